"""Mixed concurrent calls with random deadlines and restarts, against a server capped at 4 GB.

Writers change the models, and readers put every kind of question to them and often leave early.
Afterwards each answer that arrived is compared with a fresh analysis of the revision that it names.
Meanwhile a probe times the pushes of a small model that nobody else touches.

    python -m tests.live.mixed_run --seconds 600

The seed fixes what each thread asks. How the threads interleave is up to the machine.
"""

import argparse
import random
import statistics
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import grpc
from google.protobuf.json_format import MessageToDict

from benchmarks.architectures import architecture
from faultrank.analysis.analyzer import Analyzer
from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from faultrank.model.editing import apply
from faultrank.model.errors import Refusal
from faultrank.rpc.handlers.questions import respond
from faultrank.rpc.wire import model as wire_model
from faultrank_client import Client, InvalidInput, changes
from faultrank_client.v1 import service_pb2 as pb
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.live.test_lanes import SLOW, VOTE
from tests.live.test_live_equals_fresh import MODEL, some_change
from tests.support.checks import close
from tests.support.limited_server import LimitedServer, peak_memory
from tests.support.running import SMALL, stub

CAP_KIB = 4_000_000_000 // 1024
READERS = 4
MOST_SLOWDOWN = 5
MEASURES = ["SPECTRAL", "BIRNBAUM", "CRITICALITY", "DIAGNOSTIC", "RAW", "INFLUENCE"]
DEADLINES = [0.002, 0.01, 0.05, 0.3, 5, 5, 5]
LEFT_OR_CUT_OFF = {
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
}
UNCERTAIN = MODEL.replace(b"  e: 0.1", b'  e: 0.1\n  spare: "uniform(0.1, 0.2)"').replace(
    b"[drill, e]", b"[drill, e, spare]"
)


def first_models():
    return {
        "dependent": read_model([Source("m.yaml", UNCERTAIN)])[0],
        "tangled": tangle(1, components=24),
        "wide": architecture(200),
    }


@dataclass
class Outcome:
    answers: list = field(default_factory=list)
    """(method, request, response) for each answer and each push."""
    refusals: list = field(default_factory=list)
    """(method, request, reason, first and last revision that it may have met)."""
    batches: dict = field(default_factory=lambda: defaultdict(list))
    """Each model's accepted changes, in order."""
    unanswered: Counter = field(default_factory=Counter)
    idle_pushes: list = field(default_factory=list)
    loaded_pushes: list = field(default_factory=list)
    restarts: int = 0
    peak_memory: int = 0


