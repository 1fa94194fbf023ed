import json
from fractions import Fraction

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.dependent.pair_importance import LEVELS, dependencies, is_data_serial, walk
from faultrank.analysis.dependent.termwise_rule import Rules
from faultrank.engine.results import Query
from faultrank.formats.native.record_sections import parse_conditional
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Reason, Refusal
from faultrank.model.parts import State
from faultrank.model.records.checks import group_law
from faultrank.model.records.joint_law import as_typed, intervals, joint_law, subsets
from faultrank.model.records.kinds import Conditional, DependentGroup
from tests.support.checks import close
from tests.support.models import read, refusal_of, top_probability, values
from tests.support.running import DATA

PAPER = json.loads((DATA / "papers/dependence.json").read_text())
TREES = {
    "1.1": "(1 or 2) and 3",
    "1.2": "(1 or 2) and 3",
    "2": "1 or 2 of (2, 3, 4)",
    "3": "2 of (2, 3, 4)",
}


def text_of(number, **changed):
    case = PAPER["cases"][number]
    components = {str(at): {"reliability": p} for at, p in enumerate(case["p"], 1)}
    group = {"members": list(components), "conditionals": case["conditionals"]} | changed
    return json.dumps(
        {
            "components": components,
            "gates": {"top": TREES[number]},
            "dependent_groups": {"g": group},
        }
    )


def spans(marginals, known):
    reliabilities = {str(at): as_typed(p) for at, p in enumerate(marginals, 1)}
    group = DependentGroup(
        "g", tuple(reliabilities), tuple(parse_conditional(*entry) for entry in known.items())
    )
    return {
        str(conditional): [*map(float, span)]
        for conditional, span in intervals(group, reliabilities)
    }


@pytest.mark.parametrize("row", PAPER["table2_intervals"], ids=lambda row: str(row["p"]))
def test_intervals_of_two_components(row):
    assert spans(row["p"], {}) == {key: [*map(close, span)] for key, span in row["exact"].items()}


@pytest.mark.parametrize("stage", range(3))
@pytest.mark.parametrize("table", PAPER["tables3to5_intervals"])
def test_intervals_of_three_components(table, stage):
    entry = PAPER["tables3to5_intervals"][table]
    found = spans(entry["p"], entry["stages"][stage]["known"])
    for key, expected in entry["stages"][stage]["intervals"].items():
        assert found[key] == [close(end, 1e-11) for end in expected["exact"]], key


@pytest.mark.parametrize("number", TREES)
def test_joint_law_and_the_chance_of_being_critical(number):
    case, model = PAPER["cases"][number], read(text_of(number))
    law = group_law(model, model.all(DependentGroup)["g"])
    for state, p in case["joint_exact"].items():
        assert float(
            law[frozenset(str(at) for at, bit in enumerate(state, 1) if bit == "1")]
        ) == close(p)
    assert top_probability(model) == close(case["combinations"][0]["exact"]["Q_chain_rule"])
    found = values(model, "birnbaum")
    assert [found[str(n)] for n in case["birnbaum_components"]] == [
        *map(close, case["criticality_eq17_exact"])
    ]


@pytest.mark.parametrize("number", TREES)
def test_the_three_techniques(number):
    case, model = PAPER["cases"][number], read(text_of(number))
    wanted = [frozenset((str(a), str(b)) for a, b in row["pairs"]) for row in case["combinations"]]
    found, pca = dependencies(Analyzer(model), "", "", wanted), case["pca"]["exact"]
    for ours, row in zip(found.combinations, case["combinations"], strict=True):
        raw = case["diff_is_on"] == "raw values"
        figures = {
            "Q": [ours.top_probability],
            "Q_chain_rule": [ours.by_chain_rule],
            "min_state_weight": [ours.least_weight],
            "diff": [ours.raw_birnbaum_difference if raw else ours.birnbaum_difference],
            "birnbaum": ours.birnbaum,
            "birnbaum_std": [value / sum(ours.birnbaum) for value in ours.birnbaum],
        }
        for key, expected in row["exact"].items():
            assert figures[key] == [
                *map(close, expected if isinstance(expected, list) else [expected])
            ], (row["dc"], key)
    groups = [
        [at for at, c in enumerate(found.combinations, 1) if c.group == g]
        for g in range(1, len(pca["groups"]) + 1)
    ]
    assert (groups, found.runs) == (pca["groups"], case["pca"]["runs"])

    def printed(figures):
        return pytest.approx(figures, rel=0, abs=6e-7)  # The reference has six decimals.

    assert list(found.explained) == printed(pca["percent"])
    assert [c.loadings[0] for c in found.combinations] == printed(pca["pc1"])
    assert [c.loadings[1] for c in found.combinations] == printed(pca["pc2"])
    assert [c.worst_underestimate for c in found.combinations] == printed(
        pca["max_underestimation_factor"]
    )
    group = model.all(DependentGroup)["g"]
    _, ranges = walk(
        group, {str(at): as_typed(p) for at, p in enumerate(case["p"], 1)}, [LEVELS[0]] * 5
    )
    assert [float(low + (high - low) / 10) for low, high in ranges] == [
        close(p, 1e-11) for p in case["pca"]["first_run_conditionals"]
    ]


