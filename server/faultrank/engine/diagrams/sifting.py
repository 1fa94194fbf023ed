"""Shrinking a diagram by reordering its variables."""

from collections.abc import Callable

import numpy as np

from faultrank.engine.kernels import construct, sift
from faultrank.engine.kernels.compiling import Array

_WORTH_ANOTHER_PASS = 0.95


def sifted(
    nodes: Array, roots: Array, levels: int, work: int, keep_going: Callable[[], bool]
) -> tuple[Array, Array]:
    """The nodes in a better order, and the old level of each new one. Renumbers `roots`.

    `work` counts nodes visited rather than seconds, so the result is the same on any machine.
    """
    capacity = 2 * len(nodes) + 1024
    sifter = sift.Sifter(
        nodes=np.zeros((capacity, 4), np.int32),
        references=np.zeros(capacity, np.int32),
        first=np.zeros(levels, np.int32),
        widths=np.zeros(levels, np.int64),
        order=np.arange(levels, dtype=np.int32),
        table=np.zeros(4 * capacity, np.int32),
        tally=np.array([0, len(nodes), len(nodes), 0], np.int64),
    )
    sifter.nodes[: len(nodes)] = nodes
    sift.link(sifter, roots)
    tally = sifter.tally
    before = np.inf
    while tally[sift.ALIVE] < _WORTH_ANOTHER_PASS * before:
        before = tally[sift.ALIVE]
        for variable in np.argsort(-sifter.widths, kind="stable").tolist():
            if tally[sift.WORK] > work or not keep_going():
                break
            if sifter.widths[variable]:
                sift.sift_variable(sifter, variable)
    rows = sifter.nodes[: tally[sift.FRESH]]
    new_level = np.append(np.argsort(sifter.order), -1)
    rows[2:, construct.LEVEL] = new_level[rows[2:, construct.LEVEL]]
    return construct.sorted_by_level(rows, levels, roots), sifter.order
