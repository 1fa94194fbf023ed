"""What a model may say beside its trees. Each record has a name, unique among those of its kind."""

from enum import StrEnum

from msgspec import Struct

from faultrank.model.parts import Expression, Formula


class _Record(Struct, frozen=True, gc=False, tag=True, omit_defaults=True):
    name: str


class FactorModel(StrEnum):
    BETA = "beta"
    MGL = "mgl"
    ALPHA = "alpha"
    PHI = "phi"


class CommonCauseGroup(_Record, frozen=True):
    """Like components, each of whose probability is split among the subsets that fail together."""

    members: tuple[str, ...]
    model: FactorModel
    factors: tuple[Expression, ...]


class Conditional(Struct, frozen=True, gc=False, omit_defaults=True):
    """P(`component` works | those `working` work and those `failed` have failed)."""

    component: str
    working: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()
    reliability: float = 0.0

    def __str__(self) -> str:
        return (
            f"{self.component}|{','.join((*self.working, *(f'~{name}' for name in self.failed)))}"
        )


class Outcome(Struct, frozen=True, gc=False):
    """The probability that exactly these members have failed."""

    failed: tuple[str, ...] = ()
    probability: float = 0.0


class DependentGroup(_Record, frozen=True):
    """Components, in order of execution, with conditionals or else a whole joint distribution."""

    members: tuple[str, ...]
    conditionals: tuple[Conditional, ...] = ()
    outcomes: tuple[Outcome, ...] = ()
    allow_negative: bool = False


class Element(_Record, frozen=True):
    """A part of the architecture, or a component, and those that it sends data to."""

    sends_to: tuple[str, ...] = ()
    label: str = ""


class Scenario(_Record, frozen=True):
    """A way in which an element fails. It is also an event of the same name in the trees."""

    element: str
    causes: Formula | None = None
    """The scenarios that lead to it; None if it starts here, which makes it a component."""
    severity: float | None = None
    """Given if users perceive it, which makes it a top event."""
    features: dict[str, str] = {}
    fault: str = ""
    error: str = ""
    failure: str = ""


class Feature(_Record, frozen=True):
    """A dimension of the failure domain; it replaces the standard one of its name."""

    values: tuple[str, ...] = ()


class Constraint(_Record, frozen=True):
    """A scenario with all of `when` must have all of `requires`, and not all of `excludes`."""

    when: dict[str, str] = {}
    requires: dict[str, str] = {}
    excludes: dict[str, str] = {}


class Tactic(_Record, frozen=True):
    """A remedy for scenarios that have all of `when`."""

    when: dict[str, str] = {}
    label: str = ""


class Estimate(_Record, frozen=True):
    """A Beta estimate of the component of this name, from counts that fade with a half-life."""

    prior_failures: float
    prior_successes: float
    half_life_seconds: float | None = None
    failures: float = 0.0
    successes: float = 0.0
    time: float = 0.0


Calls = tuple[tuple[str, ...], ...]
"""What a caller needs. It needs one of each group to be up, and a plain call is a group of one."""


class Host(_Record, frozen=True):
    """Where the component of this name stands. What runs on it is lost with any of `within`."""

    within: tuple[str, ...] = ()


class Service(_Record, frozen=True):
    """Replicas that do one job. It is also a gate of the same name, true when the service is down."""

    runs_on: tuple[str, ...] = ()
    """The host of each replica, by its slot; empty where that is not known."""
    replica: Expression | None = None
    """Each replica's own chance of failing."""
    needs: int = 0
    needs_share: float = 0.0
    """The working replicas that it needs, as a count or as a share. With neither, it needs one."""
    probability: Expression | None = None
    """The chance of whatever stops all replicas at once."""
    calls: Calls = ()
    optional: tuple[str, ...] = ()
    label: str = ""


class Journey(_Record, frozen=True):
    """Something that users do. It is also a top event of the same name, true when they cannot."""

    calls: Calls = ()
    optional: tuple[str, ...] = ()
    slo: float | None = None
    """The availability aimed at."""
    label: str = ""


class StaleInput(Struct, frozen=True, gc=False, omit_defaults=True):
    """A component or service for which a feed has no current data."""

    name: str = ""
    """Empty for all that the feed sets."""
    reason: str = ""
    since: float = 0.0
    """When the feed found that out, in seconds since 1970."""


class FedComponent(Struct, frozen=True, gc=False, omit_defaults=True):
    """What a feed must remember of a component, to know what to do once its series has gone."""

    name: str
    prior: Expression
    """Its chance before it was first fed."""
    query: str = ""
    """The feed's own name for the query that gave it."""


class Feed(_Record, frozen=True):
    """What a program that feeds the model last said of itself."""

    stale: tuple[StaleInput, ...] = ()
    fed: tuple[FedComponent, ...] = ()
    silent_after_seconds: float = 0.0
    """It promises to report again within this time. With 0 it promises nothing."""
    time: float = 0.0
    """Of the report. If that is 0, it is the time of the batch."""
    is_silent: bool = False
    """Set by the server once the promise is broken."""


Record = (
    CommonCauseGroup
    | DependentGroup
    | Element
    | Scenario
    | Feature
    | Constraint
    | Tactic
    | Estimate
    | Host
    | Service
    | Journey
    | Feed
)
