"""The most risk that options can still remove, so that a search may skip what cannot win.

The bounds hold for trees in which no failure helps. Think of a set of options as applied in four rounds.
No option is credited with less than it removes in its round, so the credits add up to a bound.

1. Small falls of probabilities. A fall of d removes d times Birnbaum's value. The other falls make no
   state likelier than by the product of their ratios (1 - new) / (1 - old), and so raise that value no more.
2. Large falls, such as repairs. Birnbaum's value is below U1, which falls only lower.
3. Edits. All that an edit changes reaches the top event through a few gates. In a state where none of
   those has occurred, the edit cannot help. So it removes at most the sum of their probabilities.
4. Rises of probabilities, which remove nothing.

An option for which none of that can be shown has no bound, and is always tried.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.model import changes as ch
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.model import Delta, Model
from faultrank.model.parts import GateKind
from faultrank.model.records.kinds import Host, Journey, Service

_LARGEST_SMALL_RATIO = 1.5
_PARAMETERS = (ch.AddParameter, ch.SetParameter)
_PLACEMENTS = (ch.Scale, ch.MoveReplica)
_REDUNDANT = (GateKind.AND, GateKind.AT_LEAST)
_MOST_BRANCHES = 500


class Alone(NamedTuple):
    """An option, applied by itself."""

    changes: Sequence[ch.Change]
    cost: float
    model: Model
    delta: Delta


class _Effect(NamedTuple):
    lowest: dict[str, float]
    """The least probability that it may give each component, in any company."""
    edited: frozenset[str] | None
    """The events that it redefines. None if it has no bound."""
    disturbed: frozenset[str]
    """Those that it may make likelier."""
    named: frozenset[str]
    """Those that its gates read."""
    records: frozenset[str]
    """The names of the records that it edits."""


class Item(NamedTuple):
    cost: float
    gain: float


def _is_monotone(model: Model, names: Iterable[str]) -> bool:
    gates = filter(None, map(model.gates.get, names))
    return all(GATE_RULES[gate.kind].is_monotone for gate in gates)


def _is_foreseeable(change: ch.Change) -> bool:
    """What the others give depends on the company in which they are applied."""
    match change:
        case ch.SetParameter(_, value) | ch.AddParameter(_, value):
            return isinstance(value, float)
        case ch.Put(record):
            return isinstance(record, Host | Service | Journey)
    return not isinstance(change, ch.Observe)


def _gives_only_numbers(option: Alone) -> bool:
    """So that it makes nothing new read a parameter."""
    for change in option.changes:
        match change:
            case ch.SetProbabilities() | ch.SetState():
                continue
            case ch.SetChance(_, float()) | ch.SetParameter(_, float()):
                continue
        return False
    return True


def _records_in(changes: Iterable[ch.Change]) -> Iterator[str]:
    for change in changes:
        if isinstance(change, ch.Put):
            yield change.record.name
        elif isinstance(change, ch.MoveReplica):
            yield change.name.rpartition("/")[0]
        elif isinstance(change, ch.Scale | ch.SetCall | ch.Drop):
            yield change.name


class Gains:
    def __init__(self, analyzer: Analyzer, top: str, options: Sequence[Alone]) -> None:
        self._analyzer = analyzer
        self._top = top
        self._options = options
        self._base = base = analyzer.model
        self._is_plain = analyzer.is_plain
        self.hold = (
            analyzer.is_multilinear(top)
            and _is_monotone(base, base.gates)
            and all(map(self._keeps_the_kind, options))
            and all(_is_foreseeable(change) for option in options for change in option.changes)
        )
        """Whether there are any bounds."""
        self._setters = Counter(name for option in options for name in option.delta.chances)
        self._sets_parameters = any(
            isinstance(change, _PARAMETERS) for option in options for change in option.changes
        )
        self._effects = [self._effect(option) for option in options]
        self._cones: dict[str, set[str]] = {}
        self._base_probabilities: dict[str, float] = {}

    def _keeps_the_kind(self, option: Alone) -> bool:
        if not _is_monotone(option.model, option.delta.structure):
            return False
        if self._is_plain:
            return Analyzer(option.model, self._analyzer.cache).is_plain
        # With causes, a known state is evidence and an edit may tie more together.
        return all(
            isinstance(c, (ch.SetProbabilities, ch.SetChance, *_PARAMETERS)) for c in option.changes
        )

    def _is_uncertain(self, option: Alone, name: str) -> bool:
        """Whether other options may decide with this one what probability a component gets."""
        has_a_law = not isinstance(option.model.chances[name], float)
        sets_its_state = any(isinstance(c, ch.SetState) and c.name == name for c in option.changes)
        if self._setters[name] > 1 and (has_a_law or sets_its_state):
            return True
        sets_only_parameters = all(isinstance(change, _PARAMETERS) for change in option.changes)
        return has_a_law and self._sets_parameters and not sets_only_parameters

    def _effect(self, option: Alone) -> _Effect:
        base = self._base
        model = option.model
        lowest = {}
        disturbed = set(option.delta.structure)
        for name in option.delta.chances:
            if name in base.components and name in model.components:
                # Its own chance counts even under a known state, which another option may lift.
                ends = [model.probability(name), model.chance(name)[0]]
                ends = [0.0, 1.0] if self._is_uncertain(option, name) else ends
                lowest[name] = min(ends)
                if max(ends) > base.probability(name):
                    disturbed.add(name)
        structure = option.delta.structure
        edited = frozenset(name for name in structure if name in base and name in model)
        inputs = (model.gates[name].inputs for name in structure if name in model.gates)
        named = frozenset().union(*inputs)
        # What another option adds is not known here, so a chance that both set has no bound.
        is_contested = any(self._setters[n] > 1 and n not in base for n in option.delta.chances)
        if any(isinstance(change, _PARAMETERS) for change in option.changes):
            others = (other for other in self._options if other is not option)
            is_contested |= not all(map(_gives_only_numbers, others))
        records = frozenset(_records_in(option.changes))
        return _Effect(
            lowest, None if is_contested else edited, frozenset(disturbed), named, records
        )

    def is_edit(self, option: int) -> bool:
        return bool(self._options[option].delta.structure)

    def at_most(
        self, chosen: Sequence[int], open_options: Sequence[int], budget: float
    ) -> list[Item]:
        """A bound for each open option, while the analyzer stands at the `chosen` ones."""
        model = self._analyzer.model
        falls = [self._falls(model, option) for option in open_options]
        names = self._analyzer.ranked_among(self._top, sorted({n for own in falls for n in own}))
        query = Query("birnbaum", None, self._top, ("conditional",), names)
        figures = self._analyzer.ranking(query).figures
        slopes = dict(zip(names, figures["birnbaum"].values, strict=True))
        if_failed = dict(zip(names, figures["conditional"].values, strict=True))
        costs = [self._options[option].cost for option in open_options]
        logs = [
            [math.log(ratio) for _, ratio in own.values() if ratio <= _LARGEST_SMALL_RATIO]
            for own in falls
        ]
        items = []
        growth = _Growth(costs, list(map(math.fsum, logs)), budget)
        for at, option in enumerate(open_options):
            gain = self._of_edit(option, chosen)
            for name, (fall, ratio) in falls[at].items():
                most = if_failed.get(name) or 0.0
                if ratio <= _LARGEST_SMALL_RATIO:
                    most = min(most, (slopes.get(name) or 0.0) * growth.beside(at, ratio))
                gain += fall * most
            items.append(Item(costs[at], gain))
        return items

    def _falls(self, model: Model, option: int) -> dict[str, tuple[float, float]]:
        """For each component, how far its probability may fall, and the ratio of its chances to work."""
        falls = {}
        for name, lowest in self._effects[option].lowest.items():
            if name in model.components and (now := model.probability(name)) > lowest:
                falls[name] = now - lowest, (1 - lowest) / (1 - now) if now < 1 else math.inf
        return falls

    def _of_edit(self, option: int, chosen: Sequence[int]) -> float:
        edited = self._effects[option].edited
        if edited is None:
            return math.inf
        others = [self._effects[other] for other in chosen]
        if not self.is_edit(option):
            # Putting a record as it is edits nothing alone, but may undo what another has done.
            records = self._effects[option].records
            return math.inf if any(records & other.records for other in others) else 0.0
        is_placement = all(isinstance(c, _PLACEMENTS) for c in self._options[option].changes)
        if not is_placement and any(not edited.isdisjoint(other.disturbed) for other in others):
            return math.inf
        model = self._analyzer.model
        if not all(name in model for name in edited):
            return math.inf
        gates = {self._lifted(model, name) for name in edited}
        return math.fsum(self._probability(gate, others) for gate in gates)

    def _lifted(self, model: Model, name: str) -> str:
        """The rarest gate through which alone an event acts."""
        while name != self._top and len(users := model.users.get(name, ())) == 1:
            [user] = users
            gains_a_user = any(
                name in effect.named and user not in effect.disturbed for effect in self._effects
            )
            if gains_a_user or model.gates[user].kind not in _REDUNDANT:
                break
            name = user
        return name

    def _probability(self, event: str, chosen: Sequence[_Effect]) -> float:
        """At least its present one."""
        if event not in self._cones:
            self._cones[event] = set(self._base.under(event))
        cone = self._cones[event]
        is_disturbed = any(not cone.isdisjoint(each.disturbed) for each in chosen)
        if not is_disturbed and event in self._base_probabilities:
            return self._base_probabilities[event]
        probability = self._analyzer.ranking(Query("birnbaum", 0, event)).top_probability
        if not chosen:
            self._base_probabilities[event] = probability
        return probability


class _Growth:
    """By how much the small falls within a budget can make a state likelier."""

    def __init__(self, costs: Sequence[float], logs: Sequence[float], budget: float) -> None:
        self._costs = costs
        self._logs = logs
        self._budget = budget
        self._order = sorted(range(len(costs)), key=lambda at: -_worth(Item(costs[at], logs[at])))

    def beside(self, option: int, own_ratio: float) -> float:
        """With this option among them, but without one component's own fall."""
        left = self._budget - self._costs[option]
        others = [
            Item(self._costs[at], self._logs[at])
            for at in self._order
            if at != option and self._costs[at] <= left
        ]
        return math.exp(min(self._logs[option] + _fractional(others, left), 700)) / own_ratio


def _worth(item: Item) -> float:
    return item.gain / item.cost if item.cost else math.inf


def _fractional(items: Sequence[Item], budget: float) -> float:
    """The most that items give if the last may be split. They come with the worthiest first."""
    total = 0.0
    for cost, gain in items:
        if cost > budget:
            return total + gain * budget / cost
        total += gain
        budget -= cost
    return total


def may_exceed(items: Iterable[Item], budget: float, wanted: float) -> bool:
    """Whether some of the items, within the budget, may gain more than is wanted."""
    usable = sorted((i for i in items if i.cost <= budget and i.gain > 0), key=_worth, reverse=True)
    if any(math.isinf(item.gain) for item in usable):
        return True
    stack = [(0, budget, wanted)]
    for _ in range(_MOST_BRANCHES):
        if not stack:
            return False
        at, left, lacking = stack.pop()
        if lacking < 0:
            return True
        if _fractional(usable[at:], left) > lacking:
            stack.append((at + 1, left, lacking))
            if usable[at].cost <= left:
                stack.append((at + 1, left - usable[at].cost, lacking - usable[at].gain))
    return True
