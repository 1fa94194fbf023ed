"""The rules for records, and for causes and dynamic gates, which reach across the trees."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from faultrank.model.errors import Problem, Reason, quoted, suggestion
from faultrank.model.expressions import parameters_in
from faultrank.model.laws import require
from faultrank.model.model import Model
from faultrank.model.parts import GateKind
from faultrank.model.records import joint_law
from faultrank.model.records.common_causes import shares
from faultrank.model.records.failure_domain import (
    INHERITED,
    SOURCE,
    TARGET,
    USER,
    Domain,
    features_of,
)
from faultrank.model.records.kinds import (
    CommonCauseGroup,
    Constraint,
    DependentGroup,
    Element,
    Estimate,
    Feature,
    Record,
    Scenario,
    Tactic,
)  # fmt: skip
from faultrank.model.validation import cycles, label_problem, name_problem


def kind_name(kind: type | str) -> str:
    """`CommonCauseGroup` is "common cause group"."""
    name = kind if isinstance(kind, str) else kind.__name__
    return "".join(f" {c.lower()}" if c.isupper() else c for c in name).strip()


def group_law(model: Model, group: DependentGroup) -> joint_law.Law:
    return joint_law.joint_law(
        group, {m: joint_law.reliability_of(model.chance(m)) for m in group.members}
    )


def triggers(model: Model) -> dict[str, list[str]]:
    """For each component, the events that fail it outright: causes, and triggers of FDEP gates."""
    found = defaultdict(list)
    for name in sorted(model.entangling):
        if name in model.components:
            for victim in model.components[name].fails:
                found[victim].append(name)
        elif (gate := model.gates[name]).kind is GateKind.FDEP:
            for victim in gate.inputs[1:]:
                found[victim].append(gate.inputs[0])
    return {victim: list(dict.fromkeys(events)) for victim, events in found.items()}


def entangling_problems(model: Model) -> Iterator[Problem]:
    victims = defaultdict(list)
    for victim, events in triggers(model).items():
        if victim not in model.components:
            message = f"{quoted(events[0])} is to fail {quoted(victim)}, which is no component"
            yield Problem(
                Reason.UNKNOWN_NAME, message + suggestion(victim, model.components), victim
            )
        for event in events:
            victims[event].append(victim)
    for name in sorted(model.entangling):
        is_fdep = name in model.gates and model.gates[name].kind is GateKind.FDEP
        if is_fdep and (name in model.users or name in model.top_events):
            message = f"gate {quoted(name)} is an FDEP, which has no output to use"
            yield Problem(Reason.INVALID_GATE, message, name)
    yield from cycles(victims, lambda name: (*model.users.get(name, ()), *victims.get(name, ())))


class RecordChecker:
    def __init__(self, model: Model) -> None:
        self._model, self._domain = model, Domain(model)
        self._groups: dict[str, list[str]] = defaultdict(list)
        for group in (*model.all(CommonCauseGroup).values(), *model.all(DependentGroup).values()):
            for member in group.members:
                self._groups[member].append(group.name)

    def problems(self, records: Iterable[Record]) -> Iterator[Problem]:
        checks: dict[type, Callable[[Any], None]] = {
            CommonCauseGroup: self._common_cause_group,
            DependentGroup: self._dependent_group,
            Element: lambda element: _texts((element.label,), element.sends_to),
            Scenario: self._scenario,
            Feature: _feature,
            Constraint: lambda rule: self._features(
                *rule.when.items(), *rule.requires.items(), *rule.excludes.items()
            ),
            Tactic: self._tactic,
            Estimate: self._estimate,
        }
        for record in records:
            try:
                _texts((), (record.name,))
                checks[type(record)](record)
            except ValueError as error:
                reason = (
                    Reason.INADMISSIBLE if "admissible" in str(error) else Reason.INVALID_RECORD
                )
                yield Problem(
                    reason, f"{kind_name(type(record))} {quoted(record.name)}: {error}", record.name
                )

    def _component(self, name: str) -> None:
        if name not in self._model.components:
            raise ValueError(
                f"there is no component {quoted(name)}{suggestion(name, self._model.components)}"
            )

    def _members(self, members: tuple[str, ...]) -> None:
        require(len(members) > 1, "it needs two members or more")
        for member in members:
            self._component(member)
            require(
                len(self._groups[member]) == 1,
                f"{quoted(member)} may be a member only once, of one group",
            )

    def _common_cause_group(self, group: CommonCauseGroup) -> None:
        self._members(group.members)
        values = self._model.parameters.values
        for parameter in (name for factor in group.factors for name in parameters_in(factor)):
            require(parameter in values, f"there is no parameter {quoted(parameter)}")
        shares(group, values)

    def _dependent_group(self, group: DependentGroup) -> None:
        self._members(group.members)
        joint_law.check_shape(group)
        group_law(self._model, group)

    def _features(self, *stated: tuple[str, str]) -> None:
        known = self._domain.features
        for key, value in stated:
            if key not in known:
                raise ValueError(f"the domain has no feature {quoted(key)}{suggestion(key, known)}")
            if value not in known[key]:
                raise ValueError(
                    f"{key} must be one of {', '.join(known[key])}, not {quoted(value)}"
                )

    def _tactic(self, tactic: Tactic) -> None:
        _texts((tactic.label,), ())
        self._features(*tactic.when.items())

    def _scenario(self, scenario: Scenario) -> None:
        _texts((scenario.fault, scenario.error, scenario.failure), (scenario.element,))
        severity, features = scenario.severity, features_of(scenario)
        require(
            severity is None or 1 <= severity <= 5,
            f"its severity must be from 1 to 5, not {severity}",
        )
        self._features(*scenario.features.items())
        require(
            (features[SOURCE] == INHERITED) == bool(scenario.causes),
            "its source and its causes disagree",
        )
        require(
            (features[TARGET] == USER) == (severity is not None),
            "it has a severity exactly if its target is the user",
        )
        for rule in self._domain.broken_by(features):
            involved = (
                f"{key} {quoted(features[key])}"
                for key in (*rule.when, *rule.requires, *rule.excludes)
                if key in features
            )
            raise ValueError(f"{' with '.join(involved)} breaks the constraint {quoted(rule.name)}")
        scenarios = self._model.all(Scenario)
        for cause in scenario.causes.names() if scenario.causes else ():
            require(cause in scenarios, f"its source {quoted(cause)} is no scenario")

    def _estimate(self, estimate: Estimate) -> None:
        self._component(estimate.name)
        counts = (
            estimate.prior_failures,
            estimate.prior_successes,
            estimate.failures,
            estimate.successes,
            estimate.time,
        )
        require(
            all(0 <= count < 1e18 for count in counts),
            "its counts must be finite, and not negative",
        )
        require(
            estimate.prior_failures + estimate.prior_successes > 0, "its prior needs some weight"
        )
        half_life = estimate.half_life_seconds
        require(half_life is None or 0 < half_life < math.inf, "its half-life must be above 0")


def _feature(feature: Feature) -> None:
    require(
        feature.name not in (SOURCE, TARGET), "it follows from the trees, and cannot be changed"
    )
    _texts((), feature.values)


def _texts(labels: Iterable[str], names: Iterable[str]) -> None:
    for problem in (*(label_problem("it", label) for label in labels), *map(name_problem, names)):
        if problem:
            raise ValueError(problem.message)
