"""The example monitor: it sees a component climb, picks the best adaptation, and the risk falls."""

import subprocess
import sys

import pytest

from examples import closed_loop
from faultrank_client import Client
from tests.support.running import ROOT


def naive_risk(p):
    web = p["web_1"] * p["web_2"] * p.get("web_3", 1)
    data = p["db"] * p.get("db_replica", 1)
    return 1 - (1 - web) * (1 - data) * (1 - p["gateway"])


def probabilities(ranking):
    return {component.name: component.probability for component in ranking.components}


def test_the_example_lowers_the_risk(server, client):
    command = [sys.executable, ROOT / "examples/closed_loop.py", server.address]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    after = client.ranking(closed_loop.NAME, "criticality")
    before = client.ranking(closed_loop.NAME, "criticality", revision=after.revision - 1)
    first = client.ranking(closed_loop.NAME, "criticality", revision=1)
    client.delete(closed_loop.NAME)

    assert first.components[0].name != "db" == before.components[0].name
    assert after.top_probability < closed_loop.RISK_LIMIT < before.top_probability
    choices = [{"web_3": 0.03}, {"db_replica": 0.01}, {"gateway": 0.0002}]
    least = min(naive_risk(probabilities(before) | choice) for choice in choices)
    assert after.top_probability == pytest.approx(least, rel=1e-12, abs=0)

    assert "db climbs to first place" in done.stdout
    assert "applied: add a database replica" in done.stdout
    assert f"revision {after.revision}: risk {least:.4g} (exact)" in done.stdout


@pytest.mark.parametrize(
    ("meanwhile", "chosen", "added"),
    [
        ({"db": 0.0005, "web_1": 0.9}, "add a web server", {"web_3"}),
        ({"db": 0.0005}, None, set()),
    ],
    ids=["another fault", "recovered"],
)
def test_a_decision_that_was_overtaken_is_made_again(
    server, client, name, capsys, meanwhile, chosen, added
):
    class Overtaken(Client):
        """Another writer gets in just before the monitor's first write."""

        def update(self, *arguments, **options):
            if client.ranking(name).revision == 2:
                client.update(name, meanwhile)
            return super().update(*arguments, **options)

    client.load(name, ("checkout.yaml", closed_loop.MODEL))
    client.update(name, {"db": 0.05})
    with Overtaken(server.address) as monitor:
        assert closed_loop.adapt(monitor, name) == chosen
    assert "comparing again" in capsys.readouterr().out
    after = client.ranking(name)
    assert probabilities(after).keys() - {"web_1", "web_2", "db", "gateway"} == added
    assert after.top_probability < closed_loop.RISK_LIMIT
