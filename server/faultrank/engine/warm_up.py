"""Compiling the kernels, or loading them from their cache, before an incident needs them."""

from faultrank.engine.budget import Budget
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.measures import USUAL_MEASURES
from faultrank.engine.ranking.top_k import Shortlist
from faultrank.engine.results import Query
from faultrank.model.changes import AddComponent, AddGate, SetTopEvents
from faultrank.model.editing import build
from faultrank.model.parts import Gate, GateKind


def warm_up(*, approximations: bool = False) -> None:
    """Use each kernel once; those for modules past the budget only if asked."""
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
