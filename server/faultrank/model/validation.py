"""The one validator, for a model that is loaded and for one that is edited.

It is given a model and what was touched in making it. If the model before was valid, a rule can
only be broken by something that was touched or that relies on something touched. So the validator
checks those, found through `Model.users` and `Model.mentions`, and its cost follows the edit. A
load is an edit of the empty model, in which everything is touched.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from faultrank.model.errors import Hints, Problem, Reason, quoted
from faultrank.model.expressions import parameters_in, probabilities_of, reliability_in
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.mentions import CHANCE, COMPONENT, EVENT, FAILURE_DOMAIN, PARAMETER, Key
from faultrank.model.model import Model
from faultrank.model.parts import Expression, Gate, GateKind
from faultrank.model.records.checks import RecordChecker
from faultrank.model.records.kinds import Constraint, Feature
from faultrank.model.rules import cycles, gate_problem, label_problem, loops, name_problem

_DOMAIN_KINDS = (Feature.__name__, Constraint.__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class Touched:
    """What a batch changed, in the order that it did so."""

    events: Collection[str]
    """Added, removed or redefined."""
    described: Collection[str]
    """Components with a new label, element, dormancy or list of those that they fail."""
    chances: Collection[str]
    """Components with a new chance or state, or whose law reads one of `parameters`."""
    parameters: Collection[str]
    """Those that were changed, and those that are computed from them."""
    records: Collection[Key]
    top_events: bool

    def subjects(self) -> Iterator[Key]:
        yield from ((EVENT, name) for name in self.events)
        yield from ((CHANCE, name) for name in self.chances)
        yield from ((PARAMETER, name) for name in self.parameters)
        yield from self.records
        if any(kind in _DOMAIN_KINDS for kind, _ in self.records):
            yield FAILURE_DOMAIN


def validate(model: Model, touched: Touched, problems: list[Problem], hints: Hints) -> None:
    """Add each broken rule to `problems`, which holds those met while applying the changes."""
    validator = _Validator(model, touched, hints)
    problems += validator.components()
    problems += validator.events()
    problems += validator.top_events()
    # What follows would only repeat earlier problems in other words.
    if not model.top_events and not problems:
        problems.append(Problem(Reason.NO_TOP_EVENT, "the model has no top event"))
    if not problems:
        problems += dict.fromkeys(validator.dependence())
    if not problems:
        problems += validator.records()


class _Validator:
    def __init__(self, model: Model, touched: Touched, hints: Hints) -> None:
        self._model = model
        self._touched = touched
        self._hints = hints
        self._gates = [name for name in touched.events if name in model.gates]
        dependents: set[Key] = set()
        for subject in touched.subjects() if model.mentions else ():
            dependents.update(model.mentions.get(subject, ()))
        self._dependents = sorted(dependents)

    def components(self) -> Iterator[Problem]:
        model = self._model
        for name in self._touched.described:
            if (component := model.components.get(name)) is None:
                continue
            yield from _label_problems(name, component.label, component.element)
            dormancy = component.dormancy
            if dormancy is not None and not 0 <= dormancy < math.inf:
                message = f"the dormancy of {quoted(name)} must be 0 or more, not {dormancy}"
                yield Problem(Reason.INVALID_EXPRESSION, message, name)
        for name in self._touched.chances:
            if name in model.chances and (problem := self._chance(name, model.chances[name])):
                yield problem

    def _chance(self, name: str, chance: Expression) -> Problem | None:
        what = "probability"
        if isinstance(chance, float):
            value = chance
        else:
            values = self._model.parameters.values
            # A malformed law, and a parameter without a value, were reported as they were read.
            try:
                if not all(parameter in values for parameter in set(parameters_in(chance))):
                    return None
            except ValueError:
                return None
            try:
                value, works = probabilities_of(chance, values)
            except ValueError as error:
                message = f"component {quoted(name)}: {error}"
                return Problem(Reason.INVALID_EXPRESSION, message, name)
            if reliability_in(chance) is not None:
                what = "reliability"
                value = works
        if 0.0 <= value <= 1.0:
            return None
        message = f"the {what} of {quoted(name)} must be from 0 to 1, not {value}"
        return Problem(Reason.INVALID_PROBABILITY, message, name)

    def events(self) -> Iterator[Problem]:
        model = self._model
        for name in self._touched.events:
            if name in model:
                if problem := name_problem(name):
                    yield problem
                if gate := model.gates.get(name):
                    yield from self._gate(name, gate)
            elif name in model.users:
                user = self._in_words(model.users[name][0])
                message = f"{quoted(name)} is removed, but {user} still uses it"
                yield Problem(Reason.STILL_IN_USE, message, name)
        yield from cycles(self._gates, lambda name: model.users.get(name, ()))

    def _in_words(self, gate: str) -> str:
        """A gate as its author knows it, which for one that a record made is that record."""
        return str(self._model.architecture.makers.get(gate, f"gate {quoted(gate)}"))

    def _gate(self, name: str, gate: Gate) -> Iterator[Problem]:
        yield from _label_problems(name, gate.label)
        if not gate.inputs and name in self._model.architecture.makers:
            message = (
                f"{self._in_words(name)} has no replicas, probability or call that could fail it"
            )
            yield Problem(Reason.INVALID_RECORD, message, name)
        elif problem := gate_problem(name, gate):
            yield problem
        for event in gate.inputs:
            if event not in self._model and event not in self._touched.events:
                hint = self._hints.suggest(event, self._model.names())
                message = f"unknown event {quoted(event)} in {self._in_words(name)}{hint}"
                yield Problem(Reason.UNKNOWN_NAME, message, event)

    def _tops_to_check(self) -> Iterable[str]:
        if self._touched.top_events:
            return self._model.top_events
        events = self._touched.events
        return filter(events.__contains__, self._model.top_events) if events else ()

    def top_events(self) -> Iterator[Problem]:
        model = self._model
        for name in self._tops_to_check():
            if name in model:
                continue
            if name in self._touched.events:
                message = f"{quoted(name)} is removed, but is still a top event"
                yield Problem(Reason.STILL_IN_USE, message, name)
            else:
                hint = self._hints.suggest(name, chain(model.gates, model.components))
                yield Problem(Reason.UNKNOWN_NAME, f"unknown top event {quoted(name)}{hint}", name)

    def dependence(self) -> Iterator[Problem]:
        """The rules for causes and dynamic gates."""
        model = self._model
        if not model.entangling:
            return
        triggers = []
        for name in self._entangling_to_check():
            trigger, victims = model.fails_outright(name)
            triggers.append(trigger)
            for victim in victims:
                if victim not in model.components:
                    hint = self._hints.suggest(victim, model.components)
                    fault = f"is to fail {quoted(victim)}, which is no component{hint}"
                    yield Problem(Reason.UNKNOWN_NAME, f"{quoted(trigger)} {fault}", victim)
        inputs = (event for name in self._gates for event in model.gates[name].inputs)
        used = (name for name in self._gates if name in model.users)
        for name in chain(inputs, used, self._tops_to_check()):
            if name in model.gates and not GATE_RULES[model.gates[name].kind].has_output:
                message = f"gate {quoted(name)} is an FDEP, which has no output to use"
                yield Problem(Reason.INVALID_GATE, message, name)
        yield from cycles(triggers, self._fails)
        for loop in loops([*triggers, *self._gates], self._consequences):
            for name in sorted(filter(model.gates.__contains__, loop)):
                if GATE_RULES[model.gates[name].kind].is_negation:
                    message = f"cycle: a loop of FDEPs passes through the negation {quoted(name)}"
                    yield Problem(Reason.CYCLE, message, name)

    def _fails(self, event: str) -> tuple[str, ...]:
        component = self._model.components.get(event)
        return component.fails if component else ()

    def _entangling_to_check(self) -> list[str]:
        model = self._model
        names = {*self._touched.described, *self._gates}
        names.update(name for kind, name in self._dependents if kind == COMPONENT)
        for event in self._touched.events:
            names.update(model.users.get(event, ()))
        return sorted(name for name in names if name in model.entangling)

    def _consequences(self, event: str) -> Iterator[str]:
        """The gates that an event feeds, and the components that it fails outright."""
        model = self._model
        yield from self._fails(event)
        for user in model.users.get(event, ()):
            gate = model.gates[user]
            if gate.kind is not GateKind.FDEP:
                yield user
            elif gate.inputs[0] == event:
                yield from gate.inputs[1:]

    def records(self) -> Iterator[Problem]:
        checker = RecordChecker(self._model, self._hints)
        for key in dict.fromkeys(chain(self._touched.records, self._dependents)):
            if (record := self._model.record(*key)) and (problem := checker.problem(record)):
                yield problem


def _label_problems(name: str, *labels: str) -> Iterator[Problem]:
    for label in labels:
        if label and (problem := label_problem(name, label)):
            yield problem
