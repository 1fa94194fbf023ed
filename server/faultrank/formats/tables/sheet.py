"""Finding the table in a CSV, TSV, Excel, Parquet or JSON file, under titles and among blank rows."""

import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import polars as pl

from faultrank.formats.document import Source
from faultrank.formats.tables.grid import Grid, check_cells, invalid_file
from faultrank.formats.tables.workbook import worksheets
from faultrank.formats.text import UNDECODED, clean_name, decode
from faultrank.model.errors import quoted

_SEPARATORS = (";", "\t", ",", "|")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEADER_WITHIN = 50
_WIDEST = 500
_PARQUET_PACKING = 16
"""A Parquet file is compressed, so it counts as this many times its size."""
_UNIT = re.compile(r"\((.*?)\)|\[(.*?)\]|(%|/\s*\w+$|\bper \w+$|\bin \w+$)")
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class Header(NamedTuple):
    position: int
    text: str
    unit: str


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """By column key, trimmed."""


class Sheet(NamedTuple):
    headers: dict[str, Header]
    rows: list[Row]
    typed: bool
    """Its numbers were stored as numbers, not typed as text."""
    separator: str = ""


class Columns(NamedTuple):
    """What a kind of table looks like."""

    spellings: Mapping[str, tuple[str, ...]]
    """For each column key, its usual headers, the more telling first."""
    suffice: Callable[[set[str]], bool]
    wanted: str


def read_sheet(source: Source, columns: Columns, encoding: str = "") -> Sheet:
    """Text that is not UTF-8, with no `encoding` given, holds `UNDECODED` in its place."""
    found: list[tuple[str, Sheet]] = []
    first_rows: Grid = []
    for name, grid, typed, separator, first_line in _grids(source, encoding):
        first_rows += [row for row in grid[:_HEADER_WITHIN] if any(row)][:1]
        for at, cells in enumerate(grid[:_HEADER_WITHIN]):
            headers = _headers(cells, columns, source.name, first_line + at)
            if columns.suffice(set(headers)):
                rows = _rows(grid[at:], headers, source.name, first_line + at, separator)
                found.append((name, Sheet(headers, list(rows), typed, separator)))
                break
        if separator and found:
            break
    if len(found) > 1:
        message = f"the sheets {' and '.join(quoted(name) for name, _ in found)} each hold such a table; keep one"
        raise invalid_file(message, source.name)
    if not found:
        seen = max(first_rows, key=lambda row: sum(map(bool, row)), default=())
        start = ", ".join(quoted(cell) for cell in seen[:8] if cell)
        cause = f"its first row is {start}" if start else "it is empty"
        hint = "; if it is not UTF-8, name its --encoding" if UNDECODED in start else ""
        raise invalid_file(f"no header row with {columns.wanted}; {cause}{hint}", source.name)
    [(_, sheet)] = found
    return sheet


def _headers(
    cells: tuple[str | None, ...], columns: Columns, file: str, line: int
) -> dict[str, Header]:
    spelled: dict[str, list[Header]] = {}
    for position, cell in enumerate(cells):
        text = " ".join(
            re.sub(r"[_*:#?]|(?<=[a-z])(?=[A-Z][a-z])", " ", clean_name(cell or "")).lower().split()
        )
        unit = " ".join(part for groups in _UNIT.findall(text) for part in groups if part)
        bare = " ".join(_UNIT.sub(" ", text).replace("-", " ").replace(".", " ").split())
        spelled.setdefault(bare, []).append(Header(position, cell or "", unit))
    headers = {}
    repeated = None
    for key, spellings in columns.spellings.items():
        if matches := next((spelled[s] for s in spellings if s in spelled), None):
            headers[key] = matches[0]
            if len(matches) > 1:
                repeated = matches[1]
    if repeated and columns.suffice(set(headers)):
        raise invalid_file(f"the column {quoted(repeated.text)} appears twice", file, line)
    return headers


def _rows(
    grid: Grid, headers: dict[str, Header], file: str, line: int, separator: str
) -> Iterator[Row]:
    width = max(at for at, cell in enumerate(grid[0]) if cell and cell.strip()) + 1
    for cells, before in zip(grid[1:], grid, strict=False):
        line += 1 + (sum(cell.count("\n") for cell in before if cell) if separator else 0)
        if separator == "," and any(cell and cell.strip() for cell in cells[width:]):
            message = (
                "the row has more cells than the header; a decimal comma needs quotes or semicolons"
            )
            raise invalid_file(message, file, line)
        picked = {key: _unquoted(cells[header.position] or "") for key, header in headers.items()}
        if any(picked.values()) and cells != grid[0] and not (cells[0] or "").startswith("# "):
            yield Row(line, picked)


