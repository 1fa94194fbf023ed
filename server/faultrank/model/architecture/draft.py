"""What the hosts, services and journeys of a revision under construction make.

A service's components are made as soon as its record is put, so that the rest of the batch can set
them. Gates wait for the end of the batch, as they depend on other records too: on whether a host stands
in another, and on whether a call closes a cycle.
"""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, Protocol

from faultrank.model import changes as ch
from faultrank.model.architecture import calls, edits, names, replicas
from faultrank.model.architecture.index import Index, Maker, Part
from faultrank.model.errors import Hints, Problem, Reason, check_limit, quoted
from faultrank.model.mentions import EVENT
from faultrank.model.model import Model
from faultrank.model.parts import Gate
from faultrank.model.records.kinds import Host, Journey, Service

_HOST = Host.__name__
_SERVICE = Service.__name__
_JOURNEY = Journey.__name__
_GATE_PARTS = {_HOST: [Part.HOST], _SERVICE: [Part.REPLICAS, Part.CALLS], _JOURNEY: [Part.JOURNEY]}
_EDITS = (ch.UpdateGate, ch.RemoveGate, ch.RemoveComponent, ch.DescribeComponent)


class Records(Protocol):
    def get(self, kind: str, name: str) -> Any: ...

    def all(self, kind: str) -> Mapping[str, Any]: ...


