"""From a log back to a model. What the log holds was accepted once, so it is not judged again."""

from collections.abc import Sequence
from typing import NamedTuple

from faultrank.live.snapshots import replay_work
from faultrank.live.worker import Revision
from faultrank.model.backlog import Backlog
from faultrank.model.editing import EMPTY, reapply
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.model import Delta
from faultrank.store.encoding import Entry, Stored, decode_changes


class Replayed(NamedTuple):
    head: Revision
    delta: Delta | None
    """What changed on the way; None stands for a whole new model."""
    work: int
    """As `replay_work` counts it, since the last whole model."""


def advance(head: Revision, entries: Sequence[Entry]) -> Replayed:
    backlog = Backlog()
    work = 0
    for entry in entries:
        before = EMPTY if entry.whole_model else head.model
        model, delta = reapply(before, decode_changes(entry.payload), entry.time)
        head = Revision(entry.revision, model, entry.time)
        backlog.add(None if entry.whole_model else delta, model.size)
        work = 0 if entry.whole_model else work + replay_work(before, model, delta)
    return Replayed(head, backlog.take(), work)


def replay(name: str, stored: Stored) -> Replayed:
    """Raises a `Refusal` that names the model, whatever it is that keeps it from being rebuilt."""
    try:
        base, _ = reapply(EMPTY, decode_changes(stored.base), 0.0)
        first = stored.revision - len(stored.later)
        return advance(Revision(first, base, stored.time), stored.later)
    except MemoryError:
        raise  # It says nothing about the log.
    except Exception as error:
        message = f"the store is damaged: model {quoted(name)} cannot be rebuilt ({error})"
        raise refusal(Reason.STORE_UNUSABLE, message, name) from None
