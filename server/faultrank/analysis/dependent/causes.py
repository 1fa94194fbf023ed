"""A model with its causes written out as gates, kept current at the cost of each change.

A component that a cause or an FDEP can fail is a *victim*. Here it is a gate: the OR of a variable for
its own failure, which is named with the suffix `OWN`, and of its *triggers*. So

    power: {probability: 0.001, fails: [db]}

makes `db` the gate `db OWN or power`. A victim's known state is left out, since it is evidence.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from immutables import Map

from faultrank.analysis.overlay import OWN
from faultrank.model.gate_kinds import ORDERED
from faultrank.model.model import Delta, Model
from faultrank.model.parts import Component, Gate, GateKind, State
from faultrank.model.rules import loops

_PLAIN = Component()


class _Link(NamedTuple):
    trigger: str
    victims: tuple[str, ...]


_NO_LINK = _Link("", ())


class Causes:
    def __init__(self, source: Model) -> None:
        self.source = replace(source, entangling=Map())
        self.lowered = replace(source, entangling=Map(), records=Map())
        self.observed: set[str] = set()
        """The victims whose state is known."""
        self.ordered_gates: list[str] = []
        self.looped = frozenset[str]()
        """The victims that can fail themselves. Their gates are cyclic until an overlay unrolls them."""
        self._links: dict[str, _Link] = {}
        """By the cause or the FDEP that declares it."""
        self._links_to: dict[str, set[str]] = {}
        self._links_from: dict[str, set[str]] = {}
        self.advance(source, Delta())

    def triggers(self, victim: str) -> list[str]:
        links = sorted(self._links_to.get(victim, ()))
        return list(dict.fromkeys(self._links[name].trigger for name in links))

    def victims(self, trigger: str) -> Iterable[str]:
        links = self._links_from.get(trigger, ())
        return chain.from_iterable(self._links[name].victims for name in links)

    @property
    def all_victims(self) -> Iterable[str]:
        return self._links_to.keys()

    def advance(self, source: Model, delta: Delta) -> Delta:
        """Follow the model. Gives what differs in the lowered one."""
        old = self.source
        self.source = source
        relinked: set[str] = set()
        retriggering: set[str] = set()
        has_same_links = (
            source.components is old.components
            and source.gates is old.gates
            and source.entangling is old.entangling
        )
        if not has_same_links:
            relinked, retriggering = self._relink()
        lowered_delta = Delta()
        if delta.structure or relinked:
            lowered_delta = self._restructure(delta.structure | relinked, retriggering)
            self.looped = self._find_looped()
        self._reprice(delta.chances, lowered_delta)
        return lowered_delta

    def _find_looped(self) -> frozenset[str]:
        gates = self.lowered.gates
        # Only an FDEP may close a loop.
        starts = (link.trigger for name, link in self._links.items() if name in self.source.gates)
        found = loops(starts, lambda name: gates[name].inputs if name in gates else ())
        return frozenset(name for loop in found for name in loop if name in self._links_to)

    def _relink(self) -> tuple[set[str], set[str]]:
        """Gives the victims whose triggers have changed, and the triggers whose victims have."""
        source = self.source
        victims: set[str] = set()
        triggers: set[str] = set()
        gates = [name for name in source.entangling if name in source.gates]
        self.ordered_gates = sorted(name for name in gates if source.gates[name].kind in ORDERED)
        for name in self._links.keys() | source.entangling:
            old = self._links.get(name, _NO_LINK)
            new = self._link(name)
            if old != new:
                self._forget(name, old)
                self._note(name, new)
                is_same_trigger = old.trigger == new.trigger
                victims |= (
                    set(old.victims) ^ set(new.victims)
                    if is_same_trigger
                    else {*old.victims, *new.victims}
                )
                triggers |= {old.trigger, new.trigger} - {""}
        return victims, triggers

    def _link(self, name: str) -> _Link:
        if (component := self.source.components.get(name)) and component.fails:
            return _Link(name, component.fails)
        if (gate := self.source.gates.get(name)) and gate.kind is GateKind.FDEP:
            return _Link(gate.inputs[0], gate.inputs[1:])
        return _NO_LINK

    def _forget(self, name: str, link: _Link) -> None:
        if self._links.pop(name, None):
            for index, events in (
                (self._links_from, [link.trigger]),
                (self._links_to, link.victims),
            ):
                for event in set(events):
                    index[event].remove(name)
                    if not index[event]:
                        del index[event]

    def _note(self, name: str, link: _Link) -> None:
        if link.victims:
            self._links[name] = link
            self._links_from.setdefault(link.trigger, set()).add(name)
            for victim in link.victims:
                self._links_to.setdefault(victim, set()).add(name)

    def _restructure(self, names: set[str], triggers: set[str]) -> Delta:
        source = self.source
        old = self.lowered
        components = old.components.mutate()
        chances = old.chances.mutate()
        gates = old.gates.mutate()
        delta = Delta(structure=set(names))
        reused = set(triggers)
        for name in names:
            for part in (components, chances, gates):
                part.pop(name, None)
                part.pop(name + OWN, None)
            is_victim = name in self._links_to
            if name in source.components:
                variable = name + OWN if is_victim else name
                components[variable] = _PLAIN if is_victim else source.components[name]
                chances[variable] = source.chances[name]
                delta.chances.add(variable)
            if is_victim:
                gates[name] = Gate(GateKind.OR, (name + OWN, *self.triggers(name)))
            elif name in source.gates:
                gates[name] = source.gates[name]
            if is_victim != (name + OWN in old.components):
                delta.structure.add(name + OWN)
            self._note_state(name)
            reused.update(*(gate.inputs for gate in (old.gates.get(name), gates.get(name)) if gate))
        users = old.users.mutate()
        for name in reused:
            owner = [name.removesuffix(OWN)] if name.endswith(OWN) and name in components else []
            if found := (*source.users.get(name, ()), *self.victims(name), *owner):
                users[name] = found
            else:
                users.pop(name, None)
        self.lowered = replace(
            old,
            components=components.finish(),
            chances=chances.finish(),
            gates=gates.finish(),
            house_events=source.house_events,
            users=users.finish(),
        )
        return delta

    def _reprice(self, names: Iterable[str], delta: Delta) -> None:
        source = self.source
        lowered = self.lowered
        chances = {}
        components = {}
        for name in filter(source.components.__contains__, names):
            if name in self._links_to:
                chances[name + OWN] = source.chances[name]
                self._note_state(name)
                continue
            chances[name] = source.chances[name]
            if lowered.components[name] is not source.components[name]:
                components[name] = source.components[name]
        delta.chances.update(chances)
        self.lowered = replace(
            lowered,
            components=lowered.components.update(components),
            chances=lowered.chances.update(chances),
            top_events=source.top_events,
            parameters=source.parameters,
        )

    def _note_state(self, name: str) -> None:
        if name in self._links_to and self.source.components[name].state is not State.UNKNOWN:
            self.observed.add(name)
        else:
            self.observed.discard(name)
