"""`faultrank feed prometheus`. A stand-in gives the answers that a healthy Prometheus never does."""

import json
import time
from urllib.parse import parse_qs, urlsplit

import pytest

from faultrank.feeds.mapping import read_mapping
from faultrank.feeds.prometheus import NoData, Prometheus, as_chance
from faultrank.formats.document import Source
from faultrank.model.errors import Refusal
from faultrank_client import Client, changes
from tests.feeds import services
from tests.feeds.services import DIRECT, RunningFeed, web_server
from tests.support.running import SMALL, eventually, faultrank, needs


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", DIRECT["no_proxy"])


def feed_command(folder, server, model, url, queries):
    mapping = folder / "feed.json"
    mapping.write_text(json.dumps({"components": queries}, indent=1))
    return ["feed", "prometheus", model, mapping, "--url", url, "--server", server.address]


def probabilities(client, name):
    return {c.name: c.probability for c in client.ranking(name, "birnbaum").components}


def success(kind, result, **more):
    data = {"resultType": kind, "result": result}
    return 200, json.dumps({"status": "success", "data": data, **more})


def echo(request):
    """A stand-in for which every query is a number."""
    return success("scalar", [1.8e9, parse_qs(urlsplit(request.path).query)["query"][0]])


@needs("prometheus")
def test_a_real_prometheus_feeds_the_model_and_scrapes_the_result(start_server, tmp_path):
    """One test, as Prometheus takes five seconds to begin scraping."""
    server = start_server()
    gauges = {'errors{of="a"}': "0.25", 'errors{of="b"}': "0.5", "uptime": "0.875"}

    def exposition(_):
        old = f"old_errors 0.75 {round((time.time() - 100) * 1000)}\n"
        return 200, "".join(f"{key} {value}\n" for key, value in dict(gauges).items()) + old

    with web_server(exposition) as target, Client(server.address) as client:
        client.load("m", SMALL)
        prometheus = services.Prometheus(tmp_path, {"app": target, "faultrank": server.http})
        try:
            prometheus.wait_until_ready()
            eventually(lambda: prometheus.values("uptime"))
            check_what_counts_as_data(prometheus)
            check_a_typing_error_is_refused(prometheus, server, client, tmp_path)
            check_a_running_feed(prometheus, gauges, server, client, tmp_path)
        finally:
            prometheus.stop()


def check_what_counts_as_data(prometheus):
    def outcome(query, max_age=90):
        try:
            return as_chance(
                Prometheus(prometheus.url, "", max_age).value(query, time.monotonic() + 60)
            )
        except NoData as missing:
            return str(missing)

    # On a busy machine a scrape may time out, and the series vanish for a second.
    eventually(lambda: outcome("1 - uptime # with a comment") == 0.125)
    eventually(lambda: outcome("old_errors", max_age=290) == 0.75)
    assert outcome("1 / 8") == 0.125
    assert outcome("vector(0)") == 0
    for query, reason in {
        "old_errors": "over 90 seconds old",
        "no_such_series": "matched no series",
        "errors": "matched 2 series",
        "0 / 0": "gave nan",
        "uptime / 0": "gave inf",
        "uptime * 100": "gave 87.5",
        "-uptime": "gave -0.875",
        "uptime[1m]": "gave a matrix",
        '"0.5"': "gave a string",
        "errors + on(job) errors": "the query failed",
    }.items():
        eventually(lambda query=query, reason=reason: reason in str(outcome(query)))


def check_a_typing_error_is_refused(prometheus, server, client, folder):
    command = feed_command(folder, server, "m", prometheus.url, {"a": "0.5", "b": "rate(errors"})
    errors = faultrank(*command, status=1).stderr
    assert "feed.json:4: component 'b': Prometheus refuses the query" in errors
    assert client.ranking("m").revision == 1


def check_a_running_feed(prometheus, gauges, server, client, folder):
    queries = {"a": 'errors{of="a"}', "b": 'errors{of="b"}', "c": {"reliability": "uptime"}}
    fed = {"a": 0.25, "b": 0.5, "c": 0.125}
    with RunningFeed(folder, feed_command(folder, server, "m", prometheus.url, queries)) as feed:
        feed.round_where(lambda latest: latest["probabilities"] == fed)
        assert probabilities(client, "m") == fed
        top = pytest.approx([1 - 0.75 * (1 - 0.5 * 0.125)], rel=1e-12, abs=0)
        scraped = 'faultrank_top_probability{model="m", method="exact"}'
        eventually(lambda: prometheus.values(scraped) == top)

        del gauges['errors{of="b"}']
        gauges.update({'errors{of="a"}': "NaN", "uptime": "0.75"})
        stale = feed.round_where(lambda latest: latest["probabilities"] == {"c": 0.25})["stale"]
        assert stale.keys() == {"a", "b"}
        assert all(entry["last_fed"] for entry in stale.values())
        assert probabilities(client, "m") == fed | {"c": 0.25}
        feed.round_where(lambda latest: "nan" in latest["stale"]["a"]["reason"])
        assert "'a' is stale, and keeps its last value: the query gave nan" in feed.errors()
        assert "'b' is stale, and keeps its last value: the query matched no" in feed.errors()

        gauges.update({'errors{of="a"}': "0", 'errors{of="b"}': "1"})
        recovered = {"a": 0, "b": 1, "c": 0.25}
        feed.round_where(lambda latest: latest["probabilities"] == recovered)
        assert "'a' is fresh again" in feed.errors()

        prometheus.stop()
        latest = feed.round_where(lambda latest: len(latest["stale"]) == 3)
        assert latest["revision"] is None
        assert "no answer from Prometheus" in latest["stale"]["c"]["reason"]
        assert probabilities(client, "m") == recovered


