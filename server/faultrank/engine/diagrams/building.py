"""Building a diagram within a budget: several variable orders race under a growing node limit.

The size of a diagram depends on the order of its variables, and no rule finds a good one. So every
candidate order runs a short heat, and those that get furthest run again with more nodes. The first to
finish wins. Past the semifinal a build is large: it needs one of the server's turns, and the memory
for its nodes. Time spent waiting for either does not count against the budget.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from weakref import WeakSet

import numpy as np

from faultrank.engine.budget import BYTES_PER_NODE, Budget, Control
from faultrank.engine.diagrams.bdd import BDD
from faultrank.engine.diagrams.ordering import Order, candidate_orders
from faultrank.engine.diagrams.program import FIRST_INPUT, TRUE, compile_program, step_count
from faultrank.engine.diagrams.sifting import sifted
from faultrank.engine.kernels import construct
from faultrank.engine.kernels.construct import STEP, USED
from faultrank.engine.structure.circuit import Circuit
from faultrank.model.errors import Refusal

_FIRST_HEAT = 2**14
_SECOND_HEAT = 2**18
_SEMIFINAL = 2**20
_SLICE = 200_000
"""Expansions between looks at the clock: some tens of milliseconds."""
_NODES_PER_STEP = 8
"""A program's step takes about the memory of this many nodes."""
_SIFT_FROM = 4_000
_SIFT_UP_TO = 60_000
_SIFT_WORK = 10_000_000


class _OutOfTime(Exception):
    pass


def build(
    circuit: Circuit,
    budget: Budget,
    control: Control,
    proven: Order | None = None,
    hints: Sequence[Order] = (),
) -> BDD | None:
    """The circuit's diagram, or None if no order fits the budget.

    A `proven` order is known to be good for this very circuit, so it runs alone first.
    """
    if step_count(circuit) * _NODES_PER_STEP > max(budget.diagram_nodes, _FIRST_HEAT):
        return None
    deadline = control.clock() + budget.build_seconds
    report = _reporter(circuit, control)

    def checkpoint(nodes: int) -> None:
        report(nodes)
        if control.clock() > deadline:
            raise _OutOfTime

    limit = budget.diagram_nodes
    heats = _race(circuit, hints, checkpoint, limit)
    favourite = _Attempt(circuit, proven, checkpoint) if proven else None
    if favourite:
        heats = chain([(favourite, n) for n in (_SECOND_HEAT, _SEMIFINAL, limit)], heats)
    under_way: WeakSet[_Attempt] = WeakSet()

    def forget_progress() -> None:
        for attempt in under_way:
            attempt.rewind()

    with suppress(_OutOfTime), ExitStack() as turn:
        has_turn = False
        for attempt, wanted in heats:
            under_way.add(attempt)
            nodes = min(wanted, limit)
            if nodes > _SEMIFINAL and not has_turn:
                turn.enter_context(control.large_build(before_waiting=forget_progress))
                has_turn = True
            with _room_for(nodes, control) as granted:
                diagram = attempt.run(granted)
            if granted < nodes:
                limit = granted
            if diagram:
                diagram.is_sifted |= attempt is favourite
                return diagram
    return None


@contextmanager
def _room_for(nodes: int, control: Control) -> Iterator[int]:
    """Claim memory for a build. Gives the nodes that it may use, which for a large one may be fewer."""
    with ExitStack() as claim:
        while True:
            try:
                claim.enter_context(control.memory(nodes * BYTES_PER_NODE))
                break
            except Refusal:
                if nodes <= _SEMIFINAL:
                    raise
                nodes //= 2
        yield nodes


def build_quickly(
    circuit: Circuit, budget: Budget, control: Control, hints: Sequence[Order]
) -> BDD | None:
    """The first heats of the race alone. No clock is read, so the outcome is always the same."""
    limit = min(budget.diagram_nodes, _SECOND_HEAT)
    if step_count(circuit) * _NODES_PER_STEP > max(limit, _FIRST_HEAT):
        return None
    for attempt, nodes in _race(circuit, hints, _reporter(circuit, control), limit):
        if nodes > _SECOND_HEAT:
            break
        if diagram := attempt.run(min(nodes, limit)):
            return diagram
    return None


def build_as_numbered(circuit: Circuit, limit: int, control: Control) -> BDD | None:
    """With the inputs in their own order; None if that takes more than `limit` nodes at once."""
    if step_count(circuit) > limit:
        return None
    return _Attempt(circuit, tuple(range(circuit.inputs)), _reporter(circuit, control)).run(limit)


def _reporter(circuit: Circuit, control: Control) -> Callable[[int], None]:
    def report(nodes: int) -> None:
        control.checkpoint(f"Building a diagram of {circuit.inputs:,} inputs: {nodes:,} nodes")

    return report


