"""What has got worse since a baseline."""

from collections.abc import Sequence
from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.explanation import Explanation, explain
from faultrank.analysis.operations.repairs import repairing
from faultrank.analysis.what_if import what_if
from faultrank.engine.results import Query, Situation
from faultrank.model.model import Model


class Regression(NamedTuple):
    new_single_points: list[str] | None
    """None if the single points are not known."""
    explanation: Explanation | None
    """None unless the baseline has the top event."""


def _situation(analyzer: Analyzer, top_event: str, repaired: Sequence[str] = ()) -> Situation:
    changes = repairing(analyzer.model, [n for n in repaired if n in analyzer.model.components])
    ranking = what_if(analyzer, changes, Query("birnbaum", 0, top_event, with_situation=True))
    assert ranking.situation is not None
    return ranking.situation


def _single_points_before(baseline: Analyzer, top_event: str, present: Model) -> set[str]:
    """What was failed then may have been one too."""
    found: set[str] = set()
    tops = [top_event]
    if top_event not in baseline.model:
        # It may have been renamed. If none has gone, it is held against them all.
        old = baseline.model.top_events
        tops = [top for top in old if top not in present] or list(old)
    for top in tops:
        situation = _situation(baseline, top)
        found.update(situation.single_points or ())
        if situation.failed:
            found.update(_situation(baseline, top, situation.failed).single_points or ())
    return found


def regressions(
    analyzer: Analyzer, baseline: Model | None, top_events: Sequence[str]
) -> list[Regression]:
    """Without a baseline, a single point is new if it is one only because something has failed."""
    earlier = None if baseline is None else Analyzer(baseline, analyzer.cache)
    found = []
    for top in top_events:
        situation = _situation(analyzer, top)
        new = None if situation.single_points is None else list(situation.new_single_points)
        explanation = None
        if earlier and situation.single_points:
            old = _single_points_before(earlier, top, analyzer.model)
            new = [name for name in situation.single_points if name not in old]
        if earlier and top in earlier.model:
            explanation = explain(earlier.model, analyzer.model, top, analyzer.cache)
        found.append(Regression(new, explanation))
    return found
