"""What the client returns from the deeper analyses. Fields are those of the messages of the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from faultrank_client.results import Interval, Move, Ranking, StaleInput


@dataclass(frozen=True, slots=True, kw_only=True)
class Diagnosis:
    ranking: Ranking
    """By the chance of being failed, of the components whose state is not known."""
    explained: bool
    """The failures found are enough to bring the system down."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CutSet:
    components: Sequence[str]
    probability: float


@dataclass(frozen=True, slots=True, kw_only=True)
class CutSets:
    incarnation: str
    revision: int
    top_event: str
    count: int
    cut_sets: Sequence[CutSet]
    single_points: Sequence[str]
    method: str
    notes: Sequence[str]
    count_is_lower_bound: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Mission:
    rankings: Sequence[Ranking]
    mean_top_probability: float | None
    """From time 0 to the latest of the times. None if `notes` say why there is none."""
    mean_method: str
    mean_interval: Interval | None
    sil: int | None
    """The mean's safety integrity level for low demand, from 1 to 4, or 0 for none."""
    notes: Sequence[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class TopChance:
    name: str
    chance: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Uncertainty:
    incarnation: str
    revision: int
    top_event: str
    mean: float
    median: float
    interval: Interval
    """Holds 95% of the top probabilities drawn."""
    chances: Sequence[TopChance]
    redrawn: int
    method: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Conditional:
    component: str
    working: Sequence[str]
    failed: Sequence[str]
    reliability: float

    def __str__(self) -> str:
        return (
            f"{self.component}|{','.join((*self.working, *(f'~{name}' for name in self.failed)))}"
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class AdmissibleInterval:
    conditional: Conditional
    low: float
    high: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Pair:
    earlier: str
    later: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Combination:
    pairs: Sequence[Pair]
    top_probability: float
    by_chain_rule: float
    least_weight: float
    birnbaum: Sequence[float]
    birnbaum_difference: float
    raw_birnbaum_difference: float
    loadings: Sequence[float]
    group: int
    worst_underestimate: float


@dataclass(frozen=True, slots=True, kw_only=True)
class PairEffect:
    earlier: str
    later: str
    data_serial: bool
    direct: float
    birnbaum: float
    pca: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Dependencies:
    incarnation: str
    revision: int
    top_event: str
    group: str
    top_probability: float
    method: str
    members: Sequence[str]
    intervals: Sequence[AdmissibleInterval]
    pairs: Sequence[PairEffect]
    combinations: Sequence[Combination]
    explained: Sequence[float]
    runs: int


@dataclass(frozen=True, slots=True, kw_only=True)
class RankedElement:
    name: str
    rank: int
    value: float | None
    interval: Interval | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ElementRanking:
    model: str
    incarnation: str
    revision: int
    top_probability: float
    measure: str
    method: str
    elements: Sequence[RankedElement]
    moves: Sequence[Move] = ()
    top_probability_interval: Interval | None = None
    stale_inputs: Sequence[StaleInput] = ()
    stale_input_count: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Suggestion:
    tactic: str
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class ScenarioFinding:
    id: str
    element: str
    severity: float
    perceived: bool
    tactics: Sequence[Suggestion]
    sensitivities: Mapping[str, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class FeatureCount:
    feature: str
    value: str
    count: int


@dataclass(frozen=True, slots=True, kw_only=True)
class ElementFinding:
    name: str
    pf: float
    wpf: float
    group: int
    spot: Sequence[str]
    features: Sequence[FeatureCount]


@dataclass(frozen=True, slots=True, kw_only=True)
class ElementGroup:
    elements: Sequence[str]
    percent_of_elements: float
    wpf: float


@dataclass(frozen=True, slots=True, kw_only=True)
class ScenarioAnalysis:
    incarnation: str
    revision: int
    scenarios: Sequence[ScenarioFinding]
    elements: Sequence[ElementFinding]
    groups: Sequence[ElementGroup]
    features: Sequence[FeatureCount]
    method: str
