import numpy as np
import pytest

from app.prognostics.methods import METHODS
from app.services.batteries.replacements import NewPack, replace_pack
from app.services.core.access import FULL_ACCESS
from app.services.core.lives import Lives
from app.services.forecasts.inputs import whole_life
from app.services.forecasts.tracking import TrackedLife
from app.services.ingest.batches import store_all
from app.services.ingest.charges.writers import CHARGES
from app.storage import batteries, checkpoints
from tests.api.histories import DAY, NEW_YEAR, codes, succeeded
from tests.charging import LONG_AGO, PACK_AH, PACK_KWH, Van, Vehicle, charge, charges
from tests.servers import wait_for

DAYS = np.arange(0, 720, 12.0)
SOH = 0.99 - 0.04 * DAYS / 365
RATED = {"rated_capacity_kwh": PACK_KWH, "in_service_at": LONG_AGO}
RECENT = RATED | {"in_service_at": NEW_YEAR}
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def two_years(**options):
    return charges(DAYS, SOH, np.random.default_rng(0), **options)


def reports(days, soh=0.8, since=NEW_YEAR):
    return [{"timestamp": since + day * DAY, "soh": soh} for day in days]


def tracked(database, until=None):
    """Leaves a checkpoint, as a forecast does."""
    with database.write() as connection:
        lives = Lives(connection, batteries.find(connection, "van"))
        life = TrackedLife(connection, lives, lives.battery.life, "auto", until)
        if life.catch_up() and until is None:
            checkpoints.save(connection, [life.checkpoint()])
    return life


def store(database, reported=(), charged=(), **settings):
    store_all(database, FULL_ACCESS, {"van": charged}, kind=CHARGES, settings=settings)
    store_all(database, FULL_ACCESS, {"van": reported})


@pytest.mark.parametrize("method", METHODS)
def test_every_method_forecasts_from_charges(sqlite_client, name, method):
    forecast = Vehicle(sqlite_client, name, two_years(), method=method, **RATED).forecast()
    assert forecast["soh"]["estimate"] == pytest.approx(SOH[-1], abs=0.015)
    assert (forecast["soh_source"], forecast["kind"]) == ("charges", "vehicle")
    assert forecast["eol_date"]["lower"] > "2020"


def test_the_doubt_in_a_plugs_efficiency_widens_the_interval(sqlite_client, name):
    def width(suffix, efficiency=None, **settings):
        rows = two_years(efficiency=efficiency)[30:]
        soh = Vehicle(sqlite_client, name + suffix, rows, **RATED | settings).forecast()["soh"]
        assert soh["lower"] < SOH[-1] < soh["upper"]
        return soh["upper"] - soh["lower"]

    assert width("pack") < width("set", 0.86, ac_efficiency=0.86) < width("plug", 0.86)


def test_a_real_drop_is_still_a_sudden_drop(sqlite_client, name):
    days = np.arange(0, 720, 4.0)
    soh = 0.97 - 0.02 * days / 365 - 0.1 * (days > 600)
    rows = charges(days, soh, np.random.default_rng(0), dc=days % 20 == 0)
    forecast = Vehicle(sqlite_client, name, rows, **RATED).forecast()
    assert forecast["soh"]["lower"] < soh[-1] < forecast["soh"]["upper"] < 0.88
    assert forecast["readings"] == len(days)
    assert "sudden_drop" in codes(forecast)


def test_a_forecast_and_the_fleet_reflect_every_sample(client, name):
    telemetry = Van(soh=0.9, every=120, sign=-1)
    van = Vehicle(client, name, rated_capacity_ah=PACK_AH)
    for count in (5, 6):
        seen = len(telemetry.rows)
        for _ in range(5 if count == 5 else 1):
            telemetry.drive(25).charge(85).park(0.2).sleep(20)
        succeeded(van.send("samples", telemetry.rows[seen:]))
        assert van.forecast()["readings"] == count
    assert van.soh() == pytest.approx(0.9, abs=0.015)
    soh = van.forecast()["soh"]
    wait_for(lambda: (view := van.view())["charges"] == 6 and view["soh"] == soh)


