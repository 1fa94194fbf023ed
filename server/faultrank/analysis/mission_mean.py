"""The mean of the top probability over a mission, which IEC 61508 calls PFDavg.

The curve jumps at each proof test, so the mission is first cut at the times that the laws name. Each
piece is then integrated by Lobatto's rule of four points and its Kronrod extension of seven (Gander and
Gautschi, 2000). The piece on which the two differ most is halved, until the differences are small. These
rules read the ends of a piece, so they notice a repair that is over in minutes.
"""

import heapq
import math
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.what_if import at_time
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.results import Query
from faultrank.model.changes import SetParameter
from faultrank.model.editing import apply
from faultrank.model.errors import check_limit
from faultrank.model.expressions import evaluate
from faultrank.model.model import Model
from faultrank.model.parts import MISSION_TIME, Call, Expression

_EDGE = 1 - 1e-9
"""Just inside the ends, where the curve may jump."""
_NODES = np.array(
    [-_EDGE, -math.sqrt(2 / 3), -math.sqrt(0.2), 0, math.sqrt(0.2), math.sqrt(2 / 3), _EDGE]
)
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_TOLERANCE = 1e-6
"""Of the rougher rule, so the result is far closer than that."""
_ROUGH_TOLERANCE = 1e-2
"""For a curve that is itself sampled or estimated."""
_FEWEST_PIECES = 4
_MOST_POINTS = 200_000
_MOST_LAWS = 5_000_000
"""Evaluated in all."""
_SIL_LIMITS = (1e-1, 1e-2, 1e-3, 1e-4)


class Mean(NamedTuple):
    probability: float
    method: Method
    interval: tuple[float, float] | None

    @property
    def sil(self) -> int:
        """The safety integrity level for low demand, or 0 for none."""
        _, highest = self.interval or (None, self.probability)
        return sum(highest < limit for limit in _SIL_LIMITS)


class _Piece(NamedTuple):
    negated_error: float
    start: float
    end: float
    areas: tuple[float, ...]
    """Under the top probability, and under the two ends of its interval."""


def mission_mean(analyzer: Analyzer, hours: float, query: Query) -> Mean:
    curve = _Curve(analyzer, query)
    hours = float(hours)
    if hours == 0:
        return curve.mean(curve.at(0.0))
    even = (hours * step / _FEWEST_PIECES for step in range(_FEWEST_PIECES + 1))
    cuts = _apart(sorted({*even, *_jumps(analyzer.model, hours, curve.most_points)}), hours)
    curve.check_work(len(cuts) * len(_NODES))
    pieces = [curve.piece(start, end) for start, end in pairwise(cuts)]
    heapq.heapify(pieces)
    error = -math.fsum(piece.negated_error for piece in pieces)
    area = math.fsum(piece.areas[0] for piece in pieces)
    while error > curve.tolerance * area and pieces[0].negated_error:
        worst = heapq.heappop(pieces)
        middle = (worst.start + worst.end) / 2
        halves = curve.piece(worst.start, middle), curve.piece(middle, worst.end)
        error += worst.negated_error - sum(half.negated_error for half in halves)
        area += sum(half.areas[0] for half in halves) - worst.areas[0]
        for half in halves:
            heapq.heappush(pieces, half)
    return curve.mean(np.sum([piece.areas for piece in pieces], axis=0) / hours)


class _Curve:
    def __init__(self, analyzer: Analyzer, query: Query) -> None:
        self._analyzer = analyzer
        self._query = replace(query, by="birnbaum", top=None, also=(), only=())
        self._method = Method.EXACT
        self._points = 0
        laws = sum(not isinstance(chance, float) for chance in analyzer.model.chances.values())
        self.most_points = min(_MOST_POINTS, max(_MOST_LAWS // (laws + 1), 500))

    @property
    def tolerance(self) -> float:
        return _TOLERANCE if self._method in (Method.EXACT, Method.BOUND) else _ROUGH_TOLERANCE

    def check_work(self, points: int) -> None:
        _check_points(self.most_points, points)

    def at(self, time: float) -> Array:
        self._points += 1
        self.check_work(self._points)
        self._analyzer.cache.control.checkpoint(
            f"Averaging over the mission: {self._points:,} times"
        )
        ranking = at_time(self._analyzer, time, self._query)
        self._method = weakest(self._method, ranking.method)
        return np.array([ranking.top_probability, *ranking.top_ends])

    def piece(self, start: float, end: float) -> _Piece:
        width = end - start
        values = np.array([self.at(time) for time in (start + width * (_NODES + 1) / 2).tolist()])
        areas = width * (_KRONROD @ values)
        error = abs(areas[0] - width * (_LOBATTO @ values[:, 0]))
        return _Piece(-float(error), start, end, tuple(areas.tolist()))

    def mean(self, ends: Array) -> Mean:
        probability, low, high = ends.clip(0.0, 1.0).tolist()
        return Mean(
            probability, self._method, None if self._method is Method.EXACT else (low, high)
        )


def _check_points(most: int, points: int) -> None:
    check_limit("mean_points", most, points, "times to evaluate for the mean")


def _apart(times: list[float], hours: float) -> list[float]:
    """Without those that differ from the next only by rounding."""
    return [time for time, later in pairwise(times) if later - time > 1e-12 * hours] + [hours]


def _values_at(model: Model, time: float) -> Mapping[str, float]:
    then, _ = apply(model, [SetParameter(MISSION_TIME, time)])
    return then.parameters.values


def _calls(expression: Expression) -> Iterator[Call]:
    if isinstance(expression, Call):
        yield expression
        for argument in expression.arguments:
            yield from _calls(argument)


def _jumps(model: Model, hours: float, most: int) -> Iterator[float]:
    """The times within the mission at which a proof test starts or ends."""
    expressions = chain(model.chances.values(), model.parameters.definitions.values())
    tests = {c for each in expressions for c in _calls(each) if c.function == "periodic_test"}
    if not tests:
        return
    at_start = _values_at(model, 0.0)
    at_end = _values_at(model, hours)
    schedules: set[tuple[float, float]] = set()
    for test in tests:
        try:
            first_time = evaluate(test.arguments[-1], at_start)
            *numbers, last_time = (evaluate(part, at_end) for part in test.arguments)
        except (ValueError, KeyError):
            continue  # It lies in a branch that is not taken.
        interval, first = numbers[3:5] if len(numbers) == 10 else numbers[-2:]
        duration = numbers[6] if len(numbers) == 10 else 0.0
        if last_time > first_time and interval > 0:
            # The law's clock may run at another pace than the mission's, or start later.
            pace = hours / (last_time - first_time)
            schedules.update(
                (interval * pace, (first + d - first_time) * pace) for d in (0, duration)
            )
    for interval, first in schedules:
        first = first if first >= 0 else first % interval
        count = max(math.ceil(min((hours - first) / interval, 1e18)), 0)
        _check_points(most, count)
        yield from (time for test in range(count) if (time := first + test * interval) < hours)
