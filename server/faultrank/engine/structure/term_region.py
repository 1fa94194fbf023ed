"""A region that is read as terms, so that an edit costs the terms that it touches."""

from collections import Counter, defaultdict
from collections.abc import Container, Sequence

from faultrank.engine.approximate.brackets.choice import Choice, Verdict, choose, is_surely_small
from faultrank.engine.approximate.brackets.skeleton import Skeleton, Splitter
from faultrank.engine.approximate.brackets.terms import Term, Vote
from faultrank.engine.budget import Budget
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.structure.circuit import PARITY, Circuit
from faultrank.engine.structure.gate_view import GateView


def may_need_a_bracket(circuit: Circuit, budget: Budget) -> bool:
    """Whether the region is monotone, and shares enough for its BDD to be in doubt."""
    gates = len(circuit.gates)
    literals = [literal for _, operands in circuit.gates for literal in operands]
    # An event that is used again adds an edge to those of a tree.
    extra_edges = len(literals) - (circuit.inputs + gates - 1)
    if is_surely_small(gates, extra_edges, budget):
        return False
    shared = sum(count > 1 for count in Counter(literals).values())
    if is_surely_small(gates, shared, budget):
        return False
    negates = circuit.output & 1 or any(literal & 1 for literal in literals)
    return not negates and all(threshold != PARITY for threshold, _ in circuit.gates)


class _NotMonotone(Exception):
    pass


class TermRegion:
    def __init__(self, root: str, gates: GateView, inputs: Container[str]) -> None:
        """`inputs` is kept current by the owner."""
        self._root = root
        self._gates = gates
        self._inputs = inputs
        self._votes: dict[str, Vote] = {}
        self._terms: set[Term] = set()
        self._users: defaultdict[str, set[Term]] = defaultdict(set)
        """Of the last skeleton that a choice was made for."""
        self._splitter = Splitter(root, self._vote)

    def _vote(self, name: str) -> Vote | None:
        if name in self._inputs:
            return None
        if name not in self._votes:
            logic = self._gates.logic(name)
            if not logic.is_monotone:
                raise _NotMonotone
            self._votes[name] = Vote(logic.threshold, logic.operands)
        return self._votes[name]

    def forget(self, events: Sequence[str], inside: Container[str]) -> None:
        """These events were edited or dropped, which also outdates those above them."""
        users = self._gates.model.users
        outdated = {self._root}
        stack = list(events)
        while stack:
            name = stack.pop()
            self._votes.pop(name, None)
            if name not in outdated:
                outdated.add(name)
                stack += (user for user in users.get(name, ()) if user in inside)
        # An event that has left may come back as anything, so it counts as having become an OR.
        self._splitter.forget(
            events,
            outdated,
            lambda name: name not in inside or self._gates.logic(name).threshold == 1,
        )

    def choose(self, skeleton: Skeleton | None, budget: Budget) -> Choice:
        if skeleton is None:
            return Choice(Verdict.DIAGRAM, [])
        for term in self._terms - skeleton.groups.keys():
            for name in term.variables:
                self._users[name].remove(term)
                if not self._users[name]:
                    del self._users[name]
        for term in skeleton.groups.keys() - self._terms:
            for name in term.variables:
                self._users[name].add(term)
        self._terms = set(skeleton.groups)
        return choose(list(skeleton.groups), self._users, budget)

    def skeleton(self) -> Skeleton | None:
        """None if the region does not have the shape for a bracket."""
        try:
            return self._splitter.split()
        except _NotMonotone:
            return None

    def compiled(self, skeleton: Skeleton | None, cache: DiagramCache) -> Skeleton | None:
        """The skeleton once each term has its BDD; a term that is too large is cut up further."""
        while skeleton:
            too_large = [term for term in skeleton.groups if not term.compile(cache)]
            if not too_large:
                break
            for term in too_large:
                self._splitter.reject(term)
            skeleton = self.skeleton()
        return skeleton
