"""The commands that keep a live model up to date from a monitoring system."""

import json
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from faultrank.cli.input import files
from faultrank.cli.options import Encoding, ModelName, Server, bad_usage
from faultrank.cli.output.progress import warn
from faultrank.model.errors import quoted

if TYPE_CHECKING:
    from faultrank.feeds.rounds import Round

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.05, 86_400


def prometheus(
    model: ModelName,
    mapping: Annotated[
        Path, Argument(metavar="MAPPING", help="YAML or JSON: a PromQL query for each component.")
    ],
    connection: Server,
    url: Annotated[
        str,
        Option("--url", metavar="URL", help="Where Prometheus is.", envvar="FAULTRANK_PROMETHEUS"),
    ],
    authorization: Annotated[
        str,
        Option(
            metavar="HEADER",
            help="For Prometheus, such as 'Bearer TOKEN'; safer in the variable.",
            envvar="FAULTRANK_PROMETHEUS_AUTHORIZATION",
        ),
    ] = "",
    interval: Annotated[float, Option(metavar="SECONDS", help="The time between rounds.")] = 15.0,
    max_age: Annotated[
        float, Option(metavar="SECONDS", help="A series whose last sample is older is stale.")
    ] = 180.0,
    once: Annotated[
        bool, Option("--once", help="One round; the exit status is 1 if anything is stale.")
    ] = False,
    encoding: Encoding = "",
) -> None:
    """Set components' probabilities from PromQL queries, again and again."""
    from faultrank.feeds.mapping import read_mapping
    from faultrank.feeds.prometheus import Prometheus
    from faultrank.feeds.rounds import Feed

    if not _SHORTEST_INTERVAL <= interval <= _LONGEST_INTERVAL:
        raise bad_usage(f"--interval must be from {_SHORTEST_INTERVAL} to {_LONGEST_INTERVAL}")
    if not max_age > 0:
        raise bad_usage("--max-age must be above 0")
    source = Prometheus(url, authorization, max_age)
    probes = read_mapping(files.source(mapping), encoding)
    with connection.connect() as client:
        feed = Feed(client, model, source, probes)
        previous = None
        while True:
            next_start = time.monotonic() + interval
            latest = feed.run_round()
            _tell_changes(previous, latest)
            _show(latest)
            if once:
                raise Exit(1 if latest.stale else 0)
            previous = latest
            time.sleep(max(next_start - time.monotonic(), 0.0))


def _tell_changes(previous: "Round | None", latest: "Round") -> None:
    stale_before = previous.stale if previous else {}
    warn(
        f"{quoted(name)} is stale, and keeps its last value: {stale.reason}"
        for name, stale in latest.stale.items()
        if stale != stale_before.get(name)
    )
    for name in stale_before:
        if name not in latest.stale:
            print(f"{quoted(name)} is fresh again", file=sys.stderr)


def _show(latest: "Round") -> None:
    """A line for people in a terminal, and a line of JSON in a pipe."""
    if not sys.stdout.isatty():
        print(json.dumps(asdict(latest)), flush=True)
        return
    line = f"{latest.time} {latest.model}: {len(latest.probabilities)} set"
    if latest.revision is not None:
        line += f" in revision {latest.revision}"
    if latest.stale:
        line += f"; stale: {', '.join(latest.stale)}"
    print(line)
