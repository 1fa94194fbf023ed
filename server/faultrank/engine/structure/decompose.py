"""Simplifying a tangle of gates and cutting it into independent modules."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from faultrank.engine.structure.circuit import PARITY, Circuit, Operation

FAN_IN = 8
"""Wider ANDs, ORs and XORs become balanced trees, so that an update costs their logarithm."""
_ROUNDS = 6
_WIDESPREAD = 64
"""An input of this many gates is worth the search for a way to take it out of them."""

Vertex = TypeVar("Vertex", bound=Hashable)
Module = tuple[Circuit, list[int]]
"""A circuit and what feeds it: the region's inputs by number, then earlier modules after them."""


def find_modules(
    root: Vertex, children_of: Callable[[Vertex], Sequence[Vertex] | None]
) -> tuple[list[Vertex], set[Vertex]]:
    """The gates under `root`, inputs first, and those that share nothing with the rest.

    Dutuit and Rauzy (1996): a gate is a module if all its descendants are visited only between
    entering and leaving it. `children_of` gives None for a leaf.
    """
    first = {root: 0}
    last = {root: 0}
    left: dict[Vertex, tuple[int, Sequence[Vertex]]] = {}
    top = children_of(root) or ()
    stack = [(root, top, iter(top))]
    clock = 0
    while stack:
        gate, children, unvisited = stack[-1]
        for child in unvisited:
            clock += 1
            last[child] = clock
            if child not in first:
                first[child] = clock
                if (below := children_of(child)) is not None:
                    stack.append((child, below, iter(below)))
                    break
        else:
            stack.pop()
            clock += 1
            left[gate] = clock, children
    modules = set()
    for gate, (leaving, children) in left.items():
        earliest = min(map(first.__getitem__, children), default=leaving)
        latest = max(map(last.__getitem__, children), default=0)
        if earliest > first[gate] and latest < leaving:
            modules.add(gate)
        first[gate], last[gate] = min(first[gate], earliest), max(last[gate], latest)
    return list(left), modules


def connected_groups(
    starts: Sequence[Vertex], children_of: Callable[[Vertex], Iterable[Vertex]]
) -> list[list[int]]:
    """Positions in `starts`, grouped so that no two groups have a descendant in common."""
    leader = list(range(len(starts)))

    def find(position: int) -> int:
        while leader[position] != position:
            leader[position] = leader[leader[position]]
            position = leader[position]
        return position

    owner: dict[Vertex, int] = {}
    for position, start in enumerate(starts):
        stack = [start]
        while stack:
            vertex = stack.pop()
            if vertex in owner:
                leader[find(owner[vertex])] = position
            else:
                owner[vertex] = position
                stack.extend(children_of(vertex))
    groups = defaultdict(list)
    for position in range(len(starts)):
        groups[find(position)].append(position)
    return list(groups.values())


def decompose(region: Circuit) -> list[Module]:
    """Modules that compute the region, inputs first; the last gives its output."""
    if len(region.gates) == 1 and len(region.gates[0][1]) == region.inputs <= FAN_IN:
        return [(region, list(range(region.inputs)))]
    return list(_Graph(region).modules())


