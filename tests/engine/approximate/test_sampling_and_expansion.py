import random

import pytest

from faultrank.engine.budget import Budget
from faultrank.engine.diagrams import building
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.measures import USUAL_MEASURES
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.errors import Refusal
from tests.support.checks import assert_matches_fresh, close
from tests.support.models import gate, model_of, random_model, top_probability, try_changes, values


def tangle(seed=0, components=24, probability=0.01, coherent=True):
    """One module: many small cut sets over few components."""
    rng = random.Random(seed)
    names = [f"c{index}" for index in range(components)]
    gates = {f"not_{name}": gate("not", name) for name in names[: 0 if coherent else 4]}
    pool = names + list(gates)
    cuts = {
        f"cut{index}": gate("and", *rng.sample(pool, rng.choice([3, 4])))
        for index in range(components)
    }
    top = {"tangle": gate("or", *cuts), "top": gate("or", "tangle", "lone")}
    probabilities = {name: probability * rng.uniform(0.5, 1.5) for name in names} | {"lone": 1e-6}
    return model_of(probabilities, gates | cuts | top)


def engine_with(model, **budget):
    return Engine(model, DiagramCache(Budget(bracket_width=0, **budget)))


def entries(ranking, measure):
    figures = ranking.figures[measure]
    return zip(ranking.names, figures.values, figures.intervals, strict=True)


@pytest.mark.parametrize("seed", range(3))
def test_too_many_pairs_gives_an_estimate_with_a_lower_bound(seed):
    model = tangle(seed)
    exact, ranking = (
        values(model, "spectral"),
        engine_with(model, spectral_pairs=20).ranking(Query()),
    )
    assert (ranking.method, ranking.figures["spectral"].method) == ("exact", "estimated")
    for name, value, (low, high) in entries(ranking, "spectral"):
        assert value == close(exact[name], 0.01)
        assert 0.8 * exact[name] <= low <= exact[name] * (1 + 1e-12)
        assert high is None


@pytest.mark.parametrize(("probability", "coherent"), [(0.01, False), (0.2, True), (0.45, True)])
def test_where_the_estimate_would_fail_the_spectrum_is_sampled(probability, coherent):
    model = tangle(1, probability=probability, coherent=coherent)
    exact, ranking = (
        values(model, "spectral"),
        engine_with(model, spectral_pairs=20).ranking(Query()),
    )
    assert ranking.figures["spectral"].method == "sampled"
    covered = [
        low <= exact[n] * (1 + 1e-12) <= high * (1 + 2e-12)
        for n, _, (low, high) in entries(ranking, "spectral")
    ]
    assert sum(covered) >= 0.8 * len(covered)
    assert ranking.figures["spectral"].values[0] == close(exact[ranking.names[0]], 0.2)


def test_a_probability_change_reuses_what_depends_on_structure():
    engine = engine_with(tangle(), spectral_pairs=20)
    engine.ranking(Query())
    reports = []
    engine.cache.control.report = reports.append
    try_changes(engine, [ch.SetProbabilities(["c3"], [0.02])])
    ranking = engine.ranking(Query())
    assert reports == []
    assert ranking.figures["spectral"].values[0] == close(
        values(engine.model, "spectral")[ranking.names[0]], 0.01
    )


def test_estimated_energy_is_exact_to_degree_two_and_bounded_after():
    exact, rough = Engine(tangle()).spectrum(), engine_with(tangle(), spectral_pairs=20).spectrum()
    assert rough.method == "estimated"
    assert [(e.value, e.method) for e in rough.energy[:3]] == [
        (close(e.value), "exact") for e in exact.energy[:3]
    ]
    for truth, estimate in zip(exact.energy[3:], rough.energy[3:], strict=True):
        assert estimate.method == "estimated"
        assert estimate.lower_bound <= truth.value * (1 + 1e-9)
    assert sum(e.value for e in rough.energy) <= 1 + 1e-9


@pytest.mark.parametrize("coherent", [True, False])
def test_a_module_with_no_diagram_is_sampled_with_honest_intervals(coherent):
    model = tangle(2, probability=0.01, coherent=coherent)
    engine = engine_with(model, diagram_nodes=100)
    ranking = engine.ranking(Query("birnbaum", also=tuple(USUAL_MEASURES)))
    for measure in USUAL_MEASURES:
        assert ranking.figures[measure].method == "sampled"
        exact = values(model, measure)
        slack = [
            (1e-12 * abs(exact[name]), name, ends) for name, _, ends in entries(ranking, measure)
        ]
        covered = [low - e <= exact[name] <= high + e for e, name, (low, high) in slack]
        assert sum(covered) >= 0.8 * len(covered), measure


