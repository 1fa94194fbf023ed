"""How a figure was obtained, and what is known of its error."""

from enum import IntEnum, StrEnum
from typing import TYPE_CHECKING, NamedTuple, cast

if TYPE_CHECKING:  # Commands that only talk to a server never load the kernels.
    from faultrank.engine.kernels.compiling import Array

CONFIDENCE = 0.95
SPREAD = 2.2
"""Standard errors each way. A normal mean needs 1.96 for `CONFIDENCE`; ours are skewed."""


class Method(StrEnum):
    EXACT = "exact"
    ESTIMATED = "estimated"
    SAMPLED = "sampled"
    BOUND = "bound"


class End(IntEnum):
    """Which row of an `Approximation` to read."""

    MIDDLE = 0
    LOW = 1
    HIGH = 2


class Corner(NamedTuple):
    """Where approximated modules stand within their intervals."""

    value: End = End.MIDDLE
    slopes: End = End.MIDDLE


CORNERS = [Corner(a, b) for a in (End.LOW, End.HIGH) for b in (End.LOW, End.HIGH)]


class Approximation(NamedTuple):
    """A module's output and its derivative by each input, in wide numbers, one row per `End`."""

    method: Method
    value: "Array"
    slopes: "Array"
    bounded_above: bool = True


BRACKETED = Approximation(Method.ESTIMATED, cast("Array", None), cast("Array", None))
"""Stands for a bracketed module, whose figures are too many to list and are kept elsewhere."""


def weakest(*methods: Method) -> Method:
    return max(methods, key=list(Method).index)
