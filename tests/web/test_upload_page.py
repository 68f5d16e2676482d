import os

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.api.histories import succeeded
from tests.web.pages import (
    HOSTILE,
    assert_accessible,
    assert_fits_a_phone,
    assert_no_markup_got_in,
    figure,
    key_press,
    press,
    rows,
)

pytestmark = pytest.mark.slow


def choose(page, filename, lines):
    file = {"name": filename, "mimeType": "text/csv", "buffer": "\n".join(lines).encode()}
    page.get_by_label("File", exact=True).set_input_files(file)


def answer(page, answers):
    for question, choice in answers.items():
        page.get_by_role("combobox", name=question, exact=True).select_option(choice)
    key_press(page, "Continue")


def test_a_file_is_previewed_and_only_then_stored(page, site, name):
    battery = f"/v1/batteries/{name}"
    page.goto("/#/upload")
    lines = [f"{n};{2000 - 5 * n};x" for n in range(1, 9)]
    choose(page, f"{name}.csv", [f"Cycle;Capacity (mAh);{HOSTILE}", *lines, "9;;x"])
    expect(rows(page, "Columns").last).to_have_text("Capacity (mAh)CapacitymAh")
    expect(rows(page, "Batteries in the file")).to_have_text(
        f"{name}81.995 Ahcycle 11.96 Ahcycle 8"
    )
    expect(page.get_by_text("1 row skipped")).to_be_visible()
    expect(page.get_by_text(f"Not read: {HOSTILE}")).to_be_visible()
    assert_no_markup_got_in(page)
    assert_fits_a_phone(page)
    assert_accessible(page)

    page.get_by_label("Capacity when new, Ah").fill("2")
    expect(page.get_by_role("button", name="Import")).to_have_count(0)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Import 8 readings").wait_for()
    assert site.client.get(battery).status_code == 404
    press(page, "Import 8 readings")
    page.get_by_role("link", name="See its forecast").click()
    expect(figure(page, "Health")).to_contain_text("98.0%")
    assert succeeded(site.client.get(battery))["rated_capacity_ah"] == 2


def test_doubts_and_conflicts_become_questions(page, site, name, refusals):
    refusals += [409, 422]
    page.goto("/#/upload")

    def dated(soh):
        return ["cycle,soh,date", f"1,{soh},01/02/2024", "2,0.98,02/03/2024", "3,0.97,03/04/2024"]

    choose(page, f"{name}.csv", dated(0.99))
    answer(page, {"Date order": "Day first"})
    expect(rows(page, "Batteries in the file")).to_contain_text("Feb 1, 2024")
    press(page, "Import 3 readings")
    expect(page.get_by_text("Stored 3 readings")).to_be_visible()

    choose(page, f"{name}.csv", dated(0.995))
    answer(page, {"Date order": "Day first"})  # asked again: the answer was about the last file
    press(page, "Use the file's readings")
    page.get_by_label("Overwrite 1 stored reading.").check()
    press(page, "Import 1 reading")
    expect(page.get_by_text("Stored 1 reading")).to_be_visible()
    first = succeeded(site.client.get(f"/v1/batteries/{name}/observations"))["items"][0]
    assert (first["soh"], first["timestamp"][:10]) == (0.995, "2024-02-01")

    choose(page, "empty.csv", [""])
    expect(page.get_by_role("alert")).to_contain_text("empty")
    expect(page.get_by_role("button", name="Import")).to_have_count(0)


def test_every_question_about_a_file_of_charges_is_asked_at_once(page, site, name, refusals):
    refusals.append(422)
    page.goto("/#/upload")
    header = "started_at,soc_start_percent,soc_end_percent,energy_kwh"
    choose(page, f"{name}.csv", [header, "01/02/2024 18:00,20,80,45", "02/03/2024 18:00,30,80,37"])
    answer(page, {"Date order": "Month first", "Meter": "At the pack"})
    expect(rows(page, "Batteries in the file")).to_contain_text("45 kWh, 20% to 80%Jan 2, 2024")
    key_press(page, "Import 2 charges")
    expect(page.get_by_text("Stored 2 charges")).to_be_visible()
    charges = succeeded(site.client.get(f"/v1/batteries/{name}/charges"))["items"]
    assert [charge["meter"] for charge in charges] == ["pack", "pack"]


