import asyncio
import math
import queue
import random

import pytest

from faultrank.model.editing import apply
from faultrank.rpc.wire import model as wire_model
from faultrank_client import AsyncClient, Client, InvalidInput, ModelDeleted, Move, changes, laws
from faultrank_client.v1 import service_pb2 as pb
from tests.support.checks import assert_equals_analysis, close
from tests.support.models import read, read_file
from tests.support.running import SHOP, SMALL, metrics, stub


def test_das9207_streams_pushes_and_survives_a_restart(corpus, start_server):
    server, rng = start_server(), random.Random(7)
    models = {1: read_file(corpus / "das9207.xml")}
    names, gates = sorted(models[1].components), sorted(models[1].gates)

    def batch(step):
        if step % 4:
            return [
                changes.set_probabilities({rng.choice(names): rng.random() / 20 for _ in range(3)})
            ]
        if step % 8:
            return [changes.update_gate(rng.choice(gates), add_inputs=[rng.choice(names)])]
        return [
            changes.add_component(f"new{step}", 0.05),
            changes.update_gate(rng.choice(gates), add_inputs=[f"new{step}"]),
        ]

    with Client(server.address) as reader, Client(server.address) as writer:
        reader.load("plant", corpus / "das9207.xml")
        watches = [reader.watch("plant", by=by, top=10) for by in ("spectral", "birnbaum")]
        outbox = queue.Queue()
        acks = writer.stream("plant", iter(outbox.get, None))
        for revision in range(1, 18):
            if revision > 1:
                outbox.put(sent := batch(revision))
                assert next(acks).revision == revision
                models[revision] = apply(models[revision - 1], wire_model.changes(sent))[0]
            for watch in watches:
                pushed = next(watch)
                assert (pushed.revision, pushed.method) == (revision, "exact")
                assert_equals_analysis(pushed, models[revision])
        outbox.put(None)

        assert server.stop() == 0
        server.start()
        restored = reader.ranking("plant", by="birnbaum")
        assert (restored.revision, restored.incarnation) == (17, pushed.incarnation)
        assert_equals_analysis(restored, models[17])
        assert writer.update("plant", {names[0]: 0.5}) == 18
        assert [next(watch).revision for watch in watches] == [18, 18]


def test_a_push_says_who_entered_left_and_moved(server, client, name):
    client.load(name, SMALL)
    raw = (
        r.update
        for r in stub(server).WatchRanking(
            pb.WatchRankingRequest(model=name, query={"measure": "MEASURE_BIRNBAUM", "top": 2})
        )
        if r.HasField("update")
    )
    watch = client.watch(name, "birnbaum", 2)
    assert ([c.name for c in next(watch).components], next(raw).snapshot) == (["a", "b"], True)
    client.update(name, {"b": 0.99, "c": 0.5})
    assert next(watch).moves == [Move("c", None, 1), Move("a", 1, 2), Move("b", 2, None)]
    update = next(raw)
    assert (update.ranking.revision, update.snapshot) == (2, False)
    assert [(m.name, m.from_rank, m.to_rank) for m in update.moves] == [
        ("c", 0, 1),
        ("a", 1, 2),
        ("b", 2, 0),
    ]


def pushed_revisions(server, client, name, updates, **request):
    """Apply each update, letting the watch see it before the next, and list what it pushed."""
    stream = stub(server).WatchRanking(pb.WatchRankingRequest(model=name, **request))
    pushed = [next(r for r in stream if r.HasField("update")).update.ranking.revision]
    for update in updates:
        revision = client.update(name, update)
        for response in stream:
            if response.HasField("update"):
                pushed.append(response.update.ranking.revision)
            if revision in (response.heartbeat.ranked_revision, pushed[-1]):
                break
    stream.cancel()
    return pushed


def test_the_order_trigger(server, client, name):
    client.load(name, SMALL)
    updates = [{"a": 0.11}, {"b": 0.4}, {"b": 0.41}, {"b": 0.1}]
    request = {"query": {"measure": "MEASURE_BIRNBAUM"}, "trigger": {"order_changed": {}}}
    assert pushed_revisions(server, client, name, updates, **request) == [1, 3, 5]


def test_the_threshold_trigger_has_hysteresis(server, client, name):
    client.load(name, ("m.yaml", b"top: a\ncomponents: {a: 0.1}"))
    updates = [{"a": p} for p in (0.4, 0.5, 0.45, 0.6, 0.39, 0.45, 0.7)]
    trigger = {"threshold": {"probability": 0.5, "hysteresis": 0.1}}
    assert pushed_revisions(server, client, name, updates, trigger=trigger) == [1, 3, 6, 8]


def test_a_minimum_interval_holds_pushes_back_but_not_heartbeats(server, client, name):
    client.load(name, SMALL)
    stream = stub(server).WatchRanking(
        pb.WatchRankingRequest(model=name, min_interval={"seconds": 3600})
    )
    next(r for r in stream if r.HasField("update"))
    client.update(name, {"a": 0.5})
    later = [next(stream) for _ in range(3)]
    assert [r.WhichOneof("event") for r in later] == ["heartbeat"] * 3
    assert (later[-1].heartbeat.revision, later[-1].heartbeat.ranked_revision) == (2, 1)


