"""The calls that put questions to a live model."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.elements import ElementQuery, element_ranking
from faultrank.engine.results import Query
from faultrank.live.live_model import LiveModel
from faultrank.live.registry import Registry
from faultrank.live.view import View
from faultrank.rpc.access import Caller
from faultrank.rpc.handlers.pushes import Published, pushes
from faultrank.rpc.handlers.questions import QUESTIONS, stamp
from faultrank.rpc.wire import elements as wire_elements
from faultrank.rpc.wire import results as wire_results
from faultrank_client.v1 import service_pb2 as pb


def ranking_view(live: LiveModel, query: Query) -> View[Published]:
    def question(analyzer: Analyzer) -> Published:
        ranking = analyzer.ranking(query)
        return Published(ranking, wire_results.ranking_message(ranking))

    return live.view(query, question)


def _element_view(live: LiveModel, query: ElementQuery) -> View[Published]:
    def question(analyzer: Analyzer) -> Published:
        ranking = element_ranking(analyzer, query)
        return Published(ranking, wire_elements.ranking_message(ranking))

    return live.view(query, question)


class RankingCalls:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    async def _readable(self, model: str, caller: Caller) -> LiveModel:
        caller.check(model)
        return await self._registry.current(model)

    async def ask(self, method: str, request: Any, caller: Caller) -> Any:
        """Any of `QUESTIONS`, on the engine that is kept aside for such."""
        live = await self._readable(request.model, caller)
        live.runtime.limits.check_batch(len(getattr(request, "changes", ())))
        answer = await live.ask_aside(lambda analyzer: QUESTIONS[method](analyzer, request))
        return stamp(answer.result, live.name, answer.incarnation, answer.revision)

    async def get_ranking(self, request: pb.GetRankingRequest, caller: Caller) -> Any:
        live = await self._readable(request.model, caller)
        if request.HasField("revision"):
            past = await live.ask_at(
                request.revision, lambda analyzer: QUESTIONS["GetRanking"](analyzer, request)
            )
            return stamp(past.result, live.name, past.incarnation, past.revision)
        answer = await ranking_view(live, wire_results.query(request.query)).current()
        return pb.GetRankingResponse(ranking=answer.result.message(live.name, answer))

    async def watch_ranking(
        self, request: pb.WatchRankingRequest, caller: Caller
    ) -> AsyncIterator[bytes]:
        live = await self._readable(request.model, caller)
        view = ranking_view(live, wire_results.query(request.query))
        async with aclosing(
            pushes(live, view, request, caller, pb.WatchRankingResponse)
        ) as messages:
            async for message in messages:
                yield message

    async def get_element_ranking(
        self, request: pb.GetElementRankingRequest, caller: Caller
    ) -> pb.GetElementRankingResponse:
        live = await self._readable(request.model, caller)
        answer = await _element_view(live, wire_elements.query(request.query)).current()
        return pb.GetElementRankingResponse(ranking=answer.result.message(live.name, answer))

    async def watch_element_ranking(
        self, request: pb.WatchElementRankingRequest, caller: Caller
    ) -> AsyncIterator[bytes]:
        live = await self._readable(request.model, caller)
        view = _element_view(live, wire_elements.query(request.query))
        async with aclosing(
            pushes(live, view, request, caller, pb.WatchElementRankingResponse)
        ) as messages:
            async for message in messages:
                yield message
