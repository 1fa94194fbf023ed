"""The smallest repairs that end an outage.

They are the minimal cut sets of another tree, whose components are repairs and whose top event is that
service is restored. It holds only the gates with a failed component under them, so it is small.
"""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.overlay import OWN
from faultrank.analysis.what_if import what_if
from faultrank.engine.approximation import Method
from faultrank.engine.cut_sets import CutSets
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.results import CERTAIN, Query
from faultrank.engine.structure.resting import Resting, is_failed
from faultrank.model import changes as ch
from faultrank.model.editing import EMPTY, reapply
from faultrank.model.errors import Reason, Refusal
from faultrank.model.model import Model
from faultrank.model.parts import HIDDEN, Gate, GateKind, State

_TRIED = 6
_LISTED = 3
_MOST_NODES = 200_000
_RESTORED = f"{HIDDEN}restored"
_REPAIR = f"{HIDDEN}repair"


class Repair(NamedTuple):
    components: list[str]
    changes: list[ch.Change]
    probability: float
    """The top event's, once they are repaired."""
    method: Method


class Repairs(NamedTuple):
    listed: list[Repair]
    """The smallest first, and of one size the safest."""
    are_smallest: bool


def repairing(model: Model, components: list[str]) -> list[ch.Change]:
    """Each gets its own chance back. Where that is 1 it gets 0, until someone knows better."""
    changes: list[ch.Change] = []
    for name in components:
        if model.components[name].state is State.FAILED:
            changes.append(ch.SetState(name, State.UNKNOWN))
        if not model.chance(name)[1]:
            changes.append(ch.SetProbabilities([name], [0.0]))
    return changes


def smallest_repairs(analyzer: Analyzer, top_event: str) -> Repairs:
    tree = _tree_of_repairs(analyzer.model, analyzer.resting(top_event), top_event)
    cache = analyzer.cache
    are_smallest = True
    try:
        budget = replace(cache.budget, diagram_nodes=_MOST_NODES, bracket_width=0)
        ranker = Engine(tree, DiagramCache(budget, cache.control)).ranker()
        likeliest = CutSets(ranker.tree, fix_states=False).most_probable()
        found = [names for names, _ in islice(likeliest, _TRIED)]
    except Refusal as refused:
        if refused.item != "diagram_nodes":
            raise
        found = [_irredundant(tree, cache)]
        are_smallest = False
    tried = (_tried(analyzer, top_event, names) for names in found if names)
    listed = sorted(filter(None, tried), key=_best_first)
    return Repairs(listed[:_LISTED], are_smallest)


def _best_first(repair: Repair) -> tuple[int, float, list[str]]:
    return len(repair.components), float(f"{repair.probability:.9e}"), repair.components


def _tree_of_repairs(source: Model, resting: Resting, top_event: str) -> Model:
    definitions: list[ch.Change] = [
        ch.AddGate(_RESTORED, Gate(GateKind.NOT, (top_event,))),
        ch.SetTopEvents((_RESTORED,)),
    ]
    seen = {top_event}
    stack = [top_event]
    while stack:
        name = stack.pop()
        standing = resting.standing(name)
        component = name.removesuffix(OWN)
        if standing.failed and (gate := resting.model.gates.get(name)):
            definitions.append(ch.AddGate(name, gate))
            stack += sorted(set(gate.inputs) - seen)
            seen.update(gate.inputs)
        elif standing.failed and component in source.components and is_failed(source, component):
            # With nearly equal probabilities the likeliest sets are the smallest, and then the safest.
            failed, works = source.chance(component)
            fails_again = failed if works else 0.0
            definitions.append(ch.AddComponent(component + _REPAIR, 0.5 - fails_again / 1000))
            definitions.append(ch.AddGate(name, Gate(GateKind.NOT, (component + _REPAIR,))))
        else:
            definitions.append(ch.AddHouseEvent(name, standing.has_occurred))
    tree, _ = reapply(EMPTY, definitions, 0.0)
    return tree


def _irredundant(tree: Model, cache: DiagramCache) -> list[str]:
    """Repair everything, and then leave out one by one what is not needed."""
    repairs = sorted(tree.components)
    tree, _ = reapply(tree, [ch.SetProbabilities(repairs, [1.0] * len(repairs))], 0.0)
    resting = Resting(tree, cache.control)
    needed = []
    for name in repairs:
        cache.control.checkpoint("Finding a repair")
        resting.advance(*reapply(resting.model, [ch.SetProbabilities([name], [0.0])], 0.0))
        if not resting.standing(_RESTORED).has_occurred:
            resting.advance(*reapply(resting.model, [ch.SetProbabilities([name], [1.0])], 0.0))
            needed.append(name)
    return needed


def _tried(analyzer: Analyzer, top_event: str, repairs: list[str]) -> Repair | None:
    """None if the model itself does not bear it out, as where the order of failures matters."""
    components = [name.removesuffix(_REPAIR) for name in repairs]
    changes = repairing(analyzer.model, components)
    try:
        after = what_if(analyzer, changes, Query("birnbaum", 0, top_event))
    except Refusal as refused:
        if refused.reason is Reason.LIMIT_EXCEEDED:
            raise
        return None
    if after.top_probability >= CERTAIN:
        return None
    return Repair(components, changes, after.top_probability, after.method)
