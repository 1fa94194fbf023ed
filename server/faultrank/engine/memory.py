"""One memory budget for a whole process.

The budget does not count allocations. It compares its limit with what the process really uses, and
the difference is the *room*. Work that is about to use much memory first takes a *claim* on an estimate
of its peak, so that two pieces of work never count on the same room. There are three outcomes:

- The claim fits in the room beside the other claims. The work goes ahead.
- It would fit if the other claims ended. The work waits.
- It would not fit even then. The owner of the budget is asked to drop what it can rebuild. If that
  does not help, the claim is refused, and the work either approximates or passes the refusal on.

For example, take a limit of 3 GB with 1 GB in use and a claim of 1.5 GB held. A new claim of 0.4 GB
goes ahead, one of 1 GB waits, and one of 4 GB is refused.

A claim that must wait first gives up what it held. So nobody waits while holding a claim, and two
claims cannot wait for each other.
"""

import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from faultrank.model.errors import Reason, Refusal, refusal

SETTING = "max_memory_bytes"
SMALL = 16 << 20
"""A claim up to this size needs room, but does not wait for other claims."""
_RELIEF_SECONDS = 2.0
"""How long a claim that does not fit waits for memory to be freed, before it is refused."""
_STANDSTILL_SECONDS = 10.0


class Memory:
    """Any thread may use it."""

    def __init__(self, limit: int = sys.maxsize, used: Callable[[], int] = lambda: 0) -> None:
        self.limit = limit
        self.used = used
        self.on_shortage: Callable[[], object] = lambda: None
        """Asks the owner to free memory. It is called often, on any thread, and must not block."""
        self._lock = threading.Lock()
        """Guards the two fields below."""
        self._claimed = 0
        self._last_grant = time.monotonic()

    @property
    def room(self) -> int:
        return self.limit - self.used()

    def grant(self, size: int, *, may_overtake: bool) -> bool:
        room = self.room
        with self._lock:
            now = time.monotonic()
            # By then the claims that are held have long shown in the room, or they never will.
            overtakes = may_overtake and now - self._last_grant > _STANDSTILL_SECONDS
            reserved = 0 if size <= SMALL or overtakes else self._claimed
            if size > room - reserved:
                return False
            self._claimed += size
            if size > SMALL:
                self._last_grant = now
            return True

    def give_back(self, size: int) -> None:
        with self._lock:
            self._claimed -= size

    def could_fit(self, size: int) -> bool:
        """Whether it would, if all who hold claims were using them in full and then ended."""
        room = self.room
        if size > room:
            self.on_shortage()
        with self._lock:
            return size <= room + self._claimed

    def refusal(self, size: int, what: str) -> Refusal:
        message = (
            f"{what} needs about {size:,} bytes of memory, and {max(self.room, 0):,} are free"
            f" under the limit of {self.limit:,} ({SETTING})"
        )
        return refusal(Reason.LIMIT_EXCEEDED, message, SETTING)


class Claim:
    """The share of the budget that one piece of work holds. One thread at a time may use it.

    A claim that `may_overtake` stops waiting for the others when none has been granted for a while.
    That suits work which watches the room as it goes, and so can be stopped if the room runs out.
    """

    def __init__(self, memory: Memory, what: str, *, may_overtake: bool = False) -> None:
        self.memory = memory
        self.size = 0
        self._what = what
        self._may_overtake = may_overtake
        self._hopeless_since: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def try_resize(self, size: int) -> bool:
        """False means: wait a little and try again. Raises a `Refusal` when waiting cannot help."""
        memory = self.memory
        if size <= self.size:
            memory.give_back(self.size - size)
            self.size = size
            return True
        self.release()
        if size > memory.limit:
            raise self.refusal(size)
        if memory.grant(size, may_overtake=self._may_overtake):
            self.size = size
            self._hopeless_since = None
            return True
        if memory.could_fit(size):
            self._hopeless_since = None
        elif self._hopeless_since is None:
            self._hopeless_since = time.monotonic()
        elif time.monotonic() - self._hopeless_since > _RELIEF_SECONDS:
            self._hopeless_since = None
            raise self.refusal(size)
        return False

    def release(self) -> None:
        if self.size:
            self.memory.give_back(self.size)
            self.size = 0

    def refusal(self, size: int) -> Refusal:
        return self.memory.refusal(size, self._what)
