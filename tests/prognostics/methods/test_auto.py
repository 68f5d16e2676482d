"""`auto` on simulated fleets, whose true lives are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.prognostics.fade.siblings import DEEPEST_SIZE, SAMPLE_SIZE, FadeCurve, Siblings
from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def kneeing(progress):
    return 1 - 0.04 * progress - 0.16 * progress**8


def straight(progress):
    return 1 - 0.2 * progress


def tracked(life, seen, shape=kneeing, noise=0.001, seed=0, step=2):
    """A battery that reaches SOH 0.8 at cycle `life`, seen for the share `seen` of that."""
    cycles = np.arange(1.0, seen * life, step)
    scatter = noise * np.random.default_rng([seed, int(life)]).standard_normal(len(cycles))
    tracker = Tracker("auto")
    tracker.extend(Readings(cycles, np.maximum(shape(cycles / life) + scatter, 0)))
    return tracker


def curves(lives, seen=1.05, **options):
    return [tracked(life, seen, **options).curve() for life in lives]


def forecast_life(tracker, fleet):
    prediction = tracker.predict(Siblings.among(fleet))
    return [prediction.cycle + cycles for cycles in prediction.rul(0.8, 0.9)]


def codes(tracker, fleet):
    return {caution.code for caution in tracker.predict(Siblings.among(fleet)).cautions(0.8)}


@pytest.fixture(scope="module")
def veterans():
    return curves(np.linspace(430, 570, 12))


def test_siblings_announce_a_knee_that_the_history_does_not(veterans):
    young = tracked(505, 0.3)
    estimate, lower, upper = forecast_life(young, veterans)
    _, lone_lower, lone_upper = forecast_life(young, [])
    assert estimate == pytest.approx(505, rel=0.08)
    assert lower < 505 < upper
    assert upper - lower < (lone_upper - lone_lower) / 3
    assert codes(young, veterans) == set()


def test_more_siblings_narrow_the_interval(veterans):
    young = tracked(505, 0.3)
    (_, *few), (_, *many) = (forecast_life(young, fleet) for fleet in (veterans[5:7], veterans))
    assert np.diff(many) < np.diff(few)


def test_siblings_in_service_are_not_taken_for_worn_out(veterans):
    in_service = curves(np.linspace(440, 560, 20), seen=0.45)
    estimate, lower, upper = forecast_life(tracked(505, 0.3), in_service + veterans[4:8])
    assert estimate == pytest.approx(505, rel=0.15)
    assert lower < 505 < upper


def test_a_few_worn_siblings_are_found_in_a_large_young_fleet(veterans):
    fleet = curves(np.linspace(400, 600, 120), seen=0.2, step=4) + veterans[4:8]
    siblings = Siblings.among(fleet)
    assert (len(siblings.sample), len(siblings.deepest)) == (SAMPLE_SIZE, DEEPEST_SIZE)
    assert forecast_life(tracked(505, 0.4), fleet)[0] == pytest.approx(505, rel=0.15)


def test_forecast_says_what_it_rests_on():
    fleet, young = curves([480, 500, 520], seen=0.8), tracked(505, 0.3)
    basis = young.predict(Siblings.among(fleet)).basis
    assert basis == (3, pytest.approx(kneeing(0.8), abs=0.005))
    assert "beyond_siblings" in codes(young, fleet)
    assert young.predict().basis == (0, None)


def test_accelerating_fade_is_announced():
    assert "accelerating_fade" in codes(tracked(500, 0.85), [])
    assert "accelerating_fade" not in codes(tracked(500, 0.85, straight), [])


@pytest.mark.parametrize("life", [100, 6000])
def test_a_battery_unlike_its_siblings_falls_back_on_its_own_evidence(veterans, life):
    odd = tracked(life, 0.6, straight, step=life / 100)
    assert "unlike_siblings" in codes(odd, veterans)
    estimate, lower, upper = forecast_life(odd, veterans)
    assert lower < life < upper
    assert estimate == pytest.approx(forecast_life(odd, [])[0], rel=0.1)


def test_a_knee_that_no_sibling_has_had_is_followed():
    def own_knee(progress):
        return 1 - 0.12 * progress - 0.08 * np.maximum((progress - 0.65) / 0.35, 0) ** 2

    fleet = curves(np.linspace(1200, 1900, 20), shape=straight, noise=0.008, step=4)
    van = tracked(920, 0.94, own_knee, noise=0.008, step=4)
    _, lower, upper = forecast_life(van, fleet)
    assert lower < 920 < upper
    assert {"accelerating_fade", "unlike_siblings"} <= codes(van, fleet)


def test_the_first_to_wear_out_do_not_write_off_the_rest_of_their_intake():
    lives = np.linspace(700, 1100, 14)
    fleet = [tracked(life, 400 / life, straight).curve() for life in lives] + curves([370, 390])
    _, lower, upper = forecast_life(tracked(905, 400 / 905, straight), fleet)
    assert lower < 905 < upper


@pytest.mark.parametrize(
    "junk",
    [
        pytest.param({"noise": 0.3}, id="noise"),
        pytest.param({"shape": lambda progress: 1 + 0 * progress, "noise": 0}, id="stuck"),
        pytest.param({"shape": lambda progress: 0 * progress, "noise": 0}, id="zeros"),
        pytest.param({"shape": lambda progress: 0.9 + progress / 2}, id="rising"),
        pytest.param({"shape": lambda at: kneeing(at) - 4 * np.maximum(at - 0.35, 0)}, id="dies"),
        pytest.param({"shape": lambda at: kneeing(np.minimum(at, 0.35))}, id="freezes"),
    ],
)
def test_one_junk_sibling_does_not_spoil_a_fleet(veterans, junk):
    young = tracked(505, 0.3)
    estimate, lower, upper = forecast_life(young, veterans)
    spoilt, *bounds = forecast_life(young, [*veterans, tracked(500, 1.0, **junk).curve()])
    assert spoilt == pytest.approx(estimate, rel=0.05)
    assert np.diff(bounds) < 1.6 * (upper - lower)


def test_a_fleet_that_has_shown_no_fade_leaves_the_upper_bound_open(veterans):
    def flat(progress):
        return 0.99 + 0 * progress

    fleet = curves(range(100, 110), shape=flat)
    assert tracked(60, 1, flat).predict(Siblings.among(fleet)).rul(0.8, 0.9).upper is None
    assert tracked(505, 0.03).predict(Siblings.among(veterans)).rul(0.8, 0.9).upper is not None


@pytest.mark.parametrize("noise", [0.0002, 0.001, 0.01])
def test_no_fade_is_read_into_a_flat_history(noise):
    _, trend = tracked(200, 1, lambda at: 0.99 + 0 * at, noise=noise).predict().past()
    assert trend == pytest.approx(0.99, abs=2 * noise)


def test_order_and_storage_of_siblings_change_nothing(veterans):
    young, stored = tracked(505, 0.3), [FadeCurve.loads(curve.dumps()) for curve in veterans]
    assert forecast_life(young, stored[::-1]) == forecast_life(young, veterans)


def test_state_stays_small_however_long_the_life():
    tracker = tracked(50_000, 1, straight, step=1)
    assert len(tracker.dumps()) + len(tracker.curve().dumps()) < 20_000


@pytest.mark.parametrize("power", [1, 0.7, 0.5])
@pytest.mark.parametrize("fleet_size", [0, 12])
def test_raw_estimates_with_no_dates_are_covered_and_not_written_off(power, fleet_size):
    rng = np.random.default_rng(3)
    lives = 2500 * rng.lognormal(0, 0.2, fleet_size + 12)
    vans = [
        tracked(life, rng.uniform(0.05, 0.3), lambda at: 1 - 0.2 * at**power, noise=0.015, step=1)
        for life in lives
    ]
    fleet = [van.curve() for van in vans[12:]]
    predictions = [van.predict(Siblings.among(fleet)) for van in vans[:12]]
    left = np.array([prediction.rul(0.8, 0.9) for prediction in predictions], float)
    ages = np.array([prediction.cycle for prediction in predictions])
    estimate, lower, upper = (ages + np.nan_to_num(left.T, nan=np.inf)) / lives[:12]
    assert np.mean((lower <= 1) & (upper >= 1)) >= 0.9
    assert np.median(estimate) > 0.8


any_readings = st.lists(
    st.tuples(st.floats(0, 1e7) | st.integers(0, 30).map(float), st.floats(0, 2)),
    min_size=4,
    max_size=16,
    unique_by=lambda reading: reading[0],
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(any_readings, min_size=2, max_size=4))
def test_any_fleet_gives_a_finite_ordered_forecast(histories):
    trackers = [Tracker("auto") for _ in histories]
    for tracker, rows in zip(trackers, histories, strict=True):
        tracker.extend(Readings(*np.array(sorted(rows)).T))
    fleet = [curve for tracker in trackers[1:] if (curve := tracker.curve())]
    fan = trackers[0].predict(Siblings.among(fleet)).fan
    assert np.isfinite(fan.soh).all()
    assert (np.diff(fan.soh, axis=0) >= -1e-12).all()


def test_siblings_that_differ_in_pace_leave_room_for_another_shape():
    """The short-lived have all met a knee. That says little of a cell that is far slower."""
    worn = curves(np.geomspace(60, 250, 8))
    in_service = [tracked(life, 300 / life, straight).curve() for life in range(700, 1500, 100)]
    _, _, upper = forecast_life(tracked(800, 300 / 800, straight), worn + in_service)
    assert upper > 0.9 * 800
