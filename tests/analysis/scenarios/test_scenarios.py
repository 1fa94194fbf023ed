import json
import math
from fractions import Fraction

import pytest
import xlsxwriter
from msgspec.structs import replace

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.analysis import analyse_scenarios, grouped, spots
from faultrank.analysis.scenarios.elements import ElementQuery, element_ranking
from faultrank.analysis.scenarios.severity import sensitivities, severities
from faultrank.engine.results import Query
from faultrank.formats.document import ReadOptions, Source
from faultrank.formats.models import read_model, write_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Refusal
from faultrank.model.records.failure_domain import Domain
from faultrank.model.records.kinds import Constraint, Feature, Scenario
from faultrank.rpc.wire import model as wire_model
from tests.formats.tables.test_tables import workbook
from tests.support.checks import close
from tests.support.models import read, read_file, refusal_of, top_probability, values
from tests.support.running import DATA, SHOP

PAPER = json.loads((DATA / "papers/scenarios.json").read_text())
NINE = PAPER["nine_scenarios"]["exact"]
TV = read_file(SHOP.with_name("television.yaml"))
FOUND = analyse_scenarios(Analyzer(TV), 0.5, integrals=True)
SHEET = "id,element,source,severity\nF1,AMR,F4 or F6,3\nF4,CH,internal,\nF6,CMR,external,\n"


def approximately(figures):
    return {name: close(Fraction(value)) for name, value in figures.items()}


def test_the_domain_model():
    domain, exact = Domain(TV), PAPER["domain"]["exact"]
    sizes = [len(values) for values in domain.features.values()]
    assert [math.prod(sizes[a:b]) for a, b in ((0, 3), (3, 6), (6, 8))] == [
        exact[k] for k in ("faults", "errors", "failures")
    ]
    mutex, requires = (ch.Put(Constraint(rule.name)) for rule in domain.constraints)
    for key, switched_off in {
        "both": [],
        "mutex_only": [requires],
        "requires_only": [mutex],
        "total": [mutex, requires],
    }.items():
        assert Domain(apply(TV, switched_off)[0]).combinations() == exact[key]
    assert (
        sum(any(domain.broken_by(s.features)) for s in TV.all(Scenario).values())
        == exact["violations_in_nine_scenarios"]
    )


def test_the_fault_tree_set():
    assert list(TV.top_events) == PAPER["fault_tree_set"]["roots"]
    assert {name: [gate.kind.name, list(gate.inputs)] for name, gate in TV.gates.items()} == PAPER[
        "fault_tree_set"
    ]["gates"]
    assert {top: top_probability(TV, top) for top in TV.top_events} == NINE[
        "root_probability_leaves_at_0.5"
    ]


def test_severities_and_sensitivities():
    paper = PAPER["severity"]
    assert {s.id: s.severity for s in FOUND.scenarios} == paper["exact"]
    assert sum(s.severity for s in FOUND.scenarios) == paper["exact_total"]
    assert severities(Analyzer(TV), 0.1)[0] == approximately(paper["exact_at_p_0.1"])
    live = severities(
        Analyzer(apply(TV, [ch.SetProbabilities(["F7", "F9"], [0.1, 0.3])])[0]), None
    )[0]
    assert {name: live[name] for name in ("F7", "F9")} == approximately(
        paper["exact_eq1_with_P7_0.1_P9_0.3"]
    )
    assert {s.id: s.sensitivities for s in FOUND.scenarios if s.perceived} == {
        root: approximately(row) for root, row in PAPER["sensitivity"]["exact"].items()
    }


def test_shared_nodes():
    example = PAPER["shared_node_example_not_from_paper"]
    scenarios = {
        n: {"element": n, "source": f" {kind} ".join(inputs)}
        for n, (kind, inputs) in example["gates"].items()
    }
    scenarios |= {
        n: {"element": n, "source": "internal", "probability": p}
        for n, p in example["leaf_probability"].items()
    }
    for root, severity in example["root_severity"].items():
        scenarios[root]["severity"] = severity
    analyzer, exact = Analyzer(read(json.dumps({"scenarios": scenarios}))), example["exact"]
    assert severities(analyzer, 0.5)[0] == approximately(exact["severity_eq3_p_0.5"])
    assert severities(analyzer, None)[0] == approximately(exact["severity_eq1"])
    for root, row in exact["sensitivity"].items():
        assert sensitivities(analyzer, root) == approximately(row)


