"""The Kubernetes feed's rounds on many clusters, with a stand-in that gives their series."""

import json
import random
from collections import Counter

import pytest

from faultrank.feeds.kubernetes.reconciling import Choices
from faultrank.feeds.kubernetes.rounds import KubernetesFeed
from faultrank.feeds.mapping import Absent
from faultrank.feeds.outlet import Destination, Outlet
from faultrank.feeds.prometheus import Sample
from faultrank_client import changes, records
from tests.support.architecture_oracle import Architecture
from tests.support.checks import close
from tests.support.clusters import Cluster, small_shop

MODEL = b"""
services:
  web: {replicas: 2, replica: 0.1, needs: 2, calls: [cart, bank]}
  cart: {replicas: 1, replica: 0.2, calls: [redis]}
  redis: {replicas: 1, replica: 0.3}
  bank: 0.01
"""


class StandIn:
    max_age = 60

    def __init__(self, *clusters):
        self.clusters = clusters
        self.dropped = ()
        self.age = 1
        self.graph = {}
        self.clients = {}

    def series(self, query, _deadline):
        if "timestamp(" in query:
            return [Sample({}, self.age)]
        if "service_graph" in query:
            return [
                Sample({"client": self.clients.get(s, "x"), "server": s}, r["failed" in query])
                for s, r in self.graph.items()
            ]
        return [
            Sample({"__name__": metric, **labels}, value)
            for cluster in self.clusters
            for metric, labels, value in cluster.series()
            if metric not in self.dropped
            and labels.get("condition", "true") in ("true", "Ready")
            and labels.get("status", "true") == "true"
            and labels.get("phase", "Failed") in ("Failed", "Succeeded")
        ]


@pytest.fixture
def feed_of(client, name):
    client.load(name, ("m.yaml", MODEL))

    def make(prometheus, **choices):
        outlet = Outlet(Destination(client, name, "kubernetes", 0))
        return KubernetesFeed(outlet, prometheus, Choices(**choices), "", "5m")

    return make


def disturb(rng, cluster):
    workload = rng.choice(sorted(cluster.desired))
    pod = rng.choice(cluster.pods or [None])
    node = rng.choice(sorted(cluster.zones))
    step = rng.randrange(7)
    if step == 0:
        cluster.desired[workload] = rng.randint(0, 2)
    elif step in (1, 2):
        cluster.start(workload, rng.choice([node, node, ""]), is_ready=rng.random() < 0.7)
    elif step == 3 and pod:
        cluster.pods.remove(pod)
    elif step == 4 and pod:
        pod.is_ready = not pod.is_ready
    elif step == 5:
        cluster.lost_nodes ^= {node}
    elif step == 6:
        cluster.zones[f"{node[0]}{next(cluster.numbers)}"] = cluster.zones.pop(node)
        cluster.lost_nodes.discard(node)
        cluster.pods = [each for each in cluster.pods if each.node != node]


@pytest.mark.parametrize("seed", range(8))
def test_the_model_follows_any_cluster(client, name, feed_of, seed):
    rng = random.Random(seed)
    cluster = Cluster({"a0": "zone-a", "ax": "zone-a", "b0": "zone-b"})
    for workload, nodes in (("web", ["a0", "b0"]), ("cart", ["ax"]), ("redis", ["b0"])):
        cluster.deploy(workload, *nodes)
    feed = feed_of(StandIn(cluster))
    for _ in range(25):
        assert not feed.run_round().stale
        assert feed.run_round().revision is None
        document = json.loads(client.export(name, "json"))
        assert document.get("hosts", {}).keys() <= {*cluster.zones, "zone-a", "zone-b"}
        for workload, desired in cluster.desired.items():
            service = document["services"][workload]
            slots = service.get("runs_on") or [None] * service["replicas"]
            assert len(slots) == max(desired, service.get("needs", 1))
            failed = service.get("current", {})
            serving = Counter(
                n
                for at, n in enumerate(slots)
                if str(at) not in failed and n not in cluster.lost_nodes
            )
            ready = Counter(pod.node for pod in cluster.of(workload) if cluster.is_ready(pod))
            assert serving <= ready
            assert serving.total() == min(ready.total(), len(slots))
        for host in document.get("hosts", {}).values():
            host["in"] = [host["in"]] if "in" in host else []
        for service in document["services"].values():
            service.setdefault("runs_on", [None] * service.get("replicas", 0))
        truth, _ = Architecture(document | {"journeys": {}}).analyse("web")
        assert client.ranking(name, "birnbaum", 0).top_probability == close(truth)
        disturb(rng, cluster)


@pytest.mark.parametrize("metric", ["kube_pod_status_ready", "kube_pod_info", "kube_pod_owner"])
def test_a_metric_that_is_not_collected_fails_no_replica(client, name, feed_of, metric):
    prometheus = StandIn(small_shop())
    prometheus.dropped = (metric,)
    assert metric in feed_of(prometheus).run_round().stale[""].reason
    assert client.ranking(name).top_probability < 1


