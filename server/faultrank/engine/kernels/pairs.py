"""Walking two diagram nodes at once: the graph of pairs, and the flips that it counts.

A pair's row is (u, v, then its child when u's and v's inputs are failed-failed, failed-working,
working-failed and working-working), children first. Row 0 stands for every pair that needs no
row: one with a terminal in it, and in a lockstep graph one whose nodes are the same.
"""

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_bool, as_int, as_int32, helper, kernel
from faultrank.engine.kernels.construct import HIGH, LEVEL, LOW, mix
from faultrank.engine.kernels.sweep import FAILS, INPUT, WORKS, sweep_up
from faultrank.engine.kernels.wide import WIDE, add, mul

U, V, BOTH, FIRST, SECOND, NEITHER = range(6)
PAIR_WIDTH = 6
_NEXT = 6


@helper
def _branches(diagram: Array, u: int, v: int, column: int) -> tuple[int, int]:
    level = min(diagram[u, LEVEL], diagram[v, LEVEL])
    if diagram[u, LEVEL] == level:
        u = diagram[u, HIGH if column in (BOTH, FIRST) else LOW]
    if diagram[v, LEVEL] == level:
        v = diagram[v, HIGH if column in (BOTH, SECOND) else LOW]
    return u, v


@helper
def _slot(table: Array, u: int, v: int) -> int:
    slot = mix(0, u, v) & (len(table) - 1)
    while table[slot, 0] and (table[slot, 0] != u or table[slot, 1] != v):
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def pair_graph(diagram: Array, seeds: Array, lockstep: bool, limit: int) -> Array:
    """The pairs reachable from `seeds`, or no rows if there are more than `limit`.

    In lockstep both nodes see the same inputs. Otherwise each sees its own copy, and a pair is
    unordered, with the upper node first. Each seed (u, v, _) gets its row as its third entry.
    """
    pairs = np.zeros((64, PAIR_WIDTH), np.int32)
    table: Array = np.zeros((128, 3), np.int32)
    stack = np.empty((diagram[min(2, len(diagram) - 1), LEVEL] % 2**30 + 2, _NEXT + 1), np.int32)
    count = 1
    for seed in range(len(seeds)):
        u = as_int(seeds[seed, 0])
        v = as_int(seeds[seed, 1])
        depth = 0
        while True:
            if not lockstep and u < v:
                u, v = v, u
            row = as_int(0)
            closed = u < 2 or v < 2 or (lockstep and u == v)
            if not closed:
                row = table[_slot(table, u, v), 2]
            if not closed and not row:
                stack[depth, U] = u
                stack[depth, V] = v
                stack[depth, _NEXT] = BOTH
                stack[depth, FIRST] = stack[depth, SECOND] = 0
                depth += 1
            else:
                while depth and stack[depth - 1, _NEXT] == NEITHER:
                    depth -= 1
                    stack[depth, NEITHER] = row
                    if count > limit:
                        return pairs[:0]
                    if count == len(pairs):
                        pairs, table = _doubled(pairs)
                    for column in range(PAIR_WIDTH):
                        pairs[count, column] = stack[depth, column]
                    _enter(table, pairs, count)
                    row = count
                    count = count + 1
                if not depth:
                    seeds[seed, 2] = row
                    break
                top = depth - 1
                stack[top, stack[top, _NEXT]] = row
                apart = diagram[stack[top, U], LEVEL] != diagram[stack[top, V], LEVEL]
                stack[top, _NEXT] = NEITHER if lockstep or apart else stack[top, _NEXT] + 1
            top = depth - 1
            u, v = _branches(diagram, stack[top, U], stack[top, V], stack[top, _NEXT])
    return pairs[:count].copy()


@helper
def _enter(table: Array, pairs: Array, row: int) -> None:
    slot = _slot(table, as_int(pairs[row, U]), as_int(pairs[row, V]))
    table[slot, 0], table[slot, 1], table[slot, 2] = pairs[row, U], pairs[row, V], row


@helper
def _doubled(pairs: Array) -> tuple[Array, Array]:
    larger = np.zeros((2 * len(pairs), PAIR_WIDTH), np.int32)
    table = np.zeros((4 * len(pairs), 3), np.int32)
    for row in range(1, len(pairs)):
        for column in range(PAIR_WIDTH):
            larger[row, column] = pairs[row, column]
        _enter(table, larger, row)
    return larger, table


@helper
def _disagreement(below: Array, known: Array, row: int, u: int, v: int, side: int) -> complex:
    """P(u is `side` and v is not)."""
    if row:
        return known[row, side]
    return 0j if u == v else mul(below[u, side], below[v, 1 - side])


@kernel
def flips(diagram: Array, probabilities: Array, wanted: Array, limit: int) -> Array:
    """For each wanted input, the probabilities that its failure repairs (0) and fails (1) the output.

    Nothing is subtracted, so tiny values keep their digits and zeros are exact. Gives no rows if
    that takes more than `limit` pairs.
    """
    seeds = np.zeros((len(diagram), 3), np.int32)
    for node in range(2, len(diagram)):
        if wanted[diagram[node, INPUT]]:
            seeds[node, 0], seeds[node, 1] = diagram[node, HIGH], diagram[node, LOW]
    pairs = pair_graph(diagram, seeds, as_bool(True), limit)
    result = np.zeros((len(probabilities) if len(pairs) else 0, 2), WIDE)
    if not len(pairs):
        return result
    below = sweep_up(diagram, probabilities)
    known = np.zeros((len(pairs), 2), WIDE)
    for row in range(1, len(pairs)):
        index = diagram[max(pairs[row, U], pairs[row, V]), INPUT]
        for column, state in ((BOTH, FAILS), (NEITHER, WORKS)):
            u, v = _branches(diagram, pairs[row, U], pairs[row, V], as_int32(column))
            for side in range(2):
                part = _disagreement(below, known, pairs[row, column], u, v, side)
                known[row, side] = add(known[row, side], mul(probabilities[index, state], part))
    reach = np.zeros(len(below), WIDE)
    reach[len(diagram) - 1] = 1.0
    for node in range(len(diagram) - 1, 1, -1):
        index = diagram[node, INPUT]
        low = diagram[node, LOW]
        high = diagram[node, HIGH]
        reach[low] = add(reach[low], mul(reach[node], probabilities[index, WORKS]))
        reach[high] = add(reach[high], mul(reach[node], probabilities[index, FAILS]))
        if wanted[index]:
            for side in range(2):
                part = _disagreement(below, known, seeds[node, 2], high, low, side)
                result[index, side] = add(result[index, side], mul(reach[node], part))
    return result
