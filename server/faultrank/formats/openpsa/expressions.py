"""Open-PSA's stochastic layer."""

from collections.abc import Callable

from faultrank.formats.document import Document, Place
from faultrank.formats.openpsa.names import Definition, Fault, Names, attribute, body, truth
from faultrank.formats.openpsa.xml_tree import Element
from faultrank.formats.text import parse_number
from faultrank.model.errors import Reason, quoted, suggestion
from faultrank.model.expressions import FUNCTIONS
from faultrank.model.parts import MISSION_TIME, Call, Expression

TAGS = {
    "glm": "GLM",
    "weibull": "Weibull",
    "periodic_test": "periodic-test",
    **{name: f"{name}-deviate" for name in ("uniform", "normal", "lognormal", "gamma", "beta")},
}
"""The functions whose element has another name."""

_FUNCTIONS = {
    TAGS.get(name, name): name for name in (*FUNCTIONS, "ite", "switch") if name != "erlang"
}
_IN_HOURS = {"years": 8760.0, "years-1": 1 / 8760, "fit": 1e-9}
_PLAIN_UNITS = ("bool", "int", "float", "hours", "hours-1", "demands")
_HAS_DIMENSION = {
    ("exponential", 2): (0, 1),
    ("GLM", 4): (1, 2, 3),
    ("Weibull", 4): (0, 2, 3),
    ("periodic-test", 4): (0, 1, 2, 3),
    ("periodic-test", 5): (0, 1, 2, 3, 4),
    ("periodic-test", 11): (0, 1, 2, 3, 4, 6, 10),
}
"""The arguments of each law that are rates or times."""


class Expressions:
    def __init__(self, names: Names, document: Document) -> None:
        self.names = names
        self.document = document
        self.on_test: Callable[[Element], bool] | None = None
        """While a path of an event tree is read: the answer to a test of where that path has led."""

    def only(self, parent: Element, user: Definition, *, fraction: bool = False) -> Expression:
        """The one expression inside `parent`."""
        content = body(parent)
        if len(content) != 1:
            what = "more than one expression" if content else "no probability or value"
            raise Fault(f"it has {what}", parent)
        return self.read(content[0], user, fraction=fraction)

    def parameter(self, definition: Definition) -> Expression:
        value = self.only(definition.element, definition)
        unit = _unit(definition.element)
        if unit not in _IN_HOURS:
            return value
        message = (
            f"parameter {quoted(definition.name)} is in {unit} and is converted to hours"
            " (SCRAM ignores units)"
        )
        self.document.warn(message, definition.place, definition.name)
        return Call("mul", (value, _IN_HOURS[unit]))

    def read(self, element: Element, user: Definition, *, fraction: bool = False) -> Expression:
        tag = element.tag
        if tag in ("float", "int"):
            try:
                return parse_number(attribute(element, "value"), fraction=fraction)
            except ValueError as error:
                raise Fault(str(error), element) from None
        if tag in ("bool", "constant"):
            return float(truth(element))
        if tag == "system-mission-time":
            if _unit(element) not in ("", "hours"):
                raise Fault("the mission time is in hours", element, Reason.UNSUPPORTED)
            return MISSION_TIME
        if tag == "parameter":
            return self._reference(element, user)
        if tag in ("test-initiating-event", "test-functional-event"):
            if self.on_test is None:
                message = f"<{tag}> is supported only in the instructions of an event tree"
                raise Fault(message, element, Reason.UNSUPPORTED)
            return float(self.on_test(element))
        if tag == "extern-function":
            raise Fault(f"<{tag}> is not supported", element, Reason.UNSUPPORTED)
        if tag not in _FUNCTIONS:
            raise Fault(
                f"unknown expression <{tag}>{suggestion(tag, ['float', *_FUNCTIONS])}", element
            )
        arguments = []
        for child in element:
            paired = (tag, child.tag) in (("switch", "case"), ("histogram", "bin"))
            if paired and len(child) != 2:
                raise Fault(f"<{child.tag}> takes two expressions", child)
            arguments += [self.read(part, user) for part in (child if paired else [child])]
        return Call(
            self._histogram(element, user) if tag == "histogram" else _FUNCTIONS[tag],
            tuple(arguments),
        )

    def _histogram(self, element: Element, user: Definition) -> str:
        bins = self.document.options.histogram_bins
        if not bins:
            message = (
                "a histogram's bins are read as weights, as SCRAM does; the standard has them hold"
                " values (--histogram-bins weights or values settles it)"
            )
            self.document.warn(message, Place(user.file, element.sourceline or 0), user.name)
        return "value_histogram" if bins == "values" else "histogram"

    def _reference(self, element: Element, user: Definition) -> str:
        found = self.names.resolve(element, user)
        if isinstance(found, str):
            if found == MISSION_TIME:
                raise Fault(
                    f"unknown parameter {quoted(found)}; use <system-mission-time/>", element
                )
            return found
        unit = _unit(found.element)
        if _unit(element) not in ("", unit):
            message = f"{quoted(found.name)} is in {unit or 'no unit'}, not in {_unit(element)}"
            raise Fault(message, element)
        if unit in _IN_HOURS and not self._among_known_units(element, user):
            message = (
                f"{quoted(found.name)} is in {unit}, but is combined with numbers of no stated unit,"
                " so it cannot be converted safely; give it in hours or hours-1"
            )
            raise Fault(message, element, Reason.UNSUPPORTED)
        return found.name

    def _among_known_units(self, reference: Element, user: Definition) -> bool:
        """Whether it is a rate or time of a law whose other rates and times all state a unit."""
        law = reference.getparent()
        positions = _HAS_DIMENSION.get((law.tag, len(law)), ())

        def stated(argument: Element) -> bool:
            if argument.tag == "parameter":
                found = self.names.resolve(argument, user)
                return not isinstance(found, str) and _unit(found.element) in (
                    *_IN_HOURS,
                    "hours",
                    "hours-1",
                )
            return self.read(argument, user) in (MISSION_TIME, 0.0)

        return law.index(reference) in positions and all(stated(law[at]) for at in positions)


def _unit(element: Element) -> str:
    unit = str(element.get("unit", "")).strip().lower()
    if unit and unit not in _IN_HOURS and unit not in _PLAIN_UNITS:
        raise Fault(f"unknown unit {quoted(unit)}", element)
    return unit
