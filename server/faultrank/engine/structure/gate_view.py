"""A model's gates as the engine reads them: house events folded in, wide gates grouped."""

from collections.abc import Callable, Container, Iterable, Sequence
from itertools import count
from typing import NamedTuple

from faultrank.engine.structure.circuit import PARITY, Circuit, Operation
from faultrank.engine.structure.decompose import connected_groups
from faultrank.model.gate_kinds import static_reading
from faultrank.model.model import Model
from faultrank.model.parts import Gate, GateKind

ROOT = ""
"""A gate above the top event, which may then be of any kind. No model can use this name."""
_WORTH_GROUPING = 64


class Logic(NamedTuple):
    """A gate over its inputs other than house events."""

    threshold: int
    operands: Sequence[str]
    negated: bool

    @property
    def is_monotone(self) -> bool:
        return self.threshold != PARITY and not self.negated


class GateView:
    """Gate definitions, with some of the engine's own laid over the model's.

    Services that share a rack, under one wide OR, are no module each, but each rack's are
    together. Giving every such group a gate of its own keeps an edit inside its group.
    """

    def __init__(self, model: Model, top_event: str) -> None:
        self.model = model
        self._top_event = top_event
        self._overlay = {ROOT: Gate(GateKind.OR, (top_event,))}
        self._groups: dict[str, list[str]] = {}
        self._numbers = count()

    def _gate(self, name: str) -> Gate | None:
        return self._overlay.get(name) or self.model.gates.get(name)

    def inputs(self, name: str) -> Sequence[str] | None:
        """A gate's inputs other than house events; None for any other event."""
        gate = self._gate(name)
        if gate is None:
            return None
        houses = self.model.house_events
        return [event for event in gate.inputs if event not in houses] if houses else gate.inputs

    def advance(self, model: Model, redefined: Iterable[str]) -> list[str]:
        """Move to a new revision, and return the events whose wiring it changes."""
        old = self.model
        self.model = model
        changed: dict[str, None] = {}
        for name in sorted(redefined):
            changed[name] = None
            if name not in old.gates or name not in model.gates:
                changed.update(dict.fromkeys(model.users.get(name, ())))
                if name == self._top_event:
                    changed[ROOT] = None
        for name in list(changed):
            if name in self._groups:
                changed.update(dict.fromkeys(self._regroup(name, old)))
        return list(changed)

    def _regroup(self, name: str, old: Model) -> list[str]:
        """Keep the groups that a changed gate still holds whole; return the others."""
        gate = self.model.gates.get(name)
        kind = self._overlay.pop(name).kind
        wanted = set(gate.inputs) if gate and gate.kind is kind else set()
        kept = []
        broken = []
        for group in self._groups.pop(name):
            members = self._overlay[group].inputs
            if all(
                member in wanted
                and (member in old.gates) == (member in self.model.gates)
                and member not in self.model.house_events
                for member in members
            ):
                kept.append(group)
            else:
                broken.append(group)
                del self._overlay[group]
        if gate:
            self._lay_over(name, gate, kept)
        return broken

    def _lay_over(self, name: str, gate: Gate, groups: list[str]) -> None:
        if groups:
            grouped = {member for group in groups for member in self._overlay[group].inputs}
            rest = (event for event in gate.inputs if event not in grouped)
            self._overlay[name] = Gate(gate.kind, (*groups, *rest))
            self._groups[name] = groups

    def group_inputs(
        self,
        gates: Sequence[str],
        modules: Container[str],
        children: Callable[[str], Sequence[str] | None],
    ) -> bool:
        """Group the inputs of those gates that gain by it, and say whether there were any."""

        def inside(name: str) -> Sequence[str]:
            return () if name in modules else children(name) or ()

        any_grouped = False
        for name in gates if len(gates) > _WORTH_GROUPING else ():
            gate = self.model.gates.get(name)
            if gate and name in modules and gate.kind in (GateKind.AND, GateKind.OR):
                groups = self._groups.get(name, [])
                inputs = list(dict.fromkeys(children(name) or ()))
                if len(inputs) < 4 or not any(map(inside, inputs)):
                    continue
                tangles = [[inputs[at] for at in part] for part in connected_groups(inputs, inside)]
                tangles = [tangle for tangle in tangles if len(tangle) > 1]
                old_groups = set(groups)
                fresh = [tangle for tangle in tangles if old_groups.isdisjoint(tangle)]
                if len(fresh) + len(groups) > 1 and fresh:
                    for tangle in fresh:
                        groups.append(f"\0{next(self._numbers)}")
                        self._overlay[groups[-1]] = Gate(gate.kind, tuple(tangle))
                    self._lay_over(name, gate, groups)
                    any_grouped = True
        return any_grouped

    def circuit(self, root: str, opaque: Container[str]) -> tuple[Circuit, list[str], list[str]]:
        """The logic from `root` down to components and `opaque` gates; its inputs; its gates."""
        inputs: dict[str, None] = {}
        gates: dict[str, None] = {}
        stack = [(root, iter(self.inputs(root) or ()))]
        while stack:
            for name in stack[-1][1]:
                if name not in gates:
                    below = None if name in opaque else self.inputs(name)
                    if below is not None:
                        stack.append((name, iter(below)))
                        break
                    inputs[name] = None
            else:
                gates[stack.pop()[0]] = None
        literals = {name: 2 * index for index, name in enumerate(inputs)}
        operations = []
        for name in gates:
            operation, negated = self._operation(name, literals)
            literals[name] = 2 * len(literals) + negated
            operations.append(operation)
        circuit = Circuit(len(inputs), tuple(operations), literals[root])
        return circuit, list(inputs), list(gates)[:-1]

    def _operation(self, name: str, literals: dict[str, int]) -> tuple[Operation, bool]:
        threshold, operands, negated = self.logic(name)
        return (threshold, tuple(map(literals.__getitem__, operands))), negated

    def logic(self, name: str) -> Logic:
        gate = self._gate(name)
        operands = self.inputs(name)
        assert gate is not None and operands is not None
        houses = self.model.house_events
        occurred = sum(houses.get(event, False) for event in gate.inputs) if houses else 0
        needed, negated = static_reading(gate)
        if needed is None:
            return Logic(PARITY, operands, negated != (occurred % 2 == 1))
        return Logic(min(max(needed - occurred, 0), len(operands) + 1), operands, negated)

    def has_group_among(self, names: Container[str]) -> bool:
        return any(group in names for groups in self._groups.values() for group in groups)
