"""Reading the Open-PSA Model Exchange Format: fault trees, over one file or several."""

from collections.abc import Sequence

import msgspec

from faultrank.formats.document import Document, Place, Source
from faultrank.formats.openpsa import xml_tree
from faultrank.formats.openpsa.expressions import Expressions, truth
from faultrank.formats.openpsa.names import (
    EVENTS,
    GROUP,
    Definition,
    Fault,
    Names,
    attribute,
    body,
    fingerprint,
)
from faultrank.formats.openpsa.xml_tree import Element
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, quoted, refusal, suggestion
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.parts import MISSION_TIME, Component, Formula, GateKind, State
from faultrank.model.records.kinds import CommonCauseGroup, FactorModel

_DIRECT = {
    rules.openpsa: kind
    for kind, rules in GATE_RULES.items()
    if rules.openpsa and not rules.takes_minimum
}
_NEGATED = {"nand": GateKind.AND, "nor": GateKind.OR}
_CONNECTIVES = (*_DIRECT, *_NEGATED, "iff", "imply", "atleast", "cardinality")
_REFERENCES = (*EVENTS, "event")


def read(sources: Sequence[Source], document: Document) -> None:
    names = Names(document)
    roots = {source.name: xml_tree.parse(source, document.options) for source in sources}
    if len(roots) < len(sources):
        raise refusal(Reason.INVALID_REQUEST, "two of the files have the same name", "files")
    if (root := roots[sources[0].name]).tag != "opsa-mef":
        message = f"not Open-PSA: the root element is <{root.tag}>, not <opsa-mef>"
        raise refusal(Reason.INVALID_FILE, message, root.tag, sources[0].name, root.sourceline)
    names.collect(roots)
    reader = _Reader(names, document)
    for definition in names.definitions:
        try:
            reader.define(definition)
        except (Fault, msgspec.ValidationError) as error:
            fault = error if isinstance(error, Fault) else Fault(str(error), definition.element)
            message = f"{definition.kind.replace('-', ' ')} {quoted(definition.name)}: {fault}"
            document.problem(
                message, Place(definition.file, fault.line), definition.name, fault.reason
            )
    try:
        for change in msgspec.convert(names.tree_extras.get("changes", []), list[ch.Change]):
            if isinstance(change, ch.SetTopEvents):
                document.top_events += change.names
            else:
                document.changes.append(change)
    except msgspec.ValidationError as error:
        document.problem(f"the faultrank attribute is damaged: {error}", Place(sources[0].name, 0))


def _negation(operand: str | Formula) -> Formula:
    return Formula(GateKind.NOT, (operand,))


