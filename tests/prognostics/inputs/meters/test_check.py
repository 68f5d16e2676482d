from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.prognostics.inputs.meters.check import Sent, check, check_further
from app.prognostics.inputs.meters.totals import HOURS_PER_YEAR, Fault
from app.prognostics.inputs.meters.warnings import describe_faults
from app.prognostics.inputs.readings import Readings
from tests.prognostics.inputs.meters.lives import (
    AXES,
    CLOCK,
    COUNTER,
    FAULTS,
    ODOMETER,
    PLACES,
    THROUGHPUT,
    Life,
    as_stored,
    rows_at,
    sound_life,
    spoiled,
    trial,
)

THREE = (COUNTER, ODOMETER, CLOCK)
FEEDS = [
    (THREE, COUNTER),
    ((COUNTER, THROUGHPUT, CLOCK), COUNTER),
    ((COUNTER, CLOCK), COUNTER),
    ((ODOMETER, CLOCK), ODOMETER),
    ((ODOMETER, CLOCK), CLOCK),
]


def checked_in_true_order(life, source=COUNTER):
    sent, order = as_stored(life, source)
    checked, back = check(sent), np.argsort(order)
    return checked.totals[:, back], checked.faults[:, back]


def steady(count, hours=168.0):
    steps = np.arange(1.0, count + 1)
    totals = [2 * steps, 600 * steps, np.nan * steps, 45 * HOURS_PER_YEAR + hours * steps]
    return Life(np.array(totals), 1 - 2e-4 * steps)


@pytest.mark.parametrize("meter", FAULTS, ids=lambda meter: meter.name)
def test_two_sound_meters_outvote_any_fault_of_the_third(meter):
    meters = (COUNTER, THROUGHPUT, CLOCK) if meter is THROUGHPUT else THREE
    for fault, place, seed in product(FAULTS[meter], PLACES, range(4)):
        outcome = trial(seed, meters, COUNTER, meter, fault, place)
        assert outcome in ("mended", "like a rest"), (fault, place, seed)


@pytest.mark.parametrize("source", [ODOMETER, CLOCK], ids=lambda meter: meter.name)
def test_a_clock_and_an_odometer_check_each_other(source):
    for meter, place, seed in product((ODOMETER, CLOCK), PLACES, range(2)):
        for fault in FAULTS[meter]:
            outcome = trial(seed, (ODOMETER, CLOCK), source, meter, fault, place)
            assert outcome in ("mended", "like a rest"), (meter, fault, place, seed)


def test_sound_meters_pass_through_parked_spells_and_silences():
    for (meters, source), seed in product(FEEDS, range(40)):
        life = sound_life(np.random.default_rng(seed), meters, rests=True)
        sent, _ = as_stored(life, source)
        checked = check(sent)
        assert describe_faults(checked, sent.axis) == [], (meters, source, seed)
        np.testing.assert_array_equal(checked.readings.cycles, sent.readings.cycles)


def test_faults_of_different_meters_are_each_mended():
    life = steady(120)
    wrong = life.totals.copy()
    wrong[COUNTER, 90:] -= wrong[COUNTER, 89] + 0.5
    wrong[ODOMETER, 30] *= 10
    wrong[CLOCK, 60:63] = [0, 168, 336]
    totals, faults = checked_in_true_order(life._replace(totals=wrong))
    np.testing.assert_allclose(totals, life.totals, rtol=1e-6)
    assert np.count_nonzero(faults, axis=1).tolist() == [30, 1, 0, 3]


def test_an_odometer_that_wraps_again_and_again_is_counted_on():
    life = steady(150)
    wrong = life.totals.copy()
    wrong[ODOMETER] %= 25_000
    totals, faults = checked_in_true_order(life._replace(totals=wrong))
    np.testing.assert_allclose(totals, life.totals, rtol=1e-6)
    assert set(faults[ODOMETER, 41:]) == {Fault.RESET}


def test_a_leap_of_years_is_a_slip_until_more_readings_show_a_rest():
    life = steady(40)
    life.totals[CLOCK, 37:] += 4 * HOURS_PER_YEAR
    first_after = Life(life.totals[:, :38], life.soh[:38])
    assert np.flatnonzero(checked_in_true_order(first_after)[1][CLOCK]).tolist() == [37]
    assert not checked_in_true_order(life)[1].any()


def test_a_late_date_is_no_proof_that_all_the_others_rolled_over():
    life = steady(120, hours=720)
    life.totals[CLOCK, -1] += 9.5 * HOURS_PER_YEAR
    assert np.flatnonzero(checked_in_true_order(life)[1][CLOCK]).tolist() == [119]


def test_readings_that_go_on_plainly_change_no_verdict():
    resumed = 0
    for seed, (meters, source) in enumerate(FEEDS * 30):
        random = np.random.default_rng(seed)
        life = sound_life(random, meters, rests=True)
        if seed % 2:
            meter = meters[seed // 2 % len(meters)]
            rows = rows_at(random, random.choice(PLACES[2:]), len(life.soh))
            life = spoiled(random, life, meter, random.choice(FAULTS[meter]), rows)
        sent, _ = as_stored(life, source)
        early = np.arange(len(life.soh)) < len(life.soh) * 0.6
        before = check(sent.only(early))
        if before.latest is None:
            continue
        if check_further(sent.only(~early), before.latest, before.cycles[-1]) is not None:
            resumed, whole = resumed + 1, check(sent)
            assert not whole.faults.any()
            assert whole.places.tolist() == list(range(len(early)))
    assert resumed > 20


_TOTAL = st.one_of(st.just(np.nan), st.integers(0, 5), st.floats(0, 1e6))


@given(
    st.lists(st.tuples(_TOTAL, _TOTAL, _TOTAL, st.sampled_from([0, 0.5, 0.9])), max_size=25),
    st.sampled_from(list(AXES)),
)
@settings(max_examples=200, deadline=None, derandomize=True, database=None)
def test_any_nonsense_leaves_readings_in_an_order_that_a_filter_takes(rows, source):
    cycles, hours, km, soh = np.array(rows, float).reshape(-1, 4).T
    _, zero, per_cycle = axis = AXES[source]
    if source is not COUNTER:
        cycles = ((hours if source is CLOCK else km) - zero) / per_cycle
    counted = ~np.isnan(cycles) & (source is COUNTER)
    checked = check(Sent(Readings(cycles, soh, hours, km), counted, axis))
    believed = checked.readings
    steps = np.diff(believed.cycles)
    assert np.isfinite(believed.cycles).all()
    assert np.all((steps > 0) | ((steps == 0) & (np.diff(believed.hours) > 0)))
    assert np.array_equal(checked.places < 0, checked.set_aside != 0)
    assert bool(describe_faults(checked, axis)) == (
        checked.faults.any() or len(believed) < len(soh)
    )
