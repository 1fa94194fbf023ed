"""Running an engine off the event loop, one question at a time, at the latest revision.

An engine may be used by one thread at a time, and a question may take minutes. So a worker keeps a
queue of questions, and hands them to a thread one after another. A model has one worker for each
`Lane`, and a slow question delays only those behind it in its own lane.

A worker does nothing when the model changes: it only notes the names that changed, in a backlog.
When a question's turn comes, the engine first catches up with the backlog. The answer therefore
belongs to the revision at which the question started, however many arrive while it runs.

Cancelling a question's future withdraws it from the queue. If it is already running, its job is
abandoned, and the engine stops at its next checkpoint and stays usable.

The event loop owns the queue and the backlog. The engine belongs to the thread while a question
runs, and to the event loop in between.
"""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.budget import Cancelled, Job
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.live.runtime import Runtime
from faultrank.model.backlog import Backlog
from faultrank.model.errors import Refusal, check_limit
from faultrank.model.model import Delta, Model

Result = TypeVar("Result")
Work = Callable[[Analyzer], Result]
ENGINE_BYTES_PER_EVENT = 1_000


class Revision(NamedTuple):
    number: int
    model: Model
    time: float


class Answer(Generic[Result]):
    __slots__ = ("encodings", "incarnation", "result", "revision", "time", "top_events")

    def __init__(self, incarnation: str, revision: Revision, result: Result) -> None:
        self.incarnation = incarnation
        self.revision = revision.number
        self.time = revision.time
        self.top_events = revision.model.top_events
        self.result = result
        self.encodings: dict[object, bytes] = {}
        """For the edge, so that all who are sent this answer share the work."""


class Worker:
    def __init__(
        self,
        runtime: Runtime,
        cache: DiagramCache,
        incarnation: str,
        head: Revision,
        after_work: Callable[[], None],
    ) -> None:
        self._runtime = runtime
        self._cache = cache
        self._incarnation = incarnation
        self._head = head
        self._after_work = after_work
        self._analyzer: Analyzer | None = None
        self._backlog = Backlog()
        self._queue: dict[asyncio.Future[Answer[Any]], Work[Any]] = {}
        """The questions that wait, oldest first, each under the future of its answer."""
        self._answering: asyncio.Future[Answer[Any]] | None = None
        self.job: Job | None = None
        """Of the question that is running."""

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def is_idle(self) -> bool:
        return self.job is None and not self._queue

    def follow(self, head: Revision, delta: Delta | None) -> None:
        self._head = head
        self._backlog.add(delta, head.model.size)

    def ask(self, work: Work[Result]) -> "asyncio.Future[Answer[Result]]":
        """Cancel the future to withdraw the question, or to stop it."""
        limit = self._runtime.limits.max_queued_queries
        check_limit("max_queued_queries", limit, self.queued + 1, "waiting queries")
        answer: asyncio.Future[Answer[Result]] = asyncio.get_running_loop().create_future()
        answer.add_done_callback(self._withdraw)
        self._queue[answer] = work
        self._start_next()
        return answer

    def _withdraw(self, answer: "asyncio.Future[Answer[Any]]") -> None:
        self._queue.pop(answer, None)
        if self.job and answer is self._answering:
            self.job.abandoned = True

    def _start_next(self) -> None:
        while self._queue and self.job is None:
            answer = next(iter(self._queue))
            work = self._queue.pop(answer)
            if answer.cancelled():
                continue
            self._answering = answer
            self.job = self._runtime.new_job()
            answering = partial(self._answer, work, self._head, self._backlog.take())
            running = self._runtime.in_thread(self.job.run, answering)
            running.add_done_callback(partial(self._finish, answer))

    def _answer(self, work: Work[Result], head: Revision, behind: Delta | None) -> Answer[Result]:
        """Runs on the thread."""
        started = time.perf_counter()
        # The old engine keeps its diagrams in the cache until the new one has taken its pick.
        old_analyzer = self._analyzer
        try:
            if old_analyzer is None or behind is None:
                self._analyzer = None  # The backlog is spent, so it could never catch up again.
                with self._cache.control.memory(head.model.size * ENGINE_BYTES_PER_EVENT):
                    self._analyzer = Analyzer(head.model, self._cache)
                    result = work(self._analyzer)
            else:
                old_analyzer.advance(head.model, behind)
                result = work(old_analyzer)
        except (Cancelled, Refusal) as stopped:
            # A traceback would keep the stopped work's tables alive for as long as the error lives.
            raise stopped.with_traceback(None) from None
        except BaseException:
            self._analyzer = None  # It may be half changed, and would then give wrong numbers.
            raise
        self._runtime.on_recompute(time.perf_counter() - started)
        return Answer(self._incarnation, head, result)

    def _finish(
        self, answer: "asyncio.Future[Answer[Any]]", running: "asyncio.Future[Answer[Any]]"
    ) -> None:
        self.job = None
        self._answering = None
        if running.cancelled():  # The server is shutting down.
            answer.cancel()
            return
        error = running.exception()
        if not answer.cancelled():
            if error:
                answer.set_exception(error)
            else:
                answer.set_result(running.result())
        self._after_work()
        self._start_next()
