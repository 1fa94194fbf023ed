"""Starting, losing the quorum, and moving between one machine and a cluster."""

import json
import subprocess
import sys

import grpc
import pytest

from faultrank_client import Client, FaultRankError
from faultrank_client.v1 import service_pb2 as pb
from scripts.cluster import Nats
from tests.support.running import SMALL, eventually, faultrank, http, needs, stub

PORTS = ["--listen", "127.0.0.1:0", "--http", "off"]


def test_a_server_without_a_quorum_refuses_and_tells_its_watchers(start_server, connect, tmp_path):
    with Nats(tmp_path) as nats:
        server = start_server(*nats.options, "--heartbeat-seconds", 0.4)
        client, raw = connect(server), stub(server)
        client.load("m", SMALL)

        def started_watch():
            watch = raw.WatchRanking(pb.WatchRankingRequest(model="m"), timeout=120)
            try:
                return next(watch).HasField("update") and watch
            except grpc.RpcError:
                return None

        watch = eventually(started_watch)
        for node in nats.nodes[1:]:
            node.pause()
        for call in (
            lambda: raw.GetRanking(pb.GetRankingRequest(model="m")),
            lambda: raw.ApplyChanges(
                pb.ApplyChangesRequest(batch={"model": "m", "request_id": "r"})
            ),
            lambda: list(watch),
        ):
            with pytest.raises(grpc.RpcError) as refused:
                call()
            assert refused.value.code() is grpc.StatusCode.UNAVAILABLE
            assert "quorum" in refused.value.details()
        eventually(lambda: http(server, "/readyz")[0] == 503)
        faultrank("ready", "--server", server.address, status=1)

        for node in nats.nodes[1:]:
            node.resume()
        assert client.update("m", [], request_id="r") == 2
        assert client.ranking("m").revision == 2
        eventually(lambda: http(server, "/readyz")[0] == 200)


def test_from_one_machine_to_a_cluster_and_back(start_server, connect, tmp_path):
    def content(client):
        return [
            (
                client.export(info.name),
                [(e.revision, e.request_id, e.time) for e in client.history(info.name, 300)],
                client.ranking(info.name, revision=max(info.revision - 299, 1)).top_probability,
            )
            for info in client.models()
        ]

    short = ["--snapshot-every", 100, "--retained-revisions", 300]
    alone = connect(start_server(*short))
    alone.load("quiet", SMALL)
    alone.load("busy", SMALL)
    alone.update("busy", {"b": 0.5}, request_id="compacted")
    for _ in range(6):
        list(alone.stream("busy", ({"a": step / 200} for step in range(100))))
    eventually(lambda: alone.history("busy", None)[-1].revision > 2)
    alone.backup(tmp_path / "alone.db")

    with Nats(tmp_path, size=1) as nats:
        assert "2 models" in faultrank("restore", tmp_path / "alone.db", *nats.options).stdout
        cluster = connect(start_server(*nats.options, *short))
        assert content(cluster) == content(alone)
        assert cluster.ranking("busy").incarnation != alone.ranking("busy").incarnation
        assert cluster.update("busy", {"b": 0.9}, request_id="compacted") == 2
        assert cluster.update("busy", {"c": 0.9}) == 603
        again = faultrank("restore", tmp_path / "alone.db", *nats.options, status=1)
        assert "already has a model 'busy'; nothing was changed" in again.stderr
        cluster.backup(tmp_path / "cluster.db")
        faultrank("restore", tmp_path / "cluster.db", "--data", tmp_path / "back")
        back = connect(start_server(*short, data="back"))
        assert content(back) == content(cluster)
        assert back.update("busy", {"b": 0.9}, request_id="compacted") == 2


@needs("openssl")
def test_credentials_and_mutual_tls(start_server, connect, tmp_path):
    cert, key = str(tmp_path / "node.pem"), str(tmp_path / "node.key")
    make = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    make += ["-nodes", "-keyout", key, "-out", cert, "-subj", "/CN=node"]
    subprocess.run(
        [*make, "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
    )
    tls = {"cert_file": cert, "key_file": key, "ca_file": cert, "verify": True}
    with Nats(tmp_path, 1, tls=tls, authorization={"user": "app", "password": "s3c,ret"}) as nats:
        options = ["--nats-replicas", 1, "--nats-ca", cert, "--nats-cert", cert, "--nats-key", key]
        url = f"tls://app:s3c%2Cret@{nats.nodes[0].address}"
        server = start_server("--nats", url, *options)
        assert connect(server).load("m", SMALL).revision == 1
        wrong = faultrank("serve", *PORTS, "--nats", url.replace("ret", "ond"), *options, status=1)
    assert "cannot connect to NATS" in wrong.stderr
    assert "s3c" not in wrong.stderr + "".join(server.log)


def test_a_full_nats_refuses_and_loses_nothing(start_server, connect, tmp_path):
    room = {"store_dir": str(tmp_path / "store"), "max_file_store": 50_000}
    with Nats(tmp_path, 1, jetstream=room) as nats:
        server, node, last = start_server(*nats.options), nats.nodes[0], 1
        connect(server).load("m", SMALL)
        with Client(server.address, retry_seconds=0) as client:
            for _ in range(2_000):
                try:
                    last = client.update("m", {"a": 0.5}, request_id=f"after {last}")
                except FaultRankError as error:
                    if "NATS takes no more" in str(error):
                        break
            else:
                pytest.fail("it never filled up")
        node.kill()
        node.configure([node], {"jetstream": room | {"max_file_store": 10**8}})
        node.start()
        client = connect(server)
        assert client.ranking("m").revision >= last
        assert client.update("m", {"a": 0.5}, request_id=f"after {last}") == last + 1
        assert len(client.history("m", None)) == last + 1


def test_a_large_write_that_nats_has_no_room_for_is_called_that(start_server, tmp_path):
    room = {"store_dir": str(tmp_path / "store"), "max_file_store": 400_000}
    components = {f"component {number:06}": 0.1 for number in range(12_000)}
    large = json.dumps({"components": components, "gates": {"top": {"or": list(components)}}})
    with (
        Nats(tmp_path, 1, jetstream=room) as nats,
        Client(start_server(*nats.options).address, retry_seconds=0) as client,
        pytest.raises(FaultRankError) as caught,
    ):
        client.load("m", ("m.json", large.encode()))
    assert caught.value.reason == "STORAGE_FULL", caught.value


def test_settings_that_cannot_work_are_named(tmp_path):
    with Nats(tmp_path, size=1) as nats:
        for options, words in (
            (["--nats", "127.0.0.1"], "URLs like"),
            (["--nats", nats.urls], "--nats-replicas"),
            (["--nats", nats.urls, "--nats-cert", "a.pem"], "--nats-key"),
            (["--nats", nats.urls, "--nats-ca", tmp_path / "none.pem"], "TLS files"),
        ):
            assert words in faultrank("serve", *PORTS, *options, status=1).stderr
        hidden = (
            "import sys; sys.modules['nats'] = None; from faultrank.cli.main import main; main()"
        )
        command = [sys.executable, "-c", hidden, "serve", *PORTS, *nats.options]
        without = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (
        without.stderr == "error: --nats needs the NATS client: pip install 'faultrank[cluster]'\n"
    )
