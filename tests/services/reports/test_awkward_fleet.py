"""One figure for one fact: in the list, the forecast, the plan, each file and the report."""

import csv
import io
import time
import uuid
from datetime import UTC, date, datetime, timedelta

import pytest

from app.services.batteries import export
from tests import awkward_fleet
from tests.api.histories import Battery, fading, refused, succeeded
from tests.awkward_fleet import PACK_COST, on_day, readings
from tests.servers import BACKENDS, settle
from tests.services.reports.test_health_report import report, words

BOUNDS = {"estimate": "", "lower": "_lower", "upper": "_upper"}
WORN = {"claimable", "retired", "silent", "ancient", "undated", "own-terms"}


class Fleet:
    def __init__(self, client):
        self.client, self.name = client, uuid.uuid4().hex[:12]
        self.url, self.ids = f"/v1/fleets/{self.name}", awkward_fleet.stock(client, self.name)
        self.kinds = {battery_id: kind for kind, battery_id in self.ids.items()}
        settle(client)

    def get(self, path, **query):
        return succeeded(self.client.get(path, params=query))

    def by_kind(self, rows):
        return {self.kinds[row.get("battery_id") or row["id"]]: row for row in rows}

    def listed(self, **query):
        return self.by_kind(self.get("/v1/batteries", fleet=self.name, **query)["items"])

    def file(self, path, **query):
        """Its name and rows."""
        reply = self.client.get(path, params=query | {"format": "csv"})
        assert reply.status_code == 200, reply.text
        rows = list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))
        return reply.headers["content-disposition"].rpartition("'")[2], rows

    def report(self, kind, **query):
        return words(report(self.client, self.ids[kind], **query))


@pytest.fixture(scope="module", params=BACKENDS)
def fleet(request, shared_servers):
    stocked = Fleet(shared_servers(request.param).client)
    yield stocked
    for battery_id in stocked.kinds:
        stocked.client.delete(f"/v1/batteries/{battery_id}")


def cell(value):
    return "" if value is None else str(value).lower().removesuffix(".0")


def test_the_list_the_forecast_and_the_export_agree(fleet):
    day = on_day(2)
    listed = fleet.listed(on=day)
    exported = fleet.by_kind(fleet.file("/v1/batteries", fleet=fleet.name, on=day)[1])
    assert listed.keys() == exported.keys() == fleet.ids.keys()
    for kind, item in listed.items():
        forecast, row = Battery(fleet.client, item["id"]).forecast(on=day), exported[kind]
        assert item["status"] == forecast["status"] == row["status"]
        on, term, route = (item[name] or {} for name in ("on", "at_term_end", "route_forecast"))
        figures = {name: item[name] for name in ("soh", "range_km", "eol_date", "years_left")}
        if "no_readings" in item["warnings"]:  # its forecast starts now, and so moves by seconds
            assert on["soh"] == pytest.approx(forecast["on"][0]["soh"], abs=2e-4)
        else:
            assert figures == {name: forecast[name] for name in figures}, kind
            assert (item["route_forecast"], term or None) == (
                forecast["route"],
                forecast["at_term_end"],
            )
            assert on.get("soh") == forecast["on"][0]["soh"]
        figures |= {"soh_on": on.get("soh"), "soh_at_term_end": term.get("soh")}
        for name, figure in (figures | {"route_holds_until": route.get("holds_until")}).items():
            for bound, suffix in BOUNDS.items():
                assert row[name + suffix] == cell(figure and figure[bound]), (kind, name)
        assert (row["label.depot"], row["label.VIN"]) == (
            item["labels"]["depot"],
            item["labels"].get("VIN", ""),
        )


def test_the_figures_are_those_of_its_straight_line(fleet):
    listed = fleet.listed(on=on_day(1))
    usual, term = listed["usual"], listed["leased"]["at_term_end"]
    assert usual["range_km"]["estimate"] == pytest.approx(360, abs=1.5)
    assert usual["on"]["soh"]["estimate"] == pytest.approx(0.875, abs=0.006)
    assert usual["on"]["odometer_km"] == pytest.approx(100_000, abs=100)
    assert usual["route_forecast"]["needed_soh"] == pytest.approx(250 / (400 * 0.8 * 0.9), abs=1e-6)
    assert on_day(1) < usual["route_forecast"]["holds_until"]["estimate"] < on_day(1.7)
    assert (term["date"], term["range_km"]["estimate"]) == (on_day(0.5), pytest.approx(334, abs=2))
    assert listed["silent"]["years_left"] == {"estimate": 0, "lower": 0, "upper": 0}
    assert (listed["usual"]["counts_days"], listed["cycles"]["counts_days"]) == (True, False)
    registered = listed["registered"]
    assert (registered["status"], registered["last_reading_at"]) == ("ok", None)
    assert registered["warnings"] == ["no_readings"]


