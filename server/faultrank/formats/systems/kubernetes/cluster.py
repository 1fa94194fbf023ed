"""A cluster at one moment, and how its pods fill the slots of a service.

The importer builds one from objects and the feed from metrics, so that both make the same model of it.
A failure is counted once, at the lowest thing that explains it: a pod that is not ready on a lost node
is not failed itself, and neither is a node in a lost zone.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

Key = tuple[str, str]
"""A namespace and a name."""
ZONE_LABELS = ("topology.kubernetes.io/zone", "failure-domain.beta.kubernetes.io/zone")
FINISHED = ("Succeeded", "Failed")
NOT_SERVING = ("Job", "CronJob", "Node", "Workflow")
"""The owners of pods that are no replica of a service. A node owns the control plane's."""
_TEMPLATE_HASH = re.compile(r"-[0-9a-z]{5,10}$")


class Node(NamedTuple):
    zone: str = ""
    is_ready: bool = True


class Pod(NamedTuple):
    name: str
    node: str
    """Empty until it is scheduled."""
    is_ready: bool


@dataclass(slots=True)
class Workload:
    desired: int | None = None
    """None if only its pods are known."""
    pods: list[Pod] = field(default_factory=list)
    is_numbered: bool = False
    """Its pods' names end in their slots, as a StatefulSet's do."""


class Slot(NamedTuple):
    node: str
    is_failed: bool


class _Health(IntEnum):
    """The order in which pods get a slot, when a rollout or a replacement has made too many."""

    SERVING = 0
    LOST_WITH_ITS_NODE = 1
    NOT_READY = 2
    NOT_SCHEDULED = 3


@dataclass(slots=True)
class Cluster:
    nodes: dict[str, Node] = field(default_factory=dict)
    workloads: defaultdict[Key, Workload] = field(default_factory=lambda: defaultdict(Workload))

    def add_pod(self, workload: Key, owner_kind: str, pod: Pod) -> None:
        self.workloads[workload].pods.append(pod)
        self.workloads[workload].is_numbered = owner_kind == "StatefulSet"
        if pod.node:
            self.nodes.setdefault(pod.node, Node())

    def failed_hosts(self) -> tuple[set[str], set[str]]:
        """The zones that have several nodes and have lost them all; and the other lost nodes."""
        sizes = Counter(node.zone for node in self.nodes.values())
        alive = {node.zone for node in self.nodes.values() if node.is_ready}
        zones = {zone for zone, size in sizes.items() if zone and size > 1 and zone not in alive}
        lost = (name for name, node in self.nodes.items() if not node.is_ready)
        return zones, {name for name in lost if self.nodes[name].zone not in zones}

    def _health(self, pod: Pod) -> _Health:
        if not pod.node:
            return _Health.NOT_SCHEDULED
        if not self.nodes[pod.node].is_ready:
            return _Health.LOST_WITH_ITS_NODE
        return _Health.SERVING if pod.is_ready else _Health.NOT_READY

    def slots(self, workload: Workload, before: Sequence[str] = (), fewest: int = 1) -> list[Slot]:
        """One for each desired replica, and at least `fewest`. One without a pod is down.

        `before` is the node that each slot had. It keeps that node where it can, so that little changes.
        """
        desired = workload.desired
        if desired is None:
            # Nothing says that a pod which has gone was meant to go.
            desired = max(len(workload.pods), len(before))
        count = max(desired, fewest)
        had = Counter(before[:count])
        seen: Counter[str] = Counter()
        ranked = []
        for pod in sorted(workload.pods, key=self._health):
            seen[pod.node] += 1
            ranked.append((self._health(pod), seen[pod.node] > had[pod.node], pod.node, pod))
        chosen = [pod for *_, pod in sorted(ranked)[:count]]
        filled = _by_number(chosen, count) if workload.is_numbered else {}
        _fill(filled, chosen, before, count)
        slots = []
        for slot in range(count):
            holder = filled.get(slot)
            if holder and holder.node:
                slots.append(Slot(holder.node, self._health(holder) is _Health.NOT_READY))
            else:
                slots.append(self._vacant(before[slot] if slot < len(before) else ""))
        return slots

    def _vacant(self, last_node: str) -> Slot:
        """A pod that was evicted from a lost node is still lost with it, until another has taken over."""
        if last_node not in self.nodes:
            return Slot("", is_failed=True)
        return Slot(last_node, is_failed=self.nodes[last_node].is_ready)


def _by_number(pods: Iterable[Pod], count: int) -> dict[int, Pod]:
    numbered = ((pod.name.rpartition("-")[2], pod) for pod in pods)
    return {int(end): pod for end, pod in numbered if end.isdecimal() and int(end) < count}


def _fill(filled: dict[int, Pod], pods: Sequence[Pod], before: Sequence[str], count: int) -> None:
    """Give a slot to each pod that has none: one that was on its node, or else the first that is free."""
    free_on: defaultdict[str, list[int]] = defaultdict(list)
    for slot, node in reversed(list(enumerate(before[:count]))):
        if slot not in filled:
            free_on[node].append(slot)
    placed = set(filled.values())
    moving = []
    for pod in (pod for pod in pods if pod not in placed):
        if pod.node and free_on[pod.node]:
            filled[free_on[pod.node].pop()] = pod
        else:
            moving.append(pod)
    free = [slot for slot in range(count) if slot not in filled]
    filled.update(zip(free, moving, strict=False))


def deployment_of(replica_set: str) -> str:
    """Where a ReplicaSet's owner is not known: its name, without the hash of its template."""
    return _TEMPLATE_HASH.sub("", replica_set)


def qualified_name(workload: Key) -> str:
    """Of a service whose plain name several namespaces have."""
    namespace, name = workload
    return f"{name}.{namespace}"


def host_name(node_or_zone: str, services: Container[str]) -> str:
    """Hosts and services share one namespace in a model, but not in Kubernetes."""
    return f"{node_or_zone}.host" if node_or_zone in services else node_or_zone
