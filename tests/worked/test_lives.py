"""Which pack a reading is of, and at which cycle it stands."""

from types import SimpleNamespace

import numpy as np
import pytest

from app.prognostics.inputs.meters.check import Axis, ServiceStart
from app.prognostics.inputs.meters.totals import Meter
from app.services.core import lives
from app.services.core.errors import Invalid, NotFound
from app.services.core.lives import Lives, Opening
from app.storage.replacements import StoredReplacement
from tests.worked.batteries import battery_with
from tests.worked.today import DAY, NOW, YEAR

DAYS = {"cycle_source": "days", "in_service_at": NOW}
ODOMETER = {"cycle_source": "odometer", "km_per_cycle": 300}
AMP_HOURS = {"cycle_source": "throughput", "rated_capacity_ah": 200}
ENERGY = {"cycle_source": "throughput", "rated_capacity_kwh": 50}


def van(*swaps, **settings):
    """Each swap is its moment, its cycle, the old pack's last moment and the old pack's rating."""
    found = Lives(None, battery_with(**settings))
    found.replacements = [StoredReplacement(at + 2, *swap) for at, swap in enumerate(swaps)]
    found.battery.life += len(swaps)
    return found


def reading(**fields):
    blank = dict.fromkeys(("odometer_km", "throughput_ah", "throughput_kwh"))
    return SimpleNamespace(**blank | {"channel": 0} | fields)


@pytest.mark.parametrize(
    ("timestamp", "cycle", "life"),
    [(99, 999, 1), (100, 1, 2), (200, None, 2), (201, None, 3), (None, 50, 3), (None, None, 3)],
)
def test_a_reading_is_of_the_latest_pack_that_it_does_not_precede(timestamp, cycle, life):
    assert van((100, 50, 90, None), (None, 0, 200, None)).life_of(timestamp, cycle) == life


def test_each_pack_has_its_own_rating():
    found = van(*((None, None, None, each) for each in (0, None, 40)), rated_capacity_kwh=60)
    assert [found.rating(life) for life in (1, 2, 3, 4)] == [None, 40, 40, 60]
    assert [found.resolve(life) for life in (None, 2, 4)] == [4, 2, 4]
    with pytest.raises(NotFound, match="no life 5: the present one is 4"):
        found.resolve(5)


@pytest.mark.parametrize(
    ("settings", "fields", "timestamp", "place"),
    [
        ({"in_service_at": NOW}, {}, NOW + 1.5 * DAY, (1.5, True)),
        (DAYS, {}, NOW + DAY / 3, (0.333333, None)),
        (DAYS, {}, NOW, (0, None)),
        (DAYS, {}, NOW - 10 * YEAR, (0, True)),
        ({"cycle_source": "days"}, {}, 2 * DAY, (2, None)),
        (ODOMETER, {"odometer_km": 1000}, NOW, (3.333333, None)),
        (ODOMETER, {"odometer_km": 0}, None, (0, None)),
        (ODOMETER, {"odometer_km": -1}, NOW, (0, True)),
        (ODOMETER, {"channel": 2}, NOW, (0, True)),
        (AMP_HOURS, {"throughput_ah": 500, "throughput_kwh": 9}, NOW, (2.5, None)),
        (ENERGY, {"throughput_ah": 9, "throughput_kwh": 500}, None, (10, None)),
    ],
)
def test_where_a_reading_with_no_cycle_is_placed(settings, fields, timestamp, place):
    assert van(**settings).place(reading(**fields), timestamp, 1) == place


@pytest.mark.parametrize(
    ("settings", "fields", "timestamp", "cause"),
    [
        ({}, {}, None, "`cycle` is missing: send it or a `timestamp`"),
        (DAYS, {}, None, "`timestamp` is missing"),
        (DAYS, {}, NOW - 1, "before the battery's `in_service_at`"),
        (ODOMETER, {}, NOW, "`odometer_km` is missing"),
        (ODOMETER, {"odometer_km": -1}, None, "`odometer_km` is -1"),
        (ENERGY, {"throughput_kwh": 1e12}, None, "`throughput_kwh` makes more than"),
    ],
)
def test_a_reading_that_cannot_be_placed(settings, fields, timestamp, cause):
    with pytest.raises(Invalid, match=cause):
        van(**settings).place(reading(**fields), timestamp, 1)


