import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from faultrank.rpc.settings import Settings
from tests.support.running import ROOT


def wheel_of(folder, output):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", output],
        cwd=folder,
        check=True,
    )
    with zipfile.ZipFile(next(output.glob("*.whl"))) as wheel:
        wheel.extractall(output / "site")
        return set(wheel.namelist())


def test_the_wheel_holds_every_file_of_both_packages_and_none_of_the_other_wheels(tmp_path):
    packed = wheel_of(ROOT, tmp_path / "whole")
    for base, package, place in (
        (ROOT / "server", "faultrank", ""),
        (ROOT / "client/python", "faultrank_client", "faultrank_bundled/"),
    ):
        files = [
            path
            for path in (base / package).rglob("*")
            if path.is_file() and "__pycache__" not in path.parts
        ]
        assert {place + path.relative_to(base).as_posix() for path in files} <= packed
    assert packed.isdisjoint(wheel_of(ROOT / "client/python", tmp_path / "client"))


def test_the_client_works_alone_with_only_grpcio_and_protobuf(tmp_path, server):
    assert not any(
        name.startswith("faultrank/") for name in wheel_of(ROOT / "client/python", tmp_path)
    )
    program = f"""
import sys
sys.modules.update(dict.fromkeys(["faultrank", "numpy", "polars", "msgspec", "grpc_status", "google.rpc"]))
import faultrank_client as fc
assert fc.__file__.startswith({str(tmp_path)!r})
try:
    fc.Client({server.address!r}).ranking("absent")
except fc.NotFound as error:
    print(error.reason, error.item)
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert (
        subprocess.check_output([sys.executable, "-c", program], env=environment)
        == b"MODEL_NOT_FOUND absent\n"
    )


def test_the_kubernetes_manifests_build_and_fit_the_server():
    kubectl = shutil.which("kubectl", path=Path(sys.executable).parent) or pytest.skip(
        "needs kubectl"
    )
    built = subprocess.check_output([kubectl, "kustomize", ROOT / "deploy/kubernetes"])
    service, stateful_set = yaml.safe_load_all(built)
    template = stateful_set["spec"]["template"]
    assert service["spec"]["selector"].items() <= template["metadata"]["labels"].items()
    [container] = template["spec"]["containers"]
    assert container["image"] == f"faultrank:{version('faultrank')}"
    settings = {f"FAULTRANK_{each.name.upper()}" for each in fields(Settings)}
    assert {each["name"] for each in container["env"]} <= settings
    for port in container["ports"]:
        assert f"0.0.0.0:{port['containerPort']}" in (ROOT / "Dockerfile").read_text()
