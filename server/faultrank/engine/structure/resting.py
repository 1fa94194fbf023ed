"""A tree at rest: what has occurred while nothing more fails, and which one failure would change that.

Each event gets a `Standing`: whether it has occurred, the failed components under it, and its *flips*,
the components whose failure alone would give it the other value. An event's standing does not depend
on the top event, so all share one table. A change forgets only the standings above it.

An OR that has not occurred flips with any of its inputs. Copying those sets up a deep tree would be
quadratic, so such a union only points to its parts, and is spelled out when somebody needs it. Other
gates count, for each component, how many of their inputs it would flip each way.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from faultrank.engine.budget import Control
from faultrank.model.gate_kinds import StaticReading, static_reading
from faultrank.model.model import Delta, Model
from faultrank.model.parts import State, reliability

Names = str | frozenset[str] | tuple["Names", ...]
"""One name, a set of them, or a union. The empty tuple stands for none."""
_NEVER_WORKS = (1.0, reliability(0.0))
_STEPS_PER_EVENT = 40
_FEWEST_STEPS = 1_000_000
_EVENTS_PER_LOOK = 2_000


class Standing(NamedTuple):
    has_occurred: bool
    failed: Names = ()
    flips: Names | None = ()
    """None if they were too costly to find."""


def is_failed(model: Model, component: str) -> bool:
    """It is known to be, or has been given the plain probability 1."""
    state = model.components[component].state
    if state is State.UNKNOWN:
        return model.chances[component] in _NEVER_WORKS
    return state is State.FAILED


class Resting:
    """With `counts_failures` off, it is the tree with nothing failed."""

    def __init__(self, model: Model, control: Control, *, counts_failures: bool = True) -> None:
        self.model = model
        self._control = control
        self._counts_failures = counts_failures
        self._known: dict[str, Standing] = {}
        """An event is here only with all of its inputs."""
        self._outdated: dict[str, Standing] = {}
        self._steps_left = 0

    def advance(self, model: Model, delta: Delta) -> None:
        self.model = model
        known = self._known
        changed = [name for name in delta.structure if name in known]
        for name in delta.chances - delta.structure:
            is_known = name in known and name in model.components
            if is_known and known[name].has_occurred != self._is_failed(name):
                changed.append(name)
        while changed:
            name = changed.pop()
            if name in known:
                standing = known.pop(name)
                if name in model:
                    self._outdated[name] = standing
                changed += model.users.get(name, ())
        for name in delta.structure:
            if name not in model:
                self._outdated.pop(name, None)

    def _is_failed(self, component: str) -> bool:
        return self._counts_failures and is_failed(self.model, component)

    def standing(self, event: str) -> Standing:
        """The same object as before, unless a change has reached it."""
        known = self._known
        gates = self.model.gates
        self._steps_left = _FEWEST_STEPS + _STEPS_PER_EVENT * self.model.size
        stack = [event]
        while stack:
            name = stack[-1]
            if name in known:
                stack.pop()
            elif name not in gates:
                self._keep(name, self._of_leaf(name))
            elif missing := [each for each in gates[name].inputs if each not in known]:
                stack += missing
            else:
                inputs = [known[each] for each in gates[name].inputs]
                self._keep(name, self._of_gate(static_reading(gates[name]), inputs))
        return known[event]

    def _keep(self, name: str, standing: Standing) -> None:
        old = self._outdated.pop(name, None)
        self._known[name] = old if old and _is_same(old, standing) else standing
        if len(self._known) % _EVENTS_PER_LOOK == 0:
            self._control.checkpoint("Finding single points of failure")

    def _of_leaf(self, name: str) -> Standing:
        if name in self.model.house_events:
            return Standing(self.model.house_events[name])
        return Standing(True, failed=name) if self._is_failed(name) else Standing(False, flips=name)

    def _of_gate(self, reading: StaticReading, inputs: Sequence[Standing]) -> Standing:
        count = sum(each.has_occurred for each in inputs)
        failed = _union([each.failed for each in inputs if each.failed])
        return Standing(reading.occurs(count), failed, self._flips(reading, count, inputs))

    def _flips(
        self, reading: StaticReading, count: int, inputs: Sequence[Standing]
    ) -> Names | None:
        if any(each.flips is None for each in inputs):
            return None
        rising = [each.flips for each in inputs if each.flips and not each.has_occurred]
        falling = [each.flips for each in inputs if each.flips and each.has_occurred]
        now = reading.occurs(count)
        if reading.threshold is not None:
            ends = count + len(rising), count - len(falling)
            if all(reading.occurs(end) == now for end in ends):
                return ()
            if not falling and reading.occurs(count + 1) != now:
                return _union(rising)
            if not rising and reading.occurs(count - 1) != now:
                return _union(falling)
        moves: Counter[str] = Counter()
        for parts, note in ((rising, moves.update), (falling, moves.subtract)):
            for part in parts:
                names, steps = _spelled(part)
                note(names)
                self._steps_left -= steps
                if self._steps_left < 0:
                    return None
        flipping = (name for name, move in moves.items() if reading.occurs(count + move) != now)
        return frozenset(flipping) or ()


def _union(parts: Sequence[Names]) -> Names:
    return parts[0] if len(parts) == 1 else tuple(parts)


def _is_same(old: Standing, new: Standing) -> bool:
    """Unions are compared by the identity of their parts, so that nothing is walked."""
    if old.has_occurred != new.has_occurred:
        return False
    for before, after in ((old.failed, new.failed), (old.flips, new.flips)):
        if isinstance(before, tuple) and isinstance(after, tuple):
            if list(map(id, before)) != list(map(id, after)):
                return False
        elif before != after:
            return False
    return True


def _spelled(names: Names) -> tuple[set[str], int]:
    """With the work that it took."""
    found: set[str] = set()
    seen: set[int] = set()
    steps = 0
    stack = [names]
    while stack:
        part = stack.pop()
        steps += 1
        if isinstance(part, str):
            found.add(part)
        elif id(part) not in seen:
            seen.add(id(part))
            stack += part
    return found, steps


def spelled_out(names: Names) -> Iterable[str]:
    found, _ = _spelled(names)
    return found
