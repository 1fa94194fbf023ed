"""The pair recursion: the covariance of a module's two correlated copies, and its derivatives.

With m the input's probability of failing under equally likely states, V the covariance of its copies
and d(u) the difference between a node's branches, a pair at one level has

    C(u, v) = (m^2 + V) C(both) + (m(1-m) - V) (C(first) + C(second))
              + ((1-m)^2 + V) C(neither) + V d(u) d(v)

Carrying covariances, not joint probabilities, means that m^2 is never subtracted.
"""

import numpy as np

from faultrank.engine.kernels.compiling import Array, as_bool, as_index, helper, kernel
from faultrank.engine.kernels.construct import HIGH, LOW
from faultrank.engine.kernels.pairs import BOTH, FIRST, NEITHER, PAIR_WIDTH, SECOND, U, V
from faultrank.engine.kernels.probabilities import gather
from faultrank.engine.kernels.sweep import (
    FAILS,
    INPUT,
    NOISE,
    SMALL_DIAGRAM,
    WORKS,
    as_doubles,
    as_wide_if_safe,
    gap,
    sweep_up,
)
from faultrank.engine.kernels.tree import LEAF, children, is_bundle, rows_at
from faultrank.engine.kernels.wide import (
    INFINITESIMAL,
    WIDE,
    add,
    div,
    less,
    mul,
    scale,
    signed,
    sub,
    widen,
)

_COVARIANCE, _ALL_FAIL, _ONE_FAILS, _NONE_FAILS = 2, 3, 4, 5
_ROUGH = 1e-7
"""A slope below this share of its terms' sizes is worth working out again before it is shown."""
_TRUSTED = 1e-5
"""A result below this share of its terms' sizes has lost too many digits to be called exact."""


@helper
def branch_gaps(diagram: Array, probabilities: Array) -> Array:
    below = sweep_up(diagram, probabilities)
    gaps = np.zeros(len(diagram), probabilities.dtype)
    for node in range(2, len(diagram)):
        difference, size = gap(below, diagram[node, LOW], diagram[node, HIGH])
        if not less(difference, scale(size, 1e-15)):
            gaps[node] = difference
    return gaps


@helper
def _sweep_pairs(diagram: Array, pairs: Array, weights: Array, unsigned: bool) -> Array:
    """Per input, dV/dV_j and the size of its terms; then a row that holds V twice."""
    gaps = branch_gaps(diagram, weights)
    if unsigned:
        for node in range(len(gaps)):
            gaps[node] = signed(gaps[node], 1.0)
    value = np.empty(len(pairs), weights.dtype)
    value[0] = 0.0
    for row in range(1, len(pairs)):
        u = as_index(pairs[row, U])
        v = as_index(pairs[row, V])
        index = as_index(diagram[u, INPUT])
        both = value[as_index(pairs[row, BOTH])]
        neither = value[as_index(pairs[row, NEITHER])]
        if index != diagram[v, INPUT]:
            value[row] = add(mul(weights[index, FAILS], both), mul(weights[index, WORKS], neither))
            continue
        mixed = add(value[as_index(pairs[row, FIRST])], value[as_index(pairs[row, SECOND])])
        fresh = mul(weights[index, _COVARIANCE], mul(gaps[u], gaps[v]))
        value[row] = add(
            add(mul(weights[index, _ALL_FAIL], both), mul(weights[index, _NONE_FAILS], neither)),
            add(mul(weights[index, _ONE_FAILS], mixed), fresh),
        )
    result = np.zeros((len(weights) + 1, 2), weights.dtype)
    result[-1, 0] = result[-1, 1] = value[-1]
    reach = np.zeros(len(pairs), weights.dtype)
    reach[-1] = 1.0
    for row in range(len(pairs) - 1, 0, -1):
        u = as_index(pairs[row, U])
        v = as_index(pairs[row, V])
        index = as_index(diagram[u, INPUT])
        here = reach[row]
        both = as_index(pairs[row, BOTH])
        neither = as_index(pairs[row, NEITHER])
        if index != diagram[v, INPUT]:
            reach[both] = add(reach[both], mul(here, weights[index, FAILS]))
            reach[neither] = add(reach[neither], mul(here, weights[index, WORKS]))
            continue
        first = as_index(pairs[row, FIRST])
        second = as_index(pairs[row, SECOND])
        reach[both] = add(reach[both], mul(here, weights[index, _ALL_FAIL]))
        reach[neither] = add(reach[neither], mul(here, weights[index, _NONE_FAILS]))
        reach[first] = add(reach[first], mul(here, weights[index, _ONE_FAILS]))
        reach[second] = add(reach[second], mul(here, weights[index, _ONE_FAILS]))
        alike = add(value[both], value[neither])
        mixed = add(value[first], value[second])
        fresh = mul(gaps[u], gaps[v])
        size = add(add(signed(alike, 1.0), signed(mixed, 1.0)), signed(fresh, 1.0))
        result[index, 0] = add(result[index, 0], mul(here, add(sub(alike, mixed), fresh)))
        result[index, 1] = add(result[index, 1], mul(here, size))
    return result