def test_the_paper_s_advice_comes_out_of_the_ranking():
    pairs = dependencies(Analyzer(read(text_of("2"))), "g", "").pairs
    for technique in ("direct", "birnbaum", "pca"):
        first = max(pairs, key=lambda pair: getattr(pair, technique))
        assert (first.earlier, first.later) == ("3", "4")


def test_the_remaining_figures():
    for members, counts in PAPER["conditional_counts"]["exact"].items():
        names = tuple(map(str, range(int(members))))
        free = tuple(
            Conditional(member, tuple(sorted(given)), (), 0.9)
            for position, member in enumerate(names)
            for given in subsets(names[:position])[1:]
        )
        every = [given for given in subsets(names[1:])[1:] for _ in subsets(sorted(given))]
        assert (2 * len(names) * len(every), len(free)) == (counts["all"], counts["free"])
        # Just the free ones settle the joint law.
        reliabilities = dict.fromkeys(names, Fraction(9, 10))
        law = joint_law(DependentGroup("g", names, free), reliabilities)
        assert law[frozenset(names)] == Fraction(9, 10) ** len(names)
        if len(free) > 1:
            # Positive dependence leaves the last no choice, but a negative one would.
            assert joint_law(DependentGroup("g", names, free[:-1]), reliabilities) == law
            with pytest.raises(ValueError, match="is also needed"):
                joint_law(DependentGroup("g", names, free[:-1], allow_negative=True), reliabilities)
    model = apply(read(text_of("3")), [ch.SetState("1", State.FAILED)])[0]
    assert 1 - top_probability(model, "3") == close(PAPER["case3_p_3|~1"]["exact"])
    example = PAPER["out_of_range_example"]
    law = {
        frozenset(n for n, bit in zip("123", s, strict=True) if bit == "1"): as_typed(p)
        for s, p in example["joint"].items()
    }
    rules, kept = (
        Rules("123", law, {w: Fraction(not w) for w in subsets("123")}),
        frozenset({("1", "2"), ("1", "3")}),
    )
    found = {
        "Q": rules.failure(kept),
        "Q_true": rules.true_failure(),
        "Q_chain_rule": rules.failure_by_chain_rule(kept),
    }
    assert {key: float(value) for key, value in found.items()} == example["exact"]


@pytest.mark.parametrize("case", PAPER["classification"].values())
def test_data_serial_and_data_parallel(case):
    flows = {
        f"e{a}": {"sends_to": [f"e{b}" for start, b in case["data_flow"] if start == a]}
        for a, _ in case["data_flow"]
    }
    components = {
        str(n): {"probability": 0.1, "element": f"e{n}"} for n in range(1, case["components"] + 1)
    }
    model = read(json.dumps({"top": "1", "components": components, "elements": flows}))
    for kind, pairs in case["exact"].items():
        assert {is_data_serial(model, str(a), str(b)) for a, b in pairs} == {kind == "serial"}


def test_a_value_outside_its_interval_is_refused_by_quoting_it():
    assert "p(2|1) = 0.5 is outside its admissible interval [0.999, 1]" in str(
        refusal_of(text_of("1.1", conditionals={"2|1": 0.5}))
    )
    assert "p(3|1,2) is also needed" in str(
        refusal_of(text_of("1.1", conditionals={"3|1": 0.99999, "3|2": 0.99991}))
    )
    assert (
        top_probability(read(text_of("1.1", conditionals={"2|1": 0.9989995}, allow_negative=True)))
        > 0
    )
    with pytest.raises(
        Refusal,
        match=r"p\(2\|1\) = 0.9999 is outside its admissible interval \[0.99, 0.990990990991\]",
    ) as caught:
        apply(read(text_of("1.1")), [ch.SetProbabilities(["2"], [0.01])])
    assert (caught.value.reason, caught.value.item) == (Reason.INADMISSIBLE, "g")


def test_what_dependence_leaves_undefined_is_absent_with_the_reason():
    ranking = Analyzer(read(text_of("1.1"))).ranking(
        Query(also=("criticality", "fussell_vesely", "influence"))
    )
    for measure in ("spectral", "criticality", "fussell_vesely"):
        assert ranking.figures[measure].values == [None] * 3
        assert any(note.startswith(f"{measure} is absent") for note in ranking.notes)
    assert (ranking.names, ranking.figures["influence"].values) == (
        ["1", "2", "3"],
        [0.25, 0.25, 0.75],
    )