def test_who_is_covered_is_the_same_everywhere(fleet):
    expected = dict.fromkeys(fleet.ids, True)
    expected |= dict.fromkeys(("silent", "ancient", "registered"), False)
    expected |= dict.fromkeys(("undated", "empty", "cycles", "charges", "swapped"))
    listed = fleet.by_kind(fleet.get(f"{fleet.url}/warranty/batteries")["items"])
    due = fleet.by_kind(fleet.get(f"{fleet.url}/plan/batteries")["items"])
    filed = fleet.by_kind(fleet.file(f"{fleet.url}/warranty/batteries")[1])
    said = {True: "Still covered.", False: "ended, by", None: "covered is unknown"}
    for kind, covered in expected.items():
        own = fleet.get(f"/v1/batteries/{fleet.ids[kind]}/warranty")
        assert [each["in_cover"] for each in (own, listed[kind], due[kind])] == [covered] * 3, kind
        assert own["ends_on"] == listed[kind]["ends_on"] == due[kind]["cover_ends_on"]
        assert own["own_terms"] == listed[kind]["own_terms"] == due[kind]["own_terms"]
        assert (filed[kind]["in_cover"], own["own_terms"]) == (cell(covered), kind == "own-terms")
        assert said[covered] in fleet.report(kind), kind
    whole = fleet.get(f"{fleet.url}/warranty")
    assert [whole[name] for name in ("in_cover", "out_of_cover", "cover_unknown")] == [7, 3, 5]
    chances = sum(each["probability_claimable"] or 0 for each in listed.values())
    assert whole["open_claims_cost"]["expected"] == pytest.approx(chances * PACK_COST, abs=0.1)
    events = fleet.get("/v1/events", fleet=fleet.name, type="warranty_risk")["items"]
    assert {"claimable", "retired", "own-terms"} <= fleet.by_kind(events).keys()
    assert all(expected[kind] for kind in fleet.by_kind(events))


def test_the_money_due_now_is_as_worked_out_by_hand(fleet):
    """Of six, two can be claimed, one later, two are out of cover, and one cannot be judged."""
    plan = fleet.get(f"{fleet.url}/plan", until=on_day(3))
    assert {
        name: round(figure["expected"], -2 * ("cost" in name))
        for name, figure in plan["now"].items()
    } == {
        "count": 6,
        "cost": 60_000,
        "covered": 2,
        "covered_cost": 20_000,
        "net_cost": 40_000,
        "covered_if_kept": 1,
        "covered_if_kept_cost": 10_000,
        "cover_unknown": 1,
        "handed_back": 0,
    }
    [undated] = [each for each in plan["warnings"] if each["setting"] == "in_service_at"]
    assert {fleet.kinds[each] for each in undated["battery_ids"]} == {"undated", "cycles"}
    # The others are replaced at 80%, which is before a claim at 72.5% is possible.
    assert plan["total"]["covered"]["expected"] == pytest.approx(2, abs=0.01)
    assert plan["total"]["handed_back"]["expected"] == pytest.approx(1, abs=0.05)


