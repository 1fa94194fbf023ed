"""The probability of each state of a cluster of dynamic gates at the mission time."""

import math

import numpy as np

from faultrank.analysis.dependent.dynamic_gates import Chain, Cluster, Explorer, Timing, timing
from faultrank.engine.budget import Control
from faultrank.engine.kernels.compiling import Array
from faultrank.model.errors import check_limit
from faultrank.model.model import Model
from faultrank.model.parts import GateKind

_DENSE_STATES, _LONG_RUN = 400, 2_000
_MOST_WORK = 4_000_000_000


def dormancies(model: Model, cluster: Cluster) -> list[float]:
    """A component's own; failing that, 0 under a cold spare gate and otherwise 1."""
    unit = Explorer(cluster).unit
    cold = {
        event
        for _, gate in cluster.gates
        if gate.kind is GateKind.COLD_SPARE
        for event in gate.inputs
    }
    own = (model.components[name].dormancy for name in cluster.components)
    return [
        float(unit.get(n) not in cold) if d is None else d
        for n, d in zip(cluster.components, own, strict=True)
    ]


def state_probabilities(model: Model, cluster: Cluster, chain: Chain, control: Control) -> Array:
    timings = {name: timing(model, name) or Timing(0, 0) for name in cluster.components}
    start = np.zeros(len(chain.states))
    for failed, state in chain.initial:
        factors = (
            timings[n].at_start if n in failed else 1 - timings[n].at_start
            for n in cluster.from_the_start
        )
        start[state] += math.prod(factors)
    sources, targets, component, dormant = chain.transitions.T
    rates = np.array([entry.rate for entry in timings.values()])[component]
    rates = rates * np.where(dormant, np.array(dormancies(model, cluster))[component], 1.0)
    return _transient(
        start, (sources, targets, rates * model.parameters.mission_time), len(timings), control
    )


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
