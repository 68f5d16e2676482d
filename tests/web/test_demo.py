"""The demo, and the pages that only read, on its simulated fleet and behind a path prefix."""

import re
from contextlib import closing
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.api.histories import succeeded
from tests.production.gateways import nginx
from tests.servers import FADECAST, Server
from tests.web.pages import (
    assert_accessible,
    assert_fits_a_phone,
    card,
    drawn,
    figure,
    key_in,
    key_press,
    rows,
    saved_rows,
    settled,
    tab_to,
    use_key,
    value,
)

KEY = "a-key-for-the-demo"
VANS = "simulated-vans"
JARGON = r"(?i)\b(?:knee|sibling|cycle|SOH|auto\b|upf-pso|undefined|null|NaN)"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, scratch = tmp_path_factory.mktemp("demo"), tmp_path_factory.mktemp("scratch")
    real = folder / "real.db"
    command = ("env", f"TMPDIR={scratch}", *FADECAST, "demo")
    with closing(Server(f"sqlite:///{real}", folder, command=command, api_key=KEY)) as server:
        yield server.start()
        assert list(scratch.glob("fadecast-demo-*"))
        assert server.stop() == 0
    assert not list(scratch.glob("fadecast-demo-*")), "the scratch database was left behind"
    assert not real.exists(), "the configured database was touched"


@pytest.fixture(scope="module")
def address(site):
    with nginx(site.url, "/tools/fadecast") as url:
        yield url


@pytest.fixture
def page(page):
    use_key(page, KEY)
    return page


@pytest.fixture
def api(site):
    return lambda path, **query: succeeded(site.client.get(f"/v1/{path}", params=query))


@pytest.fixture
def listed(api):
    return lambda **query: api("batteries", **query)["items"]


def names(page):
    return links(page, "Batteries")


def ids(batteries, field="id"):
    return [battery[field] for battery in batteries]


def links(page, table):
    return rows(page, table).get_by_role("link")


def shown_number(locator):
    return float(re.sub(r"[^\d.]", "", locator.inner_text()))


def test_the_demo_starts_forecast_labelled_and_varied(site, listed):
    assert f"{site.url}/" in site.log
    batteries = {battery["id"]: battery for battery in listed()}
    assert not any(battery["stale"] for battery in batteries.values())
    assert {battery["labels"]["data"] for battery in batteries.values()} == {"simulated"}
    statuses = {battery["status"] for battery in batteries.values()}
    assert statuses >= {"ok", "end_of_life"}
    assert (batteries["car-01"]["readings"], batteries["car-01"]["status"]) == (0, "ok")
    assert batteries["van-12"]["life"] == 2
    for name, warning in {
        "van-07": "accelerating_fade",
        "van-23": "sudden_drop",
        "van-31": "level_step",
        "van-35": "silent",
        "taxi-01": "sources_disagree",
    }.items():
        assert warning in batteries[name]["warnings"]
    vans = [battery for battery in batteries.values() if battery["fleet"] == VANS]
    assert {van["route_forecast"]["holds_today"] for van in vans} == {True, False}
    assert any(van["at_term_end"] and van["at_term_end"]["range_km"] for van in vans)


def test_the_what_if_that_the_demo_prints_saves_money(page, site):
    page.goto("./" + re.search(r"#/plan\S+", site.log)[0])
    expect(page.locator(".notice.warn")).to_contain_text(re.compile(r"pay €[1-9][\d,]+ less than"))


def test_the_plan_covers_all_fleets_and_a_change_of_fleet_keeps_the_view(page, api):
    year = datetime.now(UTC).year + 3
    page.goto("./#/plan")
    expect(page.get_by_role("heading", level=1)).to_have_text("Plan: all batteries")
    page.get_by_label("Replacements to the end of").select_option(str(year))
    for fleet, path in (("All", "plan"), (VANS, f"fleets/{VANS}/plan")):
        page.get_by_role("navigation", name="Fleets").get_by_role("link", name=fleet).click()
        cost = api(path, until=f"{year}-12-31")["total"]["cost"]["expected"]
        expect(value(page, "Cost")).to_have_text(f"€{int(cost + 0.5):,}")

    page.goto("./#/events")
    page.get_by_label("Kind of event").select_option("Pack swapped")
    swapped = page.get_by_role("list", name="Events").get_by_role("link")
    expect(swapped).to_have_text(["bus-03", "van-12"])
    key_press(page, VANS, "link")
    expect(swapped).to_have_text(["van-12"])
    assert ids(saved_rows(page, "Log as CSV"), "battery_id") == ["van-12"]


