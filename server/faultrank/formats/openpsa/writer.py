"""Writing Open-PSA, within what SCRAM accepts.

Whatever the format cannot say goes into an attribute, so that reading the file gives the same model.
"""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
from lxml import etree

from faultrank.formats.openpsa.expressions import TAGS
from faultrank.formats.openpsa.names import EXTRAS, GROUP, fingerprint
from faultrank.formats.openpsa.xml_tree import Element
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.gate_kinds import GATE_RULES, static_reading
from faultrank.model.model import Model
from faultrank.model.parts import MISSION_TIME, Call, Expression, Gate, GateKind, State
from faultrank.model.records.kinds import CommonCauseGroup, DependentGroup, FactorModel, Scenario

_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(-[A-Za-z0-9_]+)*")
_TWO_OR_MORE = ("add", "sub", "mul", "div", "min", "max", "mean", "and", "or")


def write(model: Model) -> bytes:
    beyond = [*model.entangling, *model.all(DependentGroup), *model.all(Scenario)]
    beyond += [name for name, gate in model.gates.items() if not GATE_RULES[gate.kind].openpsa]
    for group in model.all(CommonCauseGroup).values():
        alike = {
            (model.chances[member], model.components[member].state) for member in group.members
        }
        if alike != {(model.chances[group.members[0]], State.UNKNOWN)}:
            beyond.append(group.name)
    if beyond:
        message = (
            f"Open-PSA cannot say what {quoted(min(beyond))} means: it has no causes, dependent groups, dynamic gates,"
            " scenarios, or groups of unequal members. Write YAML or JSON"
        )
        raise refusal(Reason.UNSUPPORTED, message, min(beyond))
    return _Writer(model.without_architecture()).write()


def _element(tag: str, children: Iterable[Element] = (), **attributes: str) -> Element:
    element = etree.Element(tag, attributes)
    element.extend(children)
    return element


def _identifiers(names: Iterable[str]) -> dict[str, str]:
    """A legal name for each; most keep their own."""
    ordered = sorted(names)
    chosen = {name: name for name in ordered if _IDENTIFIER.fullmatch(name)}
    taken = set(chosen)
    for name in ordered:
        if name not in chosen:
            stem = candidate = "_" + re.sub("[^A-Za-z0-9_]", "_", name)
            while candidate in taken:
                candidate = f"{stem}_{len(taken)}{'_' * (len(candidate) - len(stem))}"
            chosen[name] = candidate
            taken.add(candidate)
    return chosen


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        wrappers = [f"\0top {name}" for name in model.top_events if name not in model.gates]
        self.events = _identifiers([*model.names(), *wrappers])
        self.groups = _identifiers(model.all(CommonCauseGroup))
        self.parameters = _identifiers(model.parameters.definitions)

    def write(self) -> bytes:
        tree = _element("define-fault-tree", name="model")
        data = _element("model-data")
        unsaid: list[ch.Change] = []
        members = {
            member
            for group in self.model.all(CommonCauseGroup).values()
            for member in group.members
        }
        for change in self.model.definitions():
            if isinstance(change, ch.AddComponent) and change.name in members:
                continue
            definition = self._definition(change)
            if definition is None:
                unsaid.append(change)
            elif definition.tag in ("define-gate", f"define-{GROUP}"):
                tree.append(definition)
            else:
                data.append(definition)
        for name in self.model.top_events:
            if name not in self.model.gates:
                identifier = self.events[f"\0top {name}"]
                content = self._reference(name)
                tree.append(_define("gate", identifier, identifier, content, was=[]))
        tree.insert(0, _extras({"changes": msgspec.to_builtins(unsaid)}))
        root = _element("opsa-mef", [tree, data])
        return bytes(
            etree.tostring(root, pretty_print=True, xml_declaration=True, encoding="UTF-8")
        )

    def _definition(self, change: ch.Change) -> Element | None:
        was: list[ch.Change] | None
        match change:
            case ch.AddParameter(name, value):
                content = self._expression(value)
                was = None if _is_direct(value) else [change]
                return _define("parameter", name, self.parameters[name], content, was=was)
            case ch.Put(CommonCauseGroup() as group):
                return self._group(group)
            case ch.AddHouseEvent(name, occurred):
                content = _element("constant", value=str(occurred).lower())
                return _define("house-event", name, self.events[name], content)
            case ch.AddGate(name, gate):
                content = self._formula(gate)
                was = None if _reads_back(gate, content) else [change]
                return _define("gate", name, self.events[name], content, gate.label, was=was)
            case ch.AddComponent(name, chance, component):
                known = component.state is not State.UNKNOWN
                content = self._expression(
                    float(component.state is State.FAILED) if known else chance
                )
                was = (
                    None
                    if _is_direct(chance) and not known and component.dormancy is None
                    else [change]
                )
                identifier = self.events[name]
                label = component.label
                return _define(
                    "basic-event", name, identifier, content, label, component.element, was
                )
        return None

    def _group(self, group: CommonCauseGroup) -> Element:
        model = self.model
        identifier = self.groups[group.name]
        first = {FactorModel.BETA: len(group.members), FactorModel.MGL: 2}.get(group.model, 1)
        factors = [
            _element("factor", [self._expression(f)], level=str(at))
            for at, f in enumerate(group.factors, first)
        ]
        content = [
            _element("members", map(self._reference, group.members)),
            _element("distribution", [self._expression(model.chances[group.members[0]])]),
            _element("factors", factors),
        ]
        was = [
            *(ch.AddComponent(m, model.chances[m], model.components[m]) for m in group.members),
            ch.Put(group),
        ]
        renamed = {self.events[member]: member for member in group.members}
        extras = {
            "name": group.name,
            "members": renamed,
            "was": msgspec.to_builtins(was),
            "fingerprint": fingerprint(content),
        }
        kind = "MGL" if group.model is FactorModel.MGL else f"{group.model}-factor"
        return _element(f"define-{GROUP}", [_extras(extras), *content], name=identifier, model=kind)

    def _reference(self, name: str) -> Element:
        if name in self.model.gates:
            tag = "gate"
        elif name in self.model.house_events:
            tag = "house-event"
        else:
            tag = "basic-event"
        return _element(tag, name=self.events[name])

    def _formula(self, gate: Gate) -> Element:
        names = tuple(dict.fromkeys(gate.inputs))
        inputs = [self._reference(name) for name in names]
        threshold, negated = static_reading(Gate(gate.kind, names, gate.minimum))
        if len(inputs) == 1:
            formula = inputs[0]
        elif threshold is None:
            formula = _parity(inputs)
        elif 1 < threshold < len(inputs):
            formula = _element("atleast", inputs, min=str(threshold))
        else:
            formula = _element("or" if threshold == 1 else "and", inputs)
        return _element("not", [formula]) if negated else formula

    def _expression(self, expression: Expression) -> Element:
        if isinstance(expression, float):
            return _element("float", value=repr(expression))
        if isinstance(expression, str):
            if expression == MISSION_TIME:
                return _element("system-mission-time")
            return _element("parameter", name=self.parameters[expression])
        name = expression.function
        arguments = expression.arguments
        if name == "erlang":
            message = "Open-PSA has no Erlang law. Write YAML or JSON"
            raise refusal(Reason.UNSUPPORTED, message, name)
        if name == "value_histogram":
            return self._expression(_mean_of_values(arguments))
        parts = [self._expression(argument) for argument in arguments]
        if name in _TWO_OR_MORE and len(parts) == 1:
            return (
                parts[0]
                if name not in ("and", "or")
                else _element("df", [parts[0], self._expression(0.0)])
            )
        if name == "switch":
            parts = [*_paired("case", parts[:-1]), parts[-1]]
        elif name == "histogram":
            parts = [parts[0], *_paired("bin", parts[1:])]
        return _element(TAGS.get(name, name), parts)


