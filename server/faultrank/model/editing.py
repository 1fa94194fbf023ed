"""Applying a batch of changes: whole or not at all, at a cost that follows the batch."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain

from immutables import Map
from msgspec.structs import asdict, replace

from faultrank.model import changes as ch
from faultrank.model.errors import Problem, Reason, Refusal, quoted, suggestion
from faultrank.model.expressions import chance_of, reliability_in
from faultrank.model.gate_kinds import DYNAMIC, GATE_RULES
from faultrank.model.model import Delta, Model
from faultrank.model.parameters import ParameterDraft
from faultrank.model.parts import Component, Expression, Gate
from faultrank.model.records.checks import entangling_problems
from faultrank.model.records.derived import observation
from faultrank.model.records.draft import RecordDraft
from faultrank.model.records.kinds import DependentGroup, Record
from faultrank.model.validation import cycles, gate_problem, label_problem, name_problem

_SUGGESTIONS = 10
_EMPTY = Model()


def build(definitions: Iterable[ch.Change]) -> Model:
    """A new model. Raises `Refusal` with every problem found."""
    return _Draft(_EMPTY).finish(definitions)[0]


def apply(model: Model, batch: Sequence[ch.Change], time: float = 0.0) -> tuple[Model, Delta]:
    """The next revision. Only the outcome is validated, so a batch may pass through bad shapes.

    `time` is the log's, in seconds, so that replaying the log gives the same estimates.
    """
    if len(batch) == 1 and isinstance(change := batch[0], ch.SetProbabilities) and change.names:
        values = change.values
        # A NaN can hide from min and max, but not from the sum.
        if min(values) >= 0.0 and max(values) <= 1.0 and sum(values) >= 0.0:
            chances = model.chances.update(zip(change.names, values, strict=True))
            if len(chances) == len(model.chances) and not model.has(DependentGroup):
                return model.with_chances(chances), Delta(set(change.names))
    return _Draft(model, time).finish(batch)


class _Draft:
    """A revision under construction."""

    def __init__(self, base: Model, time: float = 0.0) -> None:
        self.base, self.time = base, time
        self.records = RecordDraft(base)
        self.described: dict[str, None] = {}
        self.components = base.components.mutate()
        self.chances = base.chances.mutate()
        self.gates = base.gates.mutate()
        self.house_events = base.house_events.mutate()
        self.top_events = base.top_events
        self.repriced: dict[str, None] = {}
        self.redefined: dict[str, None] = {}
        self.problems: list[Problem] = []
        self.parameters = ParameterDraft(base.parameters, self.problems)

    def finish(self, batch: Iterable[ch.Change]) -> tuple[Model, Delta]:
        for change in batch:
            if problem := self.records.guard(change):
                self.problems.append(problem)
            else:
                self._apply(change)
        self._check_chances()
        model = Model(
            self.components.finish(),
            self.chances.finish(),
            self.gates.finish(),
            self.house_events.finish(),
            self.records.top_events(self.top_events),
            self.parameters.finish(),
            self._users(),
            self.records.finish(),
            self._entangling(),
        )
        self._check_structure(model)
        self._check_top_events(model)
        if model.entangling and (self.redefined or self.described) and not self.problems:
            self.problems += entangling_problems(model)
        if model.records and not self.problems:
            reshaped = bool(self.redefined) or model.parameters is not self.base.parameters
            self.problems += self.records.problems(model, self.repriced, reshaped=reshaped)
        if self.problems:
            raise Refusal(self.problems)
        return model, Delta(set(self.repriced), set(self.redefined))

    def _apply(self, change: ch.Change) -> None:
        match change:
            case ch.AddComponent(name, chance, component):
                self._add_component(name, chance, component)
            case ch.AddGate(name, gate):
                if self._claim(name):
                    self.gates[name] = gate
            case ch.SetProbabilities(names, values):
                for name, value in zip(names, values, strict=True):
                    self._set_chance(name, value)
            case ch.SetChance(name, chance):
                self._set_chance(name, chance)
            case ch.SetState(name, state):
                if self._has_component(name):
                    self.components[name] = replace(self.components[name], state=state)
                    self.repriced[name] = None
            case ch.DescribeComponent(name):
                if self._has_component(name):
                    given = {
                        key: value for key, value in asdict(change).items() if value is not None
                    }
                    del given["name"]
                    self._describe(name, replace(self.components[name], **given))
            case ch.RemoveComponent(name):
                if self._has_component(name):
                    del self.components[name], self.chances[name]
                    self.redefined[name] = None
                    self.records.forget_estimate(name)
            case ch.UpdateGate(name):
                if self._has_gate(name):
                    self.gates[name] = self._updated(self.gates[name], change)
                    self.redefined[name] = None
            case ch.RemoveGate(name):
                if self._has_gate(name):
                    del self.gates[name]
                    self.redefined[name] = None
            case ch.AddHouseEvent(name, value):
                if self._claim(name):
                    self.house_events[name] = value
            case ch.SetHouseEvent(name, value):
                if self._has_house_event(name):
                    self.house_events[name] = value
                    self.redefined[name] = None
            case ch.RemoveHouseEvent(name):
                if self._has_house_event(name):
                    del self.house_events[name]
                    self.redefined[name] = None
            case ch.SetTopEvents(names):
                self.top_events = tuple(dict.fromkeys(names))
            case ch.AddParameter(name, expression):
                self.parameters.define(name, expression, new=True)
            case ch.SetParameter(name, expression):
                self.parameters.define(name, expression, new=False)
            case ch.RemoveParameter(name):
                self.parameters.remove(name)
            case ch.Observe():
                for step in observation(self, change, self.time):
                    self._apply(step)
            case ch.Put() | ch.Drop() | ch.SetSeverity():
                for step in self.records.apply(change, self.problems):
                    self._apply(step)

    def record(self, kind: str, name: str) -> Record | None:
        found: Record | None = self.records.get(kind, name)
        return found

    def probability(self, name: str) -> float | None:
        """A component's at this point of the batch. None, and a problem, if that is not known."""
        if not self._has_component(name):
            return None
        chance = self.chances[name]
        if isinstance(chance, float):
            return chance
        if name in self.repriced or self.parameters.has_changes:
            # Laws are evaluated only once the batch is done.
            message = (
                f"this batch may change the chance of {quoted(name)}; observe it in a later batch"
            )
            self.problems.append(Problem(Reason.INVALID_REQUEST, message, name))
            return None
        return self.base.chance(name)[0]

    def _describe(self, name: str, component: Component) -> None:
        self._check_labels(name, component.label, component.element)
        if component.dormancy is not None and not 0 <= component.dormancy < math.inf:
            message = f"the dormancy of {quoted(name)} must be 0 or more, not {component.dormancy}"
            self.problems.append(Problem(Reason.INVALID_EXPRESSION, message, name))
        self.components[name], self.described[name] = component, None

    def _entangling(self) -> Map[str, None]:
        found = self.base.entangling.mutate()
        for name in chain(self.redefined, self.described):
            component, gate = self.components.get(name), self.gates.get(name)
            if (component and component.fails) or (gate and gate.kind in DYNAMIC):
                found[name] = None
            elif name in found:
                del found[name]
        return found.finish()

    def _add_component(self, name: str, chance: Expression, component: Component) -> None:
        if self._claim(name):
            self._describe(name, component)
            self.chances[name] = chance
            self.repriced[name] = None

    def _set_chance(self, name: str, chance: Expression) -> None:
        if self._has_component(name):
            self.chances[name] = chance
            self.repriced[name] = None

    def _updated(self, gate: Gate, change: ch.UpdateGate) -> Gate:
        kind = change.kind or gate.kind
        kept_minimum = gate.minimum if GATE_RULES[kind].takes_minimum else 0
        inputs = gate.inputs if change.inputs is None else change.inputs
        if unwanted := set(change.remove_inputs):
            for name in sorted(unwanted.difference(inputs)):
                message = f"gate {quoted(change.name)} has no input {quoted(name)}"
                self.problems.append(Problem(Reason.UNKNOWN_NAME, message, name))
            inputs = tuple(name for name in inputs if name not in unwanted)
        return Gate(
            kind,
            inputs + change.add_inputs,
            kept_minimum if change.minimum is None else change.minimum,
            gate.label if change.label is None else change.label,
        )

    def _claim(self, name: str) -> bool:
        if name in self.components or name in self.gates or name in self.house_events:
            message = f"{quoted(name)} is defined more than once"
            self.problems.append(Problem(Reason.DUPLICATE_NAME, message, name))
            return False
        if problem := name_problem(name):
            self.problems.append(problem)
        self.redefined[name] = None
        return True

    def _has_component(self, name: str) -> bool:
        return name in self.components or self._unknown("component", name, self.base.components)

    def _has_gate(self, name: str) -> bool:
        return name in self.gates or self._unknown("gate", name, self.base.gates)

    def _has_house_event(self, name: str) -> bool:
        known = self.base.house_events
        return name in self.house_events or self._unknown("house event", name, known)

    def _unknown(self, what: str, name: str, known: Iterable[str], user: str = "") -> bool:
        hint = suggestion(name, known) if len(self.problems) < _SUGGESTIONS else ""
        place = f" in gate {quoted(user)}" if user else ""
        message = f"unknown {what} {quoted(name)}{place}{hint}"
        self.problems.append(Problem(Reason.UNKNOWN_NAME, message, name))
        return False

    def _users(self) -> Map[str, tuple[str, ...]]:
        if not self.redefined:
            return self.base.users
        gained: defaultdict[str, list[str]] = defaultdict(list)
        lost: defaultdict[str, set[str]] = defaultdict(set)
        for name in self.redefined:
            old, new = self.base.gates.get(name), self.gates.get(name)
            if old is not new:
                before, after = set(old.inputs if old else ()), set(new.inputs if new else ())
                for event in after - before:
                    gained[event].append(name)
                for event in before - after:
                    lost[event].add(name)
        users = self.base.users.mutate()
        for event, gates in lost.items():
            if kept := tuple(user for user in users[event] if user not in gates):
                users[event] = kept
            else:
                del users[event]
        for event, added in gained.items():
            users[event] = (*users.get(event, ()), *added)
        return users.finish()

    def _check_labels(self, name: str, *labels: str) -> None:
        for label in labels:
            if label and (problem := label_problem(name, label)):
                self.problems.append(problem)

    def _check_chances(self) -> None:
        self.repriced.update((name, None) for _, name in self.parameters.resolve())
        for name in self.repriced:
            expression = self.chances.get(name, 0.0)
            what, value = "probability", expression
            if not isinstance(expression, float):
                reader, values = ("component", name), self.parameters.values
                read = self.parameters.reads(reader, expression)
                if read is None or not all(parameter in values for parameter in read):
                    continue
                try:
                    value, works = chance_of(expression, values)
                except ValueError as error:
                    self.parameters.fail(reader, error)
                    continue
                if reliability_in(expression) is not None:
                    what, value = "reliability", works
            if not 0.0 <= value <= 1.0:  # type: ignore[operator]
                message = f"the {what} of {quoted(name)} must be from 0 to 1, not {value}"
                self.problems.append(Problem(Reason.INVALID_PROBABILITY, message, name))

    def _check_structure(self, model: Model) -> None:
        changed_gates = []
        for name in self.redefined:
            if gate := model.gates.get(name):
                changed_gates.append(name)
                self._check_labels(name, gate.label)
                if problem := gate_problem(name, gate):
                    self.problems.append(problem)
                for event in gate.inputs:
                    if event not in model and event not in self.redefined:
                        self._unknown("event", event, model.names(), name)
            elif name not in model and name in model.users:
                user = model.users[name][0]
                message = f"{quoted(name)} is removed, but gate {quoted(user)} still uses it"
                self.problems.append(Problem(Reason.STILL_IN_USE, message, name))
        self.problems.extend(cycles(changed_gates, lambda name: model.users.get(name, ())))

    def _check_top_events(self, model: Model) -> None:
        if not model.top_events and not self.problems:
            self.problems.append(Problem(Reason.NO_TOP_EVENT, "the model has no top event"))
        for name in model.top_events:
            if name in model:
                continue
            if name in self.redefined:
                message = f"{quoted(name)} is removed, but is still a top event"
                self.problems.append(Problem(Reason.STILL_IN_USE, message, name))
            else:
                self._unknown("top event", name, chain(model.gates, model.components))
