"""Which dependencies in a group matter: by direct calculation, Birnbaum differences, and PCA."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations, product

import numpy as np
from msgspec import Struct

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.dependent.termwise_rule import Pairs, Rules, Working
from faultrank.analysis.what_if import what_if
from faultrank.engine.approximation import Method, weakest
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.results import Query
from faultrank.engine.structure.decompose import connected_groups
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, quoted, refusal, suggestion
from faultrank.model.model import Model
from faultrank.model.parts import State
from faultrank.model.records.checks import group_law
from faultrank.model.records.joint_law import Law, Span, Step, parents_of, reliability_of, subsets
from faultrank.model.records.kinds import DependentGroup, Element

LEVELS = (Fraction(1, 10), Fraction(1, 2), Fraction(9, 10))
CUT = 0.22
"""Loadings this close are grouped; fitted to the paper's cases."""
_MOST_RUNS = 243
_MOST_PAIRS_IN_FULL = 4


class Combination(Struct):
    pairs: list[tuple[str, str]]
    top_probability: float
    by_chain_rule: float
    least_weight: float
    birnbaum: list[float]
    birnbaum_difference: float
    """Summed squares against keeping all pairs, of values scaled to add up to 1."""
    raw_birnbaum_difference: float
    loadings: tuple[float, float] = (0.0, 0.0)
    group: int = 0
    worst_underestimate: float = 1.0


class PairEffect(Struct):
    """What is lost by ignoring this pair alone, by each technique; more means that it matters more."""

    earlier: str
    later: str
    data_serial: bool
    direct: float
    birnbaum: float
    pca: float


class Dependencies(Struct):
    group: str
    top_event: str
    top_probability: float
    method: Method
    members: list[str]
    """Those in the tree, in the order of the Birnbaum values."""
    intervals: list[Span]
    pairs: list[PairEffect]
    combinations: list[Combination]
    explained: tuple[float, float]
    """The percentage of variance along the first two principal components."""
    runs: int


def is_data_serial(model: Model, one: str, other: str) -> bool:
    """Whether data flows from either to the other. A component's flow is also its element's."""
    elements = model.all(Element)

    def places(name: str) -> set[str]:
        return {name, model.components[name].element if name in model.components else ""} - {""}

    def reaches(start: str, end: str) -> bool:
        seen = set[str]()
        stack = list(places(start))
        while stack:
            fresh = set(elements[name].sends_to if (name := stack.pop()) in elements else ()) - seen
            seen |= fresh
            stack += fresh
        return not seen.isdisjoint(places(end))

    return reaches(one, other) or reaches(other, one)


def walk(
    group: DependentGroup, reliabilities: Mapping[str, Fraction], levels: Sequence[Fraction] | None
) -> tuple[Law, list[Span]]:
    """Set each conditional at a level of its interval given those before it, or else as it is."""
    law: Law = {frozenset(): Fraction(1)}
    spans: dict[int, Span] = {}
    for member in group.members:
        step = Step(
            law, parents_of(member, group), reliabilities[member], positive=not group.allow_negative
        )
        for at, conditional in enumerate(group.conditionals):
            if conditional.component == member and levels is None:
                spans[at] = step.check(conditional)
            elif conditional.component == member and levels:
                low, high = spans[at] = step.interval(conditional)
                step.know(conditional, low + levels[at] * (high - low))
        law = step.extended(member, step.solution() or [reliabilities[member]] * len(step.states))
    return law, [spans[at] for at in sorted(spans)]


def _design(size: int) -> Iterable[Sequence[Fraction]]:
    if len(LEVELS) ** size <= _MOST_RUNS:
        return product(LEVELS, repeat=size)
    rng = random.Random(2010)
    return (rng.choices(LEVELS, k=size) for _ in range(_MOST_RUNS))


def _default_combinations(pairs: Sequence[tuple[str, str]]) -> Iterator[Pairs]:
    sizes = (
        range(len(pairs) + 1)
        if len(pairs) <= _MOST_PAIRS_IN_FULL
        else (0, 1, len(pairs) - 1, len(pairs))
    )
    return (frozenset(part) for size in reversed(sizes) for part in combinations(pairs, size))


def _group_named(model: Model, name: str) -> DependentGroup:
    groups = {key: group for key, group in model.all(DependentGroup).items() if group.conditionals}
    if not name and len(groups) == 1:
        return next(iter(groups.values()))
    if name not in groups:
        known = (
            suggestion(name, groups)
            or f"; the groups with conditionals are: {', '.join(sorted(groups)) or 'none'}"
        )
        raise refusal(
            Reason.UNKNOWN_NAME, f"name a dependent group, not {quoted(name)}{known}", name
        )
    return groups[name]


