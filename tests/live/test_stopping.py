"""An engine that is stopped at any of its checkpoints answers afterwards as a fresh one does."""

import asyncio
import threading

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.what_if import what_if
from faultrank.engine.budget import Budget, Cancelled, Control, Job
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.results import Query
from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from faultrank.live.runtime import Runtime
from faultrank.model.changes import SetProbabilities
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support.checks import close

DEPENDENT = b"""
mission_time: 100
components: {a: {rate: 0.002}, b: {rate: 0.003}, c: 0.1, power: {probability: 0.01, fails: [c]}}
gates: {top: {or: [first, c]}, first: {pand: [a, b]}}
"""
MEASURES = ("birnbaum", "spectral", "raw")
CASES = {
    "exact": (tangle(), Budget(), (*MEASURES, "fussell_vesely")),
    "estimated": (tangle(), Budget(spectral_pairs=10, samples=1000, bracket_width=0), MEASURES),
    "sampled": (tangle(), Budget(diagram_nodes=10, samples=1000, bracket_width=0), MEASURES),
    "bracketed": (tangle(components=60), Budget(diagram_nodes=100, samples=1000), MEASURES),
    "dependent": (read_model([Source("m.yaml", DEPENDENT)])[0], Budget(), ("birnbaum", "raw")),
}


def stops_at(checkpoint, analyzer, changes, query):
    """Whether the what-if reached that many checkpoints."""
    job, seen = Job(), []

    def count(activity):
        seen.append(activity)
        job.abandoned = len(seen) >= checkpoint

    job.abandoned = checkpoint == 0
    analyzer.cache.control.report = count
    try:
        job.run(lambda: what_if(analyzer, changes, query))
    except Cancelled:
        return True
    return False


@pytest.mark.parametrize("case", CASES)
def test_a_stopped_engine_stays_right(case):
    model, budget, measures = CASES[case]
    query = Query(measures[0], None, "", measures[1:])
    fresh = Analyzer(model, DiagramCache(budget)).ranking(query)
    changes = [SetProbabilities([max(model.components)], [0.02])]
    checkpoint = 0
    while stops_at(
        checkpoint, analyzer := Analyzer(model, DiagramCache(budget, Control())), changes, query
    ):
        after = analyzer.ranking(query)
        assert (after.names, after.method) == (fresh.names, fresh.method)
        for measure in measures:
            assert after.figures[measure].values == [*map(close, fresh.figures[measure].values)]
        checkpoint += 1 + checkpoint // 4
    assert checkpoint > 0


def test_a_thread_that_outlives_the_shutdown_leaves_no_unread_error():
    release = threading.Event()

    def stop_late():
        release.wait()
        raise Cancelled

    async def shut_down():
        runtime = Runtime(store=None)
        running = runtime.in_thread(stop_late)
        await runtime.close(grace=0)
        release.set()
        await asyncio.wait([running])
        return running

    assert asyncio.run(shut_down()).cancelled()
