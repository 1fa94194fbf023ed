"""The pair recursion in 120-digit decimals, for when doubles cancel.

It is about a hundred times slower than the kernel whose formula it follows (`kernels.covariance`).
"""

from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

import numpy as np

from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.sweep import INPUT
from faultrank.engine.kernels.wide import STEP_BITS, WIDE

_CONTEXT = Context(prec=120, Emin=MIN_EMIN, Emax=MAX_EMAX)
_NOISE = Decimal("1e-105")
_ZERO = Decimal(0)


def precise_covariance(
    diagram: Array, pairs: Array, probabilities: Array, covariances: Array
) -> Array:
    """dV/dV_j for each input and then V, as wide numbers."""
    with localcontext(_CONTEXT):
        own = [_decimal(value) for value in covariances.tolist()]
        sides = []
        for works, fails in ([_decimal(side) for side in row] for row in probabilities.tolist()):
            sides.append((works, 1 - works) if works < fails else (1 - fails, fails))
        nodes = diagram.tolist()
        means = [(Decimal(1), _ZERO), (_ZERO, Decimal(1))]
        gaps = [_ZERO, _ZERO]
        for _, low, high, index in nodes[2:]:
            (works, fails) = sides[index]
            (w0, f0) = means[low]
            (w1, f1) = means[high]
            means.append((works * w0 + fails * w1, works * f0 + fails * f1))
            gaps.append(_total(f1, -f0) if f1 < w0 else _total(w0, -w1))
        weights = [
            (f * f + v, f * w - v, f * w - v, w * w + v)
            for (w, f), v in zip(sides, own, strict=True)
        ]

        value = [_ZERO]
        steps = []
        for u, v, *children in pairs[1:].tolist():
            index = nodes[u][INPUT]
            (works, fails) = sides[index]
            bend = _ZERO
            both, first, second, neither = (value[child] for child in children)
            if index == nodes[v][INPUT]:
                bend = _total(both, -first, -second, neither, gaps[u] * gaps[v])
                mixed = fails * works * (first + second)
                value.append(_total(fails**2 * both, mixed, works**2 * neither, own[index] * bend))
                steps.append((index, bend, children, weights[index]))
            else:
                value.append(_total(fails * both, works * neither))
                steps.append((index, bend, children, (fails, _ZERO, _ZERO, works)))

        reach = [_ZERO] * (len(value) - 1) + [Decimal(1)]
        slopes = [_ZERO] * len(own)
        for row in range(len(steps), 0, -1):
            index, bend, children, shares = steps[row - 1]
            slopes[index] = _total(slopes[index], reach[row] * bend)
            for child, share in zip(children, shares, strict=True):
                reach[child] = _total(reach[child], reach[row] * share)
        return np.array([_wide(number) for number in (*slopes, value[-1])], WIDE)


def _total(*terms: Decimal) -> Decimal:
    total = sum(terms, _ZERO)
    return total if abs(total) > _NOISE * max(map(abs, terms)) else _ZERO


def _decimal(value: complex) -> Decimal:
    return Decimal(value.real) * Decimal(2) ** (STEP_BITS * int(value.imag))


def _wide(number: Decimal) -> complex:
    if number <= 0:
        return 0j
    exponent = round(number.ln() / (STEP_BITS * Decimal(2).ln()))
    return complex(float(number / Decimal(2) ** (STEP_BITS * exponent)), exponent)
