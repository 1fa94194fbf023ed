"""Situations and repairs, against their definitions."""

import os
import random
from itertools import combinations

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations import repairs
from faultrank.analysis.operations.status import status
from faultrank.engine.results import Query, Situation
from faultrank.engine.structure import resting
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.parts import State
from tests.support.checks import close
from tests.support.models import (
    gate,
    model_of,
    random_batch,
    random_model,
    read,
    top_probability,
    try_changes,
)
from tests.support.oracle import Oracle

SEEDS = range(int(os.environ.get("FAULTRANK_SEEDS", "40")))


def situation(analyzer, top_event=""):
    return analyzer.ranking(Query("birnbaum", 0, top_event, with_situation=True)).situation


def occurs(oracle, top_event, failed):
    return oracle.occurs(top_event, {name: name in failed for name in oracle.names})


def failing(model, *names):
    return apply(model, [ch.SetState(name, State.FAILED) for name in names])[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_situation_follows_any_edits(seed):
    rng = random.Random(seed)
    analyzer = Analyzer(random_model(seed, coherent=seed % 2))
    for _ in range(30):
        try_changes(analyzer, random_batch(rng, analyzer.model))
        model = analyzer.model
        top = rng.choice([model.top_events[0], rng.choice(sorted(model.gates))])
        oracle = Oracle(model, top)
        failed = {name for name in oracle.names if model.probability(name) == 1}
        single = [n for n in sorted(oracle.names) if occurs(oracle, top, {*failed, n})]
        new = [n for n in single if occurs(oracle, top, set()) or not occurs(oracle, top, {n})]
        is_sure = oracle.probability() >= 1 - 1e-12
        expected = Situation(is_sure, tuple(sorted(failed)), tuple(single), tuple(new))
        if occurs(oracle, top, failed):
            expected = Situation(is_sure, expected.failed, () if is_sure else None, ())
        assert situation(analyzer, top) == expected


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("has_a_diagram", [True, False])
def test_repairs_are_minimal_and_the_smallest_come_first(seed, has_a_diagram, monkeypatch):
    monkeypatch.setattr(repairs, "_MOST_NODES", 10_000 if has_a_diagram else 1)
    rng = random.Random(seed)
    model = random_model(seed, 9, 9, coherent=True, probability=lambda rng: rng.random() / 4)
    oracle = Oracle(model)
    failed = set()
    while not occurs(oracle, "top", failed) or (rng.random() < 0.7):
        failed.add(rng.choice(oracle.names))
    restoring = [
        set(names)
        for size in range(len(failed) + 1)
        for names in combinations(sorted(failed), size)
        if not occurs(oracle, "top", failed - set(names))
    ]
    broken = failing(model, *failed)
    found = status(Analyzer(broken), "")
    assert found.situation.has_occurred
    assert found.leading_cause.name in found.repairs[0].components
    assert found.notes or len(found.repairs[0].components) == len(restoring[0])
    for repair in found.repairs:
        assert set(repair.components) in restoring
        assert not any(other < set(repair.components) for other in restoring)
        assert repair.probability == close(Oracle(apply(broken, repair.changes)[0]).probability())


CAUSED = read("""
components: {power: {probability: 0.01, fails: [a, b]}, a: 0.1, b: 0.1, c: 0.1, d: 0.1}
gates: {top: (a and b) or (c and d)}
""")


def test_causes_are_single_points_and_victims_can_be_repaired():
    assert situation(Analyzer(CAUSED)) == Situation(False, (), ("power",), ())
    assert situation(Analyzer(failing(CAUSED, "a"))) == Situation(
        False, ("a",), ("b", "power"), ("b",)
    )
    found = status(Analyzer(failing(CAUSED, "a", "b", "c")), "")
    assert [repair.components for repair in found.repairs] == [["a"], ["b"]]
    found = status(Analyzer(failing(CAUSED, "power")), "")
    assert [repair.components for repair in found.repairs] == [["power"]]
    assert found.repairs[0].probability == close(top_probability(CAUSED))


def test_a_priority_gate_whose_inputs_have_failed_may_not_have_occurred():
    model = read("components: {a: {rate: 1e-4}, b: {rate: 1e-4}}\ngates: {top: {pand: [a, b]}}")
    assert not situation(Analyzer(failing(model, "a", "b"))).has_occurred
    assert "static tree" in status(Analyzer(failing(model, "a")), "").notes[-1]


def test_an_outage_that_no_repair_ends_says_so():
    found = status(
        Analyzer(model_of({"a": 0.1}, {"top": gate("or", "a", "h")}, houses={"h": True})), ""
    )
    assert found.situation.has_occurred and not found.repairs
    assert "no repair" in found.notes[0] and "house event 'h'" in found.notes[0]
    assert not found.leading_cause.name


def test_evidence_alone_can_mean_an_outage():
    model = read(
        "components: {p: {probability: 0.01, fails: [a, b]}, a: 0, b: 0.1}\ngates: {top: {or: [b]}}"
    )
    found = status(Analyzer(failing(model, "a")), "")
    assert found.situation.has_occurred and found.leading_cause.name == "p"


def test_a_dependent_group_can_be_the_leading_cause():
    model = read("""
    components: {a: 0.1, b: 0.1, c: 0.00001}
    gates: {top: (a and b) or c}
    dependent_groups: {g: {members: [a, b], conditionals: {b|a: 0.95}}}
    """)
    assert status(Analyzer(model), "").leading_cause == ("a", None)


def test_the_safest_of_many_repairs_comes_first():
    chances = dict.fromkeys("abcdefghi", 0.5) | {"m": 0.001}
    model = failing(model_of(chances, {"top": gate("and", *chances)}), *chances)
    assert status(Analyzer(model), "").repairs[0].components == ["m"]


def test_single_points_that_are_too_costly_are_absent(monkeypatch):
    monkeypatch.setattr(resting, "_FEWEST_STEPS", 0)
    monkeypatch.setattr(resting, "_STEPS_PER_EVENT", 0)
    assert situation(Analyzer(CAUSED)).single_points is None


def test_a_deep_chain_has_all_its_single_points():
    gates = {f"g{n}": gate("or", f"c{n}", f"g{n + 1}" if n < 4999 else "c0") for n in range(5000)}
    model = model_of({f"c{n}": 1e-6 for n in range(5000)}, gates, top="g0")
    assert len(situation(Analyzer(model)).single_points) == 5000


@pytest.mark.parametrize(("slo", "verdict"), [("99.9%", "met"), ("99.91%", "missed")])
def test_an_availability_that_equals_its_target_meets_it(slo, verdict):
    model = read(
        f"services: {{a: {{availability: 99.9%}}}}\njourneys: {{j: {{calls: [a], slo: {slo}}}}}"
    )
    assert status(Analyzer(model), "").verdict == verdict


def test_a_measure_that_says_nothing_names_one_that_does():
    model = model_of({"a": 0.0, "b": 0.0}, {"top": gate("or", "a", "b")})
    for measure in ("improvement_potential", "spectral", "criticality"):
        assert "birnbaum" in Analyzer(model).ranking(Query(measure)).notes[-1]
    assert not Analyzer(model).ranking(Query("birnbaum")).notes
