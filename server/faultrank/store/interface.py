"""What live models need of a store."""

from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from faultrank.store.encoding import Entry, Stored


class Conflict(Exception):
    """The log is not where the writer believed it to be; nothing was written."""


@dataclass(frozen=True, slots=True)
class Retention:
    revisions: int = 10_000
    """At least this many recent revisions of a model can be listed and ranked."""
    request_ids: int = 100_000
    """A request id is recognised for at least this many revisions of its model."""


class Store(Protocol):
    """Every write is durable when it returns. A fault raises `Refusal`."""

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    async def names(self) -> list[str]:
        """The models that exist, in order."""

    async def create(self, name: str, incarnation: str, first: Entry) -> None:
        """Start a model's log. Raises `Conflict` if the name is taken."""

    async def append(self, name: str, incarnation: str, entries: Sequence[Entry]) -> None:
        """Add consecutive revisions, all or none. Raises `Conflict` unless they come next."""

    async def delete(self, name: str, incarnation: str, revision: int, request_id: str) -> None:
        """Remove a model that is at this revision, or raise `Conflict`."""

    async def ended(self, name: str, request_id: str) -> str | None:
        """The incarnation, now deleted, that this request created or deleted; if any."""

    async def load(self, name: str, revision: int | None = None) -> Stored | None:
        """A model at its last or a retained revision; None if there is no such."""

    async def receipts(self, name: str) -> dict[str, int]:
        """The revision that each remembered request made, oldest first."""

    async def history(self, name: str, before: int, limit: int) -> list[Entry]:
        """Retained entries below a revision, newest first; whole models come without payload."""

    async def snapshot(self, name: str, incarnation: str, revision: int, payload: bytes) -> None:
        """Keep the whole model at a revision, and drop what is no longer retained."""

    async def orders(self, name: str) -> dict[str, tuple[int, ...]]:
        """The variable orders kept for a model's modules."""

    async def keep_orders(self, name: str, orders: Mapping[str, Sequence[int]]) -> None: ...

    async def risks(self, name: str) -> bytes:
        """A model's risk over time, as `risks.py` encodes it; empty if none was kept."""

    async def keep_risks(self, name: str, incarnation: str, payload: bytes) -> None: ...

    def backup(self) -> AsyncGenerator[bytes, None]:
        """An SQLite store file with all of the content, in parts."""


class Position(Protocol):
    """Where a model's log ends."""

    @property
    def incarnation(self) -> str: ...
    @property
    def revision(self) -> int: ...


class SharedStore(Store, Protocol):
    """A store that other servers write to as well. Its reads see all that any has acknowledged.

    A write that raises `Refusal` may have landed, or may land later in the place that it was for.
    """

    async def position(self, name: str, *, confirmed: bool) -> Position | None:
        """None if there is no such model. Unless confirmed by a quorum, it may be behind."""

    async def since(self, name: str, revision: int, position: Position) -> list[Entry] | None:
        """The entries after a revision and up to a position; None if some are not retained."""

    async def follow(self, name: str, moved: Callable[[], object]) -> None:
        """Call `moved` when the log has grown. It is a hint, and may be lost."""

    def unfollow(self, name: str) -> None: ...

    async def check_quorum(self) -> None:
        """Raises `Refusal` if no model at all can be written."""
