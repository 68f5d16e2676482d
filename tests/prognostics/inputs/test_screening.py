"""Suspect readings and steps, as in public bug reports on similar tools."""

import numpy as np
import pytest

from app.prognostics.inputs.readings import Readings
from app.prognostics.inputs.screening import flag_outliers
from app.prognostics.tracker import Tracker


def numbered(soh):
    return Readings(np.arange(1.0, len(soh) + 1), np.asarray(soh, float))


def noisy(level, count, noise=0.002, seed=0):
    return level + noise * np.random.default_rng(seed).standard_normal(count)


def predict(soh):
    tracker = Tracker("auto")
    tracker.extend(numbered(soh))
    return tracker.predict()


def step_codes(prediction):
    return {caution.code for caution in prediction.findings} & {"level_step", "sudden_drop"}


@pytest.mark.parametrize(
    ("soh", "flagged"),
    [
        ([0.99, 0.99, 0.30, 0.99, 0.99, 0.99], [2]),
        ([0.99, 0.99, 0.30, 0.99], [2]),
        ([*noisy(0.92, 20), 1.06, *noisy(0.92, 9)], [20]),
        ([*noisy(0.92, 20), 0, 0, *noisy(0.92, 9)], [20, 21]),
        ([0.4, *noisy(0.92, 20)], [0]),
        (noisy(1.08, 30), []),
        ([1.0] * 20 + [0.99] * 20 + [0.98] * 3, []),
    ],
    ids=["dip", "dip in four", "spike", "zeros", "partial start", "above rated", "whole percents"],
)
def test_only_suspect_readings_are_flagged(soh, flagged):
    assert np.flatnonzero(flag_outliers(numbered(soh))).tolist() == flagged
    assert predict(soh).soh(0.9).estimate == pytest.approx(soh[-1], abs=0.007)


def test_a_sharp_knee_is_neither_outliers_nor_a_step():
    soh = noisy(0.98, 120, 0.0003) - 0.25 * (np.arange(120) / 120) ** 14
    assert not flag_outliers(numbered(soh)).any()
    assert not step_codes(predict(soh))


@pytest.mark.parametrize("seed", range(8))
def test_field_noise_is_not_taken_for_a_step(seed):
    draws = noisy(0, 201, 0.045, seed)
    assert not step_codes(predict(0.9 + draws[1:] + 0.3 * draws[:-1]))


def test_an_undeclared_swap_is_followed_within_five_readings():
    prediction = predict([*noisy(0.78, 40), *noisy(1.0, 5)])
    assert step_codes(prediction) == {"level_step"}
    assert prediction.soh(0.9).estimate == pytest.approx(1.0, abs=0.005)


def test_an_episode_that_ends_is_no_lasting_step_and_the_past_follows_it():
    soh = np.concatenate([noisy(0.9, 30), noisy(0.3, 20), noisy(0.94, 30)])
    prediction = predict(soh)
    assert not step_codes(prediction)
    trend = np.interp([15, 40, 65], *prediction.past())
    assert trend == pytest.approx([0.9, 0.3, 0.94], abs=0.005)
