"""Generated clusters with default settings, against reference values and against diagrams."""

import json
import math
import random
from itertools import combinations, product

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.elements import ElementQuery, element_ranking
from faultrank.analysis.what_if import what_if
from faultrank.engine.budget import Budget
from faultrank.engine.diagrams import cache as caching
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.measures import USUAL_MEASURES
from faultrank.engine.results import Query
from faultrank.engine.structure import bundles, regions
from faultrank.model import changes as ch
from faultrank.model.parts import State
from tests.support import fleets
from tests.support.checks import assert_matches_fresh, close
from tests.support.models import gate, try_changes
from tests.support.running import DATA, faultrank, faultrank_json

EXPECTED = json.loads((DATA / "fleets/expected.json").read_text())
PROBABILISTIC = tuple(name for name in USUAL_MEASURES if name not in ("spectral", "influence"))


def cluster(*arguments, **options):
    return fleets.native(fleets.generate(*arguments, **options))


def overlap(one, other):
    return one[0] <= other[-1] and other[0] <= one[-1]


def label(entry):
    return "-".join(map(str, entry["arguments"].values()))


@pytest.mark.parametrize("entry", EXPECTED, ids=label)
def test_reference_values(entry):
    engine = Engine(fleets.fleet_model(**entry["arguments"]))
    truths = entry.get("birnbaum") or entry["birnbaum_brackets"]
    ranking = engine.ranking(Query("birnbaum", only=tuple(truths)))
    figures = ranking.figures["birnbaum"]
    assert (ranking.method, figures.method) == ("estimated", "estimated")
    low, high = ranking.top_interval
    is_calm = entry["arguments"]["state"] == "calm"
    assert high - low < (0.01 if is_calm else 0.06) * ranking.top_probability
    if "top_probability" in entry:
        top = entry["top_probability"]
        assert ranking.top_probability == close(top, 0.002)
        assert overlap((low, high), (top, top + entry["left_out"]))
        assert figures.values == [close(value, 0.01) for value in truths.values()]
        known = [(value * (1 - 1e-3), value * (1 + 1e-3)) for value in truths.values()]
    else:
        # Only another bracket is known here. Our own must then be narrow enough to prove the 1%.
        assert ranking.top_probability == close(entry["top_bracket"][1], 0.002)
        assert overlap((low, high), entry["top_bracket"])
        assert all(high - low < 0.01 * low for low, high in figures.intervals)
        known = truths.values()
    assert all(map(overlap, figures.intervals, known))


@pytest.mark.parametrize("entry", [e for e in EXPECTED if "spectral_share" in e], ids=label)
def test_spectral_shares(entry):
    ranking = Engine(fleets.fleet_model(**entry["arguments"])).ranking(Query("spectral", 30))
    assert ranking.figures["spectral"].method == "estimated"
    assert ranking.figures["spectral"].intervals is None
    assert "belief propagation" in ranking.notes[0]
    shares = dict(zip(ranking.names, ranking.spectral_share, strict=True))
    leaders = list(entry["spectral_share"].items())[:10]
    assert sum(shares[name] == close(share, 0.05) for name, share in leaders) >= 9