def counted(features):
    found = {}
    for entry in features:
        found.setdefault(entry.feature, {})[entry.value] = entry.count
    return list(found.values())


def test_elements_groups_and_features():
    elements = {element.name: element for element in FOUND.elements}
    assert {name: e.pf for name, e in elements.items()} == approximately(NINE["PF"])
    assert {name: e.wpf for name, e in elements.items()} == approximately(NINE["WPF"])
    assert [{"elements": sorted(g.elements), "WPF": g.wpf} for g in FOUND.groups[::-1]] == NINE[
        "groups_split_at_gap_over_5_points"
    ]
    for key, features in (
        ("all", FOUND.features),
        ("AMR", elements["AMR"].features),
        ("CMR", elements["CMR"].features),
    ):
        assert counted(features) == list(NINE[f"features_{key}"].values())


def test_cut_points_give_the_groups_of_table_4():
    table = PAPER["table4"]
    wpf = {
        name: group["WPF"] / len(group["elements"])
        for group in table["printed"]["groups"]
        for name in group["elements"]
    }
    groups = grouped(wpf | {"AMR": 25, "TXT": 14}, 5, [3, 6, 10])[::-1]
    assert [g.percent_of_elements for g in groups] == table["exact"]["percent_of_elements"]
    assert (sum(g.wpf for g in groups), len(wpf)) == (
        close(table["exact"]["WPF_total"]),
        table["exact"]["elements"],
    )


def test_spots_are_symmetric():
    table = PAPER["table6_spots"]
    listed = {
        name: [table["misprint"].get(other, other) for other in others]
        for name, others in table["printed"].items()
    }
    flows = json.dumps(
        {"elements": {name: {"sends_to": others} for name, others in listed.items()}}
    )
    bare = json.loads(write_model(TV, "json")) | json.loads(flows)
    found = spots(read(json.dumps(bare)))
    assert found == table["exact"]["symmetric"]
    assert sum(map(len, found.values())) == 2 * table["exact"]["undirected_links"]
    assert [[o, n] for n in sorted(found) for o in found[n] if o not in listed[n]] == table[
        "exact"
    ]["one_way_[row,listed]"]


def test_tactics_match_with_their_reason():
    matches = {
        t.name: [s.id for s in FOUND.scenarios if any(x.tactic == t.name for x in s.tactics)]
        for t in Domain(TV).tactics
    }
    assert list(matches.values())[:4] == PAPER["tactics"]["exact_matches_per_rule_nine_scenarios"]
    assert [s.id for s in FOUND.scenarios if not s.tactics] == PAPER["tactics"]["unmatched"]
    assert FOUND.scenarios[0].tactics[0].reason.startswith("persistence is transient")


def test_a_project_adapts_the_domain_and_the_catalogue():
    own = (
        b"features: {layer: [driver, app]}\ntactics: {sandbox: {when: {layer: app}}}\n"
        b"constraints: {x: {when: {layer: app}, requires: {source: internal}}}"
    )

    def model(rows):
        return read_model(
            [
                Source("s.csv", f"ID;Element;Source;Severity;Layer;Detectable?\n{rows}".encode()),
                Source("d.yaml", own),
            ]
        ).model

    assert [
        t.tactic
        for t in analyse_scenarios(Analyzer(model("F1;A;Internal;2,5;App;no")), 0.5)
        .scenarios[0]
        .tactics
    ] == ["sandbox"]
    assert model("F1;A;internal;2;app;no").all(Scenario)["F1"].features == {
        "layer": "app",
        "detectability": "undetectable",
    }
    with pytest.raises(Refusal, match=r"s.csv:2: .*breaks the constraint 'x'"):
        model("F1;A;external;2;app;")
    with pytest.raises(Refusal, match="persistence must be one of transient, not 'permanent'"):
        apply(TV, [ch.Put(Feature("persistence", ("transient",)))])


