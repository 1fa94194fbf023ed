"""The energy spectrum: the pair recursion with covariances that are polynomials in t.

A polynomial is a row of wide coefficients, lowest degree first, cut off at the row's length.
"""

import numpy as np

from faultrank.engine.kernels.compiling import Array, Record, helper, kernel
from faultrank.engine.kernels.covariance import branch_gaps
from faultrank.engine.kernels.pairs import BOTH, FIRST, NEITHER, SECOND, U, V
from faultrank.engine.kernels.sweep import FAILS, INPUT, WORKS, denoised
from faultrank.engine.kernels.wide import WIDE, add, div, mul, sub


@helper
def _add_product(target: Array, factor: complex, sparse: Array, other: Record) -> None:
    for i in range(len(target)):
        if sparse[i].real != 0.0:
            weight = mul(factor, sparse[i])
            for j in range(len(target) - i):
                target[i + j] = add(target[i + j], mul(weight, other[j]))


@kernel
def assign_rows(pairs: Array) -> Array:
    """A working row for each pair, reused once its last parent has read it."""
    last_reader = np.zeros(len(pairs), np.int32)
    for pair in range(1, len(pairs)):
        for column in range(BOTH, NEITHER + 1):
            last_reader[pairs[pair, column]] = pair
    rows = np.zeros(len(pairs), np.int32)
    spare = np.empty(len(pairs), np.int32)
    fresh = 1
    spares = 0
    for pair in range(1, len(pairs)):
        if spares:
            spares -= 1
            rows[pair] = spare[spares]
        else:
            rows[pair] = fresh
            fresh = fresh + 1
        for column in range(BOTH, NEITHER + 1):
            child = pairs[pair, column]
            if child and last_reader[child] == pair:
                last_reader[child], spare[spares] = 0, rows[child]
                spares += 1
    return rows


@kernel
def sweep_polynomials(
    diagram: Array, pairs: Array, rows: Array, probabilities: Array, inputs: Array, value: Array
) -> Array:
    """The module's polynomial, given its inputs'. `value` is zeroed room for the working rows."""
    length = inputs.shape[1]
    gaps = branch_gaps(diagram, probabilities)
    bend = np.empty(length, WIDE)
    for pair in range(1, len(pairs)):
        u = pairs[pair, U]
        v = pairs[pair, V]
        row = rows[pair]
        index = diagram[u, INPUT]
        fails = probabilities[index, FAILS]
        works = probabilities[index, WORKS]
        both = rows[pairs[pair, BOTH]]
        neither = rows[pairs[pair, NEITHER]]
        if index != diagram[v, INPUT]:
            for k in range(length):
                value[row, k] = add(mul(fails, value[both, k]), mul(works, value[neither, k]))
            continue
        first = rows[pairs[pair, FIRST]]
        second = rows[pairs[pair, SECOND]]
        all_fail = mul(fails, fails)
        one_fails = mul(fails, works)
        none_fails = mul(works, works)
        for k in range(length):
            mixed = add(value[first, k], value[second, k])
            bend[k] = denoised(sub(add(value[both, k], value[neither, k]), mixed), mixed)
            alike = add(mul(all_fail, value[both, k]), mul(none_fails, value[neither, k]))
            value[row, k] = add(alike, mul(one_fails, mixed))
        bend[0] = mul(gaps[u], gaps[v])
        _add_product(value[row], 1 + 0j, inputs[index], bend)
    result = np.zeros(length, WIDE)
    for k in range(length):
        if value[rows[-1], k].real > 0.0:
            result[k] = value[rows[-1], k]
    return result


@kernel
def expand_polynomial(first: Array, second: Array, inputs: Array, estimate: bool) -> Array:
    """The module's polynomial from its derivatives: a lower bound, or the product estimate."""
    length = inputs.shape[1]
    result = np.zeros(length, WIDE)
    slope = np.empty(length, WIDE)
    one = np.zeros(length, WIDE)
    one[0] = 1.0
    for j in range(len(first)):
        square = mul(first[j], first[j])
        slope[:] = 0.0
        slope[0] = square
        for k in range(min(j, second.shape[1])):
            term = mul(second[j, k], second[j, k])
            if estimate and square.real != 0.0:
                _add_product(slope, div(term, square), inputs[k], slope.copy())
            else:
                _add_product(slope, term, inputs[k], one)
        _add_product(result, 1 + 0j, inputs[j], slope)
    return result


@kernel
def product_polynomial(first: Array, works: complex, inputs: Array) -> Array:
    """A bracketed module's polynomial, by the product of `covariance.sweep_bundles`."""
    product = np.zeros(inputs.shape[1], WIDE)
    product[0] = mul(works, works)
    for j in range(len(first) if works.real else 0):
        lean = div(first[j], works)
        _add_product(product, mul(lean, lean), inputs[j], product.copy())
    product[0] = 0.0
    return product
