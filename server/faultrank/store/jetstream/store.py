"""The store of a cluster. Each model is one subject, appended to with an expected sequence."""

import asyncio
import logging
import random
import tempfile
import uuid
from collections.abc import AsyncGenerator, Callable, Iterator, Mapping, Sequence
from pathlib import Path

from faultrank.model.errors import Refusal, quoted
from faultrank.model.rules import name_problem
from faultrank.store.encoding import Entry, Stored
from faultrank.store.interface import Conflict, Position, Retention
from faultrank.store.jetstream import NatsSettings, layout
from faultrank.store.jetstream.blobs import Blobs
from faultrank.store.jetstream.following import Following
from faultrank.store.jetstream.link import Link
from faultrank.store.jetstream.messages import (
    Record,
    damaged,
    decode,
    encode,
    name_in,
    stream_number,
)
from faultrank.store.jetstream.model_log import Logged, ModelLog, subject
from faultrank.store.jetstream.stream import Overtaken, Stream, any_has_quorum
from faultrank.store.sqlite import archive
from faultrank.store.sqlite import file as sqlite_file
from faultrank.store.sqlite.archive import Archive
from faultrank.store.sqlite.store import CHUNK

_log = logging.getLogger(__name__)
_ENDED_KEPT = 1_000
_ENTRIES_IN_A_RECORD = 256
_READS_AGAINST_COMPACTION = 5


