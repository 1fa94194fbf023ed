import json
import math
from importlib.resources import files

import jsonschema
import pytest
import yaml

from faultrank.formats.models import write_model
from faultrank.model.errors import Reason
from tests.support.checks import close
from tests.support.models import read, read_file, refusal_of, top_probability
from tests.support.running import SHOP

CLEAN = "components:\n  büro: 0.001\n  b: {reliability: 0.9995}\ngates:\n  top: {or: [büro, b]}\n"


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "  \n\n"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("0.001", "0,001"),
        CLEAN.replace("0.001", "0.1 %"),
        CLEAN.replace("0.9995", "99.95%"),
        CLEAN.replace("0.9995", "'99,95 %'"),
        CLEAN.replace("components", "Components")
        .replace("reliability", "AVAILABILITY")
        .replace("or:", "OR:"),
        CLEAN.replace("büro:", "bu\u0308ro:"),
        CLEAN.replace("{or: [büro, b]}", "büro OR b"),
        b"# caf\xe9\n" + CLEAN.encode(),
        json.dumps(yaml.safe_load(CLEAN), indent="\t"),
    ],
)
def test_files_as_people_save_them(content):
    assert read(content) == read(CLEAN)


def test_a_code_page_is_never_guessed():
    message = str(refusal_of(CLEAN.encode("cp1252")))
    assert "model.yaml:2" in message
    assert "--encoding" in message
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == read(CLEAN)


def test_names_are_never_typed():
    names = ["no", "007", "1e3", "null", "~", "12:30", "2024-01-01", "数据库", "база", "😀"]
    text = "components:\n" + "".join(f"  {name}: 0.1\n" for name in names)
    model = read(
        text + "gates:\n  on:\n    and:\n" + "".join(f"      - {name}\n" for name in names)
    )
    assert (set(model.components), model.top_events) == (set(names), ("on",))
    assert read(json.dumps({"components": {"😀": 0.5}, "top": "😀"}), "m.json").top_events == (
        "😀",
    )


def test_formulas_bind_as_usual_and_name_their_parts():
    model = read(
        'components: {a: 0.5, b: 0.5, "c d": 0.5}\ngates:\n  top: a or not b and 2 of (a, b, "c d")'
    )
    assert top_probability(model) == close(0.5)
    assert model.gates["top"].inputs == ("a", "top.1")


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("{rate: 1e-12}", 1e-10 - 5e-21),
        ("{mttf: 400}", 1 - math.exp(-0.25)),
        ("{rate: 2 * base}", 1 - math.exp(-0.2)),
        ("{mttf: 90, mttr: 10}", 0.1 * (1 - math.exp(-100 / 9))),
        ("{weibull: {scale: 200, shape: 2}}", 1 - math.exp(-0.25)),
        ("{weibull: {scale: 200, shape: 2, start: 150}}", 0),
        ("{periodic_test: {rate: base, interval: 30}}", 1 - math.exp(-0.01)),
        ("lognormal(base, 3, 0.95)", 0.001),
        ("ite(gt(mission_time, 50), 0.25, 1 / 0)", 0.25),
    ],
)
def test_laws(law, expected):
    model = read(
        f"mission_time: 100\nparameters: {{base: 1e-3}}\ntop: a\ncomponents:\n  a: {law}\n"
    )
    assert top_probability(model) == close(expected, 1e-12)


def test_every_problem_is_reported_with_its_line():
    text = """\
components:
  database: 1.5
  cache: {probabilty: 0.1}
  queue: .nan
  queue: 0.2
  disk: {mttf: "1,000"}
gates:
  top: databse or cache or loop
  loop: {and: [queue, top]}
  vote: {at_least: 3, of: [queue, disk]}
"""
    problems = refusal_of(text).problems
    expected = [
        (2, "'database' must be from 0 to 1"),
        (3, "did you mean 'probability'?"),
        (4, "not nan"),
        (5, "duplicate key 'queue'; the first is on line 4"),
        (6, "'1,000' is ambiguous"),
        (8, "did you mean 'database'?"),
        (8, "cycle: 'top' -> 'loop' -> 'top'"),
        (10, "'vote' needs a minimum from 1 to its 2 inputs"),
    ]
    assert [problem.line for problem in problems] == [line for line, _ in expected]
    assert [
        text
        for problem, (_, text) in zip(problems, expected, strict=True)
        if text not in problem.message
    ] == []


def test_anchors_and_merges_work():
    model = read(
        "top: b\ncomponents:\n  a: &host {mttf: 10, label: x}\n  b: {<<: *host, label: y}\n"
    )
    assert (model.chances["a"], model.components["b"].label) == (model.chances["b"], "y")


@pytest.mark.parametrize(
    "bomb",
    [
        "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60)),
        "gates: " + "[" * 200_000,
    ],
    ids=["aliases", "nesting"],
)
def test_bombs_are_refused(bomb):
    assert refusal_of(bomb).reason is Reason.LIMIT_EXCEEDED


def test_the_schema_takes_what_we_write_and_refuses_slips():
    schema = json.loads((files("faultrank.formats") / "model.schema.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    for example in SHOP.parent.glob("*.yaml"):
        validator.validate(yaml.safe_load(example.read_text()))
        validator.validate(json.loads(write_model(read_file(example), "json")))
    for slip in (
        {"component": {}},
        {"components": {"a": 1.5}},
        {"components": {"a": {"rate": 1, "probability": 0.1}}},
        {"gates": {"g": {"at_least": 2}}},
    ):
        assert not validator.is_valid(slip)


def test_a_null_label_is_no_label_unless_it_is_quoted():
    model = read(
        "components: {a: {probability: 0.1, label: null}, b: {probability: 0.1, label: 'null'}}\ngates: {t: a or b}"
    )
    assert [model.components[name].label for name in "ab"] == ["", "null"]
    assert read(write_model(model, "yaml")) == model
