"""Sweeps over one flattened diagram.

A diagram's rows are (level, low, high, input), deepest level first: rows 0 and 1 are false and true,
and the last row is the root. `probabilities[j]` holds P(input j works) and P(input j fails).
"""

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_index, as_int, helper, kernel
from faultrank.engine.kernels.construct import HIGH, LEVEL, LOW
from faultrank.engine.kernels.wide import (
    SAFE_DOUBLE,
    WIDE,
    Number,
    add,
    less,
    mul,
    narrow,
    scale,
    sub,
    widen,
)

INPUT = 3
WORKS, FAILS = 0, 1
NOISE = 1e-13
"""A difference below this share of what was subtracted is rounding error."""
SMALL_DIAGRAM = 32
"""Up to here, trying doubles first costs more than it saves."""


@helper
def sweep_up(diagram: Array, probabilities: Array) -> Array:
    """Each node's probabilities of being false and true; neither is had by subtraction."""
    result = np.empty((max(len(diagram), 2), 2), probabilities.dtype)
    result[0, WORKS] = result[1, FAILS] = 1.0
    result[0, FAILS] = result[1, WORKS] = 0.0
    for node in range(2, len(diagram)):
        low = as_index(diagram[node, LOW])
        high = as_index(diagram[node, HIGH])
        index = as_index(diagram[node, INPUT])
        works = probabilities[index, WORKS]
        fails = probabilities[index, FAILS]
        result[node, WORKS] = add(mul(works, result[low, WORKS]), mul(fails, result[high, WORKS]))
        result[node, FAILS] = add(mul(works, result[low, FAILS]), mul(fails, result[high, FAILS]))
    return result


@helper
def gap(below: Array, low: int, high: int) -> tuple[Number, Number]:
    """P(high) - P(low), taken on the rarer outcome, and the size of what was subtracted."""
    more = below[high, FAILS]
    fewer = below[low, FAILS]
    if not less(more, below[low, WORKS]):
        more = below[low, WORKS]
        fewer = below[high, WORKS]
    return sub(more, fewer), add(more, fewer)


@helper
def _sweep_both_ways(diagram: Array, probabilities: Array) -> Array:
    below = sweep_up(diagram, probabilities)
    reach = np.zeros(len(below), probabilities.dtype)
    result = np.zeros((len(probabilities) + 1, 2), probabilities.dtype)
    root = len(diagram) - 1
    reach[root] = 1.0
    result[-1, WORKS], result[-1, FAILS] = below[root, WORKS], below[root, FAILS]
    for node in range(root, 1, -1):
        low = as_index(diagram[node, LOW])
        high = as_index(diagram[node, HIGH])
        index = as_index(diagram[node, INPUT])
        here = reach[node]
        difference, size = gap(below, low, high)
        result[index, 0] = add(result[index, 0], mul(here, difference))
        result[index, 1] = add(result[index, 1], mul(here, size))
        reach[low] = add(reach[low], mul(here, probabilities[index, WORKS]))
        reach[high] = add(reach[high], mul(here, probabilities[index, FAILS]))
    return result


@helper
def as_doubles(values: Array) -> Array:
    result = np.empty(values.shape)
    for row in range(len(values)):
        for column in range(values.shape[1]):
            result[row, column] = narrow(values[row, column])
    return result


@helper
def as_wide_if_safe(result: Array, tested_inputs: int) -> Array:
    """A sweep's result widened, or no rows if underflow or overflow may have touched it."""
    safe = 0
    for index in range(len(result) - 1):
        safe += SAFE_DOUBLE < abs(result[index, 1]) < 1.0 / SAFE_DOUBLE
    for column in range(2):
        safe += SAFE_DOUBLE < abs(result[-1, column]) < 1.0 / SAFE_DOUBLE
    wide = np.empty((len(result) if safe == tested_inputs + 2 else 0, 2), WIDE)
    for row in range(len(wide)):
        wide[row, 0], wide[row, 1] = widen(result[row, 0]), widen(result[row, 1])
    return wide


