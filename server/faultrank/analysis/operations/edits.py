"""The edits that lead from one revision's structure to another's, in an order that keeps it valid.

Gates are brought up to date from the bottom of the later tree upwards, so no step makes a cycle. What
the later revision lacks is left lying, unused, unless it acts by merely being there.
"""

from collections.abc import Container, Iterator
from typing import NamedTuple

from faultrank.model import changes as ch
from faultrank.model.editing import EMPTY, reapply
from faultrank.model.gate_kinds import DYNAMIC
from faultrank.model.model import Model
from faultrank.model.records.kinds import (
    CommonCauseGroup,
    DependentGroup,
    Host,
    Journey,
    Service,
)

_GROUPS = (CommonCauseGroup, DependentGroup)


class Edit(NamedTuple):
    name: str
    """Of the gate, or of the record that made it. Empty if the edit alone moves no risk."""
    changes: list[ch.Change]
    in_words: str = "edited"


def flattened(model: Model) -> Model:
    """With the events that records make as ordinary ones, which may be edited."""
    definitions = [
        change
        for change in model.definitions(with_derived=True)
        if not isinstance(change, ch.Put) or isinstance(change.record, _GROUPS)
    ]
    flat, _ = reapply(EMPTY, definitions, 0.0)
    return flat


def parameter_edits(before: Model, after: Model) -> Iterator[Edit]:
    old = before.parameters.definitions
    changes: list[ch.Change] = []
    changed = []
    for name, value in sorted(after.parameters.definitions.items()):
        if name not in old:
            changes.append(ch.AddParameter(name, value))
        elif old[name] != value:
            changes.append(ch.SetParameter(name, value))
            changed.append(name)
    if changes:
        yield Edit(", ".join(changed), changes, "a new value")


def structure_edits(before: Model, after: Model, relevant: Container[str]) -> Iterator[Edit]:
    """For the `flattened` earlier model. Only edits of `relevant` events get a name."""
    for name in sorted(after.components):
        if name not in before.components:
            added = ch.AddComponent(name, after.chances[name], after.components[name])
            is_felt = name in before or bool(after.components[name].fails)
            yield Edit(name if is_felt else "", [*_removal(before, name), added], "added")
    for name, value in sorted(after.house_events.items()):
        if before.house_events.get(name) != value:
            changes = [*_removal(before, name), ch.AddHouseEvent(name, value)]
            yield Edit(name if name in before else "", changes, "on" if value else "off")
    for name in _from_the_bottom(after):
        gate = after.gates[name]
        if before.gates.get(name) != gate:
            is_felt = (name in before and name in relevant) or gate.kind in DYNAMIC
            maker = after.architecture.makers.get(name)
            owner = maker.name if maker else name
            changes = [*_removal(before, name), ch.AddGate(name, gate)]
            yield Edit(owner if is_felt else "", changes, _in_words(before, after, owner))
    yield from _edits_of_ties(before, after)


def _removal(model: Model, name: str) -> list[ch.Change]:
    if name in model.components:
        return [ch.RemoveComponent(name)]
    if name in model.gates:
        return [ch.RemoveGate(name)]
    return [ch.RemoveHouseEvent(name)] if name in model else []


def _from_the_bottom(model: Model) -> Iterator[str]:
    """Every gate, after the gates under it."""
    seen: set[str] = set()
    for start in (*model.top_events, *sorted(model.gates)):
        stack = [(start, False)]
        while stack:
            name, is_ready = stack.pop()
            if is_ready:
                yield name
            elif name not in seen and name in model.gates:
                seen.add(name)
                stack.append((name, True))
                stack += ((event, False) for event in reversed(model.gates[name].inputs))


def _edits_of_ties(before: Model, after: Model) -> Iterator[Edit]:
    for name, old in sorted(before.components.items()):
        new = after.components.get(name)
        if new and (new.fails, new.dormancy) != (old.fails, old.dormancy):
            yield Edit(name, [ch.DescribeComponent(name, fails=new.fails, dormancy=new.dormancy)])
        elif old.fails and name not in after:
            yield Edit(name, [ch.DescribeComponent(name, fails=())], "removed")
    for name in sorted(before.entangling):
        if name in before.gates and name not in after and not before.users.get(name):
            yield Edit(name, [ch.RemoveGate(name)], "removed")
    for kind in (each.__name__ for each in _GROUPS):
        names = {*before.records.get(kind, ()), *after.records.get(kind, ())}
        for name in sorted(names):
            group = after.record(kind, name)
            if group is None:
                yield Edit(name, [ch.Drop(kind, name)], "removed")
            elif group != before.record(kind, name):
                yield Edit(
                    name, [ch.Put(group)], "edited" if before.record(kind, name) else "added"
                )


def _in_words(before: Model, after: Model, name: str) -> str:
    said: list[str] = []
    for kind in (Service, Journey, Host):
        old = before.record(kind.__name__, name)
        new = after.record(kind.__name__, name)
        if isinstance(old, Service) and isinstance(new, Service):
            said += _placement_in_words(old, new)
        if isinstance(old, Service | Journey) and isinstance(new, Service | Journey):
            said += [f"now needs {' or '.join(c)}" for c in new.calls if c not in old.calls]
            said += [f"no longer needs {' or '.join(c)}" for c in old.calls if c not in new.calls]
        if isinstance(old, Host) and isinstance(new, Host) and old.within != new.within:
            said.append(f"now in {', '.join(new.within) or 'nothing'}")
    return "; ".join(said[:3]) or "edited"


def _placement_in_words(old: Service, new: Service) -> Iterator[str]:
    if len(old.runs_on) != len(new.runs_on):
        yield f"scaled from {len(old.runs_on)} to {len(new.runs_on)}"
    if (old.needs, old.needs_share) != (new.needs, new.needs_share):
        yield f"needs {f'{new.needs_share:.0%}' if new.needs_share else new.needs or 1}"
    for slot, (was, host) in enumerate(zip(old.runs_on, new.runs_on, strict=False)):
        if was != host:
            yield f"{new.name}/{slot} moved to {host or 'no known host'}"
