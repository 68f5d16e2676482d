"""Putting a slip right on a battery's page: by keyboard, and with markup in the battery's name."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from app.services.core import keys
from app.storage.schema import open_database
from tests.api.histories import Battery, fading, succeeded
from tests.servers import Server, scratch_database, settle
from tests.web.pages import (
    HOSTILE,
    assert_accessible,
    assert_fits_a_phone,
    assert_no_markup_got_in,
    card,
    drawn,
    key_in,
    key_press,
    press,
    rows,
    settled,
    tab_to,
    told,
    use_key,
    value,
)

pytestmark = pytest.mark.slow

KEY = "a-key-for-a-battery"
MONTHS = 24
START = datetime.now(UTC) - timedelta(days=30 * MONTHS + 5)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrected")
    with (
        scratch_database("sqlite", folder) as url,
        closing(Server(url, folder, api_key=KEY)) as server,
    ):
        yield server.start()


@pytest.fixture
def hostile(name):
    return f"{HOSTILE} {name[-8:]}"


def monthly(loss=1 / 3):
    """Two years of readings, from 80 kWh down to 72."""
    return [
        {
            "timestamp": (START + timedelta(days=30 * month)).isoformat(),
            "capacity_kwh": round(80 - month * loss, 2),
            "odometer_km": 2_000 * month,
            "temperature_c": 20,
        }
        for month in range(MONTHS + 1)
    ]


@pytest.fixture
def van(site, hostile, name):
    """Its rating of 80 kWh is its fleet's."""
    defaults = {"defaults": {"rated_capacity_kwh": 80, "rated_range_km": 400}}
    succeeded(site.client.put(f"/v1/fleets/{name}/settings", json=defaults))
    settings = {"fleet": name, "in_service_at": START.isoformat()}
    return Battery(site.client, quote(hostile), monthly(), **settings)


@pytest.fixture
def visit(page):
    def open_page(battery, query="", key=KEY):
        use_key(page, key)
        page.goto(f"/#/batteries/{battery.id}?{query}")
        page.get_by_role("group", name="Actions").wait_for()
        settled(page)

    return open_page


def days_ago(days):
    return (datetime.now(UTC) - timedelta(days=days)).date().isoformat()


def add_reading(page, amount, **fields):
    press(page, "Add a reading")
    for label, choice in fields.pop("choose", {}).items():
        page.get_by_label(label).select_option(choice)
    for label, text in {"Measured value": amount, **fields}.items():
        page.get_by_role("dialog").get_by_label(label).fill(str(text))
    page.keyboard.press("Enter")


def test_a_reading_is_added_excluded_on_the_chart_and_restored(page, visit, van):
    visit(van)
    key_press(page, "Add a reading")
    key_in(page, "Measured value", 87)
    key_in(page, "Odometer, km", 48_400)
    assert_accessible(page)
    page.keyboard.press("Enter")
    told(page, "Reading added")
    assert van.readings()[-1].items() >= {"soh": 0.87, "odometer_km": 48_400}.items()
    expect(rows(page, "Readings").first).to_contain_text("87.0%")

    drawn(page, "Health by")
    page.locator(".chart").scroll_into_view_if_needed()
    box = page.locator(".chart .point").nth(10).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.get_by_role("dialog")).to_contain_text("20,000 km")
    key_press(page, "Exclude")
    told(page, "The reading is excluded")
    assert [each["odometer_km"] for each in van.readings() if each.get("excluded")] == [20_000]
    assert len(drawn(page, "Health by")["Excluded"]["x"]) == 1
    expect(card(page, "Events")).to_contain_text("excluded")

    tab_to(page, page.get_by_label("Which readings"))
    page.keyboard.press("ArrowDown")
    tab_to(page, page.get_by_role("button", name="Restore the reading"))
    page.keyboard.press("Enter")
    told(page, "The reading is restored")
    assert not any(each.get("excluded") for each in van.readings())


