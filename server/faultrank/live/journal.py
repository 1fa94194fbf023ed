"""A model's write path: validate, log, and only then let the new revision be seen.

Writes wait in a queue, and one task drains it. That task takes all that are waiting as a group,
validates them in order, and appends the accepted ones to the log in one call, so that they share
one sync of the disk. Only when that call has returned does it move `head`, tell the readers and
answer the writers. So nobody ever sees a revision that a crash could take back.

A write that fails validation fails alone. If the append fails, the whole group does, and `head`
stays where it was. The client then sends those writes again under the same request ids. A receipt
is the revision that a request id made, and it answers a write that was in fact logged before. The
later writes of the same stream are failed as well, so that none overtakes the retry.

Plain probabilities and states are validated on the event loop, a slice at a time, since a thread
would cost more than they do. Everything else, and every refusal, is worked out on a thread.

All of a journal's state belongs to the event loop. `head` and `receipts` change only under `turn`,
which is why the thread that validates a group may read them.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence

from faultrank.live.limits import batch_size
from faultrank.live.runtime import Runtime
from faultrank.live.snapshots import SnapshotSchedule
from faultrank.live.worker import Revision
from faultrank.live.writes import Group, Outcome, Write, is_interruption
from faultrank.model.errors import Reason, Refusal, check_limit, quoted, refusal
from faultrank.model.model import Delta
from faultrank.store.encoding import Stored, encode_changes
from faultrank.store.interface import Conflict

_log = logging.getLogger(__name__)
_LARGEST_GROUP = 256
_GATHER_SECONDS = 0.01
_GATHER_STEP_SECONDS = 0.002
_CHANGES_PER_SLICE = 4_000
"""The event loop validates this many plain changes, and then lets other work run."""


def not_found(name: str) -> Refusal:
    return refusal(Reason.MODEL_NOT_FOUND, f"there is no model {quoted(name)}", name)


class Journal:
    def __init__(
        self,
        runtime: Runtime,
        name: str,
        stored: Stored,
        head: Revision,
        publish: Callable[[Revision, Delta | None], None],
    ) -> None:
        self._runtime = runtime
        self._name = name
        self._publish = publish
        self.incarnation = stored.incarnation
        self.head = head
        self.receipts: dict[str, int] = {}
        self.turn = asyncio.Lock()
        """Held while the log is being extended."""
        self.ended: Refusal | None = None
        self.schedule = SnapshotSchedule(runtime.snapshot_every, len(stored.base))
        self._receipt_order: deque[str] = deque()
        self._queue: deque[tuple[Write, asyncio.Future[int]]] = deque()
        self._draining = False
        self._snapshotting: asyncio.Task[None] | None = None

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
                    count = min(_LARGEST_GROUP, len(self._queue))
                    taken = [self._queue.popleft() for _ in range(count)]
                    outcomes = await self._commit([write for write, _ in taken])
                for (write, future), outcome in zip(taken, outcomes, strict=True):
                    _answer(write, future, outcome)
                last_write, _ = taken[-1]
                if last_write.stream and any(w.stream is last_write.stream for w, _ in self._queue):
                    await self._gather()
        finally:
            self._draining = False

    async def _gather(self) -> None:
        """Wait briefly while writes keep coming, since a commit costs more than a plain batch.

        This is only for a stream that sends without waiting for its answers.
        """
        deadline = time.monotonic() + _GATHER_SECONDS
        seen = 0
        while seen < len(self._queue) < _LARGEST_GROUP // 2 and time.monotonic() < deadline:
            seen = len(self._queue)
            await asyncio.sleep(_GATHER_STEP_SECONDS)

    async def _commit(self, writes: list[Write]) -> Sequence[Outcome]:
        try:
            if self.ended:
                raise self.ended
            group = await self._log_group(writes)
        except Exception as error:
            # Refusals too may rest on earlier writes of this group; only old receipts still hold.
            failure = self._failure(error)
            return [self.receipts.get(write.request_id, failure) for write in writes]
        if group.entries:
            self._runtime.counts["batches"] += len(group.entries)
            self._runtime.counts["changes"] += group.changes
            self.head = group.head
            self.remember(group.receipts)
            self._publish(self.head, group.backlog.take())
            self.schedule.count(group.entries, group.replay_work)
            self.snapshot_if_due()
        return group.outcomes

    def _failure(self, error: Exception) -> Refusal:
        """What the writers are told when their group could not be logged."""
        if isinstance(error, Refusal):
            return error
        if isinstance(error, Conflict):
            message = f"the log of {quoted(self._name)} has moved on; restart the server"
        else:
            _log.error("write failed", exc_info=error, extra={"model": self._name})
            message = "the store failed; retry with the same request id"
        return refusal(Reason.STORAGE_FAILED, message, self._name)

    async def _log_group(self, writes: list[Write]) -> Group:
        group = await self._validate(deque(writes))
        if group.entries:
            await self._runtime.store.append(self._name, self.incarnation, group.entries)
        return group

    async def _validate(self, writes: deque[Write]) -> Group:
        group = Group(self._name, self.incarnation, self.head, self.receipts, self._runtime.limits)
        while group.add_plain(writes, _CHANGES_PER_SLICE) and writes:
            await asyncio.sleep(0)
        if writes:
            await self._runtime.in_thread(group.add_all, writes)
        return group

    def snapshot_if_due(self) -> None:
        if not self._snapshotting and self.schedule.is_due(self.head.model):
            self._start_snapshot()

    async def snapshot_for_shutdown(self) -> None:
        """Spare the next start its replay."""
        while self._snapshotting:
            await self._snapshotting
        if self.schedule.is_due_at_shutdown(self.head.model):
            await self._start_snapshot()

    def _start_snapshot(self) -> "asyncio.Task[None]":
        self.schedule.start_again()
        self._snapshotting = self._runtime.spawn(self._snapshot(self.head))
        return self._snapshotting

    async def _snapshot(self, head: Revision) -> None:
        try:
            payload = await self._runtime.in_thread(encode_changes, head.model.definitions())
            await self._runtime.store.snapshot(self._name, self.incarnation, head.number, payload)
            self.schedule.snapshot_bytes = len(payload)
            self._runtime.counts["snapshots"] += 1
        except Exception as error:  # The log still has everything.
            _log.warning("snapshot failed", extra={"model": self._name, "cause": str(error)})
        finally:
            self._snapshotting = None


def _answer(write: Write, future: "asyncio.Future[int]", outcome: Outcome) -> None:
    if isinstance(outcome, Exception) and write.stream and is_interruption(outcome):
        write.stream.interruption = outcome
    if future.cancelled():
        return
    if isinstance(outcome, Exception):
        future.set_exception(outcome)
    else:
        future.set_result(outcome)
