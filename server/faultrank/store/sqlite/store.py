"""The store on one machine: SQLite with a write-ahead log, synced on every commit."""

import asyncio
import fcntl
import json
import os
import sqlite3
import tempfile
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.store.encoding import Entry, Stored
from faultrank.store.interface import Conflict, Retention
from faultrank.store.sqlite import file as sqlite_file
from faultrank.store.sqlite import rows
from faultrank.store.sqlite.group_commit import GroupCommit, Work

CHUNK = 1 << 20
_ORDERS_KEPT = 4096
_ENDED_KEPT = 100_000
_HISTORY_BYTES = 16 << 20
_LOG_SIZE = 64 << 20
_MODEL = "(SELECT id FROM models WHERE name = ?)"

Result = TypeVar("Result")


class SqliteStore:
    def __init__(self, folder: Path, retention: Retention | None = None) -> None:
        self._folder = folder
        self._path = folder / sqlite_file.FILE_NAME
        self._retention = retention or Retention()
        self._lock: int | None = None
        self._writer: GroupCommit | None = None

    async def open(self) -> None:
        try:
            self._writer = GroupCommit(await asyncio.to_thread(self._open), self._folder)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise sqlite_file.unusable(
                self._folder, f"the store cannot be opened ({cause})"
            ) from None
        for model in await self._read(rows.deleted_models):
            await self._sweep(model)

    def _open(self) -> sqlite3.Connection:
        self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._lock = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise sqlite_file.unusable(
                self._folder, "another server is using this folder"
            ) from None
        if not self._path.exists() and not sqlite_file.write_ahead_log(self._path).exists():
            sqlite_file.create(self._path)
        sqlite_file.verify(self._path)
        connection = sqlite_file.connect(self._path)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA journal_size_limit = {_LOG_SIZE}")
        # Some builds overwrite all that is deleted, which would take as much room in the log.
        connection.execute("PRAGMA secure_delete = FAST")
        # A killed server may have written a commit and not yet synced it; this does.
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA wal_checkpoint(FULL)")
        return connection

    async def close(self) -> None:
        if self._writer:
            await asyncio.to_thread(self._writer.close)
        if self._lock is not None:
            os.close(self._lock)
        self._writer = None
        self._lock = None

    async def _write(self, work: Work, *, frees_room: bool = False) -> None:
        if self._writer is None:
            raise refusal(Reason.NOT_READY, "the server is shutting down")
        await self._writer.submit(work, frees_room=frees_room)

    async def _read(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        def run() -> Result:
            try:
                with closing(sqlite_file.connect(self._path, "mode=ro")) as connection:
                    connection.execute("BEGIN")
                    return work(connection)
            except sqlite3.Error as error:
                raise refusal(
                    Reason.STORAGE_FAILED, f"the store failed ({error})", "storage"
                ) from None

        return await asyncio.to_thread(run)

    async def names(self) -> list[str]:
        query = "SELECT name FROM models ORDER BY name"
        return await self._read(lambda db: [name for (name,) in db.execute(query)])

    async def create(self, name: str, incarnation: str, first: Entry) -> None:
        def work(db: sqlite3.Connection) -> None:
            if db.execute("SELECT 1 FROM models WHERE name = ?", (name,)).fetchone():
                raise Conflict
            model = rows.new_model_id(db)
            row = name, model, incarnation, first.revision, first.request_id
            db.execute("INSERT INTO models VALUES (?, ?, ?, ?, ?)", row)
            rows.insert_entries(db, model, [first])
            rows.forget_risks(db, model)  # A release without them may have deleted the id's owner.

        await self._write(work)

    async def append(self, name: str, incarnation: str, entries: Sequence[Entry]) -> None:
        def work(db: sqlite3.Connection) -> None:
            moved = db.execute(
                "UPDATE models SET revision = ? WHERE name = ? AND incarnation = ? AND revision = ?"
                " RETURNING id",
                (entries[-1].revision, name, incarnation, entries[0].revision - 1),
            ).fetchall()
            if not moved:
                raise Conflict
            [(model,)] = moved
            rows.insert_entries(db, model, entries)

        await self._write(work)

    async def delete(self, name: str, incarnation: str, revision: int, request_id: str) -> None:
        """One small commit ends the model. Its rows then go in steps that fit into the reserve."""
        model = 0

        def work(db: sqlite3.Connection) -> None:
            nonlocal model
            gone = db.execute(
                "DELETE FROM models WHERE name = ? AND incarnation = ? AND revision = ?"
                " RETURNING id, created_by",
                (name, incarnation, revision),
            ).fetchall()
            if not gone:
                raise Conflict
            [(model, created_by)] = gone
            rows.forget_risks(db, model)
            ended = [
                (name, request, incarnation) for request in (created_by, request_id) if request
            ]
            db.executemany("INSERT INTO ended VALUES (?, ?, ?)", ended)
            db.execute(
                "DELETE FROM ended WHERE rowid <= (SELECT max(rowid) FROM ended) - ?",
                (_ENDED_KEPT,),
            )

        await self._write(work, frees_room=True)
        await self._sweep(model)

    async def _sweep(self, model: int) -> None:
        has_more = True

        def work(db: sqlite3.Connection) -> None:
            nonlocal has_more
            has_more = rows.sweep(db, model)

        with suppress(Refusal):  # The next start sweeps what is left.
            while has_more:
                await self._write(work, frees_room=True)

    async def ended(self, name: str, request_id: str) -> str | None:
        query = "SELECT incarnation FROM ended WHERE name = ? AND request_id = ?"
        row = await self._read(lambda db: db.execute(query, (name, request_id)).fetchone())
        return row[0] if row else None

    async def load(self, name: str, revision: int | None = None) -> Stored | None:
        return await self._read(lambda db: rows.load(db, name, revision))

    async def receipts(self, name: str) -> dict[str, int]:
        query = (
            f"SELECT request_id, revision FROM receipts WHERE model = {_MODEL} UNION ALL"
            f" SELECT request_id, revision FROM entries WHERE model = {_MODEL} AND request_id != ''"
            " ORDER BY revision"
        )
        return await self._read(lambda db: dict(db.execute(query, (name, name))))

    async def history(self, name: str, before: int, limit: int) -> list[Entry]:
        def work(db: sqlite3.Connection) -> list[Entry]:
            entries: list[Entry] = []
            size = 0
            for row in db.execute(
                "SELECT revision, time, author, request_id, whole_model, iif(whole_model, x'', payload)"
                f" FROM entries WHERE model = {_MODEL} AND revision < ? ORDER BY revision DESC LIMIT ?",
                (name, before, limit),
            ):
                entries.append(Entry(*row))
                size += len(entries[-1].payload)
                if size > _HISTORY_BYTES:
                    break
            return entries

        return await self._read(work)

    async def snapshot(self, name: str, incarnation: str, revision: int, payload: bytes) -> None:
        def work(db: sqlite3.Connection) -> None:
            query = "SELECT id FROM models WHERE name = ? AND incarnation = ?"
            for (model,) in db.execute(query, (name, incarnation)).fetchall():
                rows.insert_snapshot(db, model, revision, payload)
                rows.compact(db, model, revision, self._retention)

        await self._write(work)

    async def orders(self, name: str) -> dict[str, tuple[int, ...]]:
        query = f"SELECT digest, inputs FROM orders WHERE model = {_MODEL}"
        kept = await self._read(lambda db: db.execute(query, (name,)).fetchall())
        return {digest: order for digest, inputs in kept if (order := rows.parse_order(inputs))}

    async def keep_orders(self, name: str, orders: Mapping[str, Sequence[int]]) -> None:
        def work(db: sqlite3.Connection) -> None:
            for (model,) in db.execute("SELECT id FROM models WHERE name = ?", (name,)).fetchall():
                new = [(model, digest, json.dumps(order)) for digest, order in orders.items()]
                db.executemany("INSERT OR REPLACE INTO orders VALUES (?, ?, ?)", new)
                db.execute(
                    "DELETE FROM orders WHERE rowid IN (SELECT rowid FROM orders WHERE model = ?"
                    " ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
                    (model, _ORDERS_KEPT),
                )

        await self._write(work)

    async def risks(self, name: str) -> bytes:
        return await self._read(lambda db: rows.risks(db, name))

    async def keep_risks(self, name: str, incarnation: str, payload: bytes) -> None:
        def work(db: sqlite3.Connection) -> None:
            query = "SELECT id FROM models WHERE name = ? AND incarnation = ?"
            for (model,) in db.execute(query, (name, incarnation)).fetchall():
                rows.keep_risks(db, model, payload)

        await self._write(work)

    async def backup(self) -> AsyncGenerator[bytes, None]:
        # Not in the data folder: a backup must still be possible when that disk is full.
        with tempfile.TemporaryDirectory(prefix="faultrank-") as folder:
            copy = Path(folder) / sqlite_file.FILE_NAME
            await self._read(lambda _: sqlite_file.copy(self._path, copy))
            with copy.open("rb") as file:
                while chunk := await asyncio.to_thread(file.read, CHUNK):
                    yield chunk
