"""One scenario through each client, which must all tell the same story; and the clients' examples."""

import json
import math
import os
import subprocess
import sys

import pytest

from tests.conformance.building import (
    HERE,
    build_go,
    build_typescript,
    built_once,
    go,
    needs_go,
    needs_node,
    run,
)
from tests.support.running import faultrank


@pytest.fixture(scope="session")
def go_folder(tmp_path_factory):
    return built_once(tmp_path_factory, build_go)


@pytest.fixture(scope="session")
def node_programs(tmp_path_factory):
    return built_once(tmp_path_factory, build_typescript) / "client/typescript/examples/dist"


def ranking(revision, cafe, disk):
    """By hand, for model.yaml."""
    top = 0.1 * (cafe + disk - cafe * disk)
    worth = {"power": math.inf, "café": top / (0.1 * disk), "disk": top / (0.1 * cafe)}
    names = sorted(worth, key=worth.get, reverse=True)
    return {
        "step": "ranking",
        "revision": revision,
        "top": pytest.approx(top, rel=1e-12, abs=0),
        "exact": True,
        "names": names,
        "values": pytest.approx([worth[name] for name in names], rel=1e-12, abs=0),
    }


def error(kind, reason, item):
    return {"step": "error", "kind": kind, "reason": reason, "item": item}


STORY = [
    {"step": "loaded", "revision": 1},
    ranking(1, 0.2, 0.3),
    {"step": "status", "connected": True},
    ranking(2, 0.5, 0.3),
    {"step": "restart"},
    {"step": "status", "connected": False},
    {"step": "status", "connected": True},
    ranking(3, 0.5, 0.75),
    {"step": "refusal", "reason": "CONTRADICTION"},
    ranking(5, 0.5, 0.75),
    {"step": "resumed", "cleared": True},
    error("InvalidInput", "UNKNOWN_NAME", "naïve"),
    error("Conflict", "REVISION_MISMATCH", "conformance"),
    error("NotFound", "MODEL_NOT_FOUND", "missing"),
    error("AccessDenied", "UNAUTHENTICATED", ""),
    error("NotFound", "MODEL_NOT_FOUND", "conformance"),
]


@pytest.fixture
def story_of(start_server, tmp_path):
    """Runs a scenario program, and kills and starts the server when it asks."""
    tokens = tmp_path / "tokens"
    token = faultrank("token", "tester", "--file", tokens, "--write", "").stdout.strip()
    server = start_server("--tokens", tokens)

    def tell(*command, over_http=False):
        address = f"http://{server.http}" if over_http else server.address
        program = subprocess.Popen(
            [*command, address, HERE / "model.yaml"],
            stdout=subprocess.PIPE,
            env=os.environ | {"FAULTRANK_TOKEN": token},
        )
        story = []
        try:
            for step in map(json.loads, program.stdout):
                story.append(step)
                if "values" in step:
                    step["values"] = [*map(float, step["values"])]  # JSON has no infinity.
                elif step == {"step": "restart"}:
                    server.process.kill()
                    server.process.wait()
                elif step == {"step": "status", "connected": False}:
                    server.start()
            assert program.wait() == 0, story
        finally:
            program.kill()
            program.communicate()
        return story

    return tell


def test_python_conforms(story_of):
    assert story_of(sys.executable, HERE / "scenario.py") == STORY


@needs_go
def test_go_conforms(go_folder, story_of):
    assert story_of(go_folder / "bin/scenario") == STORY


@needs_node
def test_typescript_conforms(node_programs, story_of):
    assert story_of("node", node_programs / "scenario.js", over_http=True) == STORY


@needs_go
def test_the_go_example(go_folder, server, client):
    lines = run(go_folder / "bin/example", server.address).splitlines()
    client.delete("go-example")
    assert lines == [
        f"revision 1: P(down) = {1 - 0.999 * 0.9975:.6g} (METHOD_EXACT); most critical: web_1",
        f"revision 2: P(down) = {1 - 0.98 * 0.9975:.6g} (METHOD_EXACT); most critical: db",
    ]


@needs_node
def test_the_typescript_example(node_programs, server):
    lines = run("node", node_programs / "watch.js", f"http://{server.http}").splitlines()
    assert lines == ["revision 1: cache, db", "revision 2: db, cache"]


@needs_go
def test_the_go_sources_pass_their_own_tests_gofmt_and_vet(go_folder):
    assert go(go_folder, "test", "faultrank").startswith("ok")
    assert run("gofmt", "-l", go_folder / "src") == ""
    assert go(go_folder, "vet", "faultrank/...", "scenario") == ""
