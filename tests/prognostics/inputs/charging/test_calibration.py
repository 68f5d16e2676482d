import numpy as np
import pytest

from app.prognostics.inputs.charging.calibration import calibrate
from app.prognostics.inputs.charging.capacity import Charges, Efficiencies
from tests.charging import PACK_KWH, charges

DAYS = np.arange(0, 730, 2.0)
SOH = 0.97 - 0.025 * DAYS / 365
WINTER = np.maximum(np.cos(2 * np.pi * (DAYS - 650) / 365), 0)
NOT_SET = Efficiencies()


def calibrated(rows, stated=NOT_SET, rating=PACK_KWH):
    def column(name):
        return np.array([row.get(name) for row in rows])

    start, end = column("soc_start_percent"), column("soc_end_percent")
    arrays = Charges(
        hours=column("started_at") / 3600,
        soc_start=start,
        soc_end=end,
        counted=end - start,
        amount=column("energy_kwh"),
        in_kwh=np.ones(len(rows), bool),
        at_plug=column("meter") == "plug",
        dc=(column("charger") == "dc").astype(float),
        power_kw=column("power_kw").astype(float),
        temperature_c=column("temperature_c").astype(float),
    )
    return calibrate(arrays.where(end > start), stated, rating)


def simulate(soh=SOH, seed=0, **options):
    return charges(DAYS, soh, np.random.default_rng(seed), **{"top_ups": 0} | options)


def errors_by_quarter(result, soh=SOH):
    parts = (np.array_split(each, 8) for each in (result.soh - soh, result.deviation**-2))
    return np.array(
        [np.average(errors, weights=weights) for errors, weights in zip(*parts, strict=True)]
    )


def test_top_ups_count_for_little_and_are_not_biased():
    days = np.linspace(0, 100, 6000)
    top_ups = calibrated(charges(days, 0.9, np.random.default_rng(0), top_ups=1))
    assert np.average(top_ups.soh, weights=top_ups.deviation**-2) == pytest.approx(0.9, abs=0.005)
    assert np.median(top_ups.deviation) > 4 * np.median(calibrated(simulate()).deviation)


@pytest.mark.parametrize(
    "habit",
    [
        {"dc": DAYS > 450, "efficiency": np.where(DAYS > 450, 0.97, 0.83)},
        {"dc": DAYS > 450, "efficiency": 0.9},
        {"efficiency": 0.88 - 0.07 * WINTER, "temperature_c": 15 - 20 * WINTER},
        {"efficiency": np.where(DAYS > 450, 0.81, 0.9), "power_kw": np.where(DAYS > 450, 2, 11)},
    ],
)
def test_a_change_of_charger_or_season_is_not_fade(habit):
    """Taken at the stated efficiencies, each of these moves SOH by about 6 points."""
    results = [calibrated(simulate(seed=seed, **habit)) for seed in range(8)]
    errors = np.mean([errors_by_quarter(result) for result in results], axis=0)
    assert np.ptp(errors) < 0.01
    assert abs(errors[-1]) < 1.65 * results[0].scale_deviation


def test_a_real_drop_is_left_in():
    soh = SOH - 0.08 * (DAYS > 450)
    result = calibrated(simulate(soh, dc=DAYS % 10 == 0, efficiency=0.88 + 0.06 * (DAYS % 10 == 0)))
    assert np.abs(errors_by_quarter(result, soh)).max() < 0.012


def test_the_window_of_soc_does_not_move_the_capacity():
    assert abs(errors_by_quarter(calibrated(simulate(slope=0.2))).mean()) < 0.003


def test_the_plug_is_doubted_until_a_setting_or_the_pack_vouches_for_it():
    plug, pack = simulate(efficiency=0.83), simulate()
    both = calibrated([(pack if at % 10 == 0 else plug)[at] for at in range(len(DAYS))])
    assert abs(errors_by_quarter(both).mean()) < 0.005
    unset, stated = calibrated(plug), calibrated(plug, Efficiencies(ac=0.83))
    assert unset.scale_deviation > 0.03 > 0.02 > stated.scale_deviation > both.scale_deviation


def test_with_no_rating_the_first_charges_are_the_reference():
    result = calibrated(simulate(efficiency=0.8), rating=None)
    assert np.abs(errors_by_quarter(result, SOH / SOH[0])).max() < 0.015
    assert result.scale_deviation < 0.015
