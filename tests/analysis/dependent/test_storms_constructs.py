"""What Storm's users write beyond the classic gates, and the chains that solve it."""

import json
import math
import random
import re
from itertools import product

import numpy as np
import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.cut_sets import leading_cut_sets
from faultrank.analysis.dependent import chains
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.errors import Refusal
from faultrank.model.parts import State
from tests.analysis.dependent.test_dynamic_gates import (
    by_storm,
    dft,
    figures_or_refusal,
    random_tree,
)
from tests.support.checks import close
from tests.support.models import read, refusal_of, top_probability, try_changes, values
from tests.support.running import DATA


def tree_with_new_gates(seed):
    """No event fails two others at once, as Storm would leave their order open."""
    rng = random.Random(seed)
    names = [f"e{at}" for at in range(7)]
    laws = {name: f"lambda={rng.uniform(0.2, 1.5):.3f}" for name in (*names, "e7", "e8")}
    a, b, c, d, *rest = rng.sample(names, 7)
    lines = [
        [f"p1 pdep={rng.uniform(0.1, 0.9):.2f} {a} {b};"],
        [f"m1 mutex {a} {b} {c};"],
        [f"f1 fdep {a} {b};", f"f2 fdep {b} {c};", f"f3 fdep {c} {a};"],
        [f"k1 and {a} {d};", f"f1 fdep k1 {b};", f"f2 fdep {b} {a};"],
        [f"m1 mutex {a} {b};", f"p1 pdep=0.4 {c} {d};"],
    ][seed % 5]
    laws[rng.choice([rest[0], "e8"])] += f" phases={rng.choice([2, 3])}"
    lines.append("g0 spare e7 e8;")
    pool = [*names, "g0"]
    rng.shuffle(pool)
    for at in range(1, 4):
        kind = rng.choice(["or", "or", "and", "pand<=", "por-incl", "2of3"])
        inputs = [pool.pop(0) for _ in range(3 if kind == "2of3" or at == 1 else 2)]
        lines.append(f"g{at} {kind} {' '.join(inputs)};")
        pool.append(f"g{at}")
    lines.append(f"top {rng.choice(['or', 'pand', 'and'])} {' '.join(pool)};")
    lines += [f"{name} {law} dorm={rng.choice([0, 0.5, 1])};" for name, law in laws.items()]
    return "toplevel top;\n" + "\n".join(lines) + "\n"


def with_phases_written_out(text):
    """For the spare: stormpy 2.0 lets one with `phases` age while it is dormant, though it is cold."""

    def parts(found):
        names = [f"x{at}" for at in range(int(found[2]))]
        events = "".join(f"{name} {found[1]} {found[3]};\n" for name in names)
        return f"{events}e8 and {' '.join(names)};\ns0 seq {' '.join(names)};"

    return re.sub(r"e8 (\S+) phases=(\d) (\S+);", parts, text)


@pytest.mark.parametrize("seed", range(60))
def test_random_trees_agree_with_storm(seed, tmp_path):
    ranking = Analyzer(dft(tree_with_new_gates(seed))).ranking(Query("diagnostic"))
    expected = by_storm(text := with_phases_written_out(tree_with_new_gates(seed)), tmp_path)
    assert (ranking.top_probability, ranking.method) == (close(expected, 1e-6), "exact"), text
    for name in ("e1", "e2") if expected else ():
        both = by_storm(
            text.replace("toplevel top;", f"toplevel all;\nall and top {name};"), tmp_path
        )
        diagnostic = ranking.figures["diagnostic"].values[ranking.names.index(name)]
        assert diagnostic == close(both / expected, 1e-6), text


@pytest.mark.parametrize("seed", range(10))
def test_storms_json_gives_what_its_galileo_does(seed, tmp_path):
    storm = pytest.importorskip("stormpy.dft")
    (tmp_path / "m.dft").write_text(text := tree_with_new_gates(seed))
    exported = storm.export_dft_json_string(storm.load_dft_galileo_file(str(tmp_path / "m.dft")))
    model = read(exported, "m.json", parameters={"mission_time": 1.0})
    assert top_probability(model) == close(top_probability(dft(text)))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"transient": True}, "transient"),
        ({"distribution": "lognormal"}, "'lognormal' is not supported"),
        ({"rate": None}, "needs the field rate"),
        ({"id": "0"}, "two nodes have the id"),
        ({"type": "or", "children": ["9"]}, "no node has the id '9'"),
        ({"children": 3}, "not valid as Storm's JSON"),
    ],
)
def test_refusals_of_storms_json(edit, words):
    tree = json.loads((DATA / "peers/storm_json_a.json").read_text())
    tree["nodes"][-1]["data"] |= edit
    assert words in str(refusal_of(json.dumps(tree), "m.json"))


