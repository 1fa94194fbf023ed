"""The probability of every top event, for a model that may have thousands of them.

The sequences of an event tree share nearly all their gates, so they are solved in batches, as one
top event. Each is ANDed with a *selector*, a component that never fails, and the batch is the OR of
those. If one selector did fail, the batch would be just its sequence. So the selectors' Birnbaum values
are the probabilities wanted, and one diagram gives them all.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from uuid import uuid4

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.approximation import Method
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.results import Interval, Query
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Refusal
from faultrank.model.parts import Gate, GateKind

_LARGEST_BATCH = 64
_SMALLEST_BATCH = 8
_SHRINK = 4
_BATCH_NODES = 2**21
_FEWEST_SAMPLES = 1000
"""A batch that has to be sampled is thrown away."""


class TopProbability(NamedTuple):
    top_event: str
    probability: float
    method: Method
    interval: Interval | None


def top_probabilities(analyzer: Analyzer) -> Iterator[TopProbability]:
    tops = analyzer.model.top_events
    size = _LARGEST_BATCH
    done = 0
    while done < len(tops):
        analyzer.cache.control.checkpoint(f"Working out top event {done + 1:,} of {len(tops):,}")
        batch = tops[done : done + size]
        if len(batch) < _SMALLEST_BATCH:
            found = analyzer.ranking(Query("birnbaum", None, batch[0], only=()))
            yield TopProbability(batch[0], found.top_probability, found.method, found.top_interval)
            done += 1
        elif probabilities := _together(analyzer, batch):
            for top, probability in zip(batch, probabilities, strict=True):
                yield TopProbability(top, probability, Method.EXACT, None)
            done += len(batch)
        else:
            size = len(batch) // _SHRINK


def _together(analyzer: Analyzer, tops: Sequence[str]) -> list[float] | None:
    """None unless they all come out exact."""
    batch = uuid4().hex
    changes: list[ch.Change] = [ch.AddGate(f"{batch} any", Gate(GateKind.OR, tuple(tops)))]
    # The first term holds all the others, so a depth-first order puts the selectors at the bottom.
    events = (f"{batch} any", *tops)
    selectors = [f"{batch} selector {number}" for number in range(len(events))]
    terms = [f"{batch} term {number}" for number in range(len(events))]
    for event, selector, term in zip(events, selectors, terms, strict=True):
        changes.append(ch.AddComponent(selector, 0.0))
        changes.append(ch.AddGate(term, Gate(GateKind.AND, (event, selector))))
    changes.append(ch.AddGate(batch, Gate(GateKind.OR, tuple(terms))))
    model, _ = apply(analyzer.model, changes)
    usual = analyzer.cache.budget
    budget = dataclasses.replace(
        usual,
        diagram_nodes=min(usual.diagram_nodes, _BATCH_NODES),
        bracket_width=0.0,
        samples=_FEWEST_SAMPLES,
    )
    solver = Analyzer(model, DiagramCache(budget, analyzer.cache.control))
    try:
        ranking = solver.ranking(Query("birnbaum", None, batch, only=tuple(selectors[1:])))
    except Refusal:
        return None  # Each alone may have an answer, or else will say why it has none.
    figures = ranking.figures["birnbaum"]
    if figures.method is not Method.EXACT or None in figures.values:
        return None
    return [min(value or 0.0, 1.0) for value in figures.values]
