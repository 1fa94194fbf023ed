"""Generate the Python messages from the proto files; with --check, only see that they are current."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from generated_files import write_or_check

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / "client/python/faultrank_client/v1"
OLD_PROTOC = ROOT / ".venv/old-protoc"
"""Put there by the Makefile. It cannot be installed beside the server's protobuf."""


def protoc(*arguments: str) -> None:
    command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", *arguments]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(OLD_PROTOC)}, check=True)


def generated() -> dict[str, str]:
    protos = sorted(str(path) for path in (ROOT / "proto").rglob("*.proto"))
    plugin = Path(sys.executable).with_name("protoc-gen-mypy")
    with tempfile.TemporaryDirectory() as folder:
        messages = [f"--python_out={folder}", f"--plugin={plugin}", f"--mypy_out=quiet:{folder}"]
        service = [f"--grpc_python_out={folder}", str(ROOT / "proto/faultrank/v1/service.proto")]
        protoc(*messages, *protos)
        protoc(*service)
        texts = {path.name: path.read_text() for path in Path(folder).rglob("*.py*")}
    # The proto package is faultrank.v1, but the modules live in the client.
    module = re.compile(r"(?<=from )faultrank\.v1|faultrank\.v1(?=\.\w+_pb2)")
    texts = {name: module.sub("faultrank_client.v1", text) for name, text in texts.items()}
    return texts | {"__init__.py": '"""Generated from proto/faultrank/v1."""\n'}


def main() -> None:
    write_or_check(TARGET, "*.py*", generated())


if __name__ == "__main__":
    main()
