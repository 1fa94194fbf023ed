"""What the distributions in a model's expressions leave uncertain, by seeded sampling."""

import math
import random
import statistics
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.what_if import what_if
from faultrank.engine.approximation import CONFIDENCE, Method, weakest
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.model.expressions import evaluate, histogram_bins
from faultrank.model.parts import Call, Expression

_OUT_OF_RANGE = (Reason.INVALID_PROBABILITY, Reason.INVALID_EXPRESSION, Reason.INADMISSIBLE)


def _lognormal(
    rng: random.Random, first: float, second: float, level: float | None = None
) -> float:
    if level is None:
        return rng.lognormvariate(first, second)
    sigma = math.log(second) / statistics.NormalDist().inv_cdf(level)
    return rng.lognormvariate(math.log(first) - sigma**2 / 2, sigma)


def _histogram(rng: random.Random, *arguments: float) -> float:
    bins = histogram_bins(*arguments)
    [(low, high, _)] = rng.choices(bins, [weight for _, _, weight in bins])
    return rng.uniform(low, high)


def _value_histogram(rng: random.Random, *arguments: float) -> float:
    bins = histogram_bins(*arguments)
    [(_, _, value)] = rng.choices(bins, [high - low for low, high, _ in bins])
    return value


_DRAWS: dict[str, Callable[..., float]] = {
    "uniform": random.Random.uniform,
    "normal": random.Random.normalvariate,
    "lognormal": _lognormal,
    "gamma": random.Random.gammavariate,
    "beta": random.Random.betavariate,
    "histogram": _histogram,
    "value_histogram": _value_histogram,
}


class Uncertainty(NamedTuple):
    top_event: str
    mean: float
    median: float
    interval: tuple[float, float]
    """Holds 95% of the top probabilities drawn."""
    chances: list[tuple[str, float]]
    """Each component's share of the draws in which it was listed, largest first."""
    redrawn: int
    """Draws that gave no valid model, such as a probability above 1."""
    method: Method


def _is_uncertain(expression: Expression) -> bool:
    return isinstance(expression, Call) and (
        expression.function in _DRAWS or any(map(_is_uncertain, expression.arguments))
    )


def _drawn(expression: Expression, values: Mapping[str, float], rng: random.Random) -> Expression:
    if not isinstance(expression, Call):
        return expression
    if expression.function in _DRAWS:  # Its own arguments stay at their means.
        return float(
            _DRAWS[expression.function](rng, *(evaluate(a, values) for a in expression.arguments))
        )
    return Call(
        expression.function,
        tuple(_drawn(argument, values, rng) for argument in expression.arguments),
    )


def uncertainty(analyzer: Analyzer, query: Query, samples: int, seed: int) -> Uncertainty:
    """A parameter is drawn once for all who read it, so they vary together."""
    model = analyzer.model
    rng = random.Random(seed)
    sources = ((ch.SetParameter, model.parameters.definitions), (ch.SetChance, model.chances))
    uncertain = [
        (kind, name, e)
        for kind, known in sources
        for name, e in sorted(known.items())
        if _is_uncertain(e)
    ]
    if not uncertain:
        message = "nothing is uncertain: give a chance or a parameter a distribution, such as lognormal(0.01, 3, 0.95)"
        raise refusal(Reason.INVALID_REQUEST, message, "distribution")
    tops: list[float] = []
    listed: Counter[str] = Counter()
    redrawn = 0
    method = Method.SAMPLED
    while len(tops) < samples:
        analyzer.cache.control.checkpoint(f"Sampling the inputs: {len(tops):,} of {samples:,}")
        try:
            draws = [
                kind(name, _drawn(e, model.parameters.values, rng)) for kind, name, e in uncertain
            ]
            ranking = what_if(analyzer, draws, query)
        except (Refusal, ArithmeticError, ValueError) as error:
            if isinstance(error, Refusal) and error.reason not in _OUT_OF_RANGE:
                raise
            redrawn += 1
            if redrawn > 100 + 10 * len(tops):
                raise refusal(
                    Reason.INVALID_EXPRESSION,
                    f"most draws give no valid model: {error}",
                    "distribution",
                ) from None
        else:
            tops.append(ranking.top_probability)
            listed.update(ranking.names)
            method = weakest(method, ranking.method)
    low, median, high = np.quantile(
        tops, [(1 - CONFIDENCE) / 2, 0.5, (1 + CONFIDENCE) / 2]
    ).tolist()
    chances = sorted(
        ((name, count / samples) for name, count in listed.items()), key=lambda c: (-c[1], c[0])
    )
    return Uncertainty(
        ranking.top_event, statistics.fmean(tops), median, (low, high), chances, redrawn, method
    )
