"""Whatever a file holds, the result is a model that can be analysed or a refusal."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faultrank.formats.document import Source
from faultrank.formats.models import write_model
from faultrank.formats.tables.probabilities import read_chances
from faultrank.model.errors import Refusal
from tests.formats.openpsa.test_against_scram import random_file
from tests.formats.tables.test_tables import FORMS
from tests.support.models import read, read_file, top_probability
from tests.support.running import DATA, SHOP

SAMPLES = [
    *(
        (path.name, path.read_bytes())
        for path in sorted([*SHOP.parent.glob("*.yaml"), *DATA.glob("cases/*.[xd]*")])
    ),
    *((f"shop.{kind}", write_model(read_file(SHOP), kind)) for kind in ("json", "xml")),
    *((f"{seed}.xml", random_file(seed).encode()) for seed in range(9)),
]
WORDS = [
    *(
        b"",
        b"\0",
        b"\xff",
        b"\n",
        b"\t",
        b'"',
        b"{",
        b"}",
        b"[",
        b"]",
        b"(",
        b")",
        b":",
        b",",
        b";",
        b"=",
        b"*a",
        b"&a",
    ),
    *(
        b"-1",
        b"0",
        b"1e999",
        b"1e-999",
        b"nan",
        b"9" * 400,
        b"%",
        b"<<",
        b"[]",
        b"{}",
        b"mission_time",
        "²".encode(),
    ),
]


@st.composite
def damaged(draw, samples):
    name, content = draw(st.sampled_from(samples))
    parts = re.findall(rb"[\w.-]+|.", content, re.S)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(parts) - 1))
        parts[at] = draw(st.sampled_from(WORDS) | st.sampled_from(parts) | st.binary(max_size=3))
    return name, b"".join(parts)


def explained(refused):
    return all(problem.message and problem.reason for problem in refused.problems)


@settings(max_examples=1500)
@given(
    damaged(SAMPLES) | st.tuples(st.sampled_from(["a.xml", "a.yaml", "a.dft", "a"]), st.binary())
)
def test_model_files(file):
    try:
        assert 0 <= top_probability(read(file[1], file[0])) <= 1
    except Refusal as refused:
        assert explained(refused)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=600)
@given(
    damaged(
        [
            (n, c.encode() if isinstance(c, str) else c)
            for n, c in FORMS.items()
            if n not in ("excel", "parquet")
        ]
    )
)
def test_tables(file):
    try:
        assert read_chances(Source(*file), set)
    except Refusal as refused:
        assert explained(refused)
