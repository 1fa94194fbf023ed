"""Real installs from wheels, at the lowest versions that they declare: an upgrade, and the client alone."""

import json
import os
import re
import subprocess
import sys
import tarfile
import tomllib
from io import BytesIO

import pytest

from faultrank.cli.server_process import ServerProcess
from faultrank_client import Client
from tests.support.checks import close
from tests.support.running import CLUSTER, ROOT, SMALL, http

RELEASE = "2e37cc0"
CLIENT = ROOT / "client/python"
ASK = """
import datetime, sys, faultrank_client as fc
with fc.Client(sys.argv[1]) as client:
    name = sys.argv[2]
    client.load(name, sys.argv[3])
    watch = client.watch(name, "criticality", 2)
    first = next(watch)
    [ack] = client.stream(name, [fc.changes.set_state("zone-a", "failed")])
    why = client.explain(name, datetime.timedelta(hours=1))
    times = [point.time for point in client.risk_history(name).points]
    print(ack.revision, next(watch).situation.failed[0], why.contributions[0].name, len(times))
"""


def run(*command, cwd=None):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel_of(folder, output):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", output, cwd=folder)
    return next(output.glob("*.whl"))


def floors(folder):
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"].get("cluster", ())]
    return ["==".join(re.fullmatch(r"([\w-]+)>=([\d.]+).*", each).groups()) for each in declared]


class Environment:
    def __init__(self, folder):
        run(sys.executable, "-m", "venv", "--without-pip", folder)
        self.python = folder / "bin/python"

    def pip(self, *arguments):
        run(sys.executable, "-m", "pip", "--python", self.python, "--quiet", *arguments)

    def install(self, *wanted):
        self.pip("install", "--no-compile", "--upgrade", *wanted)

    def server(self, data):
        return ServerProcess(data, launcher=[str(self.python)])


def released_source(folder):
    done = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"needs the commit {RELEASE} in the repository's history")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.timeout(900)
def test_an_upgrade_runs_the_new_kernels_and_opens_the_store(tmp_path):
    environment = Environment(tmp_path / "venv")
    released = wheel_of(released_source(tmp_path / "released"), tmp_path / "old")
    # That release does not start at the floor that it declared for prometheus-client.
    environment.install(released, *(each for each in floors(ROOT) if "prometheus" not in each))
    with environment.server(tmp_path / "data") as server, Client(server.address) as client:
        client.load("m", SMALL)
        client.update("m", {"a": 0.5})
        before = client.ranking("m", "birnbaum")
    old_kernels = set((tmp_path / "venv").rglob("*.nbc"))
    assert old_kernels

    client_wheel = wheel_of(CLIENT, tmp_path / "client")
    environment.install(wheel_of(ROOT, tmp_path / "new"), client_wheel, *floors(ROOT))
    environment.pip("uninstall", "--yes", "faultrank-client")
    run(environment.python, "-c", "import faultrank_client")
    with environment.server(tmp_path / "data") as server, Client(server.address) as client:
        after = client.ranking("m", "birnbaum")
        assert (after.incarnation, after.revision) == (before.incarnation, 2)
        assert [c.value for c in after.components] == [close(c.value) for c in before.components]
        command = ["-m", "faultrank", "status", "--model", "m", "--format", "json"]
        status = json.loads(run(environment.python, *command, "--server", server.address))
        assert status["top_events"][0]["probability"] == close(0.53)
        assert http(server, "/metrics")[0] == 200
    assert set((tmp_path / "venv").rglob("*.nbc")) - old_kernels

    environment.install(client_wheel)
    environment.pip("uninstall", "--yes", "faultrank")
    run(environment.python, "-c", "from faultrank_client import Client")


def test_the_client_works_at_its_floors(server, name, tmp_path):
    environment = Environment(tmp_path / "venv")
    environment.install(wheel_of(CLIENT, tmp_path / "client"), *floors(CLIENT))
    assert (
        run(environment.python, "-c", ASK, server.address, name, CLUSTER) == "2 zone-a zone-a 2\n"
    )
