"""The commands that rank components."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from faultrank.cli import calls
from faultrank.cli.input.assignments import changes_from
from faultrank.cli.options import (
    By,
    Effort,
    Files,
    ModelName,
    Output,
    Reading,
    Revision,
    Server,
    Top,
    TopEvent,
    Weighted,
    bad_usage,
)
from faultrank.cli.output import display, ranking_view, situation_view
from faultrank.cli.output.progress import Progress
from faultrank.cli.target import Remote, Subject, local
from faultrank.engine.measures import DEFAULT_MEASURE, USUAL_MEASURES, Basis, measure_named
from faultrank.formats.exports import to_json
from faultrank_client import changes
from faultrank_client.errors import FaultRankError
from faultrank_client.results import Ranking

if TYPE_CHECKING:
    from rich.console import RenderableType

    from faultrank_client import Client

Suppose = Annotated[
    list[str] | None,
    Option("--if", metavar="NAME=VALUE", help="Rank as if this were set, as in `faultrank set`."),
]
AnyTopEvents = Annotated[
    list[str] | None,
    Option(
        "--top-event",
        metavar="NAME",
        help="A gate to analyse in place of the default top event. Repeat it for any of several.",
    ),
]
_LONGEST_UNION = 100


@dataclass
class Asked:
    by: By = None
    top: Top = None
    top_event: AnyTopEvents = None
    weighted: Weighted = False
    suppose: Suppose = None

    def call(self, model: str, revision: int | None = None) -> calls.Call[Ranking]:
        measure = measure_named(self.by or DEFAULT_MEASURE).name
        also = [] if self.by else ["birnbaum", "criticality"] if self.weighted else USUAL_MEASURES
        events = list(dict.fromkeys(self.top_event or ()))
        name = " or ".join(events)
        batch = list(changes_from(self.suppose or ()))
        if len(events) > 1:
            name = name if len(name) <= _LONGEST_UNION else f"any of {len(events)} events"
            batch.append(changes.add_gate(name, "or", events))
        options: dict[str, Any] = {
            "top_event": name,
            "also": also,
            "weighted": self.weighted,
        }
        if not batch:
            return calls.ranking(model, measure, self.top, revision=revision, **options)
        if revision is not None:
            raise bad_usage(
                "--if and a repeated --top-event apply to the last revision,"
                " so they do not go with --revision"
            )
        return calls.what_if(model, batch, measure, self.top, **options)

    def show(self, ranking: Ranking, output: Output) -> None:
        ranking_view.show(
            ranking, output, limited=self.top is not None, supposed=self.suppose or ()
        )


def analyze(files: Files, asked: Asked, output: Output, reading: Reading, effort: Effort) -> None:
    """Rank the components of a model in files, without a server."""
    question = asked.call("")
    is_structural = measure_named(asked.by or DEFAULT_MEASURE).basis is Basis.INFLUENCE
    target = local(files, reading, effort, needs_chances=not is_structural)
    ranking = target.ask(question)
    asked.show(ranking if target.has_chances else ranking_view.without_chances(ranking), output)


def rank(
    model: ModelName, asked: Asked, output: Output, connection: Server, revision: Revision = None
) -> None:
    """Rank the components of a live model."""
    question = asked.call(model, revision)
    asked.show(Remote(connection).ask(question), output)


def watch(
    model: ModelName,
    connection: Server,
    by: By = None,
    top: Top = 10,
    top_event: TopEvent = "",
    weighted: Weighted = False,
    min_interval: Annotated[
        float, Option(min=0, max=86_400, metavar="SECONDS", help="The least time between rankings.")
    ] = 0,
    order_only: Annotated[
        bool, Option("--order-only", help="Only when the order changes.")
    ] = False,
    threshold: Annotated[
        float | None, Option(help="Only when the top probability crosses this.")
    ] = None,
    hysteresis: Annotated[
        float, Option(help="How far below the threshold it must fall again.")
    ] = 0,
) -> None:
    """Follow a live ranking: a table in a terminal, and JSON lines in a pipe."""
    if order_only and threshold is not None:
        raise bad_usage("give --order-only or --threshold, not both")
    with connection.connect() as client:
        screen = LiveScreen(partial(_repairs, client))
        rankings = client.watch(
            model,
            measure_named(by or DEFAULT_MEASURE).name,
            top,
            top_event=top_event,
            weighted=weighted,
            min_interval=min_interval,
            order_only=order_only,
            threshold=threshold,
            hysteresis=hysteresis,
            on_status=screen.set_connected,
            on_refusal=screen.set_refusal,
        )
        with Progress("Waiting for the first ranking"):
            first = next(rankings)
        if sys.stdout.isatty():
            screen.follow(chain([first], rankings))
        else:
            for ranking in chain([first], rankings):
                display.write(to_json(ranking_view.document(ranking, moves=True), one_line=True))


def _repairs(client: "Client", ranking: Ranking) -> list[str]:
    try:
        [status] = client.status(ranking.model, [ranking.top_event]).top_events
    except FaultRankError:
        return []  # The watch itself says if the server or the model is gone.
    return list(situation_view.repairs(status))


class LiveScreen:
    """A table that redraws in place, and says plainly when it may be out of date."""

    def __init__(self, repairs_of: Callable[[Ranking], list[str]] = lambda _ranking: []) -> None:
        self.notes: list[str] = []
        self._repairs_of = repairs_of
        self._repairs: list[str] = []
        self._ranking: Ranking | None = None
        self._connected = True
        self._refusal: FaultRankError | None = None

    def set_refusal(self, refusal: FaultRankError | None) -> None:
        if refusal and not (self._ranking and sys.stdout.isatty()):
            print(f"no ranking for now: {refusal}", file=sys.stderr, flush=True)
        self._refusal = refusal

    def set_connected(self, connected: bool) -> None:
        if connected != self._connected and not sys.stdout.isatty():
            print(
                "connected" if connected else "connection lost; retrying",
                file=sys.stderr,
                flush=True,
            )
        self._connected = connected

    def follow(self, rankings: Iterable[Ranking]) -> None:
        from rich.live import Live

        with Live(console=display.console(), get_renderable=self._render, refresh_per_second=12):
            for ranking in rankings:
                # The last moves stay in view until there are new ones.
                last = self._ranking
                self._ranking = (
                    ranking if ranking.moves or not last else replace(ranking, moves=last.moves)
                )
                if not last or last.situation != ranking.situation:
                    self._repairs = []
                    if ranking.situation and ranking.situation.has_occurred:
                        self._repairs = self._repairs_of(ranking)

    def _render(self) -> "RenderableType":
        from rich.console import Group
        from rich.text import Text

        alarms = []
        if not self._connected:
            alarms.append("Connection lost: this may be out of date. Retrying.")
        if self._refusal:
            alarms.append(f"Out of date: {self._refusal}")
        banners = (Text(alarm, "bold white on red") for alarm in alarms)
        parts = ranking_view.view(self._ranking) if self._ranking else ()
        repairs = (Text(sentence, "bold") for sentence in self._repairs)
        return Group(*banners, *repairs, *parts, *(Text(note, "yellow") for note in self.notes))


def spectrum(
    subject: Subject,
    output: Output,
    top_event: TopEvent = "",
    max_degree: Annotated[
        int | None, Option(min=0, max=256, help="The last degree to list.")
    ] = None,
    coefficient: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="A set of components to give F of.")
    ] = None,
) -> None:
    """The energy spectrum, single coefficients, and whether the tree is coherent."""
    sets = [
        [name.strip() for name in text.split(",") if name.strip()] for text in coefficient or ()
    ]
    question = calls.spectrum(
        subject.model, top_event=top_event, max_degree=max_degree, coefficients=sets
    )
    result = subject.open(needs_chances=False).ask(question)
    energy = result.energy
    coherence = result.coherence

    def view() -> Iterator[Any]:
        yield f"Energy of {result.top_event} by degree, over {energy.component_count} components\n"
        lines = [
            (e.degree, display.figure(e.value, e.log10_value), e.method, e.lower_bound)
            for e in energy.degrees
        ]
        if len(lines) <= energy.component_count:
            lines.append(("above", display.figure(energy.remainder), energy.method, None))  # type: ignore[arg-type]
        width = 3 if energy.method == "exact" else 4
        yield display.table(
            ("degree", "energy", "method", "at least")[:width],
            (line[:width] for line in lines),
            left=("method",),
        )
        for c in result.coefficients:
            size = display.figure(abs(c.value), c.log10_magnitude)
            yield f"F({', '.join(c.components)}) = {'-' * (math.copysign(1, c.value) < 0)}{size} ({c.method})"
        verdict = {True: "yes", False: "no", None: "not settled"}[coherence.coherent]
        yield f"\nCoherent: {verdict} ({coherence.method})"
        for title, names in (
            ("Irrelevant", coherence.irrelevant),
            ("Not monotone", coherence.non_monotone),
        ):
            yield from [f"{title}: {', '.join(names)}"] if names else []

    display.emit(output, display.plain(result), [asdict(degree) for degree in energy.degrees], view)
