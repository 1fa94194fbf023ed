"""The blocking client."""

import os
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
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
_GUARD_SECONDS = 0.5


def _unary(
    make: Callable[Arguments, Call[Result]],
) -> "Callable[Concatenate[Client, Arguments], Result]":
    def method(self: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self._run(make(*args, **kwargs))

    return _calls.named_after(make, method)


def _watching(
    make: Callable[Arguments, Subscription[Result]],
) -> "Callable[Concatenate[Client, Arguments], Generator[Result, None, None]]":
    def method(
        self: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Generator[Result, None, None]:
        return _Watcher(self._connection, make(*args, **kwargs)).results()

    return _calls.named_after(make, method)


class Client:
    """A connection to a faultrank server, or to any of a cluster's. Threads may share it.

    While no server is available, calls are retried for `retry_seconds`; writes keep their request
    id, so none is applied twice. `timeout` bounds each try of a call that is not a stream.
    """

    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        token: str = "",
        tls: Tls | None = None,
        timeout: float | None = None,
        retry_seconds: float = 20.0,
    ) -> None:
        self._connection = Connection(grpc, address, token, tls, retry_seconds)
        self._timeout = timeout

    def close(self) -> None:
        """Also ends its watches."""
        self._connection.closed = True
        for channel in self._connection.channels.values():
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, call: Call[Result]) -> Result:
        connection = self._connection
        attempts = Attempts(connection, has_deadline=self._timeout is not None)
        while True:
            try:
                method, metadata = connection.method(call.method), connection.metadata(call.model)
                result = call.read(method(call.request, metadata=metadata, timeout=self._timeout))
            except grpc.RpcError as failure:
                time.sleep(attempts.pause_after(failure))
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

    def stream(self, model: str, batches: Iterable[Changes]) -> Iterator[Ack]:
        """Send batches without waiting for each, and yield what became of them, in order.

        A refused batch does not end the stream. `batches` is read on another thread.
        """
        sender = _Sender(model, batches)
        connection, attempts = self._connection, Attempts(self._connection)
        call = None
        try:
            while True:
                method = connection.method("StreamChanges")
                call = method(sender.requests(), metadata=connection.metadata(model))
                try:
                    for response in call:
                        attempts.succeeded()
                        yield sender.answered(response)
                    raise StreamEnded
                except grpc.RpcError as failure:
                    if sender.is_done:
                        return sender.finish()
                    time.sleep(attempts.pause_after(failure, is_idle=sender.is_idle))
        finally:
            sender.stop()
            if call:
                call.cancel()

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Save a copy of the whole store as a new file."""
        connection = self._connection
        self.models("\0")  # Waits for a server that is ready.
        with backup_file(path) as write:
            try:
                for part in connection.method("Backup")(
                    BackupRequest(), metadata=connection.metadata("")
                ):
                    write(part.chunk)
            except grpc.RpcError as failure:
                raise to_error(failure) from None


class _Watcher:
    """Reads a subscription on a thread of its own, so that pushes never pile up in a buffer."""

    def __init__(self, connection: Connection, subscription: Subscription[Any]) -> None:
        self._connection, self._subscription = connection, subscription
        self._changed = threading.Condition()
        self._call: Any = None
        self._stopped = False
        self._failure: Exception | None = None
        self._heard_at: float | None = None
        """When the stream was opened or last spoke; None between streams."""

    def results(self) -> Generator[Any, None, None]:
        threading.Thread(target=self._read, name="faultrank-watch", daemon=True).start()
        threading.Thread(target=self._guard, name="faultrank-watchdog", daemon=True).start()
        try:
            while True:
                with self._changed:
                    while (message := self._subscription.pop()) is None and not self._failure:
                        self._changed.wait()
                if message is not None:
                    yield self._subscription.result(message)
                elif self._failure and not self._connection.closed:
                    raise self._failure
                else:
                    return
        finally:
            with self._changed:
                self._stopped = True
                if self._call:
                    self._call.cancel()

    def _guard(self) -> None:
        """Hang up on a stream whose heartbeats have stopped. The reader then opens another."""
        while not self._stopped and not self._failure:
            time.sleep(_GUARD_SECONDS)
            with self._changed:
                heard_at = self._heard_at
                if heard_at and time.monotonic() - heard_at > self._subscription.patience:
                    self._heard_at = None
                    self._subscription.lost_patience()
                    self._call.cancel()

    def _read(self) -> None:
        attempts = Attempts(self._connection)
        try:
            while not self._stopped:
                try:
                    self._read_once(attempts)
                except grpc.RpcError as failure:
                    self._heard_at = None
                    if not self._stopped:
                        pause = attempts.pause_after(failure)
                        self._subscription.set_connected(False)
                        time.sleep(pause)
        except Exception as error:
            with self._changed:
                self._failure = error
                self._changed.notify()

    def _read_once(self, attempts: Attempts) -> None:
        connection, subscription = self._connection, self._subscription
        with self._changed:
            if self._stopped:
                return
            metadata = connection.metadata(subscription.request.model)
            self._call = connection.method(subscription.method)(
                subscription.request, metadata=metadata
            )
            self._heard_at = time.monotonic()
        for response in self._call:
            attempts.succeeded()
            attempts.forever = True
            subscription.set_connected(True)
            with self._changed:
                subscription.receive(response)
                self._heard_at = time.monotonic()
                self._changed.notify()
        raise StreamEnded


class _Sender:
    """Feeds a stream from an iterable that may block, across connections."""

    def __init__(self, model: str, batches: Iterable[Changes]) -> None:
        self._unanswered, self._batches = Unanswered(model), batches
        self._room, self._lock = threading.Semaphore(WINDOW), threading.Lock()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._exhausted = self._stopped = False
        self._failure: Exception | None = None
        threading.Thread(target=self._feed, name="faultrank-stream", daemon=True).start()

    def _feed(self) -> None:
        try:
            for changes in self._batches:
                self._room.acquire()
                with self._lock:
                    if self._stopped:
                        return
                    self._outbox.put(self._unanswered.add(changes))
        except Exception as error:
            self._failure = error
        with self._lock:
            self._exhausted = True
            self._outbox.put(None)

    def requests(self) -> Iterator[Any]:
        """For a new connection: what is unanswered, and then whatever comes."""
        with self._lock:
            self._outbox.put(None)
            self._outbox = queue.SimpleQueue()
            for request in (*self._unanswered.requests, *([None] if self._exhausted else [])):
                self._outbox.put(request)
            return iter(self._outbox.get, None)

    def answered(self, response: Any) -> Ack:
        self._room.release()
        with self._lock:
            return self._unanswered.answered(response)

    @property
    def is_idle(self) -> bool:
        return not self._unanswered.requests

    @property
    def is_done(self) -> bool:
        with self._lock:
            return self._exhausted and self.is_idle

    def finish(self) -> None:
        if self._failure:
            raise self._failure

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            self._outbox.put(None)
        self._room.release()
