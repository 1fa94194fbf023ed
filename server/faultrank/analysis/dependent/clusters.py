"""Clusters of dynamic gates: which events they span, and how their components fail in time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from faultrank.engine.structure.decompose import connected_groups, find_modules
from faultrank.model.expressions import evaluate
from faultrank.model.gate_kinds import SPARES
from faultrank.model.model import Model
from faultrank.model.parts import Call, Gate


class Timing(NamedTuple):
    at_start: float
    rate: float
    repair_rate: float = 0.0
    phases: int = 1
    """It fails after this many steps, each taken at `rate`."""


def timing(model: Model, name: str) -> Timing | None:
    """When a component fails and is repaired, if its law says so in constant rates."""
    values = model.parameters.values
    match model.chances[name]:
        case Call("exponential", (rate, "mission_time")):
            return Timing(0.0, evaluate(rate, values))
        case Call("glm", (at_start, rate, repair_rate, "mission_time")):
            return Timing(*(evaluate(part, values) for part in (at_start, rate, repair_rate)))  # type: ignore[arg-type]
        case Call("erlang", (rate, phases, "mission_time")):
            return Timing(0.0, evaluate(rate, values), phases=int(evaluate(phases, values)))
        case 0.0:
            return Timing(0.0, 0.0)
    return None


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Dynamic gates that share something, with all that is below them or can fail that.

    It holds all that shapes its Markov chain and no rate, so it is the key of that chain.
    """

    components: tuple[str, ...]
    gates: tuple[tuple[str, Gate], ...]
    """Inputs first."""
    triggers: tuple[tuple[str, str], ...]
    """(component, an event that fails it)."""
    occurred: frozenset[str]
    """House events that are on."""
    from_the_start: tuple[str, ...]
    """The components that may be failed at time 0."""
    inert: frozenset[str]
    """Those that never fail by themselves after that."""
    repairable: frozenset[str]
    phases: tuple[tuple[str, int], ...]
    """Of the components that have several."""
    watched: frozenset[str] = frozenset()
    """The events that every state must tell of. The chain may forget others."""

    @cached_property
    def events(self) -> list[str]:
        return [*self.components, *(name for name, _ in self.gates)]

    @cached_property
    def spares(self) -> dict[str, tuple[str, ...]]:
        """The inputs of each spare gate, which are its *units*."""
        return {name: gate.inputs for name, gate in self.gates if gate.kind in SPARES}

    @cached_property
    def units_of(self) -> dict[str, set[str]]:
        """For each event inside a unit, the nearest such unit on each way up from it."""
        found: dict[str, set[str]] = {}
        for name, gate in reversed(self.gates):
            for event in gate.inputs:
                if units := {event} if gate.kind in SPARES else found.get(name):
                    found.setdefault(event, set()).update(units)
        return found


def clusters(
    model: Model, starts: Sequence[str], triggers_of: Callable[[str], Sequence[str]]
) -> Iterator[Cluster]:
    """`starts` are the gates that depend on the order of failures."""

    def below(name: str) -> Sequence[str]:
        inputs = model.gates[name].inputs if name in model.gates else triggers_of(name)
        return [event for event in inputs if event not in model.house_events]

    def gates_below(name: str) -> Sequence[str]:
        return [event for event in model.gates[name].inputs if event in model.gates]

    for group in connected_groups(starts, below):
        events = _inputs_first([starts[at] for at in group], below)
        # Triggers may form loops, so the gates are put in order by their inputs alone.
        in_order = _inputs_first([name for name in events if name in model.gates], gates_below)
        gates = tuple((name, model.gates[name]) for name in in_order)
        components = tuple(name for name in events if name in model.components)
        links = tuple((name, event) for name in components for event in triggers_of(name))
        read = {event for _, gate in gates for event in gate.inputs}
        read.update(event for _, event in links)
        laws = {name: law for name in components if (law := timing(model, name))}
        yield Cluster(
            components=components,
            gates=gates,
            triggers=links,
            occurred=frozenset(name for name in read if model.house_events.get(name)),
            from_the_start=tuple(name for name, law in laws.items() if law.at_start),
            inert=frozenset(name for name, law in laws.items() if not law.rate),
            repairable=frozenset(name for name, law in laws.items() if law.repair_rate),
            phases=tuple((name, law.phases) for name, law in laws.items() if law.phases > 1),
        )


def _inputs_first(roots: Sequence[str], below: Callable[[str], Sequence[str]]) -> list[str]:
    order, _ = find_modules("", lambda name: below(name) if name else roots)
    return order[:-1]
