"""From the systems' brackets in each case of the hubs to the module's own."""

import math

from faultrank.engine.kernels.brackets.state import (
    DEAD,
    HIGH,
    LOW,
    MIDDLE,
    OPPOSITE,
    ROUNDING,
    Plan,
    Tables,
)
from faultrank.engine.kernels.compiling import Array, as_int, lean
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

OUTWARDS = (0.0, -10 * ROUNDING, 10 * ROUNDING)
"""For each end, the share by which it is moved to cover rounding."""


@lean
def add_up_cases(plan: Plan, tables: Tables) -> None:
    outcomes = tables.outcomes
    total = len(plan.cases)
    for case in range(total):
        _set_columns(tables, case)
        if len(plan.coefficients):
            _add_and_subtract(plan, tables, case)
        else:
            _multiply(plan, tables, case)
    for side in range(2):
        for end in range(3):
            outcomes[total, side, end] = 0.0
            for case in range(total):
                outcomes[total, side, end] += plan.cases[case].weight * outcomes[case, side, end]
    # The states that are no case lie between the best case and a sure failure.
    outcomes[total, WORKS, HIGH] += plan.unlisted * outcomes[0, WORKS, HIGH]
    outcomes[total, FAILS, LOW] += plan.unlisted * outcomes[0, FAILS, LOW]
    outcomes[total, FAILS, MIDDLE] += plan.unlisted
    outcomes[total, FAILS, HIGH] += plan.unlisted
    _keep_in_order(outcomes, total)


@lean
def live_works(tables: Tables, case: int, system: int, end: int) -> float:
    """The probability that all terms of the system work, leaving out those that cannot."""
    log = tables.sums[1, case, system, end]
    return min(math.exp(log * (1.0 - OUTWARDS[end]) + OUTWARDS[end]), 1.0)


@lean
def _set_columns(tables: Tables, case: int) -> None:
    for system in range(tables.sums.shape[2]):
        for end in range(3):
            works = 0.0
            fails = 1.0
            if not tables.sums[1, case, system, DEAD]:
                # The rarer outcome has the digits; the other must be its complement.
                log = tables.sums[1, case, system, OPPOSITE[end]]
                fails = abs(math.expm1(log)) * (1.0 + OUTWARDS[end])
                works = 1.0 - fails
                if fails > 0.5:
                    works = live_works(tables, case, system, OPPOSITE[end])
                    fails = 1.0 - works
            tables.columns[case, system, WORKS, OPPOSITE[end]] = works
            tables.columns[case, system, FAILS, end] = fails


@lean
def _multiply(plan: Plan, tables: Tables, case: int) -> None:
    """Each system is one group, and the groups are independent."""
    columns = tables.columns
    gains = tables.gains
    outcomes = tables.outcomes
    groups = len(plan.systems)
    for end in range(3):
        works = fails = 0.0
        for group in range(groups):
            gains[case, group, end] = 0.0
        for failed in range(len(plan.fails)):
            # The module is monotone, so it is at an end when every group is.
            weight = _weight(columns, case, failed, as_int(NONE), OPPOSITE[end], end)
            if plan.fails[failed]:
                fails += weight
                continue
            works += weight
            for group in range(groups):
                if plan.fails[failed | 1 << group]:
                    gains[case, group, end] += _weight(columns, case, failed, group, end, end)
        outcomes[case, WORKS, OPPOSITE[end]] = works
        outcomes[case, FAILS, end] = fails
    _keep_in_order(outcomes, case)


@lean
def _weight(
    columns: Array, case: int, failed: int, left_out: int, works_end: int, fails_end: int
) -> float:
    weight = 1.0
    for group in range(columns.shape[1]):
        if (failed >> group) & 1:
            weight *= columns[case, group, FAILS, fails_end]
        elif group != left_out:
            weight *= columns[case, group, WORKS, works_end]
    return weight


@lean
def _add_and_subtract(plan: Plan, tables: Tables, case: int) -> None:
    """The groups share variables: inclusion and exclusion over the systems."""
    columns = tables.columns
    gains = tables.gains
    outcomes = tables.outcomes
    for end in range(3):
        outcomes[case, WORKS, end] = 0.0
        outcomes[case, FAILS, end] = plan.fails[0]
        for system, coefficient in enumerate(plan.coefficients):
            gains[case, system, end] = coefficient
            taken = end if coefficient > 0 else OPPOSITE[end]
            for side in range(2):
                part = coefficient * columns[case, system, side, taken]
                outcomes[case, side, end] += part + abs(part) * OUTWARDS[end] / 100
    _keep_in_order(outcomes, case)


@lean
def _keep_in_order(outcomes: Array, row: int) -> None:
    for side in range(2):
        low = min(max(outcomes[row, side, LOW] * (1.0 + OUTWARDS[LOW]), 0.0), 1.0)
        high = min(max(outcomes[row, side, HIGH] * (1.0 + OUTWARDS[HIGH]), low), 1.0)
        outcomes[row, side, MIDDLE] = min(max(outcomes[row, side, MIDDLE], low), high)
        outcomes[row, side, LOW] = low
        outcomes[row, side, HIGH] = high
