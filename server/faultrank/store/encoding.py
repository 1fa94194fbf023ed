"""What a store keeps, and its encoding: MessagePack with named fields, behind a checksum."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from faultrank.model.changes import Change

FORMAT_VERSION = 1
ENTRY_OVERHEAD_BYTES = 100
"""About what an entry takes in a store beside its payload."""

_ENCODER = msgspec.msgpack.Encoder()
_CHANGES = msgspec.msgpack.Decoder(list[Change])


class DamagedRecord(ValueError):
    pass


class Entry(msgspec.Struct, frozen=True, gc=False):
    """One revision of one model."""

    revision: int
    time: float
    """Seconds since 1970."""
    author: str
    request_id: str
    whole_model: bool
    """The changes build the model from nothing."""
    payload: bytes
    """The changes, encoded."""


class Stored(NamedTuple):
    """Enough to rebuild a model at one revision."""

    incarnation: str
    revision: int
    time: float
    base: bytes
    """Encoded changes that build the model as it was before `later`."""
    later: list[Entry]


def encode_changes(changes: Iterable[Change]) -> bytes:
    body = _ENCODER.encode(list(changes))
    return zlib.crc32(body).to_bytes(4, "big") + body


def is_intact(payload: bytes) -> bool:
    return (
        len(payload) > 4 and zlib.crc32(memoryview(payload)[4:]).to_bytes(4, "big") == payload[:4]
    )


def decode_changes(payload: bytes) -> list[Change]:
    if not is_intact(payload):
        raise DamagedRecord("a record fails its checksum")
    try:
        return _CHANGES.decode(memoryview(payload)[4:])
    except msgspec.DecodeError as error:
        raise DamagedRecord(f"a record cannot be read: {error}") from None
