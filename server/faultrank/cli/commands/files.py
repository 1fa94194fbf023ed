"""The commands that check and convert files."""

import sys
from enum import StrEnum
from importlib.resources import files as package_files
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from faultrank.cli import calls
from faultrank.cli.input import files
from faultrank.cli.options import Files, ModelName, Reading, Revision, Server, bad_usage
from faultrank.cli.output import display
from faultrank.cli.target import Remote
from faultrank.formats.models import write_model
from faultrank.model.errors import Refusal


class ModelFormat(StrEnum):
    YAML = "yaml"
    JSON = "json"
    XML = "xml"


To = Annotated[
    ModelFormat | None,
    Option(help="Native yaml or json, or Open-PSA xml.", show_default="by --output, or yaml"),
]
Destination = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
]


def _format(to: ModelFormat | None, output: Path | None) -> Any:
    suffix = output.suffix[1:].lower().replace("yml", "yaml") if output else "yaml"
    if to is None and suffix not in list(ModelFormat):
        raise bad_usage(f"cannot tell the format of {output}: give --to yaml, json or xml")
    return to or suffix


def validate(paths: Files, reading: Reading) -> None:
    """Check a model, and report every problem with its file and line."""
    try:
        model, missing = files.read_structure(paths, reading)
    except Refusal as refused:
        count = len(refused.problems)
        print(*refused.problems, f"{count} problem{'s' * (count != 1)}", sep="\n", file=sys.stderr)
        raise Exit(1) from None
    print(
        f"valid: {display.sizes(len(model.components), len(model.gates))}; top event {model.top_events[0]}"
    )
    if missing:
        print(
            f"{display.counted(len(missing), 'component')} without a probability, such as {missing[0]}"
        )


def convert(paths: Files, reading: Reading, to: To = None, output: Destination = None) -> None:
    """Write a model in the native format or in Open-PSA."""
    kind = _format(to, output)
    display.write(write_model(files.read(paths, reading), kind), output)


def export(
    model: ModelName,
    connection: Server,
    to: To = None,
    output: Destination = None,
    revision: Revision = None,
) -> None:
    """Write a live model as a file."""
    display.write(
        Remote(connection).ask(calls.export(model, _format(to, output), revision=revision)), output
    )


def schema() -> None:
    """Print the JSON Schema of the native format, for editors."""
    display.write((package_files("faultrank.formats") / "model.schema.json").read_bytes())
