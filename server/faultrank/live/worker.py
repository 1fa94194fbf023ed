"""Running an engine off the event loop, one question at a time, at the latest revision."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.live.runtime import Runtime
from faultrank.model.backlog import Backlog
from faultrank.model.errors import check_limit
from faultrank.model.model import Delta, Model

Result = TypeVar("Result")
Question = Callable[[Analyzer], Result]


class Revision(NamedTuple):
    number: int
    model: Model
    time: float


class Answer(Generic[Result]):
    __slots__ = ("encodings", "incarnation", "result", "revision")

    def __init__(self, incarnation: str, revision: int, result: Result) -> None:
        self.incarnation, self.revision, self.result = incarnation, revision, result
        self.encodings: dict[object, bytes] = {}
        """For the edge, so that all who are sent this answer share the work."""


class Worker:
    """Changes pile up as a delta, and cost nothing until there is a question."""

    def __init__(
        self,
        runtime: Runtime,
        cache: DiagramCache,
        incarnation: str,
        head: Revision,
        done: Callable[[], None],
    ) -> None:
        self._runtime, self._cache, self._incarnation = runtime, cache, incarnation
        self._head, self._done = head, done
        self._analyzer: Analyzer | None = None
        self._backlog = Backlog()
        self._questions: deque[tuple[Question[Any], asyncio.Future[Answer[Any]]]] = deque()
        self._busy = False

    def follow(self, head: Revision, delta: Delta | None) -> None:
        self._head = head
        self._backlog.add(delta, head.model.size)

    def ask(self, question: Question[Result]) -> "asyncio.Future[Answer[Result]]":
        """Cancelling the future withdraws a question that is still waiting."""
        limit = self._runtime.limits.max_queued_queries
        if len(self._questions) >= limit:
            self._questions = deque(entry for entry in self._questions if not entry[1].done())
            check_limit("max_queued_queries", limit, len(self._questions) + 1, "waiting queries")
        answer: asyncio.Future[Answer[Result]] = asyncio.get_running_loop().create_future()
        self._questions.append((question, answer))
        self._start_next()
        return answer

    def _start_next(self) -> None:
        while self._questions and not self._busy:
            question, answer = self._questions.popleft()
            if not answer.done():
                self._busy = True
                behind = self._backlog.take()
                work = self._runtime.in_thread(self._answer, question, self._head, behind)
                work.add_done_callback(lambda work, answer=answer: self._finish(work, answer))  # type: ignore[misc]

    def _answer(
        self, question: Question[Result], head: Revision, behind: Delta | None
    ) -> Answer[Result]:
        started = time.perf_counter()
        if behind is None or self._analyzer is None:
            # The old engine keeps its diagrams in the cache until the new one has taken its pick.
            _old, self._analyzer = self._analyzer, Analyzer(head.model, self._cache)
        else:
            self._analyzer.advance(head.model, behind)
        result = question(self._analyzer)
        self._runtime.on_recompute(time.perf_counter() - started)
        return Answer(self._incarnation, head.number, result)

    def _finish(
        self, work: "asyncio.Future[Answer[Any]]", answer: "asyncio.Future[Answer[Any]]"
    ) -> None:
        self._busy = False
        if work.cancelled():
            answer.cancel()
            return
        error = work.exception()
        if not answer.done():
            answer.set_exception(error) if error else answer.set_result(work.result())
        self._done()
        self._start_next()
