"""Every question that can be put to a model, in one table at the end of this file.

A question needs only an analyzer and its request, so the server and the command line answer it with
the same handler. To add one, declare its RPC in the proto, write its handler here, and give it a row.
The server refuses to start while the table and the proto disagree.
"""

from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal
from enum import Enum
from typing import Any, NamedTuple

import msgspec
from google.protobuf.message_factory import GetMessageClass

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.cut_sets import leading_cut_sets
from faultrank.analysis.dependent.pair_importance import dependencies
from faultrank.analysis.diagnosis import diagnose
from faultrank.analysis.mission_mean import mission_mean
from faultrank.analysis.operations.plan import check_options, plan
from faultrank.analysis.operations.status import status
from faultrank.analysis.operations.suggestions import suggestions
from faultrank.analysis.scenarios.analysis import GAP, analyse_scenarios
from faultrank.analysis.scenarios.elements import element_ranking
from faultrank.analysis.uncertainty import uncertainty
from faultrank.analysis.what_if import supposing, sweep, timeline, what_if
from faultrank.engine.results import Query
from faultrank.engine.spectrum import HIGHEST_DEGREE
from faultrank.live.lanes import Lane
from faultrank.model.changes import SetState
from faultrank.model.errors import Reason, Refusal, check_limit, quoted, refusal, suggestion
from faultrank.model.parts import State
from faultrank.model.records import joint_law
from faultrank.model.records.kinds import Conditional, DependentGroup
from faultrank.rpc.wire import elements as wire_elements
from faultrank.rpc.wire import model as wire_model
from faultrank.rpc.wire import model_records as wire_records
from faultrank.rpc.wire import operations as wire_operations
from faultrank.rpc.wire import results as wire_results
from faultrank.rpc.wire.expressions import invalid, optional
from faultrank.rpc.wire.results import METHODS, ranking_message
from faultrank_client.v1 import service_pb2 as pb
from faultrank_client.v1.analysis_pb2 import CutSet

DESCRIPTOR = pb.DESCRIPTOR.services_by_name["FaultRankService"]
_MOST_ITEMS = 10_000
_MOST_OPTIONS = 200
_MOST_SERIES_ROWS = 2_000_000


class Cancellation(Enum):
    """When the work stops, once its last caller has left. The value is the delay in seconds."""

    AT_ONCE = 0.0
    UNLESS_ASKED_AGAIN = 2.0
    """For a shared answer: a caller who retries or reconnects joins the work under way."""


class SharedRanking(NamedTuple):
    """A handler in three steps, so that callers with equal queries can share one answer."""

    read_query: Callable[[Any], Hashable]
    rank: Callable[[Analyzer, Any], Any]
    write_message: Callable[[Any], Any]


class Question(NamedTuple):
    handler: Callable[[Analyzer, Any], Any] | SharedRanking
    """A function takes the request and gives the response."""
    lane: Lane
    """A request that names a revision runs in `Lane.PAST` instead."""
    cancellation: Cancellation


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
    return msgspec.structs.replace(query, with_situation=False)


def _timeline(analyzer: Analyzer, request: pb.GetTimelineRequest) -> pb.GetTimelineResponse:
    query = _series(analyzer, request, request.mission_times)
    rankings = timeline(analyzer, request.mission_times, query)
    response = pb.GetTimelineResponse(rankings=map(ranking_message, rankings))
    if not (request.with_mean and request.mission_times):
        return response
    try:
        mean = mission_mean(analyzer, max(request.mission_times), query)
    except Refusal as refused:
        # The rankings hold, though the model may have no answer at some time between them.
        response.notes.append(f"there is no mean: {refused}")
        return response
    response.MergeFrom(
        pb.GetTimelineResponse(
            mean_top_probability=mean.probability,
            mean_method=METHODS[mean.method],
            mean_interval=mean.interval and wire_results.interval(mean.interval),
            sil=mean.sil,
        )
    )
    return response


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


def _fields(result: Any) -> dict[str, Any]:
    """For a message whose fields have the names of the result's."""
    return dict(msgspec.to_builtins(result), method=METHODS[result.method])


