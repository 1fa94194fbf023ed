"""The commands for architects: scenarios, elements, and the report."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from faultrank.cli import calls
from faultrank.cli.options import Output, Top, TopEvent, Weighted, bad_usage
from faultrank.cli.output import display
from faultrank.cli.output.progress import Progress
from faultrank.cli.output.ranking_view import span
from faultrank.cli.target import Remote, Subject
from faultrank.formats.exports import to_json
from faultrank_client.findings import ElementRanking, ScenarioAnalysis

Fixed = Annotated[
    float,
    Option(
        "--p", min=0, max=1, help="The probability of every scenario, for passing severities down."
    ),
]
Live = Annotated[
    bool, Option("--live", help="Pass severities down with the model's own probabilities.")
]
Gap = Annotated[
    float, Option(min=0, help="Start a new group of elements where WPF falls by more than this.")
]
Cuts = Annotated[
    list[float] | None, Option(metavar="WPF", help="Part the groups here, in place of --gap.")
]


def _view(found: ScenarioAnalysis) -> Iterator[Any]:
    rows = (
        (s.id, s.element, s.severity, "user" * s.perceived, ", ".join(t.tactic for t in s.tactics))
        for s in found.scenarios
    )
    yield display.table(
        ("scenario", "element", "severity", "seen by", "tactics"),
        rows,
        left=("scenario", "element", "seen by", "tactics"),
    )
    yield f"\nElements, the most sensitive first ({found.method}):\n"
    lines = (
        (e.group, e.name, f"{e.pf:.1f}", f"{e.wpf:.1f}", ", ".join(e.spot)) for e in found.elements
    )
    yield display.table(
        ("group", "element", "PF %", "WPF %", "spot"), lines, left=("element", "spot")
    )
    for scenario in found.scenarios:
        if scenario.sensitivities:
            yield f"Sensitivity of {scenario.id}: " + ", ".join(
                f"{n} {v:.4g}" for n, v in scenario.sensitivities.items()
            )


def scenarios(
    subject: Subject,
    output: Output,
    probability: Fixed = 0.5,
    live: Live = False,
    sweep: Annotated[
        int,
        Option(
            min=0, max=100, metavar="STEPS", help="Give WPF as every probability runs from 0 to 1."
        ),
    ] = 0,
    gap: Gap = 5.0,
    cut: Cuts = None,
    sensitivities: Annotated[
        bool, Option("--sensitivities", help="Also give the sensitivity integrals.")
    ] = False,
) -> None:
    """Severities of failure scenarios, the sensitive elements, and tactics that suit them."""
    target = subject.open()
    if sweep:
        rankings = {
            s / sweep: target.ask(calls.elements(subject.model, probability=s / sweep))
            for s in range(sweep + 1)
        }
        rows = [
            {"p": p, "element": e.name, "rank": e.rank, "wpf": e.value}
            for p, found in rankings.items()
            for e in found.elements
        ]
        display.emit_rows(output, "sweep", rows)
        return
    fixed = None if live else probability
    found = target.ask(
        calls.scenarios(
            subject.model, probability=fixed, gap=gap, cuts=cut or (), sensitivities=sensitivities
        )
    )
    table = [{"name": e.name, "pf": e.pf, "wpf": e.wpf, "group": e.group} for e in found.elements]
    display.emit(output, display.plain(found), table, lambda: _view(found))


def _element_view(ranking: ElementRanking) -> Iterator[Any]:
    source = f"{ranking.model}, revision {ranking.revision}: " if ranking.model else ""
    yield f"{source}elements by {ranking.measure} ({ranking.method})\n"
    columns = ["#", "element", ranking.measure]
    rows: list[list[Any]] = [[e.rank, e.name, e.value] for e in ranking.elements]
    if any(element.interval for element in ranking.elements):
        columns.append("interval")
        for row, element in zip(rows, ranking.elements, strict=True):
            row.append(span(element.interval))
    yield display.table(columns, rows, left=("element",))


def _element_rows(ranking: ElementRanking) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [
        {"name": e.name, "rank": e.rank, "value": e.value} for e in ranking.elements
    ]
    if any(element.interval for element in ranking.elements):
        for row, element in zip(rows, ranking.elements, strict=True):
            row["low"] = element.interval and element.interval.low
            row["high"] = element.interval and element.interval.high
    return rows


def elements(
    subject: Subject,
    output: Output,
    by: Annotated[str, Option(metavar="MEASURE", help="pf, wpf or risk_removed.")] = "wpf",
    top: Top = None,
    top_event: TopEvent = "",
    weighted: Weighted = False,
    probability: Fixed = 0.5,
    live: Live = False,
    watch: Annotated[bool, Option("--watch", help="Follow a live model, as JSON lines.")] = False,
) -> None:
    """Rank the architectural elements of any model."""
    target = subject.open()
    options: dict[str, Any] = {
        "top_event": top_event,
        "weighted": weighted,
        "probability": None if live else probability,
    }
    if not watch:
        found = target.ask(calls.elements(subject.model, by, top, **options))
        display.emit(
            output,
            display.plain(found),
            _element_rows(found),
            lambda: _element_view(found),
        )
    elif isinstance(target, Remote):
        for ranking in target.client.watch_elements(subject.model, by, top, **options):
            display.write(to_json(asdict(ranking), one_line=True))
    else:
        raise bad_usage("--watch needs a live --model")


def report(
    subject: Subject,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    ] = None,
    top_event: TopEvent = "",
    probability: Fixed = 0.5,
    live: Live = False,
    gap: Gap = 5.0,
    cut: Cuts = None,
) -> None:
    """Write one self-contained HTML report that prints well."""
    from faultrank.cli.report.page import Choices, render

    local, title = subject.fetch()
    with Progress("Writing the report") as progress:
        local.progress = progress
        page = render(
            local, title, Choices(top_event, None if live else probability, gap, cut or ())
        )
    display.write(page.encode(), output)
