"""No column or row of a table is misread or dropped in silence."""

import pytest

from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from faultrank.formats.tables.probabilities import read_chances
from faultrank.model.errors import Refusal
from tests.formats.tables.test_tables import probabilities
from tests.support.checks import close
from tests.support.models import read, refusal_of, top_probability
from tests.support.running import faultrank

SHEET = "id,element,source,severity,{}\nF1,Screen,F2,4,\nF2,Decoder,internal,,{}\n"


@pytest.mark.parametrize(
    "text",
    [
        "Component,MTTF,MTTR\na,2000,4",
        "Component,MTTF,MTTR hours\na,2000,4",
        "Component,MTTF hours,Repair time minutes\na,2000,240",
        "Component,Failure rate,Repair rate\na,0.0005,0.25",
        "Component,Failure rate,Repair rate (per day),MTTR\na,0.0005,6,4",
        "Component,MTBF,Mean time to recovery\na,2000,4",
        "Component,MTBF,MTTF,MTTR\na,2004,2000,4",
        "Component\tMTTF\tMTTR\na\t2.000\t4,0",
    ],
)
def test_repair_under_its_usual_names(text):
    assert probabilities(text) == {"a": close(4 / 2004)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Component,p,q\na,0.99,0.01", "'p' and 'q' give it different"),
        ("name,Probability,Unavailability\na,0.1,0.2", "'Probability' and 'Unavailability'"),
        ("name,MTTF,MTTR,Repair rate\na,2000,4,1", "'MTTR' and 'Repair rate'"),
        ("name;MTTF;\na;2000;4", "t:1: the column number 3, which has no header looks as if"),
        ("name,Failure rate,Unit\na,200,FIT", "t:1: the column 'Unit' gives units"),
        ("name,p,Units\na,0.5,%", "t:1: the column 'Units' gives units"),
        ("name,Lambda,MTTR,Proof test interval (h)\na,1e-5,8,8760", "(h)' looks as if"),
        *(
            (f"name,MTTF,{header}\na,2000,4", "looks as if")
            for header in (
                "Mean time to resolve",
                "MTTRHours",
                "M.T.T.R.",
                "TTR",
                "Outage duration",
            )
        ),
        ("name,MTTF,Avg. downtime\na,2000,4", "t:1: the column 'Avg. downtime' looks as if"),
        ("Component\tMTTF\tMTTR\na\t1.500\t4\nb\t20.000\t8", "'1.500' is ambiguous"),
    ],
)
def test_columns_that_disagree_or_cannot_be_read_are_named(text, words):
    with pytest.raises(Refusal) as caught:
        probabilities(text)
    assert words in str(caught.value)


def test_columns_that_agree_or_fill_each_others_gaps_are_read():
    text = "name,Probability,Unavailability (%),Repaired by\na,0.1,10,ops\nb,,20,ops"
    assert probabilities(text) == {"a": 0.1, "b": 0.2}


def test_a_mark_starts_a_comment_only_in_the_column_of_names():
    tickets = "Ticket,Component,Probability\n# 4711,a,0.1\n# checked, by ops\n4712,b,0.2"
    assert probabilities(tickets) == {"a": 0.1, "b": 0.2}
    said = []
    rows = read_chances(Source("t", b"name,p,Owner\n# a,0.1,x\nb,0.2,y"), set, say=said.append)
    assert list(rows) == ["b"]
    assert said == ["t: read the columns 'name', 'p'; ignored 'Owner'; skipped as comments: line 2"]


def test_the_command_says_which_columns_it_read(tmp_path):
    (tmp_path / "m.yaml").write_text("components: {a: 0.5}\ngates: {t: {or: [a]}}")
    (tmp_path / "t.csv").write_text("name,p,Owner\na,0.1,x")
    done = faultrank("analyze", "m.yaml", "--probabilities", "t.csv", cwd=tmp_path)
    assert "t.csv: read the columns 'name', 'p'; ignored 'Owner'" in done.stderr


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Probability (%)", "0.2", 0.002),
        ("Failure probability", "0.001", 0.001),
        ("p", "1%", 0.01),
        ("p \uff08%\uff09", "2", 0.02),
    ],
)
def test_a_scenario_sheet_reads_probabilities_as_a_table_does(header, cell, expected):
    assert top_probability(read(SHEET.format(header, cell), "s.csv")) == close(expected)


def test_a_scenario_sheet_names_what_it_ignores():
    refused = refusal_of(SHEET.format("Occurrence probability", "0.001"), "s.csv")
    assert "'Occurrence probability' looks as if" in str(refused)
    [warning] = read_model([Source("s.csv", SHEET.format("Owner", "x").encode())]).warnings
    assert warning.message.endswith("ignored 'Owner'")


@pytest.mark.parametrize("header", ["FIT*", "FIT:", "FIT.", "FIT #"])
def test_a_marked_header_keeps_its_unit(header):
    def law(text):
        return read_chances(Source("t", f"name,{text}\na,200".encode()), set)

    assert law(header) == law("FIT") != law("rate")


def test_a_column_that_has_no_effect_is_named():
    said = []
    table = Source("t", b"name,MTBF,Availability,Unit\na,2000,0.99,Unit 3\nb,2000,,hours")
    read_chances(table, set, say=said.append)
    assert said[0].endswith("; 'MTBF' yields to a plainer figure in 1 of 2 rows")
