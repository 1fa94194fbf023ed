"""Brackets for the Birnbaum values of a few variables.

The uses of the *pivot* are failed one after another. Each step lowers the probability that all
terms work by a share that `shares` brackets, and the steps multiply to R: the probability of
working with the pivot failed, over that with the pivot working. With Z the probability of working
as things are, the Birnbaum value is Z (1 - R) / (1 - p + p R).
"""

import numpy as np

from faultrank.engine.kernels.brackets.cases import OUTWARDS, live_works
from faultrank.engine.kernels.brackets.screening import screen
from faultrank.engine.kernels.brackets.shares import (
    ANY_RANK,
    Ends,
    Question,
    closed,
    counted,
    list_free,
    list_larger_sets,
    outcome,
    share,
    start,
    tilt,
)
from faultrank.engine.kernels.brackets.state import (
    BARE,
    DEAD,
    HIGH,
    HIT,
    LOW,
    MIDDLE,
    MISS,
    OFF,
    OPPOSITE,
    ROUNDING,
    SLOPE,
    State,
    is_on,
)
from faultrank.engine.kernels.brackets.terms import evaluate, noise, sweep_down
from faultrank.engine.kernels.compiling import Array, Record, as_bool, as_int, kernel, lean
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

_FALL, _RATIO, _COLUMN, _CASE = 0, 1, 2, 3
"""Rows of the work array: 1 - R; R; the Birnbaum value in one system; and in one case."""


@kernel
def birnbaum(state: State, slots: Array) -> Array:
    """One row for each variable, with a column for each end."""
    result = np.zeros((len(slots), 3))
    work = np.zeros((4, 3))
    for at, slot in enumerate(slots):
        ends = result[at]
        if state.layout.variables[slot].hub == NONE:
            _of_pivot(state, slot, work, ends)
        else:
            _of_hub(state, slot, ends)
        # The estimate must respect the bounds by which the leaders were shortlisted.
        ends[HIGH] = min(ends[HIGH] * (1.0 + OUTWARDS[HIGH]), screen(state, slot))
        ends[LOW] = min(ends[LOW] * (1.0 + OUTWARDS[LOW]), ends[HIGH])
        ends[MIDDLE] = min(max(ends[MIDDLE], ends[LOW]), ends[HIGH], _most(state, slot))
        ends[LOW] = min(ends[LOW], ends[MIDDLE])
    return result


@kernel
def upper_bounds(state: State, slots: Array) -> Array:
    """Far quicker than `birnbaum`, and never below its estimates."""
    result = np.empty(len(slots))
    for at, slot in enumerate(slots):
        if state.layout.variables[slot].hub == NONE:
            result[at] = screen(state, slot)
        else:
            ends = np.zeros(3)
            _of_hub(state, slot, ends)
            result[at] = ends[HIGH] * (1.0 + OUTWARDS[HIGH])
    return result


@lean
def _most(state: State, slot: int) -> float:
    """Beyond this, the estimate with the variable failed would pass 1, or with it working, 0."""
    variable = state.layout.variables[slot]
    value = state.tables.outcomes[len(state.plan.cases)]
    most = 1.0
    if variable.works > 0.0:
        most = min(most, value[WORKS, MIDDLE] / variable.works)
    if variable.fails > 0.0:
        most = min(most, value[FAILS, MIDDLE] / variable.fails)
    return most


@lean
def _of_hub(state: State, slot: int, ends: Array) -> None:
    """The difference between the cases that differ in this hub alone."""
    layout, plan, tables, _ = state
    outcomes = tables.outcomes
    variable = layout.variables[slot]
    is_failed = variable.works == 0.0
    missing = 1.0 + ROUNDING / 100
    best = 0.0
    for case in range(len(plan.cases)):
        other = plan.links[case, variable.hub]
        if other == NONE:
            continue
        weight = plan.cases[other].weight / (1.0 if is_failed else variable.works)
        missing -= weight
        working = case if is_failed else other
        failed = other if is_failed else case
        best = max(best, outcomes[working, WORKS, HIGH])
        for end in range(3):
            more = outcomes[failed, FAILS, end]
            fewer = outcomes[working, FAILS, OPPOSITE[end]]
            if outcomes[failed, FAILS, MIDDLE] > outcomes[working, WORKS, MIDDLE]:
                more = outcomes[working, WORKS, end]
                fewer = outcomes[failed, WORKS, OPPOSITE[end]]
            if end == HIGH or more - fewer > 100 * ROUNDING * more:
                ends[end] += weight * max(more - fewer, 0.0)
    ends[HIGH] += max(missing, 0.0) * best


