"""Whatever was accepted opens again, soon, and one model's trouble stays its own."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from faultrank.model import changes as ch
from faultrank.model.errors import Refusal
from faultrank.store.encoding import encode_changes
from faultrank.store.sqlite import file as sqlite_file
from faultrank_client import Client, FaultRankError, changes
from tests.support.checks import close
from tests.support.running import DATA, SMALL, eventually, faultrank, metrics

INVALID_EDITS = DATA / "store-v1-invalid-edits/faultrank.db"
"""Written by the first release, which accepted two edits that it then could not load again."""


def snapshots(folder):
    with closing(sqlite3.connect(folder / "faultrank.db")) as db:
        return [revision for (revision,) in db.execute("SELECT revision FROM snapshots ORDER BY 1")]


def with_rates(count):
    components = "".join(f"  c{at}: {{rate: 1e-9}}\n" for at in range(count))
    names = ", ".join(f"c{at}" for at in range(count))
    return "m.yaml", f"components:\n{components}gates: {{top: {{or: [{names}]}}}}\n".encode()


def test_a_store_with_edits_that_are_now_refused_opens_and_can_be_mended(start_server, tmp_path):
    faultrank("restore", INVALID_EDITS, "--data", tmp_path / "data")
    with Client(start_server().address) as client:
        assert [info.name for info in client.models()] == ["fdep on top", "lost source", "sound"]
        assert client.ranking("sound").top_probability == close(1 - 0.9 * 0.8)
        assert client.ranking("lost source").top_probability == close(1 - 0.75 * 0.8)
        assert {element.name for element in client.elements("lost source").elements} >= {"x"}
        client.update("lost source", {"a": 0.5})
        assert client.ranking("lost source").top_probability == close(1 - 0.5 * 0.8)

        with pytest.raises(FaultRankError, match="FDEP, which has no output"):
            client.ranking("fdep on top")
        client.update("fdep on top", changes.set_top_events("top"))
        assert client.ranking("fdep on top").top_probability == close((1 - 0.9 * 0.5) * 0.2)


def test_a_model_that_cannot_be_rebuilt_stops_no_other_and_can_be_deleted(start_server, tmp_path):
    (tmp_path / "data").mkdir()
    store = shutil.copy(INVALID_EDITS, tmp_path / "data")
    with closing(sqlite3.connect(store, isolation_level=None)) as db:
        db.execute(
            "UPDATE entries SET payload = ? WHERE model = (SELECT id FROM models WHERE name = ?)",
            (encode_changes([ch.RemoveGate("absent")]), "sound"),
        )
    server = start_server()
    assert any("model set aside" in line and "sound" in line for line in server.log)
    with Client(server.address) as client:
        assert client.ranking("lost source").top_probability == close(1 - 0.75 * 0.8)
        for call in (
            lambda: client.ranking("sound"),
            lambda: client.update("sound", {"a": 0.5}),
            lambda: client.load("sound", SMALL),
        ):
            with pytest.raises(FaultRankError, match="'sound' cannot be rebuilt") as caught:
                call()
            assert caught.value.reason == "STORE_UNUSABLE"
        client.delete("sound")
        assert client.load("sound", SMALL).revision == 1


def test_costly_changes_bring_snapshots_which_do_not_pile_up(start_server, tmp_path):
    server = start_server("--metric-models", 0)
    with Client(server.address) as client:
        client.load("m", with_rates(5_000))
        for hours in range(2, 131):
            client.update("m", changes.set_mission_time(hours))
        eventually(lambda: metrics(server)["faultrank_snapshots_total",] == 2, seconds=10)
        server.process.kill()
        server.process.wait()
        [latest] = snapshots(tmp_path / "data")
        assert latest > 100
        server.start()
        for revision in (70, 130):
            ranking = client.ranking("m", "birnbaum", 1, revision=revision)
            assert ranking.top_probability == pytest.approx(5_000e-9 * revision, rel=1e-3)


def test_a_shutdown_leaves_nothing_to_replay(start_server, tmp_path):
    server = start_server()
    with Client(server.address) as client:
        client.load("m", with_rates(100))
        client.load("untouched", SMALL)
        last = client.update("m", changes.set_mission_time(5))
    assert server.stop() == 0
    assert snapshots(tmp_path / "data") == [last]


def test_an_old_sqlite_is_named_and_the_store_is_not_called_damaged(tmp_path, monkeypatch):
    sqlite_file.create(tmp_path / "faultrank.db")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(Refusal, match=r"needs SQLite 3\.37 or later") as caught:
        sqlite_file.verify(tmp_path / "faultrank.db")
    assert "damaged" not in str(caught.value)
