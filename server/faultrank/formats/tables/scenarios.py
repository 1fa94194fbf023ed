"""Reading failure scenarios from an FMEA-style sheet."""

import re
import unicodedata
from collections import defaultdict

from faultrank.formats.document import Document, Place, Source
from faultrank.formats.native.record_sections import parse_source
from faultrank.formats.tables.columns import PROBABILITY_SPELLINGS, Columns, Header
from faultrank.formats.tables.numbers import Numbers
from faultrank.formats.tables.sheet import Row, read_sheet
from faultrank.formats.text import UNDECODED, not_utf8, parse_number
from faultrank.model import changes as ch
from faultrank.model.errors import quoted
from faultrank.model.records.failure_domain import FEATURES, SOURCE, TARGET, USER
from faultrank.model.records.kinds import Feature, Scenario

_NEEDED = ("id", "element", "source", "severity")
_SPELLINGS = {
    "id": ("id", "scenario id", "failure id", "fid", "scenario"),
    "element": ("element", "architectural element", "aeid", "module", "component"),
    "source": ("source", "fault source", "caused by", "causes"),
    "severity": ("severity",),
    "probability": PROBABILITY_SPELLINGS,
    "target": ("target", "failure target"),
    **{text: (text, f"{text} description") for text in ("fault", "error", "failure")},
}
_ASKED_AS = {"detectability": "detectable", "reversibility": "reversible"}
_ANSWERS = {"yes": 0, "y": 0, "true": 0, "no": 1, "n": 1, "false": 1}
_BLANK = ("", "-", "–", "n/a")
_OF_FAILING = re.compile(
    r"probab|availab|reliab|likelihood|chance|uptime|frequency"
    r"|\b(prob|rate|lambda|λ|fit|pof|pfail|mt[tb]f)\b"
)


def _matters(header: Header, keys: set[str]) -> bool:
    """Without a probability, every scenario counts as failing half of the time."""
    return "probability" not in keys and _OF_FAILING.search(header.name) is not None


def read(source: Source, document: Document) -> None:
    own = (change.record for change in document.changes if isinstance(change, ch.Put))
    features = FEATURES | {
        record.name: record.values for record in own if isinstance(record, Feature)
    }
    features = {
        name: values for name, values in features.items() if values and name not in (SOURCE, TARGET)
    }
    spellings = {
        name: (name.lower().replace("_", " "), _ASKED_AS.get(name, name)) for name in features
    } | _SPELLINGS
    columns = Columns(
        spellings=spellings,
        naming="id",
        numeric=("probability",),
        suffice=lambda keys: keys.issuperset(_NEEDED),
        wanted=f"the columns {', '.join(_NEEDED)}",
        matters=_matters,
    )
    sheet = read_sheet(source, columns, document.options.encoding)
    if sheet.headers.ignored or sheet.commented_out:
        document.warn(sheet.summary(), Place(source.name, 0))
    numbers = Numbers(sheet, columns.numeric, _BLANK)
    scenarios = []
    for row in sheet.rows:
        name = row.cells["id"]
        place = Place(source.name, row.line)
        if garbled := [cell for cell in row.cells.values() if UNDECODED in cell]:
            raise not_utf8(garbled[0], *place)
        try:
            scenario = _scenario(row, features)
            if (probability := numbers.of(row, "probability")) is not None:
                document.adjustments.append(ch.SetChance(name, probability))
        except ValueError as error:
            document.problem(f"scenario {quoted(name)}: {error}", place, name)
            continue
        for cause in scenario.causes.names() if scenario.causes else ():
            document.mention(cause, place)
        document.put(scenario, place)
        scenarios.append((scenario, row))
    _check_targets(scenarios, source.name, document)
    _check_spellings(scenarios, source.name, document)


def _scenario(row: Row, features: dict[str, tuple[str, ...]]) -> Scenario:
    cells = {key: "" if cell.lower() in _BLANK else cell for key, cell in row.cells.items()}
    if missing := [key for key in _NEEDED[:3] if not cells[key]]:
        raise ValueError(f"its {missing[0]} is missing")
    causes, stated = parse_source(cells["source"])
    for name, values in features.items():
        if cell := " ".join(cells.get(name, "").split()):
            answered = name in _ASKED_AS and cell.lower() in _ANSWERS and len(values) == 2
            stated[name] = (
                values[_ANSWERS[cell.lower()]]
                if answered
                else next((v for v in values if v.lower() == cell.lower()), cell)
            )
    severity = parse_number(cells["severity"], fraction=True) if cells["severity"] else None
    return Scenario(
        cells["id"],
        cells["element"],
        causes,
        severity,
        stated,
        *(cells.get(k, "") for k in ("fault", "error", "failure")),
    )


def _check_targets(scenarios: list[tuple[Scenario, Row]], file: str, document: Document) -> None:
    """A target, where the sheet gives one, must say the same as the sources and the severity."""
    effects = defaultdict(set)
    for scenario, _ in scenarios:
        effects[scenario.name].update([] if scenario.severity is None else [USER])
        for cause in scenario.causes.names() if scenario.causes else ():
            effects[cause].add(scenario.name)
    for scenario, row in scenarios:
        text = row.cells.get("target", "")
        actual = effects[scenario.name]
        stated = {
            USER if word.lower() == USER else word
            for word in re.split(r"\s*(?:[,;]|\band\b)\s*", text)
        }
        vague = text.lower() == "other element" and USER not in actual
        if text.lower() not in _BLANK and stated != actual and not vague:
            message = (
                f"scenario {quoted(scenario.name)}: its target is {quoted(text)}, but its"
                " severity and the others' sources make it"
                f" {', '.join(sorted(actual)) or 'nothing'}"
            )
            document.problem(message, Place(file, row.line), scenario.name)


def _check_spellings(scenarios: list[tuple[Scenario, Row]], file: str, document: Document) -> None:
    """A slip in an element's name would quietly split its share in two."""
    first: dict[str, str] = {}
    for scenario, row in scenarios:
        key = unicodedata.normalize("NFKC", scenario.element).casefold().rstrip(".")
        if (other := first.setdefault(key, scenario.element)) != scenario.element:
            message = f"{quoted(scenario.element)} and {quoted(other)} count as two elements"
            document.warn(message, Place(file, row.line), scenario.element)
