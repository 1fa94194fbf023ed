"""What the streams hold. This is a stored format: add fields with defaults, and rename nothing."""

import zlib
from base64 import urlsafe_b64decode, urlsafe_b64encode
from typing import TypeVar

import msgspec

from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.store.encoding import Entry, is_intact

FORMAT_VERSION = 1
STREAMS = 8
INLINE_BYTES = 256 << 10
"""More goes to the object store: a message may have 1 MiB, with its headers."""

Kind = TypeVar("Kind")


class Blob(msgspec.Struct, frozen=True, omit_defaults=True):
    """Bytes, in place or in the object store."""

    inline: bytes = b""
    object: str = ""
    chunks: str = ""
    """The subject of the object's parts."""
    count: int = 0
    sha256: str = ""


class Record(msgspec.Struct, frozen=True, omit_defaults=True):
    """One append to a model's log. The last record says all that a writer needs to know."""

    incarnation: str
    created_by: str
    start: int
    """No record of this incarnation has a lower stream sequence, and none of an older has as high."""
    revision: int
    entries: list[Entry] = []
    payloads: Blob | None = None
    """If they are large, those of the entries, which then have none."""
    deleted_by: str | None = None
    restoring: bool = False
    """More of a backup is to come; until it has, there is no such model."""


class Snapshot(msgspec.Struct, frozen=True):
    revision: int
    model: Blob


class Receipts(msgspec.Struct, frozen=True):
    """The request ids of entries that have been compacted away."""

    revision: int
    """The last of them."""
    revisions: dict[str, int]


def encode(value: object) -> bytes:
    body = msgspec.msgpack.encode(value)
    return zlib.crc32(body).to_bytes(4, "big") + body


def decode(data: bytes, kind: type[Kind]) -> Kind:
    if not is_intact(data):
        raise damaged("a record fails its checksum")
    try:
        return msgspec.msgpack.decode(memoryview(data)[4:], type=kind)
    except msgspec.DecodeError as error:
        raise damaged(f"a record cannot be read: {error}") from None


def damaged(cause: str) -> Refusal:
    message = f"the store is damaged ({cause}): restore it from a backup"
    return refusal(Reason.STORE_UNUSABLE, message, "storage")


def stream_number(name: str) -> int:
    return zlib.crc32(name.encode()) % STREAMS


def token(name: str) -> str:
    """Any name as one part of a subject."""
    return urlsafe_b64encode(name.encode()).decode()


def name_in(subject: str) -> str:
    return urlsafe_b64decode(subject.rpartition(".")[2]).decode()
