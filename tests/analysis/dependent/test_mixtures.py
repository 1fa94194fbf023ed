"""One seeded state machine: causes, groups, dynamic gates, states and several tops, edited live."""

import math
import os
import random
from dataclasses import replace

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.what_if import what_if
from faultrank.engine import measures
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Reason, Refusal
from faultrank.model.parts import GateKind, State, law_of_rate
from faultrank.model.records.kinds import (
    CommonCauseGroup,
    Conditional,
    DependentGroup,
    FactorModel,
)
from tests.support.acting_oracle import ActingOracle
from tests.support.checks import close
from tests.support.models import gate, random_gate, random_model, read, try_changes

MEASURES = (
    "birnbaum",
    "criticality",
    "improvement_potential",
    "diagnostic",
    "conditional",
    "raw",
    "rrw",
)
SEEDS = range(int(os.environ.get("FAULTRANK_SEEDS", "30")))
TIMED = ("first", "second")


def mild(rng):
    return rng.uniform(0.02, 0.6)


def starting_model(seed):
    rng = random.Random(seed)
    model = random_model(seed, 5, 4, seed % 3, mild)
    timed = [ch.AddComponent(name, law_of_rate(rng.uniform(0.2, 2) / 8760)) for name in TIMED]
    other = random_gate(rng, [*sorted(model.components), "g0", "timed"], coherent=True)
    return (
        apply(
            model,
            [
                *timed,
                ch.AddComponent("cause", mild(rng)),
                ch.AddGate("timed", gate("and", *TIMED)),
                ch.AddGate("other", other),
                ch.UpdateGate(rng.choice(["g1", "top"]), add_inputs=("timed",) * (seed % 2)),
                ch.SetTopEvents(("top", "other")),
            ],
        )[0]
        if model.gates["g1"].kind is not GateKind.NOT
        else starting_model(seed + 3000)
    )


def edit(rng, model):
    plain = sorted(set(model.components) - set(TIMED))
    a, b, c = rng.sample(plain, 3)
    static = sorted(name for name in model.gates if name[0] == "g" or name in model.top_events)
    shape = random_gate(rng, [*plain, *static[:2], "timed"], coherent=rng.random() < 0.7)
    state = ch.SetState(rng.choice([a, a, a, *TIMED]), rng.choice([*State, State.FAILED]))
    factors = rng.choice([(FactorModel.BETA, (0.3,)), (FactorModel.MGL, (0.3, 0.4))])
    return rng.choice(
        [
            [ch.DescribeComponent(a, fails=rng.choice([(b,), (b,), (b, c), ()]))],
            [ch.DescribeComponent("cause", fails=rng.choice([(a,), (a, b)]))],
            [ch.DescribeComponent(rng.choice(TIMED), fails=rng.choice([(a,), ()]))],
            [ch.AddGate("fdep", gate("fdep", rng.choice(static), a))],
            [ch.RemoveGate("fdep")],
            [
                ch.Put(
                    DependentGroup(
                        "pair", (a, b), (Conditional(b, (a,), (), model.chance(b)[1] * 1.01),)
                    )
                )
            ],
            [ch.Put(CommonCauseGroup("batch", rng.choice([(a, b), (a, b, c)]), *factors))],
            [
                ch.SetProbabilities([a, b, c], [0.2] * 3),
                ch.Put(CommonCauseGroup("batch", (a, b, c), *factors)),
            ],
            [ch.Drop(*rng.choice([("DependentGroup", "pair"), ("CommonCauseGroup", "batch")]))],
            [ch.UpdateGate("timed", GateKind(rng.choice(["and", "pand", "seq", "cold_spare"])))],
            [ch.UpdateGate(rng.choice(static), shape.kind, shape.minimum, shape.inputs)],
            [ch.SetProbabilities([a], [rng.choice([mild(rng), mild(rng), 1e-4, 0.0, 1.0])])],
            [ch.SetParameter("mission_time", rng.uniform(4000, 9000))],
            *[[state]] * 4,
        ]
    )


def near(expected, scale):
    """The oracle's signed sums are only as exact as their terms, which `scale` bounds."""
    return None if expected is None else pytest.approx(expected, rel=1e-8, abs=1e-13 * scale)


