"""A store that is locked, a disk that is full, and what makes a commit durable."""

import resource
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager

import grpc
import pytest

from faultrank.cli.server_process import ServerProcess
from faultrank.store.sqlite import rows
from faultrank.store.sqlite.store import SqliteStore
from faultrank_client import Client, LimitExceeded, changes
from faultrank_client.v1 import service_pb2 as pb
from tests.store.logs import entry, grow
from tests.support.checks import close
from tests.support.running import SMALL, stub

SQLITE_PATIENCE = 5.0
"""Seconds that SQLite waits for a lock before it gives up."""
SYNCHRONOUS_FULL = 2


@contextmanager
def write_lock(folder, seconds):
    """Another program holds the store's write lock for so long."""
    path = folder / "faultrank.db"
    with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as db:
        db.execute("BEGIN IMMEDIATE")
        release = threading.Timer(seconds, db.rollback)
        release.start()
        try:
            yield
        finally:
            release.join()


def test_a_passing_fault_does_not_reorder_a_stream(start_server, tmp_path):
    def batches():
        yield {"a": 0.11, "b": 0.0}
        time.sleep(1)  # So that it is not in the group that fails.
        yield {"a": 0.99}

    with Client(start_server().address) as client:
        client.load("m", SMALL)
        with write_lock(tmp_path / "data", SQLITE_PATIENCE + 1.5):
            acks = list(client.stream("m", batches()))
        assert [(ack.revision, ack.error) for ack in acks] == [(2, None), (3, None)]
        assert client.ranking("m").top_probability == close(0.99)


def test_a_failure_of_the_store_ends_a_stream(start_server, tmp_path):
    server = start_server()
    with Client(server.address) as client:
        client.load("m", SMALL)
    batch = {"model": "m", "changes": [changes.set_probabilities({"a": 0.5})]}
    service = stub(server)
    with (
        write_lock(tmp_path / "data", SQLITE_PATIENCE + 1.5),
        pytest.raises(grpc.RpcError) as caught,
    ):
        next(service.StreamChanges(iter([pb.StreamChangesRequest(batch=batch)])))
    assert caught.value.code() is grpc.StatusCode.UNAVAILABLE
    assert dict(caught.value.trailing_metadata())["faultrank-reason"] == "STORAGE_FAILED"


def test_every_commit_of_the_log_is_synced(opened, tmp_path, monkeypatch):
    """A killed process loses nothing without a sync, so only the setting can show that it is made."""
    settings = []
    insert = rows.insert_entries

    def watched(db, model, entries):
        settings.extend(db.execute("PRAGMA synchronous").fetchone())
        insert(db, model, entries)

    monkeypatch.setattr(rows, "insert_entries", watched)
    grow(opened(SqliteStore(tmp_path)), "m", 3)
    assert settings == [SYNCHRONOUS_FULL] * 3


def test_the_rows_of_a_deletion_that_was_cut_short_are_swept_at_start(opened, tmp_path):
    store = opened(SqliteStore(tmp_path))
    store.create("gone", "one", entry(1))
    store.append("gone", "one", [entry(revision) for revision in range(2, 700)])
    with closing(sqlite3.connect(tmp_path / "faultrank.db", isolation_level=None)) as db:
        db.execute("DELETE FROM models")
        grow(store, "new", 2)
        assert [e.revision for e in store.history("new", 1000, 1000)] == [2, 1]
        store.close()
        store.open()
        assert db.execute("SELECT count(*) FROM entries").fetchone() == (2,)


@contextmanager
def file_size_limit(folder):
    with ServerProcess(folder) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (3 << 20, 3 << 20))
        yield server


@contextmanager
def small_disk(folder):
    """A file system of its own, which only the server sees."""
    server = ServerProcess(folder)
    mount = 'mount -t tmpfs -o size=20m none "$0" && exec "$@"'
    server._command[:0] = ["unshare", "-rm", "sh", "-c", mount, str(folder)]
    with server:
        yield server


def may_mount():
    command = "unshare -rm mount -t tmpfs none /mnt"
    return not subprocess.run(command, shell=True, capture_output=True).returncode


# The reserve is of no use against a limit on each file, so a second round needs a real disk.
FULL_DISKS = [(file_size_limit, 1), (small_disk, 2)] if may_mount() else [(file_size_limit, 1)]


@pytest.mark.parametrize(("full", "rounds"), FULL_DISKS)
def test_a_full_disk_allows_a_deletion_which_makes_room(full, rounds, tmp_path):
    def label(model, length):
        return client.update(model, changes.describe_component("a", label="x" * length))

    with full(tmp_path) as server, Client(server.address) as client:
        client.load("kept", SMALL)
        for _ in range(rounds):
            client.load("large", SMALL)
            for length in (100_000, 1):
                with pytest.raises(LimitExceeded, match="disk is full"):
                    for _ in range(20_000):
                        label("large", length)
            client.delete("large")
            assert [info.name for info in client.models()] == ["kept"]
            revisions = [label("kept", 20_000) for _ in range(20)]
            assert client.ranking("kept").revision == revisions[-1]
