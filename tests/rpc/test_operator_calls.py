"""Status, explanations, risk history and plans, through a real server."""

import time
from datetime import timedelta

import pytest

from faultrank.live import risk_history
from faultrank.store.risks import RiskPoint
from faultrank_client import Client, InvalidInput, NotFound, Option, changes
from tests.support.checks import close
from tests.support.running import CLUSTER, SMALL, faultrank, metrics


def test_a_zone_outage_from_the_first_failure_to_the_repair(client, name):
    client.load(name, CLUSTER)
    pushes = client.watch(name, "criticality", 3)
    calm = next(pushes)
    assert not calm.situation.failed and calm.situation.single_point_count == 3
    checkout, _ = client.status(name).top_events
    assert (checkout.slo, checkout.verdict) == (close(0.998), "met")
    assert checkout.minutes_down_per_month == close(calm.top_probability * 30 * 24 * 60)

    client.update(name, changes.set_state("zone-a", "failed"))
    situation = next(pushes).situation
    assert situation.failed == ("zone-a",) and "node-b2" in situation.new_single_points
    assert "dns/self" in set(situation.single_points) - set(situation.new_single_points)
    assert client.status(name, ["checkout"]).top_events[0].verdict == "missed"

    client.update(name, changes.set_state("node-b2", "failed"))
    assert next(pushes).situation.has_occurred
    checkout, browsing = client.status(name).top_events
    assert not browsing.situation.has_occurred
    assert sorted(repair.components for repair in checkout.repairs) == [("node-b2",), ("zone-a",)]
    why = client.explain(name, 1)
    assert {line.name for line in why.contributions} == {"zone-a", "node-b2"}
    assert sum(line.change for line in why.contributions) == close(1 - calm.top_probability)

    client.update(name, checkout.repairs[0].changes)
    assert next(pushes).top_probability == close(checkout.repairs[0].probability)
    assert client.status(name, revision=3).top_events[0].situation.has_occurred
    assert [point.revision for point in client.risk_history(name).points] == [1, 2, 3, 4]


def test_a_contradiction_costs_only_the_top_event_that_it_reaches(server, client, name):
    text = b"""
    top: [one, other]
    components: {power: {state: failed, probability: 0.1, fails: [a]}, a: {state: working, probability: 0.1}, b: 0.2}
    gates: {one: {or: [a]}, other: {or: [b]}}
    """
    client.load(name, ("m.yaml", text))
    found = client.status(name)
    assert [each.top_event for each in found.top_events] == ["other"]
    assert [(each.top_event, each.reason) for each in found.refused] == [("one", "CONTRADICTION")]
    assert metrics(server)["faultrank_top_event_probability", "exact", name, "other"] == close(0.2)
    with pytest.raises(InvalidInput):
        client.status(name, ["one"])


def test_since_a_time_ago(client, name):
    client.load(name, SMALL)
    client.update(name, {"a": 0.2})
    time.sleep(0.05)
    moment = time.time()
    time.sleep(2)
    client.update(name, {"b": 0.5})
    found = client.explain(name, timedelta(seconds=time.time() - moment))
    assert (found.since_revision, [line.name for line in found.contributions]) == (2, ["b"])
    assert client.explain(name, timedelta(days=9)).since_revision == 1
    assert not client.explain(name, timedelta(0)).contributions
    with pytest.raises(NotFound, match="does not exist"):
        client.explain(name, 9)
    with pytest.raises(InvalidInput, match="comes after"):
        client.explain(name, 3, revision=2)


def risks(client, name):
    return {point.revision: point.probability for point in client.risk_history(name).points}


def test_the_history_outlives_the_log_a_restart_and_a_backup(start_server, tmp_path):
    options = "--retained-revisions", 5, "--snapshot-every", 5
    server = start_server(*options)
    expected = {}
    with Client(server.address) as client:
        client.load("m", SMALL)
        for step in range(40):
            revision = client.update("m", {"a": step / 100})
            expected[revision] = close(client.ranking("m").top_probability)
    assert server.stop() == 0
    with Client(start_server(*options).address) as client:
        assert risks(client, "m") == expected
        assert client.risk_history("m").oldest_retained_revision > 20
        assert "oldest revision" in client.explain("m", timedelta(hours=1)).notes[0]
        client.backup(tmp_path / "backup.db")
        client.delete("m")
        client.load("m", SMALL)
        assert list(risks(client, "m")) == [1]
    faultrank("restore", tmp_path / "backup.db", "--data", tmp_path / "restored")
    with Client(start_server(data="restored").address) as client:
        assert risks(client, "m") == expected


def test_revisions_that_nobody_followed_cost_nothing_until_they_are_asked_for(start_server):
    server = start_server("--metric-models", 0, "--snapshot-every", 50)
    with Client(server.address) as client:
        client.load("m", SMALL)
        list(client.stream("m", ({"a": step / 1000} for step in range(300))))
        client.load("m", SMALL)
        client.update("m", changes.update_gate("pair", kind="or"))
        assert metrics(server)["faultrank_recompute_seconds_count",] == 0
        found = risks(client, "m")
        assert 50 <= len(found) <= 101 and max(found) == 303
        for revision, probability in found.items():
            assert probability == close(client.ranking("m", revision=revision).top_probability)
        assert risks(client, "m") == found


def test_thinning_keeps_an_old_outage_and_its_end():
    points = []
    for day in range(100):
        new = [
            RiskPoint(n, n * 86.4, float(n == 700), "exact")
            for n in range(day * 1000, day * 1000 + 1000)
        ]
        points = risk_history.merged(points, new)
        assert len(points) <= risk_history.MOST_POINTS and points[-1] == new[-1]
    assert [point.revision for point in points if point.probability] == [700]
    assert len(points) > 100


def test_a_plan_is_ready_to_apply(client, name):
    client.load(name, CLUSTER)
    options = [
        Option("gateway", 5, {"payment_gateway/self": 0.0001}),
        Option("cache", 2, changes.scale("session_cache", 2, hosts=["node-a1"])),
        Option("ads", 1, changes.scale("ads", 2)),
    ]
    found = client.plan(name, 8, options)
    assert (found.chosen, found.cost, found.optimal) == (("gateway", "cache"), 7, True)
    assert client.ranking(name).top_probability == close(found.before)
    client.update(name, found.changes, expected_revision=found.revision)
    assert client.ranking(name).top_probability == close(found.after)
    with pytest.raises(InvalidInput, match="option 'typo': unknown component"):
        client.plan(name, 1, [Option("typo", 1, {"gatewy": 0.1})])
    with pytest.raises(InvalidInput, match="same name"):
        client.plan(name, 1, options * 2)
