import json
import os
import pty
import signal
import subprocess
import sys

import polars as pl
import pytest

from faultrank.engine.measures import USUAL_MEASURES
from faultrank.formats.models import write_model
from tests.engine.approximate.test_sampling_and_expansion import tangle
from tests.support.checks import close
from tests.support.running import DATA, SHOP, SMALL, faultrank, faultrank_json


@pytest.fixture
def small(tmp_path):
    (tmp_path / SMALL[0]).write_bytes(SMALL[1])
    return tmp_path / SMALL[0]


@pytest.fixture
def live(server, client, name):
    """The arguments that name a small live model."""
    client.load(name, SMALL)
    return name, "--server", server.address


def test_analyze_gives_every_measure_and_rank_gives_the_same(live):
    result = faultrank_json("analyze", DATA / "cases/rrw_infinite.xml")
    first = next(c for c in result["components"] if c["name"] == "dns_down")
    assert {*USUAL_MEASURES, "log10_spectral", "spectral_share", "spectral_method"} <= first.keys()
    assert (result["method"], first["rrw"], first["spectral_method"]) == (
        "exact",
        "Infinity",
        "exact",
    )
    faultrank("load", live[0], DATA / "cases/rrw_infinite.xml", *live[1:])
    assert faultrank_json("rank", *live)["components"] == result["components"]


def test_undefined_is_null():
    result = faultrank_json("analyze", DATA / "cases/zero_top.dft", "--by", "raw", "--top", 1)
    assert [(c["name"], c["raw"]) for c in result["components"]] == [("seal", None)]


def test_an_approximation_says_so_in_every_format(tmp_path):
    (tmp_path / "m.yaml").write_bytes(write_model(tangle(), "yaml"))
    command = (
        "analyze",
        tmp_path / "m.yaml",
        "--by",
        "birnbaum",
        "--diagram-nodes",
        100,
        "--samples",
        5000,
        "--bracket-width",
        0,
    )
    result = faultrank_json(*command)
    assert (result["method"], result["top_probability_low"] < result["top_probability_high"]) == (
        "sampled",
        True,
    )
    assert (
        "birnbaum_method,birnbaum_low,birnbaum_high"
        in faultrank(*command, "--format", "csv").stdout
    )
    assert "Ranked by birnbaum (sampled)" in faultrank(*command).stdout


def test_rankings_export_and_come_back_as_tables(small, tmp_path):
    for suffix in ("csv", "parquet", "json"):
        faultrank(
            "analyze",
            small,
            "--if",
            "a=0.5",
            "--by",
            "birnbaum",
            "-o",
            tmp_path / f"ranking.{suffix}",
        )
        again = faultrank_json(
            "analyze", small, "--by", "birnbaum", "--probabilities", tmp_path / f"ranking.{suffix}"
        )
        assert again["top_probability"] == close(0.53)
    assert pl.read_parquet(tmp_path / "ranking.parquet")["birnbaum"].to_list() == [
        close(0.94),
        close(0.15),
        close(0.1),
    ]


def test_users_text_is_never_markup(tmp_path):
    (tmp_path / "m.yaml").write_text(
        'top: "[/b]x"\ncomponents: {"[/b]x": {probability: 0.5, label: "[red]:smile:"}}'
    )
    assert "[red]:smile:" in faultrank("analyze", tmp_path / "m.yaml", "--by", "birnbaum").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["analyze", "absent.yaml"], "absent.yaml: No such file"),
        (["analyze", DATA], "Is a directory"),
        (["analyze", SHOP, "--by", "birnbam"], "did you mean 'birnbaum'?"),
        (["analyze", SHOP, "--top-event", "checkout"], "did you mean 'checkout_down'?"),
        (["analyze", SHOP, "--mission-time", "nan"], "mission_time"),
        (["analyze", DATA / "cases/repeated_vote_input.xml"], "repeated_vote_input.xml:4: gate"),
        (["spectrum"], "--model"),
        (["convert", SHOP, "-o", "m.txt"], "--to"),
    ],
)
def test_bad_input_gets_a_message(arguments, words):
    done = faultrank(*arguments, status=1)
    assert (done.stdout, words in done.stderr) == ("", True), done.stderr


def test_a_refused_table_changes_nothing(live, client, tmp_path):
    (tmp_path / "t.csv").write_text("name,p\na,0.5\n\nbb,0.5\n")
    assert (
        "t.csv:4: unknown component 'bb'"
        in faultrank("set", *live, "--from", tmp_path / "t.csv", status=1).stderr
    )
    assert client.ranking(live[0]).revision == 1
    (tmp_path / "t.csv").write_text("name,mttf\na,100\n")
    faultrank("set", *live, "--from", tmp_path / "t.csv", "--mission-time", 0)
    assert client.ranking(live[0]).top_probability == close(0.06)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lines_stream_from_standard_input(live, client, encoding):
    lines = "a=0.5\r\n# note\r\n\r\nb 0,25\r\nc;50%\r\nb=7\r\nnonsense\r\na=0.75 c=failed"
    done = faultrank("set", *live, "-", stdin=lines.encode(encoding), status=1)
    assert "4 applied, 2 refused; revision 5" in done.stdout
    assert sorted(line[:13] for line in done.stderr.splitlines()) == [
        "error: line 6",
        "error: line 7",
    ]
    assert {c.name: (c.probability, c.state) for c in client.ranking(live[0]).components} == {
        "a": (0.75, "unknown"),
        "b": (0.25, "unknown"),
        "c": (0.5, "failed"),
    }


def test_watch_is_json_lines_in_a_pipe(live, client):
    command = [sys.executable, "-m", "faultrank", "watch", *live, "--by", "birnbaum"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["revision"] == 1
        client.update(live[0], {"b": 0.4})
        assert json.loads(process.stdout.readline())["moves"][0] == {
            "name": "c",
            "from_rank": 3,
            "to_rank": 2,
        }
        client.delete(live[0])
        assert (process.wait(), b"was deleted" in process.stderr.read()) == (1, True)


def test_watch_is_a_live_table_in_a_terminal(live, client):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "faultrank", "watch", *live]
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        screen = b""
        for revision in (1, 2):
            while f"revision {revision}".encode() not in screen:
                screen += os.read(ours, 65536)
            client.update(live[0], {"a": 0.5})
        process.send_signal(signal.SIGINT)
    os.close(ours), os.close(theirs)
    assert (b"\x1b[" in screen, b"Traceback" in screen, process.returncode) == (True, False, 130)


def test_models_export_and_delete(live):
    assert [m["components"] for m in faultrank_json("models", *live)["models"]] == [3]
    assert "pair: {and: [b, c]}" in faultrank("export", *live).stdout
    faultrank("delete", *live)
    assert "there is no model" in faultrank("rank", *live, status=1).stderr


def test_the_demo_tells_its_story():
    acts = faultrank("demo", "--seconds", 0.5).stdout.split("\n== ")[1:]
    leaders = [next(line for line in act.splitlines() if line.startswith(" 1 ")) for act in acts]
    expected = [
        "payment_gateway",
        "session_cache",
        "zone-a",
        "payment_gateway",
        "payment_gateway",
    ]
    assert [name in line for name, line in zip(expected, leaders, strict=True)] == [True] * 5
