"""A subscription: which of a view's answers to push, and when. It holds one answer, never a queue."""

import asyncio
import time
from collections.abc import AsyncGenerator, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from faultrank.live.runtime import Runtime
from faultrank.live.view import TICKS_PER_HEARTBEAT, View
from faultrank.live.worker import Answer
from faultrank.model.errors import Reason, Refusal, check_limit


class Ranked(Protocol):
    @property
    def names(self) -> Sequence[str]: ...
    @property
    def ranks(self) -> Sequence[int]: ...
    @property
    def top_probability(self) -> float: ...
    @property
    def staleness(self) -> object:
        """Differs between two answers if an input has turned stale or fresh."""


Result = TypeVar("Result", bound=Ranked)


class Push(NamedTuple, Generic[Result]):
    answer: Answer[Result]
    previous: Answer[Result] | None


class Unanswerable(NamedTuple):
    """The present revision has no ranking, though a later one may."""

    refusal: Refusal


class Heartbeat(NamedTuple):
    revision: int
    ranked_revision: int


class Move(NamedTuple):
    name: str
    before: int | None
    after: int | None


class Trigger:
    """Fires on any change. It sees every answer, the snapshot too."""

    def fires(self, now: Ranked, pushed: Ranked | None) -> bool:
        return True


class OrderChanged(Trigger):
    def fires(self, now: Ranked, pushed: Ranked | None) -> bool:
        return pushed is None or now.names != pushed.names or now.ranks != pushed.ranks


class Threshold(Trigger):
    def __init__(self, probability: float, hysteresis: float) -> None:
        self._rising = probability
        self._falling = probability - hysteresis
        self._above = False

    def fires(self, now: Ranked, pushed: Ranked | None) -> bool:
        was_above = self._above
        self._above = now.top_probability >= (self._falling if was_above else self._rising)
        return pushed is None or self._above != was_above


def moves(before: Ranked, after: Ranked) -> list[Move]:
    """Who entered or moved, in their new order; then who left."""
    old = dict(zip(before.names, before.ranks, strict=True))
    changes = [
        Move(name, old.pop(name, None), rank)
        for name, rank in zip(after.names, after.ranks, strict=True)
    ]
    moved = [move for move in changes if move.before != move.after]
    left = [Move(name, rank, None) for name, rank in old.items()]
    return moved + left


def _is_news(trigger: Trigger, answer: Answer[Result], pushed: Answer[Result] | None) -> bool:
    """A subscriber who is told nothing takes the last figures for current, whatever its trigger."""
    last = pushed.result if pushed else None
    fires = trigger.fires(answer.result, last)
    return fires or last is None or answer.result.staleness != last.staleness


def _outcome(view: View[Result], revision: int) -> Answer[Result] | Unanswerable | None:
    """States come from many reporters, so a contradiction often passes with the next change."""
    try:
        return view.at_least(revision)
    except Refusal as refused:
        if refused.reason is not Reason.CONTRADICTION:
            raise
        return Unanswerable(refused)


async def watch(
    runtime: Runtime, view: View[Result], trigger: Trigger, min_interval: float, grace: float
) -> AsyncGenerator[Push[Result] | Unanswerable | Heartbeat, None]:
    """Raises a `Refusal` when the model ends, or the question no longer has an answer."""
    check_limit(
        "max_subscribers", runtime.limits.max_subscribers, runtime.subscribers + 1, "subscribers"
    )
    subscriber = object()
    tick = runtime.heartbeat_seconds / TICKS_PER_HEARTBEAT
    # It wakes only once a tick, so it must speak this early to be sure of speaking in time.
    heartbeat_after = runtime.heartbeat_seconds - 1.5 * tick
    wanted = view.head
    ranked = 0
    pushed: Answer[Result] | None = None
    reported = ""
    """The contradiction that the subscriber was last told of, until it is sent a ranking."""
    spoke_at = time.monotonic()
    quiet_until = 0.0
    runtime.subscribers += 1
    view.delivered[subscriber] = wanted - 1
    try:
        with view.attended(grace):
            while True:
                now = time.monotonic()
                resting = now < quiet_until and not view.ended
                outcome = None if resting else _outcome(view, wanted)
                if isinstance(outcome, Unanswerable):
                    wanted = view.refused_revision + 1
                    if str(outcome.refusal) != reported:
                        reported = str(outcome.refusal)
                        yield outcome
                        spoke_at = time.monotonic()
                    view.delivered[subscriber] = wanted - 1
                elif outcome:
                    ranked = outcome.revision
                    wanted = ranked + 1
                    if _is_news(trigger, outcome, pushed) or reported:
                        yield Push(outcome, pushed)
                        pushed = outcome
                        reported = ""
                        spoke_at = time.monotonic()
                        quiet_until = spoke_at + min_interval
                    view.delivered[subscriber] = ranked
                elif now - spoke_at >= heartbeat_after:
                    await view.confirm(tick)  # A heartbeat says that there is nothing newer.
                    yield Heartbeat(view.head, ranked)
                    spoke_at = time.monotonic()
                elif resting:
                    await asyncio.sleep(min(quiet_until - now, tick))
                else:
                    await view.change()
    finally:
        runtime.subscribers -= 1
        del view.delivered[subscriber]
