"""What the dynamic gates of a cluster do when a component fails or is repaired.

Failures that coincide count as in order for PAND and POR. An FDEP's trigger fails first, and then its
dependents together; one that a SEQ holds back follows when its turn comes.
A spare is dormant until a gate that is itself in use claims it. What several units share, such as
the host of a primary and its standby, is dormant only while they all are.

With repair, a dependent is down for as long as its trigger is. A gate goes back to its primary as soon
as that works, and a spare that comes free goes to the gate that has waited longest.
"""

from typing import NamedTuple

from faultrank.analysis.dependent.clusters import Cluster
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.gate_kinds import GATE_RULES, SPARES, static_reading
from faultrank.model.parts import GateKind

_NOTHING = frozenset[str]()


class State(NamedTuple):
    failed: frozenset[str]
    spoiled: frozenset[str]
    """Priority gates whose inputs have failed out of order, so that they never will."""
    using: tuple[tuple[str, str], ...]
    """For each spare gate that has not failed, the input that it runs on."""
    broken: frozenset[str] = _NOTHING
    """With repair, the components' own failures. Without, failures at time 0 that a SEQ held back."""
    worn: tuple[tuple[str, int], ...] = ()
    """The phases that each component has passed."""
    queue: tuple[str, ...] = ()
    """With repair, the failed gates that share a spare, the longest waiting first."""


