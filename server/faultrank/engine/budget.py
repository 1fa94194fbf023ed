"""What the engine may spend before it approximates, and how its work is stopped."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TypeVar

Result = TypeVar("Result")
_POLL_SECONDS = 0.05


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
    """The widest bracket, relative to its estimate, that may stand in for a diagram; 0 for none."""
    samples: int = 500_000
    """Random states drawn for a module that has no diagram."""
    markov_states: int = 200_000
    """States of the Markov chain of one cluster of dynamic gates; past this a query is refused."""


class JobState(StrEnum):
    QUEUED = auto()
    RUNNING = auto()
    WAITING_TO_BUILD = auto()


class Job:
    """The work on one question, which can be stopped without stopping its model's other work.

    The thread that runs the job owns it. Any thread may set `abandoned`, and read `state`.
    """

    def __init__(self) -> None:
        self.abandoned = False
        self.state = JobState.QUEUED

    def run(self, work: Callable[[], Result]) -> Result:
        """Every checkpoint that `work` reaches on this thread belongs to this job."""
        token = _current_job.set(self)
        self.state = JobState.RUNNING
        try:
            return work()
        finally:
            _current_job.reset(token)


_current_job: ContextVar[Job | None] = ContextVar("job", default=None)


@dataclass(slots=True)
class Control:
    """Lets another thread stop long work, and tells the user that it is going on.

    All the engines of one model share it, on whichever threads they run.
    """

    report: Callable[[str], None] = field(default=lambda _: None)
    cancelled: bool = False
    """Stops all the work of the model. To stop one question, abandon its `Job`."""
    large_builds: threading.Semaphore = field(default_factory=threading.Semaphore)
    """Shared between models, it bounds the number of large builds that run at once."""

    def checkpoint(self, activity: str) -> None:
        """Long work calls this often, at points where an exception leaves nothing half changed."""
        job = _current_job.get()
        if self.cancelled or (job and job.abandoned):
            raise Cancelled
        self.report(activity)

    @contextmanager
    def large_build(self) -> Iterator[None]:
        job = _current_job.get() or Job()
        while not self.large_builds.acquire(timeout=_POLL_SECONDS):
            job.state = JobState.WAITING_TO_BUILD
            self.checkpoint("Waiting for other large builds")
        job.state = JobState.RUNNING
        try:
            yield
        finally:
            self.large_builds.release()
