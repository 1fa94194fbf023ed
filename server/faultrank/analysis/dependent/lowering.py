"""Rewriting causes, dependent groups and dynamic gates as static gates over independent variables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from faultrank.analysis.dependent import markov
from faultrank.analysis.dependent.dynamic_gates import Chain, Cluster, Explorer, clusters, timing
from faultrank.analysis.overlay import HIDDEN, Overlay, Variable
from faultrank.engine.budget import Control
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.expressions import chance_of
from faultrank.model.gate_kinds import SPARES
from faultrank.model.model import Model
from faultrank.model.parts import Component, GateKind, State
from faultrank.model.records.checks import group_law, triggers
from faultrank.model.records.common_causes import shares
from faultrank.model.records.kinds import CommonCauseGroup, DependentGroup

OWN, ANY, KEEP, FORCE = (f"{HIDDEN}{part}" for part in ("own", "any", "keep", "force"))
"""Suffixes: a component's own failure, its failure for any reason, and switches that overrule it."""


class Case(NamedTuple):
    """One of the exclusive ways in which an event is, or is not, failed."""

    weight: float
    setting: Mapping[str, bool]
    given: str = ""
    """A gate that must also hold."""


Ways = tuple[Sequence[Case], Sequence[Case]]
"""The cases in which it has failed, and those in which it works."""


class Structure:
    """The model with each cause a variable, and each dynamic gate its nearest static one."""

    def __init__(self, model: Model) -> None:
        self.model, self.overlay = model, Overlay(model)
        self.triggers = defaultdict(list, triggers(model))
        self.generated = Overlay(model)
        """The causes that groups stand for, to be listed beside the model's components."""
        self._own: dict[str, Variable] = {}
        for _, group in sorted(model.all(CommonCauseGroup).items()):
            self._split(group)
        self.clusters = list(clusters(model, triggers(model)))
        self._lower()

    def _split(self, group: CommonCauseGroup) -> None:
        model = self.model
        totals = {member: model.chance(member)[0] for member in group.members}
        for size, share in shares(group, model.parameters.values).items():
            for members in combinations(group.members, size):
                chance = share * min(totals[member] for member in members)
                if size == 1:
                    self._own[members[0]] = Variable(chance)
                    continue
                name = (
                    group.name
                    if size == len(group.members)
                    else f"{group.name}[{' '.join(members)}]"
                )
                while name in model or name in self.generated.definitions:
                    name += "'"
                cause = Variable(
                    chance, Component(label=f"Common cause of group {group.name}", fails=members)
                )
                self.overlay.definitions[name] = self.generated.definitions[name] = cause
                for member in members:
                    self.triggers[member].append(name)

    def _lower(self) -> None:
        for name in sorted({*self.triggers, *self._own}):
            if not self.is_observed(name):
                self.overlay.gate(
                    name, GateKind.OR, [self.own_variable(name), *self.triggers[name]]
                )
        for cluster in self.clusters:
            self._make_static(cluster)

    def is_observed(self, name: str) -> bool:
        return (
            name in self.model.components and self.model.components[name].state is not State.UNKNOWN
        )

    def is_working(self, name: str) -> bool:
        return name in self.model.components and self.model.components[name].state is State.WORKING

    def own_variable(self, name: str) -> str:
        self.overlay.definitions[name + OWN] = self._own.get(name) or Variable(
            self.model.chances[name]
        )
        return name + OWN

    def _make_static(self, cluster: Cluster) -> None:
        """Each static gate occurs whenever its dynamic one could have."""
        spares = {name: gate.inputs for name, gate in cluster.gates if gate.kind in SPARES}
        for name, gate in cluster.gates:
            inputs = list(gate.inputs[: 1 if gate.kind is GateKind.POR else None])
            for at, unit in enumerate(inputs if name in spares else ()):
                if rivals := [
                    units[0]
                    for other, units in spares.items()
                    if other != name and unit in units[1:]
                ]:
                    inputs[at] = self.overlay.gate(
                        f"{name}{HIDDEN}{at}", GateKind.OR, [unit, *rivals]
                    )
            if name in self.model.entangling:
                self.overlay.gate(name, GateKind.AND, inputs)

    def is_static(self, cluster: Cluster) -> bool:
        """Whether its static gates are exact: order plays no part with hot spares that nobody shares."""
        dynamic = [gate for name, gate in cluster.gates if name in self.model.entangling]
        units = [unit for gate in dynamic for unit in gate.inputs]
        waiting = {*Explorer(cluster).unit} - {gate.inputs[0] for gate in dynamic}
        pairs = zip(cluster.components, markov.dormancies(self.model, cluster), strict=True)
        hot = all(dormancy == 1 for name, dormancy in pairs if name in waiting)
        return (
            hot and all(gate.kind in SPARES for gate in dynamic) and len(set(units)) == len(units)
        )


