"""Belief propagation among the states in which all terms work.

Each term tells each of its variables how much that variable's failure lowers the term's
probability of working, given what the variable's other terms say. On a tree of terms the fixed point
is exact. It also gives the probability that all terms work, as the Bethe free energy.
"""

import math

import numpy as np

from faultrank.engine.kernels.brackets.state import ROUNDING, Layout, Scratch, is_on
from faultrank.engine.kernels.brackets.terms import sweep_down, sweep_up
from faultrank.engine.kernels.compiling import Array, as_int32, kernel, lean
from faultrank.engine.kernels.sweep import FAILS, WORKS

_FATAL = -700.0
"""The message of a term that a variable fails outright."""
_DAMPING = 0.5


@kernel
def pass_messages(
    layout: Layout, scratch: Scratch, system: int, priors: Array, messages: Array
) -> tuple[float, float]:
    """One round, for all terms at once, so that their order plays no part.

    A message is the logarithm of a ratio. Gives the largest change of such a ratio, and the sum of
    the terms' parts of log P(all work).
    """
    totals = add_up_messages(layout, messages)
    change = 0.0
    log = 0.0
    for term in layout.terms:
        if not is_on(system, term):
            continue
        for index in range(term.uses):
            use = term.first_use + index
            slot = layout.uses[use].variable
            _set_cavity(scratch.inputs, index, priors[slot], totals[slot] - messages[use])
        works, _ = sweep_up(layout.rows, term, scratch.inputs, scratch.below)
        if works == 0.0:
            return 0.0, -math.inf
        sweep_down(layout.rows, term, scratch)
        log += math.log(works)
        for index in range(term.uses):
            use = term.first_use + index
            cavity_works = scratch.inputs[index, WORKS]
            cavity_fails = scratch.inputs[index, FAILS]
            fall = scratch.slopes[index] / (works + cavity_fails * scratch.slopes[index])
            message = math.log1p(-fall) if fall < 1.0 - ROUNDING else _FATAL
            if _is_disputed(layout, priors, layout.uses[use].variable):
                ratio = math.exp(messages[use])
                log -= math.log(cavity_works + cavity_fails * ratio)
                change = max(change, abs(1.0 - fall - ratio))
                message = _DAMPING * messages[use] + (1.0 - _DAMPING) * message
            messages[use] = message
    for slot in range(len(priors)):
        if _is_disputed(layout, priors, as_int32(slot)):
            log += math.log(priors[slot, WORKS] + priors[slot, FAILS] * math.exp(totals[slot]))
    return change, log


@lean
def _is_disputed(layout: Layout, priors: Array, slot: int) -> bool:
    """Whether the variable's terms have anything to tell each other."""
    return layout.variables[slot].users > 1 and min(priors[slot, WORKS], priors[slot, FAILS]) > 0.0


@lean
def _set_cavity(inputs: Array, index: int, prior: Array, others: float) -> None:
    works = prior[WORKS]
    fails = prior[FAILS]
    if others < 0.0 and works > 0.0:
        fails *= math.exp(others)
    inputs[index, WORKS] = works / (works + fails)
    inputs[index, FAILS] = fails / (works + fails)


@kernel
def add_up_messages(layout: Layout, messages: Array) -> Array:
    """For each variable, log of P(all work | it fails) over P(all work | it works)."""
    totals = np.zeros(len(layout.variables))
    for slot, variable in enumerate(layout.variables):
        for user in range(variable.first_user, variable.first_user + variable.users):
            totals[slot] += messages[layout.users[user]]
    return totals