def test_a_test_and_a_range_have_their_own_marks_and_are_compared(page, visit, van):
    earlier = [
        {"timestamp": row["timestamp"], "soh": row["capacity_kwh"] / 80 - 0.04, "source": "test"}
        for row in monthly()[6::6]
    ]
    van.add(earlier)
    visit(van, "units=mi")
    add_reading(page, 86, choose={"Measured by": "test"})
    told(page, "Reading added")
    fields = {"Charged to": 50, "Date": days_ago(2)}
    add_reading(page, 110, choose={"Measured as": "Range shown, miles"}, **fields)
    expect(rows(page, "Readings").nth(1)).to_contain_text("110 miles at 50% charged")
    *_, shown, tested = van.readings()
    assert (tested["source"], tested["soh"]) == ("test", 0.86)
    assert (shown["range_km"], shown["soc_percent"]) == (177.02784, 50)

    expect(page.get_by_text("Its BMS shows 4 points more than tests do.")).to_be_visible()
    traces = drawn(page, "Health by date")
    marks = {name: traces[name] for name in ("BMS readings", "Tests", "Displayed range")}
    assert [len(each["x"]) for each in marks.values()] == [25, 5, 1]
    assert len({each["marker"]["symbol"] for each in marks.values()}) == 3
    assert_fits_a_phone(page)

    # The last BMS reading shares its instant with a test, which stays.
    rows(page, "Readings").filter(has_text="72 kWh").get_by_text("Exclude").click()
    told(page, "The reading is excluded")
    assert [each["capacity_kwh"] for each in van.readings() if each.get("excluded")] == [72]


def test_a_mistyped_reading_is_replaced_edited_and_deleted_without_trace(
    page, site, visit, van, refusals
):
    def forecast():
        return succeeded(site.client.get(f"{van.url}/forecast"))

    refusals.append(409)
    before = forecast()
    visit(van)
    add_reading(page, 49, Date=days_ago(20))
    told(page, "Reading added")
    slip = rows(page, "Readings").nth(1)
    slip.get_by_text("Exclude").click()
    told(page, "is excluded")
    add_reading(page, 94, Date=days_ago(20))
    expect(page.get_by_role("alert")).to_contain_text("An excluded reading of 49.0% is already")
    assert_fits_a_phone(page)
    key_press(page, "Replace it")
    told(page, "Reading replaced")
    assert (van.readings()[-2]["soh"], van.readings()[-2].get("excluded", False)) == (0.94, False)

    slip.get_by_text("Edit").click()
    expect(page.get_by_label("Measured value")).to_have_value("94")
    key_in(page, "Measured value", 90.4)
    page.keyboard.press("Enter")
    told(page, "Reading saved")
    assert van.readings()[-2]["soh_percent"] == 90.4
    slip.get_by_text("Delete").click()
    key_press(page, "Delete reading")
    told(page, "The reading is deleted")
    assert forecast() == before

    newest = van.readings()[-1]
    rows(page, "Readings").first.get_by_text("Edit").click()
    key_in(page, "Odometer", 48_100)
    page.keyboard.press("Enter")
    expect(rows(page, "Readings").first).to_contain_text("48,100 km")
    assert van.readings()[-1] == newest | {"odometer_km": 48_100}
    expect(page.locator(".page-head").first).to_contain_text("48,100 km")


def test_a_reading_from_before_service_is_set_aside_and_can_be_found(page, visit, van):
    visit(van)
    before = page.locator(".figure-value").all_inner_texts()
    add_reading(page, 93, Date="2016-05-01")
    told(page, "Reading added")
    expect(page.locator(".figure-value")).to_have_text(before)
    expect(page.locator(".page-head").first).to_contain_text("2 years in service")
    page.get_by_label("Which readings").select_option("doubtful")
    expect(rows(page, "Readings")).to_contain_text("dated before the start of service")
    key_press(page, "Delete the reading of May 1, 2016")
    key_press(page, "Delete reading")
    told(page, "The reading is deleted")
    assert len(van.readings()) == MONTHS + 1


