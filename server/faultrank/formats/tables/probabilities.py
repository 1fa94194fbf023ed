"""Tables that give components a probability, a reliability, an availability or a rate."""

import math
import re
from collections.abc import Callable, Container
from decimal import Decimal

from faultrank.formats.document import Source
from faultrank.formats.tables.sheet import Columns, Header, Row, Sheet, read_sheet
from faultrank.formats.text import UNDECODED, not_utf8, parse_number
from faultrank.model.errors import Problem, Reason, Refusal, quoted, refusal
from faultrank.model.expressions import probabilities_of
from faultrank.model.parts import Expression, law_of_rate, per, reliability

_FRACTIONS = ("probability", "reliability", "availability")
_COLUMNS = Columns(
    {
        "component": (
            "component", "component name", "component id", "basic event",
            "event", "name", "id", "service", "item",
        ),
        "probability": (
            "probability", "failure probability", "probability of failure", "prob", "failure prob",
            "unavailability", "unreliability", "pfd", "p", "q",
        ),
        "reliability": ("reliability",),
        "availability": ("availability", "uptime"),
        "rate": ("failure rate", "rate", "lambda", "λ", "fit"),
        "mttf": ("mttf", "mean time to failure"),
        "mttr": ("mttr", "mean time to repair"),
    },
    lambda keys: "component" in keys and bool(keys - {"component", "mttr"}),
    "a column for the component and one for its probability, reliability, availability, rate or MTTF",
)  # fmt: skip
_HOURS = {
    **dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1 / 3600),
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("y", "yr", "year", "years"), 8760.0),
    "fit": 1e9,
    "fpmh": 1e6,
}
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258",
    "cp874", "cp932", "cp936", "cp949", "cp950", "cp850", "cp866", "mac_roman",
)  # fmt: skip


def read_chances(
    source: Source, known: Callable[[], Container[str]], encoding: str = ""
) -> dict[str, tuple[Expression, int]]:
    """Each component's new chance, and its line. Raises `Refusal` with every problem found.

    `known` gives the model's components. It is asked only to tell which code page a file is in.
    """
    sheet = read_sheet(source, _COLUMNS, encoding)
    if garbled := next(
        (row for row in sheet.rows if UNDECODED in "".join(row.cells.values())), None
    ):
        sheet = _in_the_code_page_that_fits(source, known(), garbled)
    reader = _Reader(sheet)
    chances: dict[str, tuple[Expression, int]] = {}
    problems = []
    for row in sheet.rows:
        name = row.cells["component"]
        try:
            chance = reader.chance(row)
            first_chance, first_line = chances.setdefault(name, (chance, row.line))
            if first_chance != chance:
                raise ValueError(f"line {first_line} gives it another value")
        except ValueError as error:
            problems.append(
                Problem(
                    Reason.INVALID_FILE, f"{quoted(name)}: {error}", name, source.name, row.line
                )
            )
    if problems:
        raise Refusal(problems)
    if not chances:
        raise refusal(Reason.INVALID_FILE, "the table has a header but no rows", "", source.name)
    return chances


def _in_the_code_page_that_fits(source: Source, known: Container[str], garbled: Row) -> Sheet:
    """The model's names settle it: take the one reading in which every row names a component."""
    readings: dict[tuple[str, ...], Sheet] = {}
    for code_page in _CODE_PAGES:
        try:
            sheet = read_sheet(source, _COLUMNS, code_page)
        except Refusal:
            continue
        if all(
            name in known or name.isascii()
            for name in (row.cells["component"] for row in sheet.rows)
        ):
            readings.setdefault(tuple(row.cells["component"] for row in sheet.rows), sheet)
    if len(readings) != 1:
        raise not_utf8(
            next(c for c in garbled.cells.values() if UNDECODED in c), source.name, garbled.line
        )
    return next(iter(readings.values()))


class _Reader:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        cells = [
            cell for row in sheet.rows for key, cell in row.cells.items() if key != "component"
        ]
        telling = re.compile(r"(?:^0|\d{4})([.,])\d|([.,])(?:\d{1,2}|\d{4,})\b|([.,])\d+[eE]")
        marks = {"".join(mark) for cell in cells for mark in telling.findall(cell)}
        self.decimal_mark = marks.pop() if len(marks) == 1 else ""
        if sheet.typed:
            self.decimal_mark = ""

    def chance(self, row: Row) -> Expression:
        if not row.cells["component"]:
            raise ValueError("the row has a value but no component")
        given = {
            key: self._number(key, cell)
            for key, cell in row.cells.items()
            if cell and key != "component"
        }
        fractions = [
            given[k] if k == "probability" else reliability(given[k])
            for k in _FRACTIONS
            if k in given
        ]
        rates: list[Expression] = [
            given[k] if k == "rate" else per(given[k]) for k in ("rate", "mttf") if k in given
        ]
        if not fractions and len(rates) == 1:
            return law_of_rate(rates[0], given.get("mttr"))
        if not fractions and not rates:
            raise ValueError("it has no value")
        failing = [probabilities_of(fraction, {})[0] for fraction in fractions]
        if rates or not all(
            math.isclose(value, failing[0], rel_tol=1e-9, abs_tol=1e-15) for value in failing
        ):
            columns = " and ".join(
                quoted(self.sheet.headers[key].text) for key in given if key != "mttr"
            )
            raise ValueError(f"{columns} give it different chances; keep one")
        return fractions[0]

    def _number(self, key: str, cell: str) -> float:
        header = self.sheet.headers[key]
        if key in _FRACTIONS:
            return self._fraction(key, header, cell)
        if "%" in cell:
            raise ValueError(
                f"{quoted(cell)} is a percentage, but {quoted(header.text)} is in hours or per hour"
            )
        if (
            self.sheet.separator == ";"
            and not self.decimal_mark
            and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell)
        ):
            raise ValueError(
                f"{quoted(cell)} is ambiguous: write {cell.replace('.', '')} or {cell}0"
            )
        number = parse_number(cell, decimal_mark=self.decimal_mark)
        unit = "fit" if header.text.strip().lower() == "fit" else header.unit
        if key == "rate":
            unit = re.sub(r"^(1 ?|failures ?)?(/|per )|\^?[- ]1$", "", unit)
        unit = unit.removeprefix("in ").strip()
        if unit not in _HOURS or (key != "rate" and unit in ("fit", "fpmh")):
            raise ValueError(
                f"the unit in {quoted(header.text)} is not known; use hours, days, years or FIT"
            )
        if not 0 <= number < math.inf or (number == 0 and key != "rate"):
            raise ValueError(f"{quoted(cell)} is not a possible {key}")
        return number / _HOURS[unit] if key == "rate" else number * _HOURS[unit]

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
            if self.sheet.typed and self._never_above_one(key):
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

    def _never_above_one(self, key: str) -> bool:
        return not any(
            re.match(r"([2-9]|1\d|1[.,]0*[1-9])[\d.,]*$", row.cells[key]) for row in self.sheet.rows
        )
