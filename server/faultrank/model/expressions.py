"""Evaluating expressions: arithmetic, failure laws, and distributions, which stand for their mean."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from faultrank.model import laws
from faultrank.model.errors import quoted, suggestion
from faultrank.model.laws import Probabilities, require
from faultrank.model.parts import MISSION_TIME, Call, Expression

DEEPEST = 24
"""Calls within calls. Protocol buffers refuse much more."""
_MANY = 1_000_000


class Function(NamedTuple):
    compute: Callable[..., float | Probabilities]
    fewest: int
    most: int


def _uniform(low: float, high: float) -> float:
    require(low <= high, "its bounds must be in order")
    return (low + high) / 2


def _normal(mean: float, deviation: float) -> float:
    require(deviation >= 0, "its standard deviation must not be negative")
    return mean


def _lognormal(first: float, second: float, level: float | None = None) -> float:
    if level is None:
        require(second >= 0, "its sigma must not be negative")
        return math.exp(first + second**2 / 2)
    require(first > 0 and second >= 1, "its mean must be above 0 and its error factor at least 1")
    require(0.5 < level < 1, "its confidence level must lie between 0.5 and 1")
    return first


def _gamma(shape: float, scale: float) -> float:
    require(shape > 0 and scale > 0, "its shape and scale must be above 0")
    return shape * scale


def _beta(alpha: float, beta: float) -> float:
    require(alpha > 0 and beta > 0, "both its shapes must be above 0")
    return alpha / (alpha + beta)


def histogram_bins(start: float, *rest: float) -> list[tuple[float, float, float]]:
    """(lower edge, upper edge, content) for each bin."""
    require(len(rest) % 2 == 0, "each bin takes an upper edge and a number")
    edges = list(pairwise((start, *rest[::2])))
    require(all(low < high for low, high in edges), "its edges must rise")
    return [(low, high, content) for (low, high), content in zip(edges, rest[1::2], strict=True)]


def _histogram(*arguments: float) -> float:
    bins = histogram_bins(*arguments)
    require(all(weight >= 0 for _, _, weight in bins), "its weights must not be negative")
    return sum(w * (low + high) / 2 for low, high, w in bins) / sum(w for _, _, w in bins)


def _value_histogram(*arguments: float) -> float:
    bins = histogram_bins(*arguments)
    start, _, _ = bins[0]
    _, end, _ = bins[-1]
    return sum((high - low) * value for low, high, value in bins) / (end - start)


def _folded(operation: Callable[[float, float], float]) -> Function:
    return Function(lambda *values: reduce(operation, values), 1, _MANY)


_OF_ONE = "acos asin atan ceil cos cosh exp floor log log10 sin sinh sqrt tan tanh"
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}

FUNCTIONS: dict[str, Function] = {
    "exponential": Function(laws.exponential, 2, 2),
    "glm": Function(laws.glm, 4, 4),
    "erlang": Function(laws.erlang, 3, 3),
    "weibull": Function(laws.weibull, 4, 4),
    "periodic_test": Function(laws.periodic_test, 4, 11),
    "uniform": Function(_uniform, 2, 2),
    "normal": Function(_normal, 2, 2),
    "lognormal": Function(_lognormal, 2, 3),
    "gamma": Function(_gamma, 2, 2),
    "beta": Function(_beta, 2, 2),
    "histogram": Function(_histogram, 3, _MANY),
    "value_histogram": Function(_value_histogram, 3, _MANY),
    "add": _folded(operator.add),
    "sub": _folded(operator.sub),
    "mul": _folded(operator.mul),
    "div": _folded(operator.truediv),
    "min": _folded(min),
    "max": _folded(max),
    "mean": Function(lambda *values: sum(values) / len(values), 1, _MANY),
    "neg": Function(operator.neg, 1, 1),
    "abs": Function(abs, 1, 1),
    "pow": Function(math.pow, 2, 2),
    "mod": Function(lambda a, b: math.fmod(math.trunc(a), math.trunc(b)), 2, 2),
    "pi": Function(lambda: math.pi, 0, 0),
    **{name: Function(getattr(math, name), 1, 1) for name in _OF_ONE.split()},
    "not": Function(operator.not_, 1, 1),
    "and": Function(lambda *values: all(values), 1, _MANY),
    "or": Function(lambda *values: any(values), 1, _MANY),
    **{name: Function(getattr(operator, test), 2, 2) for name, test in _COMPARISONS.items()},
}
_CHOICES = {"ite": (3, 3), "switch": (1, _MANY)}
"""Conditions and values in turn, then a default. Only the chosen value is evaluated."""


def complement(value: float) -> float:
    """1 - value as it was typed: 0.999999999 gives 1e-9, not 9.9999997e-10."""
    return float(1 - Decimal(repr(value)))


def reliability_in(expression: Expression) -> Expression | None:
    """The r of an expression that is 1 - r."""
    match expression:
        case Call("sub", (1.0, given)):
            return given
    return None


def probabilities_of(expression: Expression, values: Mapping[str, float]) -> Probabilities:
    """Raises ValueError, with the cause, if the expression has no value."""
    if isinstance(expression, float):
        return expression, 1.0 - expression
    if (given := reliability_in(expression)) is not None:
        works = evaluate(given, values)
        return complement(works), works
    result = _evaluate(expression, values)
    return result if isinstance(result, tuple) else (result, 1.0 - result)


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """`values` holds each parameter's, and the mission time."""
    result = _evaluate(expression, values)
    return result[0] if isinstance(result, tuple) else result


def _evaluate(expression: Expression, values: Mapping[str, float]) -> float | Probabilities:
    if isinstance(expression, float):
        return expression
    if isinstance(expression, str):
        return values[expression]
    name = expression.function
    arguments = expression.arguments
    if name in _CHOICES:
        for condition, value in zip(arguments[:-1:2], arguments[1::2], strict=True):
            if evaluate(condition, values):
                return _evaluate(value, values)
        return _evaluate(arguments[-1], values)
    numbers = [evaluate(argument, values) for argument in arguments]
    try:
        require(all(map(math.isfinite, numbers)), "its arguments must be finite")
        result = FUNCTIONS[name].compute(*numbers)
    except (ValueError, ArithmeticError) as error:
        shown = ", ".join(f"{number:g}" for number in numbers[:11])
        raise ValueError(f"{name}({shown}) has no value: {error.args[-1]}") from None
    return result if isinstance(result, tuple) else float(result)


def parameters_in(expression: Expression, depth: int = 0) -> Iterator[str]:
    """The parameters that it reads, `MISSION_TIME` too. Raises ValueError if it is malformed."""
    if isinstance(expression, str):
        yield expression
    elif isinstance(expression, Call):
        name = expression.function
        count = len(expression.arguments)
        require(depth < DEEPEST, f"calls are nested more than {DEEPEST} deep")
        if name not in FUNCTIONS and name not in _CHOICES:
            hint = suggestion(name, [*FUNCTIONS, *_CHOICES, MISSION_TIME])
            raise ValueError(f"unknown function {quoted(name)}{hint}")
        fewest, most = _CHOICES[name] if name in _CHOICES else FUNCTIONS[name][1:]
        fits = fewest <= count <= most and (name != "switch" or count % 2 == 1)
        require(fits, f"{name} does not take {count} argument{'s' * (count != 1)}")
        for argument in expression.arguments:
            yield from parameters_in(argument, depth + 1)
