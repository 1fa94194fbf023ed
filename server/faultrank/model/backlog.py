"""The changes that a reader of a model has yet to see."""

from faultrank.model.model import Delta

_NAMES_PER_EVENT = 4
_SLACK = 4_096


class Backlog:
    """Changes pile up as names, and cost nothing until they are taken.

    Names of events that come and go could pile up for ever. So once they far outnumber the events
    that the reader holds, they are dropped, and the reader must start afresh.
    """

    def __init__(self) -> None:
        self._delta: Delta | None = Delta()

    @property
    def is_lost(self) -> bool:
        """Whether the reader must start afresh."""
        return self._delta is None

    def add(self, delta: Delta | None, events: int) -> None:
        """None stands for a whole new model. `events` is the size of what the reader holds."""
        if delta is None or self._delta is None:
            self._delta = None
            return
        self._delta.absorb(delta)
        if len(self._delta) > _NAMES_PER_EVENT * events + _SLACK:
            self._delta = None

    def take(self) -> Delta | None:
        """All that was added since the last time, or None if the reader must start afresh."""
        delta = self._delta
        self._delta = Delta()
        return delta
