"""Marking a feed as silent once it has not reported for as long as it promised.

A feed that has died cannot say so, and its last figures would pass for current. The mark is a revision
like any other, so it reaches watches, other servers and the history by the usual way.
"""

import asyncio
import time
from contextlib import suppress

from faultrank.live.journal import Journal
from faultrank.live.writes import Write
from faultrank.model.changes import MarkSilent
from faultrank.model.errors import Refusal
from faultrank.model.records.kinds import Feed

AUTHOR = "faultrank"
_RETRY_SECONDS = 1.0


class FeedLeases:
    """The event loop owns it."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._seen: object = None
        """The records of feeds that the timer was set for."""
        self._timer: asyncio.TimerHandle | None = None

    def follow(self) -> None:
        """Call it at each new revision."""
        feeds = self._journal.head.model.all(Feed)
        if feeds is not self._seen:
            self._seen = feeds
            self._set_timer(0.0)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _leases(self) -> list[tuple[float, Feed]]:
        """When each runs out."""
        return [
            (feed.time + feed.silent_after_seconds, feed)
            for feed in self._journal.head.model.all(Feed).values()
            if feed.silent_after_seconds and not feed.is_silent
        ]

    def _set_timer(self, least_seconds: float) -> None:
        self.stop()
        if (ends := [end for end, _ in self._leases()]) and not self._journal.ended:
            seconds = max(min(ends) - time.time(), least_seconds)
            self._timer = asyncio.get_running_loop().call_later(seconds, self._mark)

    def _mark(self) -> None:
        # If the write is refused, this looks again.
        self._set_timer(_RETRY_SECONDS)
        now = time.time()
        marks = [MarkSilent(feed.name, feed.time) for end, feed in self._leases() if end <= now]
        if not marks:
            return
        # Not on the condition of a revision, which a busy writer would always have moved on.
        with suppress(Refusal):
            self._journal.submit(Write(marks, author=AUTHOR)).add_done_callback(_ignore)


def _ignore(outcome: "asyncio.Future[int]") -> None:
    if not outcome.cancelled():
        outcome.exception()
