"""Generate the Go messages from the proto files; with --check, only see that they are current."""

import re
import shutil
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

from generated_files import write_or_check
from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent.parent
PROTO = ROOT / "proto"
TARGET = ROOT / "client/go/faultrankv1"
PLUGINS = ("go", "go-grpc")


def generated() -> dict[str, str]:
    protos = sorted(path.relative_to(PROTO).as_posix() for path in PROTO.rglob("*.proto"))
    includes = [f"-I{PROTO}", f"-I{files('grpc_tools') / '_proto'}"]
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{plugin}_out={folder}" for plugin in PLUGINS]
        if protoc.main(["protoc", *includes, *outputs, *protos]):
            sys.exit("protoc failed")
        texts = {path.name: path.read_text() for path in Path(folder).rglob("*.go")}
    # Another protoc writes the same code, and should not make it look out of date.
    protoc_version = re.compile(r"^// \tprotoc  .*\n", re.MULTILINE)
    return {name: protoc_version.sub("", text) for name, text in texts.items()}


def main() -> None:
    for program in (f"protoc-gen-{plugin}" for plugin in PLUGINS):
        if not shutil.which(program):
            sys.exit(f"{program} is not installed; Debian has a package of that name")
    write_or_check(TARGET, "*.go", generated())


if __name__ == "__main__":
    main()
