"""The one door to all analysis of a model. A plain model goes straight to the engine."""

from collections.abc import Sequence

from msgspec.structs import replace

from faultrank.analysis.dependent.dynamic_gates import Chain, Cluster, Explorer
from faultrank.analysis.dependent.lowered_engine import LoweredEngine
from faultrank.analysis.dependent.lowering import OWN
from faultrank.analysis.dependent.ranking import Engines, Entangled
from faultrank.analysis.weighted import weighted_ranking
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.measures import MEASURES, Basis, measure_named
from faultrank.engine.results import Coefficient, Coherence, Query, Ranking, Spectrum
from faultrank.model.errors import Reason, refusal
from faultrank.model.model import Delta, Model
from faultrank.model.records.kinds import CommonCauseGroup, DependentGroup

_CHAINS_KEPT = 256
_TIME_AWARE = {name for name, measure in MEASURES.items() if measure.basis is Basis.FAILURE_ORDER}
_NO_RISK = "the top event cannot occur as the model stands, so measures that divide by its probability are absent"


class Analyzer:
    """Works only when asked, and only on what is asked. For one thread at a time."""

    def __init__(self, model: Model, cache: DiagramCache | None = None) -> None:
        self.model, self.cache = model, cache or DiagramCache()
        self._plain = Engine(model, self.cache)
        self._chains = _Chains(self.cache)
        self._engines: Engines | None = None

    def advance(self, model: Model, delta: Delta) -> None:
        """Move to a model that differs from the present one in its records, and in what `delta` names."""
        self.model = model
        self._plain.advance(model, delta)
        if self._engines and self.is_plain:
            self._engines = None
        for lowered in self._engines[:2] if self._engines else ():
            lowered.backlog.add(delta, model.size)

    @property
    def is_plain(self) -> bool:
        model = self.model
        return not (model.entangling or model.has(CommonCauseGroup, DependentGroup))

    def entangled(self, top_event: str) -> Entangled:
        """Good until the next call."""
        if self._engines is None:
            self._engines = Engines(
                LoweredEngine(self.cache), LoweredEngine(self.cache), self._chains.of
            )
        return Entangled(self.model, self.model.top_event(top_event), self._engines)

    def ranking(self, query: Query) -> Ranking:
        if query.weighted:
            return weighted_ranking(self.model, self.ranking, query)
        if self.is_plain and query.by not in _TIME_AWARE and _TIME_AWARE.isdisjoint(query.also):
            ranking = self._plain.ranking(query)
        else:
            ranking = self.entangled(query.top_event).ranking(query)
        if not ranking.top_probability and any(
            measure_named(name).needs_risk and None in figures.values
            for name, figures in ranking.figures.items()
        ):
            ranking.notes += (_NO_RISK,)
        return ranking

    def static(self, top_event: str, what: str = "") -> tuple[Engine, str]:
        """The engine of the static tree, and why its variables may not stand for the model.

        If `what` is given, it is refused when the order of failures matters.
        """
        if self.is_plain:
            return self._plain, ""
        entangled = self.entangled(top_event)
        if what and (cause := entangled.why_not_static(independent=False)):
            raise refusal(Reason.UNSUPPORTED, f"{what} is not defined: {cause}", entangled.top)
        return entangled.static, entangled.why_not_static(independent=True)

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


def shown(variables: Sequence[str]) -> list[str]:
    """A component's own failure goes by the component's name."""
    return [name.removesuffix(OWN) for name in variables]


class _Chains:
    """Markov chains by structure, so that new rates only solve them again."""

    def __init__(self, cache: DiagramCache) -> None:
        self._cache = cache
        self._known: dict[Cluster, Chain] = {}

    def of(self, cluster: Cluster) -> Chain:
        chain = self._known.pop(cluster, None) or Explorer(cluster).explore(
            self._cache.budget.markov_states, self._cache.control
        )
        self._known[cluster] = chain
        while (
            len(self._known) > _CHAINS_KEPT
            or sum(len(c.states) for c in self._known.values())
            > 4 * self._cache.budget.markov_states
        ):
            del self._known[next(iter(self._known))]
        return chain
