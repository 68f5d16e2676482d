from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.api.histories import succeeded
from tests.web.pages import (
    assert_accessible,
    assert_fits_a_phone,
    drawn,
    figure,
    press,
    rows,
    saved_rows,
    tab_to,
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