def _unquoted(cell: str) -> str:
    """Also undoes what keeps a cell text in a spreadsheet: `="007"`, and `'=cmd`."""
    cell = clean_name(cell)
    if wrapped := re.fullmatch(r'=?"([^"]*)"', cell):
        return clean_name(wrapped[1])
    return cell[1:] if re.match("'+[-=+@]", cell) else cell


def _grids(source: Source, encoding: str) -> Iterator[tuple[str, Grid, bool, str, int]]:
    """Each way to see the file as rows: its name, cells, whether typed, separator and first line."""
    data = source.content
    try:
        if data.startswith(b"PAR1"):
            yield "", _parquet(source), True, "", 0
        elif data.startswith(_WORKBOOKS):
            yield from ((name, grid, True, "", 1) for name, grid in worksheets(source))
        elif (text := decode(data, source.name, encoding)).lstrip().startswith(("{", "[")):
            yield "", _records(text, source.name), False, "", 0
        else:
            declared = re.match(r'"?sep=([;,|\t:])"?[;,]*\n', text)
            for separator in declared[1] if declared else _SEPARATORS:
                if separator in text:
                    yield "", _delimited(text, separator, source.name), False, separator, 1
            yield (
                "",
                [(line,) for line in text.split("\n", _HEADER_WITHIN)[:-1] or [text]],
                False,
                "\n",
                1,
            )
    except _UNREADABLE as error:
        raise invalid_file(
            f"the table cannot be read: {str(error).splitlines()[0][:200]}", source.name
        ) from None


def _parquet(source: Source) -> Grid:
    table = pl.scan_parquet(io.BytesIO(source.content))
    schema = table.collect_schema()
    plain = {
        name: position
        for position, (name, kind) in enumerate(schema.items())
        if not kind.is_nested() and kind != pl.Binary
    }
    if not plain:
        return []
    height = table.select(pl.len()).collect().item()
    check_cells(height, len(plain), _PARQUET_PACKING * len(source.content), source.name)
    cells = table.select(pl.nth(list(plain.values())).cast(pl.String)).collect()
    return [tuple(plain), *cells.rows()]


def _delimited(text: str, separator: str, file: str) -> Grid:
    lines = text.split("\n")
    width = min(max(line.count(separator) for line in lines) + 1, _WIDEST)
    check_cells(len(lines), width, len(text), file)
    mark = re.escape(separator)
    # Spaces beside quoted cells are common in typed files, and no CSV reader takes them.
    text = re.sub(rf'(^|{mark}) *("(?:[^"]|"")*") *(?={mark}|$)', r"\1\2", text, flags=re.M)
    header = separator.join(f"c{at}" for at in range(width))
    data = f"{header}\n{text}".encode(errors="replace")
    try:
        return pl.read_csv(
            data, separator=separator, infer_schema=False, truncate_ragged_lines=True
        ).rows()
    except _UNREADABLE:
        # A stray quotation mark, or the wrong separator.
        return pl.read_csv(
            data,
            separator=separator,
            infer_schema=False,
            truncate_ragged_lines=True,
            quote_char=None,
        ).rows()


def _records(text: str, file: str) -> Grid:
    """JSON lines, or one array of objects. Numbers stay as written, and rows keep their lines."""

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(record := dict(pairs)) < len(pairs):
            raise ValueError("a key appears twice")
        return record

    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=unique
    )
    records: list[dict[str, object]] = []
    position = 0
    line = 1
    while start := re.compile(r"\S").search(text, position):
        line += text.count("\n", position, start.start())
        try:
            value, position = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            raise invalid_file(
                f"not valid JSON: {getattr(error, 'msg', error)}",
                file,
                getattr(error, "lineno", line),
            ) from None
        if isinstance(value, dict) and isinstance(value.get("components"), list):
            value = value["components"]
        batch = value if isinstance(value, list) else [value]
        if not all(isinstance(record, dict) for record in batch):
            raise invalid_file("each row must be a JSON object", file, line)
        blank_lines = line - 1 - len(records)
        records += [{}] * blank_lines + batch
        line += text.count("\n", start.start(), position)
    spellings = {key.strip().lower(): key for record in records for key in record}
    keys = list(spellings)[:_WIDEST]
    check_cells(len(records), len(keys), len(text), file)
    folded = ({key.strip().lower(): value for key, value in record.items()} for record in records)
    cells = (
        tuple(None if (value := record.get(key)) is None else str(value) for key in keys)
        for record in folded
    )
    return [tuple(spellings[key] for key in keys), *cells]
