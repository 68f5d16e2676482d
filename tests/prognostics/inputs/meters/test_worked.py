"""Repairs of a van that counts 2 cycles and 300 km every 10 days, with values worked by hand."""

import numpy as np
import pytest

from app.prognostics.inputs.meters.check import Axis, Sent, ServiceStart, check, check_further
from app.prognostics.inputs.meters.totals import Fault, Meter
from app.prognostics.inputs.meters.warnings import describe_faults
from app.prognostics.inputs.readings import BMS, RANGE, TEST, Readings

COUNT = 40
START_HOURS = 24.0 * 18_993  # 2022-01-01
STEPS = np.arange(1.0, COUNT + 1)
TRUE = {"cycles": 2 * STEPS, "odometer_km": 300 * STEPS, "hours": START_HOURS + 240 * STEPS}
METERS = {"cycles": Meter.COUNTER, "odometer_km": Meter.ODOMETER, "hours": Meter.CLOCK}


def van(column=None, rows=None, values=None, **sent):
    """In the order in which they were taken, which `check` cannot rely on."""
    columns = {name: each.copy() for name, each in TRUE.items()}
    if column:
        columns[column][rows] = values
    readings = Readings(soh=1 - STEPS / 1e3, **columns)
    return Sent(readings, np.ones(COUNT, bool), Axis(), **sent)


@pytest.mark.parametrize(
    ("column", "rows", "values", "fault", "code"),
    [
        ("cycles", [20], 420, Fault.OUT_OF_LINE, "cycle_leap"),
        ("cycles", range(30, 40), 2 * STEPS[:10], Fault.RESET, "counter_reset"),
        ("odometer_km", [20, 21], [63, 66], Fault.OUT_OF_LINE, "meter_fault"),
        ("odometer_km", range(30, 40), 300 * STEPS[30:] - 9_100, Fault.RESET, "counter_reset"),
        ("odometer_km", range(30, 40), 300e3 * STEPS[30:], Fault.OTHER_UNIT, "meter_fault"),
        ("hours", [20], 0, Fault.OUT_OF_LINE, "clock_fault"),
        ("hours", [38, 39], TRUE["hours"][38:] - 1024 * 7 * 24, Fault.ROLLOVER, "clock_fault"),
    ],
)
def test_a_fault_is_repaired_to_the_true_value(column, rows, values, fault, code):
    checked = check(van(column, list(rows), values))
    for name, true in TRUE.items():
        assert getattr(checked.readings, name) == pytest.approx(true, abs=1e-3)
    expected = np.zeros((len(Meter), COUNT))
    expected[METERS[column], list(rows)] = fault
    assert checked.faults.tolist() == expected.tolist()
    assert [warning.code for warning in describe_faults(checked, Axis())] == [code]
    assert checked.latest is None


def test_a_vehicle_warning_names_a_date_and_a_cell_warning_a_cycle():
    checked = check(van("odometer_km", [20], 63))
    [by_cycle], [by_date] = (
        describe_faults(checked, Axis(each)) for each in (Meter.COUNTER, Meter.CLOCK)
    )
    assert "one reading at cycle 42." in by_cycle.message
    assert "one reading of 2022-07-30." in by_date.message


def test_readings_from_the_future_or_before_service_have_no_place():
    service = ServiceStart(earliest_hours=START_HOURS + 480)
    checked = check(van(future=STEPS == 30, service=service))
    assert {at: fault for at, fault in enumerate(checked.set_aside) if fault} == {
        0: Fault.BEFORE_SERVICE,
        29: Fault.FUTURE,
    }
    assert checked.places.tolist() == [-1, *range(28), -1, *range(28, 38)]
    assert checked.latest is None


def test_an_early_date_that_the_other_meters_correct_is_not_before_service():
    checked = check(van("hours", [20], 0, service=ServiceStart(START_HOURS)))
    assert not checked.set_aside.any()


@pytest.mark.parametrize(
    ("sources", "sent", "plain"),
    [
        ([BMS, TEST, RANGE], {}, True),
        ([BMS, BMS, RANGE], {}, False),
        ([TEST, BMS, RANGE], {}, False),
        ([BMS, TEST, RANGE], {"provisional": True}, False),
        ([BMS, TEST, RANGE], {"future": np.array([False, False, True])}, False),
    ],
)
def test_sources_at_one_new_instant_go_on_plainly_in_their_order(sources, sent, plain):
    hours = START_HOURS + 240 * 41
    cycles, soh, clock = (np.full(3, each) for each in (82.0, 0.95, hours))
    readings = Readings(cycles, soh, clock, source=np.array(sources, float))
    further = Sent(readings, np.ones(3, bool), Axis(), **sent)
    latest = check_further(further, check(van()).latest, 80)
    assert (latest is not None) == plain
    if plain:
        assert latest.tolist() == [82, 12_000, np.inf, hours]
