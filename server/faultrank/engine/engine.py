"""The engine: answers about a model, kept current at the cost of each change."""

from collections.abc import Sequence

from faultrank.engine import spectrum
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.ranking.ranker import Ranker
from faultrank.engine.results import Coefficient, Coherence, Query, Ranking, Spectrum
from faultrank.model.model import Delta, Model

_NODES_KEPT = 1_000_000
"""Trees for further top events are kept until they have this many nodes between them."""
_SMALLEST = 50


class Engine:
    """Works only when asked, and only on what is asked. For one thread at a time."""

    def __init__(self, model: Model, cache: DiagramCache | None = None) -> None:
        self.model = model
        self.cache = cache or DiagramCache()
        self._rankers: dict[tuple[str, bool], tuple[Ranker, Delta]] = {}
        """By top event, and by whether brackets may be used."""
        self._nodes = 0

    def advance(self, model: Model, delta: Delta) -> None:
        """Move to a model that differs from the present one only in what `delta` names."""
        self.model = model
        for key, (ranker, behind) in list(self._rankers.items()):
            behind.absorb(delta)
            if ranker.top_event not in model or len(behind) > 4 * len(ranker.tree.nodes) + 4096:
                del self._rankers[key]

    def ranker(self, top_event: str = "") -> Ranker:
        name = self.model.top_event(top_event)
        ranker = self._ranker(name, brackets=self.cache.budget.bracket_width > 0)
        return self._ranker(name, brackets=False) if ranker.is_too_wide() else ranker

    def _ranker(self, name: str, *, brackets: bool) -> Ranker:
        # Taken out while it changes: one that fails halfway is dropped, never half right.
        ranker, behind = self._rankers.pop((name, brackets), (None, Delta()))
        if ranker:
            ranker.regions.advance(self.model, behind)
        if ranker is None or ranker.regions.differs_from_fresh:
            self.cache.control.checkpoint("Finding modules")
            ranker = Ranker(self.model, name, self.cache, brackets=brackets)
            self._make_room(len(ranker.tree.nodes))
        self._rankers[name, brackets] = ranker, Delta()
        ranker.tree.adopt_better_diagrams()
        return ranker

    def _make_room(self, nodes: int) -> None:
        self._nodes += nodes + _SMALLEST
        if self._nodes > _NODES_KEPT:
            self._nodes = nodes + sum(
                len(r.tree.nodes) + _SMALLEST for r, _ in self._rankers.values()
            )
            while len(self._rankers) > 3 and self._nodes > _NODES_KEPT // 2:
                self._nodes -= (
                    len(self._rankers.pop(next(iter(self._rankers)))[0].tree.nodes) + _SMALLEST
                )

    def ranking(self, query: Query) -> Ranking:
        return self.ranker(query.top_event).ranking(self.model, query)

    def spectrum(self, top_event: str = "", max_degree: int | None = None) -> Spectrum:
        ranker = self.ranker(top_event)
        return spectrum.energy_spectrum(ranker.layers, ranker.top_event, max_degree)

    def coefficient(self, components: Sequence[str], top_event: str = "") -> Coefficient:
        return spectrum.coefficient(self.ranker(top_event).layers, components)

    def coherence(self, top_event: str = "") -> Coherence:
        return spectrum.coherence(self.ranker(top_event).layers)
