"""Finding the leaders where slopes inside bracketed modules are costly, and so come on demand.

Ceilings narrow the components down to a *field*, and tighter bounds put that in order. Slopes are
then worked out best first, until no bound reaches the score of the last of the leaders.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.probabilities import path_products
from faultrank.engine.kernels.shortlist import MARGIN, MOST, OFFSET, contenders
from faultrank.engine.layers.probabilities import Probabilities

_FIRST_FIELD = 4
"""The first look is at this many components for each place to be filled."""
_LOOSENESS = 3
"""A guess at how far a bound lies above its score. A wrong guess only costs another look."""


class _Field(NamedTuple):
    leaves: Array
    bounds: Array
    """In falling order."""
    rest: float
    """No component outside the field scores more."""


class BracketedLeaders:
    """One search. A score is a U + w B; unless `signed`, with the size of B."""

    def __init__(self, actual: Probabilities, terms: Array, count: int, *, signed: bool) -> None:
        """`terms` is the settled column of the measure's `Shortlist`."""
        self._actual = actual
        self._tree = actual.tree
        self._terms = terms
        self._count = count
        self._signed = signed
        self._top = wide.to_float(actual.fails[self._tree.root])
        self._found: dict[int, float] = {}
        self._floor = -math.inf
        """What a component must score to be a leader, or to tie with one."""

    def candidates(self) -> Array:
        """Leaves among which the leaders are."""
        everyone = len(self._tree.leaves)
        field = self._field(-math.inf, _FIRST_FIELD * self._count)
        last_bound = float(field.bounds[self._count - 1])
        if not self._signed and field.rest > last_bound > 0:
            field = self._field(last_bound / _LOOSENESS, everyone)
        self._work_out(field)
        if field.rest >= self._floor:
            field = self._field(self._floor, everyone)
            self._work_out(field)
        leaders = [leaf for leaf, score in self._found.items() if score >= self._floor]
        if self._floor <= 0 and not self._signed:
            # All who can only score 0 tie, and need no more than their names.
            zeros = field.leaves[field.bounds == 0].tolist()
            leaders += heapq.nsmallest(self._count, zeros, key=self._tree.leaf_names.__getitem__)
        return np.array(leaders, np.int64)

    def _field(self, floor: float, longest: int) -> _Field:
        tree = self._tree
        slopes = self._actual.slopes
        leaves, rest = contenders(
            tree.nodes, self._terms, slopes, tree.root, self._top, floor, longest
        )
        self._actual.resolve(leaves, upper_bounds=True)
        bounds = self._scores(leaves, signed=False)
        order = np.argsort(-bounds)
        return _Field(leaves[order], bounds[order], max(rest, math.nextafter(floor, -math.inf)))

    def _work_out(self, field: _Field) -> None:
        start = 0
        end = self._count + 2
        while True:
            bounds = field.bounds[start:end]
            due = field.leaves[start:end][(bounds >= self._floor) & ((bounds > 0) | self._signed)]
            if not len(due):
                return
            self._actual.refine(due)
            self._actual.resolve(due)
            scores = self._scores(due, signed=self._signed)
            self._found.update(zip(due.tolist(), scores.tolist(), strict=True))
            if len(self._found) >= self._count:
                last = heapq.nlargest(self._count, self._found.values())[-1]
                self._floor = last - MARGIN * (abs(last) + 1e-3 * self._top * self._signed)
            start = end
            end += end // 2

    def _scores(self, leaves: Array, *, signed: bool) -> Array:
        slopes = wide.narrowed(path_products(self._tree.nodes, self._actual.slopes, leaves))
        terms = self._terms[leaves]
        scores: Array = self._top * terms[:, OFFSET] + terms[:, MOST] * (
            slopes if signed else abs(slopes)
        )
        return scores
