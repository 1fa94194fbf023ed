"""Building a binary decision diagram by running a program of if-then-else steps.

Nodes are rows (level, low, high, next in hash chain), made children first; rows 0 and 1 are false
and true. The kernels work in slices and never allocate nodes past the table that they are given,
so the caller keeps control of time and memory.
"""

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_int, helper, kernel

LEVEL, LOW, HIGH, CHAIN = 0, 1, 2, 3
TERMINAL_LEVEL = 2**30

DONE, PAUSED, FULL = 0, 1, 2
STEP, DEPTH, USED = 0, 1, 2
"""Fields of the cursor, which lets `run` carry on where it stopped."""
_F, _G, _H, _TOP, _LOW_RESULT = 0, 1, 2, 3, 4
FRAME_WIDTH = 5


@helper
def mix(a: int, b: int, c: int) -> int:
    value = as_int(a) * 0x2545F4914F6CDD1D + as_int(b) * 0x1B873593CC9E2D51
    value = (value + as_int(c)) * 0x5851F42D4C957F2D
    return (value >> 32) & 0x7FFFFFFF


@kernel
def run(
    program: Array,
    registers: Array,
    tables: tuple[Array, Array, Array],
    stack: Array,
    cursor: Array,
    work: int,
) -> int:
    """Run rows (target, if, then, else) over registers, for at most `work` expansions."""
    nodes, buckets, memo = tables
    bucket_mask = len(buckets) - 1
    memo_mask = len(memo) - 1
    step = cursor[STEP]
    depth = cursor[DEPTH]
    used = cursor[USED]
    status = DONE
    while step < len(program) and status == DONE:
        # At a positive depth the top frame is a call that has not been looked at yet.
        if depth == 0:
            for operand in range(3):
                stack[0, operand] = registers[program[step, operand + 1]]
            depth = 1
        f = stack[depth - 1, _F]
        g = stack[depth - 1, _G]
        h = stack[depth - 1, _H]
        if g == f:
            g = 1
        if h == f:
            h = 0
        result = -1
        if f == 1 or g == h:
            result = g
        elif f == 0:
            result = h
        elif g == 1 and h == 0:
            result = f
        else:
            if h == 0 and g < f:
                f, g = g, f
            elif g == 1 and h < f:
                f, h = h, f
            slot = mix(f, g, h) & memo_mask
            if memo[slot, 0] == f and memo[slot, 1] == g and memo[slot, 2] == h:
                result = memo[slot, 3]
        branch = LOW
        if result < 0:
            work -= 1
            if work < 0:
                status = PAUSED
                break
            stack[depth - 1, _F] = f
            stack[depth - 1, _G] = g
            stack[depth - 1, _H] = h
            stack[depth - 1, _TOP] = min(nodes[f, LEVEL], nodes[g, LEVEL], nodes[h, LEVEL])
            stack[depth - 1, _LOW_RESULT] = -1
        else:
            depth -= 1
            while depth > 0 and stack[depth - 1, _LOW_RESULT] >= 0:
                depth -= 1
                level = stack[depth, _TOP]
                low = stack[depth, _LOW_RESULT]
                if low != result:
                    bucket = mix(level, low, result) & bucket_mask
                    node = buckets[bucket]
                    while node and not (
                        nodes[node, LOW] == low
                        and nodes[node, HIGH] == result
                        and nodes[node, LEVEL] == level
                    ):
                        node = nodes[node, CHAIN]
                    if not node:
                        if used == len(nodes):
                            status = FULL
                            depth = 0
                            break
                        node = used
                        used = used + 1
                        nodes[node, LEVEL] = level
                        nodes[node, LOW] = low
                        nodes[node, HIGH] = result
                        nodes[node, CHAIN] = buckets[bucket]
                        buckets[bucket] = node
                    result = node
                f = stack[depth, _F]
                g = stack[depth, _G]
                h = stack[depth, _H]
                slot = mix(f, g, h) & memo_mask
                memo[slot, 0] = f
                memo[slot, 1] = g
                memo[slot, 2] = h
                memo[slot, 3] = result
            if depth == 0:
                if status == DONE:
                    registers[program[step, 0]] = result
                    step += 1
                continue
            stack[depth - 1, _LOW_RESULT] = result
            branch = HIGH
        for operand in range(3):
            node = stack[depth - 1, operand]
            at_top = nodes[node, LEVEL] == stack[depth - 1, _TOP]
            stack[depth, operand] = nodes[node, branch] if at_top else node
        depth += 1
    cursor[STEP] = step
    cursor[DEPTH] = depth
    cursor[USED] = used
    return status


@kernel
def compact(nodes: Array, used: int, roots: Array) -> int:
    """Drop what `roots` do not reach, renumber them in place, and return the rows in use."""
    for node in range(used):
        nodes[node, CHAIN] = 0
    for root in roots:
        nodes[root, CHAIN] = 1
    for node in range(used - 1, 1, -1):
        if nodes[node, CHAIN]:
            nodes[nodes[node, LOW], CHAIN] = nodes[nodes[node, HIGH], CHAIN] = 1
    nodes[0, CHAIN] = 0
    nodes[1, CHAIN] = 1
    kept = 2
    for node in range(2, used):
        if nodes[node, CHAIN]:
            nodes[kept, LEVEL] = nodes[node, LEVEL]
            nodes[kept, LOW] = nodes[nodes[node, LOW], CHAIN]
            nodes[kept, HIGH] = nodes[nodes[node, HIGH], CHAIN]
            nodes[node, CHAIN] = kept
            kept += 1
    for index in range(len(roots)):
        roots[index] = nodes[roots[index], CHAIN]
    return kept


@kernel
def rehash(nodes: Array, used: int, buckets: Array) -> None:
    for node in range(2, used):
        bucket = mix(nodes[node, LEVEL], nodes[node, LOW], nodes[node, HIGH]) & (len(buckets) - 1)
        nodes[node, CHAIN] = buckets[bucket]
        buckets[bucket] = node


@kernel
def sorted_by_level(nodes: Array, levels: int, roots: Array) -> Array:
    """A copy with the deepest level first, renumbering `roots`. Rows at level -1 are dropped."""
    starts = np.zeros(levels + 1, np.int64)
    for node in range(2, len(nodes)):
        if nodes[node, LEVEL] >= 0:
            starts[nodes[node, LEVEL]] += 1
    total = 2
    for level in range(levels - 1, -1, -1):
        starts[level], total = total, total + starts[level]
    place = np.zeros(len(nodes), np.int32)
    place[1] = 1
    for node in range(2, len(nodes)):
        if nodes[node, LEVEL] >= 0:
            place[node] = starts[nodes[node, LEVEL]]
            starts[nodes[node, LEVEL]] += 1
    result = np.zeros((total, 4), np.int32)
    for node in range(len(nodes)):
        if nodes[node, LEVEL] >= 0:
            row = place[node]
            result[row, LEVEL] = nodes[node, LEVEL]
            result[row, LOW], result[row, HIGH] = place[nodes[node, LOW]], place[nodes[node, HIGH]]
    for index in range(len(roots)):
        roots[index] = place[roots[index]]
    return result
