"""Definitions laid over a model to make one that the engine can solve."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from immutables import Map

from faultrank.analysis.loops import unrolled
from faultrank.model.model import Model
from faultrank.model.parts import HIDDEN, Component, Expression, Gate, GateKind, reliability

OWN = f"{HIDDEN}own"
"""After a component's name: the variable for its own failure, where something else can fail it."""


class Variable(NamedTuple):
    chance: Expression
    component: Component = Component()


def variable(fails: float, works: float) -> Variable:
    return Variable(fails if fails <= 0.5 else reliability(works))


class Overlay:
    def __init__(self, base: Model, looped: Iterable[str] = ()) -> None:
        self.base = base
        self.looped = set(looped)
        """The events at which any loops among the gates are cut."""
        self.definitions: dict[str, Variable | Gate] = {}

    def gate(self, name: str, kind: GateKind, inputs: Iterable[str]) -> str:
        self.definitions[name] = Gate(kind, tuple(dict.fromkeys(inputs)))
        return name

    def negation(self, event: str) -> str:
        return self.gate(f"{event}{HIDDEN}not", GateKind.NOT, [event])

    def one_of(
        self, owner: str, probabilities: Sequence[float]
    ) -> tuple[list[str], list[dict[str, bool]]]:
        """Exclusive events with these probabilities, from independent ones: the first of those to occur picks.

        Gives the events, and for each how to set the variables so that it is the one.
        """
        events = []
        settings = []
        passed: dict[str, bool] = {}
        for at, probability in enumerate(probabilities[:-1]):
            pick = f"{owner}{HIDDEN}pick {at}"
            later = sum(probabilities[at + 1 :])
            total = probability + later
            self.definitions[pick] = (
                variable(probability / total, later / total) if total else Variable(0.0)
            )
            events.append(
                self.gate(f"{pick} made", GateKind.AND, [*map(self.negation, passed), pick])
            )
            settings.append(passed | {pick: True})
            passed = passed | {pick: False}
        events.append(
            self.gate(f"{owner}{HIDDEN}no pick", GateKind.AND, map(self.negation, passed))
        )
        return events, [*settings, passed]

    def _gate_of(self, name: str) -> Gate | None:
        found = self.definitions.get(name) or self.base.gates.get(name)
        return found if isinstance(found, Gate) else None

    def model(self) -> Model:
        base = self.base
        if self.looped:
            self.definitions |= unrolled(self.looped, self._gate_of)
        if not (self.definitions or base.records or base.entangling):
            return base
        components = base.components.mutate()
        chances = base.chances.mutate()
        gates = base.gates.mutate()
        users = defaultdict(list)
        for name, definition in self.definitions.items():
            if isinstance(definition, Gate):
                gates[name] = definition
                components.pop(name, None)
                chances.pop(name, None)
                for event in definition.inputs:
                    users[event].append(name)
            else:
                chances[name], components[name] = definition
                gates.pop(name, None)
        every_user = base.users.update(
            {name: (*base.users.get(name, ()), *more) for name, more in users.items()}
        )
        return replace(
            base,
            components=components.finish(),
            chances=chances.finish(),
            gates=gates.finish(),
            users=every_user,
            records=Map(),
            entangling=Map(),
        )
