"""Which readings are one, when they come again with other dates, counts or values."""

import csv
import random

import pytest

from app.services.core.access import Access
from app.services.core.errors import Conflict
from app.services.ingest.observations import corrections
from app.services.ingest.observations.matching import CounterHistory
from tests.services.ingest.depot import on

YEARLY = [on(0, soh=0.99), on(365, soh=0.96), on(730, soh=0.94)]
GATEWAY = Access(frozenset({"ingest"}), key_id="k1", key_name="gateway")


def numbered(rows):
    return [row | {"cycle": at + 1} for at, row in enumerate(rows)]


def shifted(rows, hours):
    return [row | {"timestamp": row["timestamp"] + 3600 * hours} for row in rows]


def test_a_battery_that_was_numbered_by_row_takes_the_same_file_and_the_next(new_van):
    van = new_van(numbered(YEARLY))
    for on_conflict in ("error", "ignore", "replace"):
        assert van.file(YEARLY, on_conflict) == (0, 3)
    assert van.file([on(1_095, soh=0.92)]) == (1, 0)
    assert van.file([*YEARLY, on(1_095, soh=0.92), on(100, soh=0.98)]) == (1, 4)
    assert van.cleaned().readings.soh.tolist() == [0.99, 0.98, 0.96, 0.94, 0.92]
    assert van.warnings() == {}
    with pytest.raises(Conflict, match=r"^Row 0: 2023-01-01T00:00:00Z already has `soh` 0\.96"):
        van.file([on(365, soh=0.95)])
    assert van.file([on(365, soh=0.95)], "replace") == (1, 0)
    assert van.listed("cycle", "soh")[:3] == [(1, 0.99), (2, 0.95), (3, 0.94)]


