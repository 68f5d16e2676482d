"""What gauges do to readings is not taken for what packs do."""

import numpy as np
import pytest

from app.prognostics.methods import METHODS
from tests.prognostics.fade.road.vans import (
    YEAR,
    Van,
    codes,
    end_days,
    every,
    scattered,
    tracked,
    weather,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
VAN = Van()
ALARMS = {"sudden_drop", "accelerating_fade", "level_step", "stuck_reading"}


def cold_reads_low(days):
    return scattered(VAN.soh(days) + 0.002 * (weather(days) - 12), 0.004)


GAUGES = {
    "whole percents": lambda days: VAN.soh(days).round(2),
    "whole kilowatt-hours": lambda days: (62 * VAN.soh(days)).round() / 62,
    "held for 120 days": lambda days: VAN.soh(days // 120 * 120 + 1).round(4),
    "low in winter": cold_reads_low,
}


@pytest.mark.parametrize("gauge", GAUGES)
@pytest.mark.parametrize("thermometer", [False, True])
def test_rounding_holds_and_winters_raise_no_alarm_and_move_no_forecast(gauge, thermometer):
    for years in np.arange(1.5, 3.5, 0.25):
        days = every(5, years)
        columns = {"temperature_c": weather(days)} if thermometer else {}
        prediction = tracked(days, GAUGES[gauge](days), **columns).predict()
        estimate, lower, upper = end_days(prediction)
        assert not codes(prediction) & ALARMS
        assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]), abs=0.006)
        assert lower < VAN.life() < upper
        assert estimate == pytest.approx(VAN.life(), rel=0.3)


def test_a_held_value_counts_from_when_it_was_first_seen():
    days = every(3, 1.31)
    prediction = tracked(days, GAUGES["held for 120 days"](days)).predict()
    assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]), abs=0.002)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_sees_past_a_winter(method):
    days = every(5, 2.6)
    prediction = tracked(days, cold_reads_low(days), method, temperature_c=weather(days)).predict()
    assert cold_reads_low(days)[-5:].mean() < VAN.soh(days[-1]) - 0.015
    assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]), abs=0.007)


def test_the_band_follows_the_season_and_the_estimate_does_not():
    days, seen = every(5, 4), 200
    soh = cold_reads_low(days)
    band = tracked(days[:seen], soh[:seen]).predict().trajectory(YEAR + 100, 0.9)
    estimate, lower, upper = (np.interp(days[seen:], band.cycles, row) for row in band[1:])
    assert np.mean((lower < soh[seen:]) & (soh[seen:] < upper)) > 0.88
    assert np.mean(upper - lower) < 0.04
    assert (np.diff(estimate) < 0).all()


def test_a_week_of_readings_is_hardly_more_than_one():
    def width(days):
        soh = scattered(VAN.soh(days), 0.003)
        _, lower, upper = tracked(days, soh).predict().soh(0.9)
        return upper - lower

    assert width(np.linspace(700, 707, 1000)) > 0.4 * width(np.array([707.0]))


@pytest.mark.parametrize("noise", [0.002, 0.015])
def test_a_lasting_drop_is_found_and_moves_the_level_but_not_the_rate(noise):
    days = every(4, 2 + 45 / YEAR)
    clean = scattered(VAN.soh(days), noise)
    prediction = tracked(days, clean - 0.05 * (days > 2 * YEAR)).predict()
    assert codes(prediction) & ALARMS == {"sudden_drop"}
    (step,) = prediction.steps
    assert (step.cycle, step.size) == (pytest.approx(2 * YEAR, abs=15), pytest.approx(-0.05, 0.3))
    assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]) - 0.05, abs=0.012)
    assert prediction.fade_rate == pytest.approx(tracked(days, clean).predict().fade_rate, rel=0.2)


@pytest.mark.parametrize("days_since", [20, 45, 100, 400])
def test_an_excursion_that_comes_back_is_neither_gain_nor_drop(days_since):
    days = every(2, 2 + days_since / YEAR)
    high = 0.045 * ((days > 2 * YEAR) & (days < 2 * YEAR + 30))
    prediction = tracked(days, scattered(VAN.soh(days), 0.003) + high).predict()
    assert not codes(prediction) & ALARMS
    assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]), abs=0.008)


@pytest.mark.parametrize("stuck_at", [0.96, 0.9587])
def test_a_stuck_gauge_is_named_and_the_pack_goes_on_ageing(stuck_at):
    days = every(7, 4.5)
    shown = VAN.soh(days).round(2 if stuck_at == 0.96 else 4)
    prediction = tracked(days, np.maximum(shown, stuck_at)).predict()
    assert "stuck_reading" in codes(prediction)
    assert prediction.soh(0.9).estimate < stuck_at - 0.01


def test_a_gauge_at_its_top_hides_fade_and_does_not_make_a_knee_of_it():
    days = every(7, 3.5)
    prediction = tracked(days, np.minimum(VAN.soh(days) + 0.04, 1).round(2)).predict()
    assert not codes(prediction) & ALARMS
    true_rate = VAN.soh(days[-1]) - VAN.soh(days[-1] + 1)
    # A slow pack would look much the same, so the rate is only partly recovered.
    assert 0.65 * true_rate < prediction.fade_rate < true_rate


def test_rough_readings_count_for_little_and_still_count():
    days, rng = every(2, 2), np.random.default_rng(0)
    deviation = np.where(np.arange(len(days)) % 12 == 0, 0.008, 0.08)
    soh = VAN.soh(days) + deviation * rng.standard_normal(len(days))
    prediction = tracked(days, soh, deviation=deviation).predict()
    assert prediction.soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]), abs=0.006)
    assert codes(prediction) == {"unchecked_gauge"}
    rough = deviation > 0.01
    tired = tracked(days[rough], soh[rough] - days[rough] / 8000, deviation=deviation[rough])
    assert tired.predict().soh(0.9).estimate == pytest.approx(VAN.soh(days[-1]) - 0.09, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_doubt_in_the_meter_widens_the_interval(method):
    days = every(7, 4, start=3 * YEAR)
    sure, unsure = (
        tracked(days, scattered(VAN.soh(days)), method, profile={"scale_deviation": deviation})
        .predict()
        .soh(0.9)
        for deviation in (0.0, 0.03)
    )
    assert unsure.upper - unsure.lower > 2 * (sure.upper - sure.lower)


def test_by_distance_the_band_allows_for_another_season():
    """Driven a tenth harder from now on, the van passes each distance months before its date."""
    days, seen = every(5, 6), 146
    cycles = (days + 0.1 * np.maximum(days - days[seen], 0)) / 4
    soh = cold_reads_low(days)
    prediction = tracked(days[:seen], soh[:seen], cycles=cycles[:seen]).predict()
    band = prediction.trajectory(cycles[-1] - cycles[seen - 1], 0.9)
    lower, upper = (np.interp(cycles[seen:], band.cycles, row) for row in band[2:])
    assert np.mean((lower < soh[seen:]) & (soh[seen:] < upper)) > 0.88
