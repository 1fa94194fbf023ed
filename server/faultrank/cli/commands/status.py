"""The commands that say what is broken and whether the SLOs are met: for people, and for CI."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from faultrank.cli import calls
from faultrank.cli.input import files
from faultrank.cli.input.change_file import as_data
from faultrank.cli.options import Output
from faultrank.cli.output import display, situation_view
from faultrank.cli.output.situation_view import minutes, percent, some
from faultrank.cli.target import Subject
from faultrank.engine.results import CERTAIN
from faultrank_client.operations import Status, TopEventStatus

if TYPE_CHECKING:
    from rich.console import RenderableType

    from faultrank.analysis.operations.regressions import Regression

FAILED_CHECK = 3
_CAUSES_SHOWN = 5
TopEvents = Annotated[
    list[str] | None,
    Option("--top-event", metavar="NAME", help="Only this; may be repeated.", show_default="all"),
]


def _row(status: TopEventStatus) -> dict[str, Any]:
    low, high = status.interval or (None, None)
    return {
        "top_event": status.top_event,
        "probability": status.probability,
        "method": status.method,
        "probability_low": low,
        "probability_high": high,
        "availability": status.availability,
        "minutes_down_per_month": status.minutes_down_per_month,
        "slo": status.slo,
        "verdict": None if status.slo is None else status.verdict,
        "has_occurred": status.situation.has_occurred,
        "leading_cause": status.leading_cause,
        "leading_share": status.leading_share,
    }


def _document(status: TopEventStatus) -> dict[str, Any]:
    repairs = [
        {
            "components": repair.components,
            "probability": repair.probability,
            "method": repair.method,
            "changes": list(map(as_data, repair.changes)),
        }
        for repair in status.repairs
    ]
    return _row(status) | asdict(status.situation) | {"repairs": repairs, "notes": status.notes}


def _whole(found: Status) -> dict[str, Any]:
    return display.plain(found) | {"top_events": list(map(_document, found.top_events))}


def _table(statuses: Sequence[TopEventStatus]) -> "RenderableType":
    from rich.text import Text

    def line(status: TopEventStatus) -> list[Any]:
        share = "" if status.leading_share is None else f" ({status.leading_share:.0%})"
        is_down = status.situation.has_occurred
        how = "" if status.method == "exact" else f" ({status.method})"
        target = "" if status.slo is None else f"{percent(status.slo)} {status.verdict}"
        return [
            status.top_event,
            Text("DOWN", "bold red") if is_down else percent(status.availability) + how,
            "" if is_down else minutes(status.minutes_down_per_month),
            Text(target, "green" if status.verdict == "met" else "bold red"),
            status.leading_cause + share,
        ]

    columns = ("top event", "availability", "min/month", "SLO", "leading cause")
    return display.table(columns, map(line, statuses), left=("top event", "SLO", "leading cause"))


def _details(found: Status) -> "Iterator[RenderableType]":
    from rich.text import Text

    for status in found.top_events:
        situation = status.situation
        said = [
            *situation_view.alarms(status.top_event, situation),
            *situation_view.repairs(status),
        ]
        if situation.single_points:
            listed = some(situation.single_points, situation.single_point_count)
            said.append(f"Single points of failure: {listed}.")
        said += (f"Note: {note}." for note in status.notes)
        if said:
            yield Text(f"\n{status.top_event}", "bold")
            yield from (
                Text(sentence, "red" if situation.has_occurred else "") for sentence in said
            )
    yield from (Text(f"{r.top_event} has no figures: {r.message}", "red") for r in found.refused)
    yield from (Text(f"Note: {note}.", "yellow") for note in found.notes)


def status(subject: Subject, output: Output, top_event: TopEvents = None) -> None:
    """What is broken, what would repair it, and each top event's availability against its SLO."""
    found = subject.open().ask(calls.status(subject.model, top_event or ()))
    rows = list(map(_row, found.top_events))
    display.emit(output, _whole(found), rows, lambda: [_table(found.top_events), *_details(found)])


def _problems(status: TopEventStatus, regression: "Regression") -> Iterator[str]:
    if status.situation.has_occurred:
        yield f"it has occurred, with {some(status.situation.failed) or 'nothing'} failed"
    elif status.method == "bound" and status.probability >= CERTAIN:
        yield "it may have occurred, as the bound on its risk is 1"
    if status.slo is not None and status.verdict != "met":
        verb = "is" if status.verdict == "missed" else "may be"
        yield (
            f"its risk of {status.probability:.6g} {verb} over the {1 - status.slo:.6g}"
            f" that its SLO of {percent(status.slo)} allows"
        )
    if regression.new_single_points:
        yield f"it has new single points of failure: {some(regression.new_single_points)}"


def _worse(regression: "Regression") -> dict[str, Any]:
    explanation = regression.explanation
    lines = explanation.contributions if explanation else []
    return {
        "new_single_points": regression.new_single_points,
        "new_single_point_count": len(regression.new_single_points or ()),
        "baseline_probability": explanation.before if explanation else None,
        "worse": [
            {"name": line.name, "change": line.change, "description": line.in_words}
            for line in lines
            if line.change > 0
        ],
    }


def _verdicts(documents: Sequence[dict[str, Any]]) -> "Iterator[RenderableType]":
    from rich.text import Text

    for each in documents:
        name = each["top_event"]
        yield from (Text(f"FAILED {name}: {problem}.", "bold red") for problem in each["problems"])
        if each["new_single_points"] is None:
            yield f"Note: the single points of {name} are not known, so they were not checked."
        if each["worse"] and each["probability"] > each["baseline_probability"]:
            yield f"{name} is riskier, from {each['baseline_probability']:.3g} to {each['probability']:.3g}:"
            for line in each["worse"][:_CAUSES_SHOWN]:
                yield f"  {line['change']:+.3g}  {line['name']}: {line['description']}"


def check(
    subject: Subject,
    output: Output,
    baseline: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="The model as it was; repeat it for several files."),
    ] = None,
    top_event: TopEvents = None,
) -> None:
    """For CI: exit with status 3 if an SLO is missed, or a single point of failure is new."""
    from faultrank.analysis.operations.regressions import regressions

    local, _ = subject.fetch()
    earlier = files.read(baseline, subject) if baseline else None
    # By name, so that one without an answer is an error.
    found = local.ask(calls.status("", top_event or local.model.top_events))
    tops = [status.top_event for status in found.top_events]
    compared = local.run(lambda analyzer: regressions(analyzer, earlier, tops))
    documents = [
        _document(status) | _worse(regression) | {"problems": list(_problems(status, regression))}
        for status, regression in zip(found.top_events, compared, strict=True)
    ]
    passed = not any(each["problems"] for each in documents)

    def view() -> "Iterator[RenderableType]":
        yield _table(found.top_events)
        yield ""
        yield from _verdicts(documents)
        yield from (f"Note: {note}." for note in found.notes)
        if passed:
            yield "Passed: no SLO is missed, and no single point of failure is new."

    whole = {"passed": passed, "top_events": documents, "notes": found.notes}
    display.emit(output, whole, list(map(_row, found.top_events)), view)
    raise Exit(0 if passed else FAILED_CHECK)
