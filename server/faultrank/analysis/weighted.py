"""One ranking across all top events, each counting by its severity.

Every figure is the weighted mean of the top events' own; `criticality` is the ratio of two such.

The leaders are found from the *head* of each top event's ranking (Fagin, Lotem and Naor, 2003). A
component that is in none of the heads cannot pass the sum of their weighted last values, taken over
the top events that hold it. So components are sorted into *overlaps*, by which top events hold them.
An overlap that may still hide a leader is worked out whole if it is small. Otherwise the heads are
made longer.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.search import TIE
from faultrank.engine.ranking.assembly import (
    ABSENT,
    TOO_RARE,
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
_SPARE = 6
"""A head is this much longer than the ranking asked for, so that one round is usually enough."""
_ROUNDING = 1e-13
"""Between the logarithms of values that are equal but for rounding."""


class _Cut(NamedTuple):
    """The end of a head."""

    name: str
    size: float
    is_in_tie: bool
    """Whether it falls among equal values."""


def _cut_of(head: Ranking) -> _Cut:
    tail = [
        _log_size(entry)
        for entry, rank in zip(entries_of(head, head.by).values(), head.ranks, strict=True)
        if rank == head.ranks[-1]
    ]
    is_in_tie = len(tail) > 1 and min(tail) > -math.inf and _are_equal(max(tail), min(tail))
    return _Cut(head.names[-1], max(tail), is_in_tie)


def _ends_above_zero(head: Ranking) -> bool:
    figures = head.figures[head.by]
    return any(column and column[-1] for column in (figures.values, figures.logs))


def _are_equal(size: float, other: float) -> bool:
    return size == other or abs(size - other) <= _ROUNDING * max(1.0, min(abs(size), abs(other)))


def weighted_ranking(analyzer: "Analyzer", query: Query) -> Ranking:
    unfit = [name for name in (query.by, *query.also) if name not in _SUMMED]
    if unfit or query.top_event:
        item = unfit[0] if unfit else query.top_event
        message = (
            "a ranking weighted by severity takes no top event, and only"
            f" {', '.join(_SUMMED)}: not {quoted(item)}"
        )
        raise refusal(Reason.INVALID_REQUEST, message, item)
    return _Mean(analyzer, query.perfect).ranking(query)


class _Mean:
    def __init__(self, analyzer: "Analyzer", perfect: tuple[str, ...]) -> None:
        self._perfect = perfect
        self._analyzer = analyzer
        scenarios = analyzer.model.all(Scenario)
        severities = {
            top: (top in scenarios and scenarios[top].severity) or 1.0
            for top in analyzer.model.top_events
        }
        total = sum(severities.values())
        self._weights = {top: severity / total for top, severity in severities.items()}
        self._notes: list[str] = []
        self._risks: dict[str, Ranking] = {}
        """Some ranking of each top event, for its probability."""

    def ranking(self, query: Query) -> Ranking:
        summed = _SUMMED[query.by]
        main = (
            self._leaders(summed, query.top) if query.only is None else self._of(summed, query.only)
        )
        heading = self._heading()

        def find(measure: str, only: Sequence[str] | None) -> Entries:
            found = main if _SUMMED[measure] == summed else self._of(_SUMMED[measure], only or ())
            if measure != "criticality":
                return found
            shares = {name: _share(entry, heading) for name, entry in found.by_name.items()}
            return Entries(shares, weakest(found.method, heading.method))

        return assemble_entries(heading, query, find, self._notes)

    def _heading(self) -> Heading:
        probability = low = high = 0.0
        for top, weight in self._weights.items():
            risk = self._risks[top]
            own_low, own_high = risk.top_ends
            probability += weight * risk.top_probability
            low += weight * own_low
            high += weight * own_high
        method = weakest(*(own.method for own in self._risks.values()))
        count = risk.component_count
        if len(self._weights) > 1:
            count = sum(map(len, self._analyzer.overlaps().values()))
        return Heading(
            model=risk.model,
            top_event=NAME,
            probability=min(probability, 1.0),
            method=method,
            interval=None if method is Method.EXACT else (min(low, 1.0), min(high, 1.0)),
            component_count=count,
            may_underflow=True,
        )

    def _own(self, query: Query) -> Ranking:
        ranking = self._analyzer.ranking(replace(query, perfect=self._perfect))
        is_certain = ranking.top_probability in (0, 1) and len(self._weights) > 1
        subject = f"for {quoted(query.top_event)}, " if is_certain else ""
        self._notes += (subject + note for note in ranking.notes)
        self._risks[query.top_event] = ranking
        return ranking

    def _leaders(self, measure: str, count: int | None) -> Entries:
        depth = count if len(self._weights) == 1 else count and count + _SPARE
        while True:
            heads = [self._own(Query(measure, depth, top)) for top in self._weights]
            is_whole = all(len(head.names) == head.component_count for head in heads)
            # Zeros are in the order of their names here, but in a head they may have underflowed.
            is_in_order = len(heads) == 1 and _ends_above_zero(heads[0])
            if is_whole or is_in_order or not (count and depth):
                return self._mean(measure, heads)
            listed = {name: None for head in heads for name in head.names}
            found = self._completed(measure, heads, listed)
            doubtful = self._doubtful(heads, found, count)
            if not doubtful:
                return found
            depth *= _DEEPER
            if sum(map(len, doubtful)) <= depth * len(heads):
                listed.update(dict.fromkeys(chain.from_iterable(doubtful)))
                return self._completed(measure, heads, listed)

    def _completed(self, measure: str, heads: list[Ranking], names: Iterable[str]) -> Entries:
        """The mean for these names, of which each head has some."""
        rest = []
        for head in heads:
            listed = set(head.names)
            unlisted = (name for name in names if name not in listed)
            if missing := self._analyzer.ranked_among(head.top_event, unlisted):
                rest.append(self._own(Query(measure, None, head.top_event, only=missing)))
        return self._mean(measure, heads, rest)

    def _doubtful(self, heads: list[Ranking], found: Entries, count: int) -> list[list[str]]:
        """The components of each overlap that may hold a leader which is not yet `found`."""
        sizes = ((-_log_size(entry), name) for name, entry in found.by_name.items())
        leaders = heapq.nsmallest(count, sizes)
        least = -leaders[-1][0]
        tied_names = sorted(
            name for name, entry in found.by_name.items() if _are_equal(_log_size(entry), least)
        )
        above = sum(-size > least and not _are_equal(-size, least) for size, _ in leaders)
        last_name = tied_names[count - above - 1]
        cuts = {
            head.top_event: _cut_of(head)
            for head in heads
            if len(head.names) < head.component_count
        }
        doubtful = []
        for tops, names in self._analyzer.overlaps().items():
            own = [(self._weights[top], cuts[top]) for top in tops if top in cuts]
            if len(own) < len(tops):
                continue  # A top event that holds them has listed all of its components.
            unseen = _log_sum([(weight, cut.size) for weight, cut in own])
            # Equal values are in the order of their names, so those that are unseen come later.
            is_later = all(cut.is_in_tie and last_name <= cut.name for _, cut in own)
            if not (least > unseen + 2 * TIE or (is_later and _are_equal(least, unseen))):
                doubtful.append(names)
        return doubtful

    def _of(self, measure: str, names: Sequence[str]) -> Entries:
        queries = (
            Query(measure, None, top, only=self._analyzer.ranked_among(top, names))
            for top in self._weights
        )
        return self._mean(measure, [*map(self._own, queries)])

    def _mean(self, measure: str, rankings: list[Ranking], rest: Sequence[Ranking] = ()) -> Entries:
        """`rankings` has one for each top event, and `rest` has further components of any."""
        parts: defaultdict[str, list[tuple[float, Entry]]] = defaultdict(list)
        for ranking in (*rankings, *rest):
            for name, entry in entries_of(ranking, measure).items():
                parts[name].append((self._weights[ranking.top_event], entry))
        method = weakest(*(ranking.figures[measure].method for ranking in rankings))
        entries = {name: _weighted_sum(own) for name, own in parts.items()}
        own_figures = (ranking.figures[measure] for ranking in (*rankings, *rest) if ranking.names)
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
    if improvement.value is None or heading.probability < TOO_RARE:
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
