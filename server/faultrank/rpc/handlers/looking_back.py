"""The calls that read more than one revision of a model: explanations, and the risk over time."""

import time

from faultrank.analysis.operations.explanation import explain
from faultrank.engine.approximation import Method
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.results import Query
from faultrank.live.past import Past
from faultrank.live.registry import Registry
from faultrank.live.risk_history import MOST_TOP_EVENTS, merged, missing_points
from faultrank.model import caveats
from faultrank.model.errors import Reason, Refusal
from faultrank.rpc.access import Caller
from faultrank.rpc.handlers.asking import view_of
from faultrank.rpc.wire.expressions import invalid, optional
from faultrank.rpc.wire.operations import explain_response
from faultrank.rpc.wire.results import METHODS
from faultrank.store.risks import RiskPoint
from faultrank_client.v1 import service_pb2 as pb

_NOT_SO_OLD = "the log does not reach back that far, so this starts at its oldest revision"


class PastCalls:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    async def explain(self, request: pb.ExplainRequest, caller: Caller) -> pb.ExplainResponse:
        caller.check(request.model)
        if not request.WhichOneof("since"):
            raise invalid("say since when: a revision, or how long ago", "since")
        seconds_ago = request.since_ago.seconds + request.since_ago.nanos / 1e9
        if seconds_ago < 0:
            raise invalid("since_ago must not be negative", "since_ago")
        live = await self._registry.current(request.model)
        moment = time.time() - seconds_ago

        def work(past: Past, cache: DiagramCache) -> pb.ExplainResponse:
            last = optional(request, "revision")
            after = past.revision(past.head.number if last is None else last)
            since = request.since_revision
            notes = []
            if request.HasField("since_ago"):
                then = past.first_after(moment) - 1
                since = max(then, past.oldest())
                notes = [_NOT_SO_OLD] if since > max(then, 1) else []
            before = past.revision(since)
            if before.number > after.number:
                raise invalid(f"revision {since} comes after revision {after.number}", "since")
            response = explain_response(
                explain(before.model, after.model, request.top_event, cache)
            )
            response.incarnation = live.incarnation
            response.since_revision = before.number
            response.revision = after.number
            stale = caveats.stale_inputs(after.model)
            response.notes.extend([*notes, *caveats.notes(after.model, stale)])
            return response

        return await live.look_back(work)

    async def risk_history(
        self, request: pb.GetRiskHistoryRequest, caller: Caller
    ) -> pb.GetRiskHistoryResponse:
        caller.check(request.model)
        live = await self._registry.current(request.model)
        model = live.head.model
        top = model.top_event(request.top_event)
        present = []
        try:
            answer = await view_of(live, "GetRanking", Query("birnbaum", 0, top)).current(0.0)
            ranking = answer.result
            present = [
                RiskPoint(answer.revision, answer.time, ranking.top_probability, ranking.method)
            ]
        except Refusal as refused:
            if refused.reason is not Reason.CONTRADICTION:
                raise
        known = await live.risks.points(top)

        def work(past: Past, cache: DiagramCache) -> tuple[int, list[RiskPoint]]:
            oldest = past.oldest()
            return oldest, list(missing_points(past, oldest, known, top, cache))

        oldest, filled = await live.look_back(work)
        if top in model.top_events[:MOST_TOP_EVENTS]:
            for point in filled:
                live.risks.note(top, point)
        response = pb.GetRiskHistoryResponse(
            incarnation=live.incarnation, top_event=top, oldest_retained_revision=oldest
        )
        for point in merged(known, filled, present):
            entry = response.points.add(
                revision=point.revision,
                probability=point.probability,
                method=METHODS[Method(point.method)],
            )
            entry.time.FromMicroseconds(round(point.time * 1e6))
        return response
