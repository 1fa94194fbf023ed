"""What the engine is asked, and what it answers."""

import math

from msgspec import Struct

from faultrank.engine.approximation import Method
from faultrank.engine.measures import DEFAULT_MEASURE
from faultrank.model.model import Model

CERTAIN = 1 - 1e-12
"""A probability from here up is 1, but for rounding."""
Column = list[float | None]
"""One value a component; None where it is undefined."""
Interval = tuple[float, float | None]
"""A low end and, unless only a lower bound is known, a high end."""


class Query(Struct, frozen=True):
    by: str = DEFAULT_MEASURE
    top: int | None = None
    """How many components; None for all."""
    top_event: str = ""
    also: tuple[str, ...] = ()
    """Further measures to give for the listed components."""
    only: tuple[str, ...] | None = None
    """Give these components, in this order, in place of ranking; their ranks mean nothing."""
    weighted: bool = False
    """Sum over all top events, each times its severity."""
    perfect: tuple[str, ...] = ()
    """For the top probability of a model that is not plain: act on these, so that they never fail."""
    with_situation: bool = False


class Figures(Struct):
    """One measure's values for the listed components."""

    values: Column
    method: Method
    intervals: list[Interval | None] | None = None
    logs: Column | None = None
    """For `spectral`, whose values underflow: their logarithms to base 10. None stands for 0."""
    shares: Column | None = None
    """For `spectral`: their shares of the sum over all components."""
    log_total: float = -math.inf
    """For `spectral`: the logarithm of that sum."""


class Situation(Struct, frozen=True):
    """What is broken under a top event."""

    has_occurred: bool
    failed: tuple[str, ...]
    single_points: tuple[str, ...] | None
    """The components whose failure alone would now bring it about. None if they are not known."""
    new_single_points: tuple[str, ...]
    """Those of them that would not, if nothing had failed."""


class Ranking(Struct):
    model: Model
    top_event: str
    by: str
    top_probability: float
    method: Method
    """How the top probability was obtained."""
    top_interval: Interval | None
    component_count: int
    names: list[str]
    ranks: list[int]
    figures: dict[str, Figures]
    notes: tuple[str, ...] = ()
    """Why a measure is absent, or what it means in this model."""
    situation: Situation | None = None

    @property
    def log10_spectral(self) -> Column | None:
        return self.figures["spectral"].logs if "spectral" in self.figures else None

    @property
    def spectral_share(self) -> Column | None:
        return self.figures["spectral"].shares if "spectral" in self.figures else None

    @property
    def top_ends(self) -> tuple[float, float]:
        """The top probability's interval, which is a point if it is exact."""
        low, high = self.top_interval or (self.top_probability, self.top_probability)
        return low, 1.0 if high is None else high


class Energy(Struct):
    degree: int
    value: float
    log10: float | None
    method: Method
    lower_bound: float | None = None


class Spectrum(Struct):
    top_event: str
    component_count: int
    """Those under the top event whose state is not known."""
    energy: list[Energy]
    remainder: float
    """The energy above the last degree listed."""
    method: Method


class Coefficient(Struct):
    components: tuple[str, ...]
    value: float
    log10_magnitude: float | None
    method: Method
    interval: Interval | None = None


class Coherence(Struct):
    coherent: bool | None
    """None if sampling found no fault but cannot rule one out."""
    irrelevant: list[str]
    non_monotone: list[str]
    method: Method
