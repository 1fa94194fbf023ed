"""Running the command, and talking to a server, as a user would."""

import json
import os
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from importlib.resources import files
from pathlib import Path

import grpc
import pytest
from prometheus_client.parser import text_string_to_metric_families

from faultrank_client.v1.service_pb2_grpc import FaultRankServiceStub

ROOT = Path(__file__).parent.parent.parent
DATA = ROOT / "tests/data"
SHOP = Path(str(files("faultrank") / "examples/shop.yaml"))
CLUSTER = SHOP.with_name("cluster.yaml")
SMALL = (
    "small.yaml",
    b"components: {a: 0.1, b: 0.2, c: 0.3}\ngates:\n  top: a or pair\n  pair: b and c\n",
)


def faultrank(*arguments, status=0, stdin=None, cwd=None, env=None):
    done = subprocess.run(
        [sys.executable, "-m", "faultrank", *map(str, arguments)],
        capture_output=True,
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        cwd=cwd,
        env=os.environ | (env or {}),
        timeout=200,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def faultrank_json(*arguments, **options):
    output = faultrank(*arguments, "--format", "json", **options).stdout
    return json.loads(output, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def stub(server):
    options = [("grpc.max_receive_message_length", -1), ("grpc.use_local_subchannel_pool", 1)]
    return FaultRankServiceStub(grpc.insecure_channel(server.address, options))


def http(server, path, headers=None, context=None, data=None, method=None):
    """The status, body and headers."""
    url = f"{'https' if context else 'http'}://{server.http}{path}"
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        with opener.open(
            urllib.request.Request(url, data, headers or {}, method=method), timeout=30
        ) as reply:
            return reply.status, reply.read(), reply.headers
    except urllib.error.HTTPError as error:
        return error.code, error.read(), error.headers


def metrics(server, **options):
    """Each sample's value, by its name and then its label values in the order of their keys."""
    return {
        (sample.name, *(sample.labels[key] for key in sorted(sample.labels))): sample.value
        for family in text_string_to_metric_families(
            http(server, "/metrics", **options)[1].decode()
        )
        for sample in family.samples
    }


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result
