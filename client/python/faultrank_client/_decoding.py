"""Messages to results."""

from dataclasses import fields
from datetime import UTC
from typing import Any, TypeVar

from faultrank_client import errors, findings, operations, results
from faultrank_client._enums import word_of
from faultrank_client.v1 import model_pb2, ranking_pb2

Result = TypeVar("Result")

_ERRORS: dict[int, tuple[str, type[errors.FaultRankError]]] = {
    3: ("INVALID_ARGUMENT", errors.InvalidInput),
    4: ("DEADLINE_EXCEEDED", errors.Unavailable),
    5: ("NOT_FOUND", errors.NotFound),
    6: ("ALREADY_EXISTS", errors.AlreadyExists),
    7: ("PERMISSION_DENIED", errors.AccessDenied),
    8: ("RESOURCE_EXHAUSTED", errors.LimitExceeded),
    9: ("FAILED_PRECONDITION", errors.InvalidInput),
    10: ("ABORTED", errors.Conflict),
    11: ("OUT_OF_RANGE", errors.NotFound),
    14: ("UNAVAILABLE", errors.Unavailable),
    16: ("UNAUTHENTICATED", errors.AccessDenied),
}


def error(
    code: int, message: str, reason: str, item: str, code_name: str = "UNKNOWN"
) -> errors.FaultRankError:
    name, kind = _ERRORS.get(code, (code_name, errors.FaultRankError))
    return kind(message, name, reason, item)


def record(kind: type[Result], message: Any, /, **given: Any) -> Result:
    """A result whose fields have the names of the message's."""
    described = message.DESCRIPTOR.fields_by_name
    own = (entry.name for entry in fields(kind) if entry.name in described)  # type: ignore[arg-type]
    return kind(
        **{name: _field(message, described[name]) for name in own if name not in given}, **given
    )


def _is_repeated(field: Any) -> bool:
    """protobuf 4 has only the label, and protobuf 7 only the property."""
    if hasattr(field, "is_repeated"):
        return bool(field.is_repeated)
    return bool(field.label == field.LABEL_REPEATED)


def _field(message: Any, field: Any) -> Any:
    value = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        return dict(sorted(value.items()))
    if _is_repeated(field):
        return tuple(_value(each, field) for each in value)
    return None if field.has_presence and not message.HasField(field.name) else _value(value, field)


def _value(value: Any, field: Any) -> Any:
    if field.enum_type:
        prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
        known = field.enum_type.values_by_number.get(value, field.enum_type.values[0])
        return known.name.removeprefix(prefix).lower()
    match field.message_type and field.message_type.name:
        case None | "Change":
            return value
        case "Interval":
            return _interval(value)
        case "Timestamp":
            return value.ToDatetime(UTC)
        case "Ranking":
            return ranking(value)
        case name:
            homes = (results, findings, operations)
            return record(next(getattr(h, name) for h in homes if hasattr(h, name)), value)


def _optional(message: Any, name: str) -> Any:
    return getattr(message, name) if message.HasField(name) else None


def _interval(message: ranking_pb2.Interval) -> results.Interval:
    return results.Interval(message.low, _optional(message, "high"))


def ranking(message: ranking_pb2.Ranking) -> results.Ranking:
    by = word_of(ranking_pb2.Measure, message.measure)
    methods = {by: word_of(ranking_pb2.Method, message.method)}
    for other in message.components[0].also if message.components else ():
        methods[word_of(ranking_pb2.Measure, other.measure)] = word_of(
            ranking_pb2.Method, other.method
        )
    exact = message.top_probability_method == ranking_pb2.METHOD_EXACT
    return results.Ranking(
        model=message.model,
        incarnation=message.incarnation,
        revision=message.revision,
        top_event=message.top_event,
        top_probability=message.top_probability,
        top_probability_method=word_of(ranking_pb2.Method, message.top_probability_method),
        top_probability_interval=None if exact else _interval(message.top_probability_interval),
        mission_time=message.mission_time,
        measure=by,
        methods=methods,
        components=[_component(entry, methods) for entry in message.components],
        component_count=message.component_count,
        notes=tuple(message.notes),
        stale_inputs=tuple(record(results.StaleInput, each) for each in message.stale_inputs),
        stale_input_count=message.stale_input_count,
        situation=_situation(message.situation) if message.HasField("situation") else None,
    )


def _situation(message: ranking_pb2.Situation) -> results.Situation:
    return results.Situation(
        has_occurred=message.has_occurred,
        failed=tuple(message.failed),
        failed_count=message.failed_count,
        single_points=tuple(message.single_points),
        single_point_count=_optional(message, "single_point_count"),
        new_single_points=tuple(message.new_single_points),
        new_single_point_count=message.new_single_point_count,
    )


def _component(
    entry: ranking_pb2.RankedComponent, methods: dict[str, str]
) -> results.RankedComponent:
    figures: dict[str, Any] = dict(zip(methods, (entry, *entry.also), strict=True))
    return results.RankedComponent(
        name=entry.name,
        rank=entry.rank,
        value=_optional(entry, "value"),
        probability=entry.probability,
        state=word_of(model_pb2.State, entry.state),
        label=entry.label,
        element=entry.element,
        measures={name: _optional(figure, "value") for name, figure in figures.items()},
        intervals={
            name: _interval(f.interval) for name, f in figures.items() if f.HasField("interval")
        },
        log10_spectral=_optional(entry, "log10_spectral"),
        spectral_share=_optional(entry, "spectral_share"),
        is_cause=entry.is_cause,
    )
