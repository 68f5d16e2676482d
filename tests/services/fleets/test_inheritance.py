"""A change of a fleet's settings on its way to the members, with the worker held back."""

import pytest
from sqlalchemy import update

from app.services.batteries import read, write
from app.services.batteries.query import BatteryQuery
from app.services.core.access import FULL_ACCESS, Access
from app.services.fleets import settings, summary
from app.services.fleets.outlook import OutlookQuery
from app.services.ingest import batches
from app.storage.tables import batteries
from tests.api.histories import fading

IN_KWH = [{"cycle": row["cycle"], "capacity_kwh": 60 * row["soh"]} for row in fading(12)]


@pytest.fixture(autouse=True)
def _as_in_a_large_fleet(monkeypatch):
    monkeypatch.setattr(settings, "_AT_ONCE", 0)


def configure(depot, **sent):
    settings.change(depot.database, FULL_ACCESS, "vans", sent, merge=True)


def listed(depot, **query):
    return depot.call(read.page, BatteryQuery(**query)).items


def test_a_forecast_follows_at_once_and_the_rest_behind(depot):
    for van in "abc":
        depot.add(van, IN_KWH, fleet="vans", method="ai-pf")
    depot.add("twin", IN_KWH, method="ai-pf", rated_capacity_kwh=64, eol_soh=0.7, seed=3)
    depot.work()
    configure(depot, defaults={"rated_capacity_kwh": 64, "eol_soh": 0.7, "seed": 3})

    assert [(van.id, van.stale) for van in listed(depot, stale=True)] == [(n, True) for n in "abc"]
    assert depot.forecast("a") == depot.forecast("twin")
    assert depot.status().pending == depot.call(summary.of_fleet, "vans", OutlookQuery()).stale == 3

    depot.work()
    assert listed(depot, stale=True) == []
    assert {(van.eol_soh, van.soh.estimate) for van in listed(depot)} == {
        (0.7, depot.view("twin").soh.estimate)
    }


def test_a_price_sets_no_member_behind(depot):
    depot.add("a", fading(5), fleet="vans")
    depot.work()
    configure(depot, pack_cost=9000)
    assert depot.status().pending == 0


def test_readings_are_taken_on_the_new_settings(depot):
    depot.add("old", [], fleet="vans")
    configure(depot, defaults={"cycle_source": "odometer", "km_per_cycle": 200})
    rows = [{"battery_id": van, "odometer_km": 1000, "soh": 1} for van in ("old", "new")]
    gateway = Access(frozenset({"ingest"}), fleet="vans")
    assert batches.store_each(depot.database, gateway, rows).accepted == 2
    assert [van.last_cycle for van in listed(depot)] == [5, 5]

    configure(depot, defaults={"km_per_cycle": 250})
    depot.work()
    assert [van.last_cycle for van in listed(depot)] == [4, 4]


def test_a_released_battery_keeps_what_it_chose(depot):
    depot.add("a", fading(5), fleet="vans", eol_soh=0.75, seed=0)
    with depot.database.write() as connection:
        connection.execute(update(batteries).values(own_settings=None, duty=None))
    assert depot.view("a").own_settings == ["eol_soh", "fleet"]
    configure(depot, defaults={"eol_soh": 0.7, "seed": 9})
    assert (depot.view("a").eol_soh, depot.view("a").seed) == (0.75, 9)
    configure(depot, defaults=None)
    assert (depot.view("a").eol_soh, depot.view("a").seed) == (0.75, 0)


def test_a_default_that_does_not_fit_is_left_out_and_explained(depot):
    depot.add("a", IN_KWH, fleet="vans")
    configure(depot, defaults={"rated_capacity_ah": 150, "eol_soh": 0.7})
    depot.work()
    van = depot.call(write.patch, "a", {"labels": {"depot": "north"}})
    assert (van.rated_capacity_ah, van.eol_soh) == (None, 0.7)
    assert "does not inherit `rated_capacity_ah`" in van.inheritance_error
    assert "kWh" in van.inheritance_error
    assert depot.call(write.patch, "a", {"rated_capacity_kwh": 60}).inheritance_error is None


def test_a_member_keeps_a_default_that_its_own_settings_need(depot):
    configure(depot, defaults={"km_per_cycle": 200})
    depot.add("a", [], fleet="vans")
    depot.call(write.patch, "a", {"cycle_source": "odometer"})
    configure(depot, defaults=None)
    depot.work()
    assert depot.view("a").km_per_cycle == 200
    assert "km_per_cycle" in depot.view("a").inheritance_error
