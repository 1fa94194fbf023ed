"""Turning a circuit into the if-then-else steps that build its diagram."""

from faultrank.engine.diagrams.ordering import Order
from faultrank.engine.structure.circuit import PARITY, Circuit

FALSE, TRUE = 0, 1
FIRST_INPUT = 2
"""Registers hold false, true, the inputs, and then the result of each step."""

Step = tuple[int, int, int, int]
_Signed = tuple[int, bool]
"""A register and whether it is negated. Negation costs a copy, so it is put off."""


def step_count(circuit: Circuit) -> int:
    """About how many steps `compile_program` gives; a wide vote needs very many."""
    return sum(
        len(operands) * max(1, min(threshold, len(operands) - threshold + 1))
        for threshold, operands in circuit.gates
    )


def compile_program(circuit: Circuit, order: Order) -> list[Step]:
    """Steps (target, if, then, else); the last one's target is the circuit's output."""
    program = _Program(circuit.inputs)
    signals: list[_Signed] = [(FIRST_INPUT + index, False) for index in range(circuit.inputs)]
    top_level = [0] * circuit.inputs
    for level, index in enumerate(order):
        top_level[index] = level
    for threshold, literals in circuit.gates:
        # Deepest operand first: each step then works above what is already built.
        ordered = sorted(literals, key=lambda literal: -top_level[literal >> 1])
        operands = [(signals[x >> 1][0], signals[x >> 1][1] != bool(x & 1)) for x in ordered]
        signals.append(program.gate(threshold, operands))
        top_level.append(top_level[ordered[-1] >> 1] if ordered else 0)
    register, negated = signals[circuit.output >> 1]
    program.choose((register, negated != bool(circuit.output & 1)), TRUE, FALSE)
    return program.steps


class _Program:
    def __init__(self, inputs: int) -> None:
        self.steps: list[Step] = []
        self.first_result = FIRST_INPUT + inputs

    def choose(self, condition: _Signed, then: int, otherwise: int) -> int:
        register, negated = condition
        target = self.first_result + len(self.steps)
        branches = (otherwise, then) if negated else (then, otherwise)
        self.steps.append((target, register, *branches))
        return target

    def gate(self, threshold: int, operands: list[_Signed]) -> _Signed:
        if threshold == PARITY:
            odd = FALSE
            even = TRUE
            for operand in operands:
                odd, even = self.choose(operand, even, odd), self.choose(operand, odd, even)
            return odd, False
        if not 0 < threshold <= len(operands):
            return (FALSE if threshold else TRUE), False
        # Negations of gates are the costly ones; if most are negated, build the dual instead.
        weights = [1000 if register >= self.first_result else 1 for register, _ in operands]
        negative = sum(weight for weight, (_, neg) in zip(weights, operands, strict=True) if neg)
        if 2 * negative > sum(weights):
            dual = [(register, not negated) for register, negated in operands]
            return self._at_least(len(operands) - threshold + 1, dual), True
        return self._at_least(threshold, operands), False

    def _at_least(self, threshold: int, operands: list[_Signed]) -> int:
        reached = [TRUE] + [FALSE] * threshold
        for seen, operand in enumerate(operands, 1):
            needed = max(1, threshold - (len(operands) - seen))
            for count in range(min(seen, threshold), needed - 1, -1):
                reached[count] = self.choose(operand, reached[count - 1], reached[count])
        return reached[threshold]
