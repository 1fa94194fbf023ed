"""Telling which column of a table is which, for probability tables and scenario sheets alike.

A header is read as a name and perhaps a unit, as in `MTTR (hours)`. The name is looked up among the
usual spellings of each *key*. Nothing is dropped in silence: a column that matches no key is listed as
ignored, and a second column for one of the numeric keys is kept, so that the two can be compared.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from faultrank.formats.text import clean_name
from faultrank.model.errors import quoted

PROBABILITY_SPELLINGS = (
    "probability", "failure probability", "probability of failure", "prob", "failure prob",
    "unavailability", "unreliability", "pfd", "p", "q",
)  # fmt: skip
_UNIT = re.compile(
    r"\((.*?)\)|\[(.*?)\]|(%|/\s*\w+$|\bper \w+$|\bin \w+$)"
    r"|(?<=\w) (h|hrs?|hours|min|minutes|sec|seconds|days|years|percent|pct)$"
)


class Header(NamedTuple):
    position: int
    text: str
    name: str
    """In lower case, without the unit."""
    unit: str

    def __str__(self) -> str:
        return (
            quoted(self.text.strip())
            if self.text
            else f"number {self.position + 1}, which has no header"
        )


class Columns(NamedTuple):
    """What a kind of table looks like."""

    spellings: Mapping[str, tuple[str, ...]]
    """For each key, its usual headers, the more telling first."""
    naming: str
    """The key of the column that says what a row is about."""
    numeric: Collection[str]
    suffice: Callable[[set[str]], bool]
    wanted: str
    matters: Callable[[Header, set[str]], bool]
    """Whether a column of numbers with this header, beside these keys, is too telling to ignore."""


class Headers(NamedTuple):
    by_key: dict[str, list[Header]]
    """Only a numeric key has more than one."""
    ignored: list[Header]
    repeated: Header | None
    """A column that is used, and whose name another has too."""

    @property
    def used(self) -> list[Header]:
        return sorted(header for headers in self.by_key.values() for header in headers)

    def summary(self) -> str:
        used = f"read the columns {_listed(self.used)}"
        return f"{used}; ignored {_listed(self.ignored)}" if self.ignored else used


def read_headers(cells: Sequence[str | None], columns: Columns) -> Headers:
    named: dict[str, list[Header]] = {}
    for position, cell in enumerate(cells):
        if cell and cell.strip():
            header = _header(position, cell)
            named.setdefault(header.name, []).append(header)
    by_key: dict[str, list[Header]] = {}
    repeated = None
    for key, spellings in columns.spellings.items():
        matches = [named[name] for name in dict.fromkeys(spellings) if name in named]
        for alike in matches if key in columns.numeric else matches[:1]:
            by_key[key] = [*by_key.get(key, ()), alike[0]]
            if len(alike) > 1:
                repeated = alike[1]
    used = {header for headers in by_key.values() for header in headers}
    ignored = sorted(header for alike in named.values() for header in alike if header not in used)
    return Headers(by_key, ignored, repeated)


def _header(position: int, cell: str) -> Header:
    spaced = re.sub(
        r"[_*:#?]|(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", clean_name(cell))
    )
    text = " ".join(spaced.lower().split())
    unit = " ".join(part for groups in _UNIT.findall(text) for part in groups if part)
    name = " ".join(_UNIT.sub(" ", text).replace("-", " ").replace(".", " ").split())
    return Header(position, cell, name, unit)


def _listed(headers: Sequence[Header]) -> str:
    return ", ".join(map(str, headers))
