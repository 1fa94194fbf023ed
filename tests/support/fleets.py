"""Generated clusters: services whose replicas share nodes, racks and zones."""

import json
import random
from itertools import pairwise
from typing import NamedTuple

from tests.support.models import read

ZONES = 3
SHAPES = ((2, 2), (3, 3), (3, 3), (3, 3), (3, 2), (5, 3), (9, 5))
"""Replicas, and how many of them must be down for the service to be."""


class Service(NamedTuple):
    name: str
    minimum: int
    nodes: list[int]


class Fleet(NamedTuple):
    probabilities: dict[str, float]
    failed: list[str]
    under: list[list[str]]
    """For each node, the components that take it down."""
    terms: list[list[Service]]
    """The system is down if all the services of one term are: a second one is a fallback."""
    calls: list[list[int]]
    """For each term, the later terms that it needs."""


def generate(
    nodes: int, services: int, racks: int = 0, seed: int = 1, state: str = "calm"
) -> Fleet:
    rng = random.Random(seed)

    def chance(low: float, high: float) -> float:
        return float(f"{10 ** rng.uniform(low, high):.3g}")

    p = {f"zone{z}": chance(-4.5, -3.8) for z in range(ZONES)}
    p |= {f"rack{r}": chance(-4.3, -3.5) for r in range(racks)}
    p |= {f"node{n}": chance(-3.5, -2.5) for n in range(nodes)}
    assert racks % ZONES == 0, "a rack stands in one zone"
    under = [
        [f"node{n}", *([f"rack{n % racks}"] if racks else []), f"zone{n % ZONES}"]
        for n in range(nodes)
    ]
    made: list[Service] = []
    for index in range(services):
        replicas, minimum = rng.choice(SHAPES)
        hosts: list[int] = []
        if made and rng.random() < 0.1:  # Pinned beside another service.
            _, minimum, hosts = rng.choice(made)
            replicas = len(hosts)
        while len(hosts) < replicas:
            node = rng.randrange(nodes)
            if node % ZONES == (index + len(hosts)) % ZONES and node not in hosts:
                hosts.append(node)
        made.append(Service(f"s{index}", minimum, hosts))
        p |= {f"s{index}.pod{i}": chance(-3.5, -2) for i in range(replicas)}
    terms: list[list[Service]] = []
    for service in made:
        small = terms and len(terms[-1]) == 1 and len(terms[-1][0].nodes) + len(service.nodes) <= 6
        if small and rng.random() < 0.1:
            terms[-1].append(service)
        else:
            terms.append([service])
    calls: list[list[int]] = [[] for _ in terms]
    for index in range(1, len(terms)):
        for caller in {rng.randrange(index) for _ in range(rng.choice((1, 1, 2)))}:
            calls[caller].append(index)
    failed = {"node": [f"node{made[0].nodes[0]}"], "zone": ["zone0"]}.get(state, [])
    if state == "degraded":
        for name in rng.sample([n for n in p if not n.startswith(("zone", "rack"))], 8):
            p[name] = chance(-1.3, -0.3)
    return Fleet(p, failed, under, terms, calls)


def native(fleet: Fleet) -> dict:
    components: dict = dict(fleet.probabilities)
    for name in fleet.failed:
        components[name] = {"probability": components[name], "state": "failed"}
    gates: dict = {f"host{n}": {"or": parts} for n, parts in enumerate(fleet.under)}
    for index, term in enumerate(fleet.terms):
        for name, minimum, nodes in term:
            replicas = [f"{name}.replica{i}" for i in range(len(nodes))]
            for i, node in enumerate(nodes):
                gates[replicas[i]] = {"or": [f"{name}.pod{i}", f"host{node}"]}
            gates[name] = (
                {"and": replicas}
                if minimum == len(nodes)
                else {"at_least": minimum, "of": replicas}
            )
        own = term[0].name if len(term) == 1 else {"and": [service.name for service in term]}
        gates[f"call{index}"] = {"or": [own, *(f"call{callee}" for callee in fleet.calls[index])]}
    return {"top": "call0", "components": components, "gates": gates}


