"""Passing severities down from the failures that users perceive (Tekinerdogan, Sozer and Aksit, 2008)."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from operator import mul

import numpy as np
from immutables import Map

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.overlay import Overlay, Variable
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.budget import Control
from faultrank.engine.engine import Engine
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.results import Query
from faultrank.engine.structure.decompose import find_modules
from faultrank.model.errors import check_limit
from faultrank.model.gate_kinds import GATE_RULES, StaticReading, static_reading
from faultrank.model.model import Delta, Model
from faultrank.model.parts import Gate, State
from faultrank.model.records.kinds import Scenario

FIXED_PROBABILITY = 0.5
_MOST_EVENTS = 300


def root_severities(model: Model) -> dict[str, float]:
    """Of the perceived scenarios; in a model without scenarios, 1 for each top event."""
    if scenarios := model.all(Scenario):
        return {name: s.severity for name, s in scenarios.items() if s.severity is not None}
    return dict.fromkeys(model.top_events, 1.0)


def _inputs_first(model: Model, roots: Sequence[str]) -> list[str]:
    def inputs(name: str) -> Sequence[str] | None:
        return (model.gates[name].inputs if name in model.gates else None) if name else roots

    return find_modules("", inputs)[0][:-1]


def _products_of_others(factors: Sequence[float]) -> list[float]:
    """For each factor, the product of all the others. Nothing is divided, so zeros do no harm."""
    before = list(accumulate(factors, mul, initial=1.0))
    after = list(accumulate(reversed(factors), mul, initial=1.0))
    last = len(factors) - 1
    return [before[at] * after[last - at] for at in range(len(factors))]


def _votes_of_others(needed: int, probabilities: Sequence[float], control: Control) -> list[float]:
    """For each input, the probability that at least `needed` of the others occur.

    Counting the others afresh for each input would be cubic. Instead the inputs are halved again
    and again, and all in one half share the count of the other half. Inputs of equal probability
    have the same answer, so they stay together.
    """
    copies = Counter(probabilities)
    found: dict[float, float] = {}

    def with_inputs(at_least: Array, added: Iterable[float]) -> Array:
        """`at_least[k]` is the probability that k or more of the inputs so far occur."""
        at_least = at_least.copy()
        for p in added:
            control.checkpoint("Passing severities through a vote")
            at_least[1:] = p * at_least[:-1] + (1 - p) * at_least[1:]
        return at_least

    def solve(inside: list[float], outside: Array) -> None:
        if len(inside) == 1:
            p = inside[0]
            found[p] = float(with_inputs(outside, [p] * (copies[p] - 1))[needed])
            return
        left = inside[: len(inside) // 2]
        right = inside[len(inside) // 2 :]
        for half, other in ((left, right), (right, left)):
            solve(half, with_inputs(outside, (p for p in other for _ in range(copies[p]))))

    solve(list(copies), np.array([1.0] + [0.0] * needed))
    return [found[p] for p in probabilities]


def _passed_on(
    gate: Gate, probability: Callable[[str], float], control: Control
) -> dict[str, float]:
    """For each input, the probability of the gate given that input, the inputs taken as independent."""
    inputs = list(dict.fromkeys(gate.inputs))
    if GATE_RULES[gate.kind].count is None:
        reading = StaticReading(len(inputs))  # The order of failures plays no part in a severity.
    else:
        reading = static_reading(Gate(gate.kind, tuple(inputs), gate.minimum))
    if reading.threshold == 1 or len(inputs) == 1:
        return dict.fromkeys(inputs, float(reading.occurs(1)))
    probabilities = [probability(name) for name in inputs]
    if reading.threshold is None:
        # The count is odd if an even number of the others occur.
        biases = _products_of_others([1 - 2 * p for p in probabilities])
        factors = [(1 + bias) / 2 for bias in biases]
    elif reading.threshold == len(inputs):
        factors = _products_of_others(probabilities)
    else:
        factors = _votes_of_others(reading.threshold - 1, probabilities, control)
    if reading.negated:
        factors = [1 - factor for factor in factors]
    return dict(zip(inputs, factors, strict=True))


def severities(analyzer: Analyzer, fixed: float | None) -> tuple[dict[str, float], Method]:
    """Each event's, with every probability `fixed`, or if that is None, as the model has it."""
    model = analyzer.model
    control = analyzer.cache.control
    method = Method.EXACT
    roots = root_severities(model)
    known: dict[str, float] = {}

    def probability(name: str) -> float:
        nonlocal method
        if fixed is not None:
            return fixed
        if name not in known and name in model.components and analyzer.is_plain:
            state = model.components[name].state
            known[name] = (
                model.chance(name)[0] if state is State.UNKNOWN else float(state is State.FAILED)
            )
        elif name not in known:
            control.checkpoint(f"Finding the probability of {name}")
            ranking = analyzer.ranking(Query("birnbaum", 0, name))
            known[name] = ranking.top_probability
            method = weakest(method, ranking.method)
        return known[name]

    found = dict(roots)
    for name in reversed(_inputs_first(model, sorted(roots))):
        for event, factor in _passed_on(model.gates[name], probability, control).items():
            if event not in roots:  # A root keeps its rating even if it also leads to another.
                found[event] = found.get(event, 0.0) + found[name] * factor
    return found, method


def sensitivities(analyzer: Analyzer, root: str) -> dict[str, float]:
    """For each scenario below the root: its derivative, integrated over p from 0 to 1 with all leaves at p.

    That is a polynomial, which Gauss-Legendre quadrature integrates exactly.
    """
    model = analyzer.model
    below = [name for name in model.under(root) if name != root and name in model.all(Scenario)]
    check_limit("sensitivity_events", _MOST_EVENTS, len(below), f"scenarios under {root}")
    leaves = [name for name in below if name in model.components]
    points, weights = np.polynomial.legendre.leggauss(len(leaves) // 2 + 1)
    found = dict.fromkeys(below, 0.0)
    for studied in (leaves, *([name] for name in below if name not in model.components)):
        analyzer.cache.control.checkpoint(f"Integrating the sensitivities under {root}")
        overlay = Overlay(model)
        overlay.definitions = dict.fromkeys((*leaves, *studied), Variable(0.0))
        engine = Engine(overlay.model(), analyzer.cache)
        for point, weight in zip(points.tolist(), weights.tolist(), strict=True):
            chances = Map(dict.fromkeys(overlay.definitions, (point + 1) / 2))
            engine.advance(engine.model.with_chances(chances), Delta(set(chances)))
            ranking = engine.ranking(Query("birnbaum", None, root, only=tuple(studied)))
            for name, value in zip(studied, ranking.figures["birnbaum"].values, strict=True):
                found[name] += weight / 2 * (value or 0.0)
    return found
