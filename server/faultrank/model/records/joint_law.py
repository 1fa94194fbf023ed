"""The joint law of a dependent group, and the values that its conditionals may take.

After Kristiansen, Winther and Natvig (2010). A member's parents are the earlier members that its
conditionals mention; given them, it is independent of the other earlier ones. Positive dependence
means that it is no less reliable for one more parent working.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

from msgspec.structs import replace

from faultrank.model.errors import quoted
from faultrank.model.laws import Probabilities, require
from faultrank.model.records import simplex
from faultrank.model.records.kinds import Conditional, DependentGroup

MOST_MEMBERS = 6
MOST_PARENTS = 3
MOST_OUTCOMES = 256
_ZERO = Fraction(0)
_ONE = Fraction(1)
_SLACK = Fraction(1, 10**15)
"""An interval's end, typed back as a double, is still inside it."""

Law = dict[frozenset[str], Fraction]
"""The probability of each state, by the set of members that work in it."""
Span = tuple[Fraction, Fraction]


def as_typed(value: float) -> Fraction:
    return Fraction(Decimal(repr(value)))


def reliability_of(probabilities: Probabilities) -> Fraction:
    failed, working = probabilities
    return 1 - as_typed(failed) if failed <= 0.5 else as_typed(working)


def subsets(names: Sequence[str]) -> list[frozenset[str]]:
    return [frozenset(part) for size in range(len(names) + 1) for part in combinations(names, size)]


def holds(conditional: Conditional, working: frozenset[str]) -> bool:
    return working.issuperset(conditional.working) and working.isdisjoint(conditional.failed)


def parents_of(member: str, group: DependentGroup) -> list[str]:
    named = {
        name
        for c in group.conditionals
        if c.component == member
        for name in (*c.working, *c.failed)
    }
    return [name for name in group.members if name in named]


class Step:
    """Adding one member to the law of those before it: unknown is its reliability in each state of its parents."""

    def __init__(
        self, law: Law, parents: Sequence[str], reliability: Fraction, *, positive: bool
    ) -> None:
        self.law = law
        self.parents = frozenset(parents)
        self.positive = positive
        self.states = subsets(parents)
        self.weights = [
            sum((p for w, p in law.items() if w & self.parents == s), _ZERO) for s in self.states
        ]
        self.equations = [[*self.weights, reliability]]

    def _shares(self, conditional: Conditional) -> list[Fraction] | None:
        weights = [
            w if holds(conditional, s) else _ZERO
            for s, w in zip(self.states, self.weights, strict=True)
        ]
        return [weight / sum(weights) for weight in weights] if any(weights) else None

    def _orderings(self) -> list[tuple[int, int]]:
        pairs = combinations(enumerate(self.states), 2) if self.positive else ()
        return [
            (a, b)
            for (a, fewer), (b, more) in pairs
            if fewer < more and self.weights[a] and self.weights[b]
        ]

    def interval(self, conditional: Conditional) -> Span:
        """What the conditional may be, given those known so far."""
        size = range(len(self.states))
        limits = [[*(Fraction(at == own) for at in size), _ONE] for own in size]
        limits += [
            [*(Fraction((at == a) - (at == b)) for at in size), _ZERO] for a, b in self._orderings()
        ]
        shares = self._shares(conditional)
        return (shares and simplex.extremes(shares, self.equations, limits)) or (_ZERO, _ONE)

    def know(self, conditional: Conditional, value: Fraction) -> None:
        if shares := self._shares(conditional):
            self.equations.append([*shares, value])

    def check(self, conditional: Conditional) -> Span:
        """Take the conditional as known. Raises ValueError, with its interval, if it lies outside."""
        low, high = self.interval(conditional)
        value = as_typed(conditional.reliability)
        kind = "positive dependence, " if self.positive else ""
        require(
            low - _SLACK <= value <= high + _SLACK,
            f"p({conditional}) = {conditional.reliability} is outside its admissible interval"
            f" [{float(low):.12g}, {float(high):.12g}] (given {kind}the reliabilities, and the conditionals before it)",
        )
        self.know(conditional, min(max(value, low), high))
        return low, high

    def solution(self) -> list[Fraction] | None:
        """The one admissible answer, if the equations give such."""
        size = range(len(self.states))
        unreachable = [
            [*(Fraction(at == own) for at in size), _ZERO] for own in size if not self.weights[own]
        ]
        found = simplex.solve([*self.equations, *unreachable])
        fits = (
            found
            and all(0 <= c <= 1 for c in found)
            and all(found[a] <= found[b] for a, b in self._orderings())
        )
        return found if fits else None

    def extended(self, member: str, solution: Sequence[Fraction]) -> Law:
        works = dict(zip(self.states, solution, strict=True))
        failed = {state: p * (1 - works[state & self.parents]) for state, p in self.law.items()}
        return failed | {
            state | {member}: p * works[state & self.parents] for state, p in self.law.items()
        }


def joint_law(group: DependentGroup, reliabilities: Mapping[str, Fraction]) -> Law:
    """Raises ValueError with the cause, and with the interval if a conditional is outside it."""
    if group.outcomes:
        return _from_outcomes(group, reliabilities)
    law: Law = {frozenset(): _ONE}
    for member in group.members:
        own = [c for c in group.conditionals if c.component == member]
        step = Step(
            law, parents_of(member, group), reliabilities[member], positive=not group.allow_negative
        )
        for conditional in own:
            step.know(conditional, as_typed(conditional.reliability))
        law = step.extended(member, step.solution() or _explained(step, member, own))
    return law