def test_the_plan_its_file_its_list_and_the_summary_agree(fleet):
    plan = fleet.get(f"{fleet.url}/plan", until=on_day(3))
    last, name, rows = plan["periods"][-1], *fleet.file(f"{fleet.url}/plan", until=on_day(3))
    assert last["start_date"] <= on_day(3) < last["end_date"]
    assert (last["running_count"], last["running_cost"]) == (
        plan["total"]["count"],
        plan["total"]["cost"],
    )
    assert (name, rows[0]["running_cost_expected"]) == (f"{fleet.name}-plan.csv", "60000")
    assert (
        rows[-2]["running_cost_upper"] == rows[-1]["running_cost_upper"] == rows[-1]["cost_upper"]
    )
    for period, row in zip(plan["periods"], rows[1:-1], strict=True):
        assert float(row["running_cost_expected"]) == period["running_cost"]["expected"]
        assert period["running_count"]["upper"] == period["cumulative"]["upper"] + 6
        assert period["running_cost"]["expected"] - period["cumulative_cost"][
            "expected"
        ] == pytest.approx(60_000, abs=0.011)
    by = date.fromisoformat(last["end_date"]) - timedelta(1)
    due = fleet.by_kind(fleet.get(f"{fleet.url}/plan/batteries", due_by=by)["items"])
    assert (due.keys() >= WORN, "leased" in due, "leased" in fleet.listed(due_by=by)) == (
        True,
        False,
        True,
    )
    outlook = fleet.get(fleet.url, unit="months", period_length=120, periods=1)["replacements"]
    years = fleet.get(f"{fleet.url}/plan", period_length=1, periods=60)["total"]["count"][
        "expected"
    ]
    assert (outlook["due_now"], outlook["months"], outlook["batteries"]) == (
        6,
        120,
        plan["batteries"],
    )
    assert years <= 6 + outlook["periods"][0]["count"]["expected"] < 6 + plan["batteries"] - 0.95


def test_a_hotter_future_costs_what_its_plan_says_and_its_files_own_up(fleet):
    hot = {"until": on_day(3), "future_duty": "temperature_c=35"}
    present, changed = (
        fleet.get(f"{fleet.url}/plan", until=on_day(3)),
        fleet.get(f"{fleet.url}/plan", **hot),
    )
    added = changed["total"]["cost"]["expected"] - present["total"]["cost"]["expected"]
    assert (present["what_if"], changed["what_if"]["present"]) == (None, present["total"])
    assert changed["what_if"]["cost"] == pytest.approx(added, abs=0.01)
    assert added > PACK_COST  # at least the usual van, whose four years become under three
    later = fleet.get(f"{fleet.url}/plan", **hot, future_from=on_day(4))
    assert later["what_if"]["cost"] == pytest.approx(0, abs=0.02 * PACK_COST)
    assert fleet.get(f"{fleet.url}/warranty", future_duty="temperature_c=35")["what_if"]["cost"] > 0
    name, rows = fleet.file(f"{fleet.url}/plan", **hot)
    assert (name, rows[0]["trial_duty"]) == (f"{fleet.name}-plan-trial.csv", "temperature_c=35")
    name, rows = fleet.file(f"{fleet.url}/warranty/batteries", soh=0.6, years=5)
    assert (name, rows[0]["trial_terms"]) == (f"{fleet.name}-warranty-trial.csv", "soh=0.6 years=5")


def pages(fleet, **query):
    found, cursor = [], {}
    while True:
        page = fleet.get("/v1/batteries", fleet=fleet.name, limit=4, **query, **cursor)
        found += fleet.by_kind(page["items"])
        if not page["next_cursor"]:
            return found
        cursor = {"cursor": page["next_cursor"]}


def test_a_route_that_is_tried_ranks_and_filters_as_a_saved_one_does(fleet):
    same = {
        f"route_{name}": value
        for name, value in awkward_fleet.SETTINGS["defaults"]["route"].items()
    }
    ranked = pages(fleet, sort="route_holds_until")
    assert pages(fleet, sort="route_holds_until", **same) == ranked
    assert (
        ranked.index("retired")
        < ranked.index("leased")
        < ranked.index("usual")
        < ranked.index("healthy")
    )
    assert ranked[-2:] == ["cycles", "empty"]
    for on, usual_holds in ({}, True), ({"on": on_day(2)}, False):
        for holds in (True, False):
            found = pages(fleet, route_holds=holds, **on)
            assert found == pages(fleet, route_holds=holds, **on, **same)
            assert found == [
                kind for kind, item in fleet.listed(**on).items() if item["route_holds"] is holds
            ]
            assert ("usual" in found) == (holds == usual_holds)
    # 300 km in mild weather needs 75%.
    assert fleet.listed(route_km=300, route_holds=False).keys() - {"registered"} == WORN - {
        "retired",
        "own-terms",
    }
    name, [row] = fleet.file("/v1/batteries", search=fleet.ids["usual"], route_km=300)
    assert (name, row["route_needed_soh"], row["route_is_trial"]) == (
        "batteries-trial-route.csv",
        "0.75",
        "true",
    )
    alarmed = fleet.by_kind(
        fleet.get("/v1/events", fleet=fleet.name, type="route_due_soon")["items"]
    )
    assert alarmed.keys() == WORN - {"silent"} | {"leased"}


