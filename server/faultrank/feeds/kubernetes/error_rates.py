"""Services' own error rates, from the service-graph metrics of the OpenTelemetry connector or Tempo."""

import math
from collections import defaultdict
from collections.abc import Container

from faultrank.feeds.prometheus import NoData, Prometheus

_REQUESTS = "traces_service_graph_request_total"
_FAILURES = "traces_service_graph_request_failed_total"
_DIGITS = 3
"""A rate wavers in its later digits from round to round, which is no news."""


class ServiceGraph:
    """Requests and failures per second. Raises `NoData`."""

    def __init__(self, prometheus: Prometheus, selector: str, window: str, deadline: float) -> None:
        def by_edge(metric: str) -> dict[tuple[str, str], float]:
            # The sum also takes away the label `failed`, which would set the two metrics apart.
            query = f"sum by (client, server) (rate({metric}{{{selector}}}[{window}]))"
            samples = prometheus.series(query, deadline)
            if not all(0 <= value < math.inf for _, value in samples):
                raise NoData(f"the rate of {metric} is not a number")
            return {
                (s.labels.get("client", ""), s.labels.get("server", "")): s.value for s in samples
            }

        self._requests: defaultdict[str, float] = defaultdict(float)
        self._failures: defaultdict[str, float] = defaultdict(float)
        self._failed_calls: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for (_, server), rate in by_edge(_REQUESTS).items():
            self._requests[server] += rate
        # An edge that has never failed has no series here.
        for (client, server), rate in by_edge(_FAILURES).items():
            self._failures[server] += rate
            self._failed_calls[client][server] = rate

    def __contains__(self, server: str) -> bool:
        return server in self._requests

    def own_error_rate(self, server: str, needed: Container[str]) -> float:
        """Errors propagate upwards, so those of the calls that it needs are taken off its own."""
        if not self._requests[server]:
            return 0.0
        calls = self._failed_calls[server].items()
        passed_on = sum(rate for callee, rate in calls if callee in needed and callee != server)
        share = (self._failures[server] - passed_on) / self._requests[server]
        return float(f"{min(max(share, 0.0), 1.0):.{_DIGITS}g}")
