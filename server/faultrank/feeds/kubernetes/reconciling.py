"""The changes that bring a model's hosts and replicas to where the cluster has them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from faultrank.feeds.chances import chance_of
from faultrank.feeds.kubernetes.cluster_metrics import Observed
from faultrank.feeds.mapping import Absent
from faultrank.feeds.outlet import Outlet
from faultrank.formats.systems.kubernetes.cluster import Key, Slot, host_name, qualified_name
from faultrank.formats.systems.sketch import DEFAULTS, host_label
from faultrank.model.architecture import names
from faultrank.model.architecture.replicas import needed_replicas
from faultrank_client import changes, records
from faultrank_client.changes import Change
from faultrank_client.v1.architecture_pb2 import Service
from faultrank_client.v1.expression_pb2 import Expression
from faultrank_client.v1.model_pb2 import STATE_FAILED
from faultrank_client.v1.record_pb2 import Record


@dataclass(frozen=True, slots=True, kw_only=True)
class Choices:
    namespaces: tuple[str, ...] = ()
    """Where to look for workloads; everywhere if it is empty."""
    outside: tuple[str, ...] = ()
    """Services that do not run in the cluster, whose replicas are left alone."""
    absent: Absent = Absent.KEEP
    node_probability: float | None = None
    zone_probability: float | None = None


class Step(NamedTuple):
    change: Change
    in_words: str


class Reconciler:
    """Making one works out the `steps`, by the host or service that each belongs to, hosts first."""

    def __init__(self, outlet: Outlet, observed: Observed, choices: Choices) -> None:
        self._outlet = outlet
        self._components = outlet.components
        self._cluster = observed.cluster
        self._choices = choices
        held = outlet.definition.records
        self.services = {
            each.service.name: each.service for each in held if each.HasField("service")
        }
        self._within = {
            each.host.name: list(each.host.within) for each in held if each.HasField("host")
        }
        self._node_of = {self._host(node): node for node in self._cluster.nodes}
        self._failed_zones, self._failed_nodes = self._cluster.failed_hosts()
        self._workloads: defaultdict[str, list[Key]] = defaultdict(list)
        for key in self._cluster.workloads:
            if not choices.namespaces or key[0] in choices.namespaces:
                self._workloads[key[1]].append(key)
                self._workloads[qualified_name(key)].append(key)
        self.steps: defaultdict[str, list[Step]] = defaultdict(list)
        self.stale: dict[str, str] = {}
        self.warnings: list[str] = []
        self.down: set[str] = set()
        """The services that have too few working replicas."""
        self._homes = self._namespaces_in_use()
        slots = {name: self._slots(service) for name, service in self.services.items()}
        in_use = {slot.node for own in slots.values() for slot in own or ()}
        self._reconcile_hosts(in_use, knows_readiness=observed.knows_readiness_of_nodes)
        for name, own in slots.items():
            if own:
                self._reconcile_replicas(self.services[name], own)
        self._remove_departed_nodes(slots)

    def _host(self, node_or_zone: str) -> str:
        return node_or_zone and host_name(node_or_zone, self.services)

    def _namespaces_in_use(self) -> Counter[str]:
        """With the number of the model's services that each one has."""
        found = defaultdict(list)
        for name in sorted(self.services.keys() - set(self._choices.outside)):
            if len(keys := self._workloads.get(name, [])) == 1:
                found[keys[0][0]].append(name)
        if len(found) > 1 and not self._choices.namespaces:
            examples = (f"{namespace} has {own[0]}" for namespace, own in sorted(found.items()))
            self.warnings.append(
                f"services were found in several namespaces ({', '.join(examples)});"
                " give --namespace if some of those belong to another system"
            )
        return Counter({namespace: len(own) for namespace, own in found.items()})

    def _is_namesake(self, service: Service, namespace: str) -> bool:
        """Whether a workload seems only to share its name with a service that runs elsewhere."""
        is_alone = self._homes[namespace] == 1 and len(self._homes) > 1
        return is_alone and not service.runs_on and not self._choices.namespaces

    def _slots(self, service: Service) -> list[Slot] | None:
        """None if the cluster says nothing of them."""
        if service.name in self._choices.outside:
            return None
        keys = self._workloads.get(service.name, [])
        if len(keys) > 1:
            namespaces = ", ".join(sorted(namespace for namespace, _ in keys))
            self.stale[service.name] = f"the namespaces {namespaces} each have it; give --namespace"
            return None
        if not keys:
            self._follow_absence(service)
            return None
        if self._is_namesake(service, keys[0][0]):
            self.warnings.append(
                f"{service.name} stays an outside service, though the namespace {keys[0][0]} has a"
                " workload of that name; give --namespace to follow that one"
            )
            return None
        workload = self._cluster.workloads[keys[0]]
        before = [self._node_of.get(host, "") for host in service.runs_on]
        return self._cluster.slots(workload, before, fewest=service.needs or 1)

    def _follow_absence(self, service: Service) -> None:
        policy = self._choices.absent
        if service.runs_on and policy is Absent.KEEP:
            self.stale[service.name] = (
                "the cluster has no workload of that name; give --outside if it runs elsewhere"
            )
            return
        for slot in range(len(service.runs_on)):
            self._set_state(
                service.name, names.replica(service.name, slot), policy is Absent.FAILED
            )
        if service.runs_on and policy is Absent.FAILED:
            self.down.add(service.name)

    def _set_state(self, owner: str, name: str, is_failed: bool) -> None:
        """What is up has no known state, as it may still fail."""
        was_failed = name in self._components and self._components[name].state == STATE_FAILED
        if was_failed != is_failed:
            change = changes.set_state(name, "failed" if is_failed else "unknown")
            self.steps[owner].append(Step(change, f"{name} is {'down' if is_failed else 'up'}"))

    def _reconcile_hosts(self, in_use: set[str], *, knows_readiness: bool) -> None:
        nodes = self._cluster.nodes
        kept = [n for n in sorted(nodes) if n in in_use or self._host(n) in self._components]
        zones = sorted({nodes[node].zone for node in kept} - {""})
        self._add_missing(zones, "zone", self._choices.zone_probability)
        self._add_missing(kept, "node", self._choices.node_probability)
        for node in kept:
            self._place_in_zone(self._host(node), self._host(nodes[node].zone))
        if knows_readiness:
            for name in (*zones, *kept):
                is_failed = name in self._failed_zones or name in self._failed_nodes
                self._set_state(self._host(name), self._host(name), is_failed)
        elif kept:
            self.warnings.append(
                "Prometheus has no kube_node_status_condition, so no node is seen to fail"
            )

    def _add_missing(self, hosts: Iterable[str], kind: str, probability: float | None) -> None:
        """A new one gets the chance that most of its kind have in the model."""
        wanted = [self._host(host) for host in hosts]
        missing = [name for name in wanted if name not in self._components]
        if not missing:
            return
        peers = (c for c in self._components.values() if c.label == host_label(kind, c.name))
        alike = [*peers] or [self._components[name] for name in wanted if name in self._components]
        usual = Counter(chance_of(each).SerializeToString() for each in alike).most_common(1)
        chance = Expression(number=DEFAULTS[kind] if probability is None else probability)
        if usual and probability is None:
            chance = Expression.FromString(usual[0][0])
        elif probability is None:
            self.warnings.append(
                f"each new {kind} is taken to be down with probability {DEFAULTS[kind]:g}"
            )
        for name in missing:
            added = changes.add_component(name, chance, label=host_label(kind, name))
            self.steps[name] += [Step(added, f"{name} is added"), Step(records.host(name), "")]

    def _ancestors(self, host: str) -> Iterator[str]:
        for parent in self._within.get(host, ()):
            yield parent
            yield from self._ancestors(parent)

    def _place_in_zone(self, node: str, zone: str) -> None:
        """Whatever else it stands in, such as a rack, stays."""
        within = self._within.get(node, [])
        if not zone and not within:
            self.warnings.append(
                "some nodes have no zone, and are taken to fail independently;"
                " let kube-state-metrics export the node label topology.kubernetes.io/zone"
            )
        if zone and zone not in self._ancestors(node):
            zones = (
                {self._host(each.zone) for each in self._cluster.nodes.values()}
                if within
                else set()
            )
            others = [parent for parent in within if parent not in zones]
            self.steps[node].append(
                Step(records.host(node, [*others, zone]), f"{node} is in {zone}")
            )

    def _reconcile_replicas(self, service: Service, slots: list[Slot]) -> None:
        name = service.name
        hosts = [self._host(slot.node) for slot in slots]
        steps = self.steps[name]
        if not service.runs_on:
            steps.append(self._give_replicas(service, hosts))
        elif len(hosts) != len(service.runs_on):
            change = changes.scale(name, len(hosts), hosts=hosts[len(service.runs_on) :])
            steps.append(Step(change, f"{name} is scaled to {len(hosts)}"))
        for at, (host, old_host) in enumerate(zip(hosts, service.runs_on, strict=False)):
            if host != old_host:
                replica = names.replica(name, at)
                words = f"{replica} is on {host or 'no known host'}"
                steps.append(Step(changes.move_replica(replica, host), words))
        for at, slot in enumerate(slots):
            self._set_state(name, names.replica(name, at), slot.is_failed)
        working = sum(
            not slot.is_failed and self._cluster.nodes[slot.node].is_ready for slot in slots
        )
        if working < needed_replicas(service.needs, service.needs_share, len(slots)):
            self.down.add(name)

    def _give_replicas(self, service: Service, hosts: list[str]) -> Step:
        """One that was known only from traces has had no chance for a replica."""
        default = DEFAULTS["replica"]
        self.warnings.append(f"a service without a `replica` chance gets {default:g} for each")
        placed = Service(runs_on=hosts, replica=Expression(number=default))
        placed.MergeFrom(service)
        if not service.HasField("probability"):
            placed.probability.number = 0  # So that an error rate has a component to go to.
        return Step(Change(put=Record(service=placed)), f"{service.name} is scaled to {len(hosts)}")

    def _remove_departed_nodes(self, slots: dict[str, list[Slot] | None]) -> None:
        """So that a cluster which keeps replacing its nodes does not grow the model."""
        departed = [
            name
            for name in self._within
            if name not in self._node_of
            and self._components[name].label == host_label("node", name)
        ]
        used = self._named_elsewhere(slots) if departed and self._node_of else set(departed)
        for name in departed:
            if name not in used and names.lost(name) not in used:
                removal = records.drop("host", name), changes.remove_component(name)
                self.steps[name] += [Step(removal[0], ""), Step(removal[1], f"{name} is removed")]

    def _named_elsewhere(self, slots: dict[str, list[Slot] | None]) -> set[str]:
        """All that the model will still name, once the replicas have moved."""
        definition = self._outlet.definition
        moved = {name for name, own in slots.items() if own}
        replica_gates = {
            names.lost(names.replica(name, at))
            for name in moved
            for at in range(len(self.services[name].runs_on))
        }
        used = {victim for component in definition.components for victim in component.fails}
        for gate in definition.gates:
            if gate.name not in replica_gates:
                used.update(event for event in gate.inputs if names.lost(event) != gate.name)
        return used
