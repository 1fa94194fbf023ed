"""How Connect and gRPC-Web carry a call's messages and its outcome over HTTP."""

import base64
import binascii
import json
import re
import struct
from abc import ABC, abstractmethod
from itertools import islice
from typing import Any, NamedTuple
from urllib.parse import quote

from grpc import StatusCode

from faultrank.rpc.errors import error_info, in_headers, status_code, trailers
from faultrank.rpc.http.exchange import Exchange
from faultrank.rpc.wire.expressions import invalid
from faultrank_client.v1.error_pb2 import Error

ENVELOPE = struct.Struct(">BI")
"""Flags and length, before each message of a stream."""
_MESSAGE = 0x00
_PACKED = 0x01
_CONNECT_END = 0x02
_GRPC_WEB_END = 0x80
_PIECE = re.compile(rb"[^=]+=*")
_MOST_PIECES = 64

_HTTP_STATUS = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.OUT_OF_RANGE: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.ABORTED: 409,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.UNIMPLEMENTED: 501,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.DEADLINE_EXCEEDED: 504,
}
_GRPC_TIME_UNITS = {"H": 3600.0, "M": 60.0, "S": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode().rstrip("=")


def _metadata(error: Error) -> dict[str, str]:
    return {
        key: _base64(value) if isinstance(value, bytes) else value for key, value in trailers(error)
    }


def _connect_metadata(error: Error) -> dict[str, str]:
    return {key: value for key, value in _metadata(error).items() if not key.startswith("grpc-")}


def _connect_error(error: Error) -> dict[str, Any]:
    info = error_info(error)
    detail = {"type": info.DESCRIPTOR.full_name, "value": _base64(info.SerializeToString())}
    if error.reason:
        detail["debug"] = {"reason": error.reason, "metadata": dict(info.metadata)}
    return {"code": status_code(error).name.lower(), "message": error.message, "details": [detail]}


class Payload(NamedTuple):
    data: bytes
    is_packed: bool


class Protocol(ABC):
    """One call's side of an exchange."""

    encoding_header: str

    def __init__(self, exchange: Exchange, content_type: str) -> None:
        self._exchange = exchange
        self._content_type = content_type
        self.is_json = content_type.endswith("json")
        self.encoding = exchange.headers.get(self.encoding_header, "").strip().lower() or "identity"

    def timeout(self) -> float | None:
        """The seconds that the client allows."""
        text = self._exchange.headers.get("connect-timeout-ms")
        if text is None:
            return None
        if not re.fullmatch("[0-9]{1,10}", text):
            raise invalid("Connect-Timeout-Ms must be a whole number", "connect-timeout-ms")
        return int(text) / 1000

    @abstractmethod
    def request_in(self, body: bytes) -> Payload: ...

    def largest_body(self, message_size: int) -> int:
        return message_size

    @abstractmethod
    async def send(self, message: bytes) -> None: ...

    @abstractmethod
    async def finish(self, error: Error | None) -> None: ...


class ConnectUnary(Protocol):
    encoding_header = "content-encoding"
    _answer = b""

    def request_in(self, body: bytes) -> Payload:
        return Payload(body, self.encoding != "identity")

    async def send(self, message: bytes) -> None:
        self._answer = message

    async def finish(self, error: Error | None) -> None:
        if error is None:
            await self._exchange.respond(200, self._answer, self._content_type)
            return
        status = _HTTP_STATUS.get(status_code(error), 500)
        self._exchange.response_headers |= _connect_metadata(error)
        if status == 401:
            self._exchange.response_headers["www-authenticate"] = "Bearer"
        body = json.dumps(_connect_error(error)).encode()
        await self._exchange.respond(status, body, "application/json")


class _Enveloped(Protocol):
    def request_in(self, body: bytes) -> Payload:
        size = len(body) - ENVELOPE.size
        if size < 0 or ENVELOPE.unpack_from(body) not in ((_MESSAGE, size), (_PACKED, size)):
            raise invalid("the body must be one message in an envelope", "request")
        is_packed = body[0] == _PACKED
        if is_packed and self.encoding == "identity":
            raise invalid(f"the message is packed, but {self.encoding_header} is absent", "request")
        return Payload(body[ENVELOPE.size :], is_packed)

    def largest_body(self, message_size: int) -> int:
        return message_size + ENVELOPE.size

    def _on_the_wire(self, frame: bytes) -> bytes:
        return frame

    async def send(self, message: bytes) -> None:
        await self._write(_MESSAGE, message)

    async def _write(self, flags: int, data: bytes) -> None:
        if not self._exchange.started:
            # Or a proxy such as nginx would hold pushes back until its buffer is full.
            self._exchange.response_headers["x-accel-buffering"] = "no"
            await self._exchange.start(200, self._content_type)
        frame = self._on_the_wire(ENVELOPE.pack(flags, len(data)) + data)
        await self._exchange.write(frame, last=flags != _MESSAGE)


class ConnectStream(_Enveloped):
    encoding_header = "connect-content-encoding"

    async def finish(self, error: Error | None) -> None:
        end: dict[str, Any] = {}
        if error is not None:
            end["error"] = _connect_error(error)
            end["metadata"] = {key: [value] for key, value in _connect_metadata(error).items()}
        await self._write(_CONNECT_END, json.dumps(end).encode())


class GrpcWeb(_Enveloped):
    encoding_header = "grpc-encoding"

    def timeout(self) -> float | None:
        text = self._exchange.headers.get("grpc-timeout")
        if text is None:
            return None
        if not re.fullmatch("[0-9]{1,8}[HMSmun]", text):
            raise invalid("grpc-timeout must be a whole number and a unit", "grpc-timeout")
        return int(text[:-1]) * _GRPC_TIME_UNITS[text[-1]]

    async def finish(self, error: Error | None) -> None:
        end = {"grpc-status": "0"}
        if error is not None:
            end = {"grpc-status": str(error.code), "grpc-message": quote(in_headers(error).message)}
            end |= _metadata(error)
        lines = "".join(f"{key}: {value}\r\n" for key, value in end.items())
        await self._write(_GRPC_WEB_END, lines.encode())


class GrpcWebText(GrpcWeb):
    """gRPC-Web in base64, where each piece may have padding of its own."""

    def request_in(self, body: bytes) -> Payload:
        pieces = [found[0] for found in islice(_PIECE.finditer(body.strip()), _MOST_PIECES + 1)]
        if len(pieces) > _MOST_PIECES:
            raise invalid(f"the body has more than {_MOST_PIECES} pieces of base64", "request")
        try:
            decoded = b"".join(base64.b64decode(piece, validate=True) for piece in pieces)
        except binascii.Error:
            raise invalid("the body is not valid base64", "request") from None
        return super().request_in(decoded)

    def largest_body(self, message_size: int) -> int:
        return super().largest_body(message_size) * 4 // 3 + 4 * _MOST_PIECES

    def _on_the_wire(self, frame: bytes) -> bytes:
        return base64.b64encode(frame)


def protocols(*, streams: bool) -> dict[str, type[Protocol]]:
    """By content type. None is one that a page elsewhere may send without a preflight."""
    connect: type[Protocol] = ConnectStream if streams else ConnectUnary
    prefix = "application/connect+" if streams else "application/"
    return {
        f"{prefix}proto": connect,
        f"{prefix}json": connect,
        "application/grpc-web": GrpcWeb,
        "application/grpc-web+proto": GrpcWeb,
        "application/grpc-web+json": GrpcWeb,
        "application/grpc-web-text": GrpcWebText,
        "application/grpc-web-text+proto": GrpcWebText,
    }
