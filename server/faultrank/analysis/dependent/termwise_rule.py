"""What keeping only some of a group's dependencies does to the system's failure probability.

The term-wise rule reproduces the tables of Kristiansen, Winther and Natvig (2010). It need not be a
probability distribution, so its figures are approximations and its weights may be negative.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache

from faultrank.model.records.joint_law import Law, subsets

Pairs = frozenset[tuple[str, str]]
"""(earlier member, later member)."""
Working = frozenset[str]


class Rules:
    def __init__(
        self, members: Sequence[str], law: Law, system_fails: Mapping[Working, Fraction]
    ) -> None:
        """`system_fails` is given for each set of working members among those in the tree."""
        inside = max(system_fails, key=len)
        self._members = members
        self._fails = system_fails
        self.inside = [member for member in members if member in inside]
        self._environment = [member for member in members if member not in inside]
        # The system's failure probability as a polynomial in the members' states.
        self._terms = {
            a: sum((-1) ** len(a - b) * q for b, q in system_fails.items() if b <= a)
            for a in system_fails
        }

        @cache
        def chance(given: Working, working: Working) -> Fraction:
            return sum((p for state, p in law.items() if state & given == working), Fraction(0))

        self._chance = chance

    def _works(self, member: str, partners: Working, working: Working) -> Fraction:
        condition = self._chance(partners, working & partners)
        own = frozenset({member})
        return (
            self._chance(partners | own, working & partners | own) / condition
            if condition
            else self._chance(own, own)
        )

    def _moment_with(
        self, outside: Working, kept: Pairs, together: Working, leave_out: str = ""
    ) -> Fraction:
        """The rule's P(all of `together` work, and of the environment exactly `outside`)."""
        environment = frozenset(self._environment)
        partners = {
            i: frozenset(j for j in together | environment if (j, i) in kept)
            for i in together - {leave_out}
        }
        factors = (self._works(i, given, together | outside) for i, given in partners.items())
        return self._chance(environment, outside) * math.prod(factors)

    def _moment(self, kept: Pairs, together: Working, leave_out: str = "") -> Fraction:
        states = subsets(self._environment)
        return sum((self._moment_with(s, kept, together, leave_out) for s in states), Fraction(0))

    def failure(self, kept: Pairs) -> Fraction:
        return sum((c * self._moment(kept, a) for a, c in self._terms.items() if c), Fraction(0))

    def birnbaum(self, kept: Pairs) -> list[Fraction]:
        """The paper's tabled values, which are not the chance of being critical."""
        return [
            -sum(
                (c * self._moment(kept, a, i) for a, c in self._terms.items() if i in a),
                Fraction(0),
            )
            for i in self.inside
        ]

    def least_weight(self, kept: Pairs) -> Fraction:
        weights = []
        for outside in subsets(self._environment):
            moments = {a: self._moment_with(outside, kept, a) for a in self._terms}
            weights += [
                sum(((-1) ** len(a - w) * m for a, m in moments.items() if a >= w), Fraction(0))
                for w in moments
            ]
        return min(weights)

    def failure_by_chain_rule(self, kept: Pairs) -> Fraction:
        """Always a distribution, but it may shift the marginals."""
        total = Fraction(0)
        for working in subsets(self._members):
            works = {
                i: self._works(i, frozenset(j for j, later in kept if later == i), working)
                for i in self._members
            }
            weight = math.prod(p if member in working else 1 - p for member, p in works.items())
            total += weight * self._fails[working.intersection(self.inside)]
        return total

    def true_failure(self) -> Fraction:
        inside = frozenset(self.inside)
        return sum(
            (self._chance(inside, working) * q for working, q in self._fails.items()), Fraction(0)
        )
