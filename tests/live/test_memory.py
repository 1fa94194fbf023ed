"""Under one memory budget, work waits, is approximated, or is refused by name."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.architectures import architecture
from faultrank.live.process_memory import cgroup_limits
from faultrank.rpc.wire import model as wire_model
from faultrank_client import Client, LimitExceeded, changes
from faultrank_client.v1 import service_pb2 as pb
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support.checks import close
from tests.support.limited_server import LimitedServer, peak_memory
from tests.support.running import SMALL, metrics, stub

MIB = 1 << 20
QUIET = ("--metric-models", 0)


def budgeted(start_server, mebibytes, *options):
    return start_server("--max-memory-bytes", mebibytes * MIB, *QUIET, *options)


def test_the_limits_of_control_groups_are_found_in_both_versions(tmp_path):
    for file, text in {
        "cgroup": "4:memory:/old/inner\n2:cpu:/other\n0::/new/inner\n",
        "memory/old/memory.limit_in_bytes": "300\n",
        "new/inner/memory.max": "max\n",
        "new/memory.max": "200\n",
        "memory.max": "100\n",
        "other/memory.max": "1\n",
    }.items():
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(text)
    assert sorted(cgroup_limits(tmp_path / "cgroup", tmp_path)) == [100, 200, 300]


def test_a_file_that_would_not_fit_under_the_systems_limit_is_refused_by_name(tmp_path):
    event = b'<define-basic-event name="c%d"><float value="0.1"/></define-basic-event>\n'
    events = b"".join(event % number for number in range(1_000_000))
    file = b"<opsa-mef><model-data>" + events + b"</model-data></opsa-mef>"
    with (
        LimitedServer(tmp_path, f"-v {2000 << 10}", QUIET) as server,
        Client(server.address, retry_seconds=0) as client,
    ):
        with pytest.raises(LimitExceeded) as caught:
            client.load("huge", ("huge.xml", file))
        assert caught.value.item == "max_memory_bytes"
        assert metrics(server)["faultrank_memory_limit_bytes",] == 1500 * MIB
        client.load("small", SMALL)
        assert client.ranking("small").top_probability == close(0.154)


def test_hard_models_ranked_at_once_take_turns(start_server):
    options = ["--bracket-width", 0, "--build-seconds", 2, "--samples", 2000, "--large-builds", 8]
    server = budgeted(start_server, 600, *options)
    names = [f"hard {seed}" for seed in range(8)]
    with Client(server.address) as client, ThreadPoolExecutor(len(names)) as pool:
        client.load("small", SMALL)
        for seed, name in enumerate(names):
            client.load(name, wire_model.model_message(tangle(seed, components=300)))
        rankings = [pool.submit(client.ranking, name, "birnbaum", 3) for name in names]
        waited = False
        while not all(ranking.done() for ranking in rankings):
            waited |= metrics(server)["faultrank_queries", "waiting_for_memory"] > 0
            assert client.what_if("small", {"a": 0.0}).top_probability == close(0.06)
        assert waited
        assert {ranking.result().method for ranking in rankings} == {"sampled"}
    assert peak_memory(server) < 600 * MIB


def test_a_query_that_outgrows_the_budget_is_refused_and_its_memory_comes_back(start_server):
    server = budgeted(start_server, 450)
    names = [f"c{index}" for index in range(400)]
    text = (
        f"components: {dict.fromkeys(names, 0.1)}\ngates: {{top: {{at_least: 150, of: {names}}}}}"
    )
    with Client(server.address) as client:
        client.load("vote", ("vote.yaml", text.encode()))
        with pytest.raises(LimitExceeded) as caught:
            client.ranking("vote", "fussell_vesely")
        assert caught.value.item == "max_memory_bytes"
        assert client.ranking("vote", "birnbaum").method == "exact"
    # Its tables double in one step. The default budget leaves a quarter of the memory for that.
    assert 0.75 * peak_memory(server) < 450 * MIB


def test_a_stream_of_large_batches_is_slowed_and_its_history_comes_in_short_pages(start_server):
    server = start_server(*QUIET)
    model = architecture(20_000)
    batch = pb.StreamChangesRequest(batch={"model": "m"})
    for _ in range(5):
        batch.batch.changes.append(changes.set_probabilities(dict.fromkeys(model.components, 0.01)))
    with Client(server.address) as client:
        client.load("m", wire_model.model_message(model))
    before = peak_memory(server)
    acks = stub(server).StreamChanges(batch for _ in range(60))
    assert [ack.revision for ack in acks] == list(range(2, 62))
    assert peak_memory(server) - before < 300 * MIB
    page = stub(server).ListHistory(pb.ListHistoryRequest(model="m"))
    assert 0 < len(page.entries) < 10
    following = pb.ListHistoryRequest(model="m", page_token=page.next_page_token, page_size=1)
    [entry] = stub(server).ListHistory(following).entries
    assert entry.revision == page.entries[-1].revision - 1


def test_idle_engines_make_way_until_the_models_alone_fill_the_budget(start_server):
    server = budgeted(start_server, 400)
    message = wire_model.model_message(architecture(5_000))
    for component in message.components:
        component.label = "ballast " * 125
    answers = []

    def fill():
        for number in range(100):
            client.load(f"m{number}", message)
            answers.append(client.ranking(f"m{number}", "birnbaum", 1).top_probability)

    with Client(server.address) as client:
        with pytest.raises(LimitExceeded, match="max_memory_bytes"):
            fill()
        assert metrics(server)["faultrank_engines_dropped_total",] > 0
        assert peak_memory(server) < 400 * MIB
        for number in range(1, len(answers)):
            client.delete(f"m{number}")
        client.load("after", message)
        assert client.ranking("m0", "birnbaum", 1).top_probability == answers[0]
