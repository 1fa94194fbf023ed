"""What the client returns. Each `method` is "exact", "estimated", "sampled" or "bound"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from faultrank_client.errors import FaultRankError
from faultrank_client.v1.change_pb2 import Change

if TYPE_CHECKING:
    import polars


class Interval(NamedTuple):
    low: float
    high: float | None
    """None if only a lower bound is known."""


@dataclass(frozen=True, slots=True, kw_only=True)
class RankedComponent:
    name: str
    rank: int
    value: float | None
    """Of the measure ranked by. None if undefined; it may be negative or infinite."""
    probability: float
    """Its own, even while a known state overrides it."""
    state: str
    label: str
    element: str
    measures: Mapping[str, float | None]
    """Every measure asked for, by name."""
    intervals: Mapping[str, Interval]
    """For those measures that are not exact."""
    log10_spectral: float | None = None
    spectral_share: float | None = None
    is_cause: bool = False


@dataclass(frozen=True, slots=True)
class Move:
    name: str
    from_rank: int | None
    """None if it entered the list."""
    to_rank: int | None
    """None if it left the list."""


@dataclass(frozen=True, slots=True, kw_only=True)
class StaleInput:
    """An input for which a feed has no current data."""

    name: str
    """A component or a service; empty for all that the feed sets."""
    reason: str
    since: float
    """In seconds since 1970."""
    feed: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Situation:
    """What is broken under a top event. Each list may be the start of a longer one."""

    has_occurred: bool
    failed: Sequence[str]
    failed_count: int
    single_points: Sequence[str]
    """The components whose failure alone would now bring the top event about."""
    single_point_count: int | None
    """None if they are not known."""
    new_single_points: Sequence[str]
    """Those that would be no single point if nothing had failed."""
    new_single_point_count: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Ranking:
    model: str
    incarnation: str
    revision: int
    top_event: str
    top_probability: float
    top_probability_method: str
    top_probability_interval: Interval | None
    mission_time: float
    measure: str
    methods: Mapping[str, str]
    """How each measure's values were obtained."""
    components: Sequence[RankedComponent]
    component_count: int
    """Of the whole ranking, of which `components` may be the start."""
    notes: Sequence[str] = ()
    """Why a measure is absent, or what it means in this model."""
    moves: Sequence[Move] = ()
    """In a watch: who entered, left or moved since the last ranking that it gave."""
    stale_inputs: Sequence[StaleInput] = ()
    """The first 100 of the model's."""
    stale_input_count: int = 0
    situation: Situation | None = None
    """None in a weighted ranking, a series and a diagnosis."""

    @property
    def method(self) -> str:
        """How the values of the measure ranked by were obtained."""
        return self.methods[self.measure]

    def to_rows(self) -> list[dict[str, Any]]:
        """One flat record a component, with the same keys in each."""
        return [self._row(component) for component in self.components]

    def _row(self, component: RankedComponent) -> dict[str, Any]:
        row: dict[str, Any] = {
            "name": component.name,
            "rank": component.rank,
            "probability": component.probability,
        }
        for measure, method in self.methods.items():
            row[measure] = component.measures[measure]
            if measure == "spectral":
                row |= {
                    "log10_spectral": component.log10_spectral,
                    "spectral_share": component.spectral_share,
                }
            if measure == "spectral" or method != "exact":
                row[f"{measure}_method"] = method
            if method != "exact":
                row[f"{measure}_low"], row[f"{measure}_high"] = component.intervals.get(
                    measure, (None, None)
                )
        return row | {
            "state": component.state,
            "label": component.label,
            "element": component.element,
        }

    def to_polars(self) -> "polars.DataFrame":
        """The rows as a frame. Needs polars, which the client does not install by itself."""
        import polars

        rows = self.to_rows()
        text = ("name", "state", "label", "element", "_method")
        schema = {
            key: polars.String
            if key.endswith(text)
            else polars.UInt32
            if key == "rank"
            else polars.Float64
            for key in (rows[0] if rows else ("name", "rank", "probability", self.measure))
        }
        return polars.DataFrame(rows, schema=schema)


@dataclass(frozen=True, slots=True, kw_only=True)
class ModelInfo:
    name: str
    incarnation: str
    revision: int
    component_count: int
    gate_count: int
    top_events: Sequence[str]
    update_time: datetime
    warnings: Sequence[str] = ()
    """After a load: what the reader left out or had to assume."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Ack:
    """What became of one streamed batch: it has a revision or an error."""

    request_id: str
    revision: int | None
    error: FaultRankError | None


@dataclass(frozen=True, slots=True, kw_only=True)
class HistoryEntry:
    revision: int
    time: datetime
    author: str
    request_id: str
    whole_model: bool
    changes: Sequence[Change]


@dataclass(frozen=True, slots=True, kw_only=True)
class Energy:
    degree: int
    value: float
    log10_value: float | None
    method: str
    lower_bound: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Coefficient:
    components: Sequence[str]
    value: float
    log10_magnitude: float | None
    method: str
    interval: Interval | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Coherence:
    coherent: bool | None
    """None if sampling found no fault but cannot rule one out."""
    irrelevant: Sequence[str]
    non_monotone: Sequence[str]
    method: str


@dataclass(frozen=True, slots=True, kw_only=True)
class EnergySpectrum:
    degrees: Sequence[Energy]
    remainder: float
    """The energy above the last degree listed."""
    method: str
    component_count: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Spectrum:
    incarnation: str
    revision: int
    top_event: str
    energy: EnergySpectrum
    coherence: Coherence
    coefficients: Sequence[Coefficient]
