"""Bracketing the probability of something in one term, given that other terms work.

Let S be the set of the term's shared variables that have failed. Given that its neighbours work,
S has a weight of odds(S) times tilt(S), where the tilt is the factor by which those failures lower
the neighbours' probability of working. Over the sets S, a *hit* (the term fails, or a pivot
variable's failure makes it fail) is weighed against a *miss* (it works).

The empty set and the single variables are always listed. Larger sets are listed while they matter.
What is not listed counts with a tilt of 0 at the low end, and of 1 at the high end.
"""

import math
from typing import NamedTuple

from faultrank.engine.kernels.brackets.state import (
    CORRECTION,
    HIGH,
    HIT,
    LOW,
    MIDDLE,
    MISS,
    OFF,
    ROUNDING,
    SETS_PER_USE,
    TILT,
    Layout,
    Scratch,
    State,
    is_free,
    is_on,
)
from faultrank.engine.kernels.brackets.terms import evaluate, tilt_of_term
from faultrank.engine.kernels.compiling import Array, Record, as_bool, as_index, as_int, lean
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

ANY_RANK = 2**62
LARGEST_SET = 8
_MOST_SETS = 600
_MOST_WORK = 100_000
"""BDD nodes that one bracket may visit for its larger sets."""
_HARMLESS = 2e-3
"""A neighbour that some failures make fail less often than this is not swept for them."""


Ends = tuple[float, float, float]


class Weight(NamedTuple):
    """A sum over sets, at each end, and what the sets not yet listed weigh before their tilts."""

    middle: float
    low: float
    high: float
    unlisted: float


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
def start(bare: float, whole: float) -> Weight:
    """Begin with the empty set. `whole` is the sum over all sets, with no tilts."""
    return Weight(bare, bare, bare, whole - bare)


@lean
def counted(total: Weight, weight: float, tilt: Ends) -> Weight:
    return Weight(
        total.middle + weight * tilt[MIDDLE],
        total.low + weight * tilt[LOW],
        total.high + weight * tilt[HIGH],
        total.unlisted - weight,
    )


@lean
def is_settled(hits: Weight, misses: Weight, tolerance: float) -> bool:
    """Whether the unlisted sets can move the share of hits by no more than the tolerance."""
    all_hits = hits.high + hits.unlisted
    total = all_hits + misses.high + misses.unlisted
    return hits.unlisted * total + misses.unlisted * all_hits <= tolerance * total


@lean
def closed(total: Weight, error: float) -> Ends:
    """With the unlisted sets counted in. `error` bounds the rounding of what was summed."""
    slack = ROUNDING * (total.high + total.unlisted) + error
    middle = total.middle + (total.unlisted if total.unlisted > slack else 0.0)
    return middle, max(total.low - slack, 0.0), total.high + max(total.unlisted, 0.0) + slack


@lean
def share(part: Ends, rest: Ends) -> Ends:
    """Of their sum, at each end."""
    return (
        part[MIDDLE] / (part[MIDDLE] + rest[MIDDLE]) if part[MIDDLE] > 0.0 else 0.0,
        part[LOW] / (part[LOW] + rest[HIGH]) if part[LOW] > 0.0 else 0.0,
        part[HIGH] / (part[HIGH] + rest[LOW]) if part[HIGH] > 0.0 else 0.0,
    )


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
def _force_chosen(layout: Layout, scratch: Scratch, size: int, forced: int) -> None:
    for place in range(size):
        use = scratch.free[scratch.chosen[place]]
        layout.variables[layout.uses[use].variable].forced = forced


@lean
def tilt(state: State, question: Question, size: int, as_correction: bool) -> Ends:
    """The tilt of the first `size` uses of `scratch.chosen`, at each end.

    `as_correction` gives it over the product of the tilts that those uses have one by one.
    """
    layout, _, tables, scratch = state
    variables, terms, uses, users, _ = layout
    together = 1.0
    for place in range(size):
        variable = variables[uses[scratch.free[scratch.chosen[place]]].variable]
        together *= variable.fails
        for user in range(variable.first_user, variable.first_user + variable.users):
            terms[as_index(uses[as_index(users[as_index(user)])].term)].hits += 1
    middle = low = high = 1.0
    for place in range(size):
        variable = variables[uses[scratch.free[scratch.chosen[place]]].variable]
        for user in range(variable.first_user, variable.first_user + variable.users):
            use = as_index(users[as_index(user)])
            number = as_index(uses[use].term)
            other = terms[number]
            hits = other.hits
            other.hits = 0
            if other.rank > question.last_rank or number == question.term:
                continue
            if other.pivot == OFF or not is_on(question.system, other):
                continue
            single = tables.singles[use, question.case]
            if hits == 1 and other.pivot == NONE:
                if not as_correction:
                    middle *= single[TILT + MIDDLE]
                    low *= single[TILT + LOW]
                    high *= single[TILT + HIGH]
                continue
            if as_correction:
                # Where one failure alone is fatal, the product is 0 whatever the correction.
                middle /= max(single[TILT + MIDDLE], ROUNDING)
                low /= max(single[TILT + LOW], ROUNDING)
                high /= single[TILT + HIGH]
            if not hits:  # It was dealt with at an earlier use.
                continue
            # Given an event, a term fails at most as often as it does at all, over the event's.
            given = together * _pivot_probability(layout, question.pivot, as_int(other.pivot))
            if tables.own[number, question.case, FAILS] < _HARMLESS * given:
                low *= 1.0 - tables.own[number, question.case, FAILS] / given
                continue
            factors = _joint_tilt(state, question, size, other)
            middle *= factors[MIDDLE]
            low *= factors[LOW]
            high *= factors[HIGH]
    return middle, low, high


