"""The service as a table of calls, which each edge binds to its own transport."""

import inspect
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from faultrank.engine.memory import Claim
from faultrank.live.registry import Registry
from faultrank.model.errors import check_limit
from faultrank.rpc import request_memory
from faultrank.rpc.access import Caller, Tokens
from faultrank.rpc.errors import to_error
from faultrank.rpc.handlers.asking import QuestionCalls
from faultrank.rpc.handlers.changes import ChangeCalls
from faultrank.rpc.handlers.looking_back import PastCalls
from faultrank.rpc.handlers.models import ModelCalls
from faultrank.rpc.handlers.questions import DESCRIPTOR, QUESTIONS
from faultrank.rpc.settings import Settings
from faultrank.rpc.wire.expressions import invalid
from faultrank_client.v1 import error_pb2

_INLINE_PROTOBUF_BYTES = 1 << 20
"""Up to this size, a thread would cost more than the decoding."""
Handler = Callable[[Any, Caller], Any]
"""A coroutine function, or for a stream of responses an async generator."""


class Call(NamedTuple):
    handler: Handler
    request: type[Message]
    response: type[Message]
    streams_requests: bool
    streams_responses: bool


def _handlers(registry: Registry, settings: Settings) -> list[tuple[str, Handler]]:
    """Each RPC's name with its handler. The questions come from their own table."""
    models = ModelCalls(registry, settings)
    changes = ChangeCalls(registry)
    past = PastCalls(registry)
    questions = QuestionCalls(registry)
    return [
        ("CreateModel", models.create_model),
        ("ReplaceModel", models.replace_model),
        ("GetModel", models.get_model),
        ("ListModels", models.list_models),
        ("DeleteModel", models.delete_model),
        ("ListHistory", models.list_history),
        ("Backup", models.backup),
        ("ApplyChanges", changes.apply_changes),
        ("StreamChanges", changes.stream_changes),
        ("Explain", past.explain),
        ("GetRiskHistory", past.risk_history),
        *((name, questions.handler(name)) for name in QUESTIONS),
    ]


def _bind(handlers: list[tuple[str, Handler]]) -> dict[str, Call]:
    """The calls by path. Raises `TypeError` unless each RPC has one handler, of the right kind."""
    declared = Counter(method.name for method in DESCRIPTOR.methods)
    handled = Counter(name for name, _ in handlers)
    if mismatched := sorted((declared - handled) + (handled - declared)):
        raise TypeError(f"each RPC needs exactly one handler: {', '.join(mismatched)}")
    calls = {}
    for name, handler in handlers:
        method = DESCRIPTOR.methods_by_name[name]
        if inspect.isasyncgenfunction(handler) != method.server_streaming:
            raise TypeError(f"{name} and its handler disagree on whether responses are streamed")
        calls[f"/{DESCRIPTOR.full_name}/{name}"] = Call(
            handler=handler,
            request=GetMessageClass(method.input_type),
            response=GetMessageClass(method.output_type),
            streams_requests=method.client_streaming,
            streams_responses=method.server_streaming,
        )
    return calls


def from_protobuf(kind: type[Message], data: bytes) -> Message:
    try:
        return kind.FromString(data)
    except DecodeError:
        raise invalid(f"the request is not a valid {kind.__name__}", "request") from None


class Service:
    def __init__(self, registry: Registry, settings: Settings, tokens: Tokens | None) -> None:
        self.registry = registry
        self.settings = settings
        self.calls = _bind(_handlers(registry, settings))
        self._tokens = tokens

    def authenticate(self, authorization: str) -> Caller | None:
        """The token's holder; None if the server takes no tokens. Raises if it is not valid."""
        return self._tokens.caller(authorization) if self._tokens else None

    def check_size(self, size: int) -> None:
        check_limit(
            "max_message_bytes", self.settings.max_message_bytes, size, "bytes in a request"
        )

    def new_claim(self) -> Claim:
        """For `admit`. The edge releases it once the request has been answered."""
        return Claim(self.registry.runtime.memory, "this request")

    async def admit(
        self,
        call: Call,
        data: bytes,
        claim: Claim,
        decode: Callable[[type[Message], bytes], Message] = from_protobuf,
    ) -> Message:
        """Decode a request, once the memory budget has room for serving it."""
        self.check_size(len(data))
        if not request_memory.is_counted(call.request, len(data)):
            return decode(call.request, data)
        runtime = self.registry.runtime

        def decoded() -> tuple[Message, int]:
            request = decode(call.request, data)
            return request, request_memory.to_serve(request, len(data))

        await runtime.resize(claim, request_memory.to_decode(len(data)))
        if decode is from_protobuf and len(data) <= _INLINE_PROTOBUF_BYTES:
            request, size = decoded()
        else:
            request, size = await runtime.in_thread_to_the_end(decoded)
        await runtime.resize(claim, size)
        return request

    def failure(self, error: BaseException) -> error_pb2.Error:
        message = to_error(error)
        self.registry.runtime.counts[f"refused {message.reason}"] += 1
        return message


def encode(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()
