"""Linking the spans of each trace into a tree."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from faultrank.formats.systems.traces.spans import Span


class Trace(NamedTuple):
    roots: list[Span]
    """More than one only if the service that started it is ignored."""
    orphans: list[Span]
    """Spans whose parent was lost."""


def link(spans: Iterable[Span]) -> Iterator[Trace]:
    """Fills in each span's `children`."""
    by_trace: defaultdict[str, list[Span]] = defaultdict(list)
    for span in spans:
        by_trace[span.trace].append(span)
    for members in by_trace.values():
        tops = _link_trace(members)
        if not tops:
            continue  # Its spans are each other's parents.
        # The caller of the first span is often not traced, so a root may name a parent too.
        root, *orphans = sorted(tops, key=lambda span: (bool(span.parent), span.start))
        _inherit_services(tops)
        yield Trace([root], orphans)


def prune(trace: Trace, ignored: Container[str]) -> Trace:
    """A span of an ignored service, such as a proxy, gives way to its children."""
    for span in walk((*trace.roots, *trace.orphans)):
        span.children = _without(span.children, ignored)
    return Trace(_without(trace.roots, ignored), _without(trace.orphans, ignored))


def walk(tops: Iterable[Span]) -> Iterator[Span]:
    """Each span before its children, which may be replaced meanwhile."""
    stack = list(tops)
    while stack:
        span = stack.pop()
        yield span
        stack += span.children


def _link_trace(spans: list[Span]) -> list[Span]:
    """Gives those that have no parent. In Zipkin, both sides of a call may share one id."""
    by_id = _distinct(spans)
    tops: list[Span] = []
    for alike in by_id.values():
        client = next((span for span in alike if span.kind == "client"), None)
        for span in alike:
            parent = client if span.kind == "server" else None
            if parent is None and span.parent != span.id:
                parent = _likeliest_parent(span, by_id.get(span.parent, []))
            (parent.children if parent else tops).append(span)
    return tops


def _distinct(spans: list[Span]) -> dict[str, list[Span]]:
    """By id. A span that was reported in parts, or is in two files, counts once."""
    first_parts: dict[tuple[str, str, str], Span] = {}
    by_id = defaultdict(list)
    for span in spans:
        first = first_parts.setdefault((span.id, span.service, span.kind), span)
        first.has_error |= span.has_error
        first.was_refused |= span.was_refused
        first.operation = first.operation or span.operation
        first.parent = first.parent or span.parent
        first.peer = first.peer or span.peer
        if first is span:
            by_id[span.id].append(span)
    return by_id


def _likeliest_parent(span: Span, candidates: list[Span]) -> Span | None:
    def likeness(parent: Span) -> tuple[bool, bool]:
        return parent.service == span.service, parent.kind == "server"

    return max(candidates, key=likeness, default=None)


def _inherit_services(tops: list[Span]) -> None:
    """Zipkin lets a span leave out its service."""
    for span in walk(tops):
        span.service = span.service or "unknown"
        for child in span.children:
            child.service = child.service or span.service


def _without(spans: list[Span], ignored: Container[str]) -> list[Span]:
    kept = []
    pending = list(spans)
    for span in pending:
        if span.service not in ignored:
            kept.append(span)
            continue
        for child in span.children:
            child.is_detached |= span.is_detached or span.is_messaging
        pending += span.children
    return kept
