"""The rules for each kind of record."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import assert_never

from faultrank.model.architecture.checks import ArchitectureChecker
from faultrank.model.errors import Hints, Problem, Reason, quoted
from faultrank.model.expressions import parameters_in
from faultrank.model.laws import require
from faultrank.model.mentions import EVENT
from faultrank.model.model import Model
from faultrank.model.records import joint_law
from faultrank.model.records.common_causes import shares
from faultrank.model.records.derived import scenario_gates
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
    Feed,
    Host,
    Journey,
    Record,
    Scenario,
    Service,
    Tactic,
)  # fmt: skip
from faultrank.model.rules import label_problem, name_problem

_GROUP_KINDS = (CommonCauseGroup.__name__, DependentGroup.__name__)
_LATEST_TIME = 1e10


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
        event, victims = model.fails_outright(name)
        for victim in victims:
            found[victim].append(event)
    return {victim: list(dict.fromkeys(events)) for victim, events in found.items()}


class RecordChecker:
    """Each check may read only the subjects that `mentions.subjects_of` lists for its record."""

    def __init__(self, model: Model, hints: Hints) -> None:
        self._model = model
        self._hints = hints

    @cached_property
    def _domain(self) -> Domain:
        return Domain(self._model)

    def problem(self, record: Record) -> Problem | None:
        try:
            _texts((), (record.name,))
            self._check(record)
        except ValueError as error:
            reason = Reason.INADMISSIBLE if "admissible" in str(error) else Reason.INVALID_RECORD
            message = f"{kind_name(type(record))} {quoted(record.name)}: {error}"
            return Problem(reason, message, record.name)
        return None

    def _check(self, record: Record) -> None:
        match record:
            case CommonCauseGroup():
                self._common_cause_group(record)
            case DependentGroup():
                self._dependent_group(record)
            case Element():
                _texts((record.label,), record.sends_to)
            case Scenario():
                self._scenario(record)
            case Feature():
                _feature(record)
            case Constraint():
                for stated in (record.when, record.requires, record.excludes):
                    self._features(*stated.items())
            case Tactic():
                self._tactic(record)
            case Estimate():
                self._estimate(record)
            case Host() | Service() | Journey():
                ArchitectureChecker(self._model, self._hints).check(record)
            case Feed():
                _feed(record)
            case _:
                assert_never(record)

    def _component(self, name: str) -> None:
        if name not in self._model.components:
            hint = self._hints.suggest(name, self._model.components)
            raise ValueError(f"there is no component {quoted(name)}{hint}")

    def _members(self, members: tuple[str, ...]) -> None:
        require(len(members) > 1, "it needs two members or more")
        for member, times in Counter(members).items():
            self._component(member)
            groups = sum(kind in _GROUP_KINDS for kind, _ in self._model.mentions[EVENT, member])
            require(
                times == groups == 1, f"{quoted(member)} may be a member only once, of one group"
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
                hint = self._hints.suggest(key, known)
                raise ValueError(f"the domain has no feature {quoted(key)}{hint}")
            if value not in known[key]:
                raise ValueError(
                    f"{key} must be one of {', '.join(known[key])}, not {quoted(value)}"
                )

    def _tactic(self, tactic: Tactic) -> None:
        _texts((tactic.label,), ())
        self._features(*tactic.when.items())

    def _scenario(self, scenario: Scenario) -> None:
        _texts((scenario.fault, scenario.error, scenario.failure), (scenario.element,))
        severity = scenario.severity
        features = features_of(scenario)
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
        for name, gate in scenario_gates(scenario).items():
            require(self._model.gates.get(name) == gate, f"its gate {quoted(name)} is edited apart")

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


def _feed(feed: Feed) -> None:
    _texts((each.reason for each in feed.stale), (each.name for each in feed.stale if each.name))
    times = (feed.silent_after_seconds, feed.time, *(each.since for each in feed.stale))
    require(
        all(0 <= time < _LATEST_TIME for time in times), "its times must be from 0 to 1e10 seconds"
    )
    for fed in feed.fed:
        _texts([fed.query], [fed.name, *parameters_in(fed.prior)])
        is_possible = not isinstance(fed.prior, float) or 0 <= fed.prior <= 1
        require(is_possible, f"the prior of {quoted(fed.name)} must be from 0 to 1")


def _texts(labels: Iterable[str], names: Iterable[str]) -> None:
    for problem in (*(label_problem("it", label) for label in labels), *map(name_problem, names)):
        if problem:
            raise ValueError(problem.message)
