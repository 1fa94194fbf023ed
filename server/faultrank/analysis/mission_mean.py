"""The mean of the top probability over a mission, which IEC 61508 calls PFDavg.

The curve jumps at each proof test, so the mission is first cut at the times that the laws name. Each
piece is then integrated by Lobatto's rule of four points and its Kronrod extension of seven (Gander and
Gautschi, 2000). The piece on which the two differ most is halved, until the differences are small. These
rules read the ends of a piece, so they notice a repair that is over in minutes.
"""

import heapq
import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.jumps import RESOLUTION, check_points, in_terms_of_time, jumps
from faultrank.analysis.what_if import at_time, what_if
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.results import Query
from faultrank.model.changes import SetChance
from faultrank.model.expressions import probabilities_of
from faultrank.model.parts import MISSION_TIME
from faultrank.model.records.kinds import CommonCauseGroup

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
_MOST_POINTS = 500_000
_DEARER = 10
"""A point that takes a whole ranking counts this many times."""
_MOST_AXES = 12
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
    hours = float(hours)
    curve = _Curve(analyzer, query)
    if hours == 0:
        return curve.mean(curve.at(0.0))
    even = (hours * step / _FEWEST_PIECES for step in range(_FEWEST_PIECES + 1))
    cuts = _apart(sorted({*even, *jumps(curve.laws, hours, _MOST_POINTS)}), hours)
    curve.prepare(len(cuts) * len(_NODES))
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
        model = analyzer.model
        written = in_terms_of_time(model, model.chances.values())
        self._timed = {
            name: law
            for name, law in zip(model.chances, written, strict=True)
            if not isinstance(law, float)
        }
        groups = model.all(CommonCauseGroup).values()
        factors = in_terms_of_time(model, (factor for group in groups for factor in group.factors))
        self.laws = {*self._timed.values(), *factors}
        self._most_points = min(
            _MOST_POINTS // _DEARER, max(_MOST_LAWS // (len(self._timed) + 1), 500)
        )
        self._corners: Array | None = None
        """The top probability with each timed component working or failed, one axis for each."""

    @property
    def tolerance(self) -> float:
        return _TOLERANCE if self._method in (Method.EXACT, Method.BOUND) else _ROUGH_TOLERANCE

    def prepare(self, points: int) -> None:
        """For at least this many points. With few timed components, their corners give all of them."""
        analyzer = self._analyzer
        names = list(self._timed)
        is_worth_it = len(names) <= _MOST_AXES and 2 ** len(names) < points
        if (
            is_worth_it
            and not self._query.weighted
            and analyzer.is_multilinear(self._query.top_event)
        ):
            corners = []
            for corner in product((0.0, 1.0), repeat=len(names)):
                analyzer.cache.control.checkpoint("Averaging over the mission")
                ranking = what_if(analyzer, list(map(SetChance, names, corner)), self._query)
                if ranking.method is not Method.EXACT:
                    break
                corners.append(ranking.top_probability)
            else:
                self._corners = np.array(corners)
                self._most_points = _MOST_POINTS
        check_points(self._most_points, points)

    def at(self, time: float) -> Array:
        self._points += 1
        check_points(self._most_points, self._points)
        control = self._analyzer.cache.control
        control.checkpoint(f"Averaging over the mission: {self._points:,} times")
        if (probability := self._from_corners(time)) is not None:
            return np.full(3, probability)
        ranking = at_time(self._analyzer, time, self._query)
        self._method = weakest(self._method, ranking.method)
        return np.array([ranking.top_probability, *ranking.top_ends])

    def _from_corners(self, time: float) -> float | None:
        """None if there are none, or a law has no valid value, which the analyzer then reports."""
        remaining = self._corners
        if remaining is None:
            return None
        for law in self._timed.values():
            try:
                fails, works = probabilities_of(law, {MISSION_TIME: time})
            except ValueError:
                return None
            if not 0 <= fails <= 1:
                return None
            half = len(remaining) // 2
            remaining = works * remaining[:half] + fails * remaining[half:]
        return float(remaining[0])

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


def _apart(times: list[float], hours: float) -> list[float]:
    """Without those that differ from the next only by rounding."""
    gap = 10 * RESOLUTION * hours
    return [time for time, later in pairwise(times) if later - time > gap] + [hours]
