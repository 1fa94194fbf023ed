import itertools
import math

import pytest

from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from faultrank.model.errors import Reason
from tests.support.checks import close
from tests.support.models import read, refusal_of, top_probability, values
from tests.support.running import faultrank, faultrank_json

P = {"a": 0.1, "b": 0.2, "c": 0.3}
EVENTS = "".join(
    f'<define-basic-event name="{n}"><float value="{p}"/></define-basic-event>'
    for n, p in P.items()
)
A, B, C = (f'<event name="{name}"/>' for name in P)


def xml(formula=A, more="", events=EVENTS):
    tree = f'<define-fault-tree name="t"><define-gate name="top">{formula}</define-gate></define-fault-tree>'
    return f"<opsa-mef>\n{tree}\n<model-data>{events}</model-data>\n{more}</opsa-mef>"


def with_law(law, parameters=""):
    return xml(events=f'<define-basic-event name="a">{law}</define-basic-event>{parameters}')


def parameter(name, value, unit):
    return (
        f'<define-parameter name="{name}" unit="{unit}"><float value="{value}"/></define-parameter>'
    )


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (f"<nand>{A}{B}{C}</nand>", lambda a, b, c: not (a and b and c)),
        (f"<nor>{A}{B}</nor>", lambda a, b, c: not (a or b)),
        (f"<xor>{A}{B}{C}</xor>", lambda a, b, c: (a + b + c) % 2),
        (f"<iff>{A}{B}</iff>", lambda a, b, c: a == b),
        (f"<iff>{A}{B}{C}</iff>", lambda a, b, c: (a == b) == c),
        (f"<imply>{A}{B}</imply>", lambda a, b, c: not a or b),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', lambda *x: 1 <= sum(x) <= 2),
        (f'<cardinality min="0" max="1">{A}{B}{C}</cardinality>', lambda *x: sum(x) <= 1),
        (f'<atleast min="0">{A}{B}</atleast>', lambda *x: True),
        (
            f'<atleast min="3">{A}<constant value="true"/><constant value="true"/></atleast>',
            lambda a, b, c: a,
        ),
        (
            f"<and>{A}{A}<or>{B}<not><and>{C}</and></not></or></and>",
            lambda a, b, c: a and (b or not c),
        ),
        ('<constant value="false"/>', lambda *x: False),
    ],
)
def test_formulas(formula, truth):
    expected = sum(
        math.prod(p if failed else 1 - p for p, failed in zip(P.values(), state, strict=True))
        for state in itertools.product([False, True], repeat=3)
        if truth(*state)
    )
    assert top_probability(read(xml(formula), "m.xml")) == close(expected)


def test_private_names_are_found_nearest_first_and_by_path():
    def pump(name, p):
        event = f'<define-basic-event name="motor"><float value="{p}"/></define-basic-event>'
        down = '<define-gate name="down"><basic-event name="motor"/></define-gate>'
        return f'<define-component name="{name}" role="private">{event}{down}</define-component>'

    top = '<define-gate name="top"><and><gate name="one.down"/><gate name="plant.two.down"/></and></define-gate>'
    text = (
        f'<opsa-mef><define-fault-tree name="plant">{top}{pump("one", 0.1)}{pump("two", 0.2)}'
        "</define-fault-tree></opsa-mef>"
    )
    assert values(read(text, "m.xml"), "birnbaum") == {
        "plant.one.motor": 0.2,
        "plant.two.motor": 0.1,
    }


@pytest.mark.parametrize(
    ("unit", "value"), [("fit", 1000), ("years-1", 8760e-6), ("hours-1", 1e-6)]
)
def test_units_are_converted_and_that_is_said(unit, value):
    law = '<exponential><parameter name="r"/><system-mission-time/></exponential>'
    model, warnings = read_model(
        [Source("m.xml", with_law(law, parameter("r", value, unit)).encode())]
    )
    assert top_probability(model) == close(-math.expm1(-8760e-6))
    assert [unit in warning.message for warning in warnings] == (
        [] if unit == "hours-1" else [True]
    )


@pytest.mark.parametrize(
    "law",
    [
        '<exponential><parameter name="r"/><float value="2"/></exponential>',
        '<exponential><mul><parameter name="r"/><float value="1e-9"/></mul><system-mission-time/></exponential>',
    ],
)
def test_a_unit_among_bare_numbers_is_not_guessed(law):
    assert "'r' is in fit" in str(refusal_of(with_law(law, parameter("r", 5, "fit")), "m.xml"))


