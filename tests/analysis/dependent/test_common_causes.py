import json
import math
import random

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.diagnosis import diagnose
from faultrank.analysis.what_if import what_if
from faultrank.engine.results import Query
from faultrank.formats.models import write_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Reason, Refusal
from faultrank.model.parts import Component, State, law_of_rate
from faultrank.model.records.kinds import Conditional, DependentGroup, Outcome
from tests.support.acting_oracle import ActingOracle
from tests.support.checks import close
from tests.support.joint_oracle import JointOracle
from tests.support.models import (
    gate,
    model_of,
    random_batch,
    random_model,
    read,
    refusal_of,
    top_probability,
    try_changes,
    values,
)
from tests.support.running import DATA, needs
from tests.support.scram import DIGITS, scram_probability

EXAMPLES = json.loads((DATA / "papers/maintenance.json").read_text())[
    "common_cause_examples_not_from_paper"
]


def example_model(example, causes=True):
    components = dict(zip(example["components"], example["q_own"], strict=True))
    for name, cause in example["independent_causes"].items() if causes else ():
        components[name] = {"probability": cause["P"], "fails": cause["fails"]}
    return read(json.dumps({"components": components, "gates": {"S": example["fails_when"]}}))


@pytest.mark.parametrize("example", EXAMPLES)
def test_xing_with_common_causes(example):
    model, names, causes = (
        example_model(example),
        example["components"],
        list(example["independent_causes"]),
    )
    for variant, exact in (
        (model, example["exact"]),
        (example_model(example, False), example["exact"]["without_causes"]),
    ):
        assert top_probability(variant) == close(exact["U_sys"])
        found = values(variant, "diagnostic")
        assert [found[name] for name in names] == [*map(close, exact["DIF"])]
        assert ">".join(name for name in found if name in names) == exact["DIF_order"]
    exact, found = example["exact"], values(model, "diagnostic")
    assert [found[name] for name in causes] == [*map(close, exact["P_cause_given_S"])]
    assert [found[name] * exact["U_sys"] for name in names] == [*map(close, exact["S_and_e"])]
    assert [top_probability(model, name) for name in names] == [*map(close, exact["q_total"])]
    for event in exact["events"]:
        given = apply(
            model,
            [
                ch.SetState(c, State.FAILED if c in event["causes"] else State.WORKING)
                for c in causes
            ],
        )[0]
        assert top_probability(given) == close(event["U_given"])
        assert [values(given, "diagnostic")[n] * event["U_given"] for n in names] == [
            *map(close, event["S_and_e_given"])
        ]


def mild(rng):
    return rng.uniform(0.05, 0.6)


def entangle(rng, model):
    names = sorted(model.components)
    a, b, c = rng.sample(names, 3)
    works = model.chance(b)[1]
    joint = tuple(
        Outcome(failed, p) for failed, p in (((a,), 0.1), ((b, c), 0.2), ((a, b, c), 0.05))
    )
    return rng.choice(
        [
            [ch.AddComponent(f"cause{rng.randrange(2)}", mild(rng), Component(fails=(a, b)))],
            [ch.DescribeComponent(a, fails=rng.choice([(b,), (b, c), ()]))],
            [
                ch.AddGate(
                    f"fdep{rng.randrange(2)}", gate("fdep", rng.choice(sorted(model.gates)), a)
                )
            ],
            [ch.Put(DependentGroup("pair", (a, b), (Conditional(b, (a,), (), works * 1.02),)))],
            [
                ch.SetProbabilities([a, b, c], [0.15, 0.25, 0.25]),
                ch.Put(DependentGroup("joint", (a, b, c), (), joint)),
            ],
            [ch.Drop("DependentGroup", rng.choice(["pair", "joint"]))],
            [ch.SetState(a, rng.choice(list(State)))],
            [ch.SetProbabilities([a], [mild(rng)])],
            [ch.SetChance(a, law_of_rate(mild(rng) / 8760))],
            [ch.SetParameter("mission_time", rng.uniform(4000, 9000))],
        ]
    )


def assert_matches_enumeration(analyzer):
    oracle, model = JointOracle(analyzer.model), analyzer.model
    if not oracle.total:
        with pytest.raises(Refusal, match="cannot occur together"):
            everything = ch.AddGate("all", gate("or", *model.components))
            what_if(analyzer, [everything], Query("birnbaum", None, "all"))
        return
    top = oracle.chance(oracle.down)
    acting = ActingOracle(model)
    ranking = analyzer.ranking(Query("diagnostic", also=("conditional", "birnbaum", "rrw")))
    assert (ranking.top_probability, ranking.method) == (close(top), "exact")
    assert analyzer.ranking(Query("diagnostic", 2)).names == ranking.names[:2]
    for at, name in enumerate(ranking.names):
        found = {measure: figures.values[at] for measure, figures in ranking.figures.items()}
        assert found["diagnostic"] == close(
            oracle.chance(lambda f, n=name: n in f and oracle.down(f)) / top if top else None
        )
        u1, u0 = oracle.given(name, True), oracle.given(name, False)
        if name not in oracle.members:
            for measure, truth in acting.measures(model.top_event(), name).items():
                if measure in ("conditional", "rrw"):
                    assert found[measure] == close(truth)
                elif measure == "birnbaum":
                    assert found[measure] + 2 == close(truth + 2, 1e-12)
        elif model.components[name].state is State.UNKNOWN and None not in (u1, u0):
            assert (found["conditional"], found["rrw"]) == (
                close(u1),
                close((top / u0 if u0 else math.inf) if top else None),
            )
            if not any(name in model.under(event) for event, _ in oracle.links):
                # The oracle's signed sum is only as exact as its terms, which are up to 1.
                assert found["birnbaum"] + 2 == close(oracle.critical(name) + 2, 1e-12)


