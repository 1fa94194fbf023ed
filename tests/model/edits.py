"""Random edits of every kind over a few names, so that they often collide."""

from faultrank.model import changes as ch
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.parts import Call, Component, Formula, Gate, GateKind, State, law_of_rate
from faultrank.model.records import kinds
from tests.support.models import read

START = read("""
top: [top, seen]
parameters: {p: 0.1, q: p / 2}
components: {a: 0.1, b: p, c: {rate: 1e-5}, d: 0.2, e: {probability: 0.1, fails: [d]}}
gates: {top: a or g, g: b and c, f: {fdep: [a, c]}}
common_cause_groups: {x: {members: [a, b], beta: [q]}}
scenarios:
  s: {element: one, source: internal}
  t: {element: one, source: internal}
  seen: {element: two, source: s or (s and t), severity: 3}
hosts: {n: {probability: 0.1, in: d}}
services:
  v: {runs_on: [n, d], replica: q, calls: [{any_of: [w, g]}]}
  w: {probability: 0.1, calls: [v]}
""")
_EVENTS = ["a", "b", "c", "d", "e", "f", "g", "h", "s", "t", "u", "seen", "seen.1", "top"]
_EVENTS += ["n", "v", "w", "v/2", "w/self"]
_PARAMETERS = ["p", "q", "r"]
_TAGS = [{}, {}, {"dimension": "software"}, {"persistence": "transient"}, {"zone": "east"}]


def _some(rng, names, most=3):
    return tuple(rng.sample(names, min(rng.randint(1, most), len(names))))


def _expression(rng):
    parameter = rng.choice(_PARAMETERS)
    laws = [parameter, Call("mul", (parameter, 3.0)), law_of_rate(1e-4)]
    return rng.choice([0.05, 0.3, 0.9, *laws])


def _gate(rng, events):
    kind = rng.choice([GateKind.FDEP, *GateKind])
    return Gate(kind, _some(rng, events), int(GATE_RULES[kind].takes_minimum))


def _scenario(rng, model):
    sources = _some(rng, sorted({*model.all(kinds.Scenario), "s"}), 2)
    nested = Formula(GateKind.OR, (sources[0], Formula(GateKind.NOT, sources[-1:])))
    causes = rng.choice([None, None, Formula(GateKind.OR, sources), nested])
    name = rng.choice(["s", "t", "u", "seen"])
    return kinds.Scenario(name, "one", causes, rng.choice([None, 2.0]), rng.choice(_TAGS))


def _service(rng, model):
    events = sorted(model.names())
    return kinds.Service(
        name=rng.choice("vwh"),
        runs_on=_some(rng, ["", *events], 2),
        replica=_expression(rng),
        probability=rng.choice([None, _expression(rng)]),
        calls=(_some(rng, ["v", "w", *events[:3]], 2),),
    )


def _record(rng, model):
    members = _some(rng, sorted({*model.components, "a", "b"}))
    name = rng.choice("xy")
    conditional = kinds.Conditional(members[-1], members[:1], reliability=0.9)
    return rng.choice(
        [
            _scenario(rng, model),
            _scenario(rng, model),
            kinds.CommonCauseGroup(name, members, kinds.FactorModel.BETA, (_expression(rng),)),
            kinds.DependentGroup(name, members, (conditional,)),
            kinds.Estimate(members[0], 1.0, 9.0),
            kinds.Element(name, members),
            kinds.Feature(
                rng.choice(["zone", "dimension"]), rng.choice([(), ("east", "software")])
            ),
            kinds.Constraint(name, rng.choice(_TAGS), excludes={"target": "user"}),
            kinds.Tactic(name, rng.choice(_TAGS)),
            kinds.Host(members[0], _some(rng, _EVENTS, 1) * rng.randrange(2)),
            _service(rng, model),
            kinds.Journey(rng.choice("hu"), (_some(rng, _EVENTS, 2),), slo=0.99),
            kinds.Feed(
                name,
                (kinds.StaleInput("a", "gone", 5.0),),
                (kinds.FedComponent("a", _expression(rng)),),
                60.0,
            ),
        ]
    )


def _removal(rng, model, name):
    if name in model.all(kinds.Scenario):
        return ch.Drop("Scenario", name)
    if name in model.house_events:
        return ch.RemoveHouseEvent(name)
    return ch.RemoveGate(name) if name in model.gates else ch.RemoveComponent(name)


def _step(rng, model):
    events = sorted(model.names())
    name = rng.choice(events)
    records = sorted((kind, key) for kind, named in model.records.items() for key in named)

    def addition(new):
        fails = rng.choice([(), (), _some(rng, events, 2)])
        component = ch.AddComponent(new, _expression(rng), Component(fails=fails))
        gate = ch.AddGate(new, _gate(rng, events))
        return rng.choice([component, component, gate, gate, ch.AddHouseEvent(new, True)])

    return rng.choice(
        [
            [addition(rng.choice(_EVENTS))],
            [_removal(rng, model, name)],
            [_removal(rng, model, name), addition(name)],
            [ch.Put(_record(rng, model))],
            [ch.Put(_record(rng, model))],
            [ch.Drop(*rng.choice(records or [("Element", "x")]))],
            [ch.SetTopEvents(_some(rng, events, 2))],
            [ch.UpdateGate(name, kind=rng.choice(list(GateKind)))],
            [ch.UpdateGate(name, inputs=_some(rng, events))],
            [ch.DescribeComponent(name, fails=rng.choice([(), _some(rng, events, 2)]))],
            [ch.SetChance(name, _expression(rng))],
            [ch.SetProbabilities([name], [rng.choice([0.01, 0.6])])],
            [ch.SetState(name, rng.choice(list(State)))],
            [ch.SetSeverity(name, rng.choice([None, 4.0]))],
            [ch.Scale(rng.choice("vw"), rng.randint(1, 3), (name,))],
            [ch.MoveReplica("v/0", name)],
            [ch.SetCall(rng.choice("vwh"), _some(rng, events, 2), rng.choice(list(ch.Need)))],
            [ch.Observe(name, 5.0, 1.0)],
            [ch.AddParameter(rng.choice(_PARAMETERS), _expression(rng))],
            [ch.SetParameter(rng.choice(_PARAMETERS), _expression(rng))],
            [ch.RemoveParameter(rng.choice(_PARAMETERS))],
            [ch.SetParameter("mission_time", rng.choice([10.0, 1e5]))],
        ]
    )


def random_edit(rng, model):
    return [change for _ in range(rng.choice([1, 1, 2])) for change in _step(rng, model)]
