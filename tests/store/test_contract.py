"""What every store promises. Each test runs on SQLite and on three JetStream nodes."""

import asyncio

import pytest

from faultrank.store.encoding import Stored
from faultrank.store.interface import Conflict
from faultrank.store.sqlite import file as sqlite_file
from faultrank.store.sqlite.store import SqliteStore
from tests.store.logs import backup, entry, grow, payload


def test_an_unknown_model_has_nothing(store, model):
    assert model not in store.names()
    assert store.load(model) is None
    assert (store.receipts(model), store.history(model, 99, 9), store.orders(model)) == ({}, [], {})
    assert store.ended(model, "request 1") is None
    with pytest.raises(Conflict):
        store.append(model, "one", [entry(2)])
    with pytest.raises(Conflict):
        store.delete(model, "one", 1, "")


def test_what_was_written_is_there_after_reopening(opened, new_store, model):
    first = opened(new_store())
    first.create(model, "one", entry(1))
    first.append(model, "one", [entry(2), entry(3, request=""), entry(4)])
    first.close()
    store = opened(new_store())
    later = [entry(2), entry(3, request=""), entry(4)]
    assert store.load(model) == Stored("one", 4, 1004.0, entry(1).payload, later)
    assert store.load(model, 3) == Stored("one", 3, 1003.0, entry(1).payload, later[:2])
    assert store.load(model, 5) is None
    assert [*store.receipts(model).items()] == [(f"request {n}", n) for n in (1, 2, 4)]
    assert model in store.names()
    assert store.names() == sorted(store.names())


def test_a_write_in_the_wrong_place_changes_nothing(store, model):
    grow(store, model, 3)
    before = store.load(model)
    for wrong in (
        lambda: store.create(model, "two", entry(1)),
        lambda: store.append(model, "one", [entry(3), entry(4)]),
        lambda: store.append(model, "one", [entry(5)]),
        lambda: store.append(model, "two", [entry(4)]),
        lambda: store.delete(model, "one", 2, "late"),
        lambda: store.delete(model, "two", 3, "late"),
    ):
        with pytest.raises(Conflict):
            wrong()
    assert store.load(model) == before
    assert model in store.names()
    store.delete(model, "one", 3, "right")
    assert store.ended(model, "late") is None


def test_one_of_several_racing_writers_wins(store, model):
    grow(store, model, 1)
    rivals = [entry(2, request=f"rival {number}") for number in range(8)]

    async def race():
        writes = (store.store.append(model, "one", [rival]) for rival in rivals)
        return await asyncio.gather(*writes, return_exceptions=True)

    outcomes = store.run(race())
    assert sum(isinstance(outcome, Conflict) for outcome in outcomes) == len(rivals) - 1
    assert store.load(model).later == [rivals[outcomes.index(None)]]


def test_history_is_paged_newest_first_and_whole_models_come_without_payload(store, model):
    grow(store, model, 5)
    store.append(model, "one", [entry(6, whole=True), entry(7), entry(8)])
    assert store.history(model, 99, 2) == [entry(8), entry(7)]
    assert store.history(model, 5, 3) == [entry(4), entry(3), entry(2)]
    assert [(e.revision, e.payload) for e in store.history(model, 7, 1)] == [(6, b"")]
    assert [e.revision for e in store.history(model, 3, 99)] == [2, 1]
    assert store.history(model, 1, 99) == []
    assert store.load(model) == Stored("one", 8, 1008.0, entry(6).payload, [entry(7), entry(8)])
    assert store.load(model, 5).base == entry(1).payload


def test_compaction_keeps_what_the_retention_promises_and_drops_the_rest(store, model):
    grow(store, model, 62, snapshot_every=5)
    for revision in range(51, 63):
        base = revision - revision % 5
        later = [entry(number) for number in range(base + 1, revision + 1)]
        expected = Stored("one", revision, 1000.0 + revision, payload(f"snapshot {base}"), later)
        assert store.load(model, revision) == expected
    assert store.load(model, 49) is None
    assert [e.revision for e in store.history(model, 99, 99)] == list(range(62, 49, -1))
    receipts = store.receipts(model)
    assert [*receipts.items()][-32:] == [(f"request {n}", n) for n in range(31, 63)]
    assert "request 20" not in receipts


def test_a_model_made_again_starts_afresh_and_old_requests_are_known(store, model):
    grow(store, model, 6, snapshot_every=5)
    store.keep_orders(model, {"digest": [1, 0]})
    assert store.ended(model, "request 1") is None
    store.delete(model, "one", 6, "delete")
    assert (store.load(model), model in store.names()) == (None, False)
    assert (store.ended(model, "request 1"), store.ended(model, "delete")) == ("one", "one")
    with pytest.raises(Conflict):
        store.append(model, "one", [entry(7)])

    store.create(model, "two", entry(1, request="again"))
    store.snapshot(model, "one", 1, payload("of the old one"))
    assert store.load(model) == Stored("two", 1, 1001.0, entry(1).payload, [])
    assert (store.receipts(model), store.orders(model)) == ({"again": 1}, {})
    assert model in store.names()
    for revision in range(2, 21):
        store.append(model, "two", [entry(revision)])
        if revision % 5 == 0:
            store.snapshot(model, "two", revision, payload("snapshot"))
    assert (store.ended(model, "delete"), store.ended(model, "again")) == ("one", None)
    store.delete(model, "two", 20, "")
    assert store.ended(model, "again") == "two"


@pytest.mark.parametrize("size", [(256 << 10) - 100, (1 << 20) - 100, 5 << 20])
def test_payloads_around_and_past_the_size_of_a_message(store, model, size):
    first, later = entry(1, size=size), [entry(2), entry(3, size=size)]
    store.create(model, "one", first)
    store.append(model, "one", later)
    assert store.load(model) == Stored("one", 3, 1003.0, first.payload, later)
    assert store.history(model, 4, 2) == later[::-1]
    store.snapshot(model, "one", 3, payload("snapshot", size))
    assert store.load(model).base == payload("snapshot", size)
    store.delete(model, "one", 3, "")


def test_orders_add_up(store, model):
    grow(store, model, 1)
    store.keep_orders(model, {"a": [0, 1], "b": [2, 1, 0]})
    store.keep_orders(model, {"a": [1, 0]})
    assert store.orders(model) == {"a": (1, 0), "b": (2, 1, 0)}


def test_a_backup_is_an_sqlite_store_with_the_same_content(store, opened, model, tmp_path):
    grow(store, model, 27, snapshot_every=5)
    store.keep_orders(model, {"a": [1, 0]})
    path = backup(store, tmp_path / "copy" / sqlite_file.FILE_NAME)
    copy = opened(SqliteStore(path.parent))
    assert copy.names() == store.names()
    for revision in (None, 16, 21):
        assert copy.load(model, revision)[1:] == store.load(model, revision)[1:]
    assert copy.load(model).incarnation != "one"
    assert copy.history(model, 99, 99) == store.history(model, 99, 99)
    assert copy.receipts(model) == store.receipts(model)
    assert copy.orders(model) == {"a": (1, 0)}