def field(page, label):
    return page.get_by_label(label, exact=True)


def test_a_move_is_never_filled_in_and_needs_a_tick_that_names_it(page, site, name):
    small, big, battery = f"{name} small", f"Big {name}", f"/v1/batteries/{name}"
    site.client.put(battery, json={"fleet": small})
    site.client.put(f"/v1/fleets/{big}/settings", json={"defaults": {"rated_capacity_kwh": 90}})
    page.goto(f"/#/upload?fleet={big}")
    choose(page, "tonight.csv", ["vin,date,soh", f"{name},2026-01-13,0.9"])
    page.get_by_role("button", name="Import 1 reading").wait_for()
    expect(field(page, "Fleet")).to_have_value("")
    expect(page.locator(f"#upload-fleets option[value='{small}']")).to_be_attached()
    expect(page.get_by_role("checkbox", name="Move")).to_have_count(0)

    field(page, "Fleet").fill(big.lower())
    press(page, "Preview")
    expect(page.get_by_text(f"shares no settings or history with '{big}'")).to_be_visible()
    field(page, "Fleet").fill(f"{big} ")
    press(page, "Preview")
    page.get_by_label(f"Move {name} from {small} to {big}.").check()
    press(page, "Import 1 reading")  # with one change unticked
    assert_accessible(page)
    assert_fits_a_phone(page)
    assert succeeded(site.client.get(battery))["fleet"] == small
    page.get_by_label(f"in kWh, of {name} from none to 90.").check()
    press(page, "Import 1 reading")
    expect(page.get_by_text("Stored 1 reading")).to_be_visible()
    assert succeeded(site.client.get(battery))["fleet"] == big


def test_what_was_typed_for_one_car_is_not_used_for_the_next(page, site, name):
    lines = ["date,soh", "2026-01-13,0.9"]
    page.goto("/#/upload")
    field(page, "Battery name").fill(name)
    field(page, "Capacity when new, kWh").fill("75")
    field(page, "Date in service").fill("2022-03-01")
    choose(page, "export.csv", lines)
    expect(page.get_by_text(f"1 new battery: {name}.")).to_be_visible()
    press(page, "Import 1 reading")
    expect(page.get_by_text("Stored 1 reading")).to_be_visible()
    stored = succeeded(site.client.get(f"/v1/batteries/{name}"))
    assert (stored["rated_capacity_kwh"], stored["in_service_at"][:10]) == (75, "2022-03-01")

    choose(page, f"{name}-other.csv", lines)
    expect(page.get_by_text(f"1 new battery: {name}-other.")).to_be_visible()
    expect(field(page, "Capacity when new, kWh")).to_have_value("")
    field(page, "Battery name").fill(f"{name}-typed")
    press(page, "Preview")
    expect(page.get_by_text(f"1 new battery: {name}-typed.")).to_be_visible()
    choose(page, f"{name}-third.csv", lines)
    expect(page.get_by_text(f"1 new battery: {name}-third.")).to_be_visible()


def test_a_file_that_is_corrected_meanwhile_is_asked_for_again(page, name, tmp_path, refusals):
    refusals.append(422)
    path = tmp_path / f"{name}.csv"
    path.write_text("date,soh\n")
    os.utime(path, (1e9, 1e9))
    page.goto("/#/upload")
    field(page, "File").set_input_files(path)
    expect(page.get_by_role("alert")).to_contain_text("only a header")
    field(page, "Capacity when new, kWh").fill("75")
    path.write_text("date,soh\n2026-01-13,0.9\n")
    press(page, "Preview")
    expect(page.get_by_role("alert")).to_contain_text("has changed since you chose it")
    field(page, "File").set_input_files(path)
    page.get_by_role("button", name="Import 1 reading").wait_for()
    expect(field(page, "Capacity when new, kWh")).to_have_value("75")


