"""`faultrank feed kubernetes`, against a real Prometheus that scrapes a made-up cluster."""

import json
import time
from contextlib import contextmanager

import pytest
import yaml

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank_client import Client, changes
from tests.feeds import services
from tests.feeds.services import DIRECT, RunningFeed, web_server
from tests.support.checks import close
from tests.support.clusters import exposition, six_nodes, small_shop
from tests.support.models import read
from tests.support.running import eventually, faultrank, faultrank_json, metrics, needs

pytestmark = needs("prometheus")


@contextmanager
def scraping(folder, series):
    with web_server(lambda _: (200, exposition(series()))) as target:
        prometheus = services.Prometheus(folder, {"kube-state-metrics": target})
        try:
            prometheus.wait_until_ready()
            eventually(lambda: prometheus.values("kube_pod_info"))
            yield prometheus
        finally:
            prometheus.stop()


def by_hand(web, cart, redis, failed=(), cart_errors=0.0001):
    """The small shop as plain gates. Each service is given as the nodes of its replicas."""
    placement = {"web": web.split(), "cart": cart.split(), "redis": redis.split()}
    components = {f"{name}/self": 0.0001 for name in placement} | {"cart/self": cart_errors}
    outages = list(components)
    for name, nodes in placement.items():
        losses = []
        for slot, node in enumerate(nodes):
            components |= {f"{name}/{slot}": 0.005, node: 0.001, f"zone-{node[0]}": 0.0001}
            losses.append({"or": [f"{name}/{slot}", node, f"zone-{node[0]}"]})
        outages.append({"and": losses})
    for name in failed:
        components[name] = {"probability": components[name], "state": "failed"}
    return read(json.dumps({"components": components, "gates": {"down": {"or": outages}}}))


def has_ranking_of(client, model):
    live = client.ranking("shop", "criticality")
    fresh = Analyzer(model).ranking(Query("criticality"))
    expected = zip(fresh.names, fresh.figures["criticality"].values, strict=True)
    return (
        not live.stale_inputs
        and live.top_probability == close(fresh.top_probability)
        and {c.name: c.value for c in live.components} == {n: close(value) for n, value in expected}
    )


class Scene:
    """The exporter sees a cluster only when a step is complete."""

    def __init__(self):
        self.cluster = small_shop()
        self.error_shares = {}
        self.is_exported = True
        self._counts = {}
        self._scraped_at = time.monotonic()
        self.publish()

    def publish(self):
        self._series = list(self.cluster.series())

    def series(self):
        requests = 100 * (time.monotonic() - self._scraped_at)
        self._scraped_at = time.monotonic()
        for edge, share in self.error_shares.copy().items():
            good, bad = self._counts.get(edge, (0, 0))
            self._counts[edge] = good + requests * (1 - share), bad + requests * share
        graph = []
        for (client, server), (good, bad) in self._counts.items():
            edge = {"client": client, "server": server, "connection_type": ""}
            graph.append(("traces_service_graph_request_total", edge | {"failed": "false"}, good))
            for metric in ("total", "failed_total") if bad else ():
                graph.append(
                    (f"traces_service_graph_request_{metric}", edge | {"failed": "true"}, bad)
                )
        return [*(self._series if self.is_exported else ()), *graph]


