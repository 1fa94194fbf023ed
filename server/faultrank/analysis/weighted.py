"""One ranking across all top events, each counting by its severity."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.ranking.ties import rank_with_ties
from faultrank.engine.results import Figures, Query, Ranking
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.model import Model
from faultrank.model.records.kinds import Scenario

_SUMMED = {name: name for name in ("spectral", "influence", "birnbaum", "improvement_potential")}
_SUMMED["criticality"] = "improvement_potential"
WEIGHTED_MEASURES = tuple(_SUMMED)
NAME = "any top event, by severity"


def weighted_ranking(model: Model, rank: Callable[[Query], Ranking], query: Query) -> Ranking:
    """Every figure is the weighted mean of the top events' own; criticality is the ratio of two such."""
    measures = list(dict.fromkeys((query.by, *query.also)))
    if unfit := [name for name in measures if name not in _SUMMED] or (
        [query.top_event] if query.top_event else []
    ):
        message = (
            "a ranking weighted by severity takes no top event, and only"
            f" {', '.join(_SUMMED)}: not {quoted(unfit[0])}"
        )
        raise refusal(Reason.INVALID_REQUEST, message, unfit[0])
    scenarios = model.all(Scenario)
    weights = {
        top: (top in scenarios and scenarios[top].severity) or 1.0 for top in model.top_events
    }
    first, *others = dict.fromkeys(_SUMMED[name] for name in measures)
    sums: dict[str, dict[str, float]] = {name: defaultdict(float) for name in (first, *others)}
    methods, notes, total = (
        dict.fromkeys(("", *sums), Method.EXACT),
        dict[str, None](),
        sum(weights.values()),
    )
    risk = 0.0
    for top, weight in weights.items():
        own = rank(Query(first, 0 if query.top == 0 else None, top, tuple(others)))
        risk, methods[""] = (
            risk + own.top_probability * weight / total,
            weakest(methods[""], own.method),
        )
        notes.update(dict.fromkeys(own.notes))
        for measure, figures in own.figures.items():
            methods[measure] = weakest(methods[measure], figures.method)
            for name, value in zip(own.names, figures.values, strict=True):
                sums[measure][name] += math.nan if value is None else value * weight / total
    names = list(sums[first])

    def column(measure: str) -> list[float]:
        scale = (1 / risk if risk else math.nan) if measure == "criticality" else 1.0
        return [sums[_SUMMED[measure]][name] * scale for name in names]

    positions, ranks = rank_with_ties(
        np.array(column(query.by), WIDE), names.__getitem__, query.top
    )
    ranking = Ranking(
        own.model,
        NAME,
        query.by,
        risk,
        methods[""],
        None,
        len(names),
        [names[at] for at in positions],
        ranks,
        {},
    )
    for measure in measures:
        values = column(measure)
        ranking.figures[measure] = Figures(
            [None if math.isnan(values[at]) else values[at] for at in positions],
            methods[_SUMMED[measure]],
        )
    if "spectral" in measures:
        listed, whole = ranking.figures["spectral"].values, math.fsum(sums["spectral"].values())
        ranking.log10_spectral = [math.log10(value) if value else None for value in listed]
        ranking.spectral_share = [
            value / whole if value is not None and whole > 0 else None for value in listed
        ]
    ranking.notes = tuple(notes)
    return ranking
