"""The few numbers that every measure is made of, for some components, computed on demand."""

from functools import cached_property

import numpy as np

from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.probabilities import chain_conditionals, path_products
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.layers.probabilities import Resolved
from faultrank.engine.layers.stack import Layers


class Quantities:
    """Vectors of wide numbers, one entry a component."""

    def __init__(self, layers: Layers, leaves: Array) -> None:
        self._layers = layers
        self.leaves = leaves
        self._nodes = layers.tree.nodes
        self._resolved: list[Resolved] | None = None

    @property
    def _own_probability(self) -> Array:
        return self._layers.actual.settle().fails[self.leaves]

    @property
    def top(self) -> Array:
        """U, as a vector of one."""
        root = self._layers.tree.root
        return self._layers.actual.settle().fails[root : root + 1]

    def resolve(self) -> list[Resolved]:
        """Work out the slopes inside bracketed modules, which come on demand."""
        if self._resolved is None:
            self._resolved = self._layers.actual.settle().resolve(self.leaves)
        return self._resolved

    @property
    def birnbaum(self) -> Array:
        if self._layers.tree.brackets:
            self.resolve()
        return path_products(self._nodes, self._layers.actual.settle().slopes, self.leaves)

    @property
    def improvement(self) -> Array:
        """U - U0, without the subtraction."""
        return wide.products(self._own_probability, self.birnbaum)

    @property
    def failed_with_top(self) -> Array:
        """The probability that both the component and the top event have failed."""
        return wide.products(self._own_probability, self.top_if_failed)

    @cached_property
    def _given(self) -> Array:
        layer = self._layers.conditionals.settle()
        layer.resolve(self.resolve())
        return chain_conditionals(self._nodes, layer.given, self.leaves)

    @property
    def top_if_failed(self) -> Array:
        return self._given[FAILS]  # type: ignore[no-any-return]

    @property
    def top_if_working(self) -> Array:
        return self._given[WORKS]  # type: ignore[no-any-return]

    @property
    def cut_sets_failed(self) -> Array:
        return self._layers.unions.of(self.leaves)

    @property
    def influence(self) -> Array:
        layer = self._layers.influences.settle()
        products = path_products(self._nodes, layer.slopes, self.leaves)
        return wide.products(products, layer.weights[self.leaves])

    @property
    def spectral(self) -> Array:
        layer = self._layers.covariances.settle()
        products = path_products(self._nodes, layer.slopes, self.leaves)
        return _sensitivities(wide.products(products, layer.values[self.leaves]), layer.scale)

    @property
    def spectral_total(self) -> Array:
        """The sum over all components, as a vector of one."""
        layer = self._layers.covariances.settle()
        return _sensitivities(np.array([layer.total]), layer.scale)


def _sensitivities(terms: Array, scale: complex) -> Array:
    values = wide.products(terms, np.array([complex(4.0 * scale.real, scale.imag)]))
    if scale.imag < wide.INFINITESIMAL.imag / 2:
        values[values.imag < wide.INFINITESIMAL.imag / 2] = 0
    return values
