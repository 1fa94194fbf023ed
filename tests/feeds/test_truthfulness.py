"""Labels, states, counts, absent series, and stale inputs on their way to those who read rankings."""

import time
from urllib.parse import parse_qs, urlsplit

import pytest

from faultrank.feeds.prometheus import NoData, Prometheus, as_chance
from faultrank_client import Client
from tests.feeds.services import DIRECT, RunningFeed, web_server
from tests.feeds.test_feed import echo, success
from tests.support.checks import close
from tests.support.running import SMALL, eventually, faultrank, faultrank_json, metrics


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", DIRECT["no_proxy"])


@pytest.fixture
def once(server, client, name, tmp_path):
    """Runs one round, in which each query gives a value for each label `of`. Gives the components."""
    client.load(name, SMALL)

    def run(mapping, status=0, **queries):
        def answer(request):
            query = parse_qs(urlsplit(request.path).query)["query"][0]
            values = queries.get(query.removeprefix("timestamp(").removesuffix("\n)"), {})
            if query.startswith("timestamp("):
                values = {of: 0 if value == "old" else 1.8e9 for of, value in values.items()}
            texts = {of: "0.9" if value == "old" else str(value) for of, value in values.items()}
            return success(
                "vector", [{"metric": {"of": of}, "value": [1.8e9, v]} for of, v in texts.items()]
            )

        (tmp_path / "feed.yaml").write_text(mapping)
        with web_server(answer) as address:
            where = ["--url", f"http://{address}", "--server", server.address]
            run.done = faultrank(
                "feed", "prometheus", name, tmp_path / "feed.yaml", *where, "--once", status=status
            )
        components = client.ranking(name, "birnbaum").components
        return {c.name: c.probability if c.state == "unknown" else c.state for c in components}

    return run


@pytest.mark.parametrize(
    ("policy", "outcome"), [("keep", 0.6), ("failed", "failed"), ("prior", 0.2)]
)
def test_an_absent_series_follows_its_policy_across_restarts(once, client, name, policy, outcome):
    mapping = f'by_label: [{{component: "{{of}}", probability: q, absent: {policy}}}]'
    assert once(mapping, q={"a": 0.5, "b": 0.6, "stranger": 1}) == {"a": 0.5, "b": 0.6, "c": 0.3}
    assert "such as 'stranger'" in once.done.stderr
    assert once(mapping, int(policy == "keep"), q={"a": 0.4}) == {"a": 0.4, "b": outcome, "c": 0.3}
    assert [each.name for each in client.ranking(name).stale_inputs] == ["b"] * (policy == "keep")
    assert once(mapping, q={"a": 0.4, "b": 0.7})["b"] == 0.7
    assert not client.ranking(name).stale_inputs


def test_no_traffic_and_old_samples_are_not_failures(once):
    mapping = 'by_label: [{component: "{of}", probability: q, absent: failed}]'
    assert once(mapping, 1, q={"a": "NaN", "b": "old", "c": 1.00004}) == {
        "a": 0.1,
        "b": 0.2,
        "c": 1,
    }


def test_states_counts_and_floors(once):
    mapping = """
    components:
      a: {reliability: uptime, floor: prior}
      b: {requests_per_second: requests, failures_per_second: errors}
    by_label:
      - {component: "{of}", is_up: up}
    """
    found = once(mapping, uptime={"": 1}, requests={"": 20}, up={"b": 1, "c": 0})
    assert found == {"a": 0.1, "b": close(20 / 400), "c": "failed"}
    found = once(mapping, uptime={"": 0.5}, requests={"": 20}, errors={"": 4}, up={"b": 1, "c": 1})
    assert found == {"a": 0.5, "b": close(80 / 700, 1e-2), "c": 0.3}
    assert once(mapping, 1, uptime={"": 1})["a"] == 0.1


def test_a_probability_of_zero_is_warned_of_and_two_queries_do_not_race(once):
    mapping = 'components: {a: q}\nby_label: [{component: "{of}", probability: r}]'
    assert once(mapping, q={"": -2e-16}, r={"b": 0.5})["a"] == 0
    assert "as if it could never fail" in once.done.stderr
    assert once(mapping, 1, q={"": 0.5}, r={"a": 0.6, "b": 0.5})["a"] == 0
    assert "two queries feed it" in once.done.stderr


def test_a_feed_that_dies_shows_in_rankings_watches_and_metrics(start_server, tmp_path):
    server = start_server()
    (tmp_path / "feed.yaml").write_text("components: {a: '0.5'}")
    with web_server(echo) as address, Client(server.address, retry_seconds=120) as client:
        client.load("m", SMALL)
        where = ["--server", server.address]
        command = [
            "feed",
            "prometheus",
            "m",
            tmp_path / "feed.yaml",
            "--url",
            f"http://{address}",
            *where,
        ]
        watch = client.watch("m", threshold=0.99)
        assert not next(watch).stale_inputs
        faultrank(*command, "--once", "--silent-after", 0.3)
        [silent] = next(watch).stale_inputs
        assert (silent.feed, silent.name) == ("prometheus feed.yaml", "")
        assert silent.since == pytest.approx(time.time(), abs=200)
        assert metrics(server)["faultrank_stale_inputs", "m"] == 1
        assert client.elements("m").stale_input_count == 1
        assert "from stale inputs" in faultrank("rank", "m", *where).stdout
        assert faultrank_json("rank", "m", *where)["stale_input_count"] == 1

        with RunningFeed(tmp_path, [*command, "--silent-after", 3]):
            assert not next(watch).stale_inputs
            server.process.kill()
            server.process.wait()
        server.start()
        eventually(lambda: client.ranking("m").stale_inputs)
        assert client.history("m", 1)[0].author == "faultrank"


def test_the_relatives_of_prometheus():
    def answer(request):
        if request.headers["X-Scope-OrgID"] != "shop":
            return 401, "no org id"
        if len(request.path) > 2000:
            return 414, "too long"
        body = request.rfile.read(int(request.headers.get("Content-Length", 0))).decode()
        query = parse_qs(body or urlsplit(request.path).query)["query"][0]
        extras = {
            "thanos": {"warnings": ["PromQL info: not a counter"]},
            "victoria": {"isPartial": True},
        }
        return success("scalar", [1, "1.00004"], **extras.get(query, {"warnings": None}))

    with web_server(answer) as address:
        prometheus = Prometheus(f"http://{address}", "", 60, ["X-Scope-OrgID: shop"])
        for query in ("thanos", "up or " * 1000):
            assert as_chance(prometheus.value(query, time.monotonic() + 60)) == 1
        with pytest.raises(NoData, match="partial"):
            prometheus.value("victoria", time.monotonic() + 60)
