"""The statements that read and write a model's log. Each runs inside its caller's transaction."""

import json
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from faultrank.store.encoding import ENTRY_OVERHEAD_BYTES, Entry, Stored
from faultrank.store.interface import Retention

_ROWS_PER_INSERT = 100
_ROWS_PER_SWEEP = {"entries": 256, "snapshots": 16, "receipts": 10_000, "orders": 256}
"""The tables that hold a model's rows. So many rows can be removed within the reserve."""


class _Base(NamedTuple):
    """A whole copy of a model."""

    revision: int
    table: str


def parse_order(text: str) -> tuple[int, ...] | None:
    try:
        return tuple(map(int, json.loads(text)))
    except (ValueError, TypeError):
        return None  # An order only saves time.


def new_model_id(db: sqlite3.Connection) -> int:
    """One that no row has, not even a row of a deleted model that is yet to be swept."""
    queries = [f"SELECT max(model) FROM {table}" for table in _ROWS_PER_SWEEP]
    queries.append("SELECT max(id) FROM models")
    return 1 + max(int(highest or 0) for query in queries for (highest,) in db.execute(query))


def insert_entries(db: sqlite3.Connection, model: int, entries: Sequence[Entry]) -> None:
    # Several rows a statement: SQLite lets go of the interpreter at every one.
    for start in range(0, len(entries), _ROWS_PER_INSERT):
        part = entries[start : start + _ROWS_PER_INSERT]
        values: list[object] = []
        for e in part:
            values += (model, e.revision, e.time, e.author, e.request_id, e.whole_model, e.payload)
        places = ", ".join(["(?, ?, ?, ?, ?, ?, ?)"] * len(part))
        db.execute(f"INSERT INTO entries VALUES {places}", values)


def _base(db: sqlite3.Connection, model: int, revision: int) -> _Base | None:
    """The last whole copy of the model up to a revision."""
    (snapshot,) = db.execute(
        "SELECT max(revision) FROM snapshots WHERE model = ? AND revision <= ?", (model, revision)
    ).fetchone()
    (entry,) = db.execute(
        "SELECT max(revision) FROM entries WHERE model = ? AND revision BETWEEN ? AND ? AND whole_model",
        (model, snapshot or 0, revision),
    ).fetchone()
    if entry:
        return _Base(entry, "entries")
    return _Base(snapshot, "snapshots") if snapshot else None


def load(db: sqlite3.Connection, name: str, revision: int | None) -> Stored | None:
    row = db.execute(
        "SELECT id, incarnation, revision FROM models WHERE name = ?", (name,)
    ).fetchone()
    if row is None:
        return None
    model, incarnation, last = row
    wanted = last if revision is None else revision
    if wanted > last or (base := _base(db, model, wanted)) is None:
        return None
    where = "WHERE model = ? AND revision = ?"
    (payload,) = db.execute(
        f"SELECT payload FROM {base.table} {where}", (model, base.revision)
    ).fetchone()
    (time,) = db.execute(f"SELECT time FROM entries {where}", (model, wanted)).fetchone()
    later = db.execute(
        "SELECT revision, time, author, request_id, whole_model, payload FROM entries"
        " WHERE model = ? AND revision > ? AND revision <= ? ORDER BY revision",
        (model, base.revision, wanted),
    )
    return Stored(incarnation, wanted, time, payload, [Entry(*row) for row in later])


def insert_snapshot(db: sqlite3.Connection, model: int, revision: int, payload: bytes) -> None:
    """It replaces the one before it, if that is far larger than the log that it lets a read skip.

    Snapshots that are due to costly changes, or to shutdowns, would otherwise fill the disk.
    """
    previous = _base(db, model, revision - 1)
    older = _base(db, model, previous.revision - 1) if previous else None
    if previous and older and previous.table == "snapshots":
        (logged,) = db.execute(
            "SELECT total(length(payload) + ?) FROM entries"
            " WHERE model = ? AND revision > ? AND revision <= ?",
            (ENTRY_OVERHEAD_BYTES, model, older.revision, previous.revision),
        ).fetchone()
        if 4 * logged < len(payload):
            db.execute(
                "DELETE FROM snapshots WHERE model = ? AND revision = ?", (model, previous.revision)
            )
    db.execute("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?)", (model, revision, payload))


def compact(db: sqlite3.Connection, model: int, head: int, retention: Retention) -> None:
    if base := _base(db, model, head - retention.revisions + 1):
        old = "WHERE model = ? AND revision < ?"
        db.execute(
            f"INSERT INTO receipts SELECT model, revision, request_id FROM entries {old}"
            " AND request_id != ''",
            (model, base.revision),
        )
        db.execute(f"DELETE FROM entries {old}", (model, base.revision))
        db.execute(f"DELETE FROM snapshots {old}", (model, base.revision))
    db.execute(
        "DELETE FROM receipts WHERE model = ? AND revision <= ?",
        (model, head - retention.request_ids),
    )


def deleted_models(db: sqlite3.Connection) -> list[int]:
    """The ids of the models that are gone, and still have rows."""
    owners = " UNION ".join(f"SELECT model FROM {table}" for table in _ROWS_PER_SWEEP)
    return [model for (model,) in db.execute(f"{owners} EXCEPT SELECT id FROM models")]


def sweep(db: sqlite3.Connection, model: int) -> bool:
    """Remove some rows of a deleted model. True if more may be left."""
    if db.execute("SELECT 1 FROM models WHERE id = ?", (model,)).fetchone():
        return False  # All were gone, and a new model has taken the id.
    has_more = False
    for table, most in _ROWS_PER_SWEEP.items():
        key = "digest" if table == "orders" else "revision"
        removed = db.execute(
            f"DELETE FROM {table} WHERE model = ?1"
            f" AND {key} IN (SELECT {key} FROM {table} WHERE model = ?1 LIMIT ?2)",
            (model, most),
        )
        has_more = has_more or removed.rowcount == most
    return has_more


def _has_risks(db: sqlite3.Connection) -> bool:
    """The table is made when it is first needed, so a store without it opens as it is."""
    return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = 'risks'").fetchone())


def risks(db: sqlite3.Connection, name: str) -> bytes:
    query = "SELECT payload FROM risks JOIN models ON model = id WHERE name = ?"
    row = db.execute(query, (name,)).fetchone() if _has_risks(db) else None
    return row[0] if row else b""


def keep_risks(db: sqlite3.Connection, model: int, payload: bytes) -> None:
    db.execute(
        "CREATE TABLE IF NOT EXISTS risks (model INTEGER PRIMARY KEY, payload BLOB NOT NULL)"
    )
    db.execute("INSERT OR REPLACE INTO risks VALUES (?, ?)", (model, payload))


def forget_risks(db: sqlite3.Connection, model: int) -> None:
    if _has_risks(db):
        db.execute("DELETE FROM risks WHERE model = ?", (model,))
