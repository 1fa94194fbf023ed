"""The probability of each state of a cluster of dynamic gates at the mission time."""

import math
from collections.abc import Mapping

import numpy as np

from faultrank.analysis.dependent.chains import Chain
from faultrank.analysis.dependent.clusters import Cluster, Timing, timing
from faultrank.engine.budget import Control
from faultrank.engine.kernels.compiling import Array
from faultrank.model.errors import check_limit
from faultrank.model.model import Model
from faultrank.model.parts import GateKind
from faultrank.model.spares import is_in_service

_DENSE_STATES = 400
_LONG_RUN = 2_000
_MOST_WORK = 4_000_000_000


def dormancies(model: Model, cluster: Cluster) -> list[float]:
    """A component's own; failing that, 0 under a cold spare gate and otherwise 1."""
    cold = {
        event
        for _, gate in cluster.gates
        if gate.kind is GateKind.COLD_SPARE
        for event in gate.inputs
    }

    def dormancy(name: str) -> float:
        units = cluster.units_of.get(name)
        factor = model.components[name].dormancy
        if factor is None:
            factor = 0.0 if units and units <= cold else 1.0
        return 1.0 if units and factor != 1 and is_in_service(model, name) else factor

    return list(map(dormancy, cluster.components))


class Solution:
    """Each probability is joint with the `known` states, of which the failed ones must be watched."""

    def __init__(
        self,
        model: Model,
        cluster: Cluster,
        chain: Chain,
        known: Mapping[str, bool],
        control: Control,
    ) -> None:
        self._cluster = cluster
        self._chain = chain
        self._control = control
        self._places = {name: place for place, name in enumerate(cluster.components)}
        laws = {name: timing(model, name) or Timing(0, 0) for name in cluster.components}
        self._depth = sum(law.phases for law in laws.values())
        rates = [
            (law.rate, law.rate * dormancy, law.repair_rate)
            for law, dormancy in zip(laws.values(), dormancies(model, cluster), strict=True)
        ]
        self._sources, targets, self._movers, paces = chain.steps.T
        self._weights = np.array(rates)[self._movers, paces] * model.parameters.mission_time
        # No state would tell that one of these had failed, so its steps lead to a state apart.
        sound = {name for name in chain.forgotten if known.get(name) is False}
        self._size = len(chain.states) + 1
        is_ruled_out = np.isin(self._movers, [self._places[name] for name in sound])
        self._targets = np.where(is_ruled_out, self._size - 1, targets)
        self._starts = []
        for failing, state in chain.initial:
            factors = (
                laws[name].at_start if name in failing else 1 - laws[name].at_start
                for name in cluster.from_the_start
            )
            failed = failing - chain.states[state].broken
            start = state if sound.isdisjoint(failed) else self._size - 1
            self._starts.append((failed, start, math.prod(factors)))
        self._fits = np.ones(len(chain.states), bool)
        for name, is_failed in known.items():
            self._fits &= chain.down[:, self._places[name]] == is_failed
        self._untold = chain.forgotten - known.keys()
        start_vector = np.zeros(self._size)
        for _, start, probability in self._starts:
            start_vector[start] += probability
        found = self._solved(start_vector, self._sources, self._targets, self._weights)
        self.probabilities: Array = found[:-1] * self._fits

    def split(self, name: str) -> tuple[Array, Array]:
        """The probability of each state with the component down, and with it working."""
        is_down = self._chain.down[:, self._places[name]]
        if name not in self._untold:
            return self.probabilities * is_down, self.probabilities * ~is_down
        # Two copies of the chain: the component's own failure leads from the first to the second.
        size = self._size
        start_vector = np.zeros(2 * size)
        for failed, start, probability in self._starts:
            start_vector[start + size * (name in failed)] += probability
        crossing = self._targets + size * (self._movers == self._places[name])
        found = self._solved(
            start_vector,
            np.concatenate([self._sources, self._sources + size]),
            np.concatenate([crossing, self._targets + size]),
            np.tile(self._weights, 2),
        )
        before, after = found.reshape(2, size)[:, :-1] * self._fits
        return after + before * is_down, before * ~is_down

    def _solved(self, start: Array, sources: Array, targets: Array, weights: Array) -> Array:
        moves = sources != targets
        edges = sources[moves], targets[moves], weights[moves]
        return _transient(start, edges, self._depth, self._control)


def _transient(
    start: Array, edges: tuple[Array, Array, Array], depth: int, control: Control
) -> Array:
    """By uniformization, which only adds, so the rarest states keep their digits."""
    sources, targets, weights = edges
    size = len(start)
    leaving = np.bincount(sources, weights, size)
    pace = float(leaving.max(initial=0.0))
    if pace == 0:
        return start
    check_limit("markov_work", 10**300, int(min(pace, 1e301)), "failures expected of one component")
    halvings = math.ceil(math.log2(pace)) if pace > _LONG_RUN and size <= _DENSE_STATES else 0
    expected = pace / 2**halvings
    steps = int(expected + 12 * math.sqrt(expected) + 30 + depth)
    check_limit(
        "markov_work", _MOST_WORK, steps * (len(weights) + 2000), "steps to solve a Markov chain"
    )

    def evolve(vector: Array) -> Array:
        total = np.zeros(size)
        for step in range(steps):
            if step % 1000 == 999:
                control.checkpoint(f"Solving a Markov chain: step {step:,} of {steps:,}")
            total += math.exp(step * math.log(expected) - expected - math.lgamma(step + 1)) * vector
            vector = vector * (1 - leaving / pace) + np.bincount(
                targets, vector[sources] * weights / pace, size
            )
        return total / total.sum()  # type: ignore[no-any-return]

    if not halvings:
        return evolve(start)
    matrix = np.array([evolve(row) for row in np.eye(size)])
    for _ in range(halvings):
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    return start @ matrix  # type: ignore[no-any-return]
