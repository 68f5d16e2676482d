"""Charges and samples whose clock or time zone is wrong, and the expiry of samples."""

import time

import pytest

from app.services.ingest.charges import segmentation
from app.services.ingest.charges.writers import CHARGES
from tests.api.histories import DAY, NEW_YEAR, refused, succeeded
from tests.charging import PACK_KWH, Vehicle, charge, working_days
from tests.services.ingest.charges.test_cutting import send, state

RATED = {"rated_capacity_kwh": PACK_KWH, "in_service_at": NEW_YEAR - 700 * DAY}
CHARGED = [charge(day) for day in range(0, 60, 5)]


def shifted(rows, seconds):
    return [row | {"timestamp": row["timestamp"] + seconds} for row in rows]


def pass_days(monkeypatch, days):
    later = time.time() + days * DAY
    monkeypatch.setattr(time, "time", lambda: later)


@pytest.mark.parametrize("kind", ["charges", "samples"])
@pytest.mark.parametrize("words", ["in the future", "as early as 1970-01-01"])
def test_a_wrong_date_is_stored_set_aside_and_warned_of(client, name, kind, words):
    sound = CHARGED if kind == "charges" else working_days(5, every=240).rows
    van = Vehicle(client, name, **{kind: sound}, **RATED)
    before = van.forecast()
    start = round(time.time()) + 3 * 365 * DAY if "future" in words else 0
    odd = [charge(0, soh=0.88, started_at=start)]
    if kind == "samples":
        odd = shifted(working_days(1, every=240, soh=0.8).rows, start - NEW_YEAR)
    assert succeeded(van.send(kind, odd))["accepted"] == len(odd)
    assert succeeded(van.send(kind, odd))["duplicates"] == len(odd)
    assert len(van.page(kind)["items"]) == len(sound) + len(odd)
    after = van.forecast()
    (warning,) = [each for each in after["warnings"] if each not in before["warnings"]]
    assert (warning["code"], words in warning["message"]) == ("clock_fault", True)
    assert after | {"warnings": []} == before | {"warnings": []}


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_future_date_is_judged_on_arrival_and_again_on_a_resend(database, monkeypatch):
    ahead = round(time.time()) + 10 * DAY
    rows = shifted(working_days(1, every=240).rows, ahead - NEW_YEAR)
    early = [charge(0, started_at=ahead - DAY)]
    for _ in range(2):
        send(database, "van", rows)
        send(database, "van", early, CHARGES)
        if time.time() < ahead:
            pass_days(monkeypatch, 20)
            (sent,) = state(database, "van")[1]
            assert sent[-1] == pytest.approx(ahead - 10 * DAY, abs=60)  # its arrival
    assert [row[-1] for row in state(database, "van")[1]] == [None, None]


def test_a_wrong_clock_makes_nothing_be_cut_again_and_keeps_no_sample(database, monkeypatch):
    rows = working_days(3, every=240).rows
    send(database, "van", rows)
    segmentation.catch_up(database, "van", 30)
    before, found = state(database, "van")
    pass_days(monkeypatch, 40)
    send(database, "van", shifted(rows[:2], -NEW_YEAR) + shifted(rows[:1], 9 * 365 * DAY))
    battery, _ = state(database, "van")
    assert (battery.uncut_from, battery.epoch) == (None, before.epoch)
    send(database, "van", shifted(rows[:1], 5 * DAY))
    battery, _ = state(database, "van")
    assert (battery.uncut_from, battery.epoch) == (NEW_YEAR + 5 * DAY, before.epoch)
    segmentation.catch_up(database, "van", 30)
    battery, kept = state(database, "van")
    assert (battery.samples, kept) == (4, found)


def test_a_silent_vehicles_samples_expire(database, monkeypatch):
    rows = working_days(1, every=240).rows
    send(database, "silent", rows)
    _, found = state(database, "silent")
    pass_days(monkeypatch, 32)
    for each in "ab":
        send(database, each, rows)
    assert segmentation.expire(database, 30) is None
    assert state(database, "silent")[0].samples == len(rows)  # until a tenth more has passed
    pass_days(monkeypatch, 2)
    cursors = [0]
    while cursors[-1] is not None:
        cursors.append(segmentation.expire(database, 30, cursors[-1], limit=2))
    assert [state(database, each)[0].samples for each in ("silent", "b")] == [0, len(rows)]
    assert state(database, "silent")[1] == found


def test_a_charge_in_another_zone_is_a_conflict_and_replace_moves_it(client, name):
    utc = [charge(day, 20 + day, ended_at=NEW_YEAR + day * DAY + 7200) for day in range(3)]
    local = [row | {key: row[key] - 19_800 for key in ("started_at", "ended_at")} for row in utc]
    van = Vehicle(client, name, utc)
    succeeded(client.patch(f"{van.url}/charges/2026-01-02T00:00:00Z", json={"excluded": True}))
    refused(van.send("charges", local), 409, "2025-12-31 18:30", "time zone", "replace")
    assert succeeded(van.send("charges", local, on_conflict="ignore"))["duplicates"] == 3
    assert succeeded(van.send("charges", local, on_conflict="replace"))["accepted"] == 3
    found = [(each["started_at"][5:16], each["excluded"]) for each in van.charges()]
    assert found == [("12-31T18:30", False), ("01-01T18:30", True), ("01-02T18:30", False)]
    assert van.view()["charges"] == 3


@pytest.mark.parametrize(
    "other", [charge(1), charge(0.1), charge(0.25, 21), charge(0.25, odometer_km=150)]
)
def test_a_charge_that_is_only_alike_is_another(sqlite_client, name, other):
    van = Vehicle(sqlite_client, name, [charge(0, odometer_km=100)])
    assert succeeded(van.send("charges", other))["accepted"] == 1
    assert len(van.charges()) == 2