@lean
def _of_pivot(state: State, slot: int, work: Array, ends: Array) -> None:
    layout, plan, tables, _ = state
    variable = layout.variables[slot]
    slope = rough_slope = 0.0
    for user in range(variable.first_user, variable.first_user + variable.users):
        slope += layout.uses[layout.users[user]].slope
        rough_slope += layout.uses[layout.users[user]].rough_slope
    for case in range(plan.fine):
        weight = plan.cases[case].weight
        if weight == 0.0:
            continue
        for end in range(3):
            work[_CASE, end] = 0.0
        for system in range(len(plan.systems)):
            _in_column(state, slot, case, system, slope * plan.cases[case].precision, work)
            for end in range(3):
                gain = tables.gains[case, system, end]
                work[_CASE, end] += gain * work[_COLUMN, end if gain > 0 else OPPOSITE[end]]
        for end in range(3):
            ends[end] += weight * max(work[_CASE, end], 0.0)

    # In the other cases it is critical at most where it is so in a term, and the module works.
    weight = plan.unlisted
    works = 0.0
    most = plan.unlisted * tables.outcomes[0, WORKS, HIGH]
    for case in range(plan.fine, len(plan.cases)):
        weight += plan.cases[case].weight
        works += plan.cases[case].weight * tables.outcomes[case, WORKS, MIDDLE]
        most += plan.cases[case].weight * tables.outcomes[case, WORKS, HIGH]
    if weight > 0.0:
        most = most / variable.works if variable.works > 0.0 else 1.0
        ends[MIDDLE] += rough_slope * works / weight
        ends[HIGH] += min(rough_slope + 2 * _noise_of(state, variable), most)


@lean
def _noise_of(state: State, variable: Record) -> float:
    layout = state.layout
    total = 0.0
    for user in range(variable["first_user"], variable["first_user"] + variable["users"]):
        use = layout.uses[layout.users[user]]
        total += noise(1.0, layout.terms[use.term].fails, use.slope)
    return total


@lean
def _in_column(
    state: State, slot: int, case: int, system: int, tolerance: float, work: Array
) -> None:
    """The Birnbaum value in one case and system, into `work[_COLUMN]`."""
    layout, plan, tables, _ = state
    variable = layout.variables[slot]
    own_users = layout.users[variable.first_user : variable.first_user + variable.users]
    bits = plan.systems[system]
    dead = 0
    for use in own_users:
        term = layout.terms[layout.uses[use].term]
        is_dead = tables.own[layout.uses[use].term, case, BARE + WORKS] == 0.0
        term.pivot = OFF if is_dead or not is_on(bits, term) else WORKS
        dead += is_dead and is_on(bits, term)
    for end in range(3):
        work[_FALL, end] = work[_COLUMN, end] = 0.0
        work[_RATIO, end] = 1.0
    # A system that is sure to fail can only be saved by a failed pivot that is in all dead terms.
    all_dead = tables.sums[1, case, system, DEAD]
    if not all_dead or (variable.works == 0.0 and dead == all_dead):
        for use in own_users:
            number = as_int(layout.uses[use].term)
            if layout.terms[number].pivot == WORKS and work[_RATIO, HIGH] > 0.0:
                question = Question(number, case, bits, slot, as_bool(True), as_int(ANY_RANK))
                hit, miss = _flip(state, question, as_int(use), tolerance)
                layout.terms[number].pivot = FAILS
                for end in range(3):
                    work[_FALL, end] += work[_RATIO, OPPOSITE[end]] * hit[end]
                for end in range(3):
                    work[_RATIO, end] *= miss[end]
        for end in range(3):
            below = variable.works + variable.fails * work[_RATIO, OPPOSITE[end]]
            works = live_works(tables, case, system, end)
            works_without = works / below if works < below else 1.0
            work[_COLUMN, end] = works_without * (1.0 if dead else work[_FALL, end])
        if dead:
            _revive(state, slot, case, bits, tolerance, work)
    for use in own_users:
        layout.terms[layout.uses[use].term].pivot = NONE


