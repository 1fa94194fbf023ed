"""For each component, the probability that a minimal cut set which holds it has failed.

That is its own probability, times a *share* for each module above it: the probability that the rest
of one of the module's cut sets has failed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from faultrank.engine.approximate.brackets.cut_sets import CutSet
from faultrank.engine.approximation import End
from faultrank.engine.cut_sets import CutSets, needs_a_diagram
from faultrank.engine.diagrams.zdd import Node, Table
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.sweep import FAILS, NOISE, derivatives
from faultrank.engine.layers.probabilities import Resolved
from faultrank.engine.layers.ranges import Ranges
from faultrank.model.errors import Refusal

_LISTED_SETS = 10_000
_LARGEST_SET = 8


class Unions:
    """For one settled state of the probabilities."""

    def __init__(self, ranges: Ranges) -> None:
        self._ranges = ranges
        self._tree = ranges.actual.tree
        self._sets = CutSets(self._tree, fix_states=False)
        self._logs: dict[End, dict[int, float]] = {}
        self._listed: dict[int, list[CutSet]] = {}

    def of(self, leaves: Array, end: End = End.MIDDLE) -> Array:
        """As wide numbers. The ends differ only where a module is bracketed."""
        if end not in self._logs:
            self._logs[end] = self._all_logs(end)
        return wide.from_logs(np.array([self._logs[end][leaf] for leaf in leaves.tolist()]))

    def _all_logs(self, end: End) -> dict[int, float]:
        tree = self._tree
        with np.errstate(divide="ignore"):
            logs = dict(enumerate(np.log(tree.nodes["fails"]).tolist()))
        shares = {tree.root: -math.inf if self._sets.already_failed else 0.0}
        for module, inputs in self._sets.inputs.items():
            own = [logs[child] for child in inputs]
            if module in tree.brackets:
                *others, logs[module] = self._bracketed_logs(module, np.exp(own), end)
            else:
                *others, logs[module] = self._exact_logs(module, own)
            shares.update(zip(inputs, others, strict=True))
        for module, inputs in reversed(self._sets.inputs.items()):
            for child in inputs:
                shares[child] += shares[module]
        return {leaf: logs[leaf] + shares[leaf] for leaf in tree.leaf_names}

    def _exact_logs(self, module: int, logs: Sequence[float]) -> list[float]:
        """The logarithm of each input's share, and last of the probability that any set has failed."""
        family = self._sets.families[module]
        cache = self._tree.cache
        nodes, roots = self._tree.shapes[module].remembered(
            "unions",
            family,
            lambda: family.unions(
                Table(cache.control, cache.budget.diagram_nodes, zero_suppressed=False)
            ),
        )
        return _log_probabilities(nodes, roots, [logs[index] for index in family.order])

    def _bracketed_logs(self, module: int, fails: Array, end: End) -> list[float]:
        """A share is at least the Birnbaum value, and at least what the leading sets give."""
        actual = self._ranges.actual
        bracketed = self._tree.brackets[module]
        inputs = bracketed.inputs
        slots = bracketed.slots
        if self._sets.fixed[module]:
            return [-math.inf] * (len(inputs) + 1)
        fails[[self._sets.resting[node] and self._sets.fixed[node] for node in inputs.tolist()]] = 1
        # Some cut set of an input has failed just when the input has, unless it holds a negation.
        if end is End.MIDDLE and not np.allclose(
            fails, wide.narrowed(actual.fails[inputs]), 1e-9, 0
        ):
            raise needs_a_diagram("fussell_vesely over negated events needs")
        slopes = bracketed.bracket.birnbaum(slots)
        least, most = self._ranges.bracketed_slopes(Resolved(module, inputs, slopes)).T
        low, high = self._ranges.fails(module)
        by_slot = dict(zip(slots.tolist(), fails.tolist(), strict=True))
        if end is End.HIGH:
            shares = np.minimum(self._if_failed(module, by_slot)[slots], high + most)
            values = np.append(np.minimum(shares * (1 + NOISE), 1.0), high)
        else:
            listed = _listed_shares(self._leading_sets(module), by_slot)
            shares = np.array([listed.get(slot, 0.0) for slot in by_slot])
            if end is End.LOW:
                values = np.append(np.maximum(shares * (1 - NOISE), least), low)
            else:
                estimate = wide.to_float(actual.fails[module])
                values = np.append(np.maximum(shares, slopes[:, End.MIDDLE]), estimate)
        with np.errstate(divide="ignore"):
            return np.log(values).tolist()  # type: ignore[no-any-return]

    def _leading_sets(self, module: int) -> list[CutSet]:
        if module not in self._listed:
            search = self._sets.search(module, self._sets.least.__getitem__)
            with suppress(Refusal):  # A shorter list only gives a wider interval.
                search.at_least(_LISTED_SETS)
            self._listed[module] = search.found
        return self._listed[module]

    def _if_failed(self, module: int, fails: Mapping[int, float]) -> Array:
        """By slot: the sum over a variable's terms of the term's probability given its failure."""
        slots = self._tree.brackets[module].bracket.slots
        totals = np.zeros(len(slots.layout.variables))
        for term in slots.of_term:
            assert term.rows is not None
            own = [slots.of_variable[name] for name in term.variables]
            inputs = np.array([(1 - fails[slot], fails[slot]) for slot in own]).reshape(-1, 2)
            found = wide.narrowed(derivatives(term.rows, len(own), wide.widened(inputs)))
            totals[own] += found[-1, FAILS] + inputs[:, 0] * found[:-1, 0]
        return totals


def _listed_shares(sets: Iterable[CutSet], fails: Mapping[int, float]) -> dict[int, float]:
    """For each variable, at least the probability that the rest of one of its sets has failed.

    Given that no earlier one has, a rest has failed at least as often as it does together with none
    of the earlier ones that overlap it (Boppana and Spencer, 1989).
    """
    shares: defaultdict[int, float] = defaultdict(float)
    spared: dict[tuple[int, tuple[int, ...]], float] = {}
    for _, slots in sets:
        for slot in slots if len(slots) <= _LARGEST_SET else ():
            rest = [other for other in slots if other != slot and fails[other] < 1]
            probability = math.prod(fails[other] for other in rest)
            for size in range(1, len(rest) + 1):
                for part in combinations(rest, size):
                    earlier = spared.get((slot, part), 1.0)
                    probability *= earlier
                    beyond = math.prod(fails[other] for other in rest if other not in part)
                    spared[slot, part] = earlier * (1 - beyond)
            shares[slot] += (1 - shares[slot]) * probability
    return shares


def _log_probabilities(nodes: list[Node], roots: list[int], by_level: list[float]) -> list[float]:
    unlikely = [math.log(-math.expm1(log)) if log < 0 else -math.inf for log in by_level]
    values = [-math.inf, 0.0]
    for level, low, high in nodes[2:]:
        a, b = sorted((by_level[level] + values[high], unlikely[level] + values[low]))
        values.append(b if a == -math.inf else b + math.log1p(math.exp(a - b)))
    return [values[root] for root in roots]
