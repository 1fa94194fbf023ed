"""Small models in which causes, groups, dynamic gates and known states meet, as a user asks them."""

import json
import math

import pytest

from tests.support.checks import close
from tests.support.running import faultrank, faultrank_json

WEB = {"web_1": 0.01, "web_2": 0.01, "power": {"probability": 0.0005, "fails": ["web_1", "web_2"]}}
MAIL = {"mail": 0.001, "rack": {"probability": 0.001, "fails": ["mail"]}}
DISKS = {
    "components": {"disk_1": 0.02, "disk_2": 0.02, "disk_3": 0.02},
    "gates": {"pair": "disk_1 and disk_2", "one": {"or": ["disk_1"]}},
    "common_cause_groups": {"batch": {"members": ["disk_1", "disk_2", "disk_3"], "beta": 0.1}},
}


@pytest.fixture
def written(tmp_path):
    def write(**document):
        (tmp_path / "model.json").write_text(json.dumps(document))
        return tmp_path / "model.json"

    return write


def analyze(path, options):
    return faultrank_json("analyze", path, *options.split())


def rows(ranking):
    return {row["name"]: row for row in ranking["components"]}


def test_a_known_cause_of_a_known_victim_is_acted_on(written):
    path = written(components=WEB, gates={"down": "web_1 and web_2"})
    power = rows(analyze(path, "--if web_1=failed --if power=working"))["power"]
    assert [power[by] for by in ("conditional", "birnbaum", "raw")] == [*map(close, (1, 0.99, 100))]


def test_evidence_under_another_top_event_does_not_hide_the_leader(written):
    path = written(
        top=["shop_down", "mail_down"],
        components={"db": 0.01, "api": 0.002, "cache": 0.02, **MAIL},
        gates={"shop_down": "db or (api and cache)", "mail_down": {"or": ["mail"]}},
    )
    [leader] = analyze(path, "--if mail=failed --by birnbaum --top 1")["components"]
    assert (leader["name"], leader["birnbaum"]) == ("db", close(0.99996))


def test_a_sequence_does_not_hold_back_a_cause(written):
    path = written(
        mission_time=1000,
        components={
            "a": {"rate": 1e-5},
            "b": {"rate": 1e-5},
            "power": {"rate": 1e-3, "fails": ["b"]},
        },
        gates={"down": "power or worn", "worn": {"seq": ["a", "b"]}},
    )
    worn = 1 - math.exp(-0.01) * 1.01
    assert analyze(path, "--by diagnostic")["top_probability"] == close(1 - (1 - worn) / math.e)


def test_no_bound_is_given_once_a_spare_without_a_rate_has_failed(written):
    path = written(
        components={"pump": 0.01, "standby": 0.01},
        gates={"dry": {"cold_spare": ["pump", "standby"]}},
    )
    assert (
        "not even a bound" in faultrank("analyze", path, "--if", "standby=failed", status=1).stderr
    )


def test_a_failed_primary_has_a_criticality_or_a_reason(written):
    path = written(
        mission_time=1000,
        components={"pump": {"rate": 1e-3}, "standby": {"rate": 1e-3}},
        gates={"dry": {"cold_spare": ["pump", "standby"]}},
    )
    ranking = analyze(path, "--if pump=failed --by criticality")
    value = rows(ranking)["pump"]["criticality"]
    assert value == close(1) if value is not None else "absent" in " ".join(ranking["notes"])


