"""Severities through votes and parities, against their definition and at a width that once stalled."""

import math
import random
from fractions import Fraction
from itertools import product

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.severity import severities
from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from tests.support.checks import close


def passed_down(probabilities, formula, fixed=None):
    text = f"components: {probabilities}\ngates:\n  top: {formula}\n"
    model, _ = read_model([Source("m.yaml", text.encode())])
    return severities(Analyzer(model), fixed)[0]


@pytest.mark.parametrize("needed", [1, 2, 4, 7, "xor"])
def test_each_input_gets_the_probability_of_the_gate_given_that_input(needed):
    rng = random.Random(needed)
    probabilities = {f"c{i}": rng.choice([0.0, 0.25, 0.25, rng.random()]) for i in range(7)}
    names = list(probabilities)
    formula = {"xor": names} if needed == "xor" else {"at_least": needed, "of": names}
    found = passed_down(probabilities, formula)
    for name in names:
        others = [Fraction(p) for other, p in probabilities.items() if other != name]
        expected = sum(
            math.prod(p if failed else 1 - p for p, failed in zip(others, state, strict=True))
            for state in product((0, 1), repeat=len(others))
            if (sum(state) % 2 == 0 if needed == "xor" else sum(state) + 1 >= needed)
        )
        assert found[name] == close(expected)


def test_a_vote_of_thousands():
    """A cubic method needs 10**10 steps for this."""
    probabilities = {f"c{i}": 0.1 for i in range(3000)}
    found = passed_down(probabilities, {"at_least": 1500, "of": list(probabilities)}, fixed=0.5)
    expected = Fraction(sum(math.comb(2999, k) for k in range(1499, 3000)), 2**2999)
    assert [found[name] for name in probabilities] == [close(expected)] * 3000