def test_old_series_are_stale(feed_of):
    prometheus = StandIn(small_shop())
    prometheus.age = 61
    assert "over 60 seconds ago" in feed_of(prometheus).run_round().stale[""].reason


@pytest.mark.parametrize(
    ("absent", "is_stale", "is_down"), [("keep", True, False), ("failed", False, True)]
)
def test_a_workload_that_is_gone_follows_the_policy(
    client, name, feed_of, absent, is_stale, is_down
):
    cluster = small_shop()
    del cluster.desired["redis"]
    cluster.pods.remove(cluster.of("redis")[0])
    feed_of(StandIn(cluster), absent=Absent(absent)).run_round()
    ranking = client.ranking(name)
    assert [each.name for each in ranking.stale_inputs] == ["redis"] * is_stale
    assert (ranking.top_probability == 1) == is_down


def test_a_name_in_two_namespaces_is_not_guessed(client, name, feed_of):
    staging = small_shop()
    staging.namespace = "staging"
    staging.pods = []
    prometheus = StandIn(small_shop(), staging)
    assert "give --namespace" in feed_of(prometheus).run_round().stale["web"].reason
    assert not feed_of(prometheus, namespaces=("shop",)).run_round().stale
    assert not client.ranking(name).stale_inputs


def test_one_refused_service_does_not_hold_up_the_rest(client, name, feed_of):
    cluster = small_shop()
    feed = feed_of(StandIn(cluster))
    feed.run_round()
    client.update(name, changes.add_gate("mine", "or", ["cart/1"]))
    cluster.desired |= {"cart": 1, "web": 2}
    latest = feed.run_round()
    assert latest.changes == ["web is scaled to 2"]
    assert "gate 'mine' still uses it" in client.ranking(name).stale_inputs[0].reason


def test_error_rates_and_services_known_only_by_name(client, name, feed_of):
    client.update(name, records.service("redis", probability=0.001))
    prometheus = StandIn(small_shop())
    prometheus.graph = {"bank": (10, 0), "cart": (10, 1), "redis": (0, 0)}
    feed = feed_of(prometheus, node_probability=0.25)
    feed.run_round()

    def probabilities(*names):
        found = {c.name: c.probability for c in client.ranking(name).components}
        return [found[each] for each in names]

    assert probabilities("bank/self", "cart/self", "redis/self", "redis/0", "c2") == [
        0.01,
        0.1,
        0.001,
        0.005,
        0.25,
    ]
    del prometheus.graph["cart"]
    assert feed_of(prometheus).run_round().stale.keys() == {"cart/self"}
    assert probabilities("cart/self") == [0.1]
    feed_of(prometheus, absent=Absent.PRIOR).run_round()
    assert probabilities("cart/self") == [0]


def test_errors_of_a_call_that_only_a_journey_needs_are_charged_once(client, name, feed_of):
    client.update(
        name,
        [changes.set_call("web", ["bank"], "optional"), records.journey("buy", ["web", "bank"])],
    )
    prometheus = StandIn(small_shop())
    prometheus.graph = {"web": (100, 10), "bank": (20, 10)}
    prometheus.clients = {"bank": "web"}
    rates = [words for words in feed_of(prometheus).run_round().changes if "requests" in words]
    assert rates == ["bank fails 0.5 of its requests by itself"]


@pytest.mark.parametrize("also_dropped", ["", "kube_replicaset_spec_replicas"])
def test_pods_that_vanish_are_failed_whatever_owns_them(client, name, feed_of, also_dropped):
    cluster = small_shop()
    prometheus = StandIn(cluster)
    prometheus.dropped = ("kube_deployment_spec_replicas", also_dropped)
    feed = feed_of(prometheus)
    feed.run_round()
    cluster.pods.remove(cluster.of("cart")[1])
    assert feed.run_round().changes == ["cart/1 is down"]


def test_a_namesake_in_another_namespace_is_not_taken_for_an_outside_service(client, name, feed_of):
    staging = Cluster({}, "staging")
    staging.deploy("bank")
    latest = feed_of(StandIn(small_shop(), staging)).run_round()
    assert "bank stays an outside service" in "".join(latest.warnings)
    assert "several namespaces (shop has cart, staging has bank)" in "".join(latest.warnings)
    assert client.ranking(name).top_probability < 1


def test_a_service_that_runs_elsewhere_is_left_alone(client, name, feed_of):
    cluster = small_shop()
    del cluster.desired["redis"]
    cluster.pods.remove(cluster.of("redis")[0])
    assert not feed_of(StandIn(cluster), outside=("redis",), absent=Absent.FAILED).run_round().stale
    assert client.ranking(name).top_probability < 1