@lean
def _pivot_probability(layout: Layout, pivot: int, state: int) -> float:
    """With the pivot working, a term fails no more often than it does at all."""
    return layout.variables[pivot].fails if state == FAILS else 1.0


@lean
def _joint_tilt(state: State, question: Question, size: int, other: Record) -> Ends:
    """For a neighbour that has several of the variables in question, so that no table serves."""
    layout, plan, _, scratch = state
    failed_hubs = plan.cases[question.case].failed
    _force(layout, question.pivot, as_int(other["pivot"]))
    _force_chosen(layout, scratch, size, as_int(FAILS))
    works_with, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(False))
    bare_with, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(True))
    _force_chosen(layout, scratch, size, as_int(WORKS))
    works_without, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(False))
    bare_without, _ = evaluate(layout, scratch, other, failed_hubs, as_bool(True))
    _force_chosen(layout, scratch, size, as_int(NONE))
    _force(layout, question.pivot, as_int(NONE))
    return tilt_of_term(works_with, works_without, bare_with, bare_without)


@lean
def list_larger_sets(
    state: State, question: Question, count: int, tolerance: float, hits: Weight, misses: Weight
) -> tuple[Weight, Weight]:
    """Count the pairs of the `count` free uses, then the triples, and so on while they matter.

    Without a pivot, the first sets are remembered. A set's tilt is then the product of its
    variables' tilts, times a correction that only the neighbours with several of them can change.
    """
    layout, plan, tables, scratch = state
    term = layout.terms[question.term]
    larger = tables.larger
    case = question.case
    system = 0
    while plan.systems[system] != question.system:
        system += 1
    room = term.uses * SETS_PER_USE if question.pivot == NONE else 0
    allowed = min(_MOST_SETS, _MOST_WORK // term.rows)
    sets = count
    listed = 0
    for size in range(2, min(count, LARGEST_SET) + 1):
        sets = sets * (count - size + 1) // size
        if listed + sets > allowed or is_settled(hits, misses, tolerance):
            break
        for place in range(size):
            scratch.chosen[place] = place
        for _ in range(sets):
            if listed < room:
                row = as_index(term.first_use * SETS_PER_USE + listed)
                if listed == tables.remembered[question.term, case, system]:
                    _remember(state, question, size, larger[case, system, row])
                    tables.remembered[question.term, case, system] += 1
                hit = larger[case, system, row, HIT]
                miss = larger[case, system, row, MISS]
                middle = larger[case, system, row, CORRECTION + MIDDLE]
                low = larger[case, system, row, CORRECTION + LOW]
                high = larger[case, system, row, CORRECTION + HIGH]
                for place in range(size):
                    use = as_index(scratch.free[as_index(scratch.chosen[place])])
                    middle *= tables.earlier[use, case, system, MIDDLE]
                    low *= tables.earlier[use, case, system, LOW]
                    high *= tables.earlier[use, case, system, HIGH]
                # Past the range of doubles a product is no number, and only the limits are known.
                factors = (
                    min(middle, 1.0) if middle < math.inf else 0.0,
                    low if low <= 1.0 else 0.0,
                    high if high <= 1.0 else 1.0,
                )
            else:
                hit, miss = _weigh_chosen(state, question, size)
                factors = tilt(state, question, size, as_bool(False))
            hits = counted(hits, hit, factors)
            misses = counted(misses, miss, factors)
            listed += 1
            _next_combination(scratch.chosen, size, count)
    return hits, misses


@lean
def _remember(state: State, question: Question, size: int, row: Array) -> None:
    row[HIT], row[MISS] = _weigh_chosen(state, question, size)
    corrections = tilt(state, question, size, as_bool(True))
    for end in range(3):
        row[CORRECTION + end] = corrections[end]


@lean
def _weigh_chosen(state: State, question: Question, size: int) -> tuple[float, float]:
    """The weights of a hit and of a miss with just the chosen uses failed, before any tilt."""
    layout, _, _, scratch = state
    odds = 1.0
    for place in range(size):
        variable = layout.variables[layout.uses[scratch.free[scratch.chosen[place]]].variable]
        odds *= variable.fails / variable.works
    _force_chosen(layout, scratch, size, as_int(FAILS))
    hit, miss = outcome(state, question, as_bool(True))
    _force_chosen(layout, scratch, size, as_int(NONE))
    return odds * hit, odds * miss


@lean
def _next_combination(chosen: Array, size: int, count: int) -> None:
    place = size - 1
    while place > 0 and chosen[place] == count - size + place:
        place -= 1
    chosen[place] += 1
    for later in range(place + 1, size):
        chosen[later] = chosen[later - 1] + 1
