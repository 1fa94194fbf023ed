"""A latest-value slot: one question about a model, answered once per revision for all who wait."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from faultrank.engine.budget import Cancelled
from faultrank.live.runtime import Runtime
from faultrank.live.worker import Answer
from faultrank.model.errors import Refusal

Result = TypeVar("Result")
TICKS_PER_HEARTBEAT = 4


class View(Generic[Result]):
    """It computes only while someone waits, so slow and stalled readers cost nothing."""

    def __init__(
        self,
        runtime: Runtime,
        ask: "Callable[[], asyncio.Future[Answer[Result]]]",
        head: int,
        confirm: Callable[[float], Awaitable[None]],
    ) -> None:
        self._runtime, self._ask, self.head = runtime, ask, head
        self.confirm = confirm
        """Raises unless `head` was the model's last revision within so many seconds."""
        self.latest: Answer[Result] | None = None
        self.ended: Refusal | None = None
        self.delivered: dict[object, int] = {}
        """For each subscriber, the last revision that it has dealt with."""
        self._failure: tuple[int, BaseException] | None = None
        self._waiters: list[asyncio.Future[None]] = []
        self._computing = False
        self._tick: asyncio.TimerHandle | None = None

    @property
    def is_idle(self) -> bool:
        return not (self.delivered or self._waiters or self._computing)

    def moved_to(self, head: int) -> None:
        self.head = head
        if self._waiters:
            self._compute()

    def end(self, cause: Refusal) -> None:
        self.ended = cause
        self._wake()

    async def current(self) -> Answer[Result]:
        """The answer for the present revision or a later one."""
        wanted, self._failure = self.head, None
        while (answer := self.at_least(wanted)) is None:
            await self.change()
        return answer

    def at_least(self, revision: int) -> Answer[Result] | None:
        """The latest answer if it is that recent. Raises what kept it from being computed."""
        if self.latest and self.latest.revision >= revision:
            return self.latest
        if self.ended:
            raise self.ended.with_traceback(None)
        if self._failure and self._failure[0] >= revision:
            raise self._failure[1].with_traceback(None)
        return None

    def change(self) -> "asyncio.Future[None]":
        """Done when there is a new answer, or else a few times in each heartbeat interval."""
        loop = asyncio.get_running_loop()
        waiter = loop.create_future()
        self._waiters.append(waiter)
        if self._tick is None:
            self._tick = loop.call_later(
                self._runtime.heartbeat_seconds / TICKS_PER_HEARTBEAT, self._on_tick
            )
        self._compute()
        return waiter

    def _on_tick(self) -> None:
        self._tick = None
        self._wake()

    def _compute(self) -> None:
        if self._computing or self.ended or (self.latest and self.latest.revision >= self.head):
            return
        head = self.head
        try:
            work = self._ask()
        except Refusal as refused:
            self._failure = head, refused
            self._wake()
        else:
            self._computing = True
            work.add_done_callback(lambda _: self._computed(work, head))

    def _computed(self, work: "asyncio.Future[Answer[Result]]", head: int) -> None:
        self._computing = False
        if error := Cancelled() if work.cancelled() else work.exception():
            self._failure = head, error
        else:
            self.latest, self._failure = work.result(), None
            self._runtime.counts["computations"] += 1
        self._wake()

    def _wake(self) -> None:
        waiters, self._waiters = self._waiters, []
        for waiter in waiters:
            if not waiter.done():
                waiter.set_result(None)
