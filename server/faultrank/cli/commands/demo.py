"""A short story on a real server: a shop drifts, loses a zone, and gets a replica."""

import random
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from faultrank.cli.calls import Changes
from faultrank.cli.commands.rankings import LiveScreen
from faultrank.cli.output import display, ranking_view
from faultrank.cli.output.progress import Progress
from faultrank.cli.server_process import ServerProcess
from faultrank_client import FaultRankError, changes

if TYPE_CHECKING:
    from faultrank_client import Client

_MODEL, _MEASURE, _TOP = "shop", "criticality", 10
_STEPS_PER_ACT = 20
_CACHE = "session_cache/0"
_DRIFTING = {
    "storefront/0": 0.01,
    "broker/0": 0.004,
    "broker/1": 0.004,
    _CACHE: 0.008,
    "orders/0": 0.007,
}


def _acts() -> Iterator[tuple[str, Callable[[float], Changes]]]:
    """Each act's caption, and its batch as the act goes from 0 to 1."""

    def once(*batch: changes.Change) -> Callable[[float], Changes]:
        return lambda progress: batch if progress == 0 else ()

    yield "A quiet day: probabilities drift, and the lone payment gateway leads.", once()
    yield "The session cache degrades.", lambda progress: {_CACHE: 0.008 + 0.1 * progress}
    yield (
        "Zone A is lost, and the primary database with it, so the standby is all that is left.",
        once(changes.set_state("zone-a", "failed")),
    )
    yield "The zone is back.", once(changes.set_state("zone-a", "unknown"))
    yield (
        "The session cache gets a second replica in another zone, and drops out of the list.",
        once(changes.scale("session_cache", 2, hosts=["node-a1"])),
    )


def _play(
    client: "Client", pause: float, narrate: Callable[[str], None], after_act: Callable[[], None]
) -> None:
    for caption, batch in _acts():
        narrate(caption)
        for step in range(_STEPS_PER_ACT):
            _drift(client, skip=_CACHE if "degrades" in caption else "")
            if scripted := batch(step / _STEPS_PER_ACT):
                client.update(_MODEL, scripted)
            time.sleep(pause)
        after_act()


def _drift(client: "Client", skip: str = "") -> None:
    client.update(
        _MODEL, {n: p * random.lognormvariate(0, 0.15) for n, p in _DRIFTING.items() if n != skip}
    )


def _on_screen(client: "Client", footer: str, seconds: float, *, stay: bool) -> None:
    screen = LiveScreen()

    def narrate(caption: str) -> None:
        screen.notes = ["", caption, footer]

    def feed() -> None:
        with suppress(FaultRankError, ValueError):  # The client is closed when the user leaves.
            _play(client, seconds / (5 * _STEPS_PER_ACT), narrate, lambda: None)
            while stay:
                narrate("That is the story. The shop drifts on until you press Ctrl-C.")
                _drift(client)
                time.sleep(0.5)
        client.close()

    threading.Thread(target=feed, daemon=True).start()
    screen.follow(client.watch(_MODEL, _MEASURE, _TOP, on_status=screen.set_connected))


def _in_a_pipe(client: "Client", footer: str, seconds: float, *, stay: bool) -> None:
    screen = display.console()
    rankings = client.watch(_MODEL, _MEASURE, _TOP)
    screen.print(footer)
    next(rankings)

    def show() -> None:
        for part in ranking_view.view(next(rankings)):
            screen.print(part)

    _play(
        client,
        seconds / (5 * _STEPS_PER_ACT),
        lambda caption: screen.print(f"\n== {caption}"),
        show,
    )
    while stay:
        _drift(client)
        time.sleep(0.5)


def demo(
    seconds: Annotated[float, Option(min=0, help="How long the story takes.")] = 20,
    stay: Annotated[
        bool | None, Option(help="Keep running afterwards.", show_default="in a terminal")
    ] = None,
) -> None:
    """Start a server with an example shop, feed it changes, and watch the ranking move."""
    from faultrank_client import Client

    random.seed(1)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        with Progress("Starting a server; the first start compiles the engine"):
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="faultrank-demo-"))
            server = cleanup.enter_context(ServerProcess(Path(folder)))
            client = cleanup.enter_context(Client(server.address))
            client.load(
                _MODEL, ("shop.yaml", (files("faultrank") / "examples/cluster.yaml").read_bytes())
            )
            client.ranking(_MODEL, _MEASURE, _TOP)
        footer = f"Dashboard: http://{server.http}/?model={_MODEL}  gRPC: {server.address}"
        terminal = sys.stdout.isatty()
        (_on_screen if terminal else _in_a_pipe)(
            client, footer, seconds, stay=terminal if stay is None else stay
        )
