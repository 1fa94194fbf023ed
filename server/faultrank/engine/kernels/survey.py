"""Checking, after an edit, that a large region is still one tangle of gates."""

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_int, helper, kernel

UNREACHED, REACHED, MODULE = 0, 1, 2
NO_GATE = -1
"""In place of an event's number of operands."""


@kernel
def survey(spans: Array, operands: Array) -> tuple[Array, int]:
    """What each event is, seen from event 0; and into how many tangles that gate's operands fall.

    An event's row of `spans` gives where its operands start, and how many they are. This is
    `decompose.find_modules` and `connected_groups` in one walk.
    """
    first = np.zeros(len(spans), np.int64)
    last = np.zeros(len(spans), np.int64)
    left = np.zeros(len(spans), np.int64)
    owner = np.zeros(len(spans), np.int64)
    leader = np.arange(spans[0, 1])
    status = np.zeros(len(spans), np.int8)
    stack = np.zeros((len(spans), 2), np.int64)
    finished = np.empty(len(spans), np.int64)
    status[0] = REACHED
    depth = clock = gates = 0
    while depth >= 0:
        gate, taken = stack[depth]
        clock += 1
        if taken == spans[gate, 1]:
            left[gate] = clock
            finished[gates] = gate
            gates += 1
            depth -= 1
            continue
        stack[depth, 1] += 1
        child = operands[spans[gate, 0] + taken]
        branch = stack[0, 1] - 1
        last[child] = clock
        if status[child]:
            leader[_find(leader, owner[child])] = _find(leader, branch)
            continue
        status[child] = REACHED
        first[child] = clock
        owner[child] = branch
        if spans[child, 1] != NO_GATE:
            depth += 1
            stack[depth, 0] = child
            stack[depth, 1] = 0
    for gate in finished[:gates]:
        earliest = left[gate]
        latest = 0
        for child in operands[spans[gate, 0] : spans[gate, 0] + spans[gate, 1]]:
            earliest = min(earliest, first[child])
            latest = max(latest, last[child])
        if earliest > first[gate] and latest < left[gate]:
            status[gate] = MODULE
        first[gate] = min(first[gate], earliest)
        last[gate] = max(last[gate], latest)
    sizes = np.zeros(len(leader), np.int64)
    tangles = 0
    for branch in range(len(leader)):
        sizes[_find(leader, as_int(branch))] += 1
        tangles += sizes[_find(leader, as_int(branch))] == 2
    return status, tangles


@helper
def _find(leader: Array, position: int) -> int:
    while leader[position] != position:
        leader[position] = leader[leader[position]]
        position = leader[position]
    return position
