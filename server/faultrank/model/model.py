"""The model: an immutable value whose revisions share all that a change leaves alone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeVar

from immutables import Map

from faultrank.model import changes as ch
from faultrank.model.errors import Reason, quoted, refusal, suggestion
from faultrank.model.expressions import chance_of
from faultrank.model.laws import Chance
from faultrank.model.parameters import Parameters
from faultrank.model.parts import MISSION_TIME, Component, Expression, Gate, State
from faultrank.model.records.derived import SCENARIO_PROBABILITY, scenario_gates
from faultrank.model.records.kinds import Scenario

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

    def has(self, *kinds: type) -> bool:
        return bool(self.records) and any(self.records.get(kind.__name__) for kind in kinds)

    def all(self, kind: type[Kind]) -> Map[str, Kind]:
        return self.records.get(kind.__name__, _NONE)

    def __contains__(self, name: str) -> bool:
        return name in self.components or name in self.gates or name in self.house_events

    @property
    def size(self) -> int:
        return len(self.components) + len(self.gates)

    def names(self) -> Iterator[str]:
        return chain(self.components, self.gates, self.house_events)

    def chance(self, name: str) -> Chance:
        """A component's own chances, whatever its observed state."""
        return chance_of(self.chances[name], self.parameters.values)

    def with_chances(self, chances: Map[str, Expression]) -> "Model":
        return Model(
            self.components,
            chances,
            self.gates,
            self.house_events,
            self.top_events,
            self.parameters,
            self.users,
            self.records,
            self.entangling,
        )

    def top_event(self, name: str = "") -> str:
        """The event that a query means: any that it names, or else the default."""
        if name and name not in self:
            message = f"unknown top event {quoted(name)}{suggestion(name, self.gates)}"
            raise refusal(Reason.UNKNOWN_NAME, message, name)
        return name or self.top_events[0]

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

    def definitions(self, *, with_derived: bool = False) -> Iterator[ch.Change]:
        """The changes that build this model from nothing, in reading order.

        `with_derived` also spells out the events that scenarios make, which cannot then be applied.
        """
        for name, value in sorted(self.parameters.definitions.items()):
            yield (ch.SetParameter if name == MISSION_TIME else ch.AddParameter)(name, value)
        for _, records in sorted(self.records.items()):
            yield from (ch.Put(records[name]) for name in sorted(records))
        scenarios, used = (
            _NONE if with_derived else self.all(Scenario),
            self.under(*self.top_events),
        )
        derived = {name for scenario in scenarios.values() for name in scenario_gates(scenario)}
        for name in chain(used, sorted(name for name in self.names() if name not in used)):
            if name in self.components and name in scenarios:
                yield from self._scenario_details(name)
            elif name in self.components:
                yield ch.AddComponent(name, self.chances[name], self.components[name])
            elif name in self.house_events:
                yield ch.AddHouseEvent(name, self.house_events[name])
            elif name not in derived:
                yield ch.AddGate(name, self.gates[name])
        yield ch.SetTopEvents(self.top_events)

    def _scenario_details(self, name: str) -> Iterator[ch.Change]:
        if self.chances[name] != SCENARIO_PROBABILITY:
            yield ch.SetChance(name, self.chances[name])
        if (state := self.components[name].state) is not State.UNKNOWN:
            yield ch.SetState(name, state)


@dataclass(slots=True)
class Delta:
    """The names whose meaning differs between two revisions."""

    chances: set[str] = field(default_factory=set)
    """Components with a new probability or state."""
    structure: set[str] = field(default_factory=set)
    """Events added, removed or redefined."""

    def absorb(self, later: "Delta") -> None:
        self.chances |= later.chances
        self.structure |= later.structure

    def __len__(self) -> int:
        return len(self.chances) + len(self.structure)
