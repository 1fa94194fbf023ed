"""Writing the native format."""

import json
from typing import Any

import yaml

from faultrank.formats.native import architecture
from faultrank.formats.native.components import component_keys, shortened
from faultrank.formats.native.laws import write_chance, written
from faultrank.formats.native.reader import VERSION
from faultrank.formats.native.record_sections import write_record
from faultrank.model import changes as ch
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.model import Model
from faultrank.model.parts import MISSION_TIME, Gate
from faultrank.model.records.kinds import Host, Journey, Service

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
        if entry := _entry(change, model):
            section, name, content = entry
            result.setdefault(section, {})[name] = content
        elif isinstance(change, ch.SetChance):
            _entry_of_made(result, change.name, model).update(write_chance(change.chance))
        elif isinstance(change, ch.SetState):
            _entry_of_made(result, change.name, model)["state"] = change.state.value
    return _in_reading_order(result)


def _in_reading_order(sections: dict[str, Any]) -> dict[str, Any]:
    """An architecture comes last, from the ground up."""
    last = {key: sections.pop(key) for key in ("hosts", "services", "journeys") if key in sections}
    if "hosts" in last:
        last["hosts"] = dict(sorted(last["hosts"].items(), key=_by_ground))
    return sections | last


def _by_ground(host: tuple[str, Any]) -> tuple[bool, str]:
    name, entry = host
    return isinstance(entry, dict) and "in" in entry, name


def _entry_of_made(sections: dict[str, Any], component: str, model: Model) -> dict[str, Any]:
    """Where the chance and the state go of a component that a scenario or a service has made."""
    if component not in model.architecture.makers:
        return sections["scenarios"][component]  # type: ignore[no-any-return]
    service, _, slot = component.rpartition("/")
    current = sections["services"][service].setdefault("current", {})
    return current.setdefault(slot, {})  # type: ignore[no-any-return]


def _entry(change: ch.Change, model: Model) -> tuple[str, str, Any] | None:
    match change:
        case ch.AddParameter(name, value):
            return "parameters", name, written(value)
        case ch.AddComponent(name, chance, component):
            keys = component_keys(chance, component)
            if host := model.all(Host).get(name):
                return "hosts", name, shortened(keys | architecture.host_keys(host))
            return "components", name, shortened(keys)
        case ch.AddGate(name, gate):
            return "gates", name, _gate(gate)
        case ch.AddHouseEvent(name, occurred):
            return "house_events", name, occurred
        case ch.Put(Host()):
            return None  # It goes with its component.
        case ch.Put(Service() as service):
            return "services", service.name, architecture.service_keys(service)
        case ch.Put(Journey() as journey):
            return "journeys", journey.name, architecture.journey_keys(journey)
        case ch.Put(record):
            section, entry = write_record(record)
            return section, record.name, entry
    return None


def _gate(gate: Gate) -> dict[str, Any]:
    keys: dict[str, Any] = {gate.kind.value: list(gate.inputs)}
    if GATE_RULES[gate.kind].takes_minimum:
        keys = {gate.kind.value: gate.minimum, "of": list(gate.inputs)}
    return keys | ({"label": gate.label} if gate.label else {})
