"""Two servers on three NATS nodes, which clients cannot tell from one."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from faultrank_client import FaultRankError, changes
from faultrank_client.errors import ModelDeleted
from tests.support.running import SMALL, eventually, metrics


def reason(call, *arguments, **options):
    with pytest.raises(FaultRankError) as refused:
        call(*arguments, **options)
    return refused.value.reason


def top(a):
    return pytest.approx(a + (1 - a) * 0.06)


def test_a_read_through_one_server_sees_each_write_through_the_other(one, other, name):
    one.load(name, SMALL)
    for step in range(1, 31):
        writer, reader = (one, other) if step % 3 else (other, one)
        assert writer.update(name, {"a": step / 100}) == step + 1
        ranking = reader.ranking(name, by="birnbaum")
        assert (ranking.revision, ranking.top_probability) == (step + 1, top(step / 100))
    assert other.ranking(name, by="birnbaum", revision=25).top_probability == top(0.24)
    assert [entry.revision for entry in other.history(name, 3)] == [31, 30, 29]
    assert [(info.name, info.revision) for info in other.models(name)] == [(name, 31)]


def test_a_retry_through_the_other_server_is_applied_once(one, other, name):
    made = one.load(name, SMALL, request_id="make")
    assert other.load(name, SMALL, request_id="make").incarnation == made.incarnation
    assert one.update(name, {"a": 0.5}, request_id="set") == 2
    assert one.update(name, {"a": 0.6}) == 3
    assert other.update(name, {"a": 0.5}, request_id="set", expected_revision=1) == 2
    assert other.ranking(name).top_probability == top(0.6)
    one.delete(name, request_id="delete")
    again = one.load(name, SMALL)
    other.delete(name, request_id="delete")
    assert other.ranking(name).incarnation == again.incarnation != made.incarnation


def test_servers_racing_for_one_revision_or_one_name_have_one_winner(one, other, name):
    def attempt(client, revision):
        try:
            return client.update(name, {"a": 0.5}, expected_revision=revision)
        except FaultRankError as error:
            return error.reason

    with ThreadPoolExecutor(2) as pool:
        made = [*pool.map(lambda client: client.load(name, SMALL), (one, other))]
        assert made[0].incarnation == made[1].incarnation
        assert {info.revision for info in made} == {1, 2}
        for revision in range(2, 22):
            outcomes = pool.map(attempt, (one, other), (revision, revision))
            assert set(outcomes) == {revision + 1, "REVISION_MISMATCH"}


def test_streams_through_both_servers_keep_their_order_and_lose_nothing(one, other, name):
    one.load(name, SMALL)

    def send(client, component):
        batches = ({component: step / 1000} for step in range(1, 501))
        return [ack.revision for ack in client.stream(name, batches)]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(send, (one, other), "ab")
    assert (first, second) == (sorted(first), sorted(second))
    assert sorted(first + second) == list(range(2, 1002))
    assert one.ranking(name).top_probability == pytest.approx(0.5 + 0.5 * 0.5 * 0.3)


def test_a_watch_follows_edits_replacement_and_deletion_made_elsewhere(one, other, name):
    one.load(name, SMALL)
    watch = other.watch(name, by="birnbaum")
    assert next(watch).revision == 1
    one.update(name, [changes.add_component("d", 0.5), changes.set_chance("a", 0.5)])
    assert next(watch).top_probability == top(0.5)
    one.load(name, ("m.yaml", b"components: {x: 0.5, y: 0.5}\ngates: {top: x and y}\n"))
    assert next(watch).top_probability == 0.25
    one.delete(name)
    with pytest.raises(ModelDeleted):
        next(watch)
    assert reason(other.update, name, {"x": 0.1}) == "MODEL_NOT_FOUND"
    assert other.models(name) == []


def test_a_server_that_slept_judges_nothing_by_its_old_copy(servers, one, other, name):
    remade = f"{name} remade"
    for model in (name, remade):
        other.load(model, SMALL)
    servers[1].process.send_signal(signal.SIGSTOP)
    try:
        one.update(name, [changes.add_component("new", 0.5)], request_id="early")
        eventually(
            lambda: one.update(name, {"a": 0.59}) and one.history(name, None)[-1].revision > 2
        )
        last = one.ranking(name).revision
        one.delete(remade)
        one.load(remade, SMALL)
    finally:
        servers[1].process.send_signal(signal.SIGCONT)
    assert other.update(name, {"new": 0.25}, expected_revision=last) == last + 1
    assert other.update(name, {"a": 0.9}, request_id="early") == 2
    assert other.ranking(name).top_probability == top(0.59)
    assert other.update(remade, {"a": 0.3}) == 2


def test_a_model_larger_than_a_message_and_the_longest_name(one, other):
    names = [f"{'component-' * 10}{number}" for number in range(6000)]
    text = f"components: {{{', '.join(f'{n}: 0.0001' for n in names)}}}\n"
    text += f"gates:\n  top: {' or '.join(names)}\n"
    longest = "\N{DECIDUOUS TREE}" * 512
    one.load(longest, ("large.yaml", text.encode()))
    assert other.ranking(longest, "birnbaum", 1).top_probability == pytest.approx(1 - 0.9999**6000)
    other.update(longest, dict.fromkeys(names, 0.0002))
    assert one.ranking(longest, "birnbaum", 1).top_probability == pytest.approx(1 - 0.9998**6000)
    one.delete(longest)
    for impossible in ("", "x" * 5000):
        assert reason(one.ranking, impossible) == "MODEL_NOT_FOUND"
        assert reason(one.delete, impossible) == "MODEL_NOT_FOUND"


def test_a_server_holds_only_the_models_in_use(nats, one, start_server, connect, name):
    limits = ["--max-models", 2, "--memory-bytes", 1, "--metric-models", 0]
    server = start_server(*nats.options, *limits)
    client, models = connect(server), [f"{name} {number}" for number in range(5)]
    for number, model in enumerate(models):
        one.load(model, SMALL)
        one.update(model, {"a": number / 10}, request_id="set")
    assert metrics(server)["faultrank_models",] == 0
    watch = client.watch(models[0], by="birnbaum")
    next(watch)
    for number, model in enumerate(models):
        assert client.ranking(model).top_probability == top(number / 10)
        assert metrics(server)["faultrank_models",] <= 2
    assert [info.name for info in client.models(name)] == models

    eventually(lambda: metrics(server)["faultrank_models",] == 1)
    assert metrics(server)["faultrank_refusals_total", "NOT_READY"] == 0, "the watch was ended"
    assert client.update(models[4], {"a": 0.9}, request_id="set") == 2
    one.update(models[0], {"a": 0.7})
    assert next(watch).top_probability == top(0.7)
    watch.close()