class _Reader:
    def __init__(self, names: Names, document: Document) -> None:
        self.names = names
        self.document = document
        self.expressions = Expressions(names, document)
        self._constants: dict[bool, str] = {}

    def define(self, definition: Definition) -> None:
        name = definition.name
        place = definition.place
        extras = definition.extras
        content = body(definition.element)
        if definition.element.tag == "basic-event":  # A member, which its group defines.
            return
        if "was" in extras and extras.get("fingerprint") == fingerprint(content):
            for change in msgspec.convert(extras["was"], list[ch.Change]):
                # A group defines its members too.
                defined = change.name if isinstance(change, ch.AddComponent) else name
                self.document.define(defined, change, place)
        elif definition.kind == "gate":
            if len(content) != 1:
                raise Fault("it needs exactly one formula", definition.element)
            self.document.define_gate(
                name, self._formula(content[0], definition), definition.label, place
            )
        elif definition.kind == "basic-event":
            chance = self.expressions.only(definition.element, definition, fraction=True)
            component = Component(State.UNKNOWN, definition.label, str(extras.get("element", "")))
            self.document.define(name, ch.AddComponent(name, chance, component), place)
        elif definition.kind == GROUP:
            self._group(definition)
        elif definition.kind == "house-event":
            if len(content) > 1 or any(child.tag not in ("constant", "bool") for child in content):
                raise Fault("it takes one <constant>", definition.element)
            self.document.define(name, ch.AddHouseEvent(name, any(map(truth, content))), place)
        elif name != MISSION_TIME:
            self.document.define(
                name, ch.AddParameter(name, self.expressions.parameter(definition)), place
            )

    def _group(self, group: Definition) -> None:
        element = group.element
        model = attribute(element, "model").lower().removesuffix("-factor")
        distribution = element.find("distribution")
        factors = list(element.iter("factor"))
        if model not in list(FactorModel) or distribution is None:
            raise Fault(
                "it needs a distribution, and the model beta-factor, MGL, alpha-factor or phi-factor",
                element,
            )
        by_level = {}
        level = 1 if model == FactorModel.MGL else 0
        first = level + 1
        for factor in factors:
            level = (
                _count(factor, "level")
                if "level" in factor.attrib and model != FactorModel.BETA
                else level + 1
            )
            by_level[level] = self.expressions.only(factor, group, fraction=True)
        if sorted(by_level) != list(range(first, first + len(factors))):
            raise Fault(f"its factors must have the levels from {first} up, each once", element)
        total = self.expressions.only(distribution, group, fraction=True)
        members = [
            self.names.member(member, group) for member in element.iterfind("members/basic-event")
        ]
        for member in members:
            self.document.define(member, ch.AddComponent(member, total), group.place)
        ordered = tuple(by_level[level] for level in sorted(by_level))
        self.document.put(
            CommonCauseGroup(group.name, tuple(members), FactorModel(model), ordered), group.place
        )

    def _formula(self, element: Element, user: Definition) -> str | Formula:
        tag = element.tag
        if tag in _REFERENCES:
            found = self.names.resolve(element, user)
            return found if isinstance(found, str) else found.name
        if tag == "constant":
            return self._constant(truth(element), user)
        if tag not in _CONNECTIVES:
            hint = suggestion(tag, [*_CONNECTIVES, *_REFERENCES])
            raise Fault(f"unknown formula <{tag}>{hint}", element)
        inputs = tuple(self._formula(child, user) for child in element)
        if tag in _DIRECT:
            return Formula(_DIRECT[tag], inputs)
        if tag in _NEGATED:
            return _negation(Formula(_NEGATED[tag], inputs))
        if tag == "atleast":
            return self._at_least(_count(element, "min"), inputs, user)
        if tag == "cardinality":
            low = _count(element, "min")
            high = _count(element, "max")
            if low > high:
                raise Fault(f"<cardinality> has min {low} above max {high}", element)
            enough = self._at_least(low, inputs, user)
            if high >= len(inputs):
                return enough
            return Formula(
                GateKind.AND, (enough, _negation(self._at_least(high + 1, inputs, user)))
            )
        if tag == "imply":
            if len(inputs) != 2:
                raise Fault("<imply> takes two formulas", element)
            premise, conclusion = inputs
            return Formula(GateKind.OR, (_negation(premise), conclusion))
        # A chain of iff is a parity, negated once for each link.
        parity = Formula(GateKind.XOR, inputs)
        return parity if len(inputs) % 2 else _negation(parity)

    def _at_least(
        self, minimum: int, inputs: tuple[str | Formula, ...], user: Definition
    ) -> Formula:
        if minimum == 0:  # Always true, yet its inputs stay under the top event.
            return Formula(GateKind.OR, (self._constant(True, user), *inputs))
        return Formula(GateKind.AT_LEAST, inputs, minimum)

    def _constant(self, value: bool, user: Definition) -> Formula:
        """A gate of its own, so that a vote may count the same constant twice."""
        if value not in self._constants:
            name = self._constants[value] = f"constant.{str(value).lower()}"
            self.document.define(name, ch.AddHouseEvent(name, value), user.place)
        return Formula(GateKind.OR, (self._constants[value],))


def _count(element: Element, name: str) -> int:
    text = attribute(element, name)
    if not text.isdecimal() or len(text) > 9:
        raise Fault(f"{name} must be a whole number, not {quoted(text)}", element)
    return int(text)
