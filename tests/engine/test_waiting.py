"""A job that waits for another's build can be abandoned."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from faultrank.engine.budget import Cancelled, Job, JobState
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.results import Query
from tests.support.checks import close
from tests.support.models import read
from tests.support.running import eventually


def test_an_abandoned_job_does_not_wait_out_a_build_on_another_thread():
    cache = DiagramCache()
    engine = Engine(read("components: {a: 0.5, b: 0.5}\ngates: {t: a and b}"), cache)
    [shape, *_] = engine.ranker().tree.shapes.values()
    assert shape.diagram is None
    job = Job()
    with ThreadPoolExecutor(1) as thread, shape.building:
        waiting = thread.submit(job.run, lambda: cache.diagram(shape))
        eventually(lambda: job.state is JobState.WAITING_TO_BUILD, 10)
        job.abandoned = True
        with pytest.raises(Cancelled):
            waiting.result(30)
    assert engine.ranking(Query("birnbaum")).top_probability == close(0.25)
