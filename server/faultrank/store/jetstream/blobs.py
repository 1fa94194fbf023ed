"""Payloads of any size: small ones stay in their record, and large ones go to the object store."""

import asyncio
import hashlib
import uuid
from collections.abc import Iterable

from nats.js.object_store import ObjectStore

from faultrank.store.jetstream import layout
from faultrank.store.jetstream.link import FAULTS, Link, failure
from faultrank.store.jetstream.messages import INLINE_BYTES, Blob, damaged, token


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Blobs:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._stream = layout.object_stream(link)

    async def put(self, data: bytes) -> Blob:
        if len(data) <= INLINE_BYTES:
            return Blob(data)
        context = self._link.client.jetstream(timeout=self._link.settings.patience)
        try:
            info = await ObjectStore(layout.BUCKET, self._stream.name, context).put(
                uuid.uuid4().hex, data
            )
        except FAULTS as error:
            raise failure(error) from None
        chunks = f"{self._stream.prefix}.C.{info.nuid}"
        digest = await asyncio.to_thread(_sha256, data)
        return Blob(b"", info.name, chunks, info.chunks or 0, digest)

    async def get(self, blob: Blob) -> bytes:
        """Read directly: the library's own way needs a consumer, and hangs if its node dies."""
        if not blob.object:
            return blob.inline
        parts = await self._stream.first_messages(blob.chunks, blob.count)
        data = b"".join(part.body for part in parts)
        if await asyncio.to_thread(_sha256, data) != blob.sha256:
            raise damaged(f"the object {blob.object} fails its checksum")
        return data

    async def discard(self, blobs: Iterable[Blob | None]) -> None:
        """Unlike the library's `delete`, this leaves no marker behind for ever."""
        for blob in blobs:
            if blob and blob.object:
                await self._stream.purge(self._description(blob))
                await self._stream.purge(blob.chunks)

    def _description(self, blob: Blob) -> str:
        return f"{self._stream.prefix}.M.{token(blob.object)}"
