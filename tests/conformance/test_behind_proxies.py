"""What the scenario leaves out: Python's streams, idle timeouts, long errors and `https_proxy`."""

import asyncio
import queue
import signal
import time

import pytest

from faultrank_client import AccessDenied, AsyncClient, Client, InvalidInput
from tests.feeds.services import web_server
from tests.support.proxies import PROXIES, proxy
from tests.support.running import SMALL, eventually, faultrank, http, needs

EACH = pytest.mark.parametrize("program", [pytest.param(p, marks=needs(p)) for p in PROXIES])
BATCHES = 600


@EACH
@pytest.mark.parametrize("is_async", [False, True])
def test_a_stream_outlives_a_restart_and_applies_each_batch_once(
    start_server, tmp_path, program, is_async
):
    server = start_server()
    batches = ({"a": number / 1000} for number in range(BATCHES))
    revisions = []

    def note(ack):
        revisions.append(ack.revision)
        if len(revisions) == 50:
            server.process.kill()
            server.process.wait()
            server.start()

    async def stream(address):
        async with AsyncClient(address, retry_seconds=60) as client:
            async for ack in client.stream("m", batches):
                note(ack)

    with (
        proxy(program, server, tmp_path) as front,
        Client(front.address, retry_seconds=60) as client,
    ):
        client.load("m", SMALL)
        if is_async:
            asyncio.run(stream(front.address))
        else:
            for ack in client.stream("m", batches):
                note(ack)
    assert revisions == list(range(2, BATCHES + 2))


@needs("nginx")
def test_an_idle_stream_and_a_watch_outlive_a_proxys_timeouts(start_server, tmp_path):
    server = start_server()

    def impatient(text):
        return text.replace("15s", "300ms").replace("http2;", "http2; grpc_read_timeout 300ms;")

    def batches():
        yield {"a": 0.5}
        time.sleep(2)
        yield {"a": 0.6}

    with Client(server.address) as direct:
        direct.load("m", SMALL)
        direct.ranking("m", "birnbaum")
    with (
        proxy("nginx", server, tmp_path, impatient) as front,
        Client(front.address, retry_seconds=1) as client,
    ):
        watch = client.watch("m", "birnbaum")
        next(watch)
        assert [ack.revision for ack in client.stream("m", batches())] == [2, 3]
        eventually(lambda: next(watch).revision == 3)


@needs("haproxy")
def test_the_async_watch_notices_a_frozen_server(start_server, tmp_path):
    server = start_server("--heartbeat-seconds", 0.1)
    statuses = queue.SimpleQueue()

    async def follow(address):
        async with AsyncClient(address) as client:
            await client.load("m", SMALL)
            watch = client.watch("m", "birnbaum", on_status=statuses.put)
            await anext(watch)
            await asyncio.sleep(0.5)
            server.process.send_signal(signal.SIGSTOP)
            assert [await asyncio.to_thread(statuses.get, timeout=15) for _ in "ab"] == [
                True,
                False,
            ]
            server.process.send_signal(signal.SIGCONT)
            await client.update("m", {"a": 0.5})
            assert (await anext(watch)).revision == 2

    with proxy("haproxy", server, tmp_path) as front:
        asyncio.run(follow(front.address))


@needs("nginx")
def test_a_busy_watch_leaves_a_frozen_server_for_the_next_behind_nginx(start_server, tmp_path):
    first, second = (start_server("--heartbeat-seconds", 0.3, data=tmp_path / n) for n in "ab")

    def with_both(text):
        backup = f"server 127.0.0.1:50051; server {second.address} backup;"
        text = text.replace("hash $http_faultrank_model consistent;", "").replace("15s", "1s")
        return text.replace("server 127.0.0.1:50051;", backup)

    with Client(first.address) as one, Client(second.address) as other:
        one.load("m", SMALL)
        incarnation = other.load("m", SMALL).incarnation
    with proxy("nginx", first, tmp_path, with_both) as front, Client(front.address) as client:
        watch = client.watch("m", "birnbaum")
        assert next(watch).incarnation != incarnation
        first.process.send_signal(signal.SIGSTOP)
        try:
            assert next(watch).incarnation == incarnation
        finally:
            first.process.send_signal(signal.SIGCONT)


@needs("haproxy")
def test_a_refusal_is_not_masked_by_the_reset_of_its_upload(start_server, tmp_path):
    faultrank("token", "admin", "--write", "", "--file", tmp_path / "tokens.json")
    server = start_server("--tokens", tmp_path / "tokens.json")
    with (
        proxy("haproxy", server, tmp_path) as front,
        Client(front.address, token="bad", retry_seconds=5) as client,
        pytest.raises(AccessDenied),
    ):
        list(client.stream("m", ({"a": 0.5} for _ in range(500))))


@EACH
def test_a_long_error_in_cyrillic_arrives(server, name, client, tmp_path, program):
    client.load(name, SMALL)
    unknown = {f"{'компонент' * 22}{number}": 0.5 for number in range(30)}
    with (
        proxy(program, server, tmp_path) as front,
        Client(front.address, retry_seconds=0) as proxied,
        pytest.raises(InvalidInput, match="unknown component 'компонент") as caught,
    ):
        proxied.update(name, unknown)
    assert (caught.value.reason, caught.value.item) == ("UNKNOWN_NAME", next(iter(unknown)))


def test_loopback_is_reached_whatever_the_proxy_variables_say(server):
    with web_server(lambda _: (502, "a proxy")) as elsewhere:
        variables = dict.fromkeys(
            ("https_proxy", "http_proxy", "grpc_proxy"), f"http://{elsewhere}"
        )
        port = server.address.rpartition(":")[2]
        for host in ("127.0.0.1", "localhost"):
            faultrank("models", "--server", f"{host}:{port}", env=variables | {"no_proxy": ""})


def test_probes_and_scrapes_may_use_a_services_name(server):
    for path in ("/healthz", "/readyz"):
        assert http(server, path, {"Host": ""}, method="OPTIONS")[0] == 200
        assert http(server, path, {"Host": "any.example"})[0] == 200
    for host in ("server-1:9464", "faultrank.shop.svc:9464", "faultrank.shop.svc.cluster.local"):
        assert http(server, "/metrics", {"Host": host})[0] == 200
        assert http(server, "/", {"Host": host})[0] == 403
