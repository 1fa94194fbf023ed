"""What the engine may spend before it approximates, and how its work is stopped."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TypeVar

from faultrank.engine.memory import SMALL, Claim, Memory

Result = TypeVar("Result")
BYTES_PER_NODE = 40
"""While a diagram is built."""
BYTES_PER_PAIR = 60
"""While the pairs of a diagram's nodes are found for a spectrum."""
_POLL_SECONDS = 0.05
_LIGHT_SECONDS = 0.05
_SECONDS_BETWEEN_MEMORY_CHECKS = 0.01
_OVERDRAFT_SECONDS = 0.5


class Cancelled(Exception):
    """The work was stopped from outside. The engine stays usable."""


@dataclass(frozen=True, slots=True)
class Budget:
    """Each figure holds for one module."""

    diagram_nodes: int = 16_000_000
    """Nodes alive while a diagram is built; past this the module is sampled."""
    build_seconds: float = 30.0
    """Time to build a diagram; past this the module is sampled."""
    spectral_pairs: int = 4_000_000
    """Pairs of nodes for an exact spectrum; past this it is estimated or sampled."""
    bracket_width: float = 0.5
    """The widest bracket, relative to its estimate, that is used without trying a diagram; 0 for none."""
    samples: int = 500_000
    """Random states drawn for a module that has no diagram."""
    markov_states: int = 200_000
    """States of the Markov chain of one cluster of dynamic gates; past this a query is refused."""


class JobState(StrEnum):
    QUEUED = auto()
    RUNNING = auto()
    WAITING_TO_BUILD = auto()
    WAITING_FOR_MEMORY = auto()


class Job:
    """The work on one question, which can be stopped without stopping its model's other work.

    A job starts light, with no claim on memory, so that quick answers never wait for heavy ones. It
    turns heavy when it has computed for a while, or announces a large need. From then on it holds at
    least its `allowance`, which covers what it may allocate between two checkpoints.

    The thread that runs the job owns it. Any thread may set `abandoned`, and read `state`.
    """

    def __init__(self, memory: Memory | None = None, allowance: int = 0) -> None:
        self.abandoned = False
        self.state = JobState.QUEUED
        self.claim = Claim(memory or Memory(), "this query", may_overtake=True)
        self.allowance = allowance
        self.needs = 0
        """The bytes that its open `Control.memory` blocks have announced."""
        self.waited = 0.0
        """Seconds spent waiting for memory or for a turn to build."""
        self.next_memory_check = 0.0
        """By the thread's processor time, so that a busy machine makes no job heavy."""

    @property
    def heavy_claim(self) -> int:
        return max(self.allowance, self.needs)

    def run(self, work: Callable[[], Result]) -> Result:
        """Every checkpoint that `work` reaches on this thread belongs to this job."""
        token = _current_job.set(self)
        self.state = JobState.RUNNING
        self.next_memory_check = time.thread_time() + _LIGHT_SECONDS
        try:
            return work()
        finally:
            self.claim.release()
            _current_job.reset(token)


_current_job: ContextVar[Job | None] = ContextVar("job", default=None)


@dataclass(slots=True)
class Control:
    """Lets another thread stop long work, keeps it within memory, and tells the user that it is going on.

    All the engines of one model share it, on whichever threads they run. Outside a `Job`, as on the
    command line, memory is not limited.
    """

    report: Callable[[str], None] = field(default=lambda _: None)
    cancelled: bool = False
    """Stops all the work of the model. To stop one question, abandon its `Job`."""
    large_builds: threading.Semaphore = field(default_factory=threading.Semaphore)
    """Shared between models, it bounds the number of large builds that run at once."""

    def checkpoint(self, activity: str) -> None:
        """Long work calls this often, at points where an exception leaves nothing half changed.

        It may wait for memory. It raises `Cancelled`, or a `Refusal` if memory has run out.
        """
        job = _current_job.get()
        self._stop_if_cancelled(job)
        if job and time.thread_time() >= job.next_memory_check:
            self._check_memory(job)
        self.report(activity)

    def clock(self) -> float:
        """Seconds that stand still while this thread's job waits, for limits on working time."""
        job = _current_job.get()
        return time.monotonic() - (job.waited if job else 0.0)

    @contextmanager
    def memory(self, size: int) -> Iterator[None]:
        """Wait until `size` more bytes may be used. Raises a `Refusal` if they never can be."""
        job = _current_job.get()
        if job is None or size <= SMALL:
            yield
            return
        job.needs += size
        try:
            self._claim(job)
            yield
        finally:
            job.needs -= size
            job.claim.try_resize(min(job.claim.size, job.heavy_claim))

    @contextmanager
    def large_build(self, before_waiting: Callable[[], None]) -> Iterator[None]:
        """Take a turn. Many builds may wait for one, so each is first told to free what it can."""
        job = _current_job.get() or Job()
        if not self.large_builds.acquire(blocking=False):
            before_waiting()
            job.claim.release()  # Those who are building may need it.
            self._wait(job, JobState.WAITING_TO_BUILD, lambda: self.large_builds.acquire(False))
        try:
            yield
        finally:
            self.large_builds.release()

    @contextmanager
    def holding(self, lock: threading.Lock) -> Iterator[None]:
        """Take a lock that another job may hold for a whole build. The wait can be cancelled."""
        if not lock.acquire(blocking=False):
            job = _current_job.get() or Job()
            job.claim.release()  # The builder may need it.
            self._wait(job, JobState.WAITING_TO_BUILD, lambda: lock.acquire(timeout=_POLL_SECONDS))
        try:
            yield
        finally:
            lock.release()

    def _stop_if_cancelled(self, job: Job | None) -> None:
        if self.cancelled or (job and job.abandoned):
            raise Cancelled

    def _check_memory(self, job: Job) -> None:
        job.next_memory_check = time.thread_time() + _SECONDS_BETWEEN_MEMORY_CHECKS
        memory = job.claim.memory
        if job.claim.size and memory.room < 0:
            # It has outgrown its claim, or someone else has. Give relief a moment, and then stop.
            memory.on_shortage()
            deadline = time.monotonic() + _OVERDRAFT_SECONDS
            self._wait(
                job,
                JobState.WAITING_FOR_MEMORY,
                lambda: memory.room >= 0 or time.monotonic() > deadline,
            )
            if memory.room < 0:
                raise job.claim.refusal(job.heavy_claim)
        self._claim(job)

    def _claim(self, job: Job) -> None:
        if not job.claim.try_resize(job.heavy_claim):
            self._wait(
                job, JobState.WAITING_FOR_MEMORY, lambda: job.claim.try_resize(job.heavy_claim)
            )

    def _wait(self, job: Job, state: JobState, is_over: Callable[[], bool]) -> None:
        started = time.monotonic()
        job.state = state
        try:
            while not is_over():
                self._stop_if_cancelled(job)
                time.sleep(_POLL_SECONDS)
        finally:
            job.state = JobState.RUNNING
            job.waited += time.monotonic() - started
