"""One thread that writes, putting all that is waiting into a single transaction and fsync."""

import asyncio
import queue
import shutil
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.store.interface import Conflict

Work = Callable[[sqlite3.Connection], None]
"""May raise `Conflict`, but only before it has written anything."""
_Job = tuple[Work, "asyncio.Future[None]"]
_NEARLY_FULL = 1 << 20


class GroupCommit:
    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._connection, self._folder = connection, folder
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)
        self._thread.start()

    def submit(self, work: Work) -> "asyncio.Future[None]":
        done: asyncio.Future[None] = self._loop.create_future()
        self._jobs.put((work, done))
        return done

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()
        with suppress(sqlite3.Error):
            self._connection.close()

    def _run(self) -> None:
        while True:
            waiting = [self._jobs.get()]
            while not self._jobs.empty():
                waiting.append(self._jobs.get())
            if jobs := [job for job in waiting if job]:
                self._loop.call_soon_threadsafe(_settle, jobs, self._commit(jobs))
            if None in waiting:
                return

    def _commit(self, jobs: list[_Job]) -> list[Exception | None]:
        connection = self._connection
        outcomes: list[Exception | None] = []
        try:
            connection.execute("BEGIN IMMEDIATE")
            for work, _ in jobs:
                try:
                    work(connection)
                    outcomes.append(None)
                except Conflict as conflict:
                    outcomes.append(conflict)
            connection.execute("COMMIT")
        except Exception as error:  # This thread must outlive any fault.
            with suppress(sqlite3.Error):
                connection.rollback()
            if len(jobs) > 1:  # One large write that does not fit must not fail the small ones.
                return [self._commit([job])[0] for job in jobs]
            return [self._refusal(error)]
        return outcomes

    def _refusal(self, error: Exception) -> Refusal:
        full = getattr(error, "sqlite_errorname", "") in ("SQLITE_FULL", "SQLITE_IOERR_WRITE")
        with suppress(OSError):
            full = full or shutil.disk_usage(self._folder).free < _NEARLY_FULL
        if full:
            message = f"the server's disk is full or takes no more ({error}); nothing was written"
            return refusal(Reason.STORAGE_FULL, message, "storage")
        message = f"the store failed ({error}); retry with the same request id"
        return refusal(Reason.STORAGE_FAILED, message, "storage")


def _settle(jobs: list[_Job], outcomes: list[Exception | None]) -> None:
    for (_, done), error in zip(jobs, outcomes, strict=True):
        if not done.cancelled():
            done.set_exception(error) if error else done.set_result(None)
