"""Every state that a cluster of dynamic gates can reach, and the steps between them.

A state *forgets* each event that can no longer bear on a watched one. Once one of the nine inputs of
an OR has failed, it does not matter which, nor what the others do next. So a PAND over two such ORs has
four states, and not 2^18. Each step still names its component, and a forgotten component's step leads
back to the same state. That is enough for `markov` to work out any one component's own figures.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from faultrank.analysis.dependent.clusters import Cluster
from faultrank.analysis.dependent.dynamic_gates import Rules, State
from faultrank.engine.budget import Control
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.kernels.compiling import Array
from faultrank.model.errors import Problem, Reason, Refusal, check_limit

_CHAINS_KEPT = 256
_DEARER_WITH_REPAIR = 10
"""Such a chain gets this share of the budget: its steps cost more, and a bound can stand in for it."""
_STATES = "states of a Markov chain"


class Pace(IntEnum):
    """Which of a component's rates a step has."""

    IN_USE = 0
    DORMANT = 1
    REPAIR = 2


class Chain(NamedTuple):
    states: list[State]
    initial: list[tuple[frozenset[str], int]]
    """The state that each set of failures at time 0 gives."""
    steps: Array
    """Rows of (from, to, component, pace)."""
    down: Array
    """By state and component: whether the state alone says that it is down."""
    forgotten: frozenset[str]
    """The components that may be down though a state does not say so."""


class _Explorer:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._rules = Rules(cluster)
        self._phases = dict(cluster.phases)
        self._numbers: dict[State, int] = {}
        self._states: list[State] = []
        self._kept = {*cluster.watched, *cluster.spares, *self._phases}
        self._kept.update(*cluster.spares.values(), *self._rules.sequences)
        self._kept.update(event for _, event in cluster.triggers)
        if not self._rules.is_lasting:
            self._kept.update(cluster.events, cluster.occurred)

    def explore(self, limit: int, control: Control) -> Chain:
        cluster = self._cluster
        fewest = 2 ** len(cluster.from_the_start)
        if cluster.repairable:
            limit //= _DEARER_WITH_REPAIR
            fewest = max(fewest, 2 ** (len(cluster.components) - len(cluster.inert)))
        check_limit("markov_states", limit, fewest, _STATES)
        starts = [frozenset[str]()]
        for name in cluster.from_the_start:
            starts += [start | {name} for start in starts]
        initial = [(start, self._number(self._rules.at_start(start))) for start in starts]
        rows = []
        down = []
        forgotten: set[str] = set()
        for number, state in enumerate(self._states):
            if number % 500 == 0:
                control.checkpoint(f"Building a Markov chain: {len(self._states):,} states")
            check_limit("markov_states", limit, len(self._states), _STATES)
            needed = self._needed(state)
            forgotten.update(name for name in cluster.components if name not in needed)
            failed = state.failed | (self._rules.doomed(state) - needed)
            down.append([name in failed for name in cluster.components])
            for index, name in enumerate(cluster.components):
                for following, pace in self._steps(state, name, is_needed=name in needed):
                    target = number if following is state else self._number(following)
                    rows.append((number, target, index, pace))
        steps = np.array(rows, np.int64).reshape(-1, 4)
        return Chain(self._states, initial, steps, np.array(down, bool), frozenset(forgotten))

    def _steps(self, state: State, name: str, *, is_needed: bool) -> Iterator[tuple[State, Pace]]:
        rules = self._rules
        if rules.has_failed_by_itself(state, name):
            if name in self._cluster.repairable:
                yield rules.after_repair(state, name), Pace.REPAIR
        elif name not in self._cluster.inert:
            following = self._after_wear(state, name) if is_needed else state
            if following is not None:
                yield following, Pace.DORMANT if rules.is_dormant(state, name) else Pace.IN_USE

    def _after_wear(self, state: State, name: str) -> State | None:
        if name in self._phases:
            worn = dict(state.worn)
            worn[name] = worn.get(name, 0) + 1
            if worn[name] < self._phases[name]:
                return state._replace(worn=tuple(sorted(worn.items())))
        return self._rules.after_failure(state, name)

    def _needed(self, state: State) -> set[str]:
        """The events that are always kept, and the inputs of each needed gate that is still open."""
        needed = set(self._kept)
        for name, gate in reversed(self._cluster.gates):
            if name in needed and name not in state.failed and name not in state.spoiled:
                needed.update(gate.inputs)
        return needed

    def _number(self, state: State) -> int:
        needed = self._needed(state)
        state = state._replace(failed=state.failed & needed, spoiled=state.spoiled & needed)
        if state not in self._numbers:
            self._numbers[state] = len(self._states)
            self._states.append(state)
        return self._numbers[state]


class Chains:
    """Markov chains by structure, so that new rates only solve them again."""

    def __init__(self, cache: DiagramCache) -> None:
        self._cache = cache
        self._known: dict[Cluster, Chain | tuple[Problem, ...]] = {}
        """A chain, or why there is none. The longest unused is first."""

    def of(self, cluster: Cluster) -> Chain:
        found = self._known.pop(cluster, None) or self._explored(cluster)
        self._known[cluster] = found
        most_states = 4 * self._cache.budget.markov_states
        while len(self._known) > _CHAINS_KEPT or self._states_kept() > most_states:
            del self._known[next(iter(self._known))]
        if not isinstance(found, Chain):
            raise Refusal(found)
        return found

    def _explored(self, cluster: Cluster) -> Chain | tuple[Problem, ...]:
        cache = self._cache
        try:
            return _Explorer(cluster).explore(cache.budget.markov_states, cache.control)
        except Refusal as refused:
            if not is_beyond_chains(refused):
                raise
            return refused.problems

    def _states_kept(self) -> int:
        return sum(len(found.states) for found in self._known.values() if isinstance(found, Chain))


def is_beyond_chains(refused: Refusal) -> bool:
    """Whether the cluster itself is the cause, so that trying again would not help."""
    return refused.reason is Reason.UNSUPPORTED or refused.item in ("markov_states", "markov_work")
