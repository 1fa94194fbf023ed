"""Expressions on the wire, and what every reader of messages needs."""

from typing import Any

from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.parts import Call, Expression
from faultrank_client.v1 import expression_pb2


def invalid(message: str, item: str = "") -> Refusal:
    return refusal(Reason.INVALID_REQUEST, message, item)


def optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def expression(message: expression_pb2.Expression, owner: str) -> Expression:
    kind = message.WhichOneof("kind")
    if kind is None:
        raise invalid(f"{quoted(owner)} has an empty expression", owner)
    if kind == "call":
        return Call(
            message.call.function, tuple(expression(a, owner) for a in message.call.arguments)
        )
    return message.number if kind == "number" else message.parameter


def expression_fields(value: Expression) -> dict[str, Any]:
    if isinstance(value, Call):
        return {
            "call": {
                "function": value.function,
                "arguments": [*map(expression_fields, value.arguments)],
            }
        }
    return {"number" if isinstance(value, float) else "parameter": value}
