"""An index over a layer that yields its highest components without visiting the rest."""

from collections.abc import Callable

import numpy as np

from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.search import SCORE, highest, rescore
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.layers.base import Layer
from faultrank.engine.structure.module_tree import ModuleTree

UNWEIGHTED = np.zeros(0, WIDE)

Factors = Callable[[], tuple[Array, Array]]
"""Gives every node's slope and every leaf's weight, both up to date."""


class Scores(Layer):
    COLUMNS = (SCORE,)

    def __init__(self, tree: ModuleTree, factors: Factors, *, follows_probabilities: bool) -> None:
        super().__init__(tree, follows_probabilities=follows_probabilities)
        self._factors = factors
        self._slopes = UNWEIGHTED

    def _update(self, order: Array) -> None:
        self._slopes, weights = self._factors()
        rescore(self.tree.nodes, self.tree.names, self.columns[0], self._slopes, weights, order)

    def highest(self, count: int, factor: complex) -> Array:
        """Leaves (row 0) and ranks (row 1), with every score multiplied by `factor`."""
        tree = self.tree
        scores = self.settle().columns[0]
        return highest(tree.nodes, tree.names, scores, self._slopes, tree.root, factor, count)
