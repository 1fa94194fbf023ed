"""The engine: answers about a model, kept current at the cost of each change."""

from collections.abc import Sequence
from typing import NamedTuple

from faultrank.engine import spectrum
from faultrank.engine.approximate.brackets.plan import Bracketing
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.ranking.ranker import Ranker
from faultrank.engine.results import Coefficient, Coherence, Query, Ranking, Spectrum
from faultrank.engine.situations import Situations
from faultrank.model.backlog import Backlog
from faultrank.model.model import Delta, Model

_NODES_KEPT = 1_000_000
"""Trees for further top events are kept until they have this many nodes between them."""
_SMALLEST = 50
_FEWEST_KEPT = 3


class _Kept(NamedTuple):
    ranker: Ranker
    backlog: Backlog

    @property
    def size(self) -> int:
        return len(self.ranker.tree.nodes) + _SMALLEST


class Engine:
    """Works only when asked, and only on what is asked. For one thread at a time."""

    def __init__(self, model: Model, cache: DiagramCache | None = None) -> None:
        self.model = model
        self.cache = cache or DiagramCache()
        self._kept: dict[tuple[str, Bracketing], _Kept] = {}
        """By top event, and by how brackets are used; the longest unused first."""
        self._nodes = 0
        self._situations: Situations | None = None

    def advance(self, model: Model, delta: Delta) -> None:
        """Move to a model that differs from the present one only in what `delta` names."""
        self.model = model
        if self._situations:
            self._situations.advance(model, delta)
        for key, kept in list(self._kept.items()):
            kept.backlog.add(delta, kept.size)
            if kept.backlog.is_lost or kept.ranker.top_event not in model:
                del self._kept[key]

    @property
    def situations(self) -> Situations:
        if self._situations is None:
            self._situations = Situations(self.model, self.cache.control)
        return self._situations

    def ranker(self, top_event: str = "") -> Ranker:
        name = self.model.top_event(top_event)
        may_bracket = self.cache.budget.bracket_width > 0
        ranker = self._ranker(name, Bracketing.QUICK if may_bracket else Bracketing.OFF)
        if not ranker.tree.brackets:
            return ranker
        if ranker.is_coarse():
            ranker = self._ranker(name, Bracketing.THOROUGH)
        if ranker.is_too_wide():
            # Sampling can leave even more open than a wide bracket does.
            return min(self._ranker(name, Bracketing.OFF), ranker, key=Ranker.width)
        return ranker

    def _ranker(self, name: str, bracketing: Bracketing) -> Ranker:
        # Taken out while it changes: one that fails halfway is dropped, never half right.
        kept = self._kept.pop((name, bracketing), None)
        if kept and (delta := kept.backlog.take()) is not None:
            kept.ranker.regions.advance(self.model, delta)
        if kept is None or kept.ranker.regions.differs_from_fresh:
            self.cache.control.checkpoint("Finding modules")
            kept = _Kept(Ranker(self.model, name, self.cache, bracketing), Backlog())
            self._make_room(kept.size)
        self._kept[name, bracketing] = kept
        kept.ranker.tree.adopt_better_diagrams()
        return kept.ranker

    def _make_room(self, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > _NODES_KEPT:
            self._nodes = nodes + sum(kept.size for kept in self._kept.values())
            while len(self._kept) > _FEWEST_KEPT and self._nodes > _NODES_KEPT // 2:
                self._nodes -= self._kept.pop(next(iter(self._kept))).size

    def ranking(self, query: Query) -> Ranking:
        return self.ranker(query.top_event).ranking(self.model, query)

    def spectrum(self, top_event: str = "", max_degree: int | None = None) -> Spectrum:
        ranker = self.ranker(top_event)
        return spectrum.energy_spectrum(ranker.layers, ranker.top_event, max_degree)

    def coefficient(self, components: Sequence[str], top_event: str = "") -> Coefficient:
        return spectrum.coefficient(self.ranker(top_event).layers, components)

    def coherence(self, top_event: str = "") -> Coherence:
        return spectrum.coherence(self.ranker(top_event).layers)
