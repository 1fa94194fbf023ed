"""Small files that span a huge rectangle of empty cells."""

import io
import json
import resource
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from faultrank_client import Client, LimitExceeded
from tests.support.checks import close
from tests.support.limited_server import peak_memory
from tests.support.running import SMALL

ROWS = [("id", "element", "source", "severity", "probability"), ("s", "disk", "internal", 3, 0.25)]


def workbook(stray, value="x"):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(ROWS):
            sheet.write_row(at, 0, row)
        sheet.write(stray, value, book.add_format({"bold": True}))
    return "t.xlsx", buffer.getvalue()


def open_document():
    cell = '<table:table-cell office:value-type="float" office:value="1" {}/>'
    wide = cell.format('table:number-columns-repeated="16000"')
    content = (
        "<office:document-content><office:body><office:spreadsheet>"
        f'<table:table table:name="s"><table:table-row table:number-rows-repeated="5000">{wide}'
        "</table:table-row></table:table>"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>")
        archive.writestr("content.xml", content)
    return "t.ods", buffer.getvalue()


def parquet():
    buffer = io.BytesIO()
    pl.select(id=pl.repeat(None, 20_000_000, dtype=pl.Boolean)).write_parquet(buffer)
    return "t.parquet", buffer.getvalue()


WIDE_RECORD = json.dumps({f"k{at}": 1 for at in range(500)}).encode()
SPARSE = {
    "last cell": lambda: workbook("XFD1048576"),
    "last row": lambda: workbook("Z1048576"),
    "just too far": lambda: workbook("E500000"),
    "repeated cells": open_document,
    "parquet": parquet,
    "csv": lambda: ("t.csv", b"," * 500 + b"\n" * 1_000_000),
    "json lines": lambda: ("t.jsonl", WIDE_RECORD + b"\n" * 1_000_000 + b"{}"),
}


def test_such_files_are_refused_by_name_in_little_memory(start_server):
    server = start_server()
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (3 << 30, 3 << 30))
    with Client(server.address) as client:
        for make in SPARSE.values():
            with pytest.raises(LimitExceeded, match="stray cell") as caught:
                client.load("m", make())
            assert caught.value.item == "table_cells"
        assert client.load("m", SMALL).revision == 1
    status = Path(f"/proc/{server.process.pid}/status").read_text().splitlines()
    [peak] = [int(line.split()[1]) for line in status if line.startswith("VmHWM")]
    assert peak < 800_000  # Kilobytes.


@pytest.mark.parametrize(("stray", "value"), [("XFD1048576", None), ("Z5000", "a note")])
def test_a_far_cell_that_is_only_formatted_or_a_near_one_does_no_harm(client, name, stray, value):
    client.load(name, workbook(stray, value))
    assert client.ranking(name).top_probability == close(0.25)


def test_workbooks_just_within_the_limit_take_turns_under_the_memory_budget(start_server):
    server = start_server("--max-memory-bytes", 600 << 20)
    file = workbook("E399999", " ")

    def load(model):
        with Client(server.address) as client:
            return client.load(model, file).component_count

    with ThreadPoolExecutor(6) as callers:
        assert list(callers.map(load, "abcdef")) == [1] * 6
    assert peak_memory(server) < 600 << 20