def figures(model):
    return figures_or_refusal(Analyzer(model), Query("diagnostic", also=("conditional", "rrw")))


@pytest.mark.parametrize("seed", range(40))
def test_forgetting_changes_no_figure(seed, monkeypatch):
    rng = random.Random(seed)
    text = (tree_with_new_gates if seed % 3 else random_tree)(seed)
    analyzer = Analyzer(dft(text.replace("e2 lambda", "e2 prob=0.2 lambda", "phases" not in text)))
    for name in rng.sample(sorted(analyzer.model.components), seed % 4):
        try_changes(analyzer, [ch.SetState(name, rng.choice([State.FAILED, State.WORKING]))])
    forgetful = figures(analyzer.model)
    monkeypatch.setattr(
        chains._Explorer,
        "_needed",
        lambda self, _: {*self._cluster.events, *self._cluster.occurred},
    )
    whole = figures(analyzer.model)
    assert forgetful == {key: value and close(value) for key, value in whole.items()}


def test_a_priority_gate_over_wide_ors_has_a_few_states():
    model = dft((DATA / "peers/markov_size_a.dft").read_text())
    assert len(values(model, "birnbaum", markov_states=4)) == 18


def test_an_exclusive_priority_gate_does_not_count_ties():
    text = "toplevel t; t KIND x y; x or a c; y or b c; a lambda=1; b lambda=1; c lambda=1;"
    first = -math.expm1(-3) / 3
    assert top_probability(dft(text.replace("KIND", "por<"))) == close(first)
    assert top_probability(dft(text.replace("KIND", "por<="))) == close(2 * first)
    inclusive = top_probability(dft(text.replace("KIND", "pand")))
    assert top_probability(dft(text.replace("KIND", "pand-excl"))) == close(inclusive - first)


def test_a_failure_at_the_start_waits_for_its_turn_in_a_sequence():
    text = "toplevel t; t and b c; s seq a b; a lambda=1; b prob=0.25; c lambda=2;"
    assert top_probability(dft(text)) == close(0.25 * math.expm1(-1) * math.expm1(-2))


def test_two_dependents_that_exclude_each_other_are_refused():
    text = "toplevel a; m mutex a b; f fdep t a b; a lambda=1; b lambda=1; t lambda=1;"
    with pytest.raises(Refusal, match="same moment"):
        top_probability(dft(text))


LOOP = """
components: {a: 0.1, b: 0.2, c: 0.3, d: 0.4, e: 0.5}
gates:
  top: (b and e) or (a and c)
  pair: a and d
  one: {fdep: [pair, b]}
  two: {fdep: [b, c]}
  three: {fdep: [c, a]}
"""


@pytest.mark.parametrize("text", [LOOP, LOOP.replace("a and d", "a or d")])
@pytest.mark.parametrize("known", [{}, {"a": True}, {"c": False}, {"b": True, "d": False}])
def test_a_loop_against_every_outcome(text, known):
    analyzer = Analyzer(read(text))
    states = {True: State.FAILED, False: State.WORKING}
    try_changes(analyzer, [ch.SetState(name, states[state]) for name, state in known.items()])
    worlds = []
    for drawn in product([False, True], repeat=5):
        weight = math.prod((at + 1) / 10 if x else 1 - (at + 1) / 10 for at, x in enumerate(drawn))
        a, b, c, d, e = drawn
        for _ in range(3):
            b |= (a and d) if "a and d" in text else (a or d)
            c |= b
            a |= c
        down = dict(zip("abcde", (a, b, c, d, e), strict=True))
        if all(down[name] == state for name, state in known.items()):
            worlds.append((weight, (b and e) or (a and c), down))
    risk = sum(weight for weight, top, _ in worlds if top)
    ranking = analyzer.ranking(Query("diagnostic", with_situation=True))
    assert ranking.top_probability == close(risk / sum(weight for weight, _, _ in worlds))
    for name, value in zip(ranking.names, ranking.figures["diagnostic"].values, strict=True):
        joint = sum(weight for weight, top, down in worlds if top and down[name])
        assert value == (close(joint / risk) if risk else None)


def test_a_live_model_follows_a_loop_as_it_opens_and_closes():
    analyzer = Analyzer(read(LOOP))
    closing = analyzer.model.gates["three"]
    query = Query("birnbaum", also=("spectral",), with_situation=True)
    for change in [ch.RemoveGate("three"), ch.AddGate("three", closing), ch.SetChance("d", 0.9)]:
        before = analyzer.ranking(query)
        try_changes(analyzer, [change])
        live, fresh = analyzer.ranking(query), Analyzer(analyzer.model).ranking(query)
        assert live.top_probability == close(fresh.top_probability) != before.top_probability
        assert (live.names, live.situation) == (fresh.names, fresh.situation)


