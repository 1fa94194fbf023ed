"""The probabilistic measures of a model whose components are not independent.

A component that is no variable of its own gets U1 and U0 by conditioning on its failure for any
reason (Xing, 2004). Known states are evidence, so they move the chances of what is tied to them.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

from faultrank.analysis.dependent.lowered_engine import LoweredEngine
from faultrank.analysis.dependent.lowering import FORCE, KEEP, Case, Lowering, contradiction
from faultrank.analysis.overlay import HIDDEN
from faultrank.engine.approximation import Method
from faultrank.engine.layers.probe import Probe
from faultrank.engine.results import Query, Ranking
from faultrank.model.errors import Reason, refusal
from faultrank.model.parts import GateKind

_EVIDENCE = f"{HIDDEN}evidence"
_SCALED = ("birnbaum", "improvement_potential", "conditional")
"""The measures that are probabilities, not ratios of them."""
UNDEFINED_FOR_MEMBERS = ("criticality", "improvement_potential")

_FORMULAS: dict[str, Callable[[float, float, float, float], float]] = {
    "birnbaum": lambda p, u, u1, u0: u1 - u0,
    "criticality": lambda p, u, u1, u0: p and p * (u1 - u0) / u,
    "improvement_potential": lambda p, u, u1, u0: p and p * (u1 - u0),
    "diagnostic": lambda p, u, u1, u0: p and p * u1 / u,
    "conditional": lambda p, u, u1, u0: u1,
    "raw": lambda p, u, u1, u0: u1 / u,
    "rrw": lambda p, u, u1, u0: u / u0 if u0 else math.inf,
}


class Conditioning:
    """One revision and one top event. `ranked` holds the components that the top event depends on."""

    def __init__(
        self, lowering: Lowering, top: str, ranked: set[str], lowered: LoweredEngine
    ) -> None:
        self._lowering, overlay = lowering, lowering.overlay
        self._ways = {name: ways for name, ways in lowering.ways.items() if name in ranked}
        self.top = overlay.gate(f"{top}{HIDDEN}joint", GateKind.AND, [top, *lowering.evidence])
        overlay.gate(_EVIDENCE, GateKind.AND, lowering.evidence)
        for given in {
            case.given for ways in self._ways.values() for cases in ways for case in cases
        } - {""}:
            for gate in (self.top, _EVIDENCE):
                overlay.gate(gate + given, GateKind.AND, [gate, given])
        self.engine = lowered.over(overlay)
        self._probes: dict[str, Probe] = {}
        self._joint = self.engine.ranking(Query("birnbaum", 0, self.top))
        self._evidence = self._probe(_EVIDENCE)({}) if lowering.evidence else 1.0
        if not self._evidence:
            raise contradiction(event.partition(HIDDEN)[0] for event in lowering.evidence)
        for name in self.engine.ranker(_EVIDENCE).tree.leaves if lowering.evidence else ():
            if name in ranked and not lowering.is_observed(name):
                self._ways[name] = lowering.first_to_fail([name])
        self.leaves = self.engine.ranker(self.top).tree.leaves
        outside = ranked.difference(self.leaves, self._ways)
        # What is known of a component outside the tree acts as evidence alone.
        self._aside = set(filter(lowering.is_observed, outside))
        self._ways |= dict.fromkeys(self._aside, ([Case(1.0, {})], [Case(1.0, {})]))
        self._ways |= {name: lowering.first_to_fail([name]) for name in outside - self._aside}
        self.special = sorted(self._ways)

    def _probe(self, gate: str) -> Probe:
        if gate not in self._probes:
            layer = self.engine.ranker(gate).layers.actual.settle()
            if layer.approximations:
                message = (
                    "conditioning needs a diagram of every module, and one does not fit the"
                    " budget (diagram_nodes)"
                )
                raise refusal(Reason.LIMIT_EXCEEDED, message, "diagram_nodes")
            self._probes[gate] = Probe(layer)
        return self._probes[gate]

    @property
    def method(self) -> Method:
        return self._joint.method

    @property
    def top_interval(self) -> tuple[float, float | None] | None:
        ends = self._joint.top_interval
        return ends and (ends[0] / self._evidence, ends[1] and ends[1] / self._evidence)

    @property
    def top_probability(self) -> float:
        return min(self._joint.top_probability / self._evidence, 1.0)

    def plain(self, measure: str, top: int | None, only: Sequence[str] | None = None) -> Ranking:
        """The engine's own ranking, right for all but the `special` components."""
        ranking = self.engine.ranking(
            Query(measure, top, self.top, only=None if only is None else tuple(only))
        )
        figures = ranking.figures[measure]
        if measure in _SCALED and self._evidence != 1:
            figures.values = [value and value / self._evidence for value in figures.values]
        return ranking

    def _mass(self, gate: str, cases: Sequence[Case]) -> float:
        return sum(
            case.weight * self._probe(gate + case.given)(case.setting)
            for case in cases
            if case.weight
        )

    @cached_property
    def _conditioned(self) -> dict[str, tuple[float, float, float]]:
        """p, U1 and U0; NaN where the condition cannot occur."""
        found = {}
        for name, ways in self._ways.items():
            self.engine.cache.control.checkpoint(f"Conditioning on {name}")
            failed, working = (self._mass(_EVIDENCE, cases) for cases in ways)
            u1, u0 = (
                self._mass(self.top, c) / m if m else math.nan
                for c, m in zip(ways, (failed, working), strict=True)
            )
            known_working = self._lowering.is_working(name) and name in self._aside
            found[name] = 0.0 if known_working else failed / self._evidence, u1, u0
        return found

    def value(self, measure: str, name: str) -> float | None:
        """For one of the `special` components."""
        if self.method is not Method.EXACT:
            return None
        if name in self._lowering.members:
            if measure in UNDEFINED_FOR_MEMBERS:
                return None
            if measure == "birnbaum":
                switches = [
                    switch for switch in (name + KEEP, name + FORCE) if switch in self.leaves
                ]
                return sum(
                    value or 0.0
                    for value in self.plain(measure, None, switches).figures[measure].values
                )
        p, u1, u0 = self._conditioned[name]
        top = self.top_probability
        value = _FORMULAS[measure](p, top, u1, u0) if top or measure in _SCALED else math.nan
        # What is left of two equal numbers is rounding.
        if measure in ("birnbaum", *UNDEFINED_FOR_MEMBERS) and abs(u1 - u0) < 1e-13 * u1:
            return 0.0
        return None if math.isnan(value) else value