def test_a_label_narrows_every_figure_and_is_found_as_it_is_shown(fleet):
    south = {"label": "depot=South"}
    assert fleet.get(fleet.url, **south)["mean_soh"] == fleet.listed()["usual"]["soh"]["estimate"]
    plan, claims = (fleet.get(f"{fleet.url}/{path}", **south) for path in ("plan", "warranty"))
    assert (plan["batteries"], plan["due_now"], claims["in_cover"], claims["out_of_cover"]) == (
        1,
        0,
        1,
        0,
    )
    for path in ("plan", "warranty"):
        assert list(
            fleet.by_kind(fleet.get(f"{fleet.url}/{path}/batteries", **south)["items"])
        ) == ["usual"]
    assert fleet.get(f"{fleet.url}/plan", label="depot=West")["total"]["cost"]["upper"] == 0
    for text, matched in (
        ("Depot: south", ["depot"]),
        ("wvw", ["VIN"]),
        (f"{fleet.name} usual", []),
    ):
        assert {
            kind: item["matched_labels"] for kind, item in fleet.listed(search=text).items()
        } == {"usual": matched}


def test_the_report_gives_the_same_figures_and_no_more_than_is_known(fleet):
    for kind, item in fleet.listed().items():
        text = fleet.report(kind)
        if item["soh"] and "no_readings" not in item["warnings"]:
            assert "{estimate:.1%} Likely {lower:.1%} to {upper:.1%}".format(**item["soh"]) in text
            assert f"At this health that is {item['range_km']['estimate']:.0f} km" in text
        assert ("cycle" in text) == (kind == "cycles"), kind
        assert not any(each in text for each in ("Ada Driver", "none of them", "0.0 years", "72%"))
        assert kind == "own-terms" or "72.5% health for 8 years" in text
    term = fleet.listed()["leased"]["at_term_end"]
    when = date.fromisoformat(term["date"])
    assert f"its term, {when.day} {when:%b %Y} {term['soh']['estimate']:.1%}" in fleet.report(
        "leased"
    )
    assert "1 health reading of 9" in fleet.report("one-reading")
    assert "only what is usual at its age" in fleet.report("registered")


def test_the_report_tells_its_sources_apart(fleet, name):
    rows, born = readings(3, 0.93, 45_000)
    flattering = [row | {"soh": row["soh"] + 0.04 * at / 35} for at, row in enumerate(rows)]
    van = Battery(fleet.client, name, flattering, in_service_at=born)
    van.add([row | {"source": "test"} for row in rows[11::12]])
    page = report(fleet.client, name)
    assert "Its BMS shows 4 points more than tests do." in words(page)
    assert "3 capacity tests, from" in words(page)
    assert ['<g id="test">' in page, '<g id="bms">' in page, '<g id="charges">' in page] == [
        True,
        True,
        False,
    ]
    assert "No test or charge checks what its BMS shows." in fleet.report("usual")


def test_the_seller_chooses_the_labels(fleet):
    plain, chosen = fleet.report("usual"), fleet.report("usual", show="depot", show_fleet=True)
    assert ["WVW123" in plain, "South" in plain, "Fleet :" in plain] == [True, False, False]
    assert ["WVW123" in chosen, "South" in chosen, "Fleet :" in chosen, "Ada" in chosen] == [
        True,
        True,
        True,
        False,
    ]
    refused(fleet.client.get(f"/v1/batteries/{fleet.ids['usual']}/report?show=plate"), 422, "plate")


@pytest.fixture
def shared_client(backend, shared_servers):
    return shared_servers(backend).client


