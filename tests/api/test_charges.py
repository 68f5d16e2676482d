import csv

import pytest

from app.services.core import keys
from tests.api.histories import DAY, NEW_YEAR, refused, succeeded
from tests.charging import PACK_AH, PACK_KWH, Van, Vehicle, charge, working_days

NIGHT = {
    "started_at": "2026-03-02T18:10:00Z",
    "ended_at": "2026-03-02T23:55:00Z",
    "soc_start_percent": 22,
    "soc_end_percent": 80,
    "energy_kwh": 41.3,
    "meter": "plug",
    "charger": "ac",
    "temperature_c": 14,
    "odometer_km": 51200,
}


def receipt(accepted, duplicates=0):
    return {"accepted": accepted, "duplicates": duplicates, "rejected": []}


def test_a_charge_is_listed_as_sent_with_its_capacity(client, name):
    van = Vehicle(client, name)
    assert succeeded(van.send("charges", NIGHT)) == receipt(1)
    (listed,) = van.charges()
    assert NIGHT.items() <= listed.items()
    assert listed["capacity_kwh"] == pytest.approx(41.3 * 0.88 / 0.58)
    succeeded(van.patch(ac_efficiency=0.8, rated_capacity_kwh=60))
    assert van.charges()[0]["soh"] == pytest.approx(41.3 * 0.8 / 0.58 / 60, abs=0.001)
    assert van.view()["charges"] == 1


def test_a_fast_charge_has_its_own_efficiency(sqlite_client, name):
    van = Vehicle(sqlite_client, name, [NIGHT | {"charger": "dc"}], ac_efficiency=0.7)
    assert van.charges()[0]["capacity_kwh"] == pytest.approx(41.3 * 0.94 / 0.58)
    succeeded(van.patch(dc_efficiency=0.8, rated_capacity_kwh=60))
    (listed,) = van.charges()
    assert listed["efficiency"] == 0.8
    assert listed["soh"] == pytest.approx(41.3 * 0.8 / 0.58 / 60, abs=0.001)


def test_an_overwrite_is_logged_with_the_old_value(client, name):
    van = Vehicle(client, name, [NIGHT, charge(0)])
    gains = charge(0, temperature_c=9)
    succeeded(van.send("charges", [NIGHT | {"energy_kwh": 44}, gains], on_conflict="replace"))
    log = succeeded(client.get("/v1/events", params={"battery_id": name, "type": "changed"}))
    (event,) = log["items"]
    assert (event["data"]["from"], event["data"]["to"]["energy_kwh"]) == (NIGHT, 44)


def test_resends_and_conflicts_are_as_for_observations(client, name):
    van, other = Vehicle(client, name, [NIGHT]), NIGHT | {"energy_kwh": 44}
    assert succeeded(van.send("charges", [NIGHT, NIGHT])) == receipt(0, 2)
    refused(van.send("charges", [charge(0), other]), 409, "Row 1", "energy_kwh", "on_conflict")
    assert succeeded(van.send("charges", other, on_conflict="ignore")) == receipt(0, 1)
    assert [each["energy_kwh"] for each in van.charges()] == [41.3]
    assert succeeded(van.send("charges", other, on_conflict="replace")) == receipt(1)
    assert [each["energy_kwh"] for each in van.charges()] == [44]
    assert van.view()["charges"] == 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"soc_end_percent": 10}, "SOC falls"),
        ({"soc_end_percent": 120}, "soc_end_percent"),
        ({"meter": None}, "needs `meter`"),
        ({"energy_kwh": None}, "no amount"),
        ({"energy_kwh": -1}, "energy_kwh"),
        ({"energy_kwh": 750}, "twice the rated"),
        ({"energy_kwh": 41_300}, "Wh sent as kWh"),
        ({"energy_kwh": None, "charge_ah": 100}, "cannot be mixed"),
        ({"ended_at": "2026-03-02T17:00:00Z"}, "before `started_at`"),
        ({"ended_at": "2027-03-02T23:55:00Z"}, "7 days"),
        ({"temperature_c": 1e308}, "temperature_c"),
        ({"energy_kWh": 1}, "did you mean `energy_kwh`"),
    ],
)
def test_an_impossible_charge_is_refused_with_its_cause(sqlite_client, name, fault, words):
    van = Vehicle(sqlite_client, name, rated_capacity_kwh=PACK_KWH)
    refused(van.send("charges", [charge(0), NIGHT | fault]), 422, "Row 1", words)
    assert van.charges() == []


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (charge(9, soh=9), "impossible"),
        (charge(9, soh=0.001), "impossible"),
        (charge(9, energy_kwh=0), "is 0"),
        (charge(9, 50, 50, energy_kwh=0.3), "did not rise"),
        (charge(9, energy_kwh=None, charge_ah=100), "no `energy_kwh`"),
        (charge(2.1), "overlaps the charge of 2026-01-03"),
    ],
)
def test_a_useless_charge_is_set_aside_with_its_cause(sqlite_client, name, odd, words):
    good = [charge(day, ended_at=NEW_YEAR + (day + 0.25) * DAY) for day in range(5)]
    van = Vehicle(sqlite_client, name, [odd, *good])
    (unused,) = [each for each in van.charges() if not each["used"]]
    assert words in unused["reason"]
    assert unused["soh"] is None


