import json
import math
import random

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.errors import Refusal
from faultrank.model.parts import GateKind, State, law_of_rate
from tests.support.checks import close
from tests.support.models import random_model, read, top_probability, try_changes, values
from tests.support.running import DATA


def dft(text, hours=1.0):
    return read(text, "m.dft", parameters={"mission_time": hours})


def random_tree(seed):
    """Spares have no other user but spare gates, as Storm requires."""
    rng, lines, count = random.Random(seed), [], iter(range(99))

    def event():
        lines.append(
            f"e{(at := next(count))} lambda={rng.uniform(0.2, 1.5):.3f} dorm={rng.choice([0, 0.3, 1])};"
        )
        return f"e{at}"

    def gate(kind, *inputs):
        lines.append(f"g{(at := next(count))} {kind} {' '.join(inputs)};")
        return f"g{at}"

    plain = [event() for _ in range(3)]
    pool, spare = list(plain), rng.choice(["wsp", "csp", "hsp"])
    if seed % 4 == 0:
        shared = event()
        pool += [gate(spare, event(), shared), gate(spare, event(), shared)]
    elif seed % 4 == 1:
        pool.append(
            gate(spare, event(), gate(rng.choice(["and", "or"]), event(), event()), event())
        )
    elif seed % 4 == 2:
        gate("fdep", rng.choice([event, lambda: plain[1]])(), plain[0])
    else:
        gate("seq", *rng.sample(plain, 2))
    for _ in range(3):
        kind = rng.choice(["pand", "pand", "por", "and", "or", "2of3"])
        pool.append(gate(kind, *rng.sample(pool, 3 if kind == "2of3" else 2)))
    top = gate(
        rng.choice(["and", "or", "or", "pand"]),
        *[g for g in pool[3:] if sum(f" {g} " in f"{s[:-1]} " for s in lines) == 0],
        plain[2],
    )
    return f"toplevel {top};\n" + "\n".join(lines) + "\n"


def by_storm(text, folder):
    stormpy = pytest.importorskip("stormpy")
    storm = pytest.importorskip("stormpy.dft")
    (folder / "m.dft").write_text(text)
    tree = storm.prepare_for_analysis(storm.load_dft_galileo_file(str(folder / "m.dft")))
    return storm.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1 "failed"]'))[0]


@pytest.mark.parametrize("seed", range(60))
def test_random_trees_agree_with_storm(seed, tmp_path):
    expected = by_storm(text := random_tree(seed), tmp_path)
    ranking = Analyzer(dft(text)).ranking(Query("diagnostic", also=("birnbaum",)))
    assert (ranking.top_probability, ranking.method) == (close(expected, 1e-6), "exact"), text
    if expected and "e0" in ranking.names:
        top, rest = text.removeprefix("toplevel ").split(";", 1)
        both = by_storm(f"toplevel both;\nboth and {top} e0;{rest}", tmp_path)
        diagnostic = ranking.figures["diagnostic"].values[ranking.names.index("e0")]
        assert diagnostic == close(both / expected, 1e-6), text


def figures_or_refusal(analyzer, query):
    try:
        ranking = analyzer.ranking(query)
    except Refusal as refusal:
        return {"refused": len(str(refusal))}
    found = {"top": ranking.top_probability}
    for measure, column in ranking.figures.items():
        found |= {(measure, n): v for n, v in zip(ranking.names, column.values, strict=True)}
    return found


@pytest.mark.parametrize("seed", [*range(24), 86, 110, 122, 130])
def test_a_live_dynamic_tree_equals_a_fresh_one(seed):
    rng, analyzer = random.Random(seed), Analyzer(dft(random_tree(seed)))
    query = Query("birnbaum", also=("diagnostic",))

    for _ in range(8):
        component = rng.choice(sorted(analyzer.model.components))
        gate = rng.choice(sorted(analyzer.model.gates))
        changes = [
            ch.SetChance(component, law_of_rate(rng.uniform(0.1, 2))),
            ch.SetProbabilities([component], [0.3]),
            ch.SetState(component, rng.choice(list(State))),
            ch.SetParameter("mission_time", rng.uniform(0.5, 2)),
            ch.UpdateGate(gate, kind=GateKind(rng.choice(["and", "or", "pand", "por"]))),
        ]
        try_changes(analyzer, [rng.choice(changes)])
        fresh = figures_or_refusal(Analyzer(analyzer.model), query)
        assert figures_or_refusal(analyzer, query) == {
            key: close(value) for key, value in fresh.items()
        }


