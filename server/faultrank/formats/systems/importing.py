"""From manifests, dumps, traces and an overlay to a model, with all that had to be assumed."""

from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from faultrank.formats.document import Document, Place, ReadOptions, Source
from faultrank.formats.native.architecture import written_calls
from faultrank.formats.native.components import law_keys
from faultrank.formats.native.laws import LAW_KEYS
from faultrank.formats.native.reader import read_sections
from faultrank.formats.systems.documents import documents
from faultrank.formats.systems.kubernetes import objects
from faultrank.formats.systems.kubernetes.sketching import KubernetesSketcher
from faultrank.formats.systems.overlay import Keys, Overlay
from faultrank.formats.systems.sketch import (
    DEFAULTS,
    Sketch,
    SketchedCaller,
    SketchedHost,
    host_label,
)
from faultrank.formats.systems.traces import spans
from faultrank.formats.systems.traces.sketching import sketch_traces
from faultrank.formats.yaml_tree import Node
from faultrank.model.errors import Problem, Reason, quoted, refusal, suggestion
from faultrank.model.model import Model

KUBERNETES = "Kubernetes objects"
TRACES = "traces in OTLP, Jaeger or Zipkin JSON"
_PLACEMENT = ("runs_on", "replicas")
_MEANINGS = {
    "zone": "each zone is down",
    "node": "each node is down",
    "replica": "each replica fails by itself",
    "service": "all of a service's replicas fail at once, as with a bad release,",
    "outside": "each service whose replicas are not known is down",
}


class Imported(NamedTuple):
    model: Model
    assumptions: list[str]
    warnings: list[Problem]


def import_model(
    sources: Sequence[Source], wanted: str, overlay_file: Source | None = None, encoding: str = ""
) -> Imported:
    """The sources may be of both kinds, and one must be of the `wanted` kind. Raises `Refusal`."""
    document = Document(ReadOptions(encoding))
    overlay = Overlay(overlay_file, document)
    cluster_objects, trace_spans = _read(sources, wanted, encoding)
    sketch = Sketch()
    kubernetes = KubernetesSketcher(cluster_objects, overlay, sketch)
    traced = sketch_traces(trace_spans, kubernetes.service_named, overlay, sketch)
    kubernetes.guess_calls(traced)
    if not sketch.journeys and not overlay.entries["journeys"]:
        kubernetes.guess_journeys()
    if not sketch.services:
        message = "no Deployment, StatefulSet, DaemonSet, pod or span was found"
        raise refusal(Reason.INVALID_FILE, message, file=sources[0].name)
    seen = {name for span in trace_spans for name in (span.service, span.peer)}
    _warn_of_idle_ignores(overlay, {*seen, *kubernetes.names, *sketch.hosts, *sketch.journeys})
    read_sections(overlay.fields, _Merger(sketch, overlay).root())
    model, warnings = document.finish(overlay.fields.file)
    reached = model.under(*model.top_events)
    needed = {model.components[name].element for name in reached if name in model.components}
    unreached = sorted(sketch.services.keys() - needed - overlay.ignored)
    _warn_of_idle_additions(overlay, sketch, model, reached, warnings)
    sketch.assume("No journey needs these, so they are in no journey's ranking", *unreached)
    return Imported(model, sketch.assumptions(), warnings)


def _warn_of_idle_ignores(overlay: Overlay, found: set[str]) -> None:
    for name in sorted(overlay.ignored - found):
        message = f"there is no {quoted(name)} to ignore{suggestion(name, found)}"
        overlay.fields.document.warn(message, Place(overlay.fields.file, 0), name)


def _warn_of_idle_additions(
    overlay: Overlay, sketch: Sketch, model: Model, reached: Container[str], warnings: list[Problem]
) -> None:
    """One that nothing needs was most likely meant to amend something of another name."""
    warned = {warning.item for warning in warnings}
    for section, found in (("hosts", sketch.hosts), ("services", sketch.services)):
        for name, (_, line) in overlay.entries[section].items():
            if name in model and not (name in found or name in reached or name in warned):
                message = (
                    f"the overlay adds {quoted(name)}, which no journey needs"
                    f"{suggestion(name, found)}"
                )
                file = overlay.fields.file
                warnings.append(Problem(Reason.UNKNOWN_NAME, message, name, file, line))


def _read(
    sources: Sequence[Source], wanted: str, encoding: str
) -> tuple[list[objects.Object], list[spans.Span]]:
    cluster_objects: list[objects.Object] = []
    trace_spans: list[spans.Span] = []
    kinds = set()
    for source in sources:
        for part in documents(source, encoding):
            if read_spans := spans.reader_for(part.value):
                kinds.add(TRACES)
                trace_spans += read_spans(part)
            elif objects.is_object(part.value):
                kinds.add(KUBERNETES)
                cluster_objects += objects.read_objects(part)
            else:
                hint = ": it has no `kind`" if wanted == KUBERNETES else ""
                raise part.fault(f"expected {wanted}{hint}")
    if wanted not in kinds:
        message = f"expected {wanted}, but there are only {kinds.pop()}"
        raise refusal(Reason.INVALID_FILE, message, file=sources[0].name)
    return cluster_objects, trace_spans


