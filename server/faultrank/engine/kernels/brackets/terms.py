"""Evaluating one term on its own, and the tables that are kept of it."""

from faultrank.engine.kernels.brackets.state import (
    BARE,
    FAILS_WITH,
    HIGH,
    LOW,
    MIDDLE,
    ROUNDING,
    SLOPE,
    TILT,
    UNBOUNDED,
    WORKS_WITH,
    Layout,
    Scratch,
    State,
    is_shared,
)
from faultrank.engine.kernels.compiling import Array, Record, as_bool, as_index, as_int, lean
from faultrank.engine.kernels.construct import HIGH as HIGH_BRANCH
from faultrank.engine.kernels.construct import LOW as LOW_BRANCH
from faultrank.engine.kernels.sweep import FAILS, INPUT, WORKS
from faultrank.engine.kernels.tree import NONE


@lean
def sweep_up(rows: Array, term: Record, inputs: Array, below: Array) -> tuple[float, float]:
    """P(works) and P(fails) of a term, given those of its inputs."""
    first = term["first_row"]
    below[0, WORKS] = below[1, FAILS] = 1.0
    below[0, FAILS] = below[1, WORKS] = 0.0
    for node in range(2, term["rows"]):
        row = as_index(first + node)
        low = as_index(rows[row, LOW_BRANCH])
        high = as_index(rows[row, HIGH_BRANCH])
        works = inputs[as_index(rows[row, INPUT]), WORKS]
        fails = inputs[as_index(rows[row, INPUT]), FAILS]
        below[as_index(node), WORKS] = works * below[low, WORKS] + fails * below[high, WORKS]
        below[as_index(node), FAILS] = works * below[low, FAILS] + fails * below[high, FAILS]
    return below[term["rows"] - 1, WORKS], below[term["rows"] - 1, FAILS]


@lean
def sweep_down(rows: Array, term: Record, scratch: Scratch) -> None:
    """After `sweep_up`, put the derivative by each input into `scratch.slopes`."""
    inputs, below, reach, slopes = scratch[:4]
    for index in range(term["uses"]):
        slopes[index] = 0.0
    for node in range(term["rows"]):
        reach[node] = 0.0
    reach[term["rows"] - 1] = 1.0
    for node in range(term["rows"] - 1, 1, -1):
        here = reach[as_index(node)]
        if here > 0.0:
            row = as_index(term["first_row"] + node)
            low = as_index(rows[row, LOW_BRANCH])
            high = as_index(rows[row, HIGH_BRANCH])
            index = as_index(rows[row, INPUT])
            # The difference is taken on the rarer outcome, which keeps more digits.
            if below[high, FAILS] < below[low, WORKS]:
                gap = below[high, FAILS] - below[low, FAILS]
            else:
                gap = below[low, WORKS] - below[high, WORKS]
            slopes[index] += here * max(gap, 0.0)
            reach[low] += here * inputs[index, WORKS]
            reach[high] += here * inputs[index, FAILS]


@lean
def evaluate(
    layout: Layout, scratch: Scratch, term: Record, failed_hubs: int, bare: bool
) -> tuple[float, float]:
    """P(works) and P(fails) in one case; with `failed_hubs` at NONE, over all cases.

    In the `bare` term every shared variable works, unless it is forced or is sure to fail.
    """
    inputs = scratch.inputs
    for index in range(term["uses"]):
        variable = layout.variables[as_index(layout.uses[term["first_use"] + index].variable)]
        works = variable.works
        fails = variable.fails
        if variable.forced != NONE:
            fails = float(variable.forced)
            works = 1.0 - fails
        elif variable.hub != NONE and failed_hubs != NONE:
            fails = float((failed_hubs >> variable.hub) & 1)
            works = 1.0 - fails
        elif bare and variable.users > 1 and works > 0.0:
            fails = 0.0
            works = 1.0
        inputs[index, WORKS] = works
        inputs[index, FAILS] = fails
    return sweep_up(layout.rows, term, inputs, scratch.below)


@lean
def noise(works: float, fails: float, slope: float) -> float:
    """How far rounding may have moved a term's derivative."""
    return ROUNDING * (min(works, fails) + slope)


