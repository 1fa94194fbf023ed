"""The rules for one name, one label and one gate, and the search for cycles."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from faultrank.model.errors import Problem, Reason, quoted
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.parts import Gate

LONGEST_NAME = 512
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")
_CYCLE_SHOWN = 12


def name_problem(name: str) -> Problem | None:
    if not name:
        fault = "is empty"
    elif len(name) > LONGEST_NAME:
        fault = f"is longer than {LONGEST_NAME} characters"
    elif name != name.strip():
        fault = "starts or ends with a space"
    elif _UNPRINTABLE.search(name):
        fault = "holds a control character"
    else:
        return None
    return Problem(Reason.INVALID_NAME, f"the name {quoted(name)} {fault}", name[:LONGEST_NAME])


def label_problem(name: str, label: str) -> Problem | None:
    if _UNPRINTABLE.search(label.replace("\n", "").replace("\t", "")):
        message = f"the label or element of {quoted(name)} holds a control character"
        return Problem(Reason.INVALID_NAME, message, name)
    return None


def gate_problem(name: str, gate: Gate) -> Problem | None:
    rules = GATE_RULES[gate.kind]
    count = len(gate.inputs)
    if not count:
        fault = "has no inputs"
    elif not rules.fewest_inputs <= count <= (rules.most_inputs or count):
        fault = rules.inputs_wanted.format(count=count)
    elif rules.takes_minimum and not 1 <= gate.minimum <= count:
        fault = f"needs a minimum from 1 to its {count} inputs, not {gate.minimum}"
    elif gate.minimum and not rules.takes_minimum:
        fault = f"is of kind {gate.kind} and takes no minimum"
    elif not rules.allows_repeats and len(set(gate.inputs)) < count:
        [(repeated, _)] = Counter(gate.inputs).most_common(1)
        fault = f"counts or orders its inputs, and lists {quoted(repeated)} more than once"
    else:
        return None
    return Problem(Reason.INVALID_GATE, f"gate {quoted(name)} {fault}", name)


def cycles(starts: Iterable[str], users_of: Callable[[str], Iterable[str]]) -> Iterator[Problem]:
    """Loops through any of `starts`. The walk goes up, so an edit pays for its ancestors only."""
    finished: set[str] = set()
    reported: set[str] = set()
    for start in starts:
        if start in finished:
            continue
        path = {start: iter(users_of(start))}
        while path:
            name = next(reversed(path))
            user = next(path[name], None)
            if user is None:
                path.popitem()
                finished.add(name)
            elif user in path:
                if name not in reported and user not in reported:
                    loop = list(path)[list(path).index(user) :]
                    reported.update(loop)
                    yield _cycle_problem([user, *reversed(loop)])
            elif user not in finished:
                path[user] = iter(users_of(user))


def loops(starts: Iterable[str], following: Callable[[str], Iterable[str]]) -> Iterator[list[str]]:
    """The largest sets of several events that all lead to each other (Tarjan, 1972)."""
    numbers: dict[str, int] = {}
    lowest: dict[str, int] = {}
    """For each event that is in no finished set, the earliest such event that it leads to."""
    for start in starts:
        if start in numbers:
            continue
        numbers[start] = lowest[start] = len(numbers)
        path = [(start, iter(following(start)))]
        while path:
            name, unvisited = path[-1]
            event = next(unvisited, None)
            if event in lowest:
                lowest[name] = min(lowest[name], numbers[event])
            elif event is not None and event not in numbers:
                numbers[event] = lowest[event] = len(numbers)
                path.append((event, iter(following(event))))
            elif event is None:
                path.pop()
                if lowest[name] < numbers[name]:
                    caller, _ = path[-1]
                    lowest[caller] = min(lowest[caller], lowest[name])
                    continue
                members = []
                while name in lowest:
                    members.append(lowest.popitem()[0])
                if len(members) > 1:
                    yield members


def _cycle_problem(loop: list[str]) -> Problem:
    shown = [quoted(name) for name in loop[:_CYCLE_SHOWN]]
    if len(loop) > _CYCLE_SHOWN:
        shown.append("...")
    return Problem(Reason.CYCLE, f"cycle: {' -> '.join(shown)}", loop[0])
