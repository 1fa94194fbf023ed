"""One HTTP request and its response, over ASGI."""

from collections.abc import AsyncIterator, Awaitable, Callable, MutableMapping
from typing import Any

Event = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Event]]
Send = Callable[[Event], Awaitable[None]]

CERTIFICATE_NAME = "certificate_name"
"""The key, in a connection's state, of the common name in the client's certificate."""


class ClientLeft(Exception):
    """The connection closed before the whole request had come."""


class Exchange:
    def __init__(self, scope: Event, receive: Receive, send: Send) -> None:
        self._scope = scope
        self._receive = receive
        self._send = send
        self.method: str = scope["method"]
        self.path: str = scope["path"]
        self.headers: dict[str, str] = {
            key.decode("latin-1"): value.decode("latin-1") for key, value in scope["headers"]
        }
        self.response_headers = {"x-content-type-options": "nosniff", "cache-control": "no-store"}
        self.started = False

    @property
    def peer(self) -> str:
        """The name in the client's certificate, or else its address."""
        address = (self._scope.get("client") or ("",))[0]
        return str(self._scope.get("state", {}).get(CERTIFICATE_NAME) or address)

    async def body(self) -> AsyncIterator[bytes]:
        while True:
            event = await self._receive()
            if event["type"] == "http.disconnect":
                raise ClientLeft
            yield event.get("body", b"")
            if not event.get("more_body"):
                return

    async def until_client_leaves(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass

    async def start(self, status: int, content_type: str) -> None:
        self.started = True
        headers = self.response_headers | {"content-type": content_type}
        encoded = [(key.encode(), value.encode("latin-1")) for key, value in headers.items()]
        await self._send({"type": "http.response.start", "status": status, "headers": encoded})

    async def write(self, body: bytes, *, last: bool = False) -> None:
        await self._send({"type": "http.response.body", "body": body, "more_body": not last})

    async def respond(self, status: int, body: bytes, content_type: str) -> None:
        self.response_headers["content-length"] = str(len(body))
        await self.start(status, content_type)
        await self.write(body, last=True)

    async def say(self, status: int, text: str) -> None:
        await self.respond(status, f"{text}\n".encode(), "text/plain; charset=utf-8")
