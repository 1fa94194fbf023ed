"""The one door to all analysis of a model. A plain model goes straight to the engine."""

import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from faultrank.analysis.dependent.bounds import has_surely_occurred
from faultrank.analysis.dependent.causes import Causes
from faultrank.analysis.dependent.chains import Chains
from faultrank.analysis.dependent.lowered_engine import LoweredEngine
from faultrank.analysis.dependent.ranking import DependentRanker, Engines
from faultrank.analysis.dependent.ties import Ties
from faultrank.analysis.overlay import OWN
from faultrank.analysis.weighted import weighted_ranking
from faultrank.engine.approximation import Method
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.measures import MEASURES, Basis
from faultrank.engine.results import (
    CERTAIN,
    Coefficient,
    Coherence,
    Query,
    Ranking,
    Situation,
    Spectrum,
)
from faultrank.engine.structure.resting import Resting
from faultrank.model.backlog import Backlog
from faultrank.model.errors import Reason, refusal
from faultrank.model.model import Delta, Model
from faultrank.model.parts import HIDDEN
from faultrank.model.records.kinds import CommonCauseGroup, DependentGroup

Overlaps = dict[tuple[str, ...], list[str]]
_MAY_BE_DOWN = "the top event may have occurred: that depends on the order in which things failed"
_STATIC_SINGLE_POINTS = "the single points of failure are the static tree's, though {}"
_TIME_AWARE = {name for name, measure in MEASURES.items() if measure.basis is Basis.FAILURE_ORDER}


class _Lowered(NamedTuple):
    """What is kept from query to query for a model that is not plain."""

    causes: Causes
    engines: Engines
    backlog: Backlog


