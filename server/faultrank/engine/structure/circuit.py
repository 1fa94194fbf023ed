"""A module's logic without its names. Equal circuits share one diagram."""

from typing import NamedTuple

PARITY = -1
"""In place of a threshold: true when an odd number of operands are."""

Operation = tuple[int, tuple[int, ...]]
"""A threshold and operands: true when at least that many of them are."""


class Circuit(NamedTuple):
    """Signals are numbered: the inputs, then each gate after its operands.

    An operand is a literal: twice a signal's number, plus one if it is negated.
    """

    inputs: int
    gates: tuple[Operation, ...]
    output: int


REPAIRS, FAILS, EITHER = 1, 2, 3
"""The ways in which an event may push another, as bits."""


def in_turn(lower: int, upper: int) -> int:
    """The ways of two steps in a row: two repairs make a failure."""
    swapped = (0, FAILS, REPAIRS, EITHER)[upper]
    return (upper if lower & FAILS else 0) | (swapped if lower & REPAIRS else 0)


def polarities(circuit: Circuit) -> list[int]:
    """The ways in which each input can, by the wiring alone, push the output."""
    ways = [0] * (circuit.inputs + len(circuit.gates))
    ways[circuit.output >> 1] = REPAIRS if circuit.output & 1 else FAILS
    for signal in range(len(ways) - 1, circuit.inputs - 1, -1):
        threshold, operands = circuit.gates[signal - circuit.inputs]
        for literal in operands:
            step = EITHER if threshold == PARITY else REPAIRS if literal & 1 else FAILS
            ways[literal >> 1] |= in_turn(step, ways[signal])
    return ways[: circuit.inputs]
