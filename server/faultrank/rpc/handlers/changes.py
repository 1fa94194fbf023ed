"""The calls that apply batches of changes."""

import asyncio
from collections.abc import AsyncIterator

from faultrank.live.journal import Write
from faultrank.live.registry import Registry
from faultrank.model.errors import Reason, Refusal
from faultrank.rpc.access import Caller
from faultrank.rpc.errors import to_error
from faultrank.rpc.handlers.models import request_id
from faultrank.rpc.wire import model as wire_model
from faultrank_client.v1 import change_pb2
from faultrank_client.v1 import service_pb2 as pb

_IN_FLIGHT = 256
"""Batches that one stream may have unanswered; past this, it is simply not read."""
_DECODED_IN_PLACE = 500


class ChangeCalls:
    def __init__(self, registry: Registry) -> None:
        self._registry, self._runtime = registry, registry.runtime

    async def _submit(self, batch: change_pb2.Batch, caller: Caller) -> "asyncio.Future[int]":
        caller.check(batch.model, write=True)
        live, messages = await self._registry.get(batch.model), batch.changes
        self._runtime.limits.check_batch(len(messages))
        if len(messages) > _DECODED_IN_PLACE:
            changes = await self._runtime.in_thread(wire_model.changes, messages)
        else:
            changes = wire_model.changes(messages)
        expected = batch.expected_revision if batch.HasField("expected_revision") else None
        write = Write(
            changes,
            None,
            request_id(batch.request_id),
            caller.author,
            expected,
            batch.expected_incarnation,
        )
        return live.journal.submit(write)

    async def apply_changes(
        self, request: pb.ApplyChangesRequest, caller: Caller
    ) -> pb.ApplyChangesResponse:
        return pb.ApplyChangesResponse(revision=await (await self._submit(request.batch, caller)))

    async def stream_changes(
        self, requests: AsyncIterator[pb.StreamChangesRequest], caller: Caller
    ) -> AsyncIterator[pb.StreamChangesResponse]:
        self._registry.check_ready()
        window = min(_IN_FLIGHT, max(self._runtime.limits.max_queued_writes // 2, 1))
        pending: asyncio.Queue[tuple[str, asyncio.Future[int] | Refusal] | None] = asyncio.Queue(
            window
        )

        async def read() -> None:
            try:
                async for request in requests:
                    batch = request.batch
                    try:
                        await pending.put((batch.request_id, await self._submit(batch, caller)))
                    except Refusal as refused:
                        await pending.put((batch.request_id, refused))
                        if _ends_a_stream(refused):
                            return  # A later batch must not overtake its retry.
            except Exception:
                await pending.put(None)
                raise
            await pending.put(None)

        reader = asyncio.create_task(read())
        try:
            while entry := await pending.get():
                identifier, outcome = entry
                try:
                    if isinstance(outcome, Refusal):
                        raise outcome
                    response = pb.StreamChangesResponse(
                        request_id=identifier, revision=await outcome
                    )
                except Refusal as refused:
                    if _ends_a_stream(refused):
                        raise
                    response = pb.StreamChangesResponse(
                        request_id=identifier, error=to_error(refused)
                    )
                    self._runtime.counts[f"refused {response.error.reason}"] += 1
                yield response
            await reader
        finally:
            reader.cancel()
            while not pending.empty():  # Their writes go ahead, but nobody waits for the answers.
                if (entry := pending.get_nowait()) and isinstance(entry[1], asyncio.Future):
                    entry[1].cancel() or entry[1].exception()


def _ends_a_stream(refused: Refusal) -> bool:
    """It says nothing of the batch: the client must connect again and resend from there."""
    return refused.reason in (Reason.NOT_READY, Reason.STORAGE_FAILED, Reason.UNAUTHENTICATED)
