import subprocess
import sys

import pytest

from tests.guarantees.history import violations
from tests.live.cluster import chaos_run, network
from tests.support.running import ROOT, needs


@pytest.mark.timeout(900)
def test_every_guarantee_holds_while_servers_and_nodes_are_killed_and_paused(tmp_path):
    faults = ["kill_server", "pause_leader", "pause_server", "kill_leader"]
    history = chaos_run.run(tmp_path, faults, seed=1)
    assert violations(history) == {}
    assert len(history.log) > 100
    assert any(len(write.answers) > 1 for write in history.writes)


@needs(*network.PROGRAMS)
@pytest.mark.timeout(900)
def test_every_guarantee_holds_while_the_network_is_split():
    command = [sys.executable, "-m", "tests.live.cluster.chaos_run", "--rounds", "1", "--faults"]
    done = subprocess.run(
        [*command, "split_off_leader_and_server"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
