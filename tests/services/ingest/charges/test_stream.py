"""Observations and charges reach the tracker as one stream."""

import json

import numpy as np
import pytest

from app.prognostics.inputs.readings import BMS, CHARGES
from app.services.core.access import FULL_ACCESS
from app.services.core.lives import Lives
from app.services.forecasts.inputs import Watermark, rest_of_life, whole_life
from app.services.ingest.batches import store_all
from app.services.ingest.charges import writers
from app.storage import batteries
from tests.api.histories import DAY, NEW_YEAR
from tests.charging import LONG_AGO, PACK_KWH, charge, charges

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])
RATED = {"rated_capacity_kwh": PACK_KWH, "in_service_at": NEW_YEAR}


def report(day, **fields):
    return {"timestamp": NEW_YEAR + day * DAY} | (fields or {"soh": 0.8})


def store(database, reported, charged, **settings):
    store_all(database, FULL_ACCESS, {"van": charged}, kind=writers.CHARGES, settings=settings)
    store_all(database, FULL_ACCESS, {"van": reported})


def stream(database, until=None):
    with database.read() as connection:
        lives = Lives(connection, batteries.find(connection, "van"))
        return whole_life(connection, lives, 1, until)


def test_dated_readings_and_charges_are_in_order_of_time(database):
    store(database, [report(10), report(30)], [charge(5), charge(20), charge(30)], **RATED)
    readings = stream(database).readings
    assert readings.cycles.tolist() == [5, 10, 20, 30, 30]
    assert readings.source.tolist() == [CHARGES, BMS, CHARGES, BMS, CHARGES]
    assert readings.soh == pytest.approx([0.9, 0.8, 0.9, 0.8, 0.9], abs=0.002)
    assert (readings.deviation > 0).tolist() == [True, False, True, False, True]
    assert stream(database, until=20).readings.cycles.tolist() == [5, 10, 20]


def test_charges_take_their_place_on_a_reported_counter(database):
    reported = [report(43, cycle=20, soh=0.9), report(93, cycle=43, soh=0.9)]
    store(database, reported, [charge(day) for day in (21.5, 68, 113)], **RATED)
    # Past the last reading: (43 + 7) cycles in (93 + 7) days.
    assert stream(database).readings.cycles.tolist() == [10, 20, 31.5, 43, 53]
    # Without the later reading: (20 + 7) cycles in (43 + 7) days.
    assert stream(database, until=40).readings.cycles.tolist() == [10, 20, 33.5]


def test_an_odometer_dates_the_readings_that_have_no_time(database):
    reported = [{"cycle": n, "soh": 0.9, "odometer_km": 1000 * n} for n in (2, 4)]
    charged = [charge(day, odometer_km=100 * day) for day in (10, 30, 40)]
    store(database, reported, charged, **RATED)
    readings = stream(database).readings
    assert (readings.hours - NEW_YEAR / 3600) / 24 == pytest.approx([10, 20, 30, 40, 40])
    assert readings.cycles.tolist() == [1, 2, 3, 4, 4]


@pytest.mark.parametrize(("count", "kept", "left_out"), [(4, 4, "charges"), (3, 5, "observations")])
def test_readings_with_no_date_cannot_stand_beside_charges(database, count, kept, left_out):
    reported = [{"cycle": cycle, "soh": 0.9} for cycle in range(count)]
    store(database, reported, [charge(day) for day in range(5)], **RATED)
    cleaned = stream(database)
    assert len(cleaned.readings) == kept
    assert f"the {left_out} are left out" in dict(cleaned.cautions)["undated_readings"]


@pytest.mark.parametrize(
    ("value", "amount", "soh", "scale_known"),
    [
        ({"soh": 0.8}, {}, 0.8, False),
        ({"capacity_kwh": 80}, {"energy_kwh": None, "charge_ah": 100}, 1, False),
        ({"capacity_kwh": 80}, {}, 0.9 * PACK_KWH / 80, True),
    ],
)
def test_with_no_rating_charges_take_the_observations_scale(
    database, value, amount, soh, scale_known
):
    reported = [report(day, **value) for day in range(0, 50, 10)]
    store(database, reported, [charge(day, **amount) for day in range(5, 50, 10)])
    cleaned = stream(database)
    assert cleaned.readings.soh[1::2] == pytest.approx([soh] * 5, abs=0.003)
    assert (cleaned.profile.scale_deviation < 0.05) == scale_known


def test_a_charge_from_before_the_service_is_set_aside(database):
    store(database, [], [charge(day) for day in (-900, 1, 2, 3)], **RATED)
    cleaned = stream(database)
    assert cleaned.readings.cycles.tolist() == [1, 2, 3]
    assert "before_service" in dict(cleaned.cautions)


@pytest.mark.parametrize("reports", [False, True])
def test_reading_on_from_a_watermark_gives_what_the_whole_life_does(database, reports):
    days = np.arange(1.0, 310)
    rows = charges(days, 0.95, np.random.default_rng(0), top_ups=0, odometer_km=50 * days)
    rows[292]["energy_kwh"] *= 1.3

    def reported(*places):
        return [{"timestamp": LONG_AGO + (at + 1.5) * DAY, "soh": 0.9} for at in places if reports]

    store(database, reported(*range(0, 280, 3)), rows[:280], **RATED | {"in_service_at": LONG_AGO})
    before, reloaded = stream(database), []
    for at in range(280, len(rows)):
        store(database, reported(at) if at % 3 == 0 else [], [rows[at]])
        whole, rest = stream(database), None
        if before.bookmark:
            mark = Watermark.from_json(json.loads(json.dumps(before.bookmark)))
            with database.read() as connection:
                lives = Lives(connection, batteries.find(connection, "van"))
                rest = rest_of_life(connection, lives, 1, mark)
        if rest is None:
            reloaded.append(at + 1)
        else:
            joined = [*before.readings.rows(), *rest.readings.rows()]
            np.testing.assert_array_equal(joined, list(whole.readings.rows()))
            assert rest[1:6] == whole[1:6]
        before = whole._replace(bookmark=(rest or whole).bookmark)
    # For a new fit at each sixteenth charge, and from the wild one until the next such fit.
    assert reloaded == [288, *range(293, 305)]

    store(database, [], [rows[100] | {"started_at": rows[100]["started_at"] + 100}])
    with database.read() as connection:
        lives = Lives(connection, batteries.find(connection, "van"))
        assert rest_of_life(connection, lives, 1, before.bookmark) is None
