"""The k highest components, found best first, ties by name.

A component's score is its weight times the slopes on its path. Each module keeps its best score,
the first name among those that tie for it, and its first name of all.
"""

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_bool, as_int, as_int32, helper, kernel
from faultrank.engine.kernels.tree import LEAF, NONE, grown
from faultrank.engine.kernels.wide import less, mul, scale, without_infinitesimal

TIE = 1e-9
"""Values this close to the first of their rank, relatively, share the rank."""

SCORE = np.dtype(
    [("best", "c16"), ("factor", "c16"), ("bound", "c16"), ("tied", "i4"), ("least", "i4")],
    align=True,
)


@helper
def _named_first(nodes: Array, names: Array, a: int, b: int) -> bool:
    """Whether leaf a's name comes before leaf b's; `NONE` comes last."""
    if a == NONE or b == NONE:
        return a != NONE
    i = nodes[a].name_start
    j = nodes[b].name_start
    while i < nodes[a].name_end and j < nodes[b].name_end:
        if names[i] != names[j]:
            return names[i] < names[j]
        i = i + 1
        j = j + 1
    return j < nodes[b].name_end


@kernel
def rescore(
    nodes: Array, names: Array, scores: Array, slopes: Array, weights: Array, order: Array
) -> None:
    """Bring `order` up to date. With no `weights`, every component weighs 1."""
    for node in order:
        entry = scores[node]
        if nodes[node].inputs == LEAF:
            entry.best = weights[node] if len(weights) else 1 + 0j
            entry.tied = entry.least = node
            continue
        best = 0j
        tied = as_int32(NONE)
        least = as_int32(NONE)
        child = nodes[node].first_child
        while child != NONE:
            scores[child].bound = mul(slopes[child], scores[child].best)
            if less(best, scores[child].bound):
                best = scores[child].bound
            child = nodes[child].next_sibling
        close = scale(best, 1.0 - 2.0 * TIE)
        child = nodes[node].first_child
        while child != NONE:
            below = scores[child]
            if _named_first(nodes, names, below.least, least):
                least = below.least
            if not less(below.bound, close) and _named_first(nodes, names, below.tied, tied):
                tied = below.tied
            child = nodes[child].next_sibling
        entry.best = best
        entry.tied = tied
        entry.least = least


@helper
def _ahead(tree: tuple[Array, Array, Array], by_name: bool, a: int, b: int) -> bool:
    nodes, names, scores = tree
    if not by_name:
        return less(scores[b].bound, scores[a].bound)
    if scores[a].bound.real == 0.0:
        return _named_first(nodes, names, scores[a].least, scores[b].least)
    return _named_first(nodes, names, scores[a].tied, scores[b].tied)


@helper
def _push(
    tree: tuple[Array, Array, Array], by_name: bool, heap: Array, size: int, node: int
) -> Array:
    if size == len(heap):
        heap = grown(heap)
    while size and _ahead(tree, by_name, node, heap[(size - 1) // 2]):
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size] = node
    return heap


@helper
def _pop(tree: tuple[Array, Array, Array], by_name: bool, heap: Array, size: int) -> int:
    first = heap[0]
    node = heap[size - 1]
    at = 0
    while 2 * at + 1 < size - 1:
        child = 2 * at + 1
        if child + 1 < size - 1 and _ahead(tree, by_name, heap[child + 1], heap[child]):
            child += 1
        if not _ahead(tree, by_name, heap[child], node):
            break
        heap[at] = heap[child]
        at = child
    heap[at] = node
    return first


@kernel
def highest(
    nodes: Array, names: Array, scores: Array, slopes: Array, root: int, factor: complex, count: int
) -> Array:
    """The first `count` leaves (row 0) and their ranks (row 1). There must be that many."""
    tree = (nodes, names, scores)
    yes = as_bool(True)
    no = as_bool(False)
    result = np.empty((2, count), np.int64)
    by_score = np.empty(64, np.int64)
    tying = np.empty(64, np.int64)
    scores[root].factor = factor
    scores[root].bound = without_infinitesimal(mul(factor, scores[root].best))
    by_score[0], waiting, found = root, as_int(1), 0
    while found < count:
        rank = found + 1
        ties = as_int(0)
        threshold = scale(scores[by_score[0]].bound, 1.0 - TIE)
        while waiting and not less(scores[by_score[0]].bound, threshold):
            tying = _push(tree, yes, tying, ties, _pop(tree, no, by_score, waiting))
            waiting = waiting - 1
            ties = ties + 1
        while ties and found < count:
            node = _pop(tree, yes, tying, ties)
            ties -= 1
            if nodes[node].inputs == LEAF:
                result[0, found] = node
                result[1, found] = rank
                found += 1
                continue
            child = as_int(nodes[node].first_child)
            while child != NONE:
                entry = scores[child]
                entry.factor = mul(scores[node].factor, slopes[child])
                entry.bound = without_infinitesimal(mul(entry.factor, entry.best))
                if less(entry.bound, threshold):
                    by_score = _push(tree, no, by_score, waiting, child)
                    waiting += 1
                else:
                    tying = _push(tree, yes, tying, ties, child)
                    ties += 1
                child = as_int(nodes[child].next_sibling)
    return result
