"""Starting and stopping a server."""

import asyncio
import gc
import logging
import resource
import signal
import ssl
import sys
import threading
from contextlib import AsyncExitStack
from pathlib import Path

from faultrank.engine.warm_up import warm_up
from faultrank.live.cluster.registry import SharedRegistry
from faultrank.live.process_memory import memory_budget
from faultrank.live.registry import Registry
from faultrank.live.relief import Relief
from faultrank.live.runtime import Runtime
from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.rpc import logs
from faultrank.rpc.access import Address, Tokens, is_loopback
from faultrank.rpc.grpc_edge import GrpcEdge
from faultrank.rpc.http.app import HttpApp
from faultrank.rpc.http.edge import HttpEdge
from faultrank.rpc.metrics import Metrics
from faultrank.rpc.service import Service
from faultrank.rpc.settings import Settings
from faultrank.store.interface import Store
from faultrank.store.jetstream import jetstream_store
from faultrank.store.sqlite.store import SqliteStore

_log = logging.getLogger(__name__)
_STREAM_GRACE = 1.0


def run(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM. Raises `Refusal` if the server cannot start."""
    logs.configure(settings.log_level, settings.log_format)
    # A thread that is reading a large model must hand the interpreter back quickly.
    sys.setswitchinterval(0.0002)
    gc.set_threshold(50_000, 10, 10)
    # Every subscriber may need a file, and the usual soft limit is only 1,024.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    asyncio.run(_serve(settings))


def _bad_setting(message: str, setting: str) -> Refusal:
    return refusal(Reason.INVALID_REQUEST, message, setting)


def _check_access(settings: Settings) -> None:
    if bool(settings.tls_cert) != bool(settings.tls_key) or (
        settings.tls_client_ca and not settings.tls_cert
    ):
        raise _bad_setting("TLS needs both --tls-cert and --tls-key", "tls_cert")
    if settings.tls_cert:
        try:
            context = ssl.create_default_context(
                ssl.Purpose.CLIENT_AUTH, cafile=settings.tls_client_ca or None
            )
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        except OSError as error:
            raise _bad_setting(f"the TLS files cannot be used: {error}", "tls_cert") from None
    for text in (settings.listen, settings.http):
        if text == "off" or is_loopback(Address.parse(text).host):
            continue
        if not (settings.tokens or settings.tls_client_ca or settings.allow_unauthenticated):
            message = (
                f"{text} is beyond loopback, and anyone who reaches it could change every model:"
                " give --tokens or --tls-client-ca, or else --allow-unauthenticated"
            )
            raise _bad_setting(message, "allow_unauthenticated")
        if not settings.tls_cert:
            _log.warning("listening beyond loopback without TLS", extra={"address": text})


def _registry(settings: Settings) -> Registry:
    if not settings.nats:
        return Registry(_runtime(settings, SqliteStore(Path(settings.data), settings.retention)))
    store = jetstream_store(settings.cluster, settings.retention)
    runtime = _runtime(settings, store)
    # Idle models must go well before the budget starts to refuse work.
    return SharedRegistry(runtime, store, min(settings.memory_bytes, runtime.memory.limit // 2))


def _runtime(settings: Settings, store: Store) -> Runtime:
    return Runtime(
        store,
        limits=settings.limits,
        budget=settings.budget,
        retention=settings.retention,
        snapshot_every=settings.snapshot_every,
        heartbeat_seconds=settings.heartbeat_seconds,
        large_builds=settings.large_builds,
        memory=memory_budget(settings.max_memory_bytes),
    )


async def _serve(settings: Settings) -> None:
    _check_access(settings)
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    registry = _registry(settings)
    runtime = registry.runtime
    runtime.memory.on_shortage = Relief(runtime, registry.models).request
    service = Service(
        registry, settings, Tokens(Path(settings.tokens)) if settings.tokens else None
    )
    async with AsyncExitStack() as cleanup:
        cleanup.push_async_callback(runtime.store.close)
        await runtime.store.open()
        cleanup.push_async_callback(runtime.close, settings.shutdown_seconds)
        addresses = {}
        if settings.http != "off":
            http = HttpEdge(HttpApp(service, Metrics(registry, settings)), settings)
            cleanup.push_async_callback(http.stop)
            await http.start()
            addresses["http"] = str(http.address)
        edge = GrpcEdge(service)
        await edge.start()
        registry.on_readiness = edge.set_serving
        # By then writes are done and watches ended; what is left is idle or stalled streams.
        cleanup.push_async_callback(edge.stop, min(_STREAM_GRACE, settings.shutdown_seconds))
        cleanup.push_async_callback(registry.close)
        cleanup.push_async_callback(edge.set_serving, False)
        addresses["grpc"] = str(edge.address)
        _log.info("listening", extra=addresses)
        threading.Thread(target=warm_up, name="warm-up", daemon=True).start()

        restoring = asyncio.create_task(registry.restore())
        stopping = asyncio.create_task(stop.wait())
        await asyncio.wait([restoring, stopping], return_when=asyncio.FIRST_COMPLETED)
        if restoring.done():
            restoring.result()
            await edge.set_serving(True)
            _log.info("ready", extra={"models": len(registry.models), **addresses})
            await stopping
        else:
            restoring.cancel()
        _log.info("shutting down")
    _log.info("stopped")
