"""Every server setting. Each is a flag of `faultrank serve` and a FAULTRANK_* variable."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from faultrank.engine.budget import Budget
from faultrank.live.limits import Limits
from faultrank.store.interface import Retention
from faultrank.store.jetstream import NatsSettings

Value = TypeVar("Value")
_BUDGET = Budget()
_LIMITS = Limits()
_RETENTION = Retention()
_MIB = 1 << 20


def _setting(default: Value, group: str, meaning: str, least: float | None = None) -> Value:
    return field(default=default, metadata={"group": group, "help": meaning, "least": least})


def _limit(default: int, meaning: str) -> int:
    return _setting(default, "Limits", meaning, 1)


@dataclass(frozen=True, slots=True)
class Settings:
    listen: str = _setting(
        "127.0.0.1:50051", "Addresses", "HOST:PORT for gRPC. Port 0 picks a free one."
    )
    http: str = _setting(
        "127.0.0.1:9464",
        "Addresses",
        "HOST:PORT for the dashboard, browsers, metrics and probes, or off.",
    )
    data: str = _setting("faultrank-data", "Storage", "The folder that holds the store.")

    retained_revisions: int = _setting(
        _RETENTION.revisions, "Storage", "Revisions of each model kept in its history.", 1
    )
    retained_request_ids: int = _setting(
        _RETENTION.request_ids, "Storage", "Revisions for which a request id is recognised.", 1
    )
    snapshot_every: int = _setting(1_000, "Storage", "The fewest revisions between snapshots.", 1)

    nats: str = _setting(
        "", "Cluster", "NATS URLs, by commas: keep the models in JetStream, and not in --data."
    )
    nats_replicas: int = _setting(3, "Cluster", "Copies of each stream, when it is first made.", 1)
    nats_ca: str = _setting("", "Cluster", "PEM authority of the NATS nodes; turns on TLS to them.")
    nats_cert: str = _setting("", "Cluster", "PEM certificate chain to present to NATS.")
    nats_key: str = _setting("", "Cluster", "PEM private key for that certificate.")
    memory_bytes: int = _setting(
        2048 * _MIB, "Cluster", "Resident memory past which idle models are dropped.", 1
    )

    tls_cert: str = _setting("", "Access", "PEM certificate chain; turns on TLS for both ports.")
    tls_key: str = _setting("", "Access", "PEM private key for the certificate.")
    tls_client_ca: str = _setting(
        "", "Access", "PEM authority whose certificate clients must present."
    )
    tokens: str = _setting("", "Access", "File of hashed bearer tokens, from `faultrank token`.")
    allow_unauthenticated: bool = _setting(
        False, "Access", "Listen beyond loopback without tokens or client certificates."
    )
    allowed_hosts: str = _setting(
        "", "Access", "Host names, by commas, by which the HTTP port may be reached."
    )
    allowed_origins: str = _setting(
        "", "Access", "Origins, by commas, whose pages may call the HTTP port."
    )

    max_memory_bytes: int = _setting(
        0, "Limits", "Memory for the whole server; 0 takes three quarters of what it may have.", 0
    )
    max_message_bytes: int = _limit(512 * _MIB, "Size of one request.")
    max_file_bytes: int = _limit(256 * _MIB, "Size of one uploaded file.")
    max_nesting: int = _limit(200, "Depth of elements, lists and mappings in a file.")
    max_components: int = _limit(_LIMITS.max_components, "Components in a model.")
    max_gates: int = _limit(_LIMITS.max_gates, "Gates and all other definitions in a model.")
    max_batch_changes: int = _limit(_LIMITS.max_batch_changes, "Changes in a batch.")
    max_models: int = _limit(_LIMITS.max_models, "Models held.")
    max_subscribers: int = _limit(_LIMITS.max_subscribers, "Open watches.")
    max_queued_writes: int = _limit(
        _LIMITS.max_queued_writes, "Batches waiting for one model's log."
    )
    max_queued_queries: int = _limit(
        _LIMITS.max_queued_queries, "Different queries waiting in one lane of a model."
    )

    diagram_nodes: int = _setting(
        _BUDGET.diagram_nodes,
        "Budget",
        "Nodes to build one module's diagram with; past it, sample.",
        1,
    )
    build_seconds: float = _setting(
        _BUDGET.build_seconds, "Budget", "Time to build one module's diagram; past it, sample.", 0
    )
    spectral_pairs: int = _setting(
        _BUDGET.spectral_pairs,
        "Budget",
        "Node pairs for one module's exact spectrum; past it, estimate.",
        1,
    )
    bracket_width: float = _setting(
        _BUDGET.bracket_width,
        "Budget",
        "The widest bracket, over its estimate; past it, build or sample. 0 never brackets.",
        0,
    )
    samples: int = _setting(
        _BUDGET.samples, "Budget", "States drawn for a module that has no diagram.", 1000
    )
    markov_states: int = _setting(
        _BUDGET.markov_states,
        "Budget",
        "States of one cluster of dynamic gates; past it, refuse.",
        1,
    )
    large_builds: int = _setting(
        2, "Budget", "Builds of over a million nodes that may run at once.", 1
    )

    heartbeat_seconds: float = _setting(
        10.0, "Operation", "The longest that a watch stays silent.", 0.05
    )
    shutdown_seconds: float = _setting(
        10.0, "Operation", "How long work under way may take to finish at shutdown.", 0
    )
    metric_models: int = _setting(50, "Operation", "Models that get metric series of their own.", 0)
    metric_top_events: int = _setting(
        100, "Operation", "Declared top events of each that get series of their own.", 0
    )
    metric_components: int = _setting(
        10, "Operation", "Components of each whose criticality is exported.", 0
    )
    log_level: str = _setting("info", "Operation", "debug, info, warning or error.")
    log_format: str = _setting("auto", "Operation", "json, text, or auto: text in a terminal.")

    def _part(self, kind: Any) -> Any:
        return kind(**{entry.name: getattr(self, entry.name) for entry in fields(kind)})

    @property
    def limits(self) -> Limits:
        return self._part(Limits)  # type: ignore[no-any-return]

    @property
    def budget(self) -> Budget:
        return self._part(Budget)  # type: ignore[no-any-return]

    @property
    def cluster(self) -> NatsSettings:
        return NatsSettings(
            self.nats, self.nats_replicas, self.nats_ca, self.nats_cert, self.nats_key
        )

    @property
    def retention(self) -> Retention:
        return Retention(self.retained_revisions, self.retained_request_ids)
