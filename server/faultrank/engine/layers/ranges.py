"""How far the probabilities and slopes above approximated modules may be from their estimates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faultrank.engine.approximation import End
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.ranges import corner_ranges
from faultrank.engine.kernels.sweep import FAILS
from faultrank.engine.kernels.tree import NONE, stale_order
from faultrank.engine.layers.probabilities import Probabilities, Resolved
from faultrank.engine.structure.circuit import REPAIRS, polarities

_MOST_CORNER_WORK = 200_000
"""Corners times BDD nodes, past which a looser bound is taken for several uncertain inputs."""
_ENDS = slice(End.LOW, End.HIGH + 1)


class _Doubt(NamedTuple):
    """What a module's uncertain inputs can do to any event that depends on its inputs."""

    least: float = 1.0
    most: float = 1.0
    """Factors of the event's probability: no state's weight moves by more."""
    spread: float = 0.0
    """The sum of the widths of the inputs' ranges."""

    def scaled(self, ranges: Array) -> Array:
        """For the probabilities of events."""
        if not self.spread:
            return ranges
        high = ranges[..., 1] + self.spread
        if self.most < math.inf:
            high = np.minimum(high, ranges[..., 1] * self.most)
        low = np.maximum(ranges[..., 0] * self.least, ranges[..., 0] - self.spread)
        return np.stack([low, np.minimum(high, 1.0)], axis=-1)

    def shifted(self, ranges: Array) -> Array:
        """For slopes that may have either sign."""
        moved: Array = ranges + np.array([-2.0, 2.0]) * self.spread
        return moved.clip(-1.0, 1.0)


class Ranges:
    """For one settled state of a layer. A range is a row of a low and a high end."""

    def __init__(self, actual: Probabilities) -> None:
        self.actual = actual
        self.version = actual.version
        self._values: dict[int, Array] = {}
        """The ranges of P(works) and P(fails), for each module that is not exact."""
        self._doubts: dict[int, _Doubt] = {}
        self._inputs: list[Array] = []
        self._slopes: list[Array] = []
        tree = actual.tree
        uncertain: dict[int, list[int]] = {}
        approximated = np.fromiter(actual.approximations, np.int64)
        for module in stale_order(tree.nodes, approximated).tolist():
            if module in tree.shapes or module in tree.brackets:
                self._values[module] = self._carry(module, uncertain.get(module, []))
                record = tree.nodes[module]
                above = record["parent"] if record["bracket"] == NONE else record["bracket"]
                uncertain.setdefault(int(above), []).append(module)
        self.top = self.fails(tree.root)

    def fails(self, node: int) -> tuple[float, float]:
        estimate = wide.to_float(self.actual.fails[node])
        low, high = self._values[node][FAILS].tolist() if node in self._values else (1.0, 0.0)
        return max(min(low, estimate, 1.0), 0.0), min(max(high, estimate), 1.0)

    def slopes(self, resolved: Sequence[Resolved]) -> tuple[Array, Array]:
        """The nodes whose slopes are not exact, and the ranges of those."""
        inputs = [*self._inputs, *(found.inputs for found in resolved)]
        slopes = [*self._slopes, *map(self.bracketed_slopes, resolved)]
        return np.concatenate(inputs), np.ascontiguousarray(np.concatenate(slopes))

    def bracketed_slopes(self, resolved: Resolved) -> Array:
        return self._doubts[resolved.module].scaled(resolved.slopes[:, _ENDS])

    def _carry(self, module: int, uncertain: list[int]) -> Array:
        actual = self.actual
        tree = actual.tree
        if module in tree.brackets:
            doubt = self._doubts[module] = self._doubt(uncertain)
            return doubt.scaled(tree.brackets[module].bracket.value[_ENDS].T.copy())
        inputs = tree.inputs(module)
        self._inputs.append(inputs)
        diagram = tree.diagram(module)
        if diagram and (
            len(uncertain) == 1 or len(diagram.rows) << len(uncertain) <= _MOST_CORNER_WORK
        ):
            places = np.array([inputs.tolist().index(node) for node in uncertain])
            ranges = np.array([self._values[node] for node in uncertain])
            found = corner_ranges(
                diagram.rows, diagram.tested_inputs, actual.of(inputs), places, ranges
            )
            self._slopes.append(found[:-2])
            return found[-2:].clip(0.0, 1.0)
        value, slopes = self._own_ranges(module, inputs)
        doubt = self._doubt(uncertain)
        if tree.shapes[module].is_unate:
            # Each slope is then the probability that its input is critical, with a sign.
            falls = (np.array(polarities(tree.shapes[module].circuit)) == REPAIRS)[:, None]
            sizes = doubt.scaled(np.where(falls, -slopes[:, ::-1], slopes).clip(min=0.0))
            self._slopes.append(np.where(falls, -sizes[:, ::-1], sizes))
        else:
            self._slopes.append(doubt.shifted(slopes))
        return doubt.scaled(value)

    def _own_ranges(self, module: int, inputs: Array) -> tuple[Array, Array]:
        """With the inputs at their estimates."""
        if sampled := self.actual.approximations.get(module):
            value = wide.narrowed(sampled.value)
            return np.sort(value[_ENDS].T), wide.narrowed(sampled.slopes)[_ENDS].T
        self.actual.refine(inputs)
        value = wide.narrowed(self.actual.of(np.array([module])))
        slopes = wide.narrowed(self.actual.slopes[inputs])
        return value.T.repeat(2, axis=1), slopes[:, None].repeat(2, axis=1)

    def _doubt(self, uncertain: list[int]) -> _Doubt:
        if not uncertain:
            return _Doubt()
        ranges = np.array([self._values[node] for node in uncertain])
        estimates = wide.narrowed(self.actual.of(np.array(uncertain)))[:, :, None]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratios = np.where(ranges == estimates, 1.0, ranges / estimates)
            least = ratios[:, :, 0].min(axis=1).clip(max=1.0).prod()
            most = ratios[:, :, 1].max(axis=1).clip(min=1.0).prod()
        return _Doubt(float(least), float(most), float(np.ptp(ranges, axis=2).max(axis=1).sum()))
