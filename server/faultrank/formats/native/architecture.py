"""The native format's sections for hosts, services and journeys, read and written."""

from collections.abc import Container
from decimal import Decimal
from typing import Any

from faultrank.formats.native.components import (
    COMPONENT_KEYS,
    define_component,
    law_keys,
    read_state,
    shortened,
)
from faultrank.formats.native.laws import LAW_KEYS, read_chance, write_chance
from faultrank.formats.yaml_fields import Fields, Misread
from faultrank.formats.yaml_tree import Node
from faultrank.model import changes as ch
from faultrank.model.architecture.replicas import MOST_REPLICAS, service_components
from faultrank.model.errors import quoted
from faultrank.model.parts import Expression
from faultrank.model.records.kinds import Calls, Host, Journey, Service

HOST_KEYS = (*COMPONENT_KEYS, "in")
_CALL_KEYS = ("calls", "optional", "label")
SERVICE_KEYS = ("runs_on", "replicas", "replica", "needs", *LAW_KEYS, *_CALL_KEYS, "current")
JOURNEY_KEYS = (*_CALL_KEYS, "slo")


def read_host(fields: Fields, name: str, node: Node) -> None:
    keys = law_keys(fields, node, HOST_KEYS)
    within = read_names(fields, keys.get("in"))
    define_component(fields, name, keys, node)
    fields.document.put(Host(name, within), fields.place(node))


def read_service(fields: Fields, name: str, node: Node) -> None:
    keys = law_keys(fields, node, SERVICE_KEYS)
    runs_on = _placement(fields, keys)
    needs, needs_share = read_needs(fields, keys.get("needs"))
    service = Service(
        name=name,
        runs_on=runs_on,
        replica=_replica_law(fields, name, keys, node),
        needs=needs,
        needs_share=needs_share,
        probability=read_chance(fields, keys, node) if keys.keys() & LAW_KEYS else None,
        calls=read_calls(fields, keys.get("calls")),
        optional=read_names(fields, keys.get("optional")),
        label=fields.optional_text(keys.get("label")),
    )
    made = service_components(service)
    current = _current(fields, name, keys["current"], made) if "current" in keys else []
    fields.document.put(service, fields.place(node))
    fields.document.adjustments += current


def read_journey(fields: Fields, name: str, node: Node) -> None:
    keys = fields.keyed(node, JOURNEY_KEYS, needed=["calls"])
    journey = Journey(
        name=name,
        calls=read_calls(fields, keys["calls"]),
        optional=read_names(fields, keys.get("optional")),
        slo=fields.number(keys["slo"], fraction=True) if "slo" in keys else None,
        label=fields.optional_text(keys.get("label")),
    )
    fields.document.put(journey, fields.place(node))


def _items(fields: Fields, node: Node | None) -> list[Node]:
    """A key with nothing after it stands for an empty list."""
    return [] if node is None or fields.is_nothing(node) else fields.items(node)


def read_names(fields: Fields, node: Node | None) -> tuple[str, ...]:
    return tuple(fields.name(item) for item in _items(fields, node))


def read_calls(fields: Fields, node: Node | None) -> Calls:
    groups = []
    for item in _items(fields, node):
        if isinstance(item.value, list):
            raise Misread("write alternatives as {any_of: [a, b]}", item)
        if isinstance(item.value, dict):
            item = fields.keyed(item, ["any_of"], needed=["any_of"])["any_of"]
        groups.append(fields.names(item))
    return tuple(groups)


def _placement(fields: Fields, keys: dict[str, Node]) -> tuple[str, ...]:
    listed = _items(fields, keys.get("runs_on"))
    hosts = tuple("" if fields.is_nothing(item) else fields.name(item) for item in listed)
    if "replicas" not in keys:
        return hosts
    count = fields.count(keys["replicas"])
    if not 1 <= count <= MOST_REPLICAS:
        raise Misread(f"it can have from 1 to {MOST_REPLICAS:,} replicas", keys["replicas"])
    if hosts and count != len(hosts):
        message = f"it has {count} replicas, but runs_on lists {len(hosts)}: give a host for each, or null"
        raise Misread(message, keys["replicas"])
    return hosts or ("",) * count


def read_needs(fields: Fields, node: Node | None) -> tuple[int, float]:
    if node is None:
        return 0, 0.0
    number = fields.number(node)
    is_share = "%" in fields.text(node)
    if not (0 < number <= 1 if is_share else 1 <= number <= MOST_REPLICAS and number.is_integer()):
        raise Misread("needs is a number of replicas, such as 2, or a share, such as 60%", node)
    return (0, number) if is_share else (int(number), 0.0)


def _replica_law(fields: Fields, name: str, keys: dict[str, Node], node: Node) -> Expression | None:
    if "replica" in keys:
        return read_chance(fields, law_keys(fields, keys["replica"], LAW_KEYS), keys["replica"])
    if not keys.keys() & {"runs_on", "replicas"}:
        return None
    message = (
        f"service {quoted(name)} has no `replica` chance, so its replicas never fail by themselves"
    )
    fields.document.warn(message, fields.place(node), name)
    return 0.0


def _current(fields: Fields, service: str, node: Node, made: Container[str]) -> list[ch.Change]:
    """The chances and states that single components of a service have come to have."""
    changes: list[ch.Change] = []
    for slot, entry in fields.entries(node).items():
        name = f"{service}/{slot}"
        if name not in made:
            raise Misread(f"it has no component {quoted(name)}", entry)
        keys = law_keys(fields, entry, (*LAW_KEYS, "state"))
        fields.document.defined.setdefault(name, fields.place(entry))
        if keys.keys() & LAW_KEYS:
            changes.append(ch.SetChance(name, read_chance(fields, keys, entry)))
        changes.append(ch.SetState(name, read_state(fields, keys)))
    return changes


def host_keys(host: Host) -> dict[str, Any]:
    """Those beside its component's."""
    if not host.within:
        return {}
    return {"in": host.within[0] if len(host.within) == 1 else list(host.within)}


def service_keys(service: Service) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if any(service.runs_on):
        keys["runs_on"] = [host or None for host in service.runs_on]
    elif service.runs_on:
        keys["replicas"] = len(service.runs_on)
    if service.replica is not None:
        keys["replica"] = shortened(write_chance(service.replica))
    if service.needs or service.needs_share:
        keys["needs"] = service.needs or _percent(service.needs_share)
    if service.probability is not None:
        keys |= write_chance(service.probability)
    return keys | _call_keys(service)


def journey_keys(journey: Journey) -> dict[str, Any]:
    return _call_keys(journey) | ({"slo": _percent(journey.slo)} if journey.slo else {})


def written_calls(calls: Calls) -> list[Any]:
    return [group[0] if len(group) == 1 else {"any_of": list(group)} for group in calls]


def _call_keys(caller: Service | Journey) -> dict[str, Any]:
    keys = {
        "calls": written_calls(caller.calls),
        "optional": list(caller.optional),
        "label": caller.label,
    }
    return {key: value for key, value in keys.items() if value}


def _percent(share: float) -> str:
    """In decimal, so that it is read back as the very same number."""
    return f"{Decimal(repr(share)).scaleb(2):f}%"
