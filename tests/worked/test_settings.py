"""A setting counts on every path from the database to a forecast."""

import pytest

from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker
from app.services.core.lives import Lives
from app.services.forecasts.inputs import rest_of_life
from app.services.ingest.charges.writers import CHARGES
from app.storage import batteries
from tests.charging import LONG_AGO, charge
from tests.prognostics.fade.road import vans
from tests.services.ingest.depot import Van


@pytest.mark.parametrize("method", ["auto", "ai-pf"])
def test_a_new_packs_forecast_counts_only_its_own_kilometres(method):
    """With no date of fitting, they also tell its age."""
    days = vans.every(30, 1, start=200)

    def left(new_km):
        tracker = Tracker(method, profile=Profile("vehicle", new_km=new_km, cycle_source="days"))
        tracker.extend(Readings(days, vans.Van().soh(days), 24 * days, new_km + 70 * days))
        return tracker.predict().rul(0.8, 0.9)

    assert left(200_000) == pytest.approx(left(0))


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(("charger", "soh"), [("ac", 0.7), ("dc", 0.8)])
def test_a_stated_efficiency_holds_for_a_whole_life_and_for_one_more_charge(database, charger, soh):
    van = Van(database, rated_capacity_kwh=75, ac_efficiency=0.7, dc_efficiency=0.8)
    van.patch(in_service_at=LONG_AGO)
    rows = [charge(day, 20, 80, 1, meter="plug", charger=charger) for day in range(-289, 0)]
    van.add(rows[:-1], kind=CHARGES)
    whole = van.cleaned()
    van.add(rows[-1:], kind=CHARGES)

    def rest():
        with database.read() as connection:
            lives = Lives(connection, batteries.find(connection, van.id))
            return rest_of_life(connection, lives, 1, whole.bookmark)

    assert (whole.readings.soh[-1], *rest().readings.soh) == pytest.approx([soh] * 2, abs=1e-3)
    van.patch(**{f"{charger}_efficiency": 0.9})
    assert rest() is None
    assert van.cleaned().readings.soh == pytest.approx([0.9] * 289, abs=1e-3)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_with_no_rated_range_an_early_full_range_is_new(database):
    shown = [(150, 50), (240, 80), (300, 100), (135, 50)]
    rows = [
        {"timestamp": LONG_AGO + 1e7 * at, "range_km": km, "soc_percent": soc}
        for at, (km, soc) in enumerate(shown)
    ]
    van = Van(database, rows=rows)
    assert van.cleaned().readings.soh == pytest.approx([1, 1, 1, 0.9])
    van.patch(rated_range_km=375)
    assert van.cleaned().readings.soh == pytest.approx([0.8, 0.8, 0.8, 0.72])
