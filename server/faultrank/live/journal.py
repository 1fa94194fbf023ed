"""A model's write path: validate, log, and only then let the new revision be seen."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from faultrank.live.limits import batch_size
from faultrank.live.runtime import Runtime
from faultrank.live.worker import Revision
from faultrank.model import changes as ch
from faultrank.model.editing import apply, build
from faultrank.model.errors import Reason, Refusal, check_limit, quoted, refusal
from faultrank.model.model import Delta, Model
from faultrank.store.encoding import DamagedRecord, Entry, Stored, decode_changes, encode_changes
from faultrank.store.interface import Conflict

_log = logging.getLogger(__name__)
_GROUP = 256
_LIGHT = 2_000
"""Up to this many probabilities are applied on the event loop: a thread would cost more."""
_PLAIN = (ch.SetProbabilities, ch.SetState)


@dataclass(slots=True)
class Write:
    """A batch of changes, or a whole model to put in place."""

    changes: Sequence[ch.Change] = ()
    replacement: Model | None = None
    request_id: str = ""
    author: str = ""
    expected_revision: int | None = None
    expected_incarnation: str = ""

    def entry(self, revision: int, now: float) -> Entry:
        whole = self.replacement
        payload = encode_changes(whole.definitions() if whole else self.changes)
        return Entry(revision, now, self.author, self.request_id, whole is not None, payload)


@dataclass(slots=True)
class Group:
    """Writes that go to the log together."""

    head: Revision
    delta: Delta | None = field(default_factory=Delta)
    entries: list[Entry] = field(default_factory=list)
    receipts: dict[str, int] = field(default_factory=dict)
    outcomes: list[int | Refusal] = field(default_factory=list)
    changes: int = 0


def replay(stored: Stored) -> Revision:
    model = build(decode_changes(stored.base))
    for entry in stored.later:
        model = apply(model, decode_changes(entry.payload), entry.time)[0]
    return Revision(stored.revision, model, stored.time)


def rebuild(name: str, stored: Stored) -> Revision:
    try:
        return replay(stored)
    except (Refusal, DamagedRecord) as error:
        message = f"the store is damaged: model {quoted(name)} cannot be rebuilt ({error})"
        raise refusal(Reason.STORE_UNUSABLE, message, name) from None


def not_found(name: str) -> Refusal:
    return refusal(Reason.MODEL_NOT_FOUND, f"there is no model {quoted(name)}", name)


def mismatch(name: str, what: str, actual: object, expected: object) -> Refusal:
    message = f"model {quoted(name)} is at {what} {actual}, not {expected}"
    return refusal(Reason.REVISION_MISMATCH, message, name)


class Journal:
    def __init__(
        self,
        runtime: Runtime,
        name: str,
        stored: Stored,
        head: Revision,
        publish: Callable[[Revision, Delta | None], None],
    ) -> None:
        self._runtime, self._name, self._publish = runtime, name, publish
        self.incarnation, self.head = stored.incarnation, head
        self.receipts: dict[str, int] = {}
        self.turn = asyncio.Lock()
        """Held while the log is being extended."""
        self.ended: Refusal | None = None
        self._receipt_order: deque[str] = deque()
        self._queue: deque[tuple[Write, asyncio.Future[int]]] = deque()
        self._draining = self._snapshotting = False
        self._base_size, self._logged = len(stored.base), 0
        self._since_snapshot = 0
        self._count(stored.later)

    def remember(self, receipts: dict[str, int]) -> None:
        self.receipts.update(receipts)
        self._receipt_order.extend(receipts)
        oldest = self.head.number - self._runtime.retention.request_ids
        while self._receipt_order and self.receipts.get(self._receipt_order[0], 0) <= oldest:
            self.receipts.pop(self._receipt_order.popleft(), None)

    async def confirm(self, within: float = 0.0) -> None:
        """Make `head` include all that was acknowledged `within` seconds ago: here it always does."""

    @property
    def is_writing(self) -> bool:
        return self._draining

    @property
    def queued(self) -> int:
        return len(self._queue)

    def submit(self, write: Write) -> "asyncio.Future[int]":
        """Queue a write. The future gives its revision once that is durable, or a `Refusal`."""
        limits = self._runtime.limits
        limits.check_batch(batch_size(write.changes))
        check_limit("max_queued_writes", limits.max_queued_writes, self.queued + 1, "queued writes")
        outcome: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self._queue.append((write, outcome))
        if not self._draining:
            self._draining = True
            self._runtime.spawn(self._drain())
        return outcome

    async def _drain(self) -> None:
        try:
            while self._queue:
                async with self.turn:
                    taken = [self._queue.popleft() for _ in range(min(_GROUP, len(self._queue)))]
                    outcomes = await self._commit([write for write, _ in taken])
                for (_, future), outcome in zip(taken, outcomes, strict=True):
                    if not future.cancelled():
                        failed = isinstance(outcome, Exception)
                        future.set_exception(outcome) if failed else future.set_result(outcome)  # type: ignore[arg-type]
        finally:
            self._draining = False

    async def _commit(self, writes: list[Write]) -> Sequence[int | Exception]:
        try:
            if self.ended:
                raise self.ended
            group = await self._log_group(writes)
        except Conflict:
            message = f"the log of {quoted(self._name)} has moved on; restart the server"
            return [refusal(Reason.STORAGE_FAILED, message, self._name)] * len(writes)
        except Exception as error:
            # Refusals too may rest on earlier writes of this group; only old receipts still hold.
            return [self.receipts.get(write.request_id, error) for write in writes]
        if group.entries:
            self._runtime.counts.update(batches=len(group.entries), changes=group.changes)
            self.head = group.head
            self.remember(group.receipts)
            self._publish(group.head, group.delta)
            self._count(group.entries)
            self._consider_snapshot()
        return group.outcomes

    async def _log_group(self, writes: list[Write]) -> Group:
        group = await self._prepare(writes)
        if group.entries:
            await self._runtime.store.append(self._name, self.incarnation, group.entries)
        return group

    async def _prepare(self, writes: list[Write]) -> Group:
        changes = [change for write in writes for change in write.changes]
        plain = not self.head.model.records and all(
            isinstance(change, _PLAIN) for change in changes
        )
        if plain and batch_size(changes) <= _LIGHT and not any(w.replacement for w in writes):
            return self._validate(writes)
        return await self._runtime.in_thread(self._validate, writes)

    def _validate(self, writes: list[Write]) -> Group:
        group = Group(self.head)
        for write in writes:
            try:
                group.outcomes.append(self._extend(group, write))
            except Refusal as refused:
                group.outcomes.append(refused.with_traceback(None))
        return group

    def _extend(self, group: Group, write: Write) -> int:
        if first := self.receipts.get(write.request_id) or group.receipts.get(write.request_id):
            return first
        if write.expected_incarnation not in ("", self.incarnation):
            raise mismatch(
                self._name, "incarnation", self.incarnation, quoted(write.expected_incarnation)
            )
        if write.expected_revision not in (None, group.head.number):
            raise mismatch(self._name, "revision", group.head.number, write.expected_revision)
        delta, now = None, max(time.time(), group.head.time)
        if (model := write.replacement) is None:
            model, delta = apply(group.head.model, write.changes, now)
        if delta is None or model.components is not group.head.model.components:
            self._runtime.limits.check_model(model)
        group.head = Revision(group.head.number + 1, model, now)
        group.entries.append(write.entry(group.head.number, group.head.time))
        group.changes += batch_size(write.changes)
        if delta is None or group.delta is None:
            group.delta = None
        else:
            group.delta.absorb(delta)
        if write.request_id:
            group.receipts[write.request_id] = group.head.number
        return group.head.number

    def _count(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            self._since_snapshot += 1
            self._logged += len(entry.payload) + 100
            if entry.whole_model:
                self._base_size = len(entry.payload)

    def _consider_snapshot(self) -> None:
        # A snapshot costs the model's size, so the log must first have grown in proportion.
        due = (
            self._since_snapshot >= self._runtime.snapshot_every
            and 4 * self._logged >= self._base_size
        )
        if (due or self._logged > 4 * self._base_size + (16 << 20)) and not self._snapshotting:
            self._snapshotting, self._since_snapshot, self._logged = True, 0, 0
            self._runtime.spawn(self._snapshot(self.head))

    async def _snapshot(self, head: Revision) -> None:
        try:
            payload = await self._runtime.in_thread(encode_changes, head.model.definitions())
            await self._runtime.store.snapshot(self._name, self.incarnation, head.number, payload)
            self._base_size = len(payload)
            self._runtime.counts["snapshots"] += 1
        except Refusal as refused:  # The log still has everything.
            _log.warning("snapshot failed", extra={"model": self._name, "cause": str(refused)})
        finally:
            self._snapshotting = False
