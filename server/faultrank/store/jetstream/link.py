"""The connection to NATS: requests, retries, and what their failures mean."""

import asyncio
import json
import logging
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import count
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.errors import APIError

from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.store.jetstream import NatsSettings

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_LEAST_PAYLOAD = 1 << 20
_DEFAULT_PORT = 4222
_NO_ROOM = (10002, 10023, 10028, 10047)


class NotYet(Exception):
    """There is no leader, or the replica that answered is behind."""


class Declined(Exception):
    """JetStream answered with an error."""

    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error.get("description", "no cause given"))
        self.code: int = error.get("err_code", 0)
        self.is_passing = error.get("code") in (429, 503) and not self.is_full

    @property
    def is_full(self) -> bool:
        return self.code in _NO_ROOM or "maximum bytes exceeded" in str(self)


FAULTS = (errors.Error, OSError, NotYet, Declined)


def failure(error: Exception) -> Refusal:
    if isinstance(error, APIError):  # As the library's object store words it.
        error = Declined({"description": error.description or "", "err_code": error.err_code})
    if isinstance(error, Declined) and error.is_full:
        return refusal(Reason.STORAGE_FULL, f"NATS takes no more ({error})", "storage")
    cause = str(error) or "no answer in time"
    message = f"this server cannot reach a quorum of NATS ({cause}); retry with the same request id"
    return refusal(Reason.STORAGE_FAILED, message, "storage")


def _bad_setting(message: str, setting: str) -> Refusal:
    return refusal(Reason.INVALID_REQUEST, message, setting)


def _addresses(urls: str) -> tuple[list[str], dict[str, Any]]:
    """The URLs without their credentials, which then also hold for the nodes that are discovered."""
    addresses = []
    credentials = {}
    for url in urls.split(","):
        try:
            parts = urlsplit(url.strip())
            port = parts.port or _DEFAULT_PORT
            if parts.scheme not in ("nats", "tls") or not parts.hostname:
                raise ValueError
        except ValueError:
            message = "--nats takes URLs like nats://HOST:PORT or tls://USER:PASSWORD@HOST:PORT"
            raise _bad_setting(message, "nats") from None
        host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
        addresses.append(f"{parts.scheme}://{host}:{port}")
        if parts.username and parts.password is not None:
            credentials = {"user": unquote(parts.username), "password": unquote(parts.password)}
        elif parts.username:
            credentials = {"token": unquote(parts.username)}
    return addresses, credentials


def _tls(settings: NatsSettings, addresses: list[str]) -> ssl.SSLContext | None:
    if bool(settings.cert) != bool(settings.key):
        raise _bad_setting("give both --nats-cert and --nats-key", "nats_cert")
    if not (settings.ca or settings.cert or any(a.startswith("tls:") for a in addresses)):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca or None)
        if settings.cert:
            context.load_cert_chain(settings.cert, settings.key, password="")
    except OSError as error:
        raise _bad_setting(f"the TLS files for NATS cannot be used: {error}", "nats_ca") from None
    return context


class Link:
    def __init__(self, settings: NatsSettings) -> None:
        self.settings = settings
        self.client = Client()
        self._inbox = ""
        self._numbers = count()
        self._replies: dict[str, asyncio.Queue[Msg]] = {}
        self._last_error = ""

    async def open(self) -> None:
        addresses, credentials = _addresses(self.settings.urls)
        tls = _tls(self.settings, addresses)
        if tls:
            addresses = [address.replace("nats:", "tls:", 1) for address in addresses]
        client = Client()
        try:
            await client.connect(
                addresses,
                name="faultrank",
                tls=tls,
                error_cb=self._note,
                max_reconnect_attempts=3,
                reconnect_time_wait=1,
                connect_timeout=2,
                flush_timeout=self.settings.patience,
                # A node that hangs is left after three seconds.
                ping_interval=1,
                max_outstanding_pings=2,
                **credentials,
            )
        except FAULTS as error:
            with suppress(*FAULTS):
                await client.close()
            cause = self._last_error or str(error) or "no answer in time"
            message = f"cannot connect to NATS at {', '.join(addresses)} ({cause})"
            raise refusal(Reason.STORAGE_FAILED, message, "nats") from None
        client.options["max_reconnect_attempts"] = -1  # Only the first connection gives up.
        self.client = client
        self._inbox = client.new_inbox()
        if client.max_payload < _LEAST_PAYLOAD:
            raise _bad_setting("NATS must allow a max_payload of 1 MiB, its default", "nats")
        await client.subscribe(f"{self._inbox}.*", cb=self._deliver)

    async def close(self) -> None:
        if self._inbox:
            with suppress(*FAULTS):
                await asyncio.wait_for(self.client.close(), self.settings.patience)

    async def _note(self, error: Exception) -> None:
        if (cause := str(error)) and cause != self._last_error:
            self._last_error = cause
            _log.warning("NATS connection failed", extra={"cause": cause})

    async def _deliver(self, message: Msg) -> None:
        if queue := self._replies.get(message.subject):
            queue.put_nowait(message)

    async def exchange(
        self,
        subject: str,
        body: bytes,
        headers: dict[str, str] | None = None,
        is_last: Callable[[Msg], bool] = lambda _: True,
    ) -> list[Msg]:
        """The replies to one request. `NotYet` means that nobody received it."""
        if not self.client.is_connected:
            raise NotYet("not connected")
        inbox = f"{self._inbox}.{next(self._numbers)}"
        queue = self._replies[inbox] = asyncio.Queue()
        try:
            await self.client.publish(subject, body, inbox, headers)
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError  # The client swallows one that comes while it flushes.
            replies = [await queue.get()]
            if status(replies[0]) == "503":
                raise NotYet("no leader")
            while not is_last(replies[-1]):
                replies.append(await queue.get())
            return replies
        finally:
            del self._replies[inbox]

    async def request(
        self, subject: str, body: bytes, headers: dict[str, str] | None = None
    ) -> Any:
        (reply,) = await self.exchange(subject, body, headers)
        answer = json.loads(reply.data)
        if "error" in answer:
            raise Declined(answer["error"])
        return answer

    async def api(self, call: str, **fields: object) -> Any:
        return await self.request(f"$JS.API.{call}", json.dumps(fields).encode())

    async def persist(
        self, attempt: Callable[[], Awaitable[Result]], *, repeatable: bool = True
    ) -> Result:
        """Try until patience runs out. What is not repeatable is sent again only if nobody got it."""
        patience = self.settings.patience
        pause = 0.0005
        clock = asyncio.get_running_loop().time
        deadline = clock() + patience
        while True:
            try:
                async with asyncio.timeout(patience / 3 if repeatable else patience):
                    return await attempt()
            except FAULTS as error:
                passing = error.is_passing if isinstance(error, Declined) else True
                again = isinstance(error, NotYet) or (repeatable and passing)
                if not again or clock() >= deadline:
                    raise failure(error) from None
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, 0.1)


def status(message: Msg) -> str:
    return (message.headers or {}).get("Status", "")
