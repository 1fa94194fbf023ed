"""The fields of Kubernetes objects that say anything about an architecture. A Secret is never read."""

from collections.abc import Iterator
from typing import Annotated, Any

from msgspec import Meta, Struct, field

from faultrank.formats.systems.documents import Part
from faultrank.model.architecture.replicas import MOST_REPLICAS
from faultrank.model.errors import quoted

Name = Annotated[str, Meta(min_length=1, max_length=253, pattern=r"^[^\s\x00-\x1f\x7f]+\Z")]
Labels = dict[str, str | int | float | bool | None]


class _Fields(Struct, rename="camel", kw_only=True):
    """Every field that YAML can leave empty may be None."""


class Owner(_Fields, kw_only=True):
    kind: str = ""
    name: Name
    controller: bool | None = None


class TemplateMetadata(_Fields):
    labels: Labels | None = None


class Metadata(TemplateMetadata, kw_only=True):
    name: Name
    namespace: str | None = None
    owner_references: list[Owner] | None = None
    deletion_timestamp: Any = None


class Reference(_Fields):
    name: str = ""
    key: str = ""


class ValueSource(_Fields):
    config_map_key_ref: Reference | None = None
    config_map_ref: Reference | None = None
    secret_key_ref: Reference | None = None
    secret_ref: Reference | None = None


class Variable(_Fields):
    name: Any = ""
    value: Any = None
    value_from: ValueSource | None = None


class Container(_Fields):
    env: list[Variable] | None = None
    env_from: list[ValueSource] | None = None
    command: list[Any] | None = None
    args: list[Any] | None = None


class Spread(_Fields):
    topology_key: str = ""
    when_unsatisfiable: str = "DoNotSchedule"
    max_skew: int = 1


class PodSpec(_Fields):
    containers: list[Container] | None = None
    init_containers: list[Container] | None = None
    node_name: str | None = None
    node_selector: Labels | None = None
    topology_spread_constraints: list[Spread] | None = None


class Template(_Fields):
    metadata: TemplateMetadata | None = None
    spec: PodSpec | None = None


class Condition(_Fields):
    type: str = ""
    status: str | bool = ""


class Status(_Fields):
    phase: str | None = None
    conditions: list[Condition] | None = None
    desired_number_scheduled: int | None = None

    @property
    def is_ready(self) -> bool:
        """A manifest says nothing of it, and counts as ready."""
        ready = [str(each.status) for each in self.conditions or () if each.type == "Ready"]
        return "True" in ready if ready else self.phase != "Pending"


class Object(_Fields, kw_only=True):
    kind: str = ""
    metadata: Metadata

    @property
    def key(self) -> tuple[str, str]:
        return self.metadata.namespace or "default", self.metadata.name


class Unread(Object, kw_only=True):
    """One of a kind that is of no use here. Only its kind is kept."""


class Pod(Object, kw_only=True):
    spec: PodSpec | None = None
    status: Status | None = None


class Node(Object, kw_only=True):
    status: Status | None = None


class ControllerSpec(_Fields):
    replicas: Annotated[int, Meta(ge=0, le=MOST_REPLICAS)] | None = None
    template: Template | None = None


class Controller(Object, kw_only=True):
    """A Deployment, or anything else that keeps pods running."""

    spec: ControllerSpec
    status: Status | None = None


class ServiceSpec(_Fields):
    selector: Labels | None = None
    type: str | None = None


class Service(Object, kw_only=True):
    spec: ServiceSpec = field(default_factory=ServiceSpec)


class ConfigMap(Object, kw_only=True):
    data: dict[Any, Any] | None = None


class Selector(_Fields):
    match_labels: Labels | None = None


class BudgetSpec(_Fields):
    selector: Selector | None = None


class DisruptionBudget(Object, kw_only=True):
    spec: BudgetSpec = field(default_factory=BudgetSpec)


class Backend(_Fields):
    service: Reference | None = None


class IngressPath(_Fields):
    backend: Backend | None = None


class IngressPaths(_Fields):
    paths: list[IngressPath] | None = None


class IngressRule(_Fields):
    http: IngressPaths | None = None


class IngressSpec(_Fields):
    default_backend: Backend | None = None
    rules: list[IngressRule] | None = None


class Ingress(Object, kw_only=True):
    spec: IngressSpec = field(default_factory=IngressSpec)

    def services(self) -> Iterator[str]:
        paths = (p for rule in self.spec.rules or () if rule.http for p in rule.http.paths or ())
        backends = (self.spec.default_backend, *(path.backend for path in paths))
        return (backend.service.name for backend in backends if backend and backend.service)


_KINDS: dict[str, type[Object]] = {
    "Pod": Pod,
    "Node": Node,
    "Service": Service,
    "ConfigMap": ConfigMap,
    "Ingress": Ingress,
    "PodDisruptionBudget": DisruptionBudget,
    **dict.fromkeys(
        ("Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "Rollout"), Controller
    ),
}
_GROUPS = ("", "apps", "extensions", "policy", "networking.k8s.io", "argoproj.io")
"""Another group's kinds, such as Knative's Service, only share their names with these."""


def is_object(value: Any) -> bool:
    return isinstance(value, dict) and isinstance(value.get("kind"), str)


def read_objects(part: Part, listed_kind: str = "") -> Iterator[Object]:
    """Of one object or a list of them. The API's own lists name the kind only once, as in `PodList`."""
    value = part.value
    kind = value.get("kind", listed_kind) if isinstance(value, dict) else ""
    if not kind or not isinstance(kind, str):
        raise part.fault("expected a Kubernetes object, with a `kind`")
    group = str(value.get("apiVersion", "")).rpartition("/")[0]
    if kind.endswith("List") and value.get("items") is not None:
        for item in part.at("items").items():
            yield from read_objects(item, kind.removesuffix("List"))
    elif kind in _KINDS and group in _GROUPS:
        metadata = value.get("metadata")
        name = metadata.get("name") if isinstance(metadata, dict) else None
        found = part.read(_KINDS[kind], f"{kind} {quoted(name)}" if name else kind)
        found.kind = kind
        yield found
    elif not kind.endswith("List"):
        yield Unread(kind=f"{kind}.{group}" if group else kind, metadata=Metadata(name="unread"))
