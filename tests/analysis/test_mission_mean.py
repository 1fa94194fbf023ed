import math

import numpy as np
import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.analysis.mission_mean import mission_mean
from faultrank.engine.results import Query
from faultrank.model import laws
from faultrank.model.errors import Refusal
from tests.support.checks import close
from tests.support.models import read


def mean_of(law, hours, gate="a or b", other="0"):
    model = read(f"components:\n  a: {law}\n  b: {other}\ngates:\n  top: {gate}")
    return mission_mean(Analyzer(model), hours, Query())


def area(rate, hours):
    return hours + math.expm1(-rate * hours) / rate


@pytest.mark.parametrize(("interval", "hours"), [(8760, 87_600), (730, 8000), (24.5, 2000)])
def test_across_proof_tests(interval, hours):
    periods, rest = divmod(hours, interval)
    expected = (periods * area(2e-5, interval) + area(2e-5, rest)) / hours
    found = mean_of(f"{{periodic_test: {{rate: 2e-5, interval: {interval}}}}}", hours)
    assert found.probability == close(expected, 1e-7)


def test_a_repair_that_is_over_in_minutes():
    total = 1e-3 + 4
    expected = 1e-3 / total * area(total, 2000) / 2000
    assert mean_of("{rate: 1e-3, mttr: 0.25}", 2000).probability == close(expected, 1e-6)


def test_staggered_tests_that_take_time_against_a_fine_sum():
    tested = (1e-4, 1e-4, 0.5, 500.0, 130.0, 0.01, 2.0, 0.0, 0.9, 0.0)
    times = (np.arange(24_000) + 0.5) / 20
    curve = (
        laws.periodic_test(*tested, time)[0] * laws.periodic_test(3e-4, 300, 300, time)[0]
        for time in times.tolist()
    )
    law = f"'periodic_test({', '.join(map(str, tested))}, mission_time)'"
    found = mean_of(law, 1200, "a and b", "{periodic_test: {rate: 3e-4, interval: 300}}")
    assert found.probability == close(math.fsum(curve) / len(times), 1e-5)


@pytest.mark.parametrize(
    ("probability", "sil"), [(0.2, 0), (0.05, 1), (2e-3, 2), (2e-4, 3), (1e-7, 4)]
)
def test_bands(probability, sil):
    assert mean_of(probability, 10).sil == sil


def test_too_many_tests_are_refused_at_once():
    with pytest.raises(Refusal, match="mean_points"):
        mean_of("{periodic_test: {rate: 1e-6, interval: 1e-6}}", 8760)


@pytest.mark.parametrize(
    ("condition", "hours_down"),
    [
        ("and(gt(mission_time, 1000), lt(mission_time, 1000.5))", 0.5),
        ("lt(mod(mission_time, 720), 4)", 13 * 4),
        ("lt(abs(mission_time - 1024), 24)", 48),
        ("eq(floor(mission_time / 2), 77)", 2),
    ],
)
def test_windows_of_planned_outage(condition, hours_down):
    found = mean_of(f"'ite({condition}, 1, 1e-5)'", 8760)
    assert found.probability == close((hours_down + 1e-5 * (8760 - hours_down)) / 8760, 1e-6)


def test_the_corners_give_what_whole_rankings_do(monkeypatch):
    laws = "{periodic_test: {rate: 1e-3, interval: 50, mttr: 2}}", 120, "a xor b", "{rate: 0.01}"
    quick = mean_of(*laws)
    monkeypatch.setattr("faultrank.analysis.mission_mean._MOST_AXES", 0)
    assert mean_of(*laws).probability == close(quick.probability)
