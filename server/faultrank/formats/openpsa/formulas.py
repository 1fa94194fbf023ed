"""Open-PSA's Boolean formulas."""

from faultrank.formats.openpsa.names import EVENTS, Definition, Fault, Names, attribute, body, truth
from faultrank.formats.openpsa.xml_tree import Element
from faultrank.model import changes as ch
from faultrank.model.errors import quoted, suggestion
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.parts import Formula, GateKind

_DIRECT = {
    rules.openpsa: kind
    for kind, rules in GATE_RULES.items()
    if rules.openpsa and not rules.takes_minimum
}
_NEGATED = {"nand": GateKind.AND, "nor": GateKind.OR}
_CONNECTIVES = (*_DIRECT, *_NEGATED, "iff", "imply", "atleast", "cardinality")
REFERENCES = (*EVENTS, "event")


def negation(operand: str | Formula) -> Formula:
    return Formula(GateKind.NOT, (operand,))


class Formulas:
    def __init__(self, names: Names) -> None:
        self.names = names
        self.document = names.document
        self._constants: dict[bool, str] = {}

    def only(self, parent: Element, user: Definition) -> str | Formula:
        """The one formula inside `parent`."""
        content = body(parent)
        if len(content) != 1:
            raise Fault("it needs exactly one formula", parent)
        return self.read(content[0], user)

    def read(self, element: Element, user: Definition) -> str | Formula:
        tag = element.tag
        if tag in REFERENCES:
            found = self.names.resolve(element, user)
            return found if isinstance(found, str) else found.name
        if tag == "constant":
            return self.constant(truth(element), user)
        if tag not in _CONNECTIVES:
            hint = suggestion(tag, [*_CONNECTIVES, *REFERENCES])
            raise Fault(f"unknown formula <{tag}>{hint}", element)
        inputs = tuple(self.read(child, user) for child in element)
        if tag in _DIRECT:
            return Formula(_DIRECT[tag], inputs)
        if tag in _NEGATED:
            return negation(Formula(_NEGATED[tag], inputs))
        if tag == "atleast":
            return self._at_least(whole_number(element, "min"), inputs, user)
        if tag == "cardinality":
            low = whole_number(element, "min")
            high = whole_number(element, "max")
            if low > high:
                raise Fault(f"<cardinality> has min {low} above max {high}", element)
            enough = self._at_least(low, inputs, user)
            if high >= len(inputs):
                return enough
            return Formula(GateKind.AND, (enough, negation(self._at_least(high + 1, inputs, user))))
        if tag == "imply":
            if len(inputs) != 2:
                raise Fault("<imply> takes two formulas", element)
            premise, conclusion = inputs
            return Formula(GateKind.OR, (negation(premise), conclusion))
        # A chain of iff is a parity, negated once for each link.
        parity = Formula(GateKind.XOR, inputs)
        return parity if len(inputs) % 2 else negation(parity)

    def _at_least(
        self, minimum: int, inputs: tuple[str | Formula, ...], user: Definition
    ) -> Formula:
        if minimum == 0:  # Always true, yet its inputs stay under the top event.
            return Formula(GateKind.OR, (self.constant(True, user), *inputs))
        return Formula(GateKind.AT_LEAST, inputs, minimum)

    def constant(self, value: bool, user: Definition) -> Formula:
        """A gate of its own, so that a vote may count the same constant twice."""
        if value not in self._constants:
            name = self._constants[value] = f"constant.{str(value).lower()}"
            self.document.define(name, ch.AddHouseEvent(name, value), user.place)
        return Formula(GateKind.OR, (self._constants[value],))


def whole_number(element: Element, name: str) -> int:
    text = attribute(element, name)
    if not text.isdecimal() or len(text) > 9:
        raise Fault(f"{name} must be a whole number, not {quoted(text)}", element)
    return int(text)
