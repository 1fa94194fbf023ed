import threading

import pytest

from benchmarks.architectures import architecture
from faultrank.cli.server_process import ServerProcess
from faultrank.rpc.wire import model as wire_model
from faultrank_client import Client, LimitExceeded, NotFound, changes
from faultrank_client.v1 import service_pb2 as pb
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support.checks import close
from tests.support.running import SMALL, eventually, metrics, stub

TIGHT = {
    "max_message_bytes": 20_000,
    "max_file_bytes": 2_000,
    "max_nesting": 8,
    "max_components": 5,
    "max_gates": 4,
    "max_batch_changes": 10,
    "max_models": 2,
    "max_subscribers": 2,
    "max_queued_writes": 2,
}


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    options = [
        word
        for name, value in TIGHT.items()
        for word in (f"--{name.replace('_', '-')}", str(value))
    ]
    with (
        ServerProcess(tmp_path_factory.mktemp("tight"), options) as server,
        Client(server.address) as client,
    ):
        client.load("m", SMALL)
        client.load("n", SMALL)
        yield server, client


def three_watches(client):
    watches = [client.watch("m") for _ in range(3)]
    try:
        for watch in watches:
            next(watch)
    finally:
        for watch in watches:
            watch.close()


@pytest.mark.parametrize(
    ("limit", "request_"),
    [
        (
            "max_message_bytes",
            lambda c: c.update("m", changes.describe_component("a", label="x" * 30_000)),
        ),
        ("max_file_bytes", lambda c: c.load("m", ("m.yaml", SMALL[1] + b"#" * 3000))),
        ("max_nesting", lambda c: c.load("m", ("m.yaml", b"[" * 20 + b"]" * 20))),
        ("max_components", lambda c: c.update("m", [changes.add_component(n, 0.1) for n in "def"])),
        ("max_gates", lambda c: c.update("m", [changes.add_gate(n, "or", ["a"]) for n in "def"])),
        ("max_batch_changes", lambda c: c.update("m", {f"c{i}": 0.1 for i in range(11)})),
        ("max_batch_changes", lambda c: c.what_if("m", [changes.set_chance("a", 0.1)] * 11)),
        ("max_models", lambda c: c.load("o", SMALL)),
        ("max_subscribers", three_watches),
    ],
)
def test_each_limit_is_named_and_nothing_changes(tight, limit, request_):
    _, client = tight
    with pytest.raises(LimitExceeded, match=limit) as caught:
        request_(client)
    assert (caught.value.item, caught.value.code) == (limit, "RESOURCE_EXHAUSTED")
    assert client.ranking("m").revision == 1


def test_a_flood_of_writes_is_refused_but_a_stream_is_only_slowed(tight):
    server, client = tight
    call = stub(server).ApplyChanges
    flood = [call.future(pb.ApplyChangesRequest(batch={"model": "n"})) for _ in range(500)]
    refused = [future.exception() for future in flood if future.exception()]
    assert refused
    assert all("max_queued_writes" in error.details() for error in refused)
    acks = list(client.stream("n", [{}] * 200))
    assert [ack.revision for ack in acks] == list(range(502 - len(refused), 702 - len(refused)))


def test_a_model_larger_than_the_usual_message_limit(client, name):
    message = wire_model.model_message(architecture(60_000))
    for component in message.components:
        component.label = "a label that makes the model larger than four mebibytes"
    assert message.ByteSize() > 4 << 20
    client.load(name, message)
    assert len(client.ranking(name, "birnbaum").components) == 60_000


def test_a_chain_of_50000_gates_through_the_server(client, name):
    gates = "".join(f"  g{i}: {{or: [g{i + 1}]}}\n" for i in range(50_000))
    client.load(name, ("m.yaml", f"components: {{g50000: 0.25}}\ngates:\n{gates}".encode()))
    client.update(name, {"g50000": 0.5})
    assert client.ranking(name).top_probability == 0.5


def test_an_edit_that_blows_the_budget_is_sampled_now_and_on_replay(start_server):
    server = start_server("--diagram-nodes", 100, "--samples", 5000, "--bracket-width", 0)
    with Client(server.address) as client:
        cuts = tangle().gates["tangle"].inputs
        client.load("m", wire_model.model_message(tangle()))
        client.update("m", changes.update_gate("tangle", inputs=cuts[:2]))
        assert client.ranking("m", "birnbaum").method == "exact"
        client.update("m", changes.update_gate("tangle", inputs=cuts))
        before = client.ranking("m", "birnbaum")
        assert (before.method, before.top_probability_interval.low <= before.top_probability) == (
            "sampled",
            True,
        )
        server.process.kill()
        server.process.wait()
        server.start()
        assert client.ranking("m", "birnbaum") == before


def test_a_heavy_build_holds_up_no_other_model_and_ends_with_its_model(start_server):
    server = start_server("--build-seconds", 3600, "--metric-models", 0, "--bracket-width", 0)
    outcome = []

    def wait_for_heavy():
        with pytest.raises(NotFound):
            client.ranking("heavy", "birnbaum")
        outcome.append("cancelled")

    with Client(server.address) as client:
        client.load("light", SMALL)
        client.load("heavy", wire_model.model_message(tangle(components=900)))
        waiting = threading.Thread(target=wait_for_heavy)
        waiting.start()
        watch = client.watch("light", "birnbaum")
        next(watch)
        for step in range(1, 30):
            assert client.update("heavy", {"c1": step / 100}) == client.update(
                "light", {"a": 0.0, "b": step / 100}
            )
            assert next(watch).top_probability == close(0.003 * step)
        assert waiting.is_alive()
        client.delete("heavy")
        waiting.join()
    assert outcome == ["cancelled"]
    eventually(lambda: metrics(server)["faultrank_models",] == 1)
