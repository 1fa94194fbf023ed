"""What is said without a Markov chain, against what the chain says of the same model."""

import json
import random

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.diagnosis import diagnose
from faultrank.analysis.operations.status import status
from faultrank.engine.results import CERTAIN, Query
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Reason, Refusal
from faultrank.model.parts import Call, State
from tests.analysis.dependent.test_dynamic_gates import dft, random_tree
from tests.support.models import read

RIVALRIES = ("", "m mutex e0 e1 e2;", "held and e1 e2; s seq e0 held;")


def without_rates(model):
    """The same laws, in a form that no chain takes."""
    laws = model.chances.items()
    return apply(model, [ch.SetChance(name, Call("mul", (1.0, law))) for name, law in laws])[0]


def answer(model):
    try:
        return Analyzer(model).ranking(Query("birnbaum", 0, with_situation=True))
    except Refusal as refused:
        assert refused.reason in (Reason.UNSUPPORTED, Reason.CONTRADICTION)
        return None


@pytest.mark.parametrize("rivalry", RIVALRIES)
def test_a_bound_bounds_and_its_outages_are_real(rivalry):
    bounds = outages = 0
    for seed in range(120):
        rng = random.Random(seed)
        model = dft(random_tree(seed) + rivalry)
        known = rng.sample(sorted(model.components), rng.randint(1, 2))
        states = [ch.SetState(name, rng.choice([State.FAILED, State.WORKING])) for name in known]
        model, _ = apply(model, states)
        exact = answer(model)
        rough = answer(without_rates(model))
        if exact and rough:
            assert rough.top_probability >= exact.top_probability * (1 - 1e-9), seed
            assert exact.top_probability >= CERTAIN or not rough.situation.has_occurred, seed
            bounds += rough.method == "bound"
            outages += rough.method == "bound" and rough.situation.has_occurred
    assert bounds > 10
    assert outages > 0 or rivalry


def test_a_rival_that_is_known_to_work_leaves_no_bound():
    model = dft("toplevel t; t or b; m mutex a b; a lambda=1; b lambda=1;")
    model, _ = apply(model, [ch.SetState("a", State.WORKING)])
    assert answer(model).top_probability > model.probability("b")
    assert answer(without_rates(model)) is None


def test_an_outage_is_reported_beside_a_gate_that_is_only_bounded():
    model = read("""
components: {pump: 0.02, standby: {rate: 1e-4}, db: {probability: 0.001, state: failed}}
gates: {down: db or cooling, cooling: {cold_spare: [pump, standby]}}
""")
    found = status(Analyzer(model), "")
    assert (found.ranking.method, found.situation.has_occurred) == ("bound", True)
    assert [repair.components for repair in found.repairs] == [["db"]]


def test_a_switch_that_is_off_does_not_hide_an_outage():
    model = read("""
components: {pump: 0.02, standby: 0.02, db: {probability: 0.001, state: failed}}
house_events: {maintenance: false}
gates: {down: cooling or (db and not maintenance), cooling: {cold_spare: [pump, standby]}}
""")
    assert answer(model).situation.has_occurred
    assert diagnose(Analyzer(model), "", None).explained


def test_failures_of_unknown_order_explain_no_outage():
    model = read("components: {a: 0.1, b: 0.1, c: 0.1}\ngates: {down: g or c, g: {pand: [a, b]}}")
    model, _ = apply(model, [ch.SetState(name, State.FAILED) for name in "ab"])
    assert not diagnose(Analyzer(model), "", None).explained
    assert "may have occurred" in answer(model).notes[-1]


def tangled_tree(rng):
    """Spare gates that share whatever they like, as no other program allows."""
    names = list("abcde")
    components = {name: {"rate": rng.choice([0.1, 0.5, 2])} for name in names}
    for component in components.values():
        if rng.random() < 0.25:
            component["state"] = rng.choice(["failed", "working"])
    events = list(names)
    gates = {}
    for name in ("g0", "g1", "g2", "top"):
        kind = rng.choice(["and", "or", "cold_spare", "cold_spare", "warm_spare", "pand"])
        gates[name] = {kind: [events[-1], *rng.sample(events[:-1], rng.randint(1, 2))]}
        events.append(name)
    if rng.random() < 0.5:
        gates["dependency"] = {"fdep": [rng.choice(events[5:]), rng.choice(names)]}
    document = {"top": "top", "mission_time": 1, "components": components, "gates": gates}
    return read(json.dumps(document), "m.json")


def test_spares_that_share_anything_get_an_answer_or_a_refusal():
    bounds = 0
    for seed in range(300):
        model = tangled_tree(random.Random(seed))
        exact = answer(model)
        rough = answer(without_rates(model))
        if exact and rough:
            assert rough.top_probability >= exact.top_probability * (1 - 1e-9), seed
            bounds += rough.method == "bound"
    assert bounds > 50
