"""The commands that put models on a server and change them."""

import codecs
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Exit, Option

from faultrank.cli import calls
from faultrank.cli.input import files
from faultrank.cli.input.assignments import assignments_in, chance_changes, changes_from
from faultrank.cli.options import Files, ModelName, Output, Reading, Server, bad_usage
from faultrank.cli.output import display
from faultrank.cli.output.progress import Progress, warn
from faultrank.cli.target import Remote
from faultrank.formats.text import marked_encoding
from faultrank.model.errors import Reason, Refusal, refusal
from faultrank.model.parts import MISSION_TIME
from faultrank.rpc.wire.model import model_message
from faultrank_client import changes
from faultrank_client.errors import InvalidInput
from faultrank_client.v1.change_pb2 import Change

if TYPE_CHECKING:
    from faultrank_client import Client

Expected = Annotated[
    int | None, Option(min=0, max=2**62, help="Refuse unless the model is at this revision.")
]
_STREAM_RETRY_SECONDS = 60.0


def load(
    model: ModelName, paths: Files, reading: Reading, connection: Server,
    replace: Annotated[bool, Option(help="Replace the model if it exists.")] = True,
) -> None:  # fmt: skip
    """Create or replace a live model from files."""
    if reading.probabilities:
        call = calls.load(model, model_message(files.read(paths, reading)), replace=replace)
    else:
        bins: Any = reading.histogram_bins
        call = calls.load(
            model,
            *files.sources(paths, reading.encoding),
            replace=replace,
            encoding=reading.encoding,
            parameters=reading.parameters(),
            histogram_bins=bins,
        )
    info = Remote(connection).ask(call)
    warn(info.warnings)
    print(
        f"{info.name}: revision {info.revision}, {display.sizes(info.component_count, info.gate_count)}"
    )


def set_values(
    model: ModelName,
    connection: Server,
    values: Annotated[
        list[str] | None,
        Argument(
            metavar="[NAME=VALUE]...",
            help="A probability or law; failed, working or unknown; or true or false for a house event."
            " A lone - streams such lines from standard input.",
        ),
    ] = None,
    table: Annotated[
        Path | None,
        Option("--from", metavar="TABLE", help="CSV, TSV, Excel, Parquet or JSON lines."),
    ] = None,
    reliability: Annotated[
        bool, Option("--reliability", help="The values are chances of working.")
    ] = False,
    mission_time: Annotated[
        float | None, Option(metavar="HOURS", help="When to evaluate laws.")
    ] = None,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME=NUMBER", help="A parameter's value.")
    ] = None,
    encoding: Annotated[str, Option(help="The code page of input that is not Unicode.")] = "",
    expected_revision: Expected = None,
) -> None:
    """Change probabilities, states or parameters of a live model, as one batch."""
    parameters = Reading(mission_time, parameter).parameters()
    if values == ["-"]:
        if table or parameters or expected_revision is not None:
            raise bad_usage(
                "a stream from standard input takes no other changes and no --expected-revision"
            )
        with connection.connect(_STREAM_RETRY_SECONDS) as client:
            _stream(client, model, encoding, as_reliability=reliability)
        return
    if not (values or table or parameters):
        raise bad_usage("nothing to set: give NAME=VALUE, --from, --parameter or --mission-time")
    remote = Remote(connection)
    rows = {}
    if table:
        rows = files.table_chances(
            table, lambda: {c.name for c in remote.client.definition(model).components}, encoding
        )
    batch = chance_changes({name: chance for name, (chance, _) in rows.items()})
    batch += changes_from(values or (), as_reliability=reliability)
    batch += [
        changes.set_mission_time(v) if n == MISSION_TIME else changes.set_parameter(n, v)
        for n, v in parameters.items()
    ]
    try:
        print(
            f"{model}: revision {remote.ask(calls.update(model, batch, expected_revision=expected_revision))}"
        )
    except InvalidInput as error:
        if error.item not in rows:
            raise
        raise refusal(
            Reason.INVALID_FILE, str(error), error.item, str(table), rows[error.item][1]
        ) from None


