"""What both clients keep track of in a stream, apart from how they wait."""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Generic, TypeVar

from faultrank_client import _analysis_calls, _calls, _decoding
from faultrank_client.errors import FaultRankError, ModelDeleted
from faultrank_client.findings import ElementRanking
from faultrank_client.results import Ack, Move, Ranking
from faultrank_client.v1 import ranking_pb2
from faultrank_client.v1 import service_pb2 as pb

Result = TypeVar("Result")
OnRefusal = Callable[[FaultRankError | None], None]
_log = logging.getLogger("faultrank_client")
WINDOW = 256
"""Batches sent and not yet answered."""
_USUAL_HEARTBEAT_SECONDS = 10.0
_SILENCE_MARGIN_SECONDS = 2.0


class Subscription(Generic[Result]):
    """A watch across connections. It keeps the latest ranking only, so a slow reader is never stale."""

    def __init__(
        self,
        method: str,
        request: Any,
        decode: Callable[[Any], Result],
        listed: str,
        on_status: Callable[[bool], None] | None,
        on_refusal: OnRefusal | None,
    ) -> None:
        self.method = method
        self.request = request
        self._decode = decode
        self._listed = listed
        self._on_status = on_status
        self._on_refusal = on_refusal or self._warn
        self._is_refused = False
        self._newest: Any = None
        self._untaken: Any = None
        self._ranks: dict[str, int] | None = None
        self._connected: bool | None = None
        self._heartbeat_seconds = _USUAL_HEARTBEAT_SECONDS
        self._knows_the_heartbeat = False

    @property
    def patience(self) -> float:
        """The seconds of silence that mean a hung server. A proxy would answer pings for it."""
        return 2 * self._heartbeat_seconds + _SILENCE_MARGIN_SECONDS

    def lost_patience(self) -> None:
        if not self._knows_the_heartbeat:
            self._heartbeat_seconds *= 2  # The server's may be slower than usual.
        self._knows_the_heartbeat = False

    def set_connected(self, connected: bool) -> None:
        if connected != self._connected and self._on_status:
            self._on_status(connected)
        self._connected = connected

    def _warn(self, refusal: FaultRankError | None) -> None:
        if refusal:
            _log.warning("model %r has no ranking for now: %s", self.request.model, refusal)

    def receive(self, response: Any) -> None:
        if response.HasField("deleted"):
            model = self.request.model
            raise ModelDeleted(
                f"model {model!r} was deleted", "NOT_FOUND", "MODEL_NOT_FOUND", model
            )
        interval = response.heartbeat.interval if response.HasField("heartbeat") else None
        if response.HasField("heartbeat_interval"):
            interval = response.heartbeat_interval
        if interval is not None:
            self._heartbeat_seconds = interval.ToNanoseconds() / 1e9
            self._knows_the_heartbeat = True
        if response.HasField("refusal"):
            wire = response.refusal
            self._is_refused = True
            self._on_refusal(_decoding.error(wire.code, wire.message, wire.reason, wire.item))
        if response.HasField("update"):
            ranking, newest = response.update.ranking, self._newest
            if (
                newest is None
                or ranking.incarnation != newest.incarnation
                or ranking.revision > newest.revision
            ):
                self._newest = self._untaken = ranking
                if self._is_refused:
                    self._is_refused = False
                    self._on_refusal(None)

    def pop(self) -> Any:
        """The ranking that has not been given out yet, if any."""
        message, self._untaken = self._untaken, None
        return message

    def result(self, message: Any) -> Result:
        # The server's moves are since its last push, which this reader may have skipped.
        before, self._ranks = self._ranks, {e.name: e.rank for e in getattr(message, self._listed)}
        moves = []
        if before is not None:
            moves = [
                Move(n, before.get(n), rank)
                for n, rank in self._ranks.items()
                if before.get(n) != rank
            ]
            moves += [
                Move(name, rank, None) for name, rank in before.items() if name not in self._ranks
            ]
        return replace(self._decode(message), moves=moves)  # type: ignore[type-var]


def watch(
    model: str,
    by: str = "spectral",
    top: int | None = None,
    *,
    top_event: str = "",
    also: Iterable[str] = (),
    weighted: bool = False,
    min_interval: float = 0.0,
    order_only: bool = False,
    threshold: float | None = None,
    hysteresis: float = 0.0,
    on_status: Callable[[bool], None] | None = None,
    on_refusal: OnRefusal | None = None,
) -> Subscription[Ranking]:
    """The ranking now, and again as it changes. It reconnects by itself, and never goes back.

    With `order_only` it yields only when the order changes; with `threshold`, only when the top
    probability reaches that, or falls `hysteresis` below it. `on_status` is told, from the
    background, when the connection is made (True) and lost (False). Raises `ModelDeleted`.

    While the known states contradict each other there is no ranking, and the watch waits.
    `on_refusal` is then given the error, and None once they agree. Without it, a warning is logged.
    """
    if order_only and threshold is not None:
        raise ValueError("give order_only or threshold, not both")
    request = pb.WatchRankingRequest(
        model=model, query=_calls.query(by, top, top_event, also, weighted)
    )
    request.min_interval.FromNanoseconds(round(min_interval * 1e9))
    if order_only:
        request.trigger.order_changed.SetInParent()
    elif threshold is not None:
        request.trigger.threshold.CopyFrom(
            ranking_pb2.Threshold(probability=threshold, hysteresis=hysteresis)
        )
    return Subscription(
        "WatchRanking", request, _decoding.ranking, "components", on_status, on_refusal
    )


def watch_elements(
    model: str,
    by: str = "wpf",
    top: int | None = None,
    *,
    top_event: str = "",
    weighted: bool = False,
    probability: float | None = 0.5,
    min_interval: float = 0.0,
    order_only: bool = False,
    on_status: Callable[[bool], None] | None = None,
    on_refusal: OnRefusal | None = None,
) -> Subscription[ElementRanking]:
    """As `watch`, for the ranking that `elements` gives."""
    query = _analysis_calls.element_query(by, top, top_event, weighted, probability)
    request = pb.WatchElementRankingRequest(model=model, query=query)
    request.min_interval.FromNanoseconds(round(min_interval * 1e9))
    if order_only:
        request.trigger.order_changed.SetInParent()
    return Subscription(
        "WatchElementRanking",
        request,
        _analysis_calls.element_ranking,
        "elements",
        on_status,
        on_refusal,
    )


class Unanswered:
    """The batches of a stream that must be sent again if the connection breaks."""

    def __init__(self, model: str) -> None:
        self._model, self._prefix, self._count = model, _calls.new_id()[:24], 0
        self.requests: deque[pb.StreamChangesRequest] = deque()

    def add(self, changes: _calls.Changes) -> pb.StreamChangesRequest:
        self._count += 1
        request = pb.StreamChangesRequest()
        request.batch.model, request.batch.request_id = self._model, f"{self._prefix}-{self._count}"
        request.batch.changes.extend(_calls.change_list(changes))
        self.requests.append(request)
        return request

    def answered(self, response: pb.StreamChangesResponse) -> Ack:
        self.requests.popleft()
        if not response.HasField("error"):
            return Ack(request_id=response.request_id, revision=response.revision, error=None)
        wire = response.error
        error = _decoding.error(wire.code, wire.message, wire.reason, wire.item)
        return Ack(request_id=response.request_id, revision=None, error=error)
