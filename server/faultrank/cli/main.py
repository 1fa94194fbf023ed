"""The list of commands, and how their failures are reported."""

import gc
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Annotated

import typer

from faultrank.cli.options import with_groups
from faultrank.model.errors import Refusal
from faultrank_client.errors import FaultRankError

COMMANDS = {
    "Files": {
        "demo": "demo.demo",
        "analyze": "rankings.analyze",
        "validate": "files.validate",
        "convert": "files.convert",
        "import kubernetes": "imports.kubernetes",
        "import traces": "imports.traces",
        "schema": "files.schema",
    },
    "Live models": {
        "load": "models.load",
        "set": "models.set_values",
        "scale": "architecture.scale",
        "move": "architecture.move",
        "call": "architecture.call",
        "apply": "models.apply",
        "feed kubernetes": "feeds.kubernetes",
        "feed prometheus": "feeds.prometheus",
        "rank": "rankings.rank",
        "watch": "rankings.watch",
        "explain": "explanations.explain",
        "risk": "explanations.risk",
        "models": "models.models",
        "history": "models.history",
        "export": "files.export",
        "delete": "models.delete",
    },
    "Files or live models": {
        "status": "status.status",
        "check": "status.check",
        "plan": "plans.plan",
        "spectrum": "rankings.spectrum",
        "timeline": "missions.timeline",
        "sequences": "missions.sequences",
        "diagnose": "diagnosis.diagnose",
        "cut-sets": "diagnosis.cut_sets",
        "sweep": "diagnosis.sweep",
        "uncertainty": "diagnosis.uncertainty",
        "dependence": "dependence.dependence",
        "intervals": "dependence.intervals",
        "scenarios": "scenarios.scenarios",
        "elements": "scenarios.elements",
        "report": "scenarios.report",
    },
    "Servers": {
        "serve": "servers.serve",
        "ready": "servers.ready",
        "token": "servers.token",
        "backup": "servers.backup",
        "restore": "servers.restore",
        "compile": "servers.compile_engine",
    },
}
_GROUPS = {
    "feed": "Keep a live model up to date from a monitoring system.",
    "import": "Make a model from what a running system says of itself.",
}


def _function(path: str) -> Callable[..., None]:
    module, name = path.split(".")
    return with_groups(getattr(import_module(f"faultrank.cli.commands.{module}"), name))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"faultrank {version('faultrank')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Live fault trees: stream changes in, get ranked critical components out."""


def application(wanted: str = "") -> typer.Typer:
    """With only the `wanted` command if there is such a one, as that starts faster."""
    app = typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    known = any(name.split()[0] == wanted for commands in COMMANDS.values() for name in commands)
    groups: dict[str, typer.Typer] = {}
    for panel, commands in COMMANDS.items():
        for name, path in commands.items():
            first, _, second = name.partition(" ")
            if known and first != wanted:
                continue
            if not second:
                app.command(name, rich_help_panel=panel)(_function(path))
                continue
            if first not in groups:
                groups[first] = typer.Typer(help=_GROUPS[first], no_args_is_help=True)
                app.add_typer(groups[first], name=first, rich_help_panel=panel)
            groups[first].command(second)(_function(path))
    return app


def main() -> None:
    # Imports and models are long-lived objects by the hundred thousand; looking for cycles is waste.
    gc.set_threshold(200_000, 10, 10)
    try:
        application(sys.argv[1] if sys.argv[1:] else "")(prog_name="faultrank")
    except (Refusal, FaultRankError) as error:
        sys.exit("\n".join(f"error: {line}" for line in str(error).splitlines()))
    except BrokenPipeError:
        os._exit(141)
    except OSError as error:
        sys.exit(
            f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}"
        )
    except UnicodeError:
        sys.exit("error: an argument or a name is not valid text in this terminal's encoding")
    except MemoryError:
        sys.exit("error: out of memory; a lower --diagram-nodes or --spectral-pairs needs less")
    finally:
        gc.freeze()  # Spares the interpreter a last, slow collection.