class _Merger:
    """Writes the sketch as the nodes of a native file, with the overlay's own nodes in their places.

    A fault in the result is then reported with the overlay's line.
    """

    def __init__(self, sketch: Sketch, overlay: Overlay) -> None:
        self._sketch = sketch
        self._overlay = overlay

    def root(self) -> Node:
        sketch = self._sketch
        overlay = self._overlay
        self._check_services()
        hosts = {name: self._host(name, host) for name, host in self._kept(sketch.hosts)}
        services = {name: self._service(name, each) for name, each in self._kept(sketch.services)}
        journeys = {name: self._calls(name, each) for name, each in self._kept(sketch.journeys)}
        sections = {
            "hosts": self._section("hosts", hosts),
            "services": self._section("services", services),
            "journeys": self._section("journeys", journeys),
        }
        sketch.assume("The overlay leaves out", *sorted(overlay.ignored))
        return Node(overlay.other_sections | sections, 0)

    def _kept(self, found: dict[str, Any]) -> list[tuple[str, Any]]:
        return [(name, each) for name, each in found.items() if name not in self._overlay.ignored]

    def _check_services(self) -> None:
        """One that the overlay only amends must have been found, or its name is mistyped."""
        overlay = self._overlay
        for name, (_, line) in list(overlay.entries["services"].items()):
            if name in self._sketch.services:
                continue
            hint = suggestion(name, self._sketch.services)
            place = Place(overlay.fields.file, line)
            if not overlay.says("services", name, *_PLACEMENT, *LAW_KEYS, "calls"):
                message = f"the import found no service {quoted(name)}{hint}"
                overlay.fields.document.problem(message, place, name, Reason.UNKNOWN_NAME)
                del overlay.entries["services"][name]
            elif hint:
                message = f"the import found no service {quoted(name)}, so it is added{hint}"
                overlay.fields.document.warn(message, place, name)

    def _section(self, section: str, found: dict[str, Keys]) -> Node:
        """The overlay's entries come first, so that its first journey is the default."""
        entries = {}
        for name, (keys, line) in self._overlay.entries[section].items():
            # What was found has taken the overlay's calls in already, beside its own.
            own = found.pop(name, {})
            calls = {key: own[key] for key in ("calls", "optional") if key in own}
            entries[name] = Node(own | keys | calls, line)
        return Node(entries | {name: Node(keys, 0) for name, keys in found.items()}, 0)

    def _default(self, kind: str, name: str) -> Node:
        if kind in self._overlay.defaults:
            return self._overlay.defaults[kind]
        statement = f"By default, {_MEANINGS[kind]} with probability {DEFAULTS[kind]:g}"
        self._sketch.assume(statement, name)
        return _node(DEFAULTS[kind])

    def _law(self, section: str, kind: str, name: str) -> Keys:
        if self._overlay.says(section, name, *LAW_KEYS):
            return {}
        return law_keys(self._overlay.fields, self._default(kind, name), LAW_KEYS)

    def _host(self, name: str, host: SketchedHost) -> Keys:
        keys = {"label": _node(host_label(host.kind, name))} | self._law("hosts", host.kind, name)
        if host.within and host.within not in self._overlay.ignored:
            keys["in"] = _node(host.within)
        if host.is_failed:
            keys["state"] = _node("failed")
        return keys

    def _service(self, name: str, service: SketchedCaller) -> Keys:
        overlay = self._overlay
        is_placed_by_user = overlay.says("services", name, *_PLACEMENT)
        has_replicas = is_placed_by_user or bool(service.runs_on)
        keys = self._calls(name, service)
        keys |= self._law("services", "service" if has_replicas else "outside", name)
        if has_replicas and not overlay.says("services", name, "replica"):
            keys["replica"] = self._default("replica", name)
        if len(service.runs_on) > 1 and not overlay.says("services", name, "needs"):
            self._sketch.assume("One working replica is enough for", name)
        if service.runs_on and not is_placed_by_user:
            hosts = ["" if host in overlay.ignored else host for host in service.runs_on]
            keys["runs_on"] = _node(hosts)
            keys["current"] = _node(
                {str(slot): {"state": "failed"} for slot in service.failed_slots}
            )
        return keys

    def _calls(self, name: str, caller: SketchedCaller) -> Keys:
        calls, optional = self._overlay.over_calls(name, caller.calls, caller.optional)
        return {"calls": _node(written_calls(calls)), "optional": _node(list(optional))}


def _node(value: Any) -> Node:
    if isinstance(value, dict):
        return Node({key: _node(entry) for key, entry in value.items()}, 0)
    if isinstance(value, list):
        return Node([*map(_node, value)], 0)
    return Node(str(value), 0, is_quoted=True)
