"""Trees that are read under settings of their house events, or under a constraint, as plain gates.

A path of an event tree and a phase of an alignment both set house events for themselves alone. Each
gate that such a *setting* reaches is copied, as in `no_power [islanded=true]`, and the copy reads a
constant. Gates that it does not reach are shared, and so are all components.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from faultrank.formats import exclusive
from faultrank.model import changes as ch
from faultrank.model.errors import Problem, Reason, check_limit, quoted
from faultrank.model.gate_kinds import SPARES
from faultrank.model.model import Model
from faultrank.model.parts import Component, Formula, Gate, GateKind
from faultrank.model.records.derived import named_gates
from faultrank.model.records.kinds import Scenario

Setting = tuple[tuple[str, bool], ...]
"""House events and their values, in the order of their names."""
_LONGEST_LABEL = 60
_MOST_COPIES = 1_000_000
_ACTING = {*SPARES, GateKind.SEQ, GateKind.FDEP}
"""These act on their components, which a gate and its copy share."""


class Phase(NamedTuple):
    name: str
    share: float
    setting: Setting


class Configurations:
    """Readers say what they need. It is made once all gates are known."""

    def __init__(self) -> None:
        self.alignments: dict[str, list[Phase]] = {}
        self.constraints: list[str] = []
        """Gates that must hold for a top event to count."""
        self._wanted: dict[str, tuple[str, Setting]] = {}
        self._labels: dict[Setting, str] = {}

    def name_under(self, event: str, setting: Setting) -> str:
        if setting not in self._labels:
            words = ", ".join(f"{house}={str(value).lower()}" for house, value in setting)
            is_short = len(words) <= _LONGEST_LABEL or len(setting) == 1
            self._labels[setting] = words if is_short else f"setting {len(self._labels) + 1}"
        return f"{event} [{self._labels[setting]}]"

    def under(self, event: str, setting: Setting) -> str:
        """The name that the event will have with these house events set."""
        if not setting:
            return event
        name = self.name_under(event, setting)
        self._wanted[name] = event, setting
        return name

    @property
    def originals(self) -> set[str]:
        """The events that are used, though perhaps only through a copy."""
        return {*self.constraints, *(event for event, _ in self._wanted.values())}

    @property
    def _is_empty(self) -> bool:
        return not (self._wanted or self.alignments or self.constraints)

    def applied(
        self, changes: list[ch.Change], tops: Sequence[str]
    ) -> tuple[list[ch.Change], list[str]]:
        """The model's definitions and top events, with all that was asked for."""
        if self._is_empty:
            return changes, list(tops)
        trees = _Trees(self, changes)
        for name, (event, setting) in self._wanted.items():
            if (copy := trees.copy(event, setting)) != name:
                trees.gates[name] = Gate(GateKind.OR, (copy,))
        if self.constraints:
            for top, plain in trees.set_aside(tops, "unconstrained").items():
                trees.redefine(top, Formula(GateKind.AND, (plain, *self.constraints)))
        phased = self._align(trees, tops) if self.alignments else []
        return trees.changes(), [*tops, *phased]

    def unmet(self, model: Model, tops: Sequence[str]) -> Iterator[Problem]:
        """What a copy cannot stand for, in the model that `applied` has given."""
        if self._is_empty:
            return
        made = {*model.architecture.makers, *model.all(Scenario)}
        for top in tops if self.constraints else ():
            if top in made or top not in model.gates:
                message = f"a substitution cannot apply to {quoted(top)}, which is no plain gate"
                yield Problem(Reason.UNSUPPORTED, message, top)
        settings = [setting for _, setting in self._wanted.values()]
        settings += (phase.setting for phases in self.alignments.values() for phase in phases)
        houses = {house for setting in settings for house, _ in setting}
        if not houses or not (made or model.entangling):
            return
        asked = model.under(*self.originals, *(tops if self.alignments else ()))
        for house in sorted(houses):
            for name in _above(model, house):
                if model.gates[name].kind in _ACTING or (name in made and name in asked):
                    message = (
                        f"a path or a phase sets the house event {quoted(house)}, which reaches"
                        f" {quoted(name)}; it cannot be set under a spare gate, a seq, an fdep,"
                        " a service, a journey or a scenario"
                    )
                    yield Problem(Reason.UNSUPPORTED, message, house)
                    break

    def _align(self, trees: "_Trees", tops: Sequence[str]) -> list[str]:
        """Make each top event the mean over the first alignment's phases. Gives the new top events."""
        plain = trees.set_aside(tops, "unphased")
        added: list[str] = []
        for number, (alignment, phases) in enumerate(self.alignments.items() if plain else ()):
            conditions = _phase_conditions(alignment, phases, trees.added)
            for top, unphased in plain.items():
                stem = f"{top}.{alignment}" if number else top
                cases = []
                for phase in phases:
                    name = f"{stem}.{phase.name}"
                    copy = trees.copy(unphased, phase.setting)
                    trees.added.append(ch.AddGate(name, Gate(GateKind.OR, (copy,))))
                    cases.append(Formula(GateKind.AND, (conditions[phase.name], name)))
                trees.redefine(stem, Formula(GateKind.OR, tuple(cases)))
                added += [stem] if number else []
                added += (f"{stem}.{phase.name}" for phase in phases)
        return added