def test_the_whole_plan_has_each_fleet_at_its_own_price(shared_client, name):
    client, mine = shared_client, {"label": f"owner={name}"}
    for fleet, price, soh in (("a", 7000, 0.8), ("b", 11_000, 0.6)):
        settings = {"pack_cost": price, "currency": "EUR", "warranty": {"soh": soh, "years": 8}}
        succeeded(client.put(f"/v1/fleets/{name}{fleet}/settings", json=settings))
    empty = succeeded(client.get(f"/v1/fleets/{name}a/plan"))
    [listed] = succeeded(client.get("/v1/fleets", params={"cursor": name, "limit": 1}))["items"]
    assert (listed["fleet"], listed["batteries"], empty["total"]["cost"]["upper"]) == (
        f"{name}a",
        0,
        0,
    )
    rows, born = readings(4, 0.75, 60_000)
    common = {"labels": {"owner": name}, "in_service_at": born}
    for van, own in {
        "1": {"fleet": f"{name}a"},
        "2": {"fleet": f"{name}b"},
        "3": {"fleet": f"{name}b"},
        "4": {},
    }.items():
        Battery(client, name + van, rows, **common, **own)
    Battery(client, f"{name}5", rows, **common, fleet=f"{name}a", term_end=on_day(-0.1))
    settle(client)
    plan = succeeded(client.get("/v1/plan", params=mine))
    total = {figure: each["expected"] for figure, each in plan["total"].items()}
    assert (plan["due_now"], total["count"], total["handed_back"]) == (4, 4, 1)
    assert (total["cost"], total["covered_cost"], total["net_cost"]) == (29_000, 7000, 22_000)
    assert (plan["pack_cost"], plan["currency"]) == (None, "EUR")
    assert [(each["code"], each["battery_ids"]) for each in plan["warnings"]] == [
        ("no_pack_cost", [f"{name}4"])
    ]
    assert succeeded(client.get("/v1/summary", params=mine))["replacements"]["due_now"] == 4
    due = succeeded(client.get("/v1/plan/batteries", params=mine | {"due_by": on_day(0)}))["items"]
    assert [each["cost"] for each in due] == [7000, 11_000, 11_000, None]
    succeeded(client.patch(f"/v1/fleets/{name}b/settings", json={"currency": "GBP"}))
    plan = succeeded(client.get("/v1/plan", params=mine))
    assert (plan["total"]["cost"], plan["warnings"][0]["code"]) == (None, "mixed_currencies")


def test_an_export_runs_past_a_part_and_finds_what_has_changed(shared_client, name):
    client, count = shared_client, export.PART_SIZE + 2
    ids = [f"{name}-{number:03}" for number in range(count)]
    rows = [{"battery_id": each, "cycle": 1, "soh": 1} for each in ids]
    succeeded(client.post("/v1/observations", json=rows))
    last = Battery(client, ids[-1], labels={"=Köln": "=1+1"})
    settle(client)

    def exported(**query):
        reply = client.get(
            "/v1/batteries", params={"search": name, **query}, headers={"Accept": "text/csv"}
        )
        return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))

    table = exported()
    assert ([row["id"] for row in table], table[-1]["label.=Köln"]) == (ids, "'=1+1")
    assert len(exported(limit=3)) == 3
    since = datetime.fromtimestamp(time.time(), UTC).isoformat()
    assert exported(changed_since=since) == []
    last.add(fading(5, first=2))
    assert [row["id"] for row in exported(changed_since=since)] == [last.id]
    settle(client)
    assert [row["id"] for row in exported(changed_since=since)] == [last.id]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_vehicles_are_ranked_by_date_whatever_their_cycles(shared_client, name):
    for van, soh, cycles_a_month in (("healthy", 0.96, 0.1), ("tired", 0.83, 300)):
        rows, born = readings(4, soh, 60_000)
        rows = [row | {"cycle": cycles_a_month * (month + 1)} for month, row in enumerate(rows)]
        Battery(shared_client, f"{name}-{van}", rows, in_service_at=born)
    settle(shared_client)
    first, second = succeeded(
        shared_client.get("/v1/batteries", params={"search": name, "sort": "urgency"})
    )["items"]
    assert first["id"] == f"{name}-tired"
    assert first["rul_cycles"]["lower"] > second["rul_cycles"]["lower"]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("batteries?route_temperature_c=0", ["route_km"]),
        ("batteries?route_km=100&route_reserve_percent=100", ["route_reserve_percent"]),
        ("batteries?format=csv&on=soon", ["on"]),
        ("batteries?format=csv&cursor=x", ["next_cursor"]),
        ("plan?until=2001-01-01", ["until", "from today"]),
        ("plan?until=2199-01-01", ["until", "from today"]),
        ("plan?future_duty=speed=3", ["km_per_day"]),
        ("plan?label=depot", ["name=value"]),
    ],
)
def test_a_bad_query_is_explained(sqlite_client, path, words):
    refused(sqlite_client.get(f"/v1/{path}"), 422, *words)


@pytest.mark.parametrize("path", ["summary", "plan", "fleets/vans/warranty"])
@pytest.mark.parametrize("level", ["0.9999999999999999", "1e-300"])
def test_any_level_has_an_answer(sqlite_client, path, level):
    succeeded(sqlite_client.get(f"/v1/{path}?level={level}"))
