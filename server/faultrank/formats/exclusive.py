"""One of several exclusive outcomes, made of independent components.

Each outcome has a component, its *pick*, and the first pick that occurs decides. So a pick's
probability is its outcome's, given that none of the earlier outcomes is the one.
"""

import math
from collections.abc import Sequence

from faultrank.model.expressions import evaluate
from faultrank.model.parts import Call, Expression, Formula, GateKind

ROUNDING = 1e-9


def picks(weights: Sequence[Expression]) -> list[Expression | None]:
    """The probability of each pick. The last is None if the weights are numbers that add up to 1."""
    found: list[Expression | None] = [
        _pick(weight, weights[:at]) for at, weight in enumerate(weights)
    ]
    numbers = [weight for weight in weights if isinstance(weight, float)]
    if len(numbers) == len(weights) > 1 and abs(math.fsum(numbers) - 1) < 1e-15:
        found[-1] = None
    return found


def _pick(weight: Expression, earlier: Sequence[Expression]) -> Expression:
    if not earlier:
        return weight
    left = Call("sub", (1.0, *earlier))
    share = Call("div", (weight, Call("max", (left, 1e-300))))
    # Weights that later come to more than 1 give a share above 1, so that the change is refused.
    fits = Call("leq", (weight, Call("add", (left, ROUNDING))))
    pick = Call("ite", (fits, Call("min", (1.0, share)), share))
    is_plain = all(isinstance(part, float) for part in (weight, *earlier))
    return evaluate(pick, {}) if is_plain else pick


def outcomes(names: Sequence[str | None]) -> list[Formula]:
    """The condition of each outcome, from the names of the picks."""
    conditions = []
    passed: list[str | Formula] = []
    for name in names:
        conditions.append(Formula(GateKind.AND, (*passed, name) if name else tuple(passed)))
        passed.append(Formula(GateKind.NOT, (name or "",)))
    return conditions
