"""When a model's next snapshot is due.

A restart reads the last snapshot and replays the log after it. A snapshot costs as much as the
model is large, so it is taken only once the log has grown in proportion, in bytes or in work. The
two differ: a new mission time is a few bytes long, and reaches every component that has a rate.
"""

from collections.abc import Sequence

from faultrank.model.model import Delta, Model
from faultrank.store.encoding import ENTRY_OVERHEAD_BYTES, Entry

_LONG_LOG_BYTES = 16 << 20
_LONG_LOG_WORK = 200_000
_WORK_PER_EVENT = 20
"""Replaying this much work takes about as long as reading one event of a snapshot."""


def replay_work(before: Model, after: Model, delta: Delta) -> int:
    """About how many names the replay of a batch visits."""
    work = len(delta)
    for name in delta.structure:
        if gate := after.gates.get(name):
            work += len(gate.inputs)
        work += len(before.users.get(name, ()))
    if after.parameters.values is not before.parameters.values:
        work += len(after.parameters.values)
    if after.top_events is not before.top_events:
        work += len(after.top_events)
    return work


class SnapshotSchedule:
    """Counts what has been logged since the last snapshot."""

    def __init__(self, fewest_revisions: int, snapshot_bytes: int) -> None:
        self._fewest_revisions = fewest_revisions
        self.snapshot_bytes = snapshot_bytes
        self.start_again()

    def start_again(self) -> None:
        self._revisions = 0
        self._bytes = 0
        self._work = 0

    def count(self, entries: Sequence[Entry], work: int) -> None:
        self._revisions += len(entries)
        self._work += work
        for entry in entries:
            self._bytes += len(entry.payload) + ENTRY_OVERHEAD_BYTES
            if entry.whole_model:
                self.snapshot_bytes = len(entry.payload)

    def is_due(self, model: Model) -> bool:
        if self._revisions >= self._fewest_revisions and 4 * self._bytes >= self.snapshot_bytes:
            return True
        if self._bytes > 4 * self.snapshot_bytes + _LONG_LOG_BYTES:
            return True
        return self._work > _WORK_PER_EVENT * model.size + _LONG_LOG_WORK

    def is_due_at_shutdown(self, model: Model) -> bool:
        """A few small changes to a large model are replayed sooner than it could be written."""
        return 10 * self._work >= model.size
