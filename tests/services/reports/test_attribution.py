import time

import numpy as np
import pytest

from tests.api.histories import DAY, Battery, refused, succeeded
from tests.servers import settle


def attribution(client, battery_id):
    return succeeded(client.get(f"/v1/batteries/{battery_id}/attribution"))


def test_the_warm_van_is_told_what_goes_with_its_fade(sqlite_client):
    client, rng, days = sqlite_client, np.random.default_rng(0), np.arange(10, 1100, 30)
    new, vans = round(time.time()) - 1100 * DAY, []
    for warmth in range(10, 32, 2):
        soh = 1 - 0.06 * np.exp(0.04 * (warmth - 20)) * np.sqrt(days / days[-1])
        rows = [
            {"timestamp": new + DAY * day, "soh": each, "temperature_c": warmth}
            for day, each in zip(days.tolist(), rng.normal(soh, 0.001), strict=True)
        ]
        settings = {"fleet": "climates", "in_service_at": new, "duty": {"bay": rng.random()}}
        vans.append(Battery(client, f"climate-{warmth}", rows, **settings))
    try:
        settle(client)
        warm, cool = attribution(client, "climate-28"), attribution(client, "climate-12")
    finally:
        for van in vans:
            succeeded(client.delete(van.url))
        settle(client)
    assert (warm["status"], warm["batteries"]) == ("associated", 10)
    assert [(part["name"], part["associated"]) for part in warm["duty"]] == [
        ("temperature_c", True),
        ("bay", False),
    ]
    true = 0.06 * (np.exp(0.04 * 8) - np.exp(0.04 * -0.8))
    assert warm["difference"]["estimate"] == pytest.approx(true, abs=0.005)
    assert warm["duty"][0]["extra_fade"]["estimate"] == pytest.approx(true, abs=0.005)
    assert warm["unexplained"] == pytest.approx(0, abs=0.005)
    for words in ("At 3.0 years old", "more than the", "warmer (28 °C against 19 °C)", "associat"):
        assert words in warm["summary"]
    for words in ("less than the", "running cooler", "points less loss"):
        assert words in cool["summary"]


def test_a_fault_that_no_duty_goes_with_is_left_unexplained(client):
    reply = attribution(client, "van-fast")
    assert reply["status"] == "cannot_tell"
    assert reply["difference"]["lower"] > 0.05
    assert reply["unexplained"] == reply["difference"]["estimate"]


def test_a_battery_that_cannot_be_compared_is_told_why(client, confined):
    replies = {
        "no_fleet": attribution(client, "twin-a"),
        "few_readings": attribution(client, "van-unborn"),
        "no_access": attribution(confined(battery_id="van-100"), "van-100"),
    }
    for status, reply in replies.items():
        assert (reply["status"], reply["fleet_fade"], reply["duty"]) == (status, None, [])
    refused(confined(fleet="cells").get("/v1/batteries/van-100/attribution"), 404)


def aged_van(client, name, lost, warmth, **settings):
    """Three years old, and read monthly."""
    days, new = np.arange(10, 1100, 30), round(time.time()) - 1100 * DAY
    rows = [
        {"timestamp": new + DAY * day, "soh": round(soh, 4), "temperature_c": warmth}
        for day, soh in zip(days.tolist(), 1 - lost * np.sqrt(days / days[-1]), strict=True)
    ]
    return Battery(client, name, rows, in_service_at=new, **settings)


def test_heat_is_blamed_for_no_more_than_the_gap_and_a_fault_is_left_unexplained(sqlite_client):
    client = sqlite_client
    losses = {f"mild-{n}": (0.076 + 0.001 * n, 13 + 5 * n / 7) for n in range(8)}
    losses |= {"hot": (0.14, 28)}
    vans = [aged_van(client, name, *each, fleet="one-hot") for name, each in losses.items()]
    try:
        settle(client)
        hot = attribution(client, "hot")
        vans.append(aged_van(client, "faulty", 0.2, 18, fleet="one-hot"))
        faulty = attribution(client, "faulty")
    finally:
        for van in vans:
            succeeded(client.delete(van.url))
        settle(client)
    gap, heat = hot["difference"], hot["duty"][0]["extra_fade"]
    assert gap["estimate"] == pytest.approx(0.14 - 0.0795, abs=0.005)
    assert 0.02 < heat["estimate"] <= gap["estimate"]
    assert heat["upper"] <= gap["upper"] < hot["fade"]
    assert heat["estimate"] + hot["unexplained"] == pytest.approx(gap["estimate"], abs=1e-5)
    assert faulty["unexplained"] > 0.09
    assert "unexplained" in faulty["summary"]


@pytest.mark.parametrize(("lost", "verdict"), [(0.05, "normal"), (0.3, "low")])
def test_a_lone_vehicle_is_compared_with_its_type(sqlite_client, name, lost, verdict):
    van = aged_van(sqlite_client, name, lost, 18, chemistry="nca", cooling="liquid")
    reply = attribution(sqlite_client, name)
    succeeded(sqlite_client.delete(van.url))
    assert f"Its health is {verdict} for its age: nine in ten packs of its type" in reply["summary"]
    assert (reply["type"]["soh_lower"] < 1 - lost) == (verdict == "normal")
