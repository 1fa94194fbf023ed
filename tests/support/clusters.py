"""A made-up Kubernetes cluster, as `kubectl get` and kube-state-metrics would each show it."""

import itertools
import json
from dataclasses import dataclass, field

ZONE = "topology.kubernetes.io/zone"


@dataclass
class Pod:
    name: str
    workload: str
    node: str
    replica_set: str
    is_ready: bool = True
    is_terminating: bool = False
    phase: str = "Running"


@dataclass
class Cluster:
    zones: dict
    """By node."""
    namespace: str = "shop"
    desired: dict = field(default_factory=dict)
    environments: dict = field(default_factory=dict)
    pods: list = field(default_factory=list)
    lost_nodes: set = field(default_factory=set)
    numbers: itertools.count = field(default_factory=itertools.count)

    def deploy(self, workload, *nodes, **environment):
        self.desired[workload] = len(nodes)
        self.environments[workload] = environment
        for node in nodes:
            self.start(workload, node)

    def start(self, workload, node, version="5d4f8b7c9", **details):
        replica_set = f"{workload}-{version}"
        pod = Pod(f"{replica_set}-{next(self.numbers):05}", workload, node, replica_set, **details)
        self.pods.append(pod)
        return pod

    def of(self, workload):
        return [pod for pod in self.pods if pod.workload == workload]

    def is_ready(self, pod):
        return pod.is_ready and bool(pod.node) and pod.node not in self.lost_nodes

    def _object(self, kind, name, spec, status=None, **metadata):
        version = "apps/v1" if kind in ("Deployment", "ReplicaSet") else "v1"
        metadata = {"name": name, "namespace": self.namespace, **metadata}
        return {
            "apiVersion": version,
            "kind": kind,
            "metadata": metadata,
            "spec": spec,
            "status": status or {},
        }

    def _template(self, workload):
        variables = [{"name": k, "value": v} for k, v in self.environments[workload].items()]
        return {"containers": [{"name": "main", "image": f"{workload}:1", "env": variables}]}

    def dump(self):
        items = [
            self._object(
                "Node", node, {}, _conditions(node not in self.lost_nodes), labels={ZONE: zone}
            )
            for node, zone in self.zones.items()
        ]
        for name, replicas in self.desired.items():
            template = {"metadata": {"labels": {"app": name}}, "spec": self._template(name)}
            items.append(
                self._object("Deployment", name, {"replicas": replicas, "template": template})
            )
            items.append(self._object("Service", name, {"selector": {"app": name}}))
        for pod in self.pods:
            metadata = {
                "labels": {"app": pod.workload},
                "ownerReferences": [
                    {"kind": "ReplicaSet", "name": pod.replica_set, "controller": True}
                ],
                **({"deletionTimestamp": "2026-01-01T00:00:00Z"} if pod.is_terminating else {}),
            }
            spec = self._template(pod.workload) | ({"nodeName": pod.node} if pod.node else {})
            status = {"phase": pod.phase, **_conditions(self.is_ready(pod))}
            items.append(self._object("Pod", pod.name, spec, status, **metadata))
        return {"apiVersion": "v1", "items": items, "kind": "List"}

    def series(self):
        """(metric, labels, value) for each."""
        own = {"namespace": self.namespace}
        for node, zone in self.zones.items():
            yield "kube_node_labels", {"node": node, "label_topology_kubernetes_io_zone": zone}, 1
            for condition, now in (
                ("Ready", "unknown" if node in self.lost_nodes else "true"),
                ("DiskPressure", "false"),
            ):
                for status in ("true", "false", "unknown"):
                    labels = {"node": node, "condition": condition, "status": status}
                    yield "kube_node_status_condition", labels, int(status == now)
        for name, replicas in self.desired.items():
            yield "kube_deployment_spec_replicas", own | {"deployment": name}, replicas
        for replica_set, name in {pod.replica_set: pod.workload for pod in self.pods}.items():
            owner = {"replicaset": replica_set, "owner_kind": "Deployment", "owner_name": name}
            yield "kube_replicaset_owner", own | owner, 1
            wanted = self.desired.get(name, 0)
            yield "kube_replicaset_spec_replicas", own | {"replicaset": replica_set}, wanted
        for pod in self.pods:
            labels = own | {"pod": pod.name}
            yield "kube_pod_info", labels | {"node": pod.node}, 1
            yield (
                "kube_pod_owner",
                labels | {"owner_kind": "ReplicaSet", "owner_name": pod.replica_set},
                1,
            )
            for condition, holds in (
                ("true", self.is_ready(pod)),
                ("false", not self.is_ready(pod)),
            ):
                yield "kube_pod_status_ready", labels | {"condition": condition}, int(holds)
            for phase in ("Pending", "Running", "Succeeded", "Failed"):
                yield "kube_pod_status_phase", labels | {"phase": phase}, int(phase == pod.phase)
            if pod.is_terminating:
                yield "kube_pod_deletion_timestamp", labels, 1.8e9


def _conditions(is_ready):
    return {"conditions": [{"type": "Ready", "status": str(is_ready)}]}


def exposition(series):
    lines = (
        f"{metric}{{{','.join(f'{key}={json.dumps(text)}' for key, text in labels.items())}}} {value}\n"
        for metric, labels, value in series
    )
    return "".join(lines)


def six_nodes():
    return Cluster({f"{zone}{number}": f"zone-{zone}" for zone in "abc" for number in (1, 2)})


def small_shop():
    cluster = six_nodes()
    cluster.deploy("web", "a1", "b1", "c1", CART_ADDR="cart:7070")
    cluster.deploy("cart", "a2", "b1", REDIS_URL="redis://:hunter2@redis.shop.svc.cluster.local/0")
    cluster.deploy("redis", "c2")
    return cluster
