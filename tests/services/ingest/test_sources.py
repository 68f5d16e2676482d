"""Readings of several sources and kinds, and those whose dates cannot be right."""

import numpy as np
import pytest

from app.prognostics.inputs.readings import BMS, RANGE, TEST
from app.services.core import arrival
from app.services.core.errors import Conflict, Invalid
from app.services.ingest.charges.writers import CHARGES
from app.services.ingest.observations import corrections, read
from app.storage import observations
from tests.services.ingest.depot import DAY, START, in_days, on

RATED = {"rated_capacity_kwh": 50, "rated_range_km": 400}
AT_ONCE = [
    on(0, soh_percent=95),
    on(0, capacity_kwh=47),
    on(0, soh=0.9, source="test"),
    on(0, capacity_kwh=44, source="test"),
    on(0, range_km=184, soc_percent=50),
]


def monthly(count, **fields):
    return [on(30 * at, soh=round(0.99 - 0.002 * at, 3), **fields) for at in range(count)]


@pytest.mark.parametrize("extra", [{}, {"cycle": 7}])
def test_every_source_and_kind_may_share_an_instant(new_van, extra):
    rows, van = [row | extra for row in AT_ONCE], new_van(**RATED)
    assert [van.add([row]) for row in reversed(rows)] == [(1, 0)] * 5
    for on_conflict in ("error", "ignore", "replace"):
        assert van.add(rows, on_conflict) == (0, 5)
    assert van.listed("source", "soh") == [
        *(("bms", 0.95), ("bms", 0.94), ("test", 0.9), ("test", 0.88), ("bms", 0.92))
    ]
    assert van.reasons() == [[], ["same_instant"], [], ["same_instant"], []]
    readings = van.cleaned().readings
    assert readings.source.tolist() == [BMS, TEST, RANGE]
    assert readings.soh == pytest.approx([0.95, 0.9, 0.92])
    assert readings.deviation == pytest.approx([np.nan, np.nan, 0.0092], nan_ok=True)
    assert van.warnings() == {}
    with pytest.raises(Conflict):
        van.add([rows[-1] | {"soc_percent": 51}])


def test_pages_and_blocks_may_end_within_an_instant(new_van, monkeypatch):
    van = new_van([*AT_ONCE, on(1, soh=0.8)], **RATED)
    listed, cursor = [], None
    while cursor or not listed:
        page = van.call(read.page, read.Span.from_cursor(None, cursor, 2))
        listed, cursor = listed + [item["soh"] for item in page["items"]], page["next_cursor"]
    assert listed == [0.95, 0.94, 0.9, 0.88, 0.92, 0.8]
    monkeypatch.setattr(observations, "_BLOCK_ROWS", 2)
    assert van.cleaned().readings.soh == pytest.approx([0.95, 0.9, 0.92, 0.8])


def test_without_a_date_an_soh_and_a_capacity_are_rivals(new_van):
    van = new_van([{"cycle": 1, "soh": 0.9}, {"cycle": 1, "soh": 0.8, "source": "test"}], **RATED)
    with pytest.raises(Conflict):
        van.add([{"cycle": 1, "capacity_kwh": 44}])
    assert van.add([{"cycle": 1, "capacity_kwh": 44}], "replace") == (1, 0)
    assert van.cleaned().readings.soh.tolist() == [0.88, 0.8]


def test_a_test_is_not_flagged_for_disagreeing_with_the_bms(new_van):
    rows = monthly(40)
    rows[20]["soh"] = 0.6
    van = new_van([*rows, on(310, soh=0.88, source="test")])
    assert [day for day, outlier in van.listed("day", "outlier") if outlier] == [600]


def test_a_test_needs_no_odometer_where_the_others_do(new_van):
    rows = [row | {"odometer_km": 1_000 * at} for at, row in enumerate(monthly(6))]
    van = new_van(rows, cycle_source="odometer", km_per_cycle=100)
    van.add([on(45, soh=0.9, source="test")])
    assert van.cleaned().readings.cycles == pytest.approx([0, 10, 15, 20, 30, 40, 50])
    with pytest.raises(Invalid, match="odometer_km"):
        van.add([on(46, soh=0.9)])


