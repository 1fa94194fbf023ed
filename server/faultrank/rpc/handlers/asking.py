"""Putting the table's questions to a live model: once, through a shared view, or as a watch."""

from collections.abc import AsyncIterator, Callable, Hashable
from contextlib import aclosing
from functools import partial
from typing import Any

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.live.lanes import Lane
from faultrank.live.live_model import LiveModel
from faultrank.live.registry import Registry
from faultrank.live.risk_history import MOST_TOP_EVENTS
from faultrank.live.view import View
from faultrank.live.worker import Answer
from faultrank.rpc.access import Caller
from faultrank.rpc.handlers.pushes import Published, pushes
from faultrank.rpc.handlers.questions import (
    DESCRIPTOR,
    QUESTIONS,
    Cancellation,
    SharedRanking,
    respond,
    response_type,
)
from faultrank.rpc.wire.results import METHODS
from faultrank.store.risks import RiskPoint
from faultrank_client.v1 import service_pb2 as pb

_METHOD_WORDS: dict[int, str] = {number: method.value for method, number in METHODS.items()}


def view_of(live: LiveModel, method: str, query: Hashable) -> View[Published]:
    """The view that answers a question whose handler is a `SharedRanking`."""
    question = QUESTIONS[method]
    handler = _shared(method)

    def work(analyzer: Analyzer) -> Published:
        ranking = handler.rank(analyzer, query)
        return Published(ranking, handler.write_message(ranking))

    def on_answer(answer: Answer[Published]) -> None:
        if isinstance(query, Query) and not query.weighted:
            ranking = answer.result.message(live.name, answer)
            risk = ranking.top_probability, ranking.top_probability_method
            _note_risk(live, answer, ranking.top_event, *risk)

    return live.view(question.lane, query, work, on_answer)


def view_of_status(live: LiveModel, top_events: int) -> View[pb.GetStatusResponse]:
    """Of the first declared top events."""
    work = partial(respond, "GetStatus", pb.GetStatusRequest(top=top_events))
    return live.view(Lane.READ, ("status", top_events), work, partial(_note_status, live))


def _note_status(live: LiveModel, answer: Answer[pb.GetStatusResponse]) -> None:
    for status in answer.result.top_events[:MOST_TOP_EVENTS]:
        _note_risk(live, answer, status.top_event, status.probability, status.method)


def _note_risk(
    live: LiveModel, answer: Answer[Any], top_event: str, probability: float, method: int
) -> None:
    """Only of the first declared top events, so that a look at some gate pushes none of those out."""
    if top_event in answer.top_events[:MOST_TOP_EVENTS]:
        point = RiskPoint(answer.revision, answer.time, probability, _METHOD_WORDS[method])
        live.risks.note(top_event, point)


def _shared(method: str) -> SharedRanking:
    handler = QUESTIONS[method].handler
    assert isinstance(handler, SharedRanking)
    return handler


def _stamp(message: Any, model: str, answer: Answer[Any]) -> None:
    """Say which revision a response, and each ranking in it, belongs to."""
    fields = message.DESCRIPTOR.fields_by_name
    origin = {"model": model, "incarnation": answer.incarnation, "revision": answer.revision}
    for name in origin.keys() & fields.keys():
        setattr(message, name, origin[name])
    if "ranking" in fields:
        _stamp(message.ranking, model, answer)
    if "rankings" in fields:
        for ranking in message.rankings:
            _stamp(ranking, model, answer)


def _names_a_revision(request: Any) -> bool:
    return "revision" in request.DESCRIPTOR.fields_by_name and request.HasField("revision")


class QuestionCalls:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def handler(self, method: str) -> Callable[[Any, Caller], Any]:
        """Raises `TypeError` if the question's row does not suit its RPC."""
        question = QUESTIONS[method]
        described = DESCRIPTOR.methods_by_name.get(method)
        if described is None:
            raise TypeError(f"the proto declares no RPC {method}")
        if "model" not in described.input_type.fields_by_name:
            raise TypeError(f"{method} is a question, so its request must name a model")
        if isinstance(question.handler, SharedRanking):
            return partial(self._watch if described.server_streaming else self._read, method)
        if question.cancellation is not Cancellation.AT_ONCE:
            raise TypeError(f"nobody can join the work of {method}, so it must stop at once")
        return partial(self._ask, method)

    async def _readable(self, model: str, caller: Caller) -> LiveModel:
        caller.check(model)
        return await self._registry.current(model)

    async def _ask(self, method: str, request: Any, caller: Caller) -> Any:
        live = await self._readable(request.model, caller)
        if "changes" in request.DESCRIPTOR.fields_by_name:
            live.runtime.limits.check_batch(len(request.changes))
        work = partial(respond, method, request)
        if _names_a_revision(request):
            answer = await live.ask_at(request.revision, work)
        else:
            answer = await live.ask(QUESTIONS[method].lane, work)
        if isinstance(answer.result, pb.GetStatusResponse):
            _note_status(live, answer)
        _stamp(answer.result, live.name, answer)
        return answer.result

    async def _read(self, method: str, request: Any, caller: Caller) -> Any:
        if _names_a_revision(request):
            return await self._ask(method, request, caller)
        live = await self._readable(request.model, caller)
        view = view_of(live, method, _shared(method).read_query(request.query))
        answer = await view.current(QUESTIONS[method].cancellation.value)
        return response_type(method)(ranking=answer.result.message(live.name, answer))

    async def _watch(self, method: str, request: Any, caller: Caller) -> AsyncIterator[bytes]:
        live = await self._readable(request.model, caller)
        view = view_of(live, method, _shared(method).read_query(request.query))
        grace = QUESTIONS[method].cancellation.value
        messages = pushes(live, view, request, caller, response_type(method), grace)
        async with aclosing(messages):
            async for message in messages:
                yield message