@pytest.mark.parametrize(
    ("power", "gate", "at_the_start"),
    [({}, "cold_spare", 0), ({"fails": ["pump", "standby"]}, "and", 0.75)],
)
def test_a_timeline_starts_at_zero_with_a_failed_component(written, power, gate, at_the_start):
    components = {
        "pump": {"rate": 1e-3, "state": "failed"},
        "standby": {"rate": 1e-3},
        "power": {"rate": 3e-3, **power},
    }
    path = written(components=components, gates={"dry": {gate: ["pump", "standby"]}})
    start, end = faultrank_json("timeline", path, "--steps", 1, "--by", "birnbaum")["rankings"]
    assert start["top_probability"] == pytest.approx(at_the_start, abs=1e-12)
    assert "by time 0" in " ".join(start["notes"])
    assert end["top_probability"] == close(analyze(path, "--by birnbaum")["top_probability"])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--if disk_3=0 --top-event pair", 0.002 + 0.998 * 0.018**2),
        ("--if disk_3=0 --top-event one", 1 - 0.998 * 0.982),
        ("--if disk_1=1 --top-event one", 1),
    ],
)
def test_unequal_members_keep_their_own_probability(written, options, expected):
    assert analyze(written(**DISKS), f"--by diagnostic {options}")["top_probability"] == close(
        expected
    )


def test_cut_sets_follow_the_evidence(written):
    components = {
        "web_1": {"probability": 0.001, "state": "failed"},
        "web_2": 0.01,
        "db": 0.005,
        "power": {"probability": 0.001, "fails": ["web_1", "web_2"]},
    }
    path = written(components=components, gates={"down": "(web_1 and web_2) or db"})
    found = faultrank_json("cut-sets", path)
    first = found["cut_sets"][0]
    assert (first["components"], first["probability"]) == (["power"], close(0.001 / 0.001999))
    assert found["method"] == "estimated"


def test_a_contradiction_spares_the_top_events_that_it_does_not_reach(written):
    path = written(
        top=["mail_down", "down"],
        components={**WEB, "mail": 0.001},
        gates={"down": "web_1 and web_2", "mail_down": {"or": ["mail"]}},
    )
    options = "--if power=failed --if web_1=working --by criticality"
    assert analyze(path, options)["top_probability"] == close(0.001)
    refused = faultrank("analyze", path, *options.split(), "--top-event", "down", status=1)
    assert "cannot occur together" in refused.stderr


def test_fussell_vesely_above_one_is_explained(written):
    path = written(components={"a": 0.5, "b": 0.99}, gates={"t": "a and not b"})
    ranking = analyze(path, "--by fussell_vesely")
    assert rows(ranking)["a"]["fussell_vesely"] == close(100)
    assert "fussell_vesely" in " ".join(ranking["notes"])


def test_a_sampled_interval_is_not_scaled_by_unrelated_evidence(written):
    path = written(
        top="t",
        components={"a": 0.1, "b": 0.1, "c": 0.1, **MAIL},
        gates={"t": "(a and b) or (b and c) or (a and c)", "mail_down": {"or": ["mail"]}},
    )
    a = rows(analyze(path, "--if mail=failed --by birnbaum --diagram-nodes 8"))["a"]
    assert 0.17 < a["birnbaum_low"] <= 0.18 <= a["birnbaum_high"] < 0.19


def test_a_bystander_is_not_blamed_for_the_power_that_it_shares(written):
    components = {
        "db": 1e-4,
        "web": 5e-4,
        "printer": 1e-4,
        "spare_printer": 1e-6,
        "power": {"probability": 0.001, "fails": ["db", "printer"]},
    }
    path = written(
        components=components, gates={"down": "db or web or (printer and spare_printer)"}
    )
    others_work = 0.9999 * 0.9995 * 0.999
    printer = rows(analyze(path, "--by improvement_potential"))["printer"]
    assert printer["improvement_potential"] == close(1e-10 * others_work)


def test_an_outage_says_that_it_has_occurred_and_that_it_is_supposed(written):
    path = written(components={"a": 0.1, "b": 0.1, "c": 0.1}, gates={"down": "(a and b) or c"})
    ranking = analyze(path, "--if a=failed --if b=failed")
    assert "has occurred" in " ".join(ranking["notes"])
    assert ranking["supposing"] == ["a=failed", "b=failed"]
    assert faultrank("analyze", path, "--if", "a=failed").stdout.startswith("Supposing a=failed;")
    assert "supposing" not in analyze(path, "--top 1")


