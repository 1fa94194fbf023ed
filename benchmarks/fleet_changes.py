"""Seeded changes to a generated cluster, as its monitors would send them."""

import random
from collections.abc import Callable, Iterator
from typing import Any

from faultrank_client import changes

Document = dict[str, Any]
Batches = Iterator[list[Any]]


def _probability(entry: Any) -> float:
    return float(entry["probability"] if isinstance(entry, dict) else entry)


def _drift(part: str) -> Callable[[Document, random.Random], Batches]:
    def batches(document: Document, rng: random.Random) -> Batches:
        components = document["components"]
        names = [name for name in components if part in name]
        while True:
            name = rng.choice(names)
            probability = _probability(components[name]) * rng.uniform(0.5, 1.5)
            yield [changes.set_probabilities({name: probability})]

    return batches


def _hosts_beside(document: Document, host: str) -> list[str]:
    """The hosts of the same zone."""
    gates = document["gates"]
    zone = next(name for name in gates[host]["or"] if "zone" in name)
    return [name for name, gate in gates.items() if "host" in name and zone in gate["or"]]


def _replicas(document: Document) -> list[str]:
    return [name for name in document["gates"] if ".replica" in name]


def move_a_pod(document: Document, rng: random.Random) -> Batches:
    for replica in rng.choices(_replicas(document), k=10_000):
        pod, host = document["gates"][replica]["or"]
        yield [
            changes.update_gate(replica, inputs=[pod, rng.choice(_hosts_beside(document, host))])
        ]


def move_a_victim(document: Document, rng: random.Random) -> Batches:
    """Moving a pod, where a node `fails` its pods."""
    pods = {
        name: list(entry["fails"])
        for name, entry in document["components"].items()
        if "node" in name and isinstance(entry, dict)
    }
    while True:
        source, target = rng.sample(sorted(pods), 2)
        if len(pods[source]) > 1:
            pods[target].append(pods[source].pop())
            yield [changes.describe_component(node, fails=pods[node]) for node in (source, target)]


def add_a_replica(document: Document, rng: random.Random) -> Batches:
    for number, replica in enumerate(rng.choices(_replicas(document), k=10_000)):
        service = replica.rpartition(".")[0]
        host = rng.choice(_hosts_beside(document, document["gates"][replica]["or"][1]))
        pod = f"{service}.spare_pod{number}"
        added = f"{service}.spare{number}"
        gate = document["gates"][service]
        more = {"minimum": gate["at_least"] + 1} if "at_least" in gate else {}
        yield [
            changes.add_component(pod, 0.002),
            changes.add_gate(added, "or", [pod, host]),
            changes.update_gate(service, add_inputs=[added], **more),
        ]


def fail_a_node(document: Document, rng: random.Random) -> Batches:
    """Each failure mends the node before."""
    nodes = [name for name in document["components"] if "node" in name]
    last = nodes[0]
    for node in rng.choices(nodes, k=10_000):
        yield [changes.set_state(last, "unknown"), changes.set_state(node, "failed")]
        last = node


change_a_pod = _drift(".pod")
change_a_node = _drift("node")
