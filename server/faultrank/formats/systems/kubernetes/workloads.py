"""Gathering Kubernetes objects into workloads: their pods, their labels and their templates."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

from faultrank.formats.systems.kubernetes import objects
from faultrank.formats.systems.kubernetes.cluster import (
    FINISHED,
    NOT_SERVING,
    ZONE_LABELS,
    Cluster,
    Key,
    Node,
    Pod,
    deployment_of,
)
from faultrank.formats.systems.kubernetes.objects import Labels, PodSpec, Status

Kind = TypeVar("Kind", bound=objects.Object)
_Bearer = tuple[Key, str]
"""What has labels: a workload, and one of its pods or else nothing, for its template."""


class Workloads:
    def __init__(self, found: Sequence[objects.Object]) -> None:
        self._objects = found
        _settle_namespaces(found)
        self.cluster = Cluster()
        self.specs: dict[Key, PodSpec] = {}
        self.on_every_node: set[Key] = set()
        self.namespaces_with_pods: set[str] = set()
        """Where the files show what is running, and not only what should be."""
        self.merged: set[Key] = set()
        """The names that workloads of several kinds have."""
        self._labelled: defaultdict[tuple[str, str, str], set[_Bearer]] = defaultdict(set)
        self._owner_of_replica_set: dict[Key, str] = {}
        for node in self.all(objects.Node):
            is_ready = (node.status or Status()).is_ready
            self.cluster.nodes[node.metadata.name] = Node(zone_in(node.metadata.labels), is_ready)
        for controller in self.all(objects.Controller):
            self._add_controller(controller)
        for pod in self.all(objects.Pod):
            self._add_pod(pod)

    def all(self, kind: type[Kind]) -> Iterable[Kind]:
        """Of two versions of one object the later counts, as it does for `kubectl apply`."""
        return {(o.kind, o.key): o for o in self._objects if isinstance(o, kind)}.values()

    def picked_by(self, namespace: str, selector: Labels | None) -> list[Key]:
        """An empty selector picks nothing."""
        return sorted({key for key, _ in self._bearers(namespace, selector)})

    def picks_only_some_pods(self, namespace: str, selector: Labels | None) -> bool:
        """As a selector does for a database's primary."""
        bearers = self._bearers(namespace, selector)
        picked = {key for key, _ in bearers}
        pods = ((key, pod.name) for key in picked for pod in self.cluster.workloads[key].pods)
        return any(pod not in bearers and (pod[0], "") not in bearers for pod in pods)

    def _bearers(self, namespace: str, selector: Labels | None) -> set[_Bearer]:
        labelled = (self._labelled[namespace, k, str(v)] for k, v in (selector or {}).items())
        fewest, *others = sorted(labelled, key=len) or [set()]
        return fewest.intersection(*others)

    def _note_labels(self, key: Key, pod: str, labels: Labels | None) -> None:
        for label, value in (labels or {}).items():
            self._labelled[key[0], label, str(value)].add((key, pod))

    def _add_controller(self, controller: objects.Controller) -> None:
        key = controller.key
        if controller.kind == "ReplicaSet":
            owner = _owner(controller)
            self._owner_of_replica_set[key] = owner.name if owner else key[1]
            if owner:
                return
        template = controller.spec.template or objects.Template()
        if key in self.specs:
            self.merged.add(key)
        self.specs[key] = template.spec or PodSpec()
        self._note_labels(key, "", template.metadata.labels if template.metadata else None)
        workload = self.cluster.workloads[key]
        if controller.kind == "DaemonSet":
            self.on_every_node.add(key)
            workload.desired = (controller.status or Status()).desired_number_scheduled
        else:
            replicas = controller.spec.replicas
            workload.desired = (workload.desired or 0) + (1 if replicas is None else replicas)

    def _add_pod(self, pod: objects.Pod) -> None:
        namespace, name = pod.key
        owner = _owner(pod) or objects.Owner(name=name)
        status = pod.status or Status()
        is_running_system = pod.status is not None or owner.name != name
        if is_running_system and owner.kind not in NOT_SERVING:
            self.namespaces_with_pods.add(namespace)
        is_gone = status.phase in FINISHED or pod.metadata.deletion_timestamp is not None
        if is_gone or owner.kind in NOT_SERVING:
            return
        key = namespace, owner.name
        if owner.kind == "ReplicaSet":
            key = namespace, self._owner_of_replica_set.get(key) or deployment_of(owner.name)
        self.specs.setdefault(key, pod.spec or PodSpec())
        self._note_labels(key, name, pod.metadata.labels)
        if is_running_system:
            node = (pod.spec and pod.spec.node_name) or ""
            self.cluster.add_pod(key, owner.kind, Pod(name, node, status.is_ready))
        else:
            self.cluster.workloads[key].desired = 1


def _settle_namespaces(found: Sequence[objects.Object]) -> None:
    """Manifests often leave the namespace to `kubectl apply`. Pods that are all in one show which it was."""
    of_pods = {each.metadata.namespace for each in found if isinstance(each, objects.Pod)}
    if len(of_pods) == 1:
        [namespace] = of_pods
        for each in found:
            each.metadata.namespace = each.metadata.namespace or namespace


def _owner(owned: objects.Object) -> objects.Owner | None:
    owners = owned.metadata.owner_references or []
    return max(owners, key=lambda owner: bool(owner.controller), default=None)


def zone_in(labels: Labels | None) -> str:
    return next((str(labels[key]) for key in ZONE_LABELS if labels and labels.get(key)), "")