@lean
def tabulate(state: State, number: int) -> None:
    """Bring all that depends on this term alone up to date."""
    layout, plan, tables, _ = state
    term = layout.terms[number]
    term.hubs = 0
    for use in range(term.first_use, term.first_use + term.uses):
        hub = layout.variables[layout.uses[use].variable].hub
        if hub != NONE:
            term.hubs |= as_int(1) << hub
    for case in range(len(plan.cases)):
        foreign = plan.cases[case].flips & ~term.hubs
        if not foreign:
            _tabulate_case(state, number, case)
            continue
        # The term cannot tell this case from an earlier one.
        hub = 0
        while not (foreign >> hub) & 1:
            hub += 1
        source = plan.links[case, hub]
        for column in range(tables.own.shape[2]):
            tables.own[number, case, column] = tables.own[number, source, column]
        for use in range(term.first_use, term.first_use + term.uses * (case < plan.fine)):
            for column in range(tables.singles.shape[2]):
                tables.singles[use, case, column] = tables.singles[use, source, column]
    _set_ceilings(state, term)


@lean
def _tabulate_case(state: State, number: int, case: int) -> None:
    layout, plan, tables, scratch = state
    term = layout.terms[number]
    singles = tables.singles
    failed_hubs = plan.cases[case].failed
    works, fails = evaluate(layout, scratch, term, failed_hubs, as_bool(False))
    if case < plan.fine:
        sweep_down(layout.rows, term, scratch)
        for index in range(term.uses):
            singles[term.first_use + index, case, SLOPE] = scratch.slopes[index]
    bare_works, bare_fails = evaluate(layout, scratch, term, failed_hubs, as_bool(True))
    tables.own[number, case, WORKS] = works
    tables.own[number, case, FAILS] = fails
    tables.own[number, case, BARE + WORKS] = bare_works
    tables.own[number, case, BARE + FAILS] = bare_fails
    if case >= plan.fine:
        return
    sweep_down(layout.rows, term, scratch)
    for index in range(term.uses):
        use = term.first_use + index
        variable = layout.variables[layout.uses[use].variable]
        if is_shared(variable):
            bare_with = max(bare_works - scratch.slopes[index], 0.0)
            singles[use, case, WORKS_WITH] = bare_with
            singles[use, case, FAILS_WITH] = bare_fails + scratch.slopes[index]
            works_with = max(works - variable.works * singles[use, case, SLOPE], 0.0)
            works_without = works + variable.fails * singles[use, case, SLOPE]
            middle, low, high = tilt_of_term(works_with, works_without, bare_with, bare_works)
            singles[use, case, TILT + MIDDLE] = middle
            singles[use, case, TILT + LOW] = low
            singles[use, case, TILT + HIGH] = high


@lean
def tilt_of_term(
    works_with: float, works_without: float, bare_with: float, bare_without: float
) -> tuple[float, float, float]:
    """The factor by which some failures lower a term's probability of working, at each end.

    Whatever else is known to work, the term's probability lies between its own and the bare one.
    """
    if works_without == 0.0:  # A term that cannot work is left out of its neighbours' brackets.
        return 1.0, 1.0, 1.0
    low = max(works_with / bare_without - ROUNDING, 0.0)
    high = min((bare_with + ROUNDING * bare_without) / works_without, 1.0)
    return min(works_with / works_without, 1.0), low, high


@lean
def _set_ceilings(state: State, term: Record) -> None:
    """Bound each Birnbaum value by the term's own derivative, which ignores its neighbours."""
    layout, plan, tables, scratch = state
    floor, _ = evaluate(layout, scratch, term, as_int(NONE), as_bool(True))
    for use in range(term["first_use"], term["first_use"] + term["uses"]):
        variable = layout.variables[layout.uses[use].variable]
        if variable.users > 1 and variable.works > 0.0:
            floor *= variable.works
    works, fails = evaluate(layout, scratch, term, as_int(NONE), as_bool(False))
    sweep_down(layout.rows, term, scratch)
    term["fails"] = fails
    for index in range(term["uses"]):
        use = layout.uses[term["first_use"] + index]
        slope = scratch.slopes[index]
        fine = 0.0
        for case in range(plan.fine):
            fine += plan.cases[case].weight * tables.singles[term["first_use"] + index, case, SLOPE]
        error = noise(works, fails, slope)
        use.slope = slope + error
        use.rough_slope = slope - fine if slope - fine > error else 0.0
        use.ceiling = use.slope / floor if floor * UNBOUNDED > 1.0 else UNBOUNDED
