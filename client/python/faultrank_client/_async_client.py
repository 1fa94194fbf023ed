"""The asyncio client."""

import asyncio
import os
from collections.abc import (
    AsyncGenerator,
    AsyncIterable,
    AsyncIterator,
    Callable,
    Coroutine,
    Iterable,
    Sequence,
)
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import grpc

from faultrank_client import _analysis_calls, _calls, _streams
from faultrank_client._backup import backup_file
from faultrank_client._calls import Call, Changes
from faultrank_client._connection import (
    DEFAULT_ADDRESS,
    Attempts,
    Connection,
    StreamEnded,
    Tls,
    to_error,
)
from faultrank_client._streams import WINDOW, Subscription, Unanswered
from faultrank_client.results import Ack
from faultrank_client.v1.service_pb2 import BackupRequest

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _unary(
    make: Callable[Arguments, Call[Result]],
) -> "Callable[Concatenate[AsyncClient, Arguments], Coroutine[Any, Any, Result]]":
    async def method(
        self: "AsyncClient", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        return await self._run(make(*args, **kwargs))

    return _calls.named_after(make, method)


def _watching(
    make: Callable[Arguments, Subscription[Result]],
) -> "Callable[Concatenate[AsyncClient, Arguments], AsyncGenerator[Result, None]]":
    def method(
        self: "AsyncClient", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> AsyncGenerator[Result, None]:
        return self._watch(make(*args, **kwargs))

    return _calls.named_after(make, method)


class AsyncClient:
    """`Client` for asyncio: the same methods, to be awaited or iterated with `async for`."""

    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        token: str = "",
        tls: Tls | None = None,
        timeout: float | None = None,
        retry_seconds: float = 20.0,
    ) -> None:
        self._connection = Connection(grpc.aio, address, token, tls, retry_seconds)
        self._timeout = timeout

    async def close(self) -> None:
        """Also ends its watches."""
        self._connection.closed = True
        for channel in self._connection.channels.values():
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self, call: Call[Result]) -> Result:
        connection = self._connection
        attempts = Attempts(connection, has_deadline=self._timeout is not None)
        while True:
            try:
                method, metadata = connection.method(call.method), connection.metadata(call.model)
                result = call.read(
                    await method(call.request, metadata=metadata, timeout=self._timeout)
                )
            except grpc.RpcError as failure:
                await asyncio.sleep(attempts.pause_after(failure))
            else:
                if not isinstance(result, Call):
                    return result

    load = _unary(_calls.load)
    definition = _unary(_calls.definition)
    export = _unary(_calls.export)
    models = _unary(_calls.models)
    history = _unary(_calls.history)
    delete = _unary(_calls.delete)
    update = _unary(_calls.update)
    ranking = _unary(_calls.ranking)
    what_if = _unary(_calls.what_if)
    timeline = _unary(_calls.timeline)
    spectrum = _unary(_calls.spectrum)
    status = _unary(_analysis_calls.status)
    explain = _unary(_analysis_calls.explain)
    risk_history = _unary(_analysis_calls.risk_history)
    plan = _unary(_analysis_calls.plan)
    diagnose = _unary(_analysis_calls.diagnose)
    cut_sets = _unary(_analysis_calls.cut_sets)
    mission = _unary(_analysis_calls.mission)
    sweep = _unary(_analysis_calls.sweep)
    uncertainty = _unary(_analysis_calls.uncertainty)
    dependencies = _unary(_analysis_calls.dependencies)
    admissible_intervals = _unary(_analysis_calls.admissible_intervals)
    scenarios = _unary(_analysis_calls.scenarios)
    elements = _unary(_analysis_calls.elements)
    watch = _watching(_streams.watch)
    watch_elements = _watching(_streams.watch_elements)

    async def _watch(self, subscription: Subscription[Result]) -> AsyncGenerator[Result, None]:
        changed = asyncio.Event()
        reader = asyncio.create_task(self._read(subscription, changed))
        reader.add_done_callback(lambda _: changed.set())
        try:
            while True:
                if (message := subscription.pop()) is not None:
                    yield subscription.result(message)
                elif reader.done():
                    if not self._connection.closed:
                        reader.result()
                    return
                else:
                    changed.clear()
                    await changed.wait()
        finally:
            _abandon(reader)

    async def _read(self, subscription: Subscription[Any], changed: asyncio.Event) -> None:
        connection, attempts = self._connection, Attempts(self._connection)
        metadata = connection.metadata(subscription.request.model)
        while True:
            call = connection.method(subscription.method)(subscription.request, metadata=metadata)
            try:
                while True:
                    response = await _next_in_time(call, subscription)
                    attempts.succeeded()
                    attempts.forever = True
                    subscription.set_connected(True)
                    subscription.receive(response)
                    changed.set()
            except grpc.RpcError as failure:
                pause = attempts.pause_after(failure)
                subscription.set_connected(False)
                await asyncio.sleep(pause)
            finally:
                call.cancel()

    async def stream(
        self, model: str, batches: Iterable[Changes] | AsyncIterable[Changes]
    ) -> AsyncIterator[Ack]:
        """Send batches without waiting for each, and yield what became of them, in order."""
        connection, attempts = self._connection, Attempts(self._connection)
        unanswered, room = Unanswered(model), asyncio.Semaphore(WINDOW)
        outbox: asyncio.Queue[Any] = asyncio.Queue()

        async def feed() -> None:
            try:
                async for changes in _each(batches):
                    await room.acquire()
                    outbox.put_nowait(unanswered.add(changes))
            finally:
                outbox.put_nowait(None)

        feeder = asyncio.create_task(feed())
        try:
            while True:
                call = connection.method("StreamChanges")(metadata=connection.metadata(model))
                writer = asyncio.create_task(_write(call, outbox))
                try:
                    async for response in call:
                        attempts.succeeded()
                        room.release()
                        yield unanswered.answered(response)
                    raise StreamEnded
                except grpc.RpcError as failure:
                    is_idle = not unanswered.requests
                    if is_idle and feeder.done():
                        await feeder
                        return
                    await asyncio.sleep(attempts.pause_after(failure, is_idle=is_idle))
                finally:
                    _abandon(writer)
                    call.cancel()
                outbox = asyncio.Queue()
                for request in (*unanswered.requests, *([None] if feeder.done() else [])):
                    outbox.put_nowait(request)
        finally:
            _abandon(feeder)

    async def backup(self, path: str | os.PathLike[str]) -> None:
        """Save a copy of the whole store as a new file."""
        connection = self._connection
        await self.models("\0")  # Waits for a server that is ready.
        with backup_file(path) as write:
            try:
                async for part in connection.method("Backup")(
                    BackupRequest(), metadata=connection.metadata("")
                ):
                    await asyncio.to_thread(write, part.chunk)
            except grpc.RpcError as failure:
                raise to_error(failure) from None


async def _next_in_time(call: Any, subscription: Subscription[Any]) -> Any:
    try:
        async with asyncio.timeout(subscription.patience):
            response = await call.read()
    except TimeoutError:
        subscription.lost_patience()
        raise StreamEnded from None
    if response is grpc.aio.EOF:
        raise StreamEnded
    return response


def _abandon(task: "asyncio.Task[None]") -> None:
    if not task.cancel() and not task.cancelled():
        task.exception()


async def _each(batches: Iterable[Changes] | AsyncIterable[Changes]) -> AsyncIterator[Changes]:
    if isinstance(batches, AsyncIterable):
        async for changes in batches:
            yield changes
    else:
        for changes in batches:
            yield changes


async def _write(call: Any, outbox: "asyncio.Queue[Any]") -> None:
    while (request := await outbox.get()) is not None:
        await call.write(request)
    await call.done_writing()
