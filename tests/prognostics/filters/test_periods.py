"""The published methods on vehicles: real state, one step a period, and every source."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

from app.prognostics.filters.gauge import Gauge, robust_mean
from app.prognostics.filters.particle_filter import Innovation, ParticleFilter
from app.prognostics.filters.periods import DRIFT, LASTING
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import BMS, CHARGES, TEST, Readings
from app.prognostics.tracker import CheckpointError, Tracker
from tests.prognostics.fade.road.vans import NEW_HOURS, YEAR, Van, codes, every, scattered, tracked

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
each_method = pytest.mark.parametrize("method", ["ai-pf", "basis-pf", "upf-pso-svr"])
VAN, PROFILE = Van(), Profile("vehicle", NEW_HOURS, cycle_source="days")


def dated(days, soh, **columns):
    days = np.array(days, float)
    return Readings(days, np.array(soh, float), NEW_HOURS + 24 * days, **columns)


@pytest.fixture
def steps(monkeypatch):
    """The observations that filters have taken in."""
    taken, update = [], ParticleFilter.update
    monkeypatch.setattr(
        ParticleFilter, "update", lambda self, each: (taken.append(each), update(self, each))[1]
    )
    return taken


def test_a_periods_mean_is_weighted_and_robust():
    values, deviations = np.array([0.9, 0.91, 0.5]), np.full(3, 0.01)
    assert robust_mean(values, deviations, 2) == pytest.approx((2.69 / 3, 0.01 / math.sqrt(3)))
    weighted = robust_mean(values[:2], np.array([0.01, 0.02]), math.inf)
    assert weighted == pytest.approx((0.902, 0.02 / math.sqrt(5)))


def test_a_gauge_learns_its_noise_from_near_and_good_days():
    gauge = Gauge()
    for day, soh, deviation in ((0, 0.9, 0), (1, 0.92, 0), (2, 0.5, 0.1), (200, 0.8, 0)):
        gauge.learn_noise(day, soh, deviation)
    assert (gauge.days, gauge.noise) == (4, pytest.approx((0.01 + 0.886 * 0.02) / 2))
    gauge.learn_volatility(Innovation(0.02, 0.01))
    assert (gauge.volatility, gauge.surprised) == (pytest.approx(1 + 3 / 8), False)
    gauge.learn_volatility(Innovation(-0.04, 0.01))
    assert (gauge.volatility, gauge.surprised) == (pytest.approx(11 / 8 * 13 / 8), True)


def test_what_a_step_observes(steps):
    tracker = Tracker("ai-pf", profile=PROFILE)
    tracker.extend(dated([400, 400.1, 410, 478, 500], [0.95, 0.97, 0.96, 0.95, 0.9]))
    first, second = steps
    assert (first.soh, first.age, first.log_age_sd) == pytest.approx((0.96, 405 / YEAR, 0))
    assert first.span.noise == pytest.approx(0.005 / math.sqrt(2))
    years, turned = 73 / YEAR, 2 * math.pi * 78 / YEAR
    assert second.span[:2] == pytest.approx((5 / YEAR, 78 / YEAR))
    seen = [1, math.cos(turned), math.sin(turned), 1, 1]
    assert second.loadings[[0, 3, 4, LASTING, DRIFT]] == pytest.approx(seen)
    assert second.decay[DRIFT] == pytest.approx(math.exp(-years / 0.3))
    lasting, drift = second.error_variance[[LASTING, DRIFT]]
    expected = 0.014**2 * years / (0.005**2 * (1 - math.exp(-2 * years / 0.3)))
    assert lasting / drift == pytest.approx(expected)
    assert not second.error_variance[[LASTING + TEST, DRIFT + TEST]].any()
    assert (first.jumps_into, second.jumps_into) == (LASTING, None)


def test_an_odometer_gives_a_vague_age(steps):
    tracker = Tracker("ai-pf")
    tracker.extend(Readings(np.ones(1), np.array([0.9]), odometer_km=np.array([55 * 2 * YEAR])))
    tracker.predict()
    assert steps[0][-2:] == pytest.approx((2, 0.5))


@each_method
def test_after_a_restart_one_more_period_is_one_more_step(method, steps):
    days = np.arange(100.0, 500, 10)
    readings = dated(days, scattered(VAN.soh(days)))
    before, after = Tracker(method, profile=PROFILE), Tracker(method, profile=PROFILE)
    before.extend(readings[:36])
    assert before.filter_state().updates == 12
    steps.clear()
    after.restore(before.dumps())
    after.extend(readings[36:39])
    assert len(steps) == 1
    assert after.filter_state().updates == 13
    assert len(steps) == 2  # The open period, on a copy.
    with pytest.raises(CheckpointError):
        Tracker(method, profile=Profile("vehicle", NEW_HOURS - 24)).restore(before.dumps())


@each_method
def test_one_reading_is_enough_and_owes_nothing_to_auto(method, monkeypatch):
    monkeypatch.setattr("app.prognostics.methods.auto.Auto.project", Mock(side_effect=Exception))
    tracker = tracked(np.array([900.0]), np.array([0.93]), method)
    estimate, lower, upper = tracker.predict().soh(0.9)
    assert estimate == pytest.approx(0.93, abs=0.006)
    assert 0.015 < upper - lower < 0.06
    assert tracker.filter_state().updates == 1


@each_method
def test_the_state_finds_the_curve_and_the_season(method):
    days = every(5, 5)
    season = 0.01 * np.cos(2 * np.pi * (days - 1) / YEAR)
    tracker = tracked(days, scattered(VAN.soh(days) + season, 0.003), method)
    found, prediction = tracker.filter_state().parameters, tracker.predict()
    assert found["soh"].estimate == pytest.approx(VAN.soh(days[-1]), abs=0.004)
    assert found["season_cosine"].lower < 0.01 < found["season_cosine"].upper + 0.001
    assert found["season_sine"].estimate == pytest.approx(0, abs=0.002)
    assert found["age_years"].estimate == pytest.approx(5, abs=0.05)
    band = prediction.trajectory(3 * YEAR, 0.9)
    assert band.estimate[-1] == pytest.approx(VAN.soh(days[-1] + 3 * YEAR), abs=0.01)
    middle = np.interp(days[-1] + YEAR * np.array([0.5, 1]), band.cycles, sum(band[2:]) / 2)
    true = VAN.soh(days[-1] + YEAR * np.array([0.5, 1]))
    assert middle - true == pytest.approx([-0.01, 0.01], abs=0.005)


def mixed(*streams):
    rows = sorted(
        (day, source, soh) for source, *pair in streams for day, soh in zip(*pair, strict=True)
    )
    days, sources, soh = np.transpose(rows)
    return dated(days, soh, source=sources)


@each_method
def test_tests_and_charges_outrank_a_flattering_or_stuck_bms(method):
    days, yearly = every(10, 4.1), every(365, 4.1, start=365)
    flattering, stuck = (BMS, days, (1 + VAN.soh(days)) / 2), (BMS, days, 0.6 + 0 * days)
    tests, charges = (
        (TEST, yearly, VAN.soh(yearly)),
        (CHARGES, days, scattered(VAN.soh(days), 0.02)),
    )
    for streams in ((flattering, tests), (stuck, charges)):
        tracker = Tracker(method, profile=PROFILE)
        tracker.extend(mixed(*streams))
        assert tracker.predict().soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]), abs=0.013)


@each_method
def test_a_stray_reading_is_ignored_and_a_second_believed(method):
    days = every(31, 2.1)
    for count, screening, drop in ((1, True, 0), (2, True, 0.2), (1, False, 0.2)):
        soh, tracker = VAN.soh(days), Tracker(method, profile=PROFILE, screening=screening)
        tracker.extend(dated(days, soh - 0.2 * (days >= days[-count])))
        assert tracker.predict().soh(0.9).estimate == pytest.approx(soh[-1] - drop, abs=0.012)


def test_without_a_rating_the_loss_before_the_first_reading_is_inferred():
    days = every(10, 5, start=4 * YEAR)
    soh = VAN.soh(days) / VAN.soh(days[0])
    found = tracked(days, soh, "ai-pf", profile={"anchored": False}).predict().soh(0.9)
    assert found.lower < VAN.soh(days[-1]) < found.upper < 0.98


def test_a_cells_options_are_named_as_unused():
    for options, expected in (({"eta": 0.997}, True), ({"particles": 50}, False)):
        tracker = Tracker("ai-pf", options, profile=PROFILE)
        tracker.extend(dated([400], [0.95]))
        assert ("cell_options" in codes(tracker.predict())) == expected
