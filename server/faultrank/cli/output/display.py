"""Showing a result as a table for people, or as data for programs."""

import io
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from faultrank.cli.options import Format, Output, bad_usage
from faultrank.formats import exports
from faultrank.formats.exports import Rows

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table

_WIDE = 200


def figure(value: float | None, log10: float | None = None) -> str:
    """Four digits. The logarithm gives them where the value has underflowed."""
    if log10 is not None and log10 < -300:
        digits, _, carry = f"{10 ** (log10 % 1):.3e}".partition("e")
        return f"{digits}e{math.floor(log10) + int(carry)}"
    if value is None:
        return "-"
    return f"{value:.3e}" if 0 < abs(value) < 1e-3 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def sizes(components: int, gates: int) -> str:
    return f"{counted(components, 'component')}, {counted(gates, 'gate')}"


def table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], *, left: Sequence[str] = ()
) -> "Table":
    """Numbers are right-aligned, and users' text is never taken for markup."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        result.add_column(
            Text(column), justify="left" if column in left else "right", overflow="fold"
        )
    for row in rows:
        cells = (figure(cell) if cell is None or isinstance(cell, float) else cell for cell in row)
        result.add_row(*(cell if isinstance(cell, Text) else Text(str(cell)) for cell in cells))
    return result


def console(file: Any = None) -> "Console":
    from rich.console import Console

    terminal = file is None and sys.stdout.isatty()
    return Console(
        file=file, width=None if terminal else _WIDE, markup=False, highlight=False, emoji=False
    )


def write(data: bytes, path: Path | None = None) -> None:
    if path is None or str(path) == "-":
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        path.write_bytes(data)


def emit(
    output: Output, document: Any, rows: Rows, view: "Callable[[], Iterable[RenderableType]]"
) -> None:
    """`document` is the result for JSON, `rows` for CSV and Parquet, and `view` for people."""
    if output.chosen is Format.JSON:
        write(exports.to_json(document), output.output)
    elif output.chosen is Format.CSV:
        write(exports.to_csv(rows), output.output)
    elif output.chosen is Format.PARQUET:
        if output.output is None and sys.stdout.isatty():
            raise bad_usage("Parquet is binary: give --output FILE")
        write(exports.to_parquet(rows), output.output)
    else:
        buffer = io.StringIO() if output.output else None
        screen = console(buffer)
        for part in view():
            screen.print(part)
        if buffer:
            write(buffer.getvalue().encode(), output.output)


def plain(result: Any) -> dict[str, Any]:
    """A client's result as a document, without the fields that only a live model has."""
    live = ("model", "incarnation", "revision")
    return {key: value for key, value in asdict(result).items() if value or key not in live}


def emit_rows(output: Output, key: str, rows: Rows, for_json: Rows | None = None) -> None:
    """A result that is one plain table."""
    columns = list(rows[0]) if rows else []
    words = [column for column in columns if isinstance(rows[0][column], str)]
    view = (
        [table(columns, (list(row.values()) for row in rows), left=words)]
        if rows
        else [f"No {key}."]
    )
    emit(output, {key: rows if for_json is None else for_json}, rows, lambda: view)
