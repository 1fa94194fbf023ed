"""Queries from their messages, and results to theirs."""

from collections.abc import Iterable
from typing import Any

from faultrank.engine.approximation import Method
from faultrank.engine.measures import DEFAULT_MEASURE, MEASURES
from faultrank.engine.results import (
    Coefficient,
    Coherence,
    Interval,
    Query,
    Ranking,
    Situation,
    Spectrum,
)
from faultrank.model import caveats
from faultrank.model.model import Model
from faultrank.rpc.wire.expressions import invalid, optional
from faultrank.rpc.wire.model import STATES
from faultrank_client.v1 import ranking_pb2, spectrum_pb2

_STALE_INPUTS_LISTED = 100
_NAMES_IN_A_RANKING = 20
METHODS = {method: ranking_pb2.Method.Value(f"METHOD_{method.name}") for method in Method}
_MEASURES = {name: ranking_pb2.Measure.Value(f"MEASURE_{name.upper()}") for name in MEASURES}
_MEASURE_OF: dict[int, str] = {0: DEFAULT_MEASURE} | {n: name for name, n in _MEASURES.items()}


def query(message: ranking_pb2.RankingQuery) -> Query:
    for number in (message.measure, *message.also):
        if number not in _MEASURE_OF:
            raise invalid(f"this server knows no measure {number}", "measure")
    by = _MEASURE_OF[message.measure]
    also = dict.fromkeys(_MEASURE_OF[number] for number in message.also)
    return Query(
        by,
        optional(message, "top"),
        message.top_event,
        tuple(m for m in also if m != by),
        weighted=message.severity_weighted,
        with_situation=not message.severity_weighted,
    )


def interval(ends: Interval | None) -> Any:
    if ends is None:
        return None
    low, high = ends
    return {"low": low, "high": high}


def add_stale_inputs(message: Any, model: Model) -> list[caveats.Stale]:
    """To a ranking of components or of elements. Gives them all, of which it lists the first."""
    stale = caveats.stale_inputs(model)
    message.stale_input_count = len(stale)
    for each in stale[:_STALE_INPUTS_LISTED]:
        message.stale_inputs.add(**each._asdict())
    return stale


def fill_situation(message: ranking_pb2.Situation, situation: Situation, most: int) -> None:
    message.has_occurred = situation.has_occurred
    message.failed.extend(situation.failed[:most])
    message.failed_count = len(situation.failed)
    if situation.single_points is not None:
        message.single_points.extend(situation.single_points[:most])
        message.single_point_count = len(situation.single_points)
    message.new_single_points.extend(situation.new_single_points[:most])
    message.new_single_point_count = len(situation.new_single_points)


def ranking_message(ranking: Ranking) -> ranking_pb2.Ranking:
    main = ranking.figures[ranking.by]
    source = ranking.model
    message = ranking_pb2.Ranking(
        top_event=ranking.top_event,
        top_probability=ranking.top_probability,
        top_probability_method=METHODS[ranking.method],
        top_probability_interval=interval(ranking.top_interval),
        measure=_MEASURES[ranking.by],
        method=METHODS[main.method],
        component_count=ranking.component_count,
        mission_time=source.parameters.mission_time,
        notes=ranking.notes,
    )
    if ranking.situation:
        fill_situation(message.situation, ranking.situation, _NAMES_IN_A_RANKING)
    if source.records:
        message.notes.extend(caveats.notes(source, add_stale_inputs(message, source)))
    others = [(name, figures) for name, figures in ranking.figures.items() if name != ranking.by]
    add = message.components.add
    logs = ranking.log10_spectral
    shares = ranking.spectral_share
    for at, name in enumerate(ranking.names):
        component = source.components[name]
        entry = add(
            name=name,
            rank=ranking.ranks[at],
            value=main.values[at],
            interval=main.intervals and interval(main.intervals[at]),
            probability=source.chance(name)[0],
            state=STATES[component.state],
            label=component.label,
            element=component.element,
            is_cause=bool(component.fails),
            log10_spectral=logs[at] if logs else None,
            spectral_share=shares[at] if shares else None,
        )
        for measure, figures in others:
            entry.also.add(
                measure=_MEASURES[measure],
                value=figures.values[at],
                method=METHODS[figures.method],
                interval=figures.intervals and interval(figures.intervals[at]),
            )
    return message


def spectrum_fields(
    spectrum: Spectrum, coefficients: Iterable[Coefficient], coherence: Coherence
) -> dict[str, Any]:
    degrees = [
        spectrum_pb2.Energy(
            degree=e.degree,
            value=e.value,
            log10_value=e.log10,
            method=METHODS[e.method],
            lower_bound=e.lower_bound,
        )
        for e in spectrum.energy
    ]
    return {
        "top_event": spectrum.top_event,
        "energy": spectrum_pb2.EnergySpectrum(
            degrees=degrees,
            remainder=spectrum.remainder,
            method=METHODS[spectrum.method],
            component_count=spectrum.component_count,
        ),
        "coefficients": [
            spectrum_pb2.Coefficient(
                components=c.components,
                value=c.value,
                log10_magnitude=c.log10_magnitude,
                method=METHODS[c.method],
                interval=interval(c.interval),
            )
            for c in coefficients
        ],
        "coherence": spectrum_pb2.Coherence(
            coherent=coherence.coherent,
            irrelevant=coherence.irrelevant,
            non_monotone=coherence.non_monotone,
            method=METHODS[coherence.method],
        ),
    }
