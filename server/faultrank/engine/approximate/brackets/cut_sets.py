"""The leading minimal cut sets of a bracketed module. The others are too many to count.

A set's cost is the sum of its variables' costs, such as -log(probability). A part of a set costs
less than the set, so a list of all cut sets up to some cost is enough to tell which are minimal.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations, count
from typing import Any, NamedTuple

from faultrank.engine.approximate.brackets.bracket import Bracket
from faultrank.engine.approximate.brackets.terms import Term
from faultrank.engine.budget import Control
from faultrank.model.errors import check_limit

_LEAST_COST = 1e-9
"""Even a variable that is sure to fail costs this, so that a set comes after its parts."""
_MOST_STEPS = 1_000_000
_STEPS_PER_LOOK = 5_000


class CutSet(NamedTuple):
    cost: float
    slots: tuple[int, ...]
    """In rising order."""


class _Minimal:
    """A trie of sets, which takes none that holds an earlier one."""

    def __init__(self) -> None:
        self.sets: list[CutSet] = []
        self._trie: dict[int, Any] = {}

    def offer(self, found: CutSet) -> None:
        if self._holds_one(self._trie, found.slots):
            return
        node = self._trie
        for slot in found.slots:
            node = node.setdefault(slot, {})
        self.sets.append(found)

    def _holds_one(self, trie: dict[int, Any], slots: tuple[int, ...]) -> bool:
        stack = [(trie, 0)]
        while stack:
            node, start = stack.pop()
            for at in range(start, len(slots)):
                if (below := node.get(slots[at])) is not None:
                    if not below:
                        return True
                    stack.append((below, at + 1))
        return False


class _Paths(NamedTuple):
    """A term's BDD, with the least cost from each node to failure."""

    rows: list[list[int]]
    slots: list[int]
    least: list[float]


