"""Passing severities down from the failures that users perceive (Tekinerdogan, Sozer and Aksit, 2008)."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from operator import mul

import numpy as np
from immutables import Map

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.overlay import Overlay, Variable
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.engine import Engine
from faultrank.engine.results import Query
from faultrank.engine.structure.decompose import find_modules
from faultrank.model.errors import check_limit
from faultrank.model.model import Delta, Model
from faultrank.model.parts import Gate, GateKind, State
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


def _at_least(needed: int, chances: Sequence[float]) -> float:
    reached = [1.0] + [0.0] * needed
    for p in chances:
        reached[1:] = [p * fewer + (1 - p) * same for fewer, same in pairwise(reached)]
    return reached[-1]


def _passed_on(gate: Gate, probability: Callable[[str], float]) -> dict[str, float]:
    """For each input, the chance of the gate given that input, the inputs taken as independent."""
    inputs = list(dict.fromkeys(gate.inputs))
    if gate.kind in (GateKind.OR, GateKind.NOT) or len(inputs) == 1:
        return dict.fromkeys(inputs, float(gate.kind is not GateKind.NOT))
    chances = [*map(probability, inputs)]
    if gate.kind in (GateKind.AT_LEAST, GateKind.XOR):
        others = (chances[:at] + chances[at + 1 :] for at in range(len(inputs)))
        vote = gate.kind is GateKind.AT_LEAST
        factors = [
            _at_least(gate.minimum - 1, o) if vote else (1 + math.prod(1 - 2 * p for p in o)) / 2
            for o in others
        ]
    else:
        before, after = (
            list(accumulate(side, mul, initial=1.0)) for side in (chances, reversed(chances))
        )
        factors = [before[at] * after[len(inputs) - 1 - at] for at in range(len(inputs))]
    return dict(zip(inputs, factors, strict=True))


def severities(analyzer: Analyzer, fixed: float | None) -> tuple[dict[str, float], Method]:
    """Each event's, with every probability `fixed`, or if that is None, as the model has it."""
    model, method = analyzer.model, Method.EXACT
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
            ranking = analyzer.ranking(Query("birnbaum", 0, name))
            known[name], method = ranking.top_probability, weakest(method, ranking.method)
        return known[name]

    found = dict(roots)
    for name in reversed(_inputs_first(model, sorted(roots))):
        for event, factor in _passed_on(model.gates[name], probability).items():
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