class JetStreamStore:
    def __init__(self, settings: NatsSettings, retention: Retention) -> None:
        self._link = Link(settings)
        self._retention = retention
        self._streams = layout.log_streams(self._link)
        self._blobs = Blobs(self._link)
        self._followed: dict[str, Following] = {}
        self._leaving: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        await self._link.open()
        await layout.prepare(self._link)

    async def close(self) -> None:
        await self._link.close()

    async def check_quorum(self) -> None:
        if self._link.client.is_closed:  # The client gives up after some errors from a node.
            await self._link.open()
            for following in list(self._followed.values()):
                await following.subscribe()
        await any_has_quorum(random.sample(self._streams, len(self._streams)))

    def _stream(self, name: str) -> Stream:
        return self._streams[stream_number(name)]

    def _log_at(self, name: str, head: Logged) -> ModelLog:
        return ModelLog(self._stream(name), self._blobs, name, head)

    async def _last(self, name: str, at_least: int = 0) -> Logged | None:
        stream = self._stream(name)
        message = await stream.last(subject(stream, "log", name), at_least)
        last = Logged.of(message) if message else None
        if last and (following := self._followed.get(name)):
            following.saw(last)
        return last

    async def _confirmed_last(self, name: str) -> Logged | None:
        await self._stream(name).fence()
        return await self._last(name)

    async def _current(self, name: str) -> ModelLog | None:
        last = await self._confirmed_last(name)
        return self._log_at(name, last) if last and last.is_live else None

    async def position(self, name: str, *, confirmed: bool) -> Position | None:
        following = self._followed.get(name)
        if confirmed or following is None or following.newest is None:
            last = await self._confirmed_last(name)
        elif following.newest.sequence < following.rumoured:
            last = await self._last(name, following.rumoured)
        else:
            last = following.newest
        return last if last and last.is_live else None

    async def since(self, name: str, revision: int, position: Position) -> list[Entry] | None:
        assert isinstance(position, Logged)
        following = self._followed.get(name)
        taken = following and following.taken
        sequence = 0
        if taken and taken.incarnation == position.incarnation and taken.revision <= revision:
            sequence = taken.sequence + 1
        log = self._log_at(name, position)
        entries = await log.entries(revision + 1, position.revision, sequence)
        if following:
            following.took(position)
        return entries

    async def follow(self, name: str, moved: Callable[[], object]) -> None:
        self.unfollow(name)
        following = self._followed[name] = Following(self._link, name, moved)
        await following.subscribe()

    def unfollow(self, name: str) -> None:
        if following := self._followed.pop(name, None):
            task = asyncio.create_task(following.unsubscribe())
            self._leaving.add(task)
            task.add_done_callback(self._leaving.discard)

    async def names(self) -> list[str]:
        async def names_in(stream: Stream) -> set[str]:
            await stream.fence()
            found = set(map(name_in, await stream.subjects(f"{stream.prefix}.log.*")))
            for name in map(name_in, await stream.subjects(f"{stream.prefix}.doubtful.*")):
                if not ((last := await self._last(name)) and last.is_live):
                    found.discard(name)
            return found

        return sorted(set().union(*await asyncio.gather(*map(names_in, self._streams))))

    async def _mark_doubtful(self, name: str) -> None:
        """Its log may end in a record that is not live, so `names` must look at it."""
        stream = self._stream(name)
        await stream.publish(subject(stream, "doubtful", name), b"", replace=True)

    async def _new_log(self, name: str, incarnation: str, created_by: str) -> ModelLog:
        stream = self._stream(name)
        last = await self._confirmed_last(name)
        if last and last.is_live:
            raise Conflict
        if last and last.record.deleted_by is not None:
            # The new log will be compacted, and the record of the deletion with it.
            await stream.publish(subject(stream, "ended", name), encode(last.record))
            await stream.purge(subject(stream, "ended", name), keep=_ENDED_KEPT)
        after = last.sequence if last else 0
        return self._log_at(name, Logged(after, Record(incarnation, created_by, after + 1, 0)))

    async def create(self, name: str, incarnation: str, first: Entry) -> None:
        await (await self._new_log(name, incarnation, first.request_id)).extend([first])

    async def _head_at(self, name: str, incarnation: str, revision: int) -> Logged:
        head = await self.position(name, confirmed=False)
        if head is None or head.incarnation != incarnation or head.revision < revision:
            head = await self.position(name, confirmed=True)
        if head is None or (head.incarnation, head.revision) != (incarnation, revision):
            raise Conflict
        assert isinstance(head, Logged)
        return head

    async def append(self, name: str, incarnation: str, entries: Sequence[Entry]) -> None:
        if following := self._followed.get(name):
            await following.give_way()
        try:
            head = await self._head_at(name, incarnation, entries[0].revision - 1)
            head = await self._log_at(name, head).extend(entries)
        except Conflict as conflict:
            await self._lost(name, conflict)
            raise
        if following:
            following.wrote(head)

    async def _lost(self, name: str, conflict: Conflict) -> None:
        if following := self._followed.get(name):
            await following.lost_a_race(conflict.sequence if isinstance(conflict, Overtaken) else 0)

    async def delete(self, name: str, incarnation: str, revision: int, request_id: str) -> None:
        stream = self._stream(name)
        await self._mark_doubtful(name)
        try:
            head = await self._head_at(name, incarnation, revision)
            was = head.record
            end = Record(incarnation, was.created_by, was.start, revision, deleted_by=request_id)
            sequence = await stream.append(subject(stream, "log", name), encode(end), head.sequence)
        except Conflict as conflict:
            await self._lost(name, conflict)
            raise
        try:
            await self._log_at(name, Logged(sequence, end)).erase()
        except Refusal as refused:  # It is deleted all the same.
            _log.warning("space not freed", extra={"model": name, "cause": str(refused)})

    async def ended(self, name: str, request_id: str) -> str | None:
        if name_problem(name):
            return None
        stream = self._stream(name)
        last = await self._confirmed_last(name)
        if last is None or not request_id:
            return None
        await stream.fence()  # The log may have moved on after the first.
        ends = stream.read_all(subject(stream, "ended", name))
        for end in [*[decode(message.body, Record) async for message in ends], last.record]:
            if end.deleted_by is not None and request_id in (end.created_by, end.deleted_by):
                return end.incarnation
        return None

    async def load(self, name: str, revision: int | None = None) -> Stored | None:
        for _ in range(_READS_AGAINST_COMPACTION):
            log = await self._current(name)
            if log is None or not 0 < (revision or 1) <= log.head.revision:
                return None
            if (stored := await log.load(revision or log.head.revision)) or revision:
                return stored
        raise damaged(f"revisions of {quoted(name)} are missing")

    async def receipts(self, name: str) -> dict[str, int]:
        log = await self._current(name)
        return await log.receipts() if log else {}

    async def history(self, name: str, before: int, limit: int) -> list[Entry]:
        log = await self._current(name)
        return await log.history(before, limit) if log else []

    async def snapshot(self, name: str, incarnation: str, revision: int, payload: bytes) -> None:
        log = await self._current(name)
        if log and log.head.incarnation == incarnation:
            await log.keep_snapshot(revision, payload)
            await self._stream(name).fence()
            await log.compact(revision, self._retention)

    async def orders(self, name: str) -> dict[str, tuple[int, ...]]:
        log = await self._current(name)
        return await log.orders() if log else {}

    async def keep_orders(self, name: str, orders: Mapping[str, Sequence[int]]) -> None:
        if log := await self._current(name):
            await log.keep_orders(orders)

    async def risks(self, name: str) -> bytes:
        log = await self._current(name)
        return await log.risks() if log else b""

    async def keep_risks(self, name: str, incarnation: str, payload: bytes) -> None:
        log = await self._current(name)
        if log and log.head.incarnation == incarnation:
            await log.keep_risks(payload)

    async def _archive(self, name: str) -> Archive | None:
        for _ in range(_READS_AGAINST_COMPACTION):
            if (log := await self._current(name)) is None:
                return None
            last = log.head.revision
            snapshots = await log.snapshots()
            entries = await log.entries(await log.oldest_revision(), last) or []
            bases = (e.revision for e in entries if e.whole_model or e.revision in snapshots)
            if first := next(bases, 0):
                return Archive(
                    name,
                    uuid.uuid4().hex,  # A copy's revisions must not pass for the original's.
                    log.head.record.created_by,
                    [entry for entry in entries if entry.revision >= first],
                    {at: model for at, model in snapshots.items() if first <= at <= last},
                    {request: at for request, at in (await log.receipts()).items() if at < first},
                    await log.orders(),
                    await log.risks(),
                )
        raise damaged(f"revisions of {quoted(name)} are missing")

    async def backup(self) -> AsyncGenerator[bytes, None]:
        with tempfile.TemporaryDirectory(prefix="faultrank-") as folder:
            path = Path(folder) / sqlite_file.FILE_NAME
            await asyncio.to_thread(sqlite_file.create, path)
            for name in await self.names():
                if model := await self._archive(name):
                    await asyncio.to_thread(archive.add, path, model)
            await asyncio.to_thread(sqlite_file.verify, path)
            with path.open("rb") as file:
                while chunk := await asyncio.to_thread(file.read, CHUNK):
                    yield chunk

    async def restore(self, model: Archive) -> None:
        """The model appears whole or not at all. Raises `Conflict` if its name is taken."""
        log = await self._new_log(model.name, uuid.uuid4().hex, model.created_by)
        for revision, payload in sorted(model.snapshots.items()):
            await log.keep_snapshot(revision, payload)
            await self._stream(model.name).fence()
        await log.keep_receipts(model.receipts)
        if model.orders:
            await log.keep_orders(model.orders)
        if model.risks:
            await log.keep_risks(model.risks)
        *earlier, last = _groups(model.entries)
        if earlier:
            await self._mark_doubtful(model.name)
        for entries in earlier:
            await log.extend(entries, restoring=True)
        await log.extend(last)


def _groups(entries: list[Entry]) -> Iterator[list[Entry]]:
    """A whole model starts a record, so that loading it need not fetch those before it."""
    group: list[Entry] = []
    for entry in entries:
        if group and (entry.whole_model or len(group) == _ENTRIES_IN_A_RECORD):
            yield group
            group = []
        group.append(entry)
    yield group
