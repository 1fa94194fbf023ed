"""Clusters of dynamic gates: which events they span, and every state that they can reach.

Failures that coincide count as in order for PAND and POR. An FDEP's trigger fails first, and then its
dependents together; one that a SEQ holds back follows when its turn comes.
A spare is dormant until a gate that is itself in use claims it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faultrank.engine.budget import Control
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.structure.decompose import connected_groups, find_modules
from faultrank.model.errors import Reason, check_limit, quoted, refusal
from faultrank.model.expressions import evaluate
from faultrank.model.gate_kinds import SPARES, static_reading
from faultrank.model.model import Model
from faultrank.model.parts import Call, Gate, GateKind


class Timing(NamedTuple):
    at_start: float
    rate: float


def timing(model: Model, name: str) -> Timing | None:
    """When a component fails, if its law says so and has no memory and no repair."""
    values = model.parameters.values
    match model.chances[name]:
        case Call("exponential", (rate, "mission_time")):
            return Timing(0.0, evaluate(rate, values))
        case Call("glm", (at_start, rate, 0.0, "mission_time")):
            return Timing(evaluate(at_start, values), evaluate(rate, values))
        case 0.0:
            return Timing(0.0, 0.0)
    return None


@dataclass(frozen=True)
class Cluster:
    """Dynamic gates that share something, with all that is below them or can fail that."""

    components: tuple[str, ...]
    gates: tuple[tuple[str, Gate], ...]
    """Inputs first."""
    triggers: tuple[tuple[str, str], ...]
    """(component, an event that fails it)."""
    occurred: frozenset[str]
    """House events that are on."""
    from_the_start: tuple[str, ...]
    """The components that may be failed at time 0."""

    @cached_property
    def events(self) -> list[str]:
        return [*self.components, *(name for name, _ in self.gates)]


def clusters(
    model: Model, starts: Sequence[str], triggers_of: Callable[[str], Sequence[str]]
) -> Iterator[Cluster]:
    """`starts` are the gates that depend on the order of failures."""

    def below(name: str) -> Sequence[str]:
        inputs = model.gates[name].inputs if name in model.gates else triggers_of(name)
        return [event for event in inputs if event not in model.house_events]

    for group in connected_groups(starts, below):
        roots = [starts[at] for at in group]
        events = find_modules("", lambda name, roots=roots: below(name) if name else roots)[0][:-1]  # type: ignore[misc]
        gates = tuple((name, model.gates[name]) for name in events if name in model.gates)
        components = tuple(name for name in events if name in model.components)
        links = tuple((name, event) for name in components for event in triggers_of(name))
        read = {
            *(event for _, gate in gates for event in gate.inputs),
            *(event for _, event in links),
        }
        occurred = frozenset(name for name in read if model.house_events.get(name))
        early = tuple(name for name in components if (law := timing(model, name)) and law.at_start)
        yield Cluster(components, gates, links, occurred, early)


class State(NamedTuple):
    failed: frozenset[str]
    spoiled: frozenset[str]
    """Priority gates whose inputs have failed out of order, so that they never will."""
    using: tuple[tuple[str, str], ...]
    """For each spare gate that has not failed, the input that it runs on."""


class Chain(NamedTuple):
    states: list[State]
    initial: list[tuple[frozenset[str], int]]
    """The state that each set of failures at time 0 gives."""
    transitions: Array
    """Rows of (from, to, component, whether it is dormant)."""


class Explorer:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._spares = {name: gate.inputs for name, gate in cluster.gates if gate.kind in SPARES}
        self._sequences = [gate.inputs for _, gate in cluster.gates if gate.kind is GateKind.SEQ]
        self.unit: dict[str, str] = {}
        """For each event inside an input of a spare gate, the nearest such input."""
        units = {event for inputs in self._spares.values() for event in inputs}
        for name, gate in reversed(cluster.gates):
            for event in gate.inputs:
                if event in units or name in self.unit:
                    self.unit.setdefault(event, event if event in units else self.unit[name])

    def explore(self, limit: int, control: Control) -> Chain:
        cluster = self._cluster
        numbers: dict[State, int] = {}
        rows = []
        check_limit(
            "markov_states", limit, 2 ** len(cluster.from_the_start), "states of a Markov chain"
        )
        fresh = State(
            frozenset(),
            frozenset(),
            tuple((name, inputs[0]) for name, inputs in self._spares.items()),
        )
        starts = [frozenset[str]()]
        for name in cluster.from_the_start:
            starts += [start | {name} for start in starts]
        initial = [
            (s, numbers.setdefault(self._after(fresh, s | cluster.occurred), len(numbers)))
            for s in starts
        ]
        states = list(numbers)
        for number, state in enumerate(states):
            if number % 500 == 0:
                control.checkpoint(f"Building a Markov chain: {len(states):,} states")
            check_limit("markov_states", limit, len(states), "states of a Markov chain")
            for index, name in enumerate(cluster.components):
                if name not in state.failed and self._in_sequence(
                    following := self._after(state, frozenset({name}))
                ):
                    if numbers.setdefault(following, len(states)) == len(states):
                        states.append(following)
                    rows.append((number, numbers[following], index, self._is_dormant(name, state)))
        return Chain(states, initial, np.array(rows, np.int64).reshape(-1, 4))

    def _in_sequence(self, state: State) -> bool:
        return all(
            _in_order([event in state.failed for event in inputs]) for inputs in self._sequences
        )

    def _is_dormant(self, name: str, state: State) -> bool:
        while unit := self.unit.get(name):
            if unit in state.failed and unit != name:
                return False
            if (name := next((gate for gate, used in state.using if used == unit), "")) == "":
                return True
        return False

    def _after(self, state: State, failing: frozenset[str]) -> State:
        """Once these events have failed, and all that they trigger."""
        state = self._settled(state, failing)
        while self._in_sequence(state):
            due = sorted(
                {v for v, event in self._cluster.triggers if event in state.failed} - state.failed
            )
            # A sequence holds back a dependent, and never its trigger.
            choices = (frozenset(due), *(frozenset({victim}) for victim in due)) if due else ()
            following = (self._settled(state, victims) for victims in choices)
            if (allowed := next(filter(self._in_sequence, following), None)) is None:
                break
            state = allowed
        return state

    def _settled(self, state: State, failing: frozenset[str]) -> State:
        """With these events failed too, and the gates following suit."""
        failed = set(state.failed | failing)
        spoiled = set(state.spoiled)
        using = dict(state.using)
        claimed: dict[str, str] = {}
        for name, gate in self._cluster.gates:
            inputs = [event in failed for event in gate.inputs]
            if gate.kind in SPARES:
                occurs = name in failed or not self._runs_on(name, failed, using, claimed)
            elif gate.kind is GateKind.PAND:
                if not _in_order(inputs):
                    spoiled.add(name)
                occurs = name not in spoiled and all(inputs)
            elif gate.kind is GateKind.POR:
                if any(inputs) and not inputs[0]:
                    spoiled.add(name)
                occurs = name not in spoiled and inputs[0]
            else:
                occurs = static_reading(gate).occurs(sum(inputs))
            if occurs:
                failed.add(name)
            else:
                failed.discard(name)
        return State(frozenset(failed), frozenset(spoiled), tuple(using.items()))

    def _runs_on(
        self, gate: str, failed: set[str], using: dict[str, str], claimed: dict[str, str]
    ) -> bool:
        for unit in self._spares[gate] if using[gate] in failed else ():
            if unit in claimed:
                message = (
                    f"{quoted(claimed[unit])} and {quoted(gate)} can claim the spare"
                    f" {quoted(unit)} at the same moment, and nothing says which gets it"
                )
                raise refusal(Reason.UNSUPPORTED, message, unit)
            if unit not in failed and unit not in using.values():
                using[gate] = unit
                claimed[unit] = gate
                break
        if using[gate] in failed:
            del using[gate]
        return gate in using


def _in_order(failed: list[bool]) -> bool:
    return failed == sorted(failed, reverse=True)
