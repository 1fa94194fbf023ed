"""A bracketed module under equally likely states, estimated by belief propagation.

A wide OR nearly always fails there, so the work is done among the states in which it works. Their
share Z, and each variable's derivative B, depend on the structure alone.
"""

import math
from typing import NamedTuple

import numpy as np

from faultrank.engine.approximate.brackets.bracket import Bracket
from faultrank.engine.budget import Control
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.brackets.propagation import add_up_messages, pass_messages
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.sweep import FAILS, WORKS

_MOST_ROUNDS = 200
_SETTLED = 1e-4


class Beliefs(NamedTuple):
    """In wide numbers."""

    works: complex
    slopes: Array
    """By slot."""


def propagate(bracket: Bracket, priors: Array, control: Control) -> Beliefs:
    """`priors` holds P(works) and P(fails) by slot."""
    coefficients = bracket.skeleton.coefficients()
    logs = np.array([_logs(bracket, system, priors, control) for system in coefficients])
    unit = np.nan_to_num(logs.max(axis=0), neginf=0.0)
    sums = np.array(list(coefficients.values()), np.float64) @ np.exp(logs - unit)
    with np.errstate(divide="ignore"):
        values = wide.from_logs(unit + np.log(np.maximum(sums, 0.0)))
    works = complex(values[-1])
    return Beliefs(1 + 0j if wide.to_float(works) > 1 else works, values[:-1])


def _logs(bracket: Bracket, system: int, priors: Array, control: Control) -> Array:
    """For the OR of some groups: the logarithms of each B, and last of Z."""
    layout = bracket.slots.layout
    scratch = bracket.slots.scratch()
    messages = np.zeros(len(layout.uses))
    for done in range(_MOST_ROUNDS):
        control.checkpoint(f"Estimating the spectrum: round {done + 1}")
        change, log_works = pass_messages(layout, scratch, system, priors, messages)
        if change < _SETTLED:
            break
    if log_works == -math.inf:
        return np.full(len(priors) + 1, -math.inf)
    log_ratios = add_up_messages(layout, messages)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_priors = np.log(priors)
        mean = np.logaddexp(log_priors[:, WORKS], log_priors[:, FAILS] + log_ratios)
        slopes = np.minimum(log_works + np.log(-np.expm1(log_ratios)) - mean, 0.0)
    return np.append(np.where(log_ratios < 0, slopes, -math.inf), log_works)
