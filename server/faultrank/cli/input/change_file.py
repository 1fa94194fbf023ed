"""Changes as data: the API's messages, written in YAML or JSON."""

from collections.abc import Sequence
from typing import Any

from google.protobuf import json_format

from faultrank.formats import yaml_tree
from faultrank.formats.document import Document, ReadOptions, Source
from faultrank.formats.text import decode
from faultrank.formats.yaml_fields import Fields
from faultrank.model.errors import Refusal
from faultrank.rpc.wire.expressions import expression_fields
from faultrank_client.operations import Option
from faultrank_client.v1.change_pb2 import Change

_SUMMARY = 100
_OPTION_KEYS = ("name", "cost", "changes")


def read_changes(source: Source) -> list[Change]:
    fields, root = _opened(source)
    batch = _changes(fields, root)
    if fields.document.problems:
        raise Refusal(fields.document.problems)
    return batch


def read_options(source: Source) -> list[Option]:
    """A list of `{name, cost, changes}`."""
    fields, root = _opened(source)
    options = []
    with fields.item("the options", "", root):
        nodes = fields.items(root)
        if not nodes:
            raise ValueError("there are none; without --options, the plan offers its own")
        for position, node in enumerate(nodes, 1):
            with fields.item(f"option {position}", "", node):
                keys = fields.keyed(node, _OPTION_KEYS)
                if missing := [key for key in _OPTION_KEYS if key not in keys]:
                    raise ValueError(f"it has no `{missing[0]}`")
                name = fields.text(keys["name"])
                cost = fields.number(keys["cost"])
                options.append(Option(name, cost, _changes(fields, keys["changes"])))
    if fields.document.problems:
        raise Refusal(fields.document.problems)
    return options


def _opened(source: Source) -> tuple[Fields, yaml_tree.Node]:
    document = Document(ReadOptions(nesting=80))
    root = yaml_tree.parse(decode(source.content, source.name), source.name, document)
    return Fields(document, source.name), root


def _changes(fields: Fields, listed: yaml_tree.Node) -> list[Change]:
    batch = []
    for position, node in enumerate(fields.items(listed), 1):
        with fields.item(f"change {position}", "", node):
            try:
                data = _message(fields, node, Change.DESCRIPTOR)
                batch.append(json_format.ParseDict(data, Change()))
            except json_format.ParseError as error:
                raise ValueError(error) from None
    return batch


def _message(fields: Fields, node: yaml_tree.Node, descriptor: Any) -> dict[str, Any]:
    if descriptor.name == "Names" and not isinstance(node.value, dict):
        return {"names": list(fields.names(node))}
    if descriptor.name == "NeededCall" and not isinstance(node.value, dict):
        return {"any_of": [fields.name(node)]}
    known = descriptor.fields_by_name
    data = dict[str, Any]()
    for key, entry in fields.keyed(node, list(known)).items():
        if known[key].message_type and known[key].message_type.GetOptions().map_entry:
            data[key] = {name: fields.text(value) for name, value in fields.entries(entry).items()}
            continue
        values = [
            _value(fields, item, known[key])
            for item in (fields.items(entry) if known[key].is_repeated else [entry])
        ]
        data[key] = values if known[key].is_repeated else values[0]
    return data


def _value(fields: Fields, node: yaml_tree.Node, field: Any) -> Any:
    if (
        field.message_type
        and field.message_type.name == "Expression"
        and isinstance(node.value, str)
    ):
        return expression_fields(fields.expression(node))
    if field.message_type:
        return _message(fields, node, field.message_type)
    if field.enum_type:  # `and` will do for GATE_KIND_AND.
        prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
        return prefix + fields.text(node).upper().removeprefix(prefix)
    read: dict[int, Any] = {field.TYPE_BOOL: fields.truth, field.TYPE_DOUBLE: fields.number}
    return read.get(field.type, fields.text)(node)


def as_data(change: Change) -> dict[str, Any]:
    return json_format.MessageToDict(change, preserving_proto_field_name=True)


def summary(batch: Sequence[Change]) -> str:
    parts = []
    for change in batch[:_SUMMARY]:
        plain = change.set_probabilities
        parts += [
            f"{name}={p:g}"
            for name, p in zip(plain.components[:_SUMMARY], plain.probabilities, strict=False)
        ]
        if not change.HasField("set_probabilities"):
            [(kind, content)] = as_data(change).items()
            parts.append(f"{kind} {_in_words(content)}")
    text = "; ".join(parts)
    return text if len(text) <= _SUMMARY else f"{text[: _SUMMARY - 3]}..."


def _in_words(content: object) -> str:
    """Each value goes with its field, or a reliability of 1 would read as a certain failure."""
    if isinstance(content, dict):
        return " ".join(f"{field}={_nested(value)}" for field, value in content.items())
    if isinstance(content, list):
        return ",".join(map(_nested, content))
    return f"{content:g}" if isinstance(content, float) else str(content)


def _nested(value: object) -> str:
    return f"({_in_words(value)})" if isinstance(value, dict) else _in_words(value)
