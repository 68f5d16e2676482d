"""What a manager changes from the browser: by keyboard, and with markup in every text field."""

import json
import re
from contextlib import closing
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from playwright.sync_api import expect
from standardwebhooks import Webhook

from app.services.core import keys
from app.storage.schema import open_database
from tests.api.histories import Battery, fading, succeeded
from tests.servers import Server, scratch_database, wait_for
from tests.services.alerts.receivers import Receiver, serving
from tests.web.pages import (
    HOSTILE,
    assert_accessible,
    assert_fits_a_phone,
    assert_no_markup_got_in,
    card,
    key_in,
    key_press,
    rows,
    settled,
    tab_to,
    told,
    use_key,
    value,
)

KEY = "a-key-for-the-dashboard"
MONTHS = 24


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("managed")
    with (
        scratch_database("sqlite", folder) as url,
        closing(Server(url, folder, api_key=KEY, webhook_allow="127.0.0.1/32")) as server,
    ):
        yield server.start()


@pytest.fixture
def hostile(name):
    """The name of the test's van, and of its fleet."""
    return f"{HOSTILE} {name[-8:]}"


@pytest.fixture
def van(site, hostile):
    """Two years of monthly readings, from 80 kWh down to 72. Returns a reader of its routes."""
    path = f"/v1/batteries/{quote(hostile)}"
    start = datetime.now(UTC) - timedelta(days=30 * MONTHS + 5)
    settings = {"fleet": hostile, "in_service_at": start.isoformat()}
    succeeded(site.client.put(path, json=settings))
    readings = [
        {
            "timestamp": (start + timedelta(days=30 * month)).isoformat(),
            "capacity_kwh": round(80 - month / 3, 2),
            "odometer_km": 2_000 * month,
        }
        for month in range(MONTHS + 1)
    ]
    succeeded(site.client.post(f"{path}/observations", json=readings))
    return lambda route="": succeeded(site.client.get(path + route))


@pytest.fixture
def visit(page):
    def with_key(view, key=KEY):
        use_key(page, key)
        page.goto(f"/#/{view}")

    return with_key


def issue(site, *scopes, **confined):
    with closing(open_database(site.database_url)) as database:
        return keys.create(database, name="dashboard", scopes=scopes, **confined)[1]


def health(page):
    return float(value(page, "Health").inner_text().rstrip("%"))


def test_a_fleet_is_set_up_once_and_a_batterys_own_setting_wins(page, site, visit, van, hostile):
    visit("settings")
    key_press(page, "Set up a new fleet")
    key_in(page, "Fleet name", hostile)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Settings: {hostile}")
    for label, text in {
        "Capacity when new": 80,
        "Replace at health": 75,
        "Guaranteed health": 70,
        "For how many years": 8,
        "Up to what distance": 160_000,
        "Cost of one pack": 9_000,
        "Currency": HOSTILE,
        "Nothing heard for": 60,
    }.items():
        key_in(page, label, text)
    page.keyboard.press("Enter")
    told(page, "Settings saved")
    saved = succeeded(site.client.get(f"/v1/fleets/{quote(hostile)}/settings"))
    assert saved["defaults"] == {"rated_capacity_kwh": 80, "eol_soh": 0.75}
    assert saved["warranty"].items() >= {"soh": 0.7, "years": 8, "km": 160_000}.items()
    assert (saved["pack_cost"], saved["thresholds"]["silent_days"]) == (9_000, 60)
    key_press(page, "Plan", "link")
    expect(value(page, "Cost")).to_contain_text(HOSTILE)
    assert_no_markup_got_in(page)
    assert_fits_a_phone(page)

    page.goto(f"/#/batteries/{quote(hostile)}")
    assert health(page) == pytest.approx(90, abs=1)
    expect(card(page, "Warranty")).to_contain_text("70% health is guaranteed for 8 years")
    key_press(page, "Edit settings")
    key_in(page, "Capacity when new", 84)
    key_press(page, "Add a label")
    key_in(page, "Label name", HOSTILE)
    key_in(page, "Label value", HOSTILE)
    assert_accessible(page)
    page.keyboard.press("Enter")
    expect(page.get_by_text(f"{HOSTILE}: {HOSTILE}")).to_be_visible()
    expect(page.get_by_role("button", name="Edit settings")).to_be_focused()
    assert health(page) == pytest.approx(100 * 72 / 84, abs=1)
    expect(card(page, "Events")).to_contain_text("Capacity when new: from 80 kWh to 84 kWh")
    assert "rated_capacity_kwh" in van()["own_settings"]
    assert not {"eol_soh", "warranty"} & set(van()["own_settings"])
    assert_no_markup_got_in(page)

    key_press(page, "Edit settings")
    key_in(page, "Capacity when new", "")
    page.keyboard.press("Enter")
    expect(page.get_by_text("80 kWh when new")).to_be_visible()


