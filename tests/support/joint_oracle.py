"""The naive reference for dependent components: every outcome of every independent source, spelled out."""

import math
from collections import defaultdict
from itertools import product

from faultrank.model.parts import GateKind, State
from faultrank.model.records.checks import group_law
from faultrank.model.records.kinds import DependentGroup
from tests.support.oracle import Oracle


class JointOracle(Oracle):
    def __init__(self, model):
        self.model, self.top = model, model.top_event()
        groups = list(model.all(DependentGroup).values())
        self.members = {member for group in groups for member in group.members}
        self.links = [(name, victim) for name, c in model.components.items() for victim in c.fails]
        self.links += [
            (g.inputs[0], v)
            for g in model.gates.values()
            if g.kind is GateKind.FDEP
            for v in g.inputs[1:]
        ]
        tied = self.members | {victim for _, victim in self.links}
        known = {
            n: c.state is State.FAILED
            for n, c in model.components.items()
            if c.state is not State.UNKNOWN
        }
        sources = [
            [(set(g.members) - working, float(p)) for working, p in group_law(model, g).items()]
            for g in groups
        ]
        for name in sorted(set(model.components) - self.members):
            p = known[name] if name in known and name not in tied else model.chance(name)[0]
            sources.append([({name}, p), (set(), 1 - p)])
        self.law = defaultdict(float)
        for outcome in product(*sources):
            failed = self.spread(set().union(*(names for names, _ in outcome)))
            if all((name in failed) == state for name, state in known.items()):
                self.law[frozenset(failed)] += math.prod(p for _, p in outcome)
        self.total = sum(self.law.values())

    def holds(self, event, failed):
        return self.occurs(event, {name: name in failed for name in self.model.components})

    def spread(self, own):
        def is_down(name, asking):
            """In a loop, a component cannot be the reason for its own failure."""
            if name in own or name in asking:
                return name in own
            for event in (event for event, victim in self.links if victim == name):
                below = filter(self.model.components.__contains__, self.model.under(event))
                if self.holds(event, {each for each in below if is_down(each, asking | {name})}):
                    return True
            return False

        return {name for name in self.model.components if is_down(name, set())}

    def chance(self, event):
        return sum(p for failed, p in self.law.items() if event(failed)) / self.total

    def down(self, failed):
        return self.holds(self.top, failed)

    def given(self, name, state):
        """P(top | the component is so); None if it never is."""
        condition = self.chance(lambda failed: (name in failed) == state)
        return (
            self.chance(lambda f: (name in f) == state and self.down(f)) / condition
            if condition
            else None
        )

    def critical(self, name):
        return (
            sum(p * (self.down(f | {name}) - self.down(f - {name})) for f, p in self.law.items())
            / self.total
        )