def test_intervals_of_the_top_probability_are_narrow_and_cover_it():
    covered = 0
    for seed in range(20):
        model = tangle(seed, probability=0.02, coherent=seed % 2)
        ranking = engine_with(model, diagram_nodes=100).ranking(Query("birnbaum", 0))
        low, high = ranking.top_interval
        assert (ranking.method, high < 1.3 * low) == ("sampled", True)
        covered += low <= top_probability(model) <= high
    assert covered >= 17  # Fewer has a chance of under 2% if the intervals are 95% ones.


def test_too_few_hits_widen_the_interval_to_what_plain_sampling_can_vouch_for():
    model = tangle(2, probability=1e-4)
    low, high = (
        engine_with(model, diagram_nodes=100, samples=5000).ranking(Query("birnbaum")).top_interval
    )
    assert low <= top_probability(model) < 3 / 5000 < high


def test_sampling_is_seeded():
    first, second = (
        engine_with(tangle(), diagram_nodes=100, samples=5000).ranking(Query()) for _ in range(2)
    )
    assert (first.top_probability, first.figures) == (second.top_probability, second.figures)


def test_what_sampling_cannot_settle_is_left_open():
    engine = engine_with(tangle(), diagram_nodes=100, samples=5000)
    report = engine.coherence()
    assert (report.coherent, report.irrelevant, report.method) == (None, [], "sampled")
    assert engine.spectrum().method == "sampled"
    low, high = engine.coefficient(["c1"]).interval
    assert low <= Engine(tangle()).coefficient(["c1"]).value <= high
    with pytest.raises(Refusal, match="diagram_nodes"):
        engine.coefficient(["c1", "c2", "c3", "c4"])


def test_a_build_obeys_its_time_budget():
    engine = engine_with(tangle(components=150), build_seconds=0, samples=2000)
    assert engine.ranking(Query("birnbaum", 1)).method == "sampled"


def test_undoing_the_edit_that_blew_the_budget_is_exact_again():
    engine = engine_with(tangle(), diagram_nodes=100, samples=2000)
    assert engine.ranking(Query("birnbaum")).method == "sampled"
    try_changes(engine, [ch.UpdateGate("tangle", inputs=("cut0", "cut1"))])
    assert engine.ranking(Query("birnbaum")).method == "exact"
    assert_matches_fresh(engine)


def largest_diagram(engine):
    return int(engine.ranker().tree.nodes["diagram_rows"].max())


def test_sifting_shrinks_the_diagram_and_its_order_spares_the_next_search(monkeypatch):
    engine = Engine(tangle(3, components=40))
    engine.ranking(Query("birnbaum"))
    before = largest_diagram(engine)
    while engine.cache.can_improve:
        engine.cache.improve()
    after = largest_diagram(engine)
    assert after < before / 2
    try_changes(engine, [ch.SetProbabilities(["c5"], [0.3])])
    assert_matches_fresh(engine, ("birnbaum", "rrw"))

    restarted = Engine(engine.model, DiagramCache(orders=dict(engine.cache.found_orders)))
    search = building.candidate_orders
    monkeypatch.setattr(
        building,
        "candidate_orders",
        lambda c: search(c) if c.inputs < 20 else pytest.fail("searched"),
    )
    restarted.ranking(Query("birnbaum"))
    assert largest_diagram(restarted) == after
    assert not restarted.cache.can_improve


def test_intervals_allow_for_ways_of_failing_that_the_draws_miss():
    """Probabilities over five orders of magnitude, under negations, leave such ways."""
    misses = []
    for seed in range(40):
        model = random_model(seed, 15, 14, False, lambda rng: 10 ** rng.uniform(-5, -0.5))
        ranking = engine_with(model, diagram_nodes=12).ranking(Query("birnbaum", 0))
        low, high = ranking.top_ends
        truth = top_probability(model)
        if not low * (1 - 1e-9) <= truth <= high * (1 + 1e-9):
            misses.append(truth / ranking.top_probability)
    assert len(misses) <= 5
    assert misses == pytest.approx([1.0] * len(misses), rel=0.02)
