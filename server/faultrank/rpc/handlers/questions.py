"""Requests that need only an engine. The server and the command line answer them the same way."""

from collections.abc import Callable, Sequence
from typing import Any

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.what_if import sweep, timeline, what_if
from faultrank.engine.results import Query
from faultrank.engine.spectrum import HIGHEST_DEGREE
from faultrank.model.errors import check_limit
from faultrank.rpc.handlers.analyses import DEEPER_QUESTIONS
from faultrank.rpc.wire import model as wire_model
from faultrank.rpc.wire import results as wire_results
from faultrank.rpc.wire.expressions import invalid, optional
from faultrank.rpc.wire.results import ranking_message
from faultrank_client.v1 import service_pb2 as pb

_MOST_ITEMS = 10_000
_MOST_SERIES_ROWS = 2_000_000


def _ranking(analyzer: Analyzer, request: pb.GetRankingRequest) -> pb.GetRankingResponse:
    return pb.GetRankingResponse(
        ranking=ranking_message(analyzer.ranking(wire_results.query(request.query)))
    )


def _what_if(analyzer: Analyzer, request: pb.WhatIfRequest) -> pb.WhatIfResponse:
    ranking = what_if(
        analyzer, wire_model.changes(request.changes), wire_results.query(request.query)
    )
    return pb.WhatIfResponse(ranking=ranking_message(ranking))


def _series(analyzer: Analyzer, request: Any, points: Sequence[float]) -> Query:
    query = wire_results.query(request.query)
    check_limit("series_points", _MOST_ITEMS, len(points), "rankings in a series")
    listed = min(len(analyzer.model.components), 2**32 if query.top is None else query.top)
    check_limit("series_rows", _MOST_SERIES_ROWS, listed * len(points), "rows in a series")
    return query


def _timeline(analyzer: Analyzer, request: pb.GetTimelineRequest) -> pb.GetTimelineResponse:
    rankings = timeline(
        analyzer, request.mission_times, _series(analyzer, request, request.mission_times)
    )
    return pb.GetTimelineResponse(rankings=map(ranking_message, rankings))


def _sweep(analyzer: Analyzer, request: pb.SweepRequest) -> pb.SweepResponse:
    query = _series(analyzer, request, request.probabilities)
    return pb.SweepResponse(
        rankings=map(
            ranking_message, sweep(analyzer, request.component, request.probabilities, query)
        )
    )


def _spectrum(analyzer: Analyzer, request: pb.GetSpectrumRequest) -> pb.GetSpectrumResponse:
    if request.max_degree > HIGHEST_DEGREE:
        raise invalid(f"max_degree may be at most {HIGHEST_DEGREE}", "max_degree")
    check_limit("coefficients", _MOST_ITEMS, len(request.coefficients), "coefficients")
    top = request.top_event
    coefficients = [analyzer.coefficient(list(names.names), top) for names in request.coefficients]
    energy = analyzer.spectrum(top, optional(request, "max_degree"))
    return pb.GetSpectrumResponse(
        **wire_results.spectrum_fields(energy, coefficients, analyzer.coherence(top))
    )


QUESTIONS: dict[str, Callable[[Analyzer, Any], Any]] = {
    "GetRanking": _ranking,
    "WhatIf": _what_if,
    "GetTimeline": _timeline,
    "Sweep": _sweep,
    "GetSpectrum": _spectrum,
    **DEEPER_QUESTIONS,
}


def stamp(message: Any, model: str, incarnation: str, revision: int) -> Any:
    """Say which revision a response, and each ranking in it, belongs to."""
    fields = message.DESCRIPTOR.fields_by_name
    for name, value in (("model", model), ("incarnation", incarnation), ("revision", revision)):
        if name in fields:
            setattr(message, name, value)
    for inner in [message.ranking] if "ranking" in fields else getattr(message, "rankings", ()):
        stamp(inner, model, incarnation, revision)
    return message
