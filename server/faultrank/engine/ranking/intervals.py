"""The intervals of probabilistic measures, where some modules are bracketed or sampled.

Each such measure is monotone in U and in B, so its extremes lie where both are at an end. Where the
modules' own ranges are guaranteed, so are the results.
"""

import numpy as np

from faultrank.engine.approximation import End
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.ranges import path_ranges
from faultrank.engine.kernels.sweep import NOISE
from faultrank.engine.layers.stack import Layers
from faultrank.engine.measures import Basis, Measure
from faultrank.engine.ranking.quantities import Quantities
from faultrank.engine.ranking.stated import TINY, Stated


def ends_of(measure: Measure, layers: Layers, quantities: Quantities) -> Array:
    """Rows of values among which are each component's lowest and highest."""
    leaves = quantities.leaves
    low, high = layers.ranges.top
    low = max(low * (1 - NOISE), TINY if measure.needs_risk else 0.0)
    high = high * (1 + NOISE)
    if measure.basis is Basis.CUT_SETS:
        least = wide.narrowed(layers.unions.of(leaves, End.LOW))
        most = wide.narrowed(layers.unions.of(leaves, End.HIGH))
        return np.array([least / high, most / low])
    nodes = layers.tree.nodes
    known, slopes = layers.ranges.slopes(quantities.resolve())
    birnbaum = path_ranges(nodes, layers.actual.slopes, leaves, known, slopes).T[[0, 0, 1, 1]]
    fails = nodes["fails"][leaves]
    top = np.array([[low], [high], [low], [high]]).repeat(len(leaves), axis=1)
    top_if_failed = (top + nodes["works"][leaves] * birnbaum).clip(0.0, 1.0)
    corners = Stated(
        top=top,
        birnbaum=birnbaum,
        improvement=fails * birnbaum,
        failed_with_top=fails * top_if_failed,
        top_if_failed=top_if_failed,
        top_if_working=(top - fails * birnbaum).clip(0.0, 1.0),
    )
    return corners.values(measure)
