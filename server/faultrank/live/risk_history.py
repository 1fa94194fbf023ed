"""Each top event's risk over time.

Nothing is computed for its sake. It notes the figures that watches, reads and scrapes have had computed
anyway, and stores them once a minute. The revisions that nobody followed are filled in from the log,
when somebody asks for the history.

Past `MOST_POINTS` it is thinned by age: of each stretch, the peak and the last point stay. A stretch
is about a twentieth of its age long, so an outage stays in view for as long as anything does.
"""

import asyncio
import logging
import math
import time
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.results import Query
from faultrank.live.past import Past
from faultrank.live.runtime import Runtime
from faultrank.live.worker import Revision
from faultrank.model.difference import difference
from faultrank.model.errors import Reason, Refusal
from faultrank.store.risks import RiskPoint, Risks, decode_risks, encode_risks

MOST_POINTS = 1_000
MOST_TOP_EVENTS = 20
_log = logging.getLogger(__name__)
_SAVE_SECONDS = 60.0
_OLDEST_SECONDS = 400 * 86_400
_SHORTEST_STRETCH = 0.1
_STRETCHES_PER_E_FOLD = 18
"""That gives at most 360 stretches, and so 720 points."""
_MOST_FILLED = 100
_FILLING_SECONDS = 5.0
_REVISION = attrgetter("revision")


class RiskHistory:
    """The event loop owns it."""

    def __init__(self, runtime: Runtime, name: str, incarnation: str) -> None:
        self._runtime = runtime
        self._name = name
        self._incarnation = incarnation
        self._risks: Risks = {}
        """By top event, the last to be noted last."""
        self._timer: asyncio.TimerHandle | None = None

    def note(self, top_event: str, point: RiskPoint) -> None:
        points = self._risks.pop(top_event, [])
        self._risks[top_event] = points
        at = bisect_left(points, point.revision, key=_REVISION)
        if at < len(points) and points[at].revision == point.revision:
            return
        points.insert(at, point)
        if len(points) > MOST_POINTS:
            points[:] = _thinned(points)
        if len(self._risks) > MOST_TOP_EVENTS:
            del self._risks[next(iter(self._risks))]
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_SAVE_SECONDS, self.save_now)

    async def points(self, top_event: str) -> list[RiskPoint]:
        """With those that were stored, by an earlier run or by another server."""
        stored = await self._stored()
        return merged(stored.get(top_event, ()), self._risks.get(top_event, ()))

    async def _stored(self) -> Risks:
        return decode_risks(await self._runtime.store.risks(self._name))

    def save_now(self) -> None:
        """If anything was noted since the last time."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
            self._runtime.spawn(self._save())

    async def _save(self) -> None:
        try:
            risks = await self._stored()
            noted = {top_event: list(points) for top_event, points in self._risks.items()}
            payload = await self._runtime.in_thread(_encoded, risks, noted)
            await self._runtime.store.keep_risks(self._name, self._incarnation, payload)
        except Refusal as refused:
            _log.warning("risks not kept", extra={"model": self._name, "cause": str(refused)})


def _encoded(stored: Risks, noted: Risks) -> bytes:
    for top_event, points in noted.items():
        stored[top_event] = merged(stored.pop(top_event, ()), points)
    return encode_risks(dict(list(stored.items())[-MOST_TOP_EVENTS:]))


def merged(*series: Iterable[RiskPoint]) -> list[RiskPoint]:
    by_revision = {point.revision: point for points in series for point in points}
    points = sorted(by_revision.values(), key=_REVISION)
    return _thinned(points) if len(points) > MOST_POINTS else points


def _thinned(points: Sequence[RiskPoint]) -> list[RiskPoint]:
    now = points[-1].time
    youngest = math.inf

    def stretch(point: RiskPoint) -> int:
        nonlocal youngest
        youngest = min(youngest, max(now - point.time, 0.0))  # A clock may have been set back.
        return int(_STRETCHES_PER_E_FOLD * math.log1p(youngest / _SHORTEST_STRETCH))

    kept = []
    recent = (point for point in points if now - point.time <= _OLDEST_SECONDS)
    for _, members in groupby(recent, stretch):
        own = list(members)
        peak = max(own, key=attrgetter("probability"))
        kept += [peak] if peak is own[-1] else [peak, own[-1]]
    return kept


def missing_points(
    past: Past, oldest: int, known: Sequence[RiskPoint], top_event: str, cache: DiagramCache
) -> Iterator[RiskPoint]:
    """Of evenly spaced earlier revisions that have no point near them, for as long as that is quick."""
    stride = 1
    while (past.head.number - oldest) // stride > _MOST_FILLED:
        stride *= 2
    covered = {(point.revision - 1) // stride for point in known}
    deadline = time.monotonic() + _FILLING_SECONDS
    revision: Revision | None = None
    analyzer: Analyzer | None = None
    for number in range(math.ceil(oldest / stride) * stride, past.head.number, stride):
        if time.monotonic() > deadline:
            return
        if (number - 1) // stride in covered:
            continue
        try:
            revision = past.revision(number, in_place_of=revision)
            if analyzer:
                analyzer.advance(revision.model, difference(analyzer.model, revision.model))
            analyzer = analyzer or Analyzer(revision.model, cache)
            ranking = analyzer.ranking(Query("birnbaum", 0, top_event))
        except Refusal as refused:
            if refused.reason is Reason.LIMIT_EXCEEDED:
                return
            continue  # It had no such event then, or its states contradicted each other.
        yield RiskPoint(number, revision.time, ranking.top_probability, ranking.method.value)