def test_a_reading_for_an_earlier_day_takes_its_place_among_counted_cycles(page, site, visit, name):
    counted = [row | {"cycle": 25 * month} for month, row in enumerate(monthly())]
    bus = Battery(site.client, name, counted, rated_capacity_kwh=80)
    visit(bus, "analyst=true")
    add_reading(page, 92, Date=days_ago(140))
    told(page, "Reading added")
    expect(rows(page, "Readings").first).to_contain_text("cycle 600")
    expect(page.get_by_role("spinbutton", name="As of cycle")).to_have_value("600")


def test_a_charge_is_excluded_and_deleted(page, site, visit, hostile):
    car = Battery(site.client, quote(hostile))
    path = f"{car.url}/charges"
    charge = {"soc_start_percent": 20, "soc_end_percent": 80, "energy_kwh": 45, "meter": "pack"}
    charges = [charge | {"started_at": f"2025-0{month}-01T18:00:00Z"} for month in range(1, 7)]
    succeeded(site.client.post(path, json=charges))
    visit(car)
    key_press(page, "Exclude the charge of Jun 1, 2025")
    told(page, "The charge is excluded")
    expect(page.get_by_role("button", name="Restore the charge")).to_be_focused()
    key_press(page, "Delete the charge of May 1, 2025")
    key_press(page, "Delete charge")
    told(page, "The charge is deleted")
    listed = succeeded(site.client.get(path))["items"]
    assert [each["excluded"] for each in listed] == [False] * 4 + [True]


def test_a_swap_is_recorded_and_undone_and_deleting_asks_first(
    page, site, visit, van, hostile, name, refusals
):
    refusals.append(422)
    for other in range(3):
        Battery(site.client, f"{name}-{other}", monthly(0.2), fleet=name, in_service_at=str(START))
    settle(site.client)
    visit(van)
    expect(page.get_by_text("less healthy than all of them")).to_be_visible()
    key_press(page, "Record a pack swap")
    page.get_by_label("Fitted on").fill("2016-01-01")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("In service since")
    page.get_by_label("Fitted on").fill(days_ago(1))
    key_in(page, "The new pack's capacity", 90)
    page.keyboard.press("Enter")
    told(page, "Pack swap recorded")
    expect(page.get_by_text("90 kWh when new")).to_be_visible()
    expect(page.get_by_text("less healthy than")).to_have_count(0)
    assert (van.view()["life"], van.view()["rated_capacity_kwh"]) == (2, 90)
    key_press(page, "Undo the last swap")
    key_press(page, "Undo swap")
    told(page, "Pack swap undone")
    expect(page.get_by_text("less healthy than all of them")).to_be_visible()
    assert (van.view()["life"], van.view()["rated_capacity_kwh"]) == (1, 80)
    assert "rated_capacity_kwh" not in van.view()["own_settings"]

    key_press(page, "Delete")
    expect(page.get_by_role("dialog")).to_contain_text("Its 25 readings go with it")
    assert_no_markup_got_in(page)
    page.keyboard.press("Enter")  # a second Enter cancels
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert van.view()["readings"] == 25
    key_press(page, "Delete")
    key_press(page, "Delete battery")
    told(page, f"{hostile} is deleted")
    assert_no_markup_got_in(page)
    assert not van.exists()


def test_undoing_a_swap_asks_whose_undated_readings_to_keep(page, site, visit, name, refusals):
    refusals.append(409)
    cell = Battery(site.client, name, fading(10))
    succeeded(cell.replace_pack())
    cell.add([{"cycle": cycle, "soh": 0.5} for cycle in cell.cycles(life=1)[:3]])
    visit(cell)
    press(page, "Undo the last swap")
    press(page, "Undo swap")
    expect(page.get_by_role("alert")).to_contain_text("Both packs have a reading on 3 cycles")
    key_press(page, "Keep the old pack's")
    told(page, "Pack swap undone")
    assert [each["soh"] > 0.9 for each in cell.readings()] == [True] * 10