def test_a_webhook_is_added_tried_and_deleted(page, site, visit, van, hostile, refusals):
    refusals.append(422)
    visit(f"events?fleet={quote(hostile)}")
    with serving(Receiver()) as receiver:
        key_press(page, "Add a webhook")
        key_in(page, "Address", f"{receiver.url}/{HOSTILE}")
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog").get_by_role("alert")).to_be_visible()
        assert_no_markup_got_in(page)
        key_in(page, "Address", f"{receiver.url}/hook")
        tab_to(page, page.get_by_role("checkbox", name="Sudden drop"))
        page.keyboard.press("Space")
        assert_accessible(page)
        key_press(page, "Add")
        secret = page.get_by_label("Signing secret").input_value()
        page.keyboard.press("Escape")
        told(page, "Webhook added")
        [hook] = succeeded(site.client.get("/v1/webhooks"))["items"]
        assert (hook["fleet"], hook["types"]) == (hostile, ["sudden_drop"])
        assert_no_markup_got_in(page)

        key_press(page, "Send a test")
        told(page, "on its way")
        [call] = wait_for(lambda: receiver.calls)
        assert Webhook(secret).verify(call.body, dict(call.headers)) == json.loads(call.body)
        deliveries = f"/v1/webhooks/{hook['id']}/deliveries"
        wait_for(lambda: succeeded(site.client.get(deliveries))["items"][0]["attempts"])
    key_press(page, "Deliveries")
    expect(rows(page, "Deliveries")).to_contain_text("Delivered")
    page.keyboard.press("Escape")
    key_press(page, "Delete")
    key_press(page, "Delete webhook")
    told(page, "Webhook deleted")
    assert succeeded(site.client.get("/v1/webhooks"))["items"] == []


def test_a_key_is_offered_only_what_it_may_do(page, site, visit, van, hostile, refusals):
    offered = page.get_by_role("navigation", name="Pages").get_by_role("link")
    visit(f"batteries/{quote(hostile)}", issue(site, "read", battery_id=hostile))
    actions = page.get_by_role("group", name="Actions")
    expect(actions.get_by_role("button")).to_have_text(["Health report"])
    expect(actions).to_contain_text("needs a key with the scope admin")
    expect(page.get_by_role("button", name="Exclude")).to_have_count(0)
    expect(offered).to_have_text(["Fleet", "Events"])
    page.goto("/#/plan")
    expect(page.get_by_text("sees only some batteries")).to_be_visible()

    visit("settings", issue(site, "read", fleet=hostile))
    expect(page.get_by_label("Cost of one pack")).to_be_disabled()
    expect(page.locator("main").get_by_role("button")).to_have_count(0)
    expect(offered).to_have_text(["Fleet", "Plan", "Warranty", "Events", "Settings"])
    key_press(page, "Events", "link")
    expect(card(page, "Webhooks")).to_contain_text("scope admin")
    page.goto("/#/upload")
    expect(page.locator("main")).to_contain_text("scope ingest")

    refusals.append(403)
    visit("", issue(site, "ingest"))
    expect(page.get_by_label("File", exact=True)).to_be_visible()
    expect(offered).to_have_text(["Upload"])


def test_a_key_confined_by_label_opens_every_page_that_it_is_offered(page, site, visit, name):
    terms = {"warranty": {"soh": 0.7, "cycles": 900}}
    succeeded(site.client.put(f"/v1/fleets/{name}/settings", json=terms))
    Battery(site.client, name, fading(20), fleet=name, labels={"customer": name})
    visit("", issue(site, "admin", labels={"customer": name}))
    offered = page.get_by_role("navigation", name="Pages").get_by_role("link")
    expect(offered).to_have_text(["Fleet", "Plan", "Warranty", "Events", "Upload"])
    for title in ("Plan", "Warranty", "Events"):
        key_press(page, title, "link")
        expect(page.get_by_role("heading", level=1)).to_contain_text(title)
        expect(page.locator("main a[href*='/settings']")).to_have_count(0)


def test_a_fleet_with_no_batteries_is_no_dead_end(page, site, visit, name):
    visit("", issue(site, "admin", fleet=name))
    expect(page.get_by_role("heading", level=1)).to_have_text("No batteries yet")
    key_press(page, "Settings", "link")
    key_in(page, "Cost of one pack", 9_000)
    page.keyboard.press("Enter")
    told(page, "Settings saved")

    visit(f"?fleet={name}")
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{name}: no batteries yet")
    expect(page.locator(".page-head")).to_contain_text(re.compile(f"All.*{name}"))
    key_press(page, "Plan", "link")
    expect(value(page, "Cost")).to_have_text("0")