class Rules:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._spares = cluster.spares
        self._has_repair = bool(cluster.repairable)
        self.sequences = [gate.inputs for _, gate in cluster.gates if gate.kind is GateKind.SEQ]
        # A SEQ that waits for a house event which is off forbids its other inputs for good.
        can_occur = {*cluster.events, *cluster.occurred}
        self._exclusions = [inputs for inputs in self.sequences if inputs[0] not in can_occur]
        self._gates_of_primary: dict[str, list[str]] = {}
        for gate, units in self._spares.items():
            self._gates_of_primary.setdefault(units[0], []).append(gate)
        self._rivals = {
            gate: [
                other
                for other, theirs in self._spares.items()
                if other != gate and not set(units[1:]).isdisjoint(theirs[1:])
            ]
            for gate, units in self._spares.items()
        }
        negates = any(GATE_RULES[gate.kind].is_negation for _, gate in cluster.gates)
        self.is_lasting = not negates and not self._has_repair
        """Whether an event that has occurred stays so."""

    def at_start(self, failing: frozenset[str]) -> State:
        occurred = self._cluster.occurred
        using = tuple(sorted((gate, units[0]) for gate, units in self._spares.items()))
        fresh = State(_NOTHING, _NOTHING, using)
        if self._has_repair:
            return self._at_rest(fresh._replace(failed=occurred, broken=failing))
        together = self._settled(fresh, failing | occurred)
        if self._in_sequence(together):
            return self._with_dependents(together)
        return self._with_dependents(self._settled(fresh._replace(broken=failing), occurred))

    def after_failure(self, state: State, name: str) -> State | None:
        """None if a SEQ does not let it fail now."""
        if self._has_repair:
            return self._at_rest(state._replace(broken=state.broken | {name}))
        following = self._settled(state, frozenset({name}))
        return self._with_dependents(following) if self._in_sequence(following) else None

    def after_repair(self, state: State, name: str) -> State:
        return self._at_rest(state._replace(broken=state.broken - {name}))

    def has_failed_by_itself(self, state: State, name: str) -> bool:
        """Without repair, one that is down for any reason counts, as it can fail no further."""
        return name in state.broken or (name in state.failed and not self._has_repair)

    def doomed(self, state: State) -> frozenset[str]:
        """The components that are down, unless a SEQ holds them back."""
        triggers = self._cluster.triggers
        return state.broken.union(victim for victim, event in triggers if event in state.failed)

    def is_dormant(self, state: State, name: str) -> bool:
        units = self._cluster.units_of.get(name, ())
        return bool(units) and all(self._is_waiting(state, unit) for unit in units)

    def _is_waiting(self, state: State, unit: str) -> bool:
        if unit in state.failed and not self._has_repair:
            return False
        users = [gate for gate, used in state.using if used == unit]
        gates = users or self._gates_of_primary.get(unit, [])
        return all(self.is_dormant(state, gate) for gate in gates)

    def _in_sequence(self, state: State) -> bool:
        return _obeys(state, self.sequences)

    def _with_dependents(self, state: State) -> State:
        while (due := self.doomed(state) - state.failed) and self._in_sequence(state):
            following = self._settled(state, due)
            if not self._in_sequence(following):
                # A sequence holds back a dependent, and never its trigger.
                singly = {name: self._settled(state, frozenset({name})) for name in sorted(due)}
                allowed = [name for name, after in singly.items() if self._in_sequence(after)]
                if not allowed:
                    break
                if not _obeys(self._settled(state, frozenset(allowed)), self._exclusions):
                    raise _undecided(allowed[0], allowed[1], "can fail", "only one of them may")
                following = singly[allowed[0]]
            state = following
        return state

    def _at_rest(self, state: State) -> State:
        """With repair: once the gates, the spares and the dependents have all followed."""
        components = self._cluster.components
        for _ in range(len(self._cluster.events) ** 2 + 2):
            following = self._settled(state, _NOTHING)
            if following == state:
                others = state.failed.difference(components)
                following = state._replace(failed=others | self.doomed(state))
            if following == state:
                return state
            state = following
        message = (
            f"the spare gates over {quoted(components[0])} pass a spare back and forth for ever"
        )
        raise refusal(Reason.UNSUPPORTED, message, components[0])

    def _settled(self, state: State, failing: frozenset[str]) -> State:
        """With these events failed too, and the gates following suit."""
        failed = set(state.failed | failing)
        spoiled = set(state.spoiled)
        using = dict(state.using)
        claimed: dict[str, str] = {}
        for name, gate in self._cluster.gates:
            is_spare = gate.kind in SPARES
            if name in failed and (self.is_lasting or (is_spare and not self._has_repair)):
                continue
            inputs = [event in failed for event in gate.inputs]
            if is_spare:
                self._claim(name, failed, using, claimed, state.queue)
                occurs = name not in using
            elif gate.kind is GateKind.PAND:
                if not _in_order(inputs):
                    spoiled.add(name)
                occurs = name not in spoiled and all(inputs)
            elif gate.kind is GateKind.POR:
                if any(inputs) and not inputs[0]:
                    spoiled.add(name)
                occurs = name not in spoiled and inputs[0]
            else:
                occurs = static_reading(gate).occurs(sum(inputs))
            if occurs:
                failed.add(name)
            else:
                failed.discard(name)
        return State(
            failed=frozenset(failed),
            spoiled=frozenset(spoiled),
            using=tuple(sorted(using.items())),
            broken=state.broken,
            worn=state.worn,
            queue=self._queue(state.queue, failed) if self._has_repair else (),
        )

    def _claim(
        self,
        gate: str,
        failed: set[str],
        using: dict[str, str],
        claimed: dict[str, str],
        queue: tuple[str, ...],
    ) -> None:
        """Give the gate a unit that works in `using`, if it can have one."""
        primary, *spares = self._spares[gate]
        if self._has_repair and primary not in failed:
            using[gate] = primary
        if gate in using and using[gate] not in failed:
            return
        using.pop(gate, None)
        ahead = queue[: queue.index(gate)] if gate in queue else queue
        for unit in spares:
            if unit in self._gates_of_primary or any(unit in self._spares[g] for g in ahead):
                continue
            if unit in claimed:
                wish = f"can claim the spare {quoted(unit)}"
                raise _undecided(claimed[unit], gate, wish, "only one of them gets it", unit)
            if unit not in failed and unit not in using.values():
                using[gate] = unit
                claimed[unit] = gate
                return

    def _queue(self, before: tuple[str, ...], failed: set[str]) -> tuple[str, ...]:
        joining = [g for g, rivals in self._rivals.items() if rivals and g in failed]
        joining = [gate for gate in joining if gate not in before]
        for gate in joining:
            if tied := [rival for rival in self._rivals[gate] if rival in joining]:
                raise _undecided(gate, tied[0], "can start to wait", "only one of them is first")
        return (*(gate for gate in before if gate in failed), *joining)


def _undecided(one: str, other: str, wish: str, limit: str, item: str = "") -> Refusal:
    message = (
        f"{quoted(one)} and {quoted(other)} {wish} at the same moment;"
        f" {limit}, and nothing says which"
    )
    return refusal(Reason.UNSUPPORTED, message, item or one)


def _obeys(state: State, sequences: list[tuple[str, ...]]) -> bool:
    return all(_in_order([event in state.failed for event in inputs]) for inputs in sequences)


def _in_order(failed: list[bool]) -> bool:
    return failed == sorted(failed, reverse=True)
