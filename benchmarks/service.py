"""The server over real sockets, beside a grpc.aio server that does nothing.

Both are driven by the same client code, with messages encoded beforehand.
"""

import asyncio
import os
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Any

import grpc

from benchmarks.tools import duration, median_seconds, verdict
from benchmarks.updates import load
from faultrank.cli.server_process import ServerProcess
from faultrank_client import Client, changes
from faultrank_client.v1 import service_pb2 as pb
from tests.support.running import SHOP, metrics

_SERVICE = "/faultrank.v1.FaultRankService/"
_SUBSCRIBERS = 1_000
_BATCHES = 10_000
_ROUNDS = 5


def requests(model: str, names: Sequence[str], size: int, count: int) -> list[bytes]:
    rng = random.Random()
    batches = (
        {name: rng.uniform(0.005, 0.015) for name in rng.sample(names, size)} for _ in range(count)
    )
    return [
        pb.ApplyChangesRequest(
            batch={
                "model": model,
                "request_id": rng.randbytes(16).hex(),
                "changes": [changes.set_probabilities(batch)],
            }
        ).SerializeToString()
        for batch in batches
    ]


def _watch_request(model: str, measure: str) -> bytes:
    return pb.WatchRankingRequest(
        model=model, query={"measure": f"MEASURE_{measure.upper()}", "top": 10}
    ).SerializeToString()


async def _timed(work: Callable[[Any], Awaitable[object]], items: Sequence[Any]) -> list[float]:
    times = []
    for item in items:
        started = time.perf_counter()
        await work(item)
        times.append(time.perf_counter() - started)
    return times


async def push_latencies(
    address: str, model: str, measure: str, messages: Sequence[bytes], pause: float = 0.0
) -> list[float]:
    async with grpc.aio.insecure_channel(address) as channel:
        watch = channel.unary_stream(_SERVICE + "WatchRanking")(_watch_request(model, measure))
        writes = channel.stream_stream(_SERVICE + "StreamChanges")()

        async def next_push() -> None:
            while not pb.WatchRankingResponse.FromString(await watch.read()).HasField("update"):
                pass

        await next_push()
        times = []
        for message in messages:
            started = time.perf_counter()
            await writes.write(message)
            await next_push()
            times.append(time.perf_counter() - started)
            await writes.read()
            await asyncio.sleep(pause)
        return times


async def _round_trip(address: str) -> float:
    async with grpc.aio.insecure_channel(address) as channel:
        return statistics.median(await _timed(channel.unary_unary("/bare/Empty"), [b""] * 2000))


async def message_rate(address: str, method: str, messages: Sequence[bytes]) -> float:
    async with grpc.aio.insecure_channel(address) as channel:
        started = time.perf_counter()
        answers = [answer async for answer in channel.stream_stream(method)(iter(messages))]
        seconds = time.perf_counter() - started
    assert len(answers) == len(messages)
    assert not any(
        pb.StreamChangesResponse.FromString(answer).HasField("error") for answer in answers
    )
    return len(messages) / seconds


async def _fan_out(
    address: str, watch: tuple[str, bytes], method: str, messages: Sequence[bytes]
) -> tuple[float, bytes]:
    """The median time until every subscriber has a change, and one push as it came."""
    async with grpc.aio.insecure_channel(address) as channel:
        watch_method, watch_request = watch
        streams = [channel.unary_stream(watch_method)(watch_request) for _ in range(_SUBSCRIBERS)]
        first = await asyncio.gather(*(stream.read() for stream in streams))

        async def broadcast(message: bytes) -> None:
            await asyncio.gather(
                channel.unary_unary(method)(message), *(stream.read() for stream in streams)
            )

        return statistics.median(await _timed(broadcast, messages)), first[0]


def _fsync_seconds(folder: Path) -> float:
    with (folder / "probe").open("wb", buffering=0) as file:
        return median_seconds(lambda _: (file.write(b"x" * 100), os.fsync(file.fileno())))


def _latency(server: ServerProcess, bare: str, folder: Path, names: list[str]) -> None:
    round_trip = asyncio.run(_round_trip(bare))
    fsync = _fsync_seconds(folder)
    floor = round_trip + fsync
    print(
        f"       an empty round trip takes {duration(round_trip)}, and an fsync {duration(fsync)}"
    )
    for measure in ("birnbaum", "spectral"):
        ours = statistics.median(
            asyncio.run(
                push_latencies(server.address, "plant", measure, requests("plant", names, 1, 2000))
            )
        )
        verdict(
            f"change to push at most 4 times their sum, by {measure}",
            f"{ours / floor:.2f} times ({duration(ours)})",
            ours <= 4 * floor,
        )


