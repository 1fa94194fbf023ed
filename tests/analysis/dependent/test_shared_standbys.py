"""Spares that share a part with something that runs."""

import math

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.parts import Gate, GateKind
from tests.support.checks import close
from tests.support.models import read, top_probability

PARTS = "mission_time: 1\ncomponents: {zone: {rate: 0.3}, a: {rate: 1}, b: {rate: 1}}\n"
PAIR_WORKS = 2 / math.e
"""A cold pair of rate 1 works if there has been at most one failure."""

DEPLOYED = """
mission_time: 1
hosts: {n1: 0, n2: 0, n3: {rate: 0.3}}
services:
  main: {runs_on: [n1], replica: {rate: 1}}
  standby: {runs_on: [n2], replica: {rate: 1}}
  web: {runs_on: [n3], replica: 0, calls: [db]}
gates:
  db: {cold_spare: [main, standby]}
journeys:
  buy: {calls: [web]}
"""


@pytest.mark.parametrize("units", ["main, standby", "standby, main"])
@pytest.mark.parametrize("top", ["db", "db or zone"])
def test_what_a_primary_and_its_standby_share_is_never_dormant(units, top):
    gates = f"top: {top}, db: {{cold_spare: [{units}]}}, main: a or zone, standby: b or zone"
    model, warnings = read_model([Source("m.yaml", f"{PARTS}gates: {{{gates}}}".encode())])
    ranking = Analyzer(model).ranking(Query("birnbaum"))
    assert ranking.top_probability == close(1 - PAIR_WORKS * math.exp(-0.3))
    assert (ranking.method, ranking.notes, warnings) == ("exact", (), [])


def test_a_primary_runs_if_either_of_its_gates_does():
    for first, second in ("xy", "yx"):
        gates = f"""
gates:
  top: {first} and outer
  {first}: {{cold_spare: [a]}}
  outer: {{cold_spare: [b, {second}]}}
  {second}: {{cold_spare: [a]}}
"""
        assert top_probability(read(PARTS + gates)) == close((1 - 1 / math.e) ** 2)


def test_the_primary_of_a_waiting_gate_is_dormant_under_hot_spares_too():
    model = read("""
mission_time: 1
components: {a: {rate: 1}, b: {rate: 1, dormancy: 0}}
gates: {top: {hot_spare: [a, inner]}, inner: {hot_spare: [b]}}
""")
    assert top_probability(model) == close(1 - PAIR_WORKS)


def test_a_standby_that_moves_to_a_busy_host_does_not_switch_it_off():
    model = read(DEPLOYED)
    moved, _ = apply(model, [ch.MoveReplica("standby/0", "n3")])
    for each in (model, moved):
        ranking = Analyzer(each).ranking(Query("birnbaum"))
        assert ranking.top_probability == close(1 - PAIR_WORKS * math.exp(-0.3))
        assert "dormant" not in str(ranking.notes)


def test_an_edit_that_uses_a_dormant_spare_directly_is_noted():
    model = read(PARTS + "gates: {top: db or zone, db: {cold_spare: [a, b]}}")
    assert Analyzer(model).ranking(Query("birnbaum")).notes == ()
    use = [ch.AddGate("direct", Gate(GateKind.OR, ("top", "b"))), ch.SetTopEvents(("direct",))]
    [note] = Analyzer(apply(model, use)[0]).ranking(Query("birnbaum")).notes
    assert note.endswith("give a dormancy of 1 to 'b'")


def test_a_spare_may_be_shared_with_a_gate_above_its_own():
    model = read(PARTS + "gates: {outer: {cold_spare: [inner, b]}, inner: {cold_spare: [a, b]}}")
    ranking = Analyzer(model).ranking(Query("birnbaum", with_situation=True))
    assert ranking.top_probability == close(1 - PAIR_WORKS)
    assert ranking.situation.single_points == ()
    plain, _ = apply(model, [ch.SetProbabilities(["a", "b"], [0.5, 0.25])])
    assert top_probability(plain) == close(0.125)


@pytest.mark.parametrize(
    ("n3", "more"),
    [
        ("{rate: 0.3, fails: [n1]}", ""),
        ("{rate: 0.3, fails: [web/0]}", ""),
        ("{rate: 0.3}", "  feed: {fdep: [n3, n1]}\n"),
    ],
)
def test_a_standbys_host_runs_if_it_can_fail_something_that_does(n3, more):
    text = DEPLOYED.replace("{rate: 0.3}", n3).replace("gates:\n", f"gates:\n{more}")
    text = text.replace("runs_on: [n3]", "replicas: 1").replace("runs_on: [n2]", "runs_on: [n3]")
    assert top_probability(read(text)) == close(1 - PAIR_WORKS * math.exp(-0.3))


def test_a_cause_that_fails_the_primary_is_as_awake_as_a_gate_would_be():
    parts = PARTS.replace("{rate: 0.3}", "{rate: 0.3, fails: [a]}")
    model = read(parts + "gates: {db: {cold_spare: [a, standby]}, standby: b or zone}")
    assert top_probability(model) == close(1 - PAIR_WORKS * math.exp(-0.3))
