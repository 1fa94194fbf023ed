"""What only a shared store does, and how it meets a stream that is not as it left it."""

import asyncio

import pytest

from faultrank.model.errors import Reason, Refusal
from faultrank.store.interface import Conflict, Retention
from faultrank.store.jetstream import NatsSettings, jetstream_store
from faultrank.store.jetstream.messages import stream_number, token
from faultrank.store.sqlite.archive import Archive
from scripts.cluster import Nats
from tests.store.logs import entry, grow, payload


@pytest.fixture
def store(opened, jetstream):
    return opened(jetstream())


@pytest.fixture
def other(opened, jetstream):
    return opened(jetstream())


def api(store, call, **fields):
    link = store.store._link
    return store.run(link.persist(lambda: link.api(call, **fields)))


def log_of(model):
    number = stream_number(model)
    return f"FAULTRANK_{number}", f"faultrank.{number}.log.{token(model)}"


def test_a_follower_hears_of_writes_and_reads_what_it_missed(store, other, model):
    grow(store, model, 2)
    moved = asyncio.Event()
    other.follow(model, moved.set)
    assert other.position(model, confirmed=True).revision == 2
    store.append(model, "one", [entry(3), entry(4)])
    store.append(model, "one", [entry(5)])
    other.run(asyncio.wait_for(moved.wait(), 60))
    with pytest.raises(Conflict):
        other.append(model, "one", [entry(3)])
    position = other.position(model, confirmed=True)
    assert other.since(model, 3, position) == [entry(4), entry(5)]
    other.append(model, "one", [entry(6)])
    for revision in range(7, 31):
        store.append(model, "one", [entry(revision)])
        store.snapshot(model, "one", revision, payload("snapshot"))
    assert other.since(model, 6, other.position(model, confirmed=True)) is None
    store.delete(model, "one", 30, "")
    assert other.position(model, confirmed=True) is None


def test_a_replica_that_lacks_the_fence_is_not_believed(store, model, monkeypatch):
    grow(store, model, 2)
    stream = store.store._stream(model)
    honest = stream._get
    store.run(stream.fence())
    stale = [store.run(honest(multi_last=[log_of(model)[1], f"{stream.prefix}.fence"]))] * 3
    store.append(model, "one", [entry(3)])

    async def lagging(**request):
        return stale.pop() if stale else await honest(**request)

    monkeypatch.setattr(stream, "_get", lagging)
    assert store.position(model, confirmed=True).revision == 3
    assert stale == []


def test_a_missing_or_garbled_record_is_refused_not_skipped(store, model):
    stream, subject = log_of(model)
    grow(store, model, 3)
    lost = store.position(model, confirmed=True).sequence
    store.append(model, "one", [entry(4)])
    api(store, f"STREAM.MSG.DELETE.{stream}", seq=lost, no_erase=True)
    try:
        with pytest.raises(Refusal, match="are missing") as gap:
            store.load(model)
        store.run(store.store._stream(model).publish(subject, b"not a record"))
        with pytest.raises(Refusal, match="checksum") as garbled:
            store.load(model)
        assert gap.value.reason is garbled.value.reason is Reason.STORE_UNUSABLE
    finally:
        api(store, f"STREAM.PURGE.{stream}", filter=subject)


def test_compaction_and_deletion_free_large_objects(store, model):
    def megabytes():
        return api(store, "STREAM.INFO.OBJ_faultrank")["state"]["bytes"] / 1e6

    before = megabytes()
    store.create(model, "one", entry(1, size=500_000))
    for revision in range(2, 51):
        store.append(model, "one", [entry(revision)])
        if revision % 10 == 0:
            store.snapshot(model, "one", revision, payload("snapshot", 500_000))
    assert megabytes() - before == pytest.approx(1.0, abs=0.05)
    store.delete(model, "one", 50, "")
    assert megabytes() == before


def test_a_restore_that_breaks_off_shows_nothing_and_can_be_repeated(store, model, monkeypatch):
    entries = [entry(revision) for revision in range(1, 601)]
    archive = Archive(model, "old", "request 1", entries, {}, {}, {}, b"")
    stream = store.store._stream(model)
    honest, allowed = stream.append, [True]

    async def breaking(*arguments):
        if not allowed:
            raise InterruptedError
        return allowed.pop() and await honest(*arguments)

    with monkeypatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(stream, "append", breaking)
        store.restore(archive)
    assert (store.load(model), model in store.names()) == (None, False)
    store.restore(archive)
    assert store.load(model).later == entries[1:]
    assert model in store.names()


@pytest.mark.usefixtures("nats")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"metadata": {"faultrank_format": "2"}}, "newer"),
        ({"max_age": 10**15}, "drop messages"),
    ],
)
def test_a_stream_that_cannot_be_trusted_is_refused(opened, tmp_path, change, words):
    with Nats(tmp_path, size=1) as alone:
        settings = NatsSettings(alone.urls, replicas=1, patience=45)
        first = opened(jetstream_store(settings, Retention()))
        config = api(first, "STREAM.INFO.FAULTRANK_3")["config"]
        api(first, "STREAM.UPDATE.FAULTRANK_3", **config | change)
        with pytest.raises(Refusal, match=words):
            opened(jetstream_store(settings, Retention()))
