"""Status, explanations and plans on 1,000 services over 306 nodes, as multiples of one update."""

import json
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.imports import generated_cluster
from benchmarks.tools import duration, median_seconds, row, verdict
from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.explanation import explain
from faultrank.analysis.operations.plan import Option, plan
from faultrank.analysis.operations.status import status
from faultrank.analysis.operations.suggestions import suggestions
from faultrank.analysis.what_if import supposing
from faultrank.engine.results import Query
from faultrank.formats.document import Source
from faultrank.formats.systems.importing import KUBERNETES, import_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.model import Model
from faultrank.model.parts import State

MOST_UPDATES_FOR_A_PLAN = 1_000
# Without a failure of each whole service, placement and replicas bear the risk.
OVERLAY = b"defaults: {service: 1e-8, replica: 0.02}"


def cluster() -> Model:
    dump = Source("dump.json", json.dumps(generated_cluster(4_000).dump()).encode())
    return import_model([dump], KUBERNETES, Source("overlay.yaml", OVERLAY)).model


def priced_options(rng: random.Random) -> list[Option]:
    def batch(number: int) -> list[ch.Change]:
        service = f"s{rng.randrange(1_000)}"
        node = f"node-{rng.randrange(300)}"
        return [
            [ch.SetProbabilities([node], [0.0001])],
            [ch.SetProbabilities([f"{service}/0"], [0.001])],
            [ch.Scale(service, 5, (node,))],
            [ch.MoveReplica(f"{service}/1", node)],
        ][number % 4]

    return [Option(f"option {number}", rng.randint(1, 9), batch(number)) for number in range(20)]


def run(_corpus: Path) -> None:
    model = cluster()
    analyzer = Analyzer(model)
    query = Query("criticality", 10, with_situation=True)

    def update(at: int) -> None:
        analyzer.advance(*apply(analyzer.model, [ch.SetProbabilities([f"s{at}/0"], [0.021])]))
        analyzer.ranking(query)

    unit = median_seconds(update, 30, 3)
    print(f"one update, to the new top ten: {duration(unit)}")

    def timed(what: str, work: Callable[[], Any]) -> float:
        started = time.perf_counter()
        found = work()
        seconds = time.perf_counter() - started
        outcome = f"optimal: {found.is_optimal}" if hasattr(found, "is_optimal") else ""
        row([what, duration(seconds), f"{seconds / unit:.0f}", outcome])
        return seconds / unit

    row(["question", "time", "updates", ""])
    priced = priced_options(random.Random(0))
    plans = [
        timed("plan, own options", lambda: plan(analyzer, "", suggestions(analyzer, ""), 3)),
        timed("plan, 20 options", lambda: plan(analyzer, "", priced, 40)),
    ]
    rates = ch.SetProbabilities([f"s{at}/self" for at in range(50)], [1e-5] * 50)
    zone = ch.SetState("zone-0", State.FAILED)
    for what, batch in (
        ("50 rates", [rates]),
        ("a zone, rates and edits", [zone, rates, *priced[2].changes]),
    ):
        after, _ = apply(model, batch)
        timed(f"explain {what}", lambda after=after: explain(model, after, "", analyzer.cache))
    outage = [ch.SetState(f"zone-{at}", State.FAILED) for at in range(3)]
    with supposing(analyzer, outage):
        timed("status of an outage", lambda: status(analyzer, ""))
    verdict(
        f"a plan within {MOST_UPDATES_FOR_A_PLAN:,} updates",
        f"{max(plans):.0f}",
        max(plans) <= MOST_UPDATES_FOR_A_PLAN,
    )
