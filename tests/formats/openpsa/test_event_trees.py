import math

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.top_probabilities import top_probabilities
from faultrank.engine.budget import Budget
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.results import Query
from faultrank.formats.document import Source
from faultrank.formats.models import read_model, write_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Refusal
from faultrank.model.parts import Gate, GateKind, State
from tests.support.checks import close
from tests.support.event_trees import number, random_event_tree, set_house, tag
from tests.support.models import read, refusal_of
from tests.support.running import DATA, needs
from tests.support.scram import DIGITS, scram

PEERS = DATA / "peers"


def listed(model):
    return {each.top_event: each.probability for each in top_probabilities(Analyzer(model))}


def together(model, names):
    union = [ch.AddGate("any", Gate(GateKind.OR, tuple(names))), ch.SetTopEvents(("any",))]
    return listed(apply(model, union)[0])["any"]


@needs("scram")
@pytest.mark.parametrize("numbers", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_random_event_trees_agree_with_scram(seed, numbers, tmp_path):
    text = random_event_tree(seed, numbers=numbers)
    (tmp_path / "m.xml").write_text(text)
    model = read(text, "m.xml")
    ours = listed(model)
    for start in scram(tmp_path / "m.xml", "--probability", "1").iter("initiating-event"):
        names = []
        for sequence in start.iter("sequence"):
            qualified = f"{start.get('name')}.{sequence.get('name')}"
            names.append(qualified if qualified in ours else sequence.get("name"))
            assert ours[names[-1]] == close(float(sequence.get("value")), DIGITS), qualified
        assert together(model, names) == close(math.fsum(ours[name] for name in names))
    assert start.get("name") in ("fire", "flood")
    assert read(write_model(model, "xml"), "m.xml") == model


def fork(*paths):
    ways = [
        tag("path", tag("collect-expression", weight) if weight else "", end, state=f"s{at}")
        for at, (weight, end) in enumerate(paths)
    ]
    return tag("fork", *ways, functional_event="x")


def tree(start, *more, sequences="ab"):
    declared = (tag("define-sequence", name=name) for name in sequences)
    whole = tag("define-event-tree", *declared, tag("initial-state", start), name="t")
    return tag("opsa-mef", whole, *more)


A, B = (tag("sequence", name=name) for name in "ab")
P = tag("parameter", name="p")


def test_a_forks_numbers_follow_their_parameters():
    text = tree(fork((P, A), (number(0.5), B)), tag("define-parameter", number(0.1), name="p"))
    model = read(text, "m.xml")
    assert listed(model) == {"a": close(0.1), "b": close(0.5)}
    assert listed(apply(model, [ch.SetParameter("p", 0.5)])[0]) == {"a": 0.5, "b": 0.5}
    with pytest.raises(Refusal, match="from 0 to 1"):
        apply(model, [ch.SetParameter("p", 0.6)])


def test_numbers_that_add_up_to_more_than_one_keep_their_values():
    model, warnings = read_model([Source("m.xml", tree(fork(("", A), (number(0.01), B))).encode())])
    assert listed(model) == {"a": 1.0, "b": 0.01}
    assert "not exclusive" in warnings[0].message


def test_a_name_is_qualified_only_where_it_clashes():
    clash = tag("define-basic-event", number(0.5), name="a")
    members = tag("initiating-event", name="t"), tag("sequence", name="a")
    named = tag("define-consequence", *members, name="harm")
    model = read(tree(fork((number(0.25), A), (number(0.75), B)), clash, named), "m.xml")
    assert listed(model) == {"t.a": 0.25, "b": 0.75, "harm": 0.25}


def test_a_house_event_that_a_path_sets_stays_set_there():
    model = read((PEERS / "et_house_switch.xml").read_text(), "m.xml")
    before = listed(model)
    after = listed(apply(model, [ch.SetHouseEvent("islanded", True)])[0])
    assert after["wet_on_diesel"] == before["wet_on_diesel"]
    assert after["wet_on_grid"] == close(0.7 * 0.96 * (1 - 0.94 * 0.88))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (tree(tag("sequence", name="z")), "unknown sequence 'z'"),
        (tree(tag("branch", name="z")), "unknown branch 'z'"),
        (tree(""), "must end in"),
        (tree(fork(("", fork(("", A))))), "forks twice"),
        (tree(set_house("h", True) + A), "unknown house event 'h'"),
        (tree(tag("set-gate", name="g") + A), "<set-gate> is not supported"),
        (tree(fork((number(-0.1), A))), "probability -0.1"),
        (tree(fork((P, A))), "'p' has no value"),
        (
            tree(tag("rule", name="r") + A, tag("define-rule", tag("rule", name="r"), name="r")),
            "cycle: the rule 'r'",
        ),
        (tree(A, tag("define-initiating-event", name="i", event_tree="u")), "unknown event tree"),
    ],
)
def test_refusals(text, words):
    assert words in str(refusal_of(text, "m.xml"))


