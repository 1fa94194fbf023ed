"""What the user says over an import: any part of a native model, which wins over what was found.

Two keys are its own: `ignore` lists what to leave out, and `defaults` gives the probabilities that the
sources cannot.
"""

from collections.abc import Callable, Iterator
from itertools import chain

from faultrank.formats import yaml_tree
from faultrank.formats.document import Document, Source
from faultrank.formats.native import architecture, reader
from faultrank.formats.native.components import law_keys
from faultrank.formats.native.laws import LAW_KEYS, read_chance
from faultrank.formats.systems.sketch import DEFAULTS
from faultrank.formats.text import decode
from faultrank.formats.yaml_fields import Fields, Misread
from faultrank.formats.yaml_tree import Node
from faultrank.model.errors import Refusal
from faultrank.model.expressions import parameters_in, probabilities_of
from faultrank.model.records.kinds import Calls

Keys = dict[str, Node]
_ENTRY_KEYS = {
    "hosts": architecture.HOST_KEYS,
    "services": architecture.SERVICE_KEYS,
    "journeys": architecture.JOURNEY_KEYS,
}


class Overlay:
    """Raises `Refusal` with every problem found."""

    def __init__(self, source: Source | None, document: Document) -> None:
        self.fields = Fields(document, source.name if source else "the import")
        self.ignored: set[str] = set()
        self.defaults: Keys = {}
        """A law for some of `DEFAULTS`."""
        self.entries: dict[str, dict[str, tuple[Keys, int]]] = {key: {} for key in _ENTRY_KEYS}
        """By section and name: the keys, and the line."""
        self.other_sections: Keys = {}
        self._calls: dict[str, Calls] = {}
        self._optional: dict[str, tuple[str, ...]] = {}
        self._needed_replicas: dict[str, int] = {}
        if source:
            text = decode(source.content, source.name, document.options.encoding)
            self._read(yaml_tree.parse(text, source.name, document))
        if document.problems:
            raise Refusal(sorted(document.problems, key=lambda problem: problem.line))

    def _read(self, root: Node) -> None:
        fields = self.fields
        with fields.item("the overlay", "", root):
            self.other_sections = fields.keyed(root, (*reader.KEYS, "ignore", "defaults"))
        if ignore := self.other_sections.pop("ignore", None):
            with fields.item("ignore", "", ignore):
                self.ignored = set(architecture.read_names(fields, ignore))
        if defaults := self.other_sections.pop("defaults", None):
            with fields.item("defaults", "", defaults):
                self.defaults = fields.keyed(defaults, DEFAULTS)
                for law in self.defaults.values():
                    _check_law(fields, law)
        for section in _ENTRY_KEYS.keys() & self.other_sections.keys():
            node = self.other_sections.pop(section)
            with fields.item(section, "", node):
                for name, entry in fields.entries(node).items():
                    with fields.item(section.removesuffix("s"), name, entry):
                        self._read_entry(section, name, entry)

    def _read_entry(self, section: str, name: str, entry: Node) -> None:
        keys = law_keys(self.fields, entry, _ENTRY_KEYS[section])
        self.entries[section][name] = keys, entry.line
        needs, _ = architecture.read_needs(self.fields, keys.get("needs"))
        self._needed_replicas[name] = needs or 1
        if "calls" in keys:
            self._calls[name] = architecture.read_calls(self.fields, keys["calls"])
        if "optional" in keys:
            self._optional[name] = architecture.read_names(self.fields, keys["optional"])

    def says(self, section: str, name: str, *keys: str) -> bool:
        """Whether it gives an entry any of these keys."""
        given, _ = self.entries[section].get(name, ({}, 0))
        return not given.keys().isdisjoint(keys)

    def least_replicas(self, service: str) -> int:
        """As many as the overlay says that it needs."""
        return self._needed_replicas.get(service, 1)

    def needs(self, caller: str, callee: str) -> bool | None:
        """Whether a caller is down whenever this callee is. None if the overlay does not say."""
        if callee in self.ignored or callee in self._optional.get(caller, ()):
            return False
        return (callee,) in self._calls[caller] if caller in self._calls else None

    def over_calls(
        self, caller: str, calls: Calls, optional: tuple[str, ...]
    ) -> tuple[Calls, tuple[str, ...]]:
        """A caller's needed and optional calls, from those that were found."""
        made_optional = self._optional.get(caller, ())

        def is_kept(callee: str) -> bool:
            return callee not in self.ignored and callee not in made_optional

        calls = self._calls.get(caller, tuple(_filtered(calls, is_kept)))
        needed = set(chain.from_iterable(calls))
        kept = (callee for callee in optional if is_kept(callee) and callee not in needed)
        return calls, (*made_optional, *kept)


def _check_law(fields: Fields, law: Node) -> None:
    """Here, so that a fault in it is reported once and not for every host or service."""
    chance = read_chance(fields, law_keys(fields, law, LAW_KEYS), law)
    if not any(parameters_in(chance)) and not 0 <= probabilities_of(chance, {})[0] <= 1:
        raise Misread("a probability must be from 0 to 1, or a percentage such as 99.9%", law)


def _filtered(calls: Calls, is_kept: Callable[[str], bool]) -> Iterator[tuple[str, ...]]:
    groups = (tuple(filter(is_kept, group)) for group in calls)
    return filter(None, groups)