def _cpu_seconds(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    user, system = fields[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _ingest(server: ServerProcess, bare: str, names: list[str]) -> None:
    our_rates = []
    echo_rates = []
    cpu_before = _cpu_seconds(server.process.pid)
    for _ in range(_ROUNDS):
        batches = requests("plant", names, 100, _BATCHES)
        ingest = message_rate(server.address, _SERVICE + "StreamChanges", batches)
        our_rates.append(asyncio.run(ingest))
        echo_rates.append(asyncio.run(message_rate(bare, "/bare/Echo", [b""] * _BATCHES)))
    cpu = (_cpu_seconds(server.process.pid) - cpu_before) / (_ROUNDS * _BATCHES)
    ours = statistics.median(our_rates)
    echo = statistics.median(echo_rates)
    figure = f"{ours / echo:.2f} of it ({ours:,.0f} batches a second, against {echo:,.0f} messages)"
    verdict("batches of 100 at half the rate of an empty echo", figure, ours >= echo / 2)
    print(f"       a batch takes the server {duration(cpu)} of processor time")


def _broadcast(server: ServerProcess, bare: str, names: list[str]) -> None:
    before = metrics(server)
    messages = requests("plant", names, 1, 30)
    watch = _SERVICE + "WatchRanking", _watch_request("plant", "criticality")
    ours, push = asyncio.run(_fan_out(server.address, watch, _SERVICE + "ApplyChanges", messages))
    floor, _ = asyncio.run(
        _fan_out(bare, ("/bare/Subscribe", b""), "/bare/Publish", [push] * len(messages))
    )
    after = metrics(server)
    rankings, encodings = [
        after[key] - before[key]
        for key in (("faultrank_rankings_total",), ("faultrank_push_encodings_total",))
    ]
    figure = (
        f"{rankings:.0f} and {encodings:.0f} for {len(messages) + 1} pushes to {_SUBSCRIBERS:,}"
    )
    verdict(
        "one computation and one encoding a push",
        figure,
        rankings == encodings == len(messages) + 1,
    )
    verdict(
        "fan-out within 2 times a bare broadcast",
        f"{ours / floor:.2f} times ({duration(ours)})",
        ours <= 2 * floor,
    )


def _isolation(server: ServerProcess, client: Client, corpus: Path) -> None:
    client.load("shop", SHOP)
    names = sorted(load(SHOP).components)

    def latencies() -> list[float]:
        return asyncio.run(
            push_latencies(
                server.address, "shop", "spectral", requests("shop", names, 1, 50), 0.002
            )
        )

    idle = [time for _ in range(20) for time in latencies()]
    busy = []
    heavy = threading.Thread(
        target=lambda: (
            client.load("heavy", corpus / "das9701.xml"),
            client.ranking("heavy", "birnbaum", 10),
        )
    )
    heavy.start()
    while heavy.is_alive():
        busy += latencies()
    client.delete("heavy")
    (median, tail), (idle_median, idle_tail) = (
        [statistics.quantiles(t, n=100)[at] for at in (49, 98)] for t in (busy, idle)
    )
    figure = (
        f"median {median / idle_median:.2f} times ({duration(median)}), 99th percentile"
        f" {tail / idle_tail:.2f} times ({duration(tail)})"
    )
    verdict(
        "a small model's pushes within 5 times idle while das9701 builds",
        figure,
        median <= 5 * idle_median,
    )


def run(corpus: Path) -> None:
    bare = subprocess.Popen(
        [sys.executable, "-m", "benchmarks.bare_server"], stdout=subprocess.PIPE, text=True
    )
    options = ["--metric-models", "0", "--heartbeat-seconds", "600"]
    try:
        with (
            tempfile.TemporaryDirectory() as folder,
            ServerProcess(Path(folder), options) as server,
        ):
            address = bare.stdout.readline().strip()
            names = sorted(load(corpus / "das9207.xml").components)
            with Client(server.address) as client:
                client.load("plant", corpus / "das9207.xml")
                client.ranking("plant")
                _latency(server, address, Path(folder), names)
                _ingest(server, address, names)
                _broadcast(server, address, names)
                _isolation(server, client, corpus)
    finally:
        bare.terminate()
        bare.wait()
