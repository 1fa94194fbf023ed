"""The encoding of a model's risk over time."""

import zlib
from typing import NamedTuple

import msgspec


class RiskPoint(NamedTuple):
    revision: int
    time: float
    probability: float
    method: str


Risks = dict[str, list[RiskPoint]]
"""By top event, and oldest first."""


def encode_risks(risks: Risks) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(risks), 1)


def decode_risks(payload: bytes) -> Risks:
    """Damage costs only the chart, so it keeps no model from opening."""
    try:
        return msgspec.msgpack.decode(zlib.decompress(payload), type=Risks)
    except (zlib.error, msgspec.DecodeError):
        return {}
