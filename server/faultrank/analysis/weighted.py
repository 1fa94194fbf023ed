"""One ranking across all top events, each counting by its severity.

Every figure is the weighted mean of the top events' own; `criticality` is the ratio of two such. The
leaders are found from the head of each top event's ranking: a component that is in none of the heads
cannot pass the mean of their last values (Fagin, Lotem and Naor, 2003).
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.search import TIE
from faultrank.engine.ranking.assembly import (
    ABSENT,
    Entries,
    Entry,
    Heading,
    assemble_entries,
    entries_of,
)
from faultrank.engine.results import Query, Ranking
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.records.kinds import Scenario

if TYPE_CHECKING:
    from faultrank.analysis.analyzer import Analyzer

_SUMMED = {name: name for name in ("spectral", "influence", "birnbaum", "improvement_potential")}
_SUMMED["criticality"] = "improvement_potential"
NAME = "any top event, by severity"
_DEEPER = 8


def weighted_ranking(analyzer: "Analyzer", query: Query) -> Ranking:
    unfit = [name for name in (query.by, *query.also) if name not in _SUMMED]
    if unfit or query.top_event:
        item = unfit[0] if unfit else query.top_event
        message = (
            "a ranking weighted by severity takes no top event, and only"
            f" {', '.join(_SUMMED)}: not {quoted(item)}"
        )
        raise refusal(Reason.INVALID_REQUEST, message, item)
    return _Mean(analyzer).ranking(query)


class _Mean:
    def __init__(self, analyzer: "Analyzer") -> None:
        self._analyzer = analyzer
        scenarios = analyzer.model.all(Scenario)
        severities = {
            top: (top in scenarios and scenarios[top].severity) or 1.0
            for top in analyzer.model.top_events
        }
        total = sum(severities.values())
        self._weights = {top: severity / total for top, severity in severities.items()}
        self._notes: list[str] = []

    def ranking(self, query: Query) -> Ranking:
        risks = [self._own(Query("birnbaum", None, top, only=())) for top in self._weights]
        ends = np.array([(risk.top_probability, *risk.top_ends) for risk in risks])
        probability, low, high = (np.array(list(self._weights.values())) @ ends).clip(0, 1).tolist()
        method = weakest(*(risk.method for risk in risks))
        heading = Heading(
            model=risks[0].model,
            top_event=NAME,
            probability=probability,
            method=method,
            interval=None if method is Method.EXACT else (low, high),
            component_count=self._analyzer.component_count(risks),
        )

        def find(measure: str, only: Sequence[str] | None) -> Entries:
            summed = _SUMMED[measure]
            found = self._leaders(summed, query.top) if only is None else self._of(summed, only)
            if measure != "criticality":
                return found
            shares = {name: _share(entry, heading) for name, entry in found.by_name.items()}
            return Entries(shares, weakest(found.method, method))

        return assemble_entries(heading, query, find, self._notes)

    def _own(self, query: Query) -> Ranking:
        ranking = self._analyzer.ranking(query)
        self._notes += ranking.notes
        return ranking

    def _leaders(self, measure: str, count: int | None) -> Entries:
        depth = count and 2 * count
        while True:
            heads = [self._own(Query(measure, depth, top)) for top in self._weights]
            cut_short = {
                head.top_event: entries_of(head, measure)[head.names[-1]]
                for head in heads
                if head.names and len(head.names) < head.component_count
            }
            if not cut_short or len(heads) == 1:
                return self._mean(measure, heads)
            found = self._of(measure, list({name: None for head in heads for name in head.names}))
            unseen = _log_sum(
                [(self._weights[top], _log_size(last)) for top, last in cut_short.items()]
            )
            sizes = heapq.nlargest(count or 1, map(_log_size, found.by_name.values()))
            if sizes[-1] > unseen + 2 * TIE:
                return found
            depth = depth and depth * _DEEPER

    def _of(self, measure: str, names: Sequence[str]) -> Entries:
        queries = (
            Query(measure, None, top, only=self._analyzer.ranked_among(top, names))
            for top in self._weights
        )
        return self._mean(measure, [*map(self._own, queries)])

    def _mean(self, measure: str, rankings: list[Ranking]) -> Entries:
        parts: defaultdict[str, list[tuple[float, Entry]]] = defaultdict(list)
        for ranking in rankings:
            for name, entry in entries_of(ranking, measure).items():
                parts[name].append((self._weights[ranking.top_event], entry))
        method = weakest(*(ranking.figures[measure].method for ranking in rankings))
        entries = {name: _weighted_sum(own) for name, own in parts.items()}
        own_figures = (ranking.figures[measure] for ranking in rankings if ranking.names)
        if any(own.method is not Method.EXACT and not own.intervals for own in own_figures):
            entries = {name: entry._replace(interval=None) for name, entry in entries.items()}
        if measure == "spectral":
            totals = [(self._weights[r.top_event], r.figures[measure].log_total) for r in rankings]
            total = _log_sum(totals)
            for name, entry in entries.items():
                if entry.value is not None and total > -math.inf:
                    entries[name] = entry._replace(share=10 ** (_log_size(entry) - total))
        return Entries(entries, method)


def _weighted_sum(parts: list[tuple[float, Entry]]) -> Entry:
    value = low = high = 0.0
    for weight, entry in parts:
        if entry.value is None:
            return ABSENT
        own_low, own_high = entry.interval or (entry.value, entry.value)
        value += weight * entry.value
        low += weight * own_low
        high += weight * (math.inf if own_high is None else own_high)
    has_interval = any(entry.interval for _, entry in parts)
    logs = [(weight, entry.log) for weight, entry in parts if entry.log is not None]
    return Entry(
        value=value,
        interval=(low, high if high < math.inf else None) if has_interval else None,
        log=_log_sum(logs) if logs else None,
    )


def _share(improvement: Entry, heading: Heading) -> Entry:
    if improvement.value is None or not heading.probability:
        return ABSENT
    value = improvement.value / heading.probability
    if not heading.interval:
        return Entry(value)
    ends = improvement.interval or (improvement.value, improvement.value)
    corners = [
        (part or 0.0) / max(whole or 0.0, 1e-300) for part in ends for whole in heading.interval
    ]
    return Entry(value, (min(corners), min(max(corners), 1.0)))


def _log_size(entry: Entry) -> float:
    if entry.log is not None:
        return entry.log
    return math.log10(abs(entry.value)) if entry.value else -math.inf


def _log_sum(parts: list[tuple[float, float]]) -> float:
    """Of weights times numbers that are given by their logarithms to base 10."""
    largest = max(log for _, log in parts)
    if largest == -math.inf:
        return largest
    return largest + math.log10(sum(weight * 10 ** (log - largest) for weight, log in parts))
