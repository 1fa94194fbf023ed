"""The model as it behaves, for one top event, in static gates over independent variables.

**A joint law**, from a dependent group or a Markov chain, becomes a choice among exclusive outcomes,
made by a row of hidden variables. Each component is then the OR of the outcomes that hold it, and its
`Ways` say how to condition on it.

**Known states** are evidence. Where the causes are nested, they only change probabilities (see
`evidence`). Otherwise they become gates, and the engine solves the AND of those and the top event.

**Acting** on a component sets its own failure and leaves all else as it was drawn, given the evidence.
So the evidence must go on reading the drawn variable while the tree reads the one that is set. In the
tree such a component becomes `FORCE or (OWN and KEEP)`, with two *switches* at rest: FORCE at
probability 0 and KEEP at 1. Their derivatives then say what acting would do, at no further cost.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from faultrank.analysis.dependent import markov
from faultrank.analysis.dependent.chains import Chain, is_beyond_chains
from faultrank.analysis.dependent.clusters import Cluster, timing
from faultrank.analysis.dependent.evidence import (
    Findings,
    Posterior,
    are_nested,
    contradiction,
    findings_for,
    posteriors,
)
from faultrank.analysis.dependent.ties import Reach, Ties
from faultrank.analysis.overlay import OWN, Variable, variable
from faultrank.engine.budget import Control
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.structure.decompose import find_modules
from faultrank.model.errors import Refusal
from faultrank.model.expressions import probabilities_of
from faultrank.model.gate_kinds import ORDERED, SPARES
from faultrank.model.parts import HIDDEN, Gate, GateKind, State
from faultrank.model.records.checks import group_law
from faultrank.model.records.kinds import DependentGroup

ANY = f"{HIDDEN}any"
DRAWN = f"{HIDDEN}drawn"
KEEP = f"{HIDDEN}keep"
FORCE = f"{HIDDEN}force"
"""Suffixes: a member's failure for any reason; an event as the evidence reads it; the switches."""


class Case(NamedTuple):
    """One of the exclusive ways in which a component is, or is not, failed."""

    weight: float
    setting: Mapping[str, bool]
    given: str = ""
    """A gate that must also hold."""


class Ways(NamedTuple):
    failed: Sequence[Case]
    working: Sequence[Case]


