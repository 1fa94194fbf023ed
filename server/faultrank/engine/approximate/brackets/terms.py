"""Terms: small monotone circuits, such as one service's replicas, each with a BDD of its own."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from faultrank.engine.diagrams.cache import DiagramCache, Shape
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.structure.circuit import Circuit
from faultrank.engine.structure.decompose import find_modules

_MOST_EDGES = 8_000
_ROOT = "\0term"
_LAST = (_MOST_EDGES,)


class Vote(NamedTuple):
    """A monotone gate: it occurs when at least `threshold` of its operands have."""

    threshold: int
    operands: Sequence[str]


VoteOf = Callable[[str], Vote | None]
"""Gives a gate's logic, or None for an input of the region."""


class Term:
    """The AND of some events; nearly always of one. It is compared by identity."""

    __slots__ = ("_gates", "_shape", "events", "rows", "variables")

    def __init__(
        self, events: tuple[str, ...], gates: dict[str, Vote], variables: list[str]
    ) -> None:
        self.events = events
        self.variables = variables
        """The region's inputs that it reads; once it is compiled, in the order of its BDD."""
        self.rows: Array | None = None
        self._gates = gates
        self._shape: Shape | None = None

    @property
    def rank(self) -> int:
        """An order by name alone is the same in a live model and in a freshly loaded one."""
        return int.from_bytes(hashlib.blake2b(repr(self.events).encode(), digest_size=7).digest())

    def compile(self, cache: DiagramCache) -> bool:
        """Give it its BDD, and say whether that is small enough."""
        if self._shape is None:
            variables, circuit = _nested_circuit(self._gates)
            shape = cache.shape(circuit)
            self.rows = cache.term_rows(shape)
            self.variables = variables
            self._shape = shape
            self._gates = {}
        return self.rows is not None


def make_term(events: tuple[str, ...], vote_of: VoteOf) -> Term | None:
    """None if the circuit is too large to be a term."""
    gates = {_ROOT: Vote(len(events), events)}
    variables: dict[str, None] = {}
    stack = list(events)
    edges = 0
    while stack:
        name = stack.pop()
        vote = vote_of(name)
        if vote is None:
            variables[name] = None
        elif name not in gates:
            gates[name] = vote
            stack += vote.operands
            edges += len(vote.operands)
            if edges > _MOST_EDGES:
                return None
    return Term(events, gates, list(variables))


def _nested_circuit(gates: dict[str, Vote]) -> tuple[list[str], Circuit]:
    """The variables and the circuit, numbered so that operands which share one stand together.

    Replicas are thus listed zone by zone, then rack by rack, and the BDD of a vote over a hundred
    of them stays polynomial. Services that are placed alike also get equal circuits.
    """
    operands = {name: vote.operands for name, vote in gates.items()}
    if repeats := _repeated_variables(operands):
        operands = {
            name: sorted(events, key=lambda event: repeats.get(event, _LAST))
            for name, events in operands.items()
        }
    variables: list[str] = []

    def children(name: str) -> Sequence[str] | None:
        if name not in operands:
            variables.append(name)
        return operands.get(name)

    order = find_modules(_ROOT, children)[0]
    literals = {name: 2 * number for number, name in enumerate((*variables, *order))}
    operations = tuple(
        (gates[name].threshold, tuple([literals[event] for event in operands[name]]))
        for name in order
    )
    return variables, Circuit(len(variables), operations, literals[_ROOT])


def _repeated_variables(operands: dict[str, Sequence[str]]) -> dict[str, tuple[int, ...]]:
    """For each event, the places of the repeated variables under it; the most repeated is 0."""
    edges = [event for events in operands.values() for event in events]
    if len(set(edges)) == len(edges):
        return {}
    order = find_modules(_ROOT, operands.get)[0]
    paths = Counter({_ROOT: 1})
    for name in reversed(order):
        for event in operands[name]:
            paths[event] += paths[name]
    repeated = [name for name, count in paths.most_common() if count > 1 and name not in operands]
    repeats: dict[str, tuple[int, ...]] = {name: (at,) for at, name in enumerate(repeated)}
    for name in order:
        if places := {at for event in operands[name] for at in repeats.get(event, ())}:
            repeats[name] = tuple(sorted(places))
    return repeats
