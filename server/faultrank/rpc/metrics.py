"""Prometheus metrics. Series with a model or component label are capped in number."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, TypeVar

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from faultrank.engine.budget import JobState
from faultrank.engine.results import Query
from faultrank.live.live_model import LiveModel
from faultrank.live.registry import Registry
from faultrank.model.errors import Reason, Refusal
from faultrank.model.records.kinds import Feed
from faultrank.rpc.access import Caller
from faultrank.rpc.handlers.asking import view_of, view_of_status
from faultrank.rpc.settings import Settings
from faultrank.rpc.wire.expressions import optional
from faultrank_client.v1 import ranking_pb2
from faultrank_client.v1.service_pb2 import GetStatusResponse

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_COUNTERS = {
    "batches": ("batches", "Batches and replacements made durable."),
    "changes": ("changes", "Changes in those batches."),
    "computations": ("rankings", "Rankings computed for reads, watches and these metrics."),
    "encodings": ("push_encodings", "Rankings encoded for subscribers."),
    "pushes": ("pushes", "Rankings sent to subscribers."),
    "built": ("modules_rebuilt", "Module diagrams built."),
    "reused": ("modules_reused", "Modules that took a diagram that already existed."),
    "sifted": ("modules_reordered", "Module diagrams improved, and their order stored."),
    "snapshots": ("snapshots", "Snapshots written."),
    "shed": ("engines_dropped", "Times that a model's idle engines were dropped to free memory."),
    "evictions": ("evictions", "Idle models dropped from memory, in a cluster."),
}
_MODEL_GAUGES = {
    "model_revision": "The model's present revision.",
    "model_update_timestamp_seconds": "When that revision was written.",
    "model_components": "Components in the model.",
    "subscriber_lag_revisions": "How far its slowest subscriber is behind.",
    "stale_inputs": "Its inputs for which a feed has no current data; a silent feed counts as one.",
}
_TOP_EVENT_GAUGES = {
    "slo": "The availability that it aims at.",
    "occurred": "1 while it has occurred.",
    "stale": "1 while its model has stale inputs.",
    "failed_components": "The failed components under it.",
    "single_points": "The components whose failure alone would bring it about.",
    "new_single_points": "Those of them that are so only because something has failed.",
}
_BUCKETS = (0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 60)
_WAIT_SECONDS = 1.0
_GRACE_SECONDS = 120.0
"""A ranking that one scrape could not wait for is finished for the next."""


class Metrics:
    def __init__(self, registry: Registry, settings: Settings) -> None:
        self._registry = registry
        self._settings = settings
        self._fixed = CollectorRegistry()
        ProcessCollector(registry=self._fixed)
        recompute = Histogram(
            "faultrank_recompute_seconds",
            "Engine time for one query.",
            buckets=_BUCKETS,
            registry=self._fixed,
        )
        registry.runtime.on_recompute = recompute.observe

    async def render(self, caller: Caller) -> bytes:
        names = [name for name in sorted(self._registry.models) if caller.may_read(name)]
        shown = [self._registry.models[name] for name in names[: self._settings.metric_models]]
        rankings, statuses = await asyncio.gather(
            asyncio.gather(*(_in_time(live, self._ranking) for live in shown)),
            asyncio.gather(*(_in_time(live, self._status) for live in shown)),
        )
        families = [
            *self._totals(len(names) - len(shown)),
            *_of_models(shown),
            *_of_rankings(rankings),
            *_of_top_events({live.name: each for live, each in zip(shown, statuses, strict=True)}),
        ]
        current: Any = SimpleNamespace(collect=lambda: families)
        return generate_latest(self._fixed) + generate_latest(current)

    async def _ranking(self, live: LiveModel) -> ranking_pb2.Ranking:
        query = Query("criticality", self._settings.metric_components)
        answer = await view_of(live, "GetRanking", query).current(_GRACE_SECONDS)
        return answer.result.message(live.name, answer)  # type: ignore[no-any-return]

    async def _status(self, live: LiveModel) -> GetStatusResponse:
        view = view_of_status(live, self._settings.metric_top_events)
        answer = await view.current(_GRACE_SECONDS)
        return answer.result

    def _totals(self, left_out: int) -> Iterator[Metric]:
        registry = self._registry
        runtime = registry.runtime
        for key, (name, meaning) in _COUNTERS.items():
            yield CounterMetricFamily(f"faultrank_{name}", meaning, runtime.counts[key])
        refusals = CounterMetricFamily(
            "faultrank_refusals", "Calls and batches refused.", labels=["reason"]
        )
        for reason in (*(reason.name for reason in Reason), "INTERNAL"):
            refusals.add_metric([reason], runtime.counts[f"refused {reason}"])
        yield refusals
        queued = sum(live.journal.queued for live in registry.models.values())
        yield GaugeMetricFamily(
            "faultrank_ready", "1 while calls are served.", not registry.unavailable
        )
        yield GaugeMetricFamily("faultrank_models", "Models held.", len(registry.models))
        yield GaugeMetricFamily(
            "faultrank_models_without_series", "Those past metric_models.", left_out
        )
        yield GaugeMetricFamily("faultrank_subscribers", "Open watches.", runtime.subscribers)
        yield GaugeMetricFamily("faultrank_queued_writes", "Batches waiting for the log.", queued)
        views = sum(len(live.views) for live in registry.models.values())
        yield GaugeMetricFamily("faultrank_views", "Queries whose latest ranking is kept.", views)
        yield GaugeMetricFamily(
            "faultrank_memory_limit_bytes", "The memory budget.", runtime.memory.limit
        )
        yield _queries(registry.models.values())


async def _in_time(live: LiveModel, ask: Callable[[LiveModel], Awaitable[Result]]) -> Result | None:
    """Current or absent: a figure that is not ready in time is never filled in from the past."""
    try:
        async with asyncio.timeout(_WAIT_SECONDS):
            await live.journal.confirm()
            return await ask(live)
    except (TimeoutError, Refusal):
        return None
    except Exception:  # One model's fault must not cost the others their series.
        _log.exception("no ranking for the metrics", extra={"model": live.name})
        return None


def _queries(models: Iterable[LiveModel]) -> Metric:
    counts = dict.fromkeys(JobState, 0)
    for live in models:
        for worker in live.workers.values():
            counts[JobState.QUEUED] += worker.queued
            if worker.job:
                counts[worker.job.state] += 1
    family = GaugeMetricFamily("faultrank_queries", "Queries under way.", labels=["state"])
    for state, count in counts.items():
        family.add_metric([state], count)
    return family


def _of_models(models: list[LiveModel]) -> list[Metric]:
    families = [
        GaugeMetricFamily(f"faultrank_{n}", text, labels=["model"])
        for n, text in _MODEL_GAUGES.items()
    ]
    for live in models:
        head = live.head
        slowest = min(
            (seen for view in live.views.values() for seen in view.delivered.values()),
            default=head.number,
        )
        stale = sum(len(feed.stale) + feed.is_silent for feed in head.model.all(Feed).values())
        values = head.number, head.time, len(head.model.components), head.number - slowest, stale
        for family, value in zip(families, values, strict=True):
            family.add_metric([live.name], value)
    return [*families]


def _of_rankings(rankings: list[ranking_pb2.Ranking | None]) -> list[Metric]:
    top = GaugeMetricFamily(
        "faultrank_top_probability", "Of the model's default top event.", labels=["model", "method"]
    )
    criticality = GaugeMetricFamily(
        "faultrank_component_criticality",
        "Of its most critical components.",
        labels=["model", "component", "method"],
    )
    for ranking in filter(None, rankings):
        method = _method(ranking.top_probability_method)
        top.add_metric([ranking.model, method], ranking.top_probability)
        for component in ranking.components:
            if component.HasField("value"):
                criticality.add_metric([ranking.model, component.name, method], component.value)
    return [top, criticality]


def _method(number: ranking_pb2.Method.ValueType) -> str:
    return ranking_pb2.Method.Name(number).removeprefix("METHOD_").lower()


def _of_top_events(statuses: Mapping[str, GetStatusResponse | None]) -> list[Metric]:
    def family(name: str, meaning: str, *more: str) -> GaugeMetricFamily:
        labels = ["model", "top_event", *more]
        return GaugeMetricFamily(f"faultrank_top_event_{name}", meaning, labels=labels)

    probability = family("probability", "Of each declared top event.", "method")
    cause = family("leading_cause", "Its most critical component, or the first to repair.", "cause")
    refused = family("refused", "1 for one that has no figures.", "reason")
    gauges = [family(name, meaning) for name, meaning in _TOP_EVENT_GAUGES.items()]
    for model, response in statuses.items():
        if response is None:
            continue
        for each in response.refused:
            refused.add_metric([model, each.top_event, each.reason], 1)
        for status in response.top_events:
            labels = [model, status.top_event]
            situation = status.situation
            probability.add_metric([*labels, _method(status.method)], status.probability)
            if status.leading_cause:
                cause.add_metric([*labels, status.leading_cause], 1)
            values = (
                optional(status, "slo"),
                situation.has_occurred,
                response.stale_input_count > 0,
                situation.failed_count,
                optional(situation, "single_point_count"),
                situation.new_single_point_count,
            )
            for gauge, value in zip(gauges, values, strict=True):
                if value is not None:
                    gauge.add_metric(labels, value)
    return [probability, cause, refused, *gauges]
