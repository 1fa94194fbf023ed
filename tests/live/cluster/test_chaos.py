import pytest

from tests.guarantees.history import violations
from tests.live.cluster import chaos_run


@pytest.mark.timeout(900)
def test_every_guarantee_holds_while_servers_and_nodes_are_killed_and_paused(tmp_path):
    faults = ["kill_server", "pause_leader", "pause_server", "kill_leader"]
    history = chaos_run.run(tmp_path, faults, seed=1)
    assert violations(history) == {}
    assert len(history.log) > 100
    assert any(len(write.answers) > 1 for write in history.writes)
