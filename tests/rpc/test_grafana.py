"""The Grafana dashboard's queries and the alerts, on a real Prometheus that scrapes a real server."""

import json

from faultrank_client import Client, changes
from tests.feeds.services import Prometheus
from tests.support.checks import close
from tests.support.running import CLUSTER, ROOT, eventually, needs


@needs("prometheus")
def test_the_panels_and_alerts_follow_a_zone_outage(start_server, tmp_path):
    server = start_server()
    prometheus = Prometheus(tmp_path, {"faultrank": server.http}, [ROOT / "deploy/alerts.yml"])
    panels = json.loads((ROOT / "deploy/grafana.json").read_text())["panels"]

    def shown(title):
        [panel] = [each for each in panels if each["title"] == title]
        return sorted(prometheus.values(panel["targets"][0]["expr"].replace("$model", "shop")))

    def alerts(name):
        return [summary for alert, summary in prometheus.alerts() if alert == name]

    try:
        prometheus.wait_until_ready()
        with Client(server.address) as client:
            client.load("shop", CLUSTER)
            client.update("shop", changes.set_state("zone-a", "failed"))
            checkout, browsing = client.status("shop").top_events
            [summary] = eventually(lambda: alerts("FaultrankSloAtRisk"))
            assert summary.startswith("checkout of shop is down with probability 0.0532")
            assert summary.endswith("The leading cause is zone-a.")
            assert eventually(lambda: alerts("FaultrankNewSinglePoints"))
            assert not alerts("FaultrankOutage")
            for target in (target for panel in panels for target in panel["targets"]):
                assert prometheus.values(target["expr"].replace("$model", "shop")), target
            assert shown("Availability") == [
                close(each.availability) for each in (checkout, browsing)
            ]
            assert shown("Share of the error budget")[1] == close(checkout.probability / 0.002)
            assert shown("Inputs") == [0]

            client.update("shop", changes.set_state("node-b2", "failed"))
            [summary] = eventually(lambda: alerts("FaultrankOutage"))
            first = client.status("shop").top_events[0].repairs[0].components[0]
            assert summary == f"checkout of shop is down. Start by repairing {first}."
    finally:
        prometheus.stop()
