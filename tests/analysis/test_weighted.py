"""The leaders of a weighted ranking, on models too large for the heads to hold every component."""

import random

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.editing import apply, build
from tests.support.checks import close
from tests.support.models import gate

PARTS = 60


def overlapping_tops(rng):
    """Small parts, each under some of the top events. Few distinct probabilities make many ties."""
    choices = [rng.uniform(1e-4, 1e-2) for _ in range(rng.choice([1, 2, 200]))]
    tops = {f"top{number}": [] for number in range(rng.randint(2, 4))}
    sharing = rng.choice([0, 0.05, 0.5, 1])
    kinds = rng.choice([["or"], ["and", "or", 2], ["and", "or", "xor"]])
    definitions = []
    for part in range(PARTS):
        names = [f"{rng.randrange(1000):03}-{part}-{at}" for at in range(3)]
        definitions += [ch.AddComponent(name, rng.choice(choices)) for name in names]
        definitions.append(ch.AddGate(f"part{part}", gate(rng.choice(kinds), *names)))
        for at, inputs in enumerate(tops.values()):
            if at == part % len(tops) or rng.random() < sharing:
                inputs.append(f"part{part}")
    definitions += [ch.AddGate(top, gate("or", *inputs)) for top, inputs in tops.items()]
    if "xor" in kinds:  # Its values cancel those of the first top event.
        definitions.append(ch.AddGate("opposite", gate("not", "top0")))
        tops["opposite"] = []
    return build([*definitions, ch.SetTopEvents(tuple(tops))])


@pytest.mark.parametrize("seed", range(60))
def test_the_leaders_are_the_start_of_the_full_ranking(seed):
    rng = random.Random(seed)
    analyzer = Analyzer(overlapping_tops(rng))
    for by in ("birnbaum", "criticality", "spectral"):
        name = rng.choice(sorted(analyzer.model.components))
        analyzer.advance(*apply(analyzer.model, [ch.SetProbabilities([name], [0.02])]))
        full = analyzer.ranking(Query(by, weighted=True))
        count = rng.choice([1, 3, 10])
        leaders = analyzer.ranking(Query(by, count, weighted=True))
        assert leaders.component_count == len(full.names) == 3 * PARTS
        assert (leaders.names, leaders.ranks) == (full.names[:count], full.ranks[:count])
        assert leaders.figures[by].values == [*map(close, full.figures[by].values[:count])]


@pytest.mark.parametrize("probability", [lambda at: 1e-4, lambda at: 1e-4 + at * 1e-9])
def test_flat_rankings_of_separate_top_events_are_not_read_to_the_end(monkeypatch, probability):
    names = [f"c{at}" for at in range(2000)]
    tops = [ch.AddGate(f"top{at}", gate("or", *names[at::4])) for at in range(4)]
    components = [ch.AddComponent(name, probability(at)) for at, name in enumerate(names)]
    analyzer = Analyzer(
        build([*components, *tops, ch.SetTopEvents(tuple(top.name for top in tops))])
    )
    listed = []

    def counted(query, own=analyzer.ranking):
        ranking = own(query)
        listed.extend(ranking.names)
        return ranking

    monkeypatch.setattr(analyzer, "ranking", counted)
    assert len(analyzer.ranking(Query("criticality", 10, weighted=True)).names) == 10
    assert len(listed) < 100


@pytest.mark.parametrize("top_count", [1, 2])
def test_figures_that_underflow_keep_their_order_and_get_a_true_note(top_count):
    names = [f"c{at:03}" for at in range(400)]
    tops = [ch.AddGate(f"top{at}", gate("and", *names[at::2])) for at in range(top_count)]
    components = [ch.AddComponent(name, 0.01 - at // 40 * 1e-4) for at, name in enumerate(names)]
    analyzer = Analyzer(
        build([*components, *tops, ch.SetTopEvents(tuple(top.name for top in tops))])
    )
    for by in ("birnbaum", "criticality"):
        full = analyzer.ranking(Query(by, weighted=True))
        assert analyzer.ranking(Query(by, 3, weighted=True)).names == full.names[:3]
    assert "too rare for this method" in full.notes[-1]
