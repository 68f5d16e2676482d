"""A vehicle's forecast rests on years and distance, whatever its gateway calls a cycle."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from app.prognostics.fade.siblings import Siblings
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import Readings
from app.prognostics.methods import METHODS
from app.prognostics.tracker import Tracker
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
VAN = Van()


@settings(max_examples=25, derandomize=True, phases=[Phase.generate], deadline=None, database=None)
@given(
    van=st.builds(Van, st.floats(0.02, 0.07), st.floats(0.5, 1), st.floats(20, 200)),
    years=st.floats(0.7, 3),
    unit=st.floats(0.01, 500),
    repeats=st.integers(2, 4),
    rounded=st.booleans(),
    method=st.sampled_from(["auto", "auto", *METHODS]),
)
def test_axis_unit_and_repeats_leave_the_end_date_alone(van, years, unit, repeats, rounded, method):
    days = every(9, years)
    soh = van.soh(days).round(2) if rounded else scattered(van.soh(days))
    often = (days[:, None] + np.arange(repeats) * 4 / 1440).ravel()
    km, use = van.km_per_day * days, {"km_per_day": van.km_per_day}
    by_days, *others = (
        end_days(tracker.predict(), 0.7)[0]
        for tracker in (
            tracked(days, soh, method, **use),
            tracked(days, soh, method, cycles=unit * days, **use),
            tracked(
                days, soh, method, cycles=km / unit, profile={"cycle_source": "odometer"}, **use
            ),
            tracked(often, soh.repeat(repeats), method, cycles=np.arange(len(often)) * 1.0, **use),
        )
    )
    assert others == pytest.approx([by_days] * 3, rel=0.02)


def test_intervals_hold_nine_vans_in_ten():
    """With enough forecasts to tell 90% from 80%."""
    rng, lives, readings = np.random.default_rng(1), [], []
    for seed in range(120):
        van = Van(0.035 * rng.lognormal(0, 0.4), rng.uniform(0.45, 0.9))
        days, seen = every(15, 5), int(rng.integers(20, 70))
        soh = scattered(van.soh(days), rng.uniform(0.005, 0.02), seed)
        prediction = tracked(days[:seen], soh[:seen]).predict()
        _, early, late = end_days(prediction, 0.7)
        lives.append(early < van.life(0.7) < late)
        band = prediction.trajectory(YEAR, 0.9)
        ahead = slice(seen, seen + 24)
        lower, upper = (np.interp(days[ahead], band.cycles, edge) for edge in band[2:])
        readings.append(np.mean((lower < soh[ahead]) & (soh[ahead] < upper)))
    assert np.mean(lives) >= 0.87
    assert 0.88 <= np.mean(readings) <= 0.97


@pytest.mark.parametrize("method", METHODS)
def test_one_days_log_gives_a_wide_forecast_of_years(method):
    hours = NEW_HOURS + np.arange(243) / 600
    tracker = Tracker(method, origin=0.0, profile=Profile(cycle_source="days"))
    tracker.extend(Readings(np.arange(243) / 14400, np.full(243, 0.91), hours, 67_700 + hours % 1))
    prediction = tracker.predict()
    estimate, lower, upper = np.array(prediction.rul(0.8, 0.9), float) / YEAR
    assert lower > 1
    assert 4 < estimate < 15
    assert upper > 3 * lower
    assert prediction.soh(0.9).estimate == pytest.approx(0.91, abs=0.007)
    assert {"age_inferred", "few_readings"} <= codes(prediction)


def test_one_reading_is_enough_only_where_age_or_distance_is_known():
    day, soh = np.array([900.0]), np.array([0.93])
    aged = tracked(day, soh, km_per_day=None).predict()
    assert "age_inferred" not in codes(aged)
    assert end_days(aged)[1] < Van(0.07 / (900 / YEAR) ** 0.65).life() < end_days(aged)[2]
    assert tracked(day, soh, profile={"new_hours": None}).predict()
    assert tracked(day, soh, km_per_day=None, profile={"new_hours": None}).predict() is None


def test_a_parked_van_goes_on_ageing():
    days = every(7, 3)
    km, soh = 70 * np.minimum(days, 400), scattered(VAN.soh(days))
    tracker = Tracker("auto", profile=Profile(new_hours=NEW_HOURS, cycle_source="odometer"))
    tracker.extend(Readings(km / 300, soh, NEW_HOURS + 24 * days, km))
    prediction = tracker.predict()
    assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]), abs=0.005)
    assert end_days(prediction)[0] == pytest.approx(VAN.life(), rel=0.35)


def test_throughput_stands_in_for_an_odometer():
    day, soh = np.array([30.0]), np.array([1.0])
    light, heavy = (
        tracked(day, soh, km_per_day=None, full_cycles=np.array([cycles])).predict()
        for cycles in (3.0, 30.0)
    )
    assert end_days(heavy)[0] < 0.6 * end_days(light)[0]
    assert np.isnan(heavy.pace.km)


def test_a_bad_pack_and_a_late_knee_are_followed():
    days, bad = every(7, 1.5), Van(0.1, 0.95)
    estimate, lower, upper = end_days(tracked(days, scattered(bad.soh(days))).predict())
    assert lower < bad.life() < upper
    assert estimate == pytest.approx(bad.life(), rel=0.2)

    def kneeing(days):
        return VAN.soh(days) - 0.02 * np.maximum(days / YEAR - 4, 0) ** 2

    days = every(7, 5.6)
    prediction = tracked(days, scattered(kneeing(days))).predict()
    assert "accelerating_fade" in codes(prediction)
    assert prediction.soh(0.9).estimate == pytest.approx(kneeing(days[-1]), abs=0.01)
    assert end_days(prediction)[1] < np.argmax(kneeing(np.arange(4000)) < 0.8)


@pytest.mark.parametrize("scale", [0.86, 1.1])
def test_a_wrong_rating_is_no_rate_of_fade(scale):
    days = every(7, 1.5)
    right, wrong = (tracked(days, each * scattered(VAN.soh(days))).predict() for each in (1, scale))
    assert wrong.fade_rate == pytest.approx(right.fade_rate, rel=0.4)
    assert wrong.soh(0.9).estimate == pytest.approx(scale * VAN.soh(days[-1]), abs=0.01)


def test_siblings_teach_their_shape_whatever_their_axis():
    def van(power, years, seed, **axis):
        days = every(10, years)
        return tracked(days, scattered(Van(0.03, power).soh(days), seed=seed), **axis)

    young = van(1, 1, 99)
    by_day = [van(1, 3 + seed, seed).curve() for seed in range(5)]
    counted = [van(1, 3 + s, s, cycles=every(10, 3 + s) / 7).curve() for s in range(5)]
    taught = end_days(young.predict(Siblings.among(by_day)))
    life = Van(0.03, 1).life()
    assert abs(taught[0] / life - 1) < 0.15 < abs(end_days(young.predict())[0] / life - 1)
    assert end_days(young.predict(Siblings.among(counted))) == pytest.approx(taught, rel=1e-6)


def test_cells_are_no_siblings_of_a_vehicle():
    cell, days = Tracker("auto"), every(7, 1)
    cell.extend(Readings(np.arange(1.0, 200), 1 - np.arange(1.0, 200) / 700))
    van = tracked(days, scattered(VAN.soh(days)))
    among_cells = van.predict(Siblings.among([cell.curve()]))
    assert among_cells.basis == (0, None)
    assert among_cells.rul(0.8, 0.9) == van.predict().rul(0.8, 0.9)


@pytest.mark.parametrize("method", METHODS)
def test_remaining_life_keeps_an_upper_bound_while_health_straddles_the_threshold(method):
    days = every(30, 4)
    prediction = tracked(days, scattered(VAN.soh(days)), method).predict()
    estimate, _, upper = prediction.soh(0.9)
    threshold = (estimate + upper) / 2
    assert prediction.is_worn_out(threshold)
    assert prediction.rul(threshold, 0.9)[:2] == (0, 0)
    assert prediction.rul(threshold, 0.9).upper > 10
    assert prediction.rul(upper + 0.001, 0.9) == (0, 0, 0)


@pytest.mark.parametrize("method", METHODS)
def test_batching_and_restarts_change_nothing_and_state_stays_small(method):
    days = np.sort(np.random.default_rng(0).uniform(1, 3 * YEAR, 400))
    km = np.where(np.arange(400) % 3 == 1, 70 * days, np.nan)
    readings = Readings(days, scattered(VAN.soh(days)), NEW_HOURS + 24 * days, km, days % 20)
    whole, tracker = Tracker(method), Tracker(method)
    whole.extend(readings)
    for start in range(0, 400, 7):
        blob, tracker = tracker.dumps(), Tracker(method)
        tracker.restore(blob)
        tracker.extend(readings[start : start + 7])
        if start in (7, 210):
            tracker.predict()
    np.testing.assert_array_equal(tracker.predict().fan.soh, whole.predict().fan.soh)
    assert method != "auto" or len(whole.dumps()) < 10_000


maybe = st.just(np.nan)


@settings(max_examples=80, derandomize=True, phases=[Phase.generate], deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 1e6) | st.integers(0, 30).map(float),
            st.floats(0, 2.5) | st.sampled_from([0.0, 0.9, 1.0]),
            maybe | st.floats(0, 9e5),
            maybe | st.floats(0, 5e6),
            maybe | st.floats(-60, 90),
            maybe | st.floats(0, 1e4),
            maybe | st.floats(0, 1),
        ),
        min_size=4,
        max_size=14,
        unique_by=lambda reading: reading[0],
    ),
    st.none() | st.floats(0, 9e5),
    st.sampled_from(["reported", "days", "odometer", "throughput"]),
    st.sampled_from(list(METHODS)),
)
def test_any_readings_give_a_vehicle_a_well_formed_forecast(rows, new_hours, source, method):
    tracker = Tracker(method, profile=Profile("vehicle", new_hours, cycle_source=source))
    tracker.extend(Readings(*np.array(sorted(rows)).T))
    prediction = tracker.predict(Siblings.among([tracker.curve()]))
    assert np.isfinite(prediction.fan.soh).all()
    assert (np.diff(prediction.fan.ahead) > 0).all()
    assert (np.diff(prediction.fan.soh, axis=0) >= -1e-12).all()
    assert np.isfinite(prediction.trajectory(prediction.default_horizon(0.8), 0.9)).all()
    assert np.isfinite([*prediction.past()[1], prediction.fade_rate]).all()
    assert all(caution.message for caution in prediction.cautions(0.8))
