"""Tables that give components a probability, a reliability, an availability or a rate."""

import math
import re
from collections import Counter
from collections.abc import Callable, Container

from faultrank.formats.document import Source
from faultrank.formats.tables.columns import PROBABILITY_SPELLINGS, Columns, Header
from faultrank.formats.tables.numbers import FRACTIONS, Numbers, disagreement
from faultrank.formats.tables.sheet import Row, Sheet, read_sheet
from faultrank.formats.text import UNDECODED, not_utf8
from faultrank.model.errors import Problem, Reason, Refusal, quoted, refusal
from faultrank.model.expressions import probabilities_of
from faultrank.model.parts import Expression, law_of_rate, per, reliability

_FAILING = ("rate", "mttf", "mtbf")
_REPAIRING = ("mttr", "repair rate")
_NUMERIC = (*FRACTIONS, *_FAILING, *_REPAIRING)
_OF_REPAIR = re.compile(
    r"^$|mt+r|\bmt\w*r\b|\b(mdt|mrt|ttr|rto)\b|repair|restor|recover|resol|fix|outage|time|duration"
)
_OF_TESTS = re.compile(r"test|inspect|interval")


def _matters(header: Header, keys: set[str]) -> bool:
    """A rate whose repair is dropped gives a probability near 1, and one whose tests are, far too little."""
    if keys.isdisjoint(_FAILING):
        return False
    name = header.name.replace(" ", "") if "." in header.text else header.name
    lacks_repair = keys.isdisjoint(_REPAIRING)
    return bool(_OF_TESTS.search(name) or (lacks_repair and _OF_REPAIR.search(name)))


_COLUMNS = Columns(
    spellings={
        "component": (
            "component", "component name", "component id", "basic event",
            "event", "name", "id", "service", "item",
        ),
        "probability": PROBABILITY_SPELLINGS,
        "reliability": ("reliability",),
        "availability": ("availability", "uptime"),
        "rate": ("failure rate", "rate", "lambda", "λ", "fit"),
        "mttf": ("mttf", "mean time to failure"),
        "mtbf": ("mtbf", "mean time between failures"),
        "mttr": (
            "mttr", "mean time to repair", "mean time to recovery", "mean time to restore",
            "repair time", "mean repair time",
        ),
        "repair rate": ("repair rate", "mu", "μ"),
    },
    naming="component",
    numeric=_NUMERIC,
    suffice=lambda keys: "component" in keys and not keys.isdisjoint((*FRACTIONS, *_FAILING)),
    wanted="a column for the component and one for its probability, reliability, availability, rate or MTTF",
    matters=_matters,
)  # fmt: skip
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258",
    "cp874", "cp932", "cp936", "cp949", "cp950", "cp850", "cp866", "mac_roman",
)  # fmt: skip


def read_chances(
    source: Source,
    known: Callable[[], Container[str]],
    encoding: str = "",
    say: Callable[[str], None] = lambda _: None,
) -> dict[str, tuple[Expression, int]]:
    """Each component's new chance, and its line. Raises `Refusal` with every problem found.

    `known` gives the model's components. It is asked only to tell which code page a file is in.
    `say` is told which columns were read.
    """
    sheet = read_sheet(source, _COLUMNS, encoding)
    if garbled := next(
        (row for row in sheet.rows if UNDECODED in "".join(row.cells.values())), None
    ):
        sheet = _in_the_code_page_that_fits(source, known(), garbled)
    numbers = Numbers(sheet, _NUMERIC)
    say(f"{source.name}: {sheet.summary()}{_overruled(sheet, numbers)}")
    chances: dict[str, tuple[Expression, int]] = {}
    problems = []
    for row in sheet.rows:
        name = row.cells["component"]
        try:
            chance = _chance(row, numbers)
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


def _yielding(row: Row, numbers: Numbers) -> list[str]:
    """The keys that a row fills in to no effect."""
    keys = [key for key in _NUMERIC if numbers.filled(row, key)]
    if not set(FRACTIONS).isdisjoint(keys):
        return [key for key in keys if key in ("mtbf", *_REPAIRING)]
    # People mean two things by MTBF, so it yields to any figure that is plain.
    return ["mtbf"] if "mtbf" in keys and not {"rate", "mttf"}.isdisjoint(keys) else []


def _overruled(sheet: Sheet, numbers: Numbers) -> str:
    if sheet.headers.by_key.keys().isdisjoint(("mtbf", *_REPAIRING)):
        return ""
    rows = Counter(key for row in sheet.rows for key in _yielding(row, numbers))
    return "".join(
        f"; {sheet.headers.by_key[key][0]} yields to a plainer figure in {count} of {len(sheet.rows)} rows"
        for key, count in rows.items()
    )


def _chance(row: Row, numbers: Numbers) -> Expression:
    if not row.cells["component"]:
        raise ValueError("the row has a value but no component")
    yielding = _yielding(row, numbers)
    keys = (key for key in _NUMERIC if key not in yielding)
    given = {key: value for key in keys if (value := numbers.of(row, key)) is not None}

    def headers(*keys: str) -> list[Header]:
        return [header for key in keys if key in given for header in numbers.filled(row, key)]

    fractions = [
        given[key] if key == "probability" else reliability(given[key])
        for key in FRACTIONS
        if key in given
    ]
    rates: list[Expression] = [
        given[key] if key == "rate" else per(given[key]) for key in _FAILING if key in given
    ]
    if not fractions and not rates:
        raise ValueError("it has no value")
    if not fractions and len(rates) == 1:
        repair_time = given.get("mttr")
        if repair_rate := given.get("repair rate"):
            if repair_time and not math.isclose(repair_time * repair_rate, 1.0, rel_tol=1e-3):
                raise disagreement(headers(*_REPAIRING))
            repair_time = repair_time or 1 / repair_rate
        return law_of_rate(rates[0], repair_time)
    failing = [probabilities_of(fraction, {})[0] for fraction in fractions]
    agree = all(math.isclose(p, failing[0], rel_tol=1e-9, abs_tol=1e-15) for p in failing)
    if rates or not agree:
        raise disagreement(headers(*FRACTIONS, *_FAILING))
    return fractions[0]