def test_the_last_revision_always_arrives(client, name):
    client.load(name, SMALL)
    watch = client.watch(name, "birnbaum", min_interval=0.2)
    next(watch)
    last = list(client.stream(name, ({"a": step / 1000} for step in range(300))))[-1].revision
    seen = []
    while last not in seen:
        seen.append(next(watch).revision)
    assert seen == sorted(set(seen))


def test_equal_queries_share_one_computation_and_one_encoding(start_server):
    server = start_server("--metric-models", 0)
    with Client(server.address) as client:
        client.load("m", SMALL)
        watches = [client.watch("m", "birnbaum", 2) for _ in range(40)]
        for step in range(4):
            if step:
                client.update("m", {"a": step / 10})
            assert {next(watch).revision for watch in watches} == {step + 1}
    counts = metrics(server)
    assert [counts[f"faultrank_{n}_total",] for n in ("rankings", "push_encodings", "pushes")] == [
        4,
        4,
        160,
    ]


def test_deletion_is_an_event_and_the_name_starts_afresh(client, name):
    first = client.load(name, SMALL)
    watch = client.watch(name)
    next(watch)
    client.delete(name)
    with pytest.raises(ModelDeleted):
        next(watch)
    second = client.load(name, SMALL)
    assert (second.revision, second.incarnation != first.incarnation) == (1, True)


def test_a_watch_carries_on_over_a_replacement_and_ends_if_its_top_event_goes(client, name):
    client.load(name, SMALL)
    default, pair = client.watch(name), client.watch(name, top_event="pair")
    assert (next(default).top_event, next(pair).top_probability) == ("top", close(0.06))
    client.load(name, SHOP)
    assert_equals_analysis(next(default), read_file(SHOP))
    with pytest.raises(InvalidInput, match="unknown top event 'pair'"):
        next(pair)


def test_infinite_and_undefined_values_keep_their_meaning(client, name):
    client.load(name, SMALL)
    assert client.ranking(name, "rrw", top_event="pair").components[0].value == math.inf
    client.update(name, changes.set_state("b", "working"))
    ranking = client.ranking(name, "rrw", top_event="pair", also=["birnbaum"])
    assert [(c.name, c.value, c.state, c.probability) for c in ranking.components] == [
        ("b", None, "working", 0.2),
        ("c", None, "unknown", 0.3),
    ]
    frame = ranking.to_polars()
    assert (frame["rrw"].to_list(), frame["birnbaum"].to_list()) == ([None, None], [0.3, 0.0])


def test_what_if_leaves_the_model_alone(client, name):
    client.load(name, SMALL)
    supposed = client.what_if(
        name, [changes.set_state("b", "failed"), changes.update_gate("top", kind="and")]
    )
    assert (supposed.revision, supposed.top_probability) == (1, close(0.03))
    with pytest.raises(InvalidInput, match="cycle"):
        client.what_if(name, [changes.update_gate("pair", add_inputs=["top"])])
    for ranking in (client.what_if(name, {}), client.ranking(name)):
        assert_equals_analysis(ranking, read(SMALL[1]))


def test_laws_age_with_streamed_time_and_parameters(client, name):
    client.load(name, SMALL)
    client.update(
        name,
        [changes.add_parameter("wear", 1e-3), changes.set_chance("a", laws.exponential("wear"))],
    )
    client.update(name, [changes.set_mission_time(100), changes.set_parameter("wear", 2e-3)])

    def top(hours):
        return close(1 - 0.94 * math.exp(-2e-3 * hours))

    assert client.ranking(name).top_probability == top(100)
    rankings = client.timeline(name, [0, 10, 1000], "criticality", 1)
    assert [
        (r.mission_time, r.top_probability, r.components[0].name, r.revision) for r in rankings
    ] == [
        (0, top(0), "b", 3),
        (10, top(10), "b", 3),
        (1000, top(1000), "a", 3),
    ]


def test_the_spectrum(client, name):
    client.load(name, SMALL)
    spectrum = client.spectrum(name, coefficients=[["a"], ["b", "c"]])
    assert [e.value for e in spectrum.energy.degrees] == [0.0625, 0.6875, 0.1875, 0.0625]
    assert ([c.value for c in spectrum.coefficients], spectrum.coherence.coherent) == (
        [0.75, -0.25],
        True,
    )
    assert client.spectrum(name, max_degree=1).energy.remainder == close(0.25)


def test_the_async_client_streams_and_watches_across_a_crash(start_server):
    server = start_server()

    def crash():
        server.process.kill()
        server.process.wait()
        server.start()

    async def batches():
        for step in range(1, 201):
            yield {"a": step / 1000} if step != 50 else {"nobody": 0.5}

    async def scenario():
        async with AsyncClient(server.address, retry_seconds=120) as client:
            await client.load("m", SMALL)
            watch, acks = client.watch("m", "birnbaum"), []
            await anext(watch)
            async for ack in client.stream("m", batches()):
                acks.append(ack)
                if len(acks) == 3:
                    await asyncio.to_thread(crash)
            async for ranking in watch:
                if ranking.revision == 200:
                    break
            return acks, ranking, await client.update("m", {"b": 0.5})

    acks, ranking, next_revision = asyncio.run(scenario())
    assert [ack.revision for ack in acks] == [*range(2, 51), None, *range(51, 201)]
    assert (acks[49].error.item, ranking.top_probability, next_revision) == (
        "nobody",
        close(0.248),
        201,
    )