def test_a_feed_outlasts_a_removed_component_a_reload_and_a_lost_server(start_server, tmp_path):
    server = start_server()
    fed = {"a": 0.5, "c": 0.75}
    with web_server(echo) as address, Client(server.address, retry_seconds=120) as client:
        client.load("m", SMALL)
        command = feed_command(tmp_path, server, "m", f"http://{address}/", fed)
        with RunningFeed(tmp_path, command) as feed:
            feed.round_where(lambda latest: latest["probabilities"] == fed)
            removal = [changes.update_gate("pair", inputs=["b"]), changes.remove_component("c")]
            client.update("m", removal)
            latest = feed.round_where(lambda latest: "c" in latest["stale"])
            assert latest["probabilities"] == {"a": 0.5}

            reloaded = client.load("m", SMALL).revision
            feed.round_where(lambda r: (r["revision"] or 0) > reloaded and not r["stale"])
            assert probabilities(client, "m") == fed | {"b": 0.2}
            assert feed.errors().count("'c' is stale") == 1

            server.process.kill()
            server.process.wait()
            latest = feed.round_where(lambda latest: latest["stale"])
            assert "the server did not confirm it" in latest["stale"]["a"]["reason"]
            server.start()
            feed.round_where(lambda latest: latest["probabilities"] == fed)

            client.delete("m")
            assert feed.exit_status() == 1
            assert feed.errors().splitlines()[-1].startswith("error: ")


def test_one_round_tells_by_its_status_whether_anything_is_stale(server, client, name, tmp_path):
    def guarded(request):
        return echo(request) if request.headers["Authorization"] == "Bearer x" else (401, "no")

    client.load(name, SMALL)
    with web_server(guarded) as address:

        def once(queries, status):
            command = feed_command(tmp_path, server, name, f"http://{address}", queries)
            return faultrank(*command, "--once", "--authorization", "Bearer x", status=status)

        assert json.loads(once({"a": "0.5"}, 0).stdout)["revision"] == 2
        partial = json.loads(once({"a": "NaN", "b": "0.25"}, 1).stdout)
        assert partial["stale"]["a"]["last_fed"] is None
        unknown = once({"a": "0.9", "B": "0.9"}, 1).stderr
        assert "feed.json:4" in unknown
        assert "has no component 'B'; did you mean 'b'?" in unknown
    assert probabilities(client, name) == {"a": 0.5, "b": 0.25, "c": 0.3}


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (success("scalar", [1, "0.5"], warnings=["a store is down"]), "partial: a store is down"),
        (success("vector", [{"histogram": [1, {}]}]), "a histogram"),
        (success("vector", [{"value": [1, "half"]}]), "not in the form"),
        (success("scalar", None), "not in the form"),
        ((200, "<html>Sign in</html>"), "HTTP 200, and no query result"),
        ((401, "Unauthorized"), "HTTP 401"),
        ((503, '{"status": "error", "error": "timed out"}'), "failed: timed out"),
        ((200, " " * (2**20 + 1)), "far more than one value"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_answer_is_no_data(answer, reason):
    with web_server(lambda _: answer) as address, pytest.raises(NoData, match=reason):
        Prometheus(f"http://{address}", "", 60).value("up", time.monotonic() + 60)


@pytest.mark.parametrize(
    "url",
    ["127.0.0.1:1", "file:///", "http://", "http://127.0.0.1:x", "http://u:secret@127.0.0.1:1"],
)
def test_a_bad_url_is_refused(url):
    with pytest.raises(Refusal, match="--url") as refused:
        Prometheus(url, "", 60)
    assert "secret" not in str(refused.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_mapping_is_read_as_saved(encoding):
    text = 'components:\r\n  café: up{job="x"}\r\n  no:\r\n    Reliability: >\r\n      1 -\r\n      up\r\n'
    probes = read_mapping(Source("f", text.encode(encoding)), "")
    assert [(p.component, p.query, p.is_reliability) for p in probes] == [
        ("café", 'up{job="x"}', False),
        ("no", "1 - up", True),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "f: the file is empty"),
        ("components:", "f: the mapping has no components"),
        ("component:\n  a: up", "f:1: .*did you mean 'components'"),
        ("components:\n  a:", "f:2: component 'a': its query is missing"),
        ("components:\n  a: up\n  a: down", "f:3: duplicate key 'a'"),
        ("components:\n  a: [up]", "f:2: component 'a': expected a single value"),
        ("components:\n  a: {reliabilty: up}", "f:2: .*did you mean 'reliability'"),
        ("components:\n  a: {reliability: up, probability: up}", "f:2: .*either"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_line(text, message):
    with pytest.raises(Refusal, match=message):
        read_mapping(Source("f", text.encode()), "")