def test_a_loop_through_a_negation_is_refused():
    assert "negation" in str(refusal_of(LOOP.replace("a and d", "not a")))


def solved(start, steps, hours):
    """The probability of each state, from a function that gives a state's (next state, rate)."""
    states = [start]
    for state in states:
        states += [each for each in dict(steps(state)) if each not in states]
    matrix = np.eye(len(states))
    for row, state in enumerate(states):
        for following, rate in steps(state):
            matrix[row, states.index(following)] += rate * hours / 2**26
            matrix[row, row] -= rate * hours / 2**26
    return dict(zip(states, np.linalg.matrix_power(matrix, 2**26)[0], strict=True))


def test_two_spares_with_repair_and_unequal_rates():
    rates = {"a": (0.5, 1, 2.0), "b": (0.3, 0.25, 1.0), "c": (0.9, 0, 0.0)}

    def steps(state):
        down, used = state
        for name, (rate, dormancy, repair) in rates.items():
            after = down ^ {name}
            working = [unit for unit in "abc" if unit not in after]
            following = used if used in working and "a" in after else next(iter(working), "")
            yield (after, following), repair if name in down else rate * (dormancy, 1)[used == name]

    law = solved((frozenset(), "a"), steps, 3.0)
    laws = "".join(f"{n} lambda={r} dorm={d} repair={m};" for n, (r, d, m) in rates.items())
    ranking = Analyzer(dft(f"toplevel t; t wsp a b c; {laws}", 3.0)).ranking(Query("birnbaum"))
    assert ranking.top_probability == close(law[frozenset("abc"), ""], 1e-6)
    assert ranking.method == "exact"


def test_a_shared_spare_with_repair_goes_to_the_gate_that_waited_longest():
    rates = {"a": 0.5, "b": 0.8, "s": 0.6}

    def steps(state):
        down, holder, queue = state
        for name, repair in {"a": 1.0, "b": 1.0, "s": 2.0}.items():
            after = down ^ {name}
            keeps = holder if "s" not in after and holder in after else ""
            line = "".join(dict.fromkeys(g for g in queue + "ab" if g in after and g != keeps))
            if line and not keeps and "s" not in after:
                keeps, line = line[0], line[1:]
            rate = rates[name] * (name != "s" or bool(holder))
            yield (after, keeps, line), repair if name in down else rate

    law = solved((frozenset(), "", ""), steps, 3.0)
    expected = sum(probability for (_, _, queue), probability in law.items() if "a" in queue)
    text = """toplevel x; x csp a s; y csp b s;
        a lambda=0.5 repair=1; b lambda=0.8 repair=1; s lambda=0.6 repair=2;"""
    assert top_probability(dft(text, 3.0)) == close(expected, 1e-6)


def test_with_repair_a_dependent_is_down_only_while_its_trigger_is():
    text = """toplevel t; t wsp a b; f fdep p a b;
        a lambda=0.5 repair=1; b lambda=0.3 repair=2 dorm=DORM; p lambda=0.2 repair=3;"""
    by_gates, by_chain = (
        top_probability(dft(text.replace("DORM", d))) for d in ("1", "0.99999999")
    )
    assert by_chain == close(by_gates, 1e-7)


def test_repair_that_no_chain_solves_is_still_bounded():
    laws = "a lambda=0.5 repair=1; b lambda=0.3 repair=2;"
    assert Analyzer(dft(f"toplevel t; t pand a b; {laws}")).ranking(Query()).method == "bound"
    model = dft(f"toplevel t; t csp a b; {laws}")
    assert values(model, "birnbaum", markov_states=2) == values(
        dft(f"toplevel t; t and a b; {laws}"), "birnbaum"
    )


def test_an_exclusive_priority_gate_has_its_cut_set():
    model = dft("toplevel t; t pand-excl a b; a lambda=1; b lambda=1;")
    [(names, _)] = leading_cut_sets(Analyzer(model), "", 1).cut_sets
    assert sorted(names) == ["a", "b"]


def test_in_storms_json_a_sequence_has_no_output():
    tree = json.loads((DATA / "peers/storm_json_a.json").read_text())
    tree["nodes"][1]["data"]["type"] = "seq"
    model = read(json.dumps(tree), "m.json", parameters={"mission_time": 1.0})
    assert top_probability(model) == close(-math.expm1(-0.01))
