"""Plans equal brute force."""

import json
import math
import os
import random
from itertools import chain, combinations

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.plan import Option, plan
from faultrank.analysis.operations.suggestions import suggestions
from faultrank.analysis.what_if import what_if
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Refusal
from faultrank.model.parts import Call, State
from faultrank.model.records.kinds import Estimate
from tests.model.architecture.test_against_truth_tables import HOSTS, random_document
from tests.support.checks import assert_matches_fresh, close
from tests.support.models import gate, model_of, random_batch, random_model, read, read_file
from tests.support.running import CLUSTER

SEEDS = range(int(os.environ.get("FAULTRANK_SEEDS", "25")))


def brute_force(model, options, budget):
    analyzer = Analyzer(model)
    risks = []
    for chosen in chain.from_iterable(combinations(options, n) for n in range(len(options) + 1)):
        if sum(option.cost for option in chosen) <= budget:
            batch = [change for option in chosen for change in option.changes]
            try:
                ranking = what_if(analyzer, batch, Query("birnbaum", 0, model.top_events[0]))
            except Refusal:
                continue
            risks.append(ranking.top_probability)
    return min(risks)


def assert_equals_brute_force(model, options, budget):
    analyzer = Analyzer(model)
    found = plan(analyzer, "", options, budget)
    assert found.is_optimal
    assert found.after == close(brute_force(model, options, budget))
    assert sum(option.cost for option in found.chosen) <= budget
    batch = [change for option in found.chosen for change in option.changes]
    assert analyzer.model is model
    assert_matches_fresh(analyzer, ["birnbaum"])
    after = what_if(analyzer, batch, Query("birnbaum", 0, found.top_event))
    assert after.top_probability == close(found.after)
    return found


def options_from(rng, model, batch_of, count=8):
    options = []
    while len(options) < count:
        batch = batch_of(rng, model)
        try:
            what_if(Analyzer(model), batch, Query("birnbaum", 0, model.top_events[0]))
        except Refusal:
            continue
        options += [Option(f"o{len(options)}", rng.randint(0, 5), batch)] if batch else []
    return options


