"""Options for a caller who has none: repairs, halved downtimes, more replicas and better placement.

Each costs 1, so that a budget is a number of fixes. They are picked by rules of thumb, and then judged
by the plan like any others.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.operations.plan import Option
from faultrank.analysis.operations.repairs import repairing
from faultrank.analysis.operations.status import status
from faultrank.analysis.what_if import supposing, what_if
from faultrank.engine.results import Query
from faultrank.engine.structure.resting import is_failed
from faultrank.model import changes as ch
from faultrank.model.architecture import names
from faultrank.model.architecture.replicas import needed_replicas
from faultrank.model.errors import Reason, Refusal
from faultrank.model.model import Model
from faultrank.model.parts import Call, Expression, State
from faultrank.model.records.kinds import Host, Service

_COMPONENTS = 8
_SERVICES = 6
_MOST_REPAIRS = 6


def suggestions(analyzer: Analyzer, top_event: str) -> list[Option]:
    model = analyzer.model
    top = model.top_event(top_event)
    found = status(analyzer, top)
    failed = [name for name in found.situation.failed if name in model.components]
    first_repair = found.repairs[0].components if found.repairs else []
    components = list(dict.fromkeys([*first_repair, *failed]))[:_MOST_REPAIRS]
    services = []
    # A plan will often repair what has failed, so the weak points after that count too.
    outlooks: list[list[ch.Change]] = [[], repairing(model, failed)] if failed else [[]]
    for changes in outlooks:
        with suppress(Refusal), supposing(analyzer, changes):
            components += _most_critical(analyzer, top, _COMPONENTS // len(outlooks))
            services += _Placement(analyzer.model).most_exposed(top, _SERVICES // len(outlooks))
    timed = () if analyzer.is_plain else analyzer.dependent(top).ties.cluster_of
    options = [
        each
        for name in dict.fromkeys(components)
        for each in _for_component(model, name, needs_rates=name in timed)
    ]
    placement = _Placement(model)
    options += (each for name in dict.fromkeys(services) for each in placement.options_for(name))
    return [option for option in options if _has_an_answer(analyzer, top, option)]


def _most_critical(analyzer: Analyzer, top: str, count: int) -> list[str]:
    ranking = analyzer.ranking(Query("criticality", count, top))
    shares = zip(ranking.names, ranking.figures["criticality"].values, strict=True)
    return [
        name for name, share in shares if name in analyzer.model.components and (share or 0) > 0
    ]


def _has_an_answer(analyzer: Analyzer, top: str, option: Option) -> bool:
    """A group or a dynamic gate may not take it."""
    try:
        if not analyzer.is_plain:
            what_if(analyzer, option.changes, Query("birnbaum", 0, top))
    except Refusal as refused:
        if refused.reason is Reason.LIMIT_EXCEEDED:
            raise
        return False
    return True


def _for_component(model: Model, name: str, *, needs_rates: bool) -> Iterator[Option]:
    chance = model.chances[name]
    if is_failed(model, name):
        yield Option(f"repair {name}", 1, repairing(model, [name]))
    elif model.components[name].state is not State.UNKNOWN:
        return
    elif needs_rates and (slower := _at_half_the_rate(chance)):
        # Half of a law has no rate, and would leave its dynamic gate with only a bound.
        yield Option(f"halve the failures of {name}", 1, [ch.SetChance(name, slower)])
    else:
        yield Option(f"halve the downtime of {name}", 1, [ch.SetChance(name, _half(chance))])


def _at_half_the_rate(chance: Expression) -> Call | None:
    match chance:
        case Call("exponential" | "erlang" as law, (rate, *rest)):
            return Call(law, (_half(rate), *rest))
        case Call("glm", (at_start, rate, *rest)):
            return Call("glm", (_half(at_start), _half(rate), *rest))
    return None


def _half(value: Expression) -> Expression:
    return value / 2 if isinstance(value, float) else Call("div", (value, 2.0))


class _Placement:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._services = model.all(Service)
        self._load = Counter(host for each in self._services.values() for host in each.runs_on)
        hosts = model.all(Host)
        containers = {parent for host in hosts.values() for parent in host.within}
        self._places = sorted(set(hosts).difference(containers).union(self._load) - {""})
        self._stack = cache(self._host_and_ancestors)

    def _host_and_ancestors(self, name: str) -> frozenset[str]:
        found = {name}
        pending = [name]
        while pending:
            if host := self._model.all(Host).get(pending.pop()):
                pending += set(host.within) - found
                found.update(host.within)
        return frozenset(filter(self._model.components.__contains__, found))

    def _loss(self, host: str) -> float:
        return min(sum(map(self._model.probability, sorted(self._stack(host)))), 1.0)

    def most_exposed(self, top: str, count: int) -> list[str]:
        under = self._model.under(top)
        replicated = (
            s for name, s in sorted(self._services.items()) if name in under and s.runs_on
        )
        return [each.name for each in heapq.nlargest(count, replicated, key=self._exposure)]

    def _losses(self, service: Service) -> list[float]:
        own = (names.replica(service.name, slot) for slot in range(len(service.runs_on)))
        pairs = zip(own, service.runs_on, strict=True)
        return [min(self._model.probability(name) + self._loss(host), 1.0) for name, host in pairs]

    def _shared(self, service: Service) -> Counter[str]:
        """How many of its working replicas each host bears."""
        working = (
            h for h, loss in zip(service.runs_on, self._losses(service), strict=True) if loss < 1
        )
        return Counter(each for host in working for each in self._stack(host))

    def _exposure(self, service: Service) -> float:
        """Roughly, the probability that it has too few replicas."""
        losses = sorted(self._losses(service), reverse=True)
        needed = needed_replicas(service.needs, service.needs_share, len(losses))
        fatal = len(losses) - needed + 1
        exposure = 1.0
        for loss in losses[:fatal]:
            exposure *= loss
        for host, borne in sorted(self._shared(service).items()):
            together = self._model.probability(host)
            for loss in losses[: max(fatal - borne, 0)]:
                together *= loss
            exposure += together
        return exposure

    def _best_place(self, shared: Counter[str], avoided: str = "") -> str:
        """One that is up, shares least with the other replicas, and has room."""

        def fitness(host: str) -> tuple[bool, int, float, int]:
            crowding = sum(shared[each] for each in self._stack(host))
            return self._loss(host) == 1, crowding, self._loss(host), self._load[host]

        return min((host for host in self._places if host != avoided), key=fitness, default="")

    def options_for(self, name: str) -> Iterator[Option]:
        service = self._services[name]
        shared = self._shared(service)
        host = self._best_place(shared) if any(service.runs_on) else ""
        more = ch.Scale(name, len(service.runs_on) + 1, (host,))
        yield Option(f"one more replica of {name}" + (host and f", on {host}"), 1, [more])

        def plight(slot: int) -> tuple[bool, int, int]:
            own = service.runs_on[slot]
            return self._loss(own) == 1, sum(shared[each] - 1 for each in self._stack(own)), slot

        is_lost, crowding, slot = max(map(plight, range(len(service.runs_on))))
        old = service.runs_on[slot]
        others = shared if is_lost else shared - Counter(self._stack(old))
        new = self._best_place(others, avoided=old)
        if new and (is_lost or sum(others[each] for each in self._stack(new)) < crowding):
            replica = names.replica(name, slot)
            yield Option(f"move {replica} to {new}", 1, [ch.MoveReplica(replica, new)])
