"""A small shop that traces itself with the OpenTelemetry SDK, and its traces in three formats."""

import json
from contextlib import contextmanager
from itertools import groupby

from opentelemetry.exporter.otlp.json.common.trace_encoder import encode_spans
from opentelemetry.exporter.zipkin.json.v2 import JsonV2Encoder
from opentelemetry.exporter.zipkin.node_endpoint import NodeEndpoint
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from opentelemetry.trace import SpanKind, StatusCode


class Shop:
    def __init__(self):
        self._exporter = InMemorySpanExporter()
        self._tracers = {}

    @contextmanager
    def span(self, service, name, kind, attributes=None, *, fails=False):
        if service not in self._tracers:
            provider = TracerProvider(resource=Resource.create({"service.name": service}))
            provider.add_span_processor(SimpleSpanProcessor(self._exporter))
            self._tracers[service] = provider.get_tracer("shop")
        with self._tracers[service].start_as_current_span(
            name, kind=kind, attributes=attributes
        ) as span:
            yield
            if fails:
                span.set_status(StatusCode.ERROR)

    def serve(self, service, name, *, fails=False):
        return self.span(service, name, SpanKind.SERVER, fails=fails)

    @contextmanager
    def call(self, caller, callee, name, status=200):
        attributes = {"server.address": f"{callee}-lb", "http.response.status_code": status}
        with (
            self.span(caller, "POST", SpanKind.CLIENT, attributes, fails=status >= 400),
            self.serve(callee, name, fails=status >= 500),
        ):
            yield

    def leaf(self, caller, attributes, *, fails=False):
        with self.span(caller, "POST", SpanKind.CLIENT, attributes, fails=fails):
            pass

    def browse(self, *, ads_answer):
        with self.serve("front", "GET /products"):
            with self.call("front", "catalogue", "list"):
                self.leaf("catalogue", {"db.system": "mysql", "net.peer.name": "10.0.0.7"})
            if ads_answer:
                with self.call("front", "ads", "pick"):
                    pass
            else:
                self.leaf("front", {"server.address": "ads-lb"}, fails=True)

    def checkout(self, *, payment_tries=(200,), coupon_status=200, database_fails=False):
        with (
            self.serve("front", "POST /checkout", fails=database_fails),
            self.call("front", "orders", "place", 500 if database_fails else 200),
        ):
            with (
                self.span("orders", "price", SpanKind.INTERNAL),
                self.call("orders", "coupons", "check", coupon_status),
            ):
                pass
            for status in payment_tries:
                with self.call("orders", "payments", "charge", status):
                    pass
            database = {
                "db.system.name": "postgresql",
                "server.address": "orders-db",
                "db.query.text": "hunter2",
            }
            self.leaf("orders", database, fails=database_fails)
            queue = {"messaging.system": "kafka"}
            with (
                self.span("orders", "send", SpanKind.PRODUCER, queue),
                self.span("mailer", "process", SpanKind.CONSUMER, queue),
            ):
                self.leaf(
                    "mailer", {"url.full": "https://me:hunter2@mail.example/send?key=hunter2"}
                )

    def a_day(self):
        self.browse(ads_answer=True)
        self.browse(ads_answer=False)
        self.checkout()
        self.checkout(payment_tries=(503, 503, 200))
        self.checkout(coupon_status=404)
        self.checkout(database_fails=True)
        return self

    def _by_service(self):
        def service(span):
            return span.resource.attributes["service.name"]

        return groupby(sorted(self._exporter.get_finished_spans(), key=service), service)

    def otlp(self):
        """One line for each service, as a collector's file exporter writes them."""
        return "\n".join(encode_spans(list(spans)).to_json() for _, spans in self._by_service())

    def zipkin(self):
        encoded = []
        for service, spans in self._by_service():
            endpoint = NodeEndpoint()
            endpoint.service_name = service
            encoded += json.loads(JsonV2Encoder().serialize(list(spans), endpoint))
        return json.dumps(encoded)

    def jaeger(self):
        """The SDK no longer writes this form, so it is spelled out here."""
        traces = {}
        for service, spans in self._by_service():
            for span in spans:
                trace_id = f"{span.context.trace_id:x}"
                trace = traces.setdefault(
                    trace_id, {"traceID": trace_id, "spans": [], "processes": {}}
                )
                trace["processes"][f"p-{service}"] = {"serviceName": service, "tags": []}
                tags = {
                    **span.attributes,
                    "span.kind": span.kind.name.lower(),
                    "error": not span.status.is_ok,
                }
                parents = [span.parent] if span.parent else []
                trace["spans"].append(
                    {
                        "traceID": trace_id,
                        "spanID": f"{span.context.span_id:x}",
                        "operationName": span.name,
                        "references": [
                            {
                                "refType": "CHILD_OF",
                                "traceID": trace_id,
                                "spanID": f"{p.span_id:016x}",
                            }
                            for p in parents
                        ],
                        "startTime": span.start_time // 1000,
                        "tags": [{"key": key, "value": value} for key, value in tags.items()],
                        "processID": f"p-{service}",
                    }
                )
        return json.dumps({"data": list(traces.values())})
