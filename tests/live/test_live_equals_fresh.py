"""Every answer about a model that has been changed live equals that about a fresh copy of it."""

import dataclasses
import random

import pytest

from faultrank_client import InvalidInput, changes, laws, records
from tests.support.checks import close

MODEL = b"""
mission_time: 100
parameters: {wear: 0.002, share: 0.1}
components:
  a: {rate: wear, element: left}
  b: {rate: wear, element: left}
  c: {rate: 0.003, element: right}
  d: {rate: 2 * wear, element: right}
  e: 0.1
  f: 0.2
  power: {rate: wear / 10}
house_events: {drill: false}
gates:
  top: {or: [first, second, {and: [drill, e]}]}
  first: {and: [a, b]}
  second: {and: [c, third]}
  third: {or: [d, {and: [e, f]}]}
"""
MEASURES = ["birnbaum", "diagnostic", "raw", "spectral", "fussell_vesely", "time_aware_birnbaum"]


def some_change(rng):
    one, other = rng.sample("abcdef", 2)
    return rng.choice(
        [
            changes.set_parameter("wear", rng.uniform(0.001, 0.004)),
            changes.set_parameter("share", rng.uniform(0.05, 0.3)),
            changes.set_mission_time(rng.uniform(50, 200)),
            changes.set_house_event("drill", rng.random() < 0.5),
            changes.set_state(one, rng.choice(["failed", "working", "unknown", "unknown"])),
            changes.set_chance(one, laws.exponential(rng.uniform(0.001, 0.004))),
            changes.describe_component("power", fails=rng.choice([[one, other], [one], []])),
            changes.update_gate(rng.choice(["first", "second"]), kind=rng.choice(["and", "pand"])),
            records.common_cause_group("batch", ["a", "b"], "beta", ["share"]),
            records.drop("common_cause_group", "batch"),
            records.dependent_group("pair", ["e", "f"], {"f|e": 0.82}),
            records.drop("dependent_group", "pair"),
        ]
    )


def answers(client, name, wrap):
    def plain(value):
        if dataclasses.is_dataclass(value):
            value = dataclasses.asdict(value)
        if isinstance(value, dict):
            own = ("model", "incarnation", "revision")
            return {key: plain(inner) for key, inner in value.items() if key not in own}
        if isinstance(value, list | tuple):
            return [*map(plain, value)]
        return wrap(value) if isinstance(value, float) else value

    def answer(call, *arguments, **options):
        try:
            return plain(call(name, *arguments, **options))
        except InvalidInput as error:
            return error.reason

    return [
        answer(client.ranking, by="criticality", also=MEASURES),
        answer(client.what_if, [changes.set_mission_time(30)], by="diagnostic"),
        answer(client.elements, by="risk_removed"),
        answer(client.diagnose),
        answer(client.cut_sets, 0),
    ]


@pytest.mark.parametrize("seed", range(8))
def test_a_changed_model_answers_as_a_fresh_copy(seed, client, name):
    rng = random.Random(seed)
    client.load(name, ("m.yaml", MODEL))
    for step in range(12):
        try:
            client.update(name, some_change(rng))
        except InvalidInput:
            continue
        client.load(copy := f"{name}/{step}", ("m.json", client.export(name, "json")))
        assert answers(client, name, float) == answers(client, copy, close)
