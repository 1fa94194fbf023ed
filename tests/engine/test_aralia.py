import json
import os
from pathlib import Path

import pytest

from faultrank.engine.budget import Budget
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.engine.results import Query
from tests.support.checks import close
from tests.support.models import read_file
from tests.support.running import faultrank_json

_FILE = Path(os.environ.get("FAULTRANK_CORPUS", "unset")) / "expected.json"
EXPECTED = json.loads(_FILE.read_text()) if _FILE.exists() else {"absent": {"log10_spectral": {}}}
WITH_SPECTRUM = [tree for tree in EXPECTED if "log10_spectral" in EXPECTED[tree]]


@pytest.mark.parametrize("tree", EXPECTED)
def test_top_probability_and_birnbaum_through_the_command(corpus, tree):
    result, expected = (
        faultrank_json("analyze", corpus / f"{tree}.xml", "--by", "birnbaum"),
        EXPECTED[tree],
    )
    assert (result["top_probability"], result["method"]) == (
        close(expected["top_probability"]),
        "exact",
    )
    assert {c["name"]: c["birnbaum"] for c in result["components"]} == {
        name: close(value) for name, value in expected["birnbaum"].items()
    }


@pytest.mark.parametrize("tree", WITH_SPECTRUM)
def test_spectral_sensitivity_is_exact_within_the_default_budget(corpus, tree):
    ranking = Engine(read_file(corpus / f"{tree}.xml")).ranking(Query())
    assert ranking.figures["spectral"].method == "exact"
    found = {
        n: log if log is None else 10**log
        for n, log in zip(ranking.names, ranking.log10_spectral, strict=True)
    }
    expected = EXPECTED[tree]["log10_spectral"]
    assert found == {
        name: None if log is None else close(10**log, 1e-6) for name, log in expected.items()
    }


@pytest.mark.parametrize("tree", ["baobab1", "baobab3", "das9207", "das9601", "isp9603"])
def test_past_the_budget_it_is_within_one_percent_with_the_same_top_ten(corpus, tree):
    ranking = Engine(
        read_file(corpus / f"{tree}.xml"), DiagramCache(Budget(spectral_pairs=1000))
    ).ranking(Query(top=10))
    assert ranking.figures["spectral"].method == ("sampled" if tree == "das9601" else "estimated")
    expected = {
        name: 10**log for name, log in EXPECTED[tree]["log10_spectral"].items() if log is not None
    }
    assert ranking.figures["spectral"].values == [
        close(expected[name], 0.01) for name in ranking.names
    ]
    assert min(expected[name] for name in ranking.names) >= sorted(expected.values())[-10] * (
        1 - 1e-9
    )
