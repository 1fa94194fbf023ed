"""`faultrank import traces`."""

import json

import pytest
from opentelemetry.trace import SpanKind

from faultrank.formats.document import Source
from faultrank.formats.systems.importing import TRACES, import_model
from faultrank.model.errors import Refusal
from faultrank.model.records.kinds import Journey, Service
from tests.formats.systems.shop_traces import Shop
from tests.support.checks import close
from tests.support.clusters import six_nodes
from tests.support.models import read
from tests.support.running import faultrank, faultrank_json

DRAWN = read("""
services:
  front: {probability: 0.0005, optional: [ads, catalogue, orders]}
  catalogue: {probability: 0.0005, calls: [mysql]}
  orders: {probability: 0.0005, calls: [coupons, kafka, orders-db, payments], optional: [mailer]}
  mailer: {probability: 0.0005, calls: [kafka, mail.example]}
  ads: 0.0005
  mysql: 0.0005
  coupons: 0.0005
  kafka: 0.0005
  orders-db: 0.0005
  payments: 0.0005
  mail.example: 0.0005
journeys:
  front GET /products: {calls: [front, catalogue]}
  front POST /checkout: {calls: [front, orders]}
""")


def imported(*texts, overlay=None):
    sources = [Source("t.json", text.encode()) for text in texts]
    return import_model(sources, TRACES, overlay and Source("o.yaml", overlay.encode()))


def needed_by(model, journey):
    return {model.components[n].element for n in model.under(journey) if n in model.components} - {
        ""
    }


@pytest.mark.parametrize("form", [Shop.otlp, Shop.zipkin, Shop.jaeger])
def test_the_sdks_traces_give_the_model_that_was_drawn(form):
    text = form(Shop().a_day())
    model, assumptions, _ = imported(text)
    assert model == DRAWN
    said = "\n".join(assumptions)
    assert "Optional, as the caller survived its failure: front -> ads\n" in said
    assert "Optional, as the caller does not wait for it: orders -> mailer\n" in said
    assert (
        "Failures began at: ads (1), orders-db (1)\n" in said or "orders-db (1), ads (1)\n" in said
    )
    assert "hunter2" not in said
    assert imported(text, text).model == DRAWN


def test_the_overlay_reaches_into_the_journeys():
    overlay = """
    ignore: [front GET /products, coupons]
    services:
      front: {optional: [orders]}
      mailer: {replicas: 2}
    journeys: {front POST /checkout: {slo: 99.9%}}
    """
    model = imported(Shop().a_day().otlp(), overlay=overlay).model
    assert dict(model.all(Journey)) == {
        "front POST /checkout": Journey("front POST /checkout", (("front",),), slo=0.999)
    }
    assert "coupons" not in model and "coupons-lb" not in model
    assert model.all(Service)["mailer"].replica == 0.005


def test_an_ignored_load_generator_gives_way_to_what_it_calls():
    shop = Shop()
    with (
        shop.span("locust", "task", SpanKind.INTERNAL),
        shop.span("locust", "GET", SpanKind.CLIENT),
    ):
        shop.browse(ads_answer=True)
        shop.checkout()
    model = imported(shop.otlp(), overlay="ignore: locust").model
    assert model.top_events == DRAWN.top_events


def test_messaging_spans_of_kind_client_and_varying_names():
    shop = Shop()
    queue = {"messaging.system": "sqs", "peer.service": "queue"}
    for order in (17, 18):
        with (
            shop.serve("api", f"GET /orders/{order}?token=hunter2"),
            shop.span("api", "publish", SpanKind.CLIENT, queue),
            shop.serve("worker", "handle"),
        ):
            pass
    model = imported(shop.otlp()).model
    assert model.top_events == ("api GET /orders/{id}",)
    assert needed_by(model, model.top_events[0]) == {"api", "queue"}


def test_a_span_whose_parent_was_lost_is_still_needed():
    spans = json.loads(Shop().a_day().zipkin())
    kept = [s for s in spans if s["tags"].get("server.address") != "catalogue-lb"]
    model, assumptions, _ = imported(json.dumps(kept))
    assert model.top_events == DRAWN.top_events
    assert needed_by(model, "front GET /products") == {"front", "catalogue", "mysql"}
    assert any("parent is missing" in each for each in assumptions)


