"""The lanes of a model. Each has an engine and a queue of its own; they share only diagrams."""

from enum import Enum, auto


class Lane(Enum):
    PUSH = auto()
    """Rankings that someone watches. Nothing else runs here, so nothing else delays a push."""
    READ = auto()
    """Rankings of the present revision that are asked for once, and those of a scrape."""
    STUDY = auto()
    """What-ifs and the other analyses, which may take minutes."""
    PAST = auto()
    """Anything about an earlier revision, which must first be replayed from the log."""
