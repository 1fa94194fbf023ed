"""Turning counts of successes and failures into a probability."""

import math

from msgspec.structs import replace

from faultrank.model.records.kinds import Estimate

PRIOR_WEIGHT = 100.0
"""Without a prior of its own, a component's probability counts as this many trials."""
HALF_LIFE_SECONDS = 3600.0


def first_estimate(name: str, probability: float) -> Estimate:
    return Estimate(
        name, PRIOR_WEIGHT * probability, PRIOR_WEIGHT * (1 - probability), HALF_LIFE_SECONDS
    )


def observed(estimate: Estimate, failures: float, successes: float, time: float) -> Estimate:
    """Earlier counts fade up to `time`; the prior does not, so old evidence gives way to it."""
    kept = _share_kept(estimate, time)
    return replace(
        estimate,
        failures=estimate.failures * kept + failures,
        successes=estimate.successes * kept + successes,
        # Even if that is earlier: counts dated by a clock that ran ahead must still start to fade.
        time=time,
    )


def _share_kept(estimate: Estimate, time: float) -> float:
    half_life = estimate.half_life_seconds
    if half_life is None or not half_life > 0:
        return 1.0
    # Counts that were written without a time are recent, not from 1970.
    if not 0 < estimate.time < time:
        return 1.0
    return math.pow(0.5, (time - estimate.time) / half_life)


def mean(estimate: Estimate) -> float:
    failures = estimate.prior_failures + estimate.failures
    total = failures + estimate.prior_successes + estimate.successes
    return failures / total if total > 0 else 0.0