@helper
def _covariance(
    diagram: Array, pairs: Array, tested_inputs: int, probabilities: Array, covariances: Array
) -> Array:
    """The result of `_sweep_pairs`, or no rows if cancellation has eaten its leading values."""
    weights = np.empty((len(probabilities), 6), WIDE)
    negative = as_bool(False)
    for index in range(len(probabilities)):
        works = probabilities[index, WORKS]
        fails = probabilities[index, FAILS]
        own = covariances[index]
        weights[index, WORKS] = works
        weights[index, FAILS] = fails
        weights[index, _COVARIANCE] = own
        weights[index, _ALL_FAIL] = add(mul(fails, fails), own)
        weights[index, _ONE_FAILS] = sub(mul(fails, works), own)
        weights[index, _NONE_FAILS] = add(mul(works, works), own)
        negative = negative or weights[index, _ONE_FAILS].real < 0.0
    if len(pairs) > SMALL_DIAGRAM and not negative:
        quick = _sweep_pairs(diagram, pairs, as_doubles(weights), negative)
        safe = as_wide_if_safe(quick, tested_inputs)
        if len(safe):
            return safe
    result = _sweep_pairs(diagram, pairs, weights, as_bool(False))
    if not negative:
        return result
    # Above p = 1/2 weights differ in sign, so bound the rounding error with a sweep of magnitudes.
    for index in range(len(probabilities)):
        weights[index, _ONE_FAILS] = signed(weights[index, _ONE_FAILS], 1.0)
    sizes = _sweep_pairs(diagram, pairs, weights, negative)
    for index in range(len(result)):
        result[index, 1] = sizes[index, 1]
        size = mul(sizes[index, 1], covariances[index] if index < len(probabilities) else 1 + 0j)
        if less(result[-1, 0], scale(size, _TRUSTED)):
            return result[:0]
    return result


@kernel
def total_up(nodes: Array, layer: tuple[Array, Array, Array, Array, Array], module: int) -> None:
    """Set a module's product of (1 - p) and its sum of sensitivities from its inputs."""
    _, slopes, scales, totals, _ = layer
    scales[module] = 1.0
    totals[module] = 0.0
    for child in children(nodes, module):
        scales[module] = mul(scales[module], scales[child])
        totals[module] = add(totals[module], mul(slopes[child], totals[child]))


@kernel
def sweep_covariances(
    nodes: Array,
    layer: tuple[Array, Array, Array, Array, Array],
    fair: tuple[Array, Array, Array, Array],
    order: Array,
    start: int,
) -> int:
    """Bring `order[start:]` up to date; stop early at a module that needs more, and say where."""
    covariances, slopes, scales, totals, rough = layer
    fails, works, fair_slopes, _ = fair
    for position in range(start, len(order)):
        node = order[position]
        record = nodes[node]
        if record.inputs == LEAF:
            scales[node] = 1.0
            covariances[node] = 0.0
            if not record.observed:
                scales[node] = widen(record.works) if record.works else INFINITESIMAL
                covariances[node] = scale(div(widen(record.fails), scales[node]), 0.25)
            totals[node] = covariances[node]
            continue
        if is_bundle(record):
            continue
        if not record.pairs:
            return position
        inputs = children(nodes, node)
        own = np.empty(len(inputs), WIDE)
        for index in range(len(inputs)):
            own[index] = covariances[inputs[index]]
        result = _covariance(
            rows_at(record.diagram, record.diagram_rows, 4),
            rows_at(record.pairs, record.pair_rows, PAIR_WIDTH),
            record.tested_inputs,
            gather(fails, works, inputs),
            own,
        )
        if not len(result):
            return position
        constant = fails[node].real == 0.0 or works[node].real == 0.0
        covariances[node] = 0j if constant else signed(result[-1, 0], 1.0)
        for index in range(len(inputs)):
            slope = result[index, 0]
            child = inputs[index]
            # The square of the first derivative is a lower bound that no cancellation touches.
            floor = mul(fair_slopes[child], fair_slopes[child])
            lost = slope.real < 0.0 or less(slope, scale(result[index, 1], NOISE))
            slopes[child] = floor if lost or less(slope, floor) else slope
            rough[child] = floor.real != 0.0 and less(slope, scale(result[index, 1], _ROUGH))
        total_up(nodes, layer, node)
    return len(order)


@kernel
def sweep_bundles(
    nodes: Array,
    layer: tuple[Array, Array, Array, Array, Array],
    fair_slopes: Array,
    works: complex,
    bundles: Array,
) -> None:
    """The covariance of a bracketed module, taking its inputs as independent while it works.

    With Z its probability of working and B_j its derivatives, V = Z^2 (prod(1 + x_j) - 1), where
    x_j = V_j (B_j / Z)^2. Each bundle holds that product less 1, over the inputs below it.
    """
    covariances, slopes, _, _, rough = layer
    for bundle in bundles:
        members = children(nodes, bundle)
        excess = 0j
        for child in members:
            lean = div(fair_slopes[child], works) if works.real else 0j
            slopes[child] = 1 + 0j if is_bundle(nodes[child]) else mul(lean, lean)
            rough[child] = False
            excess = add(excess, mul(mul(slopes[child], covariances[child]), add(excess, 1 + 0j)))
        for child in members:
            own_factor = add(mul(slopes[child], covariances[child]), 1 + 0j)
            slopes[child] = mul(slopes[child], div(add(excess, 1 + 0j), own_factor))
        covariances[bundle] = excess
        total_up(nodes, layer, bundle)
