"""Counts in, probabilities out, against a sum over the whole history."""

import math
import random

import pytest

from faultrank.model.records import estimates
from faultrank.model.records.kinds import Estimate
from faultrank_client import Client, InvalidInput, changes, laws, records
from tests.support.running import SMALL, faultrank


def close_to(value):
    return pytest.approx(value, rel=1e-12, abs=0)


def naive_mean(prior, half_life, observations):
    """Each observation is (time, failures, successes), and is faded on its own."""
    failures, successes = prior
    now = observations[-1][0]
    for time, failed, passed in observations:
        weight = 2 ** ((time - now) / half_life) if half_life else 1
        failures += weight * failed
        successes += weight * passed
    return failures / (failures + successes)


def probabilities(client, name, revision=None):
    ranking = client.ranking(name, "birnbaum", revision=revision)
    return {component.name: component.probability for component in ranking.components}


def estimate_of(client, name, component, revision=None):
    listed = client.definition(name, revision=revision).records
    return next((r.estimate for r in listed if r.estimate.name == component), None)


def prior(component, failures, successes, half_life):
    return records.estimate(
        component, prior_failures=failures, prior_successes=successes, half_life_seconds=half_life
    )


def with_estimate(entry):
    return SMALL[0], SMALL[1] + f"estimates:\n  a: {entry}\n".encode()


@pytest.mark.parametrize("half_life", [None, 1e-3, 60.0, 1e9])
def test_the_running_estimate_is_the_sum_over_its_history(half_life):
    rng = random.Random(8)
    estimate, history, time = Estimate("a", 0.5, 20.0, half_life), [], 1.8e9
    for _ in range(300):
        time += rng.choice([0.0, rng.expovariate(1 / 30), 1e5])
        failures, successes = rng.choice([0, 1, 2.5]), rng.randrange(1000)
        history.append((time, failures, successes))
        estimate = estimates.observed(estimate, failures, successes, time)
        assert estimates.mean(estimate) == close_to(naive_mean((0.5, 20), half_life, history))


def test_without_a_prior_the_probability_weighs_a_hundred_trials(client, name):
    client.load(name, SMALL)
    client.update(name, changes.observe("a", failures=30, successes=70))
    assert probabilities(client, name) == close_to({"a": 0.2, "b": 0.2, "c": 0.3})
    assert client.ranking(name).top_probability == close_to(1 - 0.8 * 0.94)
    assert estimate_of(client, name, "a").half_life_seconds == 3600


def test_a_law_gives_the_prior_and_is_then_replaced(client, name):
    client.load(name, SMALL)
    client.update(name, {"a": laws.repairable(mttf=99, mttr=1)})
    before = probabilities(client, name)["a"]
    client.update(name, changes.observe("a", failures=1, successes=99))
    client.update(name, changes.set_mission_time(1))
    assert probabilities(client, name)["a"] == close_to((100 * before + 1) / 200)


@pytest.mark.parametrize("half_life", [None, 0.02])
def test_counts_fade_by_the_times_in_the_log(client, name, half_life):
    client.load(name, SMALL)
    client.update(name, prior("a", 1, 9, half_life))
    assert probabilities(client, name)["a"] == 0.1
    history = []
    for failures, successes in [(50, 50), (0, 10), (3, 0), (0, 0), (0.5, 200), (7, 1)]:
        client.update(name, changes.observe("a", failures=failures, successes=successes))
        time = estimate_of(client, name, "a").time
        logged = client.history(name, 1)[0].time.timestamp()
        assert round((time - logged) * 1e5) == 0  # The history is in microseconds.
        history.append((time, failures, successes))
        assert probabilities(client, name)["a"] == close_to(naive_mean((1, 9), half_life, history))


def test_observations_in_one_batch_add_up_and_a_resent_batch_counts_once(client, name):
    client.load(name, SMALL)
    batch = [
        prior("a", 1, 1, 1e-9),
        changes.observe("a", failures=2),
        changes.observe("a", successes=6),
    ]
    assert client.update(name, batch) == 2
    assert probabilities(client, name)["a"] == close_to(3 / 10)
    for _ in range(2):
        assert client.update(name, changes.observe("b", failures=100), request_id="once") == 3
    assert probabilities(client, name)["b"] == close_to(120 / 200)


@pytest.mark.parametrize("snapshot_every", [3, 1000])
def test_replay_gives_the_same_values(start_server, snapshot_every):
    server = start_server("--snapshot-every", snapshot_every)

    def every_revision(client):
        return [client.definition("m", revision=revision) for revision in range(1, last + 1)]

    with Client(server.address, retry_seconds=120) as client:
        client.load("m", SMALL)
        client.update("m", prior("a", 1, 9, 0.05))
        seen = {}
        for count in range(8):
            batch = [changes.observe(c, failures=count, successes=20) for c in "ab"]
            last = client.update("m", batch)
            seen[last] = probabilities(client, "m")
        before = every_revision(client)
        for end in (server.process.kill, server.stop):
            end()
            server.process.wait()
            server.start()
            assert every_revision(client) == before
            assert {revision: probabilities(client, "m", revision) for revision in seen} == seen