def model_of_document(document):
    return read(json.dumps(document), "fleet.json")


def fleet_model(*arguments, **options):
    return model_of_document(native(generate(*arguments, **options)))


def _own_gates(document):
    """Each term's gate or formula, without its calls."""
    return [gate["or"][0] for name, gate in document["gates"].items() if name.startswith("call")]


def with_fallback(document, pairs=1, size=None):
    """Subsystems on one cluster, each the other's fallback; the services left over are needed."""
    terms = _own_gates(document)
    size = size or len(terms) // (2 * pairs)
    gates = {name: gate for name, gate in document["gates"].items() if not name.startswith("call")}
    for side in range(2 * pairs):
        gates[f"side{side}"] = {"or": terms[side * size : (side + 1) * size]}
    fallbacks = [{"and": [f"side{2 * at}", f"side{2 * at + 1}"]} for at in range(pairs)]
    gates["down"] = {
        "or": [
            *fallbacks,
            *terms[2 * pairs * size : None if size * 2 * pairs < len(terms) - 1 else 0],
        ]
    }
    return {"top": "down", "components": document["components"], "gates": gates}


def two_regions(east, west):
    """Either cluster can serve. They share their DNS, a database, and one zone's power."""

    def renamed(value, prefix):
        if isinstance(value, str):
            return value if value == "failed" else prefix + value
        if isinstance(value, list):
            return [renamed(part, prefix) for part in value]
        if isinstance(value, dict):
            return {key: renamed(part, prefix) for key, part in value.items()}
        return value

    components = {"dns": 2e-6, "power": 2e-5, "db0": 2e-3, "db1": 3e-3}
    gates = {"db": {"and": [{"or": ["db0", "east.host0"]}, {"or": ["db1", "west.host0"]}]}}
    for region, document in (("east", east), ("west", west)):
        for part, source in ((components, document["components"]), (gates, document["gates"])):
            part |= {
                f"{region}.{name}": renamed(value, f"{region}.") for name, value in source.items()
            }
        for name, gate in gates.items():
            if name.startswith(f"{region}.host") and f"{region}.zone0" in gate["or"]:
                gate["or"].append("power")
        gates[region] = {"or": ["dns", "db", f"{region}.call0"]}
    gates["down"] = {"and": ["east", "west"]}
    return {"top": "down", "components": components, "gates": gates}


def with_large_service(document, replicas=100, needs=60):
    hosts = [name for name in document["gates"] if name.startswith("host")]
    rng = random.Random(0)
    placed = rng.sample(hosts * (1 + replicas // len(hosts)), replicas)
    pods = {f"web.pod{at}": 0.002 + at * 1e-5 for at in range(replicas)}
    gates = {f"web.replica{at}": {"or": [f"web.pod{at}", host]} for at, host in enumerate(placed)}
    gates["web"] = {"at_least": replicas - needs + 1, "of": list(gates)}
    gates["call0"] = {"or": [*document["gates"]["call0"]["or"], "web"]}
    return document | {
        "components": document["components"] | pods,
        "gates": document["gates"] | gates,
    }


def with_causes(document):
    """The same cluster with no gates for hosts: a zone fails its racks or nodes, and a node its pods."""
    gates = document["gates"]
    victims = {}
    for name, gate in gates.items():
        if name.startswith("host"):
            for victim, cause in pairwise(gate["or"]):
                victims.setdefault(cause, {})[victim] = None
        elif ".replica" in name:
            pod, host = gate["or"]
            victims.setdefault(gates[host]["or"][0], {})[pod] = None
    components = dict(document["components"])
    for cause, names in victims.items():
        entry = components[cause]
        components[cause] = (entry if isinstance(entry, dict) else {"probability": entry}) | {
            "fails": list(names)
        }
    pods = {name: {"or": gate["or"][:1]} for name, gate in gates.items() if ".replica" in name}
    kept = {name: gate for name, gate in gates.items() if not name.startswith("host")}
    return document | {"components": components, "gates": kept | pods}
