"""The commands that look for what has failed, or could."""

import math
import sys
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated, Any

from typer import Option

from faultrank.cli import calls
from faultrank.cli.input.assignments import changes_from
from faultrank.cli.options import By, Format, Output, Top, TopEvent, bad_usage, number
from faultrank.cli.output import display, ranking_view
from faultrank.cli.target import Local, Remote, Subject
from faultrank.engine.measures import DEFAULT_MEASURE, measure_named
from faultrank.model.errors import Refusal
from faultrank_client import FaultRankError
from faultrank_client.findings import Diagnosis

_ANSWERS = {"w": "working", "working": "working", "f": "failed", "failed": "failed"}
_SMALLEST = "Not all components have a probability, so these are the smallest cut sets."
_EXPLAINED = "The failures found are enough to bring the system down."


def _diagnosis_view(diagnosis: Diagnosis) -> Iterator[Any]:
    ranking = diagnosis.ranking
    yield f"{ranking.top_event} has occurred. Inspect in this order ({ranking.method}):\n"
    rows = (
        (c.rank, c.name + " (cause)" * c.is_cause, c.value, c.label) for c in ranking.components
    )
    yield display.table(
        ("#", "component", "chance that it is failed", "label"), rows, left=("component", "label")
    )
    yield from (*ranking.notes, *[_EXPLAINED] * diagnosis.explained)


def diagnose(
    subject: Subject,
    output: Output,
    working: Annotated[
        list[str] | None, Option(metavar="NAME", help="It was found working.")
    ] = None,
    failed: Annotated[list[str] | None, Option(metavar="NAME", help="It was found failed.")] = None,
    top: Top = 10,
    top_event: TopEvent = "",
    ask: Annotated[
        bool | None, Option(help="Ask for each finding in turn.", show_default="in a terminal")
    ] = None,
) -> None:
    """The system is down: list what to inspect, and rank again with each finding."""
    target = subject.open()
    findings = {"working": working or [], "failed": failed or []}
    diagnosis = _diagnose(target, subject.model, findings, top, top_event)
    if ask is None:
        ask = (
            sys.stdin.isatty()
            and sys.stdout.isatty()
            and output.chosen is Format.TABLE
            and not output.output
        )
    while True:
        document = ranking_view.document(diagnosis.ranking)
        document["explained"] = diagnosis.explained
        display.emit(output, document, document["components"], partial(_diagnosis_view, diagnosis))
        if not ask or diagnosis.explained or not diagnosis.ranking.components:
            return
        first = diagnosis.ranking.components[0].name
        print(
            f"\nIs {first} working or failed? (w, f, NAME w, NAME f; nothing to stop) ",
            end="",
            file=sys.stderr,
            flush=True,
        )
        if not (line := sys.stdin.readline().strip()):
            return
        name, _, word = line.rpartition(" ")
        try:
            if word.lower() not in _ANSWERS:
                raise bad_usage("answer w or f")
            state = _ANSWERS[word.lower()]
            tried = findings | {state: [*findings[state], name.strip() or first]}
            diagnosis = _diagnose(target, subject.model, tried, top, top_event)
            findings = tried
        except (Refusal, FaultRankError) as error:
            print(f"error: {error}", file=sys.stderr)


def _diagnose(
    target: Local | Remote,
    model: str,
    findings: dict[str, list[str]],
    top: int | None,
    top_event: str,
) -> Diagnosis:
    call = calls.diagnose(
        model, working=findings["working"], failed=findings["failed"], top=top, top_event=top_event
    )
    return target.ask(call)