def check_top(analyzer, oracle, top, rng):
    by = rng.choice(MEASURES)
    ranking = analyzer.ranking(Query(by, None, top, MEASURES))
    risk = oracle.probability(top)
    assert (ranking.top_probability, ranking.method) == (close(risk, 1e-8), "exact")
    assert ranking.component_count == len(ranking.names) == len(set(ranking.names))
    for at, name in enumerate(ranking.names):
        found = {measure: figures.values[at] for measure, figures in ranking.figures.items()}
        for measure, truth in oracle.measures(top, name).items():
            is_signed = measure in ("birnbaum", "improvement_potential", "criticality")
            scale = is_signed * (1 / risk if measure == "criticality" and risk else 1)
            assert found[measure] == near(truth, scale), (name, measure)
        assert all(0 <= (found[m] or 0) <= 1 + 1e-12 for m in ("diagnostic", "conditional"))
        assert None not in found.values() or any("absent" in note for note in ranking.notes)
    for name in set(analyzer.model.components) - set(ranking.names) - oracle.conditioned:
        assert oracle.measures(top, name)["birnbaum"] == 0

    for measure in (by, "spectral"):
        whole = analyzer.ranking(Query(measure, None, top))
        count = rng.randint(1, 3)
        leaders = analyzer.ranking(Query(measure, count, top))
        assert (leaders.names, leaders.ranks) == (whole.names[:count], whole.ranks[:count])
        assert sorted(whole.names) == sorted(ranking.names)
        assert None not in whole.figures[measure].values or any("absent" in n for n in whole.notes)
    return ranking


def check_improvement_is_what_perfection_removes(analyzer, oracle, ranking):
    """With no states; with them, a new probability would also change what the evidence says."""
    grouped = {member for members in oracle.events.values() for member in members}
    values = ranking.figures["improvement_potential"].values
    for name, value in zip(ranking.names, values, strict=True):
        if not oracle.known and name not in {*oracle.conditioned, *oracle.events, *grouped, *TIMED}:
            perfect = [ch.SetProbabilities([name], [0.0])]
            after = what_if(analyzer, perfect, Query("birnbaum", 0, ranking.top_event))
            assert value == near(ranking.top_probability - after.top_probability, 1)


def check_weighted(analyzer, rankings):
    means = {}
    for ranking in rankings:
        for name, value in zip(ranking.names, ranking.figures["birnbaum"].values, strict=True):
            means[name] = means.get(name, 0) + (
                math.nan if value is None else value / len(rankings)
            )
    whole = analyzer.ranking(Query("birnbaum", weighted=True))
    assert whole.component_count == len(means)
    assert dict(zip(whole.names, whole.figures["birnbaum"].values, strict=True)) == {
        name: near(None if math.isnan(mean) else mean, 1) for name, mean in means.items()
    }
    assert analyzer.ranking(Query("birnbaum", 1, weighted=True)).names == whole.names[:1]


def check_bound(analyzer, oracle):
    """Without a rate, the order of failures is not known."""
    rateless = [ch.SetProbabilities(["second"], [analyzer.model.chance("second")[0]])]
    try:
        ranking = what_if(analyzer, rateless, Query("birnbaum", 0))
    except Refusal as refused:
        assert refused.reason in (Reason.UNSUPPORTED, Reason.CONTRADICTION)
    else:
        assert ranking.top_probability >= oracle.probability("top") * (1 - 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_figure_follows_the_definitions(seed):
    rng = random.Random(seed)
    analyzer = Analyzer(starting_model(seed))
    for _ in range(25):
        before = analyzer.model
        if not try_changes(analyzer, edit(rng, before)):
            continue
        oracle = ActingOracle(analyzer.model)
        if oracle.is_possible:
            rankings = [check_top(analyzer, oracle, top, rng) for top in analyzer.model.top_events]
            check_improvement_is_what_perfection_removes(analyzer, oracle, rng.choice(rankings))
            check_weighted(analyzer, rankings)
            check_bound(analyzer, oracle)
            continue
        everything = [ch.AddGate("all", gate("or", *sorted(analyzer.model.components)))]
        with pytest.raises(Refusal, match="cannot occur together"):
            what_if(analyzer, everything, Query("birnbaum", 1, "all"))
        assert try_changes(analyzer, [ch.SetState(name, State.UNKNOWN) for name in oracle.known])


@pytest.mark.parametrize("name", MEASURES)
def test_a_measure_follows_from_its_row_and_not_from_its_name(name, monkeypatch):
    monkeypatch.setitem(measures.MEASURES, "copy", replace(measures.MEASURES[name], name="copy"))
    model = read("""
        components:
          web_1: {probability: 0.01, state: failed}
          web_2: 0.01
          db: 0.005
          power: {probability: 0.001, fails: [web_1, web_2]}
          switch: {probability: 0.0005, fails: [web_1, web_2]}
        gates: {down: (web_1 and web_2) or db}""")
    figures = Analyzer(model).ranking(Query("copy", also=(name,))).figures
    assert figures["copy"].values == [close(value) for value in figures[name].values]
