import json
from importlib.resources import files

import pytest

from faultrank.analysis.scenarios.severity import _passed_on
from faultrank.engine.budget import Control
from faultrank.formats.models import write_model
from faultrank.model.gate_kinds import GATE_RULES, Count, GateRules, static_reading
from faultrank.model.parts import Gate, GateKind
from faultrank_client.v1 import model_pb2
from tests.support.checks import close
from tests.support.models import read, top_probability

OUTCOMES = {
    Gate(GateKind.AND, ("a", "b", "c")): [False, False, False, True],
    Gate(GateKind.OR, ("a", "b", "c")): [False, True, True, True],
    Gate(GateKind.AT_LEAST, ("a", "b", "c"), 2): [False, False, True, True],
    Gate(GateKind.XOR, ("a", "b", "c")): [False, True, False, True],
    Gate(GateKind.NOT, ("a",)): [True, False],
    Gate(GateKind.SEQ, ("a", "b")): [False, False, True],
}
"""Whether each gate occurs when none of its inputs has, when one has, and so on."""


@pytest.mark.parametrize("kind", GateKind)
def test_a_kind_has_its_own_static_reading_or_none_at_all(kind):
    gate = next((gate for gate in OUTCOMES if gate.kind is kind), None)
    if gate is None:
        assert GATE_RULES[kind].is_dynamic
        with pytest.raises(ValueError, match="no static reading"):
            static_reading(Gate(kind, ("a", "b")))
        return
    outcomes = [static_reading(gate).occurs(count) for count in range(len(gate.inputs) + 1)]
    assert outcomes == OUTCOMES[gate]
    assert GATE_RULES[kind].is_monotone == (outcomes == sorted(outcomes))


def test_the_proto_and_the_schema_have_the_kinds_of_the_table():
    in_proto = set(model_pb2.GateKind.keys()) - {"GATE_KIND_UNSPECIFIED"}
    assert in_proto == {f"GATE_KIND_{kind.name}" for kind in GATE_RULES}
    schema = json.loads((files("faultrank") / "formats/model.schema.json").read_text())
    for kind in GATE_RULES:
        assert f'"required": ["{kind}"' in json.dumps(schema)


def test_severities_and_open_psa_follow_a_row_and_not_a_name(monkeypatch):
    """XOR is given the row that a NOR would have."""
    nor = GateRules(count=Count.NONE, is_monotone=False, openpsa="nor")
    monkeypatch.setitem(GATE_RULES, GateKind.XOR, nor)
    model = read("components: {a: 0.1, b: 0.2}\ngates: {t: a xor b}")
    assert top_probability(model) == close(0.72)
    assert _passed_on(model.gates["t"], lambda _: 0.5, Control()) == {"a": 0.0, "b": 0.0}
    assert b"<not><or>" in b"".join(write_model(model, "xml").split())
