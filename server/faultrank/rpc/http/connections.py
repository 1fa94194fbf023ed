"""The connections of the HTTP port, which must not use up the files that gRPC and the store need.

A connection is *waiting* while it is the client's turn: during the TLS handshake, while a request is
incomplete, and between requests. A connection that waits too long is closed. The port may hold half
of the process's file limit, and past that a new connection displaces the one that has waited longest.
A call that is being answered, such as a watch, is never closed here.

The event loop owns all of this state.
"""

import asyncio
import logging
import resource
import socket
import time
from contextlib import suppress
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

from faultrank.rpc.http.exchange import CERTIFICATE_NAME

_log = logging.getLogger(__name__)
PATIENCE_SECONDS = 10.0
_SLOWEST_BYTES_PER_SECOND = 1_000
"""Bytes that arrive earn time at this rate, so a slow upload goes on and a trickle does not."""
_SECONDS_BETWEEN_WARNINGS = 60.0


class Connections:
    def __init__(self) -> None:
        self._open: set[Connection] = set()
        self._deadlines: dict[Connection, float] = {}
        """Of those that are waiting, the longest waiting first."""
        self._quiet_until = 0.0

    def make_room(self) -> bool:
        """Whether one more may be opened, if need be in place of one that is waiting."""
        file_limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        if len(self._open) < file_limit // 2:
            return True
        self.warn(f"half of the limit of {file_limit:,} open files is in use")
        displaced = next((waiting for waiting in self._deadlines if not waiting.unsent), None)
        if displaced:
            self._close(displaced)
        return displaced is not None

    def warn(self, cause: str) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _SECONDS_BETWEEN_WARNINGS
            _log.warning("too many HTTP connections", extra={"cause": cause})

    def add(self, connection: "Connection") -> None:
        self._open.add(connection)
        self.start_waiting(connection)

    def remove(self, connection: "Connection") -> None:
        self._open.discard(connection)
        self.stop_waiting(connection)

    def start_waiting(self, connection: "Connection") -> None:
        if connection in self._open:
            self._deadlines.setdefault(connection, time.monotonic() + PATIENCE_SECONDS)

    def stop_waiting(self, connection: "Connection") -> None:
        self._deadlines.pop(connection, None)

    def progress(self, connection: "Connection", size: int) -> None:
        if connection in self._deadlines:
            earned = self._deadlines[connection] + size / _SLOWEST_BYTES_PER_SECOND
            self._deadlines[connection] = min(earned, time.monotonic() + PATIENCE_SECONDS)

    def close_overdue(self) -> None:
        for connection in list(self._deadlines):
            self.progress(connection, connection.newly_sent())
            if time.monotonic() > self._deadlines[connection]:
                self._close(connection)

    def _close(self, connection: "Connection") -> None:
        self.remove(connection)
        # This works at any stage. The transport sees the end of the stream, and closes the socket.
        with suppress(OSError):
            connection.socket.shutdown(socket.SHUT_RDWR)


class Connection(H11Protocol):
    """uvicorn's protocol, which also tells whose turn it is, and whose certificate the client showed."""

    def __init__(self, accepted: socket.socket, connections: Connections, **uvicorn: Any) -> None:
        super().__init__(app_state={}, **uvicorn)
        self.socket = accepted
        self._connections = connections
        self._unsent_before = 0

    @property
    def unsent(self) -> int:
        """The bytes of a response that the client has yet to take."""
        return self.transport.get_write_buffer_size() if self.transport else 0

    def newly_sent(self) -> int:
        sent = self._unsent_before - self.unsent
        self._unsent_before = self.unsent
        return max(sent, 0)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        certificate = transport.get_extra_info("peercert") or {}
        subject = dict(pair for part in certificate.get("subject", ()) for pair in part)
        self.app_state = {CERTIFICATE_NAME: subject.get("commonName")}

    def data_received(self, data: bytes) -> None:
        self._connections.progress(self, len(data))
        super().data_received(data)
        self._note_whose_turn()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._note_whose_turn()

    def _note_whose_turn(self) -> None:
        request = self.cycle
        if request and not request.more_body and not request.response_complete:
            self._connections.stop_waiting(self)
        else:
            self._connections.start_waiting(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.remove(self)
        super().connection_lost(exc)
