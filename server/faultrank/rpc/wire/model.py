"""Models and changes, to and from their messages."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

from faultrank.model import changes as ch
from faultrank.model.architecture.replicas import service_components
from faultrank.model.editing import build
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.expressions import reliability_in
from faultrank.model.model import Model
from faultrank.model.parts import (
    MISSION_TIME,
    Component,
    Expression,
    Gate,
    GateKind,
    State,
    reliability,
)
from faultrank.model.records.derived import default_top_events, scenario_gates
from faultrank.model.records.kinds import Record, Scenario, Service
from faultrank.rpc.wire import architecture
from faultrank.rpc.wire import model_records as wire_records
from faultrank.rpc.wire.expressions import expression, expression_fields, invalid, optional
from faultrank_client.v1 import change_pb2, model_pb2

Member = TypeVar("Member")

STATES = {state: model_pb2.State.Value(f"STATE_{state.name}") for state in State}
_KINDS = {kind: model_pb2.GateKind.Value(f"GATE_KIND_{kind.name}") for kind in GateKind}
_STATE_OF = {number: state for state, number in STATES.items()}
_RECORD_KIND_OF = {number: kind for kind, number in wire_records.KINDS.items()}
_KIND_OF = {number: kind for kind, number in _KINDS.items()}


def _member(members: dict[Any, Member], number: int, what: str, owner: str) -> Member:
    if number not in members:
        raise invalid(f"{quoted(owner)} has no valid {what}", owner)
    return members[number]


def _chance(message: model_pb2.Component | change_pb2.SetChance, owner: str) -> Expression:
    match message.WhichOneof("chance"):
        case "probability":
            return message.probability
        case "reliability":
            return reliability(message.reliability)
        case "law":
            return expression(message.law, owner)
    message_text = f"component {quoted(owner)} needs a probability, a reliability or a law"
    raise refusal(Reason.INVALID_PROBABILITY, message_text, owner)


def _component(m: model_pb2.Component) -> ch.AddComponent:
    state = _member(_STATE_OF, m.state, "state", m.name) if m.state else State.UNKNOWN
    return ch.AddComponent(
        m.name,
        _chance(m, m.name),
        Component(state, m.label, m.element, tuple(m.fails), optional(m, "dormancy")),
    )


def _gate(m: model_pb2.Gate) -> ch.AddGate:
    return ch.AddGate(
        m.name, Gate(_member(_KIND_OF, m.kind, "kind", m.name), tuple(m.inputs), m.minimum, m.label)
    )


def _probabilities(m: change_pb2.SetProbabilities) -> ch.SetProbabilities:
    names = m.components[:]
    values = m.probabilities[:]
    if len(names) != len(values):
        raise invalid(
            f"{len(names)} components were given {len(values)} probabilities", "set_probabilities"
        )
    return ch.SetProbabilities(names, values)


def _set_chance(m: change_pb2.SetChance) -> ch.Change:
    chance = _chance(m, m.component)
    if isinstance(chance, float):
        return ch.SetProbabilities([m.component], [chance])
    return ch.SetChance(m.component, chance)


def _update_gate(m: change_pb2.UpdateGate) -> ch.UpdateGate:
    return ch.UpdateGate(
        m.gate,
        _member(_KIND_OF, m.kind, "kind", m.gate) if m.HasField("kind") else None,
        optional(m, "minimum"),
        tuple(m.inputs.names) if m.HasField("inputs") else None,
        tuple(m.add_inputs),
        tuple(m.remove_inputs),
        optional(m, "label"),
    )


_READERS: dict[str, Callable[[Any], ch.Change]] = {
    "set_probabilities": _probabilities,
    "set_chance": _set_chance,
    "set_state": lambda m: ch.SetState(
        m.component, _member(_STATE_OF, m.state, "state", m.component)
    ),
    "describe_component": lambda m: ch.DescribeComponent(
        m.component,
        optional(m, "label"),
        optional(m, "element"),
        tuple(m.fails.names) if m.HasField("fails") else None,
        optional(m, "dormancy"),
    ),
    "add_component": _component,
    "remove_component": ch.RemoveComponent,
    "add_gate": _gate,
    "update_gate": _update_gate,
    "remove_gate": ch.RemoveGate,
    "add_house_event": lambda m: ch.AddHouseEvent(m.name, m.occurred),
    "set_house_event": lambda m: ch.SetHouseEvent(m.name, m.occurred),
    "remove_house_event": ch.RemoveHouseEvent,
    "set_top_events": lambda m: ch.SetTopEvents(tuple(m.names)),
    "add_parameter": lambda m: ch.AddParameter(m.name, expression(m.value, m.name)),
    "set_parameter": lambda m: ch.SetParameter(m.name, expression(m.value, m.name)),
    "remove_parameter": ch.RemoveParameter,
    "set_mission_time": lambda hours: ch.SetParameter(MISSION_TIME, hours),
    "put": lambda m: ch.Put(wire_records.record(m)),
    "drop": lambda m: ch.Drop(_member(_RECORD_KIND_OF, m.kind, "kind", m.name), m.name),
    "set_severity": lambda m: ch.SetSeverity(m.scenario, optional(m, "severity")),
    "observe": lambda m: ch.Observe(m.component, m.successes, m.failures),
    "scale": architecture.scale,
    "move_replica": architecture.move_replica,
    "set_call": architecture.set_call,
    "mark_silent": lambda m: ch.MarkSilent(m.feed, m.time),
}

_SECTIONS = {
    "parameters": "add_parameter",
    "records": "put",
    "components": "add_component",
    "gates": "add_gate",
    "house_events": "add_house_event",
}
"""Each repeated field of a model, and the change that adds one of its items."""


def changes(messages: Sequence[change_pb2.Change]) -> list[ch.Change]:
    result = []
    for position, message in enumerate(messages):
        kind = message.WhichOneof("kind")
        if kind is None:
            raise invalid(
                f"change {position + 1} is empty, or of a kind that this server does not know",
                "changes",
            )
        result.append(_READERS[kind](getattr(message, kind)))
    return result


def model(message: model_pb2.Model) -> Model:
    definitions = [
        _READERS[kind](item)
        for field, kind in _SECTIONS.items()
        for item in getattr(message, field)
        if not getattr(item, "made_by", "")
    ]
    if message.HasField("mission_time"):
        definitions.append(ch.SetParameter(MISSION_TIME, message.mission_time))
    records = [change.record for change in definitions if isinstance(change, ch.Put)]
    definitions += _since_made(message.components, records)
    scenarios = {record.name: record for record in records if isinstance(record, Scenario)}
    derived = {
        name: gate
        for scenario in scenarios.values()
        for name, gate in scenario_gates(scenario).items()
    }
    batch: list[ch.Change] = []
    for change in definitions:
        if isinstance(change, ch.AddComponent) and change.name in scenarios:
            batch += [
                ch.SetChance(change.name, change.chance),
                ch.SetState(change.name, change.component.state),
            ]
        elif not (isinstance(change, ch.AddGate) and derived.get(change.name) == change.gate):
            batch.append(change)
    return build([*batch, ch.SetTopEvents(tuple(message.top_events) or default_top_events(batch))])


def _since_made(
    components: Iterable[model_pb2.Component], records: Iterable[Record]
) -> Iterator[ch.Change]:
    """The chances and states of the components that the services still make."""
    services = {record.name: record for record in records if isinstance(record, Service)}
    made = cache(lambda name: service_components(services[name]) if name in services else {})
    for message in components:
        if message.name in made(message.made_by):
            added = _component(message)
            yield ch.SetChance(added.name, added.chance)
            yield ch.SetState(added.name, added.component.state)


def _chance_fields(chance: Expression) -> dict[str, Any]:
    if isinstance(chance, float):
        return {"probability": chance}
    if isinstance(given := reliability_in(chance), float):
        return {"reliability": given}
    return {"law": expression_fields(chance)}


def _change_fields(change: ch.Change) -> tuple[str, Any]:
    match change:
        case ch.AddComponent(name, chance, Component(state, label, element, fails, dormancy)):
            details = {"name": name, "state": STATES[state], "label": label, "element": element}
            return "add_component", details | {
                "fails": fails,
                "dormancy": dormancy,
            } | _chance_fields(chance)
        case ch.AddGate(name, Gate(kind, inputs, minimum, label)):
            return "add_gate", {
                "name": name,
                "kind": _KINDS[kind],
                "inputs": inputs,
                "minimum": minimum,
                "label": label,
            }
        case ch.SetProbabilities(names, values):
            return "set_probabilities", {"components": names, "probabilities": values}
        case ch.SetChance(name, chance):
            return "set_chance", {"component": name} | _chance_fields(chance)
        case ch.SetState(name, state):
            return "set_state", {"component": name, "state": STATES[state]}
        case ch.DescribeComponent(name, label, element, victims, dormancy):
            described = {
                "component": name,
                "label": label,
                "element": element,
                "dormancy": dormancy,
            }
            return "describe_component", described | (
                {} if victims is None else {"fails": {"names": victims}}
            )
        case ch.Put(record):
            return "put", wire_records.record_fields(record)
        case ch.Drop(record_kind, name):
            return "drop", {"kind": wire_records.KINDS[record_kind], "name": name}
        case ch.SetSeverity(name, severity):
            return "set_severity", {"scenario": name, "severity": severity}
        case ch.Observe(name, successes, failures):
            return "observe", {"component": name, "successes": successes, "failures": failures}
        case ch.Scale() | ch.MoveReplica() | ch.SetCall():
            return _field_of(change), architecture.change_fields(change)
        case ch.MarkSilent(name, time):
            return "mark_silent", {"feed": name, "time": time}
        case ch.UpdateGate():
            return "update_gate", {
                "gate": change.name,
                "kind": change.kind and _KINDS[change.kind],
                "minimum": change.minimum,
                "inputs": None if change.inputs is None else {"names": change.inputs},
                "add_inputs": change.add_inputs,
                "remove_inputs": change.remove_inputs,
                "label": change.label,
            }
        case ch.AddHouseEvent(name, occurred) | ch.SetHouseEvent(name, occurred):
            return _field_of(change), {"name": name, "occurred": occurred}
        case ch.SetTopEvents(tops):
            return "set_top_events", {"names": tops}
        case ch.SetParameter("mission_time", hours):
            return "set_mission_time", hours
        case ch.AddParameter(name, value) | ch.SetParameter(name, value):
            return _field_of(change), {"name": name, "value": expression_fields(value)}
    return _field_of(change), change.name


def _field_of(change: ch.Change) -> str:
    """`RemoveHouseEvent` goes in `remove_house_event`."""
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in type(change).__name__)[1:]


def change_messages(batch: Iterable[ch.Change]) -> list[change_pb2.Change]:
    return [change_pb2.Change(**dict([_change_fields(change)])) for change in batch]


def model_message(source: Model) -> model_pb2.Model:
    message = model_pb2.Model(
        top_events=source.top_events, mission_time=source.parameters.mission_time
    )
    sections = {kind: getattr(message, field) for field, kind in _SECTIONS.items()}
    for kind, fields in map(_change_fields, source.definitions(with_derived=True)):
        is_event = kind in ("add_component", "add_gate")
        if is_event and (maker := source.architecture.makers.get(fields["name"])):
            fields["made_by"] = maker.name
        if kind in sections:
            sections[kind].add(**fields)
    return message
