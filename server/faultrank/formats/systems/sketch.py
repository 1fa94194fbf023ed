"""An architecture as the importers find it, before it has probabilities."""

from collections import defaultdict
from dataclasses import dataclass, field

from faultrank.model.records.kinds import Calls

DEFAULTS = {"zone": 0.0001, "node": 0.001, "replica": 0.005, "service": 0.0001, "outside": 0.0005}
"""The probability of being down for each kind of thing, where the overlay gives none."""


def host_label(kind: str, name: str) -> str:
    """The feed knows by it which hosts are a cluster's, and so which it may take out of a model."""
    return f"Kubernetes {kind} {name}"


@dataclass(slots=True)
class SketchedHost:
    kind: str
    """zone or node."""
    within: str = ""
    is_failed: bool = False


@dataclass(slots=True)
class SketchedCaller:
    """A service or a journey."""

    calls: Calls = ()
    optional: tuple[str, ...] = ()
    runs_on: tuple[str, ...] = ()
    """Empty for a service of which only the name is known."""
    failed_slots: tuple[int, ...] = ()


@dataclass(slots=True)
class Sketch:
    hosts: dict[str, SketchedHost] = field(default_factory=dict)
    services: dict[str, SketchedCaller] = field(default_factory=dict)
    journeys: dict[str, SketchedCaller] = field(default_factory=dict)
    _assumed: defaultdict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def assume(self, statement: str, *subjects: str) -> None:
        """Note that a statement is taken to hold of these, if there are any."""
        if subjects:
            self._assumed[statement].update(dict.fromkeys(subjects))

    def assumptions(self) -> list[str]:
        return [f"{said}: {', '.join(subjects)}" for said, subjects in self._assumed.items()]

    def free_name(self, wanted: str) -> str:
        """For a journey."""
        while wanted in self.services or wanted in self.hosts or wanted in self.journeys:
            wanted += "-journey"
        return wanted


def arrow(caller: str, callee: str) -> str:
    """A call, in a list of assumptions."""
    return f"{caller} -> {callee}"
