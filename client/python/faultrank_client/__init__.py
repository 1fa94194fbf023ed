"""The Python client for a faultrank server."""

from typing import TYPE_CHECKING, Any

from faultrank_client import changes, laws, records
from faultrank_client.errors import (
    AccessDenied,
    AlreadyExists,
    Conflict,
    FaultRankError,
    InvalidInput,
    LimitExceeded,
    ModelDeleted,
    NotFound,
    Unavailable,
)
from faultrank_client.operations import Option
from faultrank_client.results import Ack, Interval, ModelInfo, Move, RankedComponent, Ranking

if TYPE_CHECKING:
    from faultrank_client._async_client import AsyncClient
    from faultrank_client._client import Client
    from faultrank_client._connection import Tls

__all__ = [
    "AccessDenied",
    "Ack",
    "AlreadyExists",
    "AsyncClient",
    "Client",
    "Conflict",
    "FaultRankError",
    "Interval",
    "InvalidInput",
    "LimitExceeded",
    "ModelDeleted",
    "ModelInfo",
    "Move",
    "NotFound",
    "Option",
    "RankedComponent",
    "Ranking",
    "Tls",
    "Unavailable",
    "changes",
    "laws",
    "records",
]

_NEED_GRPC = {"AsyncClient": "_async_client", "Client": "_client", "Tls": "_connection"}


def __getattr__(name: str) -> Any:
    # gRPC is slow to import, and code that only handles results and messages has no use for it.
    if name not in _NEED_GRPC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(__import__(f"{__name__}.{_NEED_GRPC[name]}", fromlist=[name]), name)
