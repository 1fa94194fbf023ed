"""What readers collect: definitions, where each was made, and all that is wrong with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from msgspec.structs import replace

from faultrank.formats.configurations import Configurations
from faultrank.model import changes as ch
from faultrank.model.editing import apply, build
from faultrank.model.errors import Problem, Reason, Refusal, first_few, quoted
from faultrank.model.model import Model
from faultrank.model.parts import Formula, GateKind
from faultrank.model.records.checks import kind_name
from faultrank.model.records.derived import default_top_events, named_gates
from faultrank.model.records.kinds import DependentGroup, Host, Journey, Record, Scenario
from faultrank.model.spares import dormant_though_in_use

STAND_IN = 0.5


class Source(NamedTuple):
    name: str
    content: bytes


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """What a file may leave open."""

    encoding: str = ""
    histogram_bins: Literal["", "weights", "values"] = ""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """Values that replace the files' own, or that they leave open; the mission time too."""
    nesting: int = 200
    on_missing_chance: Callable[[Problem], None] | None = None
    """If given, it is told of each component that has no probability, which then gets a stand-in."""


class Place(NamedTuple):
    file: str
    line: int


class Reading(NamedTuple):
    model: Model
    warnings: list[Problem]


class Document:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.changes: list[ch.Change] = []
        self.adjustments: list[ch.Change] = []
        """Changes to what is defined elsewhere, made once all is defined."""
        self._records: set[tuple[type, str]] = set()
        self.top_events: list[str] = []
        self.results: list[str] = []
        """Top events that come before the gates that nothing uses, unless the files name others."""
        self.configurations = Configurations()
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []
        self.defined: dict[str, Place] = {}
        self.mentioned: dict[str, Place] = {}
        self.awake_if_used: set[str] = set()
        """Components whose format takes a spare that is also used directly to be in service."""
        self._formulas: list[tuple[str, Formula, str, Place]] = []

    def define(self, name: str, change: ch.Change, place: Place) -> None:
        self.changes.append(change)
        self.defined[name] = place

    def put(self, record: Record, place: Place) -> None:
        if (type(record), record.name) in self._records:
            message = f"{kind_name(type(record))} {quoted(record.name)} is defined more than once"
            self.problem(message, place, record.name, Reason.DUPLICATE_NAME)
        self._records.add((type(record), record.name))
        self.changes.append(ch.Put(record))
        self.defined.setdefault(record.name, place)

    def define_gate(self, name: str, formula: "str | Formula", label: str, place: Place) -> None:
        whole = Formula(GateKind.OR, (formula,)) if isinstance(formula, str) else formula
        self._formulas.append((name, whole, label, place))
        self.defined[name] = place

    def mention(self, name: str, place: Place) -> str:
        self.mentioned.setdefault(name, place)
        return name

    def problem(
        self, message: str, place: Place, item: str = "", reason: Reason = Reason.INVALID_FILE
    ) -> None:
        self.problems.append(Problem(reason, message, item, *place))

    def missing_chance(self, name: str, place: Place) -> float:
        """A stand-in for the probability that a component lacks."""
        message = (
            f"basic event {quoted(name)} has no probability; a table can give it (--probabilities),"
            " and cut sets, the spectrum and --by influence need none"
        )
        report = self.options.on_missing_chance or self.problems.append
        report(Problem(Reason.INVALID_FILE, message, name, *place))
        return STAND_IN

    def warn(self, message: str, place: Place, item: str = "") -> None:
        self.warnings.append(Problem(Reason.UNSUPPORTED, message, item, *place))

    def finish(self, file: str) -> Reading:
        """The model. Raises `Refusal` with every problem found, in the order of the files."""
        changes = [*self.changes, *self._gates()]
        declared = self.top_events or self._default_top_events(changes)
        changes, tops = self.configurations.applied(changes, declared)
        changes += [*self.adjustments, *self._overrides(), ch.SetTopEvents(tuple(tops))]
        try:
            model = build(changes)
        except Refusal as refused:
            self._place_problems(refused.problems, file)
        else:
            self._place_problems([*self.configurations.unmet(model, declared)], file)
        if self.problems:
            raise Refusal(sorted(self.problems, key=lambda problem: (problem.file, problem.line)))
        if len(declared) > 1 and not self.top_events and not model.has(Scenario, Journey):
            message = f"several top events: {first_few(declared)}; the default is {quoted(tops[0])}"
            self.warn(message, self.defined[tops[0]], tops[0])
        loose = (
            name
            for name in model.components
            if name not in model.users and name not in model.entangling
        )
        grouped = {
            member for group in model.all(DependentGroup).values() for member in group.members
        }
        if unused := sorted(set(loose).difference(tops, grouped, model.all(Host))):
            self.warn(
                f"under no gate, so in no ranking: {first_few(unused)}",
                self.defined[unused[0]],
                unused[0],
            )
        return Reading(self._settle_spares(model), self.warnings)

    def _default_top_events(self, changes: Sequence[ch.Change]) -> list[str]:
        listed = {*self.results, *self.configurations.originals}
        return [*self.results, *(top for top in default_top_events(changes) if top not in listed)]

    def _settle_spares(self, model: Model) -> Model:
        awake = []
        for name in dormant_though_in_use(model):
            meaning = "it fails at its dormant rate until a spare gate claims it"
            if name in self.awake_if_used:
                meaning = "it is in service from the start, at its full rate"
                awake.append(ch.DescribeComponent(name, dormancy=1.0))
            message = f"the spare {quoted(name)} is also used directly: {meaning}"
            self.warn(message, self.defined[name], name)
        return apply(model, awake)[0] if awake else model

    def _overrides(self) -> list[ch.Change]:
        return [ch.SetParameter(name, value) for name, value in self.options.parameters.items()]

    def _gates(self) -> list[ch.AddGate]:
        gates = []
        for owner, formula, label, place in self._formulas:
            made = named_gates(
                owner, formula, lambda name: name in self.defined or name in self.mentioned
            )
            if label:
                made[owner] = replace(made[owner], label=label)
            gates += [ch.AddGate(name, gate) for name, gate in made.items()]
            self.defined.update(dict.fromkeys(made, place))
        return gates

    def _place_problems(self, problems: Sequence[Problem], file: str) -> None:
        # What a reader already refused would otherwise come up again as unknown or missing.
        refused = {problem.item for problem in self.problems}
        for problem in problems:
            unknown = problem.reason is Reason.UNKNOWN_NAME
            if refused and (
                problem.reason is Reason.NO_TOP_EVENT or (unknown and problem.item in refused)
            ):
                continue
            places = self.mentioned if unknown else self.defined
            place = places.get(problem.item) or self._place_of_maker(problem.item) or Place(file, 0)
            self.problems.append(replace(problem, file=place.file, line=place.line))

    def _place_of_maker(self, event: str) -> Place | None:
        """For an event such as `web/0/down`, where `web` is defined."""
        while "/" in event and event not in self.defined:
            event = event.rpartition("/")[0]
        return self.defined.get(event)