def test_a_sheet_is_the_same_in_excel():
    rows = [
        ["FMEA"],
        *([int(c) if c.isdecimal() else c for c in line.split(",")] for line in SHEET.splitlines()),
    ]
    assert read(workbook(Scenarios=rows), "s.xlsx") == read(SHEET, "s.csv")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SHEET.replace("or F6", "or F5"), "s.csv:2: unknown event 'F5'"),
        (SHEET.replace("CH,internal", "CH,F1"), "cycle"),
        (SHEET + "F4,CH,external,\n", "s.csv:5: scenario 'F4' is defined more than once"),
        (SHEET.replace(",3", ",7"), "from 1 to 5"),
        (SHEET.replace(",3", ","), "no top event"),
        (
            SHEET.replace("severity", "severity,target").replace("internal,", "internal,,F6"),
            "its target is 'F6'",
        ),
        (
            SHEET.replace("severity", "severity,failure type").replace(
                "internal,", "internal,,presentation quality"
            ),
            "breaks the constraint",
        ),
    ],
)
def test_bad_sheets(text, words):
    assert words in str(refusal_of(text, "s.csv"))


def test_scenarios_change_their_trees_and_survive_every_encoding():
    both = read(
        "scenarios: {F2: {element: AMR, source: (F5 and F10) or F4}, F5: {element: A,"
        " source: internal}, F4: {element: A, source: internal}, F10: {element: A,"
        " source: external, severity: 1}}"
    )
    batch = [ch.Put(both.all(Scenario)[name]) for name in ("F2", "F10")]
    with pytest.raises(Refusal, match="only users see quality"):
        apply(TV, [ch.SetSeverity("F8", None)])
    batch.append(ch.Put(replace(TV.all(Scenario)["F8"], features={})))
    model = apply(TV, [*batch, ch.SetSeverity("F8", None), ch.SetProbabilities(["F5"], [0.25])])[0]
    assert (model.top_events, top_probability(model, "F3")) == (("F1", "F3", "F10"), close(0.5625))
    assert {s.id: s.severity for s in analyse_scenarios(Analyzer(model), 0.5).scenarios}["F9"] == 0
    for kind in ("yaml", "json"):
        assert read(write_model(model, kind), f"m.{kind}") == model
    assert wire_model.model(wire_model.model_message(model)) == model
    for change, words in (
        (ch.RemoveGate("F2.1"), "belongs to scenario"),
        (ch.Drop("Scenario", "F4"), "still uses it"),
    ):
        with pytest.raises(Refusal, match=words):
            apply(model, [change])


def test_a_ranking_weighted_by_severity():
    ranking = Analyzer(TV).ranking(Query("birnbaum", 3, also=("criticality",), weighted=True))
    risk = (3 * 0.75 + 5 * 0.5 + 4 * 0.25) / 12
    assert (ranking.top_probability, ranking.names, ranking.ranks) == (
        close(risk),
        ["F5", "F7", "F9"],
        [1, 2, 2],
    )
    assert [f.values[0] for f in ranking.figures.values()] == [
        close(5 / 12),
        close(0.5 * 5 / 12 / risk),
    ]
    assert values(TV, "criticality", "F8") == {"F7": 1, "F9": 1}


def test_elements_of_a_model_without_scenarios():
    parts = {"a": ("x", 0.1), "b": ("y", 0.2), "c": ("y", 0.3), "d": ("z", 0.4)}
    components = {
        name: {"element": element, "probability": p} for name, (element, p) in parts.items()
    }
    analyzer = Analyzer(
        read(json.dumps({"components": components, "gates": {"top": "a or 2 of (b, c, d)"}}))
    )
    for by, expected in {
        "pf": {"y": 50, "x": 25, "z": 25},
        "wpf": {"y": 150 / 3.25, "x": 100 / 3.25, "z": 75 / 3.25},
        "risk_removed": {"y": 0.9 * 0.212, "z": 0.9 * 0.152, "x": 0.1 * 0.788},
    }.items():
        ranking = element_ranking(analyzer, ElementQuery(by))
        assert list(zip(ranking.names, ranking.values, strict=True)) == list(
            approximately(expected).items()
        )


def test_an_error_cell_is_not_an_empty_severity(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "s.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "element", "source", "severity"])
        sheet.write_row(1, 0, ["F1", "A", "internal", 3])
        sheet.write_row(2, 0, ["F2", "A", "internal"])
        sheet.write_formula(2, 3, "=1/0", None, "#DIV/0!")
    assert "'#DIV/0!' is not a number" in str(
        refusal_of((tmp_path / "s.xlsx").read_bytes(), "s.xlsx")
    )


def test_two_spellings_of_an_element_get_a_warning():
    sheet = b"id,element,source,severity\nF1,Tuner,F2,3\nF2,TUNER.,internal,"
    [warning] = read_model([Source("s.csv", sheet)], ReadOptions()).warnings
    assert "'TUNER.' and 'Tuner' count as two elements" in warning.message
