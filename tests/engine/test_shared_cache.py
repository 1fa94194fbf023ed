"""Several engines and a sifting thread on one cache, as a live model has them."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from faultrank.engine.diagrams import bdd
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support import fleets
from tests.support.checks import assert_matches_fresh
from tests.support.models import try_changes


def together(*jobs):
    with ThreadPoolExecutor(len(jobs)) as pool:
        for future in [pool.submit(job) for job in jobs]:
            future.result()


def test_an_array_whose_address_a_tree_holds_is_never_replaced(monkeypatch):
    pair_graph = bdd.pair_graph
    calls = []

    def slowly(*arguments):
        calls.append(None)
        time.sleep(0.05 * len(calls))
        return pair_graph(*arguments)

    cache = DiagramCache()
    engines = [Engine(tangle(components=12), cache) for _ in range(2)]
    for engine in engines:
        engine.ranking(Query("birnbaum"))
    monkeypatch.setattr(bdd, "pair_graph", slowly)
    together(*(lambda engine=engine: engine.ranking(Query("spectral")) for engine in engines))
    for engine in engines:
        tree = engine.ranker().tree
        for module in tree.shapes:
            assert tree.nodes["pairs"][module] == tree.diagram(module).pairs.ctypes.data


@pytest.mark.parametrize(
    "model", [tangle(1, components=20), fleets.fleet_model(45, 60)], ids=["diagram", "bracket"]
)
def test_engines_that_edit_and_rank_at_once_each_equal_a_fresh_one(model):
    cache = DiagramCache()
    done = threading.Event()

    def rank(seed):
        rng = random.Random(seed)
        engine = Engine(model, cache)
        names = sorted(model.components)
        gates = sorted(name for name in model.gates if name.startswith("cut") or ".replica" in name)
        for _ in range(8):
            # Few gates and inputs to choose from, so that the threads meet on the same shapes.
            edit = ch.UpdateGate(rng.choice(gates[:2]), add_inputs=(rng.choice(names[:2]),))
            drift = ch.SetProbabilities([rng.choice(names)], [rng.uniform(0.001, 0.01)])
            assert try_changes(engine, [rng.choice([edit, drift])])
            assert_matches_fresh(engine, rng.sample(["spectral", "birnbaum", "rrw"], 2), top=5)

    def sift():
        while not done.wait(0.005):
            cache.improve()

    def rank_on_threads():
        try:
            together(*(lambda seed=seed: rank(seed) for seed in range(4)))
        finally:
            done.set()

    together(rank_on_threads, sift)
