import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.histories import Battery, fading, refused, succeeded


def receipt(accepted=0, duplicates=0):
    return {"accepted": accepted, "duplicates": duplicates, "rejected": []}


def test_a_reading_comes_back_as_sent(client, name):
    reading = {
        "cycle": 6.283,
        "soh_percent": 97.5,
        "timestamp": "2026-03-01T08:00:00.123456Z",
        "temperature_c": -4.5,
        "odometer_km": 1234.5,
        "throughput_ah": 600,
        "throughput_kwh": 240,
        "features": {"résistance": 0.02},
    }
    battery = Battery(client, name)
    assert battery.add(reading) == receipt(1)
    assert battery.readings() == [reading | {"soh": 0.975, "outlier": False}]
    assert battery.view()["method"] == "auto"


@pytest.mark.parametrize(
    "spelling", ["2026-01-01T02:00:00+02:00", "2026-01-01 00:00", 1767225600, 1767225600000]
)
def test_timestamps_are_kept_in_utc(sqlite_client, name, spelling):
    battery = Battery(sqlite_client, name, [{"cycle": 1, "soh": 1, "timestamp": spelling}])
    assert battery.readings()[0]["timestamp"] == "2026-01-01T00:00:00Z"


def test_repeats_conflicts_and_late_arrivals(client, name):
    battery = Battery(client, name)
    five = {"cycle": 5, "soh": 0.95}
    assert battery.add([five, five, {"cycle": 3, "soh": 0.97}]) == receipt(2, 1)
    assert battery.add({"cycle": 5, "soh_percent": 95}) == receipt(0, 1)

    other = [{"cycle": 4, "soh": 0.96}, {"cycle": 5, "soh": 0.9}]
    refused(battery.post(other), 409, "Row 1", "Cycle 5", "on_conflict")
    assert battery.cycles() == [3, 5]
    assert battery.add(other, on_conflict="ignore") == receipt(1, 1)
    assert [item["soh"] for item in battery.readings()] == [0.97, 0.96, 0.95]
    assert battery.add(other, on_conflict="replace") == receipt(1, 1)
    assert [item["soh"] for item in battery.readings()] == [0.97, 0.96, 0.9]
    assert battery.view()["readings"] == 3


def test_a_conflict_within_one_request_stores_nothing(client, name):
    battery = Battery(client, name)
    refused(battery.post([*fading(12_000, rate=0), {"cycle": 5, "soh": 0.5}]), 409, "Row 12000")
    assert not battery.exists()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ('{"cycle": 2, "soh": NaN}', ["`soh`", "finite"]),
        ('{"cycle": 1e999, "soh": 1}', ["`cycle`", "finite"]),
        ('{"cycle": 1' + "0" * 400 + ', "soh": 1}', ["`cycle`"]),
        ('{"cycle": 2, "capacity_ah": -1}', ["`capacity_ah`", "greater than or equal to 0"]),
        ('{"cycle": -2, "soh": 1}', ["`cycle`", "greater than or equal to 0"]),
        ('{"cycle": 2, "soh": 1, "capacity_ah": 2}', ["`capacity_ah` and `soh`", "exactly one"]),
        ('{"cycle": 2}', ["no value", "capacity_ah"]),
        ('{"soh": 1}', ["`cycle` is missing", "cycle_source"]),
        ('{"cycle": 2, "capacity_Ah": 2}', ["did you mean `capacity_ah`"]),
        ('{"cycle": 2, "soh": 95}', ["fraction", "soh_percent"]),
        ('{"cycle": "2", "soh": 1}', ["`cycle`", "without quotes"]),
        ('{"cycle": 2, "soh": 1, "odometer_km": 85000000}', ["`odometer_km`", "metres"]),
        ('{"cycle": 2, "soh": true}', ["`soh`", "number"]),
        ('{"cycle": 2, "soh": 1, "timestamp": "20260101"}', ["`timestamp`", "2026-01-31T"]),
        ('{"cycle": 2, "soh": 1, "timestamp": "0001-01-01T00:00+05:00"}', ["year"]),
        ('{"cycle": 2, "soh": 1, "features": {"a\\u0000": 1}}', ["NUL"]),
        ("[2, 0.9]", ["JSON object"]),
    ],
)
def test_bad_input_is_named_and_nothing_is_stored(sqlite_client, name, row, words):
    battery = Battery(sqlite_client, name)
    body = f'[{{"cycle": 1, "soh": 1}}, {row}]'
    refused(sqlite_client.post(f"{battery.url}/observations", content=body), 422, "Row 1", *words)
    assert not battery.exists()


@pytest.mark.parametrize(
    "body", [b"", b"cycle,soh\n1,1", b"\xff\xfe", b'"\\ud800"', b"[" * 5000, b"\x1f\x8b\x08"]
)
def test_what_is_not_json(sqlite_client, name, body):
    refused(sqlite_client.post(f"/v1/batteries/{name}/observations", content=body), 400, "JSON")


def test_an_empty_array_creates_nothing(sqlite_client, name):
    battery = Battery(sqlite_client, name)
    assert battery.add([]) == receipt()
    assert not battery.exists()


