"""Quick upper bounds on Birnbaum values, so that only a shortlist needs brackets.

A variable is critical for the module only where it is critical for one of its terms, which its
ceiling bounds. Where a group has a fallback, another group must have failed as well.
"""

from faultrank.engine.kernels.brackets.shares import ANY_RANK, Question, list_free, tilt
from faultrank.engine.kernels.brackets.state import (
    HIGH,
    LOW,
    SLOPE,
    TILT,
    UNBOUNDED,
    State,
    is_on,
    is_shared,
)
from faultrank.engine.kernels.brackets.terms import noise
from faultrank.engine.kernels.compiling import as_bool, as_int, lean
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

_WORTH_TIGHTENING = 1e-3
"""A part of a variable's own derivative that is smaller than this is taken as it is."""


@lean
def screen(state: State, slot: int) -> float:
    layout, plan, tables, _ = state
    variable = layout.variables[slot]
    ceiling = 1.0
    if variable.ceiling < UNBOUNDED:
        ceiling = min(variable.ceiling * tables.outcomes[len(plan.cases), WORKS, HIGH], 1.0)
    if variable.hub != NONE or ceiling == 0.0 or len(plan.fails) == 2:
        return ceiling
    own_users = layout.users[variable.first_user : variable.first_user + variable.users]
    whole = 0.0
    for use in own_users:
        whole += layout.uses[use].slope
    total = 0.0
    for use in own_users:
        entry = layout.uses[use]
        total += entry.rough_slope + 3 * noise(1.0, layout.terms[entry.term].fails, entry.slope)
        group = layout.terms[entry.term].group
        for case in range(plan.fine):
            weight = plan.cases[case].weight
            slope = tables.singles[use, case, SLOPE]
            if not len(plan.coefficients):
                slope *= min(tables.gains[case, group, HIGH], 1.0)
            elif weight * slope * len(own_users) > _WORTH_TIGHTENING * whole:
                slope = min(slope, _with_fallback_failed(state, as_int(use), case, slope))
            total += weight * slope
    return min(total, ceiling)


@lean
def _with_fallback_failed(state: State, use: int, case: int, slope: float) -> float:
    """At least the probability that the use is critical in its term, and another group fails.

    That group may fail by itself, or be harmed by this variable, or by those of the term's other
    shared variables that make this one critical.
    """
    layout, plan, tables, scratch = state
    number = as_int(layout.uses[use].term)
    term = layout.terms[number]
    variable = layout.variables[layout.uses[use].variable]
    others = len(plan.fails) - 1 - (1 << term.group)
    fallback = NONE
    for system, bits in enumerate(plan.systems):
        if bits & others == others and (fallback == NONE or bits == others):
            fallback = system
    is_idle = is_shared(variable) and variable.fails == 0.0
    if plan.fails[1 << term.group] or fallback == NONE or is_idle:
        return slope
    fails = tables.columns[case, fallback, FAILS, HIGH]
    if fails > 0.5:
        return slope
    count, _ = list_free(layout, term, as_int(NONE), scratch.free)
    own_place = NONE
    for place in range(count):
        if scratch.free[place] == use:
            own_place = place
    own_harm = exposure = one = several = 0.0
    for place in range(count):
        other = layout.variables[layout.uses[scratch.free[place]].variable]
        last = layout.users[other.first_user + other.users - 1]
        spared = tables.earlier[last, case, fallback, LOW]
        if is_on(plan.systems[fallback], layout.terms[layout.uses[last].term]):
            spared *= tables.singles[last, case, TILT + LOW]
        if place == own_place:
            own_harm = 1.0 - spared
            continue
        if term.entwined and own_place != NONE and slope * fails < other.fails < 4 * slope:
            scratch.chosen[0] = own_place
            scratch.chosen[1] = place
            question = Question(
                number, case, others, as_int(NONE), as_bool(False), as_int(ANY_RANK)
            )
            spared = tilt(state, question, as_int(2), as_bool(False))[LOW]
        elif term.entwined and own_place != NONE:
            spared = 0.0
        exposure += other.fails * (1.0 - spared)
        several += other.fails * one
        one += other.fails
    return slope * (fails + own_harm) + exposure + (several if term.entwined else 0.0)
