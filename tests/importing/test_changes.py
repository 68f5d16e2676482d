"""What an import does to what is stored, and says that it does."""

import pytest

from app.services.core.access import FULL_ACCESS, Access
from app.services.core.errors import Conflict, Forbidden, Invalid
from app.services.ingest.files.imports import import_file
from app.services.ingest.files.options import ImportOptions
from app.storage import batteries
from app.storage.scratch import ScratchDatabase
from tests.importing.histories import CHARGES, at, local, table

INGEST = Access(frozenset({"ingest"}))
NOTHING = {
    **{"new_batteries": [], "new_battery_count": 0, "new_fleets": [], "new_fleet_count": 0},
    **{"replaced": 0, "settings": [], "settings_count": 0, "moved_count": 0},
}
REGISTER = """\
id;VIN;Fleet;First registration;Battery (kWh);Depot;chemistry;warranty.soh;warranty.years;Term end
van-1;V1;North ;13.03.2023;75;Oslo;LFP;70%;8;31.12.2030
van-2;V2;South;14.03.2023;82,5;;;;;
"""


@pytest.fixture
def scratch():
    database = ScratchDatabase()
    yield database
    database.close()


@pytest.fixture
def send(scratch):
    def send(content, access=FULL_ACCESS, **options):
        content = content.encode() if isinstance(content, str) else content
        receipt = import_file(scratch, access, content, ImportOptions(**options))
        return receipt.model_dump(mode="json")

    return send


@pytest.fixture
def stored(scratch):
    def stored(battery_id):
        with scratch.read() as connection:
            return batteries.find(connection, battery_id)

    return stored


def notes(receipt):
    return {note["code"]: note["message"] for note in receipt["warnings"]}


def test_tonights_file_adds_to_the_past(client, name):
    def send(*rows):
        content = "vin,timestamp,soh_percent\n" + "".join(f"{name},{row}\n" for row in rows)
        return client.post("/v1/imports", content=content).json()

    past = ("2024-01-01,99", "2025-01-01,96", "2026-01-01,94")
    assert send(*past)["changes"] == NOTHING | {"new_batteries": [name], "new_battery_count": 1}
    assert (send("2026-12-01,92")["changes"], send(*past)["duplicates"]) == (NOTHING, 3)
    items = client.get(f"/v1/batteries/{name}/observations").json()["items"]
    assert [item["soh_percent"] for item in items] == [99, 96, 94, 92]


def test_a_preview_names_a_move_with_all_that_it_brings(client, name):
    rows = f"vin,date,soh\n{name},2024-01-13,0.99\n"
    client.put(f"/v1/fleets/{name}-big/settings", json={"defaults": {"rated_capacity_kwh": 90}})
    client.post("/v1/imports", content=rows, params={"fleet": f"{name}-small"})
    options = {"fleet": f"{name}-big", "on_conflict": "replace"}
    preview, receipt = (
        client.post(
            "/v1/imports", content=rows.replace("99", "98"), params=options | {"dry_run": dry}
        ).json()
        for dry in (True, False)
    )
    assert preview == receipt | {"dry_run": True}
    assert preview["changes"] == NOTHING | {
        **{"replaced": 1, "settings_count": 2, "moved_count": 1},
        "settings": [
            {"battery_id": name, "name": "fleet", "from": f"{name}-small", "to": f"{name}-big"},
            {"battery_id": name, "name": "rated_capacity_kwh", "from": None, "to": 90},
        ],
    }


def test_rows_that_were_numbered_take_the_next_file_and_their_dates(send):
    past = "vin,date,soh\na,2024-01-13,0.99\na,2025-01-13,0.96\n"
    send(past, cycle_column="none")  # as an earlier release stored it
    assert send(past)["duplicates"] == 2
    assert send("vin,date,soh\na,2026-01-13,0.94\n")["accepted"] == 1
    send("vin,soh\nb,0.99\nb,0.96\n")
    assert send(past.replace("a,2", "b,2"))["accepted"] == 2
    assert send(past.replace("a,2", "b,2"))["duplicates"] == 2


def test_charges_sent_again_with_their_zone_are_corrected_and_not_doubled(send, stored):
    rows = [(local(c.start), c.low, c.high, c.used) for c in CHARGES]
    content = table("Date,Start SOC,End SOC,Grid energy (kWh)", rows)
    send(content, battery_id="a")
    with pytest.raises(Conflict):
        send(content, battery_id="a", timezone="Europe/Oslo")
    receipt = send(content, battery_id="a", timezone="Europe/Oslo", on_conflict="replace")
    assert (receipt["changes"]["replaced"], stored("a").charges) == (6, 6)


def test_a_new_fleet_is_trimmed_and_its_twin_pointed_out(send):
    rows = "vin,date,soh\n{},2024-01-13,0.99\n"
    assert send(rows.format("a"), fleet="Depot North ")["changes"]["new_fleets"] == ["Depot North"]
    assert send(rows.format("b"), fleet=" Depot North")["changes"]["new_fleets"] == []
    twin = send(rows.format("c"), fleet="depot north", dry_run=True)
    assert "'Depot North'" in notes(twin)["similar_fleet"]
    assert "similar_fleet" not in notes(send(rows.format("c"), fleet="Buses"))
    assert "similar_fleet" not in notes(send(rows.format("d"), INGEST, fleet="depot north"))