class ArchitectureDraft:
    def __init__(
        self, base: Model, records: Records, problems: list[Problem], hints: Hints
    ) -> None:
        self._base = base
        self._records = records
        self._problems = problems
        self._hints = hints
        self._makers = base.architecture.makers.mutate()
        self._made = base.architecture.made.mutate()
        self._cycles = base.architecture.cycles.mutate()
        self._replicas = base.architecture.replicas
        self._outdated: dict[Maker, None] = {}

    def guard(self, change: ch.Change) -> Problem | None:
        """What a record makes follows from it, and is not edited apart."""
        if isinstance(change, _EDITS) and (maker := self._makers.get(change.name)):
            message = f"{quoted(change.name)} belongs to {maker}; change that instead"
            return Problem(Reason.INVALID_RECORD, message, change.name)
        return None

    def edit(self, change: ch.Scale | ch.MoveReplica | ch.SetCall) -> Iterator[ch.Put]:
        """The record as a typed change leaves it, unless that cannot be carried out."""
        name = change.name
        if isinstance(change, ch.MoveReplica):
            name, _, slot = change.name.rpartition("/")
        kinds = [_SERVICE, _JOURNEY] if isinstance(change, ch.SetCall) else [_SERVICE]
        record = next(filter(None, (self._records.get(kind, name) for kind in kinds)), None)
        if record is None:
            self._refuse_unknown(name or change.name, kinds, is_replica=not name)
            return
        try:
            if isinstance(change, ch.Scale):
                record = edits.scaled(record, change)
            elif isinstance(change, ch.MoveReplica):
                record = edits.moved(record, slot, change.host)
            else:
                record = edits.with_call(record, change)
        except ValueError as error:
            message = f"{type(record).__name__.lower()} {quoted(name)}: {error}"
            self._problems.append(Problem(Reason.INVALID_RECORD, message, name))
            return
        yield ch.Put(record)

    def _refuse_unknown(self, name: str, kinds: list[str], *, is_replica: bool) -> None:
        hint = self._hints.suggest(name, chain.from_iterable(map(self._records.all, kinds)))
        message = f"unknown {' or '.join(kinds).lower()} {quoted(name)}{hint}"
        if is_replica:
            message = f"{quoted(name)} is no replica: name a service and a slot, such as web/0"
        self._problems.append(Problem(Reason.UNKNOWN_NAME, message, name))

    def follow(self, kind: str, name: str, old: Any, new: Any) -> Iterator[ch.Change]:
        """The changes that follow at once from a record's new version. None stands for no record."""
        if kind not in _GATE_PARTS:
            return
        if kind == _SERVICE:
            yield from self._components(name, old, new)
        parts = _GATE_PARTS[kind]
        if kind == _SERVICE and old and new and _wiring(old) == _wiring(new):
            parts = [Part.REPLICAS]
        for part in parts:
            self._outdated[Maker(part, name)] = None
            if new is None:
                # The rest of the batch may then use their names for something else.
                yield from self._replace_gates(Maker(part, name), {}, {})
        if kind == _HOST and bool(old and old.within) != bool(new and new.within):
            self._outdate_users(name)

    def _outdate_users(self, host: str) -> None:
        for kind, name in sorted(self._base.mentions.get((EVENT, host), ())):
            for part in _GATE_PARTS.get(kind, ()):
                self._outdated[Maker(part, name)] = None

    def _components(
        self, name: str, old: Service | None, new: Service | None
    ) -> Iterator[ch.Change]:
        """One that stays keeps its state, and its chance too unless the record gives it another."""
        count = len(new.runs_on) if new else 0
        self._replicas += count - (len(old.runs_on) if old else 0)
        check_limit(
            "service_replicas", replicas.MOST_REPLICAS, count, f"replicas of {quoted(name)}"
        )
        check_limit("replicas", replicas.MOST_REPLICAS_IN_ALL, self._replicas, "replicas")
        before = replicas.service_components(old) if old else {}
        after = replicas.service_components(new) if new else {}
        yield from (ch.RemoveComponent(gone) for gone in before if gone not in after)
        for component, (chance, details) in after.items():
            if component not in before:
                yield ch.AddComponent(component, chance, details)
                continue
            old_chance, old_details = before[component]
            if chance != old_chance:
                yield ch.SetChance(component, chance)
            if details != old_details:
                yield ch.DescribeComponent(component, details.label)
        self._note(Maker(Part.COMPONENTS, name), tuple(after))

    def gate_changes(self, present: Mapping[str, Gate]) -> Iterator[ch.Change]:
        """Once the batch is done: the changes that bring the `present` gates up to date."""
        if self._outdated:
            for maker, gates in chain(self._gates_of_records(), self._gates_of_calls()):
                yield from self._replace_gates(maker, gates, present)

    def _gates_of_records(self) -> Iterator[tuple[Maker, calls.Gates]]:
        for maker in self._outdated:
            if maker.part is Part.HOST and (host := self._records.get(_HOST, maker.name)):
                yield maker, replicas.host_gates(host, self._event_of)
            elif maker.part is Part.REPLICAS and (
                service := self._records.get(_SERVICE, maker.name)
            ):
                yield maker, replicas.replica_gates(service, self._event_of)
            elif maker.part is Part.JOURNEY and (
                journey := self._records.get(_JOURNEY, maker.name)
            ):
                yield maker, calls.caller_gates(journey, self._event_of)

    def _gates_of_calls(self) -> Iterator[tuple[Maker, calls.Gates]]:
        """Of the services whose calls have changed, and of all that share a cycle with them or did."""
        services = self._records.all(_SERVICE)
        changed = {maker.name: None for maker in self._outdated if maker.part is Part.CALLS}
        for name in list(changed):
            for member in self._cycles.get(name, ()):
                changed[member] = None
                self._cycles.pop(member, None)

        def called_services(name: str) -> Iterator[str]:
            return filter(services.__contains__, calls.callees(services[name]))

        starts = filter(services.__contains__, changed)
        for members in calls.strongly_connected(starts, called_services):
            if changed.keys().isdisjoint(members):
                continue
            first = members[0]
            if first in called_services(first) or len(members) > 1:
                self._cycles.update(dict.fromkeys(members, tuple(members)))
                made = calls.cycle_gates({name: services[name] for name in members}, self._event_of)
            else:
                made = {first: calls.caller_gates(services[first], self._event_of)}
            yield from ((Maker(Part.CALLS, name), gates) for name, gates in made.items())

    def _event_of(self, name: str) -> str:
        host = self._records.get(_HOST, name)
        return names.lost(name) if host and host.within else name

    def _replace_gates(
        self, maker: Maker, gates: calls.Gates, present: Mapping[str, Gate]
    ) -> Iterator[ch.Change]:
        before = self._made.get(maker, ())
        yield from (ch.RemoveGate(gone) for gone in before if gone not in gates)
        for name, gate in gates.items():
            if self._makers.get(name) != maker:
                yield ch.AddGate(name, gate)
            elif present.get(name) != gate:
                yield ch.UpdateGate(name, gate.kind, gate.minimum, gate.inputs, label=gate.label)
        self._note(maker, tuple(gates))

    def _note(self, maker: Maker, events: tuple[str, ...]) -> None:
        for name in self._made.pop(maker, ()):
            self._makers.pop(name, None)
        if events:
            self._made[maker] = events
            self._makers.update(dict.fromkeys(events, maker))

    def finish(self) -> Index:
        return Index(
            self._makers.finish(), self._made.finish(), self._cycles.finish(), self._replicas
        )


def _wiring(service: Service) -> object:
    """All that the gates of its calls are made from."""
    return service.calls, service.label, replicas.own_reasons(service)
