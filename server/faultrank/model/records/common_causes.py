"""How a common-cause group splits its members' probability, by Open-PSA's formulas."""

import math
from collections.abc import Mapping

from faultrank.model.expressions import evaluate
from faultrank.model.laws import require
from faultrank.model.records.kinds import CommonCauseGroup, FactorModel

MOST_MEMBERS = 8
"""Outside the beta model every subset is a cause of its own."""


def shares(group: CommonCauseGroup, values: Mapping[str, float]) -> dict[int, float]:
    """For each k, the share of a member's probability that falls to one given set of k members.

    Raises ValueError if the factors do not suit the model.
    """
    size = len(group.members)
    model = group.model
    factors = [evaluate(factor, values) for factor in group.factors]
    require(all(0 <= factor <= 1 for factor in factors), "its factors must be from 0 to 1")
    if model is FactorModel.BETA:
        require(len(factors) == 1, "the beta model takes one factor")
        return {1: 1 - factors[0], size: factors[0]}
    require(size <= MOST_MEMBERS, f"only the beta model may have over {MOST_MEMBERS} members")
    most = size - (model is FactorModel.MGL)
    require(
        1 <= len(factors) <= most, f"the {model} model takes 1 to {most} factors for {size} members"
    )
    if model is FactorModel.MGL:
        ratios = [1.0, *factors, 0.0]
        totals = [math.prod(ratios[:k]) * (1 - ratios[k]) for k in range(1, len(ratios))]
    elif model is FactorModel.PHI:
        require(abs(sum(factors) - 1) <= 1e-4, f"its factors add up to {sum(factors):g}, not 1")
        return dict(enumerate(factors, 1))
    else:
        weighted = [k * alpha for k, alpha in enumerate(factors, 1)]
        require(any(weighted), "its factors are all 0")
        totals = [weight / sum(weighted) for weight in weighted]
    return {k: total / math.comb(size - 1, k - 1) for k, total in enumerate(totals, 1)}
