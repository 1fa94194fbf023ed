"""A revision under construction: carrying out changes, and noting what they touch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from immutables import Map
from msgspec.structs import asdict, replace

from faultrank.model import changes as ch
from faultrank.model import mentions
from faultrank.model.architecture.draft import ArchitectureDraft
from faultrank.model.architecture.replicas import service_components
from faultrank.model.errors import Hints, Problem, Reason, quoted
from faultrank.model.gate_kinds import DYNAMIC, GATE_RULES
from faultrank.model.mentions import COMPONENT, Definition, Key
from faultrank.model.model import Model
from faultrank.model.parameters import ParameterDraft
from faultrank.model.parts import Component, Expression, Gate
from faultrank.model.records.derived import observation, scenario_events
from faultrank.model.records.draft import RecordDraft
from faultrank.model.records.kinds import Feed, Record, Scenario, Service
from faultrank.model.validation import Touched


class Draft:
    """Its `problems` are only the changes that cannot be carried out, as for an unknown name.

    Whether the outcome is a valid model is for `validation` to say.
    """

    def __init__(self, base: Model, time: float, *, trusted: bool = False) -> None:
        self.base = base
        self.time = time
        self.trusted = trusted
        """The changes come from the log, so the events that records make need no guarding."""
        self.problems: list[Problem] = []
        self.hints = Hints()
        self.components = base.components.mutate()
        self.chances = base.chances.mutate()
        self.gates = base.gates.mutate()
        self.house_events = base.house_events.mutate()
        self.top_events = base.top_events
        self.records = RecordDraft(base)
        self.architecture = ArchitectureDraft(base, self.records, self.problems, self.hints)
        self.parameters = ParameterDraft(base.parameters, self.problems, self.hints)
        # These are dictionaries for their order, which is the order of the problems reported.
        self.described: dict[str, None] = {}
        self.new_chances: dict[str, None] = {}
        self.redefined: dict[str, None] = {}

    def finish(self, batch: Iterable[ch.Change]) -> tuple[Model, Touched]:
        for change in batch:
            if not self.trusted and (problem := self._guard(change)):
                self.problems.append(problem)
            else:
                self._apply(change)
        self._apply_all(self.architecture.gate_changes(self.gates))  # type: ignore[arg-type]
        self._follow_parameters()
        model = Model(
            components=self.components.finish(),
            chances=self.chances.finish(),
            gates=self.gates.finish(),
            house_events=self.house_events.finish(),
            top_events=self.records.top_events(self.top_events),
            parameters=self.parameters.finish(),
            users=self._users(),
            records=self.records.finish(),
            entangling=self._entangling(),
            mentions=mentions.updated(self.base.mentions, self._changed_definitions()),
            architecture=self.architecture.finish(),
        )
        touched = Touched(
            events=self.redefined,
            described=self.described,
            chances=self.new_chances,
            parameters=self.parameters.reached,
            records=self.records.changed,
            top_events=model.top_events is not self.base.top_events,
        )
        return model, touched

    def _guard(self, change: ch.Change) -> Problem | None:
        return self.records.guard(change) or self.architecture.guard(change)

    def _follow_parameters(self) -> None:
        """Note which parameters the new laws read, and which laws the new parameters reach."""
        reached = self.parameters.resolve()
        # The older laws have been read before, and need it again only if a parameter has gone.
        unread = [*self.new_chances, *reached] if self.parameters.has_removals else self.new_chances
        for name in dict.fromkeys(unread):
            chance = self.chances.get(name, 0.0)
            if not isinstance(chance, float):
                self.parameters.reads((COMPONENT, name), chance)
        self.new_chances.update(dict.fromkeys(reached))

    def _changed_definitions(self) -> Iterator[tuple[Key, Definition | None, Definition | None]]:
        """The old and the new version of each record and cause that was touched."""
        for key in self.records.changed:
            yield key, self.base.record(*key), self.records.get(*key)
        for name in self.redefined | self.described:
            old = self.base.components.get(name)
            new = self.components.get(name)
            if (old and old.fails) or (new and new.fails):
                yield (COMPONENT, name), old, new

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
                    self.new_chances[name] = None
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
                self._apply_all(observation(self, change, self.time))
            case ch.Put(Feed(time=0.0) as feed):
                self._change_record(ch.Put(replace(feed, time=self.time)))
            case ch.MarkSilent(name, time):
                if (feed := self.records.get(Feed.__name__, name)) and feed.time == time:
                    self._change_record(ch.Put(replace(feed, is_silent=True)))
            case ch.Put() | ch.Drop() | ch.SetSeverity():
                self._change_record(change)
            case ch.Scale() | ch.MoveReplica() | ch.SetCall():
                self._apply_all(self.architecture.edit(change))

    def _apply_all(self, steps: Iterable[ch.Change]) -> None:
        for step in steps:
            self._apply(step)

    def _change_record(self, change: ch.Put | ch.Drop | ch.SetSeverity) -> None:
        replaced = self.records.apply(change, self.problems)
        if replaced and replaced.kind == Scenario.__name__:
            self._apply_all(scenario_events(replaced.old, replaced.new))
        elif replaced:
            self._apply_all(self.architecture.follow(*replaced))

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
        if name in self.new_chances or self.parameters.has_changes:
            # Laws are evaluated only once the batch is done.
            message = (
                f"this batch may change the chance of {quoted(name)}; observe it in a later batch"
            )
            self.problems.append(Problem(Reason.INVALID_REQUEST, message, name))
            return None
        failed, _ = self.base.chance(name)
        return failed

    def _describe(self, name: str, component: Component) -> None:
        self.components[name] = component
        self.described[name] = None

    def _entangling(self) -> Map[str, None]:
        found = self.base.entangling.mutate()
        for name in chain(self.redefined, self.described):
            component = self.components.get(name)
            gate = self.gates.get(name)
            if (component and component.fails) or (gate and gate.kind in DYNAMIC):
                found[name] = None
            elif name in found:
                del found[name]
        return found.finish()

    def _add_component(self, name: str, chance: Expression, component: Component) -> None:
        if self._claim(name):
            self._describe(name, component)
            self.chances[name] = chance
            self.new_chances[name] = None

    def _set_chance(self, name: str, chance: Expression) -> None:
        if self._has_component(name):
            self.chances[name] = chance
            self.new_chances[name] = None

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
        self.redefined[name] = None
        return True

    def _has_component(self, name: str) -> bool:
        return name in self.components or self._unknown("component", name, self.base.components)

    def _has_gate(self, name: str) -> bool:
        return name in self.gates or self._unknown("gate", name, self.base.gates)

    def _has_house_event(self, name: str) -> bool:
        known = self.base.house_events
        return name in self.house_events or self._unknown("house event", name, known)

    def _unknown(self, what: str, name: str, known: Iterable[str]) -> bool:
        message = f"unknown {what} {quoted(name)}{self.hints.suggest(name, known)}"
        if what == "component" and (service := self.base.all(Service).get(name)):
            own = list(service_components(service))
            examples = " or ".join(map(quoted, dict.fromkeys([*own[:1], *own[-1:]])))
            hint = f"; name one of its components, such as {examples}" if own else ""
            message = f"{quoted(name)} is a service, and no component{hint}"
        self.problems.append(Problem(Reason.UNKNOWN_NAME, message, name))
        return False

    def _users(self) -> Map[str, tuple[str, ...]]:
        if not self.redefined:
            return self.base.users
        gained: defaultdict[str, list[str]] = defaultdict(list)
        lost: defaultdict[str, set[str]] = defaultdict(set)
        for name in self.redefined:
            old = self.base.gates.get(name)
            new = self.gates.get(name)
            if old is not new:
                before = set(old.inputs if old else ())
                after = set(new.inputs if new else ())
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
