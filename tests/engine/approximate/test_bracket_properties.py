"""Small random models, forced onto brackets and edited live, against their truth tables."""

import math
import os
import random
from itertools import islice

import pytest

from faultrank.engine.approximate.brackets import plan, skeleton
from faultrank.engine.approximate.brackets.choice import Choice, Verdict
from faultrank.engine.budget import Budget
from faultrank.engine.cut_sets import CutSets
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.results import Query
from faultrank.engine.structure import term_region
from faultrank.model import changes as ch
from faultrank.model.parts import GateKind, State
from tests.support.checks import close
from tests.support.models import gate, model_of, random_batch, try_changes
from tests.support.table_oracle import TableOracle

MEASURES = (
    "birnbaum",
    "criticality",
    "improvement_potential",
    "diagnostic",
    "conditional",
    "raw",
    "rrw",
)
SEEDS = range(int(os.environ.get("FAULTRANK_SEEDS", "60")))
MOST_COMPONENTS = 14


@pytest.fixture
def rng(request, monkeypatch):
    """Seeded. It brackets every monotone region of several terms, and varies what becomes a hub."""
    rng = random.Random(request.node.callspec.params["seed"])
    fewest = rng.choice([1, 2, 2, 2])
    monkeypatch.setattr(term_region, "is_surely_small", lambda *_: False)
    monkeypatch.setattr(
        term_region,
        "choose",
        lambda terms, *_: Choice(Verdict.BRACKET if len(terms) >= fewest else Verdict.DIAGRAM, []),
    )
    monkeypatch.setattr(skeleton, "_WIDE", rng.choice([1, 1, 4]))
    monkeypatch.setattr(skeleton, "_MOST_GROUPS", rng.choice([1, 6, 6]))
    monkeypatch.setattr(plan, "_FEWEST_USERS", rng.choice([3, 6, 24]))
    monkeypatch.setattr(plan, "_MOST_LIKELY", rng.choice([0, 1, 4]))
    monkeypatch.setattr(plan, "_MOST_CROSSING", rng.choice([0, 0, 16]))
    monkeypatch.setattr(plan, "_MOST_CASES", rng.choice([8, 320]))
    return rng


def probability(rng):
    if rng.random() < 0.75:
        return 10 ** -rng.uniform(1.5, 4)
    return rng.choice([rng.random(), rng.random(), 1e-9, 0.0, 1.0, 1 - 1e-7])