@lean
def _revive(state: State, slot: int, case: int, bits: int, tolerance: float, work: Array) -> None:
    """Bring in the dead terms one after another, now with the pivot working."""
    layout = state.layout
    variable = layout.variables[slot]
    own_users = layout.users[variable.first_user : variable.first_user + variable.users]
    for use in own_users:
        if layout.terms[layout.uses[use].term].pivot == FAILS:
            layout.terms[layout.uses[use].term].pivot = WORKS
    for use in own_users:
        number = as_int(layout.uses[use].term)
        if layout.terms[number].pivot == OFF and is_on(bits, layout.terms[number]):
            question = Question(number, case, bits, slot, as_bool(False), as_int(ANY_RANK))
            _, miss = _bracket(state, question, tolerance)
            layout.terms[number].pivot = WORKS
            for end in range(3):
                work[_COLUMN, end] *= miss[end]


@lean
def _flip(state: State, question: Question, use: int, tolerance: float) -> tuple[Ends, Ends]:
    """The share by which failing this use lowers the probability that all terms work."""
    layout, _, tables, scratch = state
    own = tables.own[question.term, question.case]
    slope = tables.singles[use, question.case, SLOPE]
    _, calm = list_free(layout, layout.terms[question.term], as_int(NONE), scratch.free)
    most = (slope + noise(own[WORKS], own[FAILS], slope)) / (calm * own[BARE + WORKS])
    if not most < min(tolerance, 0.5):
        return _bracket(state, question, tolerance)
    works_without = own[WORKS] + layout.variables[question.pivot].fails * slope
    estimate = slope / works_without
    return (estimate, 0.0, most), (1.0 - estimate, 1.0 - most, 1.0)


@lean
def _bracket(state: State, question: Question, tolerance: float) -> tuple[Ends, Ends]:
    """The shares of hits and of misses."""
    layout, _, _, scratch = state
    count, calm = list_free(layout, layout.terms[question.term], question.pivot, scratch.free)
    whole_hit, whole_miss = outcome(state, question, as_bool(False))
    bare_hit, bare_miss = outcome(state, question, as_bool(True))
    if bare_miss == 0.0:
        return (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)
    hits = start(bare_hit, whole_hit / calm)
    misses = start(bare_miss, whole_miss / calm)
    subtracted = _tabulate_singles(state, question, count, bare_hit, bare_miss)
    for place in range(count):
        variable = layout.variables[layout.uses[scratch.free[place]].variable]
        odds = variable.fails / variable.works
        scratch.chosen[0] = place
        factors = tilt(state, question, as_int(1), as_bool(False))
        hits = counted(hits, odds * scratch.entries[place, HIT], factors)
        misses = counted(misses, odds * scratch.entries[place, MISS], factors)
    hits, misses = list_larger_sets(state, question, count, tolerance, hits, misses)
    own = state.tables.own[question.term, question.case]
    hit = closed(hits, noise(own[WORKS], own[FAILS], whole_hit) / calm + ROUNDING * subtracted)
    miss = closed(misses, ROUNDING * bare_miss / calm)
    return share(hit, miss), share(miss, hit)


@lean
def _tabulate_singles(
    state: State, question: Question, count: int, bare_hit: float, bare_miss: float
) -> float:
    """The outcome with each free variable failed alone, from the bare term's derivatives.

    Gives the weight of what was subtracted from the hits.
    """
    layout, plan, _, scratch = state
    term = layout.terms[question.term]
    entries = scratch.entries
    subtracted = 0.0
    for forced in range(WORKS, FAILS + 1 if question.flips else FAILS):
        layout.variables[question.pivot].forced = forced
        evaluate(layout, scratch, term, plan.cases[question.case].failed, as_bool(True))
        sweep_down(layout.rows, term, scratch)
        for place in range(count):
            slope = scratch.slopes[scratch.free[place] - term.first_use]
            variable = layout.variables[layout.uses[scratch.free[place]].variable]
            subtracted += (slope + bare_hit) * variable.fails / variable.works
            entries[place, MISS] = max(bare_miss - slope, 0.0)
            if forced == WORKS:
                entries[place, HIT] = bare_hit - slope if question.flips else bare_hit + slope
            else:
                entries[place, HIT] = max(entries[place, HIT] + slope, 0.0)
    layout.variables[question.pivot].forced = NONE
    return subtracted
