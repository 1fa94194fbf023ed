"""The service's calls on the HTTP port, for browsers and other clients without gRPC."""

import asyncio
import zlib
from contextlib import aclosing

from google.protobuf import json_format
from google.protobuf.message import Message
from grpc import StatusCode

from faultrank.engine.memory import Claim
from faultrank.model.errors import Reason, refusal
from faultrank.rpc.access import Caller
from faultrank.rpc.http.exchange import ClientLeft, Exchange
from faultrank.rpc.http.protocols import Protocol, protocols
from faultrank.rpc.service import Call, Service, encode, from_protobuf
from faultrank.rpc.wire.expressions import invalid
from faultrank_client.v1.error_pb2 import Error

_INLINE_JSON_BYTES = 8192
"""JSON is converted in Python, so a larger message would hold up every other call."""
_INLINE_GZIP_BYTES = 64 << 10
_GREATEST_GZIP_RATIO = 1_100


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


def _gunzipped(data: bytes, most: int) -> bytes | None:
    """None if it is larger than that. Connect sends an empty message as it is."""
    unpacker = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    try:
        unpacked = unpacker.decompress(data, most + 1)
    except zlib.error:
        raise invalid("the request is not valid gzip", "request") from None
    if len(unpacked) > most:
        return None
    if data and (not unpacker.eof or unpacker.unused_data):
        raise invalid("the request is not one whole gzip stream", "request")
    return unpacked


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
        if self._protocol.encoding not in ("identity", "gzip"):
            return _unimplemented("the only compression that is supported is gzip", header)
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
        self._check_body(int(self._exchange.headers.get("content-length", 0)))
        body = bytearray()
        async for chunk in self._exchange.body():
            body += chunk
            self._check_body(len(body))
        data, is_packed = self._protocol.request_in(bytes(body))
        if is_packed:
            data = await self._unpacked(data, claim)
        decode = _from_json if self._protocol.is_json else from_protobuf
        return await self._service.admit(self._call, data, claim, decode)

    def _check_body(self, size: int) -> None:
        if size > self._protocol.largest_body(self._service.settings.max_message_bytes):
            self._service.check_size(size)

    async def _unpacked(self, data: bytes, claim: Claim) -> bytes:
        """A few bytes may unpack to any number, so more than a little waits for room in memory."""
        limit = self._service.settings.max_message_bytes
        if len(data) <= _INLINE_GZIP_BYTES:
            unpacked = _gunzipped(data, min(_INLINE_GZIP_BYTES, limit))
            if unpacked is not None:
                return unpacked
        runtime = self._service.registry.runtime
        await runtime.resize(claim, 2 * min(len(data) * _GREATEST_GZIP_RATIO, limit))
        unpacked = await runtime.in_thread_to_the_end(_gunzipped, data, limit)
        if unpacked is None:
            message = f"the request unpacks to over {limit:,} bytes (max_message_bytes)"
            raise refusal(Reason.LIMIT_EXCEEDED, message, "max_message_bytes")
        return unpacked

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
