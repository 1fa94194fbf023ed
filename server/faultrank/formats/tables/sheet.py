"""Finding the table in a CSV, TSV, Excel, Parquet or JSON file, under titles and among blank rows."""

import io
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from faultrank.formats.document import Place, Source
from faultrank.formats.tables.columns import Columns, Header, Headers, read_headers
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
_LINES_SHOWN = 5
_NUMERAL = re.compile(r"\s*[.,]?\d")
_SCALING_UNIT = re.compile(
    r"%|\b(fit|fpmh|ppm|percent|y|yrs?|years?|months?|weeks?|d|days?|min|minutes?|s|sec|seconds?|million)\b|e-?\d",
    re.I,
)
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """By key, trimmed: that of its first column."""
    by_position: dict[int, str]
    """Those of all the columns that are used."""


class Sheet(NamedTuple):
    headers: Headers
    rows: list[Row]
    commented_out: list[int]
    """The lines that were skipped for their `#`, though they look like rows."""
    typed: bool
    """Its numbers were stored as numbers, not typed as text."""
    separator: str = ""

    def summary(self) -> str:
        """What was read, and what was not."""
        lines = ", ".join(map(str, self.commented_out[:_LINES_SHOWN]))
        more = " and others" if len(self.commented_out) > _LINES_SHOWN else ""
        skipped = f"; skipped as comments: line {lines}{more}" if lines else ""
        return self.headers.summary() + skipped


def read_sheet(source: Source, columns: Columns, encoding: str = "") -> Sheet:
    """Text that is not UTF-8, with no `encoding` given, holds `UNDECODED` in its place."""
    found: list[tuple[str, Sheet]] = []
    first_rows: Grid = []
    for name, grid, typed, separator, first_line in _grids(source, encoding):
        first_rows += [row for row in grid[:_HEADER_WITHIN] if any(row)][:1]
        for at, cells in enumerate(grid[:_HEADER_WITHIN]):
            headers = read_headers(cells, columns)
            if columns.suffice(set(headers.by_key)):
                place = Place(source.name, first_line + at)
                sheet = Sheet(_with_unheaded(headers, grid[at + 1 :]), [], [], typed, separator)
                _fill(sheet, grid[at:], columns.naming, place)
                _check_headers(sheet.headers, columns, grid[at + 1 :], place)
                found.append((name, sheet))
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


def _with_unheaded(headers: Headers, below: Grid) -> Headers:
    """Count as ignored the columns that have cells but no header. A leading one is a row's index."""
    headed = {header.position for header in (*headers.used, *headers.ignored)}
    width = max(map(len, below), default=0)
    unheaded = [
        Header(position, "", "", "")
        for position in range(min(headed), width)
        if position not in headed and any(_column(below, position))
    ]
    return headers._replace(ignored=sorted((*headers.ignored, *unheaded)))


def _column(rows: Grid, position: int) -> Iterator[str]:
    return ((row[position] or "").strip() for row in rows)


def _check_headers(headers: Headers, columns: Columns, below: Grid, place: Place) -> None:
    if headers.repeated:
        raise invalid_file(f"the column {headers.repeated} appears twice", *place)
    keys = set(headers.by_key)
    has_numbers = not keys.isdisjoint(columns.numeric)
    for header in headers.ignored:
        cells = list(_column(below, header.position))
        if (
            has_numbers
            and "unit" in f"{header.name} {header.unit}"
            and any(map(_SCALING_UNIT.search, cells))
        ):
            message = f"the column {header} gives units, which are read only from headers, as in `Rate (FIT)`"
            raise invalid_file(message, *place)
        if columns.matters(header, keys) and any(map(_NUMERAL.match, cells)):
            message = (
                f"the column {header} looks as if it changes the probabilities, but is"
                " not one that can be read; give it a usual header, or take it out"
            )
            raise invalid_file(message, *place)


def _fill(sheet: Sheet, grid: Grid, naming: str, place: Place) -> None:
    """The grid starts with the row of headers, which is at `place`."""
    file, line = place
    separator = sheet.separator
    width = max(at for at, cell in enumerate(grid[0]) if cell and cell.strip()) + 1
    used = [header.position for header in sheet.headers.used]
    firsts = {key: headers[0].position for key, headers in sheet.headers.by_key.items()}
    for cells, before in zip(grid[1:], grid, strict=False):
        line += 1 + (sum(cell.count("\n") for cell in before if cell) if separator else 0)
        if not any(cells):
            continue
        if separator == "," and any(cell and cell.strip() for cell in cells[width:]):
            message = (
                "the row has more cells than the header; a decimal comma needs quotes or semicolons"
            )
            raise invalid_file(message, file, line)
        picked = {position: _unquoted(cells[position] or "") for position in used}
        filled = sum(map(bool, picked.values()))
        has_mark = (cells[0] or "").startswith("# ")
        if not filled or cells == grid[0] or (has_mark and filled < 2):
            continue
        # In a column of its own, such as a ticket's number, the mark is no comment.
        if has_mark and firsts[naming] == 0:
            sheet.commented_out.append(line)
        else:
            sheet.rows.append(Row(line, {key: picked[at] for key, at in firsts.items()}, picked))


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