def dependencies(
    analyzer: Analyzer, group_name: str, top_event: str, wanted: Sequence[Pairs] = ()
) -> Dependencies:
    """Over the `wanted` combinations of pairs, or all. The members' known states are set aside."""
    model = analyzer.model
    group = _group_named(model, group_name)
    top = model.top_event(top_event)
    pairs = [(parent, member) for member in group.members for parent in parents_of(member, group)]
    if unknown := sorted({pair for kept in wanted for pair in kept}.difference(pairs)):
        raise refusal(
            Reason.INVALID_REQUEST,
            f"the group has no dependency of {quoted(unknown[0][1])} on {quoted(unknown[0][0])}",
            unknown[0][1],
        )
    fails, method = _system_failure(analyzer, group, top)
    reliabilities = {member: reliability_of(model.chance(member)) for member in group.members}
    rules = Rules(group.members, group_law(model, group), fails)
    everything = frozenset(pairs)
    chosen = list(dict.fromkeys(wanted or _default_combinations(pairs)))
    dropped = [everything - {pair} for pair in pairs]
    every = list(dict.fromkeys([*chosen, everything, *dropped]))
    found = {kept: _combination(rules, kept, pairs) for kept in every}

    runs: list[list[float]] = []
    truths = []
    for levels in _design(len(group.conditionals)):
        analyzer.cache.control.checkpoint(f"Varying the conditionals: run {len(runs) + 1}")
        varied = Rules(group.members, _rounded(walk(group, reliabilities, levels)[0]), fails)
        runs.append([float(varied.failure(kept)) for kept in every])
        truths.append(float(varied.true_failure()))
    explained = _principal_components(
        np.array(runs), np.array(truths), list(found.values()), len(chosen)
    )

    truth = float(rules.true_failure())
    whole = found[everything]
    effects = [
        PairEffect(
            *pair,
            data_serial=is_data_serial(model, *pair),
            direct=abs(found[rest].top_probability / truth - 1) if truth else 0.0,
            birnbaum=found[rest].birnbaum_difference,
            pca=_distance(found[rest], whole, explained),
        )
        for pair, rest in zip(pairs, dropped, strict=True)
    ]
    effects.sort(key=lambda effect: -effect.direct)
    _, spans = walk(group, reliabilities, None)
    return Dependencies(
        group=group.name,
        top_event=top,
        top_probability=truth,
        method=method,
        members=rules.inside,
        intervals=spans,
        pairs=effects,
        combinations=[found[kept] for kept in chosen],
        explained=explained,
        runs=len(runs),
    )


def _distance(one: Combination, other: Combination, explained: tuple[float, float]) -> float:
    """Each axis counts by its share of the variance: the second often explains almost nothing."""
    axes = zip(one.loadings, other.loadings, explained, strict=True)
    return math.sqrt(sum((a - b) ** 2 * percent / 100 for a, b, percent in axes))


def _rounded(law: Law) -> Law:
    """Shorter numbers, as the runs need no more than doubles hold."""
    return {state: Fraction(float(p)) for state, p in law.items()}


def _system_failure(
    analyzer: Analyzer, group: DependentGroup, top: str
) -> tuple[dict[Working, Fraction], Method]:
    under = analyzer.model.under(top)
    inside = [member for member in group.members if member in under]
    if not inside:
        raise refusal(
            Reason.INVALID_REQUEST,
            f"no member of {quoted(group.name)} is under {quoted(top)}",
            group.name,
        )
    fails = {}
    method = Method.EXACT
    for working in subsets(inside):
        batch: list[ch.Change] = [ch.Drop(DependentGroup.__name__, group.name)]
        batch += [ch.SetState(member, State.UNKNOWN) for member in group.members]
        batch.append(
            ch.SetProbabilities(inside, [float(member not in working) for member in inside])
        )
        ranking = what_if(analyzer, batch, Query("birnbaum", 0, top))
        fails[working], method = Fraction(ranking.top_probability), weakest(method, ranking.method)
    return fails, method


def _combination(rules: Rules, kept: Pairs, pairs: Sequence[tuple[str, str]]) -> Combination:
    own = rules.birnbaum(kept)
    full = rules.birnbaum(frozenset(pairs))
    raw = sum((a - b) ** 2 for a, b in zip(own, full, strict=True))
    scaled = sum(
        (a / (sum(own) or 1) - b / (sum(full) or 1)) ** 2 for a, b in zip(own, full, strict=True)
    )
    return Combination(
        pairs=[pair for pair in pairs if pair in kept],
        top_probability=float(rules.failure(kept)),
        by_chain_rule=float(rules.failure_by_chain_rule(kept)),
        least_weight=float(rules.least_weight(kept)),
        birnbaum=[float(value) for value in own],
        birnbaum_difference=float(scaled),
        raw_birnbaum_difference=float(raw),
    )


def _principal_components(
    runs: Array, truths: Array, found: list[Combination], chosen: int
) -> tuple[float, float]:
    """Give each combination its loadings and group. Only the first `chosen` shape the axes."""
    centred = runs - runs.mean(axis=0)
    scores, spreads, _ = np.linalg.svd(centred[:, :chosen], full_matrices=False)
    real = spreads[:2] > 1e-9 * spreads[0]
    loadings = np.zeros((len(found), 2))
    loadings[:, : real.sum()] = centred.T @ scores[:, :2][:, real] / spreads[:2][real]
    loadings *= np.where(loadings[np.abs(loadings[:chosen]).argmax(axis=0), [0, 1]] < 0, -1, 1)
    near = np.linalg.norm(loadings[:chosen, None] - loadings[None, :chosen], axis=2) <= CUT
    groups = connected_groups(range(chosen), lambda at: np.flatnonzero(near[at]).tolist())
    numbers = {at: number for number, members in enumerate(sorted(groups), 1) for at in members}
    with np.errstate(divide="ignore", invalid="ignore"):
        worst = np.nan_to_num(truths[:, None] / runs, nan=1.0, posinf=math.inf).max(axis=0)
    for at, combination in enumerate(found):
        combination.loadings = tuple(loadings[at].tolist())
        combination.group = numbers.get(at, 0)
        combination.worst_underestimate = float(worst[at])
    percent = [*(100 * spreads**2 / ((spreads**2).sum() or 1)).tolist(), 0.0]
    return percent[0], percent[1]
