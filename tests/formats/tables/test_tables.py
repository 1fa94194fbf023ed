import io
import math

import polars as pl
import pytest
import xlsxwriter

from faultrank.formats.document import Source
from faultrank.formats.exports import to_csv
from faultrank.formats.tables.probabilities import read_chances
from faultrank.model.errors import Refusal
from faultrank.model.expressions import probabilities_of
from tests.support.checks import close

EXPECTED = {"büro": 0.0005, "007": 1.25e-12, "no": 0.25}
CSV = "component,probability\nbüro,0.0005\n007,1.25e-12\nno,0.25\n"


def probabilities(content, known=EXPECTED, encoding=""):
    data = content.encode() if isinstance(content, str) else content
    rows = read_chances(Source("t", data), lambda: known, encoding)
    return {
        name: probabilities_of(chance, {"mission_time": 8760.0})[0]
        for name, (chance, _) in rows.items()
    }


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 1, row)
    return buffer.getvalue()


def parquet():
    buffer = io.BytesIO()
    pl.DataFrame(
        {"Name": list(EXPECTED), "P": list(EXPECTED.values()), "tags": [[1]] * 3}
    ).write_parquet(buffer)
    return buffer.getvalue()


SEMICOLONS = CSV.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": CSV,
    **{
        encoding: CSV.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
    },
    "crlf": CSV.replace("\n", "\r\n"),
    "tabs": CSV.replace(",", "\t").encode("utf-16"),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": 'component,probability\nbüro,"0,0005"\n007,"1,25E-12"\nno,"0,25"\n',
    "percent": CSV.replace("0.0005", "0.05%").replace("0.25\n", "25 %\n"),
    "percent header": "Component;Failure probability (%)\nbüro;0,05\n007;1,25e-10\nno;25\n",
    "availability": "Service,Availability\nbüro,99.95%\n007,0.99999999999875\nno,0.75\n",
    "title and blanks": "Export, week 3\n\n" + CSV.replace("\n", "\n\n,\n"),
    "spaces": CSV.replace(",", " , ").replace("büro", ' "büro"'),
    "headers": CSV.replace("component,probability", "COMPONENT_NAME,FailureProbability"),
    "kept as text": CSV.replace("007", '"=""007"""'),
    "other columns": 'id,note,name,p\n1,"a, b\nc",büro,0.0005\n2,,007,1.25e-12\n3,,no,0.25\n',
    "json lines": "".join(
        f'{{"component": "{n}", "probability": {p}}}\n\n' for n, p in EXPECTED.items()
    ),
    "parquet": parquet(),
    "excel": workbook(
        Notes=[["hello"]], Data=[["Report"], [], ["Component", "Probability"], *EXPECTED.items()]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(form):
    assert probabilities(FORMS[form]) == {name: close(p, 1e-14) for name, p in EXPECTED.items()}


def test_excel_keeps_every_digit():
    rows = {"a": 0.123456789012345, "b": 0.9999999999876, "c": 1.0, "d": 0.0, "e": 3e-10, 12: 0.5}
    found = probabilities(workbook(Data=[["name", "p"], *rows.items()]))
    assert found == {str(name): p for name, p in rows.items()}


@pytest.mark.parametrize(
    "text",
    [
        "name,failure rate\na,1e-6",
        "name,lambda (1/h)\na,0.000001",
        "name,Rate [FIT]\na,1000",
        "name,rate per year\na,0.00876",
        'name,MTTF (hours)\na,"1,000,000"',
        "name;MTTF\na;1.000.000",
    ],
)
def test_rates_and_their_units(text):
    assert probabilities(text) == {"a": close(-math.expm1(-8760e-6))}


def test_the_code_page_is_told_by_the_names_that_the_model_has():
    content = "name,p\nбаза,0.5\n".encode("cp1251")
    assert probabilities(content, {"база"}) == {"база": 0.5}
    with pytest.raises(Refusal, match=r"t:2.*--encoding"):
        probabilities(content, {"база", "база".encode("cp1251").decode("cp1252")})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,p\na,0,5\n", "t:2: the row has more cells"),
        ("name,availability\na,99.95\n", "write 99.95%"),
        ('name,mttf\na,"1,500"\n', "ambiguous"),
        ("name;mttf\na;1.500\n", "ambiguous"),
        ("name,rate (per fortnight)\na,1\n", "unit"),
        ("name,p,reliability\na,0.1,0.1\n", "different chances"),
        ("name,p,p\na,0.1,0.2\n", "appears twice"),
        ("name,p\na,0.1\n\na,0.2\n", "t:4: 'a': line 2 gives it another value"),
        (
            "name,p\na,\nb,n/a\nc,NaN\n",
            "t:2: 'a': it has no value\nt:3: 'b': 'n/a' is not a number\nt:4",
        ),
        ("a,0.1\nb,0.2\n", "no header row"),
        ("", "empty"),
        ('{"name": "a", "p": 0.1}\n{"name": "b", "p": 7}\n', "t:2: 'b'"),
        (workbook(A=[["name", "p"], ["a", 0.1]], B=[["name", "p"], ["a", 0.2]]), "'A' and 'B'"),
        (workbook(A=[["name", "availability (%)"], ["a", 0.9995]]), "ambiguous"),
        (b"PK\x03\x04 broken", "cannot be read"),
        (b"PAR1 broken", "cannot be read"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_what_is_ambiguous_or_wrong_is_named(content, words):
    with pytest.raises(Refusal) as caught:
        probabilities(content)
    assert words in str(caught.value)


def test_names_stay_text_in_a_spreadsheet_and_come_back_whole():
    names = ["=cmd|' /C calc'!A0", "+1", "-x", "@SUM(A1)", "'=already", "plain"]
    content = to_csv(
        [{"name": name, "probability": 0.5, "birnbaum": -0.25, "rrw": math.inf} for name in names]
    )
    frame = pl.read_csv(content, infer_schema=False)
    assert [name[0] for name in frame["name"]] == [*"'''''p"]
    assert frame.row(0)[2:] == ("-0.25", "Infinity")
    assert list(probabilities(content)) == names
