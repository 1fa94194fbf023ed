"""The service's calls on the HTTP port, for browsers and other clients without gRPC."""

import asyncio
from contextlib import aclosing

from google.protobuf import json_format
from google.protobuf.message import Message
from grpc import StatusCode

from faultrank.engine.memory import Claim
from faultrank.model.errors import Reason
from faultrank.rpc.access import Caller
from faultrank.rpc.http.exchange import ClientLeft, Exchange
from faultrank.rpc.http.protocols import ENVELOPE, ConnectUnary, Protocol, protocols
from faultrank.rpc.service import Call, Service, encode, from_protobuf
from faultrank.rpc.wire.expressions import invalid
from faultrank_client.v1.error_pb2 import Error

_INLINE_JSON_BYTES = 8192
"""JSON is converted in Python, so a larger message would hold up every other call."""


def identify(service: Service, exchange: Exchange) -> Caller:
    """Raises a `Refusal` if a token is needed and this is not one."""
    return service.authenticate(exchange.headers.get("authorization", "")) or Caller(exchange.peer)


async def serve_call(service: Service, call: Call, exchange: Exchange) -> None:
    content_type = exchange.headers.get("content-type", "").partition(";")[0].strip().lower()
    accepted = protocols(streams=call.streams_responses)
    if content_type in accepted:
        await _WebCall(
            service, call, exchange, accepted[content_type](exchange, content_type)
        ).run()
    else:
        exchange.response_headers["accept-post"] = ", ".join(accepted)
        await exchange.say(415, f"the Content-Type must be one of {', '.join(accepted)}")


def _from_json(kind: type[Message], data: bytes) -> Message:
    try:
        # An unknown field is refused: a misspelt "measure" must not rank by the default one.
        text = data.decode()
        if not text.lstrip().startswith("{"):
            raise ValueError("it must be a JSON object")
        return json_format.Parse(text, kind())
    except (json_format.ParseError, ValueError) as error:
        raise invalid(f"the request is not a valid {kind.__name__}: {error}", "request") from None


def _to_json(kind: type[Message], data: bytes) -> bytes:
    # Zeros are spelt out, lest a reader take a probability of 0 for a missing one.
    return json_format.MessageToJson(
        kind.FromString(data), indent=None, always_print_fields_with_no_presence=True
    ).encode()


def _unimplemented(message: str, item: str) -> Error:
    code = StatusCode.UNIMPLEMENTED.value[0]
    return Error(code=code, reason=Reason.UNSUPPORTED.name, message=message, item=item)


class _WebCall:
    def __init__(
        self, service: Service, call: Call, exchange: Exchange, protocol: Protocol
    ) -> None:
        self._service = service
        self._call = call
        self._exchange = exchange
        self._protocol = protocol

    async def run(self) -> None:
        try:
            with self._service.new_claim() as claim:
                error = await self._outcome(claim)
        except ClientLeft:
            return
        except Exception as failure:
            error = self._service.failure(failure)
        await self._protocol.finish(error)

    async def _outcome(self, claim: Claim) -> Error | None:
        caller = identify(self._service, self._exchange)
        if self._call.streams_requests:
            return _unimplemented("streams of requests need gRPC: call ApplyChanges", "method")
        header = self._protocol.encoding_header
        if self._exchange.headers.get(header, "identity") != "identity":
            return _unimplemented("compressed requests are not supported", header)
        timeout = self._protocol.timeout()
        request = await self._request(claim)

        answering = asyncio.create_task(self._answer(request, caller))
        leaving = asyncio.create_task(self._exchange.until_client_leaves())
        try:
            done, _ = await asyncio.wait(
                [answering, leaving], timeout=timeout, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            answering.cancel()
            leaving.cancel()
            await asyncio.gather(answering, leaving, return_exceptions=True)
        if answering in done:
            answering.result()
            return None
        if leaving in done:
            raise ClientLeft
        return Error(code=StatusCode.DEADLINE_EXCEEDED.value[0], message="the deadline has passed")

    async def _request(self, claim: Claim) -> Message:
        overhead = 0 if isinstance(self._protocol, ConnectUnary) else ENVELOPE.size
        self._service.check_size(int(self._exchange.headers.get("content-length", 0)) - overhead)
        body = bytearray()
        async for chunk in self._exchange.body():
            body += chunk
            self._service.check_size(len(body) - overhead)
        data = self._protocol.request_in(bytes(body))
        decode = _from_json if self._protocol.is_json else from_protobuf
        return await self._service.admit(self._call, data, claim, decode)

    async def _answer(self, request: Message, caller: Caller) -> None:
        if not self._call.streams_responses:
            await self._send(await self._call.handler(request, caller))
            return
        async with aclosing(self._call.handler(request, caller)) as responses:
            async for response in responses:
                await self._send(response)

    async def _send(self, response: Message | bytes) -> None:
        data = encode(response)
        if self._protocol.is_json and len(data) <= _INLINE_JSON_BYTES:
            data = _to_json(self._call.response, data)
        elif self._protocol.is_json:
            data = await asyncio.to_thread(_to_json, self._call.response, data)
        await self._protocol.send(data)