class Run:
    def __init__(self, server, seed):
        self.server = server
        self.seed = seed
        self.models = first_models()
        self.outcome = Outcome()
        self.over = threading.Event()

    def revision(self, name):
        return len(self.outcome.batches[name]) + 1

    def change(self, rng, name):
        if name == "dependent":
            return some_change(rng)
        model = self.models[name]
        if name == "tangled" and rng.random() < 0.2:
            inputs = rng.sample([f"c{index}" for index in range(24)], 3)
            return changes.update_gate(f"cut{rng.randrange(24)}", inputs=inputs)
        return changes.set_chance(rng.choice(sorted(model.components)), rng.uniform(0.001, 0.1))

    def write(self, rng, name):
        with Client(self.server.address, retry_seconds=120) as client:
            while not self.over.wait(rng.uniform(0, 0.2)):
                change = self.change(rng, name)
                try:
                    revision = client.update(name, change)
                except InvalidInput:
                    continue
                self.outcome.batches[name].append(change)
                assert revision == self.revision(name)

    def question(self, rng, name):
        query = {"measure": f"MEASURE_{rng.choice(MEASURES)}", "top": rng.choice([3, 10])}
        component = rng.choice(sorted(self.models[name].components))
        supposed = [changes.set_chance(component, 0.05)]
        questions = [
            ("GetRanking", {"query": query}),
            ("GetRanking", {"query": query, "revision": rng.randint(1, self.revision(name))}),
            ("GetRanking", {"query": {"measure": "MEASURE_FUSSELL_VESELY", "top": 3}}),
            ("WatchRanking", {"query": query}),
            ("WhatIf", {"query": query, "changes": supposed}),
            ("Sweep", {"query": query, "component": component, "probabilities": [0.01, 0.1]}),
            ("GetTimeline", {"query": query, "mission_times": [10, 100]}),
            ("GetSpectrum", {"max_degree": 2}),
            ("GetCutSets", {"top": 3}),
            ("Diagnose", {"working": [component], "top": 3}),
            ("GetUncertainty", {"query": query, "samples": 5, "seed": 1}),
            ("GetElementRanking", {"query": {"top": 3}}),
        ]
        method, fields = rng.choice(questions)
        return method, getattr(pb, f"{method}Request")(model=name, **fields)

    def read(self, rng):
        calls = stub(self.server)
        while not self.over.wait(rng.uniform(0, 0.1)):
            name = rng.choice(sorted(self.models))
            method, request = self.question(rng, name)
            self.ask(calls, method, request, rng.choice(DEADLINES))

    def ask(self, calls, method, request, deadline):
        acknowledged = self.revision(request.model)
        if method == "GetRanking" and request.HasField("revision"):
            acknowledged = request.revision
        try:
            if method == "WatchRanking":
                pushes = calls.WatchRanking(request, timeout=min(deadline, 0.5))
                responses = (message.update for message in pushes if message.HasField("update"))
            else:
                responses = [getattr(calls, method)(request, timeout=deadline)]
            for response in responses:
                assert revision_of(response) >= acknowledged
                self.outcome.answers.append((method, request, response))
        except grpc.RpcError as error:
            if error.code() in LEFT_OR_CUT_OFF:
                self.outcome.unanswered[error.code().name] += 1
                return
            reason = dict(error.trailing_metadata()).get("faultrank-reason", error.details())
            # One more batch may have been applied whose acknowledgement is still on its way.
            revisions = range(acknowledged, self.revision(request.model) + 2)
            self.outcome.refusals.append((method, request, reason, revisions))

    def abandon(self, rng):
        """Start what would take minutes, and leave."""
        calls = stub(self.server)
        while not self.over.wait(rng.uniform(0, 1)):
            method = rng.choice(sorted(SLOW))
            request = type(SLOW[method])(model="vote")
            request.MergeFrom(SLOW[method])
            error = getattr(calls, method).future(request, timeout=rng.uniform(0.1, 2)).exception()
            assert error.code() in LEFT_OR_CUT_OFF, error
            self.outcome.unanswered[error.code().name] += 1

    def probe(self, rng, latencies, goes_on):
        with (
            Client(self.server.address, retry_seconds=120) as client,
            closing(client.watch("small", "birnbaum")) as watch,
        ):
            next(watch)
            while goes_on():
                probability = rng.random()
                started = time.perf_counter()
                revision = client.update("small", {"a": probability})
                pushed = next(ranking for ranking in watch if ranking.revision == revision)
                latencies.append(time.perf_counter() - started)
                assert pushed.top_probability == close(probability + (1 - probability) * 0.06)
                time.sleep(0.02)

    def stop_server(self, *, kill):
        process = self.server.process
        assert process.poll() is None, f"the server died with {process.returncode}"
        self.outcome.peak_memory = max(self.outcome.peak_memory, peak_memory(self.server))
        if kill:
            process.kill()
            process.wait()
        else:
            assert self.server.stop() == 0

    def drive(self, seconds, seconds_between_restarts):
        def rng(role):
            return random.Random(f"{self.seed} {role}")

        outcome = self.outcome
        with Client(self.server.address) as client:
            client.load("small", SMALL)
            client.load("vote", VOTE)
            for name, model in self.models.items():
                client.load(name, wire_model.model_message(model))
                client.ranking(name)  # The engine has then been loaded, so the server is idle.
        self.probe(rng("idle"), outcome.idle_pushes, lambda: len(outcome.idle_pushes) < 100)
        with ThreadPoolExecutor(READERS + len(self.models) + 2) as pool:
            threads = [
                *(pool.submit(self.write, rng(name), name) for name in self.models),
                *(pool.submit(self.read, rng(number)) for number in range(READERS)),
                pool.submit(self.abandon, rng("abandon")),
                pool.submit(
                    self.probe, rng("probe"), outcome.loaded_pushes, lambda: not self.over.is_set()
                ),
            ]
            try:
                self.restart_now_and_then(rng("restart"), seconds, seconds_between_restarts)
            finally:
                self.over.set()
            for thread in threads:
                thread.result()
        self.stop_server(kill=False)
        complaints = [line for line in self.server.log if '"level": "info"' not in line]
        assert not complaints, complaints

    def restart_now_and_then(self, rng, seconds, seconds_between):
        while (lifetime := rng.uniform(0.75, 1.25) * seconds_between) < seconds:
            time.sleep(lifetime)
            seconds -= lifetime
            self.stop_server(kill=self.outcome.restarts % 2 == 0)
            self.server.start()
            self.outcome.restarts += 1
        time.sleep(seconds)


