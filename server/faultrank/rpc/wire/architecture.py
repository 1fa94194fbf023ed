"""Services, journeys, feeds' reports and the typed changes, to and from their messages."""

from collections.abc import Iterable
from typing import Any

from faultrank.model import changes as ch
from faultrank.model.errors import quoted
from faultrank.model.parts import Expression
from faultrank.model.records.kinds import Calls, FedComponent, Feed, Journey, Service, StaleInput
from faultrank.rpc.wire.expressions import expression, expression_fields, invalid, optional
from faultrank_client.v1 import architecture_pb2 as pb
from faultrank_client.v1 import record_pb2

_NEEDS = {need: pb.Need.Value(f"NEED_{need.name}") for need in ch.Need}
_NEED_OF: dict[int, ch.Need] = {0: ch.Need.NEEDED} | {
    number: need for need, number in _NEEDS.items()
}


def _calls(messages: Iterable[pb.NeededCall]) -> Calls:
    return tuple(tuple(call.any_of) for call in messages)


def _law(message: pb.Service, field: str) -> Expression | None:
    law = optional(message, field)
    return None if law is None else expression(law, message.name)


def service(message: pb.Service) -> Service:
    return Service(
        name=message.name,
        runs_on=tuple(message.runs_on),
        replica=_law(message, "replica"),
        needs=message.needs,
        needs_share=message.needs_share,
        probability=_law(message, "probability"),
        calls=_calls(message.calls),
        optional=tuple(message.optional),
        label=message.label,
    )


def journey(message: pb.Journey) -> Journey:
    return Journey(
        name=message.name,
        calls=_calls(message.calls),
        optional=tuple(message.optional),
        slo=optional(message, "slo"),
        label=message.label,
    )


def feed(message: record_pb2.Feed) -> Feed:
    return Feed(
        name=message.name,
        stale=tuple(StaleInput(each.name, each.reason, each.since) for each in message.stale),
        fed=tuple(FedComponent(c.name, expression(c.prior, c.name), c.query) for c in message.fed),
        silent_after_seconds=message.silent_after_seconds,
        time=message.time,
        is_silent=message.is_silent,
    )


def special_fields(record: Service | Journey | Feed) -> dict[str, Any]:
    """Those whose form in the message is not their plain one."""
    if isinstance(record, Feed):
        return {
            "fed": [
                {"name": c.name, "prior": expression_fields(c.prior), "query": c.query}
                for c in record.fed
            ]
        }
    fields: dict[str, Any] = {"calls": [{"any_of": group} for group in record.calls]}
    for field in ("replica", "probability"):
        if (law := getattr(record, field, None)) is not None:
            fields[field] = expression_fields(law)
    return fields


def scale(message: pb.Scale) -> ch.Scale:
    return ch.Scale(
        message.service, message.replicas, tuple(message.hosts), optional(message, "needs")
    )


def move_replica(message: pb.MoveReplica) -> ch.MoveReplica:
    return ch.MoveReplica(message.replica, message.host)


def set_call(message: pb.SetCall) -> ch.SetCall:
    if message.need not in _NEED_OF:
        raise invalid(f"the call of {quoted(message.caller)} has no valid need", message.caller)
    return ch.SetCall(message.caller, tuple(message.callees), _NEED_OF[message.need])


def change_fields(change: ch.Scale | ch.MoveReplica | ch.SetCall) -> dict[str, Any]:
    if isinstance(change, ch.MoveReplica):
        return {"replica": change.name, "host": change.host}
    if isinstance(change, ch.SetCall):
        return {"caller": change.name, "callees": change.callees, "need": _NEEDS[change.need]}
    return {
        "service": change.name,
        "replicas": change.replicas,
        "hosts": change.hosts,
        "needs": change.needs,
    }
