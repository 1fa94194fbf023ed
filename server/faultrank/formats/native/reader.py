"""Reading the native format, in YAML or JSON."""

from collections.abc import Callable

from faultrank.formats import yaml_tree
from faultrank.formats.document import Document, Source
from faultrank.formats.infix import parse_formula
from faultrank.formats.native import architecture, record_sections
from faultrank.formats.native.components import COMPONENT_KEYS, define_component, law_keys
from faultrank.formats.text import decode
from faultrank.formats.yaml_fields import Fields, Misread
from faultrank.formats.yaml_tree import Node
from faultrank.model import changes as ch
from faultrank.model.parts import MISSION_TIME, Formula, GateKind
from faultrank.model.records.checks import kind_name

VERSION = 1
_KINDS = [kind.value for kind in GateKind]
_GATE_KEYS = (*_KINDS, "of", "formula", "label")


def read(source: Source, document: Document) -> None:
    text = decode(source.content, source.name, document.options.encoding)
    read_sections(Fields(document, source.name), yaml_tree.parse(text, source.name, document))


def read_sections(fields: Fields, root: Node) -> None:
    document = fields.document
    with fields.item("the model", "", root):
        if not isinstance(root.value, dict):
            raise Misread("expected the keys `components` and `gates`, or `services`", root)
        for key, node in fields.keyed(root, KEYS).items():
            with fields.item(key, "", node):
                if key in _SETTINGS:
                    _SETTINGS[key](fields, node)
                elif key in _SECTIONS:
                    what, read_entry = _SECTIONS[key]
                    for name, entry in fields.entries(node).items():
                        with fields.item(what, name, entry):
                            read_entry(fields, name, entry)
                elif key in record_sections.SECTIONS:
                    kind, read_record = record_sections.SECTIONS[key]
                    for name, entry in fields.entries(node).items():
                        with fields.item(kind_name(kind), name, entry):
                            document.put(read_record(fields, name, entry), fields.place(entry))


def _version(fields: Fields, node: Node) -> None:
    if fields.count(node) != VERSION:
        raise Misread(f"this faultrank reads version {VERSION} of the format", node)


def _top(fields: Fields, node: Node) -> None:
    fields.document.top_events.extend(fields.names(node))


def _mission_time(fields: Fields, node: Node) -> None:
    change = ch.SetParameter(MISSION_TIME, fields.number(node))
    fields.document.define(MISSION_TIME, change, fields.place(node))


def _parameter(fields: Fields, name: str, node: Node) -> None:
    fields.document.define(name, ch.AddParameter(name, fields.expression(node)), fields.place(node))


def _house_event(fields: Fields, name: str, node: Node) -> None:
    fields.document.define(name, ch.AddHouseEvent(name, fields.truth(node)), fields.place(node))


def _component(fields: Fields, name: str, node: Node) -> None:
    define_component(fields, name, law_keys(fields, node, COMPONENT_KEYS), node)


def _gate(fields: Fields, name: str, node: Node) -> None:
    label = ""
    if isinstance(node.value, str):
        formula = _written_formula(fields, node)
    else:
        keys = fields.keyed(node, _GATE_KEYS)
        label = fields.optional_text(keys.pop("label", None))
        formula = _keyed_formula(fields, keys, node)
    fields.document.define_gate(name, formula, label, fields.place(node))


def _written_formula(fields: Fields, node: Node) -> str | Formula:
    formula = parse_formula(fields.text(node))
    for name in [formula] if isinstance(formula, str) else formula.names():
        fields.document.mention(name, fields.place(node))
    return formula


def _keyed_formula(fields: Fields, keys: dict[str, Node], node: Node) -> str | Formula:
    if keys.keys() == {"formula"}:
        return _written_formula(fields, keys["formula"])
    if keys.keys() == {"at_least", "of"}:
        return Formula(
            GateKind.AT_LEAST, _inputs(fields, keys["of"]), fields.count(keys["at_least"])
        )
    if len(keys) != 1 or keys.keys() & {"at_least", "of", "label"}:
        others = ", ".join(kind for kind in _KINDS if kind != GateKind.AT_LEAST)
        raise Misread(f"give exactly one of {others}, formula, or at_least with of", node)
    [(kind, inputs)] = keys.items()
    return Formula(GateKind(kind), _inputs(fields, inputs))


def _inputs(fields: Fields, node: Node) -> tuple[str | Formula, ...]:
    return tuple(
        fields.name(item)
        if isinstance(item.value, str)
        else _keyed_formula(fields, fields.keyed(item, _GATE_KEYS[:-1]), item)
        for item in fields.items(node)
    )


_SETTINGS: dict[str, Callable[[Fields, Node], None]] = {
    "version": _version,
    "top": _top,
    "mission_time": _mission_time,
}
_SECTIONS: dict[str, tuple[str, Callable[[Fields, str, Node], None]]] = {
    "parameters": ("parameter", _parameter),
    "components": ("component", _component),
    "gates": ("gate", _gate),
    "house_events": ("house event", _house_event),
    "hosts": ("host", architecture.read_host),
    "services": ("service", architecture.read_service),
    "journeys": ("journey", architecture.read_journey),
}
KEYS = (*_SETTINGS, *_SECTIONS, *record_sections.SECTIONS, "$schema")
