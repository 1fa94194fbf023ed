"""Explanations add up, and give each component its Shapley value."""

import json
import math
import os
import random
from itertools import combinations

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.explanation import explain
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.errors import Refusal
from faultrank.model.parts import State
from tests.analysis.dependent import test_mixtures
from tests.model.architecture.test_against_truth_tables import Editor, random_document
from tests.model.edits import random_edit
from tests.support.architecture_oracle import Architecture
from tests.support.checks import close
from tests.support.models import (
    gate,
    model_of,
    random_batch,
    random_model,
    read,
    read_file,
    top_probability,
    try_changes,
)
from tests.support.running import CLUSTER

SEEDS = range(int(os.environ.get("FAULTRANK_SEEDS", "30")))


def explained(before, after, top_event=""):
    found = explain(before, after, top_event, DiagramCache())
    total = math.fsum(line.change for line in found.contributions)
    largest = max(found.before, found.after, *(abs(line.change) for line in found.contributions))
    assert abs(total - (found.after - found.before)) <= 2 * math.ulp(largest)
    return found


def lines(found):
    return {line.name: line.change for line in found.contributions}


@pytest.mark.parametrize("seed", SEEDS)
def test_each_probability_gets_its_shapley_value(seed):
    """For a risk that is linear in each probability, Aumann and Shapley's integral is that."""
    rng = random.Random(seed)
    before = read(json.dumps(random_document(rng)))
    moves = {}
    for name in rng.sample(sorted(before.components), 4):
        moves[name] = ch.SetProbabilities([name], [rng.random() / 2])
        if rng.random() < 0.3:
            moves[name] = ch.SetState(name, rng.choice([State.FAILED, State.WORKING]))

    def risk(names):
        return top_probability(apply(before, [moves[name] for name in names])[0])

    found = explained(before, apply(before, list(moves.values()))[0])
    assert found.method == "exact" and not found.notes
    for name in moves:
        others = [other for other in moves if other != name]
        value = sum(
            (risk([*first, name]) - risk(first)) / (4 * math.comb(3, size))
            for size in range(4)
            for first in combinations(others, size)
        )
        noise = 1e-12 * max(found.before, found.after)
        assert lines(found).get(name, 0) == pytest.approx(value, rel=1e-9, abs=noise)


@pytest.mark.parametrize("seed", SEEDS)
def test_edits_of_an_architecture_add_up_and_are_named(seed):
    rng = random.Random(seed)
    truth = Architecture(random_document(rng))
    before = after = read(json.dumps(truth.document))
    first, _ = truth.analyse("visit")
    names = {*truth.services, *truth.hosts, *truth.probabilities(), "visit"}
    for _ in range(6):
        after, _ = apply(after, Editor(rng, truth).any())
    found = explained(before, after)
    assert (found.before, found.after) == (close(first), close(truth.analyse("visit")[0]))
    assert lines(found).keys() <= {*names, *truth.services, *truth.probabilities()}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("edit", [random_batch, random_edit, test_mixtures.edit])
def test_any_two_revisions_add_up(seed, edit):
    rng = random.Random(seed)
    start = test_mixtures.starting_model if edit is test_mixtures.edit else random_model
    analyzer = Analyzer(start(seed))
    for _ in range(5):
        before = analyzer.model
        for _ in range(rng.randint(1, 10)):
            try_changes(analyzer, edit(rng, analyzer.model))
        top = analyzer.model.top_events[0]
        try:
            ends = [top_probability(model, top) for model in (before, analyzer.model)]
        except Refusal:
            continue
        found = explained(before, analyzer.model, top)
        assert [found.before, found.after] == list(map(close, ends))
        assert found.method != "estimated"


def test_a_steep_line_is_split_until_it_is_right():
    count = 400
    names = [f"c{n}" for n in range(count)]
    before = model_of(dict.fromkeys(names, 1e-6), {"top": gate("or", *names)})
    after, _ = apply(before, [ch.SetProbabilities(names, [0.2] * (count - 1) + [0.4])])
    found = explained(before, after)
    last = (0.4 - 1e-6) / (0.2 - 1e-6) / count
    last *= (1 - 1e-6) ** count - 0.8**count
    assert found.method == "exact"
    assert lines(found)[names[-1]] == close(last)


def test_an_incident_reads_as_its_story():
    before = read_file(CLUSTER)
    batch = [ch.SetState("zone-a", State.FAILED), ch.Scale("catalogue", 1), ch.Scale("ads", 2)]
    found = explained(before, apply(before, batch)[0])
    told = [(line.name, line.is_edit, line.in_words) for line in found.contributions]
    assert told == [
        ("zone-a", False, "0.0001 to failed"),
        ("catalogue", True, "scaled from 2 to 1"),
    ]
    scaled = top_probability(apply(before, batch[1:])[0])
    assert lines(found)["catalogue"] == close(scaled - found.before)


def test_evidence_gets_a_line_of_its_own():
    before = read("""
    components: {power: {probability: 0.01, fails: [printer, db]}, printer: 0.1, db: 0.001, web: 0.01}
    gates: {top: db or web}
    """)
    seen = ch.SetState("printer", State.FAILED)
    found = explained(before, apply(before, [seen, ch.SetProbabilities(["web"], [0.02])])[0])
    assert list(lines(found)) == ["printer", "web"]
    assert lines(found)["printer"] == close(
        top_probability(apply(before, [seen])[0]) - found.before
    )


def test_a_host_that_came_and_then_failed_is_blamed_for_failing():
    before = read_file(CLUSTER)
    batch = [ch.AddComponent("new", 0.001), ch.MoveReplica("db_standby/0", "new")]
    after, _ = apply(before, [*batch, ch.SetState("new", State.FAILED)])
    leader = explained(before, after).contributions[0]
    assert (leader.name, leader.in_words) == ("new", "0.001 to failed")
