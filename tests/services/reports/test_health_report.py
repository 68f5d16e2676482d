import html
import re
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime

import pytest

from app.services.core.access import FULL_ACCESS
from app.services.health_report.page import ReportQuery, render
from tests.api.histories import DAY, Battery, fading, refused, succeeded
from tests.awkward_fleet import readings
from tests.servers import unavailable
from tests.services.reports.depots import TERMS, driven
from tests.web.pages import assert_accessible

MARKUP = '<img src=x onerror="alert(1)">${1+1}&amp;'


def report(client, battery_id, **query):
    reply = client.get(f"/v1/batteries/{battery_id}/report", params=query)
    assert reply.status_code == 200, reply.text
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    return reply.text


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])).split())


@pytest.fixture
def own_battery(client):
    """own_battery(name, rows, **settings): one that is gone again after the test."""
    made = []

    def make(*args, **settings):
        made.append(Battery(client, *args, **settings))
        return made[-1]

    yield make
    for battery in made:
        client.delete(battery.url)


@pytest.mark.slow("postgresql")
def test_its_figures_are_those_of_the_other_routes(client):
    van, page = Battery(client, "van-fast"), report(client, "van-fast")
    soh, text = van.forecast()["soh"], words(page)
    assert f"{soh['estimate']:.1%} Likely {soh['lower']:.1%} to {soh['upper']:.1%}" in text
    standing = succeeded(client.get(f"{van.url}/peers"))["standing"]
    assert f"9 other packs typically had {standing['median']:.1%} health" in text
    assert "less healthy than all of them" in text
    assert "80% health for 8 years or 55,000 km. Its age could not be checked" in text
    assert "The owner sent 60 health readings" in text
    assert "not a certified test or a battery passport" in text
    assert all(f'<g id="{part}">' in page for part in ("trend", "forecast", "fleet", "warranty"))
    assert "9000" not in text.replace(",", "")  # what its owner pays for a pack


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_chart_runs_by_what_is_known(client, own_battery, name):
    rows = [row | {"odometer_km": 300 * row["cycle"]} for row in fading(30)]
    own_battery(name, rows)
    own_battery(
        f"{name}-once", [{"soh": 0.93, "timestamp": round(time.time()), "odometer_km": 40_000}]
    )
    labels = {name: "Odometer, km", f"{name}-once": r"20\d\d", "flat": "Cycles"}
    for battery_id, label in labels.items():
        assert re.search(f">{label}</text>", report(client, battery_id))


def test_miles_replace_every_km(sqlite_client):
    text = words(report(sqlite_client, "van-100", units="mi"))
    assert ("15,534 miles" in text, "34,175 miles" in text, " km" in text) == (True, True, False)
    refused(sqlite_client.get("/v1/batteries/van-100/report?units=leagues"), 422, "units")


@pytest.mark.parametrize(
    ("battery_id", "expected"),
    [
        ("van-unborn", "Health Not known"),
        ("van-230", "Reached It is at or below that level."),
        ("van-230", "Cover has ended, by distance"),
        ("van-100", "Still covered. Cover ends, by distance, in about"),
        ("van-215", "It is estimated to be below 80% already."),
        ("twin-a", "It belongs to no fleet"),
        ("cell-fast", "At the same number of cycles, 4 other packs"),
        ("flat", "The owner has entered no warranty terms."),
    ],
)
def test_it_says_how_things_stand(sqlite_client, battery_id, expected):
    assert expected in words(report(sqlite_client, battery_id))


def test_a_key_sees_no_more_than_elsewhere(confined):
    own = confined(battery_id="van-fast")
    page = report(own, "van-fast")
    assert ("without access to the rest" in page, '<g id="fleet">' in page) == (True, False)
    assert own.get("/v1/batteries/van-100/report").status_code == 403


def test_it_owns_up_to_what_would_flatter_a_pack(client, own_battery, name):
    settings = f"/v1/fleets/{name}/settings"
    rows = [{"cycle": row["cycle"], "capacity_kwh": 70 * row["soh"]} for row in fading(40)]
    rows[20]["capacity_kwh"] = 35
    succeeded(client.put(settings, json={"defaults": {"rated_capacity_kwh": 80, "eol_soh": 0.7}}))
    van = own_battery(name, rows, fleet=name, eol_soh=0.6)
    succeeded(client.patch(settings, json={"defaults": {"rated_capacity_kwh": 75, "eol_soh": 0.5}}))
    succeeded(van.patch(rated_capacity_kwh=70))
    succeeded(van.patch(rated_capacity_kwh=None))
    succeeded(client.patch(settings, json={"defaults": {"rated_capacity_kwh": 70}}))
    succeeded(client.patch(f"{van.url}/observations/40", json={"excluded": True}))
    succeeded(client.delete(f"{van.url}/observations/39"))
    text = words(report(client, name))
    assert re.search(r"Capacity when new was changed \d times, from 80 kWh to 70 kWh", text)
    assert "End-of-life level" not in text  # the fleet's never applied to it
    assert f"excluded 1 reading, of {rows[39]['capacity_kwh'] / 70:.0%} health" in text
    assert "The service left out 1 reading" in text
    assert "The owner deleted 1 reading." in text
    succeeded(client.put(settings, json={}))  # else the fleet stays listed


