"""Ranking a model that has common causes, dependent groups or dynamic gates."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from faultrank.analysis.dependent.conditioning import UNDEFINED_FOR_MEMBERS, Conditioning
from faultrank.analysis.dependent.dynamic_gates import Chain, Cluster
from faultrank.analysis.dependent.lowered_engine import LoweredEngine
from faultrank.analysis.dependent.lowering import OWN, Lowering, Structure
from faultrank.analysis.dependent.markov import dormancies
from faultrank.analysis.dependent.time_aware import order_sensitive, time_aware
from faultrank.analysis.overlay import HIDDEN
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.engine import Engine
from faultrank.engine.kernels import wide
from faultrank.engine.measures import Basis, measure_named
from faultrank.engine.ranking.ties import rank_with_ties
from faultrank.engine.results import Figures, Interval, Query, Ranking
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.model import Model
from faultrank.model.parts import GateKind
from faultrank.model.records.kinds import DependentGroup

_OVER_VARIABLES = (
    "{} is over the independent variables: each cause, and each component's own failure"
)


class Entry(NamedTuple):
    value: float | None
    interval: Interval | None = None
    log10: float | None = None
    share: float | None = None


_ABSENT = Entry(None)
Column = tuple[dict[str, Entry], Method]


class Engines(NamedTuple):
    static: LoweredEngine
    behaving: LoweredEngine
    chain_of: Callable[[Cluster], Chain]


def _entries(ranking: Ranking, measure: str, own: str = "") -> dict[str, Entry]:
    figures, blank = ranking.figures[measure], [None] * len(ranking.names)
    rows = zip(
        ranking.names,
        figures.values,
        figures.intervals or blank,
        ranking.log10_spectral or blank,
        ranking.spectral_share or blank,
        strict=True,
    )
    return {
        name.removesuffix(own): Entry(value, interval, logarithm, share)
        for name, value, interval, logarithm, share in rows
    }


class Entangled:
    """One revision and one top event."""

    def __init__(self, model: Model, top: str, engines: Engines) -> None:
        self.model, self.top, self._engines = model, top, engines
        self.structure = Structure(model)
        self.static: Engine = engines.static.over(self.structure.overlay)
        self._notes: dict[str, None] = {}
        self._reach = self._reachable()
        self.ranked = {
            name
            for name in self._reach
            if name not in model.gates and name not in model.house_events
        }
        self.clusters = [c for c in self.structure.clusters if not self._reach.isdisjoint(c.events)]

    def _reachable(self) -> set[str]:
        """All that the top event depends on: through gates, causes, chains and groups."""
        model, reach, stack = self.model, set[str](), [self.top]
        tied = {
            event: cluster.events for cluster in self.structure.clusters for event in cluster.events
        }
        groups = {
            member: g.members for g in model.all(DependentGroup).values() for member in g.members
        }
        while stack:
            if (name := stack.pop()) not in reach:
                reach.add(name)
                stack += (
                    model.gates[name].inputs
                    if name in model.gates
                    else self.structure.triggers.get(name, ())
                )
                stack += (*tied.get(name, ()), *groups.get(name, ()))
        return reach

    def why_not_static(self, *, independent: bool) -> str:
        """What keeps the static tree from standing for the model, and its variables from being `independent`."""
        if cluster := next((c for c in self.clusters if not self.structure.is_static(c)), None):
            gate = next(name for name, _ in cluster.gates if name in self.model.entangling)
            return f"gate {quoted(gate)} depends on the order of failures"
        groups = self.model.all(DependentGroup).values() if independent else ()
        group = min((g.name for g in groups if not self._reach.isdisjoint(g.members)), default="")
        return group and f"the components of {quoted(group)} are not independent"

    @cached_property
    def _lowering(self) -> Lowering:
        return Lowering(self.model, self.top, self._engines.chain_of, self.static.cache.control)

    @cached_property
    def _conditioning(self) -> Conditioning:
        return Conditioning(self._lowering, self.top, self.ranked, self._engines.behaving)

    @cached_property
    def _method(self) -> Method:
        bounded = [cluster for cluster in self._lowering.bounded if cluster in self.clusters]
        for cluster in bounded:
            self._check_bound(cluster)
            self._note(
                "the order of failures is not known without a constant rate for each component under a dynamic gate;"
                " the top probability is an upper bound, and the measures are those of the static tree that gives it"
            )
        return weakest(self._conditioning.method, Method.BOUND if bounded else Method.EXACT)

    def _check_bound(self, cluster: Cluster) -> None:
        above, stack = set[str](), list(cluster.events)
        while stack:
            if (name := stack.pop()) not in above and name in self._reach:
                above.add(name)
                stack += self.static.model.users.get(name, ())
        negating = [
            n
            for n in sorted(above)
            if n in self.model.gates and self.model.gates[n].kind in (GateKind.NOT, GateKind.XOR)
        ]
        if negating or self._lowering.evidence or max(dormancies(self.model, cluster)) > 1:
            message = (
                f"the dynamic gates over {quoted(cluster.components[0])} need a constant rate for each component:"
                " with a negation, a dormancy above 1 or a known state of a dependent"
                " component, not even a bound can be given"
            )
            raise refusal(Reason.UNSUPPORTED, message, cluster.components[0])

    def _note(self, text: str) -> None:
        self._notes[text] = None

    def ranking(self, query: Query) -> Ranking:
        entries, method = self._column(query.by, query.top, query.only)
        names = (
            list(query.only) if query.only is not None else self._with_absent(entries, query.top)
        )
        ranks = list(range(1, len(names) + 1))
        if query.only is None:
            sizes = np.array([_size(entries.get(name, _ABSENT)) for name in names], wide.WIDE)
            positions, ranks = rank_with_ties(sizes, names.__getitem__, query.top)
            names = [names[at] for at in positions]
        conditioning = self._conditioning
        interval = (
            (0.0, conditioning.top_probability)
            if self._method is Method.BOUND
            else conditioning.top_interval
        )
        shown = self.structure.generated.model()
        ranking = Ranking(
            shown,
            self.top,
            query.by,
            conditioning.top_probability,
            self._method,
            interval,
            len(self.ranked),
            names,
            ranks,
            {},
        )
        for measure in dict.fromkeys((query.by, *query.also)):
            column, how = (
                (entries, method) if measure == query.by else self._column(measure, None, names)
            )
            listed = [column.get(name, _ABSENT) for name in names]
            intervals = [entry.interval for entry in listed]
            ranking.figures[measure] = Figures(
                [entry.value for entry in listed], how, intervals if any(intervals) else None
            )
            if measure == "spectral":
                ranking.log10_spectral, ranking.spectral_share = (
                    [e.log10 for e in listed],
                    [e.share for e in listed],
                )
        ranking.notes = tuple(self._notes)
        return ranking

    def _with_absent(self, entries: dict[str, Entry], top: int | None) -> list[str]:
        names = [name for name in entries if name in self.ranked]
        enough = top is not None and sum(bool(entries[name].value) for name in names) >= top
        return names if enough else [*names, *(self.ranked - entries.keys())]

    def _column(self, measure: str, top: int | None, only: Sequence[str] | None) -> Column:
        """The entries of at least the first `top`, or of `only` those."""
        basis = measure_named(measure).basis
        if basis is Basis.FAILURE_ORDER:
            return self._time_aware(measure)
        if basis in (Basis.SPECTRAL, Basis.INFLUENCE, Basis.CUT_SETS):
            return self._structural(measure, basis, top, only)
        conditioning = self._conditioning
        special, leaves = conditioning.special, conditioning.leaves
        if only is None:
            unlisted = len(special) + sum(
                name in leaves for name in self._lowering.overlay.definitions if HIDDEN in name
            )
            plain = conditioning.plain(measure, top and top + unlisted)
        else:
            plain = conditioning.plain(measure, None, [name for name in only if name in leaves])
        entries = _entries(plain, measure)
        entries |= {
            name: Entry(conditioning.value(measure, name))
            for name in special
            if only is None or name in only
        }
        if measure in UNDEFINED_FOR_MEMBERS and not self._lowering.members.isdisjoint(special):
            self._note(
                f"{measure} is absent for dependent components: one's probability cannot change while all else stays"
            )
        if special and conditioning.method is not Method.EXACT:
            self._note(
                "components that are not independent have no values while a module is sampled"
            )
        return entries, self._method

    def _variables(self, names: Sequence[str]) -> tuple[str, ...]:
        leaves = self.static.ranker(self.top).tree.leaves
        return tuple(leaf for name in names for leaf in (name, name + OWN) if leaf in leaves)

    def _structural(
        self, measure: str, basis: Basis, top: int | None, only: Sequence[str] | None
    ) -> Column:
        tied = not self._reach.isdisjoint(self.structure.triggers)
        cause = self.why_not_static(independent=basis is not Basis.INFLUENCE)
        if not cause and basis is Basis.CUT_SETS and self._lowering.evidence:
            cause = "a known state is evidence about a common cause"
        if cause:
            self._note(f"{measure} is absent: {cause}")
            return {}, Method.EXACT
        if tied:
            self._note(_OVER_VARIABLES.format(measure))
        ranking = self.static.ranking(
            Query(measure, top, self.top, only=None if only is None else self._variables(only))
        )
        return _entries(ranking, measure, OWN), ranking.figures[measure].method

    def _time_aware(self, measure: str) -> Column:
        if any(gate.kind is GateKind.POR for cluster in self.clusters for _, gate in cluster.gates):
            self._note(f"{measure} is absent: it is not defined for POR gates")
            return {}, Method.EXACT
        usual = measure.removeprefix("time_aware_")
        ranking = self.static.ranking(Query(usual, None, self.top))
        entries = _entries(ranking, usual, OWN)
        for variable in order_sensitive(self.model, self.static.model).intersection(ranking.names):
            value = time_aware(
                self.model, self.static, self.top, variable, fair=usual == "influence"
            )
            entries[variable.removesuffix(OWN)] = Entry(value)
        self._note(f"{measure} takes the components as independent, and spares as hot")
        return entries, ranking.figures[usual].method


def _size(entry: Entry) -> complex:
    if entry.log10 is not None:
        return wide.from_log(entry.log10 * math.log(10))
    if entry.value is None or math.isinf(entry.value):
        return complex(math.nan) if entry.value is None else wide.INFINITY
    return complex(entry.value)
