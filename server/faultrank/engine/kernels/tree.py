"""The tree of modules as kernels see it: one record per component or module."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from faultrank.engine.kernels.compiling import Array, Record, as_int, helper, kernel

NONE = -1
LEAF = -1
VACANT = -2
"""In place of a module's number of inputs."""

NODE = np.dtype(
    [
        ("parent", "i4"),
        ("first_child", "i4"),
        ("next_sibling", "i4"),
        ("inputs", "i4"),
        # A module's diagram and pair graph, by address; `ModuleTree` keeps the arrays alive.
        ("diagram", "i8"),
        ("pairs", "i8"),
        ("diagram_rows", "i4"),
        ("pair_rows", "i4"),
        ("tested_inputs", "i4"),
        ("waiting", "i4"),  # Scratch for `stale_order`; 0 between calls.
        # A component's probabilities, with an observed state already applied, and its name.
        ("fails", "f8"),
        ("works", "f8"),
        ("name_start", "i8"),
        ("name_end", "i8"),
        ("observed", "?"),
        # For a bundle or an input of a bracketed module: that module, or else NONE; the input's
        # slot in it, or NONE; and what its slope is at most, in the unit of the topmost bundle's.
        ("bracket", "i4"),
        ("slot", "i4"),
        ("ceiling", "f8"),
        ("place", "i4"),  # Scratch: where the node is in the path at hand.
    ],
    align=True,
)


def _pointer_definition(_context: Any, address: Any) -> Any:
    pointer = types.CPointer(types.int32)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


_int32_pointer = intrinsic(_pointer_definition)


@helper
def rows_at(address: int, rows: int, width: int) -> Array:
    table: Array = numba.carray(_int32_pointer(address), (as_int(rows), as_int(width)))
    return table


@helper
def is_bundle(record: Record) -> bool:
    return record["bracket"] != NONE and record["slot"] == NONE


@helper
def grown(values: Array) -> Array:
    larger = np.empty(2 * len(values) + 16, values.dtype)
    for index in range(len(values)):
        larger[index] = values[index]
    return larger


@kernel
def stale_order(nodes: Array, changed: Array) -> Array:
    """The changed nodes and their ancestors, each after its children."""
    found = np.empty(8 * len(changed), np.int64)
    count = 0
    for node in changed:
        if nodes[node].inputs == VACANT:
            continue
        while node != NONE and nodes[node].waiting == 0:
            nodes[node].waiting = 1
            if count == len(found):
                found = grown(found)
            found[count] = node
            count += 1
            node = nodes[node].parent
    for index in range(count):
        if nodes[found[index]].parent != NONE:
            nodes[nodes[found[index]].parent].waiting += 1
    order = np.empty(count, np.int64)
    placed = 0
    for index in range(count):
        node = found[index]
        while node != NONE and nodes[node].waiting == 1:
            nodes[node].waiting = 0
            order[placed] = node
            placed += 1
            node = nodes[node].parent
            if node != NONE:
                nodes[node].waiting -= 1
    return order


@kernel
def children(nodes: Array, module: int) -> Array:
    result = np.empty(nodes[module].inputs, np.int64)
    child = nodes[module].first_child
    for index in range(len(result)):
        result[index] = child
        child = nodes[child].next_sibling
    return result


@kernel
def bracket_inputs(nodes: Array, leaves: Array) -> Array:
    """The inputs of bracketed modules on the way to `leaves`: rows of module, slot and node."""
    path = stale_order(nodes, leaves)
    found = np.empty((3, len(path)), np.int64)
    count = 0
    for node in path:
        if nodes[node].slot != NONE:
            found[0, count] = nodes[node].bracket
            found[1, count] = nodes[node].slot
            found[2, count] = node
            count += 1
    return found[:, :count]


@helper
def descent(nodes: Array, leaves: Array) -> Array:
    """The given nodes and their ancestors, each after its parent."""
    return stale_order(nodes, leaves)[::-1]
