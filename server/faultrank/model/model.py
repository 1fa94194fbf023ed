"""The model: an immutable value whose revisions share all that a change leaves alone."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, TypeVar

import msgspec
from immutables import Map

from faultrank.model import changes as ch
from faultrank.model.architecture.index import Index
from faultrank.model.architecture.replicas import service_components
from faultrank.model.errors import Reason, quoted, refusal, suggestion
from faultrank.model.expressions import probabilities_of
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.laws import Probabilities
from faultrank.model.mentions import Mentions
from faultrank.model.parameters import Parameters
from faultrank.model.parts import MISSION_TIME, Component, Expression, Gate, GateKind, State
from faultrank.model.records.derived import SCENARIO_PROBABILITY, scenario_gates
from faultrank.model.records.kinds import Host, Journey, Record, Scenario, Service

Kind = TypeVar("Kind")
_NONE: Map[str, Any] = Map()


@dataclass(frozen=True, slots=True)
class Model:
    """A valid set of fault trees. Make one with `editing.build`.

    Components, gates and house events share one namespace.
    """

    components: Map[str, Component] = field(default_factory=Map)
    chances: Map[str, Expression] = field(default_factory=Map)
    gates: Map[str, Gate] = field(default_factory=Map)
    house_events: Map[str, bool] = field(default_factory=Map)
    top_events: tuple[str, ...] = ()
    parameters: Parameters = field(default_factory=Parameters)
    users: Map[str, tuple[str, ...]] = field(default_factory=Map, compare=False, repr=False)
    """The gates that have each event as an input."""
    records: Map[str, Map[str, Any]] = field(default_factory=Map)
    """By the name of their class, and then by their own."""
    entangling: Map[str, None] = field(default_factory=Map, compare=False, repr=False)
    """The common causes and the dynamic gates."""
    mentions: Mentions = field(default_factory=Map, compare=False, repr=False)
    """The records and causes that rely on each subject."""
    architecture: Index = field(default_factory=Index, compare=False, repr=False)
    """Which events were made by hosts, services and journeys."""

    def has(self, *kinds: type) -> bool:
        return bool(self.records) and any(self.records.get(kind.__name__) for kind in kinds)

    def all(self, kind: type[Kind]) -> Map[str, Kind]:
        return self.records.get(kind.__name__, _NONE)

    def record(self, kind: str, name: str) -> Record | None:
        """`kind` is the name of its class."""
        return self.records.get(kind, _NONE).get(name)

    def fails_outright(self, name: str) -> tuple[str, tuple[str, ...]]:
        """For one of `entangling`: the event that acts, and the components that fail with it."""
        if name in self.components:
            return name, self.components[name].fails
        gate = self.gates[name]
        return (gate.inputs[0], gate.inputs[1:]) if gate.kind is GateKind.FDEP else (name, ())

    def __contains__(self, name: str) -> bool:
        return name in self.components or name in self.gates or name in self.house_events

    @property
    def size(self) -> int:
        return len(self.components) + len(self.gates)

    def names(self) -> Iterator[str]:
        return chain(self.components, self.gates, self.house_events)

    def chance(self, name: str) -> Probabilities:
        """A component's own probabilities of being failed and of working, whatever its observed state."""
        return probabilities_of(self.chances[name], self.parameters.values)

    def probability(self, name: str) -> float:
        """A component's of being failed, or 1 or 0 if its state is known."""
        state = self.components[name].state
        if state is not State.UNKNOWN:
            return float(state is State.FAILED)
        failed, _ = self.chance(name)
        return failed

    def with_chances(
        self, chances: Map[str, Expression], components: Map[str, Component] | None = None
    ) -> "Model":
        """With other chances, and perhaps other states, for the same components."""
        return Model(
            self.components if components is None else components,
            chances,
            self.gates,
            self.house_events,
            self.top_events,
            self.parameters,
            self.users,
            self.records,
            self.entangling,
            self.mentions,
            self.architecture,
        )

    def top_event(self, name: str = "") -> str:
        """The event that a query means: any that it names, or else the default."""
        if name and name not in self:
            message = f"unknown top event {quoted(name)}{suggestion(name, self.gates)}"
            raise refusal(Reason.UNKNOWN_NAME, message, name)
        event = name or self.top_events[0]
        if event in self.gates and not GATE_RULES[self.gates[event].kind].has_output:
            message = f"gate {quoted(event)} is an FDEP, which has no output to use"
            raise refusal(Reason.INVALID_GATE, message, event)
        return event

    def under(self, *events: str) -> dict[str, None]:
        """The events and all that is below them, depth first."""
        seen: dict[str, None] = {}
        stack = list(reversed(events))
        while stack:
            name = stack.pop()
            if name not in seen:
                seen[name] = None
                if name in self.gates:
                    stack.extend(reversed(self.gates[name].inputs))
        return seen

    def without_architecture(self) -> "Model":
        """With the events that hosts, services and journeys make as ordinary ones."""
        kinds = (Host.__name__, Service.__name__, Journey.__name__)
        others = {kind: records for kind, records in self.records.items() if kind not in kinds}
        return replace(self, records=Map(others), architecture=Index())

    def definitions(self, *, with_derived: bool = False) -> Iterator[ch.Change]:
        """The changes that build this model from nothing, in reading order.

        `with_derived` also spells out the events that records make, which cannot then be applied.
        """
        for name, value in sorted(self.parameters.definitions.items()):
            yield (ch.SetParameter if name == MISSION_TIME else ch.AddParameter)(name, value)
        for _, records in sorted(self.records.items()):
            yield from (ch.Put(records[name]) for name in sorted(records))
        scenarios = _NONE if with_derived else self.all(Scenario)
        used = self.under(*self.top_events)
        derived = {name for scenario in scenarios.values() for name in scenario_gates(scenario)}
        if not with_derived:
            derived.update(self.architecture.makers)
        first_chances = dict.fromkeys(scenarios, SCENARIO_PROBABILITY) | self._first_chances()
        for name in chain(used, sorted(name for name in self.names() if name not in used)):
            if name in self.components and name in first_chances and not with_derived:
                yield from self._changed_since_made(name, first_chances[name])
            elif name in self.components:
                yield ch.AddComponent(name, self.chances[name], self.components[name])
            elif name in self.house_events:
                yield ch.AddHouseEvent(name, self.house_events[name])
            elif name in self.gates and name not in derived:
                yield ch.AddGate(name, self.gates[name])
        yield ch.SetTopEvents(self.top_events)

    def _first_chances(self) -> dict[str, Expression]:
        """Of the services' components, as their records give them."""
        made = (service_components(service) for service in self.all(Service).values())
        return {name: chance for own in made for name, (chance, _) in own.items()}

    def _changed_since_made(self, name: str, first_chance: Expression) -> Iterator[ch.Change]:
        if self.chances[name] != first_chance:
            yield ch.SetChance(name, self.chances[name])
        if (state := self.components[name].state) is not State.UNKNOWN:
            yield ch.SetState(name, state)


class Delta(msgspec.Struct):
    """The names whose meaning differs between two revisions."""

    chances: set[str] = msgspec.field(default_factory=set)
    """Components with a new probability or state."""
    structure: set[str] = msgspec.field(default_factory=set)
    """Events added, removed or redefined."""

    def absorb(self, later: "Delta") -> None:
        self.chances |= later.chances
        self.structure |= later.structure

    def __len__(self) -> int:
        return len(self.chances) + len(self.structure)
