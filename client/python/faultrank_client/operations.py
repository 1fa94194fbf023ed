"""Statuses, explanations, risk histories and plans. Fields are those of the messages of the same name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from faultrank_client.laws import Value
from faultrank_client.results import Interval, Situation, StaleInput
from faultrank_client.v1.change_pb2 import Change


@dataclass(frozen=True, slots=True, kw_only=True)
class Repair:
    components: Sequence[str]
    probability: float
    """The top event's, once they are all repaired."""
    method: str
    changes: Sequence[Change]


@dataclass(frozen=True, slots=True, kw_only=True)
class TopEventStatus:
    top_event: str
    label: str
    probability: float
    method: str
    interval: Interval | None
    availability: float
    minutes_down_per_month: float
    slo: float | None
    verdict: str
    """One of "met", "missed" and "uncertain"; or "unspecified" without an SLO."""
    situation: Situation
    leading_cause: str
    leading_share: float | None
    repairs: Sequence[Repair]
    notes: Sequence[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class RefusedTopEvent:
    top_event: str
    reason: str
    message: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    model: str
    incarnation: str
    revision: int
    top_events: Sequence[TopEventStatus]
    notes: Sequence[str]
    stale_inputs: Sequence[StaleInput]
    stale_input_count: int
    refused: Sequence[RefusedTopEvent]
    """The declared top events that have no figures."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Contribution:
    name: str
    change: float
    is_edit: bool
    description: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Explanation:
    incarnation: str
    since_revision: int
    revision: int
    top_event: str
    before: float
    after: float
    contributions: Sequence[Contribution]
    """They add up to `after - before`."""
    method: str
    notes: Sequence[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskPoint:
    time: datetime
    revision: int
    probability: float
    method: str


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskHistory:
    incarnation: str
    top_event: str
    points: Sequence[RiskPoint]
    oldest_retained_revision: int


class Option(NamedTuple):
    """Something that could be done, at a price."""

    name: str
    cost: float
    changes: Mapping[str, Value] | Iterable[Change] | Change
    """As `update` takes them."""


@dataclass(frozen=True, slots=True, kw_only=True)
class WeighedOption:
    name: str
    cost: float
    gain_alone: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    incarnation: str
    revision: int
    top_event: str
    chosen: Sequence[str]
    cost: float
    before: float
    after: float
    optimal: bool
    changes: Sequence[Change]
    """Ready for `update`."""
    options: Sequence[WeighedOption]
    method: str
    notes: Sequence[str]
