"""The analysis of failure scenarios: sensitive elements, their features and spots, and tactics."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from msgspec import Struct

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.scenarios.elements import failures_by_element, percentages
from faultrank.analysis.scenarios.severity import sensitivities, severities
from faultrank.engine.approximation import Method
from faultrank.model.errors import Reason, refusal
from faultrank.model.model import Model
from faultrank.model.records.failure_domain import Domain, features_of, has_all
from faultrank.model.records.kinds import Element, Scenario

GAP = 5.0


class Suggestion(Struct):
    tactic: str
    reason: str


class FeatureCount(Struct):
    feature: str
    value: str
    count: int


class ScenarioFinding(Struct):
    id: str
    element: str
    severity: float
    perceived: bool
    tactics: list[Suggestion]
    sensitivities: dict[str, float]


class ElementFinding(Struct):
    name: str
    pf: float
    wpf: float
    group: int
    spot: list[str]
    features: list[FeatureCount]


class ElementGroup(Struct):
    elements: list[str]
    percent_of_elements: float
    wpf: float


class ScenarioAnalysis(Struct):
    scenarios: list[ScenarioFinding]
    elements: list[ElementFinding]
    groups: list[ElementGroup]
    features: list[FeatureCount]
    method: Method


def natural(name: str) -> list[str]:
    """A sort key that puts F2 before F10."""
    return [
        part.zfill(20) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))
    ]


def spots(model: Model) -> dict[str, list[str]]:
    """The elements that each interacts with, either way: as declared, and as the scenarios show."""
    scenarios = model.all(Scenario)
    links = [
        (name, other) for name, element in model.all(Element).items() for other in element.sends_to
    ]
    links += [
        (s.element, scenarios[c].element)
        for s in scenarios.values()
        if s.causes
        for c in s.causes.names()
    ]
    found = defaultdict(set)
    for one, other in links:
        found[one].add(other)
        found[other].add(one)
    return {name: sorted(others - {name}) for name, others in found.items()}


def grouped(wpf: Mapping[str, float], gap: float, cuts: Sequence[float]) -> list[ElementGroup]:
    """By falling WPF, parted at the `cuts` if there are any, and else wherever it falls by over `gap`."""
    names = sorted(wpf, key=lambda name: (-round(wpf[name], 9), name))
    parts = [names[:1]]
    for above, name in pairwise(names):
        if (
            any(wpf[name] < cut <= wpf[above] for cut in cuts)
            if cuts
            else wpf[above] - wpf[name] > gap + 1e-9
        ):
            parts.append([])
        parts[-1].append(name)
    return [
        ElementGroup(part, 100 * len(part) / len(names), math.fsum(map(wpf.__getitem__, part)))
        for part in parts
    ]


def _counted(domain: Domain, features: Iterable[Mapping[str, str]]) -> list[FeatureCount]:
    counts = Counter(entry for stated in features for entry in stated.items())
    return [
        FeatureCount(key, v, counts[key, v])
        for key, values in domain.features.items()
        for v in values
        if (key, v) in counts
    ]


def analyse_scenarios(
    analyzer: Analyzer,
    fixed: float | None,
    gap: float = GAP,
    cuts: Sequence[float] = (),
    *,
    integrals: bool = False,
) -> ScenarioAnalysis:
    model = analyzer.model
    domain = Domain(analyzer.model)
    scenarios = model.all(Scenario)
    if not any(scenario.severity for scenario in scenarios.values()):
        raise refusal(
            Reason.INVALID_REQUEST, "the model has no scenario with a severity", "scenarios"
        )
    weights, method = severities(analyzer, fixed)
    features = {name: features_of(scenario) for name, scenario in scenarios.items()}
    suggestions = [
        (
            t.when,
            Suggestion(
                t.name,
                ": ".join(
                    filter(None, (", ".join(f"{k} is {v}" for k, v in t.when.items()), t.label))
                ),
            ),
        )
        for t in domain.tactics
    ]
    findings = []
    for name in sorted(scenarios, key=natural):
        perceived = scenarios[name].severity is not None
        suiting = [suggestion for when, suggestion in suggestions if has_all(features[name], when)]
        below = (
            sensitivities(analyzer, name)
            if integrals and perceived and scenarios[name].causes
            else {}
        )
        findings.append(
            ScenarioFinding(
                name, scenarios[name].element, weights.get(name, 0.0), perceived, suiting, below
            )
        )
    pf = percentages(model, None)
    wpf = percentages(model, weights)
    owned = failures_by_element(model)
    near = spots(model)
    groups = grouped(wpf, gap, cuts)
    elements = [
        ElementFinding(
            name,
            pf[name],
            wpf[name],
            number,
            near.get(name, []),
            _counted(domain, map(features.__getitem__, owned[name])),
        )
        for number, group in enumerate(groups, 1)
        for name in group.elements
    ]
    return ScenarioAnalysis(findings, elements, groups, _counted(domain, features.values()), method)