def _explained(step: Step, member: str, own: Sequence[Conditional]) -> list[Fraction]:
    """The slow way, taken only when the quick one fails: it finds which conditional is at fault."""
    del step.equations[1:]
    for conditional in own:
        step.check(conditional)
    if solution := step.solution():
        return solution
    for state in step.states[1:]:
        conditional = Conditional(member, tuple(sorted(state)))
        low, high = step.interval(conditional)
        if low < high:
            span = f"[{float(low):.12g}, {float(high):.12g}]"
            raise ValueError(f"p({conditional}) is also needed; it may be in {span}")
        # The others leave it only one value, so it need not be given.
        step.know(conditional, low)
    solution = step.solution()
    assert solution
    return solution


def _from_outcomes(group: DependentGroup, reliabilities: Mapping[str, Fraction]) -> Law:
    members = frozenset(group.members)
    law = {
        members.difference(outcome.failed): as_typed(outcome.probability)
        for outcome in group.outcomes
    }
    require(len(law) == len(group.outcomes), "an outcome is listed twice")
    if members not in law:
        law[members] = max(1 - sum(law.values(), _ZERO), _ZERO)
    require(
        abs(sum(law.values(), _ZERO) - 1) < 1e-9,
        f"its outcomes add up to {float(sum(law.values())):.12g}, not 1",
    )
    for member in group.members:
        fails = sum(p for working, p in law.items() if member not in working)
        require(
            abs(fails - (1 - reliabilities[member])) <= 1e-9 * fails,
            f"its outcomes give {quoted(member)} the probability {float(fails):.12g}; change both in one batch",
        )
    return law


def check_shape(group: DependentGroup) -> None:
    """Raises ValueError unless the group is well formed, whatever its numbers."""
    members = group.members
    require(not (group.conditionals and group.outcomes), "give conditionals or outcomes, not both")
    require(len(group.outcomes) <= MOST_OUTCOMES, f"it may have at most {MOST_OUTCOMES} outcomes")
    require(
        bool(group.outcomes) or len(members) <= MOST_MEMBERS,
        f"it may have at most {MOST_MEMBERS} members",
    )
    require(len(group.conditionals) <= 64, "it may have at most 64 conditionals")
    for outcome in group.outcomes:
        require(
            set(outcome.failed) <= set(members), "an outcome names a component that is not a member"
        )
        require(0 <= outcome.probability <= 1, f"{outcome.probability} is not a probability")
    for conditional in group.conditionals:
        given = (*conditional.working, *conditional.failed)
        earlier = (
            members[: members.index(conditional.component)]
            if conditional.component in members
            else ()
        )
        sound = bool(given) and set(given) <= set(earlier) and len(set(given)) == len(given)
        require(sound, f"p({conditional}) must be of a member, given members that come before it")
        require(0 <= conditional.reliability <= 1, f"p({conditional}) must be from 0 to 1")
    for member in members:
        require(
            len(parents_of(member, group)) <= MOST_PARENTS,
            f"a member may depend on at most {MOST_PARENTS} others",
        )


def intervals(
    group: DependentGroup, reliabilities: Mapping[str, Fraction]
) -> list[tuple[Conditional, Span]]:
    """For a group that need not be complete: what each conditional may still be.

    Listed are a member given one earlier member working or failed, and given all of them so.
    """
    check_shape(group)
    require(
        len(group.members) <= MOST_PARENTS + 1, f"it may have at most {MOST_PARENTS + 1} members"
    )
    found = []
    law: Law | None = {frozenset(): _ONE}
    for position, member in enumerate(group.members):
        earlier = group.members[:position]
        parts = dict.fromkeys([*((name,) for name in earlier), *([earlier] if earlier else [])])
        asked = [
            c
            for part in parts
            for c in (Conditional(member, part), Conditional(member, failed=part))
        ]
        if law is None:
            found += [(c, _loose_interval(group, reliabilities, c)) for c in asked]
            continue
        step = Step(law, earlier, reliabilities[member], positive=not group.allow_negative)
        for conditional in group.conditionals:
            if conditional.component == member:
                step.check(conditional)
        found += [(c, step.interval(c)) for c in asked]
        law = step.extended(member, solution) if (solution := step.solution()) else None
    return [(replace(conditional, reliability=0.0), span) for conditional, span in found]


def _loose_interval(
    group: DependentGroup, reliabilities: Mapping[str, Fraction], asked: Conditional
) -> Span:
    """While the earlier members' law is open, positive dependence is not linear: use what it implies.

    A conditional is a ratio, so the states are scaled to make its condition certain (Charnes and Cooper).
    """
    states = subsets(group.members)

    def excess(conditional: Conditional, value: Fraction) -> list[Fraction]:
        return [
            *(((conditional.component in s) - value) * holds(conditional, s) for s in states),
            _ZERO,
        ]

    equations = [[*(Fraction(holds(asked, state)) for state in states), _ONE]]
    equations += [excess(Conditional(member), reliabilities[member]) for member in group.members]
    equations += [excess(known, as_typed(known.reliability)) for known in group.conditionals]
    limits = []
    for position, member in enumerate(() if group.allow_negative else group.members):
        earlier = group.members[:position]
        own = reliabilities[member]
        limits += [
            [-x for x in excess(Conditional(member, tuple(part)), own)]
            for part in subsets(earlier)[1:]
        ]
        limits.append(excess(Conditional(member, failed=earlier), own))
    objective = [Fraction(asked.component in state and holds(asked, state)) for state in states]
    span = simplex.extremes(objective, equations, limits)
    require(span is not None, "no joint law has these reliabilities and conditionals")
    return span or (_ZERO, _ONE)
