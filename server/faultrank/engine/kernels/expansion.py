"""A module's spectrum from its first and second derivatives, where pairs are too many.

`first[j]` is B_j and `second[j, k]` is B_jk, both under equally likely states. `second` may have
no columns, for a module too wide to afford it.
"""

import numpy as np

from faultrank.engine.kernels.compiling import Array, kernel
from faultrank.engine.kernels.sweep import FAILS, WORKS, denoised, derivatives
from faultrank.engine.kernels.wide import WIDE, add, div, less, mul, scale, signed, sqrt, sub


@kernel
def second_derivatives(
    diagram: Array, tested_inputs: int, probabilities: Array, first: Array, index: int
) -> Array:
    """B_jk for one k: the derivatives are linear in it, so one more sweep gives them all."""
    rare = FAILS if less(probabilities[index, FAILS], probabilities[index, WORKS]) else WORKS
    moved = probabilities.copy()
    moved[index, rare] = 1.0
    moved[index, 1 - rare] = 0.0
    step = signed(probabilities[index, 1 - rare], 1.0 if rare == FAILS else -1.0)
    result = derivatives(diagram, tested_inputs, moved)
    column = np.zeros(len(first), WIDE)
    for other in range(len(first)):
        if other != index:
            change = denoised(sub(result[other, 0], first[other]), result[other, 1])
            column[other] = div(change, step)
    return column


@kernel
def expand(first: Array, second: Array, covariances: Array) -> Array:
    """Row 0 is the lower bound and row 1 the product estimate, of each dV/dV_j and then of V."""
    result = np.zeros((2, len(first) + 1), WIDE)
    for j in range(len(first)):
        square = mul(first[j], first[j])
        bound = square
        estimate = square
        # V is the sum of V_j times the derivative taken with only the earlier inputs varying.
        earlier_bound = square
        earlier_estimate = square
        for k in range(second.shape[1]):
            if k == j:
                earlier_bound = bound
                earlier_estimate = estimate
            term = mul(mul(second[j, k], second[j, k]), covariances[k])
            bound = add(bound, term)
            estimate = add(estimate, mul(estimate, div(term, square)) if square.real else term)
        result[0, j] = bound
        result[1, j] = estimate
        result[0, -1] = add(result[0, -1], mul(covariances[j], earlier_bound))
        result[1, -1] = add(result[1, -1], mul(covariances[j], earlier_estimate))
    return result


@kernel
def sample_remainder(
    diagram: Array,
    tested_inputs: int,
    probabilities: Array,
    expansion: tuple[Array, Array, Array, Array],
    signs: Array,
    sums: Array,
) -> None:
    """Add one sample of what the lower bound leaves out to `sums[0]`, and its square to `sums[1]`.

    Each input's probability moves by plus or minus the root of its covariance. The mean square of B_j
    is then dV/dV_j, for any covariance, and the terms of the bound are orthogonal to the rest.
    """
    output, first, second, covariances = expansion
    count = len(first)
    moves = np.empty(count, WIDE)
    moved = probabilities.copy()
    for k in range(count):
        moves[k] = signed(sqrt(covariances[k]), signs[k])
        moved[k, FAILS] = add(probabilities[k, FAILS], moves[k])
        moved[k, WORKS] = sub(probabilities[k, WORKS], moves[k])
    result = derivatives(diagram, tested_inputs, moved)
    rests = np.empty(count + 1, WIDE)
    side = FAILS if less(output[FAILS], output[WORKS]) else WORKS
    change = scale(sub(result[count, side], output[side]), 1.0 if side == FAILS else -1.0)
    for j in range(count):
        bend = 0j
        for k in range(second.shape[1]):
            bend = add(bend, mul(second[j, k], moves[k]))
        rests[j] = denoised(sub(result[j, 0], add(first[j], bend)), result[j, 1])
        change = sub(change, mul(moves[j], add(first[j], scale(bend, 0.5))))
    rests[count] = denoised(change, result[count, side])
    for j in range(count + 1):
        square = mul(rests[j], rests[j])
        sums[0, j] = add(sums[0, j], square)
        sums[1, j] = add(sums[1, j], mul(square, square))


@kernel
def sampled_range(bound: Array, sums: Array, samples: int, spread: float) -> Array:
    """Rows of value, low and high: the bound plus the mean remainder, `spread` errors each way."""
    result = np.empty((3, len(bound)), WIDE)
    for j in range(len(bound)):
        mean = scale(sums[0, j], 1.0 / samples)
        variance = sub(scale(sums[1, j], 1.0 / samples), mul(mean, mean))
        margin = scale(sqrt(scale(variance, 1.0 / (samples - 1))), spread)
        result[0, j] = add(bound[j], mean)
        result[1, j] = sub(result[0, j], margin) if less(margin, mean) else bound[j]
        result[2, j] = add(result[0, j], margin)
    return result
