"""The few numbers that every measure is made of, for some components, computed on demand."""

from functools import cached_property

import numpy as np

from faultrank.engine.cut_sets import CutSets
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.probabilities import chain_conditionals, path_products
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.layers.stack import Layers


class Quantities:
    """Vectors of wide numbers, one entry a component."""

    times = staticmethod(wide.products)
    over = staticmethod(wide.quotients)

    def __init__(self, layers: Layers, leaves: Array) -> None:
        self._layers, self._leaves, self._nodes = layers, leaves, layers.tree.nodes

    @property
    def p(self) -> Array:
        return self._layers.actual.settle().fails[self._leaves]

    @property
    def top(self) -> Array:
        """U, as a vector of one."""
        root = self._layers.tree.root
        return self._layers.actual.settle().fails[root : root + 1]

    @property
    def birnbaum(self) -> Array:
        return path_products(self._nodes, self._layers.actual.settle().slopes, self._leaves)

    @cached_property
    def _given(self) -> Array:
        given = self._layers.conditionals.settle().given
        return chain_conditionals(self._nodes, given, self._leaves)

    @property
    def top_if_failed(self) -> Array:
        return self._given[FAILS]  # type: ignore[no-any-return]

    @property
    def top_if_working(self) -> Array:
        return self._given[WORKS]  # type: ignore[no-any-return]

    @property
    def cut_sets_failed(self) -> Array:
        return CutSets(self._layers.tree, fix_states=False).unions(self._leaves)

    @property
    def influence(self) -> Array:
        layer = self._layers.influences.settle()
        products = path_products(self._nodes, layer.slopes, self._leaves)
        return wide.products(products, layer.weights[self._leaves])

    @property
    def spectral(self) -> Array:
        layer = self._layers.covariances.settle()
        products = path_products(self._nodes, layer.slopes, self._leaves)
        return _sensitivities(wide.products(products, layer.values[self._leaves]), layer.scale)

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
