"""Records, to and from their messages, whose fields have the same names."""

from typing import Any, get_args

import msgspec

from faultrank.formats.infix import format_formula, parse_formula
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.parts import Formula, GateKind
from faultrank.model.records.checks import kind_name
from faultrank.model.records.kinds import (
    CommonCauseGroup,
    FactorModel,
    Feed,
    Journey,
    Record,
    Scenario,
    Service,
)
from faultrank.rpc.wire import architecture
from faultrank.rpc.wire.expressions import expression, expression_fields, invalid
from faultrank_client.v1 import record_pb2

_FIELDS = {kind: kind_name(kind).replace(" ", "_") for kind in get_args(Record)}
_KIND_OF = {field: kind for kind, field in _FIELDS.items()}
KINDS = {
    kind.__name__: record_pb2.RecordKind.Value(f"RECORD_KIND_{field.upper()}")
    for kind, field in _FIELDS.items()
}
_MODELS = {
    model: record_pb2.FactorModel.Value(f"FACTOR_MODEL_{model.name}") for model in FactorModel
}
_OWN_READERS: dict[type, Any] = {
    Service: architecture.service,
    Journey: architecture.journey,
    Feed: architecture.feed,
}


def _data(message: Any) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            data[field.name] = dict(sorted(value.items()))
        elif field.is_repeated:
            data[field.name] = [*map(_data, value)] if field.message_type else list(value)
        elif not field.has_presence or message.HasField(field.name):
            data[field.name] = value
    return data


def from_message(message: Any, kind: Any) -> Any:
    if kind in _OWN_READERS:
        return _OWN_READERS[kind](message)
    if kind is CommonCauseGroup:
        model = next((model for model, number in _MODELS.items() if number == message.model), None)
        if model is None:
            raise invalid(f"group {quoted(message.name)} has no valid model", message.name)
        factors = tuple(expression(factor, message.name) for factor in message.factors)
        return CommonCauseGroup(message.name, tuple(message.members), model, factors)
    data = _data(message)
    if kind is not Scenario:
        return msgspec.convert(data, kind)
    try:
        causes = parse_formula(data["causes"]) if data["causes"].strip() else None
    except ValueError as error:
        raise refusal(
            Reason.INVALID_RECORD, f"scenario {quoted(message.name)}: {error}", message.name
        ) from None
    data["causes"] = Formula(GateKind.OR, (causes,)) if isinstance(causes, str) else causes
    return Scenario(**data)


def record(message: record_pb2.Record) -> Record:
    field = message.WhichOneof("kind")
    if field is None:
        raise invalid("a record is empty, or of a kind that this server does not know", "records")
    return from_message(getattr(message, field), _KIND_OF[field])  # type: ignore[no-any-return]


def record_fields(value: Record) -> dict[str, Any]:
    fields = msgspec.to_builtins(value)
    del fields["type"]
    if isinstance(value, CommonCauseGroup):
        fields |= {
            "model": _MODELS[value.model],
            "factors": [*map(expression_fields, value.factors)],
        }
    elif isinstance(value, Scenario) and value.causes:
        fields["causes"] = format_formula(value.causes)
    elif isinstance(value, Service | Journey | Feed):
        fields |= architecture.special_fields(value)
    return {_FIELDS[type(value)]: fields}
