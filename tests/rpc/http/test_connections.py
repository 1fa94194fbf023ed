"""Clients that connect and then say nothing, or too little."""

import socket
import time
from contextlib import ExitStack, suppress

from faultrank.rpc.access import Address
from faultrank_client import Client
from tests.support.limited_server import LimitedServer
from tests.support.running import SMALL, http

CALL = b"POST /faultrank.v1.FaultRankService/%s HTTP/1.1\r\nHost: localhost\r\n"
JSON = b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n"
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


def connect(stack, address, data=b""):
    connection = stack.enter_context(socket.create_connection(Address.parse(address), timeout=30))
    connection.sendall(data)
    return connection


def read_until(connection, text):
    received = b""
    while text not in received:
        chunk = connection.recv(65536)
        assert chunk, received
        received += chunk


def is_closed(connection):
    """Reads to the end, and so raises a timeout if there is none."""
    with suppress(ConnectionResetError):
        while connection.recv(65536):
            pass
    return True


def watch(stack, server, model):
    request = b'{"model": "%s"}' % model.encode()
    body = b"\0" + len(request).to_bytes(4, "big") + request
    headers = (JSON % len(body)).replace(b"/json", b"/connect+json")
    connection = connect(stack, server.http, CALL % b"WatchRanking" + headers + body)
    read_until(connection, b'"revision": "1"')
    return connection


def test_silent_and_half_sent_connections_are_closed_but_not_those_at_work(server, client, name):
    client.load(name, SMALL)
    with ExitStack() as stack:
        watching = watch(stack, server, name)
        stalled = [
            connect(stack, server.http),
            connect(stack, server.http, HEALTH[:20]),
            connect(stack, server.http, HEALTH + HEALTH[:20]),
            connect(stack, server.http, CALL % b"ListModels" + JSON % 100 + b"{"),
            connect(stack, server.address),
        ]
        piece = b" " * 2000
        slow = connect(stack, server.http, CALL % b"ListModels" + JSON % (12 * len(piece) + 2))
        for _ in range(12):
            slow.sendall(piece)
            time.sleep(1)
        slow.sendall(b"{}")
        read_until(slow, b"200 OK")
        assert all(map(is_closed, stalled))
        client.update(name, {"a": 0.5})
        read_until(watching, b'"revision": "2"')


def test_more_idle_connections_than_files_lock_nobody_out(tmp_path):
    with LimitedServer(tmp_path, "-n 256") as server, ExitStack() as stack:
        with Client(server.address) as client:
            client.load("m", SMALL)
        watching = watch(stack, server, "m")
        for _ in range(400):
            connect(stack, server.http, HEALTH[:20])
        assert http(server, "/healthz")[0] == 200
        with Client(server.address, timeout=5, retry_seconds=0) as client:
            assert client.update("m", {"a": 0.5}) == 2
        read_until(watching, b'"revision": "2"')
    complaints = [line for line in server.log if '"level": "info"' not in line]
    assert len(complaints) == 1
    assert "too many HTTP connections" in complaints[0]
