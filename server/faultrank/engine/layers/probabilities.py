"""Each module's probability and derivatives, and what it does given each of its inputs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from faultrank.engine.approximate.sampling import Sample, Sampler
from faultrank.engine.approximation import BRACKETED, Corner, End
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.brackets.state import UNBOUNDED
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.probabilities import rough_modules, sweep_modules
from faultrank.engine.kernels.sweep import FAILS, WORKS, conditionals
from faultrank.engine.kernels.tree import NONE, bracket_inputs
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.layers.base import Column, Layer
from faultrank.engine.structure.module_tree import ModuleTree

REFINING_PAIRS = 1_000_000
"""How far to go for a derivative that cancellation has spoiled."""


class Resolved(NamedTuple):
    """Some inputs of a bracketed module, and their slopes with a column for each `End`."""

    module: int
    inputs: Array
    slopes: Array


class Probabilities(Layer):
    """Under the components' own probabilities, or if `fair`, with all states equally likely."""

    fails = Column(WIDE)
    works = Column(WIDE)
    slopes = Column(WIDE)
    """Each node's effect on its parent: dP(parent) / dP(node)."""
    rough = Column(np.bool_)
    """Whether cancellation has spoiled the node's slope."""

    def __init__(self, tree: ModuleTree, *, fair: bool) -> None:
        super().__init__(tree, follows_probabilities=not fair)
        self.fair = fair

    def of(self, inputs: Array) -> Array:
        """The nodes' probabilities, as the sweeps take them."""
        probabilities = np.empty((len(inputs), 2), WIDE)
        probabilities[:, WORKS], probabilities[:, FAILS] = self.works[inputs], self.fails[inputs]
        return probabilities

    def _update(self, order: Array) -> None:
        # Probabilities change often, so their slopes are refined only once they are to be shown.
        self._sweep(order, refine=self.fair or self.corner != Corner())

    def refine(self, leaves: Array) -> bool:
        modules = rough_modules(self.tree.nodes, self.rough, leaves)
        if not len(modules):
            return False
        modules = np.unique(modules)
        self._sweep(modules, refine=True)
        self.announce(modules.tolist())
        return True

    def _sweep(self, order: Array, *, refine: bool) -> None:
        tree = self.tree
        position = 0
        columns: Any = self.columns
        while True:
            pairs = REFINING_PAIRS if refine else 0
            position = sweep_modules(tree.nodes, columns, order, position, self.fair, pairs)
            if position == len(order):
                return
            module = int(order[position])
            if module in tree.brackets:
                self.approximations[module] = BRACKETED
                if self.fair:
                    self._believe(module)
                else:
                    self._bracket(module, order[:position])
                position += 1
            elif diagram := tree.cache.diagram(tree.shapes[module]):
                tree.attach(tree.shapes[module], diagram)
            else:
                self._approximate(module)
                position += 1

    def _bracket(self, module: int, changed: Array) -> None:
        """The inputs' slopes are left to `resolve`. Their ceilings stand in for them until then."""
        nodes = self.tree.nodes
        bracketed = self.tree.brackets[module]
        bracket = bracketed.bracket
        members = self._members(changed, module)
        inputs = members[nodes["slot"][members] != NONE]
        slots = bracket.solve(
            nodes["slot"][inputs].astype(np.int64), wide.narrowed(self.of(inputs))
        )
        self.works[module], self.fails[module] = wide.widened(bracket.value[End.MIDDLE].copy())
        self.rough[inputs] = False
        reached = bracketed.node_in_slot[slots]
        nodes["ceiling"][reached] = bracket.ceilings[slots]
        nodes["ceiling"][bracketed.top_bundle] = max(bracket.value[End.HIGH, WORKS], 1 / UNBOUNDED)
        self.announce(reached.tolist())

    def resolve(self, leaves: Array, *, upper_bounds: bool = False) -> list[Resolved]:
        """Work out the slopes inside the bracketed modules that are on the way to these leaves."""
        if not self.tree.brackets:
            return []
        found = []
        modules, slots, inputs = bracket_inputs(self.tree.nodes, leaves)
        for module in set(modules.tolist()):
            bracket = self.tree.brackets[module].bracket
            own = modules == module
            if upper_bounds:
                self.slopes[inputs[own]] = wide.widened(bracket.upper_bounds(slots[own]))
                continue
            ends = bracket.birnbaum(slots[own])
            self.slopes[inputs[own]] = wide.widened(ends[:, End.MIDDLE].copy())
            found.append(Resolved(module, inputs[own], ends))
        return found

    def _believe(self, module: int) -> None:
        bracketed = self.tree.brackets[module]
        slots = bracketed.slots
        inputs = bracketed.inputs
        priors = np.full((len(bracketed.node_in_slot), 2), 0.5)
        priors[slots] = wide.narrowed(self.of(inputs))
        beliefs = bracketed.believe(priors)
        self.works[module] = beliefs.works
        self.fails[module] = 1.0 - wide.to_float(beliefs.works)
        self.slopes[inputs] = beliefs.slopes[slots]
        self.rough[inputs] = False

    def sample(self, module: int) -> Sample:
        shape = self.tree.shapes[module]
        cache = self.tree.cache
        probabilities = self.of(self.tree.inputs(module))

        def draw() -> Sample:
            sampler = Sampler(shape.circuit, probabilities, cache.budget.samples, cache.control)
            return sampler.sample(fair=self.fair)

        return shape.remembered(
            "fair sample" if self.fair else "sample", probabilities.tobytes(), draw
        )

    def _approximate(self, module: int) -> None:
        sampled = self.approximations[module] = self.sample(module).probabilities
        inputs = self.tree.inputs(module)
        self.works[module], self.fails[module] = sampled.value[self.corner.value]
        self.slopes[inputs] = sampled.slopes[self.corner.slopes]
        self.rough[inputs] = False


class Conditionals(Layer):
    """For each node, P(parent is b | node is a)."""

    given = Column(np.dtype((WIDE, (2, 2))))

    def __init__(self, probabilities: Probabilities) -> None:
        super().__init__(probabilities.tree, follows_probabilities=True)
        self.probabilities = probabilities

    def _update(self, order: Array) -> None:
        tree = self.tree
        probabilities = self.probabilities.settle()
        for module in order[tree.nodes["inputs"][order] > 0].tolist():
            if module not in tree.shapes:
                # A bracketed module's inputs are left to `resolve`; bundles pass all through.
                if module not in tree.brackets:
                    self.given[module] = np.eye(2)
                continue
            inputs = tree.inputs(module)
            if module in probabilities.approximations:
                self.approximations[module] = probabilities.approximations[module]
                self.given[inputs] = _from_slopes(probabilities, module, inputs)
            elif diagram := tree.diagram(module):
                self.given[inputs] = conditionals(
                    diagram.rows, diagram.order, probabilities.of(inputs)
                )

    def resolve(self, resolved: Iterable[Resolved]) -> None:
        for module, inputs, _ in resolved:
            self.given[inputs] = _from_slopes(self.probabilities, module, inputs)


def _from_slopes(probabilities: Probabilities, module: int, inputs: Array) -> Array:
    """By subtraction, which is harmless beside the error of the slopes."""
    fails = wide.to_float(probabilities.fails[module])
    works = wide.to_float(probabilities.works[module])
    own = wide.narrowed(probabilities.of(inputs))
    shifts = wide.narrowed(probabilities.slopes[inputs])[:, None] * own[:, ::-1] * [-1.0, 1.0]
    return wide.widened(np.clip(np.stack([works - shifts, fails + shifts], axis=2), 0.0, 1.0))
