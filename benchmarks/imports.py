"""Importing a Kubernetes dump, and live edits of the architecture that it gives."""

import json
import random
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tools import duration, median_seconds, row, run_capped, verdict
from benchmarks.updates import load
from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from tests.support.clusters import Cluster

PODS_PER_SERVICE = 4
PODS_PER_NODE = 13
MOST_GROWTH = 15


def generated_cluster(pods: int) -> Cluster:
    """Each service has replicas in all three zones, and is called by one or two earlier ones."""
    rng = random.Random(0)
    nodes = [f"node-{number}" for number in range(pods // PODS_PER_NODE // 3 * 3)]
    cluster = Cluster({node: f"zone-{at % 3}" for at, node in enumerate(nodes)})
    for number in range(pods // PODS_PER_SERVICE):
        hosts = (rng.choice(nodes[(number + at) % 3 :: 3]) for at in range(PODS_PER_SERVICE))
        cluster.deploy(f"s{number}", *hosts)
        for caller in rng.sample(range(number), min(number, rng.choice([1, 2]))):
            cluster.environments[f"s{caller}"][f"S{number}_ADDR"] = f"s{number}:8080"
    return cluster


def _import(pods: int, folder: Path) -> tuple[float, float]:
    dump = folder / "dump.json"
    dump.write_text(json.dumps(generated_cluster(pods).dump(), indent=4))
    command = [sys.executable, "-m", "faultrank", "import", "kubernetes", dump]
    done = run_capped([*command, "-o", folder / f"{pods}.yaml"])
    row(
        [
            f"{pods:,}",
            f"{dump.stat().st_size / 1e6:.0f}",
            duration(done.seconds),
            f"{done.megabytes:.0f}",
        ]
    )
    return done.seconds, done.megabytes


def _edits(path: Path) -> None:
    analyzer = Analyzer(load(path))
    query = Query("criticality", 10)
    started = time.perf_counter()
    method = analyzer.ranking(query).method
    print(f"first ranking ({method}): {duration(time.perf_counter() - started)}")
    edits = {
        "a replica's probability": lambda at: ch.SetProbabilities([f"s{at}/0"], [0.01]),
        "scale": lambda at: ch.Scale(f"s{at}", PODS_PER_SERVICE + 1, (f"node-{at}",)),
        "move": lambda at: ch.MoveReplica(f"s{at}/1", f"node-{2 * at}"),
        "call": lambda at: ch.SetCall(f"s{at}", (f"s{at + 500}",)),
    }
    for name, edit in edits.items():

        def step(at: int, edit=edit) -> None:
            analyzer.advance(*apply(analyzer.model, [edit(at + 50)]))
            analyzer.ranking(query)

        print(f"{name}, to the new top ten: {duration(median_seconds(step, 30, 3))}")


def run(_corpus: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        row(["pods", "dump MB", "time", "peak MB"])
        small, _, large = (_import(pods, folder) for pods in (2_000, 4_000, 20_000))
        for what, before, after in zip(("time", "memory"), small, large, strict=True):
            growth = after / before
            verdict(
                f"{what} of 20,000 pods, at most {MOST_GROWTH} times 2,000",
                f"{growth:.1f} times",
                growth <= MOST_GROWTH,
            )
        print("4,000 pods of 1,000 services on 306 nodes, in process")
        _edits(folder / "4000.yaml")
