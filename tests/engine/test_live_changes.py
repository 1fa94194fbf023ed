import random

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from benchmarks.architectures import architecture, replica
from faultrank.engine.budget import Cancelled, Control
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.measures import USUAL_MEASURES
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.parts import State
from tests.support.checks import (
    assert_matches_fresh,
    assert_matches_oracle,
    assert_spectrum_matches_oracle,
)
from tests.support.models import gate, model_of, random_batch, random_model, try_changes

SEEDS = st.integers(0, 2**32)


class LiveEngine(RuleBasedStateMachine):
    @initialize(seed=SEEDS)
    def start(self, seed):
        self.engine = Engine(random_model(seed, components=5, gates=5))

    def component(self, index):
        names = sorted(self.engine.model.components)
        return names[index % len(names)]

    @rule(
        index=st.integers(0, 7),
        p=st.sampled_from([0.0, 1.0, 0.5, 1e-12, 0.999999]) | st.floats(1e-9, 1),
    )
    def set_probability(self, index, p):
        assert try_changes(self.engine, [ch.SetProbabilities([self.component(index)], [p])])

    @rule(index=st.integers(0, 7), state=st.sampled_from(State))
    def set_state(self, index, state):
        assert try_changes(self.engine, [ch.SetState(self.component(index), state)])

    @rule(seed=SEEDS, batches=st.integers(1, 4))
    def edit(self, seed, batches):
        rng = random.Random(seed)
        for _ in range(batches):
            try_changes(self.engine, random_batch(rng, self.engine.model, most=7))

    @invariant()
    def equals_the_truth_table(self):
        assert_matches_oracle(self.engine, top=2)
        assert_matches_oracle(self.engine)
        assert_spectrum_matches_oracle(self.engine, random.Random(0))


TestLiveEngine = LiveEngine.TestCase
TestLiveEngine.settings = settings(max_examples=40, stateful_step_count=20)


def mild(rng):
    return rng.uniform(0.01, 0.4)


@pytest.mark.parametrize("seed", range(6))
def test_edits_to_larger_models_equal_a_fresh_analysis(seed):
    rng = random.Random(seed)
    model = (
        architecture(150, seed=seed, racks=seed % 2)
        if seed < 4
        else random_model(seed, 40, 45, False, mild)
    )
    engine = Engine(model)
    for _ in range(50):
        for _ in range(rng.randint(1, 3)):
            try_changes(engine, random_batch(rng, engine.model, most=1000))
        assert_matches_fresh(engine, ("birnbaum", "diagnostic"))


def test_grouped_inputs_of_a_wide_gate_follow_edits_to_it():
    engine = Engine(architecture(300, racks=True))
    for batch in (
        [ch.UpdateGate("top", remove_inputs=("s3",))],
        [ch.UpdateGate("s12", add_inputs=("rack20",))],
        [ch.UpdateGate("top", add_inputs=("s3", "s21.config"))],
        [ch.RemoveGate("s4"), ch.AddComponent("s4", 0.25)],
        [ch.UpdateGate("top", kind=gate("and").kind)],
        [ch.UpdateGate("top", gate(3).kind, 3)],
    ):
        assert_matches_fresh(engine, top=40)
        assert try_changes(engine, batch)
    assert_matches_fresh(engine, top=40)


@pytest.mark.parametrize("racks", [False, True])
def test_a_change_touches_a_few_nodes_however_large_the_model(racks):
    engine = Engine(architecture(5000, racks=racks))
    query = Query("spectral", 10)
    engine.ranking(query)
    layer, cache = engine.ranker().layers.covariances, engine.cache
    built = cache.built

    try_changes(engine, [ch.SetProbabilities(["s77.app1"], [0.3])])
    engine.ranker()
    assert len(layer.pending) == 1
    engine.ranking(query)
    assert cache.built == built

    try_changes(engine, replica(77, 3))
    engine.ranker()
    assert 0 < len(layer.pending) < 200
    engine.ranking(query)
    assert cache.built <= built + 3
    assert_matches_fresh(engine, top=10)


def test_ranking_by_birnbaum_does_no_spectral_work():
    engine = Engine(architecture(100))
    engine.ranking(Query("birnbaum"))
    ranker = engine.ranker()
    assert vars(ranker.layers).keys() == {"tree", "actual"}
    assert all(shape.diagram.pairs is None for shape in ranker.tree.shapes.values())


def test_ties_among_thousands_are_listed_by_name():
    names = [f"{prefix}{index}" for index in range(700) for prefix in ("z", "é", "a")]
    random.Random(1).shuffle(names)
    probabilities = {name: 1e-4 if name[0] != "a" else 1e-5 for name in names} | {"z699": 1e-3}
    ranking = Engine(model_of(probabilities, {"top": gate("or", *names)})).ranking(
        Query("criticality", 6)
    )
    assert ranking.names == ["z699", "z0", "z1", "z10", "z100", "z101"]
    assert ranking.ranks == [1, 2, 2, 2, 2, 2]


def test_cancelled_work_leaves_the_engine_usable():
    names = [f"c{index}" for index in range(60)]
    model = model_of(dict.fromkeys(names, 0.1), {"top": gate(30, *names)})
    control = Control()
    engine = Engine(model, DiagramCache(control=control))
    engine.ranking(Query("birnbaum"))
    control.cancelled = True
    with pytest.raises(Cancelled):
        engine.ranking(Query("spectral"))
    control.cancelled = False
    assert_matches_fresh(engine)


@pytest.mark.parametrize("measure", USUAL_MEASURES)
def test_the_first_few_are_the_start_of_the_whole_ranking(measure):
    rng, engine = random.Random(measure), Engine(architecture(1500))
    for step in range(25):
        for _ in range(3):
            try_changes(
                engine,
                random_batch(rng, engine.model, most=9999)
                if step % 3
                else [ch.SetProbabilities([f"s{rng.randrange(150)}.store1"], [rng.random()])],
            )
        few, whole = engine.ranking(Query(measure, 7)), engine.ranking(Query(measure))
        assert (few.names, few.ranks) == (whole.names[:7], whole.ranks[:7])
