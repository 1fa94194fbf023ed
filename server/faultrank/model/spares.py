"""Spares that the tree also uses directly, which may be meant as waiting or as being in service."""

from collections.abc import Iterable
from enum import Enum, auto

from faultrank.model.gate_kinds import SPARES
from faultrank.model.model import Model
from faultrank.model.parts import GateKind
from faultrank.model.records.kinds import Host


class _Use(Enum):
    """How a top event depends on a component, other than as a spare."""

    DIRECT = auto()
    IN_A_PRIMARY = auto()


def is_in_service(model: Model, name: str) -> bool:
    """Whether a component under a spare runs all the same, for a cause that its gates do not show.

    A running primary may rest on it through `fails`. A host or a replica also runs if anything needs
    it directly, unless it has a dormancy of its own.
    """
    component = model.components[name]
    is_deployed = _is_deployed(model, name)
    if not (is_deployed or component.fails):
        return False
    uses = _uses(model, name)
    return _Use.IN_A_PRIMARY in uses or (bool(uses) and is_deployed and component.dormancy is None)


def dormant_though_in_use(model: Model) -> list[str]:
    """The components that wait at a lower rate as spares, and that a top event reads without a spare gate."""
    gates = (model.gates[name] for name in model.entangling if name in model.gates)
    slowed: set[str] = set()
    for gate in gates:
        usual = 0.0 if gate.kind is GateKind.COLD_SPARE else 1.0
        for name in model.under(*gate.inputs[1:]) if gate.kind in SPARES else ():
            if component := model.components.get(name):
                dormancy = usual if component.dormancy is None else component.dormancy
                if dormancy != 1:
                    slowed.add(name)
    used = (name for name in slowed if _uses(model, name) == {_Use.DIRECT})
    return sorted(name for name in used if not is_in_service(model, name))


def _is_deployed(model: Model, component: str) -> bool:
    return component in model.architecture.makers or component in model.all(Host)


def _uses(model: Model, component: str) -> set[_Use]:
    # As in Storm, an FDEP does not wake its trigger. A host that others hang on is another matter.
    follows_fdeps = _is_deployed(model, component)
    seen = {(component, _Use.DIRECT)}
    stack = list(seen)
    while stack:
        for step in _steps_up(model, *stack.pop(), follows_fdeps=follows_fdeps):
            if step not in seen:
                seen.add(step)
                stack.append(step)
    tops = set(model.top_events)
    return {use for event, use in seen if event in tops}


def _steps_up(
    model: Model, event: str, use: _Use, *, follows_fdeps: bool
) -> Iterable[tuple[str, _Use]]:
    if event in model.components:
        yield from ((victim, use) for victim in model.components[event].fails)
    for user in model.users.get(event, ()):
        gate = model.gates[user]
        is_first = event == gate.inputs[0]
        if gate.kind is GateKind.FDEP and is_first and follows_fdeps:
            yield from ((victim, use) for victim in gate.inputs[1:])
        elif gate.kind not in SPARES:
            yield user, use
        elif is_first:
            yield user, _Use.IN_A_PRIMARY