def _mean_of_values(arguments: Sequence[Expression]) -> Expression:
    edges = [arguments[0], *arguments[1::2]]
    values = arguments[2::2]
    areas = [
        Call("mul", (Call("sub", (edges[at + 1], edges[at])), v)) for at, v in enumerate(values)
    ]
    return Call("div", (Call("add", tuple(areas)), Call("sub", (edges[-1], edges[0]))))


def _paired(tag: str, parts: list[Element]) -> list[Element]:
    return [_element(tag, parts[at : at + 2]) for at in range(0, len(parts), 2)]


def _parity(inputs: list[Element]) -> Element:
    half = len(inputs) // 2
    return _element("xor", [_parity(inputs[:half]), _parity(inputs[half:])]) if half else inputs[0]


def _reads_back(gate: Gate, formula: Element) -> bool:
    if not len(formula):
        return gate.kind is GateKind.OR and len(gate.inputs) == 1
    return formula.tag == GATE_RULES[gate.kind].openpsa and len(formula) == len(gate.inputs)


def _is_direct(expression: Expression) -> bool:
    if not isinstance(expression, Call):
        return True
    name = expression.function
    arguments = expression.arguments
    rewritten = name.endswith("histogram") or (name in _TWO_OR_MORE and len(arguments) == 1)
    return not rewritten and all(map(_is_direct, arguments))


def _extras(extras: dict[str, Any]) -> Element:
    value = json.dumps(extras, separators=(",", ":"))
    return _element("attributes", [_element("attribute", name=EXTRAS, value=value)])


def _define(
    kind: str,
    name: str,
    identifier: str,
    content: Element,
    label: str = "",
    element: str = "",
    was: list[Any] | None = None,
) -> Element:
    definition = _element(f"define-{kind}", name=identifier)
    if plain := " ".join(label.split()):
        etree.SubElement(definition, "label").text = plain
    extras: dict[str, Any] = {"name": name} if name != identifier else {}
    if label != plain:
        extras["label"] = label
    if element:
        extras["element"] = element
    if was is not None:
        extras |= {"was": msgspec.to_builtins(was), "fingerprint": fingerprint([content])}
    definition.extend([_extras(extras), content] if extras else [content])
    return definition
