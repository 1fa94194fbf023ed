"""The gates for calls.

A caller is down if it has a reason of its own, or all of one group of its callees are down. Calls may
form cycles, and gates may not. A service is down only for a reason (the least fixed point), which
gates can say in two steps.

1. Services that need each other through plain calls are down together. They form a *ring*, with one
   gate: the OR of all their reasons. Most cycles are one ring, and are then done.
2. Cycles between rings pass through an `any_of`. They are unrolled in *rounds*. All rings start as up,
   and each round goes through them in order, reading the latest gate of each. Only the rings that are
   read before their turn carry anything from round to round. A round that brings none of those down
   has changed nothing, so one round more than there are such rings is enough.

For example, let a need (b or x), and b need a. The first round gives a.1 = a's own reasons, as b counts
as up, and b.1 = b's own or a.1. The second gives a = a's own or (b.1 and x), and b = b's own or a.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

from faultrank.model.architecture import names
from faultrank.model.architecture.replicas import EventOf, own_reasons
from faultrank.model.errors import check_limit
from faultrank.model.parts import Gate, GateKind
from faultrank.model.records.kinds import Journey, Service

_MOST_UNROLLED = 100_000

Gates = dict[str, Gate]


def callees(caller: Service | Journey) -> Iterator[str]:
    """Those that it may go down with."""
    return chain.from_iterable(caller.calls)


def caller_gates(caller: Service | Journey, event_of: EventOf) -> Gates:
    """For a journey, or a service that is on no cycle."""
    gates: Gates = {}
    reasons = own_reasons(caller) if isinstance(caller, Service) else []
    reasons += _lost_calls(caller, event_of, gates)
    gates[caller.name] = Gate(GateKind.OR, tuple(dict.fromkeys(reasons)), label=caller.label)
    return gates


def _lost_calls(
    caller: Service | Journey,
    event_of: Callable[[str], str | None],
    gates: Gates,
    rename: Callable[[str], str] = str,
) -> list[str]:
    """An event for each call, with any gate that it needs put in `gates`. None stands for being up."""
    reasons: list[str] = []
    number = 0
    for group in caller.calls:
        number += len(group) > 1
        events = list(dict.fromkeys(map(event_of, group)))
        if None in events:
            continue
        inputs = tuple(filter(None, events))
        if len(group) > 1:
            name = rename(names.alternatives(caller.name, number))
            gates[name] = Gate(GateKind.AND, inputs)
            inputs = (name,)
        reasons += inputs
    return reasons


def cycle_gates(members: Mapping[str, Service], event_of: EventOf) -> dict[str, Gates]:
    """The gates of each of these services, which all reach each other by their calls."""
    return _Unrolling(members, event_of).gates()


class _Unrolling:
    def __init__(self, members: Mapping[str, Service], event_of: EventOf) -> None:
        self._members = members
        self._event_outside = event_of
        self._rings = list(strongly_connected(sorted(members), self._plain_callees))
        self._ring_of = {name: at for at, ring in enumerate(self._rings) for name in ring}
        self._latest: dict[int, str] = {}
        """The last gate of each ring that anything could bring down so far."""
        self._made: defaultdict[str, Gates] = defaultdict(dict)

    def _plain_callees(self, name: str) -> Iterator[str]:
        plain = (group[0] for group in self._members[name].calls if len(set(group)) == 1)
        return filter(self._members.__contains__, plain)

    def gates(self) -> dict[str, Gates]:
        read_early = {
            self._ring_of[callee]
            for name, service in self._members.items()
            for callee in callees(service)
            if self._ring_of.get(callee, -1) > self._ring_of[name]
        }
        size = len(read_early) * sum(1 + len(service.calls) for service in self._members.values())
        check_limit("unrolled_calls", _MOST_UNROLLED, size, "gates for a cycle through any_of")
        for number in range(1, len(read_early) + 1):
            self._round(partial(names.in_round, number=number))
        self._round(str)
        for name, service in self._members.items():
            ring = self._latest.get(self._ring_of[name])
            self._made[name][name] = Gate(GateKind.OR, (ring,) if ring else (), label=service.label)
        return self._made

    def _round(self, rename: Callable[[str], str]) -> None:
        for at, ring in enumerate(self._rings):
            reasons = []
            for name in ring:
                service = self._members[name]
                reasons += own_reasons(service)
                reasons += _lost_calls(service, partial(self._event, at), self._made[name], rename)
            if reasons:
                self._latest[at] = rename(names.cycle(ring[0]))
                gate = Gate(GateKind.OR, tuple(dict.fromkeys(reasons)))
                self._made[ring[0]][self._latest[at]] = gate

    def _event(self, ring: int, callee: str) -> str | None:
        if callee not in self._members:
            return self._event_outside(callee)
        # A ring cannot be its own reason for being down.
        return None if self._ring_of[callee] == ring else self._latest.get(self._ring_of[callee])


def strongly_connected(
    starts: Iterable[str], successors: Callable[[str], Iterable[str]]
) -> Iterator[Sequence[str]]:
    """The sets of names that all reach each other, each sorted, after those that it reaches (Tarjan, 1972)."""
    lowest: dict[str, int] = {}
    """The lowest position among the `unplaced` that each of them is known to reach."""
    placed: set[str] = set()
    unplaced: list[str] = []
    path: list[tuple[str, int, Iterator[str]]] = []

    def enter(name: str) -> None:
        lowest[name] = len(unplaced)
        path.append((name, len(unplaced), iter(successors(name))))
        unplaced.append(name)

    for start in starts:
        if start not in lowest:
            enter(start)
        while path:
            name, position, unvisited = path[-1]
            following = next(unvisited, None)
            if following is None:
                path.pop()
                if lowest[name] < position:
                    caller = path[-1][0]
                    lowest[caller] = min(lowest[caller], lowest[name])
                    continue
                yield sorted(unplaced[position:])
                placed.update(unplaced[position:])
                del unplaced[position:]
            elif following not in lowest:
                enter(following)
            elif following not in placed:
                lowest[name] = min(lowest[name], lowest[following])
