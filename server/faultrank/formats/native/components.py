"""A component's entry in the native format, read and written."""

from typing import Any

from faultrank.formats.native.laws import LAW_KEYS, read_chance, write_chance
from faultrank.formats.yaml_fields import Fields
from faultrank.formats.yaml_tree import Node
from faultrank.model import changes as ch
from faultrank.model.parts import Component, Expression, State

COMPONENT_KEYS = (*LAW_KEYS, "state", "label", "element", "fails", "dormancy")


def law_keys(fields: Fields, node: Node, known: tuple[str, ...]) -> dict[str, Node]:
    """The keys of an entry for which a bare probability may stand."""
    return {"probability": node} if isinstance(node.value, str) else fields.keyed(node, known)


def read_state(fields: Fields, keys: dict[str, Node]) -> State:
    return State(fields.choice(keys["state"], list(State))) if "state" in keys else State.UNKNOWN


def define_component(fields: Fields, name: str, keys: dict[str, Node], node: Node) -> None:
    details = Component(
        state=read_state(fields, keys),
        label=fields.optional_text(keys.get("label")),
        element=fields.optional_text(keys.get("element")),
        fails=fields.names(keys["fails"]) if "fails" in keys else (),
        dormancy=fields.number(keys["dormancy"]) if "dormancy" in keys else None,
    )
    change = ch.AddComponent(name, read_chance(fields, keys, node), details)
    fields.document.define(name, change, fields.place(node))


def component_keys(chance: Expression, component: Component) -> dict[str, Any]:
    details = {
        "state": "" if component.state is State.UNKNOWN else component.state.value,
        "label": component.label,
        "element": component.element,
        "fails": list(component.fails),
    }
    keys = write_chance(chance) | {key: text for key, text in details.items() if text}
    if component.dormancy is not None:
        keys["dormancy"] = component.dormancy
    return keys


def shortened(keys: dict[str, Any]) -> Any:
    return keys["probability"] if keys.keys() == {"probability"} else keys
