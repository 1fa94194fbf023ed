"""The time-aware derivative (Ayav and Sozer, 2016): the component is the last to fail.

A PAND therefore stays false when that failure completes any input but its last. Elsewhere it counts
as an AND, and so does a SEQ.
"""

from immutables import Map

from faultrank.analysis.overlay import Overlay, Variable
from faultrank.engine.engine import Engine
from faultrank.engine.results import Query
from faultrank.engine.structure.decompose import find_modules
from faultrank.model.model import Model
from faultrank.model.parts import HIDDEN, Component, Gate, GateKind, State

_BEFORE = f"{HIDDEN}before"
_AFTER = f"{HIDDEN}after"


def order_sensitive(model: Model, static: Model) -> set[str]:
    """The variables under an input of a priority gate other than its last."""
    gates = (model.gates[name] for name in model.entangling if name in model.gates)
    early = [
        event
        for gate in gates
        if gate.kind in (GateKind.PAND, GateKind.SEQ)
        for event in gate.inputs[:-1]
    ]
    return {name for name in static.under(*early) if name in static.components}


def time_aware(model: Model, static: Engine, top: str, variable: str, *, fair: bool) -> float:
    """For one variable of the static model: its influence if `fair`, and otherwise its Birnbaum value."""
    plain = static.model
    if fair and plain.components[variable].state is not State.UNKNOWN:
        return 0.0
    overlay = Overlay(plain)
    changed = {variable}
    overlay.definitions[variable + _BEFORE] = Variable(0.0, Component(State.WORKING))
    overlay.definitions[variable + _AFTER] = Variable(1.0, Component(State.FAILED))

    def at(moment: str, events: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(event + moment if event in changed else event for event in events)

    order, _ = find_modules(
        "",
        lambda name: (plain.gates[name].inputs if name in plain.gates else None) if name else [top],
    )
    for name in order[:-1]:
        if not changed.isdisjoint((gate := plain.gates[name]).inputs):
            ordered = name in model.gates and model.gates[name].kind in (
                GateKind.PAND,
                GateKind.SEQ,
            )
            already = at(_BEFORE, gate.inputs[:-1]) if ordered else ()
            overlay.definitions[name + _BEFORE] = Gate(
                gate.kind, at(_BEFORE, gate.inputs), gate.minimum
            )
            overlay.definitions[name + _AFTER] = Gate(
                gate.kind, (*already, *at(_AFTER, gate.inputs)), gate.minimum
            )
            changed.add(name)
    before, after = (*at(_BEFORE, (top,)), *at(_AFTER, (top,)))
    rises = overlay.gate(f"{HIDDEN}rises", GateKind.AND, [after, overlay.negation(before)])
    falls = overlay.gate(f"{HIDDEN}falls", GateKind.AND, [before, overlay.negation(after)])
    both = overlay.model()
    engine = Engine(
        both.with_chances(Map(dict.fromkeys(both.chances, 0.5))) if fair else both, static.cache
    )
    rise, fall = (
        engine.ranking(Query("birnbaum", 0, gate)).top_probability for gate in (rises, falls)
    )
    return rise + fall if fair else rise - fall
