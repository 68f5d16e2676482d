from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest

from app.services.batteries import read
from app.services.batteries.query import BatteryQuery
from app.services.core.access import FULL_ACCESS
from app.services.fleets import summary
from app.services.fleets.outlook import OutlookQuery
from app.services.ingest import batches
from app.services.jobs.worker import Worker
from app.storage import backlog
from tests.api.histories import Battery, fading, refused, succeeded
from tests.services.reports.depots import RATE, VANS

VAN_STATUSES = {"ok": 9, "end_of_life": 2, "insufficient_data": 2}
TRUE_RULS = np.array([20, *(200 - cycles for cycles in VANS.values() if cycles < 200)])


def get(client, path, **query):
    return succeeded(client.get(f"/v1/{path}", params=query))


def test_fleets_are_listed_with_their_counts(client):
    first = get(client, "fleets", limit=1)
    second = get(client, "fleets", limit=1, cursor=first["next_cursor"])
    [cells], [vans] = first["items"], second["items"]
    assert (cells["fleet"], cells["batteries"], second["next_cursor"]) == ("cells", 5, None)
    assert (vans["batteries"], vans["statuses"], vans["stale"]) == (13, VAN_STATUSES, 0)
    assert get(client, "fleets/vans").items() >= vans.items()
    refused(client.get("/v1/fleets/buses"), 404, "buses")


@pytest.mark.parametrize(
    ("path", "narrowing"),
    [("fleets/vans", {"fleet": "vans"}), ("summary", {}), ("summary", {"no_fleet": True})],
)
def test_a_summary_agrees_with_the_list(client, path, narrowing):
    summary = get(client, path, **{} if "fleet" in narrowing else narrowing)
    items = get(client, "batteries", **narrowing)["items"]
    soh = [item["soh"]["estimate"] for item in items if item["soh"]]
    assert summary["batteries"] == len(items)
    assert summary["mean_soh"] == pytest.approx(np.mean(soh), abs=1e-6)
    bins = summary["soh_distribution"]
    assert all(low["upper"] == high["lower"] for low, high in pairwise(bins))
    assert sum(each["batteries"] for each in bins) == len(soh)
    for each in bins:
        assert each["batteries"] == sum(each["lower"] <= value < each["upper"] for value in soh)
    outlook = summary["replacements"]
    assert outlook["due_now"] + outlook["batteries"] + outlook["left_out"] == len(items)


def test_fast_faders_are_judged_within_their_own_fleet(client):
    summary = get(client, "summary")
    cell, van = summary["fast_faders"]
    assert (summary["fast_fading"], cell["battery_id"]) == (2, "cell-fast")
    assert (van["battery_id"], van["fleet"]) == ("van-fast", "vans")
    assert van["fade_per_cycle"] == pytest.approx(2.5 * RATE, rel=0.15)
    assert van["usual_fade_per_cycle"] == pytest.approx(RATE, rel=0.15)
    assert van["ratio"] == pytest.approx(2.5, rel=0.2)
    assert get(client, "fleets/vans")["fast_faders"] == [van]


@pytest.mark.parametrize("query", [{}, {"unit": "cycles", "period_length": 25}])
def test_the_outlook_holds_the_true_replacements(client, query):
    outlook = get(client, "fleets/vans", **query)["replacements"]
    assert outlook["unit"] == query.get("unit", "months")
    assert [outlook[name] for name in ("due_now", "batteries", "left_out")] == [2, 9, 2]
    today, so_far = datetime.now(UTC).date(), 0
    for period in outlook["periods"]:
        end = period["end_cycles"] or (today.fromisoformat(period["end_date"]) - today).days
        truth, cumulative = (end >= TRUE_RULS).sum(), period["cumulative"]
        assert cumulative["lower"] <= truth <= cumulative["upper"]
        assert cumulative["expected"] == pytest.approx(truth, abs=1.2)
        so_far += period["count"]["expected"]
        assert so_far == pytest.approx(cumulative["expected"], abs=0.07)
    assert len(outlook["periods"]) == 12


