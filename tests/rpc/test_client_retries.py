"""When the Python client tries again, and how long it waits for a silent server."""

import time

import grpc
import pytest

from faultrank_client import Unavailable
from faultrank_client._connection import Attempts, Connection, StreamEnded, _is_loopback
from faultrank_client._streams import watch
from faultrank_client.v1.service_pb2_grpc import FaultRankServiceStub
from tests.support.running import SMALL


def test_an_outage_while_idle_does_not_use_up_the_time_for_the_next(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    attempts = Attempts(Connection(grpc, "unused", "", None, retry_seconds=20))
    attempts.pause_after(StreamEnded(), is_idle=True)
    for clock[0] in (100.0, 119.0):
        assert attempts.pause_after(StreamEnded()) > 0
    clock[0] = 121.0
    with pytest.raises(Unavailable):
        attempts.pause_after(StreamEnded())


def test_the_first_push_tells_a_watch_how_long_to_wait(server, client, name):
    client.load(name, SMALL)
    subscription = watch(name, "birnbaum")
    for _ in range(3):
        subscription.lost_patience()
    with grpc.insecure_channel(server.address) as channel:
        responses = FaultRankServiceStub(channel).WatchRanking(subscription.request)
        first = next(response for response in responses if response.HasField("update"))
    subscription.receive(first)
    assert 0 < first.heartbeat_interval.ToNanoseconds() <= 10**10
    assert subscription.patience == 2 * first.heartbeat_interval.ToNanoseconds() / 1e9 + 2


def test_the_spellings_of_loopback():
    for address in ("ipv4:127.0.0.1:1", "dns:localhost:1", "[::ffff:127.0.0.1]:1", "0.0.0.0:1"):
        assert _is_loopback(address)
    for address in ("dns:///faultrank.example:1", "ipv4:192.0.2.1:1", "faultrank:1"):
        assert not _is_loopback(address)
