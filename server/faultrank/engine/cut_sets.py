"""Minimal cut sets of the whole tree, composed from its modules' and never listed in full.

A cut set is a minimal set of components whose failure, while all others work, gives the top event.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from faultrank.engine.diagrams.zdd import EMPTY_SET, Family, Node, Table
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.tree import stale_order
from faultrank.engine.structure.module_tree import ModuleTree
from faultrank.model.errors import Reason, refusal

_WORTH_SIFTING = 2_000

_Pending = tuple[int, int, Any] | None
"""A linked list of (module, node of its family) still to be walked."""


class CutSets:
    """With `fix_states`, known states are part of the structure; otherwise probabilities of 0 and 1."""

    def __init__(self, tree: ModuleTree, *, fix_states: bool) -> None:
        self._tree = tree
        self._families: dict[int, Family] = {}
        self._inputs: dict[int, list[int]] = {}
        self._probabilities: list[float] = tree.nodes["fails"].tolist()
        fixed = {
            leaf: fix_states and bool(tree.nodes["observed"][leaf]) for leaf in tree.leaf_names
        }
        resting = {leaf: fixed[leaf] and self._probabilities[leaf] == 1 for leaf in tree.leaf_names}
        for module in stale_order(tree.nodes, np.array(list(tree.shapes))).tolist():
            inputs = self._inputs[module] = tree.inputs(module).tolist()
            key = tuple(resting[child] for child in inputs), tuple(fixed[child] for child in inputs)
            family = self._families[module] = self._family(module, key)
            resting[module], fixed[module] = family.at_rest, not family.root
        self.already_failed = resting[tree.root]

    def _table(self, *, zero_suppressed: bool) -> Table:
        cache = self._tree.cache
        return Table(cache.control, cache.budget.diagram_nodes, zero_suppressed=zero_suppressed)

    def _family(self, module: int, key: tuple[tuple[bool, ...], tuple[bool, ...]]) -> Family:
        shape = self._tree.shapes[module]

        def find() -> Family:
            if (diagram := self._tree.cache.small_diagram(shape, _WORTH_SIFTING)) is None:
                message = "cut sets need a diagram of every module, and one does not fit the budget (diagram_nodes)"
                raise refusal(Reason.LIMIT_EXCEEDED, message, "diagram_nodes")
            return Family(diagram, *key, self._table(zero_suppressed=True))

        return shape.remembered("cut sets", key, find)

    def _child(self, module: int, level: int) -> int:
        return self._inputs[module][self._families[module].order[level]]

    def count(self) -> int:
        counts = dict.fromkeys(self._tree.leaf_names, 1)
        for module, family in self._families.items():
            below = [0, 1]
            for level, low, high in family.nodes[2:]:
                below.append(below[low] + counts[self._child(module, level)] * below[high])
            counts[module] = below[family.root]
        return 1 if self.already_failed else counts[self._tree.root]

    def single_points(self) -> list[str]:
        found, stack = [], [] if self.already_failed else [self._tree.root]
        while stack:
            if (node := stack.pop()) in self._families:
                stack += (self._inputs[node][index] for index in self._families[node].singles())
            else:
                found.append(self._tree.leaf_names[node])
        return sorted(found)

    def _costs(self) -> tuple[dict[int, float], dict[int, list[float]]]:
        """The least -log(probability) of a set: for each node of the tree, and of each family."""
        # A set that cannot fail is still a cut set, so it costs much but not infinitely.
        least = {
            leaf: -math.log(p) if (p := self._probabilities[leaf]) else 1e6
            for leaf in self._tree.leaf_names
        }
        within = {}
        for module, family in self._families.items():
            below = within[module] = [math.inf, 0.0]
            for level, low, high in family.nodes[2:]:
                below.append(min(below[low], least[self._child(module, level)] + below[high]))
            least[module] = below[family.root]
        return least, within

    def most_probable(self) -> Iterator[tuple[list[str], float]]:
        """Every cut set and its probability, from the likeliest down; each costs one walk."""
        root, names = self._tree.root, self._tree.leaf_names
        if self.already_failed:
            yield [], 1.0
            return
        (least, within), tick = self._costs(), count()
        heap: list[tuple[float, int, _Pending, tuple[int, ...]]] = []
        if least[root] < math.inf:
            heap.append((least[root], next(tick), (root, self._families[root].root, None), ()))
        while heap:
            cost, _, pending, chosen = heapq.heappop(heap)
            while pending:
                module, node, rest = pending
                if node == EMPTY_SET:
                    pending = rest
                    continue
                level, low, high = self._families[module].nodes[node]
                child, costs = self._child(module, level), within[module]
                taking: _Pending = module, high, rest
                if child not in names:
                    taking = child, self._families[child].root, taking
                options = [
                    (
                        least[child] + costs[high],
                        taking,
                        (*chosen, child) if child in names else chosen,
                    ),
                    (costs[low], (module, low, rest), chosen),
                ]
                (best, pending, chosen), (worse, *other) = sorted(
                    options, key=lambda option: option[0]
                )
                if worse < math.inf:
                    heapq.heappush(heap, (cost + worse - best, -next(tick), *other))  # type: ignore[misc]
            yield (
                sorted(names[leaf] for leaf in chosen),
                math.prod(self._probabilities[leaf] for leaf in chosen),
            )

    def unions(self, leaves: Array) -> Array:
        """For each leaf, the probability that a cut set holding it has failed, as wide numbers."""
        with np.errstate(divide="ignore"):
            logs = dict(enumerate(np.log(self._probabilities).tolist()))
        shares = {self._tree.root: -math.inf if self.already_failed else 0.0}
        for module, family in self._families.items():
            unions = self._tree.shapes[module].remembered(
                "unions",
                family,
                lambda family=family: family.unions(self._table(zero_suppressed=False)),  # type: ignore[misc]
            )
            inputs = self._inputs[module]
            *others, logs[module] = _log_probabilities(
                unions[0], unions[1], [logs[inputs[index]] for index in family.order]
            )
            shares.update(zip(inputs, others, strict=True))
        for module in reversed(self._inputs):
            for child in self._inputs[module]:
                shares[child] += shares[module]
        return np.array(
            [wide.from_log(logs[leaf] + shares[leaf]) for leaf in leaves.tolist()], wide.WIDE
        )


def _log_probabilities(nodes: list[Node], roots: list[int], by_level: list[float]) -> list[float]:
    unlikely = [math.log(-math.expm1(log)) if log < 0 else -math.inf for log in by_level]
    values = [-math.inf, 0.0]
    for level, low, high in nodes[2:]:
        a, b = sorted((by_level[level] + values[high], unlikely[level] + values[low]))
        values.append(b if a == -math.inf else b + math.log1p(math.exp(a - b)))
    return [values[root] for root in roots]
