"""Typed changes to an architecture, as the record that each one leaves.

Each raises ValueError, with the cause, if it cannot be carried out.
"""

from itertools import cycle, islice

from msgspec.structs import replace

from faultrank.model import changes as ch
from faultrank.model.architecture.replicas import MOST_REPLICAS
from faultrank.model.errors import quoted
from faultrank.model.laws import require
from faultrank.model.records.kinds import Journey, Service


def scaled(service: Service, change: ch.Scale) -> Service:
    require(
        1 <= change.replicas <= MOST_REPLICAS,
        f"it can have from 1 to {MOST_REPLICAS:,} replicas, not {change.replicas}."
        " To say that none runs, set its replicas to failed",
    )
    require(service.replica is not None, "it has no `replica` chance to give its replicas")
    added = max(change.replicas - len(service.runs_on), 0)
    require(
        len(change.hosts) <= added or not added,
        f"{len(change.hosts)} hosts were given for {added} new replicas",
    )
    new_hosts = islice(cycle(change.hosts or [""]), added)
    service = replace(service, runs_on=(*service.runs_on[: change.replicas], *new_hosts))
    if change.needs is None:
        return service
    require(change.needs > 0, "it must need at least one replica")
    return replace(service, needs=change.needs, needs_share=0.0)


def moved(service: Service, slot: str, host: str) -> Service:
    slots = [str(number) for number in range(len(service.runs_on))]
    require(slot in slots, f"it has no replica {quoted(slot)}; it has {len(slots)}, counted from 0")
    runs_on = list(service.runs_on)
    runs_on[int(slot)] = host
    return replace(service, runs_on=tuple(runs_on))


def _are_nested(one: set[str], other: set[str]) -> bool:
    return one <= other or other <= one


def with_call(caller: Service | Journey, change: ch.SetCall) -> Service | Journey:
    named = tuple(dict.fromkeys(change.callees))
    require(bool(named), "no callee was given")
    optional = tuple(name for name in caller.optional if name not in named)
    if change.need is ch.Need.NEEDED:
        # It takes the place of the same call with more alternatives, or with fewer.
        others = (group for group in caller.calls if not _are_nested(set(group), set(named)))
        return replace(caller, calls=(*others, named), optional=optional)
    if change.need is ch.Need.OPTIONAL:
        optional += named
    else:
        called = set(caller.optional).union(*caller.calls)
        for name in named:
            require(name in called, f"it does not call {quoted(name)}")
    groups = (tuple(name for name in group if name not in named) for group in caller.calls)
    return replace(caller, calls=tuple(filter(None, groups)), optional=optional)