def improvement(rng, model):
    component = rng.choice(sorted(model.components))
    services = [f"s{at}" for at in range(3)]
    service = rng.choice(services)
    return rng.choice(
        [
            [ch.SetProbabilities([component], [model.chance(component)[0] * rng.random()])],
            [ch.SetProbabilities([component], [model.chance(component)[0] * rng.uniform(0, 2)])],
            [ch.SetState(component, rng.choice(list(State)))],
            [ch.Scale(service, rng.randint(1, 4), (rng.choice(HOSTS),))],
            [ch.Scale(service, 3, (rng.choice(HOSTS),), 1)],
            [ch.MoveReplica(f"{service}/{rng.randrange(2)}", rng.choice(HOSTS))],
            [ch.SetCall(rng.choice([service, "visit"]), (rng.choice(services),), ch.Need.OPTIONAL)],
            [ch.SetCall(service, tuple(rng.sample(services, 2)))],
        ]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_on_shared_hosts(seed):
    rng = random.Random(seed)
    model = read(json.dumps(random_document(rng)))
    names = sorted(model.components)
    scale = rng.choice([1, 0.02])
    batch = [ch.SetProbabilities(names, [scale * model.chance(name)[0] for name in names])]
    batch += [ch.SetState(name, State.FAILED) for name in names if rng.random() < 0.07]
    model, _ = apply(model, batch)
    assert_equals_brute_force(model, options_from(rng, model, improvement), rng.randint(2, 12))


@pytest.mark.parametrize("seed", SEEDS)
def test_with_any_edits_of_any_tree(seed):
    rng = random.Random(seed)
    model = random_model(seed, coherent=seed % 4)
    assert_equals_brute_force(model, options_from(rng, model, random_batch, 7), rng.randint(2, 12))


@pytest.mark.parametrize("seed", [*SEEDS[::3], 60, 321])
def test_with_causes_and_parameters(seed):
    model = read("""
    parameters: {x: 0.3, y: 0.4}
    components:
      power: {probability: 0.05, fails: [a, c]}
      a: {probability: x * y}
      b: {probability: x}
      c: 0.2
      d: 0.1
    gates: {top: (a and b) or (c and d) or (b and d)}
    """)

    def lowering(rng, model):
        name = rng.choice(sorted(model.components))
        return rng.choice(
            [
                [ch.SetParameter(rng.choice("xy"), rng.random() / 2)],
                [ch.SetChance(name, Call("mul", (rng.choice("xy"), rng.random())))],
                [ch.SetProbabilities([name], [rng.random() / 10])],
            ]
        )

    rng = random.Random(seed)
    assert_equals_brute_force(model, options_from(rng, model, lowering), rng.randint(2, 12))


def test_two_repairs_that_are_worth_nothing_apart_are_found():
    model = model_of({"a": 1, "b": 1, "c": 0.5}, {"top": gate("or", "a", "b", "c")})
    options = [Option(name, 1, [ch.SetProbabilities([name], [0.01])]) for name in "cab"]
    found = assert_equals_brute_force(model, options, 2)
    assert [option.name for option in found.chosen] == ["a", "b"]
    assert not plan(Analyzer(model), "", options, 1).chosen


def test_twenty_options_are_settled_and_a_search_that_is_cut_short_says_so():
    model = read_file(CLUSTER)
    rng = random.Random(0)
    names = rng.sample(sorted(model.components), 12)
    options = [
        Option(name, rng.randint(1, 9), [ch.SetProbabilities([name], [model.chance(name)[0] / 3])])
        for name in names
    ]
    options += [o._replace(cost=rng.randint(1, 9)) for o in suggestions(Analyzer(model), "")[-8:]]
    best = plan(Analyzer(model), "", options, 45, effort=3_000)
    assert best.is_optimal
    hurried = plan(Analyzer(model), "", options, 45, effort=12)
    assert not hurried.is_optimal and "stopped after 12" in hurried.notes[0]
    assert best.after <= hurried.after < best.before


def test_its_own_options_suit_the_trouble():
    model = read("""
    hosts: {z1: 0.001, z2: 0.001, n1: {probability: 0.01, in: z1}, n2: {probability: 0.01, in: z1},
            n3: {probability: 0.01, in: z2}, n4: {probability: 0.01, in: z2, state: failed}}
    services: {web: {runs_on: [n1, n1], replica: 0.01}, db: {runs_on: [n2, n4], replica: 0.01}}
    journeys: {buy: {calls: [web, db]}}
    """)
    options = suggestions(Analyzer(model), "")
    wanted = ["move web/1 to n3", "move db/1 to n3", "one more replica of web, on n3", "repair n4"]
    assert {*wanted, "halve the downtime of n1"} <= {option.name for option in options}
    assert_equals_brute_force(model, options, 2)


def test_its_own_options_look_past_the_first_repair():
    failures = [ch.SetState(name, State.FAILED) for name in ("zone-a", "payment_gateway/self")]
    analyzer = Analyzer(apply(read_file(CLUSTER), failures)[0])
    chosen = plan(analyzer, "", suggestions(analyzer, ""), 2).chosen
    assert [option.name for option in chosen] == ["repair payment_gateway/self", "repair zone-a"]


@pytest.mark.parametrize(
    "pair",
    [
        (ch.SetParameter("r", "p"), ch.SetParameter("p", 0.001)),
        (ch.Put(Estimate("d", 0.1, 0.9)), ch.Observe("d", 10.0)),
    ],
)
def test_options_whose_effect_depends_on_each_other(pair):
    model = read("""
    parameters: {p: 0.1, r: 0.05}
    components: {b: {probability: r}, c: 0.01, d: 0.1}
    gates: {top: b or c or d}
    """)
    model, _ = apply(model, [ch.Put(Estimate("d", 10.0, 90.0))])
    batches = [*pair, ch.SetProbabilities(["c"], [0.005])]
    options = [Option(name, 1, [change]) for name, change in zip("ABC", batches, strict=True)]
    assert [each.name for each in assert_equals_brute_force(model, options, 2).chosen] == ["A", "B"]


def test_its_own_options_keep_a_dynamic_model_exact():
    model = read("""
mission_time: 1
components: {pump: {rate: 1}, standby: {rate: 1}}
gates: {dry: {cold_spare: [pump, standby]}}
""")
    analyzer = Analyzer(model)
    options = suggestions(analyzer, "")
    assert len(options) == 2
    for option in options:
        after = what_if(analyzer, option.changes, Query("birnbaum", 0))
        assert (after.top_probability, after.method) == (close(math.expm1(-0.5) ** 2), "exact")
