"""A write, and the validation of a group of writes that go to the log together."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from faultrank.live.limits import Limits, batch_size
from faultrank.live.snapshots import replay_work
from faultrank.live.worker import Revision
from faultrank.model import changes as ch
from faultrank.model.backlog import Backlog
from faultrank.model.editing import PlainEdits, apply
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.model import Delta, Model
from faultrank.store.encoding import Entry, encode_changes

Outcome = int | Exception
"""The revision that a write made, or why it made none."""


def is_interruption(error: Exception) -> bool:
    """Whether it says nothing of the batch, so that the client will send that batch again."""
    reasons = (Reason.NOT_READY, Reason.STORAGE_FAILED, Reason.UNAUTHENTICATED)
    return isinstance(error, Refusal) and error.reason in reasons


def mismatch(name: str, what: str, actual: object, expected: object) -> Refusal:
    message = f"model {quoted(name)} is at {what} {actual}, not {expected}"
    return refusal(Reason.REVISION_MISMATCH, message, name)


@dataclass(slots=True)
class WriteStream:
    """Shared by the writes of one stream, which must take effect in the order that they came."""

    interruption: Exception | None = None
    """Once one write is interrupted, the rest are too, or they would overtake its retry."""


@dataclass(slots=True)
class Write:
    """A batch of changes, or a whole model to put in place."""

    changes: Sequence[ch.Change] = ()
    replacement: Model | None = None
    request_id: str = ""
    author: str = ""
    expected_revision: int | None = None
    expected_incarnation: str = ""
    stream: WriteStream | None = None

    def entry(self, revision: int, now: float) -> Entry:
        whole = self.replacement
        payload = encode_changes(whole.definitions() if whole else self.changes)
        return Entry(revision, now, self.author, self.request_id, whole is not None, payload)


class Group:
    """Writes validated in turn, each against the outcome of those before it.

    A write that fails, for whatever cause, leaves the group as it was. The group belongs to the
    holder of the journal's turn, who may lend it to one thread at a time.
    """

    def __init__(
        self,
        name: str,
        incarnation: str,
        head: Revision,
        earlier_receipts: Mapping[str, int],
        limits: Limits,
    ) -> None:
        self._name = name
        self._incarnation = incarnation
        self._earlier_receipts = earlier_receipts
        self._limits = limits
        self._model = head.model
        self._revision = head.number
        self._time = head.time
        self.outcomes: list[Outcome] = []
        self.entries: list[Entry] = []
        self.receipts: dict[str, int] = {}
        self.backlog = Backlog()
        self.changes = 0
        self.replay_work = 0

    @property
    def head(self) -> Revision:
        return Revision(self._revision, self._model, self._time)

    def add_plain(self, writes: deque[Write], most_changes: int) -> bool:
        """Take plain batches from the front, up to a size in all. False if there was none."""
        edits = PlainEdits(self._model)
        waiting = len(writes)
        taken = 0
        while writes and writes[0].replacement is None:
            write = writes[0]
            size = batch_size(write.changes)
            if taken + size > most_changes:
                break
            if (outcome := self._foregone_outcome(write)) is None:
                try:
                    entry = self._next_entry(write)
                    if not edits.take(write.changes):
                        break
                except Exception:  # `add_all` will meet it again, and fail this write alone.
                    break
                outcome = self._accept(entry, size)
                taken += size
            self.outcomes.append(outcome)
            writes.popleft()
        self._move_to(*edits.finish())
        self.replay_work += taken
        return len(writes) < waiting

    def add_all(self, writes: deque[Write]) -> None:
        """Take writes of any kind. This may take long, so it is for a thread."""
        while writes:
            write = writes.popleft()
            try:
                outcome = self._foregone_outcome(write) or self._add(write)
            except Refusal as refused:
                outcome = refused.with_traceback(None)
            except Exception as error:
                outcome = error
            self.outcomes.append(outcome)

    def _foregone_outcome(self, write: Write) -> Outcome | None:
        """The outcome that a write has whatever its changes are, if any."""
        request = write.request_id
        if first := self._earlier_receipts.get(request) or self.receipts.get(request):
            return first
        if write.stream and write.stream.interruption:
            return write.stream.interruption
        if write.expected_incarnation not in ("", self._incarnation):
            expected = quoted(write.expected_incarnation)
            return mismatch(self._name, "incarnation", self._incarnation, expected)
        if write.expected_revision not in (None, self._revision):
            return mismatch(self._name, "revision", self._revision, write.expected_revision)
        return None

    def _add(self, write: Write) -> int:
        entry = self._next_entry(write)
        if (model := write.replacement) is not None:
            self._limits.check_model(model)
            self._move_to(model, None)
        else:
            model, delta = apply(self._model, write.changes, entry.time)
            if model.components is not self._model.components:
                self._limits.check_model(model)
            self.replay_work += replay_work(self._model, model, delta)
            self._move_to(model, delta)
        return self._accept(entry, batch_size(write.changes))

    def _next_entry(self, write: Write) -> Entry:
        return write.entry(self._revision + 1, max(time.time(), self._time))

    def _move_to(self, model: Model, delta: Delta | None) -> None:
        self.backlog.add(delta, model.size)
        self._model = model

    def _accept(self, entry: Entry, size: int) -> int:
        self._revision = entry.revision
        self._time = entry.time
        self.entries.append(entry)
        self.changes += size
        if entry.request_id:
            self.receipts[entry.request_id] = entry.revision
        return entry.revision
