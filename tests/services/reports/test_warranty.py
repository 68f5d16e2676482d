from datetime import UTC, date, datetime, timedelta

import pytest

from tests.api.histories import DAY, Battery, codes, fading, refused, succeeded
from tests.servers import settle
from tests.services.reports.depots import KM_PER_CYCLE, TERMS, VANS


def risk(client, battery_id, **query):
    return succeeded(client.get(f"/v1/batteries/{battery_id}/warranty", params=query))


def claims(client, fleet, **query):
    return succeeded(client.get(f"/v1/fleets/{fleet}/warranty", params=query))


def in_days(days):
    return (datetime.now(UTC) + timedelta(days)).date().isoformat()


@pytest.mark.slow("postgresql")
def test_the_risk_is_the_forecasts_own_distribution(client):
    end = Battery(client, "van-100").forecast(eol_soh=0.85)["eol_cycle"]
    for bound, chance in (("lower", 0.05), ("estimate", 0.5), ("upper", 0.95)):
        reply = risk(client, "van-100", soh=0.85, cycle=end[bound])
        assert reply["probability"] == pytest.approx(chance, abs=0.015)
        assert reply["status"] == "in_warranty"


@pytest.mark.parametrize("first", ["cycle", "date", "years", "odometer_km"])
def test_the_first_limit_ends_the_cover(client, first):
    def limits(cycle):
        return {
            "cycle": cycle,
            "date": in_days(cycle - 100),
            "years": (cycle - 1) / 365.25,
            "odometer_km": cycle * KM_PER_CYCLE,
        }

    reply = risk(client, "van-100", soh=0.8, **limits(400) | {first: limits(200)[first]})
    assert (reply["ends_by"], reply["warnings"]) == (first, [])
    assert reply["cycles_left"] == pytest.approx(100, abs=1.01)
    same = risk(client, "van-100", soh=0.8, cycle=100 + reply["cycles_left"])
    assert 0.1 < same["probability"] < 0.9
    assert reply["probability"] == pytest.approx(same["probability"], abs=0.01)


@pytest.mark.parametrize(
    ("query", "status", "probability"),
    [
        ({"soh": 0.8, "cycle": 500}, "below", 1),
        ({"soh": 0.8, "cycle": 220}, "expired", 1),
        ({"soh": 0.8, "cycle": 150}, "expired", 0),
        ({"soh": 0.8, "date": in_days(-80)}, "expired", 0),
        ({"soh": 0.5, "cycle": 240}, "in_warranty", 0),
    ],
)
def test_a_pack_that_fell_below_at_cycle_200(sqlite_client, query, status, probability):
    reply = risk(sqlite_client, "van-230", **query)
    assert (reply["status"], reply["probability"]) == (status, pytest.approx(probability, abs=0.01))


def test_what_cannot_be_judged_is_said(sqlite_client):
    by_cycle = risk(sqlite_client, "twin-a", soh=0.8, cycle=200)
    mixed = risk(sqlite_client, "twin-a", soh=0.8, cycle=200, odometer_km=1, years=8)
    assert mixed["probability"] == by_cycle["probability"]
    assert codes(mixed) == {"no_odometer", "no_service_date"}
    for battery_id, expected in (("twin-a", {"no_timestamps"}), ("van-unborn", set())):
        reply = risk(sqlite_client, battery_id, soh=0.8, date=in_days(50))
        assert (reply["status"], reply["probability"]) == ("insufficient_data", None)
        assert codes(reply) == expected
    fleet = claims(sqlite_client, "cells", soh=0.8, date=in_days(50))
    assert (fleet["batteries"], fleet["left_out"], fleet["probability"]) == (0, 5, None)
    assert "5 of the batteries" in fleet["warnings"][0]["message"]


def test_a_batterys_risk_reflects_its_latest_readings(client, name):
    battery = Battery(client, name, fading(30, rate=0.01))
    try:
        assert risk(client, name, soh=0.8, cycle=100)["status"] == "below"
    finally:
        client.delete(battery.url)