@pytest.mark.parametrize("form", ["yaml", "json", "xml", "message"])
def test_an_export_keeps_the_estimate(client, name, form):
    client.load(name, SMALL)
    client.update(name, [prior("a", 0.5, 0.5, None), changes.observe("a", failures=1, successes=8)])
    client.update(name, changes.observe("b", failures=1 / 3))
    copy = f"{name}-copy"
    if form == "message":
        client.load(copy, client.definition(name))
    else:
        client.load(copy, (f"export.{form}", client.export(name, form)))
    assert client.definition(copy) == client.definition(name)
    client.update(copy, changes.observe("a", successes=10))
    assert probabilities(client, copy)["a"] == close_to(1.5 / 20)


def test_counts_in_a_file_fade_from_their_time(client, name):
    counts = "prior_failures: 1, prior_successes: 9, half_life_seconds: 1e9, failures: 90"
    client.load(name, with_estimate(f"{{{counts}, time: 1e9}}"))
    client.update(name, changes.observe("a", successes=5))
    history = [(1e9, 90, 0), (estimate_of(client, name, "a").time, 0, 5)]
    assert probabilities(client, name)["a"] == close_to(naive_mean((1, 9), 1e9, history))


@pytest.mark.parametrize("time", ["", ", time: 1e15"], ids=["undated", "from the future"])
def test_counts_without_a_past_time_start_to_fade_at_the_next_observation(client, name, time):
    counts = "prior_failures: 1, prior_successes: 9, half_life_seconds: 1e-9, failures: 90"
    client.load(name, with_estimate(f"{{{counts}{time}}}"))
    client.update(name, changes.observe("a"))
    assert probabilities(client, name)["a"] == close_to(0.91)
    client.update(name, changes.observe("a"))
    assert probabilities(client, name)["a"] == close_to(0.1)


def test_an_estimate_outlives_a_set_probability_but_not_a_drop_or_its_component(client, name):
    client.load(name, SMALL)
    client.update(name, [prior("a", 1, 1, None), changes.observe("a", successes=8)])
    client.update(name, {"a": 0.9})
    client.update(name, changes.observe("a", successes=10))
    assert probabilities(client, name)["a"] == close_to(1 / 20)

    client.update(name, [records.drop("estimate", "a"), changes.set_chance("a", 0.5)])
    client.update(name, changes.observe("a", successes=100))
    assert probabilities(client, name)["a"] == close_to(1 / 4)

    client.update(name, [changes.remove_component("a"), changes.add_component("a", 0.3)])
    assert estimate_of(client, name, "a") is None


def test_a_known_state_still_overrides_the_estimate(client, name):
    client.load(name, SMALL)
    client.update(name, [changes.set_state("a", "failed"), changes.observe("a", successes=100)])
    assert client.ranking(name).top_probability == 1
    assert probabilities(client, name)["a"] == close_to(0.05)


def test_what_if_leaves_no_counts_behind(client, name):
    client.load(name, SMALL)
    supposed = client.what_if(name, changes.observe("a", failures=100))
    assert supposed.top_probability == close_to(1 - 0.45 * 0.94)
    assert estimate_of(client, name, "a") is None


BAD = {
    "negative": changes.observe("a", failures=-1),
    "not a number": changes.observe("a", successes=math.nan),
    "infinite": changes.observe("a", failures=math.inf),
    "too large to add": changes.observe("a", failures=1.7e308, successes=1.7e308),
    "unknown component": changes.observe("aa", failures=1),
    "a gate": changes.observe("pair", failures=1),
    "prior of nothing": prior("aa", 1, 1, None),
    "weightless prior": prior("a", 0, 0, None),
    "negative prior": prior("a", -1, 5, None),
    "prior not a number": prior("a", math.nan, 5, None),
    "no half-life": prior("a", 1, 1, 0),
    "negative half-life": prior("a", 1, 1, -60),
    "half-life not a number": prior("a", 1, 1, math.nan),
}


@pytest.mark.parametrize("case", BAD)
@pytest.mark.parametrize("then", [[], [changes.observe("a", failures=2)]], ids=["alone", "then"])
def test_bad_input_is_refused_and_changes_nothing(client, name, case, then):
    client.load(name, SMALL)
    before = client.definition(name)
    with pytest.raises(InvalidInput) as refused:
        client.update(name, [changes.observe("b", failures=1), BAD[case], *then])
    assert refused.value.item in ("a", "aa", "pair")
    assert repr(refused.value.item) in str(refused.value)
    assert client.definition(name) == before


def test_the_command_line_sends_observations_and_lists_them(server, client, name):
    client.load(name, SMALL)
    batch = "- observe: {component: a, failures: 30, successes: 70}\n"
    faultrank("apply", name, "-", "--server", server.address, stdin=batch)
    assert probabilities(client, name)["a"] == close_to(0.2)
    assert "observe" in faultrank("history", name, "--server", server.address).stdout


def test_what_if_fades_counts_as_the_real_observation_would(client, name):
    client.load(name, SMALL)
    client.update(name, [prior("a", 1, 9, 1e-9), changes.observe("a", failures=90)])
    supposed = client.what_if(name, changes.observe("a", successes=10))
    assert supposed.top_probability == close_to(1 - 0.95 * 0.94)


@pytest.mark.parametrize(
    "first", [changes.set_reliability("a", 0.5), changes.set_mission_time(1)], ids=["law", "time"]
)
def test_a_law_that_the_batch_may_have_changed_gives_no_prior(client, name, first):
    client.load(name, SMALL)
    client.update(name, {"a": laws.repairable(mttf=99, mttr=1)})
    with pytest.raises(InvalidInput, match="later batch"):
        client.update(name, [first, changes.observe("a", successes=100)])
