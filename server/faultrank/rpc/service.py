"""The service as a table of calls, which each edge binds to its own transport."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from faultrank.live.registry import Registry
from faultrank.model.errors import check_limit
from faultrank.rpc.access import Caller, Tokens
from faultrank.rpc.errors import to_error
from faultrank.rpc.handlers.changes import ChangeCalls
from faultrank.rpc.handlers.models import ModelCalls
from faultrank.rpc.handlers.rankings import RankingCalls
from faultrank.rpc.settings import Settings
from faultrank.rpc.wire.expressions import invalid
from faultrank_client.v1 import error_pb2, service_pb2

DESCRIPTOR = service_pb2.DESCRIPTOR.services_by_name["FaultRankService"]


class Call(NamedTuple):
    handler: Callable[[Any, Caller], Any]
    """A coroutine function, or for a stream of responses an async generator."""
    request: type[Message]
    response: type[Message]
    streams_requests: bool
    streams_responses: bool


class Service:
    def __init__(self, registry: Registry, settings: Settings, tokens: Tokens | None) -> None:
        self.registry, self.settings, self._tokens = registry, settings, tokens
        rankings = RankingCalls(registry)
        groups = ModelCalls(registry, settings), ChangeCalls(registry), rankings
        self.calls: dict[str, Call] = {}
        for method in DESCRIPTOR.methods:
            name = re.sub("(?<!^)(?=[A-Z])", "_", method.name).lower()
            own = (getattr(group, name) for group in groups if hasattr(group, name))
            self.calls[f"/{DESCRIPTOR.full_name}/{method.name}"] = Call(
                next(own, partial(rankings.ask, method.name)),
                GetMessageClass(method.input_type),
                GetMessageClass(method.output_type),
                method.client_streaming,
                method.server_streaming,
            )

    def authenticate(self, authorization: str) -> Caller | None:
        """The token's holder; None if the server takes no tokens. Raises if it is not valid."""
        return self._tokens.caller(authorization) if self._tokens else None

    def check_size(self, size: int) -> None:
        check_limit(
            "max_message_bytes", self.settings.max_message_bytes, size, "bytes in a request"
        )

    def decode(self, call: Call, data: bytes) -> Message:
        self.check_size(len(data))
        try:
            return call.request.FromString(data)
        except DecodeError:
            raise invalid(
                f"the request is not a valid {call.request.__name__}", "request"
            ) from None

    def failure(self, error: BaseException) -> error_pb2.Error:
        message = to_error(error)
        self.registry.runtime.counts[f"refused {message.reason}"] += 1
        return message


def encode(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()
