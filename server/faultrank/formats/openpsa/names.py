"""The definitions in a set of Open-PSA files, and what each reference to one means."""

import hashlib
import json
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec

from faultrank.formats.document import Document, Place
from faultrank.formats.openpsa.xml_tree import Element
from faultrank.formats.text import clean_name
from faultrank.model.errors import Reason, check_limit, quoted, suggestion
from faultrank.model.parts import MISSION_TIME

EXTRAS = "faultrank"
"""The attribute in which an export keeps, as JSON, what Open-PSA cannot say."""
EVENTS = ("gate", "basic-event", "house-event")

_Found = tuple[Element, str, tuple[str, ...], bool]
"""An element, its file, its scope, and whether it is private."""
_DEEPEST_INCLUDE = 32
GROUP = "CCF-group"
_CONTAINERS = ("define-fault-tree", "define-component")
_KINDS = (*EVENTS, "parameter")
_NOTES = ("label", "attributes")
_BESIDE_THE_POINT = ("define-initiating-event-group", "define-extern-library")
_BEYOND_FAULT_TREES = (
    "event-tree", "initiating-event", "rule", "consequence", "consequence-group",
    "alignment", "substitution",
)  # fmt: skip


class Fault(ValueError):
    """Something wrong with one element."""

    def __init__(
        self, message: str, element: Element, reason: Reason = Reason.INVALID_FILE
    ) -> None:
        super().__init__(message)
        self.line = element.sourceline or 0
        self.reason = reason
        self.file = ""
        """Set if that is not the file of the definition being read."""


def body(element: Element) -> list[Element]:
    return [child for child in element if child.tag not in _NOTES]


def attribute(element: Element, name: str) -> str:
    value = element.get(name)
    if value is None:
        raise Fault(f"<{element.tag}> needs the attribute {name}", element)
    return clean_name(value)


def truth(element: Element) -> bool:
    value = attribute(element, "value").lower()
    if value not in ("true", "false", "1", "0"):
        raise Fault(f"{quoted(value)} is neither true nor false", element)
    return value in ("true", "1")


def _included(element: Element, file: str) -> str:
    target = element.get("file", element.get("href", "")).strip().replace("\\", "/")
    return str(posixpath.normpath(posixpath.join(posixpath.dirname(file), target)))


def includes(root: Element, file: str) -> list[str]:
    """The names of the files that this one includes. Nothing here ever opens one."""
    return [_included(element, file) for element in root.iter("include")]


def fingerprint(elements: list[Element]) -> str:
    """Tells whether an exported body has been edited, so that its extras no longer hold."""
    parts = [(e.tag, sorted(e.items()), len(e)) for top in elements for e in top.iter()]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def extras_of(element: Element) -> dict[str, Any]:
    for entry in element.iterfind("attributes/attribute") if len(element) > 1 else ():
        if entry.get("name") == EXTRAS:
            try:
                extras = json.loads(entry.get("value", ""))
            except (ValueError, RecursionError):
                extras = None
            if not isinstance(extras, dict):
                raise Fault(f"the attribute {EXTRAS} must hold a JSON object", entry)
            return extras
    return {}


@dataclass
class Definition:
    kind: str
    element: Element
    scope: tuple[str, ...]
    file: str
    name: str
    """In the model: the full path if it is private, else the plain name."""
    extras: dict[str, Any]

    @property
    def place(self) -> Place:
        return Place(self.file, self.element.sourceline or 0)

    @cached_property
    def label(self) -> str:
        written = self.element.find("label") if len(self.element) > 1 else None
        plain = "" if written is None else " ".join((written.text or "").split())
        return str(self.extras.get("label", plain))


