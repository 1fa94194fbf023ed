"""The probabilistic measures of components whose quantities were worked out apart from the tree."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.measures import Measure

if TYPE_CHECKING:
    from faultrank.engine.ranking.quantities import Quantities

TINY = 1e-300
"""Stands for the low end of U where that is 0, and is divided by."""


@dataclass(slots=True)
class Stated:
    """As `Quantities`, but in doubles, and each an array of the same shape."""

    top: Array
    birnbaum: Array
    improvement: Array
    failed_with_top: Array
    top_if_failed: Array
    top_if_working: Array

    def values(self, measure: Measure) -> Array:
        plain = np.array([getattr(self, name) for name in self.__slots__])
        widened = Stated(*wide.widened(plain).reshape(len(plain), self.top.size))
        values = wide.narrowed(measure.formula(cast("Quantities", widened)))
        return np.minimum(values.reshape(self.top.shape), measure.most)