def test_the_columns_of_a_charge_can_be_named(page, name, refusals):
    refusals.append(422)
    page.goto("/#/upload")
    choose(page, f"{name}.csv", ["Date,Grid energy (kWh),B,A", "2026-01-13,45,80,20"])
    expect(page.get_by_role("alert")).to_contain_text("no state of charge")
    page.get_by_text("Which column holds what").click()
    field(page, "Charge level at the start").fill("A")
    field(page, "Charge level at the end").fill("B")
    press(page, "Preview")
    expect(rows(page, "Batteries in the file")).to_contain_text("45 kWh, 20% to 80%")


def test_a_register_is_previewed_like_any_file(page, site, name):
    page.goto("/#/upload")
    choose(page, "vans.csv", ["id,fleet,In service,Depot", f"{name},{name}-f,2023-03-13,{HOSTILE}"])
    expect(rows(page, "Batteries in the file")).to_contain_text("date in service Mar 13, 2023")
    expect(page.get_by_text(f"1 new fleet: {name}-f.")).to_be_visible()
    assert_no_markup_got_in(page)
    press(page, "Import 1 vehicle")
    expect(page.get_by_text("Set up 1 vehicle.")).to_be_visible()
    assert succeeded(site.client.get(f"/v1/batteries/{name}"))["labels"] == {"Depot": HOSTILE}


def test_a_workbook_with_merged_cells_or_a_new_name_keeps_its_vans(page, name, tmp_path):
    def upload(filename, sheets):
        book = openpyxl.Workbook()
        for title, lines in sheets.items():
            sheet = book.create_sheet(title)
            for line in lines:
                sheet.append(line)
        book.save(tmp_path / filename)
        field(page, "File").set_input_files(tmp_path / filename)

    page.goto("/#/upload")
    header, first, second = ["date", "soh"], ["2025-01-13", 0.9], ["2026-01-13", 0.88]
    upload("vans.xlsx", {f"{name}-{van}": [header, first] for van in "ab"})
    press(page, "Import 2 readings")
    expect(page.get_by_text("Stored 2 readings")).to_be_visible()
    upload("vans v2.xlsx", {f"{name}-{van}": [header, first, second] for van in "ab"})
    expect(page.get_by_text("2 new readings of 2 batteries. 2 already stored.")).to_be_visible()
    merged = [row for van in "cde" for row in ([f"{name}-{van}", *first], [None, *second])]
    upload("merged.xlsx", {"All": [["Vehicle", *header], *merged]})
    expect(page.get_by_text("6 new readings of 3 batteries.")).to_be_visible()


def test_charges_sent_again_with_their_zone_are_corrected(page, site, name, refusals):
    refusals.append(409)
    lines = ["Date,Start SOC,End SOC,Grid energy (kWh)", "2026-01-13 18:00,20,80,45"]
    page.goto("/#/upload")
    choose(page, f"{name}.csv", lines)
    press(page, "Import 1 charge")
    expect(page.get_by_text("Stored 1 charge")).to_be_visible()
    page.get_by_text("More options").click()
    field(page, "Timezone").fill("Europe/Oslo")
    choose(page, f"{name}.csv", lines)
    page.get_by_role("button", name="Keep the stored").wait_for()
    expect(page.get_by_text("on_conflict")).to_have_count(0)
    press(page, "Use the file's")
    page.get_by_label("Overwrite 1 stored charge.").check()
    press(page, "Import 1 charge")
    expect(page.get_by_text("Stored 1 charge")).to_be_visible()
    (charge,) = succeeded(site.client.get(f"/v1/batteries/{name}/charges"))["items"]
    assert charge["started_at"] == "2026-01-13T17:00:00Z"