def test_a_gateway_keeps_its_good_rows(client, name):
    sample = working_days(1).rows[0]
    for kind, row in (("charges", NIGHT), ("samples", sample)):
        rows = [row | {"battery_id": name}, row, {"battery_id": f"{name}-bad"}]
        reply = succeeded(client.post(f"/v1/{kind}", json=rows))
        assert reply["accepted"] == len(Vehicle(client, name).page(kind)["items"]) == 1
        assert [(each["index"], each["status"]) for each in reply["rejected"]] == [
            (1, 422),
            (2, 422),
        ]
        assert not Vehicle(client, f"{name}-bad").exists()


def test_pages_and_csv_hold_everything_once(client, name):
    rows = working_days(1, every=120).rows
    both_meters = rows + [row | {"meter": "plug"} for row in rows]
    van = Vehicle(client, name, [charge(day) for day in range(2, 9)], both_meters)
    for kind, count in (("charges", 8), ("samples", len(both_meters))):
        page = van.page(kind, limit=count // 3)
        items = page["items"]
        while page["next_cursor"]:
            page = van.page(kind, limit=count // 3, cursor=page["next_cursor"])
            items += page["items"]
        assert items == van.page(kind)["items"]
        text = client.get(f"{van.url}/{kind}", params={"format": "csv"}).text
        table = list(csv.DictReader(text.splitlines()))
        assert len(items) == len(table) == count
        assert table[0]["battery_id"] == name


@pytest.mark.parametrize("kind", ["charges", "samples"])
def test_excluding_outlasts_a_resend_and_withdrawing_removes(client, name, kind):
    rows = [charge(0), charge(1)] if kind == "charges" else working_days(2).rows
    van = Vehicle(client, name, **{kind: rows})
    first, second = (f"{van.url}/charges/{each['started_at']}" for each in van.charges())
    for url, excluded in ((first, True), (first, True), (second, False)):
        succeeded(client.patch(url, json={"excluded": excluded}))
    log = succeeded(client.get("/v1/events", params={"battery_id": name, "type": "changed"}))
    assert len(log["items"]) == 1
    succeeded(van.send(kind, [row | {"temperature_c": 9} for row in rows], on_conflict="replace"))
    assert [(each["used"], each["excluded"]) for each in van.charges()] == [(0, 1), (1, 0)]
    succeeded(client.patch(first, json={"excluded": False}))
    succeeded(client.delete(second))
    refused(client.delete(second), 404, "No charge started")
    assert [each["used"] for each in van.charges()] == [True]
    assert van.view()["charges"] == 1


def test_deleting_a_battery_deletes_its_charges_and_samples(client, name):
    van = Vehicle(client, name, [charge(5)], working_days(1).rows)
    succeeded(client.delete(van.url))
    succeeded(van.send("charges", NIGHT))
    assert (len(van.charges()), van.page("samples")["items"]) == (1, [])


def test_a_sample_may_arrive_in_parts_but_not_with_other_values(client, name):
    moment = {"timestamp": "2026-03-02T18:10:00Z", "soc_percent": 40}
    van = Vehicle(client, name, samples=[moment | {"current_a": 30}])
    assert succeeded(van.send("samples", moment | {"power_kw": 11})) == receipt(1)
    assert succeeded(van.send("samples", moment | {"current_a": 30})) == receipt(0, 1)
    other = moment | {"current_a": 31}
    refused(van.send("samples", other), 409, "current_a")
    assert succeeded(van.send("samples", other, on_conflict="ignore")) == receipt(0, 1)
    assert succeeded(van.send("samples", other, on_conflict="replace")) == receipt(1)
    assert van.page("samples")["items"] == [other | {"power_kw": 11, "meter": "pack"}]
    assert van.view()["samples"] == 1
    refused(van.send("samples", moment), 422, "only SOC")


@pytest.mark.parametrize(("charger", "efficiency"), [(None, 0.88), ("ac", 0.88), ("dc", 0.94)])
def test_samples_may_name_their_charger(client, name, charger, efficiency):
    rows = [
        {
            "timestamp": NEW_YEAR + 3600 * n,
            "soc_percent": 20 + 20 * n,
            "power_kw": 10,
            "meter": "plug",
        }
        for n in range(3)
    ]
    rows[1]["charger"] = charger
    van = Vehicle(client, name, samples=rows)
    assert van.charges()[0]["capacity_kwh"] == pytest.approx(50 * efficiency)
    assert [each.get("charger") for each in van.page("samples")["items"]] == [None, charger, None]


def test_a_charge_both_sent_and_cut_counts_once(sqlite_client, name):
    van = Vehicle(sqlite_client, name, samples=working_days(1).rows, rated_capacity_ah=PACK_AH)
    (cut,) = van.charges()
    sent = charge(0, charge_ah=108, ended_at=cut["ended_at"])
    succeeded(van.send("charges", sent))
    assert [(each["from_samples"], each["used"]) for each in van.charges()] == [(0, 1), (1, 0)]


def test_charges_tell_the_vehicles_habits(sqlite_client, name):
    rows = [
        charge(0, 20, 80, charger="ac"),
        charge(1, 40, 60, charger="dc"),
        charge(2, 40, 80, ended_at=NEW_YEAR + 2 * DAY + 1200),  # 81 kW
    ]
    duty = Vehicle(sqlite_client, name, rows).page()["duty"]
    assert duty == {"fast_charge_share": 0.5, "depth": 0.4, "mean_soc": 0.53}


@pytest.mark.parametrize(
    "glitch",
    [
        {"current_a": 3276.7},
        {"current_a": -32_768},
        {"voltage_v": 6553.5},
        {"odometer_km": 999_999},
    ],
)
def test_a_sentinel_in_a_sample_changes_no_charge(sqlite_client, name, glitch):
    rows = Van(every=120).drive(20).park(0.1).charge(90).rows
    (expected,) = Vehicle(sqlite_client, f"sound-{name}", samples=rows).charges()
    rows[-20] |= glitch | {"temperature_c": 215}
    assert Vehicle(sqlite_client, name, samples=rows).charges() == [expected]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_vehicles_key_sends_only_its_own_and_a_kill_loses_nothing(
    database, database_url, start_server
):
    server = start_server(database_url, api_key="the-administrator's-secret", refresh=False)
    van = Vehicle(server.client, "van", rated_capacity_kwh=PACK_KWH)
    _, secret = keys.create(database, name="van", scopes=["ingest"], battery_id="van")
    samples = working_days(1, every=120).rows
    with server.client_with(secret) as own:
        for kind, rows in (("charges", [NIGHT]), ("samples", samples)):
            refused(Vehicle(own, "other").send(kind, rows), 403)
            batch = [row | {"battery_id": each} for each in ("van", "other") for row in rows]
            reply = succeeded(own.post(f"/v1/{kind}", json=batch))
            assert reply["accepted"] == len(rows)
            assert [each["status"] for each in reply["rejected"]] == [403] * len(rows)
        too_large = Vehicle(own, "van").send("charges", NIGHT | {"energy_kwh": 900})
        refused(too_large, 422, "twice the rated capacity")  # which it may not read
    server.kill()
    server.start()
    assert len(van.page("samples")["items"]) == len(samples)
    assert [each["from_samples"] for each in van.charges()] == [True, False]
    assert not Vehicle(server.client, "other").exists()
