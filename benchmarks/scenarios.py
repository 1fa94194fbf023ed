"""From a sheet of failure scenarios to severities and element rankings, in process."""

import gc
import random
import statistics
import time
from pathlib import Path

from benchmarks.tools import duration, in_child, row, verdict
from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.analysis import analyse_scenarios
from faultrank.formats.document import ReadOptions, Source
from faultrank.formats.models import read_model


def _sheet(size: int) -> bytes:
    """Half are leaves; each of the rest follows from two earlier ones, and a fifth are perceived."""
    rng, lines = random.Random(size), ["id,element,source,severity"]
    for number in range(size):
        source, severity = "internal", ""
        if number >= size // 2:
            one, other = rng.sample(range(number), 2)
            source = f"F{one} {rng.choice(['and', 'or'])} F{other}"
            severity = str(rng.randint(1, 5)) if number % 5 == 4 else ""
        lines.append(f"F{number},E{rng.randrange(size // 20)},{source},{severity}")
    return "\n".join(lines).encode()


def median_seconds_in_turn(sizes: list[int]) -> list[float]:
    """The sizes take turns, so that a machine whose speed drifts treats them alike."""
    gc.set_threshold(50_000, 10, 10)  # As the server has it.
    sheets = [*map(_sheet, sizes)]
    times: list[list[float]] = [[] for _ in sizes]
    for _ in range(7):
        for sheet, own in zip(sheets, times, strict=True):
            started = time.perf_counter()
            model = read_model([Source("sheet.csv", sheet)], ReadOptions()).model
            analyse_scenarios(Analyzer(model), 0.5)
            own.append(time.perf_counter() - started)
    return [*map(statistics.median, times)]


def run(_corpus: Path) -> None:
    small, large = in_child(median_seconds_in_turn, [1_000, 10_000])
    row(["1,000", duration(small), "10,000", duration(large)])
    verdict("10,000 at most 15 times 1,000", f"{large / small:.1f} times", large <= 15 * small)
