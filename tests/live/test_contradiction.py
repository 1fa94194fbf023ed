"""A watch outlives states that contradict each other."""

import asyncio
import json
import subprocess
import sys
from contextlib import aclosing

import pytest

from faultrank.live.runtime import Runtime
from faultrank.live.view import View
from faultrank.live.watch import Heartbeat, Trigger, Unanswerable, watch
from faultrank.model.errors import Reason, refusal
from faultrank_client import changes
from faultrank_client.v1 import service_pb2 as pb
from tests.support.checks import close
from tests.support.running import eventually, stub

MODEL = (
    "m.yaml",
    b"""
top: [down, mail_down]
components: {web: {probability: 0.1, element: shop}, mail: 0.2, power: {probability: 0.1, fails: [web]}}
gates: {down: {or: [web]}, mail_down: {or: [mail]}}
""",
)
CONTRADICTION = [changes.set_state("power", "failed"), changes.set_state("web", "working")]
AGREEMENT = [changes.set_state("power", "unknown"), changes.set_state("web", "unknown")]


def next_event(stream):
    return next(event for event in stream if not event.HasField("heartbeat"))


@pytest.mark.parametrize(
    ("method", "fields"),
    [
        ("WatchRanking", {}),
        ("WatchRanking", {"trigger": {"order_changed": {}}}),
        ("WatchRanking", {"trigger": {"threshold": {"probability": 0.9}}}),
        ("WatchElementRanking", {"query": {"measure": "ELEMENT_MEASURE_RISK_REMOVED"}}),
    ],
)
def test_it_reports_once_and_resumes_whatever_the_trigger(server, client, name, method, fields):
    client.load(name, MODEL)
    stream = getattr(stub(server), method)(getattr(pb, f"{method}Request")(model=name, **fields))
    assert next_event(stream).update.snapshot
    client.update(name, CONTRADICTION)
    assert next_event(stream).refusal.reason == "CONTRADICTION"
    client.update(name, {"mail": 0.3})
    heartbeat = next(event.heartbeat for event in stream if event.heartbeat.revision != 2)
    assert (heartbeat.revision, heartbeat.ranked_revision) == (3, 1)
    client.update(name, AGREEMENT)
    ranking = next_event(stream).update.ranking
    assert (ranking.revision, ranking.top_probability) == (4, close(0.19))
    stream.cancel()


def test_a_refused_revision_is_worked_out_once():
    async def questions_asked():
        asked = []

        def ask():
            asked.append(asyncio.get_running_loop().create_future())
            asked[-1].set_exception(refusal(Reason.CONTRADICTION, "they cannot occur together", ""))
            return asked[-1]

        runtime = Runtime(store=None, heartbeat_seconds=0.02)
        view = View(runtime, ask, 1, asyncio.sleep)
        async with aclosing(watch(runtime, view, Trigger(), 0, 0)) as events:
            kinds = [type(await anext(events)) for _ in range(3)]
        assert kinds == [Unanswerable, Heartbeat, Heartbeat]
        return len(asked)

    assert asyncio.run(questions_asked()) == 1


def test_python_warns_by_default_and_other_top_events_go_on(client, name, caplog):
    client.load(name, MODEL)
    down = client.watch(name, "birnbaum")
    mail = client.watch(name, "birnbaum", top_event="mail_down")
    assert next(down).revision == next(mail).revision == 1
    client.update(name, CONTRADICTION)
    assert next(mail).revision == 2
    eventually(lambda: "cannot occur together" in caplog.text)
    client.update(name, AGREEMENT)
    assert next(down).revision == 3


def test_the_command_says_why_it_waits(server, client, name):
    client.load(name, MODEL)
    client.update(name, CONTRADICTION)
    command = [sys.executable, "-m", "faultrank", "watch", name, "--server", server.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert any(b"cannot occur together" in line for line in process.stderr)
            client.update(name, AGREEMENT)
            assert json.loads(process.stdout.readline())["revision"] == 3
        finally:
            process.kill()
