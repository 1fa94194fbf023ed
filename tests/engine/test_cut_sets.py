import math
import random

import pytest

from faultrank.engine.cut_sets import CutSets
from faultrank.engine.engine import Engine
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.parts import State
from tests.support.checks import close
from tests.support.models import random_model, read_file, values
from tests.support.oracle import Oracle
from tests.support.running import DATA, faultrank_json, needs
from tests.support.scram import scram

COHERENT = [
    "baobab1",
    "baobab2",
    "baobab3",
    "chinese",
    "das9201",
    "das9202",
    "das9203",
    "das9204",
    "das9205",
]
COHERENT += [
    "das9206",
    "das9207",
    "das9208",
    "edf9205",
    "ftr10",
    "isp9601",
    "isp9603",
    "isp9605",
    "isp9606",
]


def minimal(table, names):
    failing = [state for state, fails in enumerate(table) if fails]
    least = (s for s in failing if not any(other != s and other & s == other for other in failing))
    return [sorted(name for at, name in enumerate(names) if state >> at & 1) for state in least]


@pytest.mark.parametrize("seed", range(80))
def test_cut_sets_and_fussell_vesely_agree_with_enumeration(seed):
    model = random_model(seed, 8, 8, seed % 2)
    if seed % 3 == 0:
        model = apply(
            model, [ch.SetState("c1", random.Random(seed).choice([State.FAILED, State.WORKING]))]
        )[0]
    oracle, found = Oracle(model), CutSets(Engine(model).ranker().tree, fix_states=True)
    expected, listed = minimal(oracle.free_table, oracle.free), list(found.most_probable())
    assert (found.count(), sorted(names for names, _ in listed)) == (
        len(expected),
        sorted(expected),
    )
    assert [p for _, p in listed] == [
        close(p)
        for p in sorted((math.prod(oracle.p[n] for n in s) for s in expected), reverse=True)
    ]
    assert found.single_points() == sorted(s[0] for s in expected if len(s) == 1)

    weights, top = oracle._weights(oracle.p.values()), oracle.probability()
    masks = [
        (s, sum(1 << oracle.names.index(n) for n in s)) for s in minimal(oracle.table, oracle.names)
    ]
    for name, value in values(model, "fussell_vesely").items():
        union = sum(
            w
            for state, w in enumerate(weights)
            if any(name in s and state & m == m for s, m in masks)
        )
        assert value == close(union / top if top else None)


def test_three_definitions_are_three_numbers():
    model = read_file(DATA / "cases/fv_definitions.xml")
    found = [
        values(model, measure)["cache_hot"]
        for measure in ("criticality", "fussell_vesely", "diagnostic")
    ]
    assert found == [close(0.024 / 0.224), close(0.03 / 0.224), close(0.144 / 0.224)]


@needs("scram")
@pytest.mark.parametrize("tree", COHERENT)
def test_counts_equal_scram_s(corpus, tree):
    expected = int(
        scram(corpus / f"{tree}.xml", "-l", 100).find(".//sum-of-products").get("products")
    )
    assert (
        CutSets(Engine(read_file(corpus / f"{tree}.xml")).ranker().tree, fix_states=True).count()
        == expected
    )


def test_das9209_is_counted_without_being_listed(corpus):
    found = faultrank_json("cut-sets", corpus / "das9209.xml", "--top", 3)
    assert (found["count"], len(found["cut_sets"])) == (82_000_000_000, 3)