def _race(
    circuit: Circuit, hints: Sequence[Order], checkpoint: Callable[[int], None], limit: int
) -> Iterator[tuple["_Attempt", int]]:
    """Who runs next, and up to how many nodes. Those furthest along go on to the larger limits."""
    field: dict[Order, _Attempt] = {}
    for order in chain(hints, candidate_orders(circuit)):
        if order not in field:
            field[order] = _Attempt(circuit, order, checkpoint)
            yield field[order], _SECOND_HEAT if order in hints else _FIRST_HEAT
    runners = list(field.values())
    first_order = next(iter(field))
    field.clear()
    yield from ((attempt, _SECOND_HEAT) for attempt in sorted(runners, key=_Attempt.remaining))
    runners.sort(key=_Attempt.remaining)
    yield from ((attempt, _SEMIFINAL) for attempt in runners[:3])
    runners.append(_Attempt(circuit, first_order, checkpoint, sifts=True))
    yield runners[-1], _SEMIFINAL
    runners.sort(key=_Attempt.remaining)
    while runners:
        yield runners.pop(0), limit


class _Attempt:
    """A build under one order, which can be left and taken up again."""

    def __init__(
        self,
        circuit: Circuit,
        order: Order,
        checkpoint: Callable[[int], None],
        *,
        sifts: bool = False,
    ) -> None:
        self.checkpoint = checkpoint
        self.program = np.array(compile_program(circuit, order), np.int32)
        self._first_order = order
        self._sifts = sifts
        self.rewind()

    def rewind(self) -> None:
        """Go back to the start, which frees the nodes."""
        inputs = len(self._first_order)
        self.order = np.array(self._first_order, np.int32)
        self.sift_above = _SIFT_FROM if self._sifts else np.inf
        used = FIRST_INPUT + inputs
        self.registers = np.zeros(used + len(self.program), np.int32)
        self.registers[TRUE] = TRUE
        self.registers[FIRST_INPUT + self.order] = np.arange(FIRST_INPUT, used)
        self.nodes = np.zeros((used, 4), np.int32)
        self.nodes[:FIRST_INPUT, construct.LEVEL] = construct.TERMINAL_LEVEL
        self.nodes[FIRST_INPUT:, construct.LEVEL] = np.arange(inputs)
        self.nodes[FIRST_INPUT:, construct.HIGH] = TRUE
        self.cursor = np.array([0, 0, used], np.int64)
        self.capacity = 1 << (16 * len(self.registers)).bit_length()
        self.stuck_at = 0

    def remaining(self) -> float:
        return 1.0 - float(self.cursor[STEP]) / len(self.program)

    def run(self, limit: int) -> BDD | None:
        """Carry on until done, or until the nodes in use at once would pass `limit`."""
        while self.stuck_at < limit and self.cursor[USED] < limit:
            capacity = min(self.capacity, limit)
            step = self.cursor[STEP]
            if self._fill(capacity):
                return self._finished()
            self._collect()
            if self.cursor[STEP] == step or self.cursor[USED] > 0.75 * capacity:
                self.stuck_at = capacity
            if self.stuck_at == capacity or self.cursor[USED] > capacity // 4:
                self.capacity = max(self.capacity, (4 if capacity < _SEMIFINAL else 2) * capacity)
            elif capacity < _SEMIFINAL:
                self.capacity *= 2
        return None

    def _fill(self, capacity: int) -> bool:
        used = self.cursor[USED]
        nodes = np.empty((capacity, 4), np.int32)
        nodes[:used] = self.nodes[:used]
        self.nodes = nodes
        size = 1 << (capacity - 1).bit_length()
        tables = nodes, np.zeros(size, np.int32), np.zeros((max(size // 4, 64), 4), np.int32)
        construct.rehash(nodes, used, tables[1])
        stack = np.empty((len(self.order) + 2, construct.FRAME_WIDTH), np.int32)
        while True:
            status = construct.run(self.program, self.registers, tables, stack, self.cursor, _SLICE)
            if status != construct.PAUSED:
                return status == construct.DONE
            self.checkpoint(int(self.cursor[USED]))

    def _collect(self) -> None:
        needed = np.zeros(len(self.registers), np.bool_)
        needed[self.program[self.cursor[STEP] :, 1:]] = True
        self.registers[~needed] = 0
        used = construct.compact(self.nodes, self.cursor[USED], self.registers)
        self.nodes = self.nodes[:used].copy()
        self.checkpoint(used)
        if self.sift_above < used < _SIFT_UP_TO:
            levels = len(self.order)
            self.nodes, moved = sifted(self.nodes, self.registers, levels, _SIFT_WORK, lambda: True)
            self.order = self.order[moved]
            self.sift_above = max(2 * len(self.nodes), _SIFT_FROM)
        self.cursor[USED] = len(self.nodes)

    def _finished(self) -> BDD:
        roots = self.registers[-1:]
        used = construct.compact(self.nodes, self.cursor[USED], roots)
        rows = construct.sorted_by_level(self.nodes[:used], len(self.order), roots)
        return BDD(rows, int(roots[0]), self.order)
