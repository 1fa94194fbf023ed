"""`status`, `check`, `explain`, `risk` and `plan`."""

import pytest

from tests.support.checks import close
from tests.support.running import CLUSTER, faultrank, faultrank_json


def edited(tmp_path, old, new):
    assert old in CLUSTER.read_text()
    (tmp_path / "new.yaml").write_text(CLUSTER.read_text().replace(old, new))
    return tmp_path / "new.yaml"


def test_check_names_what_got_worse(tmp_path):
    assert "Passed" in faultrank("check", CLUSTER, "--baseline", CLUSTER).stdout
    worse = edited(tmp_path, "[node-b2, node-c2], replica: 0.003", "[node-b2], replica: 0.003")
    said = faultrank("check", worse, "--baseline", CLUSTER, status=3).stdout
    assert "is over the 0.0005 that its SLO of 99.95% allows." in said
    assert "new single points of failure: node-b2, zone-b, catalogue/0." in said
    assert "catalogue: scaled from 2 to 1" in said


def test_a_new_single_point_fails_a_check_though_the_slo_is_met(tmp_path):
    worse = edited(tmp_path, "replica: 0.003}", "replica: 0.003, probability: 1e-9}")
    faultrank("check", worse)
    found = faultrank_json("check", worse, "--baseline", CLUSTER, status=3)
    assert [each["new_single_points"] for each in found["top_events"]] == [["catalogue/self"]] * 2
    faultrank("check", CLUSTER, "--baseline", worse)


def test_check_says_what_it_could_not_check_and_follows_a_renamed_journey(tmp_path):
    (tmp_path / "x.yaml").write_text("components: {a: 0.01, b: 0.01}\ngates: {down: not a or b}")
    assert "were not checked" in faultrank("check", tmp_path / "x.yaml").stdout
    old = "browsing: {calls: [storefront],"
    renamed = edited(tmp_path, old, "looking: {calls: [storefront, payment_gateway],")
    said = faultrank("check", renamed, "--baseline", CLUSTER, status=3).stdout
    assert "new single points of failure: payment_gateway/self." in said


def test_check_fails_where_a_bound_cannot_rule_out_an_outage(tmp_path):
    (tmp_path / "x.yaml").write_text("""
components: {a: {probability: 0.1, state: failed}, b: {probability: 0.1, state: failed}, s: 0.1}
gates: {down: one or other, one: {hot_spare: [a, s]}, other: {hot_spare: [b, s]}}
""")
    assert "it may have occurred" in faultrank("check", tmp_path / "x.yaml", status=3).stdout


def test_an_incident_on_the_command_line(server, name, tmp_path):
    def run(command, *arguments, **options):
        return faultrank(command, *arguments, "--server", server.address, **options).stdout

    run("load", name, CLUSTER)
    run("set", name, "zone-a=failed", "node-b2=failed")
    table = run("rank", name)
    assert "OUTAGE: checkout has occurred.\nFailed: node-b2, zone-a." in table
    assert max(len(line) for line in table.splitlines() if not line.startswith("Note")) <= 80
    assert "To restore it, repair " in run("status", "--model", name)
    assert "it has occurred" in run("check", "--model", name, status=3)
    assert "0.0001 to failed" in run("explain", name, "--since", "1h")
    found = faultrank_json("explain", name, "--since", 1, "--server", server.address)
    assert sum(c["change"] for c in found["contributions"]) == close(
        found["after"] - found["before"]
    )
    plan = faultrank_json(
        "plan", "--model", name, "--changes-to", tmp_path / "fix.json", "--server", server.address
    )
    assert plan["optimal"] and plan["cost"] <= 3 and plan["after"] < 0.002
    run("apply", name, tmp_path / "fix.json")
    points = faultrank_json("risk", name, "--server", server.address)["points"]
    assert [point["probability"] for point in points[1:]] == [1, close(plan["after"])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- {name: a, changes: []}", "o.yaml:1: option 1: it has no `cost`"),
        (
            "- {name: a, cost: -1, changes: [{remove_gate: x}]}",
            "its cost must be a number from 0 up",
        ),
        ("- {name: a, cost: 1, changes: [{scale: {servce: x}}]}", "did you mean 'service'"),
        ("- fix it", "o.yaml:1: option 1"),
        ("[]", "there are none"),
    ],
)
def test_a_bad_options_file_is_refused(tmp_path, text, message):
    (tmp_path / "o.yaml").write_text(text)
    done = faultrank("plan", CLUSTER, "--options", "o.yaml", "--budget", 1, status=1, cwd=tmp_path)
    assert message in done.stderr