@kernel
def derivatives(diagram: Array, tested_inputs: int, probabilities: Array) -> Array:
    """Per input, dP(true)/dP(input) and the size of what was subtracted to get it.

    One more row holds the probabilities of the output.
    """
    if len(diagram) > SMALL_DIAGRAM:
        quick = as_wide_if_safe(_sweep_both_ways(diagram, as_doubles(probabilities)), tested_inputs)
        if len(quick):
            return quick
    return _sweep_both_ways(diagram, probabilities)


@helper
def denoised(difference: complex, size: complex) -> complex:
    return 0j if less(difference, scale(size, NOISE)) else difference


@kernel
def conditionals(diagram: Array, order: Array, probabilities: Array) -> Array:
    """`result[j, a, b]` is P(output is b | input j is a), by sums alone.

    An edge that skips levels counts for every input in between. Such ranges go into a disjoint
    sparse table, because a running difference would cancel.
    """
    levels = len(order)
    below = sweep_up(diagram, probabilities)
    result = np.zeros((levels, 2, 2), WIDE)
    tiers = 1
    while 1 << (tiers - 1) < levels:
        tiers += 1
    skipped = np.zeros((tiers, levels, 2), WIDE)
    reach = np.zeros(len(below), WIDE)
    root = len(diagram) - 1
    reach[root] = 1.0
    _add_range(skipped, as_int(0), min(diagram[root, LEVEL], levels), 1 + 0j, below, root)
    for node in range(root, 1, -1):
        index = diagram[node, INPUT]
        for state in range(2):
            child = as_int(diagram[node, LOW + state])
            flow = mul(reach[node], probabilities[index, state])
            reach[child] = add(reach[child], flow)
            stop = min(diagram[child, LEVEL], levels)
            _add_range(skipped, diagram[node, LEVEL] + 1, stop, flow, below, child)
            for outcome in range(2):
                through = mul(reach[node], below[child, outcome])
                result[index, state, outcome] = add(result[index, state, outcome], through)
    for tier in range(tiers):
        half = 1 << max(tier - 1, 0)
        for start in range(0, levels, half):
            length = min(half, levels - start)
            towards_middle = (start // half) % 2 == 0
            for outcome in range(2):
                running = 0j
                for offset in range(length):
                    level = start + (offset if towards_middle else length - 1 - offset)
                    running = add(running, skipped[tier, level, outcome])
                    for state in range(2):
                        known = result[order[level], state, outcome]
                        result[order[level], state, outcome] = add(known, running)
    return result


@helper
def _add_range(table: Array, start: int, stop: int, flow: complex, below: Array, node: int) -> None:
    if start < stop:
        last = stop - 1
        tier = 0
        while (start ^ last) >> tier:
            tier += 1
        for outcome in range(2):
            amount = mul(flow, below[node, outcome])
            table[tier, start, outcome] = add(table[tier, start, outcome], amount)
            if tier:
                table[tier, last, outcome] = add(table[tier, last, outcome], amount)


@kernel
def mixed_derivative(diagram: Array, order: Array, probabilities: Array, chosen: Array) -> complex:
    """The derivative of P(true) by all the `chosen` inputs at once."""
    levels = len(order)
    chosen_from = np.zeros(levels + 1, np.int64)
    for level in range(levels - 1, -1, -1):
        chosen_from[level] = chosen_from[level + 1] + chosen[order[level]]
    below = sweep_up(diagram, probabilities)
    value = np.zeros(len(below), WIDE)
    for node in range(2, len(diagram)):
        index = diagram[node, INPUT]
        low = diagram[node, LOW]
        high = diagram[node, HIGH]
        wanted = chosen_from[diagram[node, LEVEL] + 1]
        # A branch that skips a chosen input does not depend on it.
        if_works = value[low] if chosen_from[min(diagram[low, LEVEL], levels)] == wanted else 0j
        if_fails = value[high] if chosen_from[min(diagram[high, LEVEL], levels)] == wanted else 0j
        if not chosen[index]:
            works = probabilities[index, WORKS]
            fails = probabilities[index, FAILS]
            value[node] = add(mul(works, if_works), mul(fails, if_fails))
        elif wanted:
            value[node] = denoised(sub(if_fails, if_works), if_fails)
        else:
            value[node] = denoised(*gap(below, low, high))
    root = len(diagram) - 1
    whole = chosen_from[min(diagram[root, LEVEL], levels)] == chosen_from[0]
    return value[root] if whole else 0j