def test_the_same_charges_give_the_same_forecast_and_none_sees_later_ones(sqlite_client, name):
    rows = two_years(dc=DAYS > 400, efficiency=0.9)
    whole, piecemeal = (Vehicle(sqlite_client, name + each, **RATED) for each in "ab")
    succeeded(whole.send("charges", rows))
    for end in (20, 30, 31, 60):
        succeeded(piecemeal.send("charges", rows[:end][::-1]))
        then = {"as_of_cycle": DAYS[end - 1]}
        assert piecemeal.forecast(**then) == whole.forecast(**then)
        piecemeal.forecast()  # leaves a checkpoint
    assert piecemeal.forecast() == whole.forecast()


def test_a_backtest_does_not_see_later_charges(sqlite_client, name):
    meter = {"dc": DAYS % 36 == 0, "efficiency": 0.88, "top_ups": 0}
    rows = charges(DAYS, 1 - DAYS / 3000, np.random.default_rng(0), **meter)
    van, query = Vehicle(sqlite_client, name, rows, **RATED), {"method": "auto", "origins": 2}
    report = succeeded(sqlite_client.get(f"{van.url}/backtest", params=query))
    first = report["methods"][0]["trials"][0]
    then = van.forecast(as_of_cycle=first["as_of_cycle"], eol_soh=report["eol_soh"])
    assert first["rul_cycles"] == pytest.approx(then["rul_cycles"], abs=0.1)


@on_sqlite
@pytest.mark.parametrize(("setting", "count"), [("auto", 67), ("charges", 60), ("reported", 7)])
def test_every_source_counts_unless_the_setting_forces_one(database, setting, count):
    store(
        database,
        reports(range(1, 400, 60), since=LONG_AGO),
        two_years(),
        soh_source=setting,
        **RATED,
    )
    assert tracked(database).tracker.count == count


@on_sqlite
@pytest.mark.parametrize("source", ["reported", "charges"])
def test_charges_give_the_duty_that_is_not_set(database, source):
    slow = [charge(day, 20, 80, charger="ac") for day in range(5)]
    settings = RECENT | {"soh_source": source, "duty": {"mean_soc": 0.7, "km_per_day": 90}}
    store(database, reports(range(5)), slow, **settings)
    early = {"fast_charge_share": 0, "depth": 0.6, "mean_soc": 0.7, "km_per_day": 90}
    early |= {"charge_limit": 0.8}
    assert tracked(database).profile.duty == early
    store(database, reports([10]), [charge(day, 40, 60, charger="dc") for day in range(5, 10)])
    assert tracked(database).profile.duty == early | {"fast_charge_share": 0.25, "depth": 0.4}
    assert tracked(database, until=4).profile.duty == early


def test_charges_that_do_not_count_are_explained(sqlite_client, name):
    van = Vehicle(sqlite_client, name, two_years())
    assert "no_rated_capacity" in codes(van.forecast())
    succeeded(van.patch(rated_capacity_ah=PACK_AH))
    forecast = van.forecast()
    assert forecast["status"] == "insufficient_data"
    messages = {each["code"]: each["message"] for each in forecast["warnings"]}
    assert "no `charge_ah`" in messages["charges_set_aside"]


@pytest.mark.parametrize("swap", [{}, {"timestamp": NEW_YEAR + 100 * DAY, "cycle": 9000}])
def test_a_new_pack_has_its_own_charges(client, name, swap):
    old = [charge(day, soh=0.75) for day in range(0, 100, 10)]
    new = [charge(day, soh=0.99 * 90 / PACK_KWH) for day in range(101, 200, 10)]
    van = Vehicle(client, name, old[1:] + (new[:2] if swap else []), **RECENT)
    succeeded(van.replace_pack(rated_capacity_kwh=90, **swap))
    succeeded(van.send("charges", [*new, old[0]]))
    assert [len(van.charges(life=life)) for life in (1, 2)] == [10, 10]
    assert [van.soh(life=life) for life in (1, 2)] == pytest.approx([0.75, 0.99], abs=0.015)
    succeeded(client.delete(f"{van.url}/replacements/2"))
    assert len(van.charges()) == 20


@on_sqlite
def test_a_new_packs_age_is_in_days_whatever_its_counter_read(database):
    store(database, charged=[charge(day) for day in range(20)], **RECENT)
    pack = NewPack(timestamp=NEW_YEAR + 10 * DAY, cycle=3)
    replace_pack(database, FULL_ACCESS, "van", pack)
    with database.read() as connection:
        lives = Lives(connection, batteries.find(connection, "van"))
        assert whole_life(connection, lives, 2).origin == 10
