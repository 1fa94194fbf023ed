"""A bug that one model provokes stays with that model."""

import sys

import pytest

from faultrank.cli.server_process import ServerProcess
from faultrank_client import Client, FaultRankError, changes
from tests.support.checks import close
from tests.support.running import SMALL, metrics

WITH_A_BUG = """
import runpy
from faultrank.engine.engine import Engine

advance, ranking = Engine.advance, Engine.ranking

def faulty_advance(self, model, delta):
    if "fails_to_advance" in model.components:
        raise RuntimeError("a bug")
    advance(self, model, delta)

def faulty_ranking(self, query):
    if "fails_to_rank" in self.model.components:
        raise RuntimeError("a bug")
    return ranking(self, query)

Engine.advance, Engine.ranking = faulty_advance, faulty_ranking
runpy.run_module("faultrank", run_name="__main__")
"""


class FaultyServer(ServerProcess):
    def __init__(self, data):
        super().__init__(data)
        self._command = [sys.executable, "-c", WITH_A_BUG, "serve", "--data", str(data)]


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    with FaultyServer(tmp_path_factory.mktemp("data")) as server, Client(server.address) as client:
        yield server, client


def test_a_scrape_leaves_out_only_the_model_that_fails(faulty):
    server, client = faulty
    client.load("bad", SMALL)
    client.load("good", SMALL)
    client.update("bad", changes.add_component("fails_to_rank", 0.1))
    client.ranking("good", "criticality", 10)
    samples = metrics(server)
    assert samples["faultrank_top_probability", "exact", "good"] == close(0.154)
    assert samples["faultrank_model_revision", "bad"] == 2
    assert ("faultrank_top_probability", "exact", "bad") not in samples


def test_an_engine_that_missed_a_change_gives_no_stale_number(faulty):
    _, client = faulty
    client.load("m", SMALL)
    client.ranking("m")
    client.update("m", [changes.add_component("fails_to_advance", 0.1), changes.set_chance("a", 0)])
    with pytest.raises(FaultRankError, match="see the server's log"):
        client.ranking("m")
    client.update("m", changes.remove_component("fails_to_advance"))
    assert client.ranking("m").top_probability == close(0.06)
