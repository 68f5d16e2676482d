import re
from datetime import datetime
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from tests import awkward_fleet
from tests.api.histories import Battery, succeeded
from tests.servers import settle
from tests.web.pages import (
    assert_accessible,
    assert_fits_a_phone,
    card,
    drawn,
    figure,
    press,
    rows,
    saved_rows,
    tab_to,
    value,
)

pytestmark = pytest.mark.slow

HEALTH = "Health by cycles"
METHODS = ["auto", "ai-pf", "basis-pf", "upf-pso-svr"]


def history(count):
    """Through SOH 0.8 at cycle 100, with a wild reading at cycle 20."""
    noise = np.random.default_rng(0).normal(0, 0.002, count)
    return [
        {"cycle": n, "soh": 0.85 if n == 20 else 1 - n / 500 + noise[n - 1], "odometer_km": 300 * n}
        for n in range(1, count + 1)
    ]


@pytest.fixture
def path(name):
    return f"/v1/batteries/{name}"


@pytest.fixture
def visit(page, site, name, path):
    def store_and_open(readings):
        succeeded(site.client.post(f"{path}/observations", json=readings))
        page.evaluate("localStorage.setItem('fadecast-analyst', true)")
        page.goto(f"/#/batteries/{quote(name)}?along=cycles")

    return store_and_open


@pytest.fixture
def forecast(site, path):
    return lambda **query: succeeded(site.client.get(f"{path}/forecast", params=query))


def shows(page, forecast):
    rul = {bound: f"{int(value + 0.5):,}" for bound, value in forecast["rul_cycles"].items()}
    expect(figure(page, "Cycles left")).to_have_text(
        f"Cycles left{rul['estimate']} cycles90% range: {rul['lower']} to {rul['upper']} cycles"
    )


def test_the_page_shows_the_forecast_by_each_method(page, visit, forecast):
    visit(history(60))
    own = forecast(include="histogram")
    shows(page, own)
    expect(figure(page, "Health")).to_contain_text(f"{own['soh']['estimate']:.1%}")
    expect(figure(page, "Life left")).to_contain_text("km")
    traces = drawn(page, HEALTH)
    assert set(traces) == {"90% band", "Readings", "Outliers", "Trend", "Forecast"}
    assert traces["Outliers"]["x"] == [20]
    assert len(traces["Readings"]["x"]) == 59
    upper, lower = ([point[bound] for point in own["trajectory"]] for bound in ("upper", "lower"))
    assert traces["90% band"]["y"] == upper + lower[::-1]
    assert drawn(page, "end-of-life cycle")[None]["y"] == own["eol_histogram"]["probabilities"]

    tab_to(page, page.get_by_role("radio", name="auto"))
    page.keyboard.press("ArrowRight")
    other = forecast(method="ai-pf")
    assert other["rul_cycles"] != own["rul_cycles"]
    shows(page, other)
    assert page.url.endswith("&method=ai-pf")

    tab_to(page, page.get_by_label("Overlay all"))
    page.keyboard.press("Space")
    expect(rows(page, "Methods compared")).to_have_count(len(METHODS))
    traces = drawn(page, HEALTH)
    assert len({tuple(traces[method]["y"]) for method in METHODS}) == len(METHODS)

    page.get_by_label("End of life, %").fill("70")
    page.keyboard.press("Enter")
    shows(page, forecast(method="ai-pf", eol_soh=0.7))
    expect(page.get_by_text("End of life, 70%")).to_be_visible()
    assert_fits_a_phone(page)

    assert_accessible(page)
    assert len(saved_rows(page, "Readings as CSV")) == 60
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Health report").click()
    expect(opened.value.locator("body")).to_contain_text(f"{own['soh']['estimate']:.1%}")


def test_an_earlier_forecast_is_set_against_what_happened(page, visit, forecast):
    readings = history(300)
    readings[199]["soh"] = 0.99  # a later reading that no band should hold
    visit(readings)
    expect(figure(page, "Life left")).to_contain_text("None")

    page.get_by_role("spinbutton", name="As of cycle").fill("60")
    page.keyboard.press("Enter")
    then = forecast(as_of_cycle=60, horizon=240)
    shows(page, then)
    held = sum(
        point["lower"] <= reading["soh"] <= point["upper"]
        for point, reading in zip(then["trajectory"], readings[60:], strict=True)
    )
    assert held < 240
    verdict = page.locator(".notice", has_text="Looking back")
    expect(verdict).to_contain_text(f"held {held} of 240 later readings")
    crossing = verdict.inner_text().partition("crossed the threshold at cycle ")[2]
    assert 97 <= int(crossing.rstrip(". ")) <= 104
    traces = drawn(page, HEALTH)
    assert (max(traces["Readings"]["x"]), min(traces["Later readings"]["x"])) == (60, 61)

    page.get_by_role("slider").press("ArrowLeft")
    expect(verdict).to_contain_text("from cycle 59")
    page.reload()
    expect(verdict).to_contain_text("from cycle 59")
    page.get_by_role("slider").press("Home")
    expect(verdict).to_contain_text("from cycle 1.")
    press(page, "Latest")
    expect(figure(page, "Life left")).to_contain_text("None")
    assert "as_of_cycle" not in page.url


