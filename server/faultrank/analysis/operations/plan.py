"""The options that remove the most risk within a budget.

Two fixes can be worth more or less together than apart, so no rule of thumb is optimal. This searches
the sets of options depth first, the most promising first, and skips a branch once `gains` shows that
nothing in it can beat the best so far. A search that runs out of evaluations gives the best that it found.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.gains import Alone, Gains, Item, may_exceed
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.results import Query
from faultrank.model.changes import Change
from faultrank.model.difference import difference
from faultrank.model.editing import apply
from faultrank.model.errors import Problem, Reason, Refusal, quoted, refusal
from faultrank.model.model import Delta, Model

_ROUNDING = 1e-12
_EVENTS_EVALUATED = 5_000_000
_OVERHEAD_IN_EVENTS = 30
_FEWEST_EVALUATIONS = 300
_MANY_OPTIONS = 24
_EVALUATIONS_FOR_MANY = 3_000
_STOPPED = "the search stopped after {:,} evaluations, so a better plan may exist"
_ESTIMATED = (
    "the figures are estimates, and no other plan is better by more than their interval is wide"
)
_UNSURE = "the figures are {}, so another plan may in truth be better"


class Option(NamedTuple):
    name: str
    cost: float
    changes: Sequence[Change]


class Plan(NamedTuple):
    top_event: str
    chosen: list[Option]
    """In the order given, which is the order in which they are applied."""
    before: float
    after: float
    is_optimal: bool
    gains_alone: list[float]
    """The risk that each option removes by itself."""
    method: Method
    notes: list[str]


def plan(
    analyzer: Analyzer, top_event: str, options: Sequence[Option], budget: float, effort: int = 0
) -> Plan:
    """`effort` is the most sets to evaluate, or 0 to let the model's size decide."""
    search = _Search(analyzer, analyzer.model.top_event(top_event), options, budget)
    try:
        return search.run(effort or _usual_effort(analyzer.model, len(options)))
    finally:
        search.go_back()


