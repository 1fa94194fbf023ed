"""What the engine may spend before it approximates, and how its work is stopped."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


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


@dataclass(slots=True)
class Control:
    """Lets another thread stop long work, and tells the user that it is going on."""

    report: Callable[[str], None] = field(default=lambda _: None)
    cancelled: bool = False
    large_builds: threading.Semaphore = field(default_factory=threading.Semaphore)
    """Shared between models, it bounds the memory that builds take together."""

    def checkpoint(self, activity: str) -> None:
        if self.cancelled:
            raise Cancelled
        self.report(activity)

    @contextmanager
    def large_build(self) -> Iterator[None]:
        while not self.large_builds.acquire(timeout=0.1):
            self.checkpoint("Waiting for other large builds")
        try:
            yield
        finally:
            self.large_builds.release()
