"""The intervals of probabilistic measures, where some modules are bracketed or sampled.

Each such measure is monotone in U and in B, so its extremes lie where both are at an end. Where the
modules' own ranges are guaranteed, so are the results.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from faultrank.engine.approximation import End
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.ranges import path_ranges
from faultrank.engine.kernels.sweep import NOISE
from faultrank.engine.layers.stack import Layers
from faultrank.engine.measures import Basis, Measure
from faultrank.engine.ranking.quantities import Quantities

_TINY = 1e-300


@dataclass
class _Corners:
    """Stands in for `Quantities`: each component four times, with U and B at either end."""

    p: Array
    top: Array
    birnbaum: Array
    top_if_failed: Array
    top_if_working: Array

    times = staticmethod(wide.products)
    over = staticmethod(wide.quotients)


def ends_of(measure: Measure, layers: Layers, quantities: Quantities, leaves: Array) -> Array:
    """Rows of values among which are each component's lowest and highest."""
    low, high = layers.ranges.top
    low = max(low * (1 - NOISE), _TINY if measure.needs_risk else 0.0)
    high = high * (1 + NOISE)
    if measure.basis is Basis.CUT_SETS:
        least = wide.narrowed(layers.unions.of(leaves, End.LOW))
        most = wide.narrowed(layers.unions.of(leaves, End.HIGH))
        return np.array([least / high, most / low])
    nodes = layers.tree.nodes
    known, slopes = layers.ranges.slopes(quantities.resolve())
    birnbaum = path_ranges(nodes, layers.actual.slopes, leaves, known, slopes).T[[0, 0, 1, 1]]
    plain = np.empty((5, *birnbaum.shape))
    plain[0] = fails = nodes["fails"][leaves]
    plain[1] = top = np.array([[low], [high], [low], [high]])
    plain[2] = birnbaum
    plain[3] = top + nodes["works"][leaves] * birnbaum
    plain[4] = top - fails * birnbaum
    plain[3:].clip(0.0, 1.0, out=plain[3:])
    corners = _Corners(*wide.widened(plain).reshape(len(plain), birnbaum.size))
    values = wide.narrowed(measure.formula(cast(Quantities, corners)))
    return np.minimum(values.reshape(birnbaum.shape), measure.most)
