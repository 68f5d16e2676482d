import numpy as np
import pytest

from app.prognostics.inputs.charging.segmentation import Samples, cut
from tests.charging import PACK_AH, PACK_KWH, Van, working_days

FIELDS = ("timestamp", "at_plug", "soc_percent", *Samples._fields[3:])


def charges_in(rows):
    rows = sorted(({"at_plug": 0} | row for row in rows), key=lambda row: row["timestamp"])
    return cut(Samples(*(np.array([row.get(n) for row in rows], float) for n in FIELDS))).charges


def soh(charge):
    share = charge.charge_ah / PACK_AH if charge.charge_ah else charge.energy_kwh / PACK_KWH
    return 100 * share / (charge.soc_end_percent - charge.soc_start_percent)


def as_power(rows):
    for row in rows:
        power = row["current_a"] * row["voltage_v"] / 1000
        yield {"timestamp": row["timestamp"], "soc_percent": row["soc_percent"], "power_kw": power}


def as_total(rows, restarts=True):
    """A charger's running total, in steps of 0.1 kWh. Parked and driving, it keeps its value."""
    total, charging = 0.0, False
    for row in as_power(rows):
        power = row.pop("power_kw")
        starts, charging = not charging and power == 22.5, power == 22.5
        total *= not (starts and restarts)
        yield row | {"energy_added_kwh": round(total, 1)}
        total += charging * power * 30 / 3600


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("odometer", [True, False])
def test_charges_are_found_among_drives_whatever_the_sign(sign, odometer):
    found = charges_in(working_days(5, sign=sign, odometer=odometer).rows)
    assert [soh(each) for each in found] == pytest.approx([0.9] * 5, abs=0.015)
    assert [each.soc_end_percent for each in found] == [85] * 5
    assert all(
        each.energy_kwh / each.charge_ah == pytest.approx(PACK_KWH / PACK_AH, 1e-4)
        for each in found
    )


@pytest.mark.parametrize("sent", [as_power, as_total, lambda rows: as_total(rows, restarts=False)])
def test_power_and_running_totals_give_the_same(sent):
    found = charges_in(sent(working_days(3).rows))
    assert [soh(each) for each in found] == pytest.approx([0.9] * 3, abs=0.015)


def test_a_long_descent_is_no_charge():
    assert not charges_in(Van().drive(40).descend(50).drive(30).rows)


@pytest.mark.parametrize("unseen", ["the same current", "a pause", "a drive"])
def test_a_gap_does_not_change_the_capacity(unseen):
    van = Van(odometer=False).drive(10).charge(40)
    seen = len(van.rows)
    if unseen == "a drive":
        van.drive(20)
    van.sleep(1 if unseen == "a pause" else 0).charge(55)
    del van.rows[seen:]
    (found,) = charges_in(van.charge(95).rows)
    assert soh(found) == pytest.approx(0.9, abs=0.02)
    missing = found.soc_end_percent - found.soc_start_percent - found.counted_percent
    assert missing == (0 if unseen == "the same current" else 15)


def test_a_pause_joins_unless_it_lasts_for_hours():
    van = Van().drive(10).charge(30).park(1.5).charge(50).park(2.5).charge(70).sleep(5).charge(90)
    assert [each.soc_end_percent for each in charges_in(van.rows)] == [50, 70, 90]


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_slow_poll_is_enough(minutes):
    (found,) = charges_in(Van(every=60 * minutes).drive(20).charge(90, amps=16).rows[-45:])
    assert soh(found) == pytest.approx(0.9, abs=0.025)


def test_values_sent_only_on_change_are_enough():
    van = Van().drive(20).charge(50, amps=6).park(0.4).charge(80, amps=24).park(0.1)
    rows = [row | {"current_a": round(row["current_a"])} for row in van.rows]
    changes = [
        row
        for row, before in zip(rows[1:], rows, strict=False)
        if row | {"timestamp": 0} != before | {"timestamp": 0}
    ]
    found = charges_in(changes)
    assert sum(each.soc_end_percent - each.soc_start_percent for each in found) >= 58
    assert [soh(each) for each in found] == pytest.approx([0.9] * len(found), abs=0.025)


def test_fields_may_come_in_turns():
    rows = working_days(1).rows
    (found,) = charges_in([*rows[::2], *list(as_total(rows))[1::2]])
    assert soh(found) == pytest.approx(0.9, abs=0.015)
    assert found.energy_kwh / found.charge_ah == pytest.approx(PACK_KWH / PACK_AH, 0.02)


def test_the_pack_is_believed_before_the_plug():
    rows = list(as_power(working_days(1).rows))
    plug = [row | {"at_plug": 1, "power_kw": row["power_kw"] / 0.8} for row in rows]
    assert charges_in(plug + rows) == charges_in(rows) != charges_in(plug)
