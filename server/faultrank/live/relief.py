"""Freeing memory when the budget runs short, by dropping what can be worked out again."""

import asyncio
import time
from collections.abc import Mapping

from faultrank.live.live_model import LiveModel
from faultrank.live.process_memory import return_free_memory
from faultrank.live.runtime import Runtime

_SECONDS_BETWEEN_ROUNDS = 0.4


class Relief:
    def __init__(self, runtime: Runtime, models: Mapping[str, LiveModel]) -> None:
        self._runtime = runtime
        self._models = models
        self._loop = asyncio.get_running_loop()
        self._next_round = 0.0

    def request(self) -> None:
        """Any thread may call this."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._relieve)

    def _relieve(self) -> None:
        if time.monotonic() < self._next_round:
            return
        shed = sum(live.shed() for live in self._models.values())
        self._runtime.counts["shed"] += shed
        # An engine's parts refer to each other, so only a collection frees them.
        return_free_memory(collect=shed > 0)
        self._next_round = time.monotonic() + _SECONDS_BETWEEN_ROUNDS
