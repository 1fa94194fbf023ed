"""One live model: its journal, a worker for each lane, and the views that are kept of it."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.budget import Cancelled, Control
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.diagrams.ordering import Order
from faultrank.live.feed_leases import FeedLeases
from faultrank.live.journal import Journal
from faultrank.live.lanes import Lane
from faultrank.live.past import Past
from faultrank.live.risk_history import RiskHistory
from faultrank.live.runtime import Runtime
from faultrank.live.view import View
from faultrank.live.worker import Answer, Revision, Work, Worker
from faultrank.model.errors import Refusal
from faultrank.model.model import Delta
from faultrank.store.encoding import Stored

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_IDLE_VIEWS = 16


class LiveModel:
    """The event loop owns it. Its workers' threads and the sifter share the cache and the control."""

    def __init__(
        self,
        runtime: Runtime,
        name: str,
        stored: Stored,
        head: Revision,
        orders: Mapping[str, Order],
        new_journal: Callable[..., Journal],
    ) -> None:
        self.runtime = runtime
        self.name = name
        self.incarnation = stored.incarnation
        self.journal = new_journal(runtime, name, stored, head, self._publish)
        self.workers: dict[Lane, Worker] = {}
        """Each is made when its lane is first used."""
        self.views: dict[tuple[Lane, Hashable], View[Any]] = {}
        """By lane and query, the oldest first."""
        self._control = Control(large_builds=runtime.build_turns)
        self._cache = DiagramCache(runtime.budget, self._control, orders)
        self._improving = False
        self._counted_built = 0
        self._counted_reused = 0
        self._users = 0
        self.risks = RiskHistory(runtime, name, self.incarnation)
        self._leases = FeedLeases(self.journal)
        self._leases.follow()

    @property
    def head(self) -> Revision:
        return self.journal.head

    @property
    def is_busy(self) -> bool:
        viewed = not all(view.is_idle for view in self.views.values())
        return viewed or self.journal.is_writing or self._users > 0

    @contextmanager
    def in_use(self) -> Iterator[None]:
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1

    def _publish(self, head: Revision, delta: Delta | None) -> None:
        for worker in self.workers.values():
            worker.follow(head, delta)
        for view in self.views.values():
            view.moved_to(head.number)
        self._leases.follow()

    def _worker(self, lane: Lane) -> Worker:
        if lane not in self.workers:
            self.workers[lane] = Worker(
                self.runtime, self._cache, self.incarnation, self.head, self._after_work
            )
        return self.workers[lane]

    def view(
        self,
        lane: Lane,
        query: Hashable,
        work: Work[Result],
        on_answer: Callable[[Answer[Result]], None],
    ) -> View[Result]:
        """The one view that everyone with an equal query shares."""
        watched = self.views.get((Lane.PUSH, query))
        if watched and watched.delivered:
            return watched  # Its subscribers need the same answer, so a read adds no work.
        if (lane, query) not in self.views:
            self._evict_idle_views(keep=_IDLE_VIEWS - 1)
            view = View(
                self.runtime,
                lambda: self._worker(lane).ask(work),
                self.head.number,
                self.journal.confirm,
                on_answer,
            )
            if self.journal.ended:
                view.end(self.journal.ended)
            self.views[lane, query] = view
        return self.views[lane, query]

    def _evict_idle_views(self, keep: int) -> None:
        idle = [key for key, view in self.views.items() if view.is_idle]
        surplus = max(len(idle) - keep, 0)
        for key in idle[:surplus]:
            del self.views[key]

    def shed(self) -> bool:
        """Drop all that is idle and can be worked out again. Says whether there was any."""
        self._evict_idle_views(keep=0)
        in_use = {lane for lane, _ in self.views}
        idle = [lane for lane, w in self.workers.items() if w.is_idle and lane not in in_use]
        for lane in idle:
            del self.workers[lane]
        if idle and not self.workers and not self._improving:
            self._cache = DiagramCache(self.runtime.budget, self._control, self._cache.orders)
            self._counted_built = 0
            self._counted_reused = 0
        return bool(idle)

    async def ask(self, lane: Lane, work: Work[Result]) -> Answer[Result]:
        """For a question whose answer nobody shares. It stops when its caller is cancelled."""
        try:
            with self.in_use():
                return await self._worker(lane).ask(work)
        except Cancelled:
            raise self.journal.ended or Cancelled from None

    async def ask_at(self, revision: int, work: Work[Result]) -> Answer[Result]:
        """As `ask`, about any retained revision."""

        def answer(past: Revision) -> Answer[Result]:
            return Answer(self.incarnation, past, work(Analyzer(past.model, self._cache)))

        return await self.at(revision, answer)

    async def at(self, revision: int, use: Callable[[Revision], Result]) -> Result:
        """Call `use` on a thread with a retained revision."""
        return await self.look_back(lambda past, _cache: use(past.revision(revision)))

    async def look_back(self, use: Callable[[Past, DiagramCache], Result]) -> Result:
        """Call `use` on a thread, with the retained revisions to read.

        The replay is part of the question, so that it waits its turn and counts against the query
        limit, and only one question's copies of the model are in memory at a time.
        """
        past = Past(self.runtime.store, self.name, self.incarnation, self.head, self._control)

        def work(_present: Analyzer) -> Result:
            with past:
                return use(past, self._cache)

        answer = await self.ask(Lane.PAST, work)
        return answer.result

    def _after_work(self) -> None:
        built = self._cache.built
        reused = self._cache.reused
        self.runtime.counts["built"] += built - self._counted_built
        self.runtime.counts["reused"] += reused - self._counted_reused
        self._counted_built = built
        self._counted_reused = reused
        if self._can_improve and not self._improving and not self.journal.ended:
            self._improving = True
            self.runtime.spawn(self._improve())

    @property
    def _can_improve(self) -> bool:
        return self._cache.can_improve or bool(self._cache.found_orders)

    async def _improve(self) -> None:
        """Sift diagrams in the background, and keep their orders for the next start."""
        loop = asyncio.get_running_loop()
        try:
            while self._can_improve:
                job = self.runtime.new_job()
                with suppress(Refusal):  # Memory is short, so that diagram stays as it is.
                    await loop.run_in_executor(self.runtime.sifter, job.run, self._cache.improve)
                found = self._cache.found_orders
                orders = dict(found.popleft() for _ in range(len(found)))
                if orders:
                    await self.runtime.store.keep_orders(self.name, orders)
                    self.runtime.counts["sifted"] += len(orders)
        except Cancelled:
            pass
        except Refusal as refused:
            _log.warning("orders not kept", extra={"model": self.name, "cause": str(refused)})
        finally:
            self._improving = False

    def end(self, cause: Refusal) -> None:
        """Stop its work and its watches: it is deleted, or the server is shutting down."""
        self.journal.ended = cause
        self._leases.stop()
        self.risks.save_now()
        self._control.cancelled = True
        for view in self.views.values():
            view.end(cause)
