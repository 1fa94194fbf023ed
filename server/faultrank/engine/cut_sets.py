"""Minimal cut sets of the whole tree, composed from its modules' and never listed in full.

A cut set is a minimal set of components whose failure, while all others work, gives the top event.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

from faultrank.engine.approximate.brackets.cut_sets import LeadingSets
from faultrank.engine.diagrams.zdd import EMPTY_SET, Family, Table
from faultrank.engine.structure.module_tree import ModuleTree
from faultrank.model.errors import Reason, Refusal, refusal

_WORTH_SIFTING = 2_000

_Pending = tuple[int, int, Any] | None
"""A linked list of (module, node of its family) still to be walked."""


class CutSets:
    """With `fix_states`, known states are part of the structure; otherwise probabilities of 0 and 1.

    Of a bracketed module only the `wanted` likeliest sets are found, and the single points.
    """

    def __init__(self, tree: ModuleTree, *, fix_states: bool, wanted: int = 0) -> None:
        self._tree = tree
        self._wanted = max(wanted, 1)  # A module with no set at all would count as fixed.
        self.families: dict[int, Family] = {}
        """Each module after those below it."""
        self.inputs: dict[int, list[int]] = {}
        self.is_complete = True
        """Whether all cut sets are known, so that `count` is more than a lower bound."""
        self._probabilities: list[float] = tree.nodes["fails"].tolist()
        self.fixed = {
            leaf: fix_states and bool(tree.nodes["observed"][leaf]) for leaf in tree.leaf_names
        }
        self.resting = {
            leaf: self.fixed[leaf] and self._probabilities[leaf] == 1 for leaf in tree.leaf_names
        }
        """Whether each node has occurred while all components that are not fixed work."""
        self.least = {leaf: _cost(self._probabilities[leaf]) for leaf in tree.leaf_names}
        """The least -log(probability) of a set under each node of the tree."""
        self._least_within: dict[int, list[float]] = {}
        """The same for each node of each family."""
        for module in tree.modules():
            self.inputs[module] = tree.inputs(module).tolist()
            find = self._leading_family if module in tree.brackets else self._family
            self._add(module, find(module))
        self.already_failed = self.resting[tree.root]

    def _add(self, module: int, family: Family) -> None:
        self.families[module] = family
        self.resting[module] = family.at_rest
        self.fixed[module] = not family.root
        below = self._least_within[module] = [math.inf, 0.0]
        for level, low, high in family.nodes[2:]:
            below.append(min(below[low], self.least[self._child(module, level)] + below[high]))
        self.least[module] = below[family.root]

    def _family(self, module: int) -> Family:
        cache = self._tree.cache
        shape = self._tree.shapes[module]
        resting = tuple(self.resting[child] for child in self.inputs[module])
        fixed = tuple(self.fixed[child] for child in self.inputs[module])

        def find() -> Family:
            if (diagram := cache.small_diagram(shape, _WORTH_SIFTING)) is None:
                raise needs_a_diagram("cut sets need")
            table = Table(cache.control, cache.budget.diagram_nodes, zero_suppressed=True)
            return Family.of_diagram(diagram, resting, fixed, table)

        return shape.remembered("cut sets", (resting, fixed), find)

    def search(self, module: int, cost_of: Callable[[int], float]) -> LeadingSets:
        """For a bracketed module, with this cost for each input that can fail."""
        bracketed = self._tree.brackets[module]
        nodes = dict(zip(bracketed.slots.tolist(), self.inputs[module], strict=True))
        costs = {
            slot: math.inf if self.fixed[node] else cost_of(node) for slot, node in nodes.items()
        }
        failed = {slot for slot, node in nodes.items() if self.resting[node]}
        return LeadingSets(bracketed.bracket, costs, failed, self._tree.cache.control)

    def _leading_family(self, module: int) -> Family:
        inputs = self.inputs[module]
        likeliest = self.search(module, self.least.__getitem__)
        if likeliest.is_failed and any(self.resting[n] and not self.fixed[n] for n in inputs):
            raise needs_a_diagram("cut sets that repair a module need")
        found = [*likeliest.at_least(self._wanted), *self.search(module, lambda _: 1.0).up_to(1.5)]
        self.is_complete &= likeliest.is_complete
        index = {slot: at for at, slot in enumerate(self._tree.brackets[module].slots.tolist())}
        sets = dict.fromkeys(tuple(index[slot] for slot in slots) for _, slots in found)
        return Family.of_sets(sets, len(inputs), at_rest=likeliest.is_failed)

    def _child(self, module: int, level: int) -> int:
        return self.inputs[module][self.families[module].order[level]]

    def count(self) -> int:
        counts = dict.fromkeys(self._tree.leaf_names, 1)
        for module, family in self.families.items():
            below = [0, 1]
            for level, low, high in family.nodes[2:]:
                below.append(below[low] + counts[self._child(module, level)] * below[high])
            counts[module] = below[family.root]
        return 1 if self.already_failed else counts[self._tree.root]

    def single_points(self) -> list[str]:
        found = []
        stack = [] if self.already_failed else [self._tree.root]
        while stack:
            if (node := stack.pop()) in self.families:
                stack += (self.inputs[node][index] for index in self.families[node].singles())
            else:
                found.append(self._tree.leaf_names[node])
        return sorted(found)

    def most_probable(self) -> Iterator[tuple[list[str], float]]:
        """Every cut set and its probability, from the likeliest down; each costs one walk."""
        root = self._tree.root
        names = self._tree.leaf_names
        if self.already_failed:
            yield [], 1.0
            return
        least = self.least
        within = self._least_within
        tick = count()
        heap: list[tuple[float, int, _Pending, tuple[int, ...]]] = []
        if least[root] < math.inf:
            heap.append((least[root], next(tick), (root, self.families[root].root, None), ()))
        while heap:
            cost, _, pending, chosen = heapq.heappop(heap)
            while pending:
                module, node, rest = pending
                if node == EMPTY_SET:
                    pending = rest
                    continue
                level, low, high = self.families[module].nodes[node]
                child = self._child(module, level)
                costs = within[module]
                taking: _Pending = module, high, rest
                if child not in names:
                    taking = child, self.families[child].root, taking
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


def _cost(probability: float) -> float:
    # A set that cannot fail is still a cut set, so it costs much but not infinitely.
    return -math.log(probability) if probability else 1e5


def needs_a_diagram(who_needs: str) -> Refusal:
    message = (
        f"{who_needs} a diagram of every module, and one does not fit the budget (diagram_nodes)"
    )
    return refusal(Reason.LIMIT_EXCEEDED, message, "diagram_nodes")