def test_a_resend_that_adds_dates_stores_them(new_van):
    van = new_van(numbered([{"soh": row["soh"], "temperature_c": 20} for row in YEARLY]))
    van.call(corrections.exclude, 2, None, None, True)
    assert van.add(numbered(YEARLY)) == (3, 0)
    assert van.add(numbered([{"soh": row["soh"]} for row in YEARLY])) == (0, 3)
    assert van.listed("cycle", "day", "temperature_c", "excluded") == [
        *((1, 0, 20, None), (2, 365, 20, True), (3, 730, 20, None))
    ]
    assert (van.view().readings, len(van.changes())) == (3, 1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_file_that_gains_a_column_of_dates_dates_its_rows(new_van, order):
    van = new_van(numbered([{"soh": row["soh"]} for row in YEARLY[::order]]))
    assert van.file([*YEARLY, on(1_095, soh=0.92)]) == (4, 0)
    assert van.listed("day", "soh") == [(0, 0.99), (365, 0.96), (730, 0.94), (1_095, 0.92)]
    assert (van.view().readings, van.changes()) == (4, [])


def test_one_dated_row_does_not_date_the_first_of_many(new_van):
    van = new_van(numbered([{"soh": 1}] * 3))
    assert van.file([on(0, soh=1)]) == (1, 0)
    assert van.view().readings == 4


@pytest.mark.parametrize("step_days", [1 / 24, 7])
def test_a_file_in_another_zone_is_a_conflict_that_replace_corrects(new_van, step_days):
    rows = [on(0, soh=1 - at / 1e3) for at in range(60)]
    rows = [shifted([row], round(24 * step_days) * at)[0] for at, row in enumerate(rows)]
    van, local = new_van(rows), shifted(rows[:50], -1) + shifted(rows[50:], 0 - (step_days < 1))
    with pytest.raises(Conflict, match="1 h apart"):
        van.file(local)
    assert van.file(local, "ignore") == (0, 60)
    moved = 60 if step_days < 1 else 50
    assert van.file(local, "replace") == (moved, 60 - moved)
    assert van.items() == new_van(local).items()
    assert [event.data["count"] for event in van.changes()] == [moved]


def test_the_next_file_of_a_steady_vehicle_is_not_in_another_zone(new_van):
    hourly = [shifted([on(0, soh=0.95)], hour)[0] for hour in range(200)]
    van = new_van(hourly[:100])
    assert van.file(hourly[100:]) == (100, 0)
    assert van.file(hourly) == (0, 200)


@pytest.mark.parametrize("on_conflict", ["error", "replace", "ignore"])
def test_a_restarted_counter_may_repeat_its_counts(new_van, on_conflict):
    rows = [on(day, cycle=day % 6, soh=0.95 if day % 2 else 1 - day / 1e3) for day in range(10)]
    singly = new_van()
    assert [singly.add([row], on_conflict) for row in rows] == [(1, 0)] * 10
    assert singly.add(rows, on_conflict) == (0, 10)
    assert singly.items() == new_van(random.Random(0).sample(rows, 10)).items()
    assert singly.cleaned().readings.cycles.tolist() == pytest.approx(range(10))
    assert list(singly.warnings()) == ["counter_reset"]


def test_a_counter_that_stands_still_names_one_reading_unless_in_a_file(new_van):
    van = new_van([on(0, cycle=5, soh=0.95)])
    assert van.add([on(1, cycle=5, soh=0.95)]) == (0, 1)
    with pytest.raises(Conflict, match="Cycle 5 already"):
        van.add([on(1, cycle=5, soh=0.94)])
    assert van.file([on(0.25, cycle=5, soh=0.94)], "replace") == (1, 0)  # as a cycler's last does
    assert van.file([on(1, cycle=5, soh=0.93), on(1.25, cycle=5, soh=0.93)]) == (2, 0)
    assert van.listed("day", "soh") == [(0.25, 0.94), (1, 0.93), (1.25, 0.93)]


@pytest.mark.parametrize("wrong_day", [-700, 7.5, 700])
def test_replace_corrects_the_date_of_a_counted_reading(new_van, wrong_day):
    rows = [on(day, cycle=day, soh=1 - day / 1e3) for day in range(10)]
    van = new_van([*rows[:4], rows[4] | on(wrong_day), *rows[5:]])
    assert van.add(rows, "replace") == (1, 9)
    assert van.listed("day") == [(day,) for day in range(10)]


def test_a_counter_history():
    counter = CounterHistory(list(enumerate([1, 1, 1, 2, 1, 1, 2, 9, 3])))
    spans = [(0, 1), (0, 2), (2, 4), (4, 2), (0, 5), (4, 5)]
    assert [counter.came_back(1, *span) for span in spans] == [
        False,
        False,
        True,
        True,
        True,
        False,
    ]
    places = [(1, 0), (1, 4), (2, 6), (9, 7), (3, 8)]
    assert [counter.is_misdated(*place) for place in places] == [False, False, False, True, True]


def test_the_shared_case_of_a_counter_that_restarts(new_van, shared_dir):
    with (shared_dir / "faults" / "counter_reset_daily.observations.csv").open() as lines:
        rows = [r | {n: float(r[n]) for n in ("cycle", "soh")} for r in csv.DictReader(lines)]
    van = new_van(rows[:250])
    assert van.add(rows) == (50, 250)
    assert van.cleaned().readings.cycles == pytest.approx(range(1, 301), abs=0.01)


def test_an_overwrite_is_logged_with_the_old_value_and_the_key(new_van):
    van = new_van([{"cycle": 3, "soh": 0.78}])
    van.add([{"cycle": 3, "soh": 0.78, "temperature_c": 20}], "replace", GATEWAY)
    van.add([{"cycle": 4, "soh": 0.5}, {"cycle": 4, "soh": 0.77}], "replace", GATEWAY)
    assert van.changes() == []
    van.add([{"cycle": 3, "soh": 0.89, "temperature_c": 20}], "replace", GATEWAY)
    [event] = van.changes()
    assert event.message == "The reading at cycle 3 was overwritten: soh from 0.78 to 0.89."
    expected = {"key_name": "gateway", "what": "reading", "action": "overwritten", "count": 1}
    assert event.data.items() >= expected.items()
    assert event.data["from"] == {"cycle": 3, "soh": 0.78, "temperature_c": 20}


def test_many_overwrites_share_events_and_none_is_left_out(new_van):
    van = new_van([on(day, soh=1 - day / 1e3) for day in range(250)])
    van.add([on(day, soh=0.5) for day in range(250)], "replace")
    logged = [event.data["rows"] for event in van.changes()]
    assert sorted(map(len, logged)) == [50, 100, 100]
    old = {row["from"]["soh"] for rows in logged for row in rows}
    assert old == {1 - day / 1e3 for day in range(250)}
