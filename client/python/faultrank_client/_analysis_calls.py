"""The clients' methods for the analyses beyond a ranking."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from faultrank_client import _decoding, findings, operations, records
from faultrank_client._calls import Call, Changes, Result, change_list, query
from faultrank_client._enums import number_of
from faultrank_client.results import Ranking
from faultrank_client.v1 import analysis_pb2, operations_pb2, scenario_pb2
from faultrank_client.v1 import service_pb2 as pb


def _call(request: Any, kind: type[Result]) -> Call[Result]:
    return _read_by(request, lambda response: _decoding.record(kind, response))


def _read_by(request: Any, read: Callable[[Any], Result]) -> Call[Result]:
    return Call(type(request).__name__.removesuffix("Request"), request, read, request.model)


def status(
    model: str,
    top_events: Iterable[str] = (),
    *,
    top: int | None = None,
    revision: int | None = None,
) -> Call[operations.Status]:
    """For each declared top event, or each of these: what is broken, and whether its SLO is met."""
    names = [top_events] if isinstance(top_events, str) else top_events
    request = pb.GetStatusRequest(model=model, top_events=names, top=top, revision=revision)
    return _call(request, operations.Status)


def explain(
    model: str, since: int | timedelta, *, revision: int | None = None, top_event: str = ""
) -> Call[operations.Explanation]:
    """Why the risk differs from that of an earlier revision, or of so long ago."""
    request = pb.ExplainRequest(model=model, top_event=top_event, revision=revision)
    if isinstance(since, timedelta):
        request.since_ago.FromTimedelta(since)
    else:
        request.since_revision = since
    return _call(request, operations.Explanation)


def risk_history(model: str, *, top_event: str = "") -> Call[operations.RiskHistory]:
    """A top event's risk over time."""
    request = pb.GetRiskHistoryRequest(model=model, top_event=top_event)
    return _call(request, operations.RiskHistory)


def plan(
    model: str,
    budget: float,
    options: Iterable[operations.Option] = (),
    *,
    top_event: str = "",
    max_evaluations: int = 0,
) -> Call[operations.Plan]:
    """The options that remove the most risk within a budget. With none, the server offers some at 1 each."""
    offered = (
        operations_pb2.Option(name=name, cost=cost, changes=change_list(changes))
        for name, cost, changes in options
    )
    request = pb.PlanRequest(
        model=model,
        top_event=top_event,
        options=offered,
        budget=budget,
        max_evaluations=max_evaluations,
    )
    return _call(request, operations.Plan)


def diagnose(
    model: str,
    *,
    working: Iterable[str] = (),
    failed: Iterable[str] = (),
    top: int | None = None,
    top_event: str = "",
) -> Call[findings.Diagnosis]:
    """The system is down: what to inspect next, given these findings and the model's known states."""
    return _call(
        pb.DiagnoseRequest(
            model=model, working=working, failed=failed, top=top, top_event=top_event
        ),
        findings.Diagnosis,
    )


def cut_sets(model: str, top: int = 10, *, top_event: str = "") -> Call[findings.CutSets]:
    """How many minimal cut sets there are, the `top` likeliest, and the single points of failure."""
    request = pb.GetCutSetsRequest(model=model, top=top, top_event=top_event)
    return _read_by(
        request, lambda r: _decoding.record(findings.CutSets, r, count=int(Decimal(r.count)))
    )


def mission(
    model: str,
    hours: Iterable[float],
    by: str = "spectral",
    top: int | None = None,
    *,
    top_event: str = "",
) -> Call[findings.Mission]:
    """As `timeline`, with the mean top probability up to the latest time (PFDavg) and its SIL."""
    request = pb.GetTimelineRequest(
        model=model, mission_times=hours, query=query(by, top, top_event), with_mean=True
    )
    return _call(request, findings.Mission)


