"""The rules of the memory budget, with a gauge that the test sets."""

import threading
import tracemalloc

import pytest

from faultrank.engine.budget import Budget, Control, Job
from faultrank.engine.diagrams import building
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.memory import Claim, Memory
from faultrank.engine.results import Query
from faultrank.model.errors import Refusal
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support.checks import close

MB = 1_000_000


def test_a_claim_goes_ahead_or_waits_or_is_refused():
    memory = Memory(3000 * MB, lambda: 1000 * MB)
    held, waiting = Claim(memory, "one"), Claim(memory, "another")
    assert held.try_resize(1500 * MB)
    assert waiting.try_resize(400 * MB)
    assert not waiting.try_resize(1000 * MB)
    assert waiting.size == 0
    with pytest.raises(Refusal, match=r"a third needs .* \(max_memory_bytes\)"):
        Claim(memory, "a third").try_resize(4000 * MB)
    held.release()
    assert waiting.try_resize(1000 * MB)


def test_a_small_claim_needs_room_but_waits_for_no_other():
    used = [0]
    memory = Memory(100 * MB, lambda: used[-1])
    assert Claim(memory, "large").try_resize(100 * MB)
    assert Claim(memory, "small").try_resize(MB)
    used.append(100 * MB)
    assert not Claim(memory, "small").try_resize(MB)


def test_a_shortage_asks_for_relief_before_it_refuses():
    used = [90 * MB]
    memory = Memory(100 * MB, lambda: used[-1])
    memory.on_shortage = lambda: used.append(10 * MB)
    claim = Claim(memory, "work")
    assert not claim.try_resize(50 * MB)
    assert claim.try_resize(50 * MB)


def test_a_diagram_that_memory_cannot_hold_is_sampled():
    """Neither nodes nor time are limited, so only the memory can end the build."""
    budget = Budget(diagram_nodes=2**30, build_seconds=1e6, bracket_width=0, samples=2000)
    engine = Engine(tangle(components=300), DiagramCache(budget, Control()))
    memory = Memory(50 * MB)
    ranking = Job(memory).run(lambda: engine.ranking(Query("birnbaum", 3)))
    assert ranking.method == "sampled"
    assert Claim(memory, "all of it").try_resize(50 * MB)


class Turns(threading.Semaphore):
    """Makes the first build wait once, and notes the memory that it holds meanwhile."""

    def __init__(self):
        super().__init__()
        self.held_at_each_try = []

    def acquire(self, *arguments, **options):
        self.held_at_each_try.append(tracemalloc.get_traced_memory()[0])
        return len(self.held_at_each_try) > 1 and super().acquire(*arguments, **options)


def test_a_build_that_waits_for_its_turn_holds_no_nodes_and_then_starts_over(monkeypatch):
    model = tangle(components=60)
    query = Query("birnbaum", 3)
    budget = Budget(bracket_width=0)
    expected = Engine(model, DiagramCache(budget)).ranking(query)
    for heat in ("_FIRST_HEAT", "_SECOND_HEAT", "_SEMIFINAL"):
        monkeypatch.setattr(building, heat, 2**14)  # So that a quick build counts as large.
    turns = Turns()
    tracemalloc.start()
    try:
        ranking = Engine(model, DiagramCache(budget, Control(large_builds=turns))).ranking(query)
    finally:
        tracemalloc.stop()
    before, waiting = turns.held_at_each_try
    assert waiting < before / 2
    assert (ranking.method, ranking.names) == ("exact", expected.names)
    assert ranking.top_probability == close(expected.top_probability)
