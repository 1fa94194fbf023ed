"""Known states of components that something else can fail, and what they say of their causes.

In the usual case the causes are *nested*: a zone fails nodes, a node fails pods, and nothing has two
triggers. A failed ancestor then hides whether its descendants have failed by themselves. So it is
enough to give each variable its probability given the evidence and given that its trigger works; the
variables stay independent, and the tree keeps its shape and its speed.

For example, a pod (0.003) is found failed, on a node (0.001). The node's probability becomes 0.25,
and the pod's own becomes 1. Any other evidence becomes a gate that is ANDed with the top event.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np

from faultrank.analysis.dependent.ties import Reach, Ties
from faultrank.engine.structure.decompose import connected_groups
from faultrank.model.errors import Reason, Refusal, quoted, refusal
from faultrank.model.parts import State

_SHOWN = 8


class Findings(NamedTuple):
    """Known states that bear on each other."""

    observed: list[str]
    events: Collection[str]
    """Those, and all that they depend on."""


class Posterior(NamedTuple):
    fails: float
    works: float
    """Given the evidence, and given that its trigger works."""
    victims: list[str]
    """Those that the evidence reaches."""


def findings_for(ties: Ties, reach: Reach) -> list[Findings]:
    """Those that say anything about the top event."""
    observed = ties.observed()
    groups = ([observed[at] for at in group] for group in connected_groups(observed, ties.below))
    every = (Findings(names, ties.closure(names)) for names in groups)
    return [found for found in every if any(event in reach for event in found.events)]


def are_nested(ties: Ties, findings: Findings) -> bool:
    return all(
        ties.is_component(name)
        and len(ties.below(name)) <= 1
        and name not in ties.cluster_of
        and name not in ties.looped
        # An event of several layers is acted on as a whole.
        and (name not in ties.common_events or len(ties.common_events[name].layers) == 1)
        for name in findings.events
    )


def posteriors(
    ties: Ties, findings: Findings, prior: Callable[[str], tuple[float, float]]
) -> dict[str, Posterior]:
    """For nested causes. `prior` gives a component's own P(fails) and P(works)."""
    victims = defaultdict(list)
    for name in findings.events:
        victims[next(iter(ties.triggers(name)), "")].append(name)
    order = list(victims[""])
    for name in order:
        order += victims[name]
    found = {}
    may_fail: dict[str, bool] = {}
    likelihoods: dict[str, float] = {}
    """The logarithm of the probability of the findings at or below it, if its trigger works."""
    for name in reversed(order):
        state = ties.state(name)
        fails, works = prior(name)
        may_fail[name] = state is not State.WORKING and all(may_fail[v] for v in victims[name])
        if_fails = _log(fails * may_fail[name])
        if_works = _log(works * (state is not State.FAILED))
        if_works += sum(likelihoods[victim] for victim in victims[name])
        likelihoods[name] = total = float(np.logaddexp(if_fails, if_works))
        if total > -math.inf:
            fails = math.exp(if_fails - total)
            works = math.exp(if_works - total)
        found[name] = Posterior(fails, works, victims[name])
    if any(likelihoods[root] == -math.inf for root in victims[""]):
        raise contradiction(n for n in findings.events if ties.state(n) is not State.UNKNOWN)
    return found


def _log(probability: float) -> float:
    return math.log(probability) if probability else -math.inf


def contradiction(known: Iterable[str]) -> Refusal:
    names = sorted(known)
    listed = ", ".join(map(quoted, names[:_SHOWN]))
    message = f"the states given to {listed} cannot occur together in this model"
    return refusal(Reason.CONTRADICTION, message, names[0])
