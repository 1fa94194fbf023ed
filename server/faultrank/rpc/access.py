"""Who is calling, and what they may do. Every port goes through this."""

import ipaddress
import logging
import time
from pathlib import Path
from typing import NamedTuple

from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.rpc.token_file import Grant, digest, read_grants

_log = logging.getLogger(__name__)
_RELOAD_SECONDS = 1.0


_EVERYTHING = Grant("", write=("",))


class Caller(NamedTuple):
    author: str
    grant: Grant = _EVERYTHING
    tokens: "Tokens | None" = None

    def may_read(self, model: str) -> bool:
        return model.startswith(self.grant.read + self.grant.write)

    def check(self, model: str, *, write: bool = False) -> None:
        """Refuse unless allowed, whether or not the model exists. "" stands for every model."""
        if self.tokens and not self.tokens.still_holds(self.grant):
            raise refusal(Reason.UNAUTHENTICATED, "the token has been changed or withdrawn")
        if not (model.startswith(self.grant.write) if write else self.may_read(model)):
            what = f"model {quoted(model)}" if model else "every model"
            message = f"token {quoted(self.author)} may not {'write' if write else 'read'} {what}"
            raise refusal(Reason.PERMISSION_DENIED, message, model)


class Tokens:
    """The token file. It is read again when in use, so that changes need no restart.

    While the file cannot be read no token is valid, since any of them may have been revoked.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._grants = self._read()
        self._read_at = time.monotonic()
        self._fault = ""

    def _read(self) -> dict[str, Grant]:
        return {grant.sha256: grant for grant in read_grants(self._path)}

    def _current(self) -> dict[str, Grant]:
        if time.monotonic() - self._read_at > _RELOAD_SECONDS:
            self._read_at = time.monotonic()
            try:
                self._grants = self._read()
                self._fault = ""
            except Refusal as refused:
                self._grants = {}
                if str(refused) != self._fault:
                    _log.error("refusing every token", extra={"cause": str(refused)})
                self._fault = str(refused)
        return self._grants

    def still_holds(self, grant: Grant) -> bool:
        return self._current().get(grant.sha256) == grant

    def caller(self, authorization: str) -> Caller:
        scheme, _, token = authorization.partition(" ")
        grant = self._current().get(digest(token.strip())) if scheme.lower() == "bearer" else None
        if grant is None:
            message = (
                "the bearer token is not known" if authorization else "a bearer token is required"
            )
            raise refusal(Reason.UNAUTHENTICATED, message)
        return Caller(grant.name, grant, self)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise refusal(Reason.INVALID_REQUEST, f"{quoted(text)} is not HOST:PORT", text)
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def ip_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = ip_of(host)
    return address.is_loopback if address else host.lower() == "localhost"
