"""The HTTP port: uvicorn on the server's own event loop, with the same TLS as gRPC."""

import asyncio
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from faultrank.model.errors import Reason, refusal
from faultrank.rpc.access import Address
from faultrank.rpc.http.app import HttpApp
from faultrank.rpc.http.exchange import CERTIFICATE_NAME
from faultrank.rpc.settings import Settings


class _Embedded(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # Signals belong to the whole server.


class _Connection(H11Protocol):
    """Tells the application whose certificate the client showed, which uvicorn does not."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        certificate = transport.get_extra_info("peercert") or {}
        subject = dict(pair for part in certificate.get("subject", ()) for pair in part)
        self.app_state = {CERTIFICATE_NAME: subject.get("commonName")}


class HttpEdge:
    def __init__(self, app: HttpApp, settings: Settings) -> None:
        address = Address.parse(settings.http)
        try:
            family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
            self._socket = socket.create_server(address, family=family)
        except OSError as error:
            message = f"cannot listen on {address}: {error.strerror} (--http)"
            raise refusal(Reason.INVALID_REQUEST, message, "http") from None
        # asyncio leaves this off for a socket made here, and each answer would then wait 40 ms.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.address = address._replace(port=self._socket.getsockname()[1])
        config = uvicorn.Config(
            app,
            http=_Connection,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=max(round(settings.shutdown_seconds), 1),
            ssl_certfile=settings.tls_cert or None,
            ssl_keyfile=settings.tls_key or None,
            ssl_ca_certs=settings.tls_client_ca or None,
            ssl_cert_reqs=ssl.CERT_REQUIRED if settings.tls_client_ca else ssl.CERT_NONE,
        )
        self._server = _Embedded(config)
        self._serving: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._serving = asyncio.create_task(self._server.serve([self._socket]))

    async def stop(self) -> None:
        self._server.should_exit = True
        if self._serving:
            await self._serving
        self._socket.close()
