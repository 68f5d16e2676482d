"""Every control of a battery's page, on every awkward kind of battery, against the API."""

import re
from datetime import UTC, date, datetime

import pytest
from playwright.sync_api import expect

from tests import awkward_fleet
from tests.api.histories import succeeded
from tests.servers import settle
from tests.web.pages import (
    assert_accessible,
    assert_fits_a_phone,
    card,
    drawn,
    figure,
    press,
    rows,
    saved_file,
    settled,
    value,
)

pytestmark = pytest.mark.slow

FLEET = "awkward-pages"
KINDS = [
    *("usual", "healthy", "leased", "claimable", "retired", "silent", "ancient", "undated"),
    *("own-terms", "empty", "registered", "one-reading", "cycles", "swapped", "charges"),
]
NONSENSE = re.compile(r"undefined|null|NaN|Invalid|\[object|`|\b\w+_\w+\b")


@pytest.fixture(scope="module")
def fleet(site):
    ids = awkward_fleet.stock(site.client, FLEET)
    settle(site.client)
    assert list(ids) == KINDS
    return ids


@pytest.fixture
def visit(page, site, fleet):
    """Returns a reader of that battery's routes."""

    def open_page(kind, query=""):
        page.goto(f"/#/batteries/{fleet[kind]}?{query}")
        expect(page.get_by_role("heading", level=1)).to_have_text(fleet[kind])
        settled(page)
        path = f"/v1/batteries/{fleet[kind]}"
        return lambda route="", **asked: succeeded(site.client.get(path + route, params=asked))

    return open_page


def month(day):
    far = day is None or (date.fromisoformat(day) - datetime.now(UTC).date()).days > 15 * 365.25
    return "Beyond 15 years" if far else f"{date.fromisoformat(day):%b %Y}"


def health(soh):
    return f"{soh['estimate']:.1%}"


def figures(page):
    return dict(
        page.locator(".figure").evaluate_all(
            "all => all.map(each => [each.ariaLabel, each.children[1].textContent])"
        )
    )


def assert_sound(page):
    settled(page)
    expect(page.get_by_role("alert")).to_have_count(0)


def assert_shows(page, forecast, listed, warranty):
    shown, today = figures(page), forecast["on"][0]
    if forecast["soh"] is None:
        assert shown == {}
        return
    unread = "no_readings" in listed["warnings"]
    assert shown["Expected health" if unread else "Health"] == health(forecast["soh"])
    assert health(listed["soh"]) == health(forecast["soh"])
    if today["soh"] and not unread and forecast["past"][-1]["date"] < today["date"]:
        assert shown["Health today"] == health(today["soh"])
    if km := today["range_km"]:
        assert shown["Range today"] == f"{int(km['estimate'] + 0.5)} km"
    if forecast["status"] == "end_of_life":
        assert shown["Life left"] == "None"
    elif forecast["eol_date"]:
        assert shown["End of life"] == month(listed["eol_date"]["estimate"])
    if (route := forecast["route"]) and route["holds_today"] and route["holds_until"]:
        assert shown["Does its route until"] == month(route["holds_until"]["estimate"])
    elif route:
        assert shown["Does its route"] == ("Today" if route["holds_today"] else "No longer")
    if term := forecast["at_term_end"]:
        assert shown["When its lease ends"] == health(term["soh"])
    if "Yearly loss" in shown:
        assert shown["Yearly loss"] == f"{100 * forecast['fade_per_year']:.1f} points"
    verdict = {True: "[Cc]overed", False: "[Ee]nded", None: "Unknown"}[warranty["in_cover"]]
    expect(card(page, "Warranty").locator(".badge")).to_have_text(re.compile(verdict))
    claim = card(page, "Warranty").get_by_text("Worth claiming")
    expect(claim).to_have_count(int(warranty["worth_claiming"]))


def unfold(page, summary):
    """Whether that form is offered."""
    fold = page.locator("summary:visible", has_text=summary)
    if offered := bool(fold.count()):
        fold.click()
    return offered


def choices(page, group):
    return page.get_by_role("radiogroup", name=group).get_by_role("radio").all()


