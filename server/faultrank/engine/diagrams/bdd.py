"""A module's finished binary decision diagram."""

import threading
from collections.abc import Callable

import numpy as np

from faultrank.engine.diagrams.sifting import sifted
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.construct import LEVEL
from faultrank.engine.kernels.pairs import pair_graph
from faultrank.engine.kernels.sweep import INPUT

_SIFTING_WORK = 300_000_000


class BDD:
    """Rows as the sweeps read them, and the graph of node pairs once it has been asked for.

    Engines on several threads share it. The rows never change, and `pairs` is set only once.
    """

    def __init__(self, rows: Array, root: int, order: Array, *, is_sifted: bool = False) -> None:
        self.rows = rows[: root + 1]
        self.rows[2:, INPUT] = order[self.rows[2:, LEVEL]]
        self.order = order
        self.tested_inputs = int(np.count_nonzero(np.bincount(self.rows[2:, INPUT])))
        # One node an input is the least there can be.
        self.is_sifted = is_sifted or len(self.rows) <= 2 * self.tested_inputs + 16
        self.pairs: Array | None = None
        self.pairs_exceed = 0
        """The largest limit that the pairs are known to pass."""
        self._pairing = threading.Lock()
        """Owns `pairs` and `pairs_exceed`."""

    def find_pairs(self, limit: int) -> Array | None:
        """The pair graph, if it has at most `limit` pairs."""
        with self._pairing:
            if len(self.rows) - 2 > limit:  # Every node is paired with itself.
                self.pairs_exceed = max(self.pairs_exceed, limit)
            if self.pairs is None and self.pairs_exceed < limit:
                root = len(self.rows) - 1
                pairs = pair_graph(self.rows, np.array([[root, root, 0]], np.int32), False, limit)
                if len(pairs):
                    self.pairs = pairs
                else:
                    self.pairs_exceed = limit
            return self.pairs

    def sifted(self, keep_going: Callable[[], bool]) -> "BDD":
        roots = np.array([len(self.rows) - 1], np.int32)
        rows, levels = sifted(self.rows, roots, len(self.order), _SIFTING_WORK, keep_going)
        return BDD(rows, int(roots[0]), self.order[levels], is_sifted=True)
