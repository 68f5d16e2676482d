"""A change of duty, on a straight forecast whose answers can be worked out by hand."""

import math

import numpy as np
import pytest

from app.prognostics.fade.what_if import DutyChange, Response, Sensitivity
from app.prognostics.results.quantiles import SCORES, SohQuantiles

DAYS = np.append(0.0, np.geomspace(3, 36525, 95))
CERTAIN = SohQuantiles(DAYS, np.tile(0.95 - 1e-5 * DAYS, (len(SCORES), 1)))
"""Loses a point in 1,000 days."""
WARMER = DutyChange({"temperature_c": 30})


def doubling(deviation=0.0, stated=True):
    """Ages twice as fast for each 10 degrees above its 20."""
    return Sensitivity({"temperature_c": Response(20, stated, math.log(2), deviation, 0, 40)})


def days_to(soh, fan):
    return fan.passage(soh, [0.05, 0.5, 0.95])


@pytest.mark.parametrize(
    ("celsius", "after", "days"),
    [(30, 0, 2500), (10, 0, 10_000), (30, 1000, 3000), (30, -500, 2500), (30, 9000, 5000)],
)
def test_time_runs_faster_from_the_change_on(celsius, after, days):
    fan = doubling().quantiles(CERTAIN, DutyChange({"temperature_c": celsius}, after))
    assert days_to(0.9, fan) == pytest.approx([days] * 3)


def test_the_interval_holds_the_uncertainty_of_the_sensitivity():
    fan = doubling(deviation=0.2).quantiles(CERTAIN, WARMER)
    assert days_to(0.9, fan) == pytest.approx(2500 * np.exp([-0.329, 0, 0.329]), rel=0.003)


def test_no_health_comes_back_however_unsure_the_sensitivity():
    spread = SohQuantiles(DAYS, 0.95 - 1e-5 * DAYS * np.exp(-SCORES[:, None]))
    assert doubling(deviation=2).quantiles(spread, WARMER).soh.max() <= 0.95


def test_the_present_duty_changes_nothing():
    assert doubling(0.2).quantiles(CERTAIN, DutyChange({"temperature_c": 20})) is CERTAIN


def test_distance_follows_the_change():
    van = Sensitivity({"km_per_day": Response(55, True, 1, 0, 0, 250)})
    twice = DutyChange({"km_per_day": 110}, after=100)
    assert van.driven([50, 100, 300], twice).tolist() == [50, 100, 500]
    assert van.driven([300], WARMER).tolist() == [300]
    assert van.log_factor(twice) == pytest.approx((math.log(0.7 + 0.3 * 2), 0))


def test_what_is_extrapolated_or_assumed_is_said():
    def codes(sensitivity, **duty):
        return [each.code for each in sensitivity.warnings(DutyChange(duty))]

    assert codes(doubling(), temperature_c=40) == []
    assert codes(doubling(), temperature_c=41) == ["duty_beyond_evidence"]
    assert codes(doubling(), charge_limit=0.8) == ["duty_beyond_evidence"]
    assert codes(doubling(stated=False), temperature_c=30) == ["duty_assumed"]
    assert doubling(stated=False).log_factor(WARMER)[1] == pytest.approx(math.log(2) / 2)


@pytest.mark.parametrize(
    ("duty", "cause"),
    [
        ({"colour": 1}, "`colour` is no duty"),
        ({"charge_limit": 80}, "from 0.1 to 1, not 80"),
        ({"km_per_day": math.nan}, "not nan"),
    ],
)
def test_an_impossible_change_is_refused(duty, cause):
    with pytest.raises(ValueError, match=cause):
        DutyChange(duty)


def test_a_stored_sensitivity_is_the_same():
    assert Sensitivity.loads(doubling(0.2).dumps()) == doubling(0.2)
