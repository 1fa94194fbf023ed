"""The calls that one service makes while it serves one request, and how each of them ended."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from faultrank.formats.systems.traces.spans import Span


class Call(NamedTuple):
    callee: str
    entry: Span | None
    """Where the callee took it up. None for a database, a broker, or a service that was down."""
    made_by: Span
    """The client's span; if there is none, the callee's."""
    has_failed: bool = False
    is_awaited: bool = True


class Peers:
    """Names for the callees that left no span of their own."""

    def __init__(
        self, spans: Iterable[Span], service_named: Callable[[str, str], str | None]
    ) -> None:
        self._service_named = service_named
        self._traced: set[str] = set()
        self._answering: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """For each address, the services that answered there."""
        self.unnamed: set[str] = set()
        """The services with a call that names no callee."""
        for span in spans:
            self._traced.add(span.service)
            if span.kind == "client" and span.peer and not span.is_messaging:
                others = (c.service for c in span.children if c.service != span.service)
                self._answering[span.peer].update(others)

    def name(self, span: Span) -> str:
        """Empty if the span does not say."""
        peer = span.peer
        if not peer:
            self.unnamed.add(span.service)
            return ""
        if peer in self._traced:
            return peer
        if answering := self._answering.get(peer):
            return answering.most_common(1)[0][0]
        first_label = peer.partition(".")[0]
        is_in_cluster = peer.count(".") == 1 or ".svc" in peer
        if is_in_cluster and first_label in self._traced:
            return first_label
        return self._service_named(peer, span.namespace) or peer


def calls_of(entry: Span, peers: Peers) -> Iterator[Call]:
    """`entry` is where the request came into its service."""
    stack = [entry]
    while stack:
        span = stack.pop()
        is_outgoing = span.kind == "client" or span.is_messaging
        is_answered = False
        for child in span.children:
            if _is_asynchronous(span, child):
                yield Call(child.service, child, child, is_awaited=False)
            elif child.service != span.service:
                is_answered = True
                made_by = span if is_outgoing else child
                yield Call(child.service, child, made_by, child.has_failed)
            else:
                # A library's span may wrap another's for the same call, or one for each try.
                is_answered |= child.kind in ("client", "server") and span.kind == "client"
                stack.append(child)
        if is_outgoing and (span.is_messaging or not is_answered):
            callee = peers.name(span)
            has_failed = span.has_failed and span.kind != "consumer"
            if callee and callee != span.service:
                yield Call(callee, None, span, has_failed)


def _is_asynchronous(parent: Span, child: Span) -> bool:
    if child.is_detached:
        return True
    is_sending = parent.is_messaging and parent.kind in ("producer", "client")
    if child.service == parent.service:
        return child.kind == "consumer" and is_sending
    return is_sending or child.kind == "consumer" or child.is_messaging


def failed_calls(calls: Iterable[Call]) -> list[Call]:
    """Those that were waited for and failed at the last try. Each try is a span of its own."""
    last_tries = {}
    for call in sorted(calls, key=lambda call: call.made_by.start):
        if call.is_awaited:
            last_tries[call.callee, call.made_by.operation] = call
    return [call for call in last_tries.values() if call.has_failed]