def test_unsaved_settings_outlast_a_change_of_unit_and_are_logged_in_words(page, site, visit, name):
    path = f"/v1/fleets/{name}/settings"
    before = {"defaults": {"rated_capacity_kwh": 75, "duty": {"depth": 0.6, "charge_limit": 1}}}
    succeeded(site.client.put(path, json=before))
    visit(f"settings?fleet={name}")
    page.get_by_label("Chemistry").select_option("LFP")
    page.get_by_label("Cooling").select_option("A fan")
    for label, text in {
        "Range when new, km": "400",
        "Range left at 0 °C": "75",
        "Route temperature": "-5",
        "Lease ends": "2031-02-28",
        "Charge limit": "80",
    }.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Distances in").select_option("miles")
    expect(page.get_by_label("Range when new, miles")).to_have_value("249")
    key_press(page, "Save settings")
    expect(page.get_by_label("Route distance")).to_be_focused()  # which a route must have
    page.get_by_label("Route distance").fill("100")
    assert_fits_a_phone(page)
    key_press(page, "Save settings")
    told(page, "Settings saved")
    assert succeeded(site.client.get(path))["defaults"] == {
        "rated_capacity_kwh": 75,
        "chemistry": "lfp",
        "cooling": "air",
        "rated_range_km": 400,
        "range_at_0c": 0.75,
        "route": {"km": 160.9344, "temperature_c": -5},
        "term_end": "2031-02-28",
        "duty": {"depth": 0.6, "charge_limit": 0.8},
    }

    key_press(page, "Events", "link")
    lines = page.get_by_role("list", name="Events").get_by_role("listitem").first.locator("p")
    expect(lines).to_have_count(8)
    assert set(lines.all_inner_texts()) == {
        "Charge limit: from 100% to 80%",
        "Chemistry: from not set to LFP",
        "Cooling: from not set to A fan",
        "Range when new: from not set to 249 miles",
        "Range left at 0 °C: from not set to 75%",
        "Route distance: from not set to 100 miles",
        "Route temperature: from not set to -5 °C",
        "Lease ends: from not set to Feb 28, 2031",
    }


def test_a_chosen_file_outlasts_a_change_of_unit(page, visit):
    visit("upload")
    text = b"cycle,soh\n1,0.99\n2,0.98\n"
    chooser = page.get_by_label("File", exact=True)
    chooser.set_input_files({"name": "kept.csv", "mimeType": "text/csv", "buffer": text})
    page.get_by_label("Distances in").select_option("miles")
    expect(page).to_have_url(re.compile("units=mi"))
    settled(page)
    expect(chooser).to_have_value(re.compile("kept.csv"))


def test_refusals_are_in_the_forms_words(page, site, visit, name, refusals):
    refusals.append(422)
    succeeded(site.client.put(f"/v1/fleets/{name}/settings", json={}))
    visit(f"settings?fleet={name}")
    key_in(page, "Nothing heard for", 0)
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("“Nothing heard for” is 0")
    key_press(page, "Set up a new fleet")
    key_in(page, "Fleet name", "North/South")
    page.keyboard.press("Enter")
    in_dialog = page.get_by_role("dialog").get_by_role("alert")
    expect(in_dialog).to_contain_text("A name cannot hold a slash")

    visit("events")
    key_press(page, "Add a webhook")
    key_in(page, "Address", "ftp://127.0.0.1/")
    page.keyboard.press("Enter")
    expect(in_dialog).to_contain_text("“Address” is 'ftp://127.0.0.1/': URL scheme")


def test_an_open_log_shows_a_new_alarm_and_its_delivery_says_when_next(page, site, visit, name):
    with serving(Receiver()) as receiver:
        receiver.statuses.append(429)
        wanted = {"url": receiver.url, "fleet": name, "types": ["end_of_life"]}
        hook = f"/v1/webhooks/{succeeded(site.client.post('/v1/webhooks', json=wanted))['id']}"
        visit(f"events?fleet={name}&type=end_of_life")
        expect(card(page, "What happened")).to_contain_text("No events")
        Battery(site.client, name, fading(60, rate=0.005), fleet=name)
        expect(page.get_by_role("list", name="Events")).to_contain_text(f"{name}End of life")
        wait_for(lambda: succeeded(site.client.get(f"{hook}/deliveries"))["items"][0]["attempts"])
    key_press(page, "Deliveries")
    said = rf"End of life · {name}.*Waiting1 attempt · .*429.*Next try \w+ \d+, \d{{4}}"
    expect(rows(page, "Deliveries")).to_contain_text(re.compile(said))
    assert_fits_a_phone(page)
    page.keyboard.press("Escape")
    key_press(page, "New secret")
    key_press(page, "Make secret")
    expect(page.get_by_label("Signing secret")).to_have_value(re.compile("^whsec_"))
    site.client.delete(hook).raise_for_status()
