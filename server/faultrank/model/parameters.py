"""Named numbers that laws read, and working out what a change to one of them reaches."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import chain

from immutables import Map

from faultrank.model.errors import Hints, Problem, Reason, quoted
from faultrank.model.expressions import evaluate, parameters_in
from faultrank.model.mentions import PARAMETER
from faultrank.model.parts import MISSION_TIME, Expression
from faultrank.model.rules import name_problem

DEFAULT_MISSION_TIME = 8760.0

Reader = tuple[str, str]
"""What kind of thing reads a parameter, and its name."""


@dataclass(frozen=True, slots=True)
class Parameters:
    """The mission time is one of them, under the name `MISSION_TIME`."""

    definitions: Map[str, Expression] = field(
        default_factory=lambda: Map({MISSION_TIME: DEFAULT_MISSION_TIME})
    )
    values: Map[str, float] = field(
        default_factory=lambda: Map({MISSION_TIME: DEFAULT_MISSION_TIME}), compare=False
    )
    readers: Map[str, Map[Reader, None]] = field(default_factory=Map, compare=False, repr=False)
    """Who may read each parameter. Some no longer do, which costs a look and no more."""

    @property
    def mission_time(self) -> float:
        return self.values[MISSION_TIME]


class ParameterDraft:
    """The parameters of a revision under construction."""

    def __init__(self, base: Parameters, problems: list[Problem], hints: Hints) -> None:
        self._definitions = base.definitions.mutate()
        self._base = base
        self._problems = problems
        self._hints = hints
        self._changed: dict[str, None] = {}
        self._readers: dict[str, dict[Reader, None]] = {}
        self.values: Mapping[str, float] = base.values
        self.reached: dict[str, None] = {}
        """Once resolved, the parameters that changed and all that are computed from them."""

    @property
    def has_changes(self) -> bool:
        return bool(self._changed)

    @property
    def has_removals(self) -> bool:
        return any(name not in self._definitions for name in self._changed)

    def define(self, name: str, value: Expression, *, new: bool) -> None:
        if not new and name not in self._definitions:
            self._unknown(name, "")
            return
        if new and name in self._definitions:
            message = f"parameter {quoted(name)} is defined more than once"
            self._problems.append(Problem(Reason.DUPLICATE_NAME, message, name))
        elif name == MISSION_TIME and not isinstance(value, float):
            self.fail((PARAMETER, name), ValueError("it must be a plain number of hours"))
        elif problem := name_problem(name):
            self._problems.append(problem)
        self._definitions[name] = value
        self._changed[name] = None

    def remove(self, name: str) -> None:
        if name in self._definitions and name != MISSION_TIME:
            del self._definitions[name]
            self._changed[name] = None
        else:
            self._unknown(name, "")

    def _unknown(self, name: str, place: str) -> None:
        if place and name in self._changed:
            reason = Reason.STILL_IN_USE
            message = f"parameter {quoted(name)} is still used{place}"
        else:
            known = chain(self._base.definitions, self._changed)
            hint = self._hints.suggest(name, (other for other in known if other != name))
            reason = Reason.UNKNOWN_NAME
            message = f"unknown parameter {quoted(name)}{place}{hint}"
        self._problems.append(Problem(reason, message, name))

    def reads(self, reader: Reader, expression: Expression) -> set[str] | None:
        """Note which parameters an expression reads; None, and a problem, if it is malformed."""
        kind, name = reader
        try:
            read = {*parameters_in(expression)}
        except ValueError as error:
            self.fail(reader, error)
            return None
        missing = sorted(parameter for parameter in read if parameter not in self._definitions)
        for parameter in missing:
            self._unknown(parameter, f" in {kind} {quoted(name)}")
        for parameter in read:
            if reader not in self._base.readers.get(parameter, ()):
                self._readers.setdefault(parameter, {})[reader] = None
        return None if missing else read

    def fail(self, reader: Reader, error: ValueError) -> None:
        kind, name = reader
        message = f"{kind} {quoted(name)}: {error}"
        self._problems.append(Problem(Reason.INVALID_EXPRESSION, message, name))

    def resolve(self) -> list[str]:
        """Evaluate the parameters that the changes reach. Returns the components that they reach."""
        if not self._changed:
            return []
        self.reached = dict(self._changed)
        components: set[str] = set()
        stack = list(self.reached)
        while stack:
            for kind, name in self._base.readers.get(stack.pop(), ()):
                if kind != PARAMETER:
                    components.add(name)
                elif name not in self.reached:
                    self.reached[name] = None
                    stack.append(name)
        self.values = self._evaluated(self.reached)
        return sorted(components)

    def _evaluated(self, stale: Iterable[str]) -> Map[str, float]:
        values = self._base.values.mutate()
        needs = {}
        for name in stale:
            values.pop(name, None)
            if name in self._definitions:
                read = self.reads((PARAMETER, name), self._definitions[name])
                if read is not None:
                    needs[name] = sorted(read)
        try:
            for name in TopologicalSorter(needs).static_order():
                if name in needs and all(parameter in values for parameter in needs[name]):
                    try:
                        values[name] = _checked(name, evaluate(self._definitions[name], values))  # type: ignore[arg-type]
                    except ValueError as error:
                        self.fail((PARAMETER, name), error)
        except CycleError as error:
            _, backwards = error.args
            loop = backwards[::-1]
            message = f"cycle of parameters: {' -> '.join(map(quoted, loop[:12]))}"
            self._problems.append(Problem(Reason.CYCLE, message, loop[0]))
        return values.finish()

    def finish(self) -> Parameters:
        if not self._changed and not self._readers:
            return self._base
        readers = self._base.readers.mutate()
        for parameter, added in self._readers.items():
            readers[parameter] = readers.get(parameter, Map()).update(added)
        for name in self._changed:
            if name not in self._definitions:
                readers.pop(name, None)
        return Parameters(self._definitions.finish(), Map(self.values), readers.finish())


def _checked(name: str, value: float) -> float:
    if not math.isfinite(value) or (name == MISSION_TIME and value < 0):
        wanted = "a finite number of hours, 0 or more" if name == MISSION_TIME else "finite"
        raise ValueError(f"its value must be {wanted}, not {value}")
    return value
