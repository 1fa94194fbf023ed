"""What causes and severity weights add to the cost of a change."""

import gc
import random
from collections.abc import Callable
from pathlib import Path

from benchmarks.architectures import PER_SERVICE, architecture
from benchmarks.tools import duration, median_seconds, row, verdict
from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.engine.warm_up import warm_up
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.parts import Component, Gate, GateKind

COMPONENTS = 50_000
SERVICES = range(COMPONENTS // PER_SERVICE)
MEASURES = ("birnbaum", "criticality", "spectral")
MOST_SLOWDOWN = 3


def cause(name: str, victims: list[str]) -> ch.Change:
    return ch.AddComponent(name, 1e-5, Component(fails=tuple(victims)))


def one_small_cause() -> list[ch.Change]:
    return [cause("power", ["s0.app0", "s0.app1"])]


def many_causes() -> list[ch.Change]:
    """A rack for each five services, with two replicas of each."""
    racks = [SERVICES[at : at + 5] for at in range(0, len(SERVICES), 5)]
    return [
        cause(f"rack{number}", [f"s{service}.app{n}" for service in rack for n in (0, 1)])
        for number, rack in enumerate(racks)
    ]


def one_fatal_cause() -> list[ch.Change]:
    """Both hosts of every service."""
    return [cause("power", [f"s{service}.host{n}" for service in SERVICES for n in (0, 1)])]


def one_survivable_cause() -> list[ch.Change]:
    """Two of the three replicas of every service."""
    return [cause("power", [f"s{service}.app{n}" for service in SERVICES for n in (0, 1)])]


def four_top_events() -> list[ch.Change]:
    cells = [f"cell{at}" for at in range(0, len(SERVICES), 10)]
    gates = [ch.AddGate(f"top{n}", Gate(GateKind.OR, tuple(cells[n::4]))) for n in range(4)]
    return [*gates, ch.SetTopEvents(tuple(gate.name for gate in gates))]


SHAPES: dict[str, tuple[Callable[[], list[ch.Change]], bool]] = {
    "plain": (list, False),
    "one cause, 2 victims": (one_small_cause, False),
    "1,000 causes, 10,000 victims": (many_causes, False),
    "one fatal cause, 10,000 victims": (one_fatal_cause, False),
    "one survivable cause, 10,000 victims": (one_survivable_cause, False),
    "weighted, one top event": (list, True),
    "weighted, four top events": (four_top_events, True),
}
"""The changes that make each shape from the plain model, and whether its ranking is weighted."""


def change_seconds(analyzer: Analyzer, query: Query) -> float:
    rng = random.Random(0)
    analyzer.ranking(query)

    def change(_step: int) -> None:
        name = f"s{rng.choice(SERVICES)}.app{rng.randrange(3)}"
        probability = rng.uniform(1e-3, 1e-2)
        analyzer.advance(*apply(analyzer.model, [ch.SetProbabilities([name], [probability])]))
        analyzer.ranking(query)

    return median_seconds(change)


def run(_corpus: Path) -> None:
    gc.set_threshold(50_000, 10, 10)  # As the server has it.
    warm_up()
    plain = architecture(COMPONENTS)
    row([*MEASURES, "shape"])
    found = {}
    for shape, (changes, weighted) in SHAPES.items():
        analyzer = Analyzer(apply(plain, changes())[0])
        queries = (Query(by, 10, weighted=weighted) for by in MEASURES)
        found[shape] = [change_seconds(analyzer, query) for query in queries]
        row([*map(duration, found[shape]), shape])
    baseline = found.pop("plain")
    for shape, seconds in found.items():
        ratios = [own / base for own, base in zip(seconds, baseline, strict=True)]
        figures = ", ".join(f"{ratio:.1f}" for ratio in ratios)
        verdict(
            f"{shape}: at most {MOST_SLOWDOWN} times plain", figures, max(ratios) <= MOST_SLOWDOWN
        )
