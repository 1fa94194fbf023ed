"""Reading the file that says which query tells what of which components."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from faultrank.formats import yaml_tree
from faultrank.formats.document import Document, Place, ReadOptions, Source
from faultrank.formats.text import decode
from faultrank.formats.yaml_fields import Fields, Misread
from faultrank.formats.yaml_tree import Node
from faultrank.model.errors import Reason, Refusal, refusal


class Meaning(StrEnum):
    """What a query gives. Each is also its key in the file."""

    PROBABILITY = "probability"
    RELIABILITY = "reliability"
    IS_UP = "is_up"
    IS_DOWN = "is_down"
    REQUESTS = "requests_per_second"


class Absent(StrEnum):
    """What becomes of a component whose series has gone."""

    KEEP = "keep"
    FAILED = "failed"
    PRIOR = "prior"


PRIOR = "prior"
_FAILURES = "failures_per_second"
_KEYS = (*Meaning, _FAILURES, "absent", "floor")
_LABEL = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Probe:
    component: str
    """If it is `by_label`, a pattern such as `{server}/self`."""
    by_label: bool
    meaning: Meaning
    query: str
    failures_query: str = ""
    absent: Absent = Absent.KEEP
    floor: float | str | None = None
    """The least probability that it sets: a number, or `PRIOR`."""
    place: Place

    @property
    def is_reliability(self) -> bool:
        return self.meaning is Meaning.RELIABILITY

    @property
    def sets_state(self) -> bool:
        return self.meaning in (Meaning.IS_UP, Meaning.IS_DOWN)

    @property
    def key(self) -> str:
        """Names it from one run of the feed to the next."""
        return f"{zlib.crc32(f'{self.component} {self.query}'.encode()):08x}"

    def component_for(self, labels: Mapping[str, str]) -> str:
        """Raises KeyError for a label that the series lacks."""
        return _LABEL.sub(lambda label: labels[label[1]], self.component)


def read_mapping(source: Source, encoding: str) -> list[Probe]:
    """Raises `Refusal` with every problem found."""
    document = Document(ReadOptions(encoding))
    root = yaml_tree.parse(decode(source.content, source.name, encoding), source.name, document)
    fields = Fields(document, source.name)
    probes = []
    with fields.item("the mapping", "", root):
        sections = fields.keyed(root, ["components", "by_label"])
        for name, entry in fields.entries(sections.get("components", Node({}, 0))).items():
            with fields.item("component", name, entry):
                is_bare = not isinstance(entry.value, dict)
                keys = {"probability": entry} if is_bare else fields.keyed(entry, _KEYS)
                probes.append(_probe(fields, name, keys, entry, by_label=False))
        for entry in fields.items(sections.get("by_label", Node([], 0))):
            with fields.item("by_label", "", entry):
                keys = fields.keyed(entry, ("component", *_KEYS), needed=["component"])
                probes.append(_probe(fields, _pattern(fields, keys), keys, entry, by_label=True))
    if document.problems:
        raise Refusal(sorted(document.problems, key=lambda problem: problem.line))
    if not probes:
        raise refusal(Reason.INVALID_FILE, "the mapping has no components", file=source.name)
    return probes


def _pattern(fields: Fields, keys: dict[str, Node]) -> str:
    node = keys["component"]
    if not isinstance(node.value, str) or not _LABEL.search(node.value):
        raise Misread('its component must name a label, in quotes, as in "{server}/self"', node)
    return fields.name(node)


def _probe(
    fields: Fields, name: str, keys: dict[str, Node], entry: Node, *, by_label: bool
) -> Probe:
    meanings = [meaning for meaning in Meaning if meaning in keys]
    if len(meanings) != 1 or (_FAILURES in keys) != (Meaning.REQUESTS in keys):
        message = (
            "give either probability, reliability, is_up or is_down, or else both"
            f" {Meaning.REQUESTS} and {_FAILURES}"
        )
        raise Misread(message, entry)
    [meaning] = meanings
    query = _query(fields, keys[meaning])
    return Probe(
        component=name,
        by_label=by_label,
        meaning=meaning,
        query=query,
        failures_query=_query(fields, keys[_FAILURES]) if _FAILURES in keys else "",
        absent=Absent(fields.choice(keys["absent"], list(Absent)) if "absent" in keys else "keep"),
        floor=_floor(fields, keys["floor"], meaning) if "floor" in keys else None,
        place=fields.place(keys[meaning]),
    )


def _query(fields: Fields, node: Node) -> str:
    query = fields.text(node).strip()
    if query in ("", "~", "null"):
        raise Misread("its query is missing", node)
    return query


def _floor(fields: Fields, node: Node, meaning: Meaning) -> float | str:
    if meaning not in (Meaning.PROBABILITY, Meaning.RELIABILITY):
        raise Misread("a floor goes only with a probability or a reliability", node)
    if fields.text(node).strip().lower() == PRIOR:
        return PRIOR
    floor = fields.number(node, fraction=True)
    if not 0 <= floor <= 1:
        raise Misread("a floor is a probability, or the word prior", node)
    return floor
