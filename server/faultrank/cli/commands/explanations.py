"""The commands that say since when the risk has moved, and why."""

import math
import re
from collections.abc import Iterator
from dataclasses import asdict
from datetime import timedelta
from typing import Annotated, Any

from typer import Option

from faultrank.cli import calls
from faultrank.cli.options import ModelName, Output, Revision, Server, TopEvent, bad_usage
from faultrank.cli.output import display
from faultrank.cli.target import Remote
from faultrank.model.errors import quoted

_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_PART = re.compile(r"([0-9]{1,5}(?:\.[0-9]+)?)([smhdw])")
_LINES = 15


def _since(text: str) -> int | timedelta:
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    if not re.fullmatch(f"({_PART.pattern}){{1,4}}", text):
        raise bad_usage(
            f"--since takes a revision, or a time such as 30m or 1h; not {quoted(text)}"
        )
    parts = _PART.findall(text)
    return timedelta(seconds=sum(float(amount) * _SECONDS[unit] for amount, unit in parts))


def _signed(change: float) -> str:
    return ("+" if change > 0 else "") + display.figure(change)


def explain(
    model: ModelName,
    since: Annotated[
        str, Option(metavar="REVISION|TIME", help="A revision, or how long ago, such as 1h.")
    ],
    output: Output,
    connection: Server,
    top_event: TopEvent = "",
    revision: Revision = None,
) -> None:
    """Split a change of risk among the components and edits that made it."""
    question = calls.explain(model, _since(since), revision=revision, top_event=top_event)
    found = Remote(connection).ask(question)

    def view() -> Iterator[Any]:
        yield (
            f"P({found.top_event}) went from {found.before:.6g} at revision {found.since_revision}"
            f" to {found.after:.6g} at revision {found.revision} ({found.method})\n"
        )
        lines = [(_signed(c.change), c.name, c.description) for c in found.contributions[:_LINES]]
        if rest := found.contributions[_LINES:]:
            lines.append((_signed(math.fsum(c.change for c in rest)), f"{len(rest):,} others", ""))
        columns = ("change", "because of", "what happened")
        yield display.table(columns, lines, left=columns[1:]) if lines else "Nothing moved it."
        yield from (f"Note: {note}." for note in found.notes)

    display.emit(output, display.plain(found), list(map(asdict, found.contributions)), view)


def risk(model: ModelName, output: Output, connection: Server, top_event: TopEvent = "") -> None:
    """A live model's top probability over time."""
    found = Remote(connection).ask(calls.risk_history(model, top_event=top_event))
    rows = [
        asdict(point) | {"time": point.time.isoformat(timespec="milliseconds")}
        for point in found.points
    ]
    display.emit_rows(output, "points", rows)
