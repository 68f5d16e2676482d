"""What every forecasting method must do."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.prognostics.inputs.readings import Readings
from app.prognostics.methods import METHODS
from app.prognostics.tracker import CheckpointError, Tracker

pytestmark = [
    pytest.mark.parametrize("method", METHODS),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def fading(count=80, rate=0.001, noise=0.002, start=1.0, cycles=None):
    cycles = np.arange(1.0, count + 1) if cycles is None else np.asarray(cycles, float)
    scatter = noise * np.random.default_rng(7).standard_normal(len(cycles))
    return Readings(cycles, start - rate * (cycles - cycles[0]) + scatter)


def with_values(readings, index, soh):
    changed = readings.soh.copy()
    changed[index] = soh
    return Readings(readings.cycles, changed)


def predict(method, readings, **options):
    tracker = Tracker(method)
    tracker.extend(readings)
    return tracker.predict(**options)


def codes(prediction):
    return {caution.code for caution in prediction.cautions(0.8)}


def bounds(interval):
    values = interval.lower, interval.estimate, interval.upper
    return [np.inf if value is None else value for value in values]


def assert_well_formed(prediction):
    assert np.isfinite(prediction.fan.soh).all()
    assert np.isfinite(prediction.past()).all()
    assert np.isfinite(prediction.fade_rate)
    for wide, narrow in pairwise([0.99, 0.9, 0.5]):
        for read in (prediction.soh, lambda level: prediction.rul(0.8, level)):
            outer, inner = bounds(read(wide)), bounds(read(narrow))
            ordered = [0, outer[0], *inner, outer[2]]
            assert ordered == sorted(ordered)
        outer, inner = (prediction.trajectory(60, level) for level in (wide, narrow))
        curves = [outer.lower, inner.lower, inner.estimate, inner.upper, outer.upper]
        assert (np.diff(curves, axis=0) >= -1e-12).all()
    histogram = prediction.eol_histogram(0.8)
    assert (histogram.probabilities >= 0).all()
    assert histogram.probabilities.sum() + histogram.later == pytest.approx(1)
    assert prediction.default_horizon(0.8) >= 1


def test_batching_restarts_and_earlier_forecasts_change_nothing(method):
    readings = with_values(fading(70), 30, 0.4)
    tracker = Tracker(method)
    for index in range(len(readings)):
        blob, tracker = tracker.dumps(), Tracker(method)
        tracker.restore(blob)
        tracker.extend(readings[index : index + 1])
        if index in (5, 40):
            tracker.predict()
    np.testing.assert_array_equal(tracker.predict().fan.soh, predict(method, readings).fan.soh)


def test_foreign_or_damaged_checkpoints_are_refused(method):
    tracker = Tracker(method)
    tracker.extend(fading(10))
    blob = tracker.dumps()
    for damaged in (b"", b"junk", blob[:-9], blob[:-1] + bytes([blob[-1] ^ 1])):
        with pytest.raises(CheckpointError):
            Tracker(method).restore(damaged)
    with pytest.raises(CheckpointError):
        Tracker(method, seed=1).restore(blob)


def test_four_readings_are_needed_and_enough(method):
    for count in range(4):
        assert predict(method, fading(4)[:count]) is None
    assert_well_formed(predict(method, fading(4)))


@pytest.mark.parametrize("raw", [False, True])
def test_bounds_are_ordered_and_nest(method, raw):
    assert_well_formed(predict(method, fading(), raw=raw))


def test_calibration_only_widens_the_band(method):
    raw, full = (predict(method, fading(), raw=raw).trajectory(50, 0.9) for raw in (True, False))
    assert (full.upper - full.lower > raw.upper - raw.lower).all()


@pytest.mark.parametrize(("rate", "noise"), [(0, 0), (0, 0.003), (-0.0005, 0.001)])
def test_flat_or_rising_history_has_an_open_upper_bound(method, rate, noise):
    prediction = predict(method, fading(60, rate, noise, start=0.95))
    assert_well_formed(prediction)
    assert prediction.rul(0.8, 0.9).upper is None
    assert "no_fade_yet" in [caution.code for caution in prediction.cautions(0.8)]


@pytest.mark.parametrize(
    ("cycles", "life", "noise"),
    [
        pytest.param(np.arange(16), 25, 0.002, id="short life from cycle 0"),
        pytest.param(np.arange(0, 5000, 100), 8000, 0.001, id="check-ups"),
        pytest.param(np.arange(900, 1200, 2), 1400, 0.0002, id="first seen late"),
        pytest.param(np.r_[1:40, 160:200], 300, 0.002, id="gap"),
        pytest.param(
            np.cumsum(np.random.default_rng(1).exponential(0.7, 150)), 160, 0.003, id="efc"
        ),
    ],
)
def test_straight_fade_is_followed_on_any_cycle_axis(method, cycles, life, noise):
    rate = 0.2 / (life - cycles[0])
    prediction = predict(method, fading(rate=rate, noise=noise, cycles=cycles))
    left = life - cycles[-1]
    lower, estimate, upper = bounds(prediction.rul(0.8, 0.9))
    assert lower < left < upper
    assert estimate == pytest.approx(left, rel=0.4)
    assert prediction.soh(0.9).estimate == pytest.approx(0.8 + rate * left, abs=0.006)
    assert not codes(prediction) & {"level_step", "sudden_drop"}


@pytest.mark.parametrize("noise", [0.0002, 0.05])
def test_noise_is_learned(method, noise):
    prediction = predict(method, fading(400, 0.0002, noise))
    assert prediction.noise == pytest.approx(noise, rel=0.25)
    assert prediction.soh(0.9).estimate == pytest.approx(0.92, abs=max(noise / 2, 0.002))


@pytest.mark.parametrize(("index", "wild"), [(0, 0.3), (2, 0.0), (25, 1.9), (-1, 0.3)])
def test_one_wild_reading_does_not_move_the_estimate(method, index, wild):
    prediction = predict(method, with_values(fading(50), index, wild))
    assert prediction.soh(0.9).estimate == pytest.approx(0.951, abs=0.003)


@pytest.mark.parametrize(("step", "code"), [(0.08, "level_step"), (-0.06, "sudden_drop")])
def test_a_lasting_step_moves_the_level_and_not_the_rate(method, step, code):
    clean = fading(66)
    prediction = predict(method, with_values(clean, slice(60, None), clean.soh[60:] + step))
    assert code in codes(prediction)
    assert prediction.soh(0.9).estimate == pytest.approx(0.935 + step, abs=0.005)
    assert prediction.fade_rate == pytest.approx(0.001, rel=0.5)


def test_used_pack_is_worn_out_only_for_a_higher_threshold(method):
    prediction = predict(method, fading(40, start=0.75))
    assert prediction.is_worn_out(0.8)
    assert prediction.rul(0.8, 0.9) == (0, 0, 0)
    assert 50 < prediction.rul(0.6, 0.9).estimate < 300


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 1e6) | st.integers(0, 30).map(float),
            st.floats(0, 2) | st.sampled_from([0.0, 0.9, 2.0]),
        ),
        min_size=4,
        max_size=30,
        unique_by=lambda reading: reading[0],
    )
)
def test_any_readings_give_a_well_formed_forecast(method, rows):
    assert_well_formed(predict(method, Readings(*np.array(sorted(rows)).T)))
