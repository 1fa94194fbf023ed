"""Answers about a model as it would be, leaving the analyzer where it was."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import time as now

from msgspec.structs import replace

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query, Ranking
from faultrank.model.changes import Change, SetParameter, SetProbabilities
from faultrank.model.editing import apply
from faultrank.model.errors import Reason, Refusal
from faultrank.model.parts import MISSION_TIME

_FIRST_INSTANT = 1e-12
_AN_INSTANT_LATER = f"a known failure cannot have happened by time 0, so these figures are at {_FIRST_INSTANT:g} hours"


@contextmanager
def supposing(analyzer: Analyzer, changes: Sequence[Change]) -> Iterator[Analyzer]:
    actual = analyzer.model
    supposed, delta = apply(actual, changes, now())
    analyzer.advance(supposed, delta)
    try:
        yield analyzer
    finally:
        analyzer.advance(actual, delta)


def what_if(analyzer: Analyzer, changes: Sequence[Change], query: Query) -> Ranking:
    with supposing(analyzer, changes):
        return analyzer.ranking(query)


def timeline(analyzer: Analyzer, hours: Sequence[float], query: Query) -> Iterator[Ranking]:
    """The ranking at each mission time."""
    for time in hours:
        analyzer.cache.control.checkpoint(f"Ranking at {time:g} hours")
        yield at_time(analyzer, time, query)


def at_time(analyzer: Analyzer, time: float, query: Query) -> Ranking:
    try:
        return what_if(analyzer, [SetParameter(MISSION_TIME, time)], query)
    except Refusal as refused:
        if time or refused.reason is not Reason.CONTRADICTION:
            raise
    # A component with a rate cannot have failed by time 0, but it can an instant later.
    ranking = at_time(analyzer, _FIRST_INSTANT, query)
    return replace(ranking, notes=(*ranking.notes, _AN_INSTANT_LATER))


def sweep(
    analyzer: Analyzer, component: str, probabilities: Sequence[float], query: Query
) -> Iterator[Ranking]:
    """The ranking at each probability of one component."""
    for probability in probabilities:
        analyzer.cache.control.checkpoint(f"Ranking at {probability:g}")
        yield what_if(analyzer, [SetProbabilities([component], [probability])], query)