def test_the_axis_of_each_source_of_cycles():
    found = van(in_service_at=7200, km_per_cycle=300)
    assert [found.axis(1, each) for each in ("throughput", "odometer", "days", "reported")] == [
        Axis(Meter.THROUGHPUT),
        Axis(Meter.ODOMETER, 0, 300),
        Axis(Meter.CLOCK, 2, 24),
        Axis(),
    ]
    assert van().axis(1, "odometer") == Axis(Meter.ODOMETER, 0, 1)
    assert van().axis(1, "days") == Axis(Meter.CLOCK, 0, 24)


@pytest.mark.parametrize(
    ("since", "stands"), [((2, 4), True), ((2, 5), False), ((1, 1), True), ((0, 0), False)]
)
def test_a_date_in_service_falls_if_most_plausible_rows_precede_it(monkeypatch, since, stands):
    monkeypatch.setattr(lives.service_dates, "begins_before", lambda *_: True)
    monkeypatch.setattr(lives.service_dates, "count_since", lambda *_: since)
    expected = ServiceStart(NOW / 3600 - 24) if stands else ServiceStart(suspect=True)
    assert van(in_service_at=NOW).service == expected


def test_a_life_in_days_begins_when_its_pack_was_fitted():
    swaps = (NOW + 9 * DAY, None, None, None), (None, 70, NOW + 20 * DAY, None)
    found = van(*swaps, in_service_at=NOW)
    assert [found.origin(None, life, Opening("days", 33)) for life in (1, 2, 3)] == [0, 9, 20]
    assert found.origin(None, 3, Opening("reported", 80)) == 70
    assert [van().origin(None, 1, Opening("days", began)) for began in (33, None)] == [33, 0]
    assert van().origin(None, 1, Opening("reported", 33)) == 0


def test_a_profile_has_the_packs_settings_and_the_sources_that_lack_a_rating():
    given = {"kind": "vehicle", "duty": {"depth": 0.5}, "chemistry": "lfp", "cooling": "air"}

    def profile(channels, reference=None, **settings):
        found = van(channels=channels, **given, **settings)
        return found.profile(None, 1, reference, Opening("odometer"))

    found = profile(0b010011, 45, capacity_measure="capacity_ah")
    assert {name: getattr(found, name) for name in given} == given
    assert (found.capacity_ah, found.capacity_kwh, found.cycle_source) == (45, None, "odometer")
    assert (found.unrated, found.anchored, found.new_hours) == ({"bms", "range"}, False, None)
    found = profile(0b101000, 45, rated_capacity_kwh=50)
    assert (found.capacity_ah, found.capacity_kwh) == (None, 50)
    assert (found.unrated, found.anchored) == ({"range"}, True)
    for channels, settings in ((0, {}), (0b000101, {}), (0b010000, {"rated_range_km": 300})):
        found = profile(channels, **settings)
        assert (found.unrated, found.anchored) == (set(), True)


def test_stored_rows_as_readings():
    rows = [(1, "capacity_ah", 45, 7200), (2, "soh", 9, None), (3, "soh_percent", 80, 0)]
    names = ("cycle", "measure", "value", "timestamp")
    found = lives.to_readings(
        [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in rows], 50
    )
    np.testing.assert_array_equal(
        [found.cycles, found.soh, found.hours], [[1, 2, 3], [0.9, 2.5, 0.8], [2, np.nan, 0]]
    )
    assert [lives.soh_of("capacity_ah", 2, each) for each in (None, 1e-320)] == [2, 1e9]
    ranges = [lives.full_range(SimpleNamespace(value=150, soc_percent=soc)) for soc in (60, None)]
    assert ranges == [250, 150]


@pytest.mark.parametrize(
    ("first_km", "first_at", "km"),
    [
        (400, 40, 325),
        (400, 30, 300),
        (400, None, 300),
        (300, 40, 300),
        (250, 40, 235),
        (None, 40, 300),
    ],
)
def test_the_third_packs_odometer_lies_between_its_neighbours(monkeypatch, first_km, first_at, km):
    """It was fitted at 32.5. Readings that are set aside, early, blank or no total have no say."""
    sent = [(200, 15, {}), (300, 30, {}), (None, 31, {}), (-1, 31, {})]
    sent += [(310, 31, {"excluded": True}), (320, 31, {"arrived_at": 1})]
    blank = {"excluded": None, "arrived_at": None}
    rows = [reading(odometer_km=km, timestamp=at, **blank | more) for km, at, more in sent]
    monkeypatch.setattr(
        lives.observations, "page_before", lambda _, key, life, **__: rows * (life == 2)
    )
    found = van((5, None, None, None), (32.5, None, None, None))
    opening = Opening("days", 0, first_km, first_at)
    assert found.profile(None, 3, None, opening).new_km == km
    assert found.profile(None, 2, None, opening).new_km == (first_km or 0)
