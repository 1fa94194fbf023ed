"""The system is down: what to inspect next, given what has been found (Xing, 2004)."""

from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.dependent.bounds import has_surely_occurred
from faultrank.engine.approximation import Method
from faultrank.engine.results import CERTAIN, Query, Ranking
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.parts import State

_SHOWN = 8


class Diagnosis(NamedTuple):
    ranking: Ranking
    """By the chance of being failed, of the components whose state is not yet known."""
    explained: bool
    """The failures found are enough to bring the system down."""


def diagnose(analyzer: Analyzer, top_event: str, top: int | None) -> Diagnosis:
    components = analyzer.model.components
    known = {
        name: c.state for name, c in sorted(components.items()) if c.state is not State.UNKNOWN
    }
    ranking = analyzer.ranking(
        Query("diagnostic", None if top is None else top + len(known) + 1, top_event)
    )
    is_explained = ranking.top_probability >= CERTAIN
    if is_explained and ranking.method is Method.BOUND:
        is_explained = has_surely_occurred(analyzer.dependent(top_event).ties, ranking.top_event)
    figures = ranking.figures["diagnostic"]
    if not ranking.top_probability and not any(figures.values):
        findings = ", ".join(
            f"{quoted(name)} {state}" for name, state in list(known.items())[:_SHOWN]
        )
        message = (
            f"{quoted(ranking.top_event)} cannot occur{f' with {findings}' if known else ''}:"
            " a finding is wrong, or the model lacks the way in which the system failed"
        )
        raise refusal(Reason.CONTRADICTION, message, ranking.top_event)
    kept = [at for at, name in enumerate(ranking.names) if name not in known][:top]
    ranks = [ranking.ranks[at] for at in kept]
    first_place = {rank: place for place, rank in reversed(list(enumerate(ranks, 1)))}
    ranking.names = [ranking.names[at] for at in kept]
    ranking.ranks = [first_place[rank] for rank in ranks]
    figures.values = [figures.values[at] for at in kept]
    figures.intervals = figures.intervals and [figures.intervals[at] for at in kept]
    return Diagnosis(ranking, is_explained)
