"""The layer behind spectral sensitivity: S_i = 4 * prod(1 - p_j) * V_i * (slopes on i's path)."""

import copy
from typing import Any

import numpy as np

from faultrank.engine.approximate.brackets.propagation import Beliefs
from faultrank.engine.approximate.expansion import Expansion
from faultrank.engine.approximation import BRACKETED, Approximation
from faultrank.engine.diagrams.bdd import BDD
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.covariance import sweep_bundles, sweep_covariances, total_up
from faultrank.engine.kernels.probabilities import rough_modules
from faultrank.engine.kernels.tree import NONE
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.layers.base import Column, Layer
from faultrank.engine.layers.precise_pairs import precise_covariance
from faultrank.engine.layers.probabilities import Probabilities

_PAIRS_FOR_SMALL_VALUES = 50_000
_PAIRS_FOR_LEADING_VALUES = 200_000
"""How large a module is redone in decimals when cancellation has spoiled these."""


class Covariances(Layer):
    values = Column(WIDE)
    """V: the covariance of two correlated copies of the node."""
    slopes = Column(WIDE)
    """dV(parent) / dV(node)."""
    scales = Column(WIDE)
    totals = Column(WIDE)
    rough = Column(np.bool_)
    """Whether cancellation has spoiled the node's slope."""

    def __init__(self, fair: Probabilities) -> None:
        super().__init__(fair.tree, follows_probabilities=True)
        self.fair = fair
        self._beliefs: dict[int, Beliefs] = {}
        """Those under which each bracketed module's bundles were last swept."""

    @property
    def scale(self) -> complex:
        """prod(1 - p_j) over the components."""
        return complex(self.scales[self.tree.root])

    @property
    def total(self) -> complex:
        """The sum over the components of V_i times its slopes."""
        return complex(self.totals[self.tree.root])

    def _update(self, order: Array) -> None:
        tree = self.tree
        position = 0
        columns: Any = self.columns
        fair: Any = self.fair.settle().columns
        while True:
            position = sweep_covariances(tree.nodes, columns, fair, order, position)
            if position == len(order):
                return
            module = int(order[position])
            if module in tree.brackets:
                self._multiply_out(module, order[:position])
                position += 1
                continue
            shape = tree.shapes[module]
            had_pairs = bool(tree.nodes["pairs"][module])
            diagram = tree.cache.diagram_for_spectrum(shape)
            if diagram and diagram.pairs is not None and not had_pairs:
                tree.attach(shape, diagram)
            else:
                if not self._solve_precisely(module, diagram, _PAIRS_FOR_LEADING_VALUES):
                    self._approximate(module, diagram)
                total_up(tree.nodes, columns, module)
                position += 1

    def _multiply_out(self, module: int, changed: Array) -> None:
        nodes = self.tree.nodes
        bracketed = self.tree.brackets[module]
        beliefs = bracketed.beliefs
        members = self._members(changed, module)
        bundles = members[nodes["slot"][members] == NONE]
        if self._beliefs.get(module) is not beliefs:
            bundles = np.array(bracketed.bundles)
            self.announce(bracketed.bundles)
            kept = self._beliefs.keys() & self.tree.brackets.keys()
            self._beliefs = {other: self._beliefs[other] for other in kept} | {module: beliefs}
        columns: Any = self.columns
        sweep_bundles(nodes, columns, self.fair.slopes, beliefs.works, bundles)
        works = np.array([beliefs.works])
        top = [bracketed.top_bundle]
        self.slopes[top] = wide.products(works, works)
        self.values[module] = wide.products(self.slopes[top], self.values[top])[0]
        self.rough[top] = False
        total_up(nodes, columns, module)
        self.approximations[module] = BRACKETED

    def refine(self, leaves: Array) -> bool:
        modules = rough_modules(self.tree.nodes, self.rough, leaves).tolist()
        for module in set(modules):
            self._solve_precisely(module, self.tree.diagram(module), _PAIRS_FOR_SMALL_VALUES)
        self.announce(modules)
        return bool(modules)

    def _solve_precisely(self, module: int, diagram: BDD | None, most_pairs: int) -> bool:
        inputs = self.tree.inputs(module)
        self.rough[inputs] = False
        if diagram is None or diagram.pairs is None or len(diagram.pairs) > most_pairs:
            return False
        probabilities = self.fair.of(inputs)
        own = self.values[inputs]
        exact = precise_covariance(diagram.rows, diagram.pairs, probabilities, own)
        self.values[module], self.slopes[inputs] = exact[-1], exact[:-1]
        return True

    def _approximate(self, module: int, diagram: BDD | None) -> None:
        inputs = self.tree.inputs(module)
        probabilities = self.fair.of(inputs)
        own = self.values[inputs]
        shape = self.tree.shapes[module]

        def approximate() -> Approximation:
            if diagram is None:
                sample = self.fair.sample(module)
                return sample.witnesses.covariance(sample.flips, own)
            return expansion_of(self.fair, module, diagram).approximate(
                own, monotone=shape.is_unate
            )

        key = probabilities.tobytes(), own.tobytes()
        found = self.approximations[module] = shape.remembered("covariance", key, approximate)
        self.values[module] = found.value[self.corner.value]
        self.slopes[inputs] = found.slopes[self.corner.slopes]


def expansion_of(fair: Probabilities, module: int, diagram: BDD) -> Expansion:
    tree = fair.tree
    inputs = tree.inputs(module)
    probabilities = fair.of(inputs)
    expansion = tree.shapes[module].remembered(
        "expansion",
        probabilities.tobytes(),
        lambda: Expansion(diagram, probabilities, fair.slopes[inputs], tree.cache.control),
    )
    # The diagram may have been sifted since, and other engines share the remembered expansion.
    own = copy.copy(expansion)
    own.diagram = diagram
    return own