def sweep(
    model: str,
    component: str,
    probabilities: Iterable[float],
    by: str = "spectral",
    top: int | None = None,
    *,
    top_event: str = "",
) -> Call[list[Ranking]]:
    """The ranking at each probability of one component."""
    request = pb.SweepRequest(
        model=model,
        component=component,
        probabilities=probabilities,
        query=query(by, top, top_event),
    )
    return _read_by(request, lambda response: [*map(_decoding.ranking, response.rankings)])


def uncertainty(
    model: str,
    by: str = "spectral",
    top: int = 3,
    *,
    changes: Changes = (),
    samples: int = 1000,
    seed: int = 0,
    top_event: str = "",
) -> Call[findings.Uncertainty]:
    """Draw from the model's distributions, after `changes`: the spread of the risk, and who is in the `top`."""
    request = pb.GetUncertaintyRequest(
        model=model,
        query=query(by, top, top_event),
        samples=samples,
        seed=seed,
        changes=change_list(changes),
    )
    return _call(request, findings.Uncertainty)


def dependencies(
    model: str,
    group: str = "",
    *,
    combinations: Iterable[Iterable[tuple[str, str]]] = (),
    top_event: str = "",
) -> Call[findings.Dependencies]:
    """Which dependencies of a group matter. Each combination lists the (earlier, later) pairs to keep."""
    wanted = [
        analysis_pb2.Pairs(pairs=[analysis_pb2.Pair(earlier=a, later=b) for a, b in kept])
        for kept in combinations
    ]
    return _call(
        pb.GetDependenciesRequest(
            model=model, group=group, combinations=wanted, top_event=top_event
        ),
        findings.Dependencies,
    )


def admissible_intervals(
    model: str,
    members: Iterable[str],
    conditionals: Mapping[str, float] | None = None,
    *,
    allow_negative: bool = False,
) -> Call[list[findings.AdmissibleInterval]]:
    """What the conditionals of these components may be, given those chosen so far."""
    group = records.dependent_group(
        "", members, conditionals, allow_negative=allow_negative
    ).put.dependent_group
    request = pb.GetAdmissibleIntervalsRequest(model=model, group=group)
    return _read_by(
        request,
        lambda r: [_decoding.record(findings.AdmissibleInterval, each) for each in r.intervals],
    )


def _propagation(probability: float | None) -> scenario_pb2.Propagation:
    return (
        scenario_pb2.Propagation(live=True)
        if probability is None
        else scenario_pb2.Propagation(fixed_probability=probability)
    )


def scenarios(
    model: str,
    *,
    probability: float | None = 0.5,
    gap: float = 5.0,
    cuts: Sequence[float] = (),
    sensitivities: bool = False,
) -> Call[findings.ScenarioAnalysis]:
    """Severities, sensitive elements and tactics, with every `probability` fixed, or if None, live."""
    request = pb.GetScenarioAnalysisRequest(
        model=model,
        propagation=_propagation(probability),
        gap=gap,
        cuts=cuts,
        sensitivities=sensitivities,
    )
    return _call(request, findings.ScenarioAnalysis)


def element_query(
    by: str, top: int | None, top_event: str, weighted: bool, probability: float | None
) -> scenario_pb2.ElementQuery:
    measure = number_of(scenario_pb2.ElementMeasure, by)
    return scenario_pb2.ElementQuery(
        measure=measure,
        top=top,
        top_event=top_event,
        severity_weighted=weighted,
        propagation=_propagation(probability),
    )


def element_ranking(message: scenario_pb2.ElementRanking) -> findings.ElementRanking:
    return _decoding.record(findings.ElementRanking, message)


def elements(
    model: str,
    by: str = "wpf",
    top: int | None = None,
    *,
    top_event: str = "",
    weighted: bool = False,
    probability: float | None = 0.5,
) -> Call[findings.ElementRanking]:
    """Architectural elements by "pf", "wpf" or "risk_removed"."""
    request = pb.GetElementRankingRequest(
        model=model, query=element_query(by, top, top_event, weighted, probability)
    )
    return _read_by(request, lambda response: element_ranking(response.ranking))
