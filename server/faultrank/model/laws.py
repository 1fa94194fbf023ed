"""Failure laws. Rates are per hour and times in hours; each gives P(failed) and P(working)."""

import math
from functools import lru_cache

Probabilities = tuple[float, float]
"""P(failed) and P(working), kept apart because either may be too small to recover by subtraction."""

_States = tuple[float, float, float]
"""The probabilities of working, of being failed unnoticed, and of being in repair."""
_PURE: tuple[_States, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_MOST_PHASES = 1_000


def require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _from_hazard(hazard: float) -> Probabilities:
    return -math.expm1(-hazard), math.exp(-hazard)


def exponential(rate: float, time: float) -> Probabilities:
    require(rate >= 0 and time >= 0, "its rate and time must not be negative")
    return _from_hazard(rate * time)


def glm(on_demand: float, rate: float, repair_rate: float, time: float) -> Probabilities:
    """A repairable component that is failed at the start with probability `on_demand`."""
    require(0 <= on_demand <= 1, "its probability on demand must be from 0 to 1")
    require(min(rate, repair_rate, time) >= 0, "its rates and time must not be negative")
    total = rate + repair_rate
    mixed, fresh = _from_hazard(total * time)
    failed, working = (rate / total, repair_rate / total) if total else (0.0, 0.0)
    return min(on_demand * fresh + failed * mixed, 1.0), (1 - on_demand) * fresh + working * mixed


def erlang(rate: float, phases: float, time: float) -> Probabilities:
    """It fails after `phases` steps, each taken at `rate`."""
    require(rate >= 0 and time >= 0, "its rate and time must not be negative")
    is_count = 1 <= phases <= _MOST_PHASES and phases == int(phases)
    require(is_count, f"its phases must be a whole number from 1 to {_MOST_PHASES:,}")
    expected = rate * time
    if expected in (0, math.inf):
        return _from_hazard(expected)

    def chance_of(counts: range) -> float:
        logs = (count * math.log(expected) - expected - math.lgamma(count + 1) for count in counts)
        return math.fsum(map(math.exp, logs))

    # The smaller tail is summed, so that it keeps its digits.
    if expected >= phases:
        works = chance_of(range(int(phases)))
        return 1.0 - works, works
    fails = chance_of(range(int(phases), int(phases + 12 * math.sqrt(phases) + 30)))
    return fails, 1.0 - fails


def weibull(scale: float, shape: float, start: float, time: float) -> Probabilities:
    require(scale > 0 and shape > 0, "its scale and shape must be above 0")
    require(start >= 0 and time >= 0, "its start and time must not be negative")
    try:
        return _from_hazard((max(time - start, 0.0) / scale) ** shape)
    except OverflowError:
        return 1.0, 0.0


def periodic_test(*arguments: float) -> Probabilities:
    """Open-PSA's three forms. A bad restart follows a repair only, as in SCRAM."""
    require(min(arguments) >= 0, "none of its arguments may be negative")
    if len(arguments) == 11:
        return _tested(*arguments)
    if len(arguments) == 5:
        rate, repair_rate, interval, first, time = arguments
        return _tested(rate, rate, repair_rate, interval, first, 0, 0, 1, 1, 0, time)
    require(len(arguments) == 4, "it takes 4, 5 or 11 arguments")
    rate, interval, first, time = arguments
    require(interval > 0, "its interval must be above 0")
    return exponential(rate, time if time <= first else (time - first) % interval or interval)


def _tested(
    rate: float,
    test_rate: float,
    repair_rate: float,
    interval: float,
    first: float,
    test_failure: float,
    duration: float,
    available: float,
    coverage: float,
    bad_restart: float,
    time: float,
) -> Probabilities:
    require(duration <= interval > 0, "its interval must be above 0, and no shorter than the test")
    require(max(test_failure, coverage, bad_restart) <= 1, "its probabilities must be at most 1")
    if time <= first:
        return exponential(rate, time)

    def run(states: _States, hours: float) -> _States:
        working, unnoticed, repairing = states
        fails, lasts = _from_hazard(rate * hours)
        repaired, still = _from_hazard(repair_rate * hours)
        gap = abs(repair_rate - rate) * hours
        overlap = max(lasts, still) * (-math.expm1(-gap) / gap if gap else 1.0)
        back = (1 - bad_restart) * repair_rate * hours * overlap
        lost = working * fails + repairing * max(repaired - back, 0.0)
        return working * lasts + repairing * back, unnoticed + lost, repairing * still

    def under_test(states: _States, hours: float) -> tuple[float, float, _States]:
        """Of those tested, the working and the failed; then those in repair, who are not tested."""
        fails, lasts = _from_hazard(test_rate * hours)
        working, unnoticed, repairing = states
        failed = unnoticed + working * (test_failure + (1 - test_failure) * fails)
        return working * (1 - test_failure) * lasts, failed, run((0.0, 0.0, repairing), hours)

    def through_test(states: _States, hours: float) -> _States:
        working, failed, untested = under_test(states, duration)
        repaired, failed_again, repairing = untested
        after = (
            repaired + working,
            failed_again + failed * (1 - coverage),
            repairing + failed * coverage,
        )
        return run(after, hours - duration)

    periods, into = divmod(time - first, interval)
    states = _repeated(
        run(_PURE[0], first), tuple(through_test(s, interval) for s in _PURE), int(periods)
    )
    if into > duration:
        working, unnoticed, repairing = through_test(states, into)
        return min(unnoticed + repairing, 1.0), working
    working, failed, untested = under_test(states, into)
    repaired, failed_again, repairing = untested
    down = failed + failed_again + repairing + (0.0 if available else working)
    return min(down, 1.0), repaired + (working if available else 0.0)


@lru_cache(maxsize=1024)
def _repeated(states: _States, step: tuple[_States, ...], times: int) -> _States:
    """Cached, as a mean over the mission asks many times within each period."""

    def after(start: _States, rows: tuple[_States, ...]) -> _States:
        a, b, c = (sum(start[i] * rows[i][j] for i in range(3)) for j in range(3))
        return a / (a + b + c), b / (a + b + c), c / (a + b + c)

    while times:
        if times % 2:
            states = after(states, step)
        step = tuple(after(row, step) for row in step)
        times = times // 2
    return states