PAND = "toplevel top; top or p c; p pand a b; a lambda=0.3; b lambda=0.8; c lambda=0.1;"


def test_importance_under_a_priority_gate_and_as_it_changes():
    def pand(a, b):
        return 1 - math.exp(-b) - b / (a + b) * (1 - math.exp(-a - b))

    analyzer = Analyzer(dft(PAND))
    for rate in (0.3, 2.0):
        try_changes(analyzer, [ch.SetChance("a", law_of_rate(rate))])
        p, c = -math.expm1(-rate), -math.expm1(-0.1)
        top, u1 = c + (1 - c) * pand(rate, 0.8), c + (1 - c) * pand(rate, 0.8) / p
        assert values(analyzer.model, "birnbaum")["c"] == close(1 - pand(rate, 0.8))
        ranking = analyzer.ranking(Query("birnbaum", also=("diagnostic", "spectral"), only=("a",)))
        assert [f.values[0] for f in ranking.figures.values()] == [
            close(u1 - c),
            close(p * u1 / top),
            None,
        ]
        assert "order of failures" in ranking.notes[0]
    try_changes(analyzer, [ch.SetState("a", State.FAILED)])
    assert analyzer.ranking(Query("birnbaum")).top_probability == close(u1)


@pytest.mark.parametrize(("rate", "hours"), [(1e-12, 1.0), (1e-6, 8760.0), (40.0, 8760.0)])
def test_tiny_and_stiff_chains_keep_their_digits(rate, hours):
    model = dft(f"toplevel s; s csp a b; a lambda={rate}; b lambda=1e-9;", hours)
    x, y = rate * hours, 1e-9 * hours
    series = x * y * (1 / 2 - (x + y) / 6 + (x * x + x * y + y * y) / 24 - x**3 / 120)
    assert top_probability(model) == close(
        series if x < 1 else (y * math.expm1(-x) - x * math.expm1(-y)) / (x - y), 1e-8
    )


def test_with_only_probabilities_the_top_probability_is_a_bound():
    text = "components: {a: 0.1, b: 0.2, s: 0.5}\ngates: {top: %s}"
    for formula, expected, method in [
        ("{pand: [a, b]}", 0.02, "bound"),
        ("{por: [a, b]}", 0.1, "bound"),
        ("{or: [{hot_spare: [a, s]}, {hot_spare: [b, s]}]}", 0.15, "bound"),
        ("{hot_spare: [a, s]}", 0.05, "exact"),
    ]:
        ranking = Analyzer(read(text % formula)).ranking(Query("birnbaum"))
        assert (ranking.top_probability, ranking.method, ranking.figures["birnbaum"].method) == (
            close(expected),
            method,
            method,
        )
    with pytest.raises(Refusal, match="not even a bound"):
        top_probability(read(text % "{not: {pand: [a, b]}}"))


def test_a_failure_from_the_start_comes_first():
    assert top_probability(dft("toplevel p; p pand a b; a prob=0.25; b lambda=1;")) == close(
        -0.25 * math.expm1(-1)
    )
    assert top_probability(dft("toplevel p; p pand b a; a prob=0.25; b lambda=1;")) == 0


def test_what_has_no_answer_is_refused():
    rates = "".join(f"{name} lambda=1;" for name in "abst")
    with pytest.raises(Refusal, match="same moment"):
        top_probability(
            dft(f"toplevel top; top pand x y; x wsp a s; y wsp b s; f fdep t a b; {rates}")
        )
    with pytest.raises(Refusal, match="markov_states"):
        values(dft(PAND.replace("pand a b", "pand a b c")), "birnbaum", markov_states=4)
    with pytest.raises(Refusal, match="not defined"):
        Analyzer(dft(PAND)).spectrum()


def test_time_aware_measures_of_table_3():
    table = json.loads((DATA / "papers/spectral.json").read_text())["table3"]
    gates = {"top": {"or": [{"pand": ["b", "c"]}, {"pand": ["a", "b"]}]}}
    model = read(json.dumps({"components": table["probabilities"], "gates": gates}))
    for measure, expected in table["printed"].items():
        assert values(model, measure) == dict(zip("abc", map(close, expected), strict=True))


def test_without_priority_gates_time_makes_no_difference():
    model = random_model(5)
    assert list(values(model, "time_aware_birnbaum").items()) == list(
        values(model, "birnbaum").items()
    )
