import math
from base64 import urlsafe_b64encode

import pytest

from tests.api.histories import Battery, refused, succeeded
from tests.services.reports.depots import ODD, VANS


def listed(client, **query):
    """Every page's items."""
    items = []
    while True:
        page = succeeded(client.get("/v1/batteries", params=query))
        items += page["items"]
        if page["next_cursor"] is None:
            return items
        assert len(page["items"]) == query["limit"]
        query["cursor"] = page["next_cursor"]


def ids(client, **query):
    return [item["id"] for item in listed(client, **query)]


def figure(item, name, bound="estimate"):
    value = item["soh" if name == "soh" else "rul_cycles"][bound]
    return math.inf if value is None else value


def urgency(item):
    if item["status"] == "end_of_life":
        return 0, figure(item, "soh"), item["id"]
    # The vans were all read today and do a cycle a day, so their dates go as their cycles do.
    return 1 if item["eol_date"] else 2, figure(item, "rul", "lower"), item["id"]


@pytest.mark.parametrize("sort", ["id", "soh", "-soh", "rul", "-rul", "urgency"])
@pytest.mark.parametrize("narrowing", [{}, {"fleet": "vans"}, {"search": "n"}])
def test_pages_follow_the_order_through_ties_and_unknowns(client, sort, narrowing):
    items = sorted(listed(client, **narrowing), key=lambda item: item["id"])
    known = [item for item in items if item["soh"]]
    unknown = [item for item in items if not item["soh"]]
    assert len(known) > 10
    assert len(unknown) > 1
    if sort == "urgency":
        items = sorted(known, key=urgency) + unknown
    elif sort != "id":
        known.sort(key=lambda item: figure(item, sort.lstrip("-")))
        items = known[:: -1 if sort[0] == "-" else 1] + unknown
    assert ids(client, sort=sort, limit=2, **narrowing) == [item["id"] for item in items]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"fleet": "cells"}, ["cell-0", "cell-1", "cell-2", "cell-3", "cell-fast"]),
        ({"fleet": "none such"}, []),
        ({"no_fleet": True}, ["flat", "twin-a", "twin-b", "twin-c", ODD]),
        ({"label": "depot=north"}, list(VANS)[::2]),
        ({"label": ["depot=north", "shift=night"]}, ["van-180", "van-215"]),
        ({"label": "shift=north"}, []),
        ({"label": "a=b=c=d"}, ["van-fast"]),
        ({"status": "end_of_life"}, ["van-215", "van-230"]),
        (
            {"status": ["end_of_life", "insufficient_data"], "fleet": "vans"},
            ["van-215", "van-230", "van-new", "van-unborn"],
        ),
        ({"warning": ["few_readings", "none_such"], "no_fleet": True}, [ODD]),
        ({"warning": "few"}, []),
        ({"warning": "few%"}, []),
        ({"soh_max": 0.815}, ["van-190", "van-215", "van-230"]),
        ({"soh_min": 0.92, "soh_max": 1, "fleet": "vans"}, ["van-040", "van-070"]),
        ({"rul_max": 0}, ["van-215", "van-230"]),
        ({"rul_min": 1, "rul_max": 30, "label": "shift=night"}, ["van-180", "van-190"]),
        ({"rul_min": 1e9}, ["flat"]),
        ({"fast_fading": True}, ["cell-fast", "van-fast"]),
        ({"fast_fading": False, "search": "fast"}, []),
        ({"search": " TWIN "}, ["twin-a", "twin-b", "twin-c"]),
        ({"search": "KÖLN"}, list(VANS)[1::2]),
        ({"search": "depot"}, []),
        *(({"search": text}, [ODD]) for text in ("ünit", "%", "_", "\\", "#1")),
        ({"stale": True}, []),
    ],
)
def test_filters(client, query, expected):
    assert ids(client, **query) == expected


def test_an_item_has_the_forecasts_distance_and_date(client):
    [item] = listed(client, search="van-100")
    [twin] = listed(client, search="twin-a")
    forecast = Battery(client, "van-100").forecast()
    for name in ("rul_cycles", "rul_km", "eol_date", "fade_per_cycle"):
        assert item[name] == forecast[name]
    assert (twin["rul_km"], twin["eol_date"]) == (None, None)


def test_a_change_of_settings_shows_at_once(client, name):
    battery = Battery(client, name, fleet="before", labels={"vin": "W0L-old"})
    try:
        battery.patch(labels={"vin": "W0L-new"})
        assert (ids(client, search="w0l-new"), ids(client, search="w0l-old")) == ([name], [])
        battery.patch(fleet="after")
        assert ids(client, fleet="after", sort="soh", search="after") == [name]
        assert ids(client, search="before") == []
    finally:
        client.delete(battery.url)


def cursor(text):
    return urlsafe_b64encode(text.encode()).decode()


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"soh_max": 80}, ["soh_max", "0.8"]),
        ({"rul_min": 5, "rul_max": 4}, ["rul_min", "swap"]),
        ({"label": "depot:north"}, ["name=value"]),
        ({"status": "worn"}, ["end_of_life"]),
        ({"sort": "health"}, ["urgency"]),
        ({"flet": "vans"}, ["did you mean `fleet`"]),
        ({"fleet": "vans", "no_fleet": True}, ["not both"]),
        ({"search": "a\0"}, ["NUL"]),
        ({"cursor": "van-100"}, ["next_cursor"]),
        ({"cursor": "é"}, ["next_cursor"]),
        ({"cursor": cursor('["id", null, "a\\u0000"]')}, ["next_cursor"]),
        ({"cursor": cursor('["soh", 0.9, "van-100"]')}, ["sort=soh"]),
    ],
)
def test_a_bad_query_is_explained(sqlite_client, query, words):
    refused(sqlite_client.get("/v1/batteries", params=query), 422, *words)


@pytest.mark.parametrize("query", [{}, {"sort": "urgency"}, {"sort": "-soh", "search": "l"}])
def test_a_confined_key_lists_only_its_own(client, confined, query):
    cells, one = confined(fleet="cells"), confined(battery_id="cell-1")
    assert ids(cells, limit=2, **query) == ids(client, fleet="cells", **query)
    assert ids(one, **query) == ids(one, fleet="cells", **query) == ["cell-1"]
    assert ids(cells, no_fleet=True, **query) == ids(one, fleet="vans", **query) == []
    assert ids(cells, label="depot=north", **query) == []
    refused(cells.get("/v1/batteries", params={"fleet": "vans", **query}), 403, "confined")