def revision_of(response):
    fields = response.DESCRIPTOR.fields_by_name
    if "revision" in fields:
        return response.revision
    return revision_of(response.ranking if "ranking" in fields else response.rankings[0])


def figures(value, wrap):
    """A message's content without its origin, and with each number wrapped."""
    if isinstance(value, dict):
        origin = ("model", "incarnation", "revision", "moves", "snapshot")
        return {key: figures(inner, wrap) for key, inner in value.items() if key not in origin}
    if isinstance(value, list):
        return [figures(inner, wrap) for inner in value]
    return wrap(value) if isinstance(value, float) else value


def check(outcome):
    """Compare every answer and every refusal with a fresh analysis."""
    history = {}
    for name, model in first_models().items():
        history[name] = {1: model}
        for revision, change in enumerate(outcome.batches[name], 2):
            model, _ = apply(model, wire_model.changes([change]), 0.0)
            history[name][revision] = model

    def fresh(method, request, revision):
        method = "GetRanking" if method == "WatchRanking" else method
        try:
            response = respond(method, request, Analyzer(history[request.model][revision]))
        except Refusal as refused:
            return refused.reason.name
        return figures(MessageToDict(response), close)

    for method, request, response in outcome.answers:
        expected = fresh(method, request, revision_of(response))
        assert figures(MessageToDict(response), float) == expected, (request, response, expected)
    for method, request, reason, revisions in outcome.refusals:
        known = (revision for revision in revisions if revision in history[request.model])
        assert any(fresh(method, request, at) == reason for at in known), (request, reason)


def mixed_run(data, seed, seconds, seconds_between_restarts):
    server = LimitedServer(data, f"-v {CAP_KIB}")
    server.start()
    run = Run(server, seed)
    try:
        run.drive(seconds, seconds_between_restarts)
    finally:
        server.process.kill()
        server.process.wait()
    check(run.outcome)
    return run.outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcome = mixed_run(Path(folder), options.seed, options.seconds, 30)
    idle = statistics.median(outcome.idle_pushes)
    loaded = statistics.median(outcome.loaded_pushes)
    print(f"{len(outcome.answers):,} answers and {len(outcome.refusals):,} refusals are as fresh")
    print(f"{outcome.unanswered.total():,} calls met their deadline or a restart")
    print(f"{outcome.restarts} restarts; at most {outcome.peak_memory / 1e6:,.0f} MB resident")
    print(f"median push: {idle * 1e3:.2f} ms idle, {loaded * 1e3:.2f} ms under load")
    print(f"that is {loaded / idle:.1f} times idle, and {MOST_SLOWDOWN} is allowed")
    raise SystemExit(loaded > MOST_SLOWDOWN * idle)


if __name__ == "__main__":
    main()
