"""What is broken, in plain sentences."""

from collections.abc import Iterator, Sequence

from faultrank_client.operations import TopEventStatus
from faultrank_client.results import Situation

_SHOWN = 6


def some(names: Sequence[str], count: int | None = None) -> str:
    """`count` is the length of the list that these are the start of."""
    count = len(names) if count is None else count
    more = f" and {count - _SHOWN:,} more" if count > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more


def percent(share: float) -> str:
    """An availability, with two digits of what it lacks."""
    for decimals in range(1, 11):
        if round((1 - share) * 100 * 10**decimals, 6) >= 10:
            return f"{share * 100:.{decimals}f}".rstrip("0").removesuffix(".") + "%"
    return "100%"


def minutes(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def alarms(top_event: str, situation: Situation) -> Iterator[str]:
    """Nothing, while nothing has failed."""
    if situation.has_occurred:
        yield f"OUTAGE: {top_event} has occurred."
    if situation.failed:
        yield f"Failed: {some(situation.failed, situation.failed_count)}."
    if situation.new_single_points:
        listed = some(situation.new_single_points, situation.new_single_point_count)
        yield f"New single points of failure: {listed}."


def repairs(status: TopEventStatus) -> Iterator[str]:
    for position, repair in enumerate(status.repairs):
        opening = "Or repair" if position else "To restore it, repair"
        names = " and ".join(repair.components)
        how = "" if repair.method == "exact" else f" ({repair.method})"
        yield f"{opening} {names}; the risk is then {repair.probability:.3g}{how}."
