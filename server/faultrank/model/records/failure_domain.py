"""The failure domain of scenarios (Tekinerdogan, Sozer and Aksit, 2008), which a model may adapt."""

from collections.abc import Iterator, Mapping
from itertools import product

from faultrank.model.model import Model
from faultrank.model.records.kinds import Constraint, Feature, Scenario, Tactic

SOURCE = "source"
TARGET = "target"
INTERNAL = "internal"
INHERITED = "other element"
USER = "user"

FEATURES: dict[str, tuple[str, ...]] = {
    SOURCE: (INTERNAL, INHERITED, "external"),
    "dimension": ("software", "hardware"),
    "persistence": ("transient", "permanent"),
    # The paper has two more error types, in a figure only; these two are our own.
    "error_type": (
        "wrong value",
        "wrong path",
        "too early/late",
        "deadlock",
        "resource exhausted",
        "other",
    ),
    "detectability": ("detectable", "undetectable"),
    "reversibility": ("reversible", "irreversible"),
    "failure_type": ("timing", "behavior", "presentation quality", "wrong value/presentation"),
    TARGET: (USER, INHERITED),
}
_CONSTRAINTS = (
    Constraint(
        "late is irreversible",
        {"error_type": "too early/late"},
        excludes={"reversibility": "reversible"},
    ),
    Constraint(
        "only users see quality", {"failure_type": "presentation quality"}, requires={TARGET: USER}
    ),
)
_BUG = {SOURCE: INTERNAL, "persistence": "permanent"}
_TACTICS = (
    Tactic("watchdog", {"error_type": "deadlock"}, "Detects an element that has stopped answering"),
    Tactic(
        "n-version programming",
        _BUG | {"error_type": "wrong value"},
        "Independent versions outvote a wrong one",
    ),
    Tactic(
        "design diversity",
        _BUG,
        "A different design, as in recovery blocks, does not share the bug",
    ),
    *(
        Tactic(name, {"persistence": "transient"}, "A second try is likely to succeed")
        for name in ("exception handling", "restart", "checkpointing", "roll-back")
    ),
)


class Domain:
    """The standard features, constraints and tactics, with the model's own laid over them by name.

    One that the model gives no values or no `when` is switched off.
    """

    def __init__(self, model: Model) -> None:
        features = FEATURES | {name: own.values for name, own in sorted(model.all(Feature).items())}
        self.features = {name: values for name, values in features.items() if values}
        constraints = {c.name: c for c in _CONSTRAINTS} | dict(
            sorted(model.all(Constraint).items())
        )
        self.constraints = [constraint for constraint in constraints.values() if constraint.when]
        tactics = {t.name: t for t in _TACTICS} | dict(sorted(model.all(Tactic).items()))
        self.tactics = [tactic for tactic in tactics.values() if tactic.when]

    def broken_by(self, features: Mapping[str, str]) -> Iterator[Constraint]:
        """A feature that is not stated breaks nothing."""
        for rule in self.constraints:
            lacking = any(features.get(key, value) != value for key, value in rule.requires.items())
            if has_all(features, rule.when) and (
                lacking or (rule.excludes and has_all(features, rule.excludes))
            ):
                yield rule

    def combinations(self) -> int:
        """How many kinds of scenario the constraints leave."""
        bound = sorted(
            {key for c in self.constraints for key in (*c.when, *c.requires, *c.excludes)}
            & self.features.keys()
        )
        count = sum(
            not any(self.broken_by(dict(zip(bound, values, strict=True))))
            for values in product(*map(self.features.__getitem__, bound))
        )
        for name, values in self.features.items():
            count *= 1 if name in bound else len(values)
        return count


def has_all(features: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    return all(features.get(key) == value for key, value in wanted.items())


def features_of(scenario: Scenario) -> dict[str, str]:
    """Those stated, and the two that follow from its place in the trees."""
    target = INHERITED if scenario.severity is None else USER
    return {SOURCE: INHERITED if scenario.causes else INTERNAL, TARGET: target} | scenario.features
