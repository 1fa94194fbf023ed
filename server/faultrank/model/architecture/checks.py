"""The rules for hosts, services and journeys. Each raises ValueError with the first that is broken."""

from collections.abc import Iterable
from itertools import chain

from faultrank.model.architecture.replicas import needed_replicas
from faultrank.model.errors import Hints, quoted
from faultrank.model.expressions import parameters_in, probabilities_of
from faultrank.model.laws import require
from faultrank.model.model import Model
from faultrank.model.parts import Expression
from faultrank.model.records.kinds import Host, Journey, Scenario, Service


class ArchitectureChecker:
    def __init__(self, model: Model, hints: Hints) -> None:
        self._model = model
        self._hints = hints

    def check(self, record: Host | Service | Journey) -> None:
        if isinstance(record, Host):
            self._host(record)
            return
        self._calls(record)
        if isinstance(record, Service):
            self._service(record)
        elif record.slo is not None:
            require(0 < record.slo < 1, f"its slo must lie between 0 and 100%, not {record.slo}")

    def _host(self, host: Host) -> None:
        model = self._model
        is_made = host.name in model.architecture.makers or host.name in model.all(Scenario)
        require(
            host.name in model.components and not is_made,
            "it needs a component of the same name, which is no replica and no scenario",
        )

    def _calls(self, caller: Service | Journey) -> None:
        require(all(caller.calls), "an any_of is empty")
        needed = set().union(*caller.calls)
        # Gates are checked too, but an optional call makes none, and a call on a cycle may not.
        self._events(chain(caller.optional, *caller.calls))
        for name in caller.optional:
            require(name not in needed, f"its call to {quoted(name)} is both needed and optional")

    def _events(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._model:
                hint = self._hints.suggest(name, self._model.names())
                raise ValueError(f"it calls {quoted(name)}, which the model would not have{hint}")

    def _service(self, service: Service) -> None:
        replicas = len(service.runs_on)
        require(not (service.needs and service.needs_share), "give its needs as a count or a share")
        require(service.needs >= 0, "it must need at least one replica")
        require(0 <= service.needs_share <= 1, "it can need from over 0 to 100% of its replicas")
        if not replicas:
            is_about_replicas = service.needs or service.needs_share or service.replica is not None
            require(not is_about_replicas, "say where its replicas run, or how many there are")
        needed = needed_replicas(service.needs, service.needs_share, replicas)
        require(
            not replicas or needed <= replicas,
            f"it needs {needed} working replicas, but would have only {replicas}",
        )
        require(not replicas or service.replica is not None, "give each `replica` a chance")
        for law in (service.replica, service.probability):
            if law is not None:
                self._law(law)

    def _law(self, law: Expression) -> None:
        """It must hold even while every component has been given another, as the next will have it."""
        values = self._model.parameters.values
        for parameter in parameters_in(law):
            require(parameter in values, f"there is no parameter {quoted(parameter)}")
        probability, _ = probabilities_of(law, values)
        require(0 <= probability <= 1, f"a probability must be from 0 to 1, not {probability}")