def test_a_gateway_batch_keeps_its_good_rows_and_is_safe_to_retry(client, name):
    known = Battery(client, name, [{"cycle": 1, "capacity_ah": 2}], rated_capacity_ah=2)
    rows = [
        {"battery_id": name, "cycle": 2, "capacity_ah": 1.99},
        {"battery_id": name, "cycle": 1, "capacity_ah": 1.5},
        {"battery_id": f"{name}-new", "cycle": 1, "soh": 1},
        {"battery_id": name, "cycle": 3, "capacity_ah": 1980},
        {"cycle": 1, "soh": 1},
        None,
        {"battery_id": f"{name}-bad", "soh": 1},
        {"battery_id": "a/b", "cycle": 1, "soh": 1},
    ]
    first, again = (succeeded(client.post("/v1/observations", json=rows)) for _ in range(2))
    assert (first["accepted"], again["accepted"], again["duplicates"]) == (2, 0, 2)
    assert first["rejected"] == again["rejected"]
    causes = {1: "already", 3: "mAh", 4: "battery_id", 5: "object", 6: "cycle", 7: "slashes"}
    assert [row["index"] for row in first["rejected"]] == list(causes)
    assert all(causes[row["index"]] in row["detail"] for row in first["rejected"])
    assert known.cycles() == [1, 2]
    assert Battery(client, f"{name}-new").cycles() == [1]
    assert not Battery(client, f"{name}-bad").exists()


def test_concurrent_overlapping_batches_store_each_reading_once(client, name):
    rows = [{"battery_id": f"{name}-{n}", **row} for n in range(4) for row in fading(30)]
    batches = [rows, rows[::-1], rows[::2], rows[::-3]] * 2
    with ThreadPoolExecutor(len(batches)) as pool:
        replies = list(pool.map(lambda rows: client.post("/v1/observations", json=rows), batches))
    assert sum(succeeded(reply)["accepted"] for reply in replies) == len(rows)
    assert Battery(client, f"{name}-3").view()["readings"] == 30


def test_gzip(sqlite_client, name):
    battery = Battery(sqlite_client, name)
    text = json.dumps(fading(50)).encode().replace(b",", b"," + b" " * 30_000)

    def post(content, encoding="gzip"):
        headers = {"Content-Encoding": encoding}
        return sqlite_client.post(f"{battery.url}/observations", content=content, headers=headers)

    packed = gzip.compress(text)
    refused(post(packed[:-9]), 400, "cut short")
    refused(post(text[:100]), 400, "not gzip")
    refused(post(packed, "br"), 415, "gzip")
    assert not battery.exists()
    assert succeeded(post(packed)) == receipt(50)
    members = [gzip.compress(text[:999]), gzip.compress(text[999:])]
    assert succeeded(post(b"".join(members))) == receipt(0, 50)
    assert succeeded(post(iter(members))) == receipt(0, 50)


def test_pages_join_up_to_the_whole(client, name):
    rows = fading(45, first=0)
    for at in (9, 10, 20):
        rows[at]["soh"] = 0.3
    battery = Battery(client, name, rows)
    items, query = [], {"limit": 10}
    while True:
        page = succeeded(client.get(f"{battery.url}/observations", params=query))
        items += page["items"]
        if page["next_cursor"] is None:
            break
        query["cursor"] = page["next_cursor"]
    assert items == battery.readings()
    assert battery.outliers() == [9, 10, 20]


def test_withdrawing_the_last_capacity_frees_the_unit(client, name):
    battery = Battery(client, name, [{"cycle": 1.5, "capacity_ah": 75}])
    refused(client.delete(f"{battery.url}/observations/2"), 404, "cycle 2")
    assert client.delete(f"{battery.url}/observations/1.5").status_code == 204
    assert battery.add({"cycle": 1.5, "capacity_kwh": 75}) == receipt(1)


def test_a_gateway_batch_finds_batteries_whatever_their_names(client, name):
    ids = [f"{name} {odd}" for odd in ('"', "\\", "{}", "%s", "?", "é", "🔋", "', 1")]
    for cycle, extra in ((1, {}), (2, {"odometer_km": 0})):
        rows = [{"battery_id": each, "cycle": cycle, "soh": 0.9, **extra} for each in ids]
        assert succeeded(client.post("/v1/observations", json=rows))["accepted"] == len(ids)
    items = succeeded(client.get("/v1/batteries", params={"search": name}))["items"]
    assert {item["id"]: item["readings"] for item in items} == dict.fromkeys(ids, 2)


@pytest.mark.parametrize(
    "spoiled",
    [
        '"battery_id": "van-\\ud83d"',
        '"battery_id": "x", "features": {"\\udc00": 1}',
        '"battery_id": "x", "\\uD83D": 1',
        '"battery_id": "x", "timestamp": "\\ud83d"',
    ],
)
def test_half_a_surrogate_pair_costs_only_its_row(sqlite_client, name, spoiled):
    body = (
        f'[{{"battery_id": "{name}", "cycle": 1, "soh": 1}}, {{{spoiled}, "cycle": 1, "soh": 1}}]'
    )
    reply = succeeded(sqlite_client.post("/v1/observations", content=body))
    assert reply["accepted"] == 1
    assert [(each["index"], each["status"]) for each in reply["rejected"]] == [(1, 422)]
