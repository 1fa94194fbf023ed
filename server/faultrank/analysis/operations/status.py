"""How a top event stands: its risk against its target, what is broken, and the leading cause."""

from enum import StrEnum
from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.repairs import Repair, smallest_repairs
from faultrank.engine.results import Query, Ranking, Situation
from faultrank.model.errors import quoted
from faultrank.model.model import Model
from faultrank.model.records.kinds import DependentGroup, Journey

MINUTES_IN_A_MONTH = 30 * 24 * 60
_ROUNDING = 1e-9
_NOT_SMALLEST = "the repair listed has no part to spare, but a smaller one may exist"
_NO_REPAIR = "no repair of the failed components was found that restores it"


class Verdict(StrEnum):
    MET = "met"
    MISSED = "missed"
    UNCERTAIN = "uncertain"
    """The target lies within the interval of a figure that is not exact."""


class Cause(NamedTuple):
    name: str
    """In an outage, what to repair first. Empty if none bears any risk, or that is not known."""
    share: float | None


class Status(NamedTuple):
    ranking: Ranking
    """By criticality, of the leader alone."""
    situation: Situation
    slo: float | None
    verdict: Verdict | None
    leading_cause: Cause
    repairs: list[Repair]
    notes: list[str]


def status(analyzer: Analyzer, top_event: str) -> Status:
    ranking = analyzer.ranking(Query("criticality", 1, top_event, with_situation=True))
    situation = ranking.situation
    assert situation is not None
    journey = analyzer.model.all(Journey).get(ranking.top_event)
    slo = journey.slo if journey else None
    cause = _leading_cause(analyzer, ranking)
    repairs: list[Repair] = []
    notes = list(ranking.notes)
    if situation.has_occurred:
        repairs, are_smallest = smallest_repairs(analyzer, ranking.top_event)
        cause = Cause(repairs[0].components[0] if repairs else cause.name, None)
        notes = [] if are_smallest else [_NOT_SMALLEST]
        notes = notes if repairs else [_no_repair(analyzer.model, ranking.top_event)]
    verdict = None if slo is None else _verdict(ranking, slo)
    return Status(ranking, situation, slo, verdict, cause, repairs, notes)


def _leading_cause(analyzer: Analyzer, by_criticality: Ranking) -> Cause:
    top = by_criticality.top_event
    members = [
        name for group in analyzer.model.all(DependentGroup).values() for name in group.members
    ]
    ranked = analyzer.ranked_among(top, members) if members else ()
    if ranked and by_criticality.top_probability:
        # A member of a dependent group has no criticality, and may yet bear all the risk.
        of_members = analyzer.ranking(Query("diagnostic", None, top, only=ranked))
        if None in of_members.figures["diagnostic"].values:
            return Cause("", None)
        return Cause(analyzer.ranking(Query("diagnostic", 1, top)).names[0], None)
    shares = by_criticality.figures["criticality"].values
    if shares and (shares[0] or 0) > 0:
        return Cause(by_criticality.names[0], shares[0])
    return Cause("", None)


def _no_repair(model: Model, top_event: str) -> str:
    switched_on = [quoted(name) for name in model.under(top_event) if model.house_events.get(name)]
    hint = f"; it may be down for the house event {' or '.join(switched_on[:3])}"
    return _NO_REPAIR + (hint if switched_on else "")


def _verdict(ranking: Ranking, slo: float) -> Verdict:
    allowed = (1 - slo) * (1 + _ROUNDING)
    low, high = ranking.top_ends
    if high <= allowed:
        return Verdict.MET
    return Verdict.MISSED if low > allowed else Verdict.UNCERTAIN
