"""One round of the Kubernetes feed: compare the model with the cluster, and send what differs."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from faultrank.feeds.chances import at_least, chance_of
from faultrank.feeds.kubernetes.cluster_metrics import read_cluster
from faultrank.feeds.kubernetes.error_rates import ServiceGraph
from faultrank.feeds.kubernetes.reconciling import Choices, Reconciler, Step
from faultrank.feeds.mapping import Absent
from faultrank.feeds.outlet import EVERYTHING, Outlet
from faultrank.feeds.prometheus import ROUND_SECONDS, BadQuery, NoData, Prometheus
from faultrank.feeds.rounds import Stale, now
from faultrank.model.architecture import names
from faultrank.model.errors import Reason, quoted, refusal, suggestion
from faultrank_client import changes
from faultrank_client.changes import Change
from faultrank_client.v1.architecture_pb2 import Journey, Service
from faultrank_client.v1.expression_pb2 import Expression
from faultrank_client.v1.record_pb2 import FedComponent, Record


def _callees(caller: Service | Journey) -> set[str]:
    return {callee for call in caller.calls for callee in call.any_of}


@dataclass(slots=True)
class Round:
    model: str
    time: str
    revision: int | None = None
    """None if nothing had to change, or could."""
    changes: list[str] = field(default_factory=list)
    stale: dict[str, Stale] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> str:
        shown = "; ".join(self.changes[:5]) or "no change"
        return f"{shown}; and {len(self.changes) - 5} more" if len(self.changes) > 5 else shown


class KubernetesFeed:
    def __init__(
        self, outlet: Outlet, prometheus: Prometheus, choices: Choices, selector: str, window: str
    ) -> None:
        self._outlet = outlet
        self._prometheus = prometheus
        self._choices = choices
        self._selector = selector
        self._window = window
        self._has_sent = False
        self._has_answered = False
        records = outlet.definition.records
        services = {each.service.name for each in records if each.HasField("service")}
        for name in sorted(set(choices.outside) - services):
            message = f"--outside: unknown service {quoted(name)}{suggestion(name, services)}"
            raise refusal(Reason.UNKNOWN_NAME, message, name)
        if not services:
            message = f"model {quoted(outlet.model)} has no services; `faultrank import` makes such a model"
            raise refusal(Reason.INVALID_REQUEST, message, outlet.model)

    def run_round(self) -> Round:
        outlet = self._outlet
        deadline = time.monotonic() + ROUND_SECONDS
        outlet.refresh(after_own_changes=self._has_sent)
        latest = Round(outlet.model, now())
        fed = list(outlet.record.fed) if outlet.record else []
        try:
            observed = read_cluster(self._prometheus, self._selector, deadline)
        except NoData as missing:
            self._refuse_a_typing_error(missing)
            steps: dict[str, list[Step]] = {}
            stale = {EVERYTHING: str(missing)}
        else:
            reconciler = Reconciler(outlet, observed, self._choices)
            fed = self._add_error_rates(reconciler, {each.name for each in fed}, deadline)
            self._has_answered = True
            steps = reconciler.steps
            stale = reconciler.stale
            latest.warnings = list(dict.fromkeys(reconciler.warnings))
        was_stale = set(stale)
        batch = {name: [step.change for step in own] for name, own in steps.items()}
        latest.revision = outlet.send(batch, stale, fed)
        self._has_sent = any(batch.values())
        taken = (own for name, own in steps.items() if name in was_stale or name not in stale)
        latest.changes = [step.in_words for own in taken for step in own if step.in_words]
        latest.stale = {name: Stale(reason) for name, reason in stale.items()}
        return latest

    def _refuse_a_typing_error(self, missing: NoData) -> None:
        if isinstance(missing, BadQuery) and not self._has_answered:
            raise refusal(Reason.INVALID_REQUEST, f"check --selector and --window: {missing}")

    def _add_error_rates(
        self, reconciler: Reconciler, fed_before: set[str], deadline: float
    ) -> list[FedComponent]:
        """Gives the services' own failures that the service graph feeds, or has fed."""
        graph = None
        reason = "the service graph no longer has it"
        try:
            graph = ServiceGraph(self._prometheus, self._selector, self._window, deadline)
        except NoData as missing:
            self._refuse_a_typing_error(missing)
            reason = str(missing)
        fed = []
        journeys = self._needed_by_journeys(reconciler.services) if graph else []
        for name, service in reconciler.services.items():
            own_failure = names.own_failure(name)
            is_in_graph = graph is not None and name in graph
            if not is_in_graph and own_failure not in fed_before:
                continue
            prior = service.probability if service.HasField("probability") else Expression(number=0)
            fed.append(FedComponent(name=own_failure, prior=prior))
            if graph and is_in_graph and name not in reconciler.down:
                needed = _callees(service)
                for reached in journeys:
                    if name in reached:
                        needed |= reached.intersection(service.optional)
                rate = graph.own_error_rate(name, needed)
            elif name in reconciler.down or (graph and self._choices.absent is Absent.PRIOR):
                rate = (
                    0.0  # The errors of a service that is down are counted in its replicas' states.
                )
            else:
                reconciler.stale[own_failure] = reason
                continue
            self._set_own_failure(reconciler, service, at_least(prior, rate), rate)
        return fed

    def _needed_by_journeys(self, services: Mapping[str, Service]) -> list[set[str]]:
        """A call that only some operations need is optional, and listed by their journeys."""
        records = self._outlet.definition.records
        needed = []
        for journey in (each.journey for each in records if each.HasField("journey")):
            reached = _callees(journey)
            pending = list(reached)
            while pending:
                if service := services.get(pending.pop()):
                    pending += _callees(service) - reached
                    reached |= _callees(service)
            needed.append(reached)
        return needed

    def _set_own_failure(
        self, reconciler: Reconciler, service: Service, chance: Expression, rate: float
    ) -> None:
        name = names.own_failure(service.name)
        steps = reconciler.steps[service.name]
        if service.HasField("probability"):
            if chance_of(self._outlet.components[name]) == chance:
                return
        elif not rate:
            return
        else:
            # First, as putting the record would undo any scaling that came before it.
            with_own_failure = Service(probability=Expression(number=0))
            with_own_failure.MergeFrom(service)
            steps.insert(0, Step(Change(put=Record(service=with_own_failure)), ""))
        words = f"{service.name} fails {rate:.3g} of its requests by itself"
        steps.append(Step(changes.set_chance(name, chance), words))
