"""Finding the spares that a tree also uses directly, on which other programs disagree with us."""

from faultrank.model.gate_kinds import SPARES
from faultrank.model.model import Model
from faultrank.model.parts import GateKind


def dormant_though_in_use(model: Model) -> list[str]:
    """The components that wait at a lower rate as spares, and that a top event reads without a spare gate."""
    gates = (model.gates[name] for name in model.entangling if name in model.gates)
    waiting: set[str] = set()
    for gate in gates:
        usual = 0.0 if gate.kind is GateKind.COLD_SPARE else 1.0
        for name in model.under(*gate.inputs[1:]) if gate.kind in SPARES else ():
            if component := model.components.get(name):
                dormancy = usual if component.dormancy is None else component.dormancy
                if dormancy != 1:
                    waiting.add(name)
    return sorted(waiting & _read_directly(model)) if waiting else []


def _read_directly(model: Model) -> set[str]:
    seen: set[str] = set()
    stack = list(model.top_events)
    while stack:
        name = stack.pop()
        gate = model.gates.get(name)
        if name not in seen and gate and gate.kind not in SPARES:
            stack += gate.inputs
        seen.add(name)
    return seen