def test_incidents_give_the_ranking_of_the_same_state_written_by_hand(start_server, tmp_path):
    """One test, as Prometheus takes five seconds to begin scraping."""
    server = start_server()
    scene = Scene()
    cluster = scene.cluster
    manifests = [
        item for item in cluster.dump()["items"] if item["kind"] in ("Deployment", "Service")
    ]
    (tmp_path / "k.yaml").write_text(yaml.safe_dump_all(manifests))
    faultrank("import", "kubernetes", "k.yaml", "-o", "m.yaml", cwd=tmp_path)
    with scraping(tmp_path, scene.series) as prometheus, Client(server.address) as client:
        client.load("shop", tmp_path / "m.yaml")
        command = [
            "feed",
            "kubernetes",
            "shop",
            "--url",
            prometheus.url,
            "--server",
            server.address,
        ]

        def becomes(*placement, **details):
            scene.publish()
            model = by_hand(*placement, **details)
            feed.round_where(lambda _: has_ranking_of(client, model))

        with RunningFeed(tmp_path, [*command, "--window", "3s"]) as feed:
            becomes("a1 b1 c1", "a2 b1", "c2")
            check_that_nothing_is_sent(feed, client)

            cluster.desired["cart"] = 3
            cluster.start("cart", "c1")
            becomes("a1 b1 c1", "a2 b1 c1", "c2")

            # A rollout: one pod too many for a while, and then all of them elsewhere.
            size = len(client.definition("shop").components)
            surge = cluster.start("web", "a2", "7b9c6d5f4", is_ready=False)
            cluster.desired["cart"] = 2
            cluster.pods.remove(cluster.of("cart")[2])
            becomes("a1 b1 c1", "a2 b1", "c2")
            surge.is_ready = True
            cluster.of("web")[0].is_terminating = True
            becomes("a2 b1 c1", "a2 b1", "c2")
            cluster.pods = [pod for pod in cluster.pods if pod.workload != "web" or pod is surge]
            cluster.start("web", "b1", "7b9c6d5f4")
            cluster.start("web", "c2", "7b9c6d5f4")
            becomes("a2 b1 c2", "a2 b1", "c2")
            assert len(client.definition("shop").components) < size

            cluster.lost_nodes = {"b1"}
            becomes("a2 b1 c2", "a2 b1", "c2", failed=["b1"])
            cluster.lost_nodes = {"a1", "a2"}
            becomes("a2 b1 c2", "a2 b1", "c2", failed=["zone-a"])
            cluster.lost_nodes = set()
            cluster.pods.remove(cluster.of("redis")[0])
            becomes("a2 b1 c2", "a2 b1", "c2", failed=["redis/0"])
            assert client.ranking("shop").top_probability == 1

            # Its node is replaced, and the cart's errors reach the web, which is not charged for them.
            cluster.zones["c3"] = cluster.zones.pop("c1")
            cluster.start("redis", "c3")
            scene.error_shares = {
                ("user", "web"): 0.02,
                ("web", "cart"): 0.02,
                ("cart", "redis"): 0,
            }
            becomes("a2 b1 c2", "a2 b1", "c3", cart_errors=0.02)
            assert "c1" not in {each.name for each in client.definition("shop").components}
            scene.error_shares = dict.fromkeys(scene.error_shares, 0)
            becomes("a2 b1 c2", "a2 b1", "c3")

            client.load("shop", tmp_path / "m.yaml")
            client.update("shop", changes.set_state("redis/0", "failed"))
            becomes("a2 b1 c2", "a2 b1", "c3")
            check_a_lost_exporter(scene, feed, server, client)


def check_that_nothing_is_sent(feed, client):
    def is_quiet():
        before = client.ranking("shop").revision
        rounds = [feed.round_where(lambda _: True) for _ in range(5)]
        return (
            not any(each["changes"] for each in rounds)
            and client.ranking("shop").revision == before
        )

    # On a busy machine a scrape may time out, which the feed reports.
    eventually(is_quiet)


def check_a_lost_exporter(scene, feed, server, client):
    risk = client.ranking("shop").top_probability
    scene.is_exported = False
    feed.round_where(
        lambda latest: "no series of kube-state" in latest["stale"].get("", {}).get("reason", "")
    )
    ranking = eventually(lambda: (found := client.ranking("shop")).stale_inputs and found)
    assert ranking.top_probability == risk
    assert "may be stale" in " ".join(ranking.notes)
    assert metrics(server)["faultrank_stale_inputs", "shop"] == 1
    assert "everything is stale" in feed.errors()


BOUTIQUE_OVERLAY = """
ignore: [loadgenerator]
services:
  frontend: {calls: [productcatalogservice, currencyservice, cartservice], optional: [adservice]}
  checkoutservice: {optional: [emailservice]}
journeys:
  checkout: {calls: [frontend, checkoutservice], slo: 99.5%}
  browse: {calls: [frontend]}
"""


def test_online_boutique_in_three_commands(systems, server, name, tmp_path):
    manifests = systems / "online-boutique.yaml"
    cluster = six_nodes()
    for each in filter(None, yaml.safe_load_all(manifests.read_text())):
        if each["kind"] == "Deployment":
            workload = each["metadata"]["name"]
            cluster.deploy(workload, *(["c2"] if workload == "redis-cart" else ["a1", "b1", "c1"]))
    (tmp_path / "overlay.yaml").write_text(BOUTIQUE_OVERLAY)
    options = {"cwd": tmp_path, "env": DIRECT | {"FAULTRANK_SERVER": server.address}}
    with scraping(tmp_path, cluster.series) as prometheus:
        faultrank(
            "import",
            "kubernetes",
            manifests,
            "--overlay",
            "overlay.yaml",
            "-o",
            "m.yaml",
            **options,
        )
        faultrank("load", name, "m.yaml", **options)
        with RunningFeed(
            tmp_path,
            ["feed", "kubernetes", name, "--url", prometheus.url, "--server", server.address],
        ) as feed:
            feed.round_where(lambda latest: latest["changes"])
            ranking = faultrank_json("rank", name, "--by", "criticality", **options)
        refused = faultrank(
            "feed",
            "kubernetes",
            name,
            "--url",
            prometheus.url,
            "--selector",
            "a b",
            status=1,
            **options,
        )
    assert "check --selector" in refused.stderr
    assert [row["name"] for row in ranking["components"][:2]] == ["redis-cart/0", "c2"]
    assert {"emailservice", "adservice"}.isdisjoint(row["element"] for row in ranking["components"])
    assert ranking["top_probability"] == pytest.approx(1 - 0.995 * 0.999 * 0.9999**9, rel=1e-3)
