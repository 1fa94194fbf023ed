"""One scenario through each client, which must all tell the same story; and the clients' examples."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from itertools import product
from urllib.parse import quote

import pytest

from faultrank.rpc.token_file import issue_token
from faultrank_client.v1.service_pb2 import ApplyChangesRequest
from tests.conformance.building import (
    HERE,
    build_go,
    build_typescript,
    built_once,
    debian_modules,
    go,
    needs_go,
    needs_node,
    run,
)
from tests.feeds.services import web_server
from tests.support.proxies import PROXIES, proxy
from tests.support.running import ROOT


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


FAULTS = ["killed", "frozen"]
HEARTBEAT_SECONDS = 0.1


@pytest.fixture(params=[("direct", "killed"), *product(PROXIES, FAULTS)], ids="-".join)
def story_of(request, start_server, tmp_path):
    """Runs a scenario program, and kills or freezes the server for a while when it asks."""
    route, fault = request.param
    if route != "direct" and not shutil.which(route):
        pytest.skip(f"needs {route}")
    tokens = tmp_path / "tokens"
    token = issue_token(tokens, "tester", [""], [""])
    server = start_server("--tokens", tokens, "--heartbeat-seconds", HEARTBEAT_SECONDS)

    def begin_fault():
        if fault == "killed":
            server.process.kill()
            server.process.wait()
        else:
            time.sleep(5 * HEARTBEAT_SECONDS)  # So that the client has learnt the interval.
            server.process.send_signal(signal.SIGSTOP)

    def end_fault():
        if fault == "killed":
            server.start()
        else:
            server.process.send_signal(signal.SIGCONT)

    def tell(*command, over_http=False):
        address = f"http://{front.http}" if over_http else front.address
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
                    begin_fault()
                elif step == {"step": "status", "connected": False}:
                    end_fault()
            assert program.wait() == 0, story
        finally:
            program.kill()
            program.communicate()
        return story

    with nullcontext(server) if route == "direct" else proxy(route, server, tmp_path) as front:
        yield tell


def test_python_conforms(story_of):
    assert story_of(sys.executable, HERE / "scenario.py") == STORY


@needs_go
def test_go_conforms(go_folder, story_of):
    assert story_of(go_folder / "bin/scenario") == STORY


@needs_node
def test_typescript_conforms(node_programs, story_of):
    assert story_of("node", node_programs / "scenario.js", over_http=True) == STORY


@needs_node
def test_typescript_fails_over_and_retries_a_write_under_one_id(node_programs):
    seen = []

    def answer(request):
        body = request.rfile.read(int(request.headers["content-length"]))
        batch = ApplyChangesRequest.FromString(body).batch
        seen.append((request.headers["faultrank-model"], batch.request_id))
        return (500, "reset") if len(seen) < 3 else (401, "enough")

    with web_server(answer) as first, web_server(answer) as second:
        program = f"""
        import {{ connect }} from "faultrank-client";
        const client = connect(["http://{first}", "http://{second}"]);
        await client.applyChanges({{ batch: {{ model: "a/б c" }} }}).catch((e) => console.log(e.code));
        """
        assert run("node", "--input-type=module", "-e", program, cwd=node_programs) == "16\n"
    assert seen == [(quote("a/б c"), seen[0][1])] * 3 and len(seen[0][1]) == 32


@needs_node
def test_npm_pack_builds_what_it_packs(node_programs, tmp_path):
    built = node_programs.parent.parent
    copy = tmp_path / "client/typescript"
    shutil.copytree(
        ROOT / "client/typescript",
        copy,
        ignore=shutil.ignore_patterns("node_modules", "dist", "gen"),
    )
    shutil.copytree(built / "node_modules", copy / "node_modules", symlinks=True)
    shutil.copytree(ROOT / "proto", tmp_path / "proto")
    [package] = json.loads(run("npm", "pack", "--json", "--prefer-offline", cwd=copy))
    assert "dist/gen/faultrank/v1/service_pb.js" in {file["path"] for file in package["files"]}


@needs_go
def test_a_go_module_can_use_the_client_as_its_readme_says(server, client, tmp_path):
    module = tmp_path / "mine"
    shutil.copytree(ROOT / "client/go/example", module)
    shutil.copytree(ROOT / "client/go", module / "third_party/faultrank/client/go")
    [command] = re.findall(r"(?m)^go mod edit .*", (ROOT / "client/go/README.md").read_text())
    offline = {"GOPROXY": "off", "GOFLAGS": "-mod=mod", "GONOSUMDB": "*", "CGO_ENABLED": "0"}
    run("go", "mod", "init", "mine", cwd=module, env=offline)
    run(*command.split(), *debian_modules(tmp_path / "debian"), cwd=module, env=offline)
    assert "revision 2" in run(
        "go", "run", "-trimpath", ".", server.address, cwd=module, env=offline
    )
    client.delete("go-example")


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
