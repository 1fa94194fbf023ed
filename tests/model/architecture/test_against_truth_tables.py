"""Random architectures, with cycles and alternatives, equal their truth tables under live changes."""

import json
import os
import random

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.formats.models import write_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply, build
from faultrank.model.parts import State
from faultrank.model.records.kinds import Host, Service
from faultrank.rpc.wire import model as wire_model
from faultrank.store.encoding import decode_changes, encode_changes
from tests.support.architecture_oracle import Architecture
from tests.support.checks import close
from tests.support.models import read

SEEDS = int(os.environ.get("FAULTRANK_SEEDS", "40"))
MOST_COMPONENTS = 14
HOSTS = ["zone", "rack", "n1", "n2"]


def chance(rng):
    return round(rng.uniform(0.01, 0.3), 3)


def some_call(rng, names):
    if len(names) > 1 and rng.random() < 0.6:
        return {"any_of": rng.sample(names, rng.randint(2, min(3, len(names))))}
    return rng.choice(names)


def random_document(rng):
    """Either few services with replicas, or many that are mostly calls."""
    has_hosts = rng.random() < 0.6
    hosts = {
        name: {"probability": chance(rng), "in": rng.sample(HOSTS[:at], rng.randint(0, min(at, 2)))}
        for at, name in enumerate(HOSTS if has_hosts else ())
    }
    names = [f"s{at}" for at in range(3 if has_hosts else rng.randint(4, 8))]
    services = {}
    for name in names:
        service = {"calls": [some_call(rng, names) for _ in range(rng.randint(0, 2))]}
        if has_hosts and rng.random() < 0.8:
            service["runs_on"] = rng.choices([*HOSTS, None], k=2)
            service["replica"] = chance(rng)
            service["needs"] = rng.choice([1, 1, 2, "50%", "60%"])
        if "runs_on" not in service or rng.random() < 0.3:
            service["probability"] = chance(rng)
        services[name] = service
    journey = {"calls": [some_call(rng, [*names, *hosts]) for _ in range(2)]}
    return {"hosts": hosts, "services": services, "journeys": {"visit": journey}}


def as_groups(calls):
    return tuple(tuple(c["any_of"]) if isinstance(c, dict) else (c,) for c in calls)


def as_calls(groups):
    return [group[0] if len(group) == 1 else {"any_of": list(group)} for group in groups]