def _usual_effort(model: Model, options: int) -> int:
    effort = max(_EVENTS_EVALUATED // (model.size + _OVERHEAD_IN_EVENTS), _FEWEST_EVALUATIONS)
    return min(effort, _EVALUATIONS_FOR_MANY) if options > _MANY_OPTIONS else effort


def _alone(model: Model, option: Option) -> Alone:
    try:
        return Alone(option.changes, option.cost, *apply(model, option.changes))
    except Refusal as refused:
        raise _blamed(option, refused) from None


def _blamed(option: Option, refused: Refusal) -> Refusal:
    prefix = f"option {quoted(option.name)}: "
    return Refusal([Problem(p.reason, prefix + p.message, p.item) for p in refused.problems])


class _OutOfEffort(Exception):
    pass


class _Search:
    def __init__(
        self, analyzer: Analyzer, top: str, options: Sequence[Option], budget: float
    ) -> None:
        self._analyzer = analyzer
        self._top = top
        self._options = options
        self._budget = budget * (1 + _ROUNDING)
        self._base = analyzer.model
        self._applied = Delta()
        """All in which the analyzer's model may differ from the base."""
        self._method = Method.EXACT
        self._evaluations_left = math.inf
        self._best: tuple[int, ...] = ()
        self._least = math.inf
        self._relative_width = 0.0

    def go_back(self) -> None:
        self._move(self._base, Delta())

    def _move(self, model: Model, delta: Delta) -> None:
        names = {*self._applied.chances, *self._applied.structure, *delta.chances, *delta.structure}
        self._analyzer.advance(model, difference(self._analyzer.model, model, names))
        self._applied = delta

    def _cost(self, chosen: Sequence[int]) -> float:
        return math.fsum(self._options[at].cost for at in chosen)

    def _risk(self, chosen: Sequence[int]) -> float:
        """Leaves the analyzer at these options. Raises `Refusal` if they do not go together."""
        self._analyzer.cache.control.checkpoint(f"Planning: the least risk is {self._least:.4g}")
        batch = [*chain.from_iterable(self._options[at].changes for at in sorted(chosen))]
        self._move(*apply(self._base, batch))
        ranking = self._analyzer.ranking(Query("birnbaum", 0, self._top))
        self._method = weakest(self._method, ranking.method)
        risk = ranking.top_probability
        if self._cost(chosen) <= self._budget and risk < self._least * (1 - _ROUNDING):
            self._best = tuple(chosen)
            self._least = risk
            low, high = ranking.top_ends
            is_estimate = ranking.method is Method.ESTIMATED and risk
            self._relative_width = (high - low) / risk if is_estimate else 0.0
        return risk

    def _try(self, chosen: Sequence[int]) -> float | None:
        self._evaluations_left -= 1
        if self._evaluations_left < 0:
            raise _OutOfEffort
        try:
            return self._risk(chosen)
        except Refusal as refused:
            if refused.reason is Reason.LIMIT_EXCEEDED:
                raise
            return None

    def _gain_alone(self, at: int, before: float) -> float:
        try:
            return before - self._risk([at])
        except Refusal as refused:
            raise _blamed(self._options[at], refused) from None

    def run(self, effort: int) -> Plan:
        options = self._options
        gains = Gains(self._analyzer, self._top, [_alone(self._base, each) for each in options])
        before = self._risk([])
        alone = [self._gain_alone(at, before) for at in range(len(options))]

        def worth(at: int) -> float:
            return alone[at] / max(options[at].cost, _ROUNDING)

        affordable = [at for at, option in enumerate(options) if option.cost <= self._budget]
        promising = sorted(affordable, key=worth, reverse=True)
        self._evaluations_left = effort
        notes = []
        try:
            self._fill(promising)
            risk = self._risk([])
            self._search(gains, (), risk, self._order(gains, promising, alone))
        except _OutOfEffort:
            notes.append(_STOPPED.format(effort))
        chosen, after = self._without_the_idle()
        if self._method in (Method.SAMPLED, Method.BOUND):
            notes.append(_UNSURE.format("sampled" if self._method is Method.SAMPLED else "bounds"))
        is_optimal = not notes
        if is_optimal and self._method is Method.ESTIMATED:
            notes.append(_ESTIMATED)
        picked = [options[at] for at in chosen]
        return Plan(self._top, picked, before, after, is_optimal, alone, self._method, notes)

    def _order(self, gains: Gains, promising: list[int], alone: Sequence[float]) -> list[int]:
        """An edit whose bound is loose is settled near the root, where it is tried in little company."""
        if not gains.hold or len(promising) > _MANY_OPTIONS:
            return promising
        bounds = dict(zip(promising, gains.at_most((), promising, self._budget), strict=True))
        return sorted(
            promising, key=lambda at: alone[at] - bounds[at].gain if gains.is_edit(at) else math.inf
        )

    def _fill(self, promising: Sequence[int]) -> None:
        """A good plan to start from: take each option that fits and helps."""
        chosen: list[int] = []
        risk = self._risk([])
        for at in promising:
            if self._cost([*chosen, at]) <= self._budget:
                lower = self._try([*chosen, at])
                if lower is not None and lower < risk:
                    chosen.append(at)
                    risk = lower

    def _search(
        self, gains: Gains, chosen: tuple[int, ...], risk: float | None, later: Sequence[int]
    ) -> None:
        """Among the sets that add some of the `later` options. The analyzer stands at `chosen`."""
        left = self._budget - self._cost(chosen)
        later = [at for at in later if self._options[at].cost <= left]
        if not later:
            return
        bounds = [Item(self._options[at].cost, math.inf) for at in later]
        if gains.hold and risk is not None:
            bounds = gains.at_most(chosen, later, left)
        for position, (cost, gain) in enumerate(bounds):
            target = self._least * (1 - _ROUNDING - self._relative_width)
            if target <= 0:
                return
            if may_exceed(bounds[position + 1 :], left - cost, (risk or 0.0) - gain - target):
                more = (*chosen, later[position])
                self._search(gains, more, self._try(more), later[position + 1 :])

    def _without_the_idle(self) -> tuple[list[int], float]:
        """Money is not spent on what removes nothing. The dearest go first."""
        self._evaluations_left = math.inf
        chosen = sorted(self._best)
        after = self._least
        for at in sorted(chosen, key=lambda at: -self._options[at].cost):
            fewer = [other for other in chosen if other != at]
            risk = self._try(fewer)
            if risk is not None and risk <= after * (1 + _ROUNDING):
                chosen = fewer
                after = risk
        return chosen, after


def check_options(options: Sequence[Option], budget: float) -> None:
    if not 0 <= budget < math.inf:
        raise refusal(Reason.INVALID_REQUEST, "the budget must be a number from 0 up", "budget")
    names = set()
    for option in options:
        cause = ""
        if not option.name:
            cause = "it needs a name"
        elif option.name in names:
            cause = "another has the same name"
        elif not 0 <= option.cost < 1e300:
            cause = "its cost must be a number from 0 up"
        elif not option.changes:
            cause = "it has no changes"
        if cause:
            message = f"option {quoted(option.name)}: {cause}"
            raise refusal(Reason.INVALID_REQUEST, message, option.name)
        names.add(option.name)
