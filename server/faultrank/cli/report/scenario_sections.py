"""The eight sections of a failure analysis report (Tekinerdogan, Sozer and Aksit, 2008, table 5)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from faultrank.analysis.scenarios.analysis import spots
from faultrank.cli.report.charts import bars, pareto
from faultrank.cli.report.markup import Markup, table, tag
from faultrank.cli.report.tree_diagram import tree_diagram
from faultrank.formats.infix import format_formula
from faultrank.model.model import Model
from faultrank.model.records.failure_domain import Domain, features_of
from faultrank.model.records.kinds import Element, Scenario
from faultrank_client.findings import FeatureCount, ScenarioAnalysis

Section = tuple[str, list[Any]]
_MOST_TREES, _MOST_ELEMENTS = 30, 12
_SCALE = "1 barely noticed; 2 noticed, not irritating; 3 irritating; 4 major loss of function; 5 basic functions fail"
_BY_PART = {
    "fault": ("dimension", "persistence"),
    "error": ("error_type", "detectability", "reversibility"),
}


def _words(key: str) -> str:
    return key.replace("_", " ")


def _tags(features: dict[str, str]) -> str:
    return " and ".join(f"{_words(key)} is {value}" for key, value in features.items())


def _distribution(counts: Sequence[FeatureCount]) -> Markup:
    groups = (
        (key, [(c.value, c.count, str(c.count)) for c in group])
        for key, group in groupby(counts, lambda c: c.feature)
    )
    charts = (
        tag("figure", tag("figcaption", _words(key)), bars(key, rows, width=330, labels=170))
        for key, rows in groups
    )
    return tag("div", charts, class_="grid")


class ScenarioSections:
    def __init__(self, model: Model, found: ScenarioAnalysis, fixed: float | None) -> None:
        self._model = model
        self._found = found
        self._fixed = fixed
        self._scenarios = model.all(Scenario)
        self._domain = Domain(model)
        self._sensitive = [element for element in found.elements if element.group == 1]

    def all(self) -> list[Section]:
        parts = {
            "Introduction": self._introduction,
            "Software architecture": self._architecture,
            "Failure domain model": self._domain_model,
            "Failure scenarios": self._listing,
            "Fault tree set": self._trees,
            "Architecture level analysis": self._architecture_level,
            "Architectural element level analysis": self._element_level,
            "Architectural tactics": self._tactics,
        }
        return [(title, list(write())) for title, write in parts.items()]

    def _introduction(self) -> Iterator[Any]:
        found = self._found
        leaders = self._found.groups[0]
        perceived = sum(scenario.perceived for scenario in found.scenarios)
        yield tag(
            "p",
            f"This report weighs {len(found.scenarios)} failure scenarios in"
            f" {len(found.elements)} architectural elements by how much users notice them."
            f" Users perceive {perceived} of them directly.",
        )
        names = ", ".join(leaders.elements[:_MOST_ELEMENTS]) + " and others" * (
            len(leaders.elements) > _MOST_ELEMENTS
        )
        yield tag(
            "p",
            tag("strong", f"Most sensitive: {names}."),
            f" They are {leaders.percent_of_elements:.0f}% of the elements, and carry"
            f" {leaders.wpf:.0f}% of the severity. Section 7 looks at them, and section 8"
            " suggests tactics.",
            class_="lead",
        )
        chosen = (
            "the model's own probabilities"
            if self._fixed is None
            else f"every probability at {self._fixed:g}"
        )
        yield tag(
            "p",
            "Severities are rated for the failures that users perceive, and passed down"
            f" to their causes with {chosen} ({found.method}). They measure annoyance, not"
            " safety.",
        )

    def _architecture(self) -> Iterator[Any]:
        declared = self._model.all(Element)
        near = spots(self._model)
        names = sorted({*declared, *near, *(element.name for element in self._found.elements)})
        yield tag(
            "p",
            "An element's spot is the elements that it interacts with, all of which a change to it may touch.",
        )
        yield table(
            ("Element", "Role", "Spot"),
            (
                (n, declared[n].label if n in declared else "", ", ".join(near.get(n, ())))
                for n in names
            ),
        )

    def _domain_model(self) -> Iterator[Any]:
        domain = self._domain
        yield table(
            ("Feature", "Values"),
            ((_words(key), ", ".join(values)) for key, values in domain.features.items()),
        )
        rules = [
            f"If {_tags(c.when)}, {verb} {_tags(tags)}."
            for c in domain.constraints
            for verb, tags in (("then", c.requires), ("it may not be that", c.excludes))
            if tags
        ]
        yield tag(
            "p",
            f"These constraints, which every scenario meets, leave {domain.combinations():,} kinds of scenario:",
        )
        yield tag("ul", (tag("li", rule) for rule in rules))

    def _listing(self) -> Iterator[Any]:
        def row(scenario: Scenario) -> list[Any]:
            features = features_of(scenario)
            source = format_formula(scenario.causes) if scenario.causes else features["source"]
            stated = {
                part: [features.pop(key) for key in keys if key in features]
                for part, keys in _BY_PART.items()
            }
            stated["failure"] = [
                value for key, value in features.items() if key not in ("source", "target")
            ]
            return [
                scenario.name,
                scenario.element,
                source,
                *(
                    [getattr(scenario, part), tag("small", ", ".join(values))]
                    for part, values in stated.items()
                ),
            ]

        rows = ([*row(self._scenarios[s.id]), s.severity] for s in self._found.scenarios)
        yield table(("Id", "Element", "Source", "Fault", "Error", "Failure", "Severity"), rows)

    def _trees(self) -> Iterator[Any]:
        findings = {scenario.id: scenario for scenario in self._found.scenarios}
        roots = sorted((s for s in self._found.scenarios if s.perceived), key=lambda s: -s.severity)
        yield tag(
            "p",
            f"One tree for each failure that users perceive, the most severe first. The scale: {_SCALE}.",
        )

        def caption(name: str) -> str:
            return (
                f"{findings[name].element[:9]}, s = {findings[name].severity:.3g}"
                if name in findings
                else ""
            )

        for root in roots[:_MOST_TREES]:
            integrals = ", ".join(
                f"{name} {value:.3g}" for name, value in root.sensitivities.items()
            )
            heading = tag(
                "figcaption", ": ".join(filter(None, (root.id, self._scenarios[root.id].failure)))
            )
            yield tag(
                "figure",
                heading,
                tree_diagram(self._model, root.id, caption)[0],
                tag("small", integrals and f"Sensitivity: {integrals}"),
            )
        yield from [tag("p", f"{len(roots) - _MOST_TREES} more trees are not drawn.")] * (
            len(roots) > _MOST_TREES
        )

    def _architecture_level(self) -> Iterator[Any]:
        found = self._found
        yield tag(
            "p",
            "PF is an element's percentage of the scenarios, and WPF its percentage of"
            " their severity. A high value marks an element that is involved in many"
            " failures, which need not start there.",
        )
        yield table(
            ("Group", "Element", "PF %", "WPF %"),
            ((e.group, e.name, round(e.pf, 1), round(e.wpf, 1)) for e in found.elements),
        )
        chart = pareto(
            [
                (", ".join(group.elements), group.percent_of_elements, group.wpf)
                for group in found.groups
            ]
        )
        yield tag("figure", tag("figcaption", "Groups of elements with close WPF"), chart)
        yield from (tag("h3", "All scenarios by feature"), _distribution(found.features))

    def _element_level(self) -> Iterator[Any]:
        for element in self._sensitive[:_MOST_ELEMENTS]:
            own = ", ".join(s.id for s in self._found.scenarios if s.element == element.name)
            about = tag(
                "p",
                f"WPF {element.wpf:.1f}%. Scenarios: {own}. Spot: {', '.join(element.spot) or 'none'}.",
            )
            yield tag(
                "div",
                tag("h3", element.name),
                about,
                _distribution(element.features),
                class_="together",
            )

    def _tactics(self) -> Iterator[Any]:
        yield tag(
            "p",
            "A tactic is listed where a scenario has all the features that it handles."
            " Treat an internal fault in the element itself; trace an inherited one down"
            " its tree. The choice weighs cost, and is yours.",
        )
        matches: dict[str, dict[str, dict[str, list[str]]]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(list))
        )
        for scenario in self._found.scenarios:
            for suggestion in scenario.tactics:
                matches[scenario.element][suggestion.reason][suggestion.tactic].append(scenario.id)
        rows = (
            (
                element.name,
                ", ".join(tactics),
                ", ".join(next(iter(tactics.values()))),
                _words(reason),
            )
            for element in self._found.elements
            for reason, tactics in matches[element.name].items()
        )
        yield table(("Element", "Tactics", "For", "Why"), rows)
        if unmatched := [scenario.id for scenario in self._found.scenarios if not scenario.tactics]:
            yield tag("p", f"No tactic in the catalogue suits {', '.join(unmatched)}.")
