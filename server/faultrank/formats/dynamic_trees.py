"""The elements of a dynamic fault tree, as Galileo files and Storm's JSON both describe them.

What our models lack is made of what they have:

- `pdep=p` is a coin, which is a component with probability p, and an FDEP whose trigger is the AND of
  that coin and the real trigger.
- `mutex` is a SEQ in which the failure of any two inputs waits for a house event that is off.
- An exclusive priority gate is the inclusive one, over FDEP dependents that fail just after its
  earlier inputs do. A later input that ties then comes first.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from faultrank.formats.document import Document, Place
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, quoted, suggestion
from faultrank.model.expressions import evaluate, parameters_in
from faultrank.model.gate_kinds import GATE_RULES, ORDERED
from faultrank.model.parts import (
    MISSION_TIME,
    Call,
    Component,
    Expression,
    Formula,
    GateKind,
    law_of_rate,
)

_PRIORITY = (GateKind.PAND, GateKind.POR)
_INCLUSIVE = {f"{kind}{end}": kind for kind in _PRIORITY for end in ("-incl", "-inc", "<=")}
_EXCLUSIVE = {f"{kind}{end}": kind for kind in _PRIORITY for end in ("-excl", "-ex", "<")}
_KINDS = {rules.galileo: kind for kind, rules in GATE_RULES.items() if rules.galileo}
_KINDS |= {"spare": GateKind.WARM_SPARE, **_INCLUSIVE}
WITHOUT_OUTPUT = ("fdep", "pdep", "mutex")
"""These may be listed as inputs, which means nothing."""
IN_TIME = {"mutex", *_EXCLUSIVE, *(word for word, kind in _KINDS.items() if kind in ORDERED)}
IN_TIME |= {"fdep", "pdep"}
"""The words for gates under which a plain probability stands for a failure at time 0."""
_NEUTRAL = {"cov": 1.0, "res": 0.0, "repl": 1.0}
ATTRIBUTES = ("lambda", "prob", "dorm", "repair", "phases", "shape", "rate", *_NEUTRAL)


class Unsupported(ValueError):
    """It is valid in the format, but we cannot solve it."""


class TreeBuilder:
    """Each method raises `ValueError` for an element that is wrong."""

    def __init__(self, document: Document, *, is_timed: bool) -> None:
        """A tree `is_timed` if it has both rates and gates that are `IN_TIME`."""
        self._document = document
        self._is_timed = is_timed

    def report(self, name: str, error: ValueError, place: Place) -> None:
        reason = Reason.UNSUPPORTED if isinstance(error, Unsupported) else Reason.INVALID_FILE
        self._document.problem(f"{quoted(name)}: {error}", place, name, reason)

    def parameter(self, name: str, place: Place) -> None:
        given = self._document.options.parameters
        if name not in given:
            message = (
                f"parameter {quoted(name)} has no value; give it one (--parameter {name}=NUMBER)"
            )
            self._document.problem(message, place, name)
        self._document.define(name, ch.AddParameter(name, given.get(name, 1.0)), place)

    def gate(self, name: str, kind: str, inputs: tuple[str, ...], place: Place) -> None:
        if kind in _KINDS:
            formula = Formula(_KINDS[kind], inputs)
        elif kind in _EXCLUSIVE:
            formula = self._exclusive(name, _EXCLUSIVE[kind], inputs, place)
            message = (
                f"in {quoted(name)}, failures that coincide are not in order"
                " (stormpy 2.0 reads an exclusive gate as an inclusive one)"
            )
            self._document.warn(message, place, name)
        elif kind == "mutex":
            formula = self._mutex(name, inputs, place)
        elif kind in ("rdep", "pdep"):
            fault = "needs a probability, as in pdep=0.3" if kind == "pdep" else "is not supported"
            raise Unsupported(f"the {kind} gate {fault}")
        else:
            raise ValueError(f"unknown gate {quoted(kind)}{suggestion(kind, _KINDS)}")
        self._document.define_gate(name, formula, "", place)

    def vote(self, name: str, minimum: int, inputs: tuple[str, ...], place: Place) -> None:
        self._document.define_gate(name, Formula(GateKind.AT_LEAST, inputs, minimum), "", place)

    def _exclusive(self, name: str, kind: GateKind, inputs: Sequence[str], place: Place) -> Formula:
        def just_after(event: str) -> str:
            echo = f"{name}.after {event}"
            self._document.define(echo, ch.AddComponent(echo, 0.0), place)
            self._document.define_gate(
                f"{echo}.fdep", Formula(GateKind.FDEP, (event, echo)), "", place
            )
            return echo

        if len(inputs) < 2:
            return Formula(kind, tuple(inputs))
        if kind is GateKind.POR:
            return Formula(kind, (just_after(inputs[0]), *inputs[1:]))
        steps = (Formula(kind, (just_after(first), then)) for first, then in pairwise(inputs))
        return Formula(GateKind.AND, tuple(steps))

    def _mutex(self, name: str, inputs: tuple[str, ...], place: Place) -> Formula:
        if len(inputs) < 2:
            raise ValueError("a mutex takes at least two inputs")
        lifted = f"{name}.lifted"
        self._document.define(lifted, ch.AddHouseEvent(lifted, False), place)
        return Formula(GateKind.SEQ, (lifted, Formula(GateKind.AT_LEAST, inputs, 2)))

    def pdep(self, name: str, chance: Expression, inputs: tuple[str, ...], place: Place) -> None:
        if len(inputs) < 2:
            raise ValueError("a pdep takes a trigger and then what it fails")
        trigger, *dependents = inputs
        coin = Component(label=f"The failure of {trigger} spreads")
        self._document.define(name, ch.AddComponent(name, self._at_start(chance), coin), place)
        spreads = Formula(GateKind.AND, (trigger, name))
        formula = Formula(GateKind.FDEP, (spreads, *dependents))
        self._document.define_gate(f"{name}.fdep", formula, "", place)

    def basic_event(self, name: str, values: Mapping[str, Expression], place: Place) -> None:
        """`values` are by the names of `ATTRIBUTES`."""
        for key, neutral in _NEUTRAL.items():
            if values.get(key, neutral) != neutral:
                raise Unsupported(f"{key} other than {neutral:g} is not supported")
        chance = self._law(values)
        dormancy = self._dormancy(name, values["dorm"], place) if "dorm" in values else None
        change = ch.AddComponent(name, chance, Component(dormancy=dormancy))
        self._document.define(name, change, place)
        self._document.awake_if_used.add(name)

    def _law(self, values: Mapping[str, Expression]) -> Expression:
        given = values.keys() - {"dorm", *_NEUTRAL}
        if values.get("phases") == 1.0:
            given.remove("phases")
        if values.get("repair") == 0.0:
            given.remove("repair")
        if given & {"shape", "rate"}:
            if given != {"shape", "rate"}:
                raise ValueError("a Weibull law takes shape and rate, and no other law beside them")
            # What Storm calls the rate is the scale.
            return Call("weibull", (values["rate"], values["shape"], 0.0, MISSION_TIME))
        if "phases" in given:
            if given != {"phases", "lambda"}:
                raise Unsupported("phases goes with lambda alone, without prob or repair")
            return Call("erlang", (values["lambda"], values["phases"], MISSION_TIME))
        if not given & {"lambda", "prob"}:
            raise ValueError("it needs lambda or prob")
        chance, rate, repair = (values.get(key, 0.0) for key in ("prob", "lambda", "repair"))
        if repair != 0.0 or (chance != 0.0 and rate != 0.0):
            return Call("glm", (chance, rate, repair, MISSION_TIME))
        return law_of_rate(rate) if "lambda" in given and chance == 0.0 else self._at_start(chance)

    def _at_start(self, chance: Expression) -> Expression:
        is_law = self._is_timed and chance != 0.0
        return Call("glm", (chance, 0.0, 0.0, MISSION_TIME)) if is_law else chance

    def _dormancy(self, name: str, written: Expression, place: Place) -> float:
        given = self._document.options.parameters
        read = sorted(set(parameters_in(written)))
        if missing := [parameter for parameter in read if parameter not in given]:
            raise ValueError(f"its dorm needs a value (--parameter {missing[0]}=NUMBER)")
        if read:
            message = (
                f"the dormancy of {quoted(name)} is fixed as the file is read,"
                f" and will not follow a later change of {quoted(read[0])}"
            )
            self._document.warn(message, place, name)
        return evaluate(written, given)
