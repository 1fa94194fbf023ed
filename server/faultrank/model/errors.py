"""Refusals. Each has a stable reason and names the offending item."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import StrEnum, auto

from msgspec import Struct

from faultrank.model.spelling import closest_name

_PROBLEMS_SHOWN = 20
_NAMES_SHOWN = 5
_HINTS_GIVEN = 10


class Reason(StrEnum):
    """Why something was refused. Clients see the member's name, so none may be renamed."""

    INVALID_NAME = auto()
    UNKNOWN_NAME = auto()
    DUPLICATE_NAME = auto()
    INVALID_PROBABILITY = auto()
    INVALID_EXPRESSION = auto()
    INVALID_GATE = auto()
    CYCLE = auto()
    STILL_IN_USE = auto()
    INVALID_RECORD = auto()
    INADMISSIBLE = auto()
    CONTRADICTION = auto()
    NO_TOP_EVENT = auto()
    INVALID_FILE = auto()
    UNSUPPORTED = auto()
    INVALID_REQUEST = auto()
    MODEL_NOT_FOUND = auto()
    MODEL_EXISTS = auto()
    REVISION_MISMATCH = auto()
    REVISION_NOT_RETAINED = auto()
    LIMIT_EXCEEDED = auto()
    STORAGE_FULL = auto()
    STORAGE_FAILED = auto()
    STORE_UNUSABLE = auto()
    NOT_READY = auto()
    UNAUTHENTICATED = auto()
    PERMISSION_DENIED = auto()


class Problem(Struct, frozen=True):
    reason: Reason
    message: str
    item: str = ""
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return f"{place}: {self.message}" if place else self.message


class Refusal(Exception):
    """Input or a request that cannot be honoured; nothing was changed."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        lines = [str(problem) for problem in problems[:_PROBLEMS_SHOWN]]
        if len(problems) > _PROBLEMS_SHOWN:
            lines.append(f"and {len(problems) - _PROBLEMS_SHOWN} more problems")
        super().__init__("\n".join(lines))
        self.problems = tuple(problems)
        self.reason = problems[0].reason
        self.item = problems[0].item


def refusal(reason: Reason, message: str, item: str = "", file: str = "", line: int = 0) -> Refusal:
    return Refusal([Problem(reason, message, item, file, line)])


def check_limit(setting: str, limit: int, amount: int, what: str) -> None:
    """Refuse an amount past a limit, naming the setting that raises it."""
    if amount > limit:
        found, most = (f"{n:,}" if n < 10**18 else f"{Decimal(n):.2e}" for n in (amount, limit))
        message = f"{found} {what} is past the limit of {most} ({setting})"
        raise refusal(Reason.LIMIT_EXCEEDED, message, setting)


def quoted(name: object) -> str:
    """A user's word for a message: quoted, escaped, and short."""
    text = str(name)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def first_few(names: Sequence[str]) -> str:
    """Quoted, with a count of the rest."""
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(quoted, names[:_NAMES_SHOWN])) + more


def suggestion(name: str, known: Iterable[str]) -> str:
    """A "did you mean" clause, or nothing. It takes a few milliseconds at most."""
    match = closest_name(name, known)
    return f"; did you mean {quoted(match)}?" if match else ""


class Hints:
    """Suggestions for the first few unknown names of a request, which may have a million."""

    def __init__(self) -> None:
        self._left = _HINTS_GIVEN

    def suggest(self, name: str, known: Iterable[str]) -> str:
        if not self._left:
            return ""
        self._left -= 1
        return suggestion(name, known)
