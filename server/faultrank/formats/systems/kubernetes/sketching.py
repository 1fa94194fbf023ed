"""Sketching an architecture from Kubernetes objects: services and their placement, calls and journeys."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import chain, cycle, islice

from faultrank.formats.systems.kubernetes import objects
from faultrank.formats.systems.kubernetes.addresses import Addresses, Named
from faultrank.formats.systems.kubernetes.cluster import (
    ZONE_LABELS,
    Key,
    Workload,
    host_name,
    qualified_name,
)
from faultrank.formats.systems.kubernetes.workloads import Workloads, zone_in
from faultrank.formats.systems.overlay import Overlay
from faultrank.formats.systems.sketch import Sketch, SketchedCaller, SketchedHost, arrow
from faultrank.model.architecture.calls import strongly_connected

_EXPOSED = ("LoadBalancer", "NodePort")


class KubernetesSketcher:
    """Making one puts the hosts and services in the sketch. Calls wait, as traces may know better."""

    def __init__(self, found: Sequence[objects.Object], overlay: Overlay, sketch: Sketch) -> None:
        self._overlay = overlay
        self._sketch = sketch
        self._workloads = workloads = Workloads(found)
        self._cluster = workloads.cluster
        self._services = {service.key: service for service in workloads.all(objects.Service)}
        config_maps = {each.key: each for each in workloads.all(objects.ConfigMap)}
        self._addresses = Addresses(self._services, config_maps)
        self._picked = {
            key: workloads.picked_by(key[0], service.spec.selector)
            for key, service in self._services.items()
        }
        self._narrow: dict[Key, bool] = {}
        """Whether a Service picks only some of its workload's pods."""
        keys = {
            *self._cluster.workloads,
            *(key for key, picked in self._picked.items() if not picked),
        }
        counts = Counter(name for _, name in keys)
        self._names = {key: key[1] if counts[key[1]] == 1 else qualified_name(key) for key in keys}
        self._taken = set(self._names.values())
        self._namespaces_of = defaultdict(set)
        for namespace, name in (*self._services, *self._cluster.workloads):
            self._namespaces_of[name].add(namespace)
        self._add_hosts()
        for key, workload in sorted(self._cluster.workloads.items()):
            if self._names[key] not in overlay.ignored:
                self._add_service(key, workload)
        self._mention_budgets()
        merged = sorted(self._names[key] for key in workloads.merged)
        sketch.assume("Workloads of several kinds have this name, and count as one", *merged)
        unread = {each.kind for each in found if isinstance(each, objects.Unread)}
        sketch.assume("Objects of these kinds are not read, and so play no part", *sorted(unread))

    @property
    def names(self) -> set[str]:
        """Of all the services that there are, the ignored among them."""
        return self._taken

    def _host(self, node_or_zone: str, kind: str) -> str:
        name = host_name(node_or_zone, self._taken)
        self._sketch.hosts.setdefault(name, SketchedHost(kind))
        return name

    def _add_hosts(self) -> None:
        sketch = self._sketch
        for node, (zone, _) in sorted(self._cluster.nodes.items()):
            name = self._host(node, "node")
            if zone:
                sketch.hosts[name].within = self._host(zone, "zone")
            elif not self._overlay.says("hosts", name, "in"):
                sketch.assume("No zone is known for these nodes, so they fail independently", name)
        for failed in sorted(chain(*self._cluster.failed_hosts())):
            name = host_name(failed, self._taken)
            sketch.hosts[name].is_failed = True
            sketch.assume("Not ready when the dump was made, and so failed", name)

    def _add_service(self, key: Key, workload: Workload) -> None:
        sketch = self._sketch
        name = self._names[key]
        service = sketch.services[name] = SketchedCaller()
        if key[0] in self._workloads.namespaces_with_pods or workload.desired == 0:
            slots = self._cluster.slots(workload, fewest=self._overlay.least_replicas(name))
            service.runs_on = tuple(slot.node and self._host(slot.node, "node") for slot in slots)
            service.failed_slots = tuple(at for at, slot in enumerate(slots) if slot.is_failed)
            failed = (f"{name}/{slot}" for slot in service.failed_slots)
            sketch.assume("Missing, not ready or scaled to zero, and so failed", *failed)
        elif not self._overlay.says("services", name, "runs_on"):
            service.runs_on = self._planned_hosts(key, workload)
            if self._overlay.says("services", name, "replicas") or not any(service.runs_on):
                sketch.assume("The placement is not known, so the replicas share no host", name)

    def _planned_hosts(self, key: Key, workload: Workload) -> tuple[str, ...]:
        """Without pods, only what binds the scheduler is known."""
        name = self._names[key]
        spec = self._workloads.specs[key]
        count = workload.desired or 1
        zones = sorted({node.zone for node in self._cluster.nodes.values()} - {""})
        if key in self._workloads.on_every_node and self._cluster.nodes:
            self._sketch.assume("A DaemonSet runs on every node", name)
            return tuple(self._host(node, "node") for node in sorted(self._cluster.nodes))
        if node := spec.node_name or (spec.node_selector or {}).get("kubernetes.io/hostname"):
            return (self._host(str(node), "node"),) * count
        if zone := zone_in(spec.node_selector):
            self._sketch.assume("Bound to one zone, on nodes that it shares with nothing", name)
            return (self._host(zone, "zone"),) * count
        if (
            zones
            and count > 1
            and any(map(_binds_to_zones, spec.topology_spread_constraints or ()))
        ):
            self._sketch.assume(
                "Spread evenly over the zones by a binding rule, from the first", name
            )
            return tuple(self._host(zone, "zone") for zone in islice(cycle(zones), count))
        return ("",) * count

    def _mention_budgets(self) -> None:
        for budget in self._workloads.all(objects.DisruptionBudget):
            labels = budget.spec.selector.match_labels if budget.spec.selector else None
            names = (self._names[key] for key in self._workloads.picked_by(budget.key[0], labels))
            self._sketch.assume(
                "A PodDisruptionBudget only limits evictions, so it is not taken for `needs`",
                *(name for name in names if not self._overlay.says("services", name, "needs")),
            )

    def _behind(self, service: Key) -> tuple[str, ...]:
        """Any one of these answers for a Service."""
        if picked := self._picked[service]:
            return tuple(self._names[key] for key in picked)
        name = self._names[service]
        if name not in self._sketch.services:
            self._sketch.services[name] = SketchedCaller()
            self._sketch.assume(
                "A Service that picks no workload in the files is an outside one", name
            )
        return (name,)

    def service_named(self, name: str, namespace: str) -> str | None:
        """The service that a trace means by a name or an address. The namespace may be empty."""
        namespaces = self._namespaces_of.get(name, set())
        if namespace not in namespaces and len(namespaces) == 1:
            [namespace] = namespaces
        if (namespace, name) in self._cluster.workloads:
            return self._names[namespace, name]
        service = self._addresses.service_at(namespace, name)
        behind = self._behind(service) if service else ()
        return behind[0] if len(behind) == 1 else None

    def guess_calls(self, traced: Container[str]) -> None:
        """Those of a `traced` service are known already."""
        for key, spec in sorted(self._workloads.specs.items()):
            name = self._names[key]
            if name in self._sketch.services and not self._overlay.says("services", name, "calls"):
                self._guess_calls_of(name, key[0], spec, name in traced)

    def _guess_calls_of(
        self, name: str, namespace: str, spec: objects.PodSpec, is_traced: bool
    ) -> None:
        sketch = self._sketch
        service = sketch.services[name]
        named = self._addresses.named_by(namespace, spec)
        groups = [g for g in dict.fromkeys(map(self._behind, named.services)) if name not in g]
        sketch.assume(
            "Only some pods of the callee are addressed, yet any replica is taken to answer",
            *(arrow(name, key[1]) for key in named.services if self._is_narrowed(key, named)),
        )
        if is_traced:
            seen = set(service.optional).union(*service.calls)
            unseen = [callee for group in groups if seen.isdisjoint(group) for callee in group]
            service.optional += tuple(unseen)
            statement = "Named in the environment but seen in no trace, and so optional"
            sketch.assume(statement, *self._undecided(name, unseen))
            return
        service.calls = tuple(groups)
        statement = "A Service that is named in the environment is called, and needed"
        sketch.assume(statement, *self._undecided(name, list(chain(*groups))))
        statement = (
            "These look like addresses but name no Service in the files, so they are no calls"
        )
        sketch.assume(statement, *(f"{name} {variable!r}" for variable in named.unmatched))
        statement = (
            "These are in a Secret or a missing ConfigMap, so any calls that they name are left out"
        )
        sketch.assume(statement, *(f"{name} {variable!r}" for variable in named.unread))

    def _is_narrowed(self, service: Key, named: Named) -> bool:
        if service not in self._narrow:
            selector = self._services[service].spec.selector
            self._narrow[service] = self._workloads.picks_only_some_pods(service[0], selector)
        return service in named.by_pod or self._narrow[service]

    def _undecided(self, caller: str, callees: list[str]) -> Iterator[str]:
        return (
            arrow(caller, each) for each in callees if self._overlay.needs(caller, each) is None
        )

    def guess_journeys(self) -> None:
        sketch = self._sketch
        exposed = [key for key, service in self._services.items() if service.spec.type in _EXPOSED]
        for ingress in self._workloads.all(objects.Ingress):
            exposed += [(ingress.key[0], service) for service in ingress.services()]
        for group in sorted({self._behind(key) for key in exposed if self._picked.get(key)}):
            if not self._overlay.ignored.issuperset(group):
                name = sketch.free_name(f"{group[0]}-users")
                sketch.journeys[name] = SketchedCaller(calls=(group,))
                sketch.assume("Each service that is reachable from outside makes a journey", name)
        if not sketch.journeys and sketch.services:
            name = sketch.free_name("all-services")
            sketch.journeys[name] = SketchedCaller(calls=tuple((root,) for root in self._roots()))
            sketch.assume("No way in was found, so one journey needs all that nothing calls", name)

    def _roots(self) -> list[str]:
        """The services that nothing calls, and one of each cycle that nothing calls."""
        callees = {}
        for name, service in self._sketch.services.items():
            if name not in self._overlay.ignored:
                calls, optional = self._overlay.over_calls(name, service.calls, service.optional)
                callees[name] = set(optional).union(*calls)
        roots = []
        called: set[str] = set()
        cycles = list(strongly_connected(callees, lambda name: sorted(callees.get(name, ()))))
        for members in reversed(cycles):
            if called.isdisjoint(members):
                roots.append(members[0])
            called.update(*(callees.get(name, ()) for name in members))
        return sorted(roots)


def _binds_to_zones(spread: objects.Spread) -> bool:
    is_binding = spread.when_unsatisfiable == "DoNotSchedule" and spread.max_skew == 1
    return is_binding and spread.topology_key in ZONE_LABELS
