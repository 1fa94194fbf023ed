"""Seeded, bit-parallel sampling of a module that has no diagram.

Failures are rare, so states are drawn from a proposal that is first tuned towards the module's
rarer outcome (the cross-entropy method), and each is weighted back to its true probability. Every input
is flipped in every state, which gives all derivatives from the same draws.
"""

import math
from typing import NamedTuple

import numpy as np

from faultrank.engine.approximate.missed_ways import missed_ways
from faultrank.engine.approximate.witnesses import Witnesses
from faultrank.engine.approximation import SPREAD, Approximation, End, Method
from faultrank.engine.budget import Control
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.simulate import simulate
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.structure import circuit
from faultrank.engine.structure.circuit import Circuit, polarities

_SEED = 2016
_CELLS_PER_BLOCK = 2_000_000
_CELLS_PER_SAMPLE = 1_000
"""A module with more inputs than this gets proportionally fewer samples."""
_TUNING_ROUNDS = 24
_PULLS = (0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 0.97, 0.999)
_STRAY_INPUTS = 3.0
"""About this many inputs of each state are drawn at even odds, to find what tuning has missed."""
_GRID = 2**16
_TRUSTED_HITS = 100
_UNSEEN = 3.0
"""Hits that chance may have withheld: the rule of three."""


class Sample(NamedTuple):
    probabilities: Approximation
    """P(works) and P(fails), and the Birnbaum value of each input."""
    flips: Approximation
    """The probability that each input's flip flips the output."""
    directions: Array
    """Per input, whether its failure was seen to repair (column 0) and to fail (1) the output."""
    witnesses: Witnesses


class _Block(NamedTuple):
    failed: Array
    critical: Array
    output: Array


class _Tally:
    """Weighted sums and sums of squares, in a unit that follows the largest weight seen."""

    def __init__(self, size: int) -> None:
        self.log_unit = -math.inf
        self.count = 0
        self.sums = np.zeros(size)
        self.squares = np.zeros(size)

    def scaled(self, logs: Array) -> Array:
        """Weights with these logarithms, in the tally's unit."""
        if (largest := float(logs.max(initial=-math.inf))) > self.log_unit:
            shrink = math.exp(self.log_unit - largest)
            self.sums = self.sums * shrink
            self.squares = self.squares * shrink**2
            self.log_unit = largest
        return np.exp(logs - self.log_unit) if self.log_unit > -math.inf else np.zeros(len(logs))

    def add(self, terms: Array, samples: int, index: Array | None = None) -> None:
        """Count samples whose only terms other than 0 are these, at these places."""
        index = np.zeros(len(terms), np.int64) if index is None else index
        self.count += samples
        self.sums += np.bincount(index, terms, len(self.sums))
        self.squares += np.bincount(index, terms**2, len(self.sums))

    def effective_hits(self) -> float:
        """How many equal weights would be as informative."""
        return float(self.sums[0] ** 2 / self.squares[0]) if self.squares[0] else 0.0

    def rows(self, signed: bool) -> Array:
        """Mean, low and high, as wide numbers."""
        mean = self.sums / self.count
        margin = SPREAD * np.sqrt(np.maximum(self.squares / self.count - mean**2, 0) / self.count)
        total = np.abs(self.sums).sum()
        unseen = _UNSEEN * (self.squares.sum() / total if total else 1.0) / self.count
        low = mean - margin - unseen if signed else np.maximum(mean - margin, 0.0)
        rows = wide.widened(np.array([mean, low, mean + margin + unseen]))
        unit = np.array([wide.from_log(self.log_unit) if total else 1 + 0j])
        return wide.products(rows.ravel(), unit).reshape(rows.shape)


class _Tallies(NamedTuple):
    outcome: _Tally
    slopes: _Tally
    flips: _Tally
    directions: Array