class _Graph:
    """A circuit being rewritten. OR is held as a negated AND, so like gates are easy to see."""

    def __init__(self, region: Circuit) -> None:
        self.inputs = region.inputs
        self.gates: dict[int, Operation] = {}
        self.next_signal = region.inputs
        literals = list(range(0, 2 * region.inputs, 2))
        known: dict[Operation, int] = {}
        for threshold, old in region.gates:
            operands = tuple(literals[literal >> 1] ^ (literal & 1) for literal in old)
            negated = threshold == 1 and len(operands) != 1
            if negated:
                threshold = len(operands)
                operands = tuple(literal ^ 1 for literal in operands)
            if threshold == len(operands):
                operands = tuple(dict.fromkeys(operands))
                threshold = len(operands)
            key = threshold, tuple(sorted(operands))
            if key not in known:
                passes_through = len(operands) == 1 and threshold in (1, PARITY)
                known[key] = operands[0] if passes_through else self._add(threshold, operands)
            literals.append(known[key] ^ negated)
        self.output = literals[region.output >> 1] ^ (region.output & 1)
        if self.output >> 1 < self.inputs:
            self.output = self._add(1, (self.output,))

    def _add(self, threshold: int, operands: Sequence[int]) -> int:
        self.gates[self.next_signal] = threshold, tuple(operands)
        self.next_signal += 1
        return 2 * (self.next_signal - 1)

    def _children(self, signal: int) -> list[int] | None:
        gate = self.gates.get(signal)
        return None if gate is None else [literal >> 1 for literal in gate[1]]

    def _is_and(self, signal: int) -> bool:
        return signal in self.gates and self.gates[signal][0] == len(self.gates[signal][1])

    def _set_and(self, signal: int, operands: Iterable[int]) -> None:
        distinct = tuple(dict.fromkeys(operands))
        self.gates[signal] = len(distinct), distinct

    def modules(self) -> Iterator[Module]:
        self._hoist_fatal_inputs()
        root = self.output >> 1
        for _ in range(_ROUNDS):
            self._merge_like_gates(*find_modules(root, self._children))
            before = self.next_signal
            self._bundle_inputs(*find_modules(root, self._children))
            self._split_modules(*find_modules(root, self._children))
            if self.next_signal == before:
                break
        self._balance(*find_modules(root, self._children))
        order, modules = find_modules(root, self._children)
        numbers: dict[int, int] = {}
        for signal in order:
            if signal in modules:
                negated = self.output & 1 if signal == root else 0
                circuit, feeds = self._extract(signal, modules, negated)
                yield circuit, [numbers.get(feed, feed) for feed in feeds]
                numbers[signal] = self.inputs + len(numbers)

    def _hoist_fatal_inputs(self) -> None:
        """Turn f(x, rest) into x or f(false, rest), where x alone brings f about.

        A power feed under every replica ties all services into one module, until it is hoisted.
        """
        users = defaultdict(list)
        for signal, (_, operands) in self.gates.items():
            for literal in operands:
                users[literal].append(signal)
        for failed in range(0, 2 * self.inputs, 2):
            # Under ORs only, leaving it out drops no other input from the circuit.
            gates = users.get(failed ^ 1, ())
            is_widespread = len(gates) >= _WIDESPREAD and failed not in users
            if (
                is_widespread
                and all(map(self._is_and, gates))
                and self._forces_output(failed, users)
            ):
                for signal in gates:
                    self._set_and(
                        signal, (old for old in self.gates[signal][1] if old != failed ^ 1)
                    )
                rest = self.output ^ 1
                self.output = self._add(2, (failed ^ 1, rest)) ^ 1
                users[rest].append(self.output >> 1)

    def _forces_output(self, literal: int, users: Mapping[int, list[int]]) -> bool:
        """Whether the output is true whenever this literal is, by plain propagation."""
        true = {literal}
        stack = [literal]
        true_operands: Counter[int] = Counter()
        false_operands: Counter[int] = Counter()
        while stack:
            known = stack.pop()
            for is_false, counts in enumerate((true_operands, false_operands)):
                for signal in users.get(known ^ is_false, ()):
                    threshold, operands = self.gates[signal]
                    counts[signal] += 1
                    needed = len(operands) - threshold + 1 if is_false else threshold
                    settled = 2 * signal + is_false
                    if threshold != PARITY and counts[signal] >= needed and settled not in true:
                        true.add(settled)
                        stack.append(settled)
        return self.output in true

    def _merge_like_gates(self, order: list[int], modules: set[int]) -> None:
        uses = Counter(literal >> 1 for signal in order for literal in self.gates[signal][1])
        absorbed = set()
        for signal in reversed(order):
            if signal in absorbed or not self._is_and(signal):
                continue
            operands = []
            stack = list(reversed(self.gates[signal][1]))
            while stack:
                literal = stack.pop()
                child = literal >> 1
                alike = not literal & 1 and self._is_and(child)
                if alike and uses[child] == 1 and child not in modules:
                    absorbed.add(child)
                    stack.extend(reversed(self.gates[child][1]))
                else:
                    operands.append(literal)
            self._set_and(signal, operands)

    def _bundle_inputs(self, order: list[int], modules: set[int]) -> None:
        """Independent operands that always appear under the same ANDs act as one."""
        places: defaultdict[int, list[int]] = defaultdict(list)
        for signal in order:
            for literal in self.gates[signal][1]:
                places[literal].append(signal)
        bundles = defaultdict(list)
        for literal, users in places.items():
            independent = literal >> 1 in modules or literal >> 1 < self.inputs
            if independent and literal ^ 1 not in places and all(map(self._is_and, users)):
                bundles[tuple(users)].append(literal)
        replacement = {}
        for gates, members in bundles.items():
            whole_gate = len(gates) == 1 and len(members) == len(self.gates[gates[0]][1])
            if len(members) > 1 and not whole_gate:
                replacement.update(dict.fromkeys(members, self._add(len(members), members)))
        for signal in dict.fromkeys(user for member in replacement for user in places[member]):
            self._set_and(signal, (replacement.get(old, old) for old in self.gates[signal][1]))

    def _split_modules(self, order: list[int], modules: set[int]) -> None:
        """Under an AND that is a module, each tangle of operands is a module of its own."""

        def inside(signal: int) -> Iterable[int]:
            return () if signal in modules else self._children(signal) or ()

        for signal in order:
            if signal in modules and self._is_and(signal):
                operands = self.gates[signal][1]
                groups = connected_groups([literal >> 1 for literal in operands], inside)
                if 1 < len(groups) < len(operands):
                    parts = [[operands[position] for position in group] for group in groups]
                    self._set_and(signal, (self._joined(len(part), part) for part in parts))

    def _joined(self, threshold: int, operands: Sequence[int]) -> int:
        return operands[0] if len(operands) == 1 else self._add(threshold, operands)

    def _balance(self, order: list[int], modules: set[int]) -> None:
        for signal in order:
            threshold, operands = self.gates[signal]
            signals = {literal >> 1 for literal in operands}
            if (
                signal in modules
                and threshold in (len(operands), PARITY)
                and len(signals) == len(operands)
                and all(child in modules or child < self.inputs for child in signals)
            ):
                parity = threshold == PARITY
                while len(operands) > FAN_IN:
                    parts = [operands[at : at + FAN_IN] for at in range(0, len(operands), FAN_IN)]
                    operands = tuple(self._joined(PARITY if parity else len(p), p) for p in parts)
                self.gates[signal] = PARITY if parity else len(operands), operands

    def _extract(self, root: int, modules: set[int], negated: int) -> Module:
        feeds: dict[int, None] = {}
        gates: dict[int, None] = {}
        stack = [(root, iter(self.gates[root][1]))]
        while stack:
            for literal in stack[-1][1]:
                signal = literal >> 1
                if signal in modules or signal < self.inputs:
                    feeds[signal] = None
                elif signal not in gates:
                    stack.append((signal, iter(self.gates[signal][1])))
                    break
            else:
                gates[stack.pop()[0]] = None
        number = {signal: 2 * index for index, signal in enumerate((*feeds, *gates))}
        operations = tuple(
            (threshold, tuple(number[literal >> 1] | (literal & 1) for literal in operands))
            for threshold, operands in map(self.gates.__getitem__, gates)
        )
        return Circuit(len(feeds), operations, number[root] | negated), list(feeds)