def test_one_batterys_outlook_is_its_forecast(client, confined):
    rul = Battery(client, "twin-a").forecast()["rul_cycles"]
    own = confined(battery_id="twin-a")
    for bound, chance in (("lower", 0.05), ("estimate", 0.5)):
        query = {"unit": "cycles", "period_length": round(rul[bound]), "periods": 1}
        [period] = get(own, "summary", **query)["replacements"]["periods"]
        assert period["count"]["expected"] == pytest.approx(chance, abs=0.015)


def test_without_timestamps_there_are_cycles_and_no_months(client):
    outlook = get(client, "fleets/cells")["replacements"]
    assert (outlook["unit"], outlook["periods"][0]["start_date"]) == ("cycles", None)
    assert outlook["periods"][-1]["cumulative"]["expected"] > 2.5
    outlook = get(client, "fleets/cells", unit="months")["replacements"]
    assert (outlook["batteries"], outlook["left_out"], outlook["periods"]) == (0, 5, [])


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"period_length": 3}, ["unit=months"]),
        ({"unit": "months", "period_length": 500}, ["120 months"]),
        ({"periods": 61}, ["periods", "60"]),
        ({"level": 90}, ["level", "fraction"]),
    ],
)
def test_a_bad_query_is_explained(sqlite_client, query, words):
    refused(sqlite_client.get("/v1/summary", params=query), 422, *words)


def test_a_confined_key_sees_only_its_own(client, confined):
    cells, van = confined(fleet="cells"), confined(battery_id="van-100")
    assert get(cells, "summary") == get(client, "fleets/cells") | {"fleet": None}
    assert get(cells, "fleets")["items"] == get(client, "fleets")["items"][:1]
    assert get(van, "fleets")["items"] == []
    own = get(van, "summary")
    assert (own["batteries"], own["fast_faders"], own["replacements"]["batteries"]) == (1, [], 1)
    for key in (cells, van):
        assert get(key, "summary", no_fleet=True)["batteries"] == 0
        for path in ("vans", "buses", "vans/warranty?soh=0.7&cycle=100"):
            refused(key.get(f"/v1/fleets/{path}"), 403, "confined")
    refused(cells.get("/v1/batteries/van-100/warranty?soh=0.7&cycle=100"), 404, "van-100")
    refused(van.get("/v1/batteries/van-120/warranty?soh=0.7&cycle=100"), 403, "confined")


def test_lagging_summaries_are_marked_and_counted(database, monkeypatch):
    monkeypatch.setattr(backlog, "DEBOUNCE_SECONDS", 0)

    def add(**rows):
        batches.store_all(database, FULL_ACCESS, rows, settings={"fleet": "vans"})

    def stale(wanted):
        page = read.page(database, FULL_ACCESS, BatteryQuery(stale=wanted))
        assert all(item.stale == wanted for item in page.items)
        return [item.id for item in page.items]

    empty = summary.of_all(database, FULL_ACCESS, summary.SummaryQuery())
    assert (empty.batteries, empty.mean_soh, empty.replacements.periods) == (0, None, [])
    add(a=fading(20), b=fading(20))
    worker = Worker(database)
    while worker.step():
        pass
    add(b=fading(1, first=21))
    assert (stale(False), stale(True)) == (["a"], ["b"])
    assert summary.of_fleet(database, FULL_ACCESS, "vans", OutlookQuery()).stale == 1


def test_a_key_confined_by_label_sees_no_other_van(client, confined):
    north, theirs = confined(labels={"depot": "north"}), {"van-fast", *list(VANS)[1::2]}
    paths = ["summary", "fleets", "plan", "plan/batteries", "batteries?format=csv"]
    paths += [f"fleets/vans{end}" for end in ("", "/plan", "/plan/batteries", "/warranty")]
    for path in (*paths, "fleets/vans/warranty/batteries", "batteries/van-040/report"):
        reply = north.get(f"/v1/{path}")
        assert reply.status_code == 200, path
        assert not [each for each in (*theirs, "Köln", "cells") if each in reply.text], path
    assert get(north, "fleets/vans") == get(client, "fleets/vans", label="depot=north")
    assert get(north, "fleets/vans/plan") == get(client, "fleets/vans/plan", label="depot=north")
    assert get(north, "batteries/van-040/peers")["standing"]["batteries"] == 4
    refused(north.get("/v1/fleets/cells/plan"), 404, "cells")
