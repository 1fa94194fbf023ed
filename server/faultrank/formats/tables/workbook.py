"""The cells of an Excel or OpenDocument workbook."""

import io
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator

import polars as pl

from faultrank.formats.document import Source
from faultrank.formats.tables import workbook_extent
from faultrank.formats.tables.grid import Grid, invalid_file, most_cells, too_many_cells
from faultrank.model.errors import check_limit

_LARGEST_WORKBOOK = 512 << 20


def worksheets(source: Source) -> Iterator[tuple[str, Grid]]:
    import fastexcel

    try:
        content = source.content
        size = len(content)
        if zipfile.is_zipfile(packed := io.BytesIO(content)):
            archive = zipfile.ZipFile(packed)
            size = sum(entry.file_size for entry in archive.infolist())
            check_limit("workbook_bytes", _LARGEST_WORKBOOK, size, "bytes in an unpacked workbook")
            content = _with_errors_as_text(archive)
        _check_extent(content, most_cells(size), source.name)
        book = fastexcel.read_excel(content)
        for name in book.sheet_names:
            # Read as text, numbers lose digits; so each sheet is read both ways.
            text, numbers = (
                book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()
                for kind in ("string", "float")
            )
            yield name, _grid(text, numbers)
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        RuntimeError,
        EOFError,
    ) as error:
        cause = str(error).partition("\n")[0]
        raise invalid_file(f"the workbook cannot be read: {cause}", source.name) from None


def _grid(text: pl.DataFrame, numbers: pl.DataFrame) -> Grid:
    """The empty rows above a stray cell may be a million, so they all share one tuple."""
    grid: Grid = [(None,) * text.width] * text.height
    if text.width:
        filled = text.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true()
        rows = zip(filled, text[filled].iter_rows(), numbers[filled].iter_rows(), strict=True)
        for position, words, values in rows:
            grid[position] = tuple(map(_cell, words, values))
    return grid


def _check_extent(content: bytes, most: int, file: str) -> None:
    """The reader aborts its process if a sheet does not fit, so another process tries it first."""
    command = [sys.executable, "-P", workbook_extent.__file__, str(most)]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if trial.returncode == workbook_extent.TOO_LARGE or trial.returncode < 0:
        raise too_many_cells(most, file)
    if trial.returncode:
        cause = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise invalid_file(f"the workbook cannot be read: {cause[:200]}", file)


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes:
    """The reader takes a cell such as #DIV/0! for an empty one, which may well be valid."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if name.startswith("xl/worksheets/"):
                part = re.sub(rb'(<(?:\w+:)?c\s[^<>]*\bt=")e"', rb'\1str"', part)
            copy.writestr(name, part)
    return packed.getvalue()


def _cell(text: str | None, number: float | None) -> str | None:
    """A number in full, unless the cell is text that only looks like one, such as 007."""
    if text is None or number is None or text != f"{number:.9f}".rstrip("0").rstrip("."):
        return text
    return repr(number).removesuffix(".0")
