"""The alarms, through ingest and the worker."""

import time

import numpy as np
import pytest

from app.services.alerts import webhooks
from app.services.alerts.webhooks import NewWebhook
from app.services.batteries import replacements, write
from app.services.batteries.replacements import NewPack
from app.services.core import event_log
from app.services.core.access import FULL_ACCESS
from app.services.core.paging import PageQuery
from app.services.fleets import settings as fleet_settings
from app.services.forecasts.stored import Derivation
from app.services.ingest import batches
from app.services.ingest.charges.writers import CHARGES
from app.services.jobs.worker import Worker
from app.storage import backlog
from app.storage.tables import checkpoints
from tests.api.histories import DAY, as_rows, codes, fading
from tests.charging import charge
from tests.services.alerts.stories import dated, dropping, events, healthy, types

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def set_fleet(depot, fleet, **settings):
    fleet_settings.change(depot.database, FULL_ACCESS, fleet, settings, merge=True)


@on_sqlite
def test_a_noisy_life_gives_one_warning_and_one_end(depot):
    steps = np.arange(260)
    noise = np.random.default_rng(0).normal(0, 0.004, len(steps))
    rows = as_rows(np.maximum(1 - 0.0015 * steps, 0.8) + 0.012 * np.sin(steps / 6) + noise)
    statuses = []
    for start in range(60, len(rows), 5):
        depot.add("a", rows[:start])
        depot.work()
        depot.call(write.patch, "a", {"labels": {"driver": str(start)}})
        depot.work()
        statuses.append(depot.view("a").status)
    assert np.sum(np.diff(np.array(statuses) == "ok")) > 2
    assert len(events(depot, "end_of_life")) == len(events(depot, "due_soon")) == 1


def test_a_history_gives_only_the_present_state_and_a_rebuild_nothing(depot):
    depot.add("well", dated(dropping(healthy(400), 100)))
    depot.add("worn", dated(healthy(400, rate=0.0006)))
    depot.add("dropped", dated(dropping(healthy(400), 100, 385, size=0.05)), eol_soh=0.6)
    found = {(event.battery_id, event.type): event for event in events(depot)}
    assert len(events(depot)) == 2
    assert found["dropped", "sudden_drop"].data["drop"] == pytest.approx(0.05, abs=0.01)
    assert found["worn", "end_of_life"].data["soh"] < 0.8

    with depot.database.write() as connection:
        connection.execute(checkpoints.delete())
    for battery_id in ("well", "worn", "dropped"):
        depot.call(write.patch, battery_id, {"seed": 1})
    assert types(depot) == ["end_of_life", "sudden_drop"]


@on_sqlite
@pytest.mark.parametrize("timed", [True, False])
def test_each_drop_is_announced_once(depot, monkeypatch, timed):
    rows = dropping(healthy(160), 70, 130)
    rows, counts = dated(rows, every=3) if timed else rows, []
    for count in (60, 90, 100, 150, 160):
        now = rows[count - 1].get("timestamp", 1e9)
        monkeypatch.setattr(time, "time", lambda now=now: now)
        depot.add("a", rows[:count], eol_soh=0.5)
        counts.append(len(events(depot, "sudden_drop")))
    assert counts == [0, 1, 1, 2, 2]


@on_sqlite
def test_a_correction_or_a_new_pack_arms_an_alarm_again(depot):
    depot.add("a", fading(100, rate=0.0022))
    for eol_soh, count in ((0.8, 1), (0.79, 1), (0.77, 1), (0.8, 2)):
        depot.call(write.patch, "a", {"eol_soh": eol_soh})
        assert len(events(depot, "end_of_life")) == count
    depot.call(replacements.replace_pack, "a", NewPack())
    depot.add("a", fading(100, rate=0.0022))
    assert [event.data["life"] for event in events(depot, "replaced")] == [2]
    assert len(events(depot, "end_of_life")) == 3


@on_sqlite
def test_thresholds_and_warranty_terms_are_the_fleets(depot):
    rows = dated(fading(200, rate=0.0007))  # some 350 days from 80%
    depot.add("a", rows, fleet="vans", in_service_at=rows[0]["timestamp"])
    assert types(depot) == []
    set_fleet(depot, "vans", thresholds={"due_soon_days": 1500})
    assert types(depot) == ["due_soon"]
    set_fleet(depot, "vans", warranty={"soh": 0.5, "years": 3})
    assert types(depot) == ["due_soon"]
    set_fleet(depot, "vans", warranty={"soh": 0.82, "years": 8})
    assert types(depot) == ["due_soon", "warranty_risk"]


