"""A watch on the wire. Each push is encoded once, however many subscribers it goes to."""

from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Any

from google.protobuf.duration_pb2 import Duration

from faultrank.analysis.scenarios.elements import ElementRanking
from faultrank.engine.results import Ranking
from faultrank.live import watch
from faultrank.live.live_model import LiveModel
from faultrank.live.view import View
from faultrank.live.worker import Answer
from faultrank.model.errors import Reason, Refusal
from faultrank.rpc.access import Caller
from faultrank.rpc.errors import to_error
from faultrank.rpc.wire.expressions import invalid
from faultrank_client.v1 import ranking_pb2

_LONGEST_INTERVAL = 86_400


def _trigger(message: ranking_pb2.Trigger) -> watch.Trigger:
    if message.HasField("order_changed"):
        return watch.OrderChanged()
    if not message.HasField("threshold"):
        return watch.Trigger()
    probability = message.threshold.probability
    hysteresis = message.threshold.hysteresis
    if not 0.0 <= hysteresis <= probability <= 1.0:
        raise invalid("a threshold needs 0 <= hysteresis <= probability <= 1", "trigger")
    return watch.Threshold(probability, hysteresis)


def _seconds(duration: Duration) -> float:
    seconds = duration.seconds + duration.nanos / 1e9
    if not 0 <= seconds <= _LONGEST_INTERVAL:
        raise invalid("min_interval must be from 0 to one day", "min_interval")
    return seconds


async def pushes(
    live: LiveModel,
    view: View[Any],
    request: Any,
    caller: Caller,
    response: Callable[..., Any],
    grace: float,
) -> AsyncGenerator[bytes, None]:
    """Encoded messages of type `response`, for a view whose answers hold their own encoding."""
    runtime = live.runtime
    interval = Duration()
    interval.FromNanoseconds(round(runtime.heartbeat_seconds * 1e9))

    def encoded(answer: Answer[Any], previous: Answer[Any] | None) -> bytes:
        # Joined encodings merge, so the moves are simply put after the shared ranking.
        key = previous.revision if previous else None
        if key not in answer.encodings:
            moved = watch.moves(previous.result, answer.result) if previous else []
            entries = [
                ranking_pb2.Move(name=m.name, from_rank=m.before, to_rank=m.after) for m in moved
            ]
            rest = response(update={"moves": entries, "snapshot": previous is None})
            if previous is None:
                rest.heartbeat_interval.CopyFrom(interval)
            if "ranking" not in answer.encodings:
                whole = response(update={"ranking": answer.result.message(live.name, answer)})
                answer.encodings["ranking"] = whole.SerializeToString()
                runtime.counts["encodings"] += 1
            answer.encodings[key] = answer.encodings["ranking"] + rest.SerializeToString()
        return answer.encodings[key]

    trigger = _trigger(request.trigger)
    events = watch.watch(runtime, view, trigger, _seconds(request.min_interval), grace)
    try:
        async with aclosing(events):
            async for event in events:
                if caller.tokens:
                    caller.check(live.name)
                if isinstance(event, watch.Push):
                    runtime.counts["pushes"] += 1
                    yield encoded(*event)
                elif isinstance(event, watch.Unanswerable):
                    yield response(refusal=to_error(event.refusal)).SerializeToString()
                else:
                    yield response(
                        heartbeat={**event._asdict(), "interval": interval}
                    ).SerializeToString()
    except Refusal as refused:
        if refused.reason is not Reason.MODEL_NOT_FOUND:
            raise
        yield response(deleted={"incarnation": live.incarnation}).SerializeToString()


class Published:
    """A ranking with its message, which is made on the engine's thread as it may be long."""

    __slots__ = ("_message", "method", "names", "ranks", "staleness", "top_probability")

    def __init__(self, ranked: Ranking | ElementRanking, message: Any) -> None:
        self.method = ranked.method.value
        self.names = ranked.names
        self.ranks = ranked.ranks
        self.top_probability = ranked.top_probability
        self.staleness = message.stale_input_count, [each.name for each in message.stale_inputs]
        self._message = message

    def message(self, model: str, answer: Answer[Any]) -> Any:
        message = self._message
        message.model = model
        message.incarnation = answer.incarnation
        message.revision = answer.revision
        return message
