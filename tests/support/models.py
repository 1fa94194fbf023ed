"""Short ways to write models, and seeded random ones."""

import random

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.budget import Budget
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.results import Query
from faultrank.formats.document import ReadOptions, Source
from faultrank.formats.models import read_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply, build
from faultrank.model.errors import Refusal
from faultrank.model.parts import Gate, GateKind, State, reliability


def gate(kind, *inputs):
    if isinstance(kind, int):
        return Gate(GateKind.AT_LEAST, inputs, kind)
    return Gate(GateKind(kind), inputs)


def model_of(probabilities, gates, top="top", houses=None):
    return build(
        [
            *(ch.AddComponent(name, float(p)) for name, p in probabilities.items()),
            *(ch.AddGate(name, definition) for name, definition in gates.items()),
            *(ch.AddHouseEvent(name, value) for name, value in (houses or {}).items()),
            ch.SetTopEvents((top,)),
        ]
    )


def random_gate(rng, pool, coherent=False):
    kinds = ["and", "or", "and", "or", "vote"] + ([] if coherent else ["not", "xor"])
    kind = rng.choice(kinds)
    inputs = rng.sample(
        pool, 1 if kind == "not" else min(len(pool), rng.choice([1, 2, 2, 3, 3, 4]))
    )
    return gate(rng.randint(1, len(inputs)) if kind == "vote" else kind, *inputs)


def random_probability(rng):
    return rng.choice(
        [rng.random(), rng.random(), rng.random() / 10, 10 ** -rng.uniform(1, 7), 0.01, 0.0, 1.0]
    )


def random_model(seed, components=7, gates=7, coherent=False, probability=random_probability):
    rng = random.Random(seed)
    probabilities = {f"c{i}": probability(rng) for i in range(components)}
    unused, pool, definitions = list(probabilities), list(probabilities), {}
    for index in range(gates):
        # Mostly fresh inputs, which makes modules; sometimes any, which makes sharing.
        made = random_gate(
            rng, unused if len(unused) > 1 and rng.random() < 0.5 else pool, coherent
        )
        unused = [name for name in unused if name not in made.inputs] + [f"g{index}"]
        pool.append(f"g{index}")
        definitions[f"g{index}"] = made
    definitions["top"] = gate(rng.choice(["and", "or", (len(unused) + 1) // 2]), *unused)
    return model_of(probabilities, definitions)


def read(text, name="model.yaml", **options):
    content = text.encode() if isinstance(text, str) else text
    return read_model([Source(name, content)], ReadOptions(**options)).model


def read_file(path, **options):
    return read(path.read_bytes(), path.name, **options)


def refusal_of(text, name="model.yaml", **options):
    with pytest.raises(Refusal) as caught:
        read(text, name, **options)
    return caught.value


def values(model, measure, top_event="", **budget):
    ranking = Analyzer(model, DiagramCache(Budget(**budget))).ranking(
        Query(measure, None, top_event)
    )
    return dict(zip(ranking.names, ranking.figures[measure].values, strict=True))


def top_probability(model, top_event=""):
    return Analyzer(model).ranking(Query("birnbaum", 0, top_event)).top_probability


def random_batch(rng, model, most=8):
    """A few changes of any kind. The batch may well be invalid, as by making a cycle."""
    components, gates = sorted(model.components), sorted(model.gates)
    events = sorted(model.names())
    fresh = next(f"n{i}" for i in range(len(events) + 1) if f"n{i}" not in model)
    target, component = rng.choice(gates), rng.choice(components)
    users = sorted(model.users.get(component, ()))
    shape = random_gate(rng, events)
    hang = ch.UpdateGate(target, add_inputs=(fresh,))
    doomed = rng.choice(events)
    removal = {True: ch.RemoveComponent, False: ch.RemoveGate}[doomed in model.components]
    remove = (ch.RemoveHouseEvent if doomed in model.house_events else removal)(doomed)
    room = len(components) < most
    return rng.choice(
        [
            [ch.SetProbabilities([component], [random_probability(rng)])],
            [ch.SetChance(component, reliability(random_probability(rng)))],
            [ch.SetState(component, rng.choice([*State, State.UNKNOWN]))],
            [ch.AddComponent(fresh, random_probability(rng)), hang] if room else [],
            [ch.AddGate(fresh, shape), hang],
            [ch.AddGate(fresh, shape)],
            [ch.AddHouseEvent(fresh, rng.random() < 0.5), hang],
            [ch.SetHouseEvent(name, rng.random() < 0.5) for name in sorted(model.house_events)],
            [ch.UpdateGate(target, shape.kind, shape.minimum, shape.inputs)],
            [ch.UpdateGate(target, rng.choice([GateKind.AND, GateKind.OR, GateKind.XOR]))],
            [ch.UpdateGate(target, add_inputs=(rng.choice(events),))],
            [ch.UpdateGate(target, remove_inputs=(rng.choice(model.gates[target].inputs),))],
            [*(ch.UpdateGate(user, remove_inputs=(component,)) for user in users[:1]),
             ch.UpdateGate(target, add_inputs=(component,))],
            [remove, *(ch.UpdateGate(u, remove_inputs=(doomed,)) for u in sorted(model.users.get(doomed, ())))],
            [remove, ch.AddComponent(doomed, random_probability(rng))] if room else [],
            [remove, ch.AddGate(doomed, shape)],
            [ch.SetTopEvents((rng.choice(events), *model.top_events[:1]))] if rng.random() < 0.3 else [],
        ]
    )  # fmt: skip


def try_changes(engine, batch):
    """Apply a batch if it is valid and leaves something to edit; say whether it was applied."""
    try:
        model, delta = apply(engine.model, batch)
    except Refusal:
        return False
    if model.components and model.gates:
        engine.advance(model, delta)
    return engine.model is model
