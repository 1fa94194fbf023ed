"""Compiling the kernels, or loading them from their cache, before an incident needs them."""

from itertools import combinations

from faultrank.engine.budget import Budget
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.kernels.brackets.state import mark_entwined
from faultrank.engine.measures import USUAL_MEASURES
from faultrank.engine.ranking.top_k import Shortlist
from faultrank.engine.results import Query
from faultrank.model.changes import AddComponent, AddGate, SetTopEvents
from faultrank.model.editing import build
from faultrank.model.parts import Gate, GateKind


def warm_up(*, approximations: bool = False) -> None:
    """Use each kernel once; those for modules that are sampled only if asked."""
    _use_diagrams(approximations)
    _use_brackets()


def _use_brackets() -> None:
    """On a cluster whose hosts are paired in more ways than a small budget lets a diagram try."""
    hosts = [f"host{index}" for index in range(20)]
    pairs = {f"{a} and {b}": Gate(GateKind.AND, (a, b)) for a, b in combinations(hosts, 2)}
    model = build(
        [
            *(AddComponent(name, 0.001) for name in hosts),
            *(AddGate(name, gate) for name, gate in pairs.items()),
            AddGate("top", Gate(GateKind.OR, tuple(pairs))),
            SetTopEvents(("top",)),
        ]
    )
    engine = Engine(model, DiagramCache(Budget(diagram_nodes=64)))
    for measure in USUAL_MEASURES:
        engine.ranking(Query(measure, 1))
    engine.spectrum(max_degree=1)
    for module in engine.ranker().tree.brackets.values():
        mark_entwined(module.bracket.slots.layout)


def _use_diagrams(approximations: bool) -> None:
    names = tuple(f"c{index}" for index in range(16))
    model = build(
        [
            *(AddComponent(name, 0.01) for name in names),
            AddGate("vote", Gate(GateKind.AT_LEAST, names, 8)),
            AddGate("top", Gate(GateKind.XOR, ("vote", names[0]))),
            SetTopEvents(("top",)),
        ]
    )
    tight = Budget(spectral_pairs=1), Budget(diagram_nodes=1, samples=1)
    for budget in (Budget(), *(tight if approximations else ())):
        engine = Engine(model, DiagramCache(budget))
        for measure in ("birnbaum", *USUAL_MEASURES):
            engine.ranking(Query(measure))
        engine.spectrum()
        Shortlist(engine.ranker().layers.actual, lambda p, _: (p, p)).search(1, 2)
        if budget.diagram_nodes > 1:
            engine.coefficient(names[:2])
            engine.cache.improve()
