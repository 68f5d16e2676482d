"""Duty and type in a vehicle's forecast, on simulated vans."""

import math

import numpy as np
import pytest

from app.prognostics.analysis.attribution import attribute
from app.prognostics.analysis.peers import compare_with_type, type_band
from app.prognostics.fade.prior import PackType
from app.prognostics.fade.siblings import NO_SIBLINGS, Siblings
from app.prognostics.fade.stress import log_stress, possible
from app.prognostics.fade.what_if import DutyChange, sensitivity_of
from app.prognostics.inputs.profile import Profile
from app.prognostics.methods.unread import predict_unread
from tests.prognostics.fade.road.vans import (
    NEW_HOURS,
    YEAR,
    Van,
    codes,
    end_days,
    every,
    scattered,
    tracked,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DAYS = every(14, 3)
LEAF, TESLA = PackType("lmo", "none"), PackType("nca", "liquid")


def van_at(celsius, per_degree=0.05, **profile):
    """Its time runs `per_degree` faster for each degree above 18."""
    soh = Van().soh(DAYS * math.exp(per_degree * (celsius - 18)))
    warmth = np.full(len(DAYS), float(celsius))
    return tracked(DAYS, scattered(soh, 0.002, celsius), temperature_c=warmth, profile=profile)


def climates(per_degree):
    return Siblings.among([van_at(each, per_degree).curve() for each in range(6, 32, 2)])


def test_stress_by_hand():
    duty = {"temperature_c": 28, "km_per_day": 110, "charge_limit": 1, "fast_charge_share": 0.6}
    assert log_stress(duty) == pytest.approx(0.5 + math.log(1.3) + 0.17 + 0.3)
    assert log_stress({"depot": 4}) == 0


def test_a_share_may_be_a_percentage_and_what_cannot_be_is_ignored():
    duty = {"charge_limit": 80, "fast_charge_share": 1, "km_per_day": -1, "temperature_c": 300}
    assert possible(duty) == {"charge_limit": 0.8, "fast_charge_share": 1}


def test_the_past_counts_as_it_was_reported():
    days = every(7, 4)
    moved = tracked(days, Van().soh(days), km_per_day=55, temperature_c=18 + 10.0 * (days > 730))
    observed = moved.evidence().observed
    assert observed.exposure[-1] == pytest.approx(730 + math.exp(0.5) * (days[-1] - 730), rel=0.02)
    assert observed.pace == pytest.approx(math.exp(0.5), rel=0.05)


@pytest.mark.parametrize(
    ("duty", "factor"),
    [
        ({"temperature_c": 28}, math.exp(0.5)),
        ({"km_per_day": 300}, (0.7 + 18 / 11) / (0.7 + 21 / 55)),
    ],
)
def test_a_setting_that_overrules_the_readings_is_the_duty_from_now_on(duty, factor):
    usual, harder = (end_days(van_at(18, duty=each).predict())[0] for each in ({}, duty))
    assert (usual - DAYS[-1]) / (harder - DAYS[-1]) == pytest.approx(factor, rel=0.03)


@pytest.mark.parametrize("per_degree", [0.02, 0.09])
def test_a_fleet_teaches_its_sensitivity_and_attribution_agrees(per_degree):
    siblings, hot = climates(per_degree), van_at(28, per_degree)
    sensitivity = sensitivity_of(hot.evidence(), hot.duty, siblings)
    response = sensitivity.responses["temperature_c"]
    assert response.sensitivity == pytest.approx(10 * per_degree, abs=0.06)
    assert response.deviation < 0.1

    found = attribute(hot.curve(), 0.001, siblings.sample)
    heat = next(part for part in found.parts if part.name == "temperature_c")
    slower, _ = sensitivity.log_factor(DutyChange({"temperature_c": heat.typical}))
    saved = found.fade * (1 - math.exp(Van().power * slower))
    assert heat.fade.estimate == pytest.approx(saved, rel=0.25)


def test_a_duty_that_does_not_matter_takes_nothing_from_the_siblings():
    def end(with_duty):
        vans = [van_at(each, 0.0, duty={"bay": each % 5} if with_duty else {}) for each in range(9)]
        return end_days(vans[0].predict(Siblings.among([van.curve() for van in vans[1:]])))

    assert end(with_duty=True) == pytest.approx(end(with_duty=False), rel=0.05)


def test_types_lie_where_their_surveys_do():
    """Leafs have lost about 13 points at 3.4 years, and Teslas 6 to 8."""
    leaf, tesla, untyped = (
        type_band(each, np.array([3.4 * YEAR])) for each in (LEAF, TESLA, PackType())
    )
    assert leaf.estimate[0] == pytest.approx(0.87, abs=0.015)
    assert tesla.estimate[0] == pytest.approx(0.93, abs=0.012)
    assert tesla.upper - tesla.lower < 0.8 * (untyped.upper - untyped.lower)
    assert type_band(PackType("nmc", "air"), np.array([3.4 * YEAR])) == untyped


def test_one_health_is_good_for_a_leaf_and_poor_for_a_tesla():
    soh = Van(first_year_loss=0.045).soh(DAYS)
    leaf, tesla = (
        compare_with_type(tracked(DAYS, soh, profile=each._asdict()).evidence())
        for each in (LEAF, TESLA)
    )
    assert tesla.healthier_than < 0.3 < 0.6 < leaf.healthier_than


def test_a_vehicle_with_no_readings_gets_its_fleets_forecast_or_its_types():
    now = NEW_HOURS + 24 * 2 * YEAR
    profile = Profile(new_hours=NEW_HOURS, duty={"temperature_c": 28, "km_per_day": 70})
    in_fleet = predict_unread(profile, now, climates(0.05))
    assert in_fleet.soh(0.9).estimate == pytest.approx(
        Van().soh(2 * YEAR * math.exp(0.5)), abs=0.005
    )
    assert "no_readings" in codes(in_fleet)

    leaf = predict_unread(Profile(new_hours=NEW_HOURS, **LEAF._asdict()), now, NO_SIBLINGS)
    band = type_band(LEAF, np.array([2 * YEAR]))
    assert leaf.soh(0.9) == pytest.approx(np.ravel(band[1:]))
    for unknown in (Profile(), Profile(new_hours=now + 1), Profile("cell", NEW_HOURS)):
        assert predict_unread(unknown, now, NO_SIBLINGS) is None


def test_the_lower_edge_after_a_knee_is_a_curve_that_a_pack_could_follow():
    days = every(7, 3)
    soh = Van().soh(days) - 0.08 * np.maximum(3 * days / days[-1] - 2, 0) ** 2
    fan = tracked(days, scattered(soh, 0.002).round(2)).predict().fan
    lower, median = (
        np.interp(30 * np.arange(13), fan.ahead, row) for row in fan.curves([0.05, 0.5])
    )
    assert np.diff(lower).min() > 4 * np.diff(median).min()
