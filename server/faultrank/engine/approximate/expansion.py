"""The spectrum of a module whose diagram has too many pairs: estimated, or else sampled."""

import numpy as np

from faultrank.engine.approximation import SPREAD, Approximation, Method
from faultrank.engine.budget import Control
from faultrank.engine.diagrams.bdd import BDD
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.expansion import (
    expand,
    sample_remainder,
    sampled_range,
    second_derivatives,
)
from faultrank.engine.kernels.sweep import FAILS, WORKS, derivatives
from faultrank.engine.kernels.wide import WIDE

_WIDEST = 2_000
_SECOND_ORDER_WORK = 1_000_000_000
"""Inputs times nodes, past which second derivatives are done without."""
_SMALL_CORRELATION = 0.03
"""Up to here the product estimate stays within about 1% on monotone modules."""
_SEED = 2016
_BATCH = 32
_FEWEST_SAMPLES, _MOST_SAMPLES, _SAMPLING_WORK = 64, 4_096, 200_000_000
_TARGET = 0.005
"""Sampling stops once every interval is this narrow, relative to the leading input's share."""


class Expansion:
    """First and second derivatives under equally likely states: they depend on structure alone."""

    def __init__(self, diagram: BDD, probabilities: Array, first: Array, control: Control) -> None:
        self.diagram = diagram
        self.probabilities = probabilities
        self.first = first
        self.control = control
        rows = diagram.rows
        tested = diagram.tested_inputs
        self.output = derivatives(rows, tested, probabilities)[-1].copy()
        count = len(first)
        affordable = count <= _WIDEST and count * len(rows) <= _SECOND_ORDER_WORK
        self.second = np.zeros((count, count if affordable else 0), WIDE)
        for index in range(self.second.shape[1]):
            control.checkpoint(f"Second derivatives: {index} of {count}")
            self.second[:, index] = second_derivatives(rows, tested, probabilities, first, index)

    def approximate(self, covariances: Array, *, monotone: bool) -> Approximation:
        bound, estimate = expand(self.first, self.second, covariances)
        variances = wide.products(
            self.probabilities[:, FAILS].copy(), self.probabilities[:, WORKS].copy()
        )
        varying = variances.real > 0
        correlations = wide.narrowed(wide.quotients(covariances[varying], variances[varying]))
        if monotone and self.second.size and (correlations <= _SMALL_CORRELATION).all():
            rows = np.array([estimate, bound, estimate])
            return Approximation(Method.ESTIMATED, rows[:, -1], rows[:, :-1], bounded_above=False)
        rows = self._sample(bound, covariances)
        return Approximation(Method.SAMPLED, rows[:, -1], rows[:, :-1])

    def _sample(self, bound: Array, covariances: Array) -> Array:
        random = np.random.default_rng(_SEED)
        diagram = self.diagram
        count = len(self.first)
        expansion = self.output, self.first, self.second, covariances
        sums = np.zeros((2, count + 1), WIDE)
        most = min(max(_SAMPLING_WORK // len(diagram.rows), _FEWEST_SAMPLES), _MOST_SAMPLES)
        samples = 0
        while True:
            for signs in random.choice([-1.0, 1.0], (_BATCH, count)):
                self.control.checkpoint(f"Sampling the spectrum: {samples} of at most {most}")
                sample_remainder(
                    diagram.rows, diagram.tested_inputs, self.probabilities, expansion, signs, sums
                )
                samples += 1
            rows = sampled_range(bound, sums, samples, SPREAD)
            if samples >= most or (samples >= _FEWEST_SAMPLES and _is_narrow(rows, covariances)):
                return rows


def _is_narrow(rows: Array, covariances: Array) -> bool:
    total = rows[0, -1:].copy()
    middle, _, high = (
        wide.narrowed(wide.quotients(wide.products(row[:-1].copy(), covariances), total))
        for row in rows
    )
    return not total.real.any() or bool((high - middle).max() <= _TARGET * middle.max())
