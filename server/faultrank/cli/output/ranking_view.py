"""A ranking as a document and as a table."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

from faultrank.cli.options import Output
from faultrank.cli.output.display import emit, figure, table
from faultrank.cli.output.situation_view import alarms
from faultrank_client.results import Interval, RankedComponent, Ranking

if TYPE_CHECKING:
    from rich.console import RenderableType

_BAR = 16
_UNKNOWN = "unknown"
_USUAL_WIDTH = 80
"""In a pipe, unless COLUMNS says otherwise."""
_SCREENFUL = 25
_BESIDE = (
    "birnbaum",
    "criticality",
    "diagnostic",
    "raw",
    "rrw",
    "influence",
    "improvement_potential",
    "conditional",
)
"""The order in which further measures get a column, while there is room. Any others follow."""


def top_fields(ranking: Ranking) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "top_probability": ranking.top_probability,
        "method": ranking.top_probability_method,
    }
    if interval := ranking.top_probability_interval:
        fields |= {"top_probability_low": interval.low, "top_probability_high": interval.high}
    return fields


def stale_fields(ranking: Ranking) -> dict[str, Any]:
    if not ranking.stale_inputs:
        return {}
    return {
        "stale_inputs": [asdict(each) for each in ranking.stale_inputs],
        "stale_input_count": ranking.stale_input_count,
    }


def document(ranking: Ranking, *, moves: bool = False) -> dict[str, Any]:
    live = {
        "model": ranking.model,
        "incarnation": ranking.incarnation,
        "revision": ranking.revision,
    }
    return {
        **(live if ranking.model else {}),
        "top_event": ranking.top_event,
        **top_fields(ranking),
        "mission_time": ranking.mission_time,
        "by": ranking.measure,
        "component_count": ranking.component_count,
        **({"notes": ranking.notes} if ranking.notes else {}),
        **stale_fields(ranking),
        **({"situation": asdict(ranking.situation)} if ranking.situation else {}),
        "components": ranking.to_rows(),
        **({"moves": [asdict(move) for move in ranking.moves]} if moves else {}),
    }


def show(ranking: Ranking, output: Output, *, limited: bool, supposed: Sequence[str] = ()) -> None:
    """`supposed` are the changes, as typed, that make this the ranking of a copy."""
    whole = document(ranking)
    if supposed:
        whole = {"supposing": list(supposed), **whole}
    on_screen = sys.stdout.isatty() and not output.output

    def parts() -> "Iterator[RenderableType]":
        from rich.text import Text

        if supposed:
            yield Text(f"Supposing {', '.join(supposed)}; the model itself is unchanged.", "yellow")
        yield from view(ranking, _SCREENFUL if on_screen and not limited else None)

    emit(output, whole, whole["components"], parts)


def show_series(
    key: str,
    points: Sequence[float],
    rankings: Sequence[Ranking],
    output: Output,
    overall: dict[str, Any] | None = None,
    closing: Sequence[str] = (),
) -> None:
    """Rankings along one input, whose values are `points`. The rest is about the whole series."""
    overall = overall or {}
    series = list(zip(points, rankings, strict=True))
    rows = [
        {key: point, **top_fields(r), **row, **overall}
        for point, r in series
        for row in r.to_rows() or [{}]
    ]
    leaders = (
        f"leaders by {rankings[0].measure} ({', '.join(dict.fromkeys(r.method for r in rankings))})"
    )
    heads = key.replace("_", " "), f"P({rankings[0].top_event})", "method", leaders
    lines = [
        (
            f"{x:g}",
            r.top_probability,
            r.top_probability_method,
            ", ".join(c.name for c in r.components),
        )
        for x, r in series
    ]
    whole = {"rankings": [{key: point, **document(ranking)} for point, ranking in series]}
    emit(output, whole | overall, rows, lambda: [table(heads, lines, left=heads[2:]), *closing])


def span(interval: Interval | None) -> str:
    """Rounded outwards, so that what is printed still holds all that the interval does."""
    if interval is None:
        return ""
    low = _rounded(interval.low, ROUND_FLOOR)
    if interval.high is None:
        return f"at least {low}"
    return f"{low} to {_rounded(interval.high, ROUND_CEILING)}"


def _rounded(end: float, rounding: str) -> str:
    return figure(float(Context(prec=4, rounding=rounding).create_decimal(repr(end))))


def without_chances(ranking: Ranking) -> Ranking:
    """For a model whose probabilities are stand-ins."""
    absent: Any = None
    return replace(
        ranking,
        top_probability=absent,
        top_probability_method=_UNKNOWN,
        top_probability_interval=None,
        components=[replace(each, probability=absent) for each in ranking.components],
    )


def headline(ranking: Ranking) -> str:
    if ranking.top_probability_method == _UNKNOWN:
        return f"P({ranking.top_event}) is not known: not all components have a probability"
    how = ", ".join(
        filter(None, (ranking.top_probability_method, span(ranking.top_probability_interval)))
    )
    stale = ", from stale inputs" if ranking.stale_inputs else ""
    source = f"{ranking.model}, revision {ranking.revision}: " if ranking.model else ""
    return f"{source}P({ranking.top_event}) = {ranking.top_probability:.6g} ({how}){stale}"


def _strength(component: RankedComponent, leader: RankedComponent, by: str) -> float:
    if (
        by == "spectral"
        and component.log10_spectral is not None
        and leader.log10_spectral is not None
    ):
        return float(10 ** min(component.log10_spectral - leader.log10_spectral, 0))
    if not component.value or not leader.value:
        return 0.0
    return 1.0 if component.value == leader.value else min(abs(component.value / leader.value), 1.0)


def view(ranking: Ranking, most: int | None = None) -> "Iterator[RenderableType]":
    from rich.text import Text

    by = ranking.measure
    listed = ranking.components[:most]
    moved = {move.name: move for move in ranking.moves}

    stale = {each.name for each in ranking.stale_inputs} - {""}

    def is_stale(component: RankedComponent) -> bool:
        return component.name in stale or component.name.rpartition("/")[0] in stale

    def movement(name: str, rank: int) -> Text:
        if name not in moved:
            return Text("")
        rise = (moved[name].from_rank or 0) - rank
        label = "new" if moved[name].from_rank is None else f"{rise:+d}"
        return Text(label, style="green" if label.startswith("-") else "bold red")

    def values(measure: str) -> list[Any]:
        return [
            figure(c.measures[measure], c.log10_spectral if measure == "spectral" else None)
            for c in listed
        ]

    columns: dict[str, list[Any]] = {
        "#": [c.rank for c in listed],
        **({"move": [movement(c.name, c.rank) for c in listed]} if ranking.model and moved else {}),
        "component": [c.name + " (cause)" * c.is_cause + " (stale)" * is_stale(c) for c in listed],
        "p": [
            figure(c.probability) if c.state == "unknown" else Text(c.state, "bold") for c in listed
        ],
        by: values(by),
    }
    beside = dict.fromkeys((*_BESIDE, *(name for name in ranking.methods if name != "spectral")))
    extras: dict[str, list[Any]] = {"interval": [span(c.intervals.get(by)) for c in listed]}
    extras |= {name: values(name) for name in beside if name in ranking.methods and name != by}
    extras[""] = [Text("█" * round(_BAR * _strength(c, listed[0], by)), "cyan") for c in listed]
    extras["label"] = [" ".join(c.label.split()) for c in listed]
    room = shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns
    for name, cells in extras.items():
        widths = (
            max(len(str(cell)) for cell in (head, *column)) + 2
            for head, column in (*columns.items(), (name, cells))
        )
        if any(map(str, cells)) and (sum(widths) <= room or name == "interval"):
            columns[name] = cells

    yield Text(headline(ranking), "bold")
    if situation := ranking.situation:
        style = "bold white on red" if situation.has_occurred else "bold red"
        yield from (Text(alarm, style) for alarm in alarms(ranking.top_event, situation))
    inexact = [
        f"{name} is {method}"
        for name, method in ranking.methods.items()
        if method != "exact" and name != by
    ]
    yield (
        "; ".join([f"Ranked by {by} ({ranking.method})", *inexact])
        + f"; {len(listed)} of {ranking.component_count}\n"
    )
    yield table(list(columns), zip(*columns.values(), strict=True), left=("component", "", "label"))
    yield from (Text(f"Note: {note}.", "yellow") for note in ranking.notes)
    if len(listed) < len(ranking.components):
        yield "\n--top K lists more, and --format json or csv gives everything."
