"""The store of a cluster: NATS JetStream. nats-py is imported only when one is made.

`store` implements the interface, with a `model_log` for each model. A log lives in one `stream` of
those that `layout` defines, as the records of `messages`; what is too large for a record goes into
`blobs`. `link` is the connection, `following` hears what other servers append, and `restore` puts a
backup into the cluster. The event loop owns all of their state.
"""

from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import TYPE_CHECKING

from faultrank.model.errors import Reason, refusal
from faultrank.store.interface import Retention

if TYPE_CHECKING:
    from faultrank.store.jetstream.store import JetStreamStore


@dataclass(frozen=True, slots=True)
class NatsSettings:
    urls: str = field(repr=False)
    """By commas. They may hold a password."""
    replicas: int = 3
    ca: str = ""
    cert: str = ""
    key: str = ""
    patience: float = 3.0
    """Seconds to wait for one answer before the caller is told to retry."""


def jetstream_store(settings: NatsSettings, retention: Retention) -> "JetStreamStore":
    if find_spec("nats") is None:
        message = "--nats needs the NATS client: pip install 'faultrank[cluster]'"
        raise refusal(Reason.UNSUPPORTED, message, "nats")
    from faultrank.store.jetstream.store import JetStreamStore

    return JetStreamStore(settings, retention)
