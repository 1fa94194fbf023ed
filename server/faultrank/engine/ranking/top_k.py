"""Indexes that find the leading components without visiting the rest."""

from collections.abc import Callable

import numpy as np

from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.search import SCORE, highest, rescore
from faultrank.engine.kernels.shortlist import (
    LEAST,
    MOST,
    OFFSET,
    rebound,
    shortlist,
)
from faultrank.engine.kernels.tree import LEAF
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.layers.base import Column, Layer
from faultrank.engine.layers.probabilities import Probabilities
from faultrank.engine.ranking.bracketed_leaders import BracketedLeaders

UNWEIGHTED = np.zeros(0, WIDE)

Factors = Callable[[], tuple[Array, Array]]
"""Gives every node's slope and every leaf's weight, both up to date."""


class Scores(Layer):
    scores = Column(SCORE)

    def __init__(self, source: Layer, factors: Factors, *, follows_probabilities: bool) -> None:
        super().__init__(source.tree, follows_probabilities=follows_probabilities)
        source.indexes.append(self.pending)
        self._source = source
        self._factors = factors
        self._slopes = UNWEIGHTED

    def _update(self, order: Array) -> None:
        self._slopes, weights = self._factors()
        rescore(self.tree.nodes, self.tree.names, self.scores, self._slopes, weights, order)

    def highest(self, count: int, factor: complex) -> Array:
        """Leaves (row 0) and ranks (row 1), with every score multiplied by `factor`."""
        tree = self.tree
        self._source.settle()
        scores = self.settle().scores
        return highest(tree.nodes, tree.names, scores, self._slopes, tree.root, factor, count)


_WORTH_IT = 1_000
"""Below this many components, one vector pass is as quick."""


class Shortlist(Layer):
    bounds = Column(np.dtype((np.float64, (3,))))

    def __init__(
        self, probabilities: Probabilities, terms: Callable[[Array, Array], tuple[object, object]]
    ) -> None:
        """`terms` gives a and w from P(fails) and P(works), for a measure that rises with a U + w B."""
        super().__init__(probabilities.tree, follows_probabilities=True)
        probabilities.indexes.append(self.pending)
        self._probabilities = probabilities
        self._terms = terms

    def _update(self, order: Array) -> None:
        nodes = self.tree.nodes
        bounds = self.bounds
        leaves = order[nodes["inputs"][order] == LEAF]
        bounds[leaves, OFFSET], weights = self._terms(
            nodes["fails"][leaves], nodes["works"][leaves]
        )
        bounds[leaves, MOST] = bounds[leaves, LEAST] = weights
        rebound(nodes, bounds, self._probabilities.settle().slopes, order)

    def search(self, count: int, longest: int) -> Array:
        tree = self.tree
        probabilities = self._probabilities.settle()
        top = wide.to_float(probabilities.fails[tree.root])
        if top < wide.SAFE_DOUBLE:
            return np.zeros(0, np.int64)
        return shortlist(
            tree.nodes,
            self.settle().bounds,
            probabilities.slopes,
            tree.root,
            top,
            count,
            longest,
        )

    def candidates(self, count: int, *, signed: bool) -> Array:
        """Leaves among which the first `count` are; all of them if a great many tie.

        Only a measure that is `signed` goes by a U + w B; the others go by its size.
        """
        total = len(self.tree.leaves)
        if not count:
            return np.zeros(0, np.int64)
        if self.tree.brackets and 4 * count < total:
            actual = self._probabilities.settle()
            return BracketedLeaders(actual, self.settle().bounds, count, signed=signed).candidates()
        if (
            total > _WORTH_IT
            and count < total // 8
            and len(found := self.search(count, total // 8))
        ):
            return found
        return self.tree.all_leaves()