def test_a_fleets_claims_add_up_its_batteries(client):
    query = {"soh": 0.85, "cycle": 130, "date": in_days(3650)}
    fleet = claims(client, "vans", **query)
    risks = {van: risk(client, van, **query) for van in (*VANS, "van-fast")}
    expected = sum(each["probability"] for each in risks.values())
    assert (fleet["batteries"], fleet["left_out"], fleet["sampled"]) == (11, 2, False)
    assert fleet["claims"]["expected"] == pytest.approx(expected, abs=0.02)
    assert fleet["probability"] == pytest.approx(expected / 11, abs=0.002)
    assert fleet["claims"]["lower"] == 1  # the fast one; the others get there at cycle 150
    listed = [each["battery_id"] for each in fleet["most_at_risk"]]
    assert (listed[0], set(listed[1:])) == ("van-fast", set(list(VANS)[:4]))
    refused(client.get("/v1/fleets/buses/warranty", params=query), 404, "buses")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"cycle": 5}, ["soh", "missing"]),
        ({"soh": 70, "cycle": 5}, ["soh", "fraction"]),
        ({"soh": 0.7}, ["cycle", "date", "odometer_km"]),
        ({"soh": 0.7, "date": "31.12.2030"}, ["date"]),
        ({"soh": 0.7, "date": "20301231"}, ["date"]),
        ({"soh": 0.7, "km": 5}, ["odometer_km"]),
    ],
)
def test_a_bad_query_is_explained(sqlite_client, query, words):
    refused(sqlite_client.get("/v1/fleets/cells/warranty", params=query), 422, *words)


def test_saved_terms_serve_where_none_are_given(client):
    spelt_out = {"soh": TERMS["soh"], "years": TERMS["years"], "odometer_km": TERMS["km"]}
    assert risk(client, "van-100") == risk(client, "van-100", **spelt_out)
    assert risk(client, "van-100", soh=0.6) == risk(client, "van-100", **spelt_out | {"soh": 0.6})
    assert risk(client, "van-100", cycle=900)["cycles_left"] == 800
    van = risk(client, "van-100")
    assert (van["ends_by"], van["in_cover"]) == ("odometer_km", True)
    last = datetime.fromisoformat(Battery(client, "van-100").view()["last_reading_at"])
    assert van["cycles_left"] == pytest.approx(120, abs=0.1)
    days = {(last + timedelta(van["cycles_left"], hours=off)).date() for off in (-1, 1)}
    assert date.fromisoformat(van["ends_on"]) in days
    assert (van["odometer_km"], van["km_left"]) == (100 * KM_PER_CYCLE, 120 * KM_PER_CYCLE)
    assert in_days(80) < van["claim_from"] < in_days(120)
    refused(client.get("/v1/batteries/twin-a/warranty"), 422, "save a `warranty`")


def test_a_fleet_tells_open_claims_from_those_that_lapsed(client):
    fleet = claims(client, "vans")
    listed = succeeded(client.get("/v1/fleets/vans/warranty/batteries"))["items"]
    assert [each["battery_id"] for each in listed if each["in_cover"] is False] == ["van-230"]
    assert [fleet[name] for name in ("in_cover", "out_of_cover", "cover_unknown")] == [9, 1, 3]
    [undated] = [each for each in fleet["warnings"] if each["setting"] == "in_service_at"]
    assert undated["battery_ids"] == ["van-fast", "van-new", "van-unborn"]
    lapsed = fleet["claims"]["expected"] - fleet["open_claims"]["expected"]
    assert lapsed == pytest.approx(2, abs=0.03)  # and van-fast's, whose age is unknown
    worth = fleet["worth_claiming"]
    assert [each["battery_id"] for each in worth[:3]] == ["van-215", "van-190", "van-180"]
    assert worth[0] in listed
    assert fleet["worth_claiming_count"] == sum(each["worth_claiming"] for each in listed)


def test_cover_lapses_by_the_calendar_while_a_van_is_silent(client, name):
    start = datetime(2019, 3, 1, tzinfo=UTC)
    rows = [
        row | {"timestamp": start.timestamp() + DAY * row["cycle"]} for row in fading(30, rate=0.01)
    ]
    terms = {"soh": 0.8, "years": 1}
    van = Battery(client, name, rows, fleet=name, in_service_at=start.isoformat(), warranty=terms)
    try:
        settle(client)
        reply = risk(client, name)
        assert (reply["status"], reply["ends_on"]) == ("below", "2020-03-01")
        assert (reply["in_cover"], reply["worth_claiming"]) == (False, False)
        fleet = claims(client, name)  # on the van's own terms, as the fleet has none
        assert (fleet["soh"], fleet["out_of_cover"], fleet["worth_claiming"]) == (None, 1, [])
        [covered], [due] = (
            succeeded(client.get(f"/v1/fleets/{name}/{path}/batteries"))["items"]
            for path in ("warranty", "plan")
        )
        assert (covered["silent"], "silent" in due["warnings"]) == (True, True)
        listed = succeeded(client.get("/v1/batteries?warning=silent"))["items"]
        assert [each["id"] for each in listed] == [name]
    finally:
        client.delete(van.url)
