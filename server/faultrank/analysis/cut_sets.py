"""The likeliest minimal cut sets of any model, and what they may be trusted for."""

from itertools import islice
from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer, shown
from faultrank.engine.approximation import Method
from faultrank.engine.cut_sets import CutSets

_NOT_STATIC = "these are the static tree's, with independent components, though {}"
_EVIDENCE = "known states are evidence: each probability is the product of its components' own, given those states"
_INCOMPLETE = (
    "where services share hosts only the leading cut sets are found, so the count is a lower bound"
)


class LeadingCutSets(NamedTuple):
    top_event: str
    cut_sets: list[tuple[list[str], float]]
    single_points: list[str]
    total: int
    is_complete: bool
    """If not, `total` is a lower bound."""
    method: Method
    notes: list[str]


def leading_cut_sets(analyzer: Analyzer, top_event: str, wanted: int) -> LeadingCutSets:
    engine, caveat = analyzer.static(top_event)
    notes = [_NOT_STATIC.format(caveat)] if caveat else []
    if not analyzer.is_plain and (dependent := analyzer.dependent(top_event)).suspects():
        engine = dependent.static_given_evidence()
        notes.append(_EVIDENCE)
    method = Method.ESTIMATED if notes else Method.EXACT
    ranker = engine.ranker(top_event)
    found = CutSets(ranker.tree, fix_states=True, wanted=wanted)
    listed = [(shown(names), p) for names, p in islice(found.most_probable(), wanted)]
    return LeadingCutSets(
        top_event=ranker.top_event,
        cut_sets=sorted(listed, key=_likeliest_first),
        single_points=list(dict.fromkeys(shown(found.single_points()))),
        total=found.count(),
        is_complete=found.is_complete,
        method=method,
        notes=notes if found.is_complete else [*notes, _INCOMPLETE],
    )


def _likeliest_first(cut_set: tuple[list[str], float]) -> tuple[float, list[str]]:
    """Probabilities that differ only by rounding tie, and then the names decide."""
    names, probability = cut_set
    return -float(f"{probability:.12e}"), names
