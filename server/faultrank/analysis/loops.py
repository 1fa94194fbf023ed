"""Gates that read each other in a loop, rewritten so that they do not.

An event in a loop has occurred only if something outside the loop has started it. So the loop is cut
at its *dependents*, which are first taken to work. Each round is a copy of the loop that reads the
dependents of the round before. A round either fails one more of them or changes nothing, so there are
as many rounds as dependents. A loop of ORs needs none: all of it occurs with any of its inputs.
"""

from collections.abc import Callable, Collection, Mapping

from faultrank.model.errors import check_limit
from faultrank.model.parts import HIDDEN, Gate, GateKind
from faultrank.model.rules import loops

_MOST_GATES = 200_000


def unrolled(dependents: Collection[str], gate_of: Callable[[str], Gate | None]) -> dict[str, Gate]:
    """The gates to add or replace. Every loop must be monotone, and pass through a dependent."""

    def inputs(name: str) -> tuple[str, ...]:
        gate = gate_of(name)
        return gate.inputs if gate else ()

    gates: dict[str, Gate] = {}
    for names in loops(sorted(dependents), inputs):
        loop = {name: gate for name in sorted(names) if (gate := gate_of(name))}
        cut = [name for name in loop if name in dependents]
        is_all_or = all(gate.kind is GateKind.OR for gate in loop.values())
        gates |= _as_one_or(loop, cut) if is_all_or else _in_rounds(loop, cut)
    return gates


def _as_one_or(loop: Mapping[str, Gate], cut: list[str]) -> dict[str, Gate]:
    outside = (event for gate in loop.values() for event in gate.inputs if event not in loop)
    shared = f"{cut[0]}{HIDDEN}loop"
    gates = dict.fromkeys(cut, Gate(GateKind.OR, (shared,)))
    return gates | {shared: Gate(GateKind.OR, tuple(dict.fromkeys(outside)))}


def _in_rounds(loop: Mapping[str, Gate], cut: list[str]) -> dict[str, Gate]:
    check_limit("loop_gates", _MOST_GATES, len(loop) * len(cut), "gates to unroll a loop of FDEPs")

    def copy(name: str, turn: int) -> str:
        return f"{name}{HIDDEN}round {turn}"

    gates = {copy(name, 0): Gate(GateKind.OR, ()) for name in cut}
    for turn in range(1, len(cut) + 1):
        read = {name: copy(name, turn) for name in loop}
        read |= {name: copy(name, turn - 1) for name in cut}
        for name, gate in loop.items():
            inputs = tuple(read.get(event, event) for event in gate.inputs)
            gates[copy(name, turn)] = Gate(gate.kind, inputs, gate.minimum)
    return gates | {name: Gate(GateKind.OR, (copy(name, len(cut)),)) for name in cut}
