"""One form for the spans of OTLP, Jaeger and Zipkin JSON. Of their attributes, only a few names are kept."""

import ipaddress
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from msgspec import Struct

from faultrank.formats.systems.documents import Part

Attributes = Mapping[str, Any]
_OTLP_KINDS = {2: "server", 3: "client", 4: "producer", 5: "consumer"}
_OTLP_ERRORS = (2, "2", "STATUS_CODE_ERROR")
_OTLP_KEYS = ("resourceSpans", "resource_spans", "batches")
_IDENTIFIER = re.compile(
    r"(?<=/)(\d+|[0-9a-fA-F-]{16,}|[^/@]*@[^/]*|(?=\w*\d)(?=\w*[A-Z])[a-zA-Z\d]{10,})(?=/|$)"
)
"""A number, a long id, a mail address, or a token that mixes capitals and digits."""
_UNPRINTABLE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]+")
_HEX = re.compile(r"[0-9a-f]*", re.I)
_LONGEST_NAME = 200


@dataclass(slots=True, eq=False, kw_only=True)
class Span:
    trace: str
    id: str
    parent: str
    service: str
    namespace: str
    operation: str
    kind: str
    """server, client, producer, consumer, or empty."""
    start: float
    has_error: bool
    was_refused: bool
    """It ended in a 4xx, which is the caller's fault."""
    peer: str
    """The other side, as this span knows it."""
    is_messaging: bool
    is_detached: bool = False
    """Its parent does not wait for it."""
    children: list["Span"] = field(default_factory=list)

    @property
    def has_failed(self) -> bool:
        return self.has_error and not self.was_refused


def _first(attributes: Attributes, *names: str) -> str:
    return next((str(attributes[name]) for name in names if attributes.get(name)), "")


def _plain(name: str) -> str:
    return _UNPRINTABLE.sub(" ", name)[:_LONGEST_NAME].strip()


