"""Indexes that find the leading components without visiting the rest."""

import heapq
import math
from collections.abc import Callable

import numpy as np

from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.probabilities import path_products
from faultrank.engine.kernels.search import SCORE, highest, rescore
from faultrank.engine.kernels.shortlist import (
    LEAST,
    MARGIN,
    MOST,
    OFFSET,
    contenders,
    rebound,
    shortlist,
)
from faultrank.engine.kernels.tree import LEAF
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.layers.base import Layer
from faultrank.engine.layers.probabilities import Probabilities

UNWEIGHTED = np.zeros(0, WIDE)

Factors = Callable[[], tuple[Array, Array]]
"""Gives every node's slope and every leaf's weight, both up to date."""


class Scores(Layer):
    COLUMNS = (SCORE,)

    def __init__(self, source: Layer, factors: Factors, *, follows_probabilities: bool) -> None:
        super().__init__(source.tree, follows_probabilities=follows_probabilities)
        source.indexes.append(self.pending)
        self._source = source
        self._factors = factors
        self._slopes = UNWEIGHTED

    def _update(self, order: Array) -> None:
        self._slopes, weights = self._factors()
        rescore(self.tree.nodes, self.tree.names, self.columns[0], self._slopes, weights, order)

    def highest(self, count: int, factor: complex) -> Array:
        """Leaves (row 0) and ranks (row 1), with every score multiplied by `factor`."""
        tree = self.tree
        self._source.settle()
        scores = self.settle().columns[0]
        return highest(tree.nodes, tree.names, scores, self._slopes, tree.root, factor, count)


_FIRST_FIELD = 6
"""The first look is at this many components for each place to be filled."""
_WORTH_IT = 1_000
"""Below this many components, one vector pass is as quick."""


class Shortlist(Layer):
    COLUMNS = (np.dtype((np.float64, (3,))),)

    def __init__(
        self, probabilities: Probabilities, terms: Callable[[Array, Array], tuple[object, object]]
    ) -> None:
        """`terms` gives a and w from P(fails) and P(works), for a measure that rises with a U + w B."""
        super().__init__(probabilities.tree, follows_probabilities=True)
        probabilities.indexes.append(self.pending)
        self._probabilities, self._terms = probabilities, terms

    def _update(self, order: Array) -> None:
        nodes, bounds = self.tree.nodes, self.columns[0]
        leaves = order[nodes["inputs"][order] == LEAF]
        bounds[leaves, OFFSET], weights = self._terms(
            nodes["fails"][leaves], nodes["works"][leaves]
        )
        bounds[leaves, MOST] = bounds[leaves, LEAST] = weights
        rebound(nodes, bounds, self._probabilities.settle().slopes, order)

    def search(self, count: int, longest: int) -> Array:
        tree, probabilities = self.tree, self._probabilities.settle()
        top = wide.to_float(probabilities.fails[tree.root])
        if top < wide.SAFE_DOUBLE:
            return np.zeros(0, np.int64)
        return shortlist(
            tree.nodes,
            self.settle().columns[0],
            probabilities.slopes,
            tree.root,
            top,
            count,
            longest,
        )

    def candidates(self, count: int) -> Array:
        """Leaves among which the first `count` are; all of them if a great many tie."""
        total = len(self.tree.leaves)
        if (
            total > _WORTH_IT
            and 0 < count < total // 8
            and len(found := self.search(count, total // 8))
        ):
            return found
        return self.tree.all_leaves()

    def bracketed_candidates(self, count: int, *, signed: bool) -> Array:
        """As `candidates`, where slopes inside bracketed modules are costly and come on demand.

        Ceilings narrow the field, then tighter bounds do. Slopes are worked out best first, until no
        bound reaches the last of the leaders. Unless `signed`, scores go by the size of B.
        """
        tree = self.tree
        if not 0 < 4 * count < len(tree.leaves):
            return tree.all_leaves() if count else np.zeros(0, np.int64)
        actual = self._probabilities.settle()
        bounds = self.settle().columns[0]
        top = wide.to_float(actual.fails[tree.root])
        scores: dict[int, float] = {}
        floor = -math.inf
        for longest in (_FIRST_FIELD * count, len(tree.leaves)):
            field, rest = contenders(
                tree.nodes, bounds, actual.slopes, tree.root, top, floor, longest
            )
            actual.resolve(field, upper_bounds=True)
            most = self._scores(field, top, signed=False)
            order = np.argsort(-most, kind="stable")
            # Those that can only score 0 tie, and need no more than their names.
            hopeless = field[most == 0] if not signed else field[:0]
            waiting = order[: len(field) - len(hopeless)]
            step = count + count // 2
            while len(due := field[waiting[:step]][most[waiting[:step]] >= floor]):
                actual.refine(due)
                actual.resolve(due)
                found = self._scores(due, top, signed=signed)
                scores.update(zip(due.tolist(), found.tolist(), strict=True))
                if len(scores) >= count:
                    last = heapq.nlargest(count, scores.values())[-1]
                    floor = last - MARGIN * (abs(last) + 1e-3 * top * signed)
                waiting = waiting[step:]
                step *= 2
            if rest < floor:
                break
        leaders = [leaf for leaf, score in scores.items() if score >= floor]
        if floor <= 0:
            leaders += heapq.nsmallest(count, hopeless.tolist(), key=tree.leaf_names.__getitem__)
        return np.array(list(dict.fromkeys(leaders)))

    def _scores(self, leaves: Array, top: float, *, signed: bool) -> Array:
        slopes = wide.narrowed(path_products(self.tree.nodes, self._probabilities.slopes, leaves))
        offsets, weights, _ = self.columns[0][leaves].T
        return top * offsets + weights * (slopes if signed else np.abs(slopes))  # type: ignore[no-any-return]
