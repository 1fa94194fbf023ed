"""All that ties one revision's components together, and what each top event depends on."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

from faultrank.analysis.dependent import markov
from faultrank.analysis.dependent.causes import Causes
from faultrank.analysis.dependent.clusters import Cluster, clusters
from faultrank.analysis.dependent.common_events import CommonEvent, common_events, own_probabilities
from faultrank.analysis.overlay import OWN, Overlay, Variable
from faultrank.model.gate_kinds import GATE_RULES, SPARES
from faultrank.model.model import Model
from faultrank.model.parts import HIDDEN, Component, GateKind, State
from faultrank.model.records.kinds import CommonCauseGroup, DependentGroup
from faultrank.model.spares import dormant_though_in_use


class Ties:
    """It costs the groups and the dynamic gates, and nothing for the rest of the model."""

    def __init__(self, causes: Causes) -> None:
        self.model = model = causes.source
        self._causes = causes
        self.looped = causes.looped
        """The components that can fail themselves, through a loop of FDEPs."""
        self.common_events: dict[str, CommonEvent] = {}
        self.own: dict[str, Variable] = {}
        """The own failure of each member of a common-cause group, and of each layer of its events."""
        self._common_triggers: defaultdict[str, list[str]] = defaultdict(list)
        self._common_victims: dict[str, list[str]] = {}
        for _, group in sorted(model.all(CommonCauseGroup).items()):
            self._split(group)
        self.group_of = {
            member: group
            for group in model.all(DependentGroup).values()
            for member in group.members
        }
        self.clusters = list(clusters(model, causes.ordered_gates, causes.triggers))
        self.cluster_of = {event: cluster for cluster in self.clusters for event in cluster.events}

    def _split(self, group: CommonCauseGroup) -> None:
        for member, probability in own_probabilities(self.model, group).items():
            self.own[member] = Variable(probability)
        for event in common_events(self.model, group, self.common_events):
            self.common_events[event.layers[0].name] = event
            for at, layer in enumerate(event.layers):
                self.own[layer.name] = Variable(layer.probability)
                later = [following.name for following in event.layers[at + 1 : at + 2]]
                self._common_victims[layer.name] = [*layer.members, *later]
                for victim in self._common_victims[layer.name]:
                    self._common_triggers[victim].append(layer.name)

    def triggers(self, name: str) -> list[str]:
        return [*self._causes.triggers(name), *self._common_triggers.get(name, ())]

    def victims(self, name: str) -> Iterable[str]:
        return self._common_victims.get(name) or self._causes.victims(name)

    def all_victims(self) -> Iterable[str]:
        return chain(self._common_triggers, self._causes.all_victims)

    def is_component(self, name: str) -> bool:
        """Common events and their layers count."""
        return name in self.model.components or name in self.own

    def state(self, name: str) -> State:
        component = self.model.components.get(name)
        return component.state if component else State.UNKNOWN

    def observed(self) -> list[str]:
        """The components whose known state says something about others."""
        tied = (*self._common_triggers, *self.group_of)
        return sorted(
            self._causes.observed.union(n for n in tied if self.state(n) is not State.UNKNOWN)
        )

    def below(self, name: str) -> Sequence[str]:
        """What an event depends on directly."""
        if name in self.model.gates:
            found = list(self.model.gates[name].inputs)
        else:
            found = self.triggers(name)
        if name in self.group_of:
            found += self.group_of[name].members
        if cluster := self.cluster_of.get(name):
            # Through one event, so that a large cluster is not walked once for each of its events.
            found += cluster.events if name == cluster.events[-1] else cluster.events[-1:]
        return found

    def above(self, name: str) -> Iterable[str]:
        """The reverse of `below`."""
        model = self.model
        yield from (
            u for u in model.users.get(name, ()) if GATE_RULES[model.gates[u].kind].has_output
        )
        yield from self.victims(name)
        if name in self.group_of:
            yield from self.group_of[name].members
        if cluster := self.cluster_of.get(name):
            yield from cluster.events if name == cluster.events[-1] else cluster.events[-1:]

    def closure(self, events: Iterable[str]) -> dict[str, None]:
        """The events, and all that they depend on."""
        found: dict[str, None] = {}
        stack = list(events)
        while stack:
            if (name := stack.pop()) not in found:
                found[name] = None
                stack += self.below(name)
        return found

    def overlay(self) -> Overlay:
        """Over the model with its causes as gates: the common-cause groups, written the same way."""
        overlay = Overlay(self._causes.lowered, self.looped)
        for name, own in self.own.items():
            if triggers := self.triggers(name):
                overlay.definitions[name + OWN] = own
                overlay.gate(name, GateKind.OR, [name + OWN, *triggers])
            elif name in self.model.components:
                overlay.definitions[name] = Variable(own.chance, self.model.components[name])
            else:
                overlay.definitions[name] = own
        return overlay

    def static_overlay(self) -> Overlay:
        """Known states are part of the structure, and each dynamic gate is its nearest static one."""
        overlay = self.overlay()
        for name in self.observed():
            overlay.definitions[name] = Variable(
                self.model.chances[name], self.model.components[name]
            )
        for cluster in self.clusters:
            self.make_static(overlay, cluster)
        return overlay

    def resting_overlay(self) -> Overlay:
        """As `static_overlay`, but a victim of known state keeps its causes."""
        overlay = self.overlay()
        for name in self.observed():
            if self.triggers(name):
                component = Component(self.state(name))
                overlay.definitions[name + OWN] = Variable(self.model.chances[name], component)
        for cluster in self.clusters:
            self.make_static(overlay, cluster)
        return overlay

    def make_static(self, overlay: Overlay, cluster: Cluster) -> None:
        """Each static gate occurs whenever its dynamic one could have."""
        spares = cluster.spares
        primaries = {units[0] for units in spares.values()}
        for name, gate in cluster.gates:
            inputs = list(gate.inputs[:1] if gate.kind is GateKind.POR else gate.inputs)
            if name in spares:
                # A spare that is another gate's primary is taken from the start.
                inputs[1:] = [unit for unit in inputs[1:] if unit not in primaries]
            for at, unit in enumerate(inputs if name in spares else ()):
                # A shared spare is gone once another gate has needed it.
                others = (units for other, units in spares.items() if other != name)
                if rivals := [units[0] for units in others if unit in units[1:]]:
                    inputs[at] = overlay.gate(f"{name}{HIDDEN}{at}", GateKind.OR, [unit, *rivals])
                    # The rival may in turn hold this gate, or be failed by it.
                    overlay.looped.add(inputs[at])
            if GATE_RULES[gate.kind].is_dynamic:
                overlay.gate(name, GateKind.AND, inputs)

    def is_static(self, cluster: Cluster) -> bool:
        """Whether its static gates are exact: order plays no part with hot spares that nobody shares."""
        dynamic = [gate for _, gate in cluster.gates if GATE_RULES[gate.kind].is_dynamic]
        units = [unit for gate in dynamic for unit in gate.inputs]
        if any(gate.kind not in SPARES for gate in dynamic) or len(set(units)) < len(units):
            return False
        waiting = self.model.under(*(unit for gate in dynamic for unit in gate.inputs[1:]))
        pairs = zip(cluster.components, markov.dormancies(self.model, cluster), strict=True)
        return all(dormancy == 1 for name, dormancy in pairs if name in waiting)

    @cached_property
    def dormant_though_in_use(self) -> list[str]:
        return dormant_though_in_use(self.model) if self.clusters else []

    @cached_property
    def shown_model(self) -> Model:
        """With the common events as causes, to be listed beside the model's components."""
        if not self.common_events:
            return self.model
        overlay = Overlay(self.model)
        for name, event in self.common_events.items():
            cause = Component(label=f"Common cause of group {event.group}", fails=event.members)
            overlay.definitions[name] = Variable(event.probability, cause)
        return overlay.model()


class Reach:
    """What one top event depends on. It is asked from below, so it costs no walk of the whole tree."""

    def __init__(self, ties: Ties, top: str) -> None:
        self._ties = ties
        self._known = {top: True}

    def __contains__(self, name: str) -> bool:
        if name not in self._known:
            self._search(name)
        return self._known[name]

    def _search(self, start: str) -> None:
        seen = {start}
        path = [(start, iter(self._ties.above(start)))]
        while path:
            name = next(path[-1][1], None)
            if name is None:
                path.pop()
            elif self._known.get(name):
                self._known.update((event, True) for event, _ in path)
                return
            elif name not in seen and name not in self._known:
                seen.add(name)
                path.append((name, iter(self._ties.above(name))))
        self._known.update(dict.fromkeys(seen, False))