def test_a_register_sets_up_a_fleet(send, stored):
    preview = send(REGISTER, dry_run=True)
    assert (preview["kind"], preview["accepted"], stored("van-1")) == ("register", 2, None)
    assert preview["changes"]["new_fleets"] == ["North", "South"]
    send(REGISTER)
    one, two = stored("van-1"), stored("van-2")
    assert (one.fleet, one.rating, one.chemistry) == ("North", 75, "lfp")
    assert (one.in_service_at, str(one.term_end)) == (at(2023, 3, 13).timestamp(), "2030-12-31")
    assert (one.labels, one.warranty) == ({"VIN": "V1", "Depot": "Oslo"}, {"soh": 0.7, "years": 8})
    assert (two.rating, two.labels, two.warranty) == (82.5, {"VIN": "V2"}, None)
    assert send(REGISTER)["duplicates"] == 2

    receipt = send("id,label.Depot\nvan-1,Bergen\n")
    assert (receipt["accepted"], receipt["changes"]["settings"][0]["name"]) == (1, "labels")
    assert stored("van-1").labels == {"VIN": "V1", "Depot": "Bergen"}
    with pytest.raises(Forbidden):
        send(REGISTER, INGEST)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,x,0.7\na,x,0.7", "'a' is in rows 2 and 3"),
        ("a,x,0.7\nb,x,70", "In row 3, of 'b'.* not a fraction"),
        ("a,x,0.7\nb,x,low", "In row 3, 'eol_soh' holds 'low'"),
    ],
)
def test_a_register_with_a_slip_stores_nothing(send, stored, rows, cause):
    with pytest.raises(Invalid, match=cause):
        send("vin,fleet,eol_soh\n" + rows)
    assert stored("a") is None


def test_a_register_needs_no_number(send, stored):
    assert send("vin,fleet,depot\nA,x,N\nB,x,S\n")["accepted"] == 2
    assert stored("A").labels == {"depot": "N"}


def test_a_date_in_service_comes_from_an_option_or_a_column(send, stored):
    rows = "vin,date,soh,In service,Rated capacity (kWh)\n{},2024-01-13,0.99,{},75\n"
    send(rows.format("a", "2021-05-13"), INGEST)
    assert (stored("a").in_service_at, stored("a").rating) == (at(2021, 5, 13).timestamp(), 75)
    assert send(rows.format("a", "2022-05-13"), INGEST)["changes"] == NOTHING
    (change,) = send(rows.format("a", "2022-05-13"))["changes"]["settings"]
    assert (change["from"], change["to"]) == ("2021-05-13T00:00:00Z", "2022-05-13T00:00:00Z")
    send(rows.format("b", "2021-05-13"), in_service_at="2020-01-01", rated_capacity_kwh=80)
    assert (stored("b").in_service_at, stored("b").rating) == (at(2020, 1, 1).timestamp(), 80)


def test_a_few_impossible_rows_are_skipped_and_many_refuse_the_file(send, stored):
    def rows(*values):
        lines = (f"a,2024-01-{13 + n},{value}\n" for n, value in enumerate(values))
        return "vin,date,capacity_kwh\n" + "".join(lines)

    with pytest.raises(Invalid, match=r"In row 2.*divide it by 1000"):
        send(rows(70_000, 69_000, 68, 67), rated_capacity_kwh=75)
    assert stored("a") is None
    receipt = send(rows(65_535, 69, 68), rated_capacity_kwh=75)
    (skipped,), (battery,) = receipt["skipped"], receipt["batteries"]
    assert (skipped["row"], "divide" in skipped["reason"]) == (2, False)
    assert (battery["readings"], battery["first"]["capacity_kwh"]) == (2, 69)


def test_a_van_whose_only_row_is_impossible_is_not_created(send, stored):
    lines = (f"v{n},2024-01-13,{70 if n else 65_535}\n" for n in range(12))
    receipt = send("vin,date,capacity_kwh\n" + "".join(lines), rated_capacity_kwh=75)
    assert (receipt["battery_count"], receipt["changes"]["new_battery_count"]) == (11, 11)
    assert stored("v0") is None


def test_a_workbooks_vans_outlive_its_name(send, workbook):
    sheet = [["date", "soh"], ["2024-01-13", 0.99]]
    book = workbook(red=sheet, blue=sheet)
    send("date,soh\n2024-01-13,0.99", battery_id="Our vans-red")  # as an earlier release named it
    first = send(book, filename="Our vans v2.xlsx")
    assert [each["battery_id"] for each in first["batteries"]] == ["Our vans-red", "blue"]
    assert (first["duplicates"], first["changes"]["new_batteries"]) == (1, ["blue"])
    assert send(book, filename="Our vans (3).xlsx")["duplicates"] == 2
    assert send(book, filename="Buses.xlsx")["changes"]["new_batteries"] == ["red"]
    months = send(workbook(Jan=sheet, Feb=sheet), filename="van.xlsx")
    assert months["changes"]["new_batteries"] == ["van-Feb", "van-Jan"]


def test_nightly_files_named_by_their_dates_are_one_battery(send):
    ids = [
        send(f"date,soh\n{day},0.99", filename=f"van {day}.csv")["batteries"][0]["battery_id"]
        for day in ("2024-01-13", "2024-01-14")
    ]
    assert ids == ["van", "van"]
