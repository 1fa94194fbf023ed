"""One incarnation of one model in its stream: the log, and the snapshots and receipts beside it."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from faultrank.model.errors import Refusal
from faultrank.store.encoding import Entry, Stored
from faultrank.store.interface import Retention
from faultrank.store.jetstream.blobs import Blobs
from faultrank.store.jetstream.messages import (
    INLINE_BYTES,
    Receipts,
    Record,
    Snapshot,
    decode,
    encode,
    token,
)
from faultrank.store.jetstream.stream import Message, Overtaken, Stream

_RECEIPTS_IN_A_MESSAGE = 1_000
_ORDERS_KEPT = 4096
_HISTORY_BYTES = 16 << 20
Orders = dict[str, tuple[int, ...]]


class Logged(NamedTuple):
    """A record, and where it is in the stream."""

    sequence: int
    record: Record

    @classmethod
    def of(cls, message: Message) -> "Logged":
        return cls(message.sequence, decode(message.body, Record))

    @property
    def incarnation(self) -> str:
        return self.record.incarnation

    @property
    def revision(self) -> int:
        return self.record.revision

    @property
    def is_live(self) -> bool:
        return self.record.deleted_by is None and not self.record.restoring


def subject(stream: Stream, kind: str, name: str) -> str:
    return f"{stream.prefix}.{kind}.{token(name)}"


class ModelLog:
    """It reads the log as far as `head`. Others may be compacting it meanwhile."""

    def __init__(self, stream: Stream, blobs: Blobs, name: str, head: Logged) -> None:
        self._stream = stream
        self._blobs = blobs
        self.head = head
        self._log = subject(stream, "log", name)
        self._kept = f"{subject(stream, 'kept', name)}.{token(head.incarnation)}"
        self._snapshots = f"{self._kept}.snapshots"
        self._receipts = f"{self._kept}.receipts"
        self._orders = f"{self._kept}.orders"
        self._risks = f"{self._kept}.risks"

    async def extend(self, entries: Sequence[Entry], *, restoring: bool = False) -> Logged:
        """Add one record after `head`, and move `head` to it. Raises `Overtaken`."""
        payloads = None
        if sum(len(entry.payload) for entry in entries) > INLINE_BYTES:
            payloads = await self._blobs.put(encode([entry.payload for entry in entries]))
            entries = [replace(entry, payload=b"") for entry in entries]
        was = self.head.record
        record = Record(
            was.incarnation,
            was.created_by,
            was.start,
            entries[-1].revision,
            list(entries),
            payloads,
            restoring=restoring,
        )
        try:
            sequence = await self._stream.append(self._log, encode(record), self.head.sequence)
        except Overtaken:
            with suppress(Refusal):
                await self._blobs.discard([payloads])
            raise
        self.head = Logged(sequence, record)
        return self.head

    async def _records(self, first: int = 0) -> AsyncIterator[Logged]:
        first = max(first, self.head.record.start)
        async for message in self._stream.read(self._log, first, self.head.sequence):
            yield Logged.of(message)

    async def _sequence_of(self, revision: int) -> int:
        """No record that has this revision or a later one is before it."""
        head = self.head
        if revision >= head.record.entries[0].revision:
            return head.sequence
        before = await self._stream.bisect(
            self._log,
            head.record.start,
            head.sequence,
            lambda message: Logged.of(message).revision < revision,
        )
        return before.sequence + 1 if before else head.record.start

    async def _span(self, first: int, last: int, sequence: int = 0) -> list[Record]:
        """The retained records that hold revisions from `first` to `last`."""
        if first >= self.head.record.entries[0].revision:
            return [self.head.record]
        records = []
        async for logged in self._records(sequence or await self._sequence_of(first)):
            if logged.revision >= first:
                records.append(logged.record)
            if logged.revision >= last:
                break
        return records

    async def _filled(self, record: Record) -> list[Entry]:
        if record.payloads is None:
            return record.entries
        payloads = decode(await self._blobs.get(record.payloads), list[bytes])
        return [replace(e, payload=p) for e, p in zip(record.entries, payloads, strict=True)]

    async def entries(self, first: int, last: int, sequence: int = 0) -> list[Entry] | None:
        """None unless every one is there. They are known not to be before `sequence`."""
        records = await self._span(first, last, sequence)
        found = [e.revision for r in records for e in r.entries if first <= e.revision <= last]
        if found != list(range(first, last + 1)):
            return None
        return [e for r in records for e in await self._filled(r) if first <= e.revision <= last]

    async def history(self, before: int, limit: int) -> list[Entry]:
        last = min(before - 1, self.head.revision)
        entries: list[Entry] = []
        size = 0
        for record in reversed(await self._span(last - limit + 1, last)):
            only_models = all(entry.whole_model for entry in record.entries)
            for entry in reversed(record.entries if only_models else await self._filled(record)):
                if entry.revision > last:
                    continue
                if entry.revision != last - len(entries) or len(entries) == limit:
                    return entries
                entries.append(replace(entry, payload=b"") if entry.whole_model else entry)
                if (size := size + len(entries[-1].payload)) > _HISTORY_BYTES:
                    return entries
        return entries

    async def _snapshot_up_to(self, revision: int) -> tuple[int, Snapshot] | None:
        found = await self._stream.last(self._snapshots)
        if found and decode(found.body, Snapshot).revision > revision:
            found = await self._stream.bisect(
                self._snapshots,
                1,
                found.sequence,
                lambda message: decode(message.body, Snapshot).revision <= revision,
            )
        return (found.sequence, decode(found.body, Snapshot)) if found else None

    async def load(self, revision: int) -> Stored | None:
        found = await self._snapshot_up_to(revision)
        _, snapshot = found or (0, None)
        first = snapshot.revision if snapshot else 1
        records = await self._span(first, revision)
        wholes = [e.revision for r in records for e in r.entries if e.whole_model]
        whole = max((number for number in wholes if first <= number <= revision), default=0)
        first = whole or first
        entries = [
            entry
            for record in records
            if record.revision >= first
            for entry in await self._filled(record)
            if first <= entry.revision <= revision
        ]
        if [entry.revision for entry in entries] != list(range(first, revision + 1)):
            return None
        base = (
            await self._blobs.get(snapshot.model) if snapshot and not whole else entries[0].payload
        )
        return Stored(self.head.incarnation, revision, entries[-1].time, base, entries[1:])

    async def receipts(self) -> dict[str, int]:
        pairs = [
            (entry.revision, entry.request_id)
            async for logged in self._records()
            for entry in logged.record.entries
            if entry.request_id
        ]
        # Compaction saves receipts before it drops records, so what was missed above is here.
        await self._stream.fence()
        async for message in self._stream.read_all(self._receipts):
            saved = decode(message.body, Receipts).revisions
            pairs += [(revision, request) for request, revision in saved.items()]
        return {request: revision for revision, request in sorted(pairs)}

    async def keep_receipts(self, receipts: Mapping[str, int]) -> None:
        remaining = iter(receipts.items())
        while part := dict(islice(remaining, _RECEIPTS_IN_A_MESSAGE)):
            await self._stream.publish(self._receipts, encode(Receipts(max(part.values()), part)))

    async def snapshots(self) -> dict[int, bytes]:
        kept = [decode(m.body, Snapshot) async for m in self._stream.read_all(self._snapshots)]
        return {snapshot.revision: await self._blobs.get(snapshot.model) for snapshot in kept}

    async def keep_snapshot(self, revision: int, payload: bytes) -> None:
        """Unless there is a later one: they must be in order, to be searched."""
        last = await self._stream.last(self._snapshots)
        if last and decode(last.body, Snapshot).revision >= revision:
            return
        snapshot = Snapshot(revision, await self._blobs.put(payload))
        try:
            await self._stream.append(
                self._snapshots, encode(snapshot), last.sequence if last else 0
            )
        except Overtaken:
            await self._blobs.discard([snapshot.model])

    async def oldest_revision(self) -> int:
        async for logged in self._records():
            return logged.record.entries[0].revision
        return self.head.revision

    async def compact(self, revision: int, retention: Retention) -> None:
        """Drop what the retention no longer needs at a revision. The last record always stays."""
        oldest = revision - retention.revisions + 1
        if oldest < 2 or (found := await self._snapshot_up_to(oldest)) is None:
            return
        kept_from, base = found
        dropped: list[Logged] = []
        async for logged in self._records():
            if logged.revision >= base.revision:
                break
            dropped.append(logged)
        if dropped:
            entries = [entry for logged in dropped for entry in logged.record.entries]
            await self.keep_receipts({e.request_id: e.revision for e in entries if e.request_id})
            await self._stream.purge(self._log, seq=dropped[-1].sequence + 1)
        older = [
            decode(message.body, Snapshot).model
            async for message in self._stream.read(self._snapshots, 1, kept_from)
            if message.sequence < kept_from
        ]
        if older:
            await self._stream.purge(self._snapshots, seq=kept_from)
        await self._blobs.discard([*older, *(logged.record.payloads for logged in dropped)])
        await self._forget_receipts(revision - retention.request_ids)

    async def _forget_receipts(self, up_to: int) -> None:
        expired = 0
        async for message in self._stream.read_all(self._receipts):
            if decode(message.body, Receipts).revision > up_to:
                break
            expired = message.sequence
        if expired:
            await self._stream.purge(self._receipts, seq=expired + 1)

    async def orders(self) -> Orders:
        last = await self._stream.last(self._orders)
        return decode(last.body, Orders) if last else {}

    async def keep_orders(self, orders: Mapping[str, Sequence[int]]) -> None:
        """The newest that fit one message: an order only saves time."""
        merged = [*{**await self.orders(), **orders}.items()][-_ORDERS_KEPT:]
        while len(body := encode(dict(merged))) > 2 * INLINE_BYTES:
            merged = merged[len(merged) // 4 + 1 :]
        await self._stream.publish(self._orders, body, replace=True)

    async def risks(self) -> bytes:
        last = await self._stream.last(self._risks)
        return last.body if last else b""

    async def keep_risks(self, payload: bytes) -> None:
        await self._stream.publish(self._risks, payload, replace=True)

    async def erase(self) -> None:
        """Drop all but `head`, which records the deletion and carries the subject's sequence on."""
        await self._stream.fence()
        blobs = [logged.record.payloads async for logged in self._records()]
        async for message in self._stream.read_all(self._snapshots):
            blobs.append(decode(message.body, Snapshot).model)
        await self._stream.purge(self._log, seq=self.head.sequence)
        await self._stream.purge(f"{self._kept}.*")
        await self._blobs.discard(blobs)