class Editor:
    """Each edit changes the plain data, and gives the batch that should do the same."""

    def __init__(self, rng, truth):
        self.rng = rng
        self.truth = truth

    def any(self):
        name = self.rng.choice(sorted(self.truth.services))
        service = self.truth.services[name]
        edits = [
            self.need,
            self.need,
            self.drop_call,
            self.set_one,
            self.add_service,
            self.drop_service,
        ]
        if "runs_on" in service:
            edits += [self.scale, self.scale, self.move, self.move, self.rehouse]
        return self.rng.choice(edits)(name, service)

    def scale(self, name, service):
        room = MOST_COMPONENTS - len(self.truth.probabilities())
        count = self.rng.randint(1, len(service["runs_on"]) + min(room, 2))
        host = self.rng.choice([*HOSTS, None])
        service["runs_on"] = (service["runs_on"] + [host] * count)[:count]
        current = service.get("current", {})
        service["current"] = {
            s: entry for s, entry in current.items() if s == "self" or int(s) < count
        }
        needs = None
        if not isinstance(service["needs"], str) and service["needs"] > count:
            needs = service["needs"] = count
        return [ch.Scale(name, count, (host,) if host else (), needs)]

    def move(self, name, service):
        slot = self.rng.randrange(len(service["runs_on"]))
        service["runs_on"][slot] = self.rng.choice([*HOSTS, None])
        return [ch.MoveReplica(f"{name}/{slot}", service["runs_on"][slot] or "")]

    def rehouse(self, _name, _service):
        at = self.rng.randrange(1, len(HOSTS))
        within = self.truth.hosts[HOSTS[at]]["in"] = self.rng.sample(
            HOSTS[:at], self.rng.randint(0, 1)
        )
        return [ch.Put(Host(HOSTS[at], tuple(within)))]

    def need(self, name, service):
        [new] = as_groups([some_call(self.rng, sorted(self.truth.services))])
        kept = [g for g in as_groups(service["calls"]) if not ({*g} <= {*new} or {*g} >= {*new})]
        service["calls"] = as_calls([*kept, new])
        service["optional"] = [other for other in service.get("optional", ()) if other not in new]
        return [ch.SetCall(name, new)]

    def drop_call(self, name, service):
        groups = as_groups(service["calls"])
        if not groups:
            return []
        callee = self.rng.choice(self.rng.choice(groups))
        need = self.rng.choice([ch.Need.OPTIONAL, ch.Need.NONE])
        service["calls"] = as_calls(filter(None, ([n for n in g if n != callee] for g in groups)))
        if need is ch.Need.OPTIONAL:
            service.setdefault("optional", []).append(callee)
        return [ch.SetCall(name, (callee,), need)]

    def set_one(self, name, service):
        own = [each for each in self.truth.probabilities() if each.startswith(f"{name}/")]
        component = self.rng.choice(own)
        entry = service.setdefault("current", {}).setdefault(component.split("/")[1], {})
        if self.rng.random() < 0.7:
            entry["probability"] = chance(self.rng)
            return [ch.SetProbabilities([component], [entry["probability"]])]
        entry["state"] = self.rng.choice(["failed", "working", "unknown"])
        return [ch.SetState(component, State(entry["state"]))]

    def add_service(self, name, service):
        new = f"new{self.rng.randrange(3)}"
        if new in self.truth.services or len(self.truth.probabilities()) >= MOST_COMPONENTS:
            return []
        calls = [some_call(self.rng, sorted(self.truth.services))]
        added = self.truth.services[new] = {"probability": chance(self.rng), "calls": calls}
        service["calls"].append(new)
        record = Service(new, probability=added["probability"], calls=as_groups(calls))
        return [ch.SetCall(name, (new,)), ch.Put(record)]

    def drop_service(self, name, _service):
        if not name.startswith("new"):
            return []
        del self.truth.services[name]
        batch = [ch.Drop("Service", name)]
        for caller, service in self.truth.services.items():
            groups = as_groups(service["calls"])
            if name in {*service.get("optional", ())}.union(*groups):
                service["calls"] = as_calls(
                    filter(None, ([n for n in g if n != name] for g in groups))
                )
                service["optional"] = [n for n in service.get("optional", ()) if n != name]
                batch.append(ch.SetCall(caller, (name,), ch.Need.NONE))
        return batch


def assert_is_true(analyzer, truth, top):
    probability, birnbaum = truth.analyse(top)
    ranking = analyzer.ranking(Query("birnbaum", None, top))
    assert ranking.top_probability == close(probability)
    found = dict(zip(ranking.names, ranking.figures["birnbaum"].values, strict=True))
    assert {name: found.get(name, 0.0) for name in birnbaum} == {
        n: close(b) for n, b in birnbaum.items()
    }


@pytest.mark.parametrize("seed", range(SEEDS))
def test_under_live_changes(seed):
    rng = random.Random(seed)
    truth = Architecture(random_document(rng))
    analyzer = Analyzer(read(json.dumps(truth.document)))
    editor = Editor(rng, truth)
    for _ in range(12):
        assert_is_true(analyzer, truth, "visit")
        assert_is_true(analyzer, truth, rng.choice(sorted(truth.services)))
        batch = [change for _ in range(rng.choice([1, 1, 3])) for change in editor.any()]
        batch = wire_model.changes(wire_model.change_messages(batch))
        model, delta = apply(analyzer.model, decode_changes(encode_changes(batch)))
        analyzer.advance(model, delta)
        fresh = read(json.dumps(truth.document))
        assert (model.gates, model.chances, model.components) == (
            fresh.gates,
            fresh.chances,
            fresh.components,
        )
        assert (model.architecture, model.mentions) == (fresh.architecture, fresh.mentions)
    assert build(decode_changes(encode_changes(model.definitions()))) == model
    assert wire_model.model(wire_model.model_message(model)) == model
    for kind in ("yaml", "json"):
        assert read(write_model(model, kind), f"m.{kind}") == model
    assert_is_true(Analyzer(read(write_model(model, "xml"), "m.xml")), truth, "visit")
