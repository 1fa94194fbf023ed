"""Sketching an architecture from traces: a journey for each entry point, with the calls seen under it.

A service has several *operations*, and they call different things. If their calls were merged, checkout
would need all that the front end ever calls. So a service's own `calls` are only those that every one
of its operations needs. Each journey lists what it needs beyond that.

A call is needed unless its caller was seen to survive its failure, or does not wait for it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from faultrank.formats.systems.overlay import Overlay
from faultrank.formats.systems.sketch import Sketch, SketchedCaller, arrow
from faultrank.formats.systems.traces.operations import Peers, calls_of, failed_calls
from faultrank.formats.systems.traces.spans import Span
from faultrank.formats.systems.traces.trees import Trace, link, prune, walk


class _Operation(NamedTuple):
    service: str
    name: str | None
    """None for a callee that left no span."""


class _Edge(NamedTuple):
    callee: _Operation
    is_awaited: bool


class _Journey(NamedTuple):
    starts: dict[_Operation, None]
    edges: dict[_Operation, dict[_Edge, None]]
    """For each operation that was seen in it."""


def sketch_traces(
    spans: Sequence[Span],
    service_named: Callable[[str, str], str | None],
    overlay: Overlay,
    sketch: Sketch,
) -> set[str]:
    """Gives the services that have spans. `service_named` knows those that the sketch has already."""
    was_empty = not sketch.services
    for span in spans:
        span.service = service_named(span.service, span.namespace) or span.service
    traces = list(link(spans))
    linked = walk(span for trace in traces for span in (*trace.roots, *trace.orphans))
    sketcher = _Sketcher(Peers(linked, service_named), overlay, sketch)
    known = set(sketch.services)
    for trace in traces:
        sketcher.observe(prune(trace, overlay.ignored))
    traced = sketcher.finish()
    if not was_empty:
        statement = "Seen in traces, but no workload or Service has the name"
        sketch.assume(statement, *sorted(sketch.services.keys() - known))
    return traced


class _Sketcher:
    def __init__(self, peers: Peers, overlay: Overlay, sketch: Sketch) -> None:
        self._peers = peers
        self._overlay = overlay
        self._sketch = sketch
        self._journeys: dict[_Operation, _Journey] = {}
        self._survived: set[tuple[_Operation, str]] = set()
        """Each operation that succeeded though this callee failed."""
        self._felled: set[tuple[_Operation, str]] = set()
        """Each that failed when this callee did, and no other."""
        self._origins: Counter[str] = Counter()
        """How often a failure began at each service."""
        self._last_tries: set[Span] = set()
        """The entries of one trace whose failure no retry has made good."""

    def observe(self, trace: Trace) -> None:
        self._last_tries = set(trace.roots)
        for root in trace.roots:
            start = _Operation(root.service, root.operation)
            journey = self._journeys.setdefault(start, _Journey({start: None}, {}))
            orphans = trace.orphans if root is trace.roots[0] else []
            for orphan in orphans:
                if not orphan.is_messaging and not orphan.is_detached:
                    journey.starts[_Operation(orphan.service, orphan.operation)] = None
                    statement = "A span whose parent is missing is needed by its trace's journey"
                    self._sketch.assume(statement, orphan.service)
            entries = [root, *orphans]
            for entry in entries:
                entries += self._observe_operation(entry, journey)

    def _observe_operation(self, entry: Span, journey: _Journey) -> list[Span]:
        """Gives the entries into the services that it calls."""
        operation = _Operation(entry.service, entry.operation)
        calls = [c for c in calls_of(entry, self._peers) if c.callee not in self._overlay.ignored]
        edges = journey.edges.setdefault(operation, {})
        for call in sorted(calls, key=lambda call: call.made_by.start):
            callee = _Operation(call.callee, call.entry.operation if call.entry else None)
            edges[_Edge(callee, call.is_awaited)] = None
        failures = failed_calls(calls)
        failed = {call.callee for call in failures}
        if entry.was_refused:
            pass  # A 4xx, as for a duplicate key, shows neither that it survived nor that it fell.
        elif not entry.has_error:
            self._survived.update((operation, callee) for callee in failed)
        elif len(failed) == 1:
            self._felled.update((operation, callee) for callee in failed)
        self._origins.update(call.callee for call in failures if not call.entry)
        self._last_tries.update(call.entry for call in failures if call.entry)
        if entry.has_failed and not failed and entry in self._last_tries:
            self._origins[entry.service] += 1
        return [call.entry for call in calls if call.entry]

    def _is_needed(self, operation: _Operation, edge: _Edge) -> bool:
        caller = operation.service
        callee = edge.callee.service
        if caller == callee:
            return edge.is_awaited
        if (said := self._overlay.needs(caller, callee)) is not None:
            return said
        survived = (operation, callee) in self._survived
        felled = (operation, callee) in self._felled
        is_needed = edge.is_awaited and (felled or not survived)
        if not edge.is_awaited:
            statement = "Optional, as the caller does not wait for it"
        elif survived and felled:
            statement = "Needed, though the caller sometimes survived its failure"
        elif survived:
            statement = "Optional, as the caller survived its failure"
        elif felled:
            statement = "Needed, as the caller failed with it"
        else:
            statement = "Taken to be needed, as no trace shows the caller surviving its failure"
        self._sketch.assume(statement, arrow(caller, callee))
        return is_needed

    def finish(self) -> set[str]:
        sketch = self._sketch
        traced = self._add_services()
        for start, journey in sorted(self._journeys.items()):
            name = sketch.free_name(f"{start.service} {start.name}".strip())
            listed = self._fewest_calls(self._needed_services(journey))
            sketch.journeys[name] = SketchedCaller(calls=tuple((service,) for service in listed))
        statement = "Some calls of these name no callee and reached no span, so they are left out"
        sketch.assume(statement, *sorted(self._peers.unnamed))
        sketch.assume(
            "Sampling favours errors, so no rate is taken from traces. Failures began at",
            *(f"{service} ({count})" for service, count in self._origins.most_common()),
        )
        return traced

    def _add_services(self) -> set[str]:
        sketch = self._sketch
        called: defaultdict[str, set[str]] = defaultdict(set)
        needed_by_each: defaultdict[str, list[set[str]]] = defaultdict(list)
        for journey in self._journeys.values():
            for operation, edges in journey.edges.items():
                needed = {edge.callee.service for edge in edges if self._is_needed(operation, edge)}
                needed_by_each[operation.service].append(needed - {operation.service})
                called[operation.service].update(edge.callee.service for edge in edges)
        for name in sorted(set(called).union(*called.values())):
            sketch.services.setdefault(name, SketchedCaller())
        for name, needs in sorted(needed_by_each.items()):
            always = set.intersection(*needs)
            sketch.services[name].calls = tuple((callee,) for callee in sorted(always))
            sketch.services[name].optional = tuple(sorted(called[name] - always - {name}))
            sketch.assume(
                "Needed by some operations only, so optional for the service and listed by journeys",
                *(arrow(name, callee) for callee in sorted(set.union(*needs) - always)),
            )
        return set(needed_by_each)

    def _needed_services(self, journey: _Journey) -> Iterable[str]:
        """The nearest first."""
        reached = list(journey.starts)
        seen = set(reached)
        for operation in reached:
            for edge in journey.edges.get(operation, ()):
                if edge.callee not in seen and self._is_needed(operation, edge):
                    seen.add(edge.callee)
                    reached.append(edge.callee)
        return dict.fromkeys(operation.service for operation in reached)

    def _fewest_calls(self, needed: Iterable[str]) -> list[str]:
        """Without those that follow from the earlier ones' own calls."""
        listed = []
        implied: set[str] = set()
        for service in needed:
            if service not in implied:
                listed.append(service)
            stack = [service]
            while stack:
                if (name := stack.pop()) not in implied:
                    implied.add(name)
                    stack += (callee for [callee] in self._sketch.services[name].calls)
        return listed
