"""Every step from a charge to a capacity, against values worked out by hand."""

import numpy as np
import pytest

from app.prognostics.inputs.charging import capacity
from app.prognostics.inputs.charging.capacity import Charges, Efficiencies
from app.prognostics.inputs.charging.overlaps import rivals
from app.prognostics.inputs.charging.slope import fit_slope
from app.prognostics.inputs.charging.spikes import in_line, smoothed

NAN = np.nan


def some(count=1, **columns):
    """Charges of 30 kWh from 20 to 70%, at the pack on AC, unless `columns` say otherwise."""
    usual = {"hours": 0.0, "soc_start": 20.0, "soc_end": 70.0, "counted": 50.0, "amount": 30.0}
    usual |= {"in_kwh": True, "at_plug": False, "dc": 0.0, "power_kw": NAN, "temperature_c": NAN}
    return Charges(**{k: np.broadcast_to(v, count).copy() for k, v in (usual | columns).items()})


@pytest.mark.parametrize(
    ("columns", "stated", "expected"),
    [
        ({}, (0.5, 0.5), 60),
        ({"at_plug": True}, (None, 0.5), 52.8),
        ({"at_plug": True}, (0.8, 0.5), 48),
        ({"at_plug": True, "dc": 1.0}, (0.5, None), 56.4),
        ({"at_plug": True, "dc": 1.0}, (0.5, 0.9), 54),
        ({"at_plug": True, "dc": NAN}, (0.8, 0.9), 48),
        ({"at_plug": True, "dc": 1.0, "in_kwh": False}, (0.8, 0.9), 60),
    ],
)
def test_capacity_is_what_reached_the_pack_over_the_rise(columns, stated, expected):
    assert some(**columns).capacity(Efficiencies(*stated)) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("columns", "variance"),
    [
        ({}, 0.5 / 50**2 + 0.01**2),
        ({"at_plug": True}, 0.5 / 50**2 + 0.02**2),
        ({"soc_start": 50.0, "soc_end": 100.0}, 1.25 / 50**2 + 0.01**2),
        ({"counted": 10.0}, 0.5 / 10**2 + 0.01**2),
        ({"fit_deviation": 0.03}, (0.5 - 1 / 6) / 50**2 + 0.03**2 + 0.01**2),
        ({"fit_deviation": NAN}, 0.5 / 50**2 + 0.01**2),
    ],
)
def test_a_charges_deviation(columns, variance):
    found = capacity.relative_deviation(some(**columns), np.array([60.0]), 60.0)
    assert found**2 == pytest.approx([variance])


def test_a_charge_that_reads_high_is_weighted_by_the_rise_that_it_implies():
    found = capacity.relative_deviation(some(), np.array([120.0]), 60.0)
    assert found**2 == pytest.approx([0.5 / (50 * 100) + 0.01**2])


def test_power_tells_dc_and_else_the_speed_of_the_rise():
    found = capacity.is_dc(np.array([25, 26, NAN, NAN, NAN]), np.array([99, 1, 40, 41, NAN]))
    np.testing.assert_array_equal(found, [0, 1, 0, 1, NAN])


def test_the_usual_capacity_is_that_of_the_long_charges():
    assert capacity.usual_capacity(np.array([50, 60, 90.0]), np.array([5, 5, 11.0])) == 90
    assert capacity.to_step(60, 0.1) == pytest.approx(np.exp(4.1))


def test_a_possible_charge_fits_the_pack_given_a_point_of_rounding():
    # Over 10 points of a pack of 50: from 0.2 x 50 x 9/10 to 2 x 50 x 11/10.
    found = capacity.is_possible(np.array([8.9, 9.1, 109, 111]), np.full(4, 10.0), 50)
    assert found.tolist() == [False, True, True, False]


def test_duty_and_the_charge_limit():
    charges = some(3, soc_start=[20, 40, 70], soc_end=[80, 60, 90], dc=[0, 1, NAN])
    assert capacity.duty(charges) == {"depth": 0.33, "mean_soc": 0.6, "fast_charge_share": 0.25}
    assert capacity.charge_limit(charges) == 0.8


def test_spans_that_only_touch_are_no_rivals():
    assert list(rivals([(2, 4), (4, 6), (0, 2), (3, 5), (1, 1.5)])) == [None, None, None, 1, 2]


