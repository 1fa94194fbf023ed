"""The commands that make an architecture from manifests, dumps and traces."""

import sys
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from faultrank.cli.commands.files import Destination
from faultrank.cli.input import files
from faultrank.cli.options import Encoding, bad_usage
from faultrank.cli.output import display
from faultrank.cli.output.progress import Progress, warn
from faultrank.formats.models import write_model
from faultrank.model.records.kinds import Host, Journey, Service

OverlayFile = Annotated[
    Path | None,
    Option(
        "--overlay", metavar="FILE", help="Part of a native model, which wins over what is found."
    ),
]
_LONGEST_SHOWN = 600


def kubernetes(
    paths: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="Manifests or `kubectl get` dumps, and any traces to combine."
        ),
    ],
    output: Destination = None,
    overlay: OverlayFile = None,
    encoding: Encoding = "",
) -> None:
    """Make a model from Kubernetes manifests, or from a dump with the real placement."""
    from faultrank.formats.systems.importing import KUBERNETES

    _import(KUBERNETES, paths, output, overlay, encoding)


def traces(
    paths: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="OTLP, Jaeger or Zipkin JSON, and any manifests to combine."
        ),
    ],
    output: Destination = None,
    overlay: OverlayFile = None,
    encoding: Encoding = "",
) -> None:
    """Make a model from traces, with a journey for each entry point."""
    from faultrank.formats.systems.importing import TRACES

    _import(TRACES, paths, output, overlay, encoding)


def _import(
    wanted: str, paths: list[Path], output: Path | None, overlay: Path | None, encoding: str
) -> None:
    from faultrank.formats.systems.importing import import_model

    inputs = {path.resolve() for path in (*paths, overlay) if path}
    if output and output.resolve() in inputs:
        raise bad_usage(f"{output} is one of the inputs, and would be overwritten")
    is_json = output is not None and output.suffix.lower() == ".json"
    with Progress(f"Reading {paths[0]}"):
        sources = [files.source(path) for path in paths]
        overlay_file = files.source(overlay) if overlay else None
        model, assumptions, warnings = import_model(sources, wanted, overlay_file, encoding)
        content = write_model(model, "json" if is_json else "yaml")
    display.write(content if is_json else _as_comments(assumptions) + content, output)
    warn(warnings)
    for assumption in assumptions:
        # A YAML file has the whole list. JSON has no place for it.
        is_cut = not is_json and len(assumption) > _LONGEST_SHOWN
        cut = assumption[:_LONGEST_SHOWN].rpartition(", ")[0] + ", and more that the file lists"
        print(f"assumed: {cut if is_cut else assumption}", file=sys.stderr)
    counts = (
        display.counted(len(model.all(kind)), kind.__name__.lower())
        for kind in (Host, Service, Journey)
    )
    is_on_stdout = output is None or str(output) == "-"
    print(
        f"{output or 'imported'}: {', '.join(counts)}",
        file=sys.stderr if is_on_stdout else sys.stdout,
    )


def _as_comments(assumptions: list[str]) -> bytes:
    lines = [
        "# Imported by faultrank. Put corrections in an overlay, which the next import keeps.",
        "# Assumed:",
    ]
    for assumption in assumptions:
        printable = "".join(
            character if character.isprintable() else " " for character in assumption
        )
        lines += textwrap.wrap(
            printable, 110, initial_indent="# - ", subsequent_indent="#   ", break_on_hyphens=False
        )
    return "\n".join([*lines, ""]).encode()
