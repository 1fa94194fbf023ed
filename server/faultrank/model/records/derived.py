"""Changes that follow from others: a scenario's events, and an estimate's probability."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Protocol

from faultrank.model import changes as ch
from faultrank.model.errors import Problem, Reason, quoted
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.parts import Component, Formula, Gate, GateKind
from faultrank.model.records import estimates
from faultrank.model.records.kinds import Estimate, Host, Journey, Record, Scenario, Service

_LONGEST_STEM = 480
"""So that a nested gate's name, with its number, is not too long."""
SCENARIO_PROBABILITY = 0.5
"""The paper's, until a scenario is given its own."""


class Draft(Protocol):
    problems: list[Problem]

    def record(self, kind: str, name: str) -> Record | None: ...

    def probability(self, name: str) -> float | None: ...


def named_gates(
    owner: str, formula: Formula, is_taken: Callable[[str], bool] = lambda _: False
) -> dict[str, Gate]:
    """A formula's gates, with each nested one named after its owner: `top.1`, `top.2`."""
    gates = {}
    pending = [(owner, formula)]
    stem = owner[:_LONGEST_STEM]
    number = 0
    for name, part in pending:
        inputs = []
        for operand in part.inputs:
            if isinstance(operand, str):
                inputs.append(operand)
                continue
            number += 1
            while is_taken(f"{stem}.{number}"):
                number += 1
            inputs.append(f"{stem}.{number}")
            pending.append((f"{stem}.{number}", operand))
        gates[name] = Gate(part.kind, tuple(inputs), part.minimum)
    return gates


def scenario_gates(scenario: Scenario) -> dict[str, Gate]:
    return named_gates(scenario.name, scenario.causes) if scenario.causes else {}


def scenario_events(old: Scenario | None, new: Scenario | None) -> Iterator[ch.Change]:
    """From one version of a scenario to the next. A component keeps its probability and state."""
    if old and new and old.causes == new.causes:
        if not new.causes:
            yield ch.DescribeComponent(new.name, new.failure, new.element)
        return
    if old and old.causes:
        yield from map(ch.RemoveGate, scenario_gates(old))
    elif old:
        yield ch.RemoveComponent(old.name)
    if new and new.causes:
        yield from (ch.AddGate(name, gate) for name, gate in scenario_gates(new).items())
    elif new:
        yield ch.AddComponent(
            new.name, SCENARIO_PROBABILITY, Component(label=new.failure, element=new.element)
        )


def observation(draft: Draft, change: ch.Observe, time: float) -> Iterator[ch.Change]:
    name = change.name
    if not (0 <= change.failures < math.inf and 0 <= change.successes < math.inf):
        message = f"the counts for {quoted(name)} must be finite, and not negative"
        draft.problems.append(Problem(Reason.INVALID_REQUEST, message, name))
    elif (probability := draft.probability(name)) is not None:
        known = draft.record(Estimate.__name__, name)
        before = (
            known if isinstance(known, Estimate) else estimates.first_estimate(name, probability)
        )
        after = estimates.observed(before, change.failures, change.successes, time)
        yield from (ch.Put(after), ch.SetChance(name, estimates.mean(after)))


def default_top_events(definitions: Sequence[ch.Change]) -> tuple[str, ...]:
    """The journeys, the scenarios that users perceive, and the gates that nothing uses.

    Without a journey, the services that nothing calls count too.
    """
    records = [change.record for change in definitions if isinstance(change, ch.Put)]
    journeys = [record.name for record in records if isinstance(record, Journey)]
    perceived = [r.name for r in records if isinstance(r, Scenario) and r.severity is not None]
    services = [record.name for record in records if isinstance(record, Service)]
    gates = {change.name: change.gate for change in definitions if isinstance(change, ch.AddGate)}
    used = {event for gate in gates.values() for event in gate.inputs}
    used.update(*map(_named_by, records))
    unused = [
        name
        for name, gate in gates.items()
        if name not in used and GATE_RULES[gate.kind].has_output
    ]
    # A SEQ on its own only restricts the order of failures.
    unused = [name for name in unused if gates[name].kind is not GateKind.SEQ] or unused
    uncalled = [] if journeys else [name for name in services if name not in used]
    # If there is none of those, every service is on a cycle or under one.
    return (*journeys, *perceived, *unused, *uncalled) or tuple(services[:1])


def _named_by(record: Record) -> Iterable[str]:
    if isinstance(record, Host):
        return record.within
    if isinstance(record, Service):
        return chain(record.runs_on, record.optional, *record.calls)
    return chain(record.optional, *record.calls) if isinstance(record, Journey) else ()
