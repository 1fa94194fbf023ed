"""A large region's gates as numbers, so that an edit can be checked in compiled code."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from faultrank.engine.kernels.survey import MODULE, NO_GATE, UNREACHED, survey

OperandsOf = Callable[[str], Sequence[str] | None]
"""Gives a gate's operands, or None for an input of the region."""


class Survey(NamedTuple):
    dropped: list[str]
    """The events that the region's gate no longer reaches."""
    modules: list[str]
    """The inner gates that now share nothing with the rest."""
    tangles: int
    """The sets of several operands of the region's gate that share something."""


class RegionGraph:
    def __init__(self, root: str, operands_of: OperandsOf) -> None:
        self._numbers = {root: 0}
        self._names = [root]
        self._vacant: list[int] = []
        self._spans = np.zeros((1, 2), np.int64)
        self._is_held = np.ones(1, np.bool_)
        self._operands = np.zeros(0, np.int64)
        self._used = 0
        self.redefine([root], operands_of)

    def __contains__(self, name: object) -> bool:
        return name in self._numbers

    def redefine(self, events: Iterable[str], operands_of: OperandsOf) -> list[str]:
        """Read these events again, and all that is new below them. Gives the new ones."""
        names = list(events)
        known = len(names)
        numbers = self._numbers
        counts = []
        operands = []
        for name in names:
            below = operands_of(name)
            counts.append(NO_GATE if below is None else len(below))
            for event in below or ():
                if event not in numbers:
                    numbers[event] = self._take_number(event)
                    names.append(event)
                operands.append(numbers[event])
        self._make_room(len(operands))
        rows = [numbers[name] for name in names]
        lengths = np.maximum(counts, 0).astype(np.int64)
        self._spans[rows, 0] = self._used + np.cumsum(lengths) - lengths
        self._spans[rows, 1] = counts
        self._is_held[rows] = True
        self._operands[self._used : self._used + len(operands)] = operands
        self._used += len(operands)
        return names[known:]

    def _take_number(self, name: str) -> int:
        if self._vacant:
            self._names[self._vacant[-1]] = name
            return self._vacant.pop()
        self._names.append(name)
        return len(self._names) - 1

    def _make_room(self, operands: int) -> None:
        if (missing := len(self._names) - len(self._spans)) > 0:
            more = missing + len(self._spans) // 4
            self._spans = np.pad(self._spans, ((0, more), (0, 0)))
            self._is_held = np.pad(self._is_held, (0, more))
        if self._used + operands > len(self._operands):
            # Packing them anew sheds the operands that gates had before their edits.
            lengths = np.maximum(self._spans[:, 1], 0) * self._is_held
            starts = np.cumsum(lengths) - lengths
            self._used = int(lengths.sum())
            places = np.repeat(self._spans[:, 0] - starts, lengths) + np.arange(self._used)
            self._operands = np.pad(self._operands[places], (0, self._used + 2 * operands))
            self._spans[:, 0] = starts

    def survey(self) -> Survey:
        """It also forgets the events that it reports as dropped."""
        status, tangles = survey(self._spans, self._operands)
        dropped = np.flatnonzero((status == UNREACHED) & self._is_held).tolist()
        self._is_held[dropped] = False
        self._vacant += dropped
        for number in dropped:
            del self._numbers[self._names[number]]
        modules = (np.flatnonzero(status[1:] == MODULE) + 1).tolist()
        return Survey(
            dropped=[self._names[number] for number in dropped],
            modules=[self._names[number] for number in modules],
            tangles=tangles,
        )
