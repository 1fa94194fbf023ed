"""Ranking architectural elements."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.severity import FIXED_PROBABILITY, severities
from faultrank.analysis.what_if import what_if
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.ranking.ties import rank_with_ties
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, Refusal
from faultrank.model.model import Model
from faultrank.model.parts import State
from faultrank.model.records.kinds import Scenario

ELEMENT_MEASURES = ("pf", "wpf", "risk_removed")


class ElementQuery(Struct, frozen=True):
    by: str = "wpf"
    top: int | None = None
    top_event: str = ""
    weighted: bool = False
    fixed_probability: float | None = FIXED_PROBABILITY
    """None for the model's own probabilities."""


class ElementRanking(Struct):
    by: str
    top_probability: float
    method: Method
    names: list[str]
    ranks: list[int]
    values: list[float | None]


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


def _risk_removed(analyzer: Analyzer, risk: Query, present: float) -> dict[str, float]:
    model, removed = analyzer.model, dict.fromkeys(failures_by_element(analyzer.model), 0.0)
    owned = defaultdict(list)
    for name, component in model.components.items():
        owned[component.element].append(name)
    for element in owned.keys() - {""}:
        analyzer.cache.control.checkpoint(f"Making {element} perfect")
        names = owned[element]
        batch: list[ch.Change] = [ch.SetProbabilities(names, [0.0] * len(names))]
        batch += [
            ch.SetState(n, State.UNKNOWN)
            for n in names
            if model.components[n].state is State.FAILED
        ]
        try:
            fall = present - what_if(analyzer, batch, risk).top_probability
            removed[element] = fall if abs(fall) > 1e-13 * present else 0.0
        except Refusal as refused:  # A dependent component cannot be made perfect on its own.
            if refused.reason not in (
                Reason.INADMISSIBLE,
                Reason.INVALID_RECORD,
                Reason.CONTRADICTION,
            ):
                raise
            removed[element] = math.nan
    return removed


def element_ranking(analyzer: Analyzer, query: ElementQuery) -> ElementRanking:
    risk = Query("birnbaum", 0, query.top_event, weighted=query.weighted)
    present, method = analyzer.ranking(risk), Method.EXACT
    if query.by == "risk_removed":
        found = _risk_removed(analyzer, risk, present.top_probability)
    elif query.by == "wpf":
        weights, method = severities(analyzer, query.fixed_probability)
        found = percentages(analyzer.model, weights)
    else:
        found = percentages(analyzer.model, None)
    names, values = list(found), list(found.values())
    positions, ranks = rank_with_ties(np.array(values, WIDE), names.__getitem__, query.top)
    listed = [None if math.isnan(values[at]) else values[at] for at in positions]
    return ElementRanking(
        query.by,
        present.top_probability,
        weakest(method, present.method),
        [names[at] for at in positions],
        ranks,
        listed,
    )