SHAPES = {
    "plain": cluster(15, 20),
    "racks, a zone down": cluster(12, 16, racks=6, state="zone"),
    "degraded": cluster(12, 20, state="degraded"),
    "two regions": fleets.two_regions(cluster(9, 10), cluster(9, 10, seed=2)),
    "a fallback": fleets.with_fallback(cluster(30, 24)),
    "a dense fallback": fleets.with_fallback(cluster(12, 24)),
    "a fallback among others": fleets.with_fallback(cluster(12, 24), size=6),
    "many fallbacks": fleets.with_fallback(cluster(9, 60), pairs=4, size=5),
    "a large service": fleets.with_large_service(cluster(9, 12), replicas=30, needs=18),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_intervals_hold_what_a_diagram_gives(shape):
    model = fleets.model_of_document(SHAPES[shape])
    query = Query("criticality", also=PROBABILISTIC)
    exact = Engine(model, DiagramCache(Budget(bracket_width=0))).ranking(query)
    small = Engine(model, DiagramCache(Budget(diagram_nodes=200)))
    ranking = small.ranking(Query("criticality", also=PROBABILISTIC, only=tuple(exact.names)))
    assert (exact.method, ranking.method) == ("exact", "estimated")
    # With all services on a dozen nodes, the subtraction for a fallback leaves just the intervals.
    is_sharp = shape != "a dense fallback"
    assert ranking.top_probability == close(exact.top_probability, 0.01) or not is_sharp
    assert ranking.top_interval[0] <= exact.top_probability <= ranking.top_interval[1]
    for measure in PROBABILISTIC:
        truths = exact.figures[measure].values
        figures = ranking.figures[measure]
        if is_sharp:
            assert figures.values[:5] == [close(value, 0.02) for value in truths[:5]], measure
        for truth, (low, high) in zip(truths, figures.intervals, strict=True):
            assert low * (1 - 1e-9) <= truth <= high * (1 + 1e-9), measure


LARGE_SHAPES = {
    "plain": cluster(60, 100),
    "racks": cluster(90, 300, racks=6),
    "two regions": fleets.two_regions(cluster(60, 80), cluster(60, 80, seed=2)),
    "a fallback": fleets.with_fallback(cluster(60, 120)),
    "a large service": fleets.with_large_service(cluster(60, 100)),
}


def operation(rng, model, step):
    """One of the things that happen to a cluster."""
    used = model.under(model.top_event())
    replica = rng.choice([name for name in used if ".replica" in name])
    service = replica.rpartition(".")[0]
    pod, host = model.gates[replica].inputs[:2]
    region = host.partition("host")[0]
    other_host = rng.choice([name for name in used if name.startswith(f"{region}host")])
    node = model.gates[other_host].inputs[0]
    wide = rng.choice([name for name in used if "call" in name or "side" in name])
    new = f"new{step}"
    pair = [ch.AddComponent(f"{new}.{at}", 0.003) for at in "ab"]
    return rng.choice(
        [
            [ch.SetProbabilities([node], [rng.choice([0.002, 0.3, 0.0])])],
            [ch.SetState(node, rng.choice([State.FAILED, State.UNKNOWN, State.WORKING]))],
            [ch.UpdateGate(replica, inputs=(pod, other_host))],
            [
                *pair,
                ch.AddGate(f"{new}.pod", gate("and", f"{new}.a", f"{new}.b")),
                ch.AddGate(new, gate("or", f"{new}.pod", other_host)),
                ch.UpdateGate(service, add_inputs=(new,)),
            ],
            [
                *pair,
                ch.AddGate(f"{new}.0", gate("or", f"{new}.a", host)),
                ch.AddGate(f"{new}.1", gate("or", f"{new}.b", other_host)),
                ch.AddGate(new, gate("and", f"{new}.0", f"{new}.1")),
                ch.UpdateGate(wide, add_inputs=(new,)),
            ],
            [ch.UpdateGate(service, remove_inputs=(replica,)), ch.RemoveGate(replica)],
        ]
    )


@pytest.mark.parametrize("shape", LARGE_SHAPES)
def test_operations_are_amended_in_place_and_equal_a_fresh_load(shape, monkeypatch):
    rng = random.Random(shape)
    engine = Engine(fleets.model_of_document(LARGE_SHAPES[shape]))
    engine.ranking(Query("criticality", 10))
    [bracket] = engine.ranker().tree.brackets.values()
    for step in range(12):
        try_changes(engine, operation(rng, engine.model, step))
        by = rng.choice(PROBABILISTIC)
        with monkeypatch.context() as patched:
            patched.setattr(caching, "build_quickly", None)
            patched.setattr(regions.Regions, "_rebuild", None)
            leaders = engine.ranking(Query(by, 10))
        assert bracket in engine.ranker().tree.brackets.values()
        assert leaders.names == engine.ranking(Query(by)).names[:10]
        assert_matches_fresh(engine, (by, "spectral"), top=10)


def test_clusters_that_are_joined_and_parted_equal_a_fresh_load():
    document = fleets.two_regions(cluster(45, 60), cluster(45, 60, seed=2))
    gates = document["gates"]
    for name, definition in gates.items():
        if "host" in name:
            definition["or"] = [part for part in definition["or"] if part != "power"]
    gates["down"] = {"or": [*gates["east.call0"]["or"], *gates["west.call0"]["or"], "dns"]}
    engine = Engine(fleets.model_of_document(document))
    for brackets, edit in (
        (2, ch.SetProbabilities(["dns"], [1e-6])),
        (1, ch.UpdateGate("east.host1", add_inputs=("west.node1",))),
        (2, ch.UpdateGate("east.host1", remove_inputs=("west.node1",))),
    ):
        assert try_changes(engine, [edit])
        assert_matches_fresh(engine, ("criticality",), top=10)
        assert len(engine.ranker().tree.brackets) == brackets


def test_a_probability_change_reuses_the_beliefs(monkeypatch):
    engine = Engine(fleets.fleet_model(45, 60))
    before = engine.ranking(Query("spectral", 1))
    monkeypatch.setattr(bundles, "propagate", None)
    try_changes(engine, [ch.SetProbabilities(before.names, [1e-6])])
    assert engine.ranking(Query("spectral", 1)).names != before.names
    assert engine.ranking(Query("influence", 1)).figures["influence"].method == "estimated"


def test_the_spectrum_is_near_that_of_a_diagram():
    model = fleets.fleet_model(12, 16)
    exact = Engine(model)
    estimated = Engine(model, DiagramCache(Budget(diagram_nodes=200)))
    for by in ("spectral", "influence"):
        truth = exact.ranking(Query(by, 5))
        found = estimated.ranking(Query(by, only=tuple(truth.names))).figures[by]
        assert found.method == "estimated"
        assert all(
            0.5 < a / b < 2 for a, b in zip(found.values, truth.figures[by].values, strict=True)
        )
    energy = estimated.spectrum(max_degree=2).energy
    assert [entry.method for entry in energy] == ["estimated"] * 3
    assert 0.5 < energy[1].value / exact.spectrum(max_degree=2).energy[1].value < 2
    assert estimated.coherence().coherent is None


def test_what_a_diagram_solves_quickly_stays_exact():
    for nodes, services in ((9, 40), (15, 20), (300, 50)):
        assert (
            Engine(fleets.fleet_model(nodes, services)).ranking(Query("birnbaum", 1)).method
            == "exact"
        )


def test_a_wide_bracket_gives_way_to_sampling_and_comes_back():
    model = fleets.fleet_model(45, 60)
    engine = Engine(model, DiagramCache(Budget(diagram_nodes=1000, samples=2000)))
    names = sorted(model.components)
    pods = [name for name in names if "pod" in name]
    nodes = [name for name in names if "node" in name]
    calm = engine.ranking(Query("birnbaum", 1))
    try_changes(
        engine, [ch.SetProbabilities([*nodes, *pods], [0.15] * len(nodes) + [0.0] * len(pods))]
    )
    engine.cache.budget = Budget(diagram_nodes=1000, samples=2000, bracket_width=0.01)
    assert engine.ranking(Query("birnbaum", 1)).method == "sampled"
    try_changes(engine, [ch.SetProbabilities(names, [model.chance(name)[0] for name in names])])
    again = engine.ranking(Query("birnbaum", 1))
    assert (again.method, again.top_probability) == ("estimated", close(calm.top_probability))


def test_terms_that_are_not_monotone_are_sampled():
    engine = Engine(
        fleets.fleet_model(45, 60), DiagramCache(Budget(diagram_nodes=1000, samples=2000))
    )
    assert engine.ranking(Query("birnbaum", 1)).method == "estimated"
    negation = [ch.AddGate("up", gate("not", "host1")), ch.UpdateGate("s0", add_inputs=("up",))]
    assert try_changes(engine, negation)
    assert engine.ranking(Query("birnbaum", 1)).method == "sampled"


def with_elements(document):
    for name, probability in document["components"].items():
        if ".pod" in name:
            document["components"][name] = {
                "probability": probability,
                "element": name.partition(".")[0],
            }
    return document


def test_what_ifs_and_elements_hold_what_a_diagram_gives():
    model = fleets.model_of_document(with_elements(cluster(12, 20)))
    exact = Analyzer(model)
    bracketed = Analyzer(model, DiagramCache(Budget(diagram_nodes=200)))
    supposition = [ch.SetState("node1", State.FAILED), ch.SetProbabilities(["zone2"], [0.1])]
    truth, found = (what_if(a, supposition, Query("criticality", 3)) for a in (exact, bracketed))
    assert found.names == truth.names
    assert found.top_interval[0] <= truth.top_probability <= found.top_interval[1]

    truth, found = (element_ranking(a, ElementQuery("risk_removed")) for a in (exact, bracketed))
    assert (truth.method, found.method) == ("exact", "estimated")
    assert found.values[:5] == [close(value, 0.01) for value in truth.values[:5]]
    intervals = dict(zip(found.names, found.intervals, strict=True))
    for name, value in zip(truth.names, truth.values, strict=True):
        assert intervals[name][0] * (1 - 1e-6) <= value <= intervals[name][1] * (1 + 1e-6)


def test_the_commands_label_their_figures(tmp_path):
    path = tmp_path / "cluster.json"
    path.write_text(json.dumps(with_elements(cluster(12, 16))))
    small = ("--diagram-nodes", 200)
    exact, leading = (faultrank_json("cut-sets", path, "--top", 25, *o) for o in ((), small))
    assert (exact["count_is_lower_bound"], leading["count_is_lower_bound"]) == (False, True)
    assert leading["cut_sets"] == exact["cut_sets"]
    assert "has at least" in faultrank("cut-sets", path, *small).stdout
    assert "interval" in faultrank("elements", path, "--by", "risk_removed", *small).stdout
    by = ("--by", "fussell_vesely", "--top", 5)
    exact, found = (faultrank_json("analyze", path, *by, *o)["components"] for o in ((), small))
    assert [c["fussell_vesely"] for c in found] == [close(c["fussell_vesely"], 0.01) for c in exact]


def three_replicas_each(node, zone, pod=0.0):
    rng = random.Random(1)
    placements = [[3 * rng.randrange(30) + at for at in range(3)] for _ in range(200)]
    components = {f"zone{z}": zone for z in range(3)} | {f"node{n}": node for n in range(90)}
    gates = {"down": {"or": [f"s{index}" for index in range(200)]}}
    for index, nodes in enumerate(placements):
        components |= {f"pod{index}.{n}": pod for n in nodes}
        replicas = (f"(pod{index}.{n} or node{n} or zone{n % 3})" for n in nodes)
        gates[f"s{index}"] = " and ".join(replicas)
    return placements, {"top": "down", "components": components, "gates": gates}


def bonferroni_bounds(placements, node, zone):
    low = high = 0.0
    for down in product((False, True), repeat=3):
        weight = math.prod(zone if is_down else 1 - zone for is_down in down)
        sets = {frozenset(n for n in nodes if not down[n % 3]) for nodes in placements}
        singly = sum(node ** len(each) for each in sets)
        in_pairs = sum(node ** len(one | other) for one, other in combinations(sets, 2))
        low += weight * (singly - in_pairs)
        high += weight * singly
    return low, high


@pytest.mark.parametrize(("node", "zone"), [(1e-3, 1e-4), (1e-4, 1e-4), (1e-4, 1e-3)])
def test_risk_that_lies_in_two_zones_failing_together_is_bracketed_finely(node, zone):
    placements, document = three_replicas_each(node, zone=1e-9)
    engine = Engine(fleets.model_of_document(document))
    engine.ranking(Query("criticality", 3))
    assert try_changes(engine, [ch.SetProbabilities(["zone0", "zone1", "zone2"], [zone] * 3)])
    ranking = engine.ranking(Query("criticality", 3))
    truth = bonferroni_bounds(placements, node, zone)
    low, high = ranking.top_interval
    assert overlap((low, high), truth)
    assert high - low < 0.01 * low
    assert ranking.top_probability == close(sum(truth) / 2, 0.002)
    assert_matches_fresh(engine, ("criticality",), 3)


def test_a_wide_bracket_is_kept_if_sampling_leaves_more_open():
    _, document = three_replicas_each(1e-3, 1e-4, pod=5e-3)
    services = document["gates"].pop("down")["or"]
    document["gates"]["down"] = {"and": [{"or": services[:100]}, {"or": services[100:]}]}
    budget = Budget(diagram_nodes=2000, samples=2000, bracket_width=1e-6)
    engine = Engine(fleets.model_of_document(document), DiagramCache(budget))
    ranking = engine.ranking(Query("criticality", 3))
    low, high = ranking.top_interval
    assert (ranking.method, high < 1.5 * low) == ("estimated", True)
