"""The probability that all terms work: the product, over the terms in the order of their ranks, of
the probability that each works given that the earlier ones do. Only what a change reaches is redone.
"""

import math

import numpy as np

from faultrank.engine.kernels.brackets.cases import add_up_cases
from faultrank.engine.kernels.brackets.shares import (
    Question,
    closed,
    counted,
    is_settled,
    list_free,
    list_larger_sets,
    start,
)
from faultrank.engine.kernels.brackets.state import (
    BARE,
    DEAD,
    FAILS_WITH,
    HIGH,
    LOW,
    MIDDLE,
    ROUNDING,
    TILT,
    UNBOUNDED,
    WORKS_WITH,
    Layout,
    State,
    is_free,
    is_on,
)
from faultrank.engine.kernels.brackets.terms import tabulate
from faultrank.engine.kernels.compiling import (
    Array,
    Record,
    as_bool,
    as_index,
    as_int,
    helper,
    kernel,
    lean,
)
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

_SHIFT = 0.25
"""The estimate's tilts take the neighbours' other variables at their own probabilities, though those
fail less often given that terms work. So it is moved this far towards the riskier end, except where
systems are subtracted: their errors must match, and then they cancel."""


@kernel
def update(state: State, changed_variables: Array, changed_terms: Array) -> Array:
    """Follow a change to these variables and terms. Gives the variables with new ceilings."""
    layout, plan, tables, _ = state
    variables, terms, uses, users, _ = layout
    listed = np.empty(len(terms), np.int64)
    count = as_int(0)
    for number in changed_terms:
        count = _list_term(terms, listed, count, number)
    for slot in changed_variables:
        variable = variables[slot]
        for user in range(variable.first_user, variable.first_user + variable.users):
            if variable.hub == NONE:  # A hub's change comes with a new plan, and all the terms.
                count = _list_term(terms, listed, count, as_int(uses[users[user]].term))
    changed = count
    for number in listed[:changed]:
        if terms[number].group != NONE:
            tabulate(state, number)
        _set_rough_logs(state, number)
        _forget_larger_sets(layout, tables.remembered, number)

    reached = _variables_of(layout, listed[:changed])
    for slot in reached:
        _set_ceiling(layout, variables[slot])
        if is_free(variables[slot]):
            _multiply_tilts(state, variables[slot])
    # Until the neighbours are added, the terms that are listed are just those that changed.
    firsts = np.array([_first_listed_user(layout, variables[slot]) for slot in reached])
    for at, slot in enumerate(reached):
        variable = variables[slot]
        if is_free(variable):
            for user in range(firsts[at], variable.first_user + variable.users):
                count = _list_term(terms, listed, count, as_int(uses[users[user]].term))
    for number in listed[:count]:
        terms[number].listed = False
        if terms[number].group != NONE:
            _set_fine_logs(state, number)

    _add_up_logs(tables.sums, listed[:count], as_int(0), plan.fine)
    _add_up_logs(tables.sums, listed[:changed], plan.fine, len(plan.cases))
    add_up_cases(plan, tables)
    return reached


@lean
def _list_term(terms: Array, listed: Array, count: int, number: int) -> int:
    if terms[number].listed:
        return count
    terms[number].listed = True
    listed[count] = number
    return count + 1


@lean
def _forget_larger_sets(layout: Layout, remembered: Array, number: int) -> None:
    """Those of a term that has changed, and of the later terms that share several of its variables."""
    variables, terms, uses, users, _ = layout
    term = terms[number]
    remembered[number] = 0
    for step in (1, -1):
        for use in range(term.first_use, term.first_use + term.uses):
            variable = variables[uses[use].variable]
            if is_free(variable):
                for user in range(variable.first_user, variable.first_user + variable.users):
                    other = uses[users[user]].term
                    terms[other].hits += step
                    if terms[other].hits == 2 and terms[other].rank > term.rank:
                        remembered[other] = 0


@lean
def _first_listed_user(layout: Layout, variable: Record) -> int:
    user = as_int(variable["first_user"])
    while is_free(variable) and not layout.terms[layout.uses[layout.users[user]].term].listed:
        user += 1
    return user


@helper
def _variables_of(layout: Layout, numbers: Array) -> Array:
    variables, terms, uses, _, _ = layout
    found = np.empty(len(variables), np.int64)
    count = 0
    for number in numbers:
        for use in range(terms[number].first_use, terms[number].first_use + terms[number].uses):
            if not variables[uses[use].variable].listed:
                variables[uses[use].variable].listed = True
                found[count] = uses[use].variable
                count += 1
    for slot in found[:count]:
        variables[slot].listed = False
    return found[:count]


@lean
def _set_ceiling(layout: Layout, variable: Record) -> None:
    variable["ceiling"] = UNBOUNDED
    if variable["hub"] == NONE and (variable["users"] == 1 or variable["works"] > 0.0):
        total = 0.0
        for user in range(variable["first_user"], variable["first_user"] + variable["users"]):
            total += layout.uses[layout.users[user]].ceiling
        variable["ceiling"] = min(total, 1.0 / variable["works"], UNBOUNDED)


@lean
def _multiply_tilts(state: State, variable: Record) -> None:
    layout, plan, tables, _ = state
    earlier = tables.earlier
    singles = tables.singles
    first = variable["first_user"]
    earlier[layout.users[first]] = 1.0
    for user in range(first + 1, first + variable["users"]):
        previous = as_index(layout.users[user - 1])
        use = as_index(layout.users[user])
        for system in range(len(plan.systems)):
            counts = is_on(plan.systems[system], layout.terms[layout.uses[previous].term])
            for case in range(plan.fine):
                for end in range(3):
                    factor = singles[previous, case, TILT + end] if counts else 1.0
                    earlier[use, case, system, end] = earlier[previous, case, system, end] * factor