def _diagnose(analyzer: Analyzer, request: pb.DiagnoseRequest) -> pb.DiagnoseResponse:
    if both := sorted(set(request.working) & set(request.failed)):
        raise invalid(f"{quoted(both[0])} cannot be both working and failed", both[0])
    working = [SetState(name, State.WORKING) for name in request.working]
    failed = [SetState(name, State.FAILED) for name in request.failed]
    with supposing(analyzer, working + failed):
        ranking, explained = diagnose(analyzer, request.top_event, optional(request, "top"))
    return pb.DiagnoseResponse(ranking=wire_results.ranking_message(ranking), explained=explained)


def _cut_sets(analyzer: Analyzer, request: pb.GetCutSetsRequest) -> pb.GetCutSetsResponse:
    check_limit("cut_sets", 10_000, request.top, "cut sets to list")
    found = leading_cut_sets(analyzer, request.top_event, request.top)
    return pb.GetCutSetsResponse(
        top_event=found.top_event,
        count=f"{Decimal(found.total):f}",
        count_is_lower_bound=not found.is_complete,
        cut_sets=[CutSet(components=names, probability=p) for names, p in found.cut_sets],
        single_points=found.single_points,
        method=METHODS[found.method],
        notes=found.notes,
    )


def _interval(conditional: Conditional, span: joint_law.Span) -> Any:
    low, high = span
    return {"conditional": msgspec.to_builtins(conditional), "low": float(low), "high": float(high)}


def _dependencies(
    analyzer: Analyzer, request: pb.GetDependenciesRequest
) -> pb.GetDependenciesResponse:
    check_limit("combinations", 64, len(request.combinations), "combinations")
    wanted = [
        frozenset((pair.earlier, pair.later) for pair in kept.pairs)
        for kept in request.combinations
    ]
    found = dependencies(analyzer, request.group, request.top_event, wanted)
    spans = found.intervals
    found.intervals = []  # They are fractions, which `_fields` cannot convert.
    fields = _fields(found)
    fields["intervals"] = map(
        _interval, analyzer.model.all(DependentGroup)[found.group].conditionals, spans
    )
    for combination in fields["combinations"]:
        combination["pairs"] = [
            {"earlier": earlier, "later": later} for earlier, later in combination["pairs"]
        ]
    return pb.GetDependenciesResponse(**fields)


def _intervals(
    analyzer: Analyzer, request: pb.GetAdmissibleIntervalsRequest
) -> pb.GetAdmissibleIntervalsResponse:
    model = analyzer.model
    group = wire_records.from_message(request.group, DependentGroup)
    for name in group.members:
        if name not in model.components or group.members.count(name) > 1:
            message = f"{quoted(name)} must be a component, listed once{suggestion(name, model.components)}"
            raise refusal(Reason.UNKNOWN_NAME, message, name)
    try:
        found = joint_law.intervals(
            group, {name: joint_law.reliability_of(model.chance(name)) for name in group.members}
        )
    except ValueError as error:
        raise refusal(Reason.INADMISSIBLE, str(error), group.name) from None
    return pb.GetAdmissibleIntervalsResponse(intervals=[_interval(*entry) for entry in found])


def _uncertainty(
    analyzer: Analyzer, request: pb.GetUncertaintyRequest
) -> pb.GetUncertaintyResponse:
    check_limit("samples", 100_000, request.samples, "samples")
    with supposing(analyzer, wire_model.changes(request.changes)):
        found = uncertainty(
            analyzer, wire_results.query(request.query), request.samples or 1000, request.seed
        )
    chances = [{"name": name, "chance": chance} for name, chance in found.chances]
    ends = wire_results.interval(found.interval)
    fields = found._asdict()
    fields.update(chances=chances, interval=ends, method=METHODS[found.method])
    return pb.GetUncertaintyResponse(**fields)


def _scenarios(
    analyzer: Analyzer, request: pb.GetScenarioAnalysisRequest
) -> pb.GetScenarioAnalysisResponse:
    fixed = wire_elements.fixed_probability(request.propagation)
    gap = request.gap if request.HasField("gap") else GAP
    found = analyse_scenarios(
        analyzer, fixed, gap, list(request.cuts), integrals=request.sensitivities
    )
    return pb.GetScenarioAnalysisResponse(**_fields(found))