class Lowering:
    def __init__(
        self,
        ties: Ties,
        top: str,
        chain_of: Callable[[Cluster], Chain],
        control: Control,
        perfect: Collection[str] = (),
    ) -> None:
        """The own failures of the `perfect` components are set to false, after the evidence is taken."""
        self.ties = ties
        self._perfect = perfect
        self.reach = Reach(ties, top)
        self.overlay = ties.overlay()
        self.findings = findings_for(ties, self.reach)
        self.ways: dict[str, Callable[[], Ways]] = {}
        """For the components that take part in a joint law. Each may cost a solution of its chain."""
        self.conditions: list[str] = []
        """The gates that any case is `given`."""
        self.switched: set[str] = set()
        self.posteriors: dict[str, Posterior] = {}
        self.priors: dict[str, Variable] = {}
        """Of the variables that have a posterior."""
        self.evidence: list[str] = []
        self.bounded: list[Cluster] = []
        self.solved: set[str] = set()
        """The events of the clusters that a Markov chain solves."""
        self._top = top
        self._chain_of = chain_of
        self._control = control
        starts = [
            *(cluster.events[-1] for cluster in ties.clusters),
            *ties.group_of,
            *ties.common_events,
        ]
        self.tied = ties.closure(name for name in starts if name in self.reach)
        """The events that matter here, and may be something other than a plain variable or gate."""
        for found in self.findings:
            self.tied.update(dict.fromkeys(found.events))
        self._lower()

    def _lower(self) -> None:
        ties = self.ties
        for cluster in ties.clusters:
            if cluster.events[-1] in self.tied:
                self._lower_cluster(cluster)
        for _, group in sorted(ties.model.all(DependentGroup).items()):
            if group.members[0] in self.tied:
                self._lower_group(group)
        for findings in self.findings:
            is_acted_on = any(name in findings.events for name in self._perfect)
            if not is_acted_on and are_nested(ties, findings):
                self._set_posteriors(findings)
            else:
                self._add_evidence(findings)
        for name, event in ties.common_events.items():
            if name in self.tied and len(event.layers) > 1:
                for layer in event.layers:
                    self._switch(layer.name)
        for name in self._perfect:
            leaf = name + KEEP if name in self.switched else self.own_variable(name)
            self.overlay.definitions[leaf] = Variable(0.0)

    def own_variable(self, name: str) -> str:
        is_apart = name + OWN in self.overlay.definitions or name + OWN in self.overlay.base
        return name + OWN if is_apart else name

    def _definition(self, leaf: str) -> Variable:
        found = self.overlay.definitions.get(leaf)
        base = self.overlay.base
        return (
            found
            if isinstance(found, Variable)
            else Variable(base.chances[leaf], base.components[leaf])
        )

    def _lower_cluster(self, cluster: Cluster) -> None:
        ties = self.ties
        if ties.is_static(cluster):
            ties.make_static(self.overlay, cluster)
            return
        if self._has_a_chain(cluster):
            try:
                self._solve(cluster)
                return
            except Refusal as refused:
                if not (cluster.repairable and is_beyond_chains(refused)):
                    raise
        ties.make_static(self.overlay, cluster)
        self.bounded.append(cluster)

    def _has_a_chain(self, cluster: Cluster) -> bool:
        ties = self.ties
        has_rates = all(
            name not in ties.group_of and name not in ties.own and timing(ties.model, name)
            for name in cluster.components
        )
        if not (has_rates and cluster.repairable):
            return has_rates
        # What a repair does to an order of failures, or to a loop, has no agreed meaning.
        has_order = any(gate.kind in ORDERED - SPARES for _, gate in cluster.gates)
        return not has_order and ties.looped.isdisjoint(cluster.components)

    def _lower_group(self, group: DependentGroup) -> None:
        overlay = self.overlay
        law = {
            frozenset(group.members) - working: float(probability)
            for working, probability in group_law(self.ties.model, group).items()
        }
        outputs = {member: member + OWN for member in group.members}
        weights = np.array(list(law.values()))
        cases = self._choose(f"{HIDDEN}group {group.name}", list(law), weights, outputs)
        for name in group.members:
            triggers = self.ties.triggers(name)
            failed = overlay.gate(name + ANY, GateKind.OR, [name + OWN, *triggers])
            # The switches' derivatives add up to the probability that it is critical.
            overlay.gate(name, GateKind.OR, self._switches(name, name, failed))
            if self.ties.state(name) is not State.UNKNOWN:
                # Nothing is left to condition on, so the switches give all its measures.
                self.switched.add(name)
            elif triggers:
                working = overlay.negation(failed)
                self.conditions += failed, working
                self.ways[name] = partial(Ways, [Case(1.0, {}, failed)], [Case(1.0, {}, working)])
            else:
                is_failed = np.array([name in outcome for outcome in law])
                self.ways[name] = partial(
                    Ways, cases(weights * is_failed), cases(weights * ~is_failed)
                )

    def _switches(self, owner: str, name: str, event: str) -> list[str]:
        """The inputs of an OR that is the event, but for the owner's switches."""
        self.overlay.definitions[owner + KEEP] = Variable(1.0)
        self.overlay.definitions[owner + FORCE] = Variable(0.0)
        kept = self.overlay.gate(f"{name}{HIDDEN}kept", GateKind.AND, [event, owner + KEEP])
        return [owner + FORCE, kept]

    def _switch(self, name: str) -> None:
        """Let the tree read the component's own failure through switches."""
        if self.own_variable(name) == name:
            self.overlay.definitions[name + OWN] = self._definition(name)
        # The layers of a common event share its switches.
        owner = name.partition(HIDDEN)[0]
        own = self._switches(owner, name, name + OWN)
        self.overlay.gate(name, GateKind.OR, [*own, *self.ties.triggers(name)])
        self.switched.add(owner)

    def _choose(
        self,
        owner: str,
        rows: Sequence[frozenset[str]],
        weights: Array,
        outputs: Mapping[str, str],
    ) -> Callable[[Array], list[Case]]:
        """Make the gates in `outputs` occur by a joint law: `rows` of failed events, with `weights`.

        Gives a function from some part of those weights to its cases.
        """
        held = [failed.intersection(outputs) for failed in rows]
        outcomes = sorted(set(held), key=lambda failed: (-len(failed), sorted(failed)))
        numbers = {outcome: number for number, outcome in enumerate(outcomes)}
        places = np.array([numbers[outcome] for outcome in held])
        events, settings = self.overlay.one_of(owner, np.bincount(places, weights).tolist())
        for name, gate in outputs.items():
            holding = (
                event for event, outcome in zip(events, outcomes, strict=True) if name in outcome
            )
            self.overlay.gate(gate, GateKind.OR, holding)
        return lambda part: list(map(Case, np.bincount(places, part).tolist(), settings))

    def _solve(self, cluster: Cluster) -> None:
        ties = self.ties
        known = {
            name: ties.state(name) is State.FAILED
            for name in cluster.components
            if ties.state(name) is not State.UNKNOWN
        }
        inside = set(cluster.events)
        used = [n for n in cluster.events if n == self._top or not inside.issuperset(ties.above(n))]
        watched = frozenset([*used, *(name for name, is_failed in known.items() if is_failed)])
        chain = self._chain_of(replace(cluster, watched=watched))
        solution = markov.Solution(ties.model, cluster, chain, known, self._control)
        if not (total := solution.probabilities.sum()):
            raise contradiction(known)
        self.solved |= inside
        cases = self._choose(
            f"{HIDDEN}chain {cluster.events[-1]}",
            [state.failed for state in chain.states],
            solution.probabilities / total,
            {name: name for name in used},
        )

        def ways(name: str) -> Ways:
            failed, working = solution.split(name)
            return Ways(cases(failed / total), cases(working / total))

        self.ways |= {name: partial(ways, name) for name in cluster.components}

    def _set_posteriors(self, findings: Findings) -> None:
        priors = {name: self._definition(self.own_variable(name)) for name in findings.events}

        def prior(name: str) -> tuple[float, float]:
            chance, component = priors[name]
            if component.state is State.UNKNOWN:
                return probabilities_of(chance, self.ties.model.parameters.values)
            return (1.0, 0.0) if component.state is State.FAILED else (0.0, 1.0)

        found = posteriors(self.ties, findings, prior)
        for name, posterior in found.items():
            if priors[name].component.state is State.UNKNOWN:
                leaf = self.own_variable(name)
                self.overlay.definitions[leaf] = variable(posterior.fails, posterior.works)
        self.posteriors |= found
        self.priors |= priors

    def _add_evidence(self, findings: Findings) -> None:
        """Copy all that the known states depend on, so that the copy reads what was drawn."""
        overlay = self.overlay
        observed = [name for name in findings.observed if name not in self.solved]

        def is_copied(name: str) -> bool:
            return name not in self.solved and name not in self.ties.model.house_events

        def below(name: str) -> Sequence[str] | None:
            if not name:
                return observed
            if not is_copied(name):
                return None
            return (
                self.ties.triggers(name)
                if self.ties.is_component(name)
                else self._gate(name).inputs
            )

        for name in find_modules("", below)[0][:-1]:
            inputs = tuple(e + DRAWN if is_copied(e) else e for e in below(name) or ())
            if name in overlay.looped:
                overlay.looped.add(name + DRAWN)
            if self.ties.is_component(name):
                overlay.gate(name + DRAWN, GateKind.OR, [name + OWN, *inputs])
                if name not in self.ties.group_of:
                    self._switch(name)
            else:
                gate = self._gate(name)
                overlay.definitions[name + DRAWN] = Gate(gate.kind, inputs, gate.minimum)
        for name in observed:
            is_failed = self.ties.state(name) is State.FAILED
            self.evidence.append(name + DRAWN if is_failed else overlay.negation(name + DRAWN))

    def _gate(self, name: str) -> Gate:
        found = self.overlay.definitions.get(name)
        return found if isinstance(found, Gate) else self.ties.model.gates[name]
