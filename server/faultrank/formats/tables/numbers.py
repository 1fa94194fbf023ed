"""The numbers in a table's cells, read by their columns' units."""

import math
import re
from collections.abc import Collection
from decimal import Decimal

from faultrank.formats.tables.columns import Header
from faultrank.formats.tables.sheet import Row, Sheet
from faultrank.formats.text import parse_number
from faultrank.model.errors import quoted

FRACTIONS = ("probability", "reliability", "availability")
_RATES = ("rate", "repair rate")
_HOURS = {
    **dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1 / 3600),
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("y", "yr", "year", "years"), 8760.0),
    "fit": 1e9,
    "fpmh": 1e6,
}
_TELLING = re.compile(r"(?:^0|\d{4})([.,])\d|([.,])(?:\d{1,2}|\d{4,})\b|([.,])\d+[eE]")
"""A mark in such a place cannot group thousands, so it is the table's decimal mark."""


def disagreement(headers: Collection[Header]) -> ValueError:
    columns = " and ".join(quoted(header.text) for header in headers)
    return ValueError(f"{columns} give it different chances; keep one")


class Numbers:
    """Gives fractions, times in hours, and rates per hour. Raises ValueError for a bad cell."""

    def __init__(
        self, sheet: Sheet, keys: Collection[str], blanks: Collection[str] = ("",)
    ) -> None:
        self._sheet = sheet
        self._blanks = blanks
        headers = [header for key in keys for header in sheet.headers.by_key.get(key, ())]
        cells = (row.by_position[header.position] for row in sheet.rows for header in headers)
        marks = {"".join(mark) for cell in cells for mark in _TELLING.findall(cell)}
        self._decimal_mark = marks.pop() if len(marks) == 1 and not sheet.typed else ""

    def filled(self, row: Row, key: str) -> list[Header]:
        headers = self._sheet.headers.by_key.get(key, ())
        return [h for h in headers if row.by_position[h.position].lower() not in self._blanks]

    def of(self, row: Row, key: str) -> float | None:
        """None if the row leaves it blank. Several columns for one key must agree."""
        headers = self.filled(row, key)
        read = self._fraction if key in FRACTIONS else self._measurement
        values = [read(key, header, row.by_position[header.position]) for header in headers]
        if not all(math.isclose(value, values[0], rel_tol=1e-9) for value in values):
            raise disagreement(headers)
        return values[0] if values else None

    def _measurement(self, key: str, header: Header, cell: str) -> float:
        if "%" in cell:
            raise ValueError(
                f"{quoted(cell)} is a percentage, but {quoted(header.text)} is in hours or per hour"
            )
        # Only a file that is separated by commas is sure to come from where points are decimal.
        may_group = self._sheet.separator in (";", "\t", "|") and not self._decimal_mark
        if may_group and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
            raise ValueError(
                f"{quoted(cell)} is ambiguous: write {cell.replace('.', '')} or {cell}0"
            )
        number = parse_number(cell, decimal_mark=self._decimal_mark)
        unit = header.unit or ("fit" if header.name == "fit" else "")
        is_rate = key in _RATES
        if is_rate:
            unit = re.sub(r"^(1 ?|failures ?|repairs ?)?(/|per )|\^?[- ]1$", "", unit)
        unit = unit.removeprefix("in ").strip()
        if unit not in _HOURS or (key != "rate" and unit in ("fit", "fpmh")):
            raise ValueError(
                f"the unit in {quoted(header.text)} is not known; use hours, days, years or FIT"
            )
        if not 0 <= number < math.inf or (number == 0 and not is_rate):
            raise ValueError(f"{quoted(cell)} is not a possible {key}")
        return number / _HOURS[unit] if is_rate else number * _HOURS[unit]

    def _fraction(self, key: str, header: Header, cell: str) -> float:
        in_percent = header.unit in ("%", "percent", "in percent", "in %", "pct")
        if (
            header.unit
            and not in_percent
            and not re.fullmatch(r"-|0 ?(-|\.\.|to) ?1|fraction|per demand", header.unit)
        ):
            raise ValueError(
                f"the unit in {quoted(header.text)} is not known; a {key} has none, or %"
            )
        number = parse_number(cell, fraction=True)
        if in_percent and "%" not in cell:
            if self._sheet.typed and self._never_above_one(header):
                raise ValueError(
                    f"{quoted(header.text)} is in percent, but a cell shown as 50% holds 0.5, so"
                    f" {cell} is ambiguous; take % out of the header and give fractions"
                )
            number = float(Decimal(repr(number)).scaleb(-2))
        if not 0.0 <= number <= 1.0:
            hint = (
                f"; if it is a percentage, write {cell}%"
                if 1 < number <= 100 and not in_percent
                else ""
            )
            raise ValueError(f"the {key} must be from 0 to 1, not {cell}{hint}")
        return number

    def _never_above_one(self, header: Header) -> bool:
        cells = (row.by_position[header.position] for row in self._sheet.rows)
        return not any(re.match(r"([2-9]|1\d|1[.,]0*[1-9])[\d.,]*$", cell) for cell in cells)
