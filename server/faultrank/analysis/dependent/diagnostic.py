"""The probability that a component is down, for any reason, together with the top event.

A victim's own failure is hidden whenever a trigger has failed. So with p its own probability,

    P(down and top) = P(own failure and top) + (1 - p) P(some trigger and top).

The first part comes from the engine. With one trigger, the second is that trigger's own figure.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from faultrank.analysis.dependent.reader import Ends, exactly
from faultrank.analysis.dependent.special import Behaviour
from faultrank.engine.approximation import Method
from faultrank.engine.structure.decompose import find_modules
from faultrank.model.parts import HIDDEN, GateKind, State

Triggers = tuple[str, ...]


class Downtime:
    def __init__(self, behaviour: Behaviour) -> None:
        self._behaviour = behaviour
        self._lowering = behaviour.lowering
        self._ties = behaviour.lowering.ties

    def failed_with_top(self, names: Collection[str]) -> dict[str, Ends]:
        """Given the evidence."""
        ties = self._ties
        # A common event is down if it hits anyone, which its last layer says.
        events = {
            n: ties.common_events[n].layers[-1].name if n in ties.common_events else n
            for n in names
        }
        order = self._triggers_first(list(events.values()))
        plain = [name for name in order if self._is_plain(name)]
        triggers = {name: tuple(ties.triggers(name)) for name in plain}
        # In a loop, a component's triggers are not independent of its own failure.
        in_loops = {name: (name,) for name in order if self._is_in_loop(name)}
        unions = {found for found in triggers.values() if self._needs_union(found)}
        any_trigger = self._unions(unions | {*in_loops.values()})
        behaviour = self._behaviour
        variables = {name: self._lowering.own_variable(name) for name in plain}
        if_failed = behaviour.reader.column(behaviour.gate, "conditional", variables.values())
        found: dict[str, Ends] = {}
        for name in order:
            if name in in_loops:
                found[name] = any_trigger[in_loops[name]]
                continue
            if name not in variables:
                found[name] = self._in_joint_law(name)
                continue
            variable = variables[name]
            found[name] = behaviour.reader.fails(variable) * behaviour.given_evidence(
                if_failed[variable]
            )
            if own := triggers[name]:
                triggered = any_trigger[own] if own in any_trigger else found[own[0]]
                found[name] = found[name] + behaviour.reader.works(variable) * triggered
        return {name: found[event] for name, event in events.items()}

    def _is_plain(self, name: str) -> bool:
        """Whether it is the OR of one variable and its triggers."""
        is_tied = self._is_in_joint_law(name) or name in self._ties.looped
        return self._ties.is_component(name) and not is_tied

    def _is_in_joint_law(self, name: str) -> bool:
        return name in self._ties.group_of or name in self._lowering.solved

    def _is_in_loop(self, name: str) -> bool:
        return name in self._ties.looped and not self._is_in_joint_law(name)

    def _needs_union(self, triggers: Triggers) -> bool:
        return len(triggers) > 1 or any(not self._ties.is_component(name) for name in triggers)

    def _triggers_first(self, names: list[str]) -> list[str]:
        def below(name: str) -> Sequence[str]:
            if not name:
                return names
            triggers = tuple(self._ties.triggers(name)) if self._is_plain(name) else ()
            return () if self._needs_union(triggers) else triggers

        return find_modules("", below)[0][:-1]

    def _in_joint_law(self, name: str) -> Ends:
        if (state := self._ties.state(name)) is not State.UNKNOWN:
            return self._behaviour.top * (state is State.FAILED)
        return self._behaviour.by_conditioning(name).failed_with_top

    def _unions(self, wanted: set[Triggers]) -> dict[Triggers, Ends]:
        """For each set of triggers, the probability that one of them and the top event have failed."""
        behaviour = self._behaviour
        if behaviour.method is Method.SAMPLED:  # Each would take a sample of its own.
            return dict.fromkeys(wanted, exactly(math.nan))
        variables = {triggers: self._variables(triggers) for triggers in wanted}
        found = self._first_to_fail({t: own for t, own in variables.items() if own is not None})
        overlay = self._lowering.overlay
        gates = {}
        for triggers in wanted - found.keys():
            union = overlay.gate(HIDDEN.join(["", "any of", *triggers]), GateKind.OR, triggers)
            gates[triggers] = overlay.gate(
                behaviour.gate + union, GateKind.AND, [behaviour.gate, union]
            )
        if gates:
            behaviour.add_gates()
        found |= {triggers: behaviour.probability(gate, {}) for triggers, gate in gates.items()}
        return {triggers: behaviour.given_evidence(joint) for triggers, joint in found.items()}

    def _variables(self, triggers: Triggers) -> list[str] | None:
        """Those whose OR the triggers are, the widest first; None if they are no such OR."""
        events = list(dict.fromkeys(triggers))
        for name in events:
            if not self._is_plain(name):
                return None
            events += [trigger for trigger in self._ties.triggers(name) if trigger not in events]
        users = self._behaviour.reader.engine.model.users
        events.sort(
            key=lambda name: (bool(self._ties.triggers(name)), -len(users.get(name, ())), name)
        )
        return [self._lowering.own_variable(name) for name in events]

    def _first_to_fail(self, variables: dict[Triggers, list[str]]) -> dict[Triggers, Ends]:
        """A sum over which variable is the first to fail. Sets that begin alike share the work."""
        reader = self._behaviour.reader
        following = defaultdict(set)
        for own in variables.values():
            for at, variable in enumerate(own):
                following[tuple(own[:at])].add(variable)
        parts = {}
        for working, candidates in following.items():
            reader.engine.cache.control.checkpoint("Working out which cause has failed")
            weight = math.prod(map(reader.works, working))
            with reader.supposing(dict.fromkeys(working if weight else (), 0.0)):
                if_failed = reader.column(self._behaviour.gate, "conditional", candidates)
            for variable in candidates:
                parts[(*working, variable)] = weight * reader.fails(variable) * if_failed[variable]
        return {
            triggers: sum((parts[tuple(own[: at + 1])] for at in range(len(own))), exactly(0.0))
            for triggers, own in variables.items()
        }
