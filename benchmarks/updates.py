"""One probability change to a new Birnbaum top ten, in process, beside relibmss."""

import heapq
import random
import statistics
from pathlib import Path
from typing import Any

from benchmarks.tools import duration, in_child, median_seconds, row, verdict
from faultrank.engine.engine import Engine
from faultrank.engine.results import Query
from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from faultrank.model.changes import SetProbabilities
from faultrank.model.editing import apply
from faultrank.model.model import Model
from faultrank.model.parts import GateKind


def load(path: Path) -> Model:
    return read_model([Source(path.name, path.read_bytes())]).model


def update_seconds(engine: Engine, by: str) -> float:
    """From the change, through validation, to the names and values of the first ten."""
    names, rng, query = sorted(engine.model.components), random.Random(0), Query(by, 10)
    changes = [
        (name, engine.model.chance(name)[0] * rng.uniform(0.5, 1.5))
        for name in rng.choices(names, k=3000)
    ]
    engine.ranking(query)

    def update(step: int) -> None:
        name, probability = changes[step]
        engine.advance(*apply(engine.model, [SetProbabilities([name], [probability])]))
        engine.ranking(query)

    return median_seconds(update, len(changes))


def ours(path: str) -> dict[str, Any]:
    """On the first diagram, and once the sifting that a server does in the background is over."""
    engine = Engine(load(Path(path)))
    top = engine.ranking(Query("birnbaum", 1)).top_probability
    first = update_seconds(engine, "birnbaum")
    while engine.cache.can_improve:
        engine.cache.improve()
    tree, order = engine.ranker().tree, []
    stack = [tree.root]
    while stack:
        if (node := stack.pop()) in tree.leaf_names:
            order.append(tree.leaf_names[node])
        else:
            stack += tree.inputs(node)[tree.diagram(node).order[::-1]].tolist()
    return {
        "first": first,
        "sifted": update_seconds(engine, "birnbaum"),
        "order": order,
        "top": top,
    }


def relibmss(path: str, order: list[str] | None) -> dict[str, float]:
    from relibmss import BDD

    model = load(Path(path))
    names = order or [name for name in model.under(*model.top_events) if name in model.components]
    manager = BDD(names)
    nodes = {name: manager.defvar(name) for name in names}

    def diagram(name: str) -> Any:
        if name not in nodes:
            gate = model.gates[name]
            inputs = [*map(diagram, gate.inputs)]
            nodes[name] = {
                GateKind.AND: lambda: manager.And(inputs),
                GateKind.OR: lambda: manager.Or(inputs),
                GateKind.NOT: lambda: manager.Not(inputs[0]),
                GateKind.XOR: lambda: inputs[0] ^ inputs[1],
                GateKind.AT_LEAST: lambda: manager.kofn(gate.minimum, inputs),
            }[gate.kind]()
        return nodes[name]

    top, rng = diagram(model.top_events[0]), random.Random(0)
    probabilities = {name: model.chance(name)[0] for name in names}
    first = top.prob(probabilities)

    def update(_: int) -> None:
        probabilities[rng.choice(names)] = rng.uniform(0.005, 0.015)
        top.prob(probabilities)
        heapq.nlargest(10, top.bmeas(probabilities).items(), key=lambda entry: abs(entry[1]))

    return {"seconds": median_seconds(update), "top": first}


def run(corpus: Path) -> None:
    row(["tree", "ours, first", "ours, sifted", "relibmss DFS", "ratio", "in our order", "ratio"])
    ratios: dict[str, list[float]] = {"first": [], "plain": [], "same": []}
    for path in sorted(corpus.glob("*.xml")):
        if path.stem == "nus9601":
            continue
        mine = in_child(ours, str(path))
        cells = [path.stem, duration(mine["first"]), duration(mine["sifted"])]
        for kind, order in (("plain", None), ("same", mine["order"])):
            if peer := in_child(relibmss, str(path), order):
                assert abs(peer["top"] / mine["top"] - 1) < 1e-9, "the two disagree"
                ratios[kind].append(peer["seconds"] / mine["sifted"])
                ratios["first"] += [peer["seconds"] / mine["first"]] * (kind == "plain")
            cells += [
                duration(peer and peer["seconds"]),
                f"{ratios[kind][-1]:.0f}" if peer else "-",
            ]
        row(cells)
    summary = {
        kind: (
            f"geometric mean {statistics.geometric_mean(values):.0f}, least {min(values):.1f},"
            f" over {len(values)} trees"
        )
        for kind, values in ratios.items()
    }
    met = statistics.geometric_mean(ratios["plain"]) >= 100 and min(ratios["plain"]) >= 1
    verdict("100 times faster than relibmss, depth first", summary["plain"], met)
    print(
        f"       before our sifting: {summary['first']}\n       relibmss in our order: {summary['same']}"
    )
