"""The importance measures. This table drives the service, the command line and the docs.

U is the top event's probability, and U1 and U0 are that with the component made to fail and made
perfect. `spectral`, `influence` and the time-aware measures are from Ayav and Sozer (2016);
`diagnostic` is Xing's (2004) diagnostic importance factor; the others are the classic ones.

Every figure of a measure, and each end of its interval, comes from its `formula` here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import TYPE_CHECKING

from faultrank.model.errors import Reason, quoted, refusal, suggestion

if TYPE_CHECKING:
    from faultrank.engine.kernels.compiling import Array
    from faultrank.engine.ranking.quantities import Quantities


class Basis(IntEnum):
    """What a measure is proportional to, which decides how its highest values are found."""

    SPECTRAL = auto()
    INFLUENCE = auto()
    BIRNBAUM = auto()
    WEIGHTED_BIRNBAUM = auto()
    CONDITIONALS = auto()
    CUT_SETS = auto()
    FAILURE_ORDER = auto()


@dataclass(frozen=True, slots=True)
class Measure:
    name: str
    definition: str
    question: str
    basis: Basis
    formula: "Callable[[Quantities], Array]"
    needs_risk: bool = False
    """It is a ratio with U, and so is undefined when the top event cannot occur."""
    reads_downtime: bool = False
    """It is made of `failed_with_top` and U alone, and so counts a component as down for any reason."""
    on_request: bool = False
    """Left out of "every measure", for its cost."""
    terms: "Callable[[Array, Array], tuple[object, object]] | None" = None
    """Gives a and w from p and 1 - p, where the measure rises with a U + w B, or its size with w |B|."""
    most: float = math.inf
    """What the measure cannot pass; its figures and intervals stop there."""


def over(part: "Array", whole: "Array") -> "Array":
    # Imported here, as commands that only talk to a server never load the kernels.
    from faultrank.engine.kernels.wide import quotients

    return quotients(part, whole)


_TABLE = (
    Measure(
        "spectral",
        "sum of F(w)² P(exactly w has failed) over the sets w that hold the component",
        "Whose place in the structure and own probability together weigh most?",
        Basis.SPECTRAL,
        lambda q: q.spectral,
    ),
    Measure(
        "influence",
        "share of states in which flipping the component flips the top event",
        "Which component does the structure lean on, whatever the probabilities?",
        Basis.INFLUENCE,
        lambda q: q.influence,
    ),
    Measure(
        "birnbaum",
        "U1 - U0",
        "Where does a change of probability move the risk most?",
        Basis.BIRNBAUM,
        lambda q: q.birnbaum,
        terms=lambda _, __: (0.0, 1.0),
        most=1.0,
    ),
    Measure(
        "criticality",
        "(U - U0) / U",
        "What share of today's risk is this component's doing?",
        Basis.WEIGHTED_BIRNBAUM,
        lambda q: over(q.improvement, q.top),
        needs_risk=True,
        terms=lambda p, _: (0.0, p),
        most=1.0,
    ),
    Measure(
        "improvement_potential",
        "U - U0",
        "How much risk goes away if it is made perfect?",
        Basis.WEIGHTED_BIRNBAUM,
        lambda q: q.improvement,
        terms=lambda p, _: (0.0, p),
    ),
    Measure(
        "diagnostic",
        "P(the component is down, given the top event)",
        "The system is down: how likely is this component to be down?",
        Basis.CONDITIONALS,
        lambda q: over(q.failed_with_top, q.top),
        needs_risk=True,
        reads_downtime=True,
        terms=lambda p, works: (p, p * works),
        most=1.0,
    ),
    Measure(
        "conditional",
        "U1",
        "What is the risk while it is down?",
        Basis.CONDITIONALS,
        lambda q: q.top_if_failed,
        terms=lambda _, works: (1.0, works),
        most=1.0,
    ),
    Measure(
        "raw",
        "U1 / U",
        "By what factor does the risk rise while it is down?",
        Basis.CONDITIONALS,
        lambda q: over(q.top_if_failed, q.top),
        needs_risk=True,
        terms=lambda _, works: (1.0, works),
    ),
    Measure(
        "rrw",
        "U / U0",
        "By what factor does the risk fall if it is made perfect?",
        Basis.CONDITIONALS,
        lambda q: over(q.top, q.top_if_working),
        needs_risk=True,
        terms=lambda p, _: (-1.0, p),
    ),
    Measure(
        "fussell_vesely",
        "P(a minimal cut set that holds the component has failed) / U; on request only",
        "What share of the risk runs through this component's cut sets?",
        Basis.CUT_SETS,
        lambda q: over(q.cut_sets_failed, q.top),
        needs_risk=True,
        on_request=True,
    ),
    Measure(
        "time_aware_influence",
        "`influence` when the component is the last to fail; on request only",
        "Under priority gates, whose failure now would the structure not survive?",
        Basis.FAILURE_ORDER,
        lambda q: q.influence,
        on_request=True,
    ),
    Measure(
        "time_aware_birnbaum",
        "`birnbaum` when the component is the last to fail; on request only",
        "Under priority gates, whose failure now is likeliest to bring the system down?",
        Basis.FAILURE_ORDER,
        lambda q: q.birnbaum,
        on_request=True,
    ),
)

MEASURES = {measure.name: measure for measure in _TABLE}
USUAL_MEASURES = tuple(measure.name for measure in _TABLE if not measure.on_request)
DEFAULT_MEASURE = "spectral"


def measure_named(name: str) -> Measure:
    if name not in MEASURES:
        hint = suggestion(name, MEASURES) or f"; choose from {', '.join(MEASURES)}"
        raise refusal(Reason.INVALID_REQUEST, f"unknown measure {quoted(name)}{hint}", name)
    return MEASURES[name]
