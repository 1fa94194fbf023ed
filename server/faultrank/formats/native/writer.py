"""Writing the native format."""

import json
from typing import Any

import yaml

from faultrank.formats.native.laws import write_chance, written
from faultrank.formats.native.reader import VERSION
from faultrank.formats.native.record_sections import write_record
from faultrank.model import changes as ch
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.model import Model
from faultrank.model.parts import MISSION_TIME, Component, Expression, Gate, State

_DUMPER: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def write_yaml(model: Model) -> bytes:
    parts = []
    for key, value in _sections(model).items():
        if isinstance(value, dict):
            # One entry a line reads best, and is the kindest to version control.
            lines = (_yaml({name: entry}, flow=True)[1:-2] for name, entry in value.items())
            blocks = (
                _as_block(name, value[name], line) for name, line in zip(value, lines, strict=True)
            )
            parts.append(f"\n{key}:\n{''.join(blocks)}")
        else:
            parts.append(_yaml({key: value}, flow=None if isinstance(value, list) else False))
    return "".join(parts).encode()


def _as_block(name: str, entry: Any, line: str) -> str:
    if "\n" in line or line.startswith("? "):
        return "".join(f"  {part}\n" for part in _yaml({name: entry}, flow=False).split("\n")[:-1])
    return f"  {line}\n"


def _yaml(value: Any, *, flow: bool | None) -> str:
    options = {"sort_keys": False, "allow_unicode": True, "width": 2**30}
    return str(yaml.dump(value, Dumper=_DUMPER, default_flow_style=flow, **options))  # type: ignore[call-overload]


def write_json(model: Model) -> bytes:
    return (json.dumps(_sections(model), indent=2, ensure_ascii=False) + "\n").encode()


def _sections(model: Model) -> dict[str, Any]:
    tops = model.top_events
    result: dict[str, Any] = {"version": VERSION, "top": tops[0] if len(tops) == 1 else list(tops)}
    result[MISSION_TIME] = model.parameters.mission_time
    for change in model.definitions():
        if entry := _entry(change):
            section, name, content = entry
            result.setdefault(section, {})[name] = content
        elif isinstance(change, ch.SetChance):
            result["scenarios"][change.name] |= write_chance(change.chance)
        elif isinstance(change, ch.SetState):
            result["scenarios"][change.name]["state"] = change.state.value
    return result


def _entry(change: ch.Change) -> tuple[str, str, Any] | None:
    match change:
        case ch.AddParameter(name, value):
            return "parameters", name, written(value)
        case ch.AddComponent(name, chance, component):
            return "components", name, _component(chance, component)
        case ch.AddGate(name, gate):
            return "gates", name, _gate(gate)
        case ch.AddHouseEvent(name, occurred):
            return "house_events", name, occurred
        case ch.Put(record):
            section, entry = write_record(record)
            return section, record.name, entry
    return None


def _component(chance: Expression, component: Component) -> Any:
    state = "" if component.state is State.UNKNOWN else component.state.value
    details = {
        "state": state,
        "label": component.label,
        "element": component.element,
        "fails": list(component.fails),
    }
    keys = write_chance(chance) | {key: text for key, text in details.items() if text}
    if component.dormancy is not None:
        keys["dormancy"] = component.dormancy
    return keys["probability"] if keys.keys() == {"probability"} else keys


def _gate(gate: Gate) -> dict[str, Any]:
    keys: dict[str, Any] = {gate.kind.value: list(gate.inputs)}
    if GATE_RULES[gate.kind].takes_minimum:
        keys = {gate.kind.value: gate.minimum, "of": list(gate.inputs)}
    return keys | ({"label": gate.label} if gate.label else {})
