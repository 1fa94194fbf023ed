"""Statuses, explanations and plans, to their messages."""

import math
from collections.abc import Iterable, Sequence

from faultrank.analysis.operations.explanation import Explanation
from faultrank.analysis.operations.plan import Option, Plan
from faultrank.analysis.operations.status import MINUTES_IN_A_MONTH, Status
from faultrank.model import caveats
from faultrank.model.model import Model
from faultrank.rpc.wire import model as wire_model
from faultrank.rpc.wire.results import METHODS, add_stale_inputs, fill_situation, interval
from faultrank_client.v1 import operations_pb2
from faultrank_client.v1 import service_pb2 as pb

_NAMES_IN_A_STATUS = 1_000


def status_response(model: Model) -> pb.GetStatusResponse:
    """As yet without its top events."""
    response = pb.GetStatusResponse()
    response.notes.extend(caveats.notes(model, add_stale_inputs(response, model)))
    return response


def status_message(model: Model, status: Status) -> operations_pb2.TopEventStatus:
    ranking = status.ranking
    gate = model.gates.get(ranking.top_event)
    message = operations_pb2.TopEventStatus(
        top_event=ranking.top_event,
        label=gate.label if gate else "",
        probability=ranking.top_probability,
        method=METHODS[ranking.method],
        interval=interval(ranking.top_interval),
        availability=1 - ranking.top_probability,
        minutes_down_per_month=ranking.top_probability * MINUTES_IN_A_MONTH,
        slo=status.slo,
        leading_cause=status.leading_cause.name,
        leading_share=status.leading_cause.share,
        notes=status.notes,
    )
    if status.verdict:
        message.verdict = operations_pb2.SloVerdict.Value(f"SLO_VERDICT_{status.verdict.name}")
    fill_situation(message.situation, status.situation, _NAMES_IN_A_STATUS)
    for repair in status.repairs:
        message.repairs.add(
            components=repair.components,
            probability=repair.probability,
            method=METHODS[repair.method],
            changes=wire_model.change_messages(repair.changes),
        )
    return message


def explain_response(explanation: Explanation) -> pb.ExplainResponse:
    lines = (
        operations_pb2.Contribution(name=name, change=change, is_edit=is_edit, description=in_words)
        for name, change, is_edit, in_words in explanation.contributions
    )
    return pb.ExplainResponse(
        top_event=explanation.top_event,
        before=explanation.before,
        after=explanation.after,
        contributions=lines,
        method=METHODS[explanation.method],
        notes=explanation.notes,
    )


def options(messages: Iterable[operations_pb2.Option]) -> list[Option]:
    return [Option(each.name, each.cost, wire_model.changes(each.changes)) for each in messages]


def plan_response(model: Model, plan: Plan, weighed: Sequence[Option]) -> pb.PlanResponse:
    batch = (change for option in plan.chosen for change in option.changes)
    response = pb.PlanResponse(
        top_event=plan.top_event,
        chosen=[option.name for option in plan.chosen],
        cost=math.fsum(option.cost for option in plan.chosen),
        before=plan.before,
        after=plan.after,
        optimal=plan.is_optimal,
        changes=wire_model.change_messages(batch),
        method=METHODS[plan.method],
        notes=[*plan.notes, *caveats.notes(model, caveats.stale_inputs(model))],
    )
    for option, gain in zip(weighed, plan.gains_alone, strict=True):
        response.options.add(name=option.name, cost=option.cost, gain_alone=gain)
    return response