def test_traces_and_a_dump_together(tmp_path):
    cluster = six_nodes()
    cluster.deploy("front", "a1", "b1", ORDERS="orders:80", SEARCH="search:80")
    cluster.deploy("orders", "a2")
    cluster.deploy("search", "c1")
    cluster.deploy("orders-db", "c2", BACKUP="search:1")
    (tmp_path / "k.json").write_text(json.dumps(cluster.dump()))
    (tmp_path / "t.json").write_text(Shop().a_day().otlp())
    done = faultrank("import", "traces", "t.json", "k.json", cwd=tmp_path)
    assert faultrank("import", "kubernetes", "k.json", "t.json", cwd=tmp_path).stdout == done.stdout
    model = read(done.stdout)
    assert model.top_events == DRAWN.top_events
    assert model.all(Service)["front"].runs_on == ("a1", "b1")
    assert needed_by(model, "front GET /products") == {"front", "catalogue", "mysql"}
    assert needed_by(model, "front POST /checkout") == needed_by(DRAWN, "front POST /checkout") | {
        "search"
    }
    assert "seen in no trace, and so optional: front -> search" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[\n{"traceId": "1", "id": "2"},\n{"traceId": "1"}]', "t.json:3: a Zipkin span: .*id"),
        ('[{"traceId": "1", "id": "2", "binaryAnnotations": []}]', "t.json:1: .*first format"),
        (
            '{"resourceSpans": []}\n{"resourceSpans": [\n{}]}',
            "t.json:3: the resource has no service.name",
        ),
        (
            '{"resourceSpans": [{"scopeSpans": [{"spans": [\n{"traceId": 1}]}]}]}',
            "t.json:2: .*traceId: expected str",
        ),
        (
            '{"data": [{"spans": [\n{"traceID": "1", "spanID": "2", "processID": "p"}]}]}',
            "t.json:2: .*processID",
        ),
        ('{"data": null}', "t.json:1: expected a list"),
        ('{"resourceSpans": []}\n{"resourceSpans": [', "t.json:2: not valid JSON"),
        ('{"traces": []}', "t.json:1: expected traces in OTLP"),
        ("[]", "no .*span was found"),
        ("a\x01b", "not YAML or JSON"),
    ],
)
def test_malformed_input_gets_its_file_line_and_cause(text, message):
    with pytest.raises(Refusal, match=message):
        imported(text)


@pytest.mark.parametrize(
    ("sample", "needed"),
    [
        ("messaging-kafka", "servicea kafka"),
        (
            "smartthings-oauth-authorization",
            "account auth bouncer datamgmt dove paperboy pusher stlogin",
        ),
        (
            "yelp",
            "blt memcache mobile_api mysql routing spectre unknown yelp-main yelp_main/api_proxy",
        ),
    ],
)
def test_the_zipkin_samples(systems, tmp_path, sample, needed):
    faultrank("import", "traces", systems / f"zipkin-{sample}.json", "-o", tmp_path / "m.yaml")
    ranking = faultrank_json("analyze", tmp_path / "m.yaml", "--by", "birnbaum")
    assert {row["element"] for row in ranking["components"]} == set(needed.split())
    assert ranking["top_probability"] == close(1 - 0.9995 ** len(needed.split()))


@pytest.mark.parametrize("status", ["409", "500"])
def test_an_answer_that_is_no_success_does_not_make_a_call_optional(status):
    span = {"traceId": "a", "localEndpoint": {"serviceName": "web"}}
    entry = {"id": "1", "kind": "SERVER", "name": "POST /users/ann@example.com/Zx9kQ2token"}
    query = {"id": "2", "parentId": "1", "kind": "CLIENT", "tags": {"db.system": "pg", "error": ""}}
    spans = [span | entry | {"tags": {"http.status_code": status}}, span | query]
    model = imported(json.dumps(spans)).model
    assert needed_by(model, "web POST /users/{id}/{id}") == {"web", "pg"}
