"""The write path of a model whose log other servers extend too.

No server owns a model. Each validates against its own head, and appends on the condition that the
log still ends there. One that loses this race catches up with the log and validates again. Others'
entries are replayed under the same `turn` as its own writes, so the two never interleave.
"""

import asyncio
import logging
import math
import random
import time
from collections.abc import Callable

from faultrank.live.journal import Journal, not_found
from faultrank.live.replay import advance, replay
from faultrank.live.runtime import Runtime
from faultrank.live.worker import Revision
from faultrank.live.writes import Group, Write
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.model import Delta
from faultrank.store.coalesce import Coalesced
from faultrank.store.encoding import DamagedRecord, Stored
from faultrank.store.interface import Conflict, Position, SharedStore

_log = logging.getLogger(__name__)
RACE_SECONDS = 10.0


def outrun(name: str) -> Refusal:
    message = f"other servers keep changing {quoted(name)} first; retry with the same request id"
    return refusal(Reason.STORAGE_FAILED, message, name)


async def back_off() -> None:
    await asyncio.sleep(random.uniform(0, 0.003))


class SharedJournal(Journal):
    def __init__(
        self,
        store: SharedStore,
        runtime: Runtime,
        name: str,
        stored: Stored,
        head: Revision,
        publish: Callable[[Revision, Delta | None], None],
    ) -> None:
        super().__init__(runtime, name, stored, head, publish)
        self._store = store
        self.give_up: Callable[[Refusal], None] = lambda _cause: None
        """Set by the holder of the model, and called when its log is gone or damaged."""
        self._confirmed_at = -math.inf
        self._confirm = Coalesced(self._catch_up_with_quorum)

    async def confirm(self, within: float = 0.0) -> None:
        if self.ended:
            raise self.ended.with_traceback(None)
        if time.monotonic() - self._confirmed_at > within or not within:
            await self._confirm()

    async def _catch_up_with_quorum(self) -> None:
        asked_at = time.monotonic()
        position = await self._position(confirmed=True)
        if position.revision > self.head.number:
            async with self.turn:
                await self._catch_up(position)
        self._confirmed_at = asked_at

    async def follow(self, *, wanted: bool) -> None:
        """The log has moved. A model that nobody wants only notices whether it was deleted."""
        position = await self._position(confirmed=False)
        if wanted and position.revision > self.head.number:
            async with self.turn:
                await self._catch_up(await self._position(confirmed=False))

    async def _position(self, *, confirmed: bool) -> Position:
        """Where the log of this incarnation ends. Raises if there is none any more."""
        if self.ended:
            raise self.ended.with_traceback(None)
        known = self.head.number
        position = await self._store.position(self._name, confirmed=confirmed)
        if position and position.incarnation == self.incarnation and position.revision >= known:
            return position
        if not confirmed:
            return await self._position(confirmed=True)
        if position and position.incarnation == self.incarnation:
            raise self._damaged(f"it ends at revision {position.revision}, and had {known}")
        self.give_up(not_found(self._name))
        if position:  # Its watches have been told of the deletion; its writes are for the new one.
            message = f"model {quoted(self._name)} was made again; retry"
            self.ended = refusal(Reason.NOT_READY, message, self._name)
        raise self.ended or not_found(self._name)

    def _damaged(self, cause: str) -> Refusal:
        message = f"the log of {quoted(self._name)} is damaged: {cause}"
        _log.error("log damaged", extra={"model": self._name, "cause": cause})
        damage = refusal(Reason.STORE_UNUSABLE, message, self._name)
        self.give_up(damage)
        return damage

    async def _catch_up(self, position: Position) -> None:
        """Only while holding the turn."""
        if position.revision <= self.head.number:
            return
        entries = await self._store.since(self._name, self.head.number, position)
        if entries is None:
            await self._reload()
            return
        try:
            replayed = await self._runtime.in_thread(advance, self.head, entries)
        except (Refusal, DamagedRecord) as error:
            raise self._damaged(f"this server cannot apply it ({error})") from None
        self.head = replayed.head
        self.remember({entry.request_id: entry.revision for entry in entries if entry.request_id})
        self.schedule.count(entries, replayed.work)
        self._publish(self.head, replayed.delta)

    async def _reload(self) -> None:
        """What this server missed has been compacted away."""
        stored = await self._store.load(self._name)
        receipts = await self._store.receipts(self._name)
        await self._position(confirmed=True)  # So both were of this incarnation.
        assert stored is not None
        replayed = await self._runtime.in_thread(replay, self._name, stored)
        self.head = replayed.head
        self.remember(receipts)
        self._publish(self.head, None)

    async def _log_group(self, writes: list[Write]) -> Group:
        deadline = time.monotonic() + RACE_SECONDS
        confirmed = False
        while True:
            await self._catch_up(await self._position(confirmed=False))
            try:
                group = await super()._log_group(writes)
            except Conflict:
                if time.monotonic() > deadline:
                    raise outrun(self._name) from None
                await back_off()
                continue
            # An append proves that the head was the latest. A refusal alone has no such proof.
            if group.entries or confirmed:
                return group
            await self._catch_up(await self._position(confirmed=True))
            confirmed = True
