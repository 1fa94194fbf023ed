"""The Go and TypeScript programs, built from copies so that the work tree stays as it is."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.running import ROOT, needs

HERE = Path(__file__).parent
DEBIAN_GO_PACKAGES = Path("/usr/share/gocode")

_GO_MODULES = (
    "google.golang.org/grpc",
    "google.golang.org/protobuf",
    "google.golang.org/genproto",
    "github.com/golang/protobuf",
    "golang.org/x/net",
    "golang.org/x/sys",
    "golang.org/x/text",
)

needs_node = needs("node", "npm")
needs_go = pytest.mark.skipif(
    not (
        shutil.which("go")
        and (DEBIAN_GO_PACKAGES / "src/google.golang.org/grpc").is_dir()
        and (DEBIAN_GO_PACKAGES / "src/google.golang.org/protobuf").is_dir()
    ),
    reason="needs Debian's golang-go, golang-google-grpc-dev and golang-google-protobuf-dev",
)


def run(*command, cwd=None, env=None):
    environment = os.environ | (env or {})
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built_once(tmp_path_factory, build):
    """The folder that `build` has filled. Parallel workers share it."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = shared / build.__name__
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "built").exists():
            shutil.rmtree(folder, ignore_errors=True)
            build(folder)
            (folder / "built").touch()
    return folder


def go(folder, command, *arguments):
    environment = {
        "GO111MODULE": "off",
        "GOPATH": f"{folder}{os.pathsep}{DEBIAN_GO_PACKAGES}",
        "GOBIN": str(folder / "bin"),
        "CGO_ENABLED": "0",
    }
    # With -trimpath, Go's cache serves a build in another folder too.
    return run("go", command, "-trimpath", *arguments, cwd=folder, env=environment)


def debian_modules(folder):
    """Arguments of `go mod edit` that put Debian's packages in the place of downloads."""
    arguments = []
    for name in _GO_MODULES:
        copy = folder / name
        shutil.copytree(
            DEBIAN_GO_PACKAGES / "src" / name, copy, ignore=shutil.ignore_patterns("testdata")
        )
        (copy / "go.mod").write_text(f"module {name}\n\ngo 1.19\n")
        arguments += ["-require", f"{name}@v1.99.0", "-replace", f"{name}={copy}"]
    return arguments


def build_go(folder):
    shutil.copytree(ROOT / "client/go", folder / "src/faultrank")
    shutil.copytree(HERE / "go", folder / "src/scenario")
    go(folder, "install", "scenario", "faultrank/example")


def build_typescript(folder):
    client = folder / "client/typescript"
    built = shutil.ignore_patterns("node_modules", "dist", "gen")
    shutil.copytree(ROOT / "client/typescript", client, ignore=built)
    shutil.copytree(ROOT / "proto", folder / "proto")
    # Among the examples it is compiled as they are: strictly, and against the package's exports.
    shutil.copy(HERE / "typescript/scenario.ts", client / "examples")
    run("npm", "install", "--prefer-offline", "--no-audit", "--no-fund", cwd=client)
    run("npm", "run", "build", cwd=client)