def test_a_capacity_is_one_packs_alone(page, site, visit, van):
    succeeded(van.replace_pack(timestamp=days_ago(3) + "T00:00:00Z"))
    van.add({"timestamp": days_ago(1) + "T00:00:00Z", "capacity_kwh": 99})
    visit(van, "edit=settings")
    expect(page.get_by_role("dialog")).to_contain_text("Which pack's capacity is meant?")
    assert "edit=" not in page.url
    page.get_by_label("Capacity when new, pack 2").fill("100")
    assert_accessible(page)
    assert_fits_a_phone(page)
    page.keyboard.press("Enter")
    told(page, "Settings saved")
    assert [van.readings(life=life)[-1]["soh"] for life in (1, 2)] == [0.9, 0.99]
    page.get_by_role("link", name="Pack 1").click()
    expect(page.get_by_text("80 kWh when new")).to_be_visible()


def test_an_unlikely_capacity_is_questioned(page, visit, van, refusals):
    refusals.extend([409, 422])
    visit(van, "edit=settings")
    capacity, alert = page.get_by_label("Capacity when new"), page.get_by_role("alert")
    capacity.fill("8")
    page.keyboard.press("Enter")
    expect(alert).to_contain_text("Is “Capacity when new” really 8 kWh?")
    capacity.fill("80000")
    page.keyboard.press("Enter")
    expect(alert).to_contain_text("Did it really hold 80,000 kWh when new?")
    capacity.fill("800")
    expect(alert).to_have_count(0)
    assert van.view()["rated_capacity_kwh"] == 80
    page.keyboard.press("Enter")
    key_press(page, "Yes, save 800 kWh")
    told(page, "Settings saved")
    assert van.view()["rated_capacity_kwh"] == 800


def test_a_route_and_a_lease_are_set_and_answered(page, visit, van):
    visit(van, "edit=settings")
    page.get_by_label("Route distance").fill("340")
    page.get_by_label("Lease ends").fill(days_ago(-365))
    page.keyboard.press("Enter")
    told(page, "Settings saved")
    # It has 90% of 400 km, and loses up to 5 points a year.
    assert 355 <= int(value(page, "Range today").inner_text().removesuffix(" km")) <= 365
    expect(page.get_by_role("group", name="Does its route until")).to_contain_text("needs 85.0%")
    assert 84 <= float(value(page, "When its lease ends").inner_text()[:-1]) <= 87.5
    assert set(van.view()["own_settings"]) == {"fleet", "in_service_at", "route", "term_end"}


def test_a_refusal_stays_in_its_dialog_and_loses_no_typing(page, visit, van, name, refusals):
    refusals.append(422)
    visit(van)
    key_press(page, "Edit settings")
    key_in(page, "Capacity when new", 84)
    page.get_by_role("textbox", name="Fleet").fill("<b>a</b>")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("Fleet")
    expect(page.get_by_label("Capacity when new")).to_have_value("84")
    assert (van.view()["fleet"], van.view()["rated_capacity_kwh"]) == (name, 80)


def test_a_confined_key_is_offered_only_what_it_may_do(page, site, visit, van, hostile):
    def issue(*scopes, **confined):
        with closing(open_database(site.database_url)) as database:
            return keys.create(database, name="dashboard", scopes=scopes, **confined)[1]

    visit(van, "edit=settings", issue("read", "ingest", battery_id=hostile))
    offered = page.get_by_role("group", name="Actions").get_by_role("button")
    expect(offered).to_have_text(["Health report", "Add a reading", "Record a pack swap"])
    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(rows(page, "Readings").get_by_role("button")).to_have_count(0)
    expect(page.locator("main").get_by_role("link", name="Fleet")).to_have_count(0)
    press(page, "Health report")
    with page.expect_download() as saved:
        press(page, "Make report")
    assert "<svg" in saved.value.path().read_text("utf-8")

    succeeded(van.patch(labels={"customer": "Acme"}))
    visit(van, "edit=settings&along=date", issue("read", "admin", labels={"customer": "Acme"}))
    expect(page.get_by_role("dialog")).to_contain_text("This key cannot change “customer: Acme”")
    expect(page.get_by_role("textbox", name="Fleet")).to_have_count(0)
    press(page, "Add a label")
    key_in(page, "Label name", "plate")
    key_in(page, "Label value", "AB 12")
    page.keyboard.press("Enter")
    told(page, "Settings saved")
    assert van.view()["labels"] == {"customer": "Acme", "plate": "AB 12"}
