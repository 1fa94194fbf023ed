"""What every ranking of a model must own up to: inputs that are stale, and placement that is assumed."""

import heapq
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from faultrank.model.errors import quoted
from faultrank.model.mentions import UNKNOWN_PLACEMENT
from faultrank.model.model import Model
from faultrank.model.records.kinds import Feed

_SHOWN = 3


class Stale(NamedTuple):
    feed: str
    name: str
    """A component or a service; empty for all that the feed sets."""
    reason: str
    since: float


def stale_inputs(model: Model) -> list[Stale]:
    """The silent feeds first."""
    silent = []
    single = []
    for _, feed in sorted(model.all(Feed).items()):
        if feed.is_silent:
            silent.append(Stale(feed.name, "", "it has stopped reporting", feed.time))
        single += [Stale(feed.name, each.name, each.reason, each.since) for each in feed.stale]
    return silent + single


def notes(model: Model, stale: list[Stale]) -> list[str]:
    said = [
        f"all that the feed {quoted(each.feed)} sets may be stale: {each.reason}"
        for each in stale
        if not each.name
    ]
    if named := [each for each in stale if each.name]:
        listed = _some((each.name for each in named), len(named))
        said.append(f"the inputs for {listed} are stale: {named[0].reason}")
    if unplaced := model.mentions.get(UNKNOWN_PLACEMENT):
        listed = _some(heapq.nsmallest(_SHOWN, (name for _, name in unplaced)), len(unplaced))
        said.append(f"the placement of {listed} is not known, and is taken to share no host")
    return said


def _some(names: Iterable[str], count: int) -> str:
    more = f" and {count - _SHOWN:,} more" if count > _SHOWN else ""
    return ", ".join(map(quoted, islice(names, _SHOWN))) + more
