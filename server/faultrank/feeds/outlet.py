"""A feed's side of the live model: a copy of it, the way to change it, and the feed's own record in it.

The record says what is stale, so that rankings can. It also holds a promise to report again, and the
server marks the feed as silent if that is broken. So the record is sent when it changes, and a few times
in each period promised.
"""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from faultrank_client import Client, InvalidInput, LimitExceeded, Unavailable
from faultrank_client.changes import Change
from faultrank_client.v1.model_pb2 import Model
from faultrank_client.v1.record_pb2 import FedComponent, Feed, Record, StaleInput

EVERYTHING = ""
"""In place of an input's name."""
_REPORTS_PER_PROMISE = 3
_LONGEST_REASON = 300


@dataclass(frozen=True, slots=True)
class Destination:
    client: Client
    model: str
    feed: str
    silent_after_seconds: float


class Outlet:
    def __init__(self, destination: Destination) -> None:
        self._to = destination
        self._client = destination.client
        self.model = destination.model
        self._copied: tuple[str, int] | None = None
        """The incarnation and revision for which the copy is good."""
        self._reported_at = time.monotonic()
        self._copy()

    def _copy(self) -> None:
        # The list comes first, so that the copy is never older than it is taken to be.
        infos = [info for info in self._client.models(self.model) if info.name == self.model]
        head = (infos[0].incarnation, infos[0].revision) if infos else None
        if head is None or head != self._copied:
            self.definition: Model = self._client.definition(self.model)
            self.components = {each.name: each for each in self.definition.components}
            feeds = (record.feed for record in self.definition.records)
            self.record = next((feed for feed in feeds if feed.name == self._to.feed), None)
            self._copied = head

    def refresh(self, *, after_own_changes: bool) -> None:
        """Copy the model again if it has changed. While the server is away, the old copy must do."""
        if after_own_changes:
            self._copied = None
        with suppress(Unavailable, LimitExceeded):
            self._copy()

    def send(
        self,
        changes: Mapping[str, Sequence[Change]],
        stale: dict[str, str],
        fed: Sequence[FedComponent] = (),
    ) -> int | None:
        """Apply each input's changes, and report. None if no input's were applied.

        Adds to `stale` the inputs whose changes the server did not take.
        """
        pending = {name: own for name, own in changes.items() if own}
        while True:
            report = self._report(stale, fed)
            batch = [change for own in pending.values() for change in own]
            batch += [Change(put=Record(feed=report))] if report else []
            if not batch:
                return None
            try:
                revision = self._client.update(self.model, batch)
            except (InvalidInput, LimitExceeded) as refused:
                if not pending:
                    return None
                # One input that is at fault must not hold up the others.
                owners = _with_owners(refused.item)
                at_fault = [name for name in owners if name in pending][:1] or list(pending)
                reason = f"the server refused it: {str(refused).splitlines()[0]}"
            except Unavailable as failure:
                stale.update(dict.fromkeys(pending, f"the server did not confirm it: {failure}"))
                return None
            else:
                self._note(revision, report)
                return revision if pending else None
            for name in at_fault:
                stale[name] = reason
                del pending[name]

    def _note(self, revision: int, report: Feed | None) -> None:
        if self._copied and revision == self._copied[1] + 1:
            self._copied = self._copied[0], revision
        if report:
            self.record = report
            self._reported_at = time.monotonic()

    def _report(self, stale: Mapping[str, str], fed: Sequence[FedComponent]) -> Feed | None:
        """None if the model has it already, and the promise is not yet due to be renewed."""
        last = Feed()
        last.CopyFrom(self.record or Feed(name=self._to.feed))
        age = time.time() - last.time if last.time else time.monotonic() - self._reported_at
        last.time = 0
        since = {each.name: each.since for each in last.stale}
        inputs = (
            StaleInput(name=name, reason=_one_line(reason), since=since.get(name, time.time()))
            for name, reason in sorted(stale.items())
        )
        promise = self._to.silent_after_seconds
        report = Feed(name=self._to.feed, stale=inputs, fed=fed, silent_after_seconds=promise)
        is_due = promise and age > promise / _REPORTS_PER_PROMISE
        return report if is_due or report != last else None


def _with_owners(item: str) -> list[str]:
    """`web/0/down`, and then `web/0` and `web`."""
    parts = item.split("/")
    return ["/".join(parts[:count]) for count in range(len(parts), 0, -1)]


def _one_line(reason: str) -> str:
    return "".join(each if each.isprintable() else " " for each in reason[:_LONGEST_REASON])
