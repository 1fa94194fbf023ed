"""Carrying probabilities up the tree of modules, and their derivatives back down."""

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_int, helper, kernel
from faultrank.engine.kernels.pairs import flips
from faultrank.engine.kernels.sweep import FAILS, NOISE, WORKS, denoised, derivatives
from faultrank.engine.kernels.tree import LEAF, NONE, children, descent, is_bundle, rows_at
from faultrank.engine.kernels.wide import WIDE, add, less, mul, scale, signed, sub, widen

_ROUGH = 1e-5
"""A derivative below this share of what was subtracted is too coarse to settle a tie."""


@helper
def gather(fails: Array, works: Array, inputs: Array) -> Array:
    probabilities = np.empty((len(inputs), 2), WIDE)
    for index in range(len(inputs)):
        probabilities[index, WORKS], probabilities[index, FAILS] = (
            works[inputs[index]],
            fails[inputs[index]],
        )
    return probabilities


@kernel
def sweep_modules(
    nodes: Array,
    layer: tuple[Array, Array, Array, Array],
    order: Array,
    start: int,
    fair: bool,
    refining_pairs: int,
) -> int:
    """Bring `order[start:]` up to date; stop early at a module with no diagram, and say where.

    A derivative that cancellation has spoiled is recomputed without subtraction if
    `refining_pairs` is given. Otherwise it is marked rough and overstated, so no search misses it.
    """
    fails, works, slopes, rough = layer
    for position in range(start, len(order)):
        node = order[position]
        record = nodes[node]
        if record.inputs == LEAF:
            even = fair and not record.observed
            fails[node] = widen(0.5 if even else record.fails)
            works[node] = widen(0.5 if even else record.works)
            continue
        if is_bundle(record):
            slopes[node] = 1.0
            rough[node] = False
            continue
        if not record.diagram:
            return position
        diagram = rows_at(record.diagram, record.diagram_rows, 4)
        inputs = children(nodes, node)
        probabilities = gather(fails, works, inputs)
        result = derivatives(diagram, as_int(record.tested_inputs), probabilities)
        fails[node], works[node] = result[-1, FAILS], result[-1, WORKS]
        spoiled = 0
        for index in range(len(inputs)):
            child = inputs[index]
            slope = result[index, 0]
            size = result[index, 1]
            rough[child] = less(slope, scale(size, _ROUGH))
            noise = signed(scale(size, NOISE), slope.real)
            slopes[child] = add(slope, noise) if rough[child] else slope
            spoiled += rough[child]
        if spoiled and refining_pairs:
            _refine(diagram, probabilities, inputs, result, slopes, rough, refining_pairs)
    return len(order)


@helper
def _refine(
    diagram: Array,
    probabilities: Array,
    inputs: Array,
    result: Array,
    slopes: Array,
    rough: Array,
    limit: int,
) -> None:
    wanted = np.empty(len(inputs), np.bool_)
    for index in range(len(inputs)):
        wanted[index] = rough[inputs[index]]
    exact = flips(diagram, probabilities, wanted, limit)
    for index in range(len(inputs)):
        if wanted[index]:
            slope = result[index, 0]
            size = result[index, 1]
            if len(exact):
                slope = sub(exact[index, 1], exact[index, 0])
                size = exact[index, 1]
            slopes[inputs[index]] = denoised(slope, size)
            rough[inputs[index]] = False


@kernel
def path_products(nodes: Array, slopes: Array, leaves: Array) -> Array:
    """For each leaf, the product of the slopes from the root down to it."""
    path = descent(nodes, leaves)
    above = np.empty(len(path), WIDE)
    for place, node in enumerate(path):
        parent = nodes[node].parent
        nodes[node].place = place
        above[place] = 1 + 0j if parent == NONE else mul(above[nodes[parent].place], slopes[node])
    result = np.empty(len(leaves), WIDE)
    for index in range(len(leaves)):
        result[index] = above[nodes[leaves[index]].place]
    return result


@kernel
def rough_modules(nodes: Array, rough: Array, leaves: Array) -> Array:
    """The modules that gave a rough slope on the way to any of `leaves`; some more than once."""
    path = descent(nodes, leaves)
    modules = np.empty(len(path), np.int64)
    count = 0
    for node in path:
        if rough[node] and nodes[node].parent != NONE:
            modules[count] = nodes[node].parent
            count += 1
    return modules[:count]


@kernel
def chain_conditionals(nodes: Array, given: Array, leaves: Array) -> Array:
    """For each leaf, P(top fails | it works) and P(top fails | it fails).

    `given[node, a, b]` is P(parent is b | node is a).
    """
    path = descent(nodes, leaves)
    top_fails = np.empty((len(path), 2), WIDE)
    for place, node in enumerate(path):
        parent = nodes[node].parent
        nodes[node].place = place
        for state in range(2):
            if parent == NONE:
                top_fails[place, state] = state
            else:
                top_fails[place, state] = add(
                    mul(given[node, state, WORKS], top_fails[nodes[parent].place, WORKS]),
                    mul(given[node, state, FAILS], top_fails[nodes[parent].place, FAILS]),
                )
    result = np.empty((2, len(leaves)), WIDE)
    for index in range(len(leaves)):
        for state in range(2):
            result[state, index] = top_fails[nodes[leaves[index]].place, state]
    return result
