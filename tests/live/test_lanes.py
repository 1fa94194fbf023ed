"""Slow questions delay no push, stop when their callers leave, and are limited in number.

Each slow question here would take many minutes, so the generous deadlines time nothing.
"""

import json
import socket
import time
from contextlib import closing

import grpc
import pytest

from faultrank.cli.server_process import ServerProcess
from faultrank.rpc.access import Address
from faultrank.rpc.wire import model as wire_model
from faultrank_client import Client, changes
from faultrank_client.v1 import service_pb2 as pb
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support.checks import close
from tests.support.running import SMALL, eventually, metrics, stub

DEADLINE = 30
VOTERS = [f"c{index}" for index in range(600)]
VOTE = (
    "vote.yaml",
    f"""
components: {dict.fromkeys(VOTERS, "wear") | {"lone": 0.5}}
parameters: {{wear: "uniform(0.3, 0.36)"}}
gates: {{top: lone and vote, vote: {{at_least: 200, of: {VOTERS}}}}}
""".encode(),
)
BIRNBAUM = {"measure": "MEASURE_BIRNBAUM", "top": 1}
SLOW = {
    "GetUncertainty": pb.GetUncertaintyRequest(query=BIRNBAUM, samples=100_000),
    "WhatIf": pb.WhatIfRequest(query={"measure": "MEASURE_FUSSELL_VESELY"}),
    "GetRanking": pb.GetRankingRequest(query={"measure": "MEASURE_FUSSELL_VESELY"}),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    options = ["--metric-models", "0", "--max-queued-queries", "3"]
    with ServerProcess(tmp_path_factory.mktemp("data"), options) as process:
        yield process
    assert [line for line in process.log if '"level": "info"' not in line] == []


@pytest.fixture
def client(server):
    with Client(server.address, timeout=DEADLINE) as connected:
        yield connected


@pytest.fixture
def vote(client, name):
    client.load(name, VOTE)
    return name


def queries(server, state):
    return metrics(server)["faultrank_queries", state]


def start_slow(server, method, model, **fields):
    request = type(SLOW[method])(model=model, **fields)
    request.MergeFrom(SLOW[method])
    call = getattr(stub(server), method).future(request)
    time.sleep(1)  # Were it not yet running, the tests would pass for no reason.
    return call


@pytest.mark.parametrize("method", SLOW)
def test_a_slow_question_holds_up_no_push(server, client, vote, method):
    request = pb.WatchRankingRequest(model=vote, query=BIRNBAUM)
    watch = stub(server).WatchRanking(request, timeout=DEADLINE)
    pushes = (message.update.ranking for message in watch if message.HasField("update"))
    at_half = next(pushes).top_probability
    slow = start_slow(server, method, vote)
    for step in range(1, 10):
        client.update(vote, {"lone": step / 100})
        assert next(pushes).top_probability == close(at_half * step / 50)
    assert not slow.done()
    slow.cancel()
    watch.cancel()


def test_a_study_holds_up_no_read(server, client, vote):
    slow = start_slow(server, "GetUncertainty", vote)
    client.update(vote, {"lone": 0.0})
    assert client.ranking(vote, "birnbaum", 1).top_probability == 0
    assert client.ranking(vote, "birnbaum", 1, revision=1).top_probability > 0
    assert not slow.done()
    slow.cancel()


@pytest.mark.parametrize("method", SLOW)
def test_a_question_stops_when_its_caller_leaves(server, client, vote, method):
    before = client.ranking(vote, "birnbaum", 1).top_probability
    start_slow(server, method, vote).cancel()
    assert client.what_if(vote, {"lone": 0.25}, "birnbaum", 1).top_probability == close(before / 2)
    assert client.ranking(vote, "criticality", 1).top_probability == close(before)
    eventually(lambda: queries(server, "running") == 0)


def test_a_question_stops_at_its_deadline_or_when_its_http_client_leaves(server, client, vote):
    request = pb.GetUncertaintyRequest(model=vote, query=BIRNBAUM, samples=100_000)
    with pytest.raises(grpc.RpcError, match="DEADLINE_EXCEEDED"):
        stub(server).GetUncertainty(request, timeout=1)
    assert client.what_if(vote, {"lone": 0.0}, "birnbaum", 1).top_probability == 0

    body = json.dumps({"model": vote, "query": BIRNBAUM, "samples": 100_000})
    with socket.create_connection(Address.parse(server.http)) as connection:
        connection.sendall(
            "POST /faultrank.v1.FaultRankService/GetUncertainty HTTP/1.1\r\nHost: localhost\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        )
        eventually(lambda: queries(server, "running") == 1)
    assert client.what_if(vote, {"lone": 0.0}, "birnbaum", 1).top_probability == 0


def test_a_watch_that_is_closed_stops_its_work(server, client, vote):
    request = pb.WatchRankingRequest(model=vote, query=SLOW["GetRanking"].query)
    watch = stub(server).WatchRanking(request)
    time.sleep(1)
    watch.cancel()
    request = pb.WatchRankingRequest(model=vote, query=BIRNBAUM)
    watch = stub(server).WatchRanking(request, timeout=DEADLINE)
    assert any(message.HasField("update") for message in watch)
    watch.cancel()


def test_a_reader_with_a_short_deadline_gets_there_by_asking_again(server, client, vote):
    request = pb.GetRankingRequest(model=vote, query=BIRNBAUM)
    call = stub(server).GetRanking
    computed = metrics(server)["faultrank_rankings_total",]
    eventually(lambda: call.future(request, timeout=0.05).exception() is None)
    assert metrics(server)["faultrank_rankings_total",] == computed + 1


@pytest.mark.parametrize(
    ("method", "fields"), [("WhatIf", {}), ("GetRanking", {}), ("GetRanking", {"revision": 1})]
)
def test_the_query_limit_holds_in_each_lane(server, client, vote, method, fields):
    client.update(vote, {"lone": 0.1})
    slow = start_slow(server, method, vote, **fields)
    call = getattr(stub(server), method)
    kind = type(SLOW[method])
    waiting = [
        call.future(kind(model=vote, query=BIRNBAUM | {"top": top}, **fields), timeout=DEADLINE)
        for top in range(1, 6)
    ]
    eventually(lambda: sum(future.done() for future in waiting) >= 2)
    slow.cancel()
    refusals = [future.exception().details() for future in waiting if future.exception()]
    assert len(refusals) == 2
    assert all("max_queued_queries" in refusal for refusal in refusals)


def test_exports_of_past_revisions_wait_their_turn_too(server, client, vote):
    client.update(vote, {"lone": 0.1})
    slow = start_slow(server, "GetRanking", vote, revision=1)
    request = pb.GetModelRequest(model=vote, revision=1)
    waiting = [stub(server).GetModel.future(request, timeout=DEADLINE) for _ in range(4)]
    eventually(lambda: any(future.done() for future in waiting))
    slow.cancel()
    [refusal] = [future.exception() for future in waiting if future.exception()]
    assert "max_queued_queries" in refusal.details()


def test_idle_views_are_evicted_but_not_one_that_is_watched(server, client, name):
    client.load(name, SMALL)
    with closing(client.watch(name, "birnbaum")) as watch:
        next(watch)
        for top in range(100):
            client.ranking(name, "birnbaum", top)
        assert metrics(server)["faultrank_views",] == 1 + 16
        client.update(name, changes.set_chance("a", 0.0))
        assert next(watch).top_probability == close(0.06)


def test_large_builds_take_turns(start_server):
    options = ["--large-builds", 1, "--build-seconds", 3600, "--bracket-width", 0]
    server = start_server(*options, "--metric-models", 0)
    with Client(server.address) as client:
        calls = []
        for name in ("first", "second"):
            client.load(name, wire_model.model_message(tangle(components=300)))
            request = pb.GetRankingRequest(model=name, query=BIRNBAUM)
            calls.append(stub(server).GetRanking.future(request))
        eventually(lambda: queries(server, "waiting_to_build") == 1, seconds=DEADLINE)
        assert queries(server, "running") == 1
        for call in calls:
            call.cancel()
        eventually(lambda: queries(server, "waiting_to_build") + queries(server, "running") == 0)
