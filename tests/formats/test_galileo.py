import math

import pytest

from faultrank.formats.document import ReadOptions, Source
from faultrank.formats.models import read_model
from tests.support.checks import close
from tests.support.models import read, refusal_of, top_probability

CLEAN = (
    'toplevel "T";\n"T" 2of3 "a" "b" "c";\n"a" prob=0.5;\n"b" lambda=1e-4 dorm=0;\n"c" prob=0.25;\n'
)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace('"', ""),
        CLEAN.replace("2of3", "VOT2").replace("=", " = ").replace("prob", "Prob"),
        CLEAN.replace("0.5", ".5").replace("0.25", "0,25"),
        CLEAN.replace(";\n", '; // note; with a " mark\r\n') + "/* the\nend */",
        CLEAN.encode("utf-16"),
        b"// caf\xe9\n" + CLEAN.encode(),
        CLEAN.rstrip(";\n"),
    ],
)
def test_spellings(content):
    assert read(content, "m.dft") == read(CLEAN, "m.dft")
    assert read(content, "no suffix") == read(CLEAN, "m.dft")


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ("prob=0.25 lambda=0.5", 1 - 0.75 * math.exp(-1)),
        ("lambda=0.5 repair=1.5", 0.25 * (1 - math.exp(-4))),
        ("lambda=2*x", 1 - math.exp(-1)),
    ],
)
def test_a_basic_event_may_be_the_top(attributes, expected):
    model = read(
        f"param x; toplevel a; a {attributes};",
        "m.dft",
        parameters={"mission_time": 2.0, "x": 0.25},
    )
    assert top_probability(model) == close(expected)


def test_the_top_may_be_an_inner_gate():
    assert top_probability(read("toplevel in; out or in a; in and a; a prob=0.5;", "m.dft")) == 0.5


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2of3", "2of4", "m.dft:2: 'T': 2of4 has 3 inputs"),
        ("dorm=0", "cov=0.9", "m.dft:4: 'b': cov other than 1"),
        ("dorm=0", "repl=2", "repl other than 1"),
        ("dorm=0", "stages=3", "unknown attribute 'stages'"),
        ("dorm=0", "phases=2.5", "whole number"),
        ("dorm=0", "phases=2 repair=1", "phases goes with lambda alone"),
        ("dorm=0", "shape=2", "takes shape and rate"),
        ("prob=0.5;", "prob=0.5", "m.dft:3"),
        ('"c" prob', '"d" prob', "m.dft:2: unknown event 'c'"),
        ("toplevel", "param x; toplevel", "--parameter x="),
        ("toplevel", 'm mutex "a"; toplevel', "at least two"),
        ("toplevel", 'd pdep "a" "c"; toplevel', "needs a probability"),
        ("toplevel", 'd rdep=0.5 "a" "c"; toplevel', "rdep"),
    ],
)
def test_refusals(old, new, words):
    assert words in str(refusal_of(CLEAN.replace(old, new), "m.dft"))


def at_time_one(text, name):
    model, warnings = read_model(
        [Source(name, text.encode())], ReadOptions(parameters={"mission_time": 1.0})
    )
    return top_probability(model), [warning.message for warning in warnings]


def test_a_spare_that_is_also_used_directly_is_in_service_only_in_galileo():
    galileo = """toplevel down; down or web batch; web wsp front worker; batch and worker queue;
        front lambda=0.1; worker lambda=0.4 dorm=0; queue lambda=0.7;"""
    probability, [warning] = at_time_one(galileo, "m.dft")
    assert probability == close(math.expm1(-0.4) * math.expm1(-0.8))
    assert "'worker' is also used directly: it is in service" in warning
    native = """
        components: {front: {rate: 0.1}, worker: {rate: 0.4, dormancy: 0}, queue: {rate: 0.7}}
        gates: {down: web or (worker and queue), web: {warm_spare: [front, worker]}}"""
    probability, [warning] = at_time_one(native, "m.yaml")
    assert probability == close(1 - (0.4 * math.exp(-0.1) - 0.1 * math.exp(-0.4)) / 0.3)
    assert "dormant rate" in warning
    assert at_time_one(galileo.replace("and worker", "and"), "m.dft")[1] == []


def test_a_trigger_fails_at_its_own_rate_while_its_dependent_waits_in_a_sequence():
    galileo = """toplevel outage; outage or mains pumps; pumps and duty reserve;
        order seq duty reserve; feeds fdep mains reserve;
        mains lambda=0.2; duty lambda=0.01; reserve lambda=0.05;"""
    assert at_time_one(galileo, "m.dft")[0] == close(0.18146988830511745)
