import math

import pytest
from lxml import html

from faultrank_client import InvalidInput, changes, laws, records
from tests.analysis.scenarios.test_scenarios import PAPER
from tests.support.checks import close
from tests.support.running import SHOP, SMALL, faultrank, faultrank_json

TELEVISION = SHOP.with_name("television.yaml")


def test_causes_groups_and_dynamic_gates_are_streamed_and_pushed(client, name):
    client.load(name, SMALL)
    watch = client.watch(name, "diagnostic", top_event="pair")
    assert next(watch).top_probability == close(0.06)
    steps = [
        ([changes.add_component("flood", 0.5, fails=["b", "c"])], 0.53),
        (
            [
                changes.remove_component("flood"),
                records.common_cause_group("g", ["b", "c"], "beta", [0.5]),
            ],
            # The common cause hits both, or only c, or neither; own failures do the rest.
            0.1 + 0.05 * 0.1 + 0.85 * 0.1 * 0.15,
        ),
        (
            [
                records.drop("common_cause_group", "g"),
                records.dependent_group("g", ["b", "c"], {"c|~b": 0.25}),
            ],
            0.15,
        ),
        ([records.dependent_group("g", ["b", "c"], outcomes={("b", "c"): 0.2, ("c",): 0.1})], 0.2),
        (
            [records.drop("dependent_group", "g"), changes.update_gate("pair", kind="cold_spare")],
            0.06,
        ),
        ([changes.set_chance(n, laws.exponential(mttf=8760)) for n in "bc"], 1 - 2 / math.e),
    ]
    pushed = []
    for batch, expected in steps:
        client.update(name, batch)
        pushed.append(next(watch))
        assert pushed[-1].top_probability == close(expected)
    assert [(c.name, c.is_cause) for c in pushed[1].components] == [
        ("b", False),
        ("c", False),
        ("g", True),
    ]
    assert [ranking.top_probability_method for ranking in pushed[-2:]] == ["bound", "exact"]
    assert [list(entry.changes) for entry in client.history(name, 6)][::-1] == [
        batch for batch, _ in steps
    ]


def test_diagnosis_and_cut_sets(client, name):
    client.load(name, SMALL)
    assert [c.name for c in client.diagnose(name).ranking.components] == ["a", "c", "b"]
    assert [c.value for c in client.diagnose(name, working=["a"]).ranking.components] == [1, 1]
    with pytest.raises(InvalidInput, match="a finding is wrong") as caught:
        client.diagnose(name, working=["a", "b"])
    assert (caught.value.code, caught.value.reason) == ("FAILED_PRECONDITION", "CONTRADICTION")
    found = client.cut_sets(name)
    assert (found.count, [s.components for s in found.cut_sets], found.single_points) == (
        2,
        [("a",), ("b", "c")],
        ("a",),
    )
    client.update(name, changes.set_state("b", "failed"))
    assert client.cut_sets(name).single_points == ("a", "c")


def test_diagnose_asks_for_each_finding(tmp_path):
    (tmp_path / SMALL[0]).write_bytes(SMALL[1])
    done = faultrank("diagnose", tmp_path / SMALL[0], "--ask", stdin="w\nb w\nb f\nf\n")
    assert (
        "a finding is wrong" in done.stderr,
        done.stdout.strip().endswith("bring the system down."),
    ) == (True, True)


def test_sweeps_and_uncertainty(client, name):
    client.load(name, SMALL)
    assert [r.top_probability for r in client.sweep(name, "a", [0, 0.5, 1])] == [
        close(0.06),
        close(0.53),
        1,
    ]
    vary = {"a": laws.call("uniform", 0, 0.24)}
    found = client.uncertainty(name, "criticality", 1, changes=vary, samples=4000, seed=3)
    assert found == client.uncertainty(name, "criticality", 1, changes=vary, samples=4000, seed=3)
    assert [found.mean, *found.interval] == [
        close(0.06 + 0.94 * 0.24 * share, 0.03) for share in (0.5, 0.025, 0.975)
    ]
    # a leads once it is likelier than b and c together.
    assert [(c.name, c.chance) for c in found.chances] == [
        ("a", close(0.75, 0.03)),
        ("b", close(0.25, 0.09)),
    ]


