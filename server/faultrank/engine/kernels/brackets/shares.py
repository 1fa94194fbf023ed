"""Bracketing the probability of something in one term, given that other terms work.

Let S be the set of the term's shared variables that have failed. Given that its neighbours work,
S has a weight of odds(S) times tilt(S), where the tilt is the factor by which those failures lower
the neighbours' probability of working. Over the sets S, a *hit* (the term fails, or a pivot
variable's failure makes it fail) is weighed against a *miss* (it works).

The empty set and the single variables are always listed. Larger sets are listed while they matter.
What is not listed counts with a tilt of 0 at the low end, and of 1 at the high end.
"""

from typing import NamedTuple

from faultrank.engine.kernels.brackets.state import (
    HIGH,
    LOW,
    MIDDLE,
    OFF,
    OPPOSITE,
    ROUNDING,
    TILT,
    Layout,
    State,
    is_free,
    is_on,
)
from faultrank.engine.kernels.brackets.terms import evaluate, tilt_of_term
from faultrank.engine.kernels.compiling import Array, Record, as_bool, as_int, lean
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

HIT, MISS = 0, 1
"""Rows of `scratch.tally`, whose columns are the ends and then UNLISTED."""
UNLISTED = 3
LARGEST_SET = 8
_MOST_SETS = 600
_MOST_WORK = 100_000
"""BDD nodes that one bracket may visit for its larger sets."""
_WORTH_LISTING = 0.01
"""A set is passed over if its whole weight is below this share of the tolerance."""


class Question(NamedTuple):
    term: int
    case: int
    system: int
    """The bits of the groups whose terms count."""
    pivot: int
    """A variable that each term sees in the state that its `pivot` field gives, or NONE."""
    flips: bool
    """Whether a hit is that the pivot's failure makes the term fail; else, that the term fails."""
    last_rank: int
    """Terms that rank after this are left out."""


@lean
def list_free(layout: Layout, term: Record, pivot: int, free: Array) -> tuple[int, float]:
    """Put the term's free uses into `free`. Gives their number, and P(none of them fails)."""
    count = 0
    calm = 1.0
    for use in range(term["first_use"], term["first_use"] + term["uses"]):
        variable = layout.variables[layout.uses[use].variable]
        if is_free(variable) and layout.uses[use].variable != pivot:
            free[count] = use
            count += 1
            calm *= variable.works
    return count, calm


@lean
def start(tally: Array, row: int, bare: float, whole: float) -> None:
    """Begin with the empty set. `whole` is the sum over all sets, with no tilts."""
    for end in range(3):
        tally[row, end] = bare
    tally[row, UNLISTED] = whole - bare


@lean
def count_set(tally: Array, row: int, weight: float, tilt: tuple[float, float, float]) -> None:
    tally[row, MIDDLE] += weight * tilt[MIDDLE]
    tally[row, LOW] += weight * tilt[LOW]
    tally[row, HIGH] += weight * tilt[HIGH]
    tally[row, UNLISTED] -= weight


@lean
def is_settled(tally: Array, tolerance: float) -> bool:
    hits = tally[HIT, HIGH] + tally[HIT, UNLISTED]
    total = hits + tally[MISS, HIGH] + tally[MISS, UNLISTED]
    return tally[HIT, UNLISTED] * total + tally[MISS, UNLISTED] * hits <= tolerance * total


@lean
def finish(tally: Array, errors: tuple[float, float]) -> None:
    """Turn the weights into the shares of hits and misses. `errors` bounds their rounding."""
    for row in range(2):
        unlisted = tally[row, UNLISTED]
        slack = ROUNDING * (tally[row, HIGH] + unlisted) + errors[row]
        if unlisted > slack:
            tally[row, MIDDLE] += unlisted
        tally[row, HIGH] += max(unlisted, 0.0) + slack
        tally[row, LOW] = max(tally[row, LOW] - slack, 0.0)
    for end in range(3):
        total = tally[HIT, end] + tally[MISS, OPPOSITE[end]]
        if total > 0.0:
            tally[HIT, end] /= total
            tally[MISS, OPPOSITE[end]] /= total
        else:
            tally[HIT, end] = 0.0 if end == LOW else 1.0
            tally[MISS, OPPOSITE[end]] = 1.0 - tally[HIT, end]


