"""Cutting a monotone region into terms, and the few gates that stand above them.

A *branch* is the OR of all that a flattened OR gate reaches. An AND or a vote that is too large to
be a term has a branch for each operand. Terms that are in the same branches make a *group*, so the
region is a function of a few groups. For `(a1 or a2 or c) and (b1 or b2 or c)` they are {a1, a2},
{b1, b2} and {c}.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

from faultrank.engine.approximate.brackets.terms import Term, Vote, VoteOf, make_term

_WIDE = 4
"""A gate with an operand that is an OR of more votes than this is no term."""
_MOST_BRANCHES = 32
_MOST_GROUPS = 6
_MOST_SYSTEMS = 16
_MOST_PRODUCTS = 1_024
"""An AND of ORs is multiplied out only into this many terms."""
_LARGEST_FACTOR = 32


class Skeleton(NamedTuple):
    groups: dict[Term, int]
    """Each term's group, in depth-first order."""
    fails: tuple[bool, ...]
    """For each set of failed groups, as bits, whether the region's gate occurs."""

    @property
    def group_count(self) -> int:
        return len(self.fails).bit_length() - 1

    def coefficients(self) -> dict[int, int]:
        """P(the region works) as a sum of multiples of P(all these groups work)."""
        multiples = [int(not fails) for fails in reversed(self.fails)]
        for group in range(self.group_count):
            for working in range(len(multiples)):
                if working >> group & 1:
                    multiples[working] -= multiples[working ^ 1 << group]
        return {working: multiple for working, multiple in enumerate(multiples) if multiple}


class _TooManyBranches(Exception):
    pass


class Splitter:
    """Finds one region's skeleton again after each edit, keeping the terms that were not edited."""

    def __init__(self, root: str, vote_of: VoteOf) -> None:
        self._root = root
        self._vote_of = vote_of
        self._terms: dict[str, Term | None] = {}
        """None for a gate that is too large."""
        self._products: dict[tuple[Term, ...], Term | None] = {}
        self._branches: dict[str, list[str]] = {}
        self._was_flattened: dict[str, bool] = {}
        """For each event that a branch reaches: whether it was an OR, and so was passed through."""

    def forget(
        self, edited: Iterable[str], above: Iterable[str], is_or: Callable[[str], bool]
    ) -> None:
        """These events have changed, and with them all those above."""
        for name in above:
            self._terms.pop(name, None)
        for name in edited:
            if name in self._was_flattened and (self._was_flattened[name] or is_or(name)):
                self._branches = {}
                self._was_flattened = {}

    def branch(self, name: str) -> list[str]:
        if name not in self._branches:
            self._branches[name] = list(self._flattened(name, self._was_flattened))
        return self._branches[name]

    def reject(self, term: Term) -> None:
        """The term's BDD has turned out too large."""
        if len(term.events) == 1:
            self._terms[term.events[0]] = None
        for factors, known in self._products.items():
            if known is term:
                self._products[factors] = None

    def split(self) -> Skeleton | None:
        """None if the region is no function of a few groups."""
        for multiplies_out in (False, True):
            walk = _Walk(self, multiplies_out=multiplies_out)
            try:
                skeleton = walk.skeleton(self._root)
            except _TooManyBranches:
                continue
            if skeleton:
                self._products = walk.products
                return skeleton
        return None

    def _flattened(self, name: str, is_flattened: dict[str, bool]) -> Iterator[str]:
        """The events that an OR gate reaches through ORs; any other event is its own."""
        seen = set()
        stack = [name]
        while stack:
            name = stack.pop()
            if name not in seen:
                seen.add(name)
                vote = None if name in self._terms else self._vote_of(name)
                is_flattened[name] = vote is not None and vote.threshold == 1
                if vote and vote.threshold == 1:
                    stack += reversed(vote.operands)
                else:
                    yield name

    def term(self, name: str) -> Term | None:
        if name not in self._terms:
            vote = self._vote_of(name)
            is_wide = vote is not None and any(map(self._is_wide, vote.operands))
            self._terms[name] = None if is_wide else make_term((name,), self._vote_of)
        return self._terms[name]

    def _is_wide(self, name: str) -> bool:
        votes = 0
        for event in self._flattened(name, {}):
            votes += self._vote_of(event) is not None
            if votes > _WIDE:
                return True
        return False

    def products(self, gate: str) -> dict[tuple[Term, ...], Term | None]:
        """An AND of ORs as an OR of ANDs; nothing if it is no AND, or they are too many."""
        threshold, operands = self.vote(gate)
        sums = [[self.term(event) for event in self.branch(name)] for name in operands]
        known = [[term for term in terms if term] for terms in sums]
        if threshold != len(operands) or known != sums:
            return {}
        largest = max(len(term.variables) for terms in known for term in terms)
        if math.prod(map(len, known)) > _MOST_PRODUCTS or largest > _LARGEST_FACTOR:
            return {}
        return {factors: self._product(factors) for factors in product(*known)}

    def _product(self, factors: tuple[Term, ...]) -> Term | None:
        if factors in self._products:
            return self._products[factors]
        return make_term(tuple(term.events[0] for term in factors), self._vote_of)

    def vote(self, gate: str) -> Vote:
        vote = self._vote_of(gate)
        assert vote is not None
        return vote


class _Gate(NamedTuple):
    threshold: int
    branches: list[int]


class _Walk:
    """One pass down from the region's gate."""

    def __init__(self, splitter: Splitter, *, multiplies_out: bool) -> None:
        self._splitter = splitter
        self._multiplies_out = multiplies_out
        self._places: dict[Term, int] = {}
        """For each term, the bits of the branches that it is in."""
        self._gates: list[list[_Gate]] = []
        """For each branch, the gates in it that are no terms."""
        self.products: dict[tuple[Term, ...], Term | None] = {}

    def skeleton(self, root: str) -> Skeleton | None:
        self._branch(root)
        places = list(dict.fromkeys(self._places.values()))
        if not 0 < len(places) <= _MOST_GROUPS:
            return None
        fails = []
        for failed in range(1 << len(places)):
            reached = 0
            for group, branches in enumerate(places):
                reached |= branches if failed >> group & 1 else 0
            fails.append(self._occurs(0, reached))
        numbers = {branches: group for group, branches in enumerate(places)}
        groups = {term: numbers[branches] for term, branches in self._places.items()}
        skeleton = Skeleton(groups, tuple(fails))
        return skeleton if 0 < len(skeleton.coefficients()) <= _MOST_SYSTEMS else None

    def _branch(self, name: str) -> int:
        number = len(self._gates)
        if number == _MOST_BRANCHES:
            raise _TooManyBranches
        self._gates.append([])
        for event in self._splitter.branch(name):
            term = self._splitter.term(event)
            terms = [term] if term else self._multiplied_out(event)
            for term in terms:
                self._places[term] = self._places.get(term, 0) | 1 << number
            if not terms:
                threshold, operands = self._splitter.vote(event)
                self._gates[number].append(_Gate(threshold, [*map(self._branch, operands)]))
        return number

    def _multiplied_out(self, gate: str) -> list[Term]:
        products = self._splitter.products(gate) if self._multiplies_out else {}
        found = [self.products.setdefault(*entry) for entry in products.items()]
        return [] if None in found else [term for term in found if term]

    def _occurs(self, branch: int, reached: int) -> bool:
        """`reached` has the bits of the branches in which a term has failed."""
        return bool(reached >> branch & 1) or any(
            sum(self._occurs(below, reached) for below in gate.branches) >= gate.threshold
            for gate in self._gates[branch]
        )
