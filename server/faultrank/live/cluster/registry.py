"""The models of one server in a cluster: loaded on first use, followed, and dropped when idle."""

import asyncio
import gc
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar
from weakref import WeakValueDictionary

from faultrank.live.cluster.journal import RACE_SECONDS, SharedJournal, back_off, outrun
from faultrank.live.journal import not_found
from faultrank.live.live_model import LiveModel
from faultrank.live.process_memory import resident_bytes
from faultrank.live.registry import Registry
from faultrank.live.runtime import Runtime
from faultrank.live.writes import Write
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.rules import name_problem
from faultrank.store.coalesce import Coalesced
from faultrank.store.interface import Conflict, SharedStore

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_IDLE_SECONDS = 5.0
_UPKEEP_SECONDS = 1.0
_RETRY_SECONDS = 0.1


class SharedRegistry(Registry):
    def __init__(self, runtime: Runtime, store: SharedStore, memory_bytes: int) -> None:
        super().__init__(runtime)
        self._store = store
        self._memory_bytes = memory_bytes
        self._new_journal = partial(SharedJournal, store)
        self._loads: WeakValueDictionary[str, Coalesced[LiveModel | None]] = WeakValueDictionary()
        self._used_at: dict[str, float] = {}
        """For each model that is held, the longest unused first."""
        self._upkeep: list[asyncio.Task[None]] = []

    async def restore(self) -> None:
        await self._check_quorum()
        if self.unavailable:
            _log.warning("waiting for NATS", extra={"cause": str(self.unavailable)})
        while self.unavailable:
            await asyncio.sleep(_RETRY_SECONDS)
            await self._check_quorum()
        self._upkeep = [
            asyncio.create_task(self._repeat(chore))
            for chore in (self._check_quorum, self._save_memory)
        ]

    async def close(self) -> None:
        for task in self._upkeep:
            task.cancel()
        await super().close()

    async def _repeat(self, chore: Callable[[], Awaitable[None]]) -> None:
        while True:
            await asyncio.sleep(_RETRY_SECONDS if self.unavailable else _UPKEEP_SECONDS)
            try:
                await chore()
            except Exception:  # The chores must outlive any fault.
                _log.exception("upkeep failed")

    async def _check_quorum(self) -> None:
        was_ready = not self.unavailable
        try:
            await self._store.check_quorum()
        except Refusal as refused:
            self.unavailable = refused
        else:
            self.unavailable = None
        if self._upkeep and was_ready == bool(self.unavailable):
            if was_ready:
                _log.warning("not ready", extra={"cause": str(self.unavailable)})
            else:
                _log.info("ready again")
            await self.on_readiness(not was_ready)

    async def names(self) -> list[str]:
        self.check_ready()
        return await self._store.names()

    async def get(self, name: str) -> LiveModel:
        self.check_ready()
        if (live := self.models.get(name)) is None and not name_problem(name):
            load = self._loads.setdefault(name, Coalesced(partial(self._load_alone, name)))
            live = await load()
        if live is None:
            raise not_found(name)
        self._touch(live)
        return live

    async def current(self, name: str) -> LiveModel:
        while True:
            live = await self.get(name)
            if await self._is_current(live):
                return live

    async def _is_current(self, live: LiveModel) -> bool:
        """Bring it up to date; False if it was deleted or dropped."""
        try:
            with live.in_use():
                await live.journal.confirm()
        except Refusal as refused:
            if not live.journal.ended or refused.reason is Reason.STORE_UNUSABLE:
                raise
        self._touch(live)
        return not live.journal.ended

    async def _load(self, name: str) -> LiveModel | None:
        if await self._store.position(name, confirmed=True) is None:
            return None
        with self._room():
            return await super()._load(name)

    async def _load_alone(self, name: str) -> LiveModel | None:
        async with self._lock(name):
            return self.models.get(name) or await self._load(name)

    async def _find(self, name: str) -> LiveModel | None:
        if name_problem(name):
            return None
        while live := self.models.get(name) or await self._load(name):
            if await self._is_current(live):
                break
            self.check_ready()
        return live

    async def _put(
        self, name: str, write: Write, create: bool, replace: bool
    ) -> tuple[str, int, float]:
        return await self._race(name, partial(super()._put, name, write, create, replace))

    async def _delete(self, name: str, request: Write) -> None:
        await self._race(name, partial(super()._delete, name, request))

    async def _race(self, name: str, attempt: Callable[[], Awaitable[Result]]) -> Result:
        deadline = time.monotonic() + RACE_SECONDS
        while time.monotonic() < deadline:
            with suppress(Conflict):
                return await attempt()
            await back_off()
        raise outrun(name)

    async def _hold(self, live: LiveModel) -> None:
        journal = live.journal
        assert isinstance(journal, SharedJournal)
        journal.give_up = partial(self._drop, live)
        follow = Coalesced(lambda: journal.follow(wanted=not self._is_idle(live)))
        await super()._hold(live)
        self._touch(live)
        await self._store.follow(live.name, follow.start)

    def _drop(self, live: LiveModel, cause: Refusal) -> None:
        if self.models.get(live.name) is live:
            self._store.unfollow(live.name)
            del self._used_at[live.name]
        super()._drop(live, cause)

    def _touch(self, live: LiveModel) -> None:
        if self.models.get(live.name) is live:
            self._used_at.pop(live.name, None)
            self._used_at[live.name] = time.monotonic()

    def _is_idle(self, live: LiveModel) -> bool:
        unused_for = time.monotonic() - self._used_at.get(live.name, 0.0)
        return unused_for > _IDLE_SECONDS and not live.is_busy

    def _evict(self, live: LiveModel) -> None:
        message = f"model {quoted(live.name)} was dropped from this server's memory; retry"
        self._drop(live, refusal(Reason.NOT_READY, message, live.name))
        self.runtime.counts["evictions"] += 1

    def _make_room(self) -> None:
        if len(self.models) + self._arriving >= self.runtime.limits.max_models:
            held = (self.models[name] for name in self._used_at)
            if unused := next((live for live in held if not live.is_busy), None):
                self._evict(unused)
        super()._make_room()

    async def _save_memory(self) -> None:
        if resident_bytes() > self._memory_bytes and self._evict_half_of_the_idle():
            gc.collect()  # A model's parts refer to each other.

    def _evict_half_of_the_idle(self) -> bool:
        idle = [self.models[name] for name in self._used_at if self._is_idle(self.models[name])]
        for live in idle[: (len(idle) + 1) // 2]:
            self._evict(live)
        return bool(idle)
