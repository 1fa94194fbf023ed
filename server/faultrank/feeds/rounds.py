"""One round of the feed that follows a mapping: ask every query, and send what came back as one batch.

Values that have not changed go too, as someone may have set them by hand since.
"""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime

from faultrank.feeds import readings
from faultrank.feeds.chances import at_least, chance_of
from faultrank.feeds.mapping import PRIOR, Absent, Meaning, Probe
from faultrank.feeds.outlet import Outlet
from faultrank.feeds.prometheus import ROUND_SECONDS, BadQuery, NoData, Prometheus, as_chance
from faultrank.feeds.readings import Reading, Readings
from faultrank.model.errors import Problem, Reason, Refusal, quoted, suggestion
from faultrank_client import changes
from faultrank_client.changes import Change
from faultrank_client.v1.expression_pb2 import Expression
from faultrank_client.v1.record_pb2 import FedComponent

_QUERIES_AT_ONCE = 4
_LONGEST_GAP = 4
"""A rate is taken to have held for at most this many intervals, however long ago the last round was."""


@dataclass(frozen=True, slots=True)
class Stale:
    reason: str
    last_fed: str | None = None
    """When this feed last set the component; None if it never did."""


@dataclass(slots=True)
class Round:
    model: str
    time: str
    revision: int | None = None
    """None if no value was applied."""
    probabilities: dict[str, float] = field(default_factory=dict)
    """As measured, before any floor."""
    stale: dict[str, Stale] = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)
    counts: dict[str, dict[str, float]] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    """The components whose series has gone, and the policy that was followed."""
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> str:
        return f"{len({*self.probabilities, *self.states, *self.counts, *self.absent})} set"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Feed:
    def __init__(
        self, outlet: Outlet, prometheus: Prometheus, probes: Sequence[Probe], interval: float
    ) -> None:
        self._outlet = outlet
        self._prometheus = prometheus
        self._probes = probes
        self._interval = interval
        self._last_fed: dict[str, str] = {}
        self._last_start: float | None = None
        self._check_components()

    def _check_components(self) -> None:
        known = self._outlet.components
        problems = []
        for probe in self._probes:
            name = probe.component
            if not probe.by_label and name not in known:
                message = f"model {quoted(self._outlet.model)} has no component {quoted(name)}"
                message += suggestion(name, known)
                problems.append(Problem(Reason.UNKNOWN_NAME, message, name, *probe.place))
        if problems:
            raise Refusal(problems)

    def run_round(self) -> Round:
        start = time.monotonic()
        seconds = self._interval
        if self._last_start is not None:
            seconds = min(start - self._last_start, _LONGEST_GAP * self._interval)
        self._last_start = start
        answers = self._ask_all(start + ROUND_SECONDS)
        self._outlet.refresh(after_own_changes=False)
        batch = _Batch(self._outlet, seconds)
        for probe, answer in answers.items():
            batch.add(probe, answer)
        latest = batch.round
        latest.revision = self._outlet.send(batch.changes, batch.stale, batch.fed)
        for name, reason in batch.stale.items():
            latest.stale[name] = Stale(reason, self._last_fed.get(name))
            for values in (latest.probabilities, latest.states, latest.counts, latest.absent):
                values.pop(name, None)
        self._last_fed.update(dict.fromkeys(batch.changes.keys() - batch.stale.keys(), latest.time))
        return latest

    def _ask_all(self, deadline: float) -> dict[Probe, Readings | NoData]:
        def ask(probe: Probe) -> Readings | NoData:
            try:
                return readings.read(self._prometheus, probe, deadline)
            except NoData as missing:
                return missing

        with ThreadPoolExecutor(_QUERIES_AT_ONCE) as pool:
            answers = dict(zip(self._probes, pool.map(ask, self._probes), strict=True))
        problems = [
            Problem(
                Reason.INVALID_FILE,
                f"component {quoted(p.component)}: {answer}",
                p.component,
                *p.place,
            )
            for p, answer in answers.items()
            if isinstance(answer, BadQuery)
        ]
        # A typing error is best told at once; a feed that is under way carries on with the rest.
        if problems and not self._last_fed:
            raise Refusal(problems)
        return answers


