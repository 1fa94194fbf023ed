"""The store's file: its schema, making it, and checking it before it is trusted."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.store.encoding import FORMAT_VERSION, is_intact

FILE_NAME = "faultrank.db"
_APPLICATION_ID = 0x46524E4B
_OLDEST_SQLITE = (3, 37)

_SCHEMA = """
CREATE TABLE models (
    name TEXT PRIMARY KEY, id INTEGER NOT NULL UNIQUE, incarnation TEXT NOT NULL,
    revision INTEGER NOT NULL, created_by TEXT NOT NULL
) STRICT, WITHOUT ROWID;
CREATE TABLE entries (
    model INTEGER NOT NULL, revision INTEGER NOT NULL, time REAL NOT NULL, author TEXT NOT NULL,
    request_id TEXT NOT NULL, whole_model INTEGER NOT NULL, payload BLOB NOT NULL,
    PRIMARY KEY (model, revision)
) STRICT;
CREATE TABLE snapshots (
    model INTEGER NOT NULL, revision INTEGER NOT NULL, payload BLOB NOT NULL,
    PRIMARY KEY (model, revision)
) STRICT;
-- The request ids of entries that have been compacted away.
CREATE TABLE receipts (
    model INTEGER NOT NULL, revision INTEGER NOT NULL, request_id TEXT NOT NULL,
    PRIMARY KEY (model, revision)
) STRICT, WITHOUT ROWID;
-- The requests that created and deleted models which are gone.
CREATE TABLE ended (name TEXT NOT NULL, request_id TEXT NOT NULL, incarnation TEXT NOT NULL) STRICT;
CREATE INDEX ended_by_name ON ended (name, request_id);
CREATE TABLE orders (
    model INTEGER NOT NULL, digest TEXT NOT NULL, inputs TEXT NOT NULL, UNIQUE (model, digest)
) STRICT;
"""


def connect(path: Path, options: str = "mode=rw") -> sqlite3.Connection:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        # An older one cannot read the schema, and would call a sound store malformed.
        message = (
            f"faultrank needs SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or later, and this Python"
            f" has {sqlite3.sqlite_version}; nothing was changed"
        )
        raise refusal(Reason.UNSUPPORTED, message, "sqlite")
    uri = f"{path.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")
    return connection


def create(path: Path) -> None:
    """Make an empty store. It appears whole or not at all, so an empty file is always damage."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(connect(draft, "mode=rwc")) as connection:
        connection.executescript(
            f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
            f"BEGIN; {_SCHEMA} COMMIT; PRAGMA journal_mode = WAL;"
        )
    _put_in_place(draft, path)


def _put_in_place(draft: Path, path: Path) -> None:
    """Rename a finished file, durably."""
    _sync(draft)
    draft.rename(path)
    _sync(path.parent)
    _sync(path.absolute().parent.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_ahead_log(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def unusable(path: Path, cause: str) -> Refusal:
    return refusal(Reason.STORE_UNUSABLE, f"{cause}; nothing was changed", file=str(path))


def verify(path: Path) -> None:
    """Read the whole store without writing to it. Raises `Refusal` unless it is sound."""
    try:
        if not path.is_file() or not path.stat().st_size:
            raise sqlite3.DatabaseError("the file is missing or empty")
        with closing(reader(path)) as connection:
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise unusable(path, "this is not a faultrank store")
            if (
                version := connection.execute("PRAGMA user_version").fetchone()[0]
            ) > FORMAT_VERSION:
                cause = (
                    f"the store has format {version}, newer than this faultrank's {FORMAT_VERSION}"
                )
                raise unusable(path, f"{cause}: upgrade faultrank")
            _check_content(connection)
    except (sqlite3.Error, UnicodeError) as error:
        raise unusable(path, f"the store is damaged ({error}): restore it from a backup") from None


def _check_content(connection: sqlite3.Connection) -> None:
    if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
    for name, model, head in connection.execute("SELECT name, id, revision FROM models").fetchall():
        where = "WHERE model = ? ORDER BY revision"
        snapshots = set()
        for revision, payload in connection.execute(
            f"SELECT revision, payload FROM snapshots {where}", (model,)
        ):
            snapshots.add(revision)
            if not is_intact(payload):
                raise sqlite3.DatabaseError(
                    f"snapshot {revision} of {quoted(name)} fails its checksum"
                )
        last = None
        rows = connection.execute(
            f"SELECT revision, whole_model, payload FROM entries {where}", (model,)
        )
        for revision, whole, payload in rows:
            if not is_intact(payload):
                raise sqlite3.DatabaseError(
                    f"revision {revision} of {quoted(name)} fails its checksum"
                )
            if (revision != last + 1) if last else not (whole or revision in snapshots):
                raise sqlite3.DatabaseError(
                    f"revisions of {quoted(name)} before {revision} are missing"
                )
            last = revision
        if last != head:
            raise sqlite3.DatabaseError(
                f"the log of {quoted(name)} does not end at revision {head}"
            )


def copy(source: Path, target: Path) -> None:
    """Copy a store as it is at one moment, even while a server writes to it."""
    draft = target.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(reader(source)) as original, closing(connect(draft, "mode=rwc")) as duplicate:
        original.backup(duplicate)
        # A copy will go its own way, so its revisions must not pass for the original's.
        duplicate.execute("UPDATE models SET incarnation = lower(hex(randomblob(16)))")
    _put_in_place(draft, target)


def reader(path: Path) -> sqlite3.Connection:
    """A connection that leaves the store's files exactly as they are."""
    return connect(path, "mode=ro" if write_ahead_log(path).exists() else "immutable=1")
