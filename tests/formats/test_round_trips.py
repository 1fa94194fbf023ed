import random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from faultrank.formats.models import write_model
from faultrank.formats.text import clean_name
from faultrank.model import changes as ch
from faultrank.model.editing import build
from faultrank.model.errors import Refusal
from faultrank.model.parts import Call, Component, State, law_of_rate, per, reliability
from faultrank.model.rules import label_problem, name_problem
from faultrank.rpc.wire import model as wire_model
from faultrank.store.encoding import decode_changes, encode_changes
from tests.support.checks import close
from tests.support.models import random_gate, read, read_file, top_probability
from tests.support.running import SHOP

AWKWARD = [
    "no",
    "007",
    "1e3",
    "a.b",
    "a b",
    "<<",
    "=cmd",
    "and",
    "nan",
    "- x",
    "#",
    "'",
    '"',
    "a: b",
    "_a_b",
    "x" * 200,
]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6).filter(
    lambda name: not name_problem(name) and clean_name(name) == name
)
LABELS = st.text(max_size=8).filter(
    lambda label: not label_problem("", label) and "\ufffd" not in label
)


@st.composite
def models(draw):
    rng = random.Random(draw(st.integers(0, 2**32)))
    names = draw(
        st.lists(
            NAMES.filter(lambda name: "\ufffd" not in name), min_size=7, max_size=10, unique=True
        )
    )
    small = st.floats(1e-30, 1e-3) | st.just(names[0])
    chances = st.one_of(
        st.floats(0, 1),
        small,
        st.floats(0, 1).map(reliability),
        st.builds(law_of_rate, small | st.floats(1, 1e6).map(per), st.none() | st.floats(0.1, 99)),
        small.map(lambda x: Call("weibull", (1000.0, 1.5, x, "mission_time"))),
        small.map(lambda x: Call("periodic_test", (x, 24.0, 3.0, "mission_time"))),
        small.map(
            lambda x: Call(
                "sub", (Call("add", (x, 0.5, x)), Call("mul", (x, Call("neg", (-0.5,)))))
            )
        ),
        small.map(lambda x: Call("switch", (Call("and", (x,)), Call("max", (x,)), 0.5))),
        st.sampled_from(["histogram", "value_histogram"]).map(
            lambda f: Call(f, (0.0, 0.5, 0.25, 1.0, 0.5))
        ),
    )
    details = st.builds(Component, st.sampled_from(State), LABELS, LABELS)
    definitions = [
        ch.AddParameter(names[0], draw(st.floats(0, 1e-3))),
        ch.SetParameter("mission_time", draw(st.floats(0, 1e5))),
        ch.AddHouseEvent(names[0], draw(st.booleans())),
        *(ch.AddComponent(name, draw(chances), draw(details)) for name in names[1:5]),
        *(ch.AddGate(names[at], random_gate(rng, names[:at])) for at in range(5, len(names))),
        ch.SetTopEvents(tuple(rng.sample(names, 2))),
    ]
    try:
        return build(definitions)
    except Refusal:
        assume(False)


@pytest.mark.parametrize("kind", ["yaml", "json", "xml"])
@settings(max_examples=80)
@given(model=models())
def test_export_then_import_gives_an_equal_model(kind, model):
    assert read(write_model(model, kind), f"m.{kind}") == model


@settings(max_examples=60)
@given(model=models())
def test_the_wire_and_the_store_lose_nothing(model):
    assert wire_model.model(wire_model.model_message(model)) == model
    assert build(decode_changes(encode_changes(model.definitions()))) == model


def test_an_edit_to_an_export_wins_over_what_the_export_remembered():
    model = read("top: a\ncomponents: {a: {probability: 0.5, state: failed}}")
    edited = write_model(model, "xml").replace(b'<float value="1.0"/>', b'<float value="0.25"/>')
    assert top_probability(read(edited, "m.xml")) == close(0.25)


def test_yaml_is_written_one_entry_a_line():
    lines = write_model(read_file(SHOP), "yaml").decode().splitlines()
    assert (
        "  db_primary: {mttf: 2000.0, mttr: 4.0, label: Primary database, element: database}"
        in lines
    )


def test_a_group_member_under_no_gate_comes_back_from_open_psa():
    model = read(
        "components: {a: 0.1, b: 0.1, c: 0.1}\ngates: {t: a and b}\n"
        "common_cause_groups: {g: {members: [a, b, c], beta: 0.1}}"
    )
    assert read(write_model(model, "xml"), "m.xml") == model
