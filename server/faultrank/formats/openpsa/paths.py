"""Walking an event tree: each path from an initiating event to a sequence, with what it collects."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

from faultrank.formats.configurations import Setting
from faultrank.formats.openpsa.expressions import Expressions
from faultrank.formats.openpsa.formulas import REFERENCES, Formulas
from faultrank.formats.openpsa.names import Definition, Fault, attribute, body
from faultrank.formats.openpsa.xml_tree import Element
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, check_limit, quoted, suggestion
from faultrank.model.expressions import evaluate, parameters_in
from faultrank.model.parameters import DEFAULT_MISSION_TIME
from faultrank.model.parts import MISSION_TIME, Call, Expression, Formula, GateKind

_MOST_STEPS = 2_000_000
_DEEPEST = 200
_ENDS = ("fork", "sequence", "branch")


class Factor(NamedTuple):
    """What one stretch of a path multiplies its probability by."""

    tree: str
    """One path may meet the same functional event in two trees."""
    name: str
    weight: Expression
    value: float
    """As the file is read."""


class Turn(NamedTuple):
    """One of the exclusive ways through a fork whose numbers decide."""

    options: tuple[Factor, ...]
    taken: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Path:
    tree: Definition
    formulas: tuple[tuple[str | Formula, Setting], ...] = ()
    """Each with the house events that were set when it was collected."""
    factors: tuple[Factor, ...] = ()
    turns: tuple[Turn, ...] = ()
    pending: tuple[Expression, ...] = ()
    """The expressions of the present stretch, which are not yet a factor."""
    setting: Setting = ()
    states: Mapping[str, str] = field(default_factory=dict)
    """Of the functional events of this tree so far."""
    entered: tuple[str, ...] = ()
    """The trees, branches and rules that it is inside of."""
    link: Definition | None = None
    overlap: str = ""
    """The first fork whose ways neither formulas nor numbers make exclusive."""
    has_later_numbers: bool = False
    """Whether it collects a number after that fork."""


Stop = tuple[Path, Element | Definition]
"""A path that has come to a fork, or to its last sequence."""


class Walker:
    def __init__(self, formulas: Formulas, expressions: Expressions) -> None:
        self._formulas = formulas
        self._expressions = expressions
        self._names = formulas.names
        self._trees = self._names.beyond["event-tree"]
        document = formulas.document
        self._parameters: dict[str, Expression] = {MISSION_TIME: DEFAULT_MISSION_TIME}
        self._parameters |= {
            each.name: each.value for each in document.changes if isinstance(each, ch.AddParameter)
        }
        self._parameters |= document.options.parameters
        self._values: dict[str, float] = {}
        self._parts: dict[tuple[str, str, str], Element] = {}
        for tree in self._trees.values():
            for part in tree.element.iterchildren("define-sequence", "define-branch"):
                kind = part.tag.removeprefix("define-")
                self._parts[kind, tree.name, attribute(part, "name")] = part
        self._initiator = ""
        self._steps = 0
        self.fixed_choices: set[str] = set()
        """The parameters that have decided an <if>."""

    def paths(self, initiator: Definition, tree: Definition) -> Iterator[tuple[Definition, Path]]:
        """Each with its sequence, in the order of the file."""
        self._initiator = initiator.name
        start = Path(tree=tree)
        for item in body(initiator.element) if initiator is not tree else ():
            if item.tag in REFERENCES:
                start = replace(start, formulas=((self._formulas.read(item, initiator), ()),))
            else:
                start = replace(start, pending=(self._expressions.read(item, initiator),))
        path, stop = self._onward(*self._into_tree(start, tree))
        stack = [(self._closed(path, f"{initiator.name}=occurs", tree), stop)]
        while stack:
            path, stop = stack.pop()
            if isinstance(stop, Definition):
                yield stop, path
                continue
            with _in_file_of(path.tree):
                stack += reversed(self._fork(path, stop))

    def _onward(self, path: Path, end: Element) -> Stop:
        """Through branches, sequences and links, as far as the path goes without a choice."""
        while end.tag != "fork":
            with _in_file_of(path.tree):
                if end.tag == "branch":
                    path, end = self._branch(path, end)
                    continue
                sequence, path = self._sequence(path, end)
            if not path.link:
                return path, sequence
            path, end = self._into_tree(path, path.link)
        return path, end

    def tree_named(self, element: Element, key: str) -> Definition:
        return self._named("event-tree", element, key)

    def _named(self, kind: str, element: Element, key: str = "name") -> Definition:
        known = self._names.beyond[kind]
        name = attribute(element, key)
        if name not in known:
            message = f"unknown {kind.replace('-', ' ')} {quoted(name)}{suggestion(name, known)}"
            raise Fault(message, element, Reason.UNKNOWN_NAME)
        return known[name]

    def _into_tree(self, path: Path, tree: Definition) -> tuple[Path, Element]:
        path = _entering(path, f"event tree {quoted(tree.name)}", tree.element)
        start = tree.element.find("initial-state")
        if start is None:
            raise Fault(
                f"the event tree {quoted(tree.name)} needs an <initial-state>", tree.element
            )
        with _in_file_of(tree):
            return self._stretch(replace(path, tree=tree, states={}, link=None), start)

    def _fork(self, path: Path, fork: Element) -> list[Stop]:
        event = attribute(fork, "functional-event")
        if event in path.states:
            raise Fault(f"a path forks twice on {quoted(event)}", fork)
        stops: dict[str, Stop] = {}
        for element in body(fork):
            if element.tag != "path" or (state := attribute(element, "state")) in stops:
                raise Fault("a <fork> takes one <path> for each state", element)
            taken = replace(path, states={**path.states, event: state})
            stops[state] = self._onward(*self._stretch(taken, element))
        if not stops:
            raise Fault("a <fork> needs a <path>", fork)
        ways = {f"{event}={state}": way for state, (way, _) in stops.items()}
        has_numbers = any(way.pending for way in ways.values())
        if _exclude_each_other([way.formulas[len(path.formulas) :] for way in ways.values()]):
            paths = [self._closed(way, name, path.tree) for name, way in ways.items()]
        elif has_numbers:
            options = tuple(self._factor(way, name, path.tree) for name, way in ways.items())
            paths = [
                replace(way, pending=(), turns=(*way.turns, Turn(options, taken)))
                for taken, way in enumerate(ways.values())
            ]
        else:
            paths = [replace(way, overlap=way.overlap or event) for way in ways.values()]
        if has_numbers and path.overlap:
            paths = [replace(way, has_later_numbers=True) for way in paths]
        return [(way, stop) for way, (_, stop) in zip(paths, stops.values(), strict=True)]

    def _branch(self, path: Path, reference: Element) -> tuple[Path, Element]:
        name = attribute(reference, "name")
        branch = self._parts.get(("branch", path.tree.name, name))
        if branch is None:
            raise Fault(f"unknown branch {quoted(name)}", reference, Reason.UNKNOWN_NAME)
        inside = _entering(path, f"branch {quoted(name)} of {quoted(path.tree.name)}", reference)
        return self._stretch(inside, branch)

    def _sequence(self, path: Path, reference: Element) -> tuple[Definition, Path]:
        name = attribute(reference, "name")
        # A sequence is public, so it may be another tree's.
        for tree in (path.tree, *self._trees.values()):
            if (element := self._parts.get(("sequence", tree.name, name))) is not None:
                path = self._run(path, body(element))
                return Definition("sequence", element, (), tree.file, name, {}), path
        raise Fault(f"unknown sequence {quoted(name)}", reference, Reason.UNKNOWN_NAME)

    def _stretch(self, path: Path, branch: Element) -> tuple[Path, Element]:
        """Run a branch's instructions. Gives the path, and where the branch ends."""
        content = body(branch)
        if not content or content[-1].tag not in _ENDS:
            raise Fault(f"<{branch.tag}> must end in a fork, a sequence or a branch", branch)
        path = self._run(path, content[:-1])
        if path.link:
            raise Fault("only a sequence may link to an event tree", branch)
        return path, content[-1]

    def _run(self, path: Path, instructions: list[Element]) -> Path:
        self._steps += 1 + len(instructions)
        check_limit("event_tree_steps", _MOST_STEPS, self._steps, "steps through event trees")
        for element in instructions:
            if path.link:
                raise Fault("nothing may follow a link to an event tree", element)
            path = self._instruction(path, element)
        return path

    def _instruction(self, path: Path, element: Element) -> Path:
        match element.tag:
            case "collect-formula":
                formula = self._formulas.only(element, path.tree)
                return replace(path, formulas=(*path.formulas, (formula, path.setting)))
            case "collect-expression" if len(element) == 1:
                return replace(path, pending=(*path.pending, self._expression(path, element[0])))
            case "set-house-event":
                setting = dict([*path.setting, self._names.house_setting(element, path.tree)])
                return replace(path, setting=tuple(sorted(setting.items())))
            case "block":
                inside = _entering(path, f"block {len(path.entered)}", element)
                return replace(self._run(inside, body(element)), entered=path.entered)
            case "rule":
                rule = self._named("rule", element)
                inside = _entering(path, f"rule {quoted(rule.name)}", element)
                return replace(self._run(inside, body(rule.element)), entered=path.entered)
            case "if" if len(element) in (2, 3):
                condition = self._expression(path, element[0])
                chosen = element[1:2] if self._value(condition, element) else element[2:]
                self.fixed_choices.update(parameters_in(condition))
                inside = _entering(path, f"if {len(path.entered)}", element)
                return replace(self._run(inside, chosen), entered=path.entered)
            case "event-tree":
                return replace(path, link=self.tree_named(element, "name"))
            case "collect-expression":
                raise Fault("<collect-expression> takes one expression", element)
            case "if":
                raise Fault("<if> takes a condition and one or two instructions", element)
        raise Fault(
            f"the instruction <{element.tag}> is not supported", element, Reason.UNSUPPORTED
        )

    def _expression(self, path: Path, element: Element) -> Expression:
        def answer(test: Element) -> bool:
            if test.tag == "test-initiating-event":
                return attribute(test, "name") == self._initiator
            return path.states.get(attribute(test, "name")) == attribute(test, "state")

        self._expressions.on_test = answer
        try:
            return self._expressions.read(element, path.tree, fraction=True)
        finally:
            self._expressions.on_test = None

    def _closed(self, path: Path, name: str, tree: Definition) -> Path:
        if not path.pending:
            return path
        return replace(path, pending=(), factors=(*path.factors, self._factor(path, name, tree)))

    def _factor(self, path: Path, name: str, tree: Definition) -> Factor:
        weight = product(path.pending)
        value = self._value(weight, tree.element)
        if not value >= 0:
            raise Fault(f"{quoted(name)} has the probability {value:g}", tree.element)
        return Factor(tree.name, name, weight, value)

    def _value(self, expression: Expression, element: Element, depth: int = 0) -> float:
        try:
            for name in parameters_in(expression):
                if name not in self._values:
                    if name not in self._parameters or depth > _DEEPEST:
                        raise ValueError(f"the parameter {quoted(name)} has no value")
                    self._values[name] = self._value(self._parameters[name], element, depth + 1)
            return evaluate(expression, self._values)
        except ValueError as error:
            raise Fault(str(error), element) from None


def product(factors: tuple[Expression, ...]) -> Expression:
    return factors[0] if len(factors) == 1 else Call("mul", factors) if factors else 1.0


def _exclude_each_other(ways: list[tuple[tuple[str | Formula, Setting], ...]]) -> bool:
    """Whether, of any two ways, one collects the negation of what the other does."""
    denied = [{Formula(GateKind.NOT, (formula,)) for formula, _ in way} for way in ways]
    return all(
        any(formula in denied[other] for formula, _ in ways[one])
        or any(formula in denied[one] for formula, _ in ways[other])
        for one, other in combinations(range(len(ways)), 2)
    )


@contextmanager
def _in_file_of(tree: Definition) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        fault.file = fault.file or tree.file
        raise


def _entering(path: Path, what: str, element: Element) -> Path:
    if what in path.entered:
        raise Fault(f"cycle: the {what} leads back to itself", element, Reason.CYCLE)
    if len(path.entered) >= _DEEPEST:
        message = f"links, branches and rules are nested more than {_DEEPEST} deep"
        raise Fault(message, element, Reason.LIMIT_EXCEEDED)
    return replace(path, entered=(*path.entered, what))
