"""The commands that keep a live model up to date from a monitoring system."""

import json
import re
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from faultrank.cli.input import files
from faultrank.cli.options import Encoding, ModelName, Server, bad_usage
from faultrank.cli.output.progress import warn
from faultrank.feeds.mapping import Absent, read_mapping
from faultrank.model.errors import quoted
from faultrank.model.rules import name_problem

if TYPE_CHECKING:
    from faultrank.feeds import rounds
    from faultrank.feeds.kubernetes import rounds as kubernetes_rounds
    from faultrank.feeds.outlet import Outlet
    from faultrank.feeds.prometheus import Prometheus
    from faultrank_client import Client

    Round = rounds.Round | kubernetes_rounds.Round

_SHORTEST_INTERVAL = 0.05
_LONGEST_INTERVAL = 86_400
_USUAL_PROMISE = 300.0
_ROUNDS_PER_PROMISE = 4


@dataclass
class Feeding:
    url: Annotated[
        str,
        Option("--url", metavar="URL", help="Where Prometheus is.", envvar="FAULTRANK_PROMETHEUS"),
    ] = ""
    authorization: Annotated[
        str,
        Option(
            metavar="HEADER",
            help="For Prometheus, such as 'Bearer TOKEN'; safer in the variable.",
            envvar="FAULTRANK_PROMETHEUS_AUTHORIZATION",
        ),
    ] = ""
    header: Annotated[
        list[str] | None,
        Option(metavar="'NAME: VALUE'", help="A further header, such as Mimir's X-Scope-OrgID."),
    ] = None
    interval: Annotated[float, Option(metavar="SECONDS", help="The time between rounds.")] = 15.0
    max_age: Annotated[
        float, Option(metavar="SECONDS", help="A series whose last sample is older is stale.")
    ] = 180.0
    once: Annotated[
        bool, Option("--once", help="One round; the exit status is 1 if anything is stale.")
    ] = False
    silent_after: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Rankings say so once the feed has not reported for this long; never if 0.",
            show_default="300 or four intervals; with --once, 0",
        ),
    ] = None
    name: Annotated[
        str, Option(help="What rankings call this feed. Two feeds of one model need two names.")
    ] = ""

    def prometheus(self) -> "Prometheus":
        from faultrank.feeds.prometheus import Prometheus

        if not _SHORTEST_INTERVAL <= self.interval <= _LONGEST_INTERVAL:
            raise bad_usage(f"--interval must be from {_SHORTEST_INTERVAL} to {_LONGEST_INTERVAL}")
        if not self.max_age > 0:
            raise bad_usage("--max-age must be above 0")
        least = 0 if self.once else 2 * self.interval
        if self.silent_after and not least <= self.silent_after < 1e9:
            raise bad_usage("--silent-after must be at least two intervals, or 0")
        return Prometheus(self.url, self.authorization, self.max_age, self.header or ())

    def outlet(self, client: "Client", model: str, usual_name: str) -> "Outlet":
        from faultrank.feeds.outlet import Destination, Outlet

        if problem := name_problem(self.name or usual_name):
            raise bad_usage(f"--name: {problem.message}")
        usual = 0.0 if self.once else max(_USUAL_PROMISE, _ROUNDS_PER_PROMISE * self.interval)
        promise = usual if self.silent_after is None else self.silent_after
        return Outlet(Destination(client, model, self.name or usual_name, promise))

    def run(self, run_round: "Callable[[], Round]") -> None:
        previous = None
        warned: set[str] = set()
        while True:
            next_start = time.monotonic() + self.interval
            latest = run_round()
            warn(warning for warning in dict.fromkeys(latest.warnings) if warning not in warned)
            warned.update(latest.warnings)
            _tell_changes(previous, latest)
            _show(latest)
            if self.once:
                raise Exit(1 if latest.stale else 0)
            previous = latest
            time.sleep(max(next_start - time.monotonic(), 0.0))


def prometheus(
    model: ModelName,
    mapping: Annotated[
        Path, Argument(metavar="MAPPING", help="YAML or JSON: a PromQL query for each component.")
    ],
    connection: Server,
    feeding: Feeding,
    encoding: Encoding = "",
) -> None:
    """Set components' probabilities, states and counts from PromQL queries, again and again."""
    from faultrank.feeds.rounds import Feed

    source = feeding.prometheus()
    probes = read_mapping(files.source(mapping), encoding)
    with connection.connect() as client:
        outlet = feeding.outlet(client, model, f"prometheus {mapping.name}".strip())
        feeding.run(Feed(outlet, source, probes, feeding.interval).run_round)


def kubernetes(
    model: ModelName,
    connection: Server,
    feeding: Feeding,
    namespace: Annotated[
        list[str] | None,
        Option("--namespace", "-n", help="Where its workloads are.", show_default="anywhere"),
    ] = None,
    outside: Annotated[
        list[str] | None,
        Option(metavar="SERVICE", help="One that runs elsewhere; its replicas are left alone."),
    ] = None,
    selector: Annotated[
        str, Option(metavar="MATCHERS", help='Added to every query, such as cluster="eu".')
    ] = "",
    window: Annotated[str, Option(help="The time over which error rates are taken.")] = "5m",
    absent: Annotated[
        Absent, Option(help="What becomes of a service that the cluster does not have.")
    ] = Absent.KEEP,
    node_probability: Annotated[
        float | None, Option(min=0, max=1, help="For a new node.", show_default="as the others")
    ] = None,
    zone_probability: Annotated[
        float | None, Option(min=0, max=1, help="For a new zone.", show_default="as the others")
    ] = None,
) -> None:
    """Keep an architecture's replicas, placement, states and error rates in step with a cluster."""
    from faultrank.feeds.kubernetes.reconciling import Choices
    from faultrank.feeds.kubernetes.rounds import KubernetesFeed

    source = feeding.prometheus()
    if not re.fullmatch(r"(\d+(ms|[smhdwy]))+", window):
        raise bad_usage("--window must be a duration such as 5m or 1h")
    choices = Choices(
        namespaces=tuple(namespace or ()),
        outside=tuple(outside or ()),
        absent=absent,
        node_probability=node_probability,
        zone_probability=zone_probability,
    )
    with connection.connect() as client:
        outlet = feeding.outlet(client, model, "kubernetes")
        feeding.run(
            KubernetesFeed(outlet, source, choices, selector.strip("{} "), window).run_round
        )


def _subject(name: str) -> str:
    return quoted(name) if name else "everything"


def _tell_changes(previous: "Round | None", latest: "Round") -> None:
    stale_before = previous.stale if previous else {}
    warn(
        f"{_subject(name)} is stale, and keeps its last value: {stale.reason}"
        for name, stale in latest.stale.items()
        if stale != stale_before.get(name)
    )
    for name in stale_before:
        if name not in latest.stale:
            print(f"{_subject(name)} is fresh again", file=sys.stderr)


def _show(latest: "Round") -> None:
    """A line for people in a terminal, and a line of JSON in a pipe."""
    if not sys.stdout.isatty():
        print(json.dumps(asdict(latest)), flush=True)
        return
    line = f"{latest.time} {latest.model}: {latest.summary()}"
    if latest.revision is not None:
        line += f" in revision {latest.revision}"
    if latest.stale:
        line += f"; stale: {', '.join(map(_subject, latest.stale))}"
    print(line)
