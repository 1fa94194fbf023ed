"""What each record and cause relies on, so that an edit finds all that it may have broken.

A rule about a definition may read only that definition and the subjects that `subjects_of` lists
for it. `Model.mentions` holds those lists the other way round. For example, a dependent group of
`a` and `b` mentions the events `a` and `b` and their chances, so it is checked again when either
is removed or gets a new probability, and at no other time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import assert_never

from immutables import Map

from faultrank.model.parts import Component, Expression
from faultrank.model.records.derived import scenario_gates
from faultrank.model.records.kinds import (
    CommonCauseGroup,
    Constraint,
    DependentGroup,
    Element,
    Estimate,
    Feature,
    Feed,
    Host,
    Journey,
    Record,
    Scenario,
    Service,
    Tactic,
)

Key = tuple[str, str]
"""A kind of thing and a name. A record's kind is the name of its class."""
Mentions = Map[Key, Map[Key, None]]
Definition = Record | Component

EVENT = "event"
CHANCE = "chance"
PARAMETER = "parameter"
COMPONENT = "component"
FAILURE_DOMAIN: Key = ("failure domain", "")
UNKNOWN_PLACEMENT: Key = ("unknown placement", "")
"""Stands for the host of any replica that has none."""


def subjects_of(definition: Definition) -> set[Key]:
    """All that the rules for a definition read, apart from the definition itself."""
    match definition:
        case Component():
            return _keys(EVENT, definition.fails)
        case CommonCauseGroup():
            return _keys(EVENT, definition.members) | _keys(PARAMETER, _names(definition.factors))
        case DependentGroup():
            return _keys(EVENT, definition.members) | _keys(CHANCE, definition.members)
        case Scenario():
            sources = definition.causes.names() if definition.causes else ()
            own_gates = _keys(EVENT, scenario_gates(definition))
            return _keys(Scenario.__name__, sources) | own_gates | {FAILURE_DOMAIN}
        case Constraint() | Tactic():
            return {FAILURE_DOMAIN}
        case Estimate():
            return {(EVENT, definition.name)}
        case Host():
            return _keys(EVENT, (definition.name, *definition.within))
        case Service():
            return _called(definition) | _placed(definition)
        case Journey():
            return _called(definition)
        case Element() | Feature() | Feed():
            return set()
        case _:
            assert_never(definition)


def _called(caller: Service | Journey) -> set[Key]:
    return _keys(EVENT, chain(caller.optional, *caller.calls))


def _placed(service: Service) -> set[Key]:
    laws = (law for law in (service.replica, service.probability) if law is not None)
    hosts = {(EVENT, host) if host else UNKNOWN_PLACEMENT for host in service.runs_on}
    return hosts | _keys(PARAMETER, _names(laws))


def _keys(kind: str, names: Iterable[str]) -> set[Key]:
    return {(kind, name) for name in names}


def _names(expressions: Iterable[Expression]) -> Iterator[str]:
    """The parameters in expressions that have not been checked yet, and may be malformed."""
    for expression in expressions:
        if isinstance(expression, str):
            yield expression
        elif not isinstance(expression, float):
            yield from _names(expression.arguments)


def updated(
    mentions: Mentions, changes: Iterable[tuple[Key, Definition | None, Definition | None]]
) -> Mentions:
    """The index after some definitions went from an old version to a new one."""
    gained: defaultdict[Key, list[Key]] = defaultdict(list)
    lost: defaultdict[Key, list[Key]] = defaultdict(list)
    for key, old, new in changes:
        before = subjects_of(old) if old else set()
        after = subjects_of(new) if new else set()
        for subject in after - before:
            gained[subject].append(key)
        for subject in before - after:
            lost[subject].append(key)
    for subject in gained.keys() | lost.keys():
        dependents = mentions.get(subject, Map()).update(dict.fromkeys(gained[subject]))
        for key in lost[subject]:
            dependents = dependents.delete(key)
        mentions = mentions.set(subject, dependents) if dependents else mentions.delete(subject)
    return mentions