@pytest.mark.parametrize("seed", range(80))
def test_live_causes_and_dependent_groups_agree_with_enumeration(seed):
    rng = random.Random(seed)
    analyzer = Analyzer(random_model(seed, 5, 5, seed % 2, mild))
    for step in range(12):
        batch = (
            entangle(rng, analyzer.model) if step % 4 else random_batch(rng, analyzer.model, most=5)
        )
        plain_chances = all(
            isinstance(c, ch.Put) or not hasattr(c, "chance") or step % 4 for c in batch
        )
        if plain_chances and len(analyzer.model.components) > 3 and try_changes(analyzer, batch):
            assert_matches_enumeration(analyzer)


def test_fifty_causes_are_fifty_variables():
    model = model_of({"a": 0.01, "b": 0.02, "c": 0.03}, {"top": gate(2, "a", "b", "c")})
    causes = [
        ch.AddComponent(f"cause{i}", 1e-3, Component(fails=[("a", "b"), ("b", "c")][i % 2]))
        for i in range(50)
    ]
    model = apply(model, causes)[0]
    own = 0.01 * 0.02 + 0.01 * 0.03 + 0.02 * 0.03 - 2 * 0.01 * 0.02 * 0.03
    top = 1 - (1 - own) * 0.999**50
    assert (top_probability(model), values(model, "diagnostic")["cause7"]) == (
        close(top),
        close(1e-3 / top),
    )


def test_the_spectrum_is_over_the_independent_variables_and_says_so():
    ranking = Analyzer(
        read(
            "components: {a: 0.1, b: 0.2, x: {probability: 0.05, fails: [a, b]}}\ngates: {top: a and b}"
        )
    ).ranking(Query())
    spelled_out = values(
        read("components: {a: 0.1, b: 0.2, x: 0.05}\ngates: {top: x or (a and b)}"), "spectral"
    )
    assert list(zip(ranking.names, ranking.figures["spectral"].values, strict=True)) == [
        (n, close(v)) for n, v in spelled_out.items()
    ]
    assert "independent variables" in ranking.notes[0]


GROUP = (
    "components: {a: 0.02, b: 0.02, c: 0.02, d: 0.02}\ngates: {top: '3 of (a, b, c, d)'}\n"
    "common_cause_groups:\n  g: {members: [a, b, c, d], %s}"
)


@needs("scram")
@pytest.mark.parametrize(
    "factors",
    [
        "beta: 0.1",
        "mgl: [0.1, 0.3, 0.5]",
        "alpha: [0.9, 0.05, 0.03, 0.02]",
        "phi: [0.7, 0.1, 0.1, 0.1]",
    ],
)
def test_groups_agree_with_scram(factors, tmp_path):
    model = read(GROUP % factors)
    exported = write_model(model, "xml")
    (tmp_path / "m.xml").write_bytes(exported)
    assert top_probability(model) == close(scram_probability(tmp_path / "m.xml"), DIGITS)
    assert (
        read(exported, "m.xml")
        == read(exported.replace(b'name="faultrank"', b'name="other"'), "m.xml")
        == model
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GROUP % "beta: 1.5", "from 0 to 1"),
        (GROUP % "mgl: [0.1, 0.1, 0.1, 0.1]", "1 to 3 factors"),
        (GROUP % "phi: [0.5, 0.1]", "add up to 0.6"),
        (GROUP.replace("c, d], ", "c, e], ") % "beta: 0.1", "no component 'e'"),
        ("top: a\ncomponents: {a: {probability: 0.1, fails: [b]}}", "'b', which is no component"),
        (
            "top: a\ncomponents: {a: {probability: 0.1, fails: b}, b: {probability: 0.1, fails: a}}",
            "cycle",
        ),
    ],
)
def test_refusals(text, words):
    assert words in str(refusal_of(text))


def test_diagnosis_follows_the_findings():
    analyzer = Analyzer(example_model(EXAMPLES[0]))

    def find(**states):
        assert try_changes(analyzer, [ch.SetState(name, state) for name, state in states.items()])
        return diagnose(analyzer, "", 3)

    assert find().ranking.names == ["C", "A", "D"]
    ranking, explained = find(C=State.WORKING)
    assert (ranking.names, ranking.ranks, explained) == (["E", "B", "A"], [1, 2, 3], False)
    assert find(E=State.FAILED).explained
    with pytest.raises(Refusal, match="'A' working") as caught:
        find(E=State.WORKING, A=State.WORKING)
    assert caught.value.reason is Reason.CONTRADICTION


def test_a_cause_that_reaches_the_tree_only_through_a_group_is_ranked():
    model = read(
        "components: {a: 0.1, b: 0.1, c: {probability: 0.2, fails: [b]}}\ngates: {top: {or: [a]}}\n"
        "dependent_groups: {g: {members: [a, b], conditionals: {b|a: 0.95}}}"
    )
    assert values(model, "diagnostic") == {
        "a": close(1),
        "b": close(0.2 + 0.8 * 0.55),
        "c": close(0.2),
    }
