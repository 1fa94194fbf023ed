"""The layers over one tree, each made when it is first asked for."""

from functools import cached_property

from faultrank.engine.approximation import Corner
from faultrank.engine.layers.covariances import Covariances
from faultrank.engine.layers.influence import Influences
from faultrank.engine.layers.probabilities import Conditionals, Probabilities
from faultrank.engine.layers.ranges import Ranges
from faultrank.engine.layers.unions import Unions
from faultrank.engine.structure.module_tree import ModuleTree


class Layers:
    _ranges: Ranges | None = None
    _unions: Unions | None = None

    def __init__(self, tree: ModuleTree) -> None:
        self.tree = tree

    @cached_property
    def actual(self) -> Probabilities:
        return Probabilities(self.tree, fair=False)

    @property
    def ranges(self) -> Ranges:
        actual = self.actual.settle()
        if self._ranges is None or self._ranges.version != actual.version:
            self._ranges = Ranges(actual)
            self._unions = None
        return self._ranges

    @property
    def unions(self) -> Unions:
        ranges = self.ranges
        self._unions = self._unions or Unions(ranges)
        return self._unions

    @cached_property
    def fair(self) -> Probabilities:
        return Probabilities(self.tree, fair=True)

    @cached_property
    def conditionals(self) -> Conditionals:
        return Conditionals(self.actual)

    @cached_property
    def influences(self) -> Influences:
        return Influences(self.fair)

    @cached_property
    def covariances(self) -> Covariances:
        return Covariances(self.fair)


class CornerLayers(Layers):
    """The spectrum's layers with every approximation at one corner of its intervals; for one query."""

    def __init__(self, middle: Layers, corner: Corner) -> None:
        super().__init__(middle.tree)
        self._middle = middle
        self._corner = corner

    @cached_property
    def fair(self) -> Probabilities:
        return self._middle.fair.settle().at(self._corner)

    @cached_property
    def influences(self) -> Influences:
        layer = self._middle.influences.settle().at(self._corner)
        layer.fair = self.fair
        return layer

    @cached_property
    def covariances(self) -> Covariances:
        layer = self._middle.covariances.settle().at(self._corner)
        layer.fair = self.fair
        return layer