def _lines(encoding: str) -> Iterator[str]:
    """Standard input line by line as it comes, in whichever encoding its first bytes show."""
    stream: Any = cast(Any, sys.stdin.buffer).raw
    data = stream.read(1 << 16)
    pending = ""
    try:
        decoder = codecs.getincrementaldecoder(marked_encoding(data) or encoding or "utf-8")(
            "replace"
        )
    except LookupError as error:
        raise bad_usage(str(error)) from None
    while data:
        *whole, pending = (pending + decoder.decode(data)).split("\n")
        yield from whole
        data = stream.read(1 << 16)
    yield pending + decoder.decode(b"", final=True)


def _stream(client: "Client", model: str, encoding: str, *, as_reliability: bool) -> None:
    """Each line is a batch. A bad one is reported and the rest go on; the exit status tells."""
    lines: deque[int] = deque()
    refused = []
    applied = 0
    revision = None

    def complain(line: int, error: Exception) -> None:
        refused.append(line)
        print(f"error: line {line}: {error}", file=sys.stderr, flush=True)

    def batches() -> Iterator[list[Change]]:
        for position, line in enumerate(map(str.strip, _lines(encoding)), 1):
            if line and not line.startswith("#"):
                try:
                    batch = changes_from(assignments_in(line), as_reliability=as_reliability)
                except Refusal as error:
                    complain(position, error)
                else:
                    lines.append(position)
                    yield batch

    client.history(model, 1)  # An unknown model is an error now, not once for every line.
    for ack in client.stream(model, batches()):
        line = lines.popleft()
        if ack.error:
            complain(line, ack.error)
        else:
            applied = applied + 1
            revision = ack.revision
    print(
        f"{model}: {applied} applied, {len(refused)} refused"
        + (f"; revision {revision}" if revision else "")
    )
    if refused:
        raise Exit(1)


def apply(
    model: ModelName,
    path: Annotated[
        Path,
        Argument(metavar="FILE", help="A YAML or JSON list of the API's Change messages, or -."),
    ],
    connection: Server,
    expected_revision: Expected = None,
) -> None:
    """Apply any changes, those to the structure too, as one batch."""
    from faultrank.cli.input.change_file import read_changes

    call = calls.update(
        model, read_changes(files.source(path)), expected_revision=expected_revision
    )
    print(f"{model}: revision {Remote(connection).ask(call)}")


def models(
    output: Output,
    connection: Server,
    prefix: Annotated[str, Argument(help="Only names that start so.")] = "",
) -> None:
    """List the live models."""
    rows = [
        {
            "name": info.name,
            "revision": info.revision,
            "components": info.component_count,
            "gates": info.gate_count,
            "top_event": info.top_events[0],
            "updated": info.update_time.isoformat(timespec="seconds"),
        }
        for info in Remote(connection).ask(calls.models(prefix))
    ]
    display.emit_rows(output, "models", rows)


def history(
    model: ModelName, output: Output, connection: Server,
    limit: Annotated[int, Option(min=1, help="How many revisions to list.")] = 20,
) -> None:  # fmt: skip
    """Who changed a live model, when, and how; newest first."""
    from faultrank.cli.input.change_file import as_data, summary

    entries = Remote(connection).ask(calls.history(model, limit))
    rows = [
        {
            "revision": entry.revision,
            "time": entry.time.isoformat(timespec="milliseconds"),
            "author": entry.author,
            "changes": "the whole model" if entry.whole_model else summary(entry.changes),
        }
        for entry in entries
    ]
    whole = [
        row
        | {
            "request_id": e.request_id,
            "whole_model": e.whole_model,
            "changes": [*map(as_data, e.changes)],
        }
        for row, e in zip(rows, entries, strict=True)
    ]
    display.emit_rows(output, "history", rows, whole)


def delete(model: ModelName, connection: Server, expected_revision: Expected = None) -> None:
    """Delete a live model and its history."""
    with Progress("Waiting for the server"), connection.connect() as client:
        client.delete(model, expected_revision=expected_revision)
    print(f"{model}: deleted")