class _Group:
    """One group's minimal cut sets, found cheapest first along the paths of its terms' BDDs."""

    def __init__(self, search: "LeadingSets") -> None:
        self.found = _Minimal()
        self.is_failed = False
        self._search = search
        self._heap: list[tuple[float, int, _Paths, int, tuple[int, ...]]] = []
        self._ticks = count()

    def add(self, paths: _Paths) -> None:
        root = len(paths.rows) - 1
        self.is_failed |= paths.least[root] == 0
        self._push(paths.least[root], paths, root, ())

    def _push(self, cost: float, paths: _Paths, node: int, slots: tuple[int, ...]) -> None:
        if cost < math.inf:
            heapq.heappush(self._heap, (cost, next(self._ticks), paths, node, slots))

    @property
    def next_cost(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def step(self) -> None:
        """Follow the cheapest path to its end, and put the turnings aside."""
        search = self._search
        search.spend()
        cost, _, paths, node, slots = heapq.heappop(self._heap)
        while node > 1:
            _, low, high, index = paths.rows[node]
            slot = paths.slots[index]
            if slot in search.failed:
                node = high
                continue
            if_works = paths.least[low]
            if_fails = search.costs[slot] + paths.least[high]
            if if_fails < if_works:
                self._push(cost + if_works - if_fails, paths, low, slots)
                node = high
                slots = (*slots, slot)
            else:
                self._push(cost + if_fails - if_works, paths, high, (*slots, slot))
                node = low
        self.found.offer(CutSet(cost, tuple(sorted(slots))))


class LeadingSets:
    def __init__(
        self,
        bracket: Bracket,
        costs: Mapping[int, float],
        failed: Collection[int],
        control: Control,
    ) -> None:
        """`costs` is by slot, and infinite for what cannot fail. The `failed` are in no set."""
        self.costs = {slot: cost + _LEAST_COST for slot, cost in costs.items()}
        self.failed = failed
        self.found: list[CutSet] = []
        """The last complete list, cheapest first."""
        self._control = control
        self._steps = 0
        self._next_cost = 0.0
        skeleton = bracket.skeleton
        groups = [_Group(self) for _ in range(skeleton.group_count)]
        rows: dict[int, list[list[int]]] = {}
        for term, group in skeleton.groups.items():
            groups[group].add(self._paths(term, bracket.slots.of_variable, rows))
        down = sum(group.is_failed << number for number, group in enumerate(groups))
        self.is_failed = skeleton.fails[down]
        self._ways = [
            [group for number, group in enumerate(groups) if way >> number & 1]
            for way in _minimal_ways(skeleton.fails, down)
        ]

    def _paths(
        self, term: Term, slot_of: Mapping[str, int], known: dict[int, list[list[int]]]
    ) -> _Paths:
        assert term.rows is not None
        if id(term.rows) not in known:
            known[id(term.rows)] = term.rows.tolist()
        rows = known[id(term.rows)]
        slots = [slot_of[name] for name in term.variables]
        least = [math.inf, 0.0]
        for _, low, high, index in rows[2:]:
            if slots[index] in self.failed:
                least.append(least[high])
            else:
                least.append(min(least[low], self.costs[slots[index]] + least[high]))
        return _Paths(rows, slots, least)

    def spend(self) -> None:
        self._steps += 1
        if self._steps % _STEPS_PER_LOOK == 0:
            self._control.checkpoint(f"Listing the leading cut sets: {self._steps:,} steps")
            check_limit("cut_set_steps", _MOST_STEPS, self._steps, "steps to list cut sets")

    @property
    def is_complete(self) -> bool:
        return self._next_cost == math.inf

    def at_least(self, wanted: int) -> list[CutSet]:
        """The cheapest sets: all of them, or `wanted` and perhaps more."""
        if len(self._ways) == 1 and len(self._ways[0]) == 1:
            # Sets of equal cost may be countless, and a single group can stop among them.
            group = self._ways[0][0]
            self.found = group.found.sets
            while len(self.found) < wanted and group.next_cost < math.inf:
                group.step()
            self._next_cost = group.next_cost
        while len(self.found) < wanted and not self.is_complete:
            self.up_to(self._next_cost + 0.5)
        return self.found

    def up_to(self, limit: float) -> list[CutSet]:
        """All the sets that cost no more than this."""
        self._next_cost = math.inf
        candidates: list[CutSet] = []
        for way in self._ways:
            for group in way:
                while group.next_cost <= limit:
                    group.step()
                self._next_cost = min(self._next_cost, group.next_cost)
            sets = way[0].found.sets
            for group in way[1:]:
                sets = _minimal_among(self._unions(sets, group.found.sets, limit))
            candidates += sets
        self.found = _minimal_among(candidates)
        return self.found

    def _unions(self, left: list[CutSet], right: list[CutSet], limit: float) -> Iterator[CutSet]:
        """Of a set from each side. They are matched by what they share, so few dear pairs are seen."""
        common = {slot for found in left for slot in found.slots}
        common &= {slot for found in right for slot in found.slots}
        holding = defaultdict(list)
        for found in right:
            for shared in self._parts(found, common):
                holding[shared].append(found)
        for found in left:
            for shared in self._parts(found, common):
                own_cost = found.cost - sum(self.costs[slot] for slot in shared)
                for other in holding.get(shared, ()):
                    if own_cost + other.cost > limit:
                        self._next_cost = min(self._next_cost, own_cost + other.cost)
                        break
                    self.spend()
                    union = {*found.slots, *other.slots}
                    if len(union) == len(found.slots) + len(other.slots) - len(shared):
                        yield CutSet(own_cost + other.cost, tuple(sorted(union)))

    def _parts(self, found: CutSet, common: set[int]) -> Iterator[tuple[int, ...]]:
        slots = [slot for slot in found.slots if slot in common]
        for size in range(len(slots) + 1):
            for part in combinations(slots, size):
                self.spend()
                yield part


def _minimal_among(sets: Iterable[CutSet]) -> list[CutSet]:
    minimal = _Minimal()
    for found in sorted(sets, key=lambda found: len(found.slots)):
        minimal.offer(found)
    return sorted(minimal.sets)


def _minimal_ways(fails: tuple[bool, ...], down: int) -> list[int]:
    """The least sets of groups, as bits, whose failure fails the module once `down` have failed."""
    ways = [way for way in range(1, len(fails)) if not way & down and fails[way | down]]
    minimal = [way for way in ways if not any(other & way == other != way for other in ways)]
    return [] if fails[down] else minimal
