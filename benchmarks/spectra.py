"""Spectral sensitivity on the corpus: how it was obtained, how fast, and how right."""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.tools import duration, row, run_capped, verdict
from benchmarks.updates import load
from faultrank.engine.engine import Engine
from faultrank.engine.kernels import wide
from faultrank.engine.kernels.sweep import derivatives
from faultrank.engine.results import Query

_CHECK_SECONDS = 90  # The squares have a heavy tail: a few hundred draws understate their error.


def against_independent_sample(path: str) -> list[float]:
    """For the ten leading inputs of the module that is not exact: the largest gap, relative and in errors; draws.

    This fixes each input with chance V / m(1 - m) and averages the squared derivative, which is
    another estimator than either of the engine's.
    """
    engine = Engine(load(Path(path)))
    engine.ranking(Query(top=1))
    ranker, random = engine.ranker(), np.random.default_rng(1)
    layer, tree = ranker.layers.covariances, ranker.tree
    module = next(iter(layer.approximations))
    inputs = tree.inputs(module)
    chances = ranker.layers.fair.of(inputs)
    fair, own = wide.narrowed(chances), wide.narrowed(layer.values[inputs])
    ours = wide.narrowed(layer.slopes[inputs])
    while engine.cache.can_improve:
        engine.cache.improve()
    engine.ranking(Query("birnbaum", 1))  # Adopts the sifted diagram, which sweeps faster.
    diagram, squares, end = tree.diagram(module), [], time.monotonic() + _CHECK_SECONDS
    while time.monotonic() < end:
        fixed = random.random(len(own)) < own / fair.prod(axis=1)
        failed = random.random(len(own)) < fair[:, 1]
        drawn = np.where(fixed[:, None], np.stack([~failed, failed], axis=1), chances)
        squares.append(
            wide.narrowed(derivatives(diagram.rows, diagram.tested_inputs, drawn))[:-1, 0] ** 2
        )
    leaders = np.argsort(-ours * own)[:10]
    mean, error = (
        np.mean(squares, axis=0)[leaders],
        np.std(squares, axis=0)[leaders] / len(squares) ** 0.5,
    )
    return [
        float(np.abs(ours[leaders] / mean - 1).max()),
        float((np.abs(ours[leaders] - mean) / error).max()),
        len(squares),
    ]


def run(corpus: Path) -> None:
    expected = json.loads((corpus / "expected.json").read_text())
    row(["tree", "method", "whole process", "peak MB", "worst error", "check"])
    slowest, exact, errors, gaps = 0.0, [], [], []
    for tree in [*expected, "nus9601"]:
        path = corpus / f"{tree}.xml"
        done = run_capped(
            [
                sys.executable,
                "-m",
                "faultrank",
                "analyze",
                path,
                "--by",
                "spectral",
                "--format",
                "json",
            ]
        )
        result = (
            json.loads(done.output)
            if done.finished
            else {"components": [{"spectral_method": "none"}]}
        )
        method, error, check = result["components"][0]["spectral_method"], "", ""
        if logs := expected.get(tree, {}).get("log10_spectral"):
            pairs = [(c["log10_spectral"], logs[c["name"]]) for c in result["components"]]
            errors.append(
                max(abs(10 ** (a - b) - 1) if a and b else float(a != b) for a, b in pairs)
            )
            error = f"{errors[-1]:.0e}"
        if tree in expected:
            slowest = max(slowest, done.seconds)
            exact += [tree] * (method == "exact")
            if method != "exact":
                gaps.append(against_independent_sample(str(path)))
                check = (
                    f"within {gaps[-1][0]:.1%}, {gaps[-1][1]:.1f} standard errors, of"
                    f" {gaps[-1][2]:,} independent draws"
                )
        else:
            check = str(
                {
                    key: value
                    for key, value in result.items()
                    if "top_prob" in key or key == "method"
                }
            )
        row([tree, method, duration(done.seconds), f"{done.megabytes:.0f}", error, check])
    known = sum("log10_spectral" in expected[tree] for tree in exact)
    verdict(
        "exact on the trees with exact values",
        f"{known} of {len(errors)}, worst error {max(errors):.0e}",
        known >= 22 and max(errors) < 0.01,
    )
    verdict(
        "every tree within 60 s",
        f"slowest {duration(slowest)}; {len(exact)} of {len(expected)} exact",
        slowest < 60,
    )
    worst = max((errors_away for _, errors_away, _ in gaps), default=0)
    verdict(
        "the others agree with an independent sample",
        f"within {worst:.1f} standard errors",
        worst < 4,
    )
