"""The calls that apply batches of changes."""

import asyncio
from collections.abc import AsyncIterator

from faultrank.live.registry import Registry
from faultrank.live.writes import Write, WriteStream, is_interruption
from faultrank.rpc.access import Caller
from faultrank.rpc.errors import to_error
from faultrank.rpc.handlers.models import request_id
from faultrank.rpc.wire import model as wire_model
from faultrank.rpc.wire.expressions import optional
from faultrank_client.v1 import change_pb2
from faultrank_client.v1 import service_pb2 as pb

_IN_FLIGHT = 256
"""Batches that one stream may have unanswered; past this, it is simply not read."""
_DECODED_IN_PLACE = 500

_Unanswered = tuple[str, "asyncio.Future[int]"]
"""A batch's request id and its outcome."""


class ChangeCalls:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._runtime = registry.runtime

    async def _submit(
        self,
        batch: change_pb2.Batch,
        caller: Caller,
        stream: WriteStream | None = None,
        previous: "asyncio.Future[int] | None" = None,
    ) -> "asyncio.Future[int]":
        """`previous` is the outcome of the stream's last batch."""
        name = batch.model
        messages = batch.changes
        caller.check(name, write=True)
        live = await self._registry.get(name)
        self._runtime.limits.check_batch(len(messages))
        if len(messages) > _DECODED_IN_PLACE:
            changes = await self._runtime.in_thread(wire_model.changes, messages)
        else:
            changes = wire_model.changes(messages)
        write = Write(
            changes,
            request_id=request_id(batch.request_id),
            author=caller.author,
            expected_revision=optional(batch, "expected_revision"),
            expected_incarnation=batch.expected_incarnation,
            stream=stream,
        )
        if previous and live.journal.queued >= self._runtime.limits.max_queued_writes:
            await asyncio.wait([previous])  # A stream is slowed by its own batches, not refused.
        return live.journal.submit(write)

    async def apply_changes(
        self, request: pb.ApplyChangesRequest, caller: Caller
    ) -> pb.ApplyChangesResponse:
        outcome = await self._submit(request.batch, caller)
        return pb.ApplyChangesResponse(revision=await outcome)

    async def stream_changes(
        self, requests: AsyncIterator[pb.StreamChangesRequest], caller: Caller
    ) -> AsyncIterator[pb.StreamChangesResponse]:
        """One task reads ahead and submits, so that many batches share a sync; this one answers."""
        self._registry.check_ready()
        window = min(_IN_FLIGHT, max(self._runtime.limits.max_queued_writes // 2, 1))
        pending: asyncio.Queue[_Unanswered | None] = asyncio.Queue(window)
        reader = asyncio.create_task(self._read_ahead(requests, caller, pending))
        try:
            while unanswered := await pending.get():
                identifier, outcome = unanswered
                try:
                    revision = await outcome
                except Exception as error:
                    if is_interruption(error):
                        raise  # The client must connect again, and resend from this batch on.
                    yield self._refused(identifier, error)
                else:
                    yield pb.StreamChangesResponse(request_id=identifier, revision=revision)
            await reader
        finally:
            reader.cancel()
            while not pending.empty():
                if unanswered := pending.get_nowait():
                    _, outcome = unanswered
                    _abandon(outcome)

    async def _read_ahead(
        self,
        requests: AsyncIterator[pb.StreamChangesRequest],
        caller: Caller,
        pending: "asyncio.Queue[_Unanswered | None]",
    ) -> None:
        """Submit each batch and queue its outcome. None marks the end of the stream."""
        stream = WriteStream()
        previous = None
        try:
            async for request in requests:
                batch = request.batch
                try:
                    outcome = await self._submit(batch, caller, stream, previous)
                    previous = outcome
                except Exception as error:
                    outcome = asyncio.get_running_loop().create_future()
                    outcome.set_exception(error)
                    if is_interruption(error):
                        await pending.put((batch.request_id, outcome))
                        return  # A later batch must not overtake its retry.
                await pending.put((batch.request_id, outcome))
        except Exception:
            await pending.put(None)
            raise
        await pending.put(None)

    def _refused(self, identifier: str, error: Exception) -> pb.StreamChangesResponse:
        message = to_error(error)
        self._runtime.counts[f"refused {message.reason}"] += 1
        return pb.StreamChangesResponse(request_id=identifier, error=message)


def _abandon(outcome: "asyncio.Future[int]") -> None:
    """Its write goes ahead, but nobody waits for the answer."""
    if outcome.done():
        outcome.exception()  # Or asyncio would log it as never retrieved.
    else:
        outcome.cancel()
