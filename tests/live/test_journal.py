import asyncio

from faultrank.live.registry import Registry
from faultrank.live.runtime import Runtime
from faultrank.live.writes import Write
from faultrank.model import changes as ch
from faultrank.model.errors import Reason
from faultrank.model.parts import State
from faultrank.store.sqlite.store import SqliteStore
from tests.support.models import gate, model_of

MODEL = model_of({"a": 0.1, "b": 0.2}, {"top": gate("or", "a", "b")})


def written_together(folder, writes):
    """Their outcomes as one group, and the model that a restart then finds."""

    async def run():
        store = SqliteStore(folder)
        await store.open()
        registry = Registry(Runtime(store))
        await registry.restore()
        await registry.put("m", Write(replacement=MODEL), create=True, replace=False)
        journal = (await registry.get("m")).journal
        outcomes = await asyncio.gather(*map(journal.submit, writes), return_exceptions=True)
        restarted = Registry(Runtime(store))
        await restarted.restore()
        head = (await restarted.get("m")).head
        assert head == journal.head
        await store.close()
        return outcomes, head.model

    return asyncio.run(run())


def setting(name, value, **fields):
    return Write([ch.SetProbabilities([name], [value])], **fields)


def test_an_unexpected_exception_fails_only_its_own_write(tmp_path):
    uneven = Write([ch.SetProbabilities(["a", "b"], [0.9])])
    unencodable = Write([ch.SetProbabilities(["a"], [object()])])
    writes = [setting("a", 0.5), uneven, unencodable, setting("b", 0.6)]
    outcomes, model = written_together(tmp_path, writes)
    assert [type(outcome) for outcome in outcomes] == [int, ValueError, TypeError, int]
    assert (outcomes[0], outcomes[-1]) == (2, 3)
    assert dict(model.chances) == {"a": 0.5, "b": 0.6}


def test_each_write_of_a_group_sees_those_before_it(tmp_path):
    writes = [
        setting("a", 0.3, request_id="first"),
        setting("a", 0.4, request_id="first"),
        setting("b", 0.5, expected_revision=1),
        Write([ch.SetState("b", State.FAILED)], expected_revision=2),
        Write([ch.SetProbabilities(["a"], [0.7]), ch.SetProbabilities(["c"], [0.7])]),
        Write([ch.AddComponent("c", 0.1)]),
        setting("c", 0.8),
    ]
    outcomes, model = written_together(tmp_path, writes)
    assert [getattr(outcome, "reason", outcome) for outcome in outcomes] == [
        2,
        2,
        Reason.REVISION_MISMATCH,
        3,
        Reason.UNKNOWN_NAME,
        4,
        5,
    ]
    assert dict(model.chances) == {"a": 0.3, "b": 0.2, "c": 0.8}
    assert model.components["b"].state is State.FAILED
