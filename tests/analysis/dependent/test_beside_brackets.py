"""Components that are not independent, in a cluster that is approximated."""

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.status import status
from faultrank.engine.budget import Budget
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.results import Query
from tests.support import fleets
from tests.support.checks import close

MEASURES = ("birnbaum", "criticality", "improvement_potential", "diagnostic", "conditional", "rrw")


def cooled(seed, state, *, is_fatal):
    """The loss of cooling takes everything down, or else two hosts."""
    document = fleets.native(fleets.generate(9, 12, seed=seed, state=state))
    document["components"] |= {"pump": {"rate": 1e-5}, "standby": {"rate": 2e-5}}
    gates = document["gates"]
    gates["cooling"] = {"cold_spare": ["pump", "standby"]}
    for name in ["call0"] if is_fatal else ["host1", "host2"]:
        gates[name] = {"or": [*gates[name]["or"], "cooling"]}
    return fleets.model_of_document(document)


def bracketed(model):
    return Analyzer(model, DiagramCache(Budget(diagram_nodes=200)))


@pytest.mark.parametrize("is_fatal", [True, False])
@pytest.mark.parametrize(("seed", "state"), [*enumerate(["calm", "node", "zone", "degraded"])])
def test_the_intervals_of_spares_hold_their_exact_values(seed, state, is_fatal):
    model = cooled(seed, state, is_fatal=is_fatal)
    query = Query("birnbaum", also=MEASURES, only=("pump", "standby"))
    exact = Analyzer(model, DiagramCache(Budget(bracket_width=0))).ranking(query)
    estimated = bracketed(model).ranking(query)
    assert (exact.method, estimated.method) == ("exact", "estimated")
    for measure in MEASURES:
        figures = estimated.figures[measure]
        truths = exact.figures[measure].values
        assert figures.values == [close(truth, 0.05) for truth in truths]
        for truth, (low, high) in zip(truths, figures.intervals, strict=True):
            assert low - 1e-9 * truth <= truth <= high + 1e-9 * truth


def test_a_spare_can_be_the_leading_cause():
    found = status(bracketed(cooled(0, "calm", is_fatal=True)), "")
    assert found.ranking.method == "estimated"
    assert found.leading_cause.name in ("pump", "standby")


def test_no_leading_cause_is_named_while_a_group_has_no_figures():
    document = fleets.native(fleets.generate(9, 12))
    members = ["node0", "node1", "node2"]
    failures = [[name] for name in members] + [members[:2], members]
    outcomes = [{"failed": failed, "probability": 0.01} for failed in failures]
    outcomes.append({"failed": [], "probability": 0.95})
    document["components"] |= {"node0": 0.03, "node1": 0.03, "node2": 0.02}
    document["dependent_groups"] = {"rack": {"members": members, "outcomes": outcomes}}
    model = fleets.model_of_document(document)
    assert status(Analyzer(model), "").leading_cause.name in members
    sampled = Analyzer(model, DiagramCache(Budget(diagram_nodes=50, bracket_width=0, samples=2000)))
    found = status(sampled, "")
    assert (found.ranking.method, found.leading_cause.name) == ("sampled", "")
