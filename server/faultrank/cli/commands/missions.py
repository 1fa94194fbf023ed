"""The commands that list probabilities: over the mission, and for each sequence of an event tree."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

from faultrank.cli import calls
from faultrank.cli.options import By, Output, Top, TopEvent, number
from faultrank.cli.output import display, ranking_view
from faultrank.cli.target import Subject
from faultrank.engine.measures import DEFAULT_MEASURE, measure_named
from faultrank_client.findings import Mission
from faultrank_client.results import Interval


def timeline(
    subject: Subject,
    output: Output,
    until: Annotated[float, Option(min=0, metavar="HOURS", help="The last mission time.")] = 8760,
    steps: Annotated[int, Option(min=1, max=9_999, help="Equal steps from 0 to there.")] = 12,
    at: Annotated[
        list[str] | None, Option(metavar="HOURS", help="A time, in place of the steps.")
    ] = None,
    by: By = None,
    top: Top = 3,
    top_event: TopEvent = "",
    mean: Annotated[
        bool, Option(help="Also give the mean from 0 to the last time (PFDavg), and its SIL.")
    ] = True,
) -> None:
    """The top probability and the ranking over a range of mission times."""
    hours = (
        [number(text, "--at") for text in at]
        if at
        else [until * step / steps for step in range(steps + 1)]
    )
    measure = measure_named(by or DEFAULT_MEASURE).name
    target = subject.open()
    if not mean:
        call = calls.timeline(subject.model, hours, measure, top, top_event=top_event)
        ranking_view.show_series("mission_time", hours, target.ask(call), output)
        return
    found = target.ask(calls.mission(subject.model, hours, measure, top, top_event=top_event))
    closing = list(_mean_in_words(found, max(hours)))
    ranking_view.show_series("mission_time", hours, found.rankings, output, _mean(found), closing)


def _mean(found: Mission) -> dict[str, Any]:
    if found.mean_top_probability is None:
        return {"mean_top_probability": None, "sil": None, "mean_note": "; ".join(found.notes)}
    fields = {"mean_top_probability": found.mean_top_probability, "mean_method": found.mean_method}
    if interval := found.mean_interval:
        fields |= {"mean_low": interval.low, "mean_high": interval.high}
    return fields | {"sil": found.sil}


def _mean_in_words(found: Mission, hours: float) -> Iterator[str]:
    if found.mean_top_probability is not None:
        how = ", ".join(filter(None, (found.mean_method, ranking_view.span(found.mean_interval))))
        band = f"in the band of SIL {found.sil}" if found.sil else "in no SIL band"
        yield f"\nMean over {hours:g} hours: {found.mean_top_probability:.6g} ({how}), {band}"
    yield from (f"Note: {note}." for note in found.notes)


def sequences(subject: Subject, output: Output) -> None:
    """List every top event with its probability: an event tree's sequences, or an alignment's phases."""
    from faultrank.analysis.top_probabilities import top_probabilities

    local, _ = subject.fetch()
    found = local.run(lambda analyzer: list(top_probabilities(analyzer)))
    rows = []
    lines = []
    for each in found:
        low, high = each.interval or (None, None)
        rows.append(
            {
                "sequence": each.top_event,
                "probability": each.probability,
                "method": each.method.value,
                "probability_low": low,
                "probability_high": high,
            }
        )
        ends = ranking_view.span(Interval(*each.interval) if each.interval else None)
        lines.append((each.top_event, each.probability, f"{each.method.value} {ends}".strip()))
    heads = "sequence", "probability", "method"
    table = [display.table(heads, lines, left=("sequence", "method"))]
    display.emit(output, {"sequences": rows}, rows, lambda: table)
