"""What is broken under a top event, and what one more failure would bring it about."""

from collections.abc import Iterable
from typing import NamedTuple

from faultrank.engine.budget import Control
from faultrank.engine.results import Situation
from faultrank.engine.structure.resting import Resting, Standing, spelled_out
from faultrank.model.backlog import Backlog
from faultrank.model.model import Delta, Model
from faultrank.model.parts import HIDDEN

_TOP_EVENTS_KEPT = 64


class _Found(NamedTuple):
    now: Standing
    with_nothing_failed: Standing
    situation: Situation


class Situations:
    """Works only when asked. A new probability costs it one look, unless that is 1 or was."""

    def __init__(self, model: Model, control: Control) -> None:
        self._model = model
        self._control = control
        self._backlog = Backlog()
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._now = Resting(self._model, self._control)
        self._with_nothing_failed = Resting(self._model, self._control, counts_failures=False)
        self._found: dict[str, _Found] = {}

    def advance(self, model: Model, delta: Delta) -> None:
        self._model = model
        self._backlog.add(delta, model.size)

    def resting(self) -> Resting:
        """Good until the model next changes."""
        if (delta := self._backlog.take()) is None:
            self._start_afresh()
        else:
            self._now.advance(self._model, delta)
            self._with_nothing_failed.advance(self._model, delta)
        return self._now

    def of(self, top_event: str) -> Situation:
        """By the structure alone: `has_occurred` says that it has, if nothing more fails."""
        now = self.resting().standing(top_event)
        usual = self._with_nothing_failed.standing(top_event) if now.failed else now
        found = self._found.pop(top_event, None)
        if not found or found.now is not now or found.with_nothing_failed is not usual:
            found = _Found(now, usual, _situation(now, usual))
        self._found[top_event] = found
        if len(self._found) > _TOP_EVENTS_KEPT:
            del self._found[next(iter(self._found))]
        return found.situation


def _situation(now: Standing, usual: Standing) -> Situation:
    failed = _listed(spelled_out(now.failed))
    if now.has_occurred:
        return Situation(True, failed, (), ())
    if now.flips is None or usual.flips is None:
        return Situation(False, failed, None, ())
    single_points = _listed(spelled_out(now.flips))
    if usual is now:
        return Situation(False, failed, single_points, ())
    old = set() if usual.has_occurred else set(_listed(spelled_out(usual.flips)))
    new = tuple(name for name in single_points if name not in old)
    return Situation(False, failed, single_points, new)


def _listed(variables: Iterable[str]) -> tuple[str, ...]:
    """Each goes by its component's name. A service's, such as `web/0`, follow the hosts."""
    names = {variable.partition(HIDDEN)[0] for variable in variables}
    return tuple(sorted(names, key=lambda name: ("/" in name, name)))
