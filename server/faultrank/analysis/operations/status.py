"""How a top event stands: its risk against its target, what is broken, and the leading cause."""

from enum import StrEnum
from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.repairs import Repair, smallest_repairs
from faultrank.engine.results import Query, Ranking, Situation
from faultrank.model.records.kinds import Journey

MINUTES_IN_A_MONTH = 30 * 24 * 60
_ROUNDING = 1e-9
_NOT_SMALLEST = "the repair listed has no part to spare, but a smaller one may exist"
_NO_REPAIR = "no repair of the failed components was found that restores it"


class Verdict(StrEnum):
    MET = "met"
    MISSED = "missed"
    UNCERTAIN = "uncertain"
    """The target lies within the interval of a figure that is not exact."""


class Status(NamedTuple):
    ranking: Ranking
    """By criticality, of the leader alone."""
    situation: Situation
    slo: float | None
    verdict: Verdict | None
    leading_cause: str
    """In an outage, what to repair first. Empty if no component bears any of the risk."""
    repairs: list[Repair]
    notes: list[str]


def status(analyzer: Analyzer, top_event: str) -> Status:
    ranking = analyzer.ranking(Query("criticality", 1, top_event, with_situation=True))
    situation = ranking.situation
    assert situation is not None
    journey = analyzer.model.all(Journey).get(ranking.top_event)
    slo = journey.slo if journey else None
    shares = ranking.figures["criticality"].values
    leading_cause = ranking.names[0] if shares and (shares[0] or 0) > 0 else ""
    repairs: list[Repair] = []
    notes = list(ranking.notes)
    if situation.has_occurred:
        repairs, are_smallest = smallest_repairs(analyzer, ranking.top_event)
        leading_cause = next(iter(repairs[0].components if repairs else situation.failed), "")
        notes = [] if are_smallest else [_NOT_SMALLEST]
        notes = notes if repairs else [_NO_REPAIR]
    verdict = None if slo is None else _verdict(ranking, slo)
    return Status(ranking, situation, slo, verdict, leading_cause, repairs, notes)


def _verdict(ranking: Ranking, slo: float) -> Verdict:
    allowed = (1 - slo) * (1 + _ROUNDING)
    low, high = ranking.top_ends
    if high <= allowed:
        return Verdict.MET
    return Verdict.MISSED if low > allowed else Verdict.UNCERTAIN