@pytest.mark.slow
def test_the_fleet_page_says_what_the_api_says(page, site):
    page.goto("./#/")
    expect(page.get_by_text("Simulated data.")).to_be_visible()
    page.get_by_role("link", name=VANS, exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(VANS)
    summary = succeeded(site.client.get(f"/v1/fleets/{VANS}"))
    totals = [period["cumulative"] for period in summary["replacements"]["periods"]]
    for label, count in {
        "Replace now": summary["statuses"]["end_of_life"],
        "Also due within 12 months": int(totals[-1]["expected"] + 0.5),
        "Batteries": 48,
    }.items():
        expect(value(page, label)).to_have_text(str(count))
    counts = [each["batteries"] for each in summary["soh_distribution"]]
    assert drawn(page, "Batteries by state of health")[None]["y"] == counts
    line = drawn(page, "Expected replacements")["Running total"]["y"]
    assert line[1:] == pytest.approx([total["expected"] for total in totals], abs=0.05)
    assert summary["fast_faders"]
    expect(links(page, "Fast faders")).to_have_text(ids(summary["fast_faders"], "battery_id"))

    page.get_by_label("Outlook span").select_option("Next 3 years")
    expect(figure(page, "Also due within 3 years")).to_be_visible()


@pytest.mark.slow
def test_the_table_is_searched_sorted_and_paged_by_keyboard(page, site, listed):
    page.goto("./#/")
    urgent = ids(listed(sort="urgency"))
    expect(names(page)).to_have_text(urgent[:12])
    expect(rows(page, "Batteries").first).to_contain_text("End of life")
    tab_to(page, card(page, "Batteries").get_by_role("button", name="Show more"))
    page.keyboard.press("Enter")
    expect(names(page)).to_have_text(urgent)
    expect(names(page).nth(12)).to_be_focused()

    page.get_by_label("Order").select_option("Highest health first")
    expect(names(page)).to_have_text(ids(listed(sort="-soh", limit=12)))
    page.get_by_label("Warning", exact=True).select_option("Gone silent")
    expect(names(page)).to_have_text(["van-35"])
    expect(rows(page, "Batteries").locator(".badge").first).to_have_text("Gone silent")
    page.get_by_role("searchbox").press_sequentially("EVER FASTER")
    expect(page.get_by_text("No battery matches")).to_be_visible()
    page.get_by_label("Warning", exact=True).select_option(index=0)
    expect(names(page)).to_have_text(["van-07"])

    tab_to(page, names(page))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="van-07")).to_be_focused()

    def after_a_frame(route):
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        route.continue_()

    # With Plotly loaded and the list slow, the charts are ready before they are on the page.
    drawn(page, "Health by")
    page.route("**/v1/batteries?*", after_a_frame)
    page.go_back()
    expect(names(page)).to_have_text(["van-07"])
    assert drawn(page, "Expected replacements")


def test_the_plan_says_which_packs_and_what_they_cost(page, api):
    page.goto(f"./#/?fleet={VANS}")
    expect(page.get_by_role("heading", name=VANS)).to_be_focused()
    key_press(page, "Plan", "link")
    expect(rows(page, "Plan").first).to_contain_text("Due now")
    year = datetime.now(UTC).year + 1
    for until in (year, year + 1):
        expect(rows(page, "Plan").nth(-2)).to_contain_text(f"{until} Q4")
        quarters = rows(page, "Plan").count() - 2
        total = api(f"fleets/{VANS}/plan", periods=quarters)["total"]
        costs = {"Cost": "cost", "Warranty would pay": "covered_cost", "You would pay": "net_cost"}
        for label, name in costs.items():
            assert total[name]["expected"] > 0
            assert shown_number(value(page, label)) == pytest.approx(total[name]["expected"], 0.01)
        packs = "{lower} to {upper}".format(**total["count"])
        expect(figure(page, "Packs to replace")).to_contain_text(packs)
        due = api(f"fleets/{VANS}/plan/batteries", due_by=f"{until}-12-31")["items"]
        expect(links(page, "Packs due")).to_have_text(ids(due, "battery_id")[:25])
        assert len(saved_rows(page, "Plan as CSV")) == quarters + 2
        tab_to(page, page.get_by_label("Replacements to the end of"))
        page.keyboard.press("ArrowDown")

    expect(rows(page, "Plan").nth(-2)).to_contain_text(f"{year + 2} Q4")
    page.get_by_label("Due by").fill("2001-01-01")
    worn = sorted(ids(api("batteries", fleet=VANS, status="end_of_life")["items"]))
    expect(links(page, "Packs due")).to_have_count(len(worn))
    assert sorted(ids(saved_rows(page, "List as CSV"), "battery_id")) == worn


@pytest.mark.slow
def test_the_warranty_page_counts_cover_and_lists_the_claims(page, api):
    def shows(**terms):
        reply = api(f"fleets/{VANS}/warranty", limit=100, **terms)
        assert reply["out_of_cover"] > 0
        expect(value(page, "Under warranty")).to_have_text(str(reply["in_cover"]))
        expect(value(page, "Out of warranty")).to_have_text(str(reply["out_of_cover"]))
        claims = ids(reply["worth_claiming"], "battery_id")
        expect(links(page, "Claims worth making")).to_have_text(claims)
        return claims

    page.goto("./#/warranty")
    expect(card(page, "Terms")).to_contain_text("guaranteed for 8 years or up to 160,000 km")
    claims = shows()
    assert "van-07" in claims
    expect(rows(page, "Warranties").filter(has_text="van-12")).to_contain_text(
        re.compile(r"9\.6 years[\d,]+ kmEndedabout \w+ \d+by distance")
    )
    assert len(saved_rows(page, "List as CSV")) == 48

    tab_to(page, page.get_by_text("Try other terms"))
    page.keyboard.press("Enter")
    key_in(page, "Guaranteed health", 88)
    key_in(page, "Years in service", 5)
    page.keyboard.press("Enter")
    expect(card(page, "Terms")).to_contain_text("Not saved: 88% health")
    assert shows(soh=0.88, years=5, odometer_km=160_000) != claims
    key_press(page, "Back to the saved terms")
    shows()


def test_every_page_is_plain_accessible_and_fits_a_phone(page):
    batteries = (f"batteries/{name}" for name in ("van-07", "van-23", "van-48", "car-01"))
    for view in ("", "plan", "warranty", "events", "settings", *batteries):
        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(f"./#/{view}")
        expect(page).to_have_title(re.compile(view.rpartition("/")[2] or "All", re.I))
        settled(page)
        assert not re.findall(JARGON, page.locator("main").inner_text()), view
        assert_accessible(page)
        assert_fits_a_phone(page)
        for cell in page.locator("table.wide:visible tbody tr:first-child td").all():
            heading = cell.evaluate("cell => getComputedStyle(cell, '::before').content")
            assert cell.get_attribute("data-heading") in heading