def _is_anonymous(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host in ("", "localhost")
    return True


def _peer(attributes: Attributes) -> str:
    if named := _first(attributes, "service.peer.name", "peer.service"):
        return named
    address = _first(attributes, "server.address", "net.peer.name", "peer.hostname")
    url = f"//{address}" if address else _first(attributes, "url.full", "http.url")
    try:
        host = urlsplit(url).hostname or ""
    except ValueError:
        host = ""
    system = _first(attributes, "db.system.name", "db.system", "db.type", "messaging.system")
    return (system or host) if _is_anonymous(host) else host


def _operation(name: str, attributes: Attributes) -> str:
    """Without what differs from request to request, which would make a journey of each."""
    route = _first(attributes, "http.route")
    if route and route not in name and "/" not in name:
        name = f"{name} {route}"
    return _IDENTIFIER.sub("{id}", name.partition("?")[0])


def _span(
    ids: tuple[str, str, str],
    service: str,
    name: str,
    kind: str,
    start: float,
    attributes: Attributes,
) -> Span:
    """`attributes` are the resource's and the span's. `error` among them says whether it failed."""
    # Some programs drop the leading zeros of an id, and some write "no parent" as all zeros.
    trace, span, parent = (
        each.lower().lstrip("0") if _HEX.fullmatch(each) else each for each in ids
    )
    status = _first(attributes, "http.response.status_code", "http.status_code")
    error = str(attributes.get("error", False)).lower()
    is_marked = error != "false" or attributes.get("otel.status_code") == "ERROR"
    return Span(
        trace=trace,
        id=span,
        parent=parent,
        service=_plain(service),
        namespace=_first(attributes, "k8s.namespace.name"),
        operation=_plain(_operation(name, attributes)),
        kind=kind.lower() if kind.lower() in _OTLP_KINDS.values() else "",
        start=start,
        has_error=is_marked or status.startswith("5"),
        was_refused=status.startswith("4"),
        peer=_plain(_peer(attributes)),
        is_messaging="messaging.system" in attributes or kind.lower() in ("producer", "consumer"),
    )


class _Pair(Struct):
    key: str
    value: Any = None


def _attributes(pairs: list[_Pair] | None) -> dict[str, Any]:
    """OTLP wraps each value in an object that names its type."""
    values = {pair.key: pair.value for pair in pairs or ()}
    return {k: next(iter(v.values()), "") if isinstance(v, dict) else v for k, v in values.items()}


class _OtlpStatus(Struct):
    code: int | str = 0


class _OtlpSpan(Struct, rename="camel"):
    trace_id: str
    span_id: str
    parent_span_id: str | None = None
    name: str = ""
    kind: int | str = 0
    start_time_unix_nano: float = 0
    attributes: list[_Pair] | None = None
    status: _OtlpStatus | None = None


class _OtlpScope(Struct):
    spans: list[_OtlpSpan] = []


class _OtlpResource(Struct):
    attributes: list[_Pair] | None = None


class _OtlpBatch(Struct, rename="camel"):
    resource: _OtlpResource | None = None
    scope_spans: list[_OtlpScope] = []
    instrumentation_library_spans: list[_OtlpScope] = []


def _otlp(part: Part) -> Iterator[Span]:
    if "resource_spans" in part.value:
        raise part.fault("OTLP JSON has its keys in camel case, as in `resourceSpans`")
    for item in part.at(next(filter(part.value.__contains__, _OTLP_KEYS))).items():
        batch = item.read(_OtlpBatch, "a resource's spans")
        resource = _attributes(batch.resource.attributes if batch.resource else None)
        service = _first(resource, "service.name", "k8s.deployment.name")
        if not service:
            raise item.fault("the resource has no service.name")
        for scope in (*batch.scope_spans, *batch.instrumentation_library_spans):
            for span in scope.spans:
                has_error = span.status is not None and span.status.code in _OTLP_ERRORS
                attributes = resource | _attributes(span.attributes) | {"error": has_error}
                ids = span.trace_id, span.span_id, span.parent_span_id or ""
                kind = _OTLP_KINDS.get(span.kind, "") if isinstance(span.kind, int) else span.kind
                kind = kind.removeprefix("SPAN_KIND_")
                yield _span(ids, service, span.name, kind, span.start_time_unix_nano, attributes)


_JAEGER_NAMES = {
    "span_id": "spanID",
    "trace_id": "traceID",
    "process_id": "processID",
    "kind": "refType",
    "operation_name": "operationName",
    "start_time": "startTime",
}


class _JaegerReference(Struct, rename=_JAEGER_NAMES):
    span_id: str
    trace_id: str = ""
    kind: str = "CHILD_OF"


class _JaegerProcess(Struct, rename="camel"):
    service_name: str
    tags: list[_Pair] | None = None


class _JaegerSpan(Struct, rename=_JAEGER_NAMES):
    trace_id: str
    span_id: str
    operation_name: str = ""
    references: list[_JaegerReference] | None = None
    start_time: float = 0
    tags: list[_Pair] | None = None
    process_id: str = ""
    process: _JaegerProcess | None = None


class _JaegerTrace(Struct):
    spans: list[_JaegerSpan]
    processes: dict[str, _JaegerProcess] | None = None


def _jaeger(part: Part) -> Iterator[Span]:
    for item in part.at("data").items() if "data" in part.value else [part]:
        trace = item.read(_JaegerTrace, "a Jaeger trace")
        for position, span in enumerate(trace.spans):
            process = span.process or (trace.processes or {}).get(span.process_id)
            if process is None:
                raise item.fault(
                    "the span's processID is not among the processes", "spans", position
                )
            own = (r for r in span.references or () if r.trace_id in ("", span.trace_id))
            parent = min(own, key=lambda reference: reference.kind != "CHILD_OF", default=None)
            attributes = _attributes(process.tags) | _attributes(span.tags)
            ids = span.trace_id, span.span_id, parent.span_id if parent else ""
            kind = _first(attributes, "span.kind")
            start = span.start_time * 1000
            found = _span(ids, process.service_name, span.operation_name, kind, start, attributes)
            found.is_detached = parent is not None and parent.kind == "FOLLOWS_FROM"
            yield found


class _ZipkinEndpoint(Struct, rename="camel"):
    service_name: str | None = None


class _ZipkinSpan(Struct, rename="camel"):
    trace_id: str
    id: str
    parent_id: str | None = None
    name: str | None = None
    kind: str | None = None
    timestamp: float | None = None
    shared: bool | None = None
    local_endpoint: _ZipkinEndpoint | None = None
    remote_endpoint: _ZipkinEndpoint | None = None
    tags: dict[str, Any] | None = None
    binary_annotations: Any = None


def _zipkin(part: Part) -> Iterator[Span]:
    """A list of spans, a list of such lists, or one span."""
    if isinstance(part.value, list):
        for item in part.items():
            yield from _zipkin(item)
        return
    span = part.read(_ZipkinSpan, "a Zipkin span")
    if span.binary_annotations is not None:
        raise part.fault("this is Zipkin's first format; export the traces from /api/v2")
    service = (span.local_endpoint and span.local_endpoint.service_name) or ""
    remote = (span.remote_endpoint and span.remote_endpoint.service_name) or ""
    attributes = (span.tags or {}) | ({"peer.service": remote} if remote else {})
    ids = span.trace_id, span.id, span.parent_id or ""
    kind = span.kind or ("server" if span.shared else "")
    yield _span(ids, service, span.name or "", kind, (span.timestamp or 0) * 1000, attributes)


def reader_for(value: Any) -> Callable[[Part], Iterator[Span]] | None:
    """None if it looks like none of the three formats."""
    if isinstance(value, list):
        return _zipkin
    if not isinstance(value, dict) or ("kind" in value and "traceId" not in value):
        return None
    if not value.keys().isdisjoint(_OTLP_KEYS):
        return _otlp
    if "data" in value or "spans" in value:
        return _jaeger
    return _zipkin if "traceId" in value else None
