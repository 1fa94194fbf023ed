"""An input that alone brings the top event about is taken out of the gates that share it."""

import random

import pytest

from faultrank.engine.engine import Engine
from faultrank.engine.structure import decompose
from tests.support.checks import assert_matches_oracle, assert_spectrum_matches_oracle
from tests.support.models import gate, model_of, random_gate


@pytest.mark.parametrize("seed", range(80))
def test_it_changes_no_figure(monkeypatch, seed):
    monkeypatch.setattr(decompose, "_WIDESPREAD", 2)
    rng = random.Random(seed)
    feeds = ["power", "cooling"]
    gates = {
        f"unit{at}": gate("or", f"own{at}", *rng.sample(feeds, rng.choice([0, 1, 2, 2])))
        for at in range(5)
    }
    for at in range(3):
        gates[f"g{at}"] = random_gate(rng, list(gates), coherent=seed % 2)
    gates["top"] = gate(rng.choice(["or", "and", 2]), "g0", "g1", "g2")
    names = [*feeds, *(f"own{at}" for at in range(5))]
    engine = Engine(model_of({name: rng.uniform(0.01, 0.4) for name in names}, gates))
    assert_matches_oracle(engine)
    assert_spectrum_matches_oracle(engine, rng)


def test_services_on_one_power_feed_are_small_modules_again():
    probabilities = {"power": 1e-4}
    gates = {}
    for service in range(100):
        for replica in "ab":
            probabilities[f"own{service}{replica}"] = 0.01
            gates[f"replica{service}{replica}"] = gate("or", f"own{service}{replica}", "power")
        gates[f"service{service}"] = gate("and", f"replica{service}a", f"replica{service}b")
    gates["top"] = gate("or", *(f"service{service}" for service in range(100)))
    tree = Engine(model_of(probabilities, gates)).ranker().tree
    assert tree.nodes["inputs"].max() <= decompose.FAN_IN
