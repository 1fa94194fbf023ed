"""The models of one server: restoring, creating, finding and deleting them.

All of its state belongs to the event loop. A name's lock is held while a model of that name is
created, replaced or deleted; ordinary writes need only the turn of the model's journal.
"""

import asyncio
import logging
import time
import uuid
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from faultrank.live.journal import Journal, not_found
from faultrank.live.live_model import LiveModel
from faultrank.live.replay import replay
from faultrank.live.runtime import Runtime
from faultrank.live.worker import Revision
from faultrank.live.writes import Write, mismatch
from faultrank.model.errors import Reason, Refusal, check_limit, quoted, refusal
from faultrank.model.model import Model
from faultrank.model.rules import name_problem
from faultrank.store.encoding import Stored

_log = logging.getLogger(__name__)


class Registry:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.models: dict[str, LiveModel] = {}
        self.unavailable: Refusal | None = refusal(
            Reason.NOT_READY, "the server is restoring its models"
        )
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._unusable: dict[str, Refusal] = {}
        """The stored models that could not be rebuilt. They can only be deleted."""
        self._arriving = 0
        self._new_journal: Callable[..., Journal] = Journal
        self.on_readiness: Callable[[bool], Awaitable[None]] = lambda _ready: asyncio.sleep(0)
        """Told when a running server stops or resumes serving."""

    async def restore(self) -> None:
        """Bring back what the store holds. No diagram is built until there is a question."""
        for name in await self.runtime.store.names():
            try:
                await self._load(name)
            except Refusal as refused:
                if refused.reason is not Reason.STORE_UNUSABLE:
                    raise
                self._unusable[name] = refused
                _log.error("model set aside", extra={"model": name, "cause": str(refused)})
        self.unavailable = None

    async def _load(self, name: str) -> LiveModel | None:
        store = self.runtime.store
        if (stored := await store.load(name)) is None:
            return None
        replayed = await self.runtime.in_thread(replay, name, stored)
        orders = await store.orders(name)
        live = LiveModel(self.runtime, name, stored, replayed.head, orders, self._new_journal)
        live.journal.remember(await store.receipts(name))
        await self._hold(live)
        live.journal.schedule.count(stored.later, replayed.work)
        live.journal.snapshot_if_due()
        return live

    async def _hold(self, live: LiveModel) -> None:
        self.models[live.name] = live

    def _drop(self, live: LiveModel, cause: Refusal) -> None:
        if self.models.get(live.name) is live:
            del self.models[live.name]
        live.end(cause)

    def _make_room(self) -> None:
        held = len(self.models) + self._arriving
        check_limit("max_models", self.runtime.limits.max_models, held + 1, "models")

    @contextmanager
    def _room(self) -> Iterator[None]:
        """For a model that is about to be held."""
        self._make_room()
        self._arriving += 1
        try:
            yield
        finally:
            self._arriving -= 1

    def check_ready(self) -> None:
        if self.unavailable:
            raise self.unavailable.with_traceback(None)

    async def get(self, name: str) -> LiveModel:
        """To write to. In a cluster it may be behind, so a read takes `current`."""
        self.check_ready()
        if (live := await self._find(name)) is None:
            raise not_found(name)
        return live

    async def current(self, name: str) -> LiveModel:
        """With every revision that has been acknowledged."""
        return await self.get(name)

    async def _find(self, name: str) -> LiveModel | None:
        """As `current`, for one who holds the name's lock."""
        if name in self._unusable:
            raise self._unusable[name].with_traceback(None)
        return self.models.get(name)

    async def names(self) -> list[str]:
        self.check_ready()
        return sorted(self.models)

    def _lock(self, name: str) -> asyncio.Lock:
        return self._locks.setdefault(name, asyncio.Lock())

    async def put(
        self, name: str, write: Write, *, create: bool, replace: bool
    ) -> tuple[str, int, float]:
        """Create or replace a model with the write's; gives incarnation, revision and time."""
        self.check_ready()
        if problem := name_problem(name):
            raise Refusal([problem])
        return await asyncio.shield(self.runtime.spawn(self._put(name, write, create, replace)))

    async def _put(
        self, name: str, write: Write, create: bool, replace: bool
    ) -> tuple[str, int, float]:
        assert write.replacement is not None
        async with self._lock(name):
            live = await self._find(name)
            if live and write.request_id in live.journal.receipts:
                return live.incarnation, live.journal.receipts[write.request_id], live.head.time
            if write.request_id and (
                gone := await self.runtime.store.ended(name, write.request_id)
            ):
                return gone, 1, time.time()
            if live and replace:
                return live.incarnation, await live.journal.submit(write), live.head.time
            if live:
                raise refusal(Reason.MODEL_EXISTS, f"there is already a model {quoted(name)}", name)
            if not create or write.expected_revision:
                raise not_found(name)
            live = await self._create(name, write, write.replacement)
            return live.incarnation, 1, live.head.time

    async def _create(self, name: str, write: Write, model: Model) -> LiveModel:
        runtime = self.runtime
        runtime.limits.check_model(model)
        with self._room():
            head = Revision(1, model, time.time())
            incarnation = uuid.uuid4().hex
            entry = await runtime.in_thread(write.entry, 1, head.time)
            await runtime.store.create(name, incarnation, entry)
            stored = Stored(incarnation, 1, head.time, entry.payload, [])
            live = LiveModel(runtime, name, stored, head, {}, self._new_journal)
            live.journal.remember({write.request_id: 1} if write.request_id else {})
            await self._hold(live)
        _log.info("model created", extra={"model": name, "author": write.author})
        return live

    async def delete(self, name: str, request: Write) -> None:
        self.check_ready()
        await asyncio.shield(self.runtime.spawn(self._delete(name, request)))

    async def _delete(self, name: str, request: Write) -> None:
        store = self.runtime.store
        async with self._lock(name):
            try:
                live = await self._find(name)
            except Refusal as refused:
                if refused.reason is not Reason.STORE_UNUSABLE:
                    raise
                await self._delete_unusable(name, request)
                return
            if request.request_id and await store.ended(name, request.request_id):
                return
            self.check_ready()
            if live is None:
                raise not_found(name)
            async with live.journal.turn:
                if request.expected_revision not in (None, live.head.number):
                    raise mismatch(name, "revision", live.head.number, request.expected_revision)
                await store.delete(name, live.incarnation, live.head.number, request.request_id)
                self._drop(live, not_found(name))
            _log.info("model deleted", extra={"model": name, "author": request.author})

    async def _delete_unusable(self, name: str, request: Write) -> None:
        store = self.runtime.store
        if request.request_id and await store.ended(name, request.request_id):
            return
        if (stored := await store.load(name)) is None:
            raise not_found(name)
        if request.expected_revision not in (None, stored.revision):
            raise mismatch(name, "revision", stored.revision, request.expected_revision)
        await store.delete(name, stored.incarnation, stored.revision, request.request_id)
        self._unusable.pop(name, None)
        _log.info("model deleted", extra={"model": name, "author": request.author})

    async def close(self) -> None:
        """Refuse new work, finish the writes that were taken, and end the watches.

        The last snapshots are left as tasks of the runtime, which gives them a limited time.
        """
        can_write = not self.unavailable
        self.unavailable = refusal(Reason.NOT_READY, "the server is shutting down")
        for live in list(self.models.values()):
            while live.journal.queued or live.journal.turn.locked():
                await asyncio.sleep(0.005)
            live.end(self.unavailable)
            if can_write:
                self.runtime.spawn(live.journal.snapshot_for_shutdown())
