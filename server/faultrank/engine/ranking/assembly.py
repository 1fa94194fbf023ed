"""Putting a ranking together. Every ranking, of whatever model, is made here."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from faultrank.engine.approximation import Method
from faultrank.engine.kernels import wide
from faultrank.engine.measures import measure_named
from faultrank.engine.ranking.ties import rank_with_ties
from faultrank.engine.results import CERTAIN, Figures, Interval, Query, Ranking
from faultrank.model.errors import quoted
from faultrank.model.model import Model
from faultrank.model.parts import HIDDEN

_NO_RISK = (
    "the top event cannot occur as the model stands, so measures that divide by its probability"
    " are absent; birnbaum and influence still say what it leans on"
)
_NO_RISK_FOUND = (
    "the top event cannot occur, or is too rare for this method to tell,"
    " so measures that divide by its probability are absent"
)
_OCCURRED = (
    "the top event has occurred, or is sure to, so no further failure matters;"
    " diagnostic lists the failed components first"
)
_ALL_ZERO = "{} is 0 for every component, so their order means nothing{}"
_DOUBTFUL = "the interval spans over a factor of two, and so the rank is uncertain, for {}"
_LEADERS = 10
TOO_RARE = 1e-290
"""Below this, a probability in doubles is too near underflow to divide by."""


class Heading(Struct, frozen=True):
    """What a ranking says of its top event."""

    model: Model
    top_event: str
    probability: float
    method: Method
    interval: Interval | None
    component_count: int
    may_underflow: bool = False
    """Whether its figures were worked out in doubles, where a tiny risk cannot be told from none."""


def assemble(
    heading: Heading,
    query: Query,
    standings: tuple[list[str], list[int]],
    figures_of: Callable[[str], Figures],
    notes: Iterable[str] = (),
) -> Ranking:
    """`standings` are the listed names and their ranks. `notes` is read last, so it may still grow."""
    names, ranks = standings
    figures = {query.by: figures_of(query.by)}
    for measure in query.also:
        if measure not in figures:
            figures[measure] = figures_of(measure)
    said = tuple(dict.fromkeys(notes)) if notes else ()
    if not TOO_RARE <= heading.probability < CERTAIN:
        said = tuple(dict.fromkeys((*said, *_certainties(heading, figures))))
    if query.only is None and heading.probability < CERTAIN:
        said += _silence(query.by, figures[query.by])
    if figures[query.by].intervals and query.only is None:
        said += _doubts(names, figures[query.by])
    return Ranking(
        model=heading.model,
        top_event=heading.top_event,
        by=query.by,
        top_probability=heading.probability,
        method=heading.method,
        top_interval=heading.interval,
        component_count=heading.component_count,
        names=names,
        ranks=ranks,
        figures=figures,
        notes=said,
    )


def _certainties(heading: Heading, figures: Mapping[str, Figures]) -> tuple[str, ...]:
    """A note on a top event that is sure to occur, or sure not to."""
    if heading.probability >= CERTAIN:
        return () if heading.method is Method.BOUND else (_OCCURRED,)
    divided = (figures[name] for name in figures if measure_named(name).needs_risk)
    if not any(None in column.values for column in divided):
        return ()
    is_sure = heading.method is Method.EXACT and not heading.may_underflow
    return (_NO_RISK if is_sure else _NO_RISK_FOUND,)


def _silence(by: str, figures: Figures) -> tuple[str, ...]:
    """A note on a measure that is 0 even for its leader."""
    if figures.values[:1] != [0] or (figures.logs and figures.logs[0] is not None):
        return ()
    helpful = {"influence": "", "birnbaum": "influence"}.get(by, "birnbaum")
    hint = helpful and f"; {helpful} says more of what the top event leans on"
    return (_ALL_ZERO.format(by, hint),)


def _doubts(names: list[str], figures: Figures) -> tuple[str, ...]:
    """A note on the leaders whose estimates may be out by a factor of two or more."""
    if figures.method is not Method.ESTIMATED:
        return ()
    leaders = zip(names[:_LEADERS], figures.intervals or (), strict=False)
    doubtful = [
        quoted(name.partition(HIDDEN)[0])
        for name, ends in leaders
        if ends and ends[1] is not None and 0 <= 2 * ends[0] < ends[1]
    ]
    return (_DOUBTFUL.format(", ".join(doubtful)),) if doubtful else ()


class Entry(NamedTuple):
    """One component's part of `Figures`."""

    value: float | None
    interval: Interval | None = None
    log: float | None = None
    share: float | None = None

    @property
    def size(self) -> complex:
        """What it is ranked by, as a wide number; NaN if it is absent."""
        if self.log is not None:
            return wide.from_log(self.log * math.log(10))
        if self.value is None:
            return complex(math.nan)
        return wide.INFINITY if math.isinf(self.value) else complex(self.value)


ABSENT = Entry(None)


class Entries(NamedTuple):
    """One measure's figures by name, for rankings that are merged from several sources."""

    by_name: Mapping[str, Entry]
    method: Method
    log_total: float = -math.inf


def entries_of(ranking: Ranking, measure: str) -> dict[str, Entry]:
    figures = ranking.figures[measure]
    blank = [None] * len(ranking.names)
    columns = (figures.values, figures.intervals, figures.logs, figures.shares)
    entries = map(Entry, *(column or blank for column in columns))
    return dict(zip(ranking.names, entries, strict=True))


def assemble_entries(
    heading: Heading,
    query: Query,
    find: Callable[[str, Sequence[str] | None], Entries],
    notes: Iterable[str],
) -> Ranking:
    """`find` gives a measure's entries for some names, or for None, those of at least the leaders."""
    main = find(query.by, query.only)
    if query.only is None:
        candidates = list(main.by_name)
        sizes = np.array([entry.size for entry in main.by_name.values()], wide.WIDE)
        positions, ranks = rank_with_ties(sizes, candidates.__getitem__, query.top)
        names = [candidates[at] for at in positions]
    else:
        names = list(query.only)
        ranks = list(range(1, len(names) + 1))

    def figures_of(measure: str) -> Figures:
        by_name, method, log_total = main if measure == query.by else find(measure, names)
        listed = [by_name.get(name, ABSENT) for name in names]
        intervals = [entry.interval for entry in listed]
        figures = Figures([entry.value for entry in listed], method, log_total=log_total)
        figures.intervals = intervals if any(intervals) else None
        if measure == "spectral":
            figures.logs = [entry.log for entry in listed]
            figures.shares = [entry.share for entry in listed]
        return figures

    return assemble(heading, query, (names, ranks), figures_of, notes)
