"""A common-cause group as independent variables.

Each set of members that can fail together has a *common event*. It hits a member with that member's
own share of its own probability, and the hits are nested: whatever hits a more reliable member also
hits the less reliable ones. So an event has *layers*. The first hits all its members; each further one
is failed by the one before, or else by itself, and hits only the less reliable. Equal members need
one layer, which gives the textbook values.
"""

from collections.abc import Container, Iterator
from itertools import combinations, groupby
from typing import NamedTuple

from faultrank.model.model import Model
from faultrank.model.parts import HIDDEN
from faultrank.model.records.common_causes import shares
from faultrank.model.records.kinds import CommonCauseGroup


class Layer(NamedTuple):
    name: str
    probability: float
    """Given that the layer before it has not failed."""
    members: list[str]
    """Those that it is the last layer to hit."""


class CommonEvent(NamedTuple):
    group: str
    members: tuple[str, ...]
    probability: float
    """That it hits any member."""
    layers: list[Layer]
    """The first goes by the event's name."""


def own_probabilities(model: Model, group: CommonCauseGroup) -> dict[str, float]:
    """Of each member failing by itself. One that is sure to fail has failed."""
    share = shares(group, model.parameters.values).get(1, 0.0)
    totals = {member: model.chance(member)[0] for member in group.members}
    return {member: 1.0 if total == 1 else share * total for member, total in totals.items()}


def common_events(
    model: Model, group: CommonCauseGroup, taken: Container[str]
) -> Iterator[CommonEvent]:
    totals = {member: model.chance(member)[0] for member in group.members}
    for size, share in shares(group, model.parameters.values).items():
        for members in combinations(group.members, size) if size > 1 else ():
            name = group.name if size == len(totals) else f"{group.name}[{' '.join(members)}]"
            while name in model or name in taken:
                name += "'"
            layers: list[Layer] = []
            reached = 0.0
            for total, hit in groupby(sorted(members, key=totals.__getitem__), totals.__getitem__):
                layer = f"{name}{HIDDEN}layer {len(layers)}" if layers else name
                layers.append(Layer(layer, (share * total - reached) / (1 - reached), list(hit)))
                reached = share * total
            yield CommonEvent(group.name, members, reached, layers)
