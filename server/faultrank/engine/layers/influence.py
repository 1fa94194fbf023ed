"""How often, under equally likely states, flipping a node flips its parent; and which way."""

from enum import IntFlag

import numpy as np

from faultrank.engine.approximation import BRACKETED
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.pairs import flips
from faultrank.engine.kernels.sweep import INPUT
from faultrank.engine.kernels.tree import LEAF
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.layers.base import Column, Layer
from faultrank.engine.layers.probabilities import Probabilities
from faultrank.engine.structure import circuit


class Effect(IntFlag):
    """What a node's failure can do to the event above it."""

    REPAIRS = circuit.REPAIRS
    FAILS = circuit.FAILS
    UNSURE = 4
    """Sampled: an effect that was not seen may still exist."""


class Influences(Layer):
    slopes = Column(WIDE)
    weights = Column(WIDE)
    """0 for a component whose state is known, and so is part of the structure; else 1."""
    effects = Column(np.uint8)

    def __init__(self, fair: Probabilities) -> None:
        super().__init__(fair.tree, follows_probabilities=False)
        self.fair = fair

    def _update(self, order: Array) -> None:
        tree = self.tree
        fair = self.fair.settle()
        kinds = tree.nodes["inputs"][order]
        leaves = order[kinds == LEAF]
        self.weights[leaves] = ~tree.nodes["observed"][leaves]
        for module in order[kinds > 0].tolist():
            if module not in tree.shapes and module not in tree.brackets:
                continue
            inputs = tree.inputs(module)
            diagram = tree.diagram(module)
            if module in tree.brackets:
                self._believe(module, inputs)
            elif diagram is None or module in fair.approximations:
                self._approximate(module, inputs)
            elif tree.shapes[module].is_unate:
                slopes = fair.slopes[inputs]
                self.slopes[inputs] = np.where(slopes.real < 0, -slopes.conj(), slopes)
                self._set_effects(inputs, np.stack([slopes.real < 0, slopes.real > 0], axis=1))
                if len(diagram.rows) > 1000:
                    # Past the refining budget, a tiny slope may have been rounded to 0.
                    tested = inputs[np.unique(diagram.rows[2:, INPUT])]
                    if fair.of(inputs).real.all():
                        self.effects[tested[self.effects[tested] == 0]] = Effect.UNSURE
            else:
                wanted = np.ones(len(inputs), np.bool_)
                limit = tree.cache.budget.spectral_pairs
                both_ways = flips(diagram.rows, fair.of(inputs), wanted, limit)
                if len(both_ways):
                    self.slopes[inputs] = wide.row_sums(both_ways)
                    self._set_effects(inputs, both_ways.real > 0)
                else:
                    self._approximate(module, inputs)

    def _believe(self, module: int, inputs: Array) -> None:
        """A term may hold a variable that the other terms make irrelevant, so no effect is sure."""
        bundles = self.tree.brackets[module].bundles
        self.approximations[module] = BRACKETED
        self.slopes[bundles] = 1.0
        self.effects[bundles] = Effect.FAILS
        self.slopes[inputs] = self.fair.slopes[inputs]
        self.effects[inputs] = Effect.UNSURE
        self.announce(bundles)

    def _set_effects(self, inputs: Array, directions: Array) -> None:
        self.effects[inputs] = directions[:, 0] * Effect.REPAIRS + directions[:, 1] * Effect.FAILS

    def _approximate(self, module: int, inputs: Array) -> None:
        sample = self.fair.sample(module)
        self.approximations[module] = sample.flips
        self.slopes[inputs] = sample.flips.slopes[self.corner.slopes]
        self._set_effects(inputs, sample.directions)
        self.effects[inputs] |= np.uint8(Effect.UNSURE)
