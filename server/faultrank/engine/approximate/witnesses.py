"""The spectrum of a module that has no diagram, from sampled states in which each input is critical.

dV/dV_j is the mean, over two correlated copies, of the product of input j's effects on them. That is
the squared probability of a flip, times the mean over pairs of critical states of how much likelier the
correlation makes the pair. The states depend on structure alone, so they serve every later update.
"""

import math

import numpy as np

from faultrank.engine.approximation import SPREAD, Approximation, Method
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.sweep import FAILS, WORKS

_MOST_KEPT = 160
_BITS_KEPT = 400_000_000
_ENTRY = np.dtype([("input", "i4"), ("rises", "?"), ("log_weight", "f8"), ("priority", "f8")])


class Witnesses:
    """For each input, a priority sample (Duffield, Lund and Thorup) of its critical states."""

    def __init__(self, log_probabilities: Array) -> None:
        self._log_probabilities = log_probabilities
        self._inputs = len(log_probabilities)
        self._kept = min(_MOST_KEPT, _BITS_KEPT // self._inputs**2)
        self._entries = np.zeros(0, _ENTRY)
        self._states = np.zeros((0, (self._inputs + 7) // 8), np.uint8)
        self._cutoffs = np.full(self._inputs, -math.inf if self._kept > 1 else math.inf)

    def offer(
        self, failed: Array, where: tuple[Array, Array], rises: Array, logs: Array, luck: Array
    ) -> None:
        """`where` gives the input and the column of `failed` for each critical state."""
        index, state = where
        wanted = np.flatnonzero(logs + luck > self._cutoffs[index])
        fresh = np.zeros(len(wanted), _ENTRY)
        fresh["input"], fresh["rises"] = index[wanted], rises[wanted]
        fresh["log_weight"], fresh["priority"] = logs[wanted], (logs + luck)[wanted]
        entries = np.concatenate([self._entries, fresh])
        order = np.lexsort((-entries["priority"], entries["input"]))
        inputs = entries["input"][order]
        places = np.arange(len(order)) - np.searchsorted(inputs, inputs)
        first_out = entries[order[places == self._kept]]
        self._cutoffs[first_out["input"]] = first_out["priority"]
        chosen = np.sort(order[places < self._kept])
        old = chosen[chosen < len(self._entries)]
        new = chosen[chosen >= len(self._entries)]
        packed = np.packbits(failed, axis=0).T[state[wanted[new - len(self._entries)]]]
        self._entries, self._states = entries[chosen], np.concatenate([self._states[old], packed])

    def covariance(self, flips: Approximation, covariances: Array) -> Approximation:
        factors = self._pair_factors(covariances)
        # For each input: the ratio with all others correlated, then with the earlier ones only.
        logs = np.zeros((2, self._inputs))
        margins = np.full((2, self._inputs), math.nan)
        order = np.argsort(self._entries["input"], kind="stable")
        edges = np.searchsorted(self._entries["input"][order], np.arange(self._inputs + 1))
        for index in np.flatnonzero(np.diff(edges) > 1).tolist():
            logs[:, index], margins[:, index] = self._ratios(
                index, order[edges[index] : edges[index + 1]], *factors
            )
        known = ~np.isnan(margins[0])
        rows = []
        for log, margin in zip(logs, margins, strict=True):
            # An input with no pair of witnesses may have as high a ratio as any other has.
            highest = (log + np.log1p(margin))[known].max(initial=0.0)
            with np.errstate(divide="ignore"):
                low = log + np.log(np.where(known, np.maximum(1 - margin, 0), 0))
            ends = log, low, np.where(known, log + np.log1p(margin), highest)
            ratios = (np.array([*map(wide.from_log, end.tolist())]) for end in ends)
            rows.append(
                [
                    wide.products(wide.products(f, f), r)
                    for f, r in zip(flips.slopes, ratios, strict=True)
                ]
            )
        value = wide.row_sums(np.array([wide.products(row, covariances) for row in rows[1]]))
        return Approximation(
            Method.SAMPLED, value, np.array(rows[0]), bounded_above=bool(known.any())
        )

    def _pair_factors(self, covariances: Array) -> tuple[Array, Array]:
        """Joint probability over the product of probabilities, when neither copy fails, one does, or both."""
        works = self._log_probabilities[:, WORKS]
        fails = self._log_probabilities[:, FAILS]
        products = np.stack([2 * works, works + fails, 2 * fails], axis=1)
        with np.errstate(invalid="ignore"):
            excess = np.where(
                products[:, 1:2] > -math.inf, wide.logs(covariances)[:, None] - products, -math.inf
            )
        factors = 1.0 + np.exp(np.minimum(excess, 50.0)) * [1.0, -1.0, 1.0]
        return np.log(np.maximum(np.abs(factors), 1e-30)) + np.maximum(excess - 50.0, 0), factors[
            :, 1
        ] < 0

    def _ratios(
        self, index: int, rows: Array, log_factors: Array, negative: Array
    ) -> tuple[Array, Array]:
        """The logarithms of the two ratios, and their relative margins."""
        entries = self._entries[rows]
        failed = np.unpackbits(self._states[rows], axis=1, count=self._inputs).astype(np.float64)
        log_weights = np.maximum(entries["log_weight"], self._cutoffs[index])
        own = np.exp(np.maximum(log_weights - log_weights.max(), -300.0))
        weights = np.outer(own, own) * (1 - np.eye(len(rows)))
        weights /= weights.sum()
        signs = np.where(entries["rises"], 1.0, -1.0)
        logs = np.zeros(weights.shape)
        results = []
        for part in (slice(0, index), slice(index + 1, None)):
            states = failed[:, part]
            (neither, one, both) = log_factors[part].T
            single = states @ (one - neither)
            logs += (
                neither.sum()
                + single
                + single[:, None]
                + (states * (both - 2 * one + neither)) @ states.T
            )
            signs = signs * (1 - 2 * (states @ negative[part] % 2))
            unit = logs[weights > 0].max()
            terms = weights * np.outer(signs, signs) * np.exp(np.minimum(logs - unit, 0))
            ratio = terms.sum()
            error = 2 * SPREAD * np.linalg.norm(terms.sum(axis=1) - ratio * weights.sum(axis=1))
            size = max(ratio, 1e-3 * error, 1e-300)
            results.append(
                (unit + math.log(size), error / size + 2 * (weights.sum(axis=1) ** 2).sum())
            )
        return np.array(results[::-1]).T  # type: ignore[return-value]
