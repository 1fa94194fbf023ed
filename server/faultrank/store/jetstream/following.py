"""What a server knows of a log that it follows, without asking."""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from faultrank.model.errors import Refusal
from faultrank.store.jetstream.layout import NEWS
from faultrank.store.jetstream.link import FAULTS, Link
from faultrank.store.jetstream.messages import token
from faultrank.store.jetstream.model_log import Logged
from faultrank.store.jetstream.stream import Message

_LONGEST_COURTESY = 0.05
_REQUEST_LASTS = 0.25


class Following:
    def __init__(self, link: Link, name: str, moved: Callable[[], object]) -> None:
        self._link = link
        self._subject = f"{NEWS}.{token(name)}"
        self._moved = moved
        self.taken: Logged | None = None
        """The last record that this server wrote or caught up to."""
        self.newest: Logged | None = None
        self.rumoured = 0
        """A sequence that the log is said to have reached."""
        self._subscription: Subscription | None = None
        self._me = uuid.uuid4().bytes
        self._asked_at = 0.0
        self._had_a_turn = False
        self._grew = asyncio.Event()

    async def subscribe(self) -> None:
        with suppress(*FAULTS):
            self._subscription = await self._link.client.subscribe(self._subject, cb=self._hear)

    async def unsubscribe(self) -> None:
        if self._subscription:
            with suppress(*FAULTS):
                await self._subscription.unsubscribe()

    def saw(self, logged: Logged) -> None:
        if self.newest is None or logged.sequence > self.newest.sequence:
            self.newest = logged

    def took(self, logged: Logged) -> None:
        self.taken = logged
        self.saw(logged)

    async def _hear(self, news: Msg) -> None:
        if sequence := (news.headers or {}).get("Nats-Sequence"):
            with suppress(Refusal):  # Whoever reads the log next reports the damage.
                self.saw(Logged.of(Message(news.subject, int(sequence), news.data)))
            if self.taken is None or int(sequence) > self.taken.sequence:
                self._grew.set()
                self._moved()
        elif news.data != self._me:
            self._asked_at = time.monotonic()

    async def lost_a_race(self, sequence: int) -> None:
        """A busy writer would win every race, so a loser asks it to pause. No guarantee rests on it."""
        self.rumoured = max(self.rumoured, sequence)
        self._had_a_turn = False
        with suppress(*FAULTS):
            await self._link.client.publish(self._subject, self._me)

    def wrote(self, logged: Logged) -> None:
        self.took(logged)
        self._had_a_turn = True

    async def give_way(self) -> None:
        """If the last write was ours and another server has asked, wait a moment for its write."""
        asked = time.monotonic() - self._asked_at < _REQUEST_LASTS
        if asked and self._had_a_turn and self.newest == self.taken:
            self._asked_at = 0.0
            self._grew.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._grew.wait(), _LONGEST_COURTESY)