def test_with_no_rated_range_an_early_range_counts_as_new(new_van):
    van = new_van([on(day, range_km=km) for day, km in enumerate([410, 400, 390, 380])])
    cleaned = van.cleaned()
    assert cleaned.readings.soh == pytest.approx([1.025, 1, 0.975, 0.95])
    assert (cleaned.profile.unrated, cleaned.profile.anchored) == ({"range"}, False)
    van.add([on(4, soh=0.9)])
    assert (van.cleaned().profile.unrated, van.cleaned().profile.anchored) == ({"range"}, True)
    van.patch(rated_range_km=500)
    assert van.cleaned().readings.soh == pytest.approx([0.82, 0.8, 0.78, 0.76, 0.9])
    assert van.cleaned().profile.unrated == set()


@pytest.mark.parametrize(
    "row",
    [
        {"soh": 0.9, "soc_percent": 50},
        {"range_km": 100, "soc_percent": 0.5},
        {"range_km": 100, "soh": 0.9},
        {"soh": 0.9, "source": "charges"},
    ],
)
def test_a_wrong_range_or_source_is_refused(new_van, row):
    with pytest.raises(Invalid):
        new_van([on(0, **row)])


def test_the_future_begins_a_day_after_arrival():
    verdicts = [arrival.if_early(at, 100) for at in (None, 0, 100 + DAY, 101 + DAY)]
    assert verdicts == [None, None, None, 100]


@pytest.mark.parametrize("counted", [False, True])
def test_a_reading_from_the_future_stays_aside_until_it_is_sent_in_its_time(
    new_van, monkeypatch, counted
):
    rows = [*monthly(6), {"soh": 0.97, "timestamp": in_days(3)}]
    rows = [row | {"cycle": at} for at, row in enumerate(rows)] if counted else rows
    van = new_van(rows)
    assert van.add(rows, "replace") == (0, 7)
    later = in_days(10)
    monkeypatch.setattr("time.time", lambda: later)
    assert van.reasons() == [[]] * 6 + [["future"]]
    assert len(van.cleaned().readings) == 6
    assert "one reading dated in the future" in van.warnings()["clock_fault"]
    assert van.add(rows) == (1, 6)
    assert "future" not in van.reasons()[-1]


def test_a_reading_from_before_service_is_set_aside(new_van):
    van = new_van([*monthly(6), on(-2_000, soh=0.93), on(-0.5, soh=1)], in_service_at=START)
    assert van.reasons() == [["before_service"]] + [[]] * 7
    cleaned = van.cleaned()
    assert cleaned.readings.cycles.tolist() == [0, 0, 30, 60, 90, 120, 150]
    assert cleaned.profile.new_hours == START / 3600
    assert list(van.warnings()) == ["before_service"]


@pytest.mark.parametrize(("day", "suspect"), [(85, False), (95, True), (200, True), (9_000, True)])
def test_a_service_date_that_most_readings_precede_is_the_one_in_error(new_van, day, suspect):
    van = new_van(monthly(6), in_service_at=START + day * DAY)
    cleaned = van.cleaned()
    if suspect:
        assert list(van.warnings()) == ["suspect_service_date"]
        assert cleaned.readings.cycles.tolist() == [18_993 + 30 * at for at in range(6)]
        assert (cleaned.origin, cleaned.profile.new_hours) == (18_993, None)
    else:
        assert list(van.warnings()) == ["before_service"]
        assert cleaned.readings.cycles.tolist() == [5, 35, 65]


def test_charges_have_a_say_on_the_service_date_and_a_reset_clock_has_none(new_van):
    van = new_van([on(-30, soh=1), on(-20, soh=1)], in_service_at=START, soh_source="reported")
    assert list(van.warnings()) == ["suspect_service_date"]
    charge = {"soc_start_percent": 20, "soc_end_percent": 80, "charge_ah": 90}
    van.add([charge | {"started_at": START + day * DAY} for day in (1, 2)], kind=CHARGES)
    assert list(van.warnings()) == ["before_service"]
    van.add([{"soh": 1, "timestamp": second} for second in range(1, 5)])
    assert "suspect_service_date" not in van.warnings()


def test_a_source_that_is_withdrawn_leaves_no_trace(new_van):
    van = new_van([on(0, soh=0.9), on(0, range_km=300)])
    van.call(corrections.withdraw, 18_993, None, measure="range_km")
    assert van.listed("soh", "source") == [(0.9, None)]
    assert van.cleaned().profile.unrated == set()