def test_a_histogram_is_read_either_way_and_never_silently():
    bins = "".join(
        f'<bin><float value="{edge}"/><float value="{x}"/></bin>'
        for edge, x in ((0.2, 0.3), (0.8, 0.1))
    )
    text = with_law(f'<histogram><float value="0"/>{bins}</histogram>')
    model, warnings = read_model([Source("m.xml", text.encode())])
    assert (top_probability(model), "histogram" in warnings[0].message) == (close(0.2), True)
    assert top_probability(read(text, "m.xml", histogram_bins="values")) == close(0.15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (xml(more='<define-substitution name="s"/>'), "m.xml:4: substitution 's'"),
        (xml(more='<define-alignment name="phases"/>'), "'phases'"),
        (xml(more='<include file="other.xml"/>'), "'other.xml' was not given"),
        (with_law('<extern-function name="f"/>'), "extern-function"),
        (with_law(""), "'a' has no probability"),
        (with_law('<float value="NaN"/>'), "'a' must be from 0 to 1"),
        (xml('<gate name="a"/>'), "'a' is a basic-event, not a gate"),
        (xml('<event name="A"/>'), "m.xml:2: unknown event 'A' in gate 'top'; did you mean 'a'?"),
        (xml(events=EVENTS + EVENTS), "'a' is defined more than once"),
        (xml(f"<adn>{A}</adn>"), "unknown formula <adn>"),
        (xml()[:-5], "not well-formed"),
        ("<html/>", "not Open-PSA"),
    ],
)
def test_refusals_name_the_cause(text, words):
    assert words in str(refusal_of(text, "m.xml"))


def test_an_empty_event_tree_is_left_out_by_name():
    _, warnings = read_model(
        [Source("m.xml", xml(f"<or>{A}{B}{C}</or>", '<define-event-tree name="fire"/>').encode())]
    )
    assert ["'fire'" in warning.message for warning in warnings] == [True]


def test_entities_are_neither_expanded_nor_fetched(tmp_path):
    (tmp_path / "value").write_text("0.5")
    laughs = '<!ENTITY e0 "ha">' + "".join(
        f'<!ENTITY e{i} "{f"&e{i - 1};" * 10}">' for i in range(1, 12)
    )
    for declarations in (laughs, f'<!ENTITY e11 SYSTEM "{(tmp_path / "value").as_uri()}">'):
        text = f"<!DOCTYPE opsa-mef [{declarations}]>" + xml(more="<label>&e11;</label>")
        for encoding in ("utf-8", "utf-16"):
            assert "entity declarations" in str(refusal_of(text.encode(encoding), "m.xml"))
    assert (
        refusal_of(xml("<not>" * 5000 + A + "</not>" * 5000), "m.xml").reason
        is Reason.LIMIT_EXCEEDED
    )


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-8"),
        ("windows-1252", "cp1252"),
        ("ISO-8859-1", "utf-8"),
    ],
)
def test_encodings(declared, saved):
    text = xml().replace('"a"', '"größe"')
    content = f'\r\n<?xml version="1.0" encoding="{declared}"?>\r\n{text}'.encode(saved)
    assert read(content, "m.xml") == read(text, "m.xml")


def test_several_files_and_includes(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/data.xml").write_text(
        f'<opsa-mef><include file="../main.xml"/><model-data>{EVENTS}</model-data></opsa-mef>'
    )
    (tmp_path / "main.xml").write_text(
        xml(f"<and>{A}{B}{C}</and>", '<include file="parts/data.xml"/>', "")
    )
    for names in (["main.xml"], ["parts/data.xml", "main.xml"]):
        result = faultrank_json("analyze", *names, "--by", "birnbaum", cwd=tmp_path)
        assert result["top_probability"] == close(0.006)
    (tmp_path / "parts/data.xml").unlink()
    assert "not a local file" in faultrank("validate", tmp_path / "main.xml", status=1).stderr


@pytest.mark.parametrize(("public_name", "expected"), [("q", 0.2), ("other", 0.001)])
def test_a_public_name_comes_before_a_private_one_of_an_outer_scope(public_name, expected):
    text = f"""<opsa-mef><define-fault-tree name="outer">
        <define-gate name="top"><or><event name="x"/></or></define-gate>
        <define-parameter name="q" role="private"><float value="0.001"/></define-parameter>
        <define-component name="inner">
          <define-basic-event name="x"><parameter name="q"/></define-basic-event>
        </define-component></define-fault-tree>
        <model-data><define-parameter name="{public_name}"><float value="0.2"/></define-parameter></model-data>
        </opsa-mef>"""
    assert top_probability(read(text, "m.xml")) == close(expected)
