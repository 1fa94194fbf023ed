"""The cost of "did you mean" is counted in comparisons, which are what is slow."""

import difflib

import pytest

from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Refusal, suggestion
from faultrank.model.records.kinds import Estimate
from tests.support.models import gate, model_of

NAMES = [f"rack{at // 100}/Pump_{at:05}" for at in range(20_000)]
STALE = [f"{name}x" for name in NAMES[:2_000]]


@pytest.fixture(scope="module")
def large():
    model = model_of(dict.fromkeys(NAMES, 0.1), {"top": gate("or", *NAMES)})
    return apply(model, [ch.AddParameter(name, 0.1) for name in NAMES[:2_000]])[0]


@pytest.mark.parametrize(
    "typed",
    ["rack123/pump_12345", "rakc123/Pump_12345", "rack123/Pmp_12345", "rack123/Pump_12345x"],
)
def test_a_slip_is_found_among_many_like_names(typed):
    assert suggestion(typed, NAMES) == "; did you mean 'rack123/Pump_12345'?"


@pytest.mark.parametrize("typed", ["", "valve", "\n", "x" * 10_000], ids=len)
def test_nothing_is_suggested_for_a_name_like_no_other(typed):
    assert suggestion(typed, NAMES) == ""


@pytest.mark.parametrize(
    "batch",
    [
        [ch.SetProbabilities(STALE, [0.5] * len(STALE))],
        [ch.SetParameter(name, 0.5) for name in STALE],
        [ch.SetChance(name, stale) for name, stale in zip(NAMES, STALE, strict=False)],
        [ch.DescribeComponent(NAMES[0], fails=tuple(STALE))],
        [ch.Put(Estimate(name, 1.0, 1.0)) for name in STALE],
        [ch.AddGate("new", gate("or", *STALE))],
        [ch.SetTopEvents(tuple(STALE))],
    ],
    ids=["components", "parameters", "laws", "victims", "records", "inputs", "top events"],
)
def test_many_unknown_names_take_few_comparisons(large, batch, monkeypatch):
    compared = []
    compare = difflib.SequenceMatcher.set_seq1

    def counted(matcher, name):
        compared.append(name)
        assert len(compared) < 300
        compare(matcher, name)

    monkeypatch.setattr(difflib.SequenceMatcher, "set_seq1", counted)
    with pytest.raises(Refusal, match="did you mean") as caught:
        apply(large, batch)
    assert len(caught.value.problems) == len(STALE)
