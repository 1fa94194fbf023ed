"""The components of a service, and the gates that say where its replicas and their hosts stand."""

import math
from collections.abc import Callable
from decimal import Decimal

from faultrank.model.architecture import names
from faultrank.model.parts import Component, Expression, Gate, GateKind
from faultrank.model.records.kinds import Host, Service

MOST_REPLICAS = 10_000
MOST_REPLICAS_IN_ALL = 200_000
"""A few bytes can ask for any number of replicas, so no limit on a request's size would do."""

EventOf = Callable[[str], str]
"""Gives the event for losing something, which for a host includes all that it stands in."""


def needed_replicas(needs: int, needs_share: float, replicas: int) -> int:
    if 0 < needs_share <= 1:
        # In decimal, as 0.07 times 100 is a little over 7 in doubles.
        return math.ceil(Decimal(repr(needs_share)) * replicas)
    return needs or 1


def service_components(service: Service) -> dict[str, tuple[Expression, Component]]:
    """Each with the chance that it starts with."""
    made: dict[str, tuple[Expression, Component]] = {}
    for slot, host in enumerate(service.runs_on):
        name = names.replica(service.name, slot)
        details = Component(label=f"{name} on {host}" if host else "", element=service.name)
        made[name] = service.replica or 0.0, details
    if service.probability is not None:
        label = f"{service.name}, all replicas at once" if service.runs_on else service.name
        details = Component(label=label, element=service.name)
        made[names.own_failure(service.name)] = service.probability, details
    return made


def own_reasons(service: Service) -> list[str]:
    """The events that take a service down whatever it calls."""
    reasons = []
    if service.runs_on:
        reasons.append(names.too_few_replicas(service.name))
    if service.probability is not None:
        reasons.append(names.own_failure(service.name))
    return reasons


def replica_gates(service: Service, event_of: EventOf) -> dict[str, Gate]:
    gates = {}
    losses = []
    for slot, host in enumerate(service.runs_on):
        replica = names.replica(service.name, slot)
        if host:
            gates[names.lost(replica)] = Gate(GateKind.OR, (replica, event_of(host)))
        losses.append(names.lost(replica) if host else replica)
    if losses:
        needed = needed_replicas(service.needs, service.needs_share, len(losses))
        gates[names.too_few_replicas(service.name)] = _fewer_than(needed, tuple(losses))
    return gates


def _fewer_than(needed: int, losses: tuple[str, ...]) -> Gate:
    if needed <= 1:
        return Gate(GateKind.AND, losses)
    if needed >= len(losses):
        return Gate(GateKind.OR, losses)
    return Gate(GateKind.AT_LEAST, losses, len(losses) - needed + 1)


def host_gates(host: Host, event_of: EventOf) -> dict[str, Gate]:
    if not host.within:
        return {}
    return {names.lost(host.name): Gate(GateKind.OR, (host.name, *map(event_of, host.within)))}