class Analyzer:
    """Works only when asked, and only on what is asked. For one thread at a time."""

    def __init__(self, model: Model, cache: DiagramCache | None = None) -> None:
        self.model = model
        self.cache = cache or DiagramCache()
        self._plain = Engine(model, self.cache)
        self._chains = Chains(self.cache)
        self._lowered: _Lowered | None = None
        self._overlaps: tuple[tuple[object, ...], Overlaps] = (), {}

    def advance(self, model: Model, delta: Delta) -> None:
        """Move to a model that differs from the present one in its records, and in what `delta` names."""
        self.model = model
        self._plain.advance(model, delta)
        if self._lowered and self.is_plain:
            self._lowered = None
        elif self._lowered:
            self._lowered.backlog.add(delta, model.size)

    @property
    def is_plain(self) -> bool:
        model = self.model
        return not (model.entangling or model.has(CommonCauseGroup, DependentGroup))

    def dependent(self, top_event: str, perfect: Sequence[str] = ()) -> DependentRanker:
        """Good until the next call."""
        top = self.model.top_event(top_event)
        # Taken out while it changes: one that fails halfway is dropped, never half right.
        lowered = self._lowered
        self._lowered = None
        if lowered and (delta := lowered.backlog.take()) is not None:
            delta = lowered.causes.advance(self.model, delta)
            for engine in lowered.engines.all:
                engine.backlog.add(delta, self.model.size)
        else:
            static, behaving, resting = (LoweredEngine(self.cache) for _ in range(3))
            engines = Engines(static, behaving, resting, self._chains.of)
            lowered = _Lowered(Causes(self.model), engines, Backlog())
        self._lowered = lowered
        return DependentRanker(Ties(lowered.causes), top, lowered.engines, perfect)

    def ranking(self, query: Query) -> Ranking:
        if query.weighted:
            return weighted_ranking(self, query)
        if self.is_plain and query.by not in _TIME_AWARE and _TIME_AWARE.isdisjoint(query.also):
            ranking = self._plain.ranking(query)
            dependent = None
        else:
            dependent = self.dependent(query.top_event, query.perfect)
            ranking = dependent.ranking(query)
        if query.with_situation:
            _add_situation(ranking, dependent.resting if dependent else self._plain, dependent)
        return ranking

    def resting(self, top_event: str) -> Resting:
        """The static tree while nothing more fails. Good until the next call."""
        engine = self._plain if self.is_plain else self.dependent(top_event).resting
        return engine.situations.resting()

    def is_multilinear(self, top_event: str) -> bool:
        """Whether the risk is linear in each component's probability, with Birnbaum's value as its slope."""
        return self.is_plain or self.dependent(top_event).has_only_causes

    def ranked_among(self, top_event: str, names: Iterable[str]) -> tuple[str, ...]:
        """Those of these components that the top event depends on."""
        if self.is_plain:
            return tuple(filter(self._plain.ranker(top_event).tree.leaves.__contains__, names))
        return tuple(filter(self.dependent(top_event).holds, names))

    def overlaps(self) -> Overlaps:
        """All that the top events depend on, by which of them do."""
        model = self.model
        # It takes a walk of the whole model, and only a change of structure can alter it.
        groups = (model.all(CommonCauseGroup), model.all(DependentGroup))
        key = (model.gates, model.top_events, *groups, model.entangling and model.components)
        known_key, known = self._overlaps
        if len(key) == len(known_key) and all(map(operator.is_, key, known_key)):
            return known
        holders = defaultdict(list)
        for top in model.top_events:
            for name in self._components_under(top):
                holders[name].append(top)
        overlaps = defaultdict(list)
        for name, tops in holders.items():
            overlaps[tuple(tops)].append(name)
        self._overlaps = key, overlaps
        return overlaps

    def _components_under(self, top_event: str) -> Iterable[str]:
        if self.is_plain:
            return filter(self.model.components.__contains__, self.model.under(top_event))
        ties = self.dependent(top_event).ties
        reached = ties.closure([top_event])
        return (name for name in reached if HIDDEN not in name and ties.is_component(name))

    def static(self, top_event: str, what: str = "") -> tuple[Engine, str]:
        """The engine of the static tree, and why its variables may not stand for the model.

        If `what` is given, it is refused when the order of failures matters.
        """
        if self.is_plain:
            return self._plain, ""
        ranker = self.dependent(top_event)
        if what and (cause := ranker.why_not_static(independent=False)):
            raise refusal(Reason.UNSUPPORTED, f"{what} is not defined: {cause}", ranker.top)
        return ranker.static, ranker.why_not_static(independent=True)

    def spectrum(self, top_event: str = "", max_degree: int | None = None) -> Spectrum:
        return self.static(top_event, "the spectrum")[0].spectrum(top_event, max_degree)

    def coefficient(self, components: Sequence[str], top_event: str = "") -> Coefficient:
        engine, _ = self.static(top_event, "the spectrum")
        variables = [name + OWN if name + OWN in engine.model else name for name in components]
        found = engine.coefficient(variables, top_event)
        return replace(found, components=tuple(shown(found.components)))

    def coherence(self, top_event: str = "") -> Coherence:
        found = self.static(top_event, "coherence")[0].coherence(top_event)
        return replace(
            found, irrelevant=shown(found.irrelevant), non_monotone=shown(found.non_monotone)
        )


def _add_situation(ranking: Ranking, engine: Engine, dependent: DependentRanker | None) -> None:
    situation = engine.situations.of(ranking.top_event)
    is_certain = ranking.top_probability >= CERTAIN and ranking.method is not Method.BOUND
    is_in_doubt = situation.has_occurred and not is_certain and ranking.method is not Method.EXACT
    if dependent and is_in_doubt:
        is_certain = has_surely_occurred(dependent.ties, ranking.top_event)
        ranking.notes += () if is_certain or ranking.method is not Method.BOUND else (_MAY_BE_DOWN,)
    if is_certain:
        # Evidence or a law can make it certain, though nothing under it is known to have failed.
        situation = replace(situation, has_occurred=True)
    elif situation.has_occurred:
        # Under a negation or a priority gate it is only so for now, or not at all.
        situation = Situation(False, situation.failed, None, ())
    elif dependent and situation.single_points:
        cause = dependent.why_not_static(independent=False)
        ranking.notes += (_STATIC_SINGLE_POINTS.format(cause),) if cause else ()
    ranking.situation = situation


def shown(variables: Sequence[str]) -> list[str]:
    """A component's own failure goes by the component's name, and a layer by its common event's."""
    return [name.partition(HIDDEN)[0] for name in variables]
