"""Floating point with an exponent that does not run out.

An OR of 3,000 components has sensitivities near 1e-1800. A wide number is a complex128 used as a
pair: the value is `real * 2 ** (512 * imag)`, with `abs(real)` in [2**-256, 2**256), or 0. So 0, 1
and other ordinary constants are their own wide form. `add`, `sub`, `mul` and `less` also take plain
doubles, which lets one kernel serve as both the fast path and the safe one.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from faultrank.engine.kernels.compiling import Array, helper, kernel

WIDE = np.complex128
Number = Any
"""A double or a wide number."""

STEP_BITS = 512
_STEP = 2.0**STEP_BITS
_LOW = 2.0**-256
_HIGH = 2.0**256
_LOG10_STEP = STEP_BITS * math.log10(2.0)

INFINITY = complex(1.0, 2.0**60)
INFINITESIMAL = complex(1.0, -(2.0**24))
"""Stands for a factor of exactly 0 that something else may yet divide by."""

SAFE_DOUBLE = 1e-250
"""A sum of products that comes out above this has lost nothing to underflow."""


@helper
def _rescaled(mantissa: float, exponent: float) -> complex:
    if mantissa == 0.0:
        return 0j
    while abs(mantissa) < _LOW:
        mantissa = mantissa * _STEP
        exponent = exponent - 1.0
    if abs(mantissa) >= _HIGH:
        mantissa = mantissa / _STEP
        exponent = exponent + 1.0
    return complex(mantissa, exponent)


@helper
def _normal(mantissa: float, exponent: float) -> complex:
    if _LOW <= abs(mantissa) < _HIGH:
        return complex(mantissa, exponent)
    return _rescaled(mantissa, exponent)


@helper
def widen(value: float) -> complex:
    return _normal(value, 0.0)


@helper
def narrow(value: complex) -> float:
    """The nearest double, which may be 0 or infinite."""
    if value.imag == 0.0:
        return value.real
    return math.ldexp(value.real, int(min(max(value.imag, -4.0), 4.0)) * STEP_BITS)


@helper
def _add_apart(a: complex, b: complex) -> complex:
    if a.real == 0.0 or (b.real != 0.0 and b.imag > a.imag):
        a, b = b, a
    if a.imag - b.imag == 1.0:
        return _normal(a.real + b.real / _STEP, a.imag)
    return a


def _wide_add(a: Number, b: Number) -> Number:
    if a.imag == b.imag:
        return _normal(a.real + b.real, a.imag)
    return _add_apart(a, b)


def _wide_less(a: Number, b: Number) -> Number:
    if a.imag == b.imag or a.real == 0.0 or b.real == 0.0:
        return abs(a.real) < abs(b.real)
    return a.imag < b.imag


def _for_both(plain: Callable[..., Number], wide: Callable[..., Number]) -> Callable[..., Number]:
    """An operation that kernels may call on two doubles or on two wide numbers."""

    @overload(plain, strict=False)  # type: ignore[untyped-decorator]
    def choose(a: Any, b: Any) -> Callable[..., Number]:
        return wide if isinstance(a, types.Complex) else plain

    return plain


add = _for_both(lambda a, b: a + b, _wide_add)
sub = _for_both(lambda a, b: a - b, lambda a, b: add(a, complex(-b.real, b.imag)))
mul = _for_both(lambda a, b: a * b, lambda a, b: _normal(a.real * b.real, a.imag + b.imag))
less = _for_both(lambda a, b: abs(a) < abs(b), _wide_less)
"""Compares magnitudes."""
scale = _for_both(lambda a, b: a * b, lambda a, b: _normal(a.real * b, a.imag))
"""Multiplies by a double of ordinary size."""
signed = _for_both(
    lambda a, b: math.copysign(a, b), lambda a, b: complex(math.copysign(a.real, b), a.imag)
)
"""Gives the first argument the sign of the second, a double."""


@helper
def div(a: complex, b: complex) -> complex:
    if b.real == 0.0:
        return INFINITY
    return _normal(a.real / b.real, a.imag - b.imag)


@helper
def sqrt(a: complex) -> complex:
    half = math.floor(a.imag / 2.0)
    return _normal(math.sqrt(abs(a.real)) * (_HIGH if a.imag > 2.0 * half else 1.0), float(half))


@helper
def without_infinitesimal(a: complex) -> complex:
    return 0j if a.imag < INFINITESIMAL.imag / 2.0 else a


@kernel
def narrowed(values: Array) -> Array:
    result = np.empty(values.shape)
    flat = result.reshape(-1)
    source = values.flat
    for index in range(values.size):
        flat[index] = narrow(source[index])
    return result


@kernel
def widened(values: Array) -> Array:
    result = np.empty(values.shape, WIDE)
    flat = result.reshape(-1)
    source = values.flat
    for index in range(values.size):
        flat[index] = widen(source[index])
    return result


@kernel
def products(a: Array, b: Array) -> Array:
    """Elementwise, for two vectors; `b` may also hold a single number."""
    result = np.empty(len(a), WIDE)
    for index in range(len(a)):
        result[index] = mul(a[index], b[index % len(b)])
    return result


@kernel
def quotients(a: Array, b: Array) -> Array:
    """Elementwise, for two vectors; either may also hold a single number."""
    result = np.empty(max(len(a), len(b)) if len(a) and len(b) else 0, WIDE)
    for index in range(len(result)):
        result[index] = div(a[index % len(a)], b[index % len(b)])
    return result


def to_float(value: complex) -> float:
    """`narrow`, for one number in Python."""
    if not value.imag:
        return float(value.real)
    try:
        return math.ldexp(value.real, int(min(max(value.imag, -4), 4)) * STEP_BITS)
    except OverflowError:
        return math.copysign(math.inf, value.real)


def to_log10(value: complex) -> float:
    """The logarithm of the magnitude; minus infinity for 0."""
    return math.log10(abs(value.real)) + value.imag * _LOG10_STEP if value.real else -math.inf


def logs(values: Array) -> Array:
    """The natural logarithms of the magnitudes."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(np.abs(values.real)) + values.imag * (STEP_BITS * math.log(2.0))


def from_log(log: float) -> complex:
    """The wide number whose natural logarithm is given."""
    if log == -math.inf:
        return 0j
    step = STEP_BITS * math.log(2.0)
    exponent = round(log / step)
    return complex(math.exp(log - exponent * step), exponent)


def from_logs(logs: Array) -> Array:
    """`from_log`, for a vector."""
    step = STEP_BITS * math.log(2.0)
    exponents = np.round(np.nan_to_num(logs, neginf=0.0) / step)
    values: Array = np.exp(logs - exponents * step) + 1j * exponents
    return values


@kernel
def row_sums(values: Array) -> Array:
    result = np.zeros(len(values), WIDE)
    for row in range(len(values)):
        for column in range(values.shape[1]):
            result[row] = add(result[row], values[row, column])
    return result
