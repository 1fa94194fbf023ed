"""Ranking architectural elements."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.severity import FIXED_PROBABILITY, severities
from faultrank.analysis.what_if import what_if
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.ranking.ties import rank_with_ties
from faultrank.engine.results import Interval, Query, Ranking
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, Refusal
from faultrank.model.model import Model
from faultrank.model.parts import State
from faultrank.model.records.kinds import Scenario

ELEMENT_MEASURES = ("pf", "wpf", "risk_removed")
_CANNOT_BE_PERFECT = (Reason.INADMISSIBLE, Reason.INVALID_RECORD, Reason.CONTRADICTION)


class ElementQuery(Struct, frozen=True):
    by: str = "wpf"
    top: int | None = None
    top_event: str = ""
    weighted: bool = False
    fixed_probability: float | None = FIXED_PROBABILITY
    """None for the model's own probabilities."""


class ElementRanking(Struct):
    model: Model
    by: str
    top_probability: float
    method: Method
    names: list[str]
    ranks: list[int]
    values: list[float | None]
    intervals: list[Interval | None]
    top_interval: Interval | None


class _Fall(NamedTuple):
    """How much of the risk goes away."""

    value: float
    interval: Interval | None = None
    method: Method = Method.EXACT


def failures_by_element(model: Model) -> dict[str, list[str]]:
    """The scenarios of each element; in a model without scenarios, its components."""
    owned = defaultdict(list)
    for name, failure in (model.all(Scenario) or model.components).items():
        if failure.element:
            owned[failure.element].append(name)
    return owned


def percentages(model: Model, weights: Mapping[str, float] | None) -> dict[str, float]:
    """WPF with severities as `weights`, and PF with none. NaN if nothing has any weight."""
    owned = failures_by_element(model)
    sums = {
        e: len(names) if weights is None else math.fsum(weights.get(n, 0) for n in names)
        for e, names in owned.items()
    }
    total = math.fsum(sums.values())
    return {element: 100 * part / total if total else math.nan for element, part in sums.items()}


def _perfect(model: Model, names: list[str]) -> list[ch.Change]:
    failed = [name for name in names if model.components[name].state is State.FAILED]
    return [
        ch.SetProbabilities(names, [0.0] * len(names)),
        *(ch.SetState(name, State.UNKNOWN) for name in failed),
    ]


def _risk_if_perfect(analyzer: Analyzer, names: list[str], risk: Query) -> Ranking:
    """To act leaves a known state in force as evidence, and a group's common events as they are."""
    if analyzer.is_plain:
        return what_if(analyzer, _perfect(analyzer.model, names), risk)
    ties = analyzer.dependent(risk.top_event).ties
    in_joint_laws = [name for name in names if name in ties.group_of or name in ties.cluster_of]
    acted_on = tuple(name for name in names if name not in in_joint_laws)
    changes = _perfect(analyzer.model, in_joint_laws)
    return what_if(analyzer, changes, replace(risk, perfect=acted_on))


def _difference(before: Ranking, after: Ranking) -> _Fall:
    fall = before.top_probability - after.top_probability
    fall = fall if abs(fall) > 1e-13 * before.top_probability else 0.0
    method = weakest(before.method, after.method)
    if method is Method.EXACT:
        return _Fall(fall)
    low, high = before.top_ends
    low_after, high_after = after.top_ends
    return _Fall(fall, (low - high_after, high - low_after), method)


def _step_by_step(analyzer: Analyzer, names: list[str], top_event: str) -> _Fall:
    """Make the components perfect one after another, and add up what each step removes.

    The difference of two brackets of the whole risk would be far wider.
    """
    total = np.zeros(3)
    method = Method.ESTIMATED
    for done, name in enumerate(names):
        query = Query("improvement_potential", None, top_event, only=(name,))
        step = what_if(analyzer, _perfect(analyzer.model, names[:done]), query).figures[query.by]
        ends = step.intervals[0] if step.intervals else None
        total += np.array([step.values[0], *(ends or step.values * 2)], np.float64)
        method = weakest(method, step.method)
    value, low, high = total.tolist()
    return _Fall(value, (low, high), method)


def _risk_removed(analyzer: Analyzer, risk: Query, present: Ranking) -> dict[str, _Fall]:
    model = analyzer.model
    removed = dict.fromkeys(failures_by_element(model), _Fall(0.0))
    owned = defaultdict(list)
    for name, component in sorted(model.components.items()):
        owned[component.element].append(name)
    is_bracketed = present.method is Method.ESTIMATED and analyzer.is_plain and not risk.weighted
    in_tree = model.under(present.top_event) if is_bracketed else {}
    for element in owned.keys() - {""}:
        analyzer.cache.control.checkpoint(f"Making {element} perfect")
        if is_bracketed:
            names = [name for name in owned[element] if name in in_tree]
            removed[element] = _step_by_step(analyzer, names, risk.top_event)
            continue
        try:
            after = _risk_if_perfect(analyzer, owned[element], risk)
            removed[element] = _difference(present, after)
        except Refusal as refused:  # A dependent component cannot be made perfect on its own.
            if refused.reason not in _CANNOT_BE_PERFECT:
                raise
            removed[element] = _Fall(math.nan)
    return removed


def element_ranking(analyzer: Analyzer, query: ElementQuery) -> ElementRanking:
    risk = Query("birnbaum", 0, query.top_event, weighted=query.weighted)
    present = analyzer.ranking(risk)
    method = Method.EXACT
    intervals: dict[str, Interval | None] = {}
    if query.by == "risk_removed":
        falls = _risk_removed(analyzer, risk, present)
        found = {element: fall.value for element, fall in falls.items()}
        intervals = {element: fall.interval for element, fall in falls.items()}
        method = weakest(method, *(fall.method for fall in falls.values()))
    elif query.by == "wpf":
        weights, method = severities(analyzer, query.fixed_probability)
        found = percentages(analyzer.model, weights)
    else:
        found = percentages(analyzer.model, None)
    names = list(found)
    values = np.array(list(found.values()), WIDE)
    positions, ranks = rank_with_ties(values, names.__getitem__, query.top)
    listed = [names[at] for at in positions]
    return ElementRanking(
        model=analyzer.model,
        by=query.by,
        top_probability=present.top_probability,
        method=weakest(method, present.method),
        names=listed,
        ranks=ranks,
        values=[None if math.isnan(found[name]) else found[name] for name in listed],
        intervals=[intervals.get(name) for name in listed],
        top_interval=present.top_interval,
    )
