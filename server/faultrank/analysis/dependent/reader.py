"""Reading figures off the lowered model's engine, as it stands or with some variables set."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from faultrank.engine.engine import Engine
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.ranking.assembly import Entry, entries_of
from faultrank.engine.results import Query, Ranking
from faultrank.model.model import Delta
from faultrank.model.parts import Expression, State

Ends = Array
"""A figure and the two ends of its interval, as in `End`. They are all equal if it is exact."""


def exactly(value: float) -> Ends:
    return np.full(3, value)


def ends_of(entry: Entry) -> Ends:
    value = np.nan if entry.value is None else entry.value
    return np.array([value, *(entry.interval or (value, value))], np.float64)


def ratio(part: Ends, whole: Ends) -> Ends:
    """`whole` is not negative. NaN stands for 0 over 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        corners = part[1:, None] / whole[None, 1:]
        return np.array(
            [part[0] / whole[0], np.fmin.reduce(corners, None), np.fmax.reduce(corners, None)]
        )


def difference(one: Ends, other: Ends) -> Ends:
    return one - other[[0, 2, 1]]


def product(one: Ends, other: Ends) -> Ends:
    corners = one[1:, None] * other[None, 1:]
    return np.array([one[0] * other[0], corners.min(), corners.max()])


class Reader:
    """Good for one query."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._known: dict[tuple[str, frozenset[tuple[str, bool]]], Ranking] = {}

    def leaves(self, gate: str) -> Mapping[str, int]:
        return self.engine.ranker(gate).tree.leaves

    def fails(self, variable: str) -> float:
        model = self.engine.model
        state = model.components[variable].state
        return model.chance(variable)[0] if state is State.UNKNOWN else float(state is State.FAILED)

    def works(self, variable: str) -> float:
        model = self.engine.model
        state = model.components[variable].state
        return (
            model.chance(variable)[1] if state is State.UNKNOWN else float(state is State.WORKING)
        )

    @contextmanager
    def supposing(self, chances: Mapping[str, Expression]) -> Iterator[None]:
        actual = self.engine.model
        delta = Delta(chances=set(chances))
        self.engine.advance(actual.with_chances(actual.chances.update(chances)), delta)
        try:
            yield
        finally:
            self.engine.advance(actual, delta)

    def risk(self, gate: str) -> Ranking:
        return self.engine.ranking(Query("birnbaum", None, gate, only=()))

    def risk_given(self, gate: str, failed: Mapping[str, bool]) -> Ranking:
        """With these variables failed or working. It must not be asked within `supposing`."""
        setting = {name: state for name, state in failed.items() if name in self.leaves(gate)}
        key = gate, frozenset(setting.items())
        if key not in self._known:
            with self.supposing({name: float(state) for name, state in setting.items()}):
                self._known[key] = self.risk(gate)
        return self._known[key]

    def column(self, gate: str, measure: str, variables: Iterable[str]) -> dict[str, Ends]:
        """`birnbaum`, `conditional` or `rrw`, also for variables that the gate does not hold."""
        leaves = self.leaves(gate)
        wanted = list(dict.fromkeys(variables))
        ranking = self.engine.ranking(
            Query(measure, None, gate, only=tuple(filter(leaves.__contains__, wanted)))
        )
        idle = {"birnbaum": exactly(0.0), "conditional": top_of(ranking), "rrw": exactly(1.0)}
        entries = entries_of(ranking, measure)
        return {
            name: ends_of(entries[name]) if name in entries else idle[measure] for name in wanted
        }

    def if_working(self, gate: str, variables: list[str]) -> dict[str, Ends]:
        """U0. It is taken from `rrw`, as U1 less the Birnbaum value would lose its digits."""
        top = top_of(self.risk(gate))
        if top[0]:
            return {
                name: ratio(top, rrw) for name, rrw in self.column(gate, "rrw", variables).items()
            }
        slopes = self.column(gate, "birnbaum", variables)
        return {
            name: np.maximum(-self.fails(name) * slopes[name][[0, 2, 1]], 0.0) for name in variables
        }


def top_of(ranking: Ranking) -> Ends:
    return np.array([ranking.top_probability, *ranking.top_ends])
