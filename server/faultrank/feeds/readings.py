"""Asking one probe's queries, and sorting the answer by component."""

from collections import defaultdict
from typing import NamedTuple

from faultrank.feeds.mapping import Probe
from faultrank.feeds.prometheus import NoData, NoSeries, Prometheus, Sample
from faultrank.model.errors import quoted


class Reading(NamedTuple):
    value: float
    failures: float = 0.0
    """Per second, where the value is the requests per second."""


Readings = dict[str, Reading | NoData]
"""By component. One whose series is absent is left out."""


def read(prometheus: Prometheus, probe: Probe, deadline: float) -> Readings:
    """Raises `NoData` if there is no usable answer at all."""
    values = _values(prometheus, probe, probe.query, deadline)
    failures = (
        _values(prometheus, probe, probe.failures_query, deadline) if probe.failures_query else {}
    )
    readings: Readings = {}
    for name, value in values.items():
        # What has never failed has no series of failures.
        failed = failures.get(name, 0.0)
        if isinstance(value, NoData):
            readings[name] = value
        else:
            readings[name] = failed if isinstance(failed, NoData) else Reading(value, failed)
    return readings


def _values(
    prometheus: Prometheus, probe: Probe, query: str, deadline: float
) -> dict[str, float | NoData]:
    if not probe.by_label:
        try:
            return {probe.component: prometheus.value(query, deadline)}
        except NoSeries:
            return {}
    values: dict[str, float | NoData] = {}
    for name, samples in _by_component(probe, prometheus.series(query, deadline)).items():
        several = NoData(f"the query matched {len(samples)} series for it, not one")
        values[name] = samples[0].value if len(samples) == 1 else several
    old = _by_component(probe, prometheus.old_series(query, deadline))
    return values | dict.fromkeys(old, prometheus.too_old())


def _by_component(probe: Probe, samples: list[Sample]) -> dict[str, list[Sample]]:
    found = defaultdict(list)
    lacking = ""
    for sample in samples:
        try:
            found[probe.component_for(sample.labels)].append(sample)
        except KeyError as missing:
            [lacking] = missing.args
    if lacking and not found:
        raise NoData(f"the query gave no series with the label {quoted(lacking)}")
    return found
