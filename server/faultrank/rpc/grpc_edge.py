"""The gRPC port: the service, health and reflection."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from faultrank.engine.memory import Claim
from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.rpc.access import Address, Caller
from faultrank.rpc.errors import in_headers, status_code, trailers
from faultrank.rpc.handlers.questions import DESCRIPTOR
from faultrank.rpc.reflection import reflection_handlers
from faultrank.rpc.service import Call, Service, encode

_HEALTH = health_pb2.DESCRIPTOR.services_by_name["Health"].full_name
_SIZE_MARGIN = 1 << 20
"""gRPC drops a larger message with words of its own; within this margin we name the limit."""
_READ_AHEAD_BYTES = 128 << 20

Context = Any


class GrpcEdge:
    def __init__(self, service: Service) -> None:
        settings = service.settings
        options = {
            "grpc.so_reuseport": 0,  # Or a second server would silently share the port.
            "grpc.max_receive_message_length": min(
                settings.max_message_bytes + _SIZE_MARGIN, 2**31 - 1
            ),
            "grpc.max_send_message_length": -1,
            # Our pings find vanished subscribers; theirs must not be taken for abuse.
            "grpc.keepalive_time_ms": 30_000,
            "grpc.keepalive_timeout_ms": 30_000,
            "grpc.keepalive_permit_without_calls": 1,
            "grpc.http2.max_pings_without_data": 0,
            "grpc.http2.min_ping_interval_without_data_ms": 1_000,
            # A connection that never speaks would otherwise hold its file for two minutes.
            "grpc.server_handshake_timeout_ms": 10_000,
            # After a restart every subscriber comes back at once.
            "grpc.server.max_pending_requests": settings.max_subscribers + 1_000,
            "grpc.server.max_pending_requests_hard_limit": 2 * settings.max_subscribers + 2_000,
        }
        self._server = grpc.aio.server(handlers=[_Router(service)], options=list(options.items()))
        self._health = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        self._server.add_generic_rpc_handlers(reflection_handlers([DESCRIPTOR.full_name, _HEALTH]))
        self.address = self._bind(service)

    def _bind(self, service: Service) -> Address:
        settings = service.settings
        address = Address.parse(settings.listen)
        try:
            if not settings.tls_cert:
                return address._replace(port=self._server.add_insecure_port(str(address)))
            pair = Path(settings.tls_key).read_bytes(), Path(settings.tls_cert).read_bytes()
            authority = (
                Path(settings.tls_client_ca).read_bytes() if settings.tls_client_ca else None
            )
            credentials = grpc.ssl_server_credentials([pair], authority, authority is not None)
            return address._replace(port=self._server.add_secure_port(str(address), credentials))
        except RuntimeError:
            message = f"cannot listen on {address}: is another server using it? (--listen)"
            raise refusal(Reason.INVALID_REQUEST, message, "listen") from None

    async def start(self) -> None:
        await self.set_serving(False)
        await self._server.start()

    async def set_serving(self, serving: bool) -> None:
        states = health_pb2.HealthCheckResponse
        for name in ("", DESCRIPTOR.full_name):
            await self._health.set(name, states.SERVING if serving else states.NOT_SERVING)

    async def stop(self, grace: float) -> None:
        await self._server.stop(grace)


class _Router(grpc.GenericRpcHandler):
    """Checks the token before any of the request is read."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def service(self, details: Any) -> Any:
        if details.method.startswith(f"/{_HEALTH}/"):
            return None
        authorization = next(
            (v for k, v in details.invocation_metadata if k == "authorization"), ""
        )
        try:
            caller = self._service.authenticate(authorization)
        except Refusal as refused:
            return grpc.stream_stream_rpc_method_handler(
                _Call(self._service, None, None, refused).refuse
            )
        if (call := self._service.calls.get(details.method)) is None:
            return None
        bound = _Call(self._service, call, caller)
        if call.streams_requests:
            return grpc.stream_stream_rpc_method_handler(bound.both_streams)
        if call.streams_responses:
            return grpc.unary_stream_rpc_method_handler(bound.stream)
        return grpc.unary_unary_rpc_method_handler(bound.unary)


class _Call:
    def __init__(
        self,
        service: Service,
        call: Call | None,
        caller: Caller | None,
        refused: Refusal | None = None,
    ) -> None:
        self._service = service
        self._caller = caller
        self._refused = refused
        self._call: Any = call

    def _identified(self, context: Context) -> Caller:
        if self._caller:
            return self._caller
        if self._service.settings.tls_client_ca and (
            names := context.auth_context().get("x509_common_name")
        ):
            return Caller(names[0].decode(errors="replace"))
        _scheme, _, address = unquote(context.peer()).partition(":")
        host, _, _port = address.rpartition(":")
        return Caller(host)

    async def _abort(self, context: Context, error: BaseException) -> None:
        message = self._service.failure(error)
        await context.abort(status_code(message), in_headers(message).message, trailers(message))

    async def refuse(self, _requests: Any, context: Context) -> None:
        await self._abort(context, self._refused or Exception())

    async def unary(self, data: bytes, context: Context) -> bytes | None:
        try:
            with self._service.new_claim() as claim:
                request = await self._service.admit(self._call, data, claim)
                return encode(await self._call.handler(request, self._identified(context)))
        except Exception as error:
            await self._abort(context, error)
            return None

    async def stream(self, data: bytes, context: Context) -> None:
        try:
            with self._service.new_claim() as claim:
                request = await self._service.admit(self._call, data, claim)
        except Refusal as refused:
            await self._abort(context, refused)
        else:
            await self._send(request, context, on_response=lambda: None)

    async def both_streams(self, _requests: Any, context: Context) -> None:
        unanswered = _Unanswered()

        async def requests() -> AsyncIterator[Any]:
            while (data := await context.read()) is not grpc.aio.EOF:
                claim = self._service.new_claim()
                try:
                    request = await self._service.admit(self._call, data, claim)
                except BaseException:
                    claim.release()
                    raise
                unanswered.add(claim)
                yield request
                await unanswered.room()

        try:
            await self._send(requests(), context, on_response=unanswered.answer_oldest)
        finally:
            unanswered.release_all()

    async def _send(self, request: Any, context: Context, on_response: Callable[[], None]) -> None:
        try:
            # Closed before any abort, which blocks on a stalled reader just as a write does.
            async with aclosing(
                self._call.handler(request, self._identified(context))
            ) as responses:
                async for response in responses:
                    on_response()
                    try:
                        await context.write(encode(response))
                    except Exception:  # The client has gone; gRPC has no one public type for that.
                        return
        except Exception as error:
            await self._abort(context, error)


class _Unanswered:
    """The claims of a stream's requests, each of which gets one response, in order."""

    def __init__(self) -> None:
        self._claims: deque[Claim] = deque()
        self._claimed = 0
        self._answered = asyncio.Event()

    def add(self, claim: Claim) -> None:
        self._claims.append(claim)
        self._claimed += claim.size

    def answer_oldest(self) -> None:
        claim = self._claims.popleft()
        if claim.size:
            self._claimed -= claim.size
            claim.release()
            self._answered.set()

    async def room(self) -> None:
        """Reading far ahead would gain no speed, and would take memory from everyone else."""
        while self._claimed > _READ_AHEAD_BYTES:
            self._answered.clear()
            await self._answered.wait()

    def release_all(self) -> None:
        while self._claims:
            self.answer_oldest()