def test_warnings_old_packs_and_unknown_batteries_are_explained(
    page, site, path, visit, forecast, refusals
):
    visit([{"cycle": n, "capacity_ah": 50 if n < 30 else 45} for n in range(40)])
    warnings = forecast()["warnings"]
    assert {"sudden_drop", "no_rated_capacity"} <= {warning["code"] for warning in warnings}
    for warning in warnings:
        for words in warning["message"].split("`")[::2]:  # a name gives way to its label
            expect(page.locator("main")).to_contain_text(words)

    succeeded(site.client.post(f"{path}/replacements", json={}))
    page.reload()
    expect(page.get_by_text("No readings yet")).to_be_visible()
    page.get_by_role("link", name="Pack 1").click()
    expect(page.get_by_text("of 40 readings")).to_be_visible()

    refusals.append(404)
    page.goto("/#/batteries/nobody")
    expect(page.get_by_role("alert")).to_contain_text("There is no battery 'nobody'")
    page.goto("/#/batteries/%")
    expect(page.get_by_role("alert")).to_contain_text("no such page")


def test_a_published_filters_state_is_plotted(page, visit, forecast):
    visit(history(60))
    expect(card(page, "The filter's state")).to_contain_text("auto has no particles")
    page.get_by_role("radio", name="ai-pf").check()
    state = forecast(method="ai-pf", include="state")["state"]
    expect(card(page, "The filter's state")).to_contain_text(f"After {state['updates']} steps")
    assert {name: trace["x"] for name, trace in drawn(page, "The filter's state").items()} == {
        name: [part["lower"], part["estimate"], part["upper"]]
        for name, part in state["parameters"].items()
    }
    assert len(state["parameters"]) > 2
    assert_fits_a_phone(page)


def van(site, name, *history, **options):
    readings, born = awkward_fleet.readings(*history, since=options.pop("since", 0))
    return Battery(site.client, name, readings, in_service_at=born, **options)


def test_a_chart_runs_by_date_or_distance_before_its_fleet(page, site, name):
    def milliseconds(moment):
        return 1000 * datetime.fromisoformat(moment).timestamp()

    for other in range(3):
        van(site, f"{name}-{other}", 3, 0.95 + other / 200, 50_000, fleet=name)
    worn = van(site, name, 3, 0.78, 60_000, fleet=name, eol_soh=0.77)
    van(site, f"{name}-old", 8, 0.85, 150_000, fleet=name, since=6)
    settle(site.client)
    readings = worn.readings()
    peers = succeeded(site.client.get(f"{worn.url}/peers"))
    page.goto(f"/#/batteries/{name}")
    traces = drawn(page, "Health by date")
    assert traces["Readings"]["x"] == [milliseconds(each["timestamp"]) for each in readings]
    assert traces["Its fleet's middle 80%"]["y"][0] == peers["by_age"][0]["upper"]
    [alarm] = succeeded(site.client.get(f"/v1/events?battery_id={name}&type=due_soon"))["items"]
    assert "Due soon" in traces["Events"]["text"][0]
    assert traces["Events"]["x"] == [milliseconds(alarm["data"]["timestamp"])]
    expect(page.get_by_text(peers["standing"]["summary"])).to_be_visible()
    kilometres = worn.forecast()["rul_km"]["estimate"]

    tab_to(page, page.get_by_role("radio", name="Date"))
    page.keyboard.press("ArrowRight")
    odometers = [reading["odometer_km"] for reading in readings]
    assert drawn(page, "Health by distance")["Readings"]["x"] == odometers
    page.get_by_label("Distances in").select_option("miles")
    expect(value(page, "Distance left")).to_contain_text("miles")
    miles = float(re.sub(r"\D", "", value(page, "Distance left").inner_text()))
    assert miles == pytest.approx(kilometres / 1.609, 0.01)
    in_miles = drawn(page, "Health by distance")["Readings"]["x"]
    assert in_miles == pytest.approx([km / 1.609344 for km in odometers])
    expect(page.get_by_role("radio", name="upf-pso-svr")).to_have_count(0)

    # Its first reading came when it was older than its fleet's band reaches.
    page.goto(f"/#/batteries/{name}-old")
    expect(page.get_by_role("heading", name=f"{name}-old")).to_be_visible()
    assert "Its fleet's middle 80%" not in drawn(page, "Health by date")


def test_a_lone_van_stands_beside_its_type_and_its_days_are_dates(page, site, name):
    lone = van(site, name, 4, 0.9, 80_000, chemistry="nmc", cooling="liquid")
    page.goto(f"/#/batteries/{name}?analyst=true")
    expect(page.get_by_text("for its age: nine in ten packs of its type have")).to_be_visible()
    band = succeeded(site.client.get(f"{lone.url}/peers"))["by_type"]
    assert drawn(page, "Health by date")["9 in 10 of its type"]["y"][3] == band[3]["upper"]
    assert drawn(page, "each end-of-life date")
    expect(page.get_by_role("radio", name="Cycles")).to_have_count(0)

    twelfth = datetime.fromisoformat(lone.readings()[11]["timestamp"])
    page.get_by_label("As of date").fill(f"{twelfth:%Y-%m-%d}")
    verdict = page.locator(".notice", has_text="Looking back")
    expect(verdict).to_contain_text(f"from {twelfth:%b} {twelfth.day}, {twelfth.year}.")
    expect(verdict).to_contain_text("of 36 later readings")


def test_a_single_reading_is_drawn_among_days(page, site, name):
    Battery(site.client, name, [{"timestamp": "2025-03-04T08:00:00Z", "soh": 0.9}], kind="cell")
    page.goto(f"/#/batteries/{name}")
    drawn(page, "Health by date")
    expect(page.locator(".xtick").filter(has_text="Mar 4")).not_to_have_count(0)
    expect(page.locator(".xtick").filter(has_text=":")).to_have_count(0)
