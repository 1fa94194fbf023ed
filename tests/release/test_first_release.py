"""What was written against release 2e37cc0 still works.

The files in `tests/data/release-1` are what `surface.py` and `program.py` printed under that release.
They are never regenerated.
"""

import json
import shutil
import subprocess
import sys

from tests.support.checks import close
from tests.support.running import ROOT

DATA = ROOT / "tests/data"
DIFFERENT_IN_EVERY_RUN = {"incarnation", "time"}


def output_of(script, *arguments):
    command = [sys.executable, ROOT / "tests/release" / script, *arguments]
    return subprocess.check_output(command, text=True, timeout=200)


def assert_holds(now, then, path="answers"):
    """A later release may add fields, and nothing else."""
    if isinstance(then, dict):
        for key in then.keys() - DIFFERENT_IN_EVERY_RUN:
            assert_holds(now[key], then[key], f"{path}.{key}")
    elif isinstance(then, list):
        for position, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_holds(new, old, f"{path}[{position}]")
    else:
        assert now == (close(then) if isinstance(then, float) else then), path


def test_every_name_argument_and_flag_is_still_there():
    released = set((DATA / "release-1/surface.txt").read_text().splitlines())
    present = set(output_of("surface.py").splitlines())
    assert released - present == set()
    callables = {line.partition("(")[0] for line in released}
    newly_required = {line for line in present - released if line.endswith(" required")}
    assert {line for line in newly_required if line.partition("(")[0] in callables} == set()


def test_a_program_on_a_store_of_that_release_is_told_the_same(start_server, tmp_path):
    shutil.copytree(DATA / "store-v1", tmp_path / "data")
    told = json.loads(output_of("program.py", start_server().address))
    assert_holds(told, json.loads((DATA / "release-1/answers.json").read_text()))
