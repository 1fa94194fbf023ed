"""Constructs that SCRAM's and Storm's users write, each with its known value."""

import gzip
import json

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from tests.support.checks import close
from tests.support.models import read, refusal_of
from tests.support.running import DATA, faultrank

PEERS = DATA / "peers"
EXPECTED = json.loads((PEERS / "expected.json").read_text())


def answer(*arguments):
    return json.loads(faultrank(*arguments, "--format", "json").stdout)


def test_every_file_has_a_value():
    assert {path.name for path in PEERS.iterdir()} == {
        *EXPECTED,
        "expected.json",
        "structure_only_a.csv",
    }


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - {"structure_only_a.xml"}))
def test_each_file_gives_its_value(name):
    expected = EXPECTED[name]
    parameters = {"mission_time": float(expected["time"])} if "time" in expected else {}
    parameters |= {"idle": 1.0} if name == "parameter_dormancy.dft" else {}
    analyzer = Analyzer(read((PEERS / name).read_bytes(), name, parameters=parameters))
    tops = expected.get("sequences") or {"": expected}
    if "phases" in expected:
        tops = {f"lost.{phase}": {"top_probability": p} for phase, p in expected["phases"].items()}
        tops[""] = {"top_probability": expected["time_weighted_mean"]}
    for top, figures in tops.items():
        ranking = analyzer.ranking(Query("birnbaum", None, top))
        assert (ranking.top_probability, ranking.method) == (
            close(figures["top_probability"]),
            "exact",
        )
        values = dict(zip(ranking.names, ranking.figures["birnbaum"].values, strict=True))
        for component, measures in figures.get("components", {}).items():
            assert values.get(component, 0.0) == close(measures["birnbaum"])


def test_a_tree_without_probabilities():
    file, expected = PEERS / "structure_only_a.xml", EXPECTED["structure_only_a.xml"]
    filled = answer("analyze", file, "--probabilities", PEERS / "structure_only_a.csv")
    assert filled["top_probability"] == close(expected["top_probability"])
    cut_sets = answer("cut-sets", file)["cut_sets"]
    assert [sorted(each["components"]) for each in cut_sets] == expected["cut_sets"]
    assert {each["probability"] for each in cut_sets} == {None}
    ranking = answer("analyze", file, "--by", "influence")
    assert ranking["top_probability"] is None
    assert {c["name"]: (c["probability"], c["influence"]) for c in ranking["components"]} == {
        name: (None, figures["influence"]) for name, figures in expected["components"].items()
    }
    assert "'lan' has no probability" in str(refusal_of(file.read_text(), "m.xml"))


def test_a_table_must_supply_every_missing_probability(tmp_path):
    (tmp_path / "p.csv").write_text("component,probability\nlan,0.5\neast,0.5\n")
    file = PEERS / "structure_only_a.xml"
    refused = faultrank("analyze", file, "--probabilities", tmp_path / "p.csv", status=1)
    assert "'west' has no probability" in refused.stderr


def test_the_sequences_are_listed_and_ranked_together_in_files_and_live(server, name):
    file = PEERS / "et_shared_support.xml"
    sequences = EXPECTED[file.name]["sequences"]
    faultrank("load", name, file, "--server", server.address)
    rows = answer("sequences", "--model", name, "--server", server.address)["sequences"]
    assert {row["sequence"]: row["probability"] for row in rows} == {
        sequence: close(figures["top_probability"]) for sequence, figures in sequences.items()
    }
    both = "--top-event", "warm", "--top-event", "overheated", "--by", "birnbaum"
    parts = sequences["warm"], sequences["overheated"]
    for source in (("analyze", file), ("rank", name, "--server", server.address)):
        ranking = answer(*source, *both)
        assert ranking["top_probability"] == close(sum(part["top_probability"] for part in parts))
        for row in ranking["components"]:
            each = (part["components"][row["name"]]["birnbaum"] for part in parts)
            assert row["birnbaum"] == close(sum(each))


def test_the_mean_over_the_mission(client, name):
    file = PEERS / "proof_test_yearly.yaml"
    mean = EXPECTED[file.name]["mean_top_probability"]
    found = answer("timeline", file, "--steps", 1)
    assert (found["mean_top_probability"], found["sil"]) == (close(mean), 2)
    client.load(name, file)
    mission = client.mission(name, [8760, 100])
    assert (mission.mean_top_probability, mission.mean_method) == (close(mean), "exact")
    assert len(mission.rankings) == 2


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("m.xml.gz", gzip.compress(b"<opsa-mef/>"), "gzip"),
        ("m.xml", gzip.compress(b"<opsa-mef/>"), "gzip"),
        ("m.JSInp", b"{}", "SAPHIRE"),
        ("m.json", b'{"version": "1.0", "saphiresolveinput": {"header": {}}}', "SAPHIRE"),
        ("m.json", b'{"top_node": {}, "gates": {}, "basic_events": {}}', "OpenPRA"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, content, words):
    assert words in str(refusal_of(content, name))


def test_a_native_model_may_use_the_words_of_other_formats():
    text = '{"components": {"top_node": 0.5, "toplevel": 0.5}, "gates": {"nodes": "top_node or toplevel"}}'
    assert read(text, "m.json").top_events == ("nodes",)
