"""The arrays of one bracketed module."""

from typing import NamedTuple

import numpy as np

from faultrank.engine.kernels.compiling import Array, Record, kernel, lean
from faultrank.engine.kernels.tree import NONE

MIDDLE, LOW, HIGH = 0, 1, 2
"""The estimate and the ends of a bracket, as in `End`."""
OPPOSITE = (MIDDLE, HIGH, LOW)

ROUNDING = 1e-13
"""Brackets are widened by this share of whatever was subtracted, so that rounding stays inside."""
UNBOUNDED = 1e150
"""The ceiling of a variable that has none. It is finite, so that it can be multiplied by 0."""

VARIABLE = np.dtype(
    [
        ("fails", "f8"),
        ("works", "f8"),
        ("ceiling", "f8"),  # Its Birnbaum value is at most this times P(the module works).
        ("first_user", "i4"),
        ("users", "i4"),
        ("hub", "i4"),  # Its bit in a case, or NONE.
        ("forced", "i4"),  # Scratch: WORKS or FAILS overrules its probability; NONE between calls.
        ("crosses", "?"),  # Whether terms of several groups have it.
        ("listed", "?"),  # Scratch: False between calls.
    ],
    align=True,
)
TERM = np.dtype(
    [
        ("rank", "i8"),
        ("hubs", "i8"),  # The bits of its hubs.
        ("fails", "f8"),  # Its own probability, over all cases.
        ("group", "i4"),  # NONE in a vacant slot.
        ("first_use", "i4"),
        ("uses", "i4"),
        ("first_row", "i4"),
        ("rows", "i4"),
        ("hits", "i4"),  # Scratch: 0 between calls.
        ("pivot", "i4"),  # Scratch: the state in which it sees the pivot; NONE between calls.
        ("entwined", "?"),  # Whether it shares several variables with one term of another group.
        ("listed", "?"),  # Scratch: False between calls.
    ],
    align=True,
)
USE = np.dtype(
    [
        ("variable", "i4"),
        ("term", "i4"),
        ("slope", "f8"),  # The term's own derivative by the variable, over all cases.
        ("rough_slope", "f8"),  # The part of that which lies outside the fine cases.
        ("ceiling", "f8"),
    ],
    align=True,
)
CASE = np.dtype(
    [
        ("failed", "i8"),  # The bits of the hubs that are failed.
        ("flips", "i8"),  # The bits of the hubs that differ from case 0.
        ("weight", "f8"),  # Its probability.
        ("precision", "f8"),  # The share of a figure that may go unlisted in it.
    ],
    align=True,
)

BARE = 2
"""In `own`, added to WORKS or FAILS: with the term's shared variables working."""
SLOPE, WORKS_WITH, FAILS_WITH, TILT = 0, 1, 2, 3
"""In `singles`: the derivative; the bare term with this variable failed; the ends of its tilt."""
SETS_PER_USE = 6
HIT, MISS, CORRECTION = 0, 1, 2
"""In `larger`: the weights of a hit and a miss; the ends of the set's tilt over its variables'."""
DEAD = 3
"""In `sums`, after the ends: how many terms fail for certain."""
OFF = 2
"""In place of WORKS or FAILS as a term's `pivot`: the term is left out."""


class Layout(NamedTuple):
    """The terms and their variables. A use is one variable's place in one term."""

    variables: Array
    terms: Array
    uses: Array
    users: Array
    """Each variable's uses, in the order of their terms' ranks."""
    rows: Array
    """The terms' BDDs."""


class Scratch(NamedTuple):
    inputs: Array
    below: Array
    reach: Array
    slopes: Array
    free: Array
    entries: Array
    chosen: Array


class Plan(NamedTuple):
    """What is solved: each system, which is a set of groups, in each case of the hubs."""

    cases: Array
    links: Array
    """`links[case, hub]` is the case without that flip."""
    fine: int
    """The cases before this one take the neighbours into account; the others are rough."""
    unlisted: float
    """The probability of the hubs' states that are no case."""
    systems: Array
    coefficients: Array
    """P(the module works) as a sum over the systems; none if the groups are independent."""
    fails: Array
    """For each set of failed groups, whether the module has failed."""


class Tables(NamedTuple):
    own: Array
    """By term and case: its probabilities, and those of the bare term."""
    singles: Array
    """By use and fine case."""
    earlier: Array
    """By use, fine case and system: the product of the tilts of the variable's earlier uses."""
    larger: Array
    """By fine case and system, `SETS_PER_USE` rows for each use of a term: its larger sets."""
    remembered: Array
    """By term, fine case and system: how many of those rows are up to date."""
    sums: Array
    """A binary tree over the terms. By case and system: log P(it works, given the earlier ones)."""
    columns: Array
    """By case and system: P(works) and P(fails), at each end."""
    gains: Array
    """By case and system: the derivative of the module by the system, at each end."""
    outcomes: Array
    """By case, and last over all cases: the module's P(works) and P(fails), at each end."""


class State(NamedTuple):
    layout: Layout
    plan: Plan
    tables: Tables
    scratch: Scratch


@lean
def is_shared(variable: Record) -> bool:
    """Whether several terms have it, and it is no hub."""
    return variable["users"] > 1 and variable["hub"] == NONE


@lean
def is_free(variable: Record) -> bool:
    """Whether it is shared, and can be in either state."""
    return is_shared(variable) and variable["fails"] > 0.0 and variable["works"] > 0.0


@lean
def is_on(system: int, term: Record) -> bool:
    return term["group"] != NONE and (system >> term["group"]) & 1 == 1


@kernel
def index_users(layout: Layout, ranked_terms: Array) -> None:
    """List each variable's uses, and note which variables cross between groups."""
    variables, terms, uses, users, _ = layout
    for variable in variables:
        variable.users = 0
        variable.crosses = False
    for term in ranked_terms:
        for use in range(terms[term].first_use, terms[term].first_use + terms[term].uses):
            variables[uses[use].variable].users += 1
    total = 0
    for variable in variables:
        variable.first_user = total
        total += variable.users
        variable.users = 0
    for term in ranked_terms:
        for use in range(terms[term].first_use, terms[term].first_use + terms[term].uses):
            variable = variables[uses[use].variable]
            users[variable.first_user + variable.users] = use
            variable.users += 1
            first_term = uses[users[variable.first_user]].term
            variable.crosses |= terms[first_term].group != terms[term].group


@kernel
def mark_entwined(layout: Layout) -> None:
    variables, terms, uses, users, _ = layout
    last_seen_from = np.full(len(terms), NONE)
    for number, term in enumerate(terms):
        term.entwined = False
        for use in range(term.first_use, term.first_use + term.uses):
            variable = variables[uses[use].variable]
            if variable.crosses and is_shared(variable):
                for place in range(variable.first_user, variable.first_user + variable.users):
                    other = uses[users[place]].term
                    if terms[other].group != term.group:
                        term.entwined |= last_seen_from[other] == number
                        last_seen_from[other] = number


@kernel
def assign(variables: Array, slots: Array, probabilities: Array, likely: float) -> bool:
    """Set P(works) and P(fails). Says whether the hubs or their cases may now differ."""
    replan = False
    for at, slot in enumerate(slots):
        variable = variables[slot]
        works = probabilities[at, 0]
        fails = probabilities[at, 1]
        if works != variable.works or fails != variable.fails:
            was_likely = variable.fails > likely and variable.works > 0.0
            is_likely = fails > likely and works > 0.0
            replan |= variable.hub != NONE or (variable.users > 1 and (was_likely or is_likely))
            variable.works = works
            variable.fails = fails
    return replan
