"""The chances that depend on the mission time, and the times at which they jump."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache
from itertools import pairwise

from faultrank.model.errors import check_limit
from faultrank.model.expressions import evaluate
from faultrank.model.model import Model
from faultrank.model.parts import MISSION_TIME, Call, Expression

_COMPARISONS = ("eq", "df", "lt", "gt", "leq", "geq")
_ROUNDINGS = ("floor", "ceil", "mod")
_LOOKS = 4096
"""A condition is taken not to turn back between two of these."""
_MOST_LEVELS = 200_000
RESOLUTION = 1e-12
"""As a share of the mission."""


def in_terms_of_time(model: Model, expressions: Iterable[Expression]) -> list[Expression]:
    """Each with its parameters written out, so that it reads the mission time or is a number."""

    @cache
    def written_out(expression: Expression) -> Expression:
        if isinstance(expression, float) or expression == MISSION_TIME:
            return expression
        if isinstance(expression, str):
            return written_out(model.parameters.definitions[expression])
        call = Call(expression.function, tuple(map(written_out, expression.arguments)))
        is_constant = all(isinstance(argument, float) for argument in call.arguments)
        return _value(call, 0.0) if is_constant else call

    return list(map(written_out, expressions))


def _value(expression: Expression, time: float) -> float:
    try:
        return evaluate(expression, {MISSION_TIME: time})
    except ValueError:
        return math.inf  # It lies in a branch that is not taken at this time.


def check_points(most: int, points: int) -> None:
    check_limit("mean_points", most, points, "times to evaluate for the mean")


def jumps(laws: Iterable[Expression], hours: float, most: int) -> set[float]:
    """The times within the mission at which any of these laws, `in_terms_of_time`, may jump."""

    @cache
    def of(law: Expression) -> frozenset[float]:
        if not isinstance(law, Call):
            return frozenset()
        times = frozenset[float]().union(*map(of, law.arguments))
        if law.function == "periodic_test":
            return times.union(_tests(law, hours, most))
        if law.function in (*_COMPARISONS, *_ROUNDINGS):
            return frozenset(_steps(law, times, hours))
        return times

    return {time for law in laws for time in of(law)}


def _tests(law: Call, hours: float, most: int) -> Iterator[float]:
    """When each proof test starts and ends."""
    first_time = _value(law.arguments[-1], 0.0)
    *numbers, last_time = (_value(part, hours) for part in law.arguments)
    interval, first = numbers[3:5] if len(numbers) == 10 else numbers[-2:]
    duration = numbers[6] if len(numbers) == 10 else 0.0
    if not (last_time > first_time and interval > 0 and math.isfinite(sum(numbers) + last_time)):
        return
    # The law's clock may run at another pace than the mission's, or start later.
    pace = hours / (last_time - first_time)
    interval *= pace
    for delay in {0.0, duration}:
        start = (first + delay - first_time) * pace
        start = start if start >= 0 else start % interval
        count = max(math.ceil(min((hours - start) / interval, 1e18)), 0)
        check_points(most, count)
        yield from (time for test in range(count) if (time := start + test * interval) < hours)


def _steps(call: Call, inner: frozenset[float], hours: float) -> Iterator[float]:
    """When a comparison or a rounding changes its value, given when its arguments jump."""

    def level(time: float) -> Hashable:
        values = [_value(argument, time) for argument in call.arguments]
        if call.function in _COMPARISONS:
            return values[0] < values[1]
        return tuple(value // 1 if math.isfinite(value) else None for value in values)

    near = RESOLUTION * hours
    looks = sorted({*(hours * look / _LOOKS for look in range(_LOOKS + 1)), *inner})
    candidates = set(inner)
    for start, end in pairwise(looks):
        for time in _changes(
            level, start + 2 * near * (start in inner), end - 2 * near * (end in inner), near
        ):
            candidates.add(time)
            check_points(_MOST_LEVELS, len(candidates))
    return (t for t in candidates if _value(call, t - 2 * near) != _value(call, t + 2 * near))


def _changes(
    level: Callable[[float], Hashable], start: float, end: float, near: float
) -> Iterator[float]:
    """By bisection, for a level that does not turn back."""
    stack = [(start, level(start), end, level(end))]
    while stack:
        start, before, end, after = stack.pop()
        middle = (start + end) / 2
        if before != after and end - start <= near:
            yield middle
        elif before != after:
            between = level(middle)
            stack += (start, before, middle, between), (middle, between, end, after)
