"""One round of a feed: ask every query, and send what came back as one batch."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime

from faultrank.feeds.mapping import Probe
from faultrank.feeds.prometheus import BadQuery, NoData, Prometheus
from faultrank.model.errors import Problem, Reason, Refusal, quoted, suggestion
from faultrank_client import Client, InvalidInput, LimitExceeded, Unavailable, changes

_QUERIES_AT_ONCE = 4
_ROUND_SECONDS = 30.0
"""Bounds how old a value can get while it waits for the other queries of its round."""


@dataclass(frozen=True, slots=True)
class Stale:
    reason: str
    last_fed: str | None
    """When this feed last set the component; None if it never did."""


@dataclass(frozen=True, slots=True)
class Round:
    model: str
    time: str
    revision: int | None
    """None if nothing was applied."""
    probabilities: dict[str, float]
    stale: dict[str, Stale]


class Feed:
    def __init__(
        self, client: Client, model: str, prometheus: Prometheus, probes: Sequence[Probe]
    ) -> None:
        self._client = client
        self._model = model
        self._prometheus = prometheus
        self._probes = {probe.component: probe for probe in probes}
        self._last_fed: dict[str, str] = {}
        self._check_components()

    def _check_components(self) -> None:
        known = {component.name for component in self._client.definition(self._model).components}
        problems = []
        for name, probe in self._probes.items():
            if name not in known:
                message = f"model {quoted(self._model)} has no component {quoted(name)}"
                message += suggestion(name, known)
                problems.append(Problem(Reason.UNKNOWN_NAME, message, name, *probe.place))
        if problems:
            raise Refusal(problems)

    def run_round(self) -> Round:
        values, reasons = self._ask_all()
        revision = self._send(values, reasons)
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        probabilities = {
            name: 1.0 - value if self._probes[name].is_reliability else value
            for name, value in values.items()
            if name not in reasons
        }
        self._last_fed.update(dict.fromkeys(probabilities, now))
        stale = {name: Stale(why, self._last_fed.get(name)) for name, why in reasons.items()}
        return Round(self._model, now, revision, probabilities, stale)

    def _ask_all(self) -> tuple[dict[str, float], dict[str, str]]:
        """The values that came, and for the other components the reason why not."""
        deadline = time.monotonic() + _ROUND_SECONDS
        values = {}
        reasons = {}
        problems = []
        with ThreadPoolExecutor(_QUERIES_AT_ONCE) as pool:
            answers = {
                name: pool.submit(self._prometheus.chance, probe.query, deadline)
                for name, probe in self._probes.items()
            }
            for name, answer in answers.items():
                try:
                    values[name] = answer.result()
                except NoData as missing:
                    reasons[name] = str(missing)
                    if isinstance(missing, BadQuery):
                        message = f"component {quoted(name)}: {missing}"
                        place = self._probes[name].place
                        problems.append(Problem(Reason.INVALID_FILE, message, name, *place))
        # A typing error is best told at once; a feed that is under way carries on with the rest.
        if problems and not self._last_fed:
            raise Refusal(problems)
        return values, reasons

    def _send(self, values: dict[str, float], reasons: dict[str, str]) -> int | None:
        """Adds to `reasons` what the server did not take.

        Values that have not changed go too, as the model may have been reloaded since.
        """
        batch = {name: self._change(name, value) for name, value in values.items()}
        while batch:
            try:
                return self._client.update(self._model, batch.values())
            except InvalidInput as refused:
                # One component that has been removed must not hold up the others.
                at_fault = [refused.item] if refused.item in batch else list(batch)
                reason = f"the server refused it: {str(refused).splitlines()[0]}"
            except (Unavailable, LimitExceeded) as failure:
                at_fault = list(batch)
                reason = f"the server did not confirm it: {failure}"
            for name in at_fault:
                reasons[name] = reason
                del batch[name]
        return None

    def _change(self, name: str, value: float) -> changes.Change:
        if self._probes[name].is_reliability:
            return changes.set_reliability(name, value)
        return changes.set_chance(name, value)
