"""Entries for a store, and what it should give back."""

import random

from faultrank.model.changes import SetProbabilities
from faultrank.store.encoding import Entry, encode_changes


def payload(label, size=0):
    return encode_changes(
        [SetProbabilities((label + random.Random(label).randbytes(size // 2).hex(),), (0.5,))]
    )


def entry(revision, *, whole=False, size=0, request=None):
    request = f"request {revision}" if request is None else request
    body = payload(f"entry {revision}", size)
    return Entry(revision, 1000.0 + revision, "author", request, whole or revision == 1, body)


def grow(store, model, last, *, snapshot_every=0, incarnation="one"):
    store.create(model, incarnation, entry(1))
    for revision in range(2, last + 1):
        store.append(model, incarnation, [entry(revision)])
        if snapshot_every and revision % snapshot_every == 0:
            store.snapshot(model, incarnation, revision, payload(f"snapshot {revision}"))


def backup(store, path):
    async def content():
        return b"".join([chunk async for chunk in store.store.backup()])

    path.parent.mkdir(exist_ok=True)
    path.write_bytes(store.run(content()))
    return path
