"""Which variables are hubs, and which of their states are solved as cases.

Case 0 is the best that can be: every hub works, unless it is sure to fail. Any other case *flips*
some hubs. Those that are likely to fail are flipped in every combination. Of the others, each flip
alone is a fine case, and a few flips together are a rough one. The plan follows from the present
structure and probabilities alone.

That is the quick plan. Where it leaves too much open, as when two zones failing together carry much of
the risk, the engine turns to a thorough one: the weightiest rough cases become fine, and less goes unlisted.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum, auto
from itertools import combinations

import numpy as np

from faultrank.engine.approximate.brackets.skeleton import Skeleton
from faultrank.engine.kernels.brackets.state import CASE, Plan
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.tree import NONE

LIKELY = 0.02
"""A shared variable that fails more often than this would widen its neighbours' brackets."""
_FEWEST_USERS = 24
_TIMES_THE_MEDIAN = 4
_MOST_WIDE = 40
_MOST_CROSSING = 16
_MOST_LIKELY = 4
_MOST_FINE_CASES = 96
_MOST_CASES = 320
_MOST_FLIPS = 4
_LEAST_WEIGHT = 1e-4
_PRECISION = 1e-3
_PRECISION_FOR_DIFFERENCES = 2e-4
_MOST_PROMOTED = 24
_THOROUGH_PRECISION = 1e-3
"""A thorough plan leaves unlisted this share of what a quick one does."""


class Bracketing(IntEnum):
    OFF = auto()
    QUICK = auto()
    THOROUGH = auto()


class Hubs:
    """The hubs that suit these variables. Equal ones give equal plans."""

    def __init__(self, variables: Array, terms: int, bracketing: Bracketing) -> None:
        self._is_thorough = bracketing is Bracketing.THOROUGH
        users = variables["users"]
        is_shared = users > 1
        median = np.median(users[is_shared]) if is_shared.any() else 0
        many = min(
            max(_TIMES_THE_MEDIAN * median, _FEWEST_USERS), max(terms / 2, _FEWEST_USERS / 3)
        )
        is_hub = _few_above(users, float(many), _MOST_WIDE)
        crossing = variables["crosses"] & ~is_hub
        self.are_groups_independent = bool(np.count_nonzero(crossing) <= _MOST_CROSSING)
        if self.are_groups_independent:
            is_hub |= crossing
        room = (_MOST_FINE_CASES // (int(is_hub.sum()) + 1)).bit_length() - 1
        doubtful = np.where(is_shared & (variables["works"] > 0), variables["fails"], 0.0)
        is_likely = _few_above(doubtful, LIKELY, min(room, _MOST_LIKELY))
        self.slots: list[int] = np.flatnonzero(is_hub | is_likely).tolist()
        self.likely: list[bool] = is_likely[self.slots].tolist()
        self.works: list[float] = variables["works"][self.slots].tolist()
        self.fails: list[float] = variables["fails"][self.slots].tolist()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hubs) and vars(self) == vars(other)

    def plan(self, skeleton: Skeleton) -> Plan:
        fine, rough = self._flips()
        flips = [*fine, *rough]
        numbers = {flipped: case for case, flipped in enumerate(flips)}
        sure = _bits(hub for hub, works in enumerate(self.works) if not works)
        cases = np.zeros(len(flips), CASE)
        links = np.full((len(flips), len(self.slots)), NONE, np.int32)
        for case, flipped in enumerate(flips):
            weight = self._weight(flipped, len(self.slots))
            cases[case] = (sure ^ _bits(flipped), _bits(flipped), weight, self._precision(flipped))
            for hub in flipped:
                links[case, hub] = numbers[tuple(other for other in flipped if other != hub)]
        unlisted = math.fsum(
            self._weight((*flipped, hub), hub + 1)
            for flipped in flips
            for hub in range(flipped[-1] + 1 if flipped else 0, len(self.slots))
            if (*flipped, hub) not in numbers
        )
        coefficients = {} if self.are_groups_independent else skeleton.coefficients()
        systems = list(coefficients) or [1 << group for group in range(skeleton.group_count)]
        return Plan(
            cases=cases,
            links=links,
            fine=len(fine),
            unlisted=unlisted,
            systems=np.array(systems, np.int64),
            coefficients=np.array(list(coefficients.values()), np.float64),
            fails=np.array(skeleton.fails),
        )

    def _flips(self) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
        """The fine cases and the rough ones. Each comes after all that flip a part of its hubs."""
        likely = [hub for hub, is_likely in enumerate(self.likely) if is_likely]
        rare = [hub for hub, is_likely in enumerate(self.likely) if not is_likely]
        mixes = [mix for size in range(len(likely) + 1) for mix in combinations(likely, size)]

        def mixed(parts: Iterator[tuple[int, ...]]) -> list[tuple[int, ...]]:
            return [tuple(sorted(part + mix)) for part in parts for mix in mixes]

        fine = mixed(combinations(rare, 0)) + mixed(combinations(rare, 1))
        rough: list[tuple[int, ...]] = []
        for size in range(2, _MOST_FLIPS + 1):
            room = max(_MOST_CASES - len(fine) - len(rough), 0)
            if math.comb(len(rare), size) * len(mixes) <= room // (size - 1) ** 3:
                rough += mixed(combinations(rare, size))
                continue
            if size == 2:
                rough += self._weightiest(mixed(combinations(rare, size)), room)
            break
        if self._is_thorough:
            promoted = self._weightiest(rough, _MOST_PROMOTED)
            return fine + promoted, [flipped for flipped in rough if flipped not in promoted]
        return fine, rough

    def _weightiest(self, flips: list[tuple[int, ...]], room: int) -> list[tuple[int, ...]]:
        """Those that weigh most; a case weighs no more than any with fewer of its flips."""
        weights = [math.prod(sorted(self.fails[hub] for hub in flipped)) for flipped in flips]
        if len(flips) <= room:
            return flips
        cut = sorted(weights, reverse=True)[room]
        return [flipped for flipped, weight in zip(flips, weights, strict=True) if weight > cut]

    def _weight(self, flipped: Sequence[int], hubs: int) -> float:
        """The probability that of the first `hubs`, just these are flipped."""
        weight = 1.0
        for hub in range(hubs):
            if not self.works[hub]:
                weight *= hub not in flipped
            else:
                weight *= self.fails[hub] if hub in flipped else self.works[hub]
        return weight

    def _precision(self, flipped: Sequence[int]) -> float:
        """A light case may be coarse. Not too coarse: the Birnbaum values of its hubs rest on it."""
        weight = math.prod(max(self.fails[hub], _LEAST_WEIGHT) for hub in flipped)
        # With no hub down, groups seldom fail together, and that is had as a small difference.
        is_difference = not self.are_groups_independent and weight > LIKELY
        precision = _PRECISION_FOR_DIFFERENCES if is_difference else _PRECISION
        return precision * (_THOROUGH_PRECISION if self._is_thorough else 1.0) / weight


def _few_above(values: Array, threshold: float, most: int) -> Array:
    """Which values pass the threshold; it is raised until they are few, so that no tie is cut."""
    while np.count_nonzero(above := values > threshold) > most:
        threshold *= 1.5
    return above


def _bits(hubs: Iterable[int]) -> int:
    return sum(1 << hub for hub in hubs)