@pytest.mark.parametrize("kind", KINDS)
def test_every_control_works_and_every_figure_is_the_apis(page, visit, kind):
    api = visit(kind)
    forecast = api("/forecast", on="today", include="past")
    assert_shows(page, forecast, api(), api("/warranty"))
    assert NONSENSE.findall(page.locator("main").inner_text()) == []
    if forecast["soh"]:
        ahead = drawn(page, "Health by")["Forecast"]["y"]
        assert ahead == [point["estimate"] for point in forecast["trajectory"]][: len(ahead)]
    assert_fits_a_phone(page)

    if unfold(page, "What if"):
        page.get_by_label("Temperature").fill("35")
        press(page, "Compare")
        changed = api("/forecast", future_duty="temperature_c=35")
        expect(value(page, "It would end")).to_have_text(month(changed["eol_date"]["estimate"]))
        press(page, "Back to the present use")
    else:
        assert forecast["status"] != "ok" or kind == "cycles"
    if unfold(page, "on another day"):
        page.get_by_label("Day", exact=True).fill(day := awkward_fleet.on_day(1))
        page.keyboard.press("Enter")
        [then] = api("/forecast", on=day)["on"]
        expect(value(page, "On the chosen day")).to_have_text(health(then["soh"]))
    assert unfold(page, "Try other terms")
    page.get_by_label("Until date").fill(awkward_fleet.on_day(2))
    press(page, "Estimate")
    expect(card(page, "Warranty")).to_contain_text("Not saved")
    assert_sound(page)
    assert len(saved_file(page, "Forecast as CSV")[1]) >= len(forecast["trajectory"])

    openers = "Health report|Add a reading|Record a|Undo the|Edit settings|^Delete$"
    buttons = page.get_by_role("group", name="Actions").get_by_role("button")
    last_row = page.locator("tbody tr").first.get_by_role("button", name=re.compile("Edit|Delete"))
    for opener in [*buttons.filter(has_text=re.compile(openers)).all(), *last_row.all()]:
        opener.click()
        dialog = page.get_by_role("dialog")
        assert NONSENSE.findall(dialog.inner_text()) == []
        assert dialog.evaluate("dialog => dialog.scrollWidth <= dialog.clientWidth")
        page.keyboard.press("Escape")

    page.get_by_label("Analyst's view").check()
    expect(card(page, "When life ends")).to_be_visible()
    for axis in choices(page, "Chart by")[1:]:
        axis.check()
        assert_sound(page)
    page.get_by_label("Overlay all").check()
    assert_sound(page)
    if forecast["soh"]:
        expect(rows(page, "Methods compared")).to_have_count(4)
    page.get_by_label("Overlay all").uncheck()
    choices(page, "Method")[1 + KINDS.index(kind) % 3].check()
    page.get_by_label("End of life, %").fill("65")
    page.keyboard.press("Enter")
    assert_sound(page)
    if forecast["readings"] > 1:
        page.get_by_role("slider").press("PageDown")
        expect(page.get_by_text("Looking back from")).to_be_visible()
        assert_sound(page)
    if forecast["counts_days"]:
        # A method's summary may speak of cycles, but no figure may.
        text = page.locator("main").inner_text()
        assert re.findall(r"(?i)cycle \d|\d cycles|cycles left", text) == []
    assert_fits_a_phone(page)


def test_a_silent_van_is_not_promised_the_life_and_cover_that_it_had(page, visit):
    """It was at 70% and 155,000 km ten months ago, and did 31,000 km a year."""
    visit("silent")
    shown = figures(page)
    assert float(shown["Health"][:-1]) == pytest.approx(70, abs=0.7)
    assert 62 < float(shown["Health today"][:-1]) < 68.5
    expect(figure(page, "Yearly loss")).to_contain_text("when last measured")
    expect(card(page, "Warranty")).to_contain_text("72.5% health is guaranteed")
    expect(card(page, "Warranty").locator(".badge")).to_have_text(re.compile("[Ee]nded"))
    expect(card(page, "Warranty")).not_to_contain_text("over 99%")


def test_own_terms_are_marked_and_a_replaced_pack_has_no_future(page, visit):
    visit("own-terms")
    expect(card(page, "Warranty")).to_contain_text("Its own terms: 80% health")
    api = visit("swapped", "life=1")
    assert figures(page) == {"Health": health(api("/forecast", life=1)["soh"])}
    expect(page.get_by_text("Replaced", exact=True)).to_be_visible()
    expect(page.get_by_text("Check this pack")).to_have_count(0)
    assert "Forecast" not in drawn(page, "Health by")


def test_a_what_if_is_drawn_priced_and_kept_in_the_address(page, visit):
    api = visit("usual")
    unfold(page, "What if")
    page.get_by_label("Temperature").fill("35")
    press(page, "Compare")
    changed = api("/forecast", future_duty="temperature_c=35")
    gain = changed["what_if"]
    assert max(gain["years"], gain["soh"], gain["worth"]) < 0

    page.wait_for_url(re.compile("temperature_c=35"))
    page.reload()
    expect(value(page, "Health lost")).to_have_text(f"{-100 * gain['soh']:.1f} points")
    expect(value(page, "Money lost")).to_have_text(f"€{-gain['worth']:,.0f}")
    amount, unit = value(page, "Life lost").inner_text().split()
    years = float(amount) / (12 if unit.startswith("month") else 1)
    assert years == pytest.approx(-gain["years"], abs=0.06)
    traces = drawn(page, "Health by date")
    for name, forecast in {"What if": changed, "Forecast": api("/forecast")}.items():
        line = traces[name]["y"]
        assert line == [point["estimate"] for point in forecast["trajectory"]][: len(line)]
    assert_accessible(page)
    assert_fits_a_phone(page)


def test_a_buyer_sees_only_the_labels_that_are_ticked(page, visit):
    visit("usual")
    press(page, "Health report")
    page.get_by_label("depot: South").check()
    expect(page.get_by_role("dialog").get_by_role("checkbox")).to_have_count(3)
    with page.expect_popup() as opened:
        press(page, "Make report")
    expect(opened.value.locator("body")).to_contain_text("WVW123")
    text = opened.value.locator("body").inner_text()
    opened.value.close()
    assert ("South" in text, "Ada Driver" in text) == (True, False)


def test_a_battery_of_charges_looks_back_too(page, visit):
    api = visit("charges", "analyst=true")
    slider = page.get_by_role("slider")
    slider.fill("11")
    expect(page.get_by_text("Looking back from")).to_be_visible()
    traces = drawn(page, "Health by date")
    assert (len(traces["Charges"]["x"]), len(traces["Later charges"]["x"])) == (12, 12)
    asked = re.search(r"as_of_cycle=([\d.]+)", page.url)[1]
    then = api("/forecast", as_of_cycle=asked)
    assert then["readings"] == 12
    expect(page.locator(".figure-value").first).to_have_text(health(then["soh"]))
    expect(page.get_by_text("of 12 later charges")).to_be_visible()
