"""The definitions of the measures under causes and known states, by brute force.

A model is a set of independent sources. Every outcome of every source is spelled out, the known
states pick the outcomes that count, and acting sets one variable in each of them.
"""

import math
from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise, product

import numpy as np

from faultrank.model.expressions import evaluate
from faultrank.model.parts import GateKind, State
from faultrank.model.records.checks import group_law
from faultrank.model.records.common_causes import shares
from faultrank.model.records.kinds import CommonCauseGroup, DependentGroup

STATIC = {
    GateKind.AND: lambda count, gate: count == len(gate.inputs),
    GateKind.OR: lambda count, _: count > 0,
    GateKind.AT_LEAST: lambda count, gate: count >= gate.minimum,
    GateKind.NOT: lambda count, _: count == 0,
    GateKind.XOR: lambda count, _: count % 2 == 1,
}


class ActingOracle:
    """A dynamic gate must have two components as its inputs, with constant rates and no other ties."""

    def __init__(self, model):
        self.model = model
        self.triggers = defaultdict(list)
        for name, component in model.components.items():
            for victim in component.fails:
                self.triggers[victim].append(name)
        for gate in model.gates.values():
            for victim in gate.inputs[1:] if gate.kind is GateKind.FDEP else ():
                self.triggers[victim].append(gate.inputs[0])
        self.known = {
            name: component.state is State.FAILED
            for name, component in model.components.items()
            if component.state is not State.UNKNOWN
        }
        self.conditioned = set()
        """The components that keep the definitions by conditioning."""
        self.events = {}
        """The common events, and their members."""
        sources = [*self._dependent_groups(), *self._dynamic_gates(), *self._common_causes()]
        decided = {name for source in sources for outcome, _ in source for name in outcome}
        for name in sorted(set(model.components) - decided - self.conditioned):
            fails, works = model.chance(name)
            if name in self.known and not self.triggers[name]:
                fails, works = self.known[name], not self.known[name]
            sources.append([({name}, fails), (set(), works)])
        outcomes = list(product(*sources))
        names = {name for source in sources for outcome, _ in source for name in outcome}
        self.drawn = {
            name: np.zeros(len(outcomes), np.bool_) for name in (*names, *model.components)
        }
        for at, outcome in enumerate(outcomes):
            for failed, _ in outcome:
                for name in failed:
                    self.drawn[name][at] = True
        self.weights = np.array([math.prod(p for _, p in outcome) for outcome in outcomes], float)
        self.occurs = self._evaluator({})
        for name, is_failed in self.known.items():
            self.weights *= self.occurs(name) == is_failed
        self.is_possible = self.weights.sum() > 0
        self.weights /= self.weights.sum() or 1

    def _dependent_groups(self):
        for group in self.model.all(DependentGroup).values():
            self.conditioned.update(group.members)
            law = group_law(self.model, group)
            yield [(set(group.members) - working, float(p)) for working, p in law.items()]

    def _dynamic_gates(self):
        """In closed form, from the two times of failure."""
        hours = self.model.parameters.mission_time
        for name, gate in self.model.gates.items():
            if gate.kind in STATIC or gate.kind is GateKind.FDEP:
                continue
            self.conditioned.update(gate.inputs)
            first, second = gate.inputs
            a, b = (
                hours
                * evaluate(self.model.chances[event].arguments[0], self.model.parameters.values)
                for event in gate.inputs
            )
            if gate.kind is GateKind.PAND:
                both = math.expm1(-a) * math.expm1(-b)
                in_order = -math.expm1(-b) + b / (a + b) * math.expm1(-a - b)
                yield [
                    (set(), math.exp(-a - b)),
                    ({first}, -math.expm1(-a) * math.exp(-b)),
                    ({second}, -math.expm1(-b) * math.exp(-a)),
                    ({first, second, name}, in_order),
                    ({first, second}, both - in_order),
                ]
            else:  # A cold spare or a sequence: the second starts once the first has failed.
                only_first = a / (b - a) * (math.exp(-a) - math.exp(-b))
                yield [
                    (set(), math.exp(-a)),
                    ({first}, only_first),
                    ({first, second, name}, -math.expm1(-a) - only_first),
                ]

    def _common_causes(self):
        """An event draws one number, and hits each member whose share of its probability is above it."""
        for group in self.model.all(CommonCauseGroup).values():
            totals = {member: self.model.chance(member)[0] for member in group.members}
            for size, share in shares(group, self.model.parameters.values).items():
                for members in combinations(group.members, size):
                    if size == 1:
                        own = 1.0 if totals[members[0]] == 1 else share * totals[members[0]]
                        yield [({members[0]}, own), (set(), 1 - own)]
                        continue
                    event = (
                        group.name if size == len(totals) else f"{group.name}[{' '.join(members)}]"
                    )
                    self.events[event] = members
                    steps = sorted({0.0, 1.0, *(share * totals[member] for member in members)})
                    yield [
                        ({(event, m) for m in members if share * totals[m] >= high}, high - low)
                        for low, high in pairwise(steps)
                    ]

    def _evaluator(self, acted):
        size = len(next(iter(self.drawn.values())))

        def own(name, variable):
            nothing = np.zeros(size, np.bool_)
            return (
                np.full(size, acted[name]) if name in acted else self.drawn.get(variable, nothing)
            )

        @cache
        def occurs(name, asking=frozenset()):
            """In a loop, a component cannot be the reason for its own failure."""
            if name in asking:
                return np.zeros(size, np.bool_)
            if name in self.model.house_events:
                return np.full(size, self.model.house_events[name])
            if name in self.events:
                return np.any([own(name, (name, member)) for member in self.events[name]], axis=0)
            if gate := self.model.gates.get(name):
                if gate.kind not in STATIC:
                    return self.drawn[name]
                return STATIC[gate.kind](
                    sum(occurs(event, asking) * 1 for event in gate.inputs), gate
                )
            hits = [
                own(event, (event, name))
                for event, members in self.events.items()
                if name in members
            ]
            triggers = (occurs(event, asking | {name}) for event in self.triggers[name])
            return np.any([own(name, name), *hits, *triggers], axis=0)

        return occurs

    def probability(self, event):
        return float(self.weights @ self.occurs(event))

    def measures(self, top_event, name):
        """Those that have one definition here; None where it gives no number."""
        top = self.probability(top_event)
        down = self.occurs(top_event)
        failed = self.occurs(name)
        found = {"diagnostic": self.weights @ (failed & down) / top if top else None}
        if name in self.conditioned:
            if (
                name not in self.known
                and (p := self.weights @ failed) > 0
                and (q := self.weights @ ~failed)
            ):
                u1 = self.weights @ (failed & down) / p
                u0 = self.weights @ (~failed & down) / q
                found |= {"conditional": u1, "rrw": (top / u0 if u0 else math.inf) if top else None}
            return found
        if_failed = self._evaluator({name: True})(top_event)
        if_working = self._evaluator({name: False})(top_event)
        u1 = self.weights @ if_failed
        u0 = self.weights @ if_working
        improvement = self.weights @ (down * 1 - if_working)
        return found | {
            "birnbaum": self.weights @ (if_failed * 1 - if_working),
            "improvement_potential": improvement,
            "conditional": u1,
            "criticality": improvement / top if top else None,
            "raw": u1 / top if top else None,
            "rrw": (top / u0 if u0 else math.inf) if top else None,
        }