class Sampler:
    """Draws for one circuit, tuned to one set of input probabilities."""

    def __init__(
        self, circuit: Circuit, probabilities: Array, samples: int, control: Control
    ) -> None:
        self.circuit = circuit
        self.control = control
        self.gates = (
            np.array([threshold for threshold, _ in circuit.gates], np.int64),
            np.cumsum([0, *(len(operands) for _, operands in circuit.gates)]),
            np.array([x for _, operands in circuit.gates for x in operands], np.int64),
        )
        self.random = np.random.default_rng(_SEED)
        self.log_probabilities = wide.logs(probabilities)
        self.natural = np.exp(self.log_probabilities[:, FAILS])
        self.words = min(max(_CELLS_PER_BLOCK // (64 * circuit.inputs), 1), 64)
        wanted = samples * min(1.0, _CELLS_PER_SAMPLE / circuit.inputs)
        self.blocks = math.ceil(wanted / (64 * self.words))
        self._propose(self.natural)
        self.rare = self._tune()

    def _propose(self, failing: Array) -> None:
        """Draw from these probabilities, rounded to the generator's grid, from now on."""
        possible = self.log_probabilities > -math.inf
        lowest = possible[:, FAILS] * 1
        highest = _GRID - possible[:, WORKS]
        steps = np.where(possible[:, FAILS], np.round(failing * _GRID), 0)
        self.steps = np.clip(np.where(possible[:, WORKS], steps, _GRID), lowest, highest)
        self.proposal = np.stack([1 - self.steps / _GRID, self.steps / _GRID], axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.log_ratios = np.where(
                possible, self.log_probabilities - np.log(self.proposal), 0.0
            )

    def _draw(self) -> _Block:
        draws = self.random.integers(0, _GRID, (self.circuit.inputs, 64 * self.words), np.uint16)
        failed = draws < self.steps.astype(np.int32)[:, None]
        return _Block(failed, *self._evaluate(failed))

    def _evaluate(self, failed: Array) -> tuple[Array, Array]:
        """For states by column: which inputs are critical, and the output."""
        self.control.checkpoint(f"Sampling a module of {self.circuit.inputs:,} inputs")
        count = failed.shape[1]
        padded = np.pad(failed, ((0, 0), (0, -count % 64))) if count % 64 else failed
        states = np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)
        found = simulate(self.gates, self.circuit.output, states)
        bits = np.unpackbits(found.view(np.uint8), 1).view(np.bool_)[:, :count]
        return bits[:-1], bits[-1]

    def _log_weights(self, failed: Array) -> Array:
        ratios = self.log_ratios
        moved: Array = np.einsum("i,ij->j", ratios[:, FAILS] - ratios[:, WORKS], failed)
        return moved + float(ratios[:, WORKS].sum())

    def _tune(self) -> bool:
        """Move the proposal to the inputs' probabilities given the rarer outcome, and return that."""
        share = self._draw().output.mean()
        rare = bool(share < 0.5)
        if min(share, 1 - share) > 0.1:
            return rare
        self._find(rare)
        # The mean over all rounds, so that one unlucky round cannot lose a way of failing for good.
        mean = self.proposal[:, FAILS]
        for done in range(_TUNING_ROUNDS):
            block = self._draw()
            hits = block.output == rare
            if not hits.any():
                continue
            failed = block.failed[:, hits]
            critical = block.critical[:, hits]
            weights = _tempered(self._log_weights(failed))
            # An input that makes no difference in a state is as likely to be failed as ever.
            target = (failed & critical) @ weights + self.natural * (~critical @ weights)
            mean = mean + (target - mean) * 2 / (done + 3)
            self._propose(mean + (0.5 - mean) * min(_STRAY_INPUTS / len(mean), 0.06))
        return rare

    def _find(self, rare: bool) -> None:
        """Pull the inputs towards the rare outcome, no further than it takes to see it often."""
        ways = np.array(polarities(self.circuit))
        helpful = (ways == (circuit.FAILS if rare else circuit.REPAIRS)) * 1.0
        best = -1.0, self.natural
        for pull in _PULLS:
            for if_either in (0.5, 0.0, 1.0) if circuit.EITHER in ways else (0.5,):
                goal = np.where(ways == circuit.EITHER, if_either, helpful)
                self._propose(self.natural + pull * (goal - self.natural))
                share = float((self._draw().output == rare).mean())
                if share > 0.05:
                    return
                best = max(best, (share, self.proposal[:, FAILS]), key=lambda tried: tried[0])
        self._propose(best[1])

    def _measure(self, blocks: int, witnesses: Witnesses | None) -> _Tallies:
        inputs = self.circuit.inputs
        found = _Tallies(_Tally(1), _Tally(inputs), _Tally(inputs), np.zeros((inputs, 2), np.bool_))
        outcome, slopes, flips, directions = found
        for _ in range(blocks):
            block = self._draw()
            logs = self._log_weights(block.failed)
            outcome.add(outcome.scaled(logs[block.output == self.rare]), len(logs))
            index, state = np.nonzero(block.critical)
            failed = block.failed[index, state]
            rises = failed == block.output[state]
            directions[index, rises * 1] = True
            # Whether a flip matters does not depend on the input itself, so its factor is left out.
            own = logs[state] - self.log_ratios[index, failed * 1]
            slopes.add(slopes.scaled(own) * np.where(rises, 1.0, -1.0), len(logs), index)
            flips.add(flips.scaled(own), len(logs), index)
            if witnesses:
                luck = self.random.exponential(size=len(own))
                witnesses.offer(block.failed, (index, state), rises, own, luck)
        return found

    def sample(self, *, fair: bool) -> Sample:
        witnesses = Witnesses(self.log_probabilities)
        found = self._measure(self.blocks, witnesses if fair else None)
        signs = False, bool(found.directions[:, 0].any()), False
        rare, slopes, flips = (
            tally.rows(signed) for tally, signed in zip(found[:3], signs, strict=True)
        )
        if not fair:
            draws = found.outcome.count
            missed = missed_ways(
                self._evaluate, self.rare, self.log_probabilities, self.proposal, draws
            )
            _allow_for(rare, np.array([missed.outcome]), downwards=False)
            _allow_for(
                slopes, missed.by_input, downwards=set(polarities(self.circuit)) != {circuit.FAILS}
            )
        # A tuned proposal can miss whole ways of failing, and then is sure of too low a figure.
        # Under equally likely states the rare outcome is so rare that it often does.
        if found.outcome.effective_hits() < _TRUSTED_HITS or (
            fair and wide.to_float(rare[0, 0]) < 1e-3
        ):
            self._propose(self.natural)
            plain = self._measure(max(self.blocks // 3, 1), None)
            for rows, tally, signed in zip((rare, slopes, flips), plain[:3], signs, strict=True):
                _widen(rows, tally.rows(signed), downwards=signed)
        rare = np.where(wide.narrowed(rare) > 1.0, 1.0, rare)[:, 0]
        common = wide.widened(1.0 - wide.narrowed(rare))
        value = np.stack([common, rare] if self.rare else [rare[[0, 2, 1]], common[[0, 2, 1]]], 1)
        return Sample(
            Approximation(Method.SAMPLED, value, slopes),
            Approximation(Method.SAMPLED, value, flips),
            found.directions,
            witnesses,
        )


def _allow_for(rows: Array, logs: Array, *, downwards: bool) -> None:
    """Widen intervals by ways that may have been missed."""
    more = wide.from_logs(logs)
    rows[End.HIGH] = wide.row_sums(np.stack([rows[End.HIGH], more], axis=1))
    if downwards:
        rows[End.LOW] = wide.row_sums(np.stack([rows[End.LOW], -more.conj()], axis=1))


def _widen(rows: Array, others: Array, *, downwards: bool) -> None:
    ours = wide.narrowed(rows)
    theirs = wide.narrowed(others)
    rows[End.HIGH] = np.where(theirs[End.HIGH] > ours[End.HIGH], others[End.HIGH], rows[End.HIGH])
    if downwards:
        rows[End.LOW] = np.where(theirs[End.LOW] < ours[End.LOW], others[End.LOW], rows[End.LOW])


def _tempered(logs: Array) -> Array:
    """Weights that sum to 1, flattened until they do not rest on a handful of states."""
    power = 1.0
    while True:
        weights: Array = np.exp(power * (logs - logs.max()))
        weights /= weights.sum()
        if 1.0 / (weights @ weights) >= min(8.0, 0.5 * len(logs)):
            return weights
        power *= 0.7
