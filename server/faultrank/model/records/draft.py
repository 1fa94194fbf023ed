"""The records of a revision under construction."""

from typing import Any

from immutables import Map
from msgspec.structs import replace

from faultrank.model import changes as ch
from faultrank.model.errors import Problem, Reason, quoted
from faultrank.model.model import Model
from faultrank.model.records.checks import kind_name
from faultrank.model.records.derived import scenario_events
from faultrank.model.records.kinds import Estimate, Record, Scenario

_SCENARIO = Scenario.__name__
_EDITS = (ch.UpdateGate, ch.RemoveGate, ch.RemoveComponent, ch.DescribeComponent)


def _is_perceived(scenario: Scenario | None) -> bool:
    return scenario is not None and scenario.severity is not None


class RecordDraft:
    def __init__(self, base: Model) -> None:
        self._records = base.records
        self.changed: dict[tuple[str, str], None] = {}
        self._scenarios_before = base.all(Scenario)
        self._is_edit = bool(base.top_events)

    def get(self, kind: str, name: str) -> Any:
        return self._records[kind].get(name) if kind in self._records else None

    def _set(self, kind: str, name: str, record: Record | None) -> None:
        same_kind = self._records.get(kind, Map())
        same_kind = same_kind.set(name, record) if record else same_kind.delete(name)
        self._records = (
            self._records.set(kind, same_kind) if same_kind else self._records.delete(kind)
        )
        self.changed[kind, name] = None

    def guard(self, change: ch.Change) -> Problem | None:
        """The events of a scenario follow from it, and are not edited apart."""
        if self._records and isinstance(change, _EDITS):
            stem, _, number = change.name.rpartition(".")
            nested = number.isdecimal() and not isinstance(
                change, ch.RemoveComponent | ch.DescribeComponent
            )
            if owner := self.get(_SCENARIO, change.name) or (nested and self.get(_SCENARIO, stem)):
                message = f"{quoted(change.name)} belongs to scenario {quoted(owner.name)}; change that instead"
                return Problem(Reason.INVALID_RECORD, message, change.name)
        return None

    def apply(
        self, change: ch.Put | ch.Drop | ch.SetSeverity, problems: list[Problem]
    ) -> list[ch.Change]:
        """Make the change, and return those that follow from it."""
        new: Any = None
        if isinstance(change, ch.Put):
            new = change.record
            kind = type(new).__name__
            name = new.name
        else:
            kind = change.kind if isinstance(change, ch.Drop) else _SCENARIO
            name = change.name
        old = self.get(kind, name)
        if old is None and new is None:
            problems.append(
                Problem(Reason.UNKNOWN_NAME, f"unknown {kind_name(kind)} {quoted(name)}", name)
            )
            return []
        if isinstance(change, ch.SetSeverity):
            features = {key: value for key, value in old.features.items() if key != "target"}
            new = replace(old, severity=change.severity, features=features)
        self._set(kind, name, new)
        return list(scenario_events(old, new)) if kind == _SCENARIO else []

    def forget_estimate(self, name: str) -> None:
        if self.get(Estimate.__name__, name):
            self._set(Estimate.__name__, name, None)

    def top_events(self, listed: tuple[str, ...]) -> tuple[str, ...]:
        """A scenario that gains a severity joins the top events, and one that loses it leaves."""
        scenarios = [name for kind, name in self.changed if kind == _SCENARIO]
        if not scenarios:
            return listed
        tops = dict.fromkeys(listed)
        for name in scenarios:
            was = _is_perceived(self._scenarios_before.get(name))
            now = _is_perceived(self.get(_SCENARIO, name))
            if now and not was and (self._is_edit or not listed):
                tops.setdefault(name)
            elif was and not now:
                tops.pop(name, None)
        return tuple(tops)

    def finish(self) -> Map[str, Map[str, Any]]:
        return self._records