def _above(model: Model, event: str) -> Iterator[str]:
    seen: set[str] = set()
    stack = [event]
    while stack:
        for user in model.users.get(stack.pop(), ()):
            if user not in seen:
                seen.add(user)
                stack.append(user)
                yield user


def _phase_conditions(
    alignment: str, phases: Iterable[Phase], added: list[ch.Change]
) -> dict[str, Formula]:
    # The longest phase is what the others leave over, so the picks stay near the shares as written.
    ordered = sorted(phases, key=lambda phase: phase.share)
    chances = exclusive.picks([phase.share for phase in ordered])
    names: list[str | None] = [f"{alignment}={phase.name}" for phase in ordered]
    if len(names) > 1:
        names[-1] = None
    for phase, name, chance in zip(ordered, names, chances, strict=True):
        if name and chance is not None:
            unless = ", if in no shorter one" if name != names[0] else ""
            label = f"In the phase {phase.name}{unless}"
            added.append(ch.AddComponent(name, chance, Component(label=label)))
    return dict(zip((phase.name for phase in ordered), exclusive.outcomes(names), strict=True))


class _Trees:
    def __init__(self, wishes: Configurations, changes: list[ch.Change]) -> None:
        self._wishes = wishes
        self.gates: dict[str, Gate] = {}
        self.added: list[ch.Change] = []
        self._others: list[ch.Change] = []
        for change in changes:
            # A second definition of a name is passed on, for the validator to report.
            if isinstance(change, ch.AddGate) and change.name not in self.gates:
                self.gates[change.name] = change.gate
            else:
                self._others.append(change)
        self._houses = {each.name for each in changes if isinstance(each, ch.AddHouseEvent)}
        self._houses_below: dict[str, frozenset[str]] = {}
        self._copied: set[str] = set()

    def changes(self) -> list[ch.Change]:
        gates = (ch.AddGate(name, gate) for name, gate in self.gates.items())
        return [*gates, *self._others, *self.added]

    def redefine(self, name: str, formula: Formula) -> None:
        label = self.gates[name].label if name in self.gates else ""
        made = named_gates(name, formula, self.gates.__contains__)
        self.gates |= made | {name: replace(made[name], label=label)}

    def set_aside(self, tops: Iterable[str], suffix: str) -> dict[str, str]:
        """Give each top gate a second name, by which all other gates then read it."""
        renamed = {top: f"{top} [{suffix}]" for top in tops if top in self.gates}
        self.gates |= {new: self.gates[top] for top, new in renamed.items()}
        for name, gate in self.gates.items():
            if not renamed.keys().isdisjoint(gate.inputs):
                inputs = tuple(renamed.get(event, event) for event in gate.inputs)
                self.gates[name] = replace(gate, inputs=inputs)
        return renamed

    def copy(self, event: str, setting: Setting) -> str:
        """The event under the setting, which is the event itself if the setting does not reach it."""
        pending: list[tuple[str, str]] = []

        def read(name: str) -> str:
            houses = self._houses_under(name)
            felt = tuple((house, value) for house, value in setting if house in houses)
            if not felt:
                return name
            copy = self._wishes.name_under(name, felt)
            if copy not in self._copied:
                self._copied.add(copy)
                pending.append((name, copy))
            return copy

        result = read(event)
        for name, copy in pending:
            check_limit("gate_copies", _MOST_COPIES, len(self._copied), "gates under house events")
            if name in self._houses:
                self.added.append(ch.AddHouseEvent(copy, dict(setting)[name]))
            else:
                gate = self.gates[name]
                self.gates[copy] = replace(gate, inputs=tuple(map(read, gate.inputs)))
        return result

    def _houses_under(self, event: str) -> frozenset[str]:
        known = self._houses_below
        stack = [(event, False)]
        while stack:
            name, has_inputs = stack.pop()
            inputs = self.gates[name].inputs if name in self.gates else ()
            if has_inputs:
                known[name] = known[name].union(*(known[each] for each in inputs))
            elif name not in known:
                # Noted at once, so that a cycle ends the walk. The validator reports it.
                known[name] = frozenset({name} & self._houses)
                stack.append((name, True))
                stack += ((each, False) for each in inputs)
        return known[event]