class _Batch:
    """One round's changes, as they are gathered."""

    def __init__(self, outlet: Outlet, seconds: float) -> None:
        self._components = outlet.components
        self._seconds = seconds
        remembered = outlet.record.fed if outlet.record else []
        self._priors = {each.name: each.prior for each in remembered}
        self._fed_before: defaultdict[str, list[str]] = defaultdict(list)
        for each in remembered:
            self._fed_before[each.query].append(each.name)
        self._claimed: set[tuple[str, bool]] = set()
        self.round = Round(outlet.model, now())
        self.changes: defaultdict[str, list[Change]] = defaultdict(list)
        self.stale: dict[str, str] = {}
        self.fed: list[FedComponent] = []

    def add(self, probe: Probe, answer: Readings | NoData) -> None:
        found = {} if isinstance(answer, NoData) else answer
        names = self._covered(probe, found)
        if not names and not found:
            self.stale[probe.component] = str(answer or "the query matched no series")
        for name in names:
            self._remember(probe, name)
            reading = answer if isinstance(answer, NoData) else answer.get(name)
            try:
                self.changes[name] += self._changes(probe, name, reading)
            except NoData as missing:
                self.stale[name] = str(missing)

    def _covered(self, probe: Probe, found: Readings) -> list[str]:
        """The components that a probe feeds, or has fed."""
        if not probe.by_label:
            return [probe.component]
        if strangers := sorted(found.keys() - self._components.keys()):
            self.round.warnings.append(
                f"{quoted(probe.component)} gives names that the model lacks, such as {quoted(strangers[0])}"
            )
        names = {*found, *self._fed_before[probe.key]}
        return sorted(filter(self._components.__contains__, names))

    def _remember(self, probe: Probe, name: str) -> None:
        needs_memory = probe.by_label or PRIOR in (probe.absent, probe.floor)
        if needs_memory and name in self._components:
            self.fed.append(FedComponent(name=name, prior=self._prior(name), query=probe.key))

    def _prior(self, name: str) -> Expression:
        if name not in self._priors and name not in self._components:
            raise NoData("the model no longer has it")
        return self._priors.get(name) or chance_of(self._components[name])

    def _changes(self, probe: Probe, name: str, reading: Reading | NoData | None) -> list[Change]:
        if isinstance(reading, NoData):
            raise reading
        if (name, probe.sets_state) in self._claimed:
            self.changes[name].clear()
            raise NoData("two queries feed it")
        self._claimed.add((name, probe.sets_state))
        # Without traffic a ratio is 0 / 0. That is no sign of failure, but no evidence either.
        if reading is None or (probe.absent is Absent.PRIOR and math.isnan(reading.value)):
            return [self._when_absent(probe, name)]
        if probe.sets_state:
            return [self._state(probe, name, reading.value)]
        if probe.meaning is Meaning.REQUESTS:
            measured = self._counts(name, reading)
        else:
            measured = self._chance(probe, name, as_chance(reading.value))
        # A state that another query has set in this round stands.
        is_back = probe.absent is Absent.FAILED and (name, True) not in self._claimed
        return [measured, changes.set_state(name, "unknown")] if is_back else [measured]

    def _when_absent(self, probe: Probe, name: str) -> Change:
        if probe.absent is Absent.KEEP:
            raise NoData("the query matched no series")
        self.round.absent[name] = probe.absent
        if probe.absent is Absent.FAILED:
            return changes.set_state(name, "failed")
        if probe.sets_state:
            return changes.set_state(name, "unknown")
        return changes.set_chance(name, self._prior(name))

    def _state(self, probe: Probe, name: str, value: float) -> Change:
        """One that is up gets its probability back, as it may still fail."""
        if not 0 <= value < math.inf:
            raise NoData(f"the query gave {value}, not 0 or a positive number")
        is_down = (value > 0) == (probe.meaning is Meaning.IS_DOWN)
        state: changes.State = "failed" if is_down else "unknown"
        self.round.states[name] = state
        return changes.set_state(name, state)

    def _counts(self, name: str, reading: Reading) -> Change:
        if not 0 <= reading.value < math.inf:
            raise NoData(f"the query gave {reading.value} requests per second")
        requests = reading.value * self._seconds
        share = reading.failures / reading.value if reading.value else reading.failures
        failures = as_chance(share) * requests
        self.round.counts[name] = {"failures": failures, "successes": requests - failures}
        return changes.observe(name, **self.round.counts[name])

    def _chance(self, probe: Probe, name: str, value: float) -> Change:
        probability = 1.0 - value if probe.is_reliability else value
        self.round.probabilities[name] = probability
        if probe.floor is not None:
            floor = (
                self._prior(name)
                if isinstance(probe.floor, str)
                else Expression(number=probe.floor)
            )
            return changes.set_chance(name, at_least(floor, probability))
        if not probability:
            self.round.warnings.append(
                f"{quoted(probe.component)} is set to 0, as if it could never fail; give it a floor"
            )
        if probe.is_reliability:
            return changes.set_reliability(name, value)
        return changes.set_chance(name, value)
