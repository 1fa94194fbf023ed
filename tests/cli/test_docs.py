"""The README and the manual, run as written.

A block whose first line is a comment with a file name is that file. In a `console` block each command
runs, and the lines after it must be its whole output, spaces aside. `...` stands for anything.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from faultrank.model.errors import Reason
from faultrank.model.expressions import FUNCTIONS
from faultrank.rpc.service import DESCRIPTOR
from tests.support.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)


def squeezed(text):
    return " ".join(text.split())


def is_shown_by(lines, output):
    parts = (squeezed(part) for part in " ".join(lines).split("..."))
    return re.fullmatch(".*".join(map(re.escape, parts)), output) is not None


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if {"console", "python"} & {k for k, _ in blocks(p)}],
    ids=lambda p: p.name,
)
def test_examples(page, start_server, tmp_path):
    server = start_server()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"PATH": path, "FAULTRANK_SERVER": server.address, "COLUMNS": "80"},
    }

    def run(*command):
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return squeezed(done.stdout)

    for kind, text in blocks(page):
        if file := re.match(r"# (\S+\.\w+)\n", text):
            (tmp_path / file[1]).write_text(text[file.end() :])
        elif kind == "python":
            run(sys.executable, "-c", text.replace("127.0.0.1:50051", server.address))
        elif kind == "console":
            for step in re.split(r"(?m)^\$ ", text)[1:]:
                command, *lines = step.splitlines()
                output = run("bash", "-o", "pipefail", "-c", command)
                assert is_shown_by(lines, output), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text, makefile = page.read_text(), (ROOT / "Makefile").read_text()
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            assert anchor in (
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
                for heading in re.findall(r"(?m)^#+ (.*)", file.read_text())
            )
    assert [
        t
        for t in re.findall(r"(?m)(?:^|`)make ([\w-]+)", text)
        if f"\n{t}:" not in makefile and t != "the"
    ] == []


def test_the_manual_names_every_call_reason_and_function():
    words = {page.name: set(re.findall(r"\w+", page.read_text())) for page in PAGES}
    assert {*DESCRIPTOR.methods_by_name, *Reason.__members__} - words["api.md"] == set()
    assert FUNCTIONS.keys() - words["models.md"] == set()


def test_the_design_names_files_that_exist():
    named = re.findall(r"`([\w/]+/\w+\.(?:py|proto|ts))`", (ROOT / "docs/design.md").read_text())
    roots = (ROOT, ROOT / "server/faultrank", ROOT / "server/faultrank/engine")
    assert named
    assert [name for name in named if not any((root / name).exists() for root in roots)] == []