def test_history_tells_a_reliability_from_a_probability(server, name, written):
    where = ("--server", server.address)
    faultrank("load", name, written(components={"a": 0.1}, gates={"t": {"or": ["a"]}}), *where)
    faultrank("apply", name, "-", *where, stdin="- set_chance: {component: a, reliability: 1}")
    assert "set_chance component=a reliability=1" in faultrank("history", name, *where).stdout


def test_a_sampled_interval_reaches_a_way_of_failing_that_is_hardly_drawn(written):
    probabilities = (0.0837, 1.53e-4, 4.85e-3, 1.23e-4, 4.72e-3, 3.69e-5, 0.244, 0.155)
    probabilities += (2.49e-4, 1.92e-4, 0.283, 0.0534, 0.0307, 1.27e-5, 0.266)
    gates = {
        "t": "(c or a) and (left xor right)",
        "left": "(not (l and g and o) or not (not c and h and m)) and (not f or (d and h))",
        "right": "not (((e and l) or k) and b and i) xor (n and j and not m)",
    }
    path = written(components=dict(zip("abcdefghijklmno", probabilities, strict=True)), gates=gates)
    truth = analyze(path, "--by birnbaum --top 0")["top_probability"]
    sampled = analyze(path, "--by birnbaum --top 0 --diagram-nodes 40")
    assert truth == close(4.627e-6, 1e-3)
    assert sampled["top_probability_low"] <= truth <= sampled["top_probability_high"]


def test_an_element_is_made_perfect_by_acting(written):
    components = {
        "db": {"probability": 0.001, "element": "db"},
        "printer": {"probability": 0.001, "element": "printer", "state": "failed"},
        "spare": {"probability": 1e-6, "element": "spare"},
        "power": {"probability": 0.001, "element": "power", "fails": ["db", "printer"]},
        **{disk: {"probability": 0.02, "element": disk} for disk in DISKS["components"]},
    }
    gates = {"down": "db or (printer and spare) or (disk_1 and disk_2 and disk_3)"}
    path = written(
        components=components, gates=gates, common_cause_groups=DISKS["common_cause_groups"]
    )
    alone = rows(analyze(path, "--by improvement_potential"))
    for options in ([], ["--weighted"]):
        elements = faultrank_json("elements", path, "--by", "risk_removed", *options)["elements"]
        assert {row["name"]: row["value"] for row in elements} == {
            name: close(alone[name]["improvement_potential"], 1e-6) for name in components
        }


def test_a_bound_allows_for_a_spare_that_is_another_gates_primary(written):
    gates = {"first": {"hot_spare": ["a", "b"]}, "second": {"hot_spare": ["b", "c"]}}
    path = written(top="first", components={"a": 0.5, "b": 0.01, "c": 0.5}, gates=gates)
    assert analyze(path, "--by birnbaum")["top_probability_high"] >= 0.5


def test_evidence_near_underflow_is_refused_and_is_no_contradiction(written):
    def model(count):
        failed = {f"v{at}": {"probability": 0.001, "state": "failed"} for at in range(count)}
        causes = {name: {"probability": 0.01, "fails": [*failed, "w"]} for name in "AB"}
        others = {"w": {"probability": 0.001, "state": "working"}, "x": 0.1, "y": 0.2}
        return written(components=failed | causes | others, gates={"t": "y or (v0 and x)"})

    assert analyze(model(60), "--by birnbaum")["top_probability"] == close(0.28)
    for count in (107, 120):
        assert "too unlikely" in faultrank("analyze", model(count), status=1).stderr


def test_a_sampled_probability_does_not_pass_one(written):
    components = {"a": 0.02, "b": {"probability": 0.6, "state": "working"}, "c": 0.6}
    path = written(
        components=components, gates={"t": {"xor": ["a", "b", {"xor": ["b", "a", "c"]}]}}
    )
    c = rows(analyze(path, "--by diagnostic --diagram-nodes 8 --samples 20000"))["c"]
    assert c["diagnostic_low"] <= c["diagnostic"] <= c["diagnostic_high"] == 1
