"""From samples to a charge, from charges to SOH, and from a change of duty to a forecast."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from app.prognostics.fade import what_if
from app.prognostics.fade.siblings import NO_SIBLINGS
from app.prognostics.fade.stress import VEHICLE_STRESSORS, log_stress, possible
from app.prognostics.fade.what_if import DutyChange, Response, Sensitivity
from app.prognostics.inputs.charging.calibration import Scale, calibrate, fitted_count
from app.prognostics.inputs.charging.capacity import Efficiencies, duty, is_possible
from app.prognostics.inputs.charging.segmentation import Cut, Samples, cut
from app.prognostics.inputs.charging.slope import fit_slope
from app.prognostics.results.prediction import Prediction
from app.prognostics.results.quantiles import MEDIAN, SCORES, SohQuantiles
from tests.prognostics.inputs.charging.test_capacity import some

NAN, NOT_SET = np.nan, Efficiencies()


def samples(minutes, soc, **columns):
    columns |= {"seconds": 60 * np.array(minutes), "soc": soc}
    blank = dict.fromkeys(Samples._fields, NAN) | {"at_plug": 0}
    return Samples(
        **{k: np.broadcast_to(v, len(soc)).astype(float) for k, v in (blank | columns).items()}
    )


def test_every_field_of_a_charge():
    # 100 A at 400 V for 18 minutes, over 15 points.
    others = {"temperature_c": [NAN, 10, 11.26, 30], "odometer_km": [7, 7.01, NAN, 7]}
    sent = samples([1, 7, 13, 19], [20, 25, 30, 35], current_a=-100, voltage_v=400, **others)
    [charge] = cut(sent).charges
    error = round(math.sqrt(2 / 12 / 4 / 125), 7)
    assert charge == (60, 1140, 20, 35, 12, 30, "pack", 11.3, 7.01, 15, error, None)
    for dc, charger in (([NAN, 0, 1, 0], "dc"), (0, "ac")):
        [charge] = cut(
            samples([0, 6, 12, 18], [20, 25, 30, 35], power_kw=40, at_plug=1, dc=dc)
        ).charges
        assert (*charge[4:9], charge.charger) == (12, None, "plug", None, None, charger)
    assert cut(sent._replace(dc=None)).charges[0].charger is None


def test_a_changing_flow_is_integrated_by_trapezoids():
    [charge] = cut(samples([0, 60, 120], [20, 31, 44], power_kw=[10, 12, 14])).charges
    assert charge.energy_kwh == 24


def spans(minutes, soc, **columns):
    found = cut(samples(minutes, soc, **columns or {"power_kw": 6}))
    return [(c.started_at / 60, c.ended_at / 60, c.soc_end_percent) for c in found.charges]


@pytest.mark.parametrize(
    ("minutes", "soc", "columns", "expected"),
    [
        ([0, 10], [20, 23], {}, [(0, 10, 23)]),
        ([0, 10], [20, 22.9], {}, []),
        ([0, 240], [20, 60], {}, [(0, 240, 60)]),
        ([0, 241], [20, 60], {}, []),
        ([0, 10], [20, 30], {"power_kw": 0.1}, []),
        ([0, 10], [20, 30], {"current_a": 0.6}, [(0, 10, 30)]),
        ([0, 10], [20, 30], {"power_kw": 6, "odometer_km": [0, 0.05]}, [(0, 10, 30)]),
        ([0, 10], [20, 30], {"power_kw": 6, "odometer_km": [0, 0.06]}, []),
        ([0, 10, 130, 140], [20, 30, 30, 40], {"energy_added_kwh": [0, 5, 5, 10]}, [(0, 140, 40)]),
        ([0, 10, 131, 141], [20, 30, 30, 40], {}, [(0, 10, 30), (131, 141, 40)]),
        ([0, 10, 80, 90], [20, 30, 29, 40], {"energy_added_kwh": [0, 5, 5, 10]}, [(0, 90, 40)]),
        ([0, 5, 10, 80, 90], [20, 25, 30, 9, 19], {}, [(0, 10, 30), (80, 90, 19)]),
        (
            [0, 5, 10, 80, 90],
            [20, 25, 30, 30, 40],
            {"energy_added_kwh": [6, 8, 10, 0, 4]},
            [(0, 10, 30), (80, 90, 40)],
        ),
        (
            [0, 10, 80, 90],
            [20, 30, 30, 40],
            {"power_kw": [6, 6, -6, -6]},
            [(0, 10, 30), (80, 90, 40)],
        ),
        # SOC is refreshed after the flow has stopped, in time or too late.
        ([0, 10, 70, 130], [20, 20, 20, 30], {"energy_added_kwh": [0, 5, 5, 5]}, [(0, 10, 30)]),
        ([0, 10, 70, 131], [20, 20, 20, 30], {"energy_added_kwh": [0, 5, 5, 5]}, []),
        # Of two charges, the first is measured by the plug alone.
        (
            [0, 10, 200, 210],
            [20, 30, 30, 40],
            {"power_kw": 6, "at_plug": [1, 1, 0, 0]},
            [(0, 10, 30), (200, 210, 40)],
        ),
    ],
)
def test_where_a_charge_begins_and_ends(minutes, soc, columns, expected):
    assert spans(minutes, soc, **columns) == expected


def test_the_best_counted_meter_is_used_and_takes_its_other_unit_from_the_next():
    columns = {"energy_added_kwh": [0, 2, 4, NAN], "current_a": 60}
    [charge] = cut(samples([0, 10, 20, 30], [20, 25, 30, 35], **columns)).charges
    assert (charge.ended_at, charge.charge_ah, charge.energy_kwh) == (1800, 30, 6)
    columns = {"energy_added_kwh": [0, 2, 4, 6], "current_a": [60, 60, 60, NAN]}
    [charge] = cut(samples([0, 10, 20, 30], [20, 25, 30, 35], **columns)).charges
    assert (charge.charge_ah, charge.energy_kwh) == (30, 6)


def test_segmentation_resumes_outside_any_run():
    found = cut(samples([1, 10, 200, 210], [20, 30, 30, 30], power_kw=6))
    assert found.runs.tolist() == [[60, 600], [12_000, 12_600]]
    chained = Cut([], np.array([[10.0, 20], [15, 30], [18, 31]]))
    assert [chained.break_before(at) for at in (10, 30, 31, 32)] == [10, 10, 10, 32]


def test_duty_with_no_charges_or_no_known_charger():
    assert duty(some(0)) == {}
    assert duty(some(dc=NAN, soc_start=40.0, soc_end=99.0)) == {"depth": 0.59, "mean_soc": 0.69}


def daily(count, **columns):
    """Each is 60 Ah at the pack, of whose own error the variance is 0.0003."""
    return some(count, **{"hours": 24.0 * np.arange(count), "in_kwh": False} | columns)


def test_exact_charges_against_a_rating():
    found = calibrate(daily(5), NOT_SET, 75)
    assert (found.reference, found.scale_deviation, found.warnings) == (75, 0.005, ())
    # The deviations take 60 to be e^4.1, and 0.8 to be e^-0.2.
    deviation = math.exp(-0.2) * math.sqrt(0.0002 * math.exp(4.1) / 60 + 0.0001)
    assert (*found.soh, *found.deviation) == pytest.approx([0.8] * 5 + [deviation] * 5)
    assert found.scale[1:] == pytest.approx((math.exp(4.1), 75, math.exp(-0.2), 0.8, 96))
    nothing = calibrate(daily(0), NOT_SET, 75)
    assert (len(nothing.soh), len(nothing.deviation), *nothing[2:4]) == (0, 0, 75, 0)


def test_exact_charges_with_no_rating_are_as_sure_as_their_mean():
    # Student's t with 4 degrees gives an exact charge 5/4 of its weight.
    found = calibrate(daily(2), NOT_SET, None)
    assert (found.reference, found.scale_deviation) == (pytest.approx(math.exp(4.094)), 0.011)


def test_a_stated_efficiency_sets_the_capacity_and_narrows_the_scale():
    at_plug = daily(
        5, in_kwh=True, at_plug=True, dc=1.0, temperature_c=20.0, soc_start=25.0, soc_end=75.0
    )
    for stated, soh, deviation in ((NOT_SET, 0.752, 0.025), (Efficiencies(0.5, 0.9), 0.72, 0.015)):
        found = calibrate(at_plug, stated, 75)
        assert (*found.soh, found.scale_deviation) == pytest.approx([soh] * 5 + [deviation])


def test_a_long_life_is_fitted_now_and_then_unless_a_charge_surprises():
    counts = [fitted_count(count) for count in (31, 35, 63, 71, 127, 143)]
    assert counts == [31, 32, 60, 64, 120, 128]
    settled = calibrate(daily(32), NOT_SET, 75)
    found = calibrate(daily(34, amount=[*[30.0] * 33, 30.6]), NOT_SET, 75)
    assert (found.scale, found.soh[-2:]) == (settled.scale, pytest.approx([0.8, 0.816]))
    assert found.deviation[:33] == pytest.approx([settled.deviation[0]] * 33)
    found = calibrate(daily(34, amount=[*[30.0] * 33, 36]), NOT_SET, 75)
    assert (found.scale, list(found.reasons)) == (None, [33])


def test_a_scale_takes_out_the_effects_and_explains_what_lies_near_its_level():
    # A deviation of the pack's meter is 0.5%, and of the points missed 2 in 50, or in at least 10.
    sizes = [2, *[0] * 12, 1]
    scale, charges = Scale(sizes, 60, 75, 2, 0.8, 0), daily(2, amount=[30, 3], soc_end=[70, 25])
    soh, deviation = scale.read(charges, NOT_SET)
    assert (*soh, deviation[0]) == pytest.approx((*(0.8 * np.exp([-0.05, -0.21])), 2 * 0.0003**0.5))
    # After a year capacity may have moved by 0.04 x root 2, which with 0.02 makes 0.06.
    later = daily(1, hours=8766.0 * 2)
    scale = scale._replace(hours=8766)
    near = [
        scale.explains(later, np.array([each]), np.array([0.02])) for each in (0.591, 0.589, 1.009)
    ]
    assert near == [True, False, True]


def test_the_recent_level_weighs_each_quarter_year_e_times_the_one_before():
    found = calibrate(daily(2, hours=[0, 8766 / 4], amount=[30.2, 30]), NOT_SET, 75)
    assert found.scale.level == pytest.approx((60.4 + 60 * math.e) / (1 + math.e) / 75, abs=1e-4)


def test_charges_that_alternate_scatter_by_a_factor_that_is_measured():
    # Of five levels in turn, 4 pairs in 10 are one step apart. A step is 0.06 in the logarithm.
    amounts = 30 * np.exp(0.06 * (np.arange(30) % 5 - 2))
    found = calibrate(daily(30, hours=np.arange(30.0), amount=amounts), NOT_SET, 60)
    factor = 0.06 / math.sqrt(0.0006) / 0.3186 * (1 - 27.5**-0.5)  # 6.2
    assert found.scale.deviation_unit == pytest.approx(math.exp(round(4 * math.log(factor)) / 4))
    [(code, message)] = found.warnings
    assert (code, "scatter by 10.0%, so" in message, found.scale_deviation) == (
        "charges_erratic",
        True,
        0.1,
    )


def test_stress_by_duty_has_limits():
    duty = {"temperature_c": 28, "km_per_day": 110, "charge_limit": 1, "fast_charge_share": 0.6}
    assert (log_stress(duty), log_stress({})) == pytest.approx((0.97 + math.log(1.3), 0))
    assert VEHICLE_STRESSORS["temperature_c"].scale([-99, 99]).tolist() == [-6, 6]
    assert VEHICLE_STRESSORS["km_per_day"].scale([-1e6, 1e6]) == pytest.approx(np.log([0.1, 21]))
    duty = {
        "charge_limit": 80,
        "fast_charge_share": 1,
        "km_per_day": 0,
        "temperature_c": 71,
        "a": 1,
    }
    assert possible(duty) == {"charge_limit": 0.8, "fast_charge_share": 1, "km_per_day": 0}
    assert possible({"fast_charge_share": 1.5}) == {"fast_charge_share": 0.015}


AHEAD = np.arange(0.0, 1001, 100)
FAN = SohQuantiles(AHEAD, 0.9 - 1e-4 * AHEAD + 0.01 * SCORES[:, None])
HEAT = Response(20, True, math.log(2), 0, 0, 40)


def test_two_changes_add_and_their_uncertainties_do_by_squares():
    responses = {"temperature_c": Response(20, True, 0.5, 0.15, 0, 40)}
    responses["charge_limit"] = Response(0.9, False, 0.4, 0.6, 0.5, 1)
    change = DutyChange({"km_per_day": 9, "temperature_c": 40, "charge_limit": 0.8})
    assert Sensitivity(responses).log_factor(change) == pytest.approx((0.8, 0.22**0.5))
    assert [
        each.message.partition(". ")[0] for each in Sensitivity(responses).warnings(change)
    ] == [
        "The effect of `km_per_day` on it is unknown, so that change is left out.",
        "Its present `charge_limit` is unknown, and is taken to be 0.9",
    ]
    [beyond] = Sensitivity(responses).warnings(DutyChange({"temperature_c": -1}))
    assert "of -1 lies outside the 0 to 40" in beyond.message
    assert not Sensitivity(responses).warnings(DutyChange({"temperature_c": 0}))


@pytest.mark.parametrize(
    ("after", "rate", "place", "soh"),
    [(0, 2e-4, 3, 0.84), (0.5, 1e-4, 1, 0.89995), (950, 1e-4, 9, 0.805)],
)
def test_a_changed_prediction_bends_at_the_change(after, rate, place, soh):
    present = Prediction(0, FAN, AHEAD / 1e5, 0, 1e-4, (), ("earlier",))
    change = DutyChange({"temperature_c": 30, "km_per_day": 9}, after)
    found = Sensitivity({"temperature_c": HEAT}).prediction(present, change)
    assert (found.fade_rate, found.fan.ahead[place]) == pytest.approx((rate, after or 300))
    assert found.fan.soh[:, place] == pytest.approx(soh + 0.01 * SCORES)
    assert found.scatter == pytest.approx(found.fan.ahead / 1e5)
    assert (found.findings[0], found.findings[1].code) == ("earlier", "duty_beyond_evidence")


def test_an_unsure_sensitivity_widens_the_forecast_by_squares():
    unsure = Sensitivity({"temperature_c": HEAT._replace(sensitivity=0, deviation=math.log(2))})
    fan = unsure.quantiles(FAN, DutyChange({"temperature_c": 30}))
    one = MEDIAN + np.array([-4, 4])  # a deviation each way, where 400 cycles count as 800 or 200
    assert fan.soh[one, 4] == pytest.approx(0.86 + np.array([-(17**0.5), 5**0.5]) / 100)
    assert unsure.quantiles(FAN, DutyChange({"temperature_c": 30}, 1000)) is FAN


def test_sensitivities_are_the_priors_or_the_fleets(monkeypatch):
    alone = what_if.sensitivity_of(None, {"charge_limit": 80}, NO_SIBLINGS).responses
    assert alone["temperature_c"] == (18, False, 0.5, 0.2, 0, 40)
    assert alone["charge_limit"] == (0.8, True, 0.34, 0.2, 0.5, 1)

    def own(family):
        return SimpleNamespace(observed=SimpleNamespace(family=family), constants="own")

    assert what_if.sensitivity_of(own("cell"), {}, NO_SIBLINGS) == Sensitivity({})
    effects = SimpleNamespace(
        table=SimpleNamespace(values=np.array([[-4, NAN, NAN, NAN], [44, 300, NAN, NAN]])),
        sensitivities=SimpleNamespace(mean=np.array([0.7, -1, 0, 0]), covariance=0.25 * np.eye(4)),
    )
    vans = SimpleNamespace(sample=[1])
    populations = {(id(vans), "own"): SimpleNamespace(effects=effects)}
    monkeypatch.setattr(
        what_if, "population_of", lambda s, constants: populations[id(s), constants]
    )
    fleet = SimpleNamespace(of_family={"vehicle": vans}.get)
    found = what_if.sensitivity_of(own("vehicle"), {}, fleet).responses
    assert found["temperature_c"] == (20, False, 0.7, 0.5, -4, 44)
    assert found["km_per_day"] == (300, False, 0, 0.5, 0, 300)


def test_a_soc_that_is_refreshed_late_by_one_point_still_counts():
    counter = {"energy_added_kwh": [0, 1, 2, 2, 2]}
    assert spans([0, 10, 20, 30, 400], [20, 22, 22, 23, 23], **counter) == [(0, 20, 23)]


def test_a_pack_may_be_from_a_fifth_to_twice_its_size_inclusive():
    assert is_possible(np.array([5.0, 150]), np.full(2, 2.0), 50).all()


def test_a_noisy_charge_tolerates_five_times_its_median_disagreement():
    # Steps of 10 points miss by 0, 0, 0, 2, 2, 2 and 7: past the usual allowance of 3, but not 10.
    amounts = np.array([10.0, 8, 10, 12, 17, 8, 10])
    assert fit_slope(10.0 * np.arange(8), amounts).counted == 70
    amounts[4] = 25
    assert fit_slope(10.0 * np.arange(8), amounts).counted == 60


def test_each_charge_of_a_wrong_meter_is_told_why():
    found = calibrate(daily(30, amount=[30.0] * 12 + [15] * 6 + [30] * 12), NOT_SET, 65)
    reason = (
        "6 AC charges at the pack, from 1970-01-13 to 1970-01-18, imply 50% less capacity than "
        "the others, which losses and fade do not explain."
    )
    assert found.reasons == dict.fromkeys(range(12, 18), reason)