@on_sqlite
def test_the_one_that_fades_faster_than_its_fleet_is_named(depot):
    for seed in range(6):
        depot.add(f"van-{seed}", healthy(rate=0.0003, seed=seed), fleet="vans", eol_soh=0.5)
    depot.add("fast", healthy(rate=0.0015), fleet="vans", eol_soh=0.5)
    assert [event.battery_id for event in events(depot, "fading_fast")] == ["fast"]


@on_sqlite
def test_silence_goes_by_a_batterys_own_habit(depot):
    visits = [
        row | {"timestamp": time.time() - (90 + 180 * (3 - at // 100)) * DAY + at}
        for at, row in enumerate(healthy(400, rate=0))
    ]
    reset = dated(healthy(), ended=60)
    reset[-1]["timestamp"] = 1e6
    wrong_counter = dated(healthy(), ended=60)
    wrong_counter[50]["cycle"] = 50_000
    histories = {
        "wrong counter": wrong_counter,
        "daily": dated(healthy(), every=1, ended=30),
        "on holiday": dated(healthy(), every=1, ended=10),
        "monthly": dated(healthy(20), every=30, ended=60),
        "monthly, gone": dated(healthy(20), every=30, ended=120),
        "in bursts": visits,
        "seen once": dated(healthy(1), ended=730),
        "no clock": healthy(),
        "clock reset": reset,
    }
    for battery_id, rows in histories.items():
        depot.add(battery_id, rows)
    silent = {"daily", "monthly, gone", "seen once", "wrong counter"}
    assert {each for each in histories if "silent" in codes(depot.forecast(each))} == silent
    assert {event.battery_id for event in events(depot, "silent")} == silent
    assert {each for each in histories if "silent" in depot.view(each).warnings} == silent
    assert "silent" not in codes(depot.forecast("daily", as_of_cycle=50))


@on_sqlite
def test_a_charge_counts_as_being_heard_from(depot):
    for battery_id, ended in (("charging", 1), ("parked", 30)):
        depot.add(battery_id, dated(healthy(), every=1, ended=40))
        rows = [charge(0, started_at=time.time() - (ended + ago) * DAY) for ago in range(5)]
        batches.store_all(depot.database, FULL_ACCESS, {battery_id: rows}, kind=CHARGES)
    [event] = events(depot, "silent")
    assert (event.battery_id, event.data["days"]) == ("parked", 30)


def test_a_battery_falls_silent_unprompted_and_once_for_each_silence(depot, monkeypatch):
    start = time.time()

    def silences_after(days):
        monkeypatch.setattr(time, "time", lambda: start + days * DAY)
        return len(events(depot, "silent")), "silent" in depot.view("a").warnings

    depot.add("a", dated(healthy(), every=1))
    assert [silences_after(days) for days in (1, 15, 40)] == [(0, False), (1, True), (1, True)]
    depot.add("a", dated(healthy(1, first=101, start=0.99)))
    assert [silences_after(days) for days in (41, 60)] == [(1, False), (2, True)]


@on_sqlite
def test_old_news_is_logged_but_floods_no_webhook(depot):
    """No courier runs here, so the webhook is never called."""
    hook = depot.call(webhooks.register, NewWebhook(url="https://hooks.test"), [])
    for index in range(30):
        depot.add(f"retired-{index}", dated(fading(20, rate=0.015), ended=900))
    assert len(events(depot, "silent")) == len(events(depot, "end_of_life")) == 30
    depot.add("live", dated(fading(20, rate=0.015)))
    [live] = events(depot, "end_of_life", battery_id="live")
    queued = [each.event_id for each in depot.call(webhooks.deliveries, hook.id, PageQuery()).items]
    assert live.id in queued
    assert len(queued) == event_log.OLD_NEWS_PER_HOUR + len(events(depot, battery_id="live"))


def test_a_worker_that_outlasts_its_lease_repeats_no_event(depot, monkeypatch):
    rows = fading(100, rate=0.0025)
    depot.add("a", rows[:30])
    run = Derivation.run

    def be_overtaken(derivation):
        monkeypatch.setattr(Derivation, "run", run)
        depot.add("a", rows)
        with depot.database.write() as connection:
            backlog.lease(connection, [1], until=0)
        assert Worker(depot.database).step()
        assert depot.view("a").status == "end_of_life"
        return run(derivation)

    monkeypatch.setattr(Derivation, "run", be_overtaken)
    assert len(events(depot, "end_of_life")) == 1
    assert depot.status().failing == 0


def test_a_new_fleet_is_judged_only_once_its_members_know_each_other(depot):
    for number in range(3):
        depot.add(f"van-{number}", dated(healthy(400, rate=0.0006)), fleet="vans")
    worker = Worker(depot.database)
    while depot.view("van-0").soh is None:
        worker.step()
    assert depot.view("van-0").status == "end_of_life"
    assert depot.call(event_log.page, event_log.EventQuery(type=["end_of_life"])).items == []
    assert types(depot) == ["end_of_life"] * 3
