"""Reading a model's retained revisions, from a worker's thread."""

import asyncio
from collections.abc import Coroutine
from concurrent import futures
from contextlib import ExitStack
from typing import Any, TypeVar

from faultrank.engine.budget import Cancelled, Control
from faultrank.live.replay import advance, replay
from faultrank.live.worker import Revision
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.store.encoding import Entry
from faultrank.store.interface import Store

Result = TypeVar("Result")
BYTES_PER_EVENT_IN_USE = 2_500
"""To export a model, which in XML takes more memory than to rank it."""
_BYTES_PER_STORED_BYTE = 48
"""To replay a model and then use it."""
_POLL_SECONDS = 0.05


class Past(ExitStack):
    """Made on the event loop, and then used by one thread. Leaving it gives up its claims on memory."""

    def __init__(
        self, store: Store, name: str, incarnation: str, head: Revision, control: Control
    ) -> None:
        super().__init__()
        self.head = head
        self._store = store
        self._name = name
        self._incarnation = incarnation
        self._control = control
        self._loop = asyncio.get_running_loop()

    def _wait(self, reading: Coroutine[Any, Any, Result]) -> Result:
        """The store belongs to the event loop."""
        future = asyncio.run_coroutine_threadsafe(reading, self._loop)
        while not futures.wait([future], _POLL_SECONDS).done:
            if self._control.cancelled:  # The loop may be gone, and would then never answer.
                raise Cancelled
        return future.result()

    def revision(self, number: int, in_place_of: Revision | None = None) -> Revision:
        """Given a revision that is no longer needed, it starts from there if it can."""
        if number == self.head.number:
            self.enter_context(self._control.memory(self.head.model.size * BYTES_PER_EVENT_IN_USE))
            return self.head
        if not 0 < number < self.head.number:
            raise self._not_retained(number, "does not exist")
        self._control.checkpoint("Reading the log")
        stored = self._wait(self._store.load(self._name, number))
        if stored is None or stored.incarnation != self._incarnation:
            raise self._not_retained(number, "is no longer retained")
        if in_place_of is None:
            size = len(stored.base) + max((len(entry.payload) for entry in stored.later), default=0)
            self.enter_context(self._control.memory(size * _BYTES_PER_STORED_BYTE))
        self._control.checkpoint("Replaying the log")
        if in_place_of and number - len(stored.later) <= in_place_of.number < number:
            return advance(in_place_of, stored.later[in_place_of.number - number :]).head
        return replay(self._name, stored).head

    def _not_retained(self, number: int, cause: str) -> Refusal:
        message = (
            f"revision {number} of {quoted(self._name)} {cause}; the last is {self.head.number}"
        )
        return refusal(Reason.REVISION_NOT_RETAINED, message, self._name)

    def _entry(self, number: int) -> Entry | None:
        self._control.checkpoint("Reading the log")
        entries = self._wait(self._store.history(self._name, number + 1, 1))
        return entries[0] if entries else None

    def first_after(self, time: float) -> int:
        """The oldest retained revision that was written after a time; one past the last if none was."""
        low = 1
        high = self.head.number + 1
        while low < high:
            middle = (low + high) // 2
            entry = self._entry(middle)
            if entry and entry.time > time:
                high = middle
            else:
                low = middle + 1
        return low

    def oldest(self) -> int:
        return min(self.first_after(0.0), self.head.number)
