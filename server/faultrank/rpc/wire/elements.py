"""Element queries from their messages, and element rankings to theirs."""

from faultrank.analysis.scenarios.elements import ELEMENT_MEASURES, ElementQuery, ElementRanking
from faultrank.analysis.scenarios.severity import FIXED_PROBABILITY
from faultrank.rpc.wire.expressions import invalid, optional
from faultrank.rpc.wire.results import METHODS, add_stale_inputs, interval
from faultrank_client.v1 import scenario_pb2

_MEASURES = {
    name: scenario_pb2.ElementMeasure.Value(f"ELEMENT_MEASURE_{name.upper()}")
    for name in ELEMENT_MEASURES
}
_MEASURE_OF: dict[int, str] = {0: "wpf"} | {number: name for name, number in _MEASURES.items()}


def fixed_probability(message: scenario_pb2.Propagation) -> float | None:
    if not message.HasField("fixed_probability"):
        return None if message.live else FIXED_PROBABILITY
    if not 0 <= message.fixed_probability <= 1:
        raise invalid("the fixed probability must be from 0 to 1", "fixed_probability")
    return message.fixed_probability


def query(message: scenario_pb2.ElementQuery) -> ElementQuery:
    if message.measure not in _MEASURE_OF:
        raise invalid(f"this server knows no element measure {message.measure}", "measure")
    by = _MEASURE_OF[message.measure]
    fixed = fixed_probability(message.propagation)
    return ElementQuery(
        by, optional(message, "top"), message.top_event, message.severity_weighted, fixed
    )


def ranking_message(ranking: ElementRanking) -> scenario_pb2.ElementRanking:
    rows = zip(ranking.names, ranking.ranks, ranking.values, ranking.intervals, strict=True)
    message = scenario_pb2.ElementRanking(
        top_probability=ranking.top_probability,
        top_probability_interval=interval(ranking.top_interval),
        measure=_MEASURES[ranking.by],
        method=METHODS[ranking.method],
        elements=[
            scenario_pb2.RankedElement(name=name, rank=rank, value=value, interval=interval(ends))
            for name, rank, value, ends in rows
        ],
    )
    add_stale_inputs(message, ranking.model)
    return message
