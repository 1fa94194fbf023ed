"""Why the risk differs between two revisions: a split that adds up to the difference.

It walks from the earlier model to the later one, in two stages.

1. Edits are made one at a time, at the earlier probabilities, and each gets the change that it makes.
   So does a new probability or state of a *tied* component: one in a group, under a dynamic gate, or
   within reach of evidence. Birnbaum's value is no slope for those.
2. All other probabilities move together, along a straight line. Each gets the integral of its Birnbaum
   value (Aumann and Shapley, 1974). With n of them moving that is a polynomial of degree n - 1, which
   Gauss and Legendre's rule integrates exactly with n / 2 points. For more, the line is halved until
   each part adds up.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.edits import Edit, flattened, parameter_edits, structure_edits
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.difference import difference
from faultrank.model.editing import apply, reapply
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.model import Model
from faultrank.model.parts import State

_MOST_STEPS = 200
_POINTS = 8
_POINTS_OF_AN_ESTIMATE = 4
_MOST_PARTS = 64
_ROUNDING = 1e-13
_CLOSE = 1e-10
_NEVER_TOO_WIDE = 1e300
_OTHER_EDITS = "other edits"
_IN_TURN = "edits, and components that are not independent, are charged in turn, so their lines depend on the order"
_SCALED = "the integrals left {:.2g} of the change over, which was spread in proportion"


class Contribution(NamedTuple):
    name: str
    change: float
    is_edit: bool
    in_words: str


class Explanation(NamedTuple):
    top_event: str
    before: float
    after: float
    contributions: list[Contribution]
    """The largest first, whatever their sign."""
    method: Method
    notes: list[str]


def explain(before: Model, after: Model, top_event: str, cache: DiagramCache) -> Explanation:
    top = after.top_event(top_event)
    if top not in before:
        message = f"{quoted(top)} is not in the earlier revision, so it has no risk to compare with"
        raise refusal(Reason.UNKNOWN_NAME, message, top)
    return _Walk(_with_newcomers(before, after), after, top, cache).explanation()


def _with_newcomers(before: Model, after: Model) -> Model:
    """A component that came and then failed is taken to have come sound, so its failure gets a line."""
    newcomers = [
        ch.AddComponent(name, after.chance(name)[0])
        for name, component in sorted(after.components.items())
        if component.state is not State.UNKNOWN and name not in before
    ]
    return reapply(before, newcomers, 0.0)[0] if newcomers else before


class _Reach(NamedTuple):
    relevant: set[str]
    tied: set[str]


def _reach(analyzer: Analyzer, top: str) -> _Reach:
    if analyzer.is_plain:
        return _Reach(set(analyzer.model.under(top)), set())
    ties = analyzer.dependent(top).ties
    in_evidence = ties.closure(ties.observed())
    tied = {*in_evidence, *ties.own, *ties.group_of, *ties.cluster_of}
    return _Reach({*ties.closure([top]), *in_evidence}, tied)


def _frozen(model: Model, names: Sequence[str]) -> list[ch.Change]:
    """The changes that give these components their probabilities in this model, as plain numbers."""
    states = [ch.SetState(name, State.UNKNOWN) for name in names]
    return [*states, ch.SetProbabilities(list(names), list(map(model.probability, names)))]


class _Walk:
    def __init__(self, before: Model, after: Model, top: str, cache: DiagramCache) -> None:
        self._before = before
        self._after = after
        self._top = top
        self._analyzer = Analyzer(before, cache)
        self._method = Method.EXACT
        self._lines: list[Contribution] = []
        self._notes: list[str] = []
        self._risk = 0.0

    def _measure(self) -> float:
        self._analyzer.cache.control.checkpoint("Explaining")
        ranking = self._analyzer.ranking(Query("birnbaum", 0, self._top))
        self._method = weakest(self._method, ranking.method)
        return ranking.top_probability

    def _go_to(self, model: Model) -> None:
        self._analyzer.advance(model, difference(self._analyzer.model, model))

    def explanation(self) -> Explanation:
        before = self._before
        after = self._after
        first = self._risk = self._measure()
        old = _reach(self._analyzer, self._top)
        new = _reach(Analyzer(after, self._analyzer.cache), self._top)
        relevant = old.relevant | new.relevant
        tied = old.tied | new.tied
        kept = sorted(
            name for name in relevant if name in before.components and name in after.components
        )
        moving = [
            n for n in kept if n not in tied and before.probability(n) != after.probability(n)
        ]
        halfway, _ = reapply(after, _frozen(before, moving), 0.0)
        edits = [
            *parameter_edits(before, after),
            *structure_edits(before, after, relevant),
            *self._edits_of_tied(name for name in kept if name in tied),
        ]
        unseen = self._make(edits, moving)
        self._go_to(halfway)
        self._charge(unseen or [Edit(_OTHER_EDITS, [])])
        start = self._risk
        self._go_to(after)
        last = self._measure()
        if moving:
            self._integrate(halfway, moving, start, last)
        lines = _added_up(self._lines, first, last)
        if sum(line.is_edit or line.name in tied for line in lines) > 1:
            self._notes.append(_IN_TURN)
        return Explanation(self._top, first, last, lines, self._method, self._notes)

    def _edits_of_tied(self, names: Iterable[str]) -> Iterator[Edit]:
        before = self._before
        after = self._after
        for name in names:
            state = after.components[name].state
            if (before.chances[name], before.components[name].state) != (
                after.chances[name],
                state,
            ):
                chance = ch.SetChance(name, after.chances[name])
                yield Edit(name, [chance, ch.SetState(name, state)], self._move_in_words(name))

    def _make(self, edits: list[Edit], moving: Sequence[str]) -> list[Edit]:
        """Gives those that could not be made apart from the rest."""
        if not any(edit.name for edit in edits):
            return []
        start, _ = reapply(flattened(self._before), _frozen(self._before, moving), 0.0)
        self._go_to(start)
        waiting: list[Edit] = []
        steps = 0
        for edit, following in zip(edits, [*edits[1:], None], strict=True):
            waiting.append(edit)
            is_whole = edit.name and not (following and following.name == edit.name)
            if is_whole and steps < _MOST_STEPS:
                steps += 1
                waiting = [] if self._try(waiting) else waiting
        return [edit for edit in waiting if edit.name]

    def _try(self, edits: list[Edit]) -> bool:
        """Some edits are valid, or have an answer, only together with later ones."""
        present = self._analyzer.model
        try:
            model, delta = apply(present, [*chain.from_iterable(edit.changes for edit in edits)])
        except Refusal:
            return False
        self._analyzer.advance(model, delta)
        try:
            self._charge([edit for edit in edits if edit.name])
        except Refusal as refused:
            if refused.reason is Reason.LIMIT_EXCEEDED:
                raise
            self._analyzer.advance(present, delta)
            return False
        return True

    def _charge(self, edits: list[Edit]) -> None:
        """With all that has changed since the last charge."""
        risk = self._measure()
        names = list(dict.fromkeys(edit.name for edit in edits))
        last = edits[-1]
        if len(names) == 1:
            is_edit = not (last.changes and isinstance(last.changes[-1], ch.SetState))
            line = Contribution(last.name, risk - self._risk, is_edit, last.in_words)
        else:
            name = " + ".join(names) if len(names) <= 3 else f"{len(names):,} {_OTHER_EDITS}"
            line = Contribution(name, risk - self._risk, True, "taken together")
        self._lines.append(line)
        self._risk = risk

    def _move_in_words(self, name: str) -> str:
        def reading(model: Model, digits: int) -> str:
            state = model.components[name].state
            return (
                f"{model.probability(name):.{digits}g}" if state is State.UNKNOWN else state.value
            )

        for digits in (3, 6, 12):
            old = reading(self._before, digits)
            new = reading(self._after, digits)
            if old != new:
                return f"{old} to {new}"
        return "a new chance"

    def _integrate(self, halfway: Model, moving: list[str], start: float, end: float) -> None:
        ranked = self._analyzer.ranked_among(self._top, moving)
        shares = np.array([end - start] * len(ranked))
        if len(ranked) > 1:
            shares = self._line(halfway, ranked).integrals(start, end)
            left_over = end - start - math.fsum(shares)
            size = np.abs(shares).sum()
            if abs(left_over) > 1e3 * _CLOSE * size + _ROUNDING * max(start, end):
                self._method = weakest(self._method, Method.ESTIMATED)
                self._notes.append(_SCALED.format(left_over))
            shares += left_over * (np.abs(shares) / size if size else 1 / len(ranked))
        for name, share in zip(ranked, shares.tolist(), strict=True):
            self._lines.append(Contribution(name, share, False, self._move_in_words(name)))

    def _line(self, halfway: Model, names: Sequence[str]) -> "_Line":
        cache = self._analyzer.cache
        if self._method is Method.ESTIMATED:
            # Halfway to a failure, brackets are wide, and would give way to minutes of sampling.
            budget = replace(cache.budget, bracket_width=_NEVER_TOO_WIDE)
            self._analyzer = Analyzer(halfway, DiagramCache(budget, cache.control, cache.orders))
        else:
            self._go_to(halfway)
        ends = np.array(list(map(self._after.probability, names)))
        return _Line(self._analyzer, self._top, names, ends, self._method is Method.EXACT)


class _Line:
    """From the probabilities that the analyzer's model has, at 0, to `ends`, at 1."""

    def __init__(
        self, analyzer: Analyzer, top: str, names: Sequence[str], ends: Array, is_exact: bool
    ) -> None:
        self._analyzer = analyzer
        self._top = top
        self._names = list(names)
        self._starts = np.array(list(map(analyzer.model.probability, names)))
        self._moves = ends - self._starts
        self._is_exact = is_exact
        enough = math.ceil(len(names) / 2)
        points = min(enough, _POINTS if is_exact else _POINTS_OF_AN_ESTIMATE)
        self._may_split = points < enough
        self._rule = np.polynomial.legendre.leggauss(points)

    def _at(self, position: float, listed: Sequence[str] = ()) -> tuple[float, Array]:
        """The risk, and the Birnbaum values of the `listed`."""
        analyzer = self._analyzer
        analyzer.cache.control.checkpoint("Integrating")
        probabilities = np.clip(self._starts + position * self._moves, 0, 1).tolist()
        change = ch.SetProbabilities(self._names, probabilities)
        analyzer.advance(*reapply(analyzer.model, [change], 0.0))
        ranking = analyzer.ranking(Query("birnbaum", None, self._top, only=tuple(listed)))
        slopes = [value or 0.0 for value in ranking.figures["birnbaum"].values]
        return ranking.top_probability, np.array(slopes)

    def _over(self, low: float, high: float) -> Array:
        half = (high - low) / 2
        slopes = np.zeros(len(self._names))
        for point, weight in zip(*self._rule, strict=True):
            slopes += weight * self._at(low + half * (point + 1), self._names)[1]
        shares: Array = half * slopes * self._moves
        return shares

    def integrals(self, start: float, end: float) -> Array:
        total = np.zeros(len(self._names))
        tolerance = _CLOSE if self._is_exact else 0.01
        splits = _MOST_PARTS if self._is_exact else _MOST_PARTS // 16
        parts = [(0.0, start, 1.0, end)]
        for low, at_low, high, at_high in parts:
            shares = self._over(low, high)
            error = abs(at_high - at_low - shares.sum())
            allowed = tolerance * max(np.abs(shares).sum(), abs(end - start))
            if self._may_split and splits and error > allowed + _ROUNDING * max(start, end):
                splits -= 1
                middle = (low + high) / 2
                at_middle, _ = self._at(middle)
                parts += [(low, at_low, middle, at_middle), (middle, at_middle, high, at_high)]
            else:
                total += shares
        return total


def _added_up(lines: list[Contribution], first: float, last: float) -> list[Contribution]:
    """One line for each name, without those that are only rounding. The largest takes that up."""
    by_name: defaultdict[tuple[str, bool], list[Contribution]] = defaultdict(list)
    for line in lines:
        by_name[line.name, line.is_edit].append(line)
    merged = [
        own[-1]._replace(change=math.fsum(line.change for line in own)) for own in by_name.values()
    ]
    noise = _ROUNDING * max(first, last)
    # An edit's line is a difference, and so is noisy. A component's is an integral, and is not.
    kept = [line for line in merged if abs(line.change) > (noise if line.is_edit else 0)]
    kept.sort(key=lambda line: (-float(f"{abs(line.change):.9e}"), line.name))
    if kept:
        rest = math.fsum([last, -first, *(-line.change for line in kept[1:])])
        kept[0] = kept[0]._replace(change=rest)
    return kept
