"""Changes, to put in a batch for `update`, `stream` or `what_if`."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from faultrank_client._enums import number_of
from faultrank_client.laws import Value, expression
from faultrank_client.v1 import architecture_pb2 as _architecture
from faultrank_client.v1 import change_pb2 as _pb
from faultrank_client.v1 import model_pb2 as _model
from faultrank_client.v1.change_pb2 import Change as Change
from faultrank_client.v1.expression_pb2 import Expression

State = Literal["unknown", "failed", "working"]
GateKind = Literal[
    "and",
    "or",
    "at_least",
    "not",
    "xor",
    "pand",
    "por",
    "seq",
    "fdep",
    "cold_spare",
    "warm_spare",
    "hot_spare",
]


def _chance(chance: Value) -> dict[str, Any]:
    if isinstance(chance, str | Expression):
        return {"law": expression(chance)}
    return {"probability": chance}


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def set_probabilities(probabilities: Mapping[str, float]) -> Change:
    """The fastest way to change many components."""
    change = Change()
    change.set_probabilities.components.extend(probabilities)
    change.set_probabilities.probabilities.extend(probabilities.values())
    return change


def set_chance(component: str, chance: Value) -> Change:
    """A failure probability, or one of `laws`."""
    return Change(set_chance=_pb.SetChance(component=component, **_chance(chance)))


def set_reliability(component: str, reliability: float) -> Change:
    return Change(set_chance=_pb.SetChance(component=component, reliability=reliability))


def set_state(component: str, state: State) -> Change:
    """A known state overrides the component's chance, until it is set to "unknown" again."""
    return Change(set_state=_pb.SetState(component=component, state=number_of(_model.State, state)))


def describe_component(
    component: str,
    *,
    label: str | None = None,
    element: str | None = None,
    fails: Iterable[str] | None = None,
    dormancy: float | None = None,
) -> Change:
    """What is not given stays as it is."""
    victims = None if fails is None else _pb.Names(names=_names(fails))
    details = _pb.DescribeComponent(
        component=component, label=label, element=element, fails=victims, dormancy=dormancy
    )
    return Change(describe_component=details)


def add_component(
    name: str,
    chance: Value,
    *,
    state: State = "unknown",
    label: str = "",
    element: str = "",
    fails: Iterable[str] = (),
    dormancy: float | None = None,
) -> Change:
    """`chance` is a failure probability, or one of `laws`. With `fails` it is a common cause of those."""
    details: dict[str, Any] = {
        "label": label,
        "element": element,
        "fails": _names(fails),
        "dormancy": dormancy,
    }
    return Change(
        add_component=_model.Component(
            name=name, state=number_of(_model.State, state), **details, **_chance(chance)
        )
    )


def remove_component(name: str) -> Change:
    return Change(remove_component=name)


def add_gate(
    name: str, kind: GateKind, inputs: Iterable[str], *, minimum: int = 0, label: str = ""
) -> Change:
    number = number_of(_model.GateKind, kind)
    return Change(
        add_gate=_model.Gate(
            name=name, kind=number, inputs=_names(inputs), minimum=minimum, label=label
        )
    )


def update_gate(
    name: str,
    *,
    kind: GateKind | None = None,
    minimum: int | None = None,
    inputs: Iterable[str] | None = None,
    add_inputs: Iterable[str] = (),
    remove_inputs: Iterable[str] = (),
    label: str | None = None,
) -> Change:
    """What is not given stays as it is."""
    update = _pb.UpdateGate(
        gate=name,
        kind=None if kind is None else number_of(_model.GateKind, kind),
        minimum=minimum,
        inputs=None if inputs is None else _pb.Names(names=_names(inputs)),
        add_inputs=_names(add_inputs),
        remove_inputs=_names(remove_inputs),
        label=label,
    )
    return Change(update_gate=update)


def remove_gate(name: str) -> Change:
    return Change(remove_gate=name)


def add_house_event(name: str, occurred: bool = False) -> Change:
    return Change(add_house_event=_model.HouseEvent(name=name, occurred=occurred))


def set_house_event(name: str, occurred: bool) -> Change:
    return Change(set_house_event=_model.HouseEvent(name=name, occurred=occurred))


def remove_house_event(name: str) -> Change:
    return Change(remove_house_event=name)


def set_top_events(*names: str) -> Change:
    """The first is the default."""
    return Change(set_top_events=_pb.Names(names=names))


def add_parameter(name: str, value: Value) -> Change:
    return Change(add_parameter=_model.Parameter(name=name, value=expression(value)))


def set_parameter(name: str, value: Value) -> Change:
    return Change(set_parameter=_model.Parameter(name=name, value=expression(value)))


def remove_parameter(name: str) -> Change:
    return Change(remove_parameter=name)


def set_mission_time(hours: float) -> Change:
    return Change(set_mission_time=hours)


def set_severity(scenario: str, severity: float | None) -> Change:
    """From 1 to 5; None if users no longer perceive it."""
    return Change(set_severity=_pb.SetSeverity(scenario=scenario, severity=severity))


def observe(component: str, *, successes: float = 0, failures: float = 0) -> Change:
    """Counts since the last observation. They update the component's estimate, and so its probability."""
    return Change(observe=_pb.Observe(component=component, successes=successes, failures=failures))


def scale(
    service: str, replicas: int, *, hosts: Iterable[str] = (), needs: int | None = None
) -> Change:
    """New replicas go to `hosts` in turn. When there are fewer, the last slots are the ones to go."""
    message = _architecture.Scale(
        service=service, replicas=replicas, hosts=_names(hosts), needs=needs
    )
    return Change(scale=message)


def move_replica(replica: str, host: str) -> Change:
    """`replica` is a name such as "web/1". An empty host is one that is not known."""
    return Change(move_replica=_architecture.MoveReplica(replica=replica, host=host))


def set_call(
    caller: str,
    callees: str | Iterable[str],
    need: Literal["needed", "optional", "none"] = "needed",
) -> Change:
    """Say how far a service or a journey depends on others. Of several that are needed, any one will do."""
    number = number_of(_architecture.Need, need)
    return Change(
        set_call=_architecture.SetCall(caller=caller, callees=_names(callees), need=number)
    )
