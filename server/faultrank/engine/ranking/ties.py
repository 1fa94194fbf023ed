"""The order of a ranking whose values are all at hand."""

import math
from collections.abc import Callable

import numpy as np

from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.search import TIE

_LOG_TIE = math.log1p(-TIE)


def rank_with_ties(
    values: Array, name_of: Callable[[int], str], count: int | None
) -> tuple[list[int], list[int]]:
    """The positions of the first `count` wide values, and their ranks. NaN is undefined, and last."""
    count = len(values) if count is None else min(count, len(values))
    if not count:
        return [], []
    keys = np.minimum(-wide.logs(values), 1e300)
    keys[np.isnan(keys)] = math.inf
    near = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1] - _LOG_TIE)
    near = near[np.argsort(keys[near], kind="stable")]
    ends = np.searchsorted(keys[near], keys[near] - _LOG_TIE, side="right").tolist()
    positions: list[int] = []
    ranks: list[int] = []
    ordered = near.tolist()
    while (start := len(positions)) < count:
        positions += sorted(ordered[start : ends[start]], key=name_of)
        ranks += [start + 1] * (ends[start] - start)
    return positions[:count], ranks[:count]
