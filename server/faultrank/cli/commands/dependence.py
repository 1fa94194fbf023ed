"""The commands for dependent components."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from faultrank.cli import calls
from faultrank.cli.options import Output, TopEvent, assignment, number
from faultrank.cli.output import display
from faultrank.cli.report.charts import loading_plot
from faultrank.cli.target import Subject
from faultrank_client.findings import AdmissibleInterval, Combination, Dependencies

_TECHNIQUES = ("direct", "birnbaum", "pca")


def _interval_rows(intervals: Sequence[AdmissibleInterval]) -> list[dict[str, Any]]:
    return [
        {"conditional": str(each.conditional), "low": each.low, "high": each.high}
        for each in intervals
    ]


def _interval_table(intervals: Sequence[AdmissibleInterval]) -> Any:
    rows = (
        (f"p({each.conditional})", f"{each.low:.12g}", f"{each.high:.12g}") for each in intervals
    )
    return display.table(("conditional", "at least", "at most"), rows, left=("conditional",))


def _kept(combination: Combination) -> str:
    return ", ".join(f"{pair.earlier}>{pair.later}" for pair in combination.pairs) or "none"


def _view(found: Dependencies) -> Iterator[Any]:
    yield (
        f"P({found.top_event}) = {found.top_probability:.6g} ({found.method}), with all the"
        f" dependencies of {found.group}"
    )
    yield "\nWhat ignoring one dependency loses, and its rank by each technique:\n"

    def ranked(pair: Any, technique: str) -> str:
        value = getattr(pair, technique)
        return f"{display.figure(value)} (#{1 + sum(getattr(other, technique) > value for other in found.pairs)})"

    rows = (
        (
            f"{p.earlier}>{p.later}",
            "serial" if p.data_serial else "parallel",
            *(ranked(p, t) for t in _TECHNIQUES),
        )
        for p in found.pairs
    )
    yield display.table(
        ("pair", "data", "relative error", "Birnbaum difference", "PCA distance"),
        rows,
        left=("pair", "data"),
    )
    first, second = found.explained
    yield f"\nKeeping only some (approximations; PC1 {first:.1f}% and PC2 {second:.1f}% of {found.runs} runs):\n"
    lines = (
        (
            at,
            _kept(c),
            c.top_probability,
            c.birnbaum_difference,
            *(f"{x:.3f}" for x in c.loadings),
            c.group,
            "negative weights" * (c.least_weight < -1e-18),
        )
        for at, c in enumerate(found.combinations, 1)
    )
    yield display.table(
        ("#", "kept", "P(top)", "Birnbaum difference", "PC1", "PC2", "group", ""),
        lines,
        left=("kept", ""),
    )
    yield "\nAdmissible values, each given those before it:\n"
    yield _interval_table(found.intervals)


def dependence(
    subject: Subject,
    output: Output,
    group: Annotated[
        str, Option(metavar="NAME", help="Which dependent group, if there are several.")
    ] = "",
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Write the loading plot here, as SVG.")
    ] = None,
    top_event: TopEvent = "",
) -> None:
    """Rank which dependencies matter: by direct calculation, Birnbaum differences and PCA."""
    found = subject.open().ask(calls.dependencies(subject.model, group, top_event=top_event))
    if plot:
        points = [(c.loadings[0], c.loadings[1], c.group, _kept(c)) for c in found.combinations]
        plot.write_text(loading_plot(points, found.explained), encoding="utf-8")
    display.emit(
        output, display.plain(found), [asdict(pair) for pair in found.pairs], lambda: _view(found)
    )


def intervals(
    subject: Subject,
    output: Output,
    members: Annotated[
        str, Option(metavar="A,B,...", help="Two to four components, in order of execution.")
    ],
    given: Annotated[
        list[str] | None, Option(metavar="B|A=P", help="A conditional reliability already chosen.")
    ] = None,
    allow_negative: Annotated[
        bool, Option("--allow-negative", help="Do not assume positive dependence.")
    ] = False,
) -> None:
    """The values that conditional reliabilities may take, for drawing up a dependent group."""
    known = {
        text: number(value, text, fraction=True) for text, value in map(assignment, given or ())
    }
    names = [name.strip() for name in members.split(",")]
    found = subject.open().ask(
        calls.admissible_intervals(subject.model, names, known, allow_negative=allow_negative)
    )
    display.emit(
        output,
        {"intervals": _interval_rows(found)},
        _interval_rows(found),
        lambda: [_interval_table(found)],
    )
