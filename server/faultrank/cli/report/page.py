"""The report as a whole, and the sections that any model gets."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from faultrank.cli import calls
from faultrank.cli.output.display import figure
from faultrank.cli.output.ranking_view import headline
from faultrank.cli.report.charts import bars
from faultrank.cli.report.findings import findings
from faultrank.cli.report.markup import Markup, table, tag
from faultrank.cli.report.scenario_sections import ScenarioSections, Section
from faultrank.cli.report.tree_diagram import tree_diagram
from faultrank.cli.target import Local
from faultrank.engine.measures import MEASURES
from faultrank.model.errors import Reason, Refusal
from faultrank.model.records.kinds import Scenario

_LISTED, _MOST_DIAGRAMS = 15, 6
_BESIDE = ("birnbaum", "diagnostic", "raw", "rrw")
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


class Choices(NamedTuple):
    top_event: str
    probability: float | None
    gap: float
    cuts: Sequence[float]


class _AnyModel:
    def __init__(self, local: Local, top: str) -> None:
        self._ask = local.ask
        self._model = local.model
        self._top = top

    def all(self) -> list[Section]:
        parts = {
            f"Risk of {self._top}": self._risk,
            "Tree with probabilities": self._diagrams,
            "Energy spectrum": self._spectrum,
            "Leading cut sets": self._cut_sets,
        }
        return [(title, _or_the_reason(write)) for title, write in parts.items()]

    def findings(self) -> list[Any]:
        return _or_the_reason(lambda: findings(self._ask, self._model, self._top))

    def _risk(self) -> Iterator[Any]:
        ranking = self._ask(
            calls.ranking("", "criticality", _LISTED, top_event=self._top, also=_BESIDE)
        )
        label = self._model.gates[self._top].label if self._top in self._model.gates else ""
        yield tag(
            "p",
            label and f"{label}. ",
            tag("strong", headline(ranking)),
            f", with {ranking.component_count} components and a mission time of {ranking.mission_time:g} hours.",
            class_="lead",
        )
        rows = (
            (
                c.rank,
                [c.name, tag("small", c.label)],
                c.probability if c.state == "unknown" else c.state,
                *c.measures.values(),
            )
            for c in ranking.components
        )
        yield tag("h3", f"By criticality ({ranking.method})")
        yield tag("p", MEASURES["criticality"].question)
        yield table(
            ("#", "Component", "p", "Criticality", "Birnbaum", "Diagnostic", "RAW", "RRW"), rows
        )
        spectral = self._ask(calls.ranking("", "spectral", _LISTED, top_event=self._top))
        shares = [
            (c.name, c.spectral_share, f"{c.spectral_share:.1%}")
            for c in spectral.components
            if c.spectral_share
        ]
        if shares:
            caption = tag("figcaption", f"Share of spectral sensitivity ({spectral.method})")
            yield tag(
                "figure",
                caption,
                tag("p", MEASURES["spectral"].question),
                bars("Spectral sensitivity", shares),
            )
        yield (
            tag("p", f"Note: {note}.") for note in dict.fromkeys((*ranking.notes, *spectral.notes))
        )
        elements = self._ask(calls.elements("", "risk_removed", _LISTED, top_event=self._top))
        if removed := [
            (e.name, abs(e.value), figure(e.value)) for e in elements.elements if e.value
        ]:
            yield tag(
                "figure",
                tag("figcaption", f"Risk removed if an element were perfect ({elements.method})"),
                bars("Risk removed", removed),
            )

    def _diagrams(self) -> Iterator[Any]:
        @cache
        def caption(name: str) -> str:
            ranking = self._ask(calls.ranking("", "birnbaum", 0, top_event=name))
            return {"exact": "", "bound": "≤ "}.get(ranking.top_probability_method, "≈ ") + figure(
                ranking.top_probability
            )

        yield tag(
            "p",
            "Each event has its probability. A dashed gate is drawn in another place, or left out for space.",
        )
        pending = [self._top]
        for name in pending:
            picture, closed = tree_diagram(self._model, name, caption)
            pending += [gate for gate in closed if gate not in pending][
                : _MOST_DIAGRAMS - len(pending)
            ]
            yield tag("figure", tag("figcaption", name), picture)

    def _spectrum(self) -> Iterator[Any]:
        spectrum = self._ask(calls.spectrum("", top_event=self._top, max_degree=16))
        energy = spectrum.energy
        coherence = spectrum.coherence
        rows = [
            (f"degree {e.degree}", e.value, figure(e.value, e.log10_value))
            for e in energy.degrees[1:]
        ]
        rows += [("above", energy.remainder, figure(energy.remainder))] * (
            len(energy.degrees) <= energy.component_count
        )
        yield tag(
            "p",
            "How the structure's energy is spread over sets of one, two and more"
            f" components ({energy.method}). Degree 0 holds the rest:"
            f" {figure(energy.degrees[0].value)}.",
        )
        yield tag("figure", bars("Energy by degree", rows))
        for title, names in (
            ("Never matter", coherence.irrelevant),
            ("Their failure can repair the system", coherence.non_monotone),
        ):
            yield from [tag("p", f"{title}: {', '.join(names)}.")] * bool(names)

    def _cut_sets(self) -> Iterator[Any]:
        found = self._ask(calls.cut_sets("", _LISTED, top_event=self._top))
        count = (
            f"{found.count:,}"
            if found.count < 10**18
            else f"about 2 to the power {found.count.bit_length()}"
        )
        yield tag(
            "p",
            f"Minimal cut sets: {count}. Single points of failure:"
            f" {', '.join(found.single_points[:100]) or 'none'}{' and more' * (len(found.single_points) > 100)}.",
        )
        yield table(
            ("Components", f"Probability ({found.method})"),
            ((", ".join(s.components), s.probability) for s in found.cut_sets),
        )
        yield (tag("p", f"Note: {note}.") for note in found.notes)


def _or_the_reason(write: Callable[[], Iterator[Any]]) -> list[Any]:
    try:
        return list(write())
    except Refusal as refused:
        if refused.reason not in (Reason.LIMIT_EXCEEDED, Reason.UNSUPPORTED):
            raise
        return [tag("p", f"Not available: {refused}.")]


def _scenario_sections(local: Local, choices: Choices) -> list[Section]:
    options: dict[str, Any] = {
        "probability": choices.probability,
        "gap": choices.gap,
        "cuts": choices.cuts,
    }
    scenarios = local.model.all(Scenario)
    if not any(scenario.severity for scenario in scenarios.values()):
        return []
    found = local.ask(calls.scenarios("", sensitivities=len(scenarios) <= 300, **options))
    return ScenarioSections(local.model, found, choices.probability).all()


def render(local: Local, title: str, choices: Choices) -> str:
    any_model = _AnyModel(local, local.model.top_event(choices.top_event))
    summary = any_model.findings()
    sections = _scenario_sections(local, choices) + any_model.all()
    head = [
        Markup(
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        ),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        tag("title", f"Failure analysis: {title}"),
        tag("style", Markup((files(__package__) / "report.css").read_text())),
    ]
    contents = tag(
        "nav",
        tag(
            "ol",
            (tag("li", tag("a", name, href=f"#s{at}")) for at, (name, _) in enumerate(sections, 1)),
        ),
    )
    body = (
        tag("section", tag("h2", f"{at}. {name}"), parts, id=f"s{at}")
        for at, (name, parts) in enumerate(sections, 1)
    )
    header = tag("header", tag("h1", "Failure analysis"), tag("p", title), summary)
    return "<!doctype html>\n" + tag(
        "html", tag("head", head), tag("body", header, contents, body), lang="en"
    )
