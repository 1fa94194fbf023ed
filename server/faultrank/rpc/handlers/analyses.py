"""The requests for diagnosis, cut sets, dependence, uncertainty and scenarios."""

from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from typing import Any

import msgspec

from faultrank.analysis.analyzer import Analyzer, shown
from faultrank.analysis.dependent.pair_importance import dependencies
from faultrank.analysis.diagnosis import diagnose
from faultrank.analysis.scenarios.analysis import GAP, analyse_scenarios
from faultrank.analysis.scenarios.elements import element_ranking
from faultrank.analysis.uncertainty import uncertainty
from faultrank.analysis.what_if import supposing
from faultrank.engine.approximation import Method
from faultrank.engine.cut_sets import CutSets
from faultrank.model.changes import SetState
from faultrank.model.errors import Reason, check_limit, quoted, refusal, suggestion
from faultrank.model.parts import State
from faultrank.model.records import joint_law
from faultrank.model.records.kinds import Conditional, DependentGroup
from faultrank.rpc.wire import elements as wire_elements
from faultrank.rpc.wire import model as wire_model
from faultrank.rpc.wire import model_records as wire_records
from faultrank.rpc.wire import results as wire_results
from faultrank.rpc.wire.expressions import invalid, optional
from faultrank.rpc.wire.results import METHODS
from faultrank_client.v1 import service_pb2 as pb


def _fields(result: Any) -> dict[str, Any]:
    """For a message whose fields have the names of the result's."""
    return dict(msgspec.to_builtins(result), method=METHODS[result.method])


def _diagnose(analyzer: Analyzer, request: pb.DiagnoseRequest) -> pb.DiagnoseResponse:
    if both := sorted(set(request.working) & set(request.failed)):
        raise invalid(f"{quoted(both[0])} cannot be both working and failed", both[0])
    findings = [SetState(n, State.WORKING) for n in request.working] + [
        SetState(n, State.FAILED) for n in request.failed
    ]
    with supposing(analyzer, findings):
        ranking, explained = diagnose(analyzer, request.top_event, optional(request, "top"))
    return pb.DiagnoseResponse(ranking=wire_results.ranking_message(ranking), explained=explained)


def _cut_sets(analyzer: Analyzer, request: pb.GetCutSetsRequest) -> pb.GetCutSetsResponse:
    check_limit("cut_sets", 10_000, request.top, "cut sets to list")
    engine, caveat = analyzer.static(request.top_event)
    ranker = engine.ranker(request.top_event)
    found = CutSets(ranker.tree, fix_states=True, wanted=request.top)
    listed = sorted(
        islice(found.most_probable(), request.top), key=lambda s: (-float(f"{s[1]:.12e}"), s[0])
    )
    fields: dict[str, Any] = {
        "cut_sets": [{"components": shown(names), "probability": p} for names, p in listed]
    }
    notes = []
    if caveat:
        notes.append(f"these are the static tree's, with independent components, though {caveat}")
    if not found.is_complete:
        notes.append(
            "where services share hosts only the leading cut sets are found, so the count is a lower bound"
        )
    return pb.GetCutSetsResponse(
        count_is_lower_bound=not found.is_complete,
        top_event=ranker.top_event,
        count=f"{Decimal(found.count()):f}",
        single_points=shown(found.single_points()),
        method=METHODS[Method.ESTIMATED if caveat else Method.EXACT],
        notes=notes,
        **fields,
    )


def _interval(conditional: Conditional, span: joint_law.Span) -> Any:
    return {
        "conditional": msgspec.to_builtins(conditional),
        "low": float(span[0]),
        "high": float(span[1]),
    }


def _dependencies(
    analyzer: Analyzer, request: pb.GetDependenciesRequest
) -> pb.GetDependenciesResponse:
    check_limit("combinations", 64, len(request.combinations), "combinations")
    wanted = [
        frozenset((pair.earlier, pair.later) for pair in kept.pairs)
        for kept in request.combinations
    ]
    found = dependencies(analyzer, request.group, request.top_event, wanted)
    spans, found.intervals = found.intervals, []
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
    model, group = analyzer.model, wire_records.from_message(request.group, DependentGroup)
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
    fixed, gap = (
        wire_elements.fixed_probability(request.propagation),
        request.gap if request.HasField("gap") else GAP,
    )
    found = analyse_scenarios(
        analyzer, fixed, gap, list(request.cuts), integrals=request.sensitivities
    )
    return pb.GetScenarioAnalysisResponse(**_fields(found))


def _elements(
    analyzer: Analyzer, request: pb.GetElementRankingRequest
) -> pb.GetElementRankingResponse:
    ranking = element_ranking(analyzer, wire_elements.query(request.query))
    return pb.GetElementRankingResponse(ranking=wire_elements.ranking_message(ranking))


DEEPER_QUESTIONS: dict[str, Callable[[Analyzer, Any], Any]] = {
    "Diagnose": _diagnose,
    "GetCutSets": _cut_sets,
    "GetDependencies": _dependencies,
    "GetAdmissibleIntervals": _intervals,
    "GetUncertainty": _uncertainty,
    "GetScenarioAnalysis": _scenarios,
    "GetElementRanking": _elements,
}