def slope(soc, totals):
    return fit_slope(np.array(soc, float), np.diff(np.array(totals, float)))


def test_two_samples_give_the_plain_ratio_and_the_error_of_rounding():
    assert slope([20, 70], [0, 30]) == pytest.approx((0.6, (2 / 12) ** 0.5 / 50, 50, 20, 70))


def test_the_slope_and_its_error():
    # About their means SOC is -31/3, 2/3 and 29/3, and the amount -5, 0 and 5.
    per_point = (50 / (602 / 3)) ** 0.5
    squares = 2 * 602 / 3 - 2 * 100 / per_point
    error = ((squares + 2 / 12) / 3 / (602 / 3)) ** 0.5
    assert slope([20, 31, 40], [0, 5, 10]) == pytest.approx((per_point, error, 20, 20, 40))


def test_a_held_soc_counts_when_it_changes():
    # Fresh at 3, 6 and 9 kWh. The first value, and the energy after the last, have no say.
    found = slope([21, 21, 21, 26, 26, 26, 32, 32, 32, 38, 38, 38], range(12))
    assert (found.per_point, found.counted) == pytest.approx((0.5, 12))


def test_a_soc_that_changes_between_two_samples_is_placed_halfway():
    # At 2.5 kWh, and at 8 kWh once the flow has stopped.
    assert slope([20, 20, 20, 25, 25, 25, 25, 25, 25, 36], [*range(9), 8]).per_point == 0.5


def test_a_coarse_counter_counts_when_it_changes():
    found = slope(range(20, 30), [0, 0, 0, 2, 2, 2, 2, 4, 4, 4])
    assert (found.per_point, found.counted) == (0.5, 4)


def test_two_series_that_are_held_for_different_times_are_both_read_afresh():
    samples = np.arange(36)
    found = slope(20 + 2 * (samples // 7 * 7), samples // 5 * 5)
    assert (found.per_point, found.counted) == (0.5, 56)


@pytest.mark.parametrize(("step", "counted"), [(9, 20), (0.1, 20), (NAN, 16)])
def test_a_step_that_disagrees_or_is_unknown_breaks_the_line(step, counted):
    found = fit_slope(np.arange(20, 45, 4.0), np.array([2, 2, step, 2, 2, 2]))
    assert (found.per_point, found.counted) == pytest.approx((0.5, counted))
    assert (found.soc_start, found.soc_end) == (20, 44)


def test_an_end_is_no_further_out_than_the_amount_allows():
    found = slope([0, 42, 44, 46, 48, 100], range(6))
    assert (found.per_point, found.soc_start, found.soc_end) == (0.5, 39, 51)


def test_nothing_is_measured_where_either_series_stands():
    assert slope([20, 20], [0, 5]) is slope([20, 30], [0, 0]) is slope([20, 30], [0, NAN]) is None


@pytest.mark.parametrize(
    ("values", "dropped"),
    [
        ([20, 22, 24, 20, 20, 28], [3, 4]),
        ([20, 22, 24, 1, 2, 3, 4, 24], [3, 4, 5, 6]),
        ([20, 22, 24, 1, 2, 3, 4, 5, 26], []),  # too long for a blink
        ([20, 22, 99, 24, 26], [2]),
        ([60, 40, 20, 80, 90], []),  # a drive, and then a charge
        ([70, 80, 90, 85, 80], []),  # and the reverse
        ([20, 22, 24, 0, 2], []),  # a counter's restart
    ],
)
def test_values_that_interrupt_a_rise_are_out_of_line(values, dropped):
    steps = np.arange(len(values), dtype=float)
    assert (
        np.flatnonzero(~in_line(60 * steps, np.array(values, float), 0 * steps)).tolist() == dropped
    )
    assert in_line(60 * steps, np.array(values, float), steps).all()  # the vehicle moved
    assert in_line(3601 * steps, np.array(values, float), 0 * steps).all()


def test_a_lone_flow_is_interpolated_and_a_pause_is_not():
    flow = np.array([NAN, 10, 0, 12, NAN, 14, 14, 0, 0, NAN, 14, 14, 9000, 16])
    expected = [NAN, 10, 11, 12, 13, 14, 14, 0, 0, NAN, 14, 14, 15, 16]
    np.testing.assert_array_equal(smoothed(60.0 * np.arange(len(flow)), flow), expected)
