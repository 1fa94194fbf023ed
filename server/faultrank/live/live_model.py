"""One live model: its journal, its engines, and the views that are kept of it."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.budget import Cancelled, Control
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.diagrams.ordering import Order
from faultrank.live.journal import Journal, replay
from faultrank.live.runtime import Runtime
from faultrank.live.view import View
from faultrank.live.worker import Answer, Question, Revision, Worker
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.model import Delta
from faultrank.store.encoding import Stored

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_IDLE_VIEWS = 16


class LiveModel:
    def __init__(
        self,
        runtime: Runtime,
        name: str,
        stored: Stored,
        head: Revision,
        orders: Mapping[str, Order],
        new_journal: Callable[..., Journal],
    ) -> None:
        self.runtime, self.name, self.incarnation = runtime, name, stored.incarnation
        self.journal = new_journal(runtime, name, stored, head, self._publish)
        self._control = Control(large_builds=runtime.build_turns)
        self._cache = DiagramCache(runtime.budget, self._control, orders)
        self._worker = Worker(runtime, self._cache, self.incarnation, head, self._after_work)
        # What-ifs have an engine of their own, so that a slow one holds up no push.
        self._aside = Worker(runtime, self._cache, self.incarnation, head, self._after_work)
        self.views: dict[Hashable, View[Any]] = {}
        self._improving = False
        self._counted = 0, 0
        self._users = 0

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
        self._worker.follow(head, delta)
        self._aside.follow(head, delta)
        for view in self.views.values():
            view.moved_to(head.number)

    def view(self, key: Hashable, question: Question[Result]) -> View[Result]:
        """The one view that everyone with an equal question shares."""
        if key not in self.views:
            idle = [other for other, view in self.views.items() if view.is_idle]
            for other in idle[: len(idle) - _IDLE_VIEWS + 1 if len(idle) >= _IDLE_VIEWS else 0]:
                del self.views[other]
            self.views[key] = View(
                self.runtime,
                lambda: self._worker.ask(question),
                self.head.number,
                self.journal.confirm,
            )
            if self.journal.ended:
                self.views[key].end(self.journal.ended)
        return self.views[key]

    async def ask_aside(self, question: Question[Result]) -> Answer[Result]:
        """For a question that is asked once, and may be slow."""
        try:
            with self.in_use():
                return await self._aside.ask(question)
        except Cancelled:
            raise self.journal.ended or Cancelled from None

    async def at(self, revision: int | None) -> Revision:
        if revision is None or revision == self.head.number:
            return self.head
        known = 0 < revision < self.head.number
        stored = await self.runtime.store.load(self.name, revision) if known else None
        if stored is None or stored.incarnation != self.incarnation:
            cause = "is no longer retained" if known else "does not exist"
            message = f"revision {revision} of {quoted(self.name)} {cause}; the last is {self.head.number}"
            raise refusal(Reason.REVISION_NOT_RETAINED, message, self.name)
        return await self.runtime.in_thread(replay, stored)

    async def ask_at(self, revision: int, question: Question[Result]) -> Answer[Result]:
        past = await self.at(revision)
        answer = await self.ask_aside(lambda _: question(Analyzer(past.model, self._cache)))
        answer.revision = past.number
        return answer

    def _after_work(self) -> None:
        cache = self._cache
        built, reused = self._counted
        if (cache.built, cache.reused) != self._counted:
            self._counted = cache.built, cache.reused
            self.runtime.counts.update(
                built=self._counted[0] - built, reused=self._counted[1] - reused
            )
        if (cache.can_improve or cache.found_orders) and not (
            self._improving or self.journal.ended
        ):
            self._improving = True
            self.runtime.spawn(self._improve())

    async def _improve(self) -> None:
        """Sift diagrams in the background, and keep their orders for the next start."""
        cache, loop = self._cache, asyncio.get_running_loop()
        try:
            while cache.can_improve or cache.found_orders:
                await loop.run_in_executor(self.runtime.sifter, cache.improve)
                if orders := dict(
                    cache.found_orders.popleft() for _ in range(len(cache.found_orders))
                ):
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
        self.journal.ended, self._control.cancelled = cause, True
        for view in self.views.values():
            view.end(cause)
