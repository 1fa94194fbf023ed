"""Which record made which events."""

from enum import Enum
from typing import NamedTuple

from immutables import Map

from faultrank.model.errors import quoted


class Part(Enum):
    """A set of events that is made as a whole."""

    HOST = "host"
    COMPONENTS = "components"
    REPLICAS = "replicas"
    CALLS = "calls"
    JOURNEY = "journey"


class Maker(NamedTuple):
    part: Part
    name: str
    """The record's."""

    def __str__(self) -> str:
        kind = self.part.value if self.part in (Part.HOST, Part.JOURNEY) else "service"
        return f"{kind} {quoted(self.name)}"


class Index(NamedTuple):
    makers: Map[str, Maker] = Map()
    """By event."""
    made: Map[Maker, tuple[str, ...]] = Map()
    cycles: Map[str, tuple[str, ...]] = Map()
    """For each service that is on a cycle of calls with others, all of them."""
    replicas: int = 0
    """In the whole model."""
