"""Quick upper bounds on Birnbaum values, so that only a shortlist needs brackets.

A variable is critical for the module only where it is critical for one of its terms, which its
ceiling bounds. Where a group has a fallback, another group must have failed as well.
"""

from faultrank.engine.kernels.brackets.shares import list_free
from faultrank.engine.kernels.brackets.state import (
    HIGH,
    LOW,
    SLOPE,
    TILT,
    UNBOUNDED,
    State,
    is_shared,
)
from faultrank.engine.kernels.brackets.terms import noise
from faultrank.engine.kernels.compiling import as_int, lean
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

_WORTH_TIGHTENING = 1e-4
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
        for case in range(plan.fine):
            slope = tables.singles[use, case, SLOPE]
            if plan.cases[case].weight * slope * len(own_users) > _WORTH_TIGHTENING * whole:
                slope = min(slope, _with_fallback_failed(state, as_int(use), case, slope))
            total += plan.cases[case].weight * slope
    return min(total, ceiling)


@lean
def _with_fallback_failed(state: State, use: int, case: int, slope: float) -> float:
    """At least the probability that the use is critical in its term, and its group in the module."""
    layout, plan, tables, scratch = state
    term = layout.terms[layout.uses[use].term]
    slot = as_int(layout.uses[use].variable)
    if not len(plan.coefficients):
        return slope * tables.gains[case, term.group, HIGH]
    if plan.fails[1 << term.group]:
        return slope
    others = len(plan.fails) - 1 - (1 << term.group)
    fallback_fails = 1.0
    for system, bits in enumerate(plan.systems):
        if bits & others == others:
            fallback_fails = min(fallback_fails, tables.columns[case, system, FAILS, HIGH])
    if is_shared(layout.variables[slot]):
        fallback_fails += _harm(state, slot, term.group, case)
    # The term's other shared variables may be what makes it critical, and harm the fallback too.
    exposure = 0.0
    count, _ = list_free(layout, term, slot, scratch.free)
    for place in range(count):
        other = as_int(layout.uses[scratch.free[place]].variable)
        harm = 1.0 if term.entwined else _harm(state, other, term.group, case)
        exposure += layout.variables[other].fails * harm
    return slope * fallback_fails + exposure


@lean
def _harm(state: State, slot: int, group: int, case: int) -> float:
    """At least the share by which the variable's failure makes the other groups work less."""
    layout, _, tables, _ = state
    variable = layout.variables[slot]
    if variable.works == 0.0 or not variable.crosses:
        return 0.0
    tilt = 1.0
    for user in range(variable.first_user, variable.first_user + variable.users):
        use = layout.users[user]
        if layout.terms[layout.uses[use].term].group != group:
            tilt *= tables.singles[use, case, TILT + LOW]
    return 1.0 - tilt
