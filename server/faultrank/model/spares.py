"""Spares that the tree also uses directly, which may be meant as waiting or as being in service."""

from collections.abc import Collection

from faultrank.model.gate_kinds import SPARES
from faultrank.model.model import Model
from faultrank.model.parts import GateKind
from faultrank.model.records.kinds import Host


def is_in_service(model: Model, component: str) -> bool:
    """A host or a replica runs if anything needs it directly, even while a standby has it too."""
    is_deployed = component in model.architecture.makers or component in model.all(Host)
    return is_deployed and not _readers(model, component).isdisjoint(model.top_events)


def dormant_though_in_use(model: Model) -> list[str]:
    """The components that wait at a lower rate as spares, and that a top event reads without a spare gate."""
    gates = {
        name: gate
        for name in model.entangling
        if (gate := model.gates.get(name)) and gate.kind in SPARES
    }
    waiting: set[str] = set()
    slowed: set[str] = set()
    for gate in gates.values():
        events = model.under(*gate.inputs[1:])
        waiting.update(events)
        slowed.update(name for name in events if _is_slowed(model, name, gate.kind))
    running = {gate.inputs[0] for name, gate in gates.items() if name not in waiting}
    return sorted(name for name in slowed if _is_only_read_directly(model, name, running))


def _is_slowed(model: Model, name: str, kind: GateKind) -> bool:
    component = model.components.get(name)
    if component is None:
        return False
    if component.dormancy is not None:
        return component.dormancy != 1
    return kind is GateKind.COLD_SPARE and not is_in_service(model, name)


def _is_only_read_directly(model: Model, component: str, running: Collection[str]) -> bool:
    """One that a `running` primary holds as well is never dormant."""
    readers = _readers(model, component)
    return readers.isdisjoint(running) and not readers.isdisjoint(model.top_events)


def _readers(model: Model, event: str) -> set[str]:
    """The event, and the gates above it with no spare gate between."""
    found = {event}
    stack = [event]
    while stack:
        for user in model.users.get(stack.pop(), ()):
            if user not in found and model.gates[user].kind not in SPARES:
                found.add(user)
                stack.append(user)
    return found
