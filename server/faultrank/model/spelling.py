"""Finding the name that was probably meant, at a small cost whatever the size of the model.

Comparing two names closely is slow, so only a few candidates are compared. A slip of the hand
leaves the start or the end of a name as it was. So the candidates are the names that share the
longest start or the longest end with it, which a text search finds quickly.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from itertools import islice

_NAMES_SEARCHED = 20_000
_CHARACTERS_SEARCHED = 1 << 20
_CHARACTERS_COMPARED = 80
_ALL_COMPARED_UP_TO = 100
_CANDIDATES_PER_SEARCH = 4
_SHORTER_SEARCHES = 3


def closest_name(name: str, known: Iterable[str]) -> str | None:
    wanted = name[:_CHARACTERS_COMPARED].casefold()
    names = list(islice(known, _NAMES_SEARCHED))
    if len(names) > _ALL_COMPARED_UP_TO:
        names = _candidates(wanted, names)
    folded = {other.casefold(): other for other in names}
    matches = get_close_matches(wanted, folded, n=1, cutoff=0.75)
    return folded[matches[0]] if matches else None


def _candidates(wanted: str, names: list[str]) -> list[str]:
    # A name that holds a line break is invalid, and at worst leads to a poor candidate.
    text = "\n".join(["", *names, ""])[:_CHARACTERS_SEARCHED].casefold()
    lengths = range(1, len(wanted) + 1)
    starts = ["\n" + wanted[:length] for length in lengths]
    ends = [wanted[-length:] + "\n" for length in lengths]
    # A start is found at the line break before its name.
    positions = [*(at + 1 for at in _longest_found(starts, text)), *_longest_found(ends, text)]
    lines = set()
    line = -1
    counted_to = 0
    for position in sorted(positions):
        line += text.count("\n", counted_to, position)
        counted_to = position
        lines.add(line)
    return [names[line] for line in sorted(lines) if 0 <= line < len(names)]


def _longest_found(patterns: list[str], text: str) -> Iterator[int]:
    """Where the longest patterns that occur do so. Each pattern contains the one before it."""
    found = bisect_left(patterns, True, key=lambda pattern: pattern not in text)
    for pattern in patterns[:found][-_SHORTER_SEARCHES:]:
        position = -1
        for _ in range(_CANDIDATES_PER_SEARCH):
            position = text.find(pattern, position + 1)
            if position < 0:
                break
            yield position
