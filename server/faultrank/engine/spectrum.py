"""What the structure alone says: the energy spectrum, single coefficients, and coherence."""

import math
from collections.abc import Sequence

import numpy as np

from faultrank.engine.approximation import CORNERS, Method, weakest
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.polynomial import (
    assign_rows,
    expand_polynomial,
    product_polynomial,
    sweep_polynomials,
)
from faultrank.engine.kernels.sweep import mixed_derivative
from faultrank.engine.kernels.tree import LEAF, NONE, children, stale_order
from faultrank.engine.kernels.wide import WIDE
from faultrank.engine.layers.covariances import expansion_of
from faultrank.engine.layers.influence import Effect
from faultrank.engine.layers.probabilities import Probabilities
from faultrank.engine.layers.stack import CornerLayers, Layers
from faultrank.engine.results import Coefficient, Coherence, Energy, Spectrum
from faultrank.engine.structure.circuit import EITHER, in_turn
from faultrank.model.errors import Reason, quoted, refusal, suggestion

COMPLETE_UP_TO = 64
"""With no more components than this, the default spectrum has every degree."""
LOW_DEGREES = 16
HIGHEST_DEGREE = 256
_POLYNOMIAL_CELLS = 32_000_000


def energy_spectrum(layers: Layers, top_event: str, max_degree: int | None) -> Spectrum:
    tree = layers.tree
    fair = layers.fair.settle()
    count = int(np.count_nonzero(~tree.nodes["observed"][tree.all_leaves()]))
    if max_degree is None:
        max_degree = count if count <= COMPLETE_UP_TO else LOW_DEGREES
    last = min(max_degree, count)
    values, exact_below = _polynomial(fair, last, estimate=True)
    bounds = values
    if exact_below <= last:
        lowest = CornerLayers(layers, CORNERS[0]).fair.settle()
        bounds, _ = _polynomial(lowest, last, estimate=False)
    fails = fair.fails[tree.root : tree.root + 1]
    works = fair.works[tree.root : tree.root + 1]
    variance = 4.0 * wide.to_float(wide.products(fails, works)[0])
    four = np.array([4 + 0j])
    values = wide.products(values, four)
    bounds = wide.products(bounds, four)
    values[0] = bounds[0] = wide.widened(np.array([_mean(fair) ** 2]))[0]
    if tree.brackets:  # Belief propagation guarantees nothing.
        bounds[:] = 0
    inexact = weakest(Method.ESTIMATED, fair.method)
    energy = []
    left = variance
    for degree, (value, bound) in enumerate(zip(values.tolist(), bounds.tolist(), strict=True)):
        plain = wide.to_float(value)
        log = wide.to_log10(value)
        if (
            degree >= max(exact_below, 1) and plain > left
        ):  # An estimate cannot exceed what is left.
            plain = max(left, wide.to_float(bound))
            log = math.log10(plain) if plain else -math.inf
        left -= plain if degree else 0.0
        energy.append(Energy(degree, plain, None if log == -math.inf else log, Method.EXACT))
        if degree >= exact_below:
            energy[-1].method = inexact
            energy[-1].lower_bound = min(wide.to_float(bound), plain)
    remainder = 0.0 if last == count else max(left, 0.0)
    return Spectrum(top_event, count, energy, remainder, energy[-1].method)


def _mean(fair: Probabilities) -> float:
    root = fair.tree.root
    return wide.to_float(fair.works[root]) - wide.to_float(fair.fails[root])


def _polynomial(fair: Probabilities, last: int, *, estimate: bool) -> tuple[Array, int]:
    """The top event's covariance as a polynomial in t, and the first degree that is not exact."""
    tree = fair.tree
    fixed = np.zeros(last + 1, WIDE)
    free = np.zeros(last + 1, WIDE)
    free[1:2] = 0.25
    exact_below = last + 1
    known: dict[int, Array] = {}
    for leaf in tree.leaf_names:
        known[leaf] = fixed if tree.nodes["observed"][leaf] else free
    for node in tree.modules():
        inputs = tree.inputs(node)
        below = np.array([known.pop(child) for child in inputs.tolist()]).reshape(-1, last + 1)
        below = below.astype(WIDE)
        if node in tree.brackets:
            works = complex(fair.works[node])
            known[node] = product_polynomial(fair.slopes[inputs], works, below)
            exact_below = 0
            continue
        diagram = tree.cache.diagram_for_spectrum(tree.shapes[node])
        if diagram and diagram.pairs is not None:
            rows = assign_rows(diagram.pairs)
            if (shape := (int(rows.max()) + 1, last + 1))[0] * shape[1] <= _POLYNOMIAL_CELLS:
                room = np.zeros(shape, WIDE)
                probabilities = fair.of(inputs)
                known[node] = sweep_polynomials(
                    diagram.rows, diagram.pairs, rows, probabilities, below, room
                )
                continue
        second = np.zeros((len(inputs), 0), WIDE)
        if diagram:
            second = expansion_of(fair, node, diagram).second
        exact_below = min(exact_below, 0 if diagram is None else 3 if second.size else 2)
        product = estimate and tree.shapes[node].is_unate
        known[node] = expand_polynomial(fair.slopes[inputs], second, below, product)
    return known[tree.root], exact_below


