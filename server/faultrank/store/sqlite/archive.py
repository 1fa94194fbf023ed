"""Models into and out of a backup file, one at a time, for a store that is not itself SQLite."""

import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from faultrank.store.encoding import Entry
from faultrank.store.sqlite import file as sqlite_file
from faultrank.store.sqlite.store import insert_entries, parse_order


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


def names(path: Path) -> list[str]:
    with closing(sqlite_file.reader(path)) as db:
        return [name for (name,) in db.execute("SELECT name FROM models ORDER BY name")]


def read(path: Path) -> Iterator[Archive]:
    with closing(sqlite_file.reader(path)) as db:
        db.execute("BEGIN")
        models = db.execute("SELECT id, name, incarnation, created_by FROM models").fetchall()
        for model, name, incarnation, created_by in models:
            entries, snapshots, receipts, orders = (
                db.execute(f"SELECT {columns} WHERE model = ? ORDER BY {key}", (model,)).fetchall()
                for columns, key in (
                    ("revision, time, author, request_id, whole_model, payload FROM entries", 1),
                    ("revision, payload FROM snapshots", 1),
                    ("request_id, revision FROM receipts", 2),
                    ("digest, inputs FROM orders", 1),
                )
            )
            yield Archive(
                name,
                incarnation,
                created_by,
                [Entry(e[0], e[1], e[2], e[3], bool(e[4]), e[5]) for e in entries],
                dict(snapshots),
                dict(receipts),
                {digest: order for digest, text in orders if (order := parse_order(text))},
            )


def add(path: Path, archive: Archive) -> None:
    with closing(sqlite_file.connect(path)) as db:
        db.execute("PRAGMA synchronous = OFF")  # A draft, which is checked before it is used.
        db.execute("BEGIN")
        (model,) = db.execute("SELECT coalesce(max(id), 0) + 1 FROM models").fetchone()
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
        db.execute("COMMIT")
