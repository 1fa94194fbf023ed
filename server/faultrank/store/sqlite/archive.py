"""Models into and out of a backup file, one at a time, for a store that is not itself SQLite."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from faultrank.store.encoding import Entry
from faultrank.store.sqlite import file as sqlite_file
from faultrank.store.sqlite.rows import insert_entries, keep_risks, new_model_id, parse_order, risks

_ENTRY_COLUMNS = "revision, time, author, request_id, whole_model, payload"


class Archive(NamedTuple):
    """All that is retained of one model."""

    name: str
    incarnation: str
    created_by: str
    entries: list[Entry]
    """Consecutive. The first is a whole model, or has a snapshot."""
    snapshots: dict[int, bytes]
    receipts: dict[str, int]
    """Those of the revisions before `entries`."""
    orders: dict[str, tuple[int, ...]]
    risks: bytes


def names(path: Path) -> list[str]:
    with closing(sqlite_file.reader(path)) as db:
        return [name for (name,) in db.execute("SELECT name FROM models ORDER BY name")]


def read(path: Path) -> Iterator[Archive]:
    with closing(sqlite_file.reader(path)) as db:
        db.execute("BEGIN")
        models = db.execute("SELECT id, name, incarnation, created_by FROM models").fetchall()
        for model, name, incarnation, created_by in models:
            entries = _select(db, "entries", _ENTRY_COLUMNS, model, "revision")
            snapshots = _select(db, "snapshots", "revision, payload", model, "revision")
            receipts = _select(db, "receipts", "request_id, revision", model, "revision")
            orders = _select(db, "orders", "digest, inputs", model, "digest")
            yield Archive(
                name,
                incarnation,
                created_by,
                [
                    Entry(revision, time, author, request_id, bool(whole_model), payload)
                    for revision, time, author, request_id, whole_model, payload in entries
                ],
                dict(snapshots),
                dict(receipts),
                {digest: order for digest, text in orders if (order := parse_order(text))},
                risks(db, name),
            )


def _select(db: sqlite3.Connection, table: str, columns: str, model: int, key: str) -> list[Any]:
    query = f"SELECT {columns} FROM {table} WHERE model = ? ORDER BY {key}"
    return db.execute(query, (model,)).fetchall()


def add(path: Path, archive: Archive) -> None:
    with closing(sqlite_file.connect(path)) as db:
        db.execute("PRAGMA synchronous = OFF")  # A draft, which is checked before it is used.
        db.execute("BEGIN")
        model = new_model_id(db)
        head = archive.entries[-1].revision
        row = archive.name, model, archive.incarnation, head, archive.created_by
        db.execute("INSERT INTO models VALUES (?, ?, ?, ?, ?)", row)
        insert_entries(db, model, archive.entries)
        for table, rows in (
            ("snapshots", [*archive.snapshots.items()]),
            ("receipts", [(revision, request) for request, revision in archive.receipts.items()]),
            ("orders", [(digest, json.dumps(order)) for digest, order in archive.orders.items()]),
        ):
            db.executemany(f"INSERT INTO {table} VALUES (?, ?, ?)", [(model, *r) for r in rows])
        if archive.risks:
            keep_risks(db, model, archive.risks)
        db.execute("COMMIT")
