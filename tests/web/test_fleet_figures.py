"""On the awkward fleet, the Fleet, Plan and Warranty pages say what the API and the files do."""

import re
from datetime import UTC, date, datetime

import pytest
from playwright.sync_api import expect

from tests.api.histories import succeeded
from tests.awkward_fleet import on_day, stock
from tests.servers import settle
from tests.web.pages import (
    assert_accessible,
    assert_fits_a_phone,
    card,
    cells,
    fail,
    figure,
    press,
    rows,
    saved_file,
    settled,
    value,
)

FLEET = "awkward-pages"
YEAR = datetime.now(UTC).year
BROKEN = r"undefined|null|NaN|Invalid|false|\[object|`|\b[a-z]+_[a-z_]+\b"


@pytest.fixture(scope="module")
def ids(site):
    found = stock(site.client, FLEET)
    settle(site.client)
    return found


@pytest.fixture
def api(site, ids):
    return lambda path, **query: succeeded(site.client.get(f"/v1/{path}", params=query))


@pytest.fixture
def visit(page, ids):
    def open_page(view, query=""):
        page.goto(f"/#/{view}?fleet={FLEET}{query}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(FLEET)
        settled(page)

    return open_page


def percent(fraction):
    return f"{float(fraction):.1%}"


def euros(amount):
    return f"€{int(float(amount) + 0.5):,}"


def month(day):
    return f"{date.fromisoformat(day):%b %Y}"


def all_batteries(page):
    press(card(page, "Batteries"), "Show more")
    expect(rows(page, "Batteries")).to_have_count(15)
    return cells(page, "Batteries")


def assert_in_plain_words(page):
    settled(page)
    expect(page.get_by_role("alert")).to_have_count(0)
    assert not re.findall(BROKEN, page.locator("main").inner_text())


def test_the_fleets_list_is_the_apis_and_the_exports(page, visit, api, ids):
    visit("")
    shown = all_batteries(page)
    name, saved = saved_file(page, "Export as CSV")
    listed = api("batteries", fleet=FLEET, sort="urgency")["items"]
    assert name == "batteries.csv"
    assert list(shown) == [row["id"] for row in saved] == [each["id"] for each in listed]
    for battery, row in zip(listed, saved, strict=True):
        if soh := battery["soh"]:
            health = shown[row["id"]]["Health"]
            assert health[0] == percent(soh["estimate"]) == percent(row["soh"])
            assert health[-1] == f"{float(row['range_km']):.0f} km range"

    usual, leased = (api(f"batteries/{ids[kind]}") for kind in ("usual", "leased"))
    assert shown[usual["id"]]["End of life"][0] == month(usual["eol_date"]["estimate"])
    assert shown[usual["id"]]["Life left"][0] == f"{usual['years_left']['estimate']:.1f} years"
    holds = usual["route_forecast"]["holds_until"]["estimate"]
    assert shown[usual["id"]]["Route holds until"][0] == month(holds)
    # 250 km with a tenth in reserve, where the cold leaves four fifths of 400 km.
    assert shown[leased["id"]]["Route holds until"] == ["No longer", "needs 86.8% health"]
    then = leased["at_term_end"]
    at_end = f"{percent(then['soh']['estimate'])} · {then['range_km']['estimate']:.0f} km"
    assert shown[leased["id"]]["At lease end"][0] == at_end
    in_cycles = [name for name, row in shown.items() if "cycle" in row["Life left"][0]]
    assert in_cycles == [ids["cycles"]]
    assert_in_plain_words(page)
    assert_fits_a_phone(page)

    page.get_by_label("Analyst's view").check()
    expect(page.get_by_label("Outlook span")).to_contain_text("By cycles")
    assert cells(page, "Batteries")[usual["id"]]["Life left"] == shown[usual["id"]]["Life left"]


def test_no_date_is_named_beyond_fifteen_years(page, visit, ids):
    def far_off(route):
        reply = route.fetch().json()
        for battery, ends in zip(reply["items"], ([20, 40, None], [9, 14, 30]), strict=False):
            years = dict(zip(("lower", "estimate", "upper"), ends, strict=True))
            dates = {bound: ahead and on_day(ahead) for bound, ahead in years.items()}
            battery |= {"status": "ok", "years_left": years, "eol_date": dates}
        route.fulfill(json=reply)

    page.route("**/v1/batteries?*", far_off)
    visit("")
    far, near, *_ = cells(page, "Batteries").values()
    assert far["Life left"] == far["End of life"] == ["Beyond 15 years"]
    assert near["Life left"] == ["14 years", "9 years or more"]
    assert near["End of life"] == [month(on_day(14)), f"{month(on_day(9))} or later"]


@pytest.mark.slow
def test_every_choice_of_the_fleet_page_works(page, visit):
    visit("", "&analyst=true")
    for label in ("Outlook span", "Order", "Status"):
        chooser = page.get_by_label(label, exact=True)
        for index in reversed(range(chooser.locator("option").count())):
            chooser.select_option(index=index)
            assert_in_plain_words(page)
    page.get_by_label("Warning", exact=True).select_option("No readings yet")
    expect(rows(page, "Batteries").filter(has_text="registered")).to_have_count(1)
    for summary in page.locator("summary").all():
        summary.click()
    assert_in_plain_words(page)


def test_a_route_is_tried_for_today_and_later_and_saved_nowhere(page, visit, api, ids):
    visit("")
    page.get_by_text("Try a route").click()
    page.get_by_label("Route temperature").fill("0")
    press(page, re.compile("^Try$"))
    expect(page.get_by_label("Route distance")).to_be_focused()  # which it asks for
    page.get_by_label("Route distance").fill("280")
    page.get_by_label("Also on").fill(later := on_day(3))
    press(page, re.compile("^Try$"))
    expect(page.get_by_role("columnheader", name="Can do it today")).to_be_visible()
    # 280 km of the 320 that the cold leaves need 87.5%. It has 90%, and loses 2.5 points a year.
    shown = all_batteries(page)
    answers = {name: [row[h] for h in row if h.startswith("Can")] for name, row in shown.items()}
    assert answers[ids["usual"]] == [["Yes"], ["No"]]
    assert answers[ids["leased"]] == [["No"], ["No"]]
    assert answers[ids["empty"]] == [["\N{EN DASH}"]] * 2
    name, saved = saved_file(page, "Export as CSV")
    assert name == "batteries-trial-route.csv"
    for row in filter(lambda row: row["soh_on"], saved):
        [health] = (v for h, v in shown[row["id"]].items() if h.startswith("Health on"))
        assert (row["on"], health[0]) == (later, percent(row["soh_on"]))
    assert api(f"batteries/{ids['usual']}")["route"]["km"] == 250
    assert_in_plain_words(page)
    assert_accessible(page)
    assert_fits_a_phone(page)

    page.get_by_label("Also on").fill("")
    page.get_by_role("combobox", name="Show").select_option("Those that can")
    press(page, re.compile("^Try$"))
    able = [name for name, (today, _) in answers.items() if today == ["Yes"]]
    able.remove(ids["cycles"])  # the filter goes by date, and this one has none
    expect(rows(page, "Batteries").get_by_role("link")).to_have_text(able)
    page.get_by_label("Distances in").select_option("miles")
    expect(page.get_by_label("Route distance, miles")).to_have_value("174")
    expect(rows(page, "Batteries").get_by_role("link")).to_have_text(able)
    press(page, "Back to the saved routes")
    expect(rows(page, "Batteries")).to_have_count(12)
    expect(page.get_by_label("Route distance")).to_have_value("")


def test_the_plan_is_the_apis_and_its_files(page, visit, api, ids):
    visit("plan", f"&until={YEAR + 4}")
    plan = api(f"fleets/{FLEET}/plan", until=f"{YEAR + 4}-12-31")
    shown, (name, saved) = cells(page, "Plan"), saved_file(page, "Plan as CSV")
    assert (name, list(shown)) == (f"{FLEET}-plan.csv", [row["label"] for row in saved])
    for row in saved:
        for heading, field in {
            "Cost": "cost",
            "Running cost": "running_cost",
            "You would pay": "net_cost",
        }.items():
            assert shown[row["label"]][heading][0] == euros(row[f"{field}_expected"])
    # The claimable, retired, silent, ancient, undated and own-terms vans, at €10,000 each.
    assert plan["due_now"] >= 6
    assert shown["Due now"]["Cost"] == [euros(10_000 * plan["due_now"])]
    total = plan["total"]
    assert shown[f"{YEAR + 4} Q4"]["Running cost"][0] == euros(total["cost"]["expected"])
    for label, field in {"Warranty would pay": "covered_cost", "You would pay": "net_cost"}.items():
        expect(value(page, label)).to_have_text(euros(total[field]["expected"]))
    saving = euros(total["covered_if_kept_cost"]["expected"])
    expect(page.get_by_text(f"Waiting for a claim could save {saving}.")).to_be_visible()
    expect(page.get_by_text("Left out: 1 pack that will be handed back")).to_be_visible()
    expect(figure(page, "Warranty would pay")).to_contain_text("Cover is unknown for")

    packs = cells(page, "Packs due")
    assert list(packs) == [row["battery_id"] for row in saved_file(page, "List as CSV")[1]]
    assert ids["leased"] not in packs
    pays = {kind: packs[name]["Warranty pays"] for kind, name in ids.items() if name in packs}
    assert pays["claimable"][0] == "over 99%"
    assert pays["undated"][0] == "Unknown"
    assert pays["ancient"][0] == pays["silent"][0] == "No"
    assert pays["retired"][0] == "under 1%"
    assert "if kept on" in pays["retired"][1]
    assert "own terms" in pays["own-terms"][1]
    page.get_by_label("Due by").fill("")
    expect(rows(page, "Packs due")).to_have_count(15)
    expect(rows(page, "Packs due").filter(has_text="leased")).to_contain_text("handed back")
    assert_in_plain_words(page)
    assert_accessible(page)
    assert_fits_a_phone(page)

    unknown = page.locator(".notice").filter(has_text="In service since")
    link = unknown.get_by_role("link", name=ids["undated"])
    expect(link).to_have_attribute("href", f"#/batteries/{ids['undated']}?edit=settings")


def test_the_plan_says_what_another_use_is_worth(page, visit, api):
    visit("plan", f"&until={YEAR + 5}")
    page.get_by_text("What if they are used differently?").click()
    page.get_by_label("Temperature").fill("35")
    page.get_by_label("Charge limit").fill("100")
    press(page, "Compare")
    duty = ["temperature_c=35", "charge_limit=1"]
    plan = api(f"fleets/{FLEET}/plan", until=f"{YEAR + 5}-12-31", future_duty=duty)
    more, present = plan["what_if"]["net_cost"], plan["what_if"]["present"]["net_cost"]["expected"]
    assert more > 0
    said = page.get_by_text(f"You would pay {euros(more)} more than {euros(present)}.")
    expect(said).to_be_visible()
    expect(value(page, "You would pay")).to_have_text(euros(plan["total"]["net_cost"]["expected"]))
    name, saved = saved_file(page, "Plan as CSV")
    assert (name, saved[0]["trial_duty"]) == (f"{FLEET}-plan-trial.csv", " ".join(duty))
    assert_in_plain_words(page)
    assert_accessible(page)
    assert_fits_a_phone(page)

    page.reload()
    expect(said).to_be_visible()
    expect(page.get_by_label("Charge limit")).to_have_value("100")
    press(page, "Back to the present use")
    expect(value(page, "You would pay")).to_have_text(euros(present))
    expect(said).to_have_count(0)


def test_cover_is_the_apis_and_a_trial_says_that_it_is_one(page, visit, api, ids):
    visit("warranty")
    expect(card(page, "Terms")).to_contain_text("72.5% health is guaranteed")
    shown, (name, saved) = cells(page, "Warranties"), saved_file(page, "List as CSV")
    assert (name, list(shown)) == (f"{FLEET}-warranty.csv", [row["battery_id"] for row in saved])
    states = {name: row["Warranty"][0].split()[-1].lower() for name, row in shown.items()}
    words = {"true": "covered", "false": "ended", "": "unknown"}
    assert states == {row["battery_id"]: words[row["in_cover"].lower()] for row in saved}
    for label, state in {
        "Under warranty": "covered",
        "Out of warranty": "ended",
        "Cover unknown": "unknown",
    }.items():
        expect(value(page, label)).to_have_text(str(list(states.values()).count(state)))
    kinds = ("claimable", "silent", "ancient", "registered", "undated")
    assert [states[ids[kind]] for kind in kinds] == ["covered", *["ended"] * 3, "unknown"]
    assert shown[ids["own-terms"]]["Battery"][1] == "own terms"
    worth = api(f"fleets/{FLEET}/warranty")["worth_claiming"]
    assert list(cells(page, "Claims worth making")) == [each["battery_id"] for each in worth]
    assert_in_plain_words(page)
    assert_fits_a_phone(page)

    page.get_by_text("Try other terms").click()
    page.get_by_label("Years in service").fill("4.5")
    press(page, "Estimate")
    expect(card(page, "Terms")).to_contain_text("Not saved: 72.5% health is guaranteed for 4.5")
    page.get_by_label("Distances in").select_option("miles")
    expect(card(page, "Terms")).to_contain_text("for 4.5 years or up to 99,419 miles")
    assert cells(page, "Warranties")[ids["claimable"]]["Warranty"] == ["Ended"]
    name, saved = saved_file(page, "List as CSV")
    assert name == f"{FLEET}-warranty-trial.csv"
    assert saved[0]["trial_terms"] == "soh=0.725 years=4.5 odometer_km=160000"


def test_a_failed_request_shows_no_old_totals_and_takes_no_rows(page, visit, refusals):
    refusals.append(503)
    visit("plan")
    expect(value(page, "Cost")).to_be_visible()
    fail(page, "**/plan?*")
    page.get_by_label("Replacements to the end of").select_option(str(YEAR + 3))
    expect(page.get_by_role("alert")).to_contain_text("503")
    expect(value(page, "Cost")).to_have_count(0)

    visit("")
    fail(page, "**/v1/batteries?*cursor*")
    press(card(page, "Batteries"), "Show more")
    expect(page.get_by_role("alert")).to_contain_text("503")
    expect(rows(page, "Batteries")).to_have_count(12)
    page.unroute_all()
    all_batteries(page)
    expect(page.get_by_role("alert")).to_have_count(0)


def test_back_returns_to_the_same_place_in_the_list(page, visit):
    visit("")
    last = list(all_batteries(page))[-1]
    link = rows(page, "Batteries").get_by_role("link", name=last)
    link.scroll_into_view_if_needed()
    top = page.evaluate("scrollY")
    link.click()
    expect(page.get_by_role("heading", name=last)).to_be_focused()
    assert page.evaluate("scrollY") == 0 < top
    page.go_back()
    expect(link).to_be_focused()
    assert page.evaluate("scrollY") == top


def test_a_link_carries_miles_without_changing_the_readers_own_choice(page, visit):
    visit("warranty")
    page.get_by_label("Distances in").select_option("miles")
    expect(card(page, "Terms")).to_contain_text("99,419 miles")
    sent = page.url
    page.get_by_label("Distances in").select_option("km")
    assert "units" not in page.url
    page.goto(sent)
    expect(card(page, "Terms")).to_contain_text("99,419 miles")
    assert page.evaluate("localStorage['fadecast-units']") == "km"


def test_a_search_shows_the_label_that_it_found_on_a_phone(page, visit, ids):
    visit("")
    assert_fits_a_phone(page)
    page.get_by_role("searchbox").fill("depot: South")
    expect(rows(page, "Batteries").get_by_role("link")).to_have_text([ids["usual"]])
    found = page.locator("mark")
    expect(found).to_have_text("depot: South")
    found.scroll_into_view_if_needed()
    expect(found).to_be_in_viewport(ratio=1)
    page.get_by_role("searchbox").fill("own terms")
    expect(rows(page, "Batteries").get_by_role("link")).to_have_text([ids["own-terms"]])
