"""Variable orders to try. No single heuristic is safe on every real tree."""

from collections.abc import Callable, Iterator, Sequence

from faultrank.engine.structure.circuit import Circuit

Order = tuple[int, ...]
"""The inputs from the top level down."""


def candidate_orders(circuit: Circuit) -> Iterator[Order]:
    """Depth-first orders that differ in which operand they take first."""
    weight = [1.0] * circuit.inputs
    height = [0] * circuit.inputs
    uses = [0] * (circuit.inputs + len(circuit.gates))
    for _, operands in circuit.gates:
        weight.append(min(sum(weight[literal >> 1] for literal in operands), 1e300))
        height.append(1 + max((height[literal >> 1] for literal in operands), default=0))
        for literal in operands:
            uses[literal >> 1] += 1
    yield _depth_first(circuit, lambda signal: -weight[signal])
    yield _depth_first(circuit, lambda signal: 0)
    yield _depth_first(circuit, lambda signal: weight[signal])
    yield _depth_first(circuit, lambda signal: -uses[signal] - height[signal] / len(height))
    yield _depth_first(circuit, lambda signal: -height[signal])


def _depth_first(circuit: Circuit, priority: Callable[[int], float]) -> Order:
    seen: dict[int, None] = {}
    stack = [circuit.output >> 1]
    while stack:
        signal = stack.pop()
        if signal not in seen:
            seen[signal] = None
            if signal >= circuit.inputs:
                operands = circuit.gates[signal - circuit.inputs][1]
                stack += sorted((literal >> 1 for literal in operands), key=priority)[::-1]
    return tuple(signal for signal in seen if signal < circuit.inputs)


def inherited_order(old_levels: Sequence[int | None]) -> Order:
    """Inputs in their former order; a new one follows its neighbour in the circuit."""
    places = []
    level = -1
    for old in old_levels:
        level = level if old is None else old
        places.append(level)
    return tuple(sorted(range(len(places)), key=places.__getitem__))