@lean
def _log_works(works: float, fails: float) -> float:
    if fails < 1e-4:  # As exact as `log1p` here, and far quicker.
        return -fails * (1.0 + fails * (1 / 2 + fails * (1 / 3 + fails / 4)))
    return math.log1p(-fails) if fails < 0.5 else math.log(works)


@lean
def _set_rough_logs(state: State, number: int) -> None:
    """Given that others work, a term fails no more often than alone, and no less than when bare."""
    layout, plan, tables, _ = state
    leaf = len(tables.sums) // 2 + number
    own = tables.own
    for system in range(len(plan.systems)):
        counts = is_on(plan.systems[system], layout.terms[number])
        for case in range(len(plan.cases)):
            is_dead = counts and own[number, case, BARE + WORKS] == 0.0
            low = high = 0.0
            if counts and not is_dead:
                low = _log_works(own[number, case, WORKS], own[number, case, FAILS])
                high = _log_works(own[number, case, BARE + WORKS], own[number, case, BARE + FAILS])
            tables.sums[leaf, case, system, MIDDLE] = low
            tables.sums[leaf, case, system, LOW] = low
            tables.sums[leaf, case, system, HIGH] = high
            tables.sums[leaf, case, system, DEAD] = is_dead


@lean
def _set_fine_logs(state: State, number: int) -> None:
    layout, plan, tables, scratch = state
    term = layout.terms[number]
    own = tables.own
    singles = tables.singles
    earlier = tables.earlier
    sums = tables.sums
    leaf = len(sums) // 2 + number
    count, calm = list_free(layout, term, as_int(NONE), scratch.free)
    shift = 0.0 if len(plan.coefficients) else _SHIFT
    per_calm = 1.0 / calm
    odds = scratch.entries
    for place in range(count):
        variable = layout.variables[layout.uses[scratch.free[place]].variable]
        odds[place, 0] = variable.fails / variable.works
    for system in range(len(plan.systems)):
        if not is_on(plan.systems[system], term):
            continue
        # What is left unlisted must be small beside the risk that terms have around here.
        risk = term.fails
        for use in scratch.free[:count]:
            variable = layout.variables[layout.uses[use].variable]
            risk += variable.fails * (1.0 - earlier[use, 0, system, MIDDLE]) / variable.users
        for case in range(plan.fine):
            if own[number, case, BARE + WORKS] == 0.0:
                continue
            works = own[number, case, WORKS]
            fails = own[number, case, FAILS]
            hits = start(own[number, case, BARE + FAILS], fails * per_calm)
            misses = start(own[number, case, BARE + WORKS], works * per_calm)
            for place in range(count):
                use = as_index(scratch.free[place])
                weight = odds[place, 0]
                tilt = (
                    earlier[use, case, system, MIDDLE],
                    earlier[use, case, system, LOW],
                    earlier[use, case, system, HIGH],
                )
                hits = counted(hits, weight * singles[use, case, FAILS_WITH], tilt)
                misses = counted(misses, weight * singles[use, case, WORKS_WITH], tilt)
            tolerance = risk * plan.cases[case].precision
            if not is_settled(hits, misses, tolerance):
                bits = plan.systems[system]
                question = Question(number, case, bits, as_int(NONE), as_bool(False), term.rank)
                hits, misses = list_larger_sets(state, question, count, tolerance, hits, misses)
            hit = closed(hits, 0.0)
            miss = closed(misses, ROUNDING * own[number, case, BARE + WORKS] * per_calm)
            least = _log_works(works, fails)
            middle = _log_miss(hit[MIDDLE], miss[MIDDLE], least)
            low = _log_miss(hit[HIGH], miss[LOW], least)
            sums[leaf, case, system, MIDDLE] = (
                middle + shift * (low - middle) if low > -math.inf else middle
            )
            sums[leaf, case, system, LOW] = low
            sums[leaf, case, system, HIGH] = _log_miss(hit[LOW], miss[HIGH], least)


@lean
def _log_miss(hit: float, miss: float, least: float) -> float:
    """The logarithm of the share of misses. No term works less often for others working."""
    per_total = 1.0 / (hit + miss)
    log = _log_works(miss * per_total, hit * per_total)
    return log if log > least else least


@helper
def _add_up_logs(sums: Array, numbers: Array, first_case: int, end_case: int) -> None:
    """Redo the sums above these terms. Nothing is subtracted, so no past change leaves a trace."""
    flat = sums.reshape(len(sums), -1)
    width = sums.shape[2] * sums.shape[3]
    nodes = numbers + len(sums) // 2
    is_due = np.zeros(len(sums) // 2, np.bool_)
    count = len(nodes)
    while count and nodes[0] > 1:
        kept = 0
        for at in range(count):
            parent = nodes[at] // 2
            if not is_due[parent]:
                is_due[parent] = True
                nodes[kept] = parent
                kept += 1
                total = flat[parent, first_case * width : end_case * width]
                left = flat[2 * parent, first_case * width :]
                right = flat[2 * parent + 1, first_case * width :]
                for column in range(len(total)):
                    total[column] = left[column] + right[column]
        count = kept