def test_a_shared_parameter_is_drawn_once_and_impossible_draws_are_counted(client, name):
    client.load(name, SMALL)
    batch = [
        changes.add_parameter("x", laws.call("uniform", 0, 1.25)),
        *(changes.set_chance(n, "x") for n in "bc"),
    ]
    found = client.uncertainty(name, "birnbaum", changes=batch, samples=4000, top_event="pair")
    assert (found.mean, found.redrawn) == (close(1 / 3, 0.05), close(1000, 0.15))


@pytest.mark.parametrize(
    ("distribution", "mean"),
    [
        (("normal", 0.1, 0.01), 0.1),
        (("lognormal", 0.01, 3, 0.95), 0.01),
        (("lognormal", -4, 0.5), math.exp(-3.875)),
        (("gamma", 2, 0.01), 0.02),
        (("beta", 2, 18), 0.1),
        (("histogram", 0, 0.2, 3, 0.8, 1), 0.2),
        (("value_histogram", 0, 0.2, 0.3, 0.8, 0.1), 0.15),
    ],
)
def test_each_distribution_is_drawn_around_its_point_value(client, name, distribution, mean):
    client.load(name, SMALL)
    client.update(name, {"a": laws.call(*distribution)})
    assert client.ranking(name, top_event="a").top_probability == close(mean)
    assert client.uncertainty(name, "birnbaum", 0, samples=2000, top_event="a").mean == close(
        mean, 0.06
    )


def test_a_streamed_severity_reorders_a_subscribed_element_ranking(client, name):
    client.load(name, TELEVISION)
    watch = client.watch_elements(name, top=3)
    assert [(e.name, e.rank, e.value) for e in next(watch).elements] == [
        ("AMR", 1, 25),
        ("CMR", 1, 25),
        ("CB", 3, 15.625),
    ]
    list(client.stream(name, [[changes.set_severity("F3", 1), changes.set_severity("F8", 5)]]))
    pushed = next(watch)
    assert ([e.name for e in pushed.elements], pushed.revision) == (["VP", "AMR", "CMR"], 2)
    assert [(m.name, m.from_rank, m.to_rank) for m in pushed.moves][::3] == [
        ("VP", None, 1),
        ("CB", 3, None),
    ]
    client.update(
        name, [records.scenario("F10", "TXT", "F9", severity=5), records.element("TXT", ["AMR"])]
    )
    assert next(e.spot for e in client.scenarios(name).elements if e.name == "TXT") == ("AMR", "VC")
    assert client.ranking(name, "birnbaum", 1, weighted=True).components[0].name == "F9"


def test_the_scenarios_command_on_the_smallest_sheet(tmp_path):
    (tmp_path / "s.csv").write_text(
        "id,element,source,severity\nF8,VP,F7 and F9,4\nF7,DDI,external,\nF9,VP,internal,\n"
    )
    found = faultrank_json("scenarios", tmp_path / "s.csv")
    assert [(s["id"], s["severity"]) for s in found["scenarios"]] == [
        ("F7", 2),
        ("F8", 4),
        ("F9", 2),
    ]
    assert [(e["name"], e["pf"], e["wpf"]) for e in found["elements"]] == [
        ("VP", close(200 / 3), 75),
        ("DDI", close(100 / 3), 25),
    ]
    swept = faultrank_json("scenarios", tmp_path / "s.csv", "--sweep", 1)["sweep"]
    assert [row["wpf"] for row in swept if row["element"] == "DDI"] == [0, close(100 / 3)]


def test_the_report_stands_alone_and_keeps_text_as_text(server, client, name):
    hostile = '<img src=x onerror="alert(1)">'
    client.load(name, TELEVISION)
    client.update(
        name,
        records.scenario(hostile, hostile, severity=5, fault=hostile, failure="</svg><script>"),
    )
    page = html.fromstring(faultrank("report", "--model", name, "--server", server.address).stdout)
    assert [h.text.partition(" ")[2] for h in page.iter("h2")][:8] == PAPER["report_sections"]
    assert hostile in page.text_content()
    assert page.xpath("//script | //img | //link | //*[@src] | //*[@onerror]") == []


def test_any_model_has_a_report():
    page = html.fromstring(faultrank("report", SHOP).stdout)
    assert [len(section.xpath(".//svg | .//table")) > 0 for section in page.iter("section")] == [
        True
    ] * 4
    assert "Single points of failure: certificate, dns, payment_gateway." in page.text_content()
