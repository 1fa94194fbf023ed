"""Looking for ways of failing that a tuned proposal hardly ever draws.

An interval from weighted draws knows only of the states that were drawn. So states are also drawn
far more broadly, and each that gives the rare outcome is improved, input by input, into the likeliest
state that still does. The inputs that are critical there make a *way*, whose probability is known.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.sweep import FAILS, WORKS

_PULLS = (0.05, 0.2, 0.5, 1.0)
"""How far each batch of states is pulled from the inputs' own probabilities towards even odds."""
_STATES_PER_PULL = 512
_CELLS = 1_000_000
_ROUNDS = 60
_EXPECTED_DRAWS = 5
"""A way that the proposal draws this often shows in over 99% of samples, and so in their variance."""

Evaluate = Callable[[Array], tuple[Array, Array]]
"""Gives, for states by column, which inputs are critical and what the output is."""


class MissedWays(NamedTuple):
    """Logarithms of sums over the ways."""

    outcome: float
    by_input: Array
    """With the input's own factor left out: what they may add to its derivative."""


def missed_ways(
    evaluate: Evaluate, rare: bool, log_probabilities: Array, proposal: Array, draws: int
) -> MissedWays:
    failed, critical = _likeliest_states(evaluate, rare, log_probabilities)
    found = np.where(critical, failed + 1, 0).astype(np.int8)
    ways, times_found = np.unique(found, axis=1, return_counts=True)
    is_critical = ways > 0
    own = np.where(ways == 2, log_probabilities[:, [FAILS]], log_probabilities[:, [WORKS]])
    logs = np.where(is_critical, own, 0.0).sum(axis=0)
    # A way that was found only once stands for another that was not found (Good, 1953).
    logs += np.where(times_found == 1, np.log(2.0), 0.0)
    drawn = np.where(ways == 2, proposal[:, [FAILS]], proposal[:, [WORKS]])
    # Where the other inputs are drawn unlike they occur, the draws that count are fewer still.
    squares = np.exp(2 * log_probabilities)
    fit = 1 / (squares / np.where(squares > 0, proposal, 1.0)).sum(axis=1, keepdims=True)
    is_missed = draws * np.where(is_critical, drawn, fit).prod(axis=0) < _EXPECTED_DRAWS
    others = np.where(is_critical & is_missed, logs - np.where(is_critical, own, 0.0), -np.inf)
    return MissedWays(
        outcome=float(np.logaddexp.reduce(logs[is_missed], initial=-np.inf)),
        by_input=np.logaddexp.reduce(others, axis=1, initial=-np.inf),
    )


def _likeliest_states(
    evaluate: Evaluate, rare: bool, log_probabilities: Array
) -> tuple[Array, Array]:
    """States that give the rare outcome, by column, and their critical inputs."""
    random = np.random.default_rng(2016)
    natural = np.exp(log_probabilities[:, [FAILS]])
    is_open = (log_probabilities > -np.inf).all(axis=1, keepdims=True)
    per_pull = min(_STATES_PER_PULL, max(_CELLS // (len(_PULLS) * len(natural)), 16))
    pulls = np.repeat(_PULLS, per_pull)
    failed = random.random((len(natural), len(pulls))) < natural + is_open * pulls * (0.5 - natural)
    critical, output = evaluate(failed)
    failed = failed[:, output == rare]
    critical = critical[:, output == rare]
    boldness = np.full(failed.shape[1], 0.5)
    for _ in range(_ROUNDS):
        spare = (failed != (natural > 0.5)) & ~critical
        if not spare.any():
            break
        # One input that is not critical can always be put right. More may spoil the state.
        luck = np.where(spare, random.random(failed.shape), 2.0)
        moved = failed ^ (spare & ((luck < boldness) | (luck == luck.min(axis=0))))
        moved_critical, output = evaluate(moved)
        failed = np.where(output == rare, moved, failed)
        critical = np.where(output == rare, moved_critical, critical)
        boldness = np.where(output == rare, np.minimum(1.5 * boldness, 0.5), boldness / 4)
    return failed, critical