class Lowering(Structure):
    """The model as it behaves: with joint laws, Markov chains, and known states as evidence."""

    def __init__(
        self, model: Model, top: str, chain_of: Callable[[Cluster], Chain], control: Control
    ) -> None:
        self._top, self._chain_of, self._control = top, chain_of, control
        self.ways: dict[str, Ways] = {}
        """For the components that are no variable of their own."""
        self.evidence: list[str] = []
        self.bounded: list[Cluster] = []
        self.solved: dict[str, Cluster] = {}
        """For each event of a cluster that a Markov chain solves, that cluster."""
        self.members = {
            member for group in model.all(DependentGroup).values() for member in group.members
        }
        super().__init__(model)

    def _lower(self) -> None:
        entangled = self.members | self._own.keys()
        for cluster in self.clusters:
            if self.is_static(cluster):
                self._make_static(cluster)
            elif all(
                name not in entangled and timing(self.model, name) for name in cluster.components
            ):
                self._solve(cluster)
            else:
                self._make_static(cluster)
                self.bounded.append(cluster)
        for _, group in sorted(self.model.all(DependentGroup).items()):
            law = {
                frozenset(group.members) - working: float(p)
                for working, p in group_law(self.model, group).items()
            }
            self._choose(
                f"{HIDDEN}group {group.name}",
                law,
                {m: m + OWN for m in group.members},
                group.members,
            )
        compound = (
            {name for name, events in self.triggers.items() if events} | entangled
        ) - self.solved.keys()
        for name in sorted(compound):
            self._compose(name, compound)

    def _choose(
        self,
        owner: str,
        law: Mapping[frozenset[str], float],
        outputs: Mapping[str, str],
        ranked: Iterable[str],
    ) -> None:
        """Make `outputs` occur by a joint law over sets of failed events."""
        merged: dict[frozenset[str], list[frozenset[str]]] = defaultdict(list)
        for failed in law:
            merged[failed.intersection(outputs)].append(failed)
        outcomes = sorted(merged, key=lambda failed: (-len(failed), sorted(failed)))
        events, settings = self.overlay.one_of(
            owner, [sum(map(law.__getitem__, merged[o])) for o in outcomes]
        )
        for name, gate in outputs.items():
            self.overlay.gate(
                gate, GateKind.OR, (e for e, o in zip(events, outcomes, strict=True) if name in o)
            )
        for name in ranked:
            failing, working = (
                [
                    Case(sum(law[s] for s in merged[o] if (name in s) == state), x)
                    for o, x in zip(outcomes, settings, strict=True)
                ]
                for state in (True, False)
            )
            self.ways[name] = failing, working

    def _solve(self, cluster: Cluster) -> None:
        model, chain = self.model, self._chain_of(cluster)
        chances = markov.state_chances(model, cluster, chain, self._control).tolist()
        known = {
            n: model.components[n].state is State.FAILED
            for n in cluster.components
            if self.is_observed(n)
        }
        law: dict[frozenset[str], float] = defaultdict(float)
        for state, chance in zip(chain.states, chances, strict=True):
            fits = all((name in state.failed) == failed for name, failed in known.items())
            law[state.failed] += chance if fits else 0.0
        if not (total := sum(law.values())):
            raise contradiction(known)
        inside = set(cluster.events)
        outside = {
            event
            for victim, events in self.triggers.items()
            if victim not in inside
            for event in events
        }
        used = [
            name
            for name in cluster.events
            if name in outside
            or name == self._top
            or any(
                user not in inside and model.gates[user].kind is not GateKind.FDEP
                for user in model.users.get(name, ())
            )
        ]
        self.solved.update(dict.fromkeys(cluster.events, cluster))
        shares_of = {failed: chance / total for failed, chance in law.items()}
        self._choose(
            f"{HIDDEN}chain {cluster.events[-1]}",
            shares_of,
            {n: n for n in used},
            cluster.components,
        )

    def _compose(self, name: str, compound: set[str]) -> None:
        overlay, sources = self.overlay, self.triggers[name]
        own = name + OWN if name in self.members else self.own_variable(name)
        failed = overlay.gate(name + ANY, GateKind.OR, [own, *sources])
        if self.is_observed(name):
            is_failed = self.model.components[name].state is State.FAILED
            self.evidence.append(failed if is_failed else overlay.negation(failed))
            self.ways.pop(name, None)
            return
        if name in self.members:
            # Their derivatives add up to the chance that it is critical.
            overlay.definitions |= {name + KEEP: Variable(1.0), name + FORCE: Variable(0.0)}
            overlay.gate(
                name,
                GateKind.OR,
                [
                    name + FORCE,
                    overlay.gate(f"{name}{HIDDEN}kept", GateKind.AND, [failed, name + KEEP]),
                ],
            )
        else:
            overlay.gate(name, GateKind.OR, [failed])
        variables = all(
            source not in compound
            and source not in self.solved
            and source not in self.model.gates
            and source not in self.model.house_events
            for source in sources
        )
        if variables and name not in self.members:
            self.ways[name] = self.first_to_fail([own, *sources])
        elif sources:
            self.ways[name] = [Case(1.0, {}, failed)], [Case(1.0, {}, overlay.negation(failed))]

    def first_to_fail(self, variables: Sequence[str]) -> Ways:
        cases, passed, lasting = [], dict[str, bool](), 1.0
        for name in variables:
            own = self.overlay.definitions.get(name)
            chance = own.chance if isinstance(own, Variable) else self.model.chances[name]
            fails, works = chance_of(chance, self.model.parameters.values)
            if self.is_observed(name):
                fails = float(self.model.components[name].state is State.FAILED)
                works = 1 - fails
            cases.append(Case(lasting * fails, passed | {name: True}))
            passed, lasting = passed | {name: False}, lasting * works
        return cases, [Case(lasting, passed)]


def contradiction(known: Iterable[str]) -> Exception:
    names = sorted(known)
    message = f"the states given to {', '.join(map(quoted, names[:8]))} cannot occur together in this model"
    return refusal(Reason.CONTRADICTION, message, names[0])
