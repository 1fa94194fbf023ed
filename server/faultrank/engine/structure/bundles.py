"""A bracketed module's place in the tree of modules.

It may have tens of thousands of inputs, and whatever walks the tree visits all children of a
changed node. So the inputs hang from a balanced tree of *bundles*, nodes with no logic of their own,
and a change costs the logarithm of their number.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from faultrank.engine.approximate.brackets.bracket import Bracket
from faultrank.engine.approximate.brackets.plan import Bracketing
from faultrank.engine.approximate.brackets.propagation import Beliefs, propagate
from faultrank.engine.approximate.brackets.skeleton import Skeleton
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.tree import NONE

if TYPE_CHECKING:
    from faultrank.engine.structure.module_tree import ModuleTree

_FAN_IN = 16


class BracketedModule:
    def __init__(self, tree: "ModuleTree", node: int, bracketing: Bracketing) -> None:
        self.bracket = Bracket(bracketing)
        self.node_in_slot = np.zeros(0, np.int64)
        self.beliefs = Beliefs(0j, np.zeros(0))
        """The last that `believe` gave."""
        self._believed_from = b""
        self._tree = tree
        self._node = node
        self._lowest: list[int] = []
        """The bundles of the inputs, each for a run of slots."""
        self._upper: list[int] = []

    @property
    def bundles(self) -> list[int]:
        """Each after those that it holds."""
        return [*self._lowest, *self._upper]

    @property
    def top_bundle(self) -> int:
        return self._upper[-1]

    @property
    def slots(self) -> Array:
        """Those that are filled."""
        return np.flatnonzero(self.node_in_slot != NONE)

    @property
    def inputs(self) -> Array:
        """In the order of `slots`."""
        return self.node_in_slot[self.slots]

    def define(self, skeleton: Skeleton, node_of: Callable[[str], int]) -> None:
        edit = self.bracket.define(skeleton)
        self._believed_from = b""
        length = len(self.bracket.slots.layout.variables)
        missing = length - len(self.node_in_slot)
        if missing:
            self.node_in_slot = np.pad(self.node_in_slot, (0, missing), constant_values=NONE)
        added = list(edit.added.values())
        self.node_in_slot[edit.removed] = NONE
        self.node_in_slot[added] = [node_of(name) for name in edit.added]
        self._bundle({slot // _FAN_IN for slot in (*edit.removed, *added)})
        # The module itself is redone, and it is told the probabilities of its new inputs.
        self._tree.touch([self.top_bundle, *self.node_in_slot[added].tolist()])

    def believe(self, priors: Array) -> Beliefs:
        """The module under equally likely states, which give its inputs these probabilities."""
        if priors.tobytes() != self._believed_from:
            self.beliefs = propagate(self.bracket, priors, self._tree.cache.control)
            self._believed_from = priors.tobytes()
        return self.beliefs

    def _bundle(self, runs: set[int]) -> None:
        tree = self._tree
        had = len(self._lowest)
        self._lowest += [tree.reserve() for _ in range(had, max(runs, default=0) + 1)]
        for run in runs.union(range(had, len(self._lowest))):
            first = run * _FAN_IN
            nodes = self.node_in_slot[first : first + _FAN_IN].tolist()
            slots = {node: slot for slot, node in enumerate(nodes, first) if node != NONE}
            tree.define_bundle(self._lowest[run], self._node, slots)
        if len(self._lowest) > had:
            self._stack_up()

    def _stack_up(self) -> None:
        tree = self._tree
        for node in self._upper:
            tree.remove(node)
        self._upper = []
        level = self._lowest
        while len(level) > 1 or not self._upper:
            parts = [level[at : at + _FAN_IN] for at in range(0, len(level), _FAN_IN)]
            level = [tree.reserve() for _ in parts]
            for node, part in zip(level, parts, strict=True):
                tree.define_bundle(node, self._node, dict.fromkeys(part, NONE))
            self._upper += level
        tree.define_bundle(self._node, self._node, {self.top_bundle: NONE})
