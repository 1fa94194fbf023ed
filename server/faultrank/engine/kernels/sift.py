"""Rudell's sifting: move one variable through the order and leave it where the diagram is least.

Nodes keep their numbers while they move. A row is (variable, low, high, next of that variable);
a free row has variable -1.
"""

from typing import NamedTuple

from faultrank.engine.kernels.compiling import Array, as_int, helper, kernel
from faultrank.engine.kernels.construct import CHAIN, HIGH, LEVEL, LOW, mix

_VARIABLE = LEVEL
_GROWTH = 1.15
"""A variable turns back once the diagram is this much above its best."""
FREE, FRESH, ALIVE, WORK = 0, 1, 2, 3
"""Fields of `Sifter.tally`: free list, first row never used, live nodes, and nodes visited."""


class Sifter(NamedTuple):
    nodes: Array
    references: Array
    first: Array
    widths: Array
    order: Array
    table: Array
    tally: Array


@kernel
def link(sifter: Sifter, roots: Array) -> None:
    nodes, references, first, widths, _, _, tally = sifter
    for root in roots:
        references[root] += 1
    for node in range(tally[FRESH] - 1, 1, -1):
        variable = nodes[node, _VARIABLE]
        nodes[node, CHAIN] = first[variable]
        first[variable] = node
        widths[variable] += 1
        references[nodes[node, LOW]] += 1
        references[nodes[node, HIGH]] += 1


@helper
def _swap(sifter: Sifter, level: int) -> bool:
    """Exchange a level with the one below it, unless the rows might run out."""
    nodes, references, first, widths, order, table, tally = sifter
    upper = order[level]
    lower = order[level + 1]
    if tally[ALIVE] + 2 * widths[upper] > len(nodes):
        return False
    order[level] = lower
    order[level + 1] = upper
    tally[WORK] += widths[upper] + 1
    staying = 0
    moving = 0
    movers = 0
    node = first[upper]
    while node:
        following = nodes[node, CHAIN]
        low = nodes[node, LOW]
        high = nodes[node, HIGH]
        if nodes[low, _VARIABLE] == lower or nodes[high, _VARIABLE] == lower:
            nodes[node, CHAIN] = moving
            moving = node
            movers += 1
        else:
            nodes[node, CHAIN] = staying
            staying = node
        node = following
    first[upper] = staying
    if not movers:
        return True

    size = 4
    while size < 2 * (widths[upper] + movers):
        size *= 2
    for slot in range(size):
        table[slot] = 0
    node = staying
    while node:
        slot = mix(0, nodes[node, LOW], nodes[node, HIGH]) & (size - 1)
        while table[slot]:
            slot = (slot + 1) & (size - 1)
        table[slot] = node
        node = nodes[node, CHAIN]

    made = 0
    last = moving
    node = moving
    while node:
        old_low = nodes[node, LOW]
        old_high = nodes[node, HIGH]
        for branch in (LOW, HIGH):
            low = nodes[old_low, branch] if nodes[old_low, _VARIABLE] == lower else old_low
            high = nodes[old_high, branch] if nodes[old_high, _VARIABLE] == lower else old_high
            child = low
            if low != high:
                slot = mix(0, low, high) & (size - 1)
                child = table[slot]
                while child and (nodes[child, LOW] != low or nodes[child, HIGH] != high):
                    slot = (slot + 1) & (size - 1)
                    child = table[slot]
                if not child:
                    if tally[FREE]:
                        child = tally[FREE]
                        tally[FREE] = nodes[child, CHAIN]
                    else:
                        child = tally[FRESH]
                        tally[FRESH] += 1
                    nodes[child, _VARIABLE] = upper
                    nodes[child, LOW] = low
                    nodes[child, HIGH] = high
                    nodes[child, CHAIN] = first[upper]
                    first[upper] = child
                    table[slot] = child
                    references[low] += 1
                    references[high] += 1
                    made += 1
            references[child] += 1
            nodes[node, branch] = child
        references[old_low] -= 1
        references[old_high] -= 1
        nodes[node, _VARIABLE] = lower
        last = node
        node = nodes[node, CHAIN]

    # Only nodes of the lower variable can have died: the new nodes hold on to their children.
    died = 0
    node = first[lower]
    while node:
        following = nodes[node, CHAIN]
        if references[node]:
            nodes[last, CHAIN] = node
            last = node
        else:
            references[nodes[node, LOW]] -= 1
            references[nodes[node, HIGH]] -= 1
            nodes[node, _VARIABLE], nodes[node, CHAIN], tally[FREE] = -1, tally[FREE], node
            died += 1
        node = following
    nodes[last, CHAIN] = 0
    first[lower] = moving
    tally[WORK] += widths[lower] + 2 * movers
    widths[upper] += made - movers
    widths[lower] += movers - died
    tally[ALIVE] += made - died
    return True


@kernel
def sift_variable(sifter: Sifter, variable: int) -> None:
    order = sifter.order
    tally = sifter.tally
    start = 0
    while order[start] != variable:
        start += 1
    level = start
    best_level = start
    best = as_int(tally[ALIVE])
    step = 1 if 2 * start > len(order) else -1
    for _ in range(2):
        while 0 <= level + step < len(order) and _swap(sifter, min(level, level + step)):
            level += step
            if tally[ALIVE] < best:
                best_level = level
                best = as_int(tally[ALIVE])
            elif tally[ALIVE] > _GROWTH * best and (level - start) * step > 0:
                break
        step = -step
    step = 1 if best_level > level else -1
    while level != best_level and _swap(sifter, min(level, level + step)):
        level += step
