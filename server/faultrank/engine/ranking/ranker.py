"""Ranking the components under one top event."""

import math
from collections.abc import Callable

import numpy as np

from faultrank.engine.approximate.brackets.plan import Bracketing
from faultrank.engine.approximation import CORNERS
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.search import TIE
from faultrank.engine.layers.base import Layer
from faultrank.engine.layers.stack import CornerLayers, Layers
from faultrank.engine.measures import Basis, Measure, measure_named
from faultrank.engine.ranking.assembly import Heading, assemble
from faultrank.engine.ranking.intervals import ends_of
from faultrank.engine.ranking.quantities import Quantities
from faultrank.engine.ranking.ties import rank_with_ties
from faultrank.engine.ranking.top_k import UNWEIGHTED, Scores, Shortlist
from faultrank.engine.results import Figures, Interval, Query, Ranking
from faultrank.engine.structure.regions import Regions
from faultrank.model.model import Model

_NO_GUARANTEE = (
    "{} is estimated by belief propagation where services share hosts, and so has no interval;"
    " while components are likely to fail it can be far off, so prefer criticality in an incident"
)
_NO_SHARE = (
    "fussell_vesely passes 1 here: under a negation a cut set may fail while the top event does not,"
    " so it is no share of the risk"
)


class Ranker:
    def __init__(
        self, model: Model, top_event: str, cache: DiagramCache, bracketing: Bracketing
    ) -> None:
        self.top_event = top_event
        self.regions = Regions(model, top_event, cache, bracketing)
        self.tree = self.regions.tree
        self.layers = Layers(self.tree)
        self._scores: dict[Basis, Scores] = {}
        self._shortlists: dict[str, Shortlist] = {}

    def is_coarse(self) -> bool:
        """Whether thorough brackets would do much better than these quick ones."""
        self.layers.actual.settle()
        return any(module.bracket.is_coarse for module in self.tree.brackets.values())

    def can_occur(self) -> bool:
        """Whether the top probability is above 0, however far below a double's range."""
        return bool(self.layers.actual.settle().fails[self.tree.root])

    def width(self) -> float:
        """Of the top probability's interval."""
        low, high = self.layers.ranges.top
        return high - low

    def is_too_wide(self) -> bool:
        """Whether brackets leave the top probability so open that a diagram or sampling should try."""
        if not self.tree.brackets:
            return False
        ranges = self.layers.ranges

        def is_wide(node: int) -> bool:
            low, high = ranges.fails(node)
            estimate = wide.to_float(ranges.actual.fails[node])
            return high - low > self.tree.cache.budget.bracket_width * estimate

        return is_wide(self.tree.root) and any(map(is_wide, self.tree.brackets))

    def ranking(self, model: Model, query: Query) -> Ranking:
        by = measure_named(query.by)
        tree = self.tree
        actual = self.layers.actual.settle()
        top = complex(actual.fails[tree.root])
        if query.only is None:
            count = len(tree.leaves) if query.top is None else min(query.top, len(tree.leaves))
            leaves, ranks = self._highest(by, count, top)
        else:
            leaves = np.array([tree.leaves[name] for name in query.only], np.int64)
            ranks = np.arange(1, len(leaves) + 1)
            self._refine(by.basis, leaves)
        for name in query.also:
            self._refine(measure_named(name).basis, leaves)
        heading = Heading(
            model=model,
            top_event=self.top_event,
            probability=min(wide.to_float(top), 1.0),
            method=actual.method,
            interval=self.layers.ranges.top if actual.approximations else None,
            component_count=len(tree.leaves),
        )
        names = [tree.leaf_names[leaf] for leaf in leaves.tolist()]
        quantities = Quantities(self.layers, leaves)
        notes: list[str] = []

        def figures_of(name: str) -> Figures:
            return self._figures(measure_named(name), quantities, notes)

        return assemble(heading, query, (names, ranks.tolist()), figures_of, notes)

    def _figures(self, measure: Measure, quantities: Quantities, notes: list[str]) -> Figures:
        layer = self._layer(measure.basis).settle()
        if measure.needs_risk and not quantities.top[0]:
            return Figures([None] * len(quantities.leaves), layer.method)
        values = measure.formula(quantities)
        plain = np.minimum(wide.narrowed(values), measure.most).tolist()
        figures = Figures(plain, layer.method)
        if measure.basis is Basis.SPECTRAL:
            _add_spectral_companions(figures, values, quantities.spectral_total)
        if measure.basis is Basis.CUT_SETS and max(plain, default=0) > 1 + TIE:
            notes.append(_NO_SHARE)
        if not layer.approximations:
            return figures
        if layer is not self.layers.actual and self.tree.brackets:
            notes.append(_NO_GUARANTEE.format(measure.name))
        elif plain:
            figures.intervals = self._intervals(measure, quantities, plain)
        return figures

    def _layer(self, basis: Basis) -> Layer:
        if basis is Basis.SPECTRAL:
            return self.layers.covariances
        return self.layers.influences if basis is Basis.INFLUENCE else self.layers.actual

    def _highest(self, by: Measure, count: int, top: complex) -> Array:
        if by.needs_risk and not top:
            return self._index(Basis.BIRNBAUM).highest(count, 0j)
        if by.basis in (Basis.CONDITIONALS, Basis.CUT_SETS) or (by.terms and self.tree.brackets):
            return self._highest_of_few(by, count)
        factor = self.layers.covariances.settle().scale if by.basis is Basis.SPECTRAL else 1 + 0j
        while True:
            found = self._index(by.basis).highest(count, factor)
            if not self._refine(by.basis, found[0]):
                return found

    def _refine(self, basis: Basis, leaves: Array) -> bool:
        return basis is not Basis.CONDITIONALS and self._layer(basis).settle().refine(leaves)

    def _index(self, basis: Basis) -> Scores:
        if basis not in self._scores:
            layers = self.layers
            factors: dict[Basis, Callable[[], tuple[Array, Array]]] = {
                Basis.BIRNBAUM: lambda: (layers.actual.settle().slopes, UNWEIGHTED),
                Basis.WEIGHTED_BIRNBAUM: lambda: (
                    layers.actual.settle().slopes,
                    layers.actual.fails,
                ),
                Basis.SPECTRAL: lambda: (
                    layers.covariances.settle().slopes,
                    layers.covariances.values,
                ),
                Basis.INFLUENCE: lambda: (
                    layers.influences.settle().slopes,
                    layers.influences.weights,
                ),
            }
            moves = basis is not Basis.INFLUENCE
            self._scores[basis] = Scores(
                self._layer(basis), factors[basis], follows_probabilities=moves
            )
        return self._scores[basis]

    def _highest_of_few(self, by: Measure, count: int) -> Array:
        """For a measure that is no product along a path: shortlist, then work out and sort."""
        if by.terms and by.name not in self._shortlists:
            self._shortlists[by.name] = Shortlist(self.layers.actual, by.terms)
        if by.terms:
            signed = by.basis is Basis.CONDITIONALS
            leaves = self._shortlists[by.name].candidates(count, signed=signed)
            self._refine(by.basis, leaves)
        else:
            leaves = self.tree.all_leaves()
        names = self.tree.leaf_names
        listed = leaves.tolist()
        values = by.formula(Quantities(self.layers, leaves))
        positions, ranks = rank_with_ties(values, lambda at: names[listed[at]], count)
        return np.array([leaves[positions], ranks], np.int64)

    def _intervals(
        self, measure: Measure, quantities: Quantities, values: list[float]
    ) -> list[Interval | None]:
        layer = self._layer(measure.basis)
        if layer is self.layers.actual:
            ends = ends_of(measure, self.layers, quantities)
        else:
            # The spectrum is worked out again at the corners of the approximations.
            corners = (Quantities(CornerLayers(self.layers, c), quantities.leaves) for c in CORNERS)
            ends = np.array([wide.narrowed(measure.formula(corner)) for corner in corners])
        ends = np.vstack([values, ends])
        is_closed = all(found.bounded_above for found in layer.approximations.values())
        highs = ends.max(axis=0).tolist() if is_closed else [None] * len(values)
        return list(zip(ends.min(axis=0).tolist(), highs, strict=True))


def _add_spectral_companions(figures: Figures, values: Array, total: Array) -> None:
    logs = map(wide.to_log10, values.tolist())
    figures.logs = [None if log == -math.inf else log for log in logs]
    figures.shares = [None] * len(values)
    figures.log_total = wide.to_log10(complex(total[0]))
    if total[0]:
        figures.shares = wide.narrowed(wide.quotients(values, total)).tolist()
