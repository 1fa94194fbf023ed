"""The commands that scale, move and rewire the services of a live model."""

from typing import Annotated, Literal

from typer import Argument, Option

from faultrank.cli import calls
from faultrank.cli.commands.models import Expected
from faultrank.cli.options import ModelName, Server, bad_usage
from faultrank.cli.target import Remote
from faultrank.formats.text import clean_name
from faultrank_client import changes


def _send(model: str, batch: calls.Changes, connection: Server, expected: int | None) -> None:
    revision = Remote(connection).ask(calls.update(model, batch, expected_revision=expected))
    print(f"{model}: revision {revision}")


def scale(
    model: ModelName,
    service: Annotated[str, Argument(metavar="SERVICE")],
    replicas: Annotated[
        int, Argument(metavar="REPLICAS", min=0, max=2**31, help="How many it is to have.")
    ],
    connection: Server,
    on: Annotated[
        list[str] | None, Option("--on", metavar="HOST", help="Where new replicas run, in turn.")
    ] = None,
    needs: Annotated[
        int | None, Option(min=1, max=2**31, help="How many must work from now on.")
    ] = None,
    expected_revision: Expected = None,
) -> None:
    """Give a service more replicas, or fewer."""
    hosts = [clean_name(host) for host in on or ()]
    change = changes.scale(clean_name(service), replicas, hosts=hosts, needs=needs)
    _send(model, change, connection, expected_revision)


def move(
    model: ModelName,
    replica: Annotated[
        str, Argument(metavar="REPLICA", help="A service and a slot, such as web/1.")
    ],
    host: Annotated[str, Argument(metavar="HOST")],
    connection: Server,
    expected_revision: Expected = None,
) -> None:
    """Put a replica on another host."""
    change = changes.move_replica(clean_name(replica), clean_name(host))
    _send(model, change, connection, expected_revision)


def call(
    model: ModelName,
    caller: Annotated[str, Argument(metavar="CALLER", help="A service or a journey.")],
    callees: Annotated[list[str], Argument(metavar="CALLEE...")],
    connection: Server,
    any_of: Annotated[bool, Option("--any-of", help="Any one of the callees will do.")] = False,
    optional: Annotated[bool, Option("--optional", help="The caller survives their loss.")] = False,
    remove: Annotated[bool, Option("--remove", help="It no longer calls them.")] = False,
    expected_revision: Expected = None,
) -> None:
    """Say that a service or a journey needs others, can do without them, or no longer calls them."""
    if any_of + optional + remove > 1:
        raise bad_usage("give only one of --any-of, --optional and --remove")
    need: Literal["needed", "optional", "none"] = "needed"
    if optional or remove:
        need = "optional" if optional else "none"
    names = [clean_name(name) for name in callees]
    groups = [names] if any_of else [[name] for name in names]
    batch = [changes.set_call(clean_name(caller), group, need) for group in groups]
    _send(model, batch, connection, expected_revision)