def cut_sets(
    subject: Subject,
    output: Output,
    top: Annotated[int, Option(metavar="K", min=0, max=10_000, help="List the K likeliest.")] = 10,
    top_event: TopEvent = "",
) -> None:
    """Count the minimal cut sets, and list the likeliest and the single points of failure."""
    target = subject.open(needs_chances=False)
    found = target.ask(calls.cut_sets(subject.model, top, top_event=top_event))
    if not target.has_chances:
        bare = [replace(each, probability=None) for each in found.cut_sets]  # type: ignore[arg-type]
        found = replace(found, cut_sets=bare, method="unknown", notes=(*found.notes, _SMALLEST))
    sys.set_int_max_str_digits(0)
    rows = [
        {
            "components": ", ".join(s.components),
            "order": len(s.components),
            "probability": s.probability,
        }
        for s in found.cut_sets
    ]

    def view() -> Iterator[Any]:
        count = f"{'at least ' if found.count_is_lower_bound else ''}{found.count:,}"
        yield f"{found.top_event} has {count} minimal cut sets; probabilities are {found.method}\n"
        lines = (
            (row["probability"], row["components"] or "(it has already occurred)") for row in rows
        )
        yield display.table(("probability", "components"), lines, left=("components",))
        yield from (
            f"\nSingle points of failure: {', '.join(found.single_points) or 'none'}",
            *found.notes,
        )

    display.emit(output, display.plain(found), rows, view)


def sweep(
    subject: Subject,
    output: Output,
    component: Annotated[str, Option(metavar="NAME", help="Whose probability to vary.")],
    start: Annotated[str, Option("--from", metavar="P", help="The first probability.")] = "0",
    stop: Annotated[str, Option("--to", metavar="P", help="The last probability.")] = "1",
    steps: Annotated[int, Option(min=1, max=9_999, help="Steps from one to the other.")] = 10,
    log: Annotated[bool, Option("--log", help="Take steps of equal ratio.")] = False,
    by: By = None,
    top: Top = 3,
    top_event: TopEvent = "",
) -> None:
    """The top probability and the ranking as one component's probability runs over a range."""
    low = number(start, "--from", fraction=True)
    high = number(stop, "--to", fraction=True)
    if log and not min(low, high) > 0:
        raise bad_usage("--log needs --from and --to above 0")
    shares = (step / steps for step in range(1, steps))
    points = [
        low,
        *(
            low * math.pow(high / low, share) if log else low + (high - low) * share
            for share in shares
        ),
        high,
    ]
    measure = measure_named(by or DEFAULT_MEASURE).name
    rankings = subject.open().ask(
        calls.sweep(subject.model, component, points, measure, top, top_event=top_event)
    )
    ranking_view.show_series("swept_probability", points, rankings, output)


def uncertainty(
    subject: Subject,
    output: Output,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=DISTRIBUTION", help="Such as 'db=lognormal(0.01, 3, 0.95)'."),
    ] = None,
    draws: Annotated[int, Option(min=1, max=100_000, help="How many models to draw.")] = 1000,
    seed: Annotated[int, Option(min=0, max=2**62)] = 0,
    by: By = None,
    top: Annotated[
        int,
        Option(metavar="K", min=0, max=2**31, help="Give the chance of being among the first K."),
    ] = 3,
    top_event: TopEvent = "",
) -> None:
    """Draw from the distributions on the inputs: an interval for the risk, and who stays on top."""
    measure = measure_named(by or DEFAULT_MEASURE).name
    batch = changes_from(vary or ())
    call = calls.uncertainty(
        subject.model, measure, top, changes=batch, samples=draws, seed=seed, top_event=top_event
    )
    found = subject.open().ask(call)

    def view() -> Iterator[Any]:
        yield (
            f"P({found.top_event}): mean {display.figure(found.mean)}, median"
            f" {display.figure(found.median)} ({found.method})"
        )
        yield (
            f"95% of {draws:,} draws lie from {ranking_view.span(found.interval)};"
            f" {found.redrawn} were out of range and drawn again\n"
        )
        heads = "component", f"chance of top {top} by {measure}"
        yield display.table(heads, ((c.name, c.chance) for c in found.chances), left=("component",))

    display.emit(output, display.plain(found), [asdict(chance) for chance in found.chances], view)
