import os
import subprocess
from contextlib import closing
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from app.cli.demo.seeding import catch_up
from app.storage.schema import open_database
from tests.api.histories import succeeded
from tests.servers import Server, scratch_database
from tests.web.pages import (
    HOSTILE,
    assert_accessible,
    assert_fits_a_phone,
    assert_no_markup_got_in,
    drawn,
    figure,
    press,
    rows,
)

pytestmark = pytest.mark.slow

KEY = "a-key-for-the-dashboard"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    with (
        scratch_database("sqlite", folder) as url,
        closing(Server(url, folder, api_key=KEY, refresh=False)) as server,
    ):
        yield server.start()


@pytest.fixture(autouse=True)
def _empty(site):
    for battery in succeeded(site.client.get("/v1/batteries"))["items"]:
        site.client.delete(f"/v1/batteries/{quote(battery['id'])}").raise_for_status()


def refresh(site):
    with closing(open_database(site.database_url)) as database:
        catch_up(database)


def enter(page, key):
    expect(page.get_by_label("API key")).to_be_focused()
    page.keyboard.type(key)
    page.keyboard.press("Enter")


def test_a_key_is_asked_for_kept_and_forgotten(page, site, refusals):
    page.goto("/")
    expect(page.get_by_label("API key")).to_be_visible()  # without provoking a 401 first
    assert_accessible(page)
    refusals.append(401)
    enter(page, "wrong ключ")
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
    enter(page, KEY)
    welcome = page.get_by_role("heading", name="No batteries yet")
    expect(welcome).to_be_visible()
    page.reload()
    expect(welcome).to_be_visible()
    assert page.evaluate("localStorage.length") == 0
    assert KEY not in page.url + page.content() + site.log

    press(page, "Forget key")
    page.get_by_label("API key").fill(KEY)
    page.get_by_label("Remember on this device").check()
    press(page, "Continue")
    expect(welcome).to_be_visible()
    assert page.evaluate("localStorage.length") == 1
    press(page, "Forget key")
    expect(page.get_by_label("API key")).to_be_visible()
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0


def test_an_empty_database_shows_a_command_that_works_and_the_page_catches_up(page, site):
    page.goto("/")
    enter(page, KEY)
    command = page.locator("pre").inner_text()
    assert_fits_a_phone(page)
    assert_accessible(page)
    variables = os.environ | {"FADECAST_API_KEY": KEY, "no_proxy": "127.0.0.1"}
    subprocess.run(["sh", "-c", command], env=variables, check=True, capture_output=True)
    page.reload()
    expect(rows(page, "Batteries")).to_contain_text("Updating")
    expect(page.get_by_text("Updating 1 forecast")).to_be_visible()
    refresh(site)
    expect(rows(page, "Batteries")).to_contain_text("In service")
    expect(page.get_by_text("Updating")).to_have_count(0)
    expect(figure(page, "Mean health")).to_contain_text("95.")

    # The API reference's first example, which a newcomer runs next.
    path = "/v1/batteries/{battery_id}/observations"
    operation = site.client.get("/openapi.json").json()["paths"][path]["post"]
    [battery] = operation["parameters"][0]["examples"].values()
    body, *_ = operation["requestBody"]["content"]["application/json"]["examples"].values()
    sent = site.client.post(path.format(battery_id=battery["value"]), json=body["value"])
    assert succeeded(sent)["accepted"] == len(body["value"])


def test_hostile_names_stay_text(page, site):
    path, long = f"/v1/batteries/{quote(HOSTILE)}", "w" * 128
    settings = {"fleet": HOSTILE, "labels": {HOSTILE: HOSTILE, long: long}}
    succeeded(site.client.put(path, json=settings))
    readings = [{"cycle": n, "soh": 1 - n / 100} for n in range(8)]
    succeeded(site.client.post(f"{path}/observations", json=readings))
    succeeded(site.client.put(f"/v1/batteries/{long}", json={"fleet": long}))
    refresh(site)
    page.goto("/")
    enter(page, KEY)
    expect(rows(page, "Batteries")).to_have_count(2)
    assert_fits_a_phone(page)
    page.get_by_role("searchbox").fill(HOSTILE)
    expect(rows(page, "Batteries")).to_have_count(1)
    assert_no_markup_got_in(page)

    rows(page, "Batteries").get_by_role("link", name=HOSTILE, exact=True).click()
    drawn(page, "Health by cycles")
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    expect(page.get_by_text(f"{HOSTILE}: {HOSTILE}")).to_be_visible()
    assert_no_markup_got_in(page)
    assert_fits_a_phone(page)

    page.get_by_role("link", name=f"Fleet {HOSTILE}").click()
    expect(figure(page, "Batteries")).to_contain_text("1")
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    assert_no_markup_got_in(page)
