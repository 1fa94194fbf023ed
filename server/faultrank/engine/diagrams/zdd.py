"""A module's minimal cut sets as a zero-suppressed diagram (Minato; Rauzy, 1993).

The sets are of inputs that *deviate*: that differ from what they are while every component works.
That keeps modules of either polarity, and trees that are not coherent, on one footing.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from faultrank.engine.budget import Control
from faultrank.engine.diagrams.bdd import BDD
from faultrank.model.errors import check_limit

NOTHING, EMPTY_SET = 0, 1
_BOTTOM = 2**30
_STEPS_PER_LOOK = 50_000
_NODES_PER_STEP = 2
"""The budget counts diagram nodes; a step here takes more memory than one."""

Node = tuple[int, int, int]
Pair = tuple[int, int]


class Table:
    """Nodes (level, without, with), children first, and a memoised operation on pairs of them."""

    def __init__(self, control: Control, diagram_nodes: int, *, zero_suppressed: bool) -> None:
        self.nodes: list[Node] = [(_BOTTOM, 0, 0), (_BOTTOM, 1, 1)]
        self._numbers: dict[Node, int] = {}
        self._memo: dict[Pair, int] = {}
        self._control = control
        self._limit = diagram_nodes
        self._zero_suppressed = zero_suppressed

    def node(self, level: int, low: int, high: int) -> int:
        if high == (NOTHING if self._zero_suppressed else low):
            return low
        number = self._numbers.setdefault((level, low, high), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((level, low, high))
        return number

    def _run(self, first: Pair, step: Callable[[int, int], int | Pair]) -> int:
        """`step` gives a pair's result, or a pair whose result it needs first."""
        memo = self._memo
        stack = [first]
        while stack:
            outcome = step(*stack[-1])
            if isinstance(outcome, tuple):
                stack.append(outcome)
                continue
            memo[stack.pop()] = outcome
            if len(memo) % _STEPS_PER_LOOK == 0:
                self._control.checkpoint(f"Finding minimal cut sets: {len(memo):,} steps")
                check_limit(
                    "diagram_nodes", self._limit, _NODES_PER_STEP * len(memo), "nodes for cut sets"
                )
        return memo[first]

    def without(self, family: int, smaller: int) -> int:
        """The sets of `family` that hold no set of `smaller`."""
        nodes = self.nodes
        memo = self._memo

        def step(f: int, g: int) -> int | Pair:
            if g == NOTHING or f == NOTHING:
                return f
            if g in (EMPTY_SET, f):
                return NOTHING
            (level, f0, f1) = nodes[f]
            (other, g0, g1) = nodes[g]
            if other < level:
                return memo.get((f, g0), (f, g0))
            rest = g if other > level else g0
            if (low := memo.get((f0, rest))) is None:
                return f0, rest
            if (high := memo.get((f1, rest))) is None:
                return f1, rest
            if other == level and (high := memo.get(needed := (high, g1))) is None:
                return needed
            return self.node(level, low, high)

        return self._run((family, smaller), step)

    def either(self, one: int, other: int) -> int:
        """OR, in a table of ordinary diagrams."""
        nodes = self.nodes
        memo = self._memo

        def step(f: int, g: int) -> int | Pair:
            if f in (0, g) or g == 1:
                return g
            if g == 0 or f == 1:
                return f
            level = min(nodes[f][0], nodes[g][0])
            (_, f0, f1), (_, g0, g1) = (
                nodes[n] if nodes[n][0] == level else (0, n, n) for n in (f, g)
            )
            if (low := memo.get((f0, g0))) is None:
                return f0, g0
            if (high := memo.get((f1, g1))) is None:
                return f1, g1
            return self.node(level, low, high)

        return self._run((one, other), step)

    def below(self, roots: Sequence[int]) -> tuple[list[Node], list[int]]:
        """Only what the roots reach, renumbered; and the roots."""
        kept = {0, 1, *roots}
        for number in range(max(kept), 1, -1):
            if number in kept:
                kept.update(self.nodes[number][1:])
        place = {number: at for at, number in enumerate(sorted(kept))}
        return [
            (level, place[a], place[b]) for level, a, b in map(self.nodes.__getitem__, place)
        ], [place[r] for r in roots]


@dataclass(eq=False)
class Family:
    """The minimal sets of deviating inputs that make the module deviate."""

    order: Sequence[int]
    """The input at each level."""
    at_rest: bool
    """Whether the module has occurred while no input deviates."""
    nodes: list[Node]
    root: int

    @classmethod
    def of_diagram(
        cls, diagram: BDD, resting: Sequence[bool], fixed: Sequence[bool], table: Table
    ) -> Self:
        rows = diagram.rows.tolist()
        node = len(rows) - 1
        while node > 1:
            _, *branches, index = rows[node]
            node = branches[resting[index]]
        at_rest = bool(node)
        minimal = [EMPTY_SET, NOTHING] if at_rest else [NOTHING, EMPTY_SET]
        for level, *branches, index in rows[2:]:
            stays = minimal[branches[resting[index]]]
            deviates = minimal[branches[not resting[index]]]
            minimal.append(
                stays if fixed[index] else table.node(level, stays, table.without(deviates, stays))
            )
        nodes, (root,) = table.below([minimal[len(rows) - 1]])
        return cls(diagram.order.tolist(), at_rest, nodes, root)

    @classmethod
    def of_sets(cls, sets: Iterable[Sequence[int]], inputs: int, *, at_rest: bool) -> Self:
        """A chain for each set. Its levels are in no order, so it has no `unions`."""
        nodes = [(_BOTTOM, 0, 0), (_BOTTOM, 1, 1)]
        root = NOTHING
        for first, *others in sets:
            rest = EMPTY_SET
            for index in others:
                nodes.append((index, NOTHING, rest))
                rest = len(nodes) - 1
            nodes.append((first, root, rest))
            root = len(nodes) - 1
        return cls(range(inputs), at_rest, nodes, root)

    def singles(self) -> list[int]:
        """The inputs that are a set by themselves."""
        found = []
        node = self.root
        while node > 1:
            level, node, rest = self.nodes[node]
            while rest > 1:
                rest = self.nodes[rest][1]
            found += [self.order[level]] * rest
        return found

    def unions(self, table: Table) -> tuple[list[Node], list[int]]:
        """Diagrams of "some set has deviated": for each input, of the sets that hold it, less it; last, of all."""
        closure = [0, 1]
        for level, low, high in self.nodes[2:]:
            closure.append(
                table.node(level, closure[low], table.either(closure[low], closure[high]))
            )
        roots = [0] * len(self.order)
        for wanted, index in enumerate(self.order):
            holding = [0, 0]
            for level, low, high in self.nodes[2:]:
                if level >= wanted:
                    holding.append(closure[high] if level == wanted else 0)
                else:
                    holding.append(
                        table.node(level, holding[low], table.either(holding[low], holding[high]))
                    )
            roots[index] = holding[self.root]
        return table.below([*roots, closure[self.root]])
