"""Ranking a model that has common causes, dependent groups or dynamic gates."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from faultrank.analysis.dependent.bounds import check_bound
from faultrank.analysis.dependent.chains import Chain
from faultrank.analysis.dependent.clusters import Cluster
from faultrank.analysis.dependent.diagnostic import Downtime
from faultrank.analysis.dependent.lowered_engine import LoweredEngine
from faultrank.analysis.dependent.lowering import Lowering
from faultrank.analysis.dependent.reader import ends_of
from faultrank.analysis.dependent.special import Behaviour, Effects
from faultrank.analysis.dependent.ties import Reach, Ties
from faultrank.analysis.dependent.time_aware import order_sensitive, time_aware
from faultrank.analysis.overlay import OWN, Variable
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.engine import Engine
from faultrank.engine.measures import Basis, Measure, measure_named
from faultrank.engine.ranking.assembly import (
    ABSENT,
    Entries,
    Entry,
    Heading,
    assemble_entries,
    entries_of,
)
from faultrank.engine.results import Query, Ranking
from faultrank.model.errors import first_few, quoted
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.parts import HIDDEN, GateKind, State

_OVER_VARIABLES = (
    "{} is over the independent variables: each cause, and each component's own failure"
)
_BOUND = (
    "the order of failures is not known without a constant rate for each component under a dynamic gate,"
    " and with repair only for spare gates whose Markov chain is within the budget;"
    " the top probability is an upper bound, and the measures are those of the static tree that gives it"
)
_SUSPECTS = "the known states are evidence, and have changed the probability of {}"
_DORMANT = (
    "a spare that is also used directly fails at its dormant rate until a spare gate claims it;"
    " if it is in service, give a dormancy of 1 to {}"
)
_STRUCTURAL = (Basis.SPECTRAL, Basis.INFLUENCE, Basis.CUT_SETS)


class Engines(NamedTuple):
    static: LoweredEngine
    behaving: LoweredEngine
    resting: LoweredEngine
    chain_of: Callable[[Cluster], Chain]

    @property
    def all(self) -> tuple[LoweredEngine, ...]:
        return self.static, self.behaving, self.resting


class DependentRanker:
    """One revision and one top event."""

    def __init__(self, ties: Ties, top: str, engines: Engines, perfect: Sequence[str] = ()) -> None:
        self._perfect = perfect
        self.ties = ties
        self.top = top
        self._engines = engines
        self._reach = Reach(ties, top)
        self._notes: list[str] = []
        self._clusters = [cluster for cluster in ties.clusters if cluster.events[-1] in self._reach]
        self._has_only_causes = not (ties.clusters or ties.group_of or ties.own or ties.observed())

    @property
    def has_only_causes(self) -> bool:
        """Then the model is its static tree, over independent variables."""
        return self._has_only_causes

    @cached_property
    def static(self) -> Engine:
        """The engine of the static tree."""
        # Most models behave as their static tree does, and then one engine serves for both.
        lowered = self._engines.behaving if self._has_only_causes else self._engines.static
        return lowered.over(self.ties.static_overlay())

    @cached_property
    def resting(self) -> Engine:
        """The engine of the tree in which a failed victim has failed by itself."""
        if self._has_only_causes:
            return self.static
        return self._engines.resting.over(self.ties.resting_overlay())

    @cached_property
    def _lowering(self) -> Lowering:
        control = self._engines.behaving.cache.control
        return Lowering(self.ties, self.top, self._engines.chain_of, control, self._perfect)

    @cached_property
    def _behaviour(self) -> Behaviour:
        return Behaviour(self._lowering, self.top, self._engines.behaving)

    def why_not_static(self, *, independent: bool) -> str:
        """What keeps the static tree from standing for the model, and its variables from being `independent`."""
        ties = self.ties
        if cluster := next((c for c in self._clusters if not ties.is_static(c)), None):
            gate = next(name for name, gate in cluster.gates if GATE_RULES[gate.kind].is_dynamic)
            return f"gate {quoted(gate)} depends on the order of failures"
        groups = (group.name for member, group in ties.group_of.items() if member in self._reach)
        if independent and (group := min(groups, default="")):
            return f"the components of {quoted(group)} are not independent"
        return ""

    def suspects(self) -> list[str]:
        """The components whose probability the known states of others may have moved."""
        events = (name for findings in self._lowering.findings for name in findings.events)
        return sorted(
            name
            for name in events
            if HIDDEN not in name
            and self.ties.is_component(name)
            and self.ties.state(name) is State.UNKNOWN
        )

    def static_given_evidence(self) -> Engine:
        """The static tree, with each suspect at its own probability given the evidence."""
        overlay = self.ties.static_overlay()
        for name in self.suspects():
            if (probability := self._behaviour.posterior(name)) is not None:
                is_apart = name + OWN in overlay.definitions or name + OWN in overlay.base
                overlay.definitions[name + OWN if is_apart else name] = Variable(probability)
        return self._engines.static.over(overlay)

    @cached_property
    def _method(self) -> Method:
        for cluster in self._lowering.bounded:
            check_bound(self._lowering, cluster)
            self._notes.append(_BOUND)
        return weakest(
            self._behaviour.method, Method.BOUND if self._lowering.bounded else Method.EXACT
        )

    def ranking(self, query: Query) -> Ranking:
        measures = [measure_named(name) for name in (query.by, *query.also)]
        is_special = any(m.reads_downtime or m.basis is Basis.FAILURE_ORDER for m in measures)
        if self._has_only_causes and not is_special and query.only is None and not self._perfect:
            return self._as_gates(query, measures)
        behaviour = self._behaviour
        probability, low, high = behaviour.top.tolist()
        interval = (0.0, high) if self._method is Method.BOUND else (low, high)
        if suspects := self.suspects():
            self._notes.append(_SUSPECTS.format(first_few(suspects)))
        if dormant := [n for n in self.ties.dormant_though_in_use if n in self._lowering.solved]:
            self._notes.append(_DORMANT.format(first_few(dormant)))
        leaves = behaviour.reader.leaves(behaviour.gate)
        heading = Heading(
            model=self.ties.shown_model,
            top_event=self.top,
            probability=probability,
            method=self._method,
            interval=None if self._method is Method.EXACT else interval,
            component_count=len(leaves) - len(self._unlisted) + len(behaviour.special),
        )

        def find(measure: str, only: Sequence[str] | None) -> Entries:
            return self._entries(measure_named(measure), query.top, only)

        return assemble_entries(heading, query, find, self._notes)

    def _as_gates(self, query: Query, measures: list[Measure]) -> Ranking:
        """Causes without evidence are just gates, so only the names differ from the engine's ranking."""
        ranking = self.static.ranking(replace(query, top_event=self.top))
        for measure in measures:
            if measure.basis in _STRUCTURAL:
                self._note_variables(measure)
        return replace(
            ranking,
            model=self.ties.model,
            names=[variable.removesuffix(OWN) for variable in ranking.names],
            notes=(*ranking.notes, *dict.fromkeys(self._notes)),
        )

    def _note_variables(self, measure: Measure) -> None:
        if any(victim in self._reach for victim in self.ties.all_victims()):
            self._notes.append(_OVER_VARIABLES.format(measure.name))

    @cached_property
    def _unlisted(self) -> set[str]:
        """The engine's variables that do not stand for a ranked component just as they are."""
        behaviour = self._behaviour
        lowering = self._lowering
        leaves = behaviour.reader.leaves(behaviour.gate)
        tied = (variable for name in lowering.tied for variable in (name, name + OWN))
        return {
            variable
            for variable in (*tied, *lowering.overlay.definitions)
            if variable in leaves
            and (
                HIDDEN in (name := variable.removesuffix(OWN))
                or name in behaviour.special
                or (name in lowering.tied and name not in self._reach)
            )
        }

    def holds(self, name: str) -> bool:
        return self.ties.is_component(name) and name in self._reach

    def _all_ranked(self) -> list[str]:
        behaviour = self._behaviour
        leaves = behaviour.reader.leaves(behaviour.gate).keys() - self._unlisted
        return [*(leaf.removesuffix(OWN) for leaf in leaves), *behaviour.special]

    def _entries(self, measure: Measure, top: int | None, only: Sequence[str] | None) -> Entries:
        """Of at least the first `top`, or of `only` those."""
        if only is None and top == 0:
            only = ()
        if measure.basis is Basis.FAILURE_ORDER:
            return self._time_aware(measure)
        if measure.basis in _STRUCTURAL:
            return self._structural(measure, top, only)
        behaviour = self._behaviour
        if measure.reads_downtime:
            names = self._all_ranked() if only is None else only
            found = Downtime(behaviour).failed_with_top(names)
            effects = {name: Effects(failed_with_top=ends) for name, ends in found.items()}
            entries = {}
        else:
            effects = behaviour.effects(
                behaviour.special if only is None else behaviour.special & {*only}
            )
            entries = self._of_variables(measure, top, only)
        special = behaviour.entries(measure, effects)
        if behaviour.top[0] or not measure.needs_risk:
            self._explain(measure, [name for name, entry in special.items() if entry.value is None])
        return Entries(entries | special, self._method)

    def _of_variables(
        self, measure: Measure, top: int | None, only: Sequence[str] | None
    ) -> dict[str, Entry]:
        behaviour = self._behaviour
        engine = behaviour.reader.engine
        ranking = _ranking_of(engine, behaviour.gate, measure, top, only, len(self._unlisted))
        entries = entries_of(ranking, measure.name)
        # The engine's figures are joint with the evidence, whose probability cancels only in a ratio.
        if self._lowering.evidence and not measure.needs_risk:
            entries = {name: self._given_evidence(entry) for name, entry in entries.items()}
        return {
            variable.removesuffix(OWN): entry
            for variable, entry in entries.items()
            if variable not in self._unlisted
        }

    def _given_evidence(self, entry: Entry) -> Entry:
        value, low, high = self._behaviour.given_evidence(ends_of(entry)).clip(-1.0, 1.0).tolist()
        return Entry(value, None if self._behaviour.method is Method.EXACT else (low, high))

    def _explain(self, measure: Measure, absent: list[str]) -> None:
        for name in absent:
            if name in self.ties.group_of and measure.basis is Basis.WEIGHTED_BIRNBAUM:
                cause = (
                    "for dependent components: one's probability cannot change while all else stays"
                )
            elif self._behaviour.method is not Method.EXACT:
                cause = "for components that are not independent, where a module is approximated"
            else:
                cause = (
                    "for a component that is judged by conditioning, under a dynamic gate or in a dependent"
                    " group, where it is sure to be failed or sure to be working"
                )
            self._notes.append(f"{measure.name} is absent {cause}")

    def _absent(self, measure: Measure, cause: str, only: Sequence[str] | None) -> Entries:
        self._notes.append(f"{measure.name} is absent: {cause}")
        return Entries(
            dict.fromkeys(self._all_ranked() if only is None else only, ABSENT), Method.EXACT
        )

    def _structural(self, measure: Measure, top: int | None, only: Sequence[str] | None) -> Entries:
        cause = self.why_not_static(independent=measure.basis is not Basis.INFLUENCE)
        if not cause and measure.basis is Basis.CUT_SETS and self._lowering.findings:
            cause = "a known state is evidence about a common cause"
        if cause:
            return self._absent(measure, cause, only)
        layers = sum(len(event.layers) - 1 for event in self.ties.common_events.values())
        ranking = _ranking_of(self.static, self.top, measure, top, only, layers)
        self._notes += ranking.notes
        self._note_variables(measure)
        return self._by_component(measure, entries_of(ranking, measure.name), ranking)

    def _by_component(
        self, measure: Measure, entries: dict[str, Entry], ranking: Ranking
    ) -> Entries:
        """From the static tree's variables. A ranked component that is none of them has no value."""
        found = {variable.removesuffix(OWN): entry for variable, entry in entries.items()}
        found = {name: entry for name, entry in found.items() if HIDDEN not in name}
        leaves = self.static.ranker(self.top).tree.leaves
        for name in self._lowering.tied:
            if (
                HIDDEN not in name
                and self.holds(name)
                and name not in leaves
                and name + OWN not in leaves
            ):
                found[name] = ABSENT
                self._notes.append(
                    f"{measure.name} is absent for components that the static tree does not hold"
                )
        figures = ranking.figures[ranking.by]
        return Entries(found, figures.method, figures.log_total)

    def _time_aware(self, measure: Measure) -> Entries:
        if any(
            gate.kind is GateKind.POR for cluster in self._clusters for _, gate in cluster.gates
        ):
            return self._absent(measure, "it is not defined for POR gates", None)
        model = self.ties.model
        usual = measure.name.removeprefix("time_aware_")
        ranking = self.static.ranking(Query(usual, None, self.top))
        entries = entries_of(ranking, usual)
        for variable in order_sensitive(model, self.static.model).intersection(ranking.names):
            value = time_aware(model, self.static, self.top, variable, fair=usual == "influence")
            entries[variable] = Entry(value)
        self._notes.append(f"{measure.name} takes the components as independent, and spares as hot")
        return self._by_component(measure, entries, ranking)


def _ranking_of(
    engine: Engine,
    gate: str,
    measure: Measure,
    top: int | None,
    only: Sequence[str] | None,
    unlisted: int,
) -> Ranking:
    """The engine's own, over variables, of which up to `unlisted` will be left out."""
    if only is None:
        return engine.ranking(Query(measure.name, top and top + unlisted, gate))
    leaves = engine.ranker(gate).tree.leaves
    variables = tuple(leaf for name in only for leaf in (name, name + OWN) if leaf in leaves)
    return engine.ranking(Query(measure.name, None, gate, only=variables))
