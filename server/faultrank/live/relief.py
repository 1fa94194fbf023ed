"""Freeing memory when the budget runs short, by dropping what can be worked out again."""

import asyncio
import time
from collections.abc import Mapping

from faultrank.live.live_model import LiveModel
from faultrank.live.process_memory import return_free_memory
from faultrank.live.runtime import Runtime

_SECONDS_BETWEEN_ROUNDS = 0.4
_SECONDS_BETWEEN_COLLECTIONS = 30.0


class Relief:
    """The event loop owns it."""

    def __init__(self, runtime: Runtime, models: Mapping[str, LiveModel]) -> None:
        self._runtime = runtime
        self._models = models
        self._loop = asyncio.get_running_loop()
        self._next_round = 0.0
        self._next_collection = 0.0
        self._held: set[str] = set()
        """The models at the last collection."""

    def request(self) -> None:
        """Any thread may call this."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._relieve)

    def _relieve(self) -> None:
        if time.monotonic() < self._next_round:
            return
        shed = sum(live.shed() for live in self._models.values())
        self._runtime.counts["shed"] += shed
        # The parts of an engine or a deleted model refer to each other, so only a collection frees
        # them. It stops every thread, so it is not repeated while nothing has changed.
        held = {live.incarnation for live in self._models.values()}
        collect = shed > 0 or held != self._held or time.monotonic() > self._next_collection
        return_free_memory(collect=collect)
        if collect:
            self._held = held
            self._next_collection = time.monotonic() + _SECONDS_BETWEEN_COLLECTIONS
        self._next_round = time.monotonic() + _SECONDS_BETWEEN_ROUNDS
