"""Whether a region of terms gets a BDD or a bracket. The rule reads the structure, never a clock.

Taking the terms in some order, a shared variable is *open* from its first term to its last. A BDD
in that order must tell apart up to 2 ** open states at each term, and the sum of those is its
*size*. A region whose size fits the budget gets a BDD. One that is far past it gets a bracket. In
between, where the size may well be an overestimate, a short build with a fixed node limit decides.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from faultrank.engine.approximate.brackets.terms import Term
from faultrank.engine.budget import Budget

_HOPELESS = 2**12
"""A size this many times the budget is not worth a trial."""
_WORTH_A_HINT = 8
"""The builder is told of an order whose size is this many times less than that of its own."""
_SLOW = 2**16

Users = tuple[int, ...]
"""The terms that have a variable. Variables with the same users count as one."""


class Verdict(Enum):
    DIAGRAM = auto()
    TRIAL = auto()
    BRACKET = auto()


class Choice(NamedTuple):
    verdict: Verdict
    order: list[str]
    """A better order of the variables than the depth-first one, if one was found."""


def is_surely_small(gates: int, shared_events: int, budget: Budget) -> bool:
    """A quick test, which spares most regions the search for terms."""
    return gates << min(shared_events, 64) <= budget.diagram_nodes


def choose(terms: Sequence[Term], users: Mapping[str, Collection[Term]], budget: Budget) -> Choice:
    """`terms` are in depth-first order, and `users` gives the terms of each variable."""
    numbers = {term: number for number, term in enumerate(terms)}

    @cache
    def users_of(name: str) -> Users:
        return tuple(sorted(map(numbers.__getitem__, users[name])))

    most = budget.diagram_nodes * _HOPELESS
    own_size, _ = _Sweep(terms, users_of).run(most, greedy=False)
    size, order = _Sweep(terms, users_of).run(min(own_size, most), greedy=True)
    hint = []
    if size <= most and own_size > max(_SLOW, _WORTH_A_HINT * size):
        hint = list(dict.fromkeys(name for at in order for name in terms[at].variables))
    if min(size, own_size) <= budget.diagram_nodes:
        return Choice(Verdict.DIAGRAM, hint)
    # Where one term holds most of the region, its own BDD settles much of what seems open.
    has_giant = 2 * max([len(term.variables) for term in terms]) > len(users)
    is_hopeless = min(size, own_size) > most and not has_giant
    return Choice(Verdict.BRACKET if is_hopeless else Verdict.TRIAL, hint)


class _Sweep:
    """One pass over the terms, counting the open variables."""

    def __init__(self, terms: Sequence[Term], users_of: Callable[[str], Users]) -> None:
        self._terms = terms
        self._users_of = users_of
        self._numbers: dict[Users, int] = {}
        self._number_of: dict[str, int] = {}
        self._waiting: dict[int, dict[int, None]] = {}
        """For each open variable, the terms that have yet to come."""

    def run(self, most: int, *, greedy: bool) -> tuple[int, list[int]]:
        """The size and the order; it stops once the size is past `most`.

        A `greedy` order goes on with the open variable that is nearest to being closed.
        """
        done: dict[int, None] = {}
        in_order = iter(range(len(self._terms)))
        size = 0
        while len(done) < len(self._terms) and size <= most:
            if greedy and self._waiting:
                number = min((len(left), next(iter(left))) for left in self._waiting.values())[1]
            else:
                number = next(at for at in in_order if at not in done)
            done[number] = None
            self._take(number)
            size += 1 << len(self._waiting)
        return size, list(done)

    def _take(self, number: int) -> None:
        for name in self._terms[number].variables:
            users = self._users_of(name)
            if len(users) == 1:
                continue
            if name not in self._number_of:
                fresh = len(self._numbers)
                self._number_of[name] = self._numbers.setdefault(users, fresh)
                if self._number_of[name] == fresh:
                    self._waiting[fresh] = dict.fromkeys(users)
            if left := self._waiting.get(self._number_of[name]):
                left.pop(number, None)
                if not left:
                    del self._waiting[self._number_of[name]]
