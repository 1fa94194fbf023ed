"""What all the live models of one server share."""

import asyncio
import logging
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from faultrank.engine.budget import BYTES_PER_PAIR, Budget, Job
from faultrank.engine.memory import Claim, Memory
from faultrank.live.limits import Limits
from faultrank.store.interface import Retention, Store

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_POLL_SECONDS = 0.05
_LONGEST_WAIT_FOR_MEMORY = 30.0
_LEAST_ALLOWANCE = 64 << 20
_ALLOWANCES_IN_MEMORY = 4


@dataclass(eq=False)
class Runtime:
    """The event loop owns it. Threads use only `memory`, `build_turns` and `on_recompute`."""

    store: Store
    limits: Limits = field(default_factory=Limits)
    budget: Budget = field(default_factory=Budget)
    retention: Retention = field(default_factory=Retention)
    snapshot_every: int = 1_000
    heartbeat_seconds: float = 10.0
    large_builds: int = 2
    memory: Memory = field(default_factory=Memory)
    on_recompute: Callable[[float], None] = lambda _seconds: None
    counts: Counter[str] = field(default_factory=Counter)
    subscribers: int = 0

    def __post_init__(self) -> None:
        # The pairs for a spectrum are the most that a job allocates between two checkpoints.
        allowance = max(self.budget.spectral_pairs * BYTES_PER_PAIR, _LEAST_ALLOWANCE)
        self._allowance = min(allowance, self.memory.limit // _ALLOWANCES_IN_MEMORY)
        pairs = min(self.budget.spectral_pairs, self._allowance // BYTES_PER_PAIR)
        self.budget = replace(self.budget, spectral_pairs=pairs)
        self.build_turns = threading.Semaphore(self.large_builds)
        # Threads start on demand. A model uses a few at most, so none waits for another's.
        self._threads = ThreadPoolExecutor(8 * self.limits.max_models + 64, "engine")
        self.sifter = ThreadPoolExecutor(1, "sifter")
        self._tasks: set[asyncio.Task[Any]] = set()
        self._running: weakref.WeakSet[asyncio.Future[Any]] = weakref.WeakSet()

    def in_thread(self, work: Callable[..., Result], *arguments: Any) -> "asyncio.Future[Result]":
        running = asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)
        self._running.add(running)
        return running

    async def in_thread_to_the_end(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """As `in_thread`, but a cancelled caller stays until the thread ends, and so keeps its claim."""
        running = self.in_thread(work, *arguments)
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            await asyncio.gather(running, return_exceptions=True)
            raise

    def new_job(self) -> Job:
        return Job(self.memory, self._allowance)

    async def resize(self, claim: Claim, size: int) -> None:
        """Wait for room, though not for ever: a request that waits takes up memory too."""
        deadline = time.monotonic() + _LONGEST_WAIT_FOR_MEMORY
        while not claim.try_resize(size):
            if time.monotonic() > deadline:
                raise claim.refusal(size)
            await asyncio.sleep(_POLL_SECONDS)

    def spawn(self, work: Coroutine[Any, Any, Result]) -> "asyncio.Task[Result]":
        """Run work that must finish even if whoever asked for it goes away."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def close(self, grace: float) -> None:
        if self._tasks:
            _, late = await asyncio.wait(self._tasks, timeout=grace)
            for task in late:
                _log.warning("abandoned at shutdown", extra={"task": task.get_coro()})
                task.cancel()
        for pool in (self._threads, self.sifter):
            pool.shutdown(wait=False, cancel_futures=True)
        # A thread that stops during the loop's last turn would leave an error that nobody reads.
        for running in list(self._running):
            running.cancel()
