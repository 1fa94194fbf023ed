"""What a model is made of."""

from collections.abc import Iterator
from enum import StrEnum

from msgspec import Struct

HIDDEN = "\0"
"""In the names that the analysis makes up; no model's names can hold it."""


class State(StrEnum):
    """What has been observed of a component."""

    UNKNOWN = "unknown"
    FAILED = "failed"
    WORKING = "working"


class GateKind(StrEnum):
    """What each kind means is in `gate_kinds.GATE_RULES`."""

    AND = "and"
    OR = "or"
    AT_LEAST = "at_least"
    NOT = "not"
    XOR = "xor"
    PAND = "pand"
    POR = "por"
    SEQ = "seq"
    FDEP = "fdep"
    COLD_SPARE = "cold_spare"
    WARM_SPARE = "warm_spare"
    HOT_SPARE = "hot_spare"


class Component(Struct, frozen=True, gc=False, omit_defaults=True):
    """A component, apart from its chance of failing, which changes far more often."""

    state: State = State.UNKNOWN
    label: str = ""
    element: str = ""
    fails: tuple[str, ...] = ()
    """If it is a common cause, the components that it fails outright."""
    dormancy: float | None = None
    """Its rate of failure as a waiting spare, as a share of its rate in use."""


class Gate(Struct, frozen=True, gc=False, omit_defaults=True):
    """An event that occurs when its inputs have: all, any, `minimum`, none, or an odd number."""

    kind: GateKind
    inputs: tuple[str, ...]
    minimum: int = 0
    label: str = ""


class Formula(Struct, frozen=True, gc=False, array_like=True):
    """A gate whose inputs may be gates without a name."""

    kind: GateKind
    inputs: "tuple[str | Formula, ...]"
    minimum: int = 0

    def names(self) -> Iterator[str]:
        for part in self.inputs:
            if isinstance(part, str):
                yield part
            else:
                yield from part.names()


class Call(Struct, frozen=True, gc=False, array_like=True):
    """A function of `expressions.FUNCTIONS` applied to arguments."""

    function: str
    arguments: "tuple[float | str | Call, ...]" = ()


Expression = float | str | Call
"""A number, the name of a parameter, or a call."""


MISSION_TIME = "mission_time"
"""The parameter that every model has."""


def reliability(value: Expression) -> Call:
    return Call("sub", (1.0, value))


def law_of_rate(rate: Expression, hours_to_repair: Expression | None = None) -> Call:
    """A constant failure rate over the mission time, with or without repair."""
    if hours_to_repair is None:
        return Call("exponential", (rate, MISSION_TIME))
    return Call("glm", (0.0, rate, per(hours_to_repair), MISSION_TIME))


def per(hours: Expression) -> Call:
    """The rate of something that takes this long on average."""
    return Call("div", (1.0, hours))