def _status(analyzer: Analyzer, request: pb.GetStatusRequest) -> pb.GetStatusResponse:
    check_limit("top_events", _MOST_ITEMS, len(request.top_events), "top events")
    tops = (list(request.top_events) or analyzer.model.top_events)[: optional(request, "top")]
    response = wire_operations.status_response(analyzer.model)
    for top in tops:
        analyzer.cache.control.checkpoint(f"Looking at {top}")
        try:
            found = status(analyzer, top)
        except Refusal as refused:
            if request.top_events:
                raise
            response.refused.add(top_event=top, reason=refused.reason.name, message=str(refused))
        else:
            response.top_events.append(wire_operations.status_message(analyzer.model, found))
    return response


def _plan(analyzer: Analyzer, request: pb.PlanRequest) -> pb.PlanResponse:
    check_limit("options", _MOST_OPTIONS, len(request.options), "options")
    changes = sum(len(option.changes) for option in request.options)
    check_limit("option_changes", _MOST_ITEMS, changes, "changes in all the options")
    options = wire_operations.options(request.options)
    check_options(options, request.budget)
    options = options or suggestions(analyzer, request.top_event)
    found = plan(analyzer, request.top_event, options, request.budget, request.max_evaluations)
    return wire_operations.plan_response(analyzer.model, found, options)


_COMPONENTS = SharedRanking(wire_results.query, Analyzer.ranking, ranking_message)
_ELEMENTS = SharedRanking(wire_elements.query, element_ranking, wire_elements.ranking_message)

QUESTIONS = {
    "WatchRanking": Question(_COMPONENTS, Lane.PUSH, Cancellation.UNLESS_ASKED_AGAIN),
    "WatchElementRanking": Question(_ELEMENTS, Lane.PUSH, Cancellation.UNLESS_ASKED_AGAIN),
    "GetRanking": Question(_COMPONENTS, Lane.READ, Cancellation.UNLESS_ASKED_AGAIN),
    "GetElementRanking": Question(_ELEMENTS, Lane.READ, Cancellation.UNLESS_ASKED_AGAIN),
    "GetStatus": Question(_status, Lane.READ, Cancellation.AT_ONCE),
    "Plan": Question(_plan, Lane.STUDY, Cancellation.AT_ONCE),
    "WhatIf": Question(_what_if, Lane.STUDY, Cancellation.AT_ONCE),
    "GetTimeline": Question(_timeline, Lane.STUDY, Cancellation.AT_ONCE),
    "Sweep": Question(_sweep, Lane.STUDY, Cancellation.AT_ONCE),
    "GetSpectrum": Question(_spectrum, Lane.STUDY, Cancellation.AT_ONCE),
    "Diagnose": Question(_diagnose, Lane.STUDY, Cancellation.AT_ONCE),
    "GetCutSets": Question(_cut_sets, Lane.STUDY, Cancellation.AT_ONCE),
    "GetDependencies": Question(_dependencies, Lane.STUDY, Cancellation.AT_ONCE),
    "GetAdmissibleIntervals": Question(_intervals, Lane.STUDY, Cancellation.AT_ONCE),
    "GetUncertainty": Question(_uncertainty, Lane.STUDY, Cancellation.AT_ONCE),
    "GetScenarioAnalysis": Question(_scenarios, Lane.STUDY, Cancellation.AT_ONCE),
}


def respond(method: str, request: Any, analyzer: Analyzer) -> Any:
    """The response to one request, which does not yet say what revision it belongs to."""
    handler = QUESTIONS[method].handler
    if not isinstance(handler, SharedRanking):
        return handler(analyzer, request)
    ranking = handler.rank(analyzer, handler.read_query(request.query))
    return response_type(method)(ranking=handler.write_message(ranking))


def response_type(method: str) -> Any:
    return GetMessageClass(DESCRIPTOR.methods_by_name[method].output_type)
