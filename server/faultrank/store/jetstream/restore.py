"""Putting the models of a backup into a cluster."""

from dataclasses import replace
from pathlib import Path

from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.store.interface import Conflict, Retention
from faultrank.store.jetstream import NatsSettings, jetstream_store
from faultrank.store.sqlite import archive

_PATIENCE = 30.0
"""Nobody retries for a restore, so it waits out an election."""


async def restore_backup(path: Path, settings: NatsSettings) -> int:
    """The number of models restored. It replaces none."""
    store = jetstream_store(replace(settings, patience=_PATIENCE), Retention())
    restored = 0
    try:
        await store.open()
        if taken := set(await store.names()).intersection(archive.names(path)):
            raise _exists(min(taken), "nothing was changed")
        for model in archive.read(path):
            done = f"{restored:,} models were restored before it"
            try:
                await store.restore(model)
            except Conflict:
                raise _exists(model.name, done) from None
            except Refusal as refused:
                message = f"restoring {quoted(model.name)} failed: {refused}; {done}"
                raise refusal(refused.reason, message, model.name) from None
            restored += 1
    finally:
        await store.close()
    return restored


def _exists(name: str, outcome: str) -> Refusal:
    message = f"the cluster already has a model {quoted(name)}; {outcome}"
    return refusal(Reason.MODEL_EXISTS, message, name)