def small_cluster(rng):
    nodes = [f"node{at}" for at in range(rng.randint(3, 6))]
    components = [*nodes, "zone0", "zone1"]
    gates = {f"host{at}": gate("or", node, f"zone{at % 2}") for at, node in enumerate(nodes)}
    hosts = [*gates, *nodes[:2]]
    services = [f"s{at}" for at in range(rng.randint(4, 9))]
    for service in services:
        replicas = [f"{service}.{at}" for at in range(rng.choice([1, 2, 2, 2, 3, 3, 4]))]
        for replica in replicas:
            has_pod = len(components) < MOST_COMPONENTS - 1 and rng.random() < 0.4
            components += [f"{replica}.pod"] * has_pod
            gates[replica] = gate("or", rng.choice(hosts), *components[-1:] * has_pod)
        gates[service] = gate(rng.randint((len(replicas) + 2) // 2, len(replicas)), *replicas)
    sides = [f"side{at}" for at in range(rng.choice([1, 1, 2, 2, 3]))]
    for at, side in enumerate(sides):
        gates[side] = gate(
            "or", *services[at :: len(sides)], *rng.sample(services, rng.random() < 0.2)
        )
    gates["core"] = gate(min(2, len(sides)), *sides)
    gates["top"] = rng.choice(
        [gate("or", "core"), gate("or", "core", services[0]), gate("xor", "core", "lone")]
    )
    return model_of({name: probability(rng) for name in (*components, "lone")}, gates)


def edit(rng, model):
    component = rng.choice(sorted(model.components))
    replicas = sorted(name for name in model.gates if "." in name)
    hosts = sorted(name for name in model.gates if name.startswith("host"))
    choices = [
        [ch.SetProbabilities([component], [probability(rng)])],
        [ch.SetState(component, rng.choice([*State, State.UNKNOWN]))],
        *(random_batch(rng, model, MOST_COMPONENTS) for _ in range(3)),
    ]
    if replicas and hosts:
        replica = rng.choice(replicas)
        moved = (rng.choice(hosts), *model.gates[replica].inputs[1:])
        choices += [[ch.UpdateGate(replica, inputs=moved)]] * 2
    return rng.choice(choices)


def forced(model):
    return Engine(model, DiagramCache(Budget(bracket_width=math.inf)))


def edited_engines(rng, steps):
    engine = forced(small_cluster(rng))
    for _ in range(steps):
        yield engine
        for _ in range(rng.choice([1, 1, 3])):
            try_changes(engine, edit(rng, engine.model))


def holds(interval, value):
    """The oracle's own rounding is all that is allowed for."""
    low, high = interval
    return low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high) or value == low == high


def is_monotone(model):
    kinds = {model.gates[n].kind for n in model.under(model.top_event()) if n in model.gates}
    return kinds.isdisjoint({GateKind.NOT, GateKind.XOR})


@pytest.mark.parametrize("seed", SEEDS)
def test_every_interval_holds_the_truth_and_live_equals_fresh(seed, rng):
    for engine in edited_engines(rng, 15):
        by = rng.choice(MEASURES)
        count = rng.randint(1, 3)
        leaders = engine.ranking(Query(by, count))
        ranking = engine.ranking(Query(by, also=MEASURES))
        assert (leaders.names, leaders.ranks) == (ranking.names[:count], ranking.ranks[:count])
        if ranking.method == "exact":
            continue
        oracle = TableOracle(engine.model)
        assert holds(ranking.top_interval, oracle.top_probability)
        assert holds(ranking.top_interval, ranking.top_probability)
        for at, name in enumerate(ranking.names):
            for measure, truth in oracle.measures(name).items():
                if intervals := ranking.figures[measure].intervals:
                    assert holds(intervals[at], truth), (measure, name)
                    assert holds(intervals[at], ranking.figures[measure].values[at])

        fresh = forced(engine.model).ranking(Query("birnbaum", only=tuple(ranking.names)))
        assert ranking.top_probability == close(fresh.top_probability)
        assert ranking.top_interval == tuple(map(close, fresh.top_interval))
        values = fresh.figures["birnbaum"].values
        noise = 1e-15 * max(map(abs, values), default=0)
        assert ranking.figures["birnbaum"].values == pytest.approx(values, rel=1e-7, abs=noise)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_spectrum_is_the_same_live_as_fresh(seed, rng):
    for engine in edited_engines(rng, 10):
        for by in ("spectral", "influence"):
            leaders = engine.ranking(Query(by, 3))
            fresh = forced(engine.model).ranking(Query(by))
            values = dict(zip(fresh.names, fresh.figures[by].values, strict=True))
            assert leaders.figures[by].values == [close(values[n], 1e-6) for n in leaders.names]
            assert leaders.figures[by].values == [
                close(v, 1e-6) for v in fresh.figures[by].values[:3]
            ]


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_leading_cut_sets_and_fussell_vesely(seed, rng):
    for engine in edited_engines(rng, 10):
        if not is_monotone(engine.model):
            continue
        oracle = TableOracle(engine.model)
        sets = [oracle.members(mask) for mask in oracle.cut_sets(fix_states=True)]
        wanted = rng.choice([1, 4, 1000])
        found = CutSets(engine.ranker().tree, fix_states=True, wanted=wanted)
        listed = list(islice(found.most_probable(), wanted))
        likeliest = sorted(
            (math.prod(oracle.p[n][0] for n in names) for names in sets), reverse=True
        )
        assert [p for _, p in listed] == [close(p, 1e-7) for p in likeliest[:wanted]]
        assert all(names in sets for names, _ in listed)
        assert found.single_points() == sorted(names[0] for names in sets if len(names) == 1)
        assert found.count() == len(sets) if found.is_complete else found.count() <= len(sets)

        ranking = engine.ranking(Query("fussell_vesely"))
        if intervals := ranking.figures["fussell_vesely"].intervals:
            truth = oracle.fussell_vesely()
            for name, interval in zip(ranking.names, intervals, strict=True):
                assert holds(interval, truth[name]), name