@pytest.mark.parametrize("backend", ["sqlite"])
def test_it_tells_of_charges_and_of_a_new_pack(client, own_battery, name):
    van, start = own_battery(name, rated_capacity_kwh=60), round(time.time()) - 100 * DAY
    succeeded(van.replace_pack(timestamp=start + 9.5 * DAY))
    charge = {"soc_start_percent": 20, "soc_end_percent": 70, "energy_kwh": 28, "meter": "pack"}
    charges = [charge | {"started_at": start + day * DAY} for day in range(40)]
    succeeded(client.post(f"{van.url}/charges", json=charges))
    text = words(report(client, name))
    assert "taken in 30 charging sessions" in text
    fitted = datetime.fromtimestamp(start + 9.5 * DAY, UTC)
    assert f"pack number 2, fitted on {fitted.day} {fitted:%b %Y}" in text


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_crowded_report_is_text_only_and_prints_on_one_sheet(
    client, own_battery, browser, tmp_path
):
    if not shutil.which("pdftotext"):
        unavailable("there is no pdftotext: install poppler-utils")
    battery_id, rows = MARKUP.ljust(128, "W"), driven(120)
    for row in rows[80:]:
        row["soh"] -= 0.06
    labels = {f"{number}{MARKUP}": "W" * 256 for number in range(31)} | {"VIN": "WVW123"}
    van = own_battery(battery_id, rows, fleet=battery_id, labels=labels, warranty=TERMS)
    for step in (0, 1):
        numbers = dict.fromkeys(("eol_soh", "ac_efficiency", "dc_efficiency"), 0.7 + step / 20)
        start = rows[0]["timestamp"] - step * DAY
        succeeded(van.patch(**numbers, rated_capacity_kwh=70 + step, in_service_at=start))
    succeeded(client.patch(f"{van.url}/observations/5", json={"excluded": True}))
    succeeded(client.delete(f"{van.url}/observations/6"))
    saved = tmp_path / "report.html"
    saved.write_text(report(client, battery_id), encoding="utf-8")

    with browser.new_context() as context:
        page, faults, requests = context.new_page(), [], []
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(saved.as_uri())
        assert (faults, requests) == ([], [saved.as_uri()])
        assert page.locator("h1").inner_text() == battery_id
        assert page.locator("img, script").count() == 0
        for paper in ("A4", "Letter"):
            pdf = page.pdf(format=paper)
            text = subprocess.check_output(["pdftotext", "-", "-"], input=pdf).decode()
            assert text.count("\f") == 1, paper
            assert all(each in text for each in ("WVW123", "Forecast", "Made by Fadecast"))
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert_accessible(page)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_it_tells_of_overwrites_and_of_every_setting_that_moves_the_forecast(
    client, own_battery, name
):
    rows = driven(30)
    van = own_battery(name, rows, chemistry="lfp", labels={"customer": "Acme"})
    assert "No exclusion, deletion, overwrite or change" in words(report(client, name))
    van.add([rows[3] | {"soh": 0.78}, rows[4] | {"soh": 0.9}], on_conflict="replace")
    van.add([rows[3] | {"soh": 0.89}], on_conflict="replace")
    for km in (50, 120):
        succeeded(van.patch(duty={"km_per_day": km}))
    succeeded(van.patch(kind="vehicle", labels={"customer": "Other"}))
    text = words(report(client, name))
    assert "overwrote 3 readings. The largest rise by that was from 78% to 89%." in text
    assert re.search(r"Stated use was changed 2 times, from \w+.* to 120 km a day", text)
    assert "Chemistry: LFP. Stated use: 120 km a day." in text
    assert ("changed: kind, labels." in text, "Acme" in text) == (True, False)
    succeeded(client.delete(van.url))
    van.add(rows)
    assert "deleted and sent again 1 time." in words(report(client, name))


@pytest.mark.parametrize("backend", ["sqlite"])
def test_it_says_no_more_than_is_known(client, own_battery, name):
    rows, born = readings(4, 0.99, 40_000)
    for row in rows:
        row["capacity_kwh"] = 60 * row.pop("soh")
    own_battery(name, rows, in_service_at=born, eol_soh=0.3)
    text = words(report(client, name))
    assert "capacity when new was not given. End of life (30% health) Beyond 15 years" in text
    assert "Distance left" not in text
    own_battery(f"{name}-once", [{"cycle": 1, "soh": 0.913}])
    assert "The last one showed 91.3%." in words(report(client, f"{name}-once"))


@pytest.mark.parametrize("backend", ["sqlite"])
def test_without_matplotlib_it_names_the_extra_in_the_charts_place(stored, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = render(stored, FULL_ACCESS, "van-100", ReportQuery())
    assert ("fadecast[plots]" in page, "<svg" in page, "Still covered." in page) == (
        True,
        False,
        True,
    )