class Names:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.definitions: list[Definition] = []
        self.beyond: dict[str, dict[str, Definition]] = {kind: {} for kind in _BEYOND_FAULT_TREES}
        """What is not part of a fault tree, by kind and name."""
        self.tree_extras: dict[str, Any] = {}
        self._roots: dict[str, tuple[str, Element]] = {}
        self._walked: set[str] = set()
        self._depth = 0
        self._known: dict[tuple[bool, str], Definition] = {}

    def collect(self, roots: dict[str, Element]) -> None:
        """Gather the files' definitions. One that another includes is read at that place."""
        self._roots = {posixpath.normpath(file): (file, root) for file, root in roots.items()}
        included = {path for file, root in roots.items() for path in includes(root, file)}
        for path in sorted(self._roots, key=included.__contains__):
            for element, file, scope, private in self._walk_file(path, (), private=False):
                try:
                    self._enter(element, scope, file, private)
                except Fault as fault:
                    self.document.problem(str(fault), Place(file, fault.line), reason=fault.reason)

    def _walk_file(self, path: str, scope: tuple[str, ...], *, private: bool) -> Iterator[_Found]:
        if path not in self._walked:
            self._walked.add(path)
            file, root = self._roots[path]
            yield from self._walk([root], file, scope, private=private)

    def _walk(
        self, elements: list[Element], file: str, scope: tuple[str, ...], *, private: bool
    ) -> Iterator[_Found]:
        for element in elements:
            if element.tag == "include" and (path := _included(element, file)) in self._roots:
                self._depth += 1
                check_limit(
                    "include_depth", _DEEPEST_INCLUDE, self._depth, "includes within includes"
                )
                yield from self._walk_file(path, scope, private=private)
                self._depth -= 1
                continue
            hidden = element.get("role", "private" if private else "public").strip() == "private"
            yield element, file, scope, hidden
            if element.tag in _CONTAINERS:
                inner = (*scope, clean_name(element.get("name", "")))
                check_limit(
                    "max_nesting", self.document.options.nesting, len(inner), "nested components"
                )
                yield from self._walk(body(element), file, inner, private=hidden)
            elif element.tag in ("model-data", "opsa-mef"):
                yield from self._walk(body(element), file, scope, private=private)

    def _enter(self, element: Element, scope: tuple[str, ...], file: str, private: bool) -> None:
        tag = element.tag
        kind = element.tag.removeprefix("define-")
        if tag in (*_CONTAINERS, "model-data", "opsa-mef"):
            self.tree_extras |= extras_of(element)
        elif tag != kind and kind in _KINDS:
            self.add(kind, element, scope, file, private)
        elif tag == f"define-{GROUP}":
            extras = extras_of(element)
            name = str(extras.get("name", attribute(element, "name")))
            self.definitions.append(Definition(GROUP, element, scope, file, name, extras))
            for member in element.iterfind("members/basic-event"):
                definition = self.add("basic-event", member, scope, file, private)
                definition.name = str(
                    extras.get("members", {}).get(definition.name, definition.name)
                )
        elif tag != kind and kind in _BEYOND_FAULT_TREES:
            name = attribute(element, "name")
            if name in self.beyond[kind]:
                message = f"{kind.replace('-', ' ')} {quoted(name)} is defined more than once"
                raise Fault(message, element, Reason.DUPLICATE_NAME)
            self.beyond[kind][name] = Definition(kind, element, scope, file, name, {})
        elif tag in _BESIDE_THE_POINT:
            name = element.get("name", "")
            message = f"<{tag}> {quoted(name)} is left out"
            self.document.warn(message, Place(file, element.sourceline or 0), name)
        elif tag == "define-extern-function":
            message = f"<{tag}> {quoted(element.get('name', ''))} is not supported, and would change the answer"
            raise Fault(message, element, Reason.UNSUPPORTED)
        elif tag == "include":
            message = (
                f"the included file {quoted(_included(element, file))} was not given with this one"
            )
            raise Fault(message, element, Reason.UNSUPPORTED)
        else:
            hint = suggestion(tag, [*_CONTAINERS, "model-data", *(f"define-{k}" for k in _KINDS)])
            raise Fault(f"unknown element <{tag}>{hint}", element)

    def add(
        self, kind: str, element: Element, scope: tuple[str, ...], file: str, private: bool
    ) -> Definition:
        plain = attribute(element, "name")
        extras = extras_of(element)
        path = ".".join((*scope, plain))
        name = str(extras.get("name", path if private else plain))
        if kind == "parameter" and name == MISSION_TIME:
            name = f"model.{name}"  # An ordinary name in Open-PSA, but not in our models.
        definition = Definition(kind, element, scope, file, name, extras)
        self.definitions.append(definition)
        self._known[kind == "parameter", path] = definition
        if not private:
            self._known[kind == "parameter", plain] = definition
        return definition

    @contextmanager
    def reporting(self, definition: Definition) -> Iterator[None]:
        """A fault inside becomes a problem of the document, and reading goes on."""
        try:
            yield
        except (Fault, msgspec.ValidationError) as error:
            fault = error if isinstance(error, Fault) else Fault(str(error), definition.element)
            message = f"{definition.kind.replace('-', ' ')} {quoted(definition.name)}: {fault}"
            place = Place(fault.file or definition.file, fault.line)
            self.document.problem(message, place, definition.name, fault.reason)

    def house_setting(self, element: Element, user: Definition) -> tuple[str, bool]:
        """What a <set-house-event> sets, and to what."""
        found = self.resolve(element, user, "house-event")
        if isinstance(found, str):
            raise Fault(f"unknown house event {quoted(found)}", element, Reason.UNKNOWN_NAME)
        if element.get("direction", "forward").strip() != "forward":
            raise Fault("a house event can only be set forward", element, Reason.UNSUPPORTED)
        if [child.tag for child in element] not in (["constant"], ["bool"]):
            raise Fault("<set-house-event> takes one <constant>", element)
        return found.name, truth(element[0])

    def member(self, element: Element, group: Definition) -> str:
        return self._known[False, ".".join((*group.scope, attribute(element, "name")))].name

    def resolve(self, reference: Element, user: Definition, kind: str = "") -> Definition | str:
        """What a reference names; the name as written if nothing has it.

        The user's own scope comes first, and then the public names, as in SCRAM. Only after those
        come the private names of the scopes around it, which SCRAM does not search.
        """
        written = attribute(reference, "name")
        kind = kind or reference.get("type", reference.tag).strip()
        for depth in (len(user.scope), 0, *range(len(user.scope) - 1, 0, -1)):
            path = ".".join((*user.scope[:depth], written))
            if found := self._known.get((kind == "parameter", path)):
                if kind not in ("event", found.kind):
                    raise Fault(f"{quoted(written)} is a {found.kind}, not a {kind}", reference)
                return found
        return self.document.mention(written, Place(user.file, reference.sourceline or 0))
