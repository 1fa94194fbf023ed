"""One JetStream stream: conditional appends, and reads that are known to be fresh.

Any replica may answer a read, and even a leader may have been deposed without knowing it. So a fresh
read first writes a fence, which takes a quorum, and believes only an answer that includes the fence.
"""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any, NamedTuple

from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.store.coalesce import Coalesced
from faultrank.store.interface import Conflict
from faultrank.store.jetstream.link import Declined, Link, NotYet, status

_WRONG_SEQUENCE = 10071
_WRITE_UNDER_WAY = 10164
_BATCH = 500
_BATCH_BYTES = 4 << 20
_FENCES_BETWEEN_PURGES = 2_000
_END_OF_BATCH = "204"
_NOTHING = "404"


class Message(NamedTuple):
    subject: str
    sequence: int
    body: bytes


class Overtaken(Conflict):
    def __init__(self, sequence: int) -> None:
        self.sequence = sequence
        """The subject's last; 0 if the other write is not yet committed."""


class Stream:
    def __init__(self, link: Link, name: str, prefix: str) -> None:
        self._link = link
        self.name = name
        self.prefix = prefix
        self._fence_subject = f"{prefix}.fence"
        self._fenced = self._fences = 0
        self.fence = Coalesced(self._fence)
        """After this, `last` and `subjects` see all that was acknowledged before it."""
        self._purge_fences = Coalesced(lambda: self.purge(self._fence_subject, keep=1))

    async def _fence(self) -> None:
        try:
            self._fenced = await self.publish(self._fence_subject, b"")
        except Refusal as refused:  # Even if NATS is only full, a reader should come back.
            raise refusal(Reason.STORAGE_FAILED, str(refused), "storage") from None
        self._fences += 1
        if self._fences % _FENCES_BETWEEN_PURGES == 100:
            self._purge_fences.start()

    async def publish(self, subject: str, body: bytes, *, replace: bool = False) -> int:
        """For a message that does no harm if it is stored twice."""
        headers = {"Nats-Rollup": "sub"} if replace else None
        answer = await self._link.persist(lambda: self._link.request(subject, body, headers))
        return int(answer["seq"])

    async def append(self, subject: str, body: bytes, after: int) -> int:
        """Raises `Overtaken` unless the subject's last message has the sequence `after`."""

        async def attempt() -> Any:
            headers = {"Nats-Expected-Last-Subject-Sequence": str(after)}
            try:
                return await self._link.request(subject, body, headers)
            except Declined as declined:
                if declined.code not in (_WRONG_SEQUENCE, _WRITE_UNDER_WAY):
                    raise
                last = re.search(r"\d+$", str(declined))
                raise Overtaken(int(last[0]) if last else 0) from None

        # Sent once: a second try that conflicts with the first would pass for "not written".
        return int((await self._link.persist(attempt, repeatable=False))["seq"])

    async def purge(self, subject: str, **bounds: int) -> None:
        """Drop messages: all, those before `seq`, or all but `keep`."""
        call = f"STREAM.PURGE.{self.name}"
        await self._link.persist(lambda: self._link.api(call, filter=subject, **bounds))

    async def _get(self, **request: object) -> list[Message]:
        *replies, end = await self._link.exchange(
            f"$JS.API.DIRECT.GET.{self.name}",
            json.dumps(request).encode(),
            is_last=lambda reply: bool(status(reply)),
        )
        if status(end) == _NOTHING and not replies:
            return []
        if status(end) != _END_OF_BATCH:
            raise NotYet(f"a read ended with status {status(end)}")
        messages = []
        previous = 0
        for reply in (*replies, end):
            headers = reply.headers or {}
            if int(headers.get("Nats-Last-Sequence", -1)) != previous:
                raise NotYet("part of an answer was lost")
            if reply is not end:
                previous = int(headers["Nats-Sequence"])
                messages.append(Message(headers["Nats-Subject"], previous, reply.data))
        return messages

    async def last(self, subject: str, at_least: int = 0) -> Message | None:
        """The subject's last message, as of the latest fence or later."""
        fenced = self._fenced

        async def attempt() -> Message | None:
            found = await self._get(multi_last=[subject, self._fence_subject])
            if max((message.sequence for message in found), default=0) < max(fenced, at_least):
                raise NotYet("the replicas are behind")
            return next((message for message in found if message.subject == subject), None)

        return await self._link.persist(attempt)

    async def _batch(self, subject: str, first: int) -> list[Message]:
        """Some messages from a sequence on, where there is known to be one."""

        async def attempt() -> list[Message]:
            if found := await self._get(
                seq=first, next_by_subj=subject, batch=_BATCH, max_bytes=_BATCH_BYTES
            ):
                return found
            raise NotYet("no replica has a record that should be there")

        return await self._link.persist(attempt)

    async def read(self, subject: str, first: int, last: int) -> AsyncIterator[Message]:
        """The subject's messages in a range of sequences, whose `last` is known to be one of them."""
        while first <= last:
            for message in await self._batch(subject, first):
                first = message.sequence + 1
                if message.sequence <= last:
                    yield message

    async def first_messages(self, subject: str, count: int) -> list[Message]:
        found: list[Message] = []
        while len(found) < count:
            found += await self._batch(subject, found[-1].sequence + 1 if found else 1)
        return found

    async def read_all(self, subject: str) -> AsyncIterator[Message]:
        if last := await self.last(subject):
            async for message in self.read(subject, 1, last.sequence):
                yield message

    async def _next(self, subject: str, first: int) -> Message | None:
        found = await self._link.persist(
            lambda: self._get(seq=first, next_by_subj=subject, batch=1)
        )
        return found[0] if found else None

    async def bisect(
        self, subject: str, first: int, last: int, is_early: Callable[[Message], bool]
    ) -> Message | None:
        """The last of the subject's early messages; from a replica that is behind, an earlier one."""
        best = None
        while first <= last:
            middle = (first + last) // 2
            message = await self._next(subject, middle)
            if message and message.sequence <= last and is_early(message):
                best = message
                first = message.sequence + 1
            else:
                last = middle - 1
        return best

    async def subjects(self, pattern: str) -> list[str]:
        """Those that match, as of the latest fence or later. None of them may ever be purged."""
        found: dict[str, int] = {}
        fenced = self._fenced
        offset = 0

        async def page() -> Any:
            call = f"STREAM.INFO.{self.name}"
            answer = await self._link.api(call, subjects_filter=pattern, offset=offset)
            if answer["state"]["last_seq"] < fenced:
                raise NotYet("the replicas are behind")
            return answer

        while True:
            answer = await self._link.persist(page)
            listed = answer["state"].get("subjects") or {}
            found |= listed
            offset += len(listed)
            if not listed or offset >= answer["total"]:
                return list(found)


async def any_has_quorum(streams: list[Stream]) -> None:
    """Raises `Refusal` if none has."""
    with suppress(Refusal):
        return await streams[0].fence()
    fences = [stream.fence.start() for stream in streams]
    for fence in asyncio.as_completed(fences):
        with suppress(Refusal):
            return await fence
    return fences[0].result()
