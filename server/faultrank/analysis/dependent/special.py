"""The probabilistic measures of components that are not simply a variable of the engine.

A component that takes part in a joint law is judged by conditioning on its failure for any reason
(Xing, 2004). Any other is judged by acting: its own failure is set, and all else is left as drawn.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faultrank.analysis.dependent.evidence import contradiction
from faultrank.analysis.dependent.lowered_engine import LoweredEngine
from faultrank.analysis.dependent.lowering import FORCE, KEEP, Case, Lowering
from faultrank.analysis.dependent.reader import (
    Ends,
    Reader,
    difference,
    exactly,
    product,
    ratio,
    top_of,
)
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.measures import Measure
from faultrank.engine.ranking.assembly import ABSENT, Entry
from faultrank.engine.ranking.stated import TINY, Stated
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.parts import HIDDEN, GateKind

_EVIDENCE = f"{HIDDEN}evidence"
_LEAST_EVIDENCE = 1e-200
"""Figures are found jointly with the evidence, in doubles, and need room below it."""
_MOST_SAMPLED_CASES = 4
"""Each case of a joint law may take a sample of its own, which costs seconds."""
_UNDEFINED = exactly(math.nan)


class Effects(NamedTuple):
    """What one component does to the top event, given the evidence. NaN where that is undefined."""

    birnbaum: Ends = _UNDEFINED
    improvement: Ends = _UNDEFINED
    top_if_failed: Ends = _UNDEFINED
    top_if_working: Ends = _UNDEFINED
    failed_with_top: Ends = _UNDEFINED


class Behaviour:
    """One revision and one top event, on the engine of the lowered model."""

    def __init__(self, lowering: Lowering, top: str, lowered: LoweredEngine) -> None:
        self.lowering = lowering
        self._lowered = lowered
        overlay = lowering.overlay
        self.gate = top
        """The top event together with the evidence."""
        if lowering.evidence:
            self.gate = overlay.gate(f"{top}{HIDDEN}joint", GateKind.AND, [top, *lowering.evidence])
        if lowering.evidence or lowering.ways:
            overlay.gate(_EVIDENCE, GateKind.AND, lowering.evidence)
        for given in lowering.conditions:
            overlay.gate(self.gate + given, GateKind.AND, [self.gate, given])
            overlay.gate(_EVIDENCE + given, GateKind.AND, [_EVIDENCE, given])
        self.reader = Reader(lowered.over(overlay))
        joint = self.reader.risk(self.gate)
        self.method = joint.method
        self.evidence = exactly(1.0)
        self.top = top_of(joint)
        if lowering.evidence:
            evidence = self.reader.risk(_EVIDENCE)
            if evidence.top_probability < _LEAST_EVIDENCE:
                raise self._unusable_evidence()
            self.method = weakest(self.method, evidence.method)
            self.evidence = top_of(evidence)
            self.top = self.given_evidence(self.top).clip(0.0, 1.0)

    def _unusable_evidence(self) -> Refusal:
        known = [event.partition(HIDDEN)[0] for event in self.lowering.evidence]
        if not self.reader.engine.ranker(_EVIDENCE).can_occur():
            return contradiction(known)
        message = (
            f"the states given to {quoted(known[0])} and {len(known) - 1} others are together too"
            f" unlikely to compute with: their probability is below {_LEAST_EVIDENCE:g}"
        )
        return refusal(Reason.UNSUPPORTED, message, known[0])

    def given_evidence(self, joint: Ends) -> Ends:
        return ratio(joint, self.evidence)

    def posterior(self, name: str) -> float | None:
        """The probability of a suspect's own failure given the evidence; None if it has no variable."""
        if name in self.lowering.posteriors:
            return self.lowering.posteriors[name].fails
        if name not in self.lowering.switched or name in self.lowering.ties.group_of:
            return None
        variable = self.lowering.own_variable(name)
        if_failed = self.reader.column(_EVIDENCE, "conditional", [variable])[variable]
        return min(self.reader.fails(variable) * float(self.given_evidence(if_failed)[0]), 1.0)

    def add_gates(self) -> None:
        """Hand the engine the gates that have been added to the overlay."""
        self.reader = Reader(self._lowered.over(self.lowering.overlay))

    @cached_property
    def special(self) -> set[str]:
        """The ranked components whose measures are not those of a variable in the tree."""
        lowering = self.lowering
        leaves = self.reader.leaves(self.gate)
        return {
            name
            for name in lowering.tied
            if HIDDEN not in name
            and lowering.ties.is_component(name)
            and name in lowering.reach
            and (
                name in lowering.ways
                or name in lowering.switched
                or (name in lowering.posteriors and lowering.posteriors[name].victims)
                or (name not in leaves and lowering.own_variable(name) not in leaves)
            )
        }

    def effects(self, names: Collection[str]) -> dict[str, Effects]:
        """For some of the `special` components."""
        lowering = self.lowering
        found = self._by_switches([name for name in names if name in lowering.switched])
        for name in (name for name in names if name not in found):
            self.reader.engine.cache.control.checkpoint(f"Working out the effects of {name}")
            if name in lowering.ways:
                found[name] = self.by_conditioning(name)
            elif name in lowering.posteriors:
                found[name] = self._as_suspect(name)
            else:
                found[name] = Effects(exactly(0.0), exactly(0.0), self.top, self.top)
        return found

    def _by_switches(self, names: list[str]) -> dict[str, Effects]:
        if not names:
            return {}
        keeps = [name + KEEP for name in names]
        forces = [name + FORCE for name in names]
        slopes = self.reader.column(self.gate, "birnbaum", [*keeps, *forces])
        if_failed = self.reader.column(self.gate, "conditional", forces)
        if_working = self.reader.if_working(self.gate, keeps)
        return {
            name: Effects(
                birnbaum=self.given_evidence(slopes[keep] + slopes[force]),
                improvement=self.given_evidence(slopes[keep]),
                top_if_failed=self.given_evidence(if_failed[force]),
                top_if_working=self.given_evidence(if_working[keep]),
            )
            for name, keep, force in zip(names, keeps, forces, strict=True)
        }

    def _as_suspect(self, name: str) -> Effects:
        """A nested cause of a known state. Where it did fail, its victims' own failures are no
        likelier than ever; so making it perfect there takes them back to their priors.
        """
        lowering = self.lowering
        fails, works, victims = lowering.posteriors[name]
        leaf = lowering.own_variable(name)
        below = list(victims)
        for victim in below:
            below += lowering.posteriors[victim].victims
        priors = {lowering.own_variable(victim): lowering.priors[victim].chance for victim in below}

        def slope_and_if_working() -> tuple[Ends, Ends]:
            slope = self.reader.column(self.gate, "birnbaum", [leaf])[leaf]
            return slope, self.reader.if_working(self.gate, [leaf])[leaf]

        if_failed = self.reader.column(self.gate, "conditional", [leaf])[leaf]
        innocent_slope, innocent_top = slope_and_if_working()
        with self.reader.supposing(priors if fails else {}):
            guilty_slope, guilty_top = slope_and_if_working()
        return Effects(
            birnbaum=self.given_evidence(works * innocent_slope + fails * guilty_slope),
            improvement=self.given_evidence(fails * guilty_slope),
            top_if_failed=self.given_evidence(if_failed),
            top_if_working=self.given_evidence(works * innocent_top + fails * guilty_top),
        )

    def by_conditioning(self, name: str) -> Effects:
        ways = self.lowering.ways[name]()
        failed, working = (self._mass(_EVIDENCE, cases) for cases in ways)
        failed_with_top, working_with_top = (self._mass(self.gate, cases) for cases in ways)
        if_failed = ratio(failed_with_top, failed).clip(0.0, 1.0)
        if_working = ratio(working_with_top, working).clip(0.0, 1.0)
        birnbaum = difference(if_failed, if_working)
        # What is left of two equal numbers is rounding.
        birnbaum[abs(birnbaum) < 1e-13 * if_failed[0]] = 0.0
        fails = self.given_evidence(failed).clip(0.0, 1.0)
        improvement = product(fails, birnbaum) if failed[0] else exactly(0.0)
        if name in self.lowering.ties.group_of:
            birnbaum = self._by_switches([name])[name].birnbaum
            improvement = _UNDEFINED
        return Effects(
            birnbaum, improvement, if_failed, if_working, self.given_evidence(failed_with_top)
        )

    def probability(self, gate: str, failed: Mapping[str, bool]) -> Ends:
        """Undefined if it takes a weaker method than the one that the ranking names."""
        found = self.reader.risk_given(gate, failed)
        return top_of(found) if weakest(found.method, self.method) is self.method else _UNDEFINED

    def _mass(self, gate: str, cases: Sequence[Case]) -> Ends:
        if self.method is Method.SAMPLED and len(cases) > _MOST_SAMPLED_CASES:
            return _UNDEFINED
        masses = (
            case.weight * self.probability(gate + case.given, case.setting)
            for case in cases
            if case.weight
        )
        return sum(masses, exactly(0.0))

    def entries(self, measure: Measure, effects: dict[str, Effects]) -> dict[str, Entry]:
        if not effects or (measure.needs_risk and not self.top[0]):
            return dict.fromkeys(effects, ABSENT)
        # The estimate, and then the four corners of the component's quantity and the top event's.
        ends = np.array(list(effects.values()))[:, :, [0, 1, 1, 2, 2]]
        top = np.maximum(self.top[[0, 1, 2, 1, 2]], TINY if measure.needs_risk else 0.0)
        quantities = dict(zip(Effects._fields, ends.transpose(1, 0, 2), strict=True))
        for name in ("top_if_failed", "top_if_working", "failed_with_top"):
            quantities[name] = quantities[name].clip(0.0, 1.0)
        values = Stated(top=np.tile(top, (len(effects), 1)), **quantities).values(measure)
        is_exact = self.method is Method.EXACT
        return {
            name: ABSENT
            if math.isnan(row[0])
            else Entry(row[0], None if is_exact else (min(row), max(row)))
            for name, row in zip(effects, values.tolist(), strict=True)
        }
