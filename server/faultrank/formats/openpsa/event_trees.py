"""Event trees as fault trees: a sequence is the OR of its paths, each the AND of what it collects.

A number on a path becomes a component, and the numbers of one fork become exclusive outcomes. So the
OR of several sequences has the sum of their probabilities, as it has where paths collect formulas.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable

from faultrank.formats import exclusive
from faultrank.formats.configurations import Setting
from faultrank.formats.document import Place
from faultrank.formats.openpsa.expressions import Expressions
from faultrank.formats.openpsa.formulas import Formulas
from faultrank.formats.openpsa.names import Definition, Fault, attribute, body
from faultrank.formats.openpsa.paths import Factor, Path, Turn, Walker, product
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, quoted
from faultrank.model.parts import Call, Component, Expression, Formula, GateKind

Ends = dict[str, tuple[Definition, list[Path]]]
"""The sequences that one initiating event reaches, by name, each with its paths."""


def read_event_trees(formulas: Formulas, expressions: Expressions) -> None:
    names = formulas.names
    starts = []
    for initiator in names.beyond["initiating-event"].values():
        if "event-tree" in initiator.element.attrib:
            starts.append(initiator)
    trees = names.beyond["event-tree"]
    reached = {attribute(start.element, "event-tree") for start in starts}
    for holder in (*trees.values(), *names.beyond["rule"].values()):
        reached.update(link.get("name", "").strip() for link in holder.element.iter("event-tree"))
    for tree in (tree for name, tree in trees.items() if name not in reached):
        if tree.element.find("initial-state") is None:
            message = f"the event tree {quoted(tree.name)} has no initial state, and is left out"
            names.document.warn(message, tree.place, tree.name)
        else:
            starts.append(tree)  # It is its own initiating event.
    found: list[tuple[Definition, Ends]] = []
    walker = None
    for start in starts:
        with names.reporting(start):
            walker = walker or Walker(formulas, expressions)
            is_tree = start.kind == "event-tree"
            tree = start if is_tree else walker.tree_named(start.element, "event-tree")
            found.append((start, _ends(walker.paths(start, tree))))
    if walker and walker.fixed_choices:
        message = (
            "an <if> of an event tree is decided as the file is read,"
            f" and will not follow a later change of {quoted(min(walker.fixed_choices))}"
        )
        names.document.warn(message, starts[0].place, starts[0].name)
    if not names.document.problems:
        _Sequences(formulas).define(found)


def _ends(paths: Iterable[tuple[Definition, Path]]) -> Ends:
    ends: Ends = {}
    for sequence, path in paths:
        _, leading_there = ends.setdefault(sequence.name, (sequence, []))
        leading_there.append(path)
    return ends


def _excess(paths: list[Path]) -> str:
    """Why the numbers cannot be the probabilities of exclusive outcomes, if they cannot."""
    has_only_numbers = not any(path.formulas for path in paths)
    has_only_numbers &= any(path.factors or path.turns for path in paths)
    for path in paths:
        if path.has_later_numbers or (path.overlap and has_only_numbers):
            return f"nothing sets the paths of the fork on {quoted(path.overlap)} apart"
        for factor in path.factors:
            if factor.value > 1:
                return f"{quoted(factor.name)} is {factor.value:g}"
        for options, _ in path.turns:
            if (total := sum(option.value for option in options)) > 1 + exclusive.ROUNDING:
                return f"the fork with {quoted(options[0].name)} adds up to {total:g}"
    return ""


class _Sequences:
    def __init__(self, formulas: Formulas) -> None:
        self._formulas = formulas
        self._names = formulas.names
        self._document = formulas.document
        self._events = {each.name for each in self._names.definitions if each.kind != "parameter"}
        self._components: dict[Hashable, str] = {}
        self._namesakes: Counter[str] = Counter()
        self._forks: dict[tuple[Factor, ...], list[Formula]] = {}
        self._conditions: dict[tuple[str | Formula, Setting], str] = {}

    def define(self, found: list[tuple[Definition, Ends]]) -> None:
        uses = Counter(name for _, ends in found for name in ends)
        tops: dict[tuple[str, str], str] = {}
        for start, ends in found:
            for name in ends:
                clashes = uses[name] > 1 or name in self._events
                tops[start.name, name] = f"{start.name}.{name}" if clashes else name
            with self._names.reporting(start):
                self._define_ends(start, {tops[start.name, n]: end for n, end in ends.items()})
        self._document.results += filter(self._document.defined.__contains__, tops.values())
        self._define_consequences(tops)

    def _define_ends(self, start: Definition, ends: Ends) -> None:
        every_path = [path for _, paths in ends.values() for path in paths]
        if excess := _excess(every_path):
            self._define_as_numbers(start, ends, excess)
            return
        for name, (sequence, paths) in ends.items():
            ways = [Formula(GateKind.AND, self._collected(path, start)) for path in paths]
            formula = ways[0] if len(ways) == 1 else Formula(GateKind.OR, tuple(ways))
            self._document.define_gate(name, formula, sequence.label, sequence.place)

    def _define_as_numbers(self, start: Definition, ends: Ends, excess: str) -> None:
        """Each sequence as one component, with the sum over its paths."""
        if any(path.formulas for _, paths in ends.values() for path in paths):
            message = f"beside formulas, numbers must be probabilities of exclusive outcomes, but {excess}"
            raise Fault(message, start.element, Reason.UNSUPPORTED)
        message = (
            f"under {quoted(start.name)}, {excess}, so its sequences are not exclusive:"
            " each has its own value, but a gate over several takes them to be independent"
        )
        self._document.warn(message, start.place, start.name)
        for name, (sequence, paths) in ends.items():
            terms = []
            for path in paths:
                factors = (*path.factors, *(options[taken] for options, taken in path.turns))
                terms.append(product(tuple(factor.weight for factor in factors)))
            chance = terms[0] if len(terms) == 1 else Call("add", tuple(terms))
            change = ch.AddComponent(name, chance, Component(label=sequence.label))
            self._document.define(name, change, sequence.place)

    def _collected(self, path: Path, start: Definition) -> tuple[str | Formula, ...]:
        place = start.place
        conditions = [
            self._condition(formula, setting, start) for formula, setting in path.formulas
        ]
        conditions += (self._component(factor, factor.weight, place) for factor in path.factors)
        conditions += (
            self._condition(self._outcome(turn, place), (), start) for turn in path.turns
        )
        return tuple(conditions) or (self._formulas.constant(True, start),)

    def _condition(self, formula: str | Formula, setting: Setting, start: Definition) -> str:
        """An event for the formula, which all paths that collect it then share."""
        if (formula, setting) not in self._conditions:
            read = self._under(formula, setting)
            name = read if isinstance(read, str) else self._free_name(f"{start.name} condition")
            if not isinstance(read, str):
                self._document.define_gate(name, read, "", start.place)
            self._conditions[formula, setting] = name
        return self._conditions[formula, setting]

    def _under(self, formula: str | Formula, setting: Setting) -> str | Formula:
        if isinstance(formula, str):
            return self._document.configurations.under(formula, setting)
        inputs = tuple(self._under(part, setting) for part in formula.inputs)
        return Formula(formula.kind, inputs, formula.minimum)

    def _outcome(self, turn: Turn, place: Place) -> Formula:
        options = turn.options
        if options not in self._forks:
            # The likeliest is last, so the picks stay near the numbers as written.
            ordered = sorted(options, key=lambda option: option.value)
            chances = exclusive.picks([option.weight for option in ordered])
            picks = [
                None if chance is None else self._component(option, chance, place)
                for option, chance in zip(ordered, chances, strict=True)
            ]
            conditions = dict(zip(ordered, exclusive.outcomes(picks), strict=True))
            self._forks[options] = [conditions[option] for option in options]
        return self._forks[options][turn.taken]

    def _component(self, factor: Factor, chance: Expression, place: Place) -> str:
        key = factor.tree, factor.name, chance
        if key not in self._components:
            name = self._components[key] = self._free_name(factor.name)
            self._document.define(name, ch.AddComponent(name, chance), place)
        return self._components[key]

    def _free_name(self, stem: str) -> str:
        self._namesakes[stem] += 1
        return stem if self._namesakes[stem] == 1 else f"{stem} ({self._namesakes[stem]})"

    def _define_consequences(self, tops: dict[tuple[str, str], str]) -> None:
        """A consequence is a second name for a sequence, and a group is the OR of its members."""
        beyond = self._names.beyond
        for each in (*beyond["consequence"].values(), *beyond["consequence-group"].values()):
            with self._names.reporting(each):
                parts = [(part.tag, attribute(part, "name")) for part in body(each.element)]
                members = [name for _, name in parts]
                if each.kind == "consequence":
                    named = defaultdict(str, parts)
                    key = named["initiating-event"], named["sequence"]
                    if key not in tops:
                        message = f"{quoted(key[0])} leads to no sequence {quoted(key[1])}"
                        raise Fault(message, each.element, Reason.UNKNOWN_NAME)
                    members = [tops[key]]
                formula = Formula(GateKind.OR, tuple(members))
                self._document.define_gate(each.name, formula, each.label, each.place)
