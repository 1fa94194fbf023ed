"""Narrowing down who can lead by a measure of the form a U + w B, without visiting the rest.

Each module keeps the largest a below it, and the largest and least of w times the slopes down to a
component. Together they bound every score inside it.
"""

import heapq

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_int, helper, kernel
from faultrank.engine.kernels.tree import LEAF, NONE, is_bundle
from faultrank.engine.kernels.wide import narrow

OFFSET, MOST, LEAST = 0, 1, 2
MARGIN = 1e-8
"""Wider than a tie and than any rounding, so that the list holds all who might make it."""


@helper
def _slope(nodes: Array, slopes: Array, node: int) -> float:
    """Inside a bracketed module, where slopes are worked out on demand, a bound stands in."""
    return narrow(slopes[node]) if nodes[node].bracket == NONE else nodes[node].ceiling


@kernel
def rebound(nodes: Array, bounds: Array, slopes: Array, order: Array) -> None:
    """Bring the modules of `order` up to date; its leaves already are."""
    for node in order:
        if nodes[node].inputs != LEAF:
            offset = -np.inf
            most = 0.0
            least = 0.0
            child = nodes[node].first_child
            while child != NONE:
                slope = _slope(nodes, slopes, as_int(child))
                one = slope * bounds[child, MOST]
                other = slope * bounds[child, LEAST]
                offset = max(offset, bounds[child, OFFSET])
                most = max(most, one, other)
                least = min(least, one, other)
                child = nodes[child].next_sibling
            if not is_bundle(nodes[node]):
                most = min(most, 1.0)
                least = max(least, -1.0)
            bounds[node, OFFSET] = offset
            bounds[node, MOST] = most
            bounds[node, LEAST] = least


@kernel
def shortlist(
    nodes: Array, bounds: Array, slopes: Array, root: int, top: float, count: int, longest: int
) -> Array:
    """Leaves that include the first `count` and all who tie with them; none if over `longest`."""
    found = np.empty(longest, np.int64)
    size = 0
    floor = -np.inf
    heap = [(-np.inf, as_int(root), 1.0)]
    while heap:
        key, node, factor = heapq.heappop(heap)
        if -key < floor:
            break
        if nodes[node].inputs == LEAF:
            if size == longest:
                return found[:0]
            found[size] = node
            size += 1
            if size == count:
                floor = -key - MARGIN * (abs(key) + top * 1e-3)
            continue
        child = as_int(nodes[node].first_child)
        while child != NONE:
            reach = factor * narrow(slopes[child])
            best = max(reach * bounds[child, MOST], reach * bounds[child, LEAST])
            heapq.heappush(heap, (-(top * bounds[child, OFFSET] + best), child, reach))
            child = as_int(nodes[child].next_sibling)
    return found[:size]


@kernel
def contenders(
    nodes: Array, bounds: Array, slopes: Array, root: int, top: float, floor: float, longest: int
) -> tuple[Array, float]:
    """The leaves whose a U + w |B| may reach `floor`, likeliest first; and a bound for the rest."""
    found = np.empty(longest, np.int64)
    size = 0
    heap = [(-np.inf, as_int(root), 1.0)]
    while heap and size < longest:
        _, node, factor = heapq.heappop(heap)
        if nodes[node].inputs == LEAF:
            found[size] = node
            size += 1
            continue
        child = as_int(nodes[node].first_child)
        while child != NONE:
            reach = factor * abs(_slope(nodes, slopes, child))
            if bounds[child, OFFSET] > -np.inf:
                best = reach * max(bounds[child, MOST], -bounds[child, LEAST])
                if top * bounds[child, OFFSET] + best >= floor:
                    heapq.heappush(heap, (-(top * bounds[child, OFFSET] + best), child, reach))
            child = as_int(nodes[child].next_sibling)
    return found[:size], -heap[0][0] if heap else -np.inf
