import asyncio
import json
import re
import subprocess

import grpc
import pytest

from faultrank.live.registry import Registry
from faultrank.live.runtime import Runtime
from faultrank.model.errors import Refusal
from faultrank.store.sqlite.store import SqliteStore
from faultrank_client import Client, InvalidInput, changes
from faultrank_client.v1 import service_pb2 as pb
from tests.support.checks import close
from tests.support.running import (
    CLUSTER,
    ROOT,
    SHOP,
    SMALL,
    eventually,
    faultrank,
    http,
    metrics,
    needs,
    stub,
)


def test_metrics_follow_the_work_and_are_capped(start_server):
    server = start_server("--metric-models", 1, "--metric-components", 2)
    with Client(server.address) as client:
        client.load("a", SMALL)
        client.load("b", SHOP)
        client.ranking("a")
        client.update("a", {"a": 0.5, "b": 0.0})
        client.update("a", changes.update_gate("pair", kind="or"))
        with pytest.raises(InvalidInput):
            client.update("a", {"z": 0.5})
    samples = metrics(server)
    assert [
        samples[f"faultrank_{name}",]
        for name in ("batches_total", "changes_total", "models_without_series")
    ] == [2, 3, 1]
    assert samples["faultrank_refusals_total", "UNKNOWN_NAME"] == 1
    assert samples["faultrank_top_probability", "exact", "a"] == close(0.65)
    assert {key[1]: value for key, value in samples.items() if "criticality" in key[0]} == {
        "a": close(0.35 / 0.65),
        "c": close(0.15 / 0.65),
    }
    assert (
        min(
            samples[f"faultrank_{n}",]
            for n in ("modules_rebuilt_total", "modules_reused_total", "recompute_seconds_count")
        )
        > 0
    )
    assert not any("b" in key[1:] for key in samples)


def test_a_stalled_subscriber_shows_as_lag_and_holds_up_no_one(start_server):
    server = start_server()
    label = "x" * 200_000
    with Client(server.address) as client:
        client.load("m", SMALL)
        client.update("m", changes.describe_component("a", label=label))
        stalled = stub(server).WatchRanking(pb.WatchRankingRequest(model="m"))
        watch = client.watch("m")
        next(watch)
        for step in range(300):
            assert client.update("m", {"a": step / 1000}) == next(watch).revision
        assert metrics(server)["faultrank_subscriber_lag_revisions", "m"] > 100
        revisions = []
        while 302 not in revisions:
            revisions.append(next(stalled).update.ranking.revision)
        assert len(revisions) < 200
        stalled.cancel()
        eventually(lambda: metrics(server)["faultrank_subscribers",] == 1)


@needs("promtool")
def test_the_alert_rules_are_sound_and_name_real_metrics(server, client, name):
    client.load(name, CLUSTER)
    client.status(name)
    exposed = http(server, "/metrics")[1]
    subprocess.run(["promtool", "check", "metrics"], input=exposed, check=True)
    for command in (["check", "rules", "alerts.yml"], ["test", "rules", "alerts_test.yml"]):
        subprocess.run(["promtool", *command], cwd=ROOT / "deploy", check=True)
    used = set(re.findall(r"faultrank_\w+", (ROOT / "deploy/alerts.yml").read_text()))
    assert used <= set(re.findall(r"^# TYPE (faultrank_\w+)", exposed.decode(), re.M))


def test_shutdown_answers_what_it_took_and_tells_watchers(start_server):
    server = start_server()
    with Client(server.address) as client:
        client.load("m", SMALL)
        watch = stub(server).WatchRanking(pb.WatchRankingRequest(model="m"))
        next(watch)
        acks = stub(server).StreamChanges(
            pb.StreamChangesRequest(batch={"model": "m"}) for _ in range(100_000)
        )
        last = next(acks).revision
        assert server.stop() == 0
        with pytest.raises(grpc.RpcError, match="shutting down"):
            list(watch)
        with pytest.raises(grpc.RpcError):
            for ack in acks:
                last = ack.revision
        eventually(lambda: json.loads(server.log[-1])["event"] == "stopped")
        assert {json.loads(line)["level"] for line in server.log} == {"info"}
        server.start()
        assert client.ranking("m").revision >= last


def test_nothing_is_served_before_the_models_are_restored(tmp_path):
    async def scenario():
        registry = Registry(Runtime(SqliteStore(tmp_path)))
        await registry.runtime.store.open()
        with pytest.raises(Refusal, match="restoring"):
            await registry.get("m")
        await registry.restore()
        with pytest.raises(Refusal, match="no model"):
            await registry.get("m")
        await registry.runtime.store.close()

    asyncio.run(scenario())


def test_settings_come_from_variables_and_flags_win(tmp_path):
    variables = {"FAULTRANK_LISTEN": "from-the-variable", "FAULTRANK_DATA": str(tmp_path)}
    assert (
        "'from-the-variable' is not HOST:PORT" in faultrank("serve", env=variables, status=1).stderr
    )
    assert (
        "'from-the-flag'"
        in faultrank("serve", "--listen", "from-the-flag", env=variables, status=1).stderr
    )
    assert (
        "max-models"
        in faultrank("serve", env=variables | {"FAULTRANK_MAX_MODELS": "0"}, status=2).stderr
    )
