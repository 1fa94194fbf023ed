"""Carrying intervals through the tree of modules. A range is a row of its low and its high end."""

import numpy as np

from faultrank.engine.kernels.compiling import Array, kernel
from faultrank.engine.kernels.sweep import FAILS, NOISE, WORKS, derivatives
from faultrank.engine.kernels.tree import NONE, descent
from faultrank.engine.kernels.wide import narrow, widen

_EXACT_SLOPES = 1e-10
"""The share by which the slopes of exact modules may be off."""


@kernel
def corner_ranges(
    diagram: Array, tested_inputs: int, probabilities: Array, uncertain: Array, ranges: Array
) -> Array:
    """The range of each derivative, and then of P(works) and P(fails).

    `ranges[k]` holds those of P(works) and P(fails) for the input `uncertain[k]`. Each result is
    linear in each input, so its extremes lie at the corners.
    """
    inputs = len(probabilities)
    result = np.empty((inputs + 2, 2))
    result[:, 0] = np.inf
    result[:, 1] = -np.inf
    moved = probabilities.copy()
    for corner in range(1 << len(uncertain)):
        for at, index in enumerate(uncertain):
            end = (corner >> at) & 1
            fails = ranges[at, FAILS, end]
            works = ranges[at, WORKS, 1 - end]
            moved[index, FAILS] = widen(fails if fails < works else 1.0 - works)
            moved[index, WORKS] = widen(1.0 - fails if fails < works else works)
        found = derivatives(diagram, tested_inputs, moved)
        for row in range(inputs + 2):
            value = narrow(found[row, 0] if row < inputs else found[inputs, row - inputs])
            error = NOISE * (narrow(found[row, 1]) if row < inputs else value)
            result[row, 0] = min(result[row, 0], value - error)
            result[row, 1] = max(result[row, 1], value + error)
    return result


@kernel
def path_ranges(nodes: Array, slopes: Array, leaves: Array, known: Array, ranges: Array) -> Array:
    """For each leaf, the range of the product of the slopes down to it.

    The nodes in `known` have the slopes in `ranges`; all others have exact ones.
    """
    path = descent(nodes, leaves)
    above = np.empty((len(path), 2))
    for place, node in enumerate(path):
        nodes[node].place = place
        above[place, 0] = above[place, 1] = (
            1.0 if nodes[node].parent == NONE else narrow(slopes[node])
        )
    for at, node in enumerate(known):
        place = nodes[node].place
        if place < len(path) and path[place] == node:
            above[place, 0] = ranges[at, 0]
            above[place, 1] = ranges[at, 1]
    for place, node in enumerate(path):
        if nodes[node].parent != NONE:
            low, high = above[nodes[nodes[node].parent].place]
            own_low, own_high = above[place]
            products = (low * own_low, low * own_high, high * own_low, high * own_high)
            above[place, 0] = min(products)
            above[place, 1] = max(products)
    result = np.empty((len(leaves), 2))
    for index, leaf in enumerate(leaves):
        low, high = above[nodes[leaf].place]
        result[index, 0] = low - _EXACT_SLOPES * abs(low)
        result[index, 1] = high + _EXACT_SLOPES * abs(high)
    return result
