"""The HTTP port: uvicorn on the server's own event loop, with the same TLS as gRPC."""

import asyncio
import socket
import ssl
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager

import uvicorn

from faultrank.model.errors import Reason, refusal
from faultrank.rpc.access import Address
from faultrank.rpc.http.app import HttpApp
from faultrank.rpc.http.connections import Connection, Connections
from faultrank.rpc.settings import Settings

_BACKLOG = 2048
_RETRY_SECONDS = 0.1
_SWEEP_SECONDS = 1.0


class _Embedded(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # Signals belong to the whole server.


class HttpEdge:
    def __init__(self, app: HttpApp, settings: Settings) -> None:
        address = Address.parse(settings.http)
        try:
            family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
            self._socket = socket.create_server(address, family=family, backlog=_BACKLOG)
        except OSError as error:
            message = f"cannot listen on {address}: {error.strerror} (--http)"
            raise refusal(Reason.INVALID_REQUEST, message, "http") from None
        # asyncio leaves this off for a socket made here, and each answer would then wait 40 ms.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        self.address = address._replace(port=self._socket.getsockname()[1])
        config = uvicorn.Config(
            app,
            http="h11",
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
        self._connections = Connections()
        self._serving: asyncio.Task[None] | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    async def start(self) -> None:
        self._server.config.load()
        # uvicorn gets no socket: it would accept without limit, and count no TLS handshake.
        self._serving = asyncio.create_task(self._server.serve(sockets=[]))
        self._spawn(self._accept())
        self._spawn(self._close_overdue())

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _accept(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                accepted, _ = await loop.sock_accept(self._socket)
            except ConnectionError:
                continue  # The client left before its turn.
            except OSError as error:
                self._connections.warn(str(error))
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            if self._connections.make_room():
                connection = Connection(
                    accepted,
                    self._connections,
                    config=self._server.config,
                    server_state=self._server.server_state,
                )
                self._connections.add(connection)
                self._spawn(self._open(connection))
            else:
                accepted.close()
            await asyncio.sleep(0)  # A burst must let other work run, and displaced sockets close.

    async def _open(self, connection: Connection) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: connection, connection.socket, ssl=self._server.config.ssl
            )
        except OSError:  # The TLS handshake failed.
            self._connections.remove(connection)
            connection.socket.close()

    async def _close_overdue(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            self._connections.close_overdue()

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._socket.close()
        self._server.should_exit = True
        if self._serving:
            await self._serving
