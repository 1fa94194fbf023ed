"""One thread that writes, putting all that is waiting into a single transaction and fsync.

The event loop puts jobs into a queue, and the thread hands their outcomes back to it. The
connection and the reserve belong to the thread. If a shared transaction fails, each of its jobs is
tried alone, so that only the job at fault fails.

SQLite appends every change to its write-ahead log, so on a full disk even a deletion fails. A job
that frees room is therefore tried twice more: once the log has been merged into the store, so that
its room can be used again, and then with the reserve given up.
"""

import asyncio
import queue
import shutil
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.store.interface import Conflict
from faultrank.store.sqlite.reserve import Reserve

Work = Callable[[sqlite3.Connection], None]
"""May raise `Conflict`, but only before it has written anything. It may be run more than once."""
_NEARLY_FULL = 1 << 20


class _Job(NamedTuple):
    work: Work
    frees_room: bool
    done: "asyncio.Future[None]"


class GroupCommit:
    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._connection = connection
        self._folder = folder
        self._reserve = Reserve(folder)
        self._reserve_is_full = False
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)
        self._thread.start()

    def submit(self, work: Work, *, frees_room: bool = False) -> "asyncio.Future[None]":
        done: asyncio.Future[None] = self._loop.create_future()
        self._jobs.put(_Job(work, frees_room, done))
        return done

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()
        self._reserve.release()
        with suppress(sqlite3.Error):
            self._connection.close()

    def _run(self) -> None:
        self._reserve_is_full = self._reserve.fill()
        while True:
            waiting = [self._jobs.get()]
            while not self._jobs.empty():
                waiting.append(self._jobs.get())
            if jobs := [job for job in waiting if job]:
                self._loop.call_soon_threadsafe(_settle, jobs, self._commit(jobs))
            if None in waiting:
                return

    def _commit(self, jobs: list[_Job]) -> list[Exception | None]:
        if not self._reserve_is_full:
            self._reserve_is_full = self._reserve.fill()
        if len(jobs) > 1:
            with suppress(Refusal):
                return self._transaction(jobs)
        return [self._commit_alone(job) for job in jobs]

    def _commit_alone(self, job: _Job) -> Exception | None:
        outcome = self._attempt(job)
        # Any job may fit into the room that deletions have left inside the store.
        if _is_full(outcome) and (job.frees_room or self._has_free_pages()):
            self._merge_log()
            outcome = self._attempt(job)
        if _is_full(outcome) and job.frees_room:
            self._reserve.release()
            self._reserve_is_full = False
            outcome = self._attempt(job)
        return outcome

    def _attempt(self, job: _Job) -> Exception | None:
        try:
            [outcome] = self._transaction([job])
        except Refusal as refused:
            return refused
        return outcome

    def _transaction(self, jobs: list[_Job]) -> list[Exception | None]:
        """Raises `Refusal` if it could not be committed."""
        connection = self._connection
        outcomes: list[Exception | None] = []
        try:
            connection.execute("BEGIN IMMEDIATE")
            for job in jobs:
                try:
                    job.work(connection)
                    outcomes.append(None)
                except Conflict as conflict:
                    outcomes.append(conflict)
            connection.execute("COMMIT")
        except Exception as error:  # This thread must outlive any fault.
            with suppress(sqlite3.Error):
                connection.rollback()
            raise self._refusal(error) from None
        return outcomes

    def _merge_log(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA wal_checkpoint(RESTART)")

    def _has_free_pages(self) -> bool:
        try:
            (pages,) = self._connection.execute("PRAGMA freelist_count").fetchone()
        except sqlite3.Error:
            return False
        return bool(pages)

    def _refusal(self, error: Exception) -> Refusal:
        full = getattr(error, "sqlite_errorname", "") in ("SQLITE_FULL", "SQLITE_IOERR_WRITE")
        with suppress(OSError):
            full = full or shutil.disk_usage(self._folder).free < _NEARLY_FULL
        if full:
            message = f"the server's disk is full or takes no more ({error}); nothing was written"
            return refusal(Reason.STORAGE_FULL, message, "storage")
        message = f"the store failed ({error}); retry with the same request id"
        return refusal(Reason.STORAGE_FAILED, message, "storage")


def _is_full(outcome: Exception | None) -> bool:
    return isinstance(outcome, Refusal) and outcome.reason is Reason.STORAGE_FULL


def _settle(jobs: list[_Job], outcomes: list[Exception | None]) -> None:
    for job, error in zip(jobs, outcomes, strict=True):
        if job.done.cancelled():
            continue
        if error:
            job.done.set_exception(error)
        else:
            job.done.set_result(None)
