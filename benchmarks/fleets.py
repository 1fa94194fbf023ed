"""Clusters whose services share hosts, over the wire, beside das9207 on the same server.

Each figure is the median time from sending a change to receiving the new top ten. The two models take
turns, so that a machine whose speed drifts treats them alike.
"""

import asyncio
import json
import random
import statistics
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks import fleet_changes
from benchmarks.fleet_changes import Batches, Document
from benchmarks.service import push_latencies, requests
from benchmarks.tools import duration, verdict
from benchmarks.updates import load
from faultrank.cli.server_process import ServerProcess
from faultrank_client import Client
from faultrank_client.v1 import service_pb2 as pb
from tests.support import fleets

_TURNS = 4
_OPTIONS = ["--metric-models", "0", "--heartbeat-seconds", "600"]


class _Work(NamedTuple):
    what: str
    batches: Callable[[Document, random.Random], Batches]
    measure: str
    changes_a_turn: int
    target: int


_CHANGES = [
    _Work(f"a {part}'s change", batches, measure, 40, 5)
    for part, batches in (
        ("pod", fleet_changes.change_a_pod),
        ("node", fleet_changes.change_a_node),
    )
    for measure in ("criticality", "spectral")
]
_EDITS = [
    _Work("moving a pod", fleet_changes.move_a_pod, "criticality", 8, 20),
    _Work("adding a replica", fleet_changes.add_a_replica, "criticality", 8, 20),
    _Work("failing a node", fleet_changes.fail_a_node, "criticality", 8, 20),
]
_EDITS_OF_CAUSES = [
    _Work("moving a pod", fleet_changes.move_a_victim, "criticality", 8, 20),
    _EDITS[-1],
]


def _cluster(nodes: int = 300, services: int = 1000, **options: object) -> Document:
    return fleets.native(fleets.generate(nodes, services, **options))


_SHAPES: dict[str, Callable[[], Document]] = {
    "300 nodes, 1,000 services": _cluster,
    "with 15 racks": lambda: _cluster(racks=15),
    "with a zone down": lambda: _cluster(state="zone"),
    "as two regions": lambda: fleets.two_regions(_cluster(150, 500), _cluster(150, 500, seed=2)),
    "one half the other's fallback": lambda: fleets.with_fallback(_cluster()),
    "with a service of 100 replicas": lambda: fleets.with_large_service(_cluster()),
    "with hosts as causes": lambda: fleets.with_causes(_cluster()),
}


class _Bench:
    def __init__(self, server: ServerProcess, client: Client, corpus: Path) -> None:
        self._server = server
        self._client = client
        self._plant = sorted(load(corpus / "das9207.xml").components)
        client.load("plant", corpus / "das9207.xml")

    def load(self, model: str, document: Document) -> tuple[float, float]:
        """The time to read and store it, and from there to the first ranking."""
        content = json.dumps(document).encode()
        started = time.perf_counter()
        self._client.load(model, ("fleet.json", content))
        stored = time.perf_counter()
        ranking = self._client.ranking(model, "criticality", 10)
        assert ranking.top_probability_method == "estimated"
        return stored - started, time.perf_counter() - stored

    def _latencies(self, model: str, measure: str, messages: list[bytes]) -> list[float]:
        return asyncio.run(push_latencies(self._server.address, model, measure, messages))

    def turns(self, model: str, document: Document, work: _Work) -> Callable[[], list[float]]:
        batches = work.batches(document, random.Random(0))

        def turn() -> list[float]:
            messages = [
                pb.ApplyChangesRequest(batch={"model": model, "changes": batch}).SerializeToString()
                for batch in islice(batches, work.changes_a_turn)
            ]
            return self._latencies(model, work.measure, messages)

        return turn

    def plant_turn(self, measure: str) -> list[float]:
        return self._latencies("plant", measure, requests("plant", self._plant, 1, 100))

    def megabytes(self) -> float:
        status = Path(f"/proc/{self._server.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def _compare(
    what: str, ours: Callable[[], list[float]], other: Callable[[], list[float]], target: int
) -> None:
    turns = [(ours(), other()) for _ in range(_TURNS)]
    own, base = (statistics.median(t for turn in turns for t in turn[side]) for side in (0, 1))
    figure = f"{own / base:.1f} times ({duration(own)} against {duration(base)})"
    verdict(f"{what}, at most {target} times", figure, own <= target * base)


def run(corpus: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(Path(folder), _OPTIONS) as server,
        Client(server.address) as client,
    ):
        bench = _Bench(server, client, corpus)
        bench.load("warm", _cluster(45, 60))
        for shape, make in _SHAPES.items():
            print(f"{shape}, against das9207")
            document = make()
            storing, ranking = bench.load("fleet", document)
            figure = f"{1 + ranking / storing:.1f} times ({duration(storing + ranking)})"
            verdict(
                "file to first ranking, at most 5 times storing it", figure, ranking <= 4 * storing
            )
            has_host_gates = any("host" in name for name in document["gates"])
            for work in (*_CHANGES, *(_EDITS if has_host_gates else _EDITS_OF_CAUSES)):
                _compare(
                    f"{work.what} by {work.measure}",
                    bench.turns("fleet", document, work),
                    lambda work=work: bench.plant_turn(work.measure),
                    work.target,
                )
            client.delete("fleet")

        print("5,000 nodes, 15,000 services, against 300 nodes")
        documents = {"large": _cluster(5000, 15_000), "small": _cluster()}
        for model, document in documents.items():
            storing, ranking = bench.load(model, document)
            print(
                f"       {model}: stored in {duration(storing)}, ranked in {duration(ranking)} more"
            )
        for work in _CHANGES:
            turns = (bench.turns(model, document, work) for model, document in documents.items())
            _compare(f"{work.what} by {work.measure}", *turns, 3)
        verdict("the server under 2 GB", f"{bench.megabytes():.0f} MB", bench.megabytes() < 2048)
