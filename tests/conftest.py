import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from faultrank.cli.server_process import ServerProcess
from faultrank_client import Client

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def corpus():
    folder = Path(os.environ.get("FAULTRANK_CORPUS", "unset"))
    if not (folder / "expected.json").exists():
        pytest.skip("FAULTRANK_CORPUS does not name the folder of Aralia trees")
    return folder


@pytest.fixture(scope="session")
def systems():
    folder = Path(os.environ.get("FAULTRANK_SYSTEMS", "unset"))
    if not (folder / "online-boutique.yaml").exists():
        pytest.skip("FAULTRANK_SYSTEMS does not name the folder of public manifests and traces")
    return folder


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server for the tests that need nothing special of it; each uses its own model names."""
    with ServerProcess(tmp_path_factory.mktemp("data"), ["--heartbeat-seconds", "0.4"]) as process:
        yield process
    assert [line for line in process.log if '"level": "info"' not in line] == []


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


@pytest.fixture
def name(request, client):
    """A model name that no other test uses."""
    chosen = request.node.name[:200]
    yield chosen
    for info in client.models(chosen):
        client.delete(info.name)


@pytest.fixture
def start_server(tmp_path):
    started = []

    def start(*options, data="data"):
        process = ServerProcess(tmp_path / data, [str(option) for option in options])
        started.append(process)
        process.start()
        return process

    yield start
    for process in started:
        process.process.kill()
        process.process.wait()
