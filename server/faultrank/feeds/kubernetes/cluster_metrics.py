"""A cluster, as the series of kube-state-metrics show it."""

from collections import defaultdict
from typing import NamedTuple

from faultrank.feeds.prometheus import NoData, Prometheus, Sample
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

_DESIRED = {
    "kube_deployment_spec_replicas": "deployment",
    "kube_statefulset_replicas": "statefulset",
    "kube_daemonset_status_desired_number_scheduled": "daemonset",
}
"""Each with the label that names its workload."""
_METRICS = (
    "kube_pod_info",
    "kube_pod_owner",
    "kube_pod_status_ready",
    "kube_pod_status_phase",
    "kube_pod_deletion_timestamp",
    "kube_replicaset_owner",
    "kube_replicaset_spec_replicas",
    "kube_node_status_condition",
    "kube_node_labels",
    *_DESIRED,
)
_ZONES = ["label_" + "".join(c if c.isalnum() else "_" for c in label) for label in ZONE_LABELS]
_CLASHING = ("namespace", "pod", "node")
"""Prometheus puts `exported_` before these, if the scraped target has such labels of its own."""
_LABELS = (
    "__name__",
    *_CLASHING,
    *(f"exported_{label}" for label in _CLASHING),
    *_DESIRED.values(),
    *_ZONES,
    *("replicaset", "owner_kind", "owner_name", "created_by_kind", "created_by_name"),
)
_NOBODY = ("", "<none>")


class Observed(NamedTuple):
    cluster: Cluster
    knows_readiness_of_nodes: bool


def read_cluster(prometheus: Prometheus, selector: str, deadline: float) -> Observed:
    """`selector` has further matchers, such as `cluster="eu"`. Raises `NoData`."""
    # One query, so that a scrape cannot land between a pod's node and its readiness.
    matchers = (
        f'__name__=~"{"|".join(_METRICS)}", condition=~"|true|Ready", status=~"|true",'
        f' phase=~"|{"|".join(FINISHED)}", {selector}'
    )
    query = f"max by ({', '.join(_LABELS)}) ({{{matchers}}})"
    series: defaultdict[str, list[Sample]] = defaultdict(list)
    for sample in prometheus.series(query, deadline):
        for label in _CLASHING:
            sample.labels[label] = sample.labels.get(f"exported_{label}") or sample.labels.get(
                label, ""
            )
        series[sample.labels.get("__name__", "")].append(sample)
    witness = next(filter(series.get, (*_DESIRED, "kube_pod_info")), None)
    if witness is None:
        raise NoData("Prometheus has no series of kube-state-metrics")
    ages = prometheus.series(f"time() - max(timestamp({witness}{{{selector}}}))", deadline)
    if not ages or ages[0].value > prometheus.max_age:
        raise NoData(f"kube-state-metrics was last scraped over {prometheus.max_age:g} seconds ago")
    return Observed(_cluster(series), bool(series["kube_node_status_condition"]))


def _cluster(series: defaultdict[str, list[Sample]]) -> Cluster:
    cluster = Cluster()
    zones = {
        labels["node"]: next(filter(None, map(labels.get, _ZONES)), "")
        for labels, _ in series["kube_node_labels"]
    }
    cluster.nodes = {node: Node(zone) for node, zone in zones.items()}
    for labels, is_ready in series["kube_node_status_condition"]:
        cluster.nodes[labels["node"]] = Node(zones.get(labels["node"], ""), bool(is_ready))
    for metric, label in _DESIRED.items():
        for labels, desired in series[metric]:
            _add_desired(cluster, (labels["namespace"], labels.get(label, "")), desired)
    replica_sets = {
        (labels["namespace"], labels.get("replicaset", "")): labels.get("owner_name", "")
        for labels, _ in series["kube_replicaset_owner"]
    }
    # Whatever else owns ReplicaSets, as an Argo Rollout does, wants what they want together.
    counted = set(cluster.workloads)
    for labels, desired in series["kube_replicaset_spec_replicas"]:
        key = _workload_of((labels["namespace"], labels.get("replicaset", "")), replica_sets)
        if key not in counted:
            _add_desired(cluster, key, desired)
    _add_pods(cluster, series, replica_sets)
    return cluster


def _add_desired(cluster: Cluster, key: Key, desired: float) -> None:
    if not 0 <= desired < 1e9:
        raise NoData(f"{key[1]} is said to want {desired} replicas")
    workload = cluster.workloads[key]
    workload.desired = (workload.desired or 0) + int(desired)


def _workload_of(replica_set: Key, owners: dict[Key, str]) -> Key:
    namespace, name = replica_set
    owner = owners.get(replica_set, deployment_of(name))
    return namespace, name if owner in _NOBODY else owner


def _pod(sample: Sample) -> Key:
    return sample.labels["namespace"], sample.labels["pod"]


def _add_pods(
    cluster: Cluster, series: defaultdict[str, list[Sample]], replica_sets: dict[Key, str]
) -> None:
    pods = {_pod(each): each.labels for each in sorted(series["kube_pod_info"], key=_is_scheduled)}
    _check_complete(series)
    ready = {_pod(each) for each in series["kube_pod_status_ready"] if each.value}
    leaving = (*series["kube_pod_status_phase"], *series["kube_pod_deletion_timestamp"])
    gone = {_pod(each) for each in leaving if each.value}
    owners = {_pod(each): each.labels for each in series["kube_pod_owner"]}
    for key, info in pods.items():
        namespace, name = key
        kind = owners.get(key, {}).get("owner_kind") or info.get("created_by_kind", "")
        owner = owners.get(key, {}).get("owner_name") or info.get("created_by_name", "")
        if key in gone or kind in NOT_SERVING:
            continue
        if kind == "ReplicaSet":
            _, owner = _workload_of((namespace, owner), replica_sets)
        workload = namespace, name if owner in _NOBODY else owner
        cluster.add_pod(workload, kind, Pod(name, info["node"], key in ready))


def _is_scheduled(sample: Sample) -> bool:
    return bool(sample.labels["node"])


def _check_complete(series: defaultdict[str, list[Sample]]) -> None:
    """A metric that is not collected would make every replica look failed."""
    pods = series["kube_pod_info"]
    if any(map(_is_scheduled, pods)) and not series["kube_pod_status_ready"]:
        raise NoData("Prometheus has pods, but no kube_pod_status_ready")
    if series["kube_pod_status_ready"] and not pods:
        raise NoData("Prometheus has pods, but no kube_pod_info")
    if pods and not series["kube_pod_owner"] and "created_by_kind" not in pods[0].labels:
        raise NoData("Prometheus has pods, but no kube_pod_owner")
