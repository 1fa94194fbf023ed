"""Ranking the components under one top event."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from faultrank.engine.approximation import CORNERS, Method
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.layers.base import Layer
from faultrank.engine.layers.stack import CornerLayers, Layers
from faultrank.engine.measures import Basis, Measure, measure_named
from faultrank.engine.ranking.intervals import ends_of
from faultrank.engine.ranking.quantities import Quantities
from faultrank.engine.ranking.ties import rank_with_ties
from faultrank.engine.ranking.top_k import UNWEIGHTED, Scores, Shortlist
from faultrank.engine.results import Column, Figures, Query, Ranking
from faultrank.engine.structure.regions import Regions
from faultrank.model.model import Model

_NO_GUARANTEE = (
    "{} is estimated by belief propagation where services share hosts, and so has no interval"
)


class Ranker:
    def __init__(
        self, model: Model, top_event: str, cache: DiagramCache, *, brackets: bool
    ) -> None:
        self.top_event = top_event
        self.regions = Regions(model, top_event, cache, brackets=brackets)
        self.tree = self.regions.tree
        self.layers = Layers(self.tree)
        self._scores: dict[Basis, Scores] = {}
        self._shortlists: dict[str, Shortlist] = {}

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
        measures = [by, *(measure_named(name) for name in query.also if name != query.by)]
        tree, actual = self.tree, self.layers.actual.settle()
        top = complex(actual.fails[tree.root])
        count = len(tree.leaves) if query.top is None else min(query.top, len(tree.leaves))
        if query.only is None:
            found = self._highest(by, count, top)
        else:
            found = np.array([[tree.leaves[name] for name in query.only]] * 2, np.int64)
            count = len(query.only)
            self._refine(by.basis, found[0])
        leaves = found[0]
        for measure in measures[1:]:
            self._refine(measure.basis, leaves)
        quantities = Quantities(self.layers, leaves)
        listed, ranks = found.tolist()
        names = tree.leaf_names
        ranking = Ranking(
            model=model,
            top_event=self.top_event,
            by=by.name,
            top_probability=min(wide.to_float(top), 1.0),
            method=actual.method,
            top_interval=None,
            component_count=len(tree.leaves),
            names=[names[leaf] for leaf in listed],
            ranks=ranks,
            figures={},
        )
        for measure in measures:
            values: Column = [None] * count
            if top or not measure.needs_risk:
                exact = measure.formula(quantities)
                values = wide.narrowed(exact).tolist()
                if measure.basis is Basis.SPECTRAL:
                    _add_spectral_companions(ranking, exact, quantities.spectral_total)
            ranking.figures[measure.name] = Figures(values, self._layer(measure.basis).method)
        if actual.approximations or any(f.method != Method.EXACT for f in ranking.figures.values()):
            self._add_intervals(ranking, measures, quantities, leaves)
        return ranking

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

    def _add_intervals(
        self, ranking: Ranking, measures: Sequence[Measure], quantities: Quantities, leaves: Array
    ) -> None:
        if ranking.method is not Method.EXACT:
            ranking.top_interval = self.layers.ranges.top
        corners: list[Quantities] = []
        for measure in measures:
            figures = ranking.figures[measure.name]
            if figures.method is Method.EXACT or None in figures.values or not len(leaves):
                continue
            layer = self._layer(measure.basis)
            if layer is self.layers.actual:
                ends = ends_of(measure, self.layers, quantities, leaves)
            elif self.tree.brackets:
                ranking.notes += (_NO_GUARANTEE.format(measure.name),)
                continue
            else:
                # The spectrum is worked out again at the corners of the approximations.
                corners = corners or [
                    Quantities(CornerLayers(self.layers, c), leaves) for c in CORNERS
                ]
                ends = np.array([wide.narrowed(measure.formula(corner)) for corner in corners])
            ends = np.vstack([np.array(figures.values), ends])
            is_closed = all(found.bounded_above for found in layer.approximations.values())
            highs = ends.max(axis=0).tolist() if is_closed else [None] * len(leaves)
            figures.intervals = list(zip(ends.min(axis=0).tolist(), highs, strict=True))


def _add_spectral_companions(ranking: Ranking, values: Array, total: Array) -> None:
    logs = map(wide.to_log10, values.tolist())
    ranking.log10_spectral = [None if log == -math.inf else log for log in logs]
    ranking.spectral_share = [None] * len(values)
    if total[0]:
        ranking.spectral_share = wide.narrowed(wide.quotients(values, total)).tolist()
