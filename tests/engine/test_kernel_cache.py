"""Compiled kernels on disk, tried on a copy of the package with one small kernel."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.running import ROOT, needs

KERNELS = "faultrank/engine/kernels"
HELPER = "from faultrank.engine.kernels.compiling import helper\n@helper\ndef value(): return {}\n"
KERNEL = """
from faultrank.engine.kernels.caching import can_keep_kernels
from faultrank.engine.kernels.compiling import kernel
from faultrank.engine.kernels.part import value
@kernel
def whole(): return value()
print(whole(), "loaded" if whole.stats.cache_hits else "compiled", can_keep_kernels())
"""


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / KERNELS
    folder.mkdir(parents=True)
    for name in ("caching.py", "compiling.py"):
        shutil.copy(ROOT / "server" / KERNELS / name, folder)
    (tmp_path / "faultrank/__init__.py").touch()
    (folder / "part.py").write_text(HELPER.format(1))
    (folder / "whole.py").write_text(KERNEL)
    return tmp_path


def run(site, *launcher):
    variables = {"HOME": str(site), "XDG_CACHE_HOME": str(site / "cache"), "NUMBA_CACHE_DIR": ""}
    command = [*launcher, sys.executable, "-B", "-c", "import faultrank.engine.kernels.whole"]
    return subprocess.check_output(command, cwd=site, env=os.environ | variables, text=True).strip()


def test_a_change_to_a_helper_alone_is_noticed_and_leaves_nothing_behind(site):
    assert run(site) == "1 compiled True"
    (site / KERNELS / "part.py").write_text(HELPER.format(2))
    assert [run(site), run(site)] == ["2 compiled True", "2 loaded True"]
    assert len(list(site.rglob("*.nb[ci]"))) == 2


@needs("setpriv")
def test_a_cache_that_cannot_be_written_is_read(site):
    run(site)
    folders = [site, *(path for path in site.rglob("*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    # Root may write anywhere, until it gives up that right.
    launcher = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    try:
        assert run(site, *launcher) == "1 loaded False"
    finally:
        for folder in folders:
            folder.chmod(0o755)