def coefficient(layers: Layers, components: Sequence[str]) -> Coefficient:
    """F(w): the mean of the top event times the components of w, working being +1."""
    tree = layers.tree
    fair = layers.fair.settle()
    names = tuple(dict.fromkeys(components))
    for name in names:
        if name not in tree.leaves:
            hint = suggestion(name, tree.leaves)
            message = f"no component {quoted(name)} under this top event{hint}"
            raise refusal(Reason.UNKNOWN_NAME, message, name)
    leaves = np.array([tree.leaves[name] for name in names], np.int64)
    value = _coefficient(fair, leaves)
    log = wide.to_log10(value)
    result = Coefficient(
        names, wide.to_float(value), None if log == -math.inf else log, fair.method
    )
    if fair.approximations and not tree.brackets:
        ends = [_coefficient(CornerLayers(layers, c).fair.settle(), leaves) for c in CORNERS]
        plain = [result.value, *map(wide.to_float, ends)]
        result.interval = min(plain), max(plain)
    return result


def _coefficient(fair: Probabilities, leaves: Array) -> complex:
    tree = fair.tree
    if not len(leaves):
        return complex(wide.widened(np.array([_mean(fair)]))[0])
    # The mean of "has failed" times the chosen components below it; -1/2 for such a component.
    moments: dict[int, complex] = {}
    for node in stale_order(tree.nodes, leaves).tolist():
        if tree.nodes["inputs"][node] == LEAF:
            moments[node] = 0j if tree.nodes["observed"][node] else -0.5 + 0j
            continue
        inputs = children(tree.nodes, node)
        chosen = np.array([child in moments for child in inputs.tolist()])
        if chosen.sum() == 1:
            moment = fair.slopes[inputs[chosen]]
        elif diagram := tree.diagram(node):
            moment = np.array(
                [mixed_derivative(diagram.rows, diagram.order, fair.of(inputs), chosen)]
            )
        else:
            message = (
                "a coefficient of several components inside one module needs the module's diagram,"
                " and it has none within the budget (diagram_nodes, build_seconds, bracket_width)"
            )
            raise refusal(Reason.LIMIT_EXCEEDED, message, "diagram_nodes")
        for child in inputs[chosen].tolist():
            moment = wide.products(moment, np.array([moments[child]]))
        moments[node] = complex(moment[0])
    return complex(wide.products(np.array([moments[tree.root]]), np.array([-2 + 0j]))[0])


def coherence(layers: Layers) -> Coherence:
    """Which components cannot matter, and whose failure can repair the top event."""
    tree = layers.tree
    layer = layers.influences.settle()
    own = layer.effects.tolist()
    parents = tree.nodes["parent"].tolist()
    # Seen: the ways in which it is known to act on the top event. Possible: those not ruled out.
    seen = {NONE: int(Effect.FAILS)}
    possible = {NONE: int(Effect.FAILS)}
    irrelevant = []
    non_monotone = []
    unsure = False
    for node in stale_order(tree.nodes, tree.all_leaves())[::-1].tolist():
        effect = Effect.FAILS if parents[node] == NONE else own[node]
        seen[node] = in_turn(effect, seen[parents[node]])
        possible[node] = in_turn(
            EITHER if effect & Effect.UNSURE else effect, possible[parents[node]]
        )
        if node in tree.leaf_names and not tree.nodes["observed"][node]:
            unsure |= seen[node] != possible[node]
            if not possible[node]:
                irrelevant.append(tree.leaf_names[node])
            if seen[node] & Effect.REPAIRS:
                non_monotone.append(tree.leaf_names[node])
    coherent = False if irrelevant or non_monotone else None if unsure else True
    is_bracketed = bool(tree.brackets) and layer.method is Method.ESTIMATED
    method = Method.EXACT if not unsure else Method.ESTIMATED if is_bracketed else Method.SAMPLED
    return Coherence(coherent, sorted(irrelevant), sorted(non_monotone), method)
