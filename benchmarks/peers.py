"""Event trees beside SCRAM, and Markov chains beside a trivial model, as whole processes."""

import json
import statistics
import sys
import tempfile
from itertools import count, product
from pathlib import Path

from lxml import etree

from benchmarks.tools import duration, row, run_capped, verdict
from tests.support.event_trees import tag

_COMMAND = Path(sys.executable).with_name("faultrank")
_PEERS = Path(__file__).parents[1] / "tests/data/peers"
_SYSTEMS = ("chinese", "baobab2", "isp9605", "isp9603", "das9202", "das9205", "ftr10", "isp9606")
_SEQUENCES = 200


def _system(path: Path, shared: int) -> tuple[str, str, dict[str, str]]:
    """A tree under names of its own, but for its first few basic events: its top, gates and events."""
    root = etree.parse(path).getroot()
    events = list(root.iter("define-basic-event"))
    common = {event.get("name"): f"support{at}" for at, event in enumerate(events[:shared])}
    for element in root.iter("define-gate", "gate", "define-basic-event", "basic-event"):
        name = element.get("name")
        element.set("name", common.get(name, f"{path.stem}_{name}"))
    gates = list(root.iter("define-gate"))
    [top] = {gate.get("name") for gate in gates} - {gate.get("name") for gate in root.iter("gate")}
    written = {event.get("name"): etree.tostring(event).decode() for event in events}
    return top, "".join(etree.tostring(gate).decode() for gate in gates), written


def event_tree(corpus: Path, shared: int) -> str:
    """Forks on eight systems. The paths with the most failures end early, to leave 200."""
    systems = [_system(corpus / f"{name}.xml", shared) for name in _SYSTEMS]
    stems = sorted(product((0, 1), repeat=len(systems) - 1), key=sum, reverse=True)
    short = set(stems[: 2 ** len(systems) - _SEQUENCES])
    numbers = count()

    def fork(taken: tuple[int, ...]) -> str:
        if len(taken) == len(systems) or taken in short:
            return tag("sequence", name=f"s{next(numbers)}")
        gate = tag("gate", name=systems[len(taken)][0])
        paths = (
            tag("path", tag("collect-formula", formula), fork((*taken, at)), state=f"p{at}")
            for at, formula in enumerate((tag("not", gate), gate))
        )
        return tag("fork", *paths, functional_event=f"x{len(taken)}")

    declared = [tag("define-functional-event", name=f"x{at}") for at in range(len(systems))]
    declared += (tag("define-sequence", name=f"s{at}") for at in range(_SEQUENCES))
    events = {name: text for _, _, own in systems for name, text in own.items()}
    return tag(
        "opsa-mef",
        tag("define-initiating-event", name="start", event_tree="plant"),
        tag("define-event-tree", *declared, tag("initial-state", fork(())), name="plant"),
        tag("define-fault-tree", *(gates for _, gates, _ in systems), name="systems"),
        tag("model-data", *events.values()),
    )


def _list_sequences(corpus: Path, shared: int, path: Path) -> None:
    path.write_text(event_tree(corpus, shared))
    commands = (
        [_COMMAND, "sequences", path, "--format", "json"],
        ["scram", "--bdd", "--probability", "1", "-l", "1", path],
    )
    turns = [list(map(run_capped, commands)) for _ in range(3)]
    ours, theirs = (statistics.median_low(runs) for runs in zip(*turns, strict=True))
    what = f"200 sequences, {shared} events shared by all systems, faster than SCRAM"
    if ours.finished and theirs.finished:
        found = {r["sequence"]: r["probability"] for r in json.loads(ours.output)["sequences"]}
        values = etree.fromstring(theirs.output).iterfind(".//initiating-event/sequence")
        # SCRAM's figures lose their digits below about 1e-11.
        pairs = ((float(each.get("value")), found[each.get("name")]) for each in values)
        gaps = (abs(peer / own - 1) for peer, own in pairs if own > 1e-9)
        row(["largest gap", f"{max(gaps):.1e}"])
    times = [duration(run.seconds if run.finished else None) for run in (ours, theirs)]
    figure = f"{ours.seconds / theirs.seconds:.2f} of its time ({' against '.join(times)})"
    verdict(what, figure, ours.seconds < theirs.seconds)


def _analysis_seconds(name: str, hours: int) -> float:
    command = [_COMMAND, "analyze", _PEERS / name, "--mission-time", hours]
    return statistics.median(run_capped(command).seconds for _ in range(3))


def run(corpus: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for shared in (0, 3):
            _list_sequences(corpus, shared, Path(folder) / "plant.xml")
    trivial = _analysis_seconds("padded_type.xml", 1)
    for name, hours in (("markov_size_a.dft", 1), ("repairable_spare_a.dft", 1000)):
        times = _analysis_seconds(name, hours) / trivial
        verdict(f"{name} at most 3 times a trivial model", f"{times:.2f} times", times <= 3)
