"""The command that picks what to fix."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from faultrank.cli import calls
from faultrank.cli.input import files
from faultrank.cli.input.change_file import as_data, read_options
from faultrank.cli.options import Output, TopEvent, bad_usage
from faultrank.cli.output import display
from faultrank.cli.target import Subject
from faultrank.formats.exports import to_json

_USUAL_FIXES = 3


def plan(
    subject: Subject,
    output: Output,
    options: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="YAML or JSON: a list of {name, cost, changes}.",
            show_default="its own, at 1 each",
        ),
    ] = None,
    budget: Annotated[
        float | None,
        Option(metavar="N", help="The most to spend.", show_default="3, of its own options"),
    ] = None,
    changes_to: Annotated[
        Path | None, Option(metavar="FILE", help="Write the changes here, for `faultrank apply`.")
    ] = None,
    top_event: TopEvent = "",
    max_evaluations: Annotated[
        int,
        Option(
            min=0, max=2**31, help="Sets of options to try.", show_default="by the model's size"
        ),
    ] = 0,
) -> None:
    """Pick the options that remove the most risk within a budget."""
    if options and budget is None:
        raise bad_usage("--options needs a --budget")
    offered = read_options(files.source(options)) if options else []
    limit = _USUAL_FIXES if budget is None else budget
    question = calls.plan(
        subject.model, limit, offered, top_event=top_event, max_evaluations=max_evaluations
    )
    found = subject.open().ask(question)
    changes = list(map(as_data, found.changes))
    if changes_to:
        changes_to.write_bytes(to_json(changes))
    rows = [asdict(each) | {"chosen": each.name in found.chosen} for each in found.options]

    def view() -> Iterator[Any]:
        quality = "The best plan" if found.optimal else "The best plan found"
        yield f"{quality} among {display.counted(len(rows), 'option')}, for {found.cost:g} of {limit:g}"
        yield f"P({found.top_event}) goes from {found.before:.6g} to {found.after:.6g} ({found.method})\n"
        lines = [(r["name"], f"{r['cost']:g}", r["gain_alone"]) for r in rows if r["chosen"]]
        columns = ("do this", "cost", "removes, alone")
        nothing = "No option within the budget removes any risk."
        yield display.table(columns, lines, left=columns[:1]) if lines else nothing
        yield from (f"Note: {note}." for note in found.notes)

    whole = display.plain(replace(found, changes=())) | {"changes": changes}
    display.emit(output, whole, rows, view)
