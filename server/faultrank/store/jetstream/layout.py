"""The streams and the bucket of a cluster: making them, and checking those that are there."""

import asyncio
from typing import Any

from faultrank.model.errors import Reason, refusal
from faultrank.store.jetstream.link import FAULTS, Declined, Link
from faultrank.store.jetstream.messages import FORMAT_VERSION, STREAMS
from faultrank.store.jetstream.stream import Stream

BUCKET = "faultrank"
NEWS = "faultrank.news"
"""JetStream repeats each committed log record here, for the servers that follow its model."""
_FORMAT_KEY = "faultrank_format"
_NO_SUCH_STREAM = 10059
_NO_PEERS = 10005
_SECONDS_TO_FORM = 60.0
_OLDEST_NATS = (2, 11)


def log_streams(link: Link) -> list[Stream]:
    return [Stream(link, f"FAULTRANK_{n}", f"faultrank.{n}") for n in range(STREAMS)]


def object_stream(link: Link) -> Stream:
    return Stream(link, f"OBJ_{BUCKET}", f"$O.{BUCKET}")


async def prepare(link: Link) -> None:
    version = link.client.connected_server_version
    if (version.major, version.minor) < _OLDEST_NATS:
        raise refusal(Reason.UNSUPPORTED, "--nats needs nats-server 2.11 or later", "nats")
    objects = object_stream(link)
    wanted: list[dict[str, Any]] = [
        {
            "name": stream.name,
            "subjects": [f"{stream.prefix}.>"],
            "republish": {"src": f"{stream.prefix}.log.>", "dest": f"{NEWS}.>"},
        }
        for stream in log_streams(link)
    ]
    wanted.append({"name": objects.name, "subjects": [f"{objects.prefix}.{k}.>" for k in "CM"]})
    deadline = asyncio.get_running_loop().time() + _SECONDS_TO_FORM
    # All are checked before any is made, so that a newer format is left as it is.
    missing = [config for config in wanted if not await _settle(link, config, deadline, False)]
    for config in missing:
        await _settle(link, config, deadline, True)


async def _settle(link: Link, config: dict[str, Any], deadline: float, create: bool) -> bool:
    """Whether the stream is there. It waits for a cluster that is still electing its leaders."""
    while True:
        try:
            async with asyncio.timeout(link.settings.patience):
                found = await _existing(link, config["name"])
                if found is None and create:
                    found = await _create(link, config)
            break
        except FAULTS as error:
            passing = not isinstance(error, Declined) or error.is_passing or error.code == _NO_PEERS
            if not passing or asyncio.get_running_loop().time() > deadline:
                message = (
                    f"cannot set up the stream {config['name']} ({str(error) or 'no answer'}):"
                    f" is JetStream on, with {link.settings.replicas} nodes? (--nats-replicas)"
                )
                raise refusal(Reason.STORAGE_FAILED, message, "nats") from None
            await asyncio.sleep(0.2)
    if found:
        _check(found)
    return found is not None


async def _existing(link: Link, name: str) -> Any:
    try:
        return (await link.api(f"STREAM.INFO.{name}"))["config"]
    except Declined as declined:
        if declined.code != _NO_SUCH_STREAM:
            raise
        return None


async def _create(link: Link, config: dict[str, Any]) -> Any:
    answer = await link.api(
        f"STREAM.CREATE.{config['name']}",
        **config,
        storage="file",
        num_replicas=link.settings.replicas,
        discard="new",
        allow_direct=True,
        allow_rollup_hdrs=True,
        metadata={_FORMAT_KEY: str(FORMAT_VERSION)},
    )
    return answer["config"]


def _check(config: dict[str, Any]) -> None:
    version = config.get("metadata", {}).get(_FORMAT_KEY, "")
    if not version.isdecimal():
        cause = "is not a faultrank store"
    elif int(version) > FORMAT_VERSION:
        cause = f"has format {version}, newer than this faultrank's {FORMAT_VERSION}: upgrade it"
    elif config["max_age"] or config["max_msgs_per_subject"] > 0 or config["discard"] != "new":
        cause = "has a limit that makes it drop messages"
    else:
        return
    message = f"the stream {config['name']} {cause}; nothing was changed"
    raise refusal(Reason.STORE_UNUSABLE, message, "nats")
