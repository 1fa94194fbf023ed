"""The records of a revision under construction."""

from typing import Any, NamedTuple

from immutables import Map
from msgspec.structs import replace

from faultrank.model import changes as ch
from faultrank.model.errors import Problem, Reason, quoted
from faultrank.model.model import Model
from faultrank.model.records.checks import kind_name
from faultrank.model.records.kinds import Estimate, Journey, Record, Scenario

_SCENARIO = Scenario.__name__
_EDITS = (ch.UpdateGate, ch.RemoveGate, ch.RemoveComponent, ch.DescribeComponent)


def _is_top_event(record: Record | None) -> bool:
    if isinstance(record, Scenario):
        return record.severity is not None
    return isinstance(record, Journey)


class Replaced(NamedTuple):
    """A record's old and new version. None stands for no record."""

    kind: str
    name: str
    old: Any
    new: Any


class RecordDraft:
    def __init__(self, base: Model) -> None:
        self._records = base.records
        self.changed: dict[tuple[str, str], None] = {}
        self._base = base
        self._is_edit = bool(base.top_events)

    def get(self, kind: str, name: str) -> Any:
        return self._records[kind].get(name) if kind in self._records else None

    def all(self, kind: str) -> Map[str, Any]:
        return self._records.get(kind, Map())

    def _set(self, kind: str, name: str, record: Record | None) -> None:
        same_kind = self.all(kind)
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
    ) -> Replaced | None:
        """None if the change names no record that there is."""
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
            return None
        if isinstance(change, ch.SetSeverity):
            features = {key: value for key, value in old.features.items() if key != "target"}
            new = replace(old, severity=change.severity, features=features)
        self._set(kind, name, new)
        return Replaced(kind, name, old, new)

    def forget_estimate(self, name: str) -> None:
        if self.get(Estimate.__name__, name):
            self._set(Estimate.__name__, name, None)

    def top_events(self, listed: tuple[str, ...]) -> tuple[str, ...]:
        """A journey, or a scenario that gains a severity, joins the top events, and leaves likewise."""
        keys = [key for key in self.changed if key[0] in (_SCENARIO, Journey.__name__)]
        if not keys:
            return listed
        tops = dict.fromkeys(listed)
        for kind, name in keys:
            was = _is_top_event(self._base.record(kind, name))
            now = _is_top_event(self.get(kind, name))
            if now and not was and (self._is_edit or not listed):
                tops.setdefault(name)
            elif was and not now:
                tops.pop(name, None)
        return tuple(tops)

    def finish(self) -> Map[str, Map[str, Any]]:
        return self._records
