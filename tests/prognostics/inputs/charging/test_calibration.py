import numpy as np
import pytest

from app.prognostics.inputs.charging.calibration import calibrate
from app.prognostics.inputs.charging.capacity import Charges, Efficiencies
from tests.charging import PACK_KWH, charge, charges

DAYS = np.arange(0, 730, 2.0)
SOH = 0.97 - 0.025 * DAYS / 365
WINTER = np.maximum(np.cos(2 * np.pi * (DAYS - 650) / 365), 0)
NOT_SET = Efficiencies()


def calibrated(rows, stated=NOT_SET, rating=PACK_KWH):
    def column(name):
        return np.array([row.get(name) for row in rows])

    start, end = (column(f"soc_{each}_percent").astype(float) for each in ("start", "end"))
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


def scaled(factor, **options):
    rows = simulate(**options)
    factors = np.broadcast_to(factor, len(rows))
    return [
        row | {"energy_kwh": row["energy_kwh"] * k} for row, k in zip(rows, factors, strict=True)
    ]


def said(result):
    return dict(result.warnings)


@pytest.mark.parametrize("efficiency", [None, 0.88])
def test_sound_charges_all_stand(efficiency):
    result = calibrated(simulate(efficiency=efficiency, dc=DAYS % 10 == 0, top_ups=0.3))
    assert (len(result.reasons), result.warnings) == (0, ())


def test_a_pack_meters_scale_is_unsure_however_many_charges_there_are():
    assert calibrated(simulate()).scale_deviation == 0.014  # of 1.3% and 0.5%


@pytest.mark.parametrize(
    ("factor", "spell", "words"),
    [
        (2 / 3, (DAYS > 300) & (DAYS < 400), "2018-10-30 to 2019-02-03, imply 33% less"),
        (0.9, (DAYS > 300) & (DAYS < 400), "imply 10% less"),
        (2 / 3, DAYS > 700, "14 AC charges at the pack"),
        (1.14, DAYS > 600, "imply 14% more capacity than the others"),
        (1.5, DAYS < 500, "250 AC charges"),
        (0.75, DAYS % 6 == 0, "imply 25% less"),
    ],
)
def test_a_wrong_meter_is_set_aside_and_named(factor, spell, words):
    result = calibrated(scaled(np.where(spell, factor, 1)))
    wrong = set(np.flatnonzero(spell)) ^ set(result.reasons)
    assert len(wrong) <= 2
    assert words in said(result)["charges_disagree"]


def test_of_two_ways_that_disagree_the_likelier_is_used_and_the_interval_allows_for_the_other():
    dc = DAYS % 10 == 0
    result = calibrated(scaled(np.where(dc, 1, 2 / 3), dc=dc, efficiency=0.88 + 0.06 * dc))
    assert sorted(result.reasons) == np.flatnonzero(~dc).tolist()
    assert "33% less capacity than the DC charges at the plug" in said(result)["charges_disagree"]
    # SOH 0.61 has 0.045 of the prior density of 0.92, and four times the charges.
    chance = 0.18 / 1.18
    assert result.scale_deviation == pytest.approx(np.log(1.5) * chance**0.5, abs=0.015)


def test_a_large_drop_stands_only_if_two_meters_show_it():
    soh = SOH - 0.25 * (DAYS > 600)
    pack, plug = simulate(soh), simulate(soh, efficiency=0.88)
    alone = calibrated(pack)
    assert len(alone.reasons) == np.count_nonzero(DAYS > 600)
    assert alone.scale_deviation > 0.05
    both = calibrated([(pack if at % 2 else plug)[at] for at in range(len(DAYS))])
    assert (len(both.reasons), both.warnings) == (0, ())


def test_a_wild_charge_is_set_aside():
    rows = [charge(day, soh=0.9 * (1.2 if day == 7 else 1)) for day in range(10)]
    result = calibrated(rows)
    assert result.reasons == {7: "It implies 20% more capacity than the charges around it."}


def test_energy_carried_over_is_taken_off_once_it_is_a_habit():
    def split(day):
        return [charge(day, 20, 40), charge(day + 0.5, 40, 80, energy_kwh=0.6 * 0.9 * PACK_KWH)]

    whole = [charge(day) for day in range(10)]
    result = calibrated([*whole, *split(10), *split(11), *split(12)])
    assert result.soh == pytest.approx([0.9] * 16, abs=1e-3)
    assert said(result)["energy_carried_over"].startswith("In 3 charges")
    result = calibrated([*whole, *split(10), *split(11)])
    assert (sorted(result.reasons), "energy_carried_over" in said(result)) == ([11, 13], False)


@pytest.mark.parametrize("decimals", [1, 2, 9])
def test_energy_that_is_soc_times_a_constant_is_no_evidence(decimals):
    rows = simulate()
    for row in rows[200:]:
        rise = row["soc_end_percent"] - row["soc_start_percent"]
        row["energy_kwh"] = round(0.713 * rise, decimals)
    result = calibrated(rows)
    assert (result.deviation[200:] == 0.5).all()
    assert (result.deviation[:190] < 0.05).all()
    assert "a constant 71.3 kWh" in said(result)["energy_from_soc"]
    assert result.scale_deviation < 0.02 < 0.15 <= calibrated(rows[200:]).scale_deviation


def test_points_that_a_logger_always_misses_are_allowed_for():
    rows = [row | {"soc_start_percent": row["soc_start_percent"] + 3} for row in simulate()]
    assert abs(errors_by_quarter(calibrated(rows)).mean()) < 0.01  # as sent, 0.06


def test_charges_that_scatter_count_for_less_and_are_named():
    noises = np.random.default_rng(1).lognormal(0, 0.07, (5, len(DAYS)))
    noisy, *_ = results = [calibrated(scaled(each)) for each in noises]
    found = np.mean([np.median(each.deviation) for each in results])
    assert found == pytest.approx(0.07 * SOH.mean(), rel=0.15)
    scatter = np.median(noisy.deviation) / 0.9  # over SOH, which is rounded
    assert noisy.scale_deviation == pytest.approx(np.hypot(0.014, scatter), abs=0.002)
    assert list(said(noisy)) == ["charges_erratic"]
