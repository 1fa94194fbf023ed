"""A layer: numbers on every node of the tree, recomputed only along the paths that changed."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike

from faultrank.engine.approximation import Approximation, Corner, Method, weakest
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.tree import stale_order
from faultrank.engine.structure.module_tree import ModuleTree


class Column:
    """Declares one of a layer's arrays, which has a row for each node.

    Kernels take all of a layer's columns as one tuple, in the order of their declaration.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype = dtype

    def __set_name__(self, layer: "type[Layer]", name: str) -> None:
        self.name = name
        layer.DECLARED = (*layer.DECLARED, self)

    def __get__(self, layer: "Layer", _: type) -> Array:
        # Seldom reached: the layer's own attribute of this name comes first, and is quicker.
        return layer.columns[layer.DECLARED.index(self)]


class Layer(ABC):
    DECLARED: ClassVar[tuple[Column, ...]] = ()

    def __init__(self, tree: ModuleTree, *, follows_probabilities: bool) -> None:
        self.tree = tree
        self._hold(np.zeros(0, column.dtype) for column in self.DECLARED)
        self.pending = tree.all_nodes()
        self.approximations: dict[int, Approximation] = {}
        self.corner = Corner()
        self.version = 0
        """Rises whenever the layer catches up with a change."""
        self.indexes: list[set[int]] = []
        """The pending nodes of the indexes over this layer."""
        watchers = tree.probability_watchers if follows_probabilities else tree.structure_watchers
        watchers.append(self.pending)

    def _hold(self, columns: Iterable[Array]) -> None:
        self.columns: tuple[Array, ...] = tuple(columns)
        for declared, column in zip(self.DECLARED, self.columns, strict=True):
            setattr(self, declared.name, column)

    @abstractmethod
    def _update(self, order: Array) -> None:
        """Recompute these nodes; each comes after its children."""

    def settle(self) -> Self:
        """Catch up with the tree. If that is interrupted, the next call starts over."""
        if self.pending:
            nodes = self.tree.nodes
            if len(self.columns[0]) < len(nodes):
                self._hold(_extended(column, len(nodes)) for column in self.columns)
            order = stale_order(nodes, np.fromiter(self.pending, np.int64, len(self.pending)))
            if self.approximations:
                for node in self.approximations.keys() & {*self.pending, *order.tolist()}:
                    del self.approximations[node]
            self._update(order)
            self.pending.clear()
            self.version += 1
        return self

    def announce(self, nodes: Collection[int]) -> None:
        """Tell the indexes of slopes that have changed away from the paths of the tree's changes."""
        for pending in self.indexes:
            pending.update(nodes)

    def _members(self, order: Array, module: int) -> Array:
        """The bundles and inputs of a bracketed module that are among these nodes."""
        return order[self.tree.nodes["bracket"][order] == module]  # type: ignore[no-any-return]

    def refine(self, leaves: Array) -> bool:
        """Redo the slopes above these leaves that cancellation spoiled; say whether there were any."""
        return False

    @property
    def method(self) -> Method:
        if not self.approximations:
            return Method.EXACT
        return weakest(*(approximation.method for approximation in self.approximations.values()))

    def at(self, corner: Corner) -> Self:
        """A passing copy of this settled layer, with approximated modules at an interval's end."""
        twin = copy.copy(self)
        twin._hold(column.copy() for column in self.columns)
        twin.pending = set(self.approximations)
        twin.approximations = {}
        twin.corner = corner
        return twin


def _extended(column: Array, length: int) -> Array:
    longer = np.zeros((length, *column.shape[1:]), column.dtype)
    longer[: len(column)] = column
    return longer
