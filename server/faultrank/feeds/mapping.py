"""Reading the file that says which query gives which component's chance."""

from dataclasses import dataclass

from faultrank.formats import yaml_tree
from faultrank.formats.document import Document, Place, ReadOptions, Source
from faultrank.formats.text import decode
from faultrank.formats.yaml_fields import Fields, Misread
from faultrank.formats.yaml_tree import Node
from faultrank.model.errors import Reason, Refusal, refusal

_MEANINGS = ("probability", "reliability")


@dataclass(frozen=True, slots=True)
class Probe:
    component: str
    query: str
    is_reliability: bool
    """Whether the query gives the chance of working, not that of being failed."""
    place: Place


def read_mapping(source: Source, encoding: str) -> list[Probe]:
    """Raises `Refusal` with every problem found."""
    document = Document(ReadOptions(encoding))
    root = yaml_tree.parse(decode(source.content, source.name, encoding), source.name, document)
    fields = Fields(document, source.name)
    probes = []
    with fields.item("the mapping", "", root):
        listed = fields.keyed(root, ["components"], needed=["components"])["components"]
        for name, entry in fields.entries(listed).items():
            with fields.item("component", name, entry):
                probes.append(_probe(fields, name, entry))
    if document.problems:
        raise Refusal(sorted(document.problems, key=lambda problem: problem.line))
    if not probes:
        raise refusal(Reason.INVALID_FILE, "the mapping has no components", file=source.name)
    return probes


def _probe(fields: Fields, name: str, entry: Node) -> Probe:
    meaning = "probability"
    if isinstance(entry.value, dict):
        given = fields.keyed(entry, _MEANINGS)
        if len(given) != 1:
            raise Misread("give either probability or reliability", entry)
        meaning, entry = given.popitem()
    query = fields.text(entry).strip()
    if query in ("", "~", "null"):
        raise Misread("its query is missing", entry)
    return Probe(name, query, meaning == "reliability", fields.place(entry))
