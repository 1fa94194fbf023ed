"""Channels, and when to try again. Shared by both clients."""

import os
import random
import re
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import quote

import grpc

from faultrank_client import _decoding
from faultrank_client.errors import FaultRankError, Unavailable
from faultrank_client.v1.service_pb2_grpc import FaultRankServiceStub

DEFAULT_ADDRESS = "127.0.0.1:50051"
_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.min_reconnect_backoff_ms", 5_000),  # Despite its name, the time allowed to connect.
    ("grpc.keepalive_time_ms", 5_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.enable_retries", 0),
)
# A server that is stopping cancels the calls that it has not yet taken up.
_WORTH_RETRYING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
_FROM_A_PROXY = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN)
"""How a proxy's reset arrives. From the server, these come with a reason."""
_REASON = "faultrank-reason"
_CODES = {str(code.value[0]): code for code in grpc.StatusCode}


class StreamEnded(grpc.RpcError):
    """A stream was closed as if all were well, before its time. Only a proxy does that."""

    def code(self) -> grpc.StatusCode:
        return grpc.StatusCode.UNAVAILABLE

    def details(self) -> str:
        return "the stream ended early"

    def trailing_metadata(self) -> tuple[()]:
        return ()


def _is_loopback(address: str) -> bool:
    target = re.sub(r"^(dns|ipv4|ipv6):", "", address).rpartition("/")[2]
    host = target.rpartition(":")[0].strip("[]") or target
    try:
        number = ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    number = getattr(number, "ipv4_mapped", None) or number
    return number.is_loopback or number.is_unspecified


def _trailers(failure: Any) -> dict[str, Any]:
    return dict(tuple(failure.trailing_metadata() or ()))


def _code(failure: Any) -> Any:
    """The server's own. A proxy that resets the rest of a refused upload can mask it."""
    return _CODES.get(_trailers(failure).get("faultrank-code", ""), failure.code())


@dataclass(frozen=True, slots=True, kw_only=True)
class Tls:
    """PEM files: the authority to trust (else the system's), and for mutual TLS, ours."""

    ca: str | os.PathLike[str] | None = None
    cert: str | os.PathLike[str] | None = None
    key: str | os.PathLike[str] | None = None


class Connection:
    """One channel for each server; calls stay with one server until it fails."""

    def __init__(
        self,
        api: Any,
        address: str | Sequence[str],
        token: str,
        tls: Tls | None,
        retry_seconds: float,
    ) -> None:
        self.addresses = (
            [a.strip() for a in address.split(",")] if isinstance(address, str) else list(address)
        )
        if not self.addresses:
            raise ValueError("no server address was given")
        self._api, self.retry_seconds, self.closed = api, retry_seconds, False
        self._credentials = tls and grpc.ssl_channel_credentials(
            *(Path(file).read_bytes() if file else None for file in (tls.ca, tls.key, tls.cert))
        )
        self._authorization = (
            (("authorization", f"Bearer {quote(token.strip())}"),) if token else ()
        )
        self.channels: dict[str, Any] = {}
        self._stubs: dict[Any, Any] = {}
        self._lock = threading.Lock()
        self.current = self.addresses[0]

    def channel(self) -> Any:
        if self.closed:
            raise FaultRankError("the client is closed", "CANCELLED")
        address = self.current
        with self._lock:
            if address not in self.channels:
                # gRPC would send even these to the proxy of `https_proxy`, whose loopback is another.
                direct = [("grpc.enable_http_proxy", 0)] if _is_loopback(address) else []
                options = [*_OPTIONS, *direct]
                self.channels[address] = (
                    self._api.secure_channel(address, self._credentials, options)
                    if self._credentials
                    else self._api.insecure_channel(address, options)
                )
        return self.channels[address]

    def method(self, name: str) -> Any:
        channel = self.channel()
        if channel not in self._stubs:
            self._stubs[channel] = FaultRankServiceStub(channel)  # type: ignore[no-untyped-call]
        return getattr(self._stubs[channel], name)

    def metadata(self, model: str) -> tuple[tuple[str, str], ...]:
        """The model's name lets a proxy send all calls for it to one server."""
        return (*self._authorization, ("faultrank-model", quote(model[:512], errors="replace")))

    def leave(self, address: str) -> None:
        if self.current == address:
            self.current = self.addresses[(self.addresses.index(address) + 1) % len(self.addresses)]


class Attempts:
    """The retries of one call or stream."""

    def __init__(self, connection: Connection, *, has_deadline: bool = False) -> None:
        self._connection, self._address = connection, connection.current
        self._has_deadline = has_deadline
        self._failures, self._give_up_at = 0, 0.0
        self._was_idle = False
        self.forever = False

    def succeeded(self) -> None:
        self._failures = 0

    def _is_passing(self, failure: Any) -> bool:
        code = _code(failure)
        if code in _WORTH_RETRYING:
            return True
        is_anothers_deadline = code is grpc.StatusCode.DEADLINE_EXCEEDED and not self._has_deadline
        return (code in _FROM_A_PROXY or is_anothers_deadline) and _REASON not in _trailers(failure)

    def pause_after(self, failure: Any, *, is_idle: bool = False) -> float:
        """How long to wait before the next try. Raises the failure if there should be none.

        A stream that `is_idle` has nothing waiting, and a proxy may cut it any number of times.
        """
        connection = self._connection
        if connection.closed or not self._is_passing(failure):
            raise to_error(failure) from None
        if self._was_idle and not is_idle:
            self._failures = 0  # Nothing says that those failures belong to this outage.
        self._was_idle = is_idle
        if is_idle or not self._failures:
            self._give_up_at = time.monotonic() + connection.retry_seconds
        self._failures += 1
        connection.leave(self._address)
        self._address = connection.current
        if self._failures < len(connection.addresses):
            return 0.0
        if not self.forever and time.monotonic() >= self._give_up_at:
            error = to_error(failure)
            message = (
                f"no faultrank server is available at {', '.join(connection.addresses)} ({error})"
            )
            raise Unavailable(message, error.code, error.reason, error.item) from None
        return min(0.02 * 1.5 ** min(self._failures, 20), 1.0) * random.uniform(0.5, 1.0)


def to_error(failure: Any) -> FaultRankError:
    trailers = _trailers(failure)
    reason, item = trailers.get(_REASON, ""), trailers.get("faultrank-item-bin", b"")
    code = _code(failure)
    return _decoding.error(
        code.value[0], failure.details() or code.name, reason, item.decode(), code.name
    )