@lean
def outcome(state: State, question: Question, bare: bool) -> tuple[float, float]:
    """The probabilities of a hit and of a miss, in the term alone."""
    layout, plan, _, scratch = state
    term = layout.terms[question.term]
    failed_hubs = plan.cases[question.case].failed
    _force(layout, question.pivot, as_int(WORKS))
    works, fails = evaluate(layout, scratch, term, failed_hubs, bare)
    if question.flips:
        _force(layout, question.pivot, as_int(FAILS))
        works_with, fails_with = evaluate(layout, scratch, term, failed_hubs, bare)
        fails = max(fails_with - fails if fails_with < works else works - works_with, 0.0)
        works = works_with
    _force(layout, question.pivot, as_int(NONE))
    return fails, works


@lean
def _force(layout: Layout, variable: int, state: int) -> None:
    if variable != NONE:
        layout.variables[variable].forced = state


@lean
def _force_chosen(state: State, size: int, forced: int) -> None:
    layout, _, _, scratch = state
    for place in range(size):
        use = scratch.free[scratch.chosen[place]]
        layout.variables[layout.uses[use].variable].forced = forced


@lean
def tilt(state: State, question: Question, size: int) -> tuple[float, float, float]:
    """The tilt of the first `size` uses of `scratch.chosen`, at each end."""
    layout, _, tables, scratch = state
    variables, terms, uses, users, _ = layout
    for place in range(size):
        variable = variables[uses[scratch.free[scratch.chosen[place]]].variable]
        for user in range(variable.first_user, variable.first_user + variable.users):
            terms[uses[users[user]].term].hits += 1
    middle = low = high = 1.0
    for place in range(size):
        variable = variables[uses[scratch.free[scratch.chosen[place]]].variable]
        for user in range(variable.first_user, variable.first_user + variable.users):
            use = users[user]
            other = terms[uses[use].term]
            hits = other.hits
            other.hits = 0
            if not hits or uses[use].term == question.term or other.pivot == OFF:
                continue
            if other.rank > question.last_rank or not is_on(question.system, other):
                continue
            if hits == 1 and other.pivot == NONE:
                middle *= tables.singles[use, question.case, TILT + MIDDLE]
                low *= tables.singles[use, question.case, TILT + LOW]
                high *= tables.singles[use, question.case, TILT + HIGH]
            else:
                factors = _joint_tilt(state, question, size, other)
                middle *= factors[MIDDLE]
                low *= factors[LOW]
                high *= factors[HIGH]
    return middle, low, high


@lean
def _joint_tilt(
    state: State, question: Question, size: int, other: Record
) -> tuple[float, float, float]:
    """For a neighbour that has several of the variables in question, so that no table serves."""
    layout, plan, _, scratch = state
    failed_hubs = plan.cases[question.case].failed
    _force(layout, question.pivot, as_int(other["pivot"]))
    _force_chosen(state, size, as_int(FAILS))
    works_with, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(False))
    bare_with, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(True))
    _force_chosen(state, size, as_int(WORKS))
    works_without, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(False))
    bare_without, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(True))
    _force_chosen(state, size, as_int(NONE))
    _force(layout, question.pivot, as_int(NONE))
    return tilt_of_term(works_with, works_without, bare_with, bare_without)


@lean
def list_larger_sets(state: State, question: Question, count: int, tolerance: float) -> None:
    """Count the pairs of the `count` free uses, then the triples, and so on while they matter."""
    layout, _, _, scratch = state
    allowed = min(_MOST_SETS, _MOST_WORK // layout.terms[question.term].rows)
    sets = count
    for size in range(2, min(count, LARGEST_SET) + 1):
        sets = sets * (count - size + 1) // size
        allowed -= sets
        if allowed < 0 or is_settled(scratch.tally, tolerance):
            return
        for place in range(size):
            scratch.chosen[place] = place
        for _ in range(sets):
            _count_chosen(state, question, size, tolerance)
            _next_combination(scratch.chosen, size, count)


@lean
def _count_chosen(state: State, question: Question, size: int, tolerance: float) -> None:
    layout, _, _, scratch = state
    odds = 1.0
    for place in range(size):
        variable = layout.variables[layout.uses[scratch.free[scratch.chosen[place]]].variable]
        odds *= variable.fails / variable.works
    if odds < _WORTH_LISTING * tolerance:
        return
    _force_chosen(state, size, as_int(FAILS))
    hit, miss = outcome(state, question, as_bool(True))
    _force_chosen(state, size, as_int(NONE))
    factors = tilt(state, question, size)
    count_set(scratch.tally, as_int(HIT), odds * hit, factors)
    count_set(scratch.tally, as_int(MISS), odds * miss, factors)


@lean
def _next_combination(chosen: Array, size: int, count: int) -> None:
    place = size - 1
    while place > 0 and chosen[place] == count - size + place:
        place -= 1
    chosen[place] += 1
    for later in range(place + 1, size):
        chosen[later] = chosen[later - 1] + 1
