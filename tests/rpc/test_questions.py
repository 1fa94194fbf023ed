"""The table of questions is held to the proto before a server starts."""

import pytest

from faultrank.live.lanes import Lane
from faultrank.live.registry import Registry
from faultrank.live.runtime import Runtime
from faultrank.rpc.handlers.questions import QUESTIONS, Cancellation
from faultrank.rpc.service import DESCRIPTOR, Service
from faultrank.rpc.settings import Settings
from faultrank.store.sqlite.store import SqliteStore


@pytest.fixture
def bind(tmp_path):
    return lambda: Service(Registry(Runtime(SqliteStore(tmp_path))), Settings(), None)


def test_an_rpc_without_a_row_stops_the_start(bind, monkeypatch):
    assert len(bind().calls) == len(DESCRIPTOR.methods)
    monkeypatch.delitem(QUESTIONS, "Sweep")
    with pytest.raises(TypeError, match="exactly one handler: Sweep"):
        bind()


@pytest.mark.parametrize(
    ("name", "row", "complaint"),
    [
        ("Swep", QUESTIONS["Sweep"], "declares no RPC Swep"),
        ("GetModel", QUESTIONS["Sweep"], "exactly one handler: GetModel"),
        ("ListModels", QUESTIONS["Sweep"], "must name a model"),
        ("WatchRanking", QUESTIONS["Sweep"], "whether responses are streamed"),
        (
            "Sweep",
            QUESTIONS["Sweep"]._replace(cancellation=Cancellation.UNLESS_ASKED_AGAIN),
            "must stop at once",
        ),
    ],
)
def test_a_row_that_does_not_suit_the_proto_stops_the_start(
    bind, monkeypatch, name, row, complaint
):
    monkeypatch.setitem(QUESTIONS, name, row)
    with pytest.raises(TypeError, match=complaint):
        bind()


def test_only_watches_use_the_push_lane():
    pushed = {name for name, question in QUESTIONS.items() if question.lane is Lane.PUSH}
    assert pushed == {name for name in QUESTIONS if name.startswith("Watch")}
