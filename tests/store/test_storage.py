import json
import resource
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest

from faultrank.rpc.wire import model as wire_model
from faultrank_client import Client, LimitExceeded, NotFound, changes
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support.checks import close
from tests.support.running import DATA, SHOP, SMALL, eventually, faultrank, metrics

FREE_PORTS = ["--listen", "127.0.0.1:0", "--http", "off"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_refuses_writes_keeps_serving_reads_and_recovers(start_server, tmp_path):
    server = start_server()
    with Client(server.address) as client:
        client.load("m", SMALL)
        watch = client.watch("m")
        next(watch)
        room = (tmp_path / "data/faultrank.db-wal").stat().st_size + 100_000
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        last = 1
        with pytest.raises(LimitExceeded, match="disk is full") as caught:
            for step in range(1, 1000):
                last = client.update("m", {"a": step / 1000}, request_id=f"r{step}")
        assert (caught.value.reason, last) == ("STORAGE_FULL", step)
        assert client.ranking("m").revision == client.history("m")[0].revision == last
        assert client.update("m", {"a": 0.001}, request_id="r1") == 2
        with pytest.raises(LimitExceeded):
            client.load("other", SHOP)

        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert client.update("m", {"a": 1.0}, request_id=f"r{step}") == last + 1
        assert next(r for r in watch if r.revision == last + 1).top_probability == 1.0
        server.process.kill()
        server.process.wait()
        server.start()
        assert [(info.name, info.revision) for info in client.models()] == [("m", last + 1)]


def sql(statement):
    def run(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(statement)

    return run


def flip_a_byte_in_a_record(path):
    content = path.read_bytes()
    assert b"payment_gateway" in content
    path.write_bytes(content.replace(b"payment_gateway", b"payment_gatewaz"))


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (sql("PRAGMA user_version = 2"), "newer than this faultrank"),
        (sql("PRAGMA application_id = 7"), "not a faultrank store"),
        (sql("DELETE FROM entries WHERE revision = 9"), "are missing"),
        (sql("UPDATE models SET revision = revision + 1"), "does not end at"),
        (flip_a_byte_in_a_record, "fails its checksum"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 100), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
    ],
)
def test_a_store_that_cannot_be_trusted_stops_the_server_and_is_left_alone(tmp_path, harm, words):
    shutil.copy(DATA / "store-v1/faultrank.db", tmp_path)
    harm(tmp_path / "faultrank.db")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert words in faultrank("serve", "--data", tmp_path, *FREE_PORTS, status=1).stderr
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_second_server_may_share_neither_the_folder_nor_the_port(start_server, tmp_path):
    server = start_server()
    assert (
        "another server is using"
        in faultrank("serve", "--data", tmp_path / "data", *FREE_PORTS, status=1).stderr
    )
    second = faultrank(
        "serve", "--data", tmp_path / "other", "--listen", server.address, "--http", "off", status=1
    )
    assert "cannot listen" in second.stderr
    with Client(server.address) as client:
        assert client.load("m", SMALL).revision == 1


def test_the_log_is_compacted_but_history_and_request_ids_are_retained(start_server, tmp_path):
    server = start_server(
        "--snapshot-every", 20, "--retained-revisions", 50, "--retained-request-ids", 200
    )
    with Client(server.address) as client:
        client.load("m", SMALL)
        for revision in range(2, 401):
            client.update("m", {"a": revision / 1000, "b": 0.0}, request_id=f"r{revision}")
        server.stop()
        server.start()
        history = [entry.revision for entry in client.history("m", None)]
        assert history == list(range(400, history[-1] - 1, -1))
        assert 50 <= len(history) <= 110
        for revision in (history[-1], 377):
            assert client.ranking("m", revision=revision).top_probability == close(revision / 1000)
        with pytest.raises(NotFound, match="no longer retained"):
            client.ranking("m", revision=history[-1] - 1)
        assert client.update("m", {"a": 0.9}, request_id="r210") == 210


def test_a_backup_of_a_busy_server_restores(start_server, tmp_path):
    server, copy = start_server(), tmp_path / "copy.db"
    with Client(server.address) as client:
        original = client.load("m", SMALL)
        for ack in client.stream("m", ({"a": step / 10_000, "b": 0.0} for step in range(2, 3001))):
            if ack.revision == 500:
                client.backup(copy)
    assert (
        "never written over"
        in faultrank("backup", copy, "--server", server.address, status=1).stderr
    )
    assert (
        "already holds a store"
        in faultrank("restore", copy, "--data", tmp_path / "data", status=1).stderr
    )
    faultrank("backup", tmp_path / "last.db", "--server", server.address)
    for file, least in (("copy.db", 500), ("last.db", 3000)):
        faultrank("restore", tmp_path / file, "--data", tmp_path / f"from {file}")
        with Client(start_server(data=f"from {file}").address) as client:
            ranking = client.ranking("m")
            assert ranking.revision >= least
            assert ranking.top_probability == close(ranking.revision / 10_000)
            assert ranking.incarnation != original.incarnation
            assert len(client.history("m", None)) == ranking.revision


@pytest.mark.parametrize("fixture", ["store-v1", "store-v1-from-0.2"])
def test_a_version_1_store_opens_whole(start_server, tmp_path, fixture):
    """Never regenerate these fixtures: they stand for what users have stored."""
    shutil.copytree(DATA / fixture, tmp_path / "data")
    expected = json.loads((DATA / fixture / "expected.json").read_text())
    with Client(start_server().address) as client:
        assert [info.name for info in client.models()] == sorted(expected)
        for name, facts in expected.items():
            history = client.history(name, None)
            assert {
                str(e.revision): client.ranking(name, revision=e.revision).top_probability
                for e in history
            } == {revision: close(top) for revision, top in facts["top_probabilities"].items()}
            assert json.loads(client.export(name, "json")) == facts["model"]
            assert client.update(name, {}, request_id=history[0].request_id) == history[0].revision
            assert (
                client.update(name, {}, expected_incarnation=facts["incarnation"])
                == history[0].revision + 1
            )


def test_a_good_order_is_kept_so_that_a_restart_does_not_sift_again(start_server):
    server = start_server("--metric-models", 0)
    with Client(server.address) as client:
        client.load("m", wire_model.model_message(tangle(3, components=40)))
        before = client.ranking("m", "birnbaum", 5)
        eventually(lambda: metrics(server)["faultrank_modules_reordered_total",] == 1)
        server.stop()
        server.start()
        client.update("m", changes.describe_component("c1", label="first"))
        assert [c.value for c in client.ranking("m", "birnbaum", 5).components] == [
            close(c.value) for c in before.components
        ]
        client.ranking("m", "spectral", 5)
        assert metrics(server)["faultrank_modules_reordered_total",] == 0
