"""What the report leads with, in plain words."""

from collections.abc import Callable, Iterator
from typing import Any

from faultrank.cli import calls
from faultrank.cli.output import situation_view
from faultrank.cli.output.situation_view import minutes, percent, some
from faultrank.cli.report.markup import tag
from faultrank.model.model import Model
from faultrank.model.records.kinds import Journey
from faultrank_client.operations import Plan, TopEventStatus

_FIXES = 3
_EVALUATIONS = 100
_VERDICTS = {"met": "meets", "missed": "misses", "uncertain": "may miss"}


def findings(ask: Callable[[calls.Call[Any]], Any], model: Model, top: str) -> Iterator[Any]:
    found = ask(calls.status("", [top]))
    [status] = found.top_events
    plan = ask(calls.plan("", _FIXES, top_event=top, max_evaluations=_EVALUATIONS))
    sentences = [
        *_standing(status, is_journey=top in model.all(Journey)),
        *_weak_points(status),
        *_advice(plan),
        *(f"Note: {note}." for note in found.notes),
    ]
    yield tag("ul", (tag("li", sentence) for sentence in sentences), class_="lead")


def _standing(status: TopEventStatus, *, is_journey: bool) -> Iterator[str]:
    yield from situation_view.alarms(status.top_event, status.situation)
    yield from situation_view.repairs(status)
    if status.situation.has_occurred:
        return
    about = {"exact": "", "bound": "at most "}.get(status.method, "about ")
    if not is_journey:
        yield f"The probability of {status.top_event} is {about}{status.probability:.3g}."
        return
    yield (
        f"Expect {status.top_event} to be down for {about}{minutes(status.minutes_down_per_month)}"
        f" minutes a month, an availability of {percent(status.availability)}."
    )
    if status.slo is not None:
        yield f"That {_VERDICTS[status.verdict]} its SLO of {percent(status.slo)}."


def _weak_points(status: TopEventStatus) -> Iterator[str]:
    situation = status.situation
    if status.leading_share is not None:
        yield f"The leading cause is {status.leading_cause}, with {status.leading_share:.0%} of the risk."
    if situation.single_points:
        listed = some(situation.single_points, situation.single_point_count)
        yield f"One failure is enough to bring it about: {listed}."
    elif situation.single_point_count == 0 and not situation.has_occurred:
        yield "No single failure brings it about."


def _advice(plan: Plan) -> Iterator[str]:
    if plan.chosen:
        share = 1 - plan.after / plan.before
        best_first = sorted(plan.options, key=lambda option: -option.gain_alone)
        fixes = "; ".join(option.name for option in best_first if option.name in plan.chosen)
        about = "" if plan.method == "exact" else "about "
        yield f"To remove {about}{share:.0%} of the risk: {fixes}."
