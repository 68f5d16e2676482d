import csv
import io
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.api.histories import Battery, refused, succeeded
from tests.services.reports.depots import KM_PER_CYCLE, PACK_COST, VANS

PLAN = "/v1/fleets/vans/plan"


def get(client, path="", **query):
    return succeeded(client.get(PLAN + path, params=query))


def table(client, path="", **query):
    reply = client.get(PLAN + path, params=query | {"format": "csv"})
    assert reply.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))


def test_periods_are_calendar_quarters_from_today(client):
    periods, today = get(client)["periods"], datetime.now(UTC).date()
    starts = [date.fromisoformat(period["start_date"]) for period in periods]
    assert (len(periods), starts[0]) == (8, today)
    assert periods[0]["label"] == f"{today.year} Q{(today.month - 1) // 3 + 1}"
    assert all(start.day == 1 and start.month in (1, 4, 7, 10) for start in starts[1:])
    assert [each["end_date"] for each in periods[:-1]] == [str(start) for start in starts[1:]]
    years = get(client, period_length=12, periods=2)["periods"]
    assert [each["label"] for each in years] == [str(today.year), str(today.year + 1)]


def test_the_total_is_every_pack_at_its_price(client):
    plan = get(client, periods=20)
    packs = plan["due_now"] + plan["batteries"]
    assert (plan["due_now"], plan["now"]["cost"]["expected"]) == (2, 2 * PACK_COST)
    assert plan["total"]["count"]["expected"] == pytest.approx(packs, abs=0.5)
    for bill in (plan["total"], *plan["periods"]):
        count, cost = bill["count"], bill["cost"]
        assert round(cost["expected"] / PACK_COST, 2) == count["expected"]
        assert cost["lower"] == min(count["lower"] * PACK_COST, cost["expected"])
        assert cost["upper"] == max(count["upper"] * PACK_COST, cost["expected"])
        parts = bill["covered_cost"]["expected"] + bill["net_cost"]["expected"]
        assert abs(round(100 * (parts - cost["expected"]))) <= 1  # each is rounded to a cent


def test_the_warranty_pays_only_for_claims_that_can_still_be_made(client):
    """Cover ends at cycle 220: one worn van is within it, and the other has let it lapse."""
    plan = get(client, periods=20)
    assert plan["now"]["covered"] == {
        "expected": pytest.approx(1, abs=0.05),
        "lower": 1,
        "upper": 1,
    }
    listed = {each["battery_id"]: each for each in get(client, "/batteries")["items"]}
    assert listed["van-230"]["probability_covered"] == 0
    chances = sum(each["probability_covered"] or 0 for each in listed.values())
    assert chances > 5
    assert plan["total"]["covered"]["expected"] == pytest.approx(chances, abs=0.1)


def test_a_fleet_with_no_clocks_price_or_terms_still_has_a_plan(sqlite_client):
    plan = succeeded(sqlite_client.get("/v1/fleets/cells/plan"))
    assert (plan["unit"], plan["total"]["cost"], plan["currency"]) == ("cycles", None, None)
    assert plan["total"]["count"]["expected"] > 2
    assert plan["total"]["covered"] == {"expected": 0, "lower": 0, "upper": 0}
    for path in ("plan", "plan/batteries", "warranty/batteries"):
        refused(sqlite_client.get(f"/v1/fleets/buses/{path}"), 404, "buses")


def test_the_list_holds_those_due_by_a_day_in_order(client):
    everyone, cursor = [], None
    while cursor or not everyone:
        page = get(client, "/batteries", limit=4, **({"cursor": cursor} if cursor else {}))
        everyone, cursor = everyone + page["items"], page["next_cursor"]
    assert len({each["battery_id"] for each in everyone}) == len(everyone) == len(VANS) + 3
    dates = [each["eol_date"]["estimate"] for each in everyone if each["eol_date"]]
    assert dates == sorted(dates)
    assert everyone[-1]["battery_id"] == "van-unborn"

    van = Battery(client, "van-140").view()
    day = date.fromisoformat(van["eol_date"]["estimate"])
    due = get(client, "/batteries", due_by=day)["items"]
    assert [each["eol_date"]["estimate"] for each in due] == [d for d in dates if d <= str(day)]
    assert (due[0]["probability_due"], due[-1]["battery_id"]) == (1, "van-140")
    assert due[-1]["probability_due"] == pytest.approx(0.53, abs=0.06)
    assert due[-1]["odometer_km"] == 140 * KM_PER_CYCLE
    assert due[-1]["age_years"] == pytest.approx(139 / 365, abs=0.01)
    days = van["rul_cycles"]["estimate"]
    assert due[-1]["rul_years"]["estimate"] == pytest.approx(days / 365, abs=0.01)
    assert len(get(client, "/batteries", due_by=day - timedelta(1))["items"]) == len(due) - 1


def test_the_spreadsheets_hold_the_same_figures_and_no_formula(sqlite_client):
    plan, rows = get(sqlite_client), table(sqlite_client)
    assert [row["label"] for row in rows] == [
        *("Due now", *(period["label"] for period in plan["periods"]), "Total")
    ]
    assert float(rows[-1]["cost_upper"]) == plan["total"]["cost"]["upper"]
    assert {row["currency"] for row in rows} == {"'=EUR"}
    listed = get(sqlite_client, "/batteries")["items"]
    rows = table(sqlite_client, "/batteries")
    assert [row["battery_id"] for row in rows] == [each["battery_id"] for each in listed]
    assert rows[3]["eol_date_lower"] == listed[3]["eol_date"]["lower"]