def test_a_paths_setting_wins_over_a_phases_and_a_substitution_holds_for_sequences():
    phases = [
        tag("define-phase", name="usual", time_fraction=0.75),
        tag("define-phase", set_house("islanded", True), name="test", time_fraction=0.25),
    ]
    never = (
        tag("hypothesis", tag("basic-event", name="pump")),
        tag("target", tag("constant", value="false")),
    )
    more = tag("define-alignment", *phases, name="year") + tag(
        "define-substitution", *never, name="n"
    )
    text = (PEERS / "et_house_switch.xml").read_text().replace("</opsa-mef>", more + "</opsa-mef>")
    found = listed(read(text, "m.xml"))
    assert found["wet_on_diesel.usual"] == found["wet_on_diesel.test"] > 0
    assert found["wet_on_grid.usual"] == 0
    assert found["wet_on_grid.test"] == close(0.7 * 0.96 * 0.94 * 0.12)
    assert found["wet_on_grid"] == close(0.25 * found["wet_on_grid.test"])


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("alignment_maintenance.xml", '"0.9"', '"0.8"', "add up to 0.9"),
        ("alignment_maintenance.xml", 'name="service_b"', 'name="service_a"', "more than once"),
        ("substitution_delete_terms.xml", "<target>", "<source/><target>", "rewrites cut sets"),
    ],
)
def test_refused_alignments_and_substitutions(file, old, new, words):
    assert words in str(refusal_of((PEERS / file).read_text().replace(old, new), "m.xml"))


def beside(file, native):
    sources = [Source(file, (PEERS / file).read_bytes()), Source("more.yaml", native.encode())]
    return read_model(sources).model


@pytest.mark.parametrize(
    "native",
    [
        "journeys: {buy: {calls: [lost]}}",
        "top: [down]\ncomponents: {web: 0}\ngates: {down: {or: [web]}, dep: {fdep: [lost, web]}}",
        "components: {spare: {rate: 1}}\ngates: {dry: {cold_spare: [lost, spare]}}",
        "components: {late: {rate: 1}}\ngates: {both: {seq: [lost, late]}}",
    ],
)
def test_a_phase_is_refused_where_no_copy_can_stand_for_it(native):
    with pytest.raises(Refusal, match="sets the house event 'a_out'"):
        beside("alignment_maintenance.xml", native)


def test_a_phase_may_stand_beside_what_it_does_not_reach():
    native = """
top: [lost, buy]
components: {x: {rate: 1}, y: {rate: 1}}
gates: {pair: {cold_spare: [x, y]}}
journeys: {buy: {calls: [pair]}}
"""
    alone = listed(beside("alignment_maintenance.xml", "top: [lost]"))
    assert listed(beside("alignment_maintenance.xml", native))["lost"] == close(alone["lost"])


def test_a_substitution_is_refused_beside_a_journey():
    with pytest.raises(Refusal, match="cannot apply to 'buy'"):
        beside("substitution_delete_terms.xml", "services: {a: 0.1}\njourneys: {buy: {calls: [a]}}")


@pytest.mark.parametrize("nodes", [2**24, 40])
@pytest.mark.parametrize("seed", range(6))
def test_batches_give_what_each_top_event_does_alone(seed, nodes):
    model = read(random_event_tree(seed), "m.xml")
    more = [
        ch.SetTopEvents(tuple(sorted(model.gates))),
        ch.SetProbabilities(["e0", "e1"], [1e-30, 1.0]),
        *[ch.DescribeComponent("e2", fails=("e3",)), ch.SetState("e3", State.FAILED)] * (seed % 2),
    ]
    model, _ = apply(model, more)
    analyzer = Analyzer(model, DiagramCache(Budget(diagram_nodes=nodes, samples=1000)))
    for each in top_probabilities(analyzer):
        alone = analyzer.ranking(Query("birnbaum", 0, each.top_event))
        assert (each.probability, each.method) == (close(alone.top_probability), alone.method)


def test_numbers_in_branches_and_sequences_belong_to_their_fork():
    branch = tag("define-branch", tag("collect-expression", number(0.3)), A, name="z")
    weighted = tag("define-sequence", tag("collect-expression", number(0.5)), name="b")
    text = tree(fork(("", tag("branch", name="z")), (number(0.2), A), ("", B)), sequences="a")
    model = read(text.replace("<initial-state>", f"{weighted}{branch}<initial-state>"), "m.xml")
    assert listed(model) == {"a": close(0.5), "b": close(0.5)}
    assert together(model, "ab") == close(1.0)


def test_paths_are_summed_past_a_fork_that_collects_nothing():
    later = [
        fork((number(p), A), (number(q), B)).replace('"x"', '"y"')
        for p, q in [(0.1, 0.2), (0.3, 0.4)]
    ]
    model = read(tree(fork(*(("", each) for each in later))), "m.xml")
    assert listed(model) == {"a": close(0.4), "b": close(0.6)}


def test_numbers_beside_formulas():
    event = tag("basic-event", name="e")
    defined = tag("define-basic-event", number(0.1), name="e")
    fails, works = (tag("collect-formula", each) for each in (event, tag("not", event)))
    alike = tree(fork((number(0.3), fails + A), (number(0.7), fails + A)), defined)
    assert listed(read(alike, "m.xml")) == {"a": close(0.1)}
    opposite = tree(fork((number(0.5), fails + A), ("", works + B)), defined)
    assert listed(read(opposite, "m.xml")) == {"a": close(0.05), "b": close(0.9)}
    [problem] = refusal_of(alike.replace("0.7", "0.8"), "m.xml").problems
    assert "adds up to 1.1" in problem.message
