"""The commands that run and look after a server."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from faultrank.cli.options import Server, bad_usage
from faultrank.cli.output.progress import Progress
from faultrank.cli.target import NOWHERE_TO_KEEP
from faultrank.model.errors import Reason, refusal
from faultrank.rpc.settings import Settings
from faultrank.store.jetstream import NatsSettings


def serve(settings: Settings) -> None:
    """Run a server until it is interrupted or terminated."""
    # gRPC's own log lines would break up the structured log.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from faultrank.rpc.server import run

    run(settings)
    # The store is closed. A thread may still be inside a kernel, and is not worth waiting for.
    sys.stderr.flush()
    os._exit(0)


def backup(
    path: Annotated[Path, Argument(metavar="FILE", help="Must not exist yet.")], connection: Server
) -> None:
    """Save every model of a running server, with its history, to one file."""
    with Progress("Copying the store"), connection.connect() as client:
        client.backup(path)
    print(f"{path}: {path.stat().st_size:,} bytes")


def _as_for_serve(name: str, meaning: str = "As for `serve`.") -> Any:
    return Option(envvar=f"FAULTRANK_{name}", help=meaning, rich_help_panel="Cluster")


def restore(
    path: Annotated[Path, Argument(metavar="FILE", help="From `faultrank backup`.")],
    data: Annotated[
        Path | None,
        Option(metavar="DIR", envvar="FAULTRANK_DATA", help="A folder that holds no store yet."),
    ] = None,
    nats: Annotated[str, _as_for_serve("NATS", "NATS URLs: restore there, not to --data.")] = "",
    nats_replicas: Annotated[int, _as_for_serve("NATS_REPLICAS")] = Settings().nats_replicas,
    nats_ca: Annotated[str, _as_for_serve("NATS_CA")] = "",
    nats_cert: Annotated[str, _as_for_serve("NATS_CERT")] = "",
    nats_key: Annotated[str, _as_for_serve("NATS_KEY")] = "",
) -> None:
    """Make a server's data folder from a backup, or put its models into a cluster."""
    from faultrank.store.sqlite import file as sqlite_file

    if nats:
        import asyncio

        from faultrank.store.jetstream.restore import restore_backup

        sqlite_file.verify(path)
        cluster = NatsSettings(nats, nats_replicas, nats_ca, nats_cert, nats_key)
        with Progress("Restoring"):
            count = asyncio.run(restore_backup(path, cluster))
        print(f"restored to NATS: {count:,} {'model' if count == 1 else 'models'}")
        return
    if data is None:
        raise bad_usage("give --data or --nats")
    sqlite_file.verify(path)
    target = data / sqlite_file.FILE_NAME
    if target.exists() or sqlite_file.write_ahead_log(target).exists():
        raise bad_usage(f"{data} already holds a store; restore into a new folder")
    data.mkdir(parents=True, exist_ok=True, mode=0o700)
    sqlite_file.copy(path, target)
    print(f"restored to {data}")


def token(
    name: Annotated[str, Argument(help="Who holds it; shown in the history of what they change.")],
    file: Annotated[
        Path, Option(envvar="FAULTRANK_TOKENS", help="The file that the server takes as --tokens.")
    ],
    read: Annotated[
        list[str] | None, Option(metavar="PREFIX", help="It may read models named so; '' for all.")
    ] = None,
    write: Annotated[
        list[str] | None, Option(metavar="PREFIX", help="It may read and change them.")
    ] = None,
    revoke: Annotated[bool, Option("--revoke", help="Withdraw the token of this name.")] = False,
) -> None:
    """Make a bearer token and print it, once; the file keeps only its hash."""
    from faultrank.rpc.token_file import issue_token, revoke_token

    if revoke == bool(read or write):
        raise bad_usage("give --read or --write with a prefix, or else --revoke")
    if revoke:
        revoke_token(file, name)
    else:
        print(issue_token(file, name, read or [], write or []))


def compile_engine() -> None:
    """Compile the engine now, so that no first query has to. It is kept on disk."""
    from faultrank.engine.kernels.caching import can_keep_kernels
    from faultrank.engine.kernels.compiling import on_compiling
    from faultrank.engine.warm_up import warm_up

    compiled: list[bool] = []
    on_compiling(compiled.append)
    with Progress("Compiling the engine"):
        warm_up(approximations=True)
    if compiled and not can_keep_kernels():
        raise refusal(Reason.INVALID_REQUEST, f"the engine was compiled, but {NOWHERE_TO_KEEP}")


def ready(connection: Server) -> None:
    """Exit with 0 if the server is serving. It needs no token, so it suits a health check."""
    import grpc
    from grpc_health.v1 import health_pb2, health_pb2_grpc

    with connection.connect() as client:
        try:
            stub = health_pb2_grpc.HealthStub(client._connection.channel())
            status = stub.Check(health_pb2.HealthCheckRequest(), timeout=5).status
        except grpc.RpcError as failure:
            raise refusal(Reason.NOT_READY, f"{connection.server}: {failure.details()}") from None
    if status != health_pb2.HealthCheckResponse.SERVING:
        raise refusal(Reason.NOT_READY, f"{connection.server} is not serving")
    print("ready")
