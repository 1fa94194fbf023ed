"""A latest-value slot: one question about a model, answered once per revision for all who wait.

A view holds the latest answer to its question, and never a queue of them. Two kinds of caller use
it. A reader calls `current`, takes one answer and leaves. A subscriber stays, and alternates between
`at_least`, to take an answer, and `change`, to wait for the next.

The view computes only while someone waits for an answer that it lacks, and runs one computation at a
time. For example, if revisions 5, 6 and 7 arrive while it works on 4, it computes 7 next. A slow or
stalled subscriber is not waiting, so it costs nothing.

Each caller leaves with a grace period. Once nobody is left and the last grace period has passed, the
computation is stopped. The grace lets a caller whose deadline was too short ask again, and join the
same computation instead of starting it over.

The event loop owns all of a view's state.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from faultrank.live.runtime import Runtime
from faultrank.live.worker import Answer
from faultrank.model.errors import Refusal

Result = TypeVar("Result")
TICKS_PER_HEARTBEAT = 4


class _Failure(NamedTuple):
    revision: int
    error: BaseException


class View(Generic[Result]):
    def __init__(
        self,
        runtime: Runtime,
        ask: "Callable[[], asyncio.Future[Answer[Result]]]",
        head: int,
        confirm: Callable[[float], Awaitable[None]],
        on_answer: Callable[[Answer[Result]], None] = lambda _answer: None,
    ) -> None:
        self._runtime = runtime
        self._ask = ask
        self._on_answer = on_answer
        self.head = head
        self.confirm = confirm
        """Raises unless `head` was the model's last revision within so many seconds."""
        self.latest: Answer[Result] | None = None
        self.ended: Refusal | None = None
        self.delivered: dict[object, int] = {}
        """For each subscriber, the last revision that it has dealt with."""
        self._callers = 0
        self._failure: _Failure | None = None
        self._waiters: list[asyncio.Future[None]] = []
        self._computation: asyncio.Future[Answer[Result]] | None = None
        self._wanted_until = 0.0
        """When, by the loop's clock, the last grace period for this computation ends."""
        self._give_up: asyncio.TimerHandle | None = None
        self._tick: asyncio.TimerHandle | None = None

    @property
    def is_idle(self) -> bool:
        return not self._callers and self._computation is None

    def moved_to(self, head: int) -> None:
        self.head = head
        if self._waiters and self._callers:
            self._compute()

    def end(self, cause: Refusal) -> None:
        self.ended = cause
        self._wake()

    @contextmanager
    def attended(self, grace: float) -> Iterator[None]:
        """While a caller is inside, and for `grace` seconds after, a computation goes on."""
        self._callers += 1
        self._failure = None  # Its cause may have passed, so a new caller tries again.
        self._cancel_give_up()
        try:
            yield
        finally:
            self._callers -= 1
            if self._computation:
                loop = self._computation.get_loop()
                self._wanted_until = max(self._wanted_until, loop.time() + grace)
                if not self._callers:
                    self._give_up = loop.call_at(self._wanted_until, self._computation.cancel)

    def _cancel_give_up(self) -> None:
        if self._give_up:
            self._give_up.cancel()
            self._give_up = None

    async def current(self, grace: float) -> Answer[Result]:
        """The answer for the present revision or a later one."""
        wanted = self.head
        with self.attended(grace):
            while (answer := self.at_least(wanted)) is None:
                await self.change()
        return answer

    def at_least(self, revision: int) -> Answer[Result] | None:
        """The latest answer if it is that recent. Raises what kept it from being computed."""
        if self.latest and self.latest.revision >= revision:
            return self.latest
        if self.ended:
            raise self.ended.with_traceback(None)
        if self._failure and self._failure.revision >= revision:
            raise self._failure.error.with_traceback(None)
        return None

    @property
    def refused_revision(self) -> int:
        """The revision of the failure that `at_least` raises."""
        return self._failure.revision if self._failure else 0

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
        answered = self.latest.revision if self.latest else 0
        if self._computation or self.ended or max(answered, self.refused_revision) >= self.head:
            return
        try:
            self._computation = self._ask()
        except Refusal as refused:
            self._failure = _Failure(self.head, refused)
            self._wake()
        else:
            self._computation.add_done_callback(partial(self._computed, self.head))

    def _computed(self, revision: int, computation: "asyncio.Future[Answer[Result]]") -> None:
        self._computation = None
        self._wanted_until = 0.0
        self._cancel_give_up()
        if computation.cancelled():
            pass  # Nobody wanted it. Anyone who has come since is woken, and asks again.
        elif error := computation.exception():
            self._failure = _Failure(revision, error)
        else:
            self.latest = computation.result()
            self._failure = None
            self._runtime.counts["computations"] += 1
            self._on_answer(self.latest)
        self._wake()

    def _wake(self) -> None:
        waiters = self._waiters
        self._waiters = []
        for waiter in waiters:
            if not waiter.done():
                waiter.set_result(None)
