"""Columns are told by what they hold, and dated rows go by their dates."""

import pytest

from tests.importing.histories import CHARGES, at, local, table

DATED = "2024-01-13 10:00,99\n2024-02-13 10:00,98\n"


@pytest.mark.parametrize(
    ("header", "hour", "minute"),
    [
        *((name, 10, 0) for name in ("Test date", "created_at", "last_changed", "Wann", "Created")),
        ("Timestamp (EEST)", 7, 0),
        ("Time [ACST]", 0, 30),
        ("Seen (UTC-03:30)", 13, 30),
        ("Date (Europe/Oslo)", 9, 0),
    ],
)
def test_a_column_of_dates_is_the_date_and_its_heading_gives_the_zone(read, header, hour, minute):
    first, _ = read(f"{header},soh\n{DATED}")["b"]
    assert first == {"timestamp": at(2024, 1, 13, hour, minute), "soh_percent": 99}


def test_a_zone_that_is_told_follows_summer_time_only_if_the_heading_names_it(read):
    text = "Date ({}),soh\n2024-07-13 10:00,99"
    options = {"timezone": "America/New_York"}
    assert read.field("timestamp", text.format("EST"), **options) == [at(2024, 7, 13, 14)]
    assert read.field("timestamp", text.format("UTC"), **options) == [at(2024, 7, 13, 10)]
    assert "Europe/London" in read.refusal(text.format("BST")).candidates


@pytest.mark.parametrize(
    ("clock", "hour"), [("12:30 AM", 0), ("12:30 PM", 12), ("1:30 am", 1), ("11:30 p.m.", 23)]
)
def test_the_twelve_hour_clock(read, clock, hour):
    assert read.field("timestamp", f"date,soh\n1/31/2024 {clock},99") == [at(2024, 1, 31, hour, 30)]


def test_a_number_is_a_date_only_under_a_heading_that_hints_at_one(read):
    assert read.field("timestamp", "Test date,soh\n45322,99") == [at(2024, 1, 31)]
    assert read.field("timestamp", "cycle,lot,soh\n1,1706711400,99") == [None]


def test_a_date_that_a_battery_repeats_is_not_its_readings(read):
    text = "vin,Bought,Checked,soh\na,2020-05-01,2024-01-13,99\na,2020-05-01,2025-01-13,98"
    assert read.field("timestamp", text) == [at(2024, 1, 13), at(2025, 1, 13)]
    one_each = "vin,Bought,Checked,soh\na,2020-05-01,2024-01-13,99"
    assert read.refusal(one_each).candidates == ["Bought", "Checked"]


def test_dated_rows_have_no_cycle_and_run_from_the_oldest(read):
    rows = read("date,soh\n2024-03-01,0.8\n,0.85\n2024-01-01,0.9\n2024-01-01,0.9\n2024-01-01,0.89")
    assert rows["b"] == [
        {"timestamp": at(2024, 1, 1), "soh": 0.9},
        {"timestamp": at(2024, 1, 1, 0, 0, 1), "soh": 0.89},
        {"timestamp": at(2024, 3, 1), "soh": 0.8},
    ]
    assert [(each.row, each.reason) for each in read.report.skipped] == [
        (3, "it has no date"),
        (5, "an earlier row has the same time"),
    ]


def test_a_date_that_only_groups_cycles_leaves_them_counted(read):
    text = "date,capacity_ah\n" + "".join(f"2024-01-13,{2 - n / 100}\n" for n in range(4))
    assert read.field("cycle", text) == [1, 2, 3, 4]


def test_a_restarted_counter_costs_no_dated_row(read):
    text = "date,cycle,soh\n2024-01-13,5,99\n2024-02-13,9,98\n2024-03-13,5,97"
    assert read.field("cycle", text) == [5, 9, 5]
    two_vans = "date,cycle,soh\n2024-01-13,5,99\n2024-03-13,9,98\n2024-02-13,5,97"
    assert "several batteries" in str(read.refusal(two_vans))


@pytest.mark.parametrize(
    "header", ["Wann,Vorher,Nachher,Menge (kWh),Preis", "Quand,Avant (%),Après (%),Plein kWh,Prix"]
)
def test_two_percentages_beside_an_energy_are_a_charge(read, header):
    rows = [(local(c.start), c.low, c.high, c.used, 90 + n) for n, c in enumerate(CHARGES)]
    assert read(table(header, rows), meter="plug")["b"][0] == {
        **{"started_at": at(2026, 1, 14, 18), "soc_start_percent": 20, "soc_end_percent": 80},
        **{"energy_kwh": 45, "meter": "plug"},
    }


def test_every_role_of_a_charge_can_be_named(read):
    text = "a,b,c,d,e,f\n45322.5,45322.75,80,20,45,Y\n"
    options = {"timestamp_column": "a", "ended_column": "b", "value_column": "e", "meter": "plug"}
    assert read(text, soc_start_column="d", soc_end_column="c", **options)["b"] == [
        {"started_at": at(2024, 1, 31, 12), "ended_at": at(2024, 1, 31, 18), "meter": "plug"}
        | {"soc_start_percent": 20, "soc_end_percent": 80, "energy_kwh": 45}
    ]
    (sample,) = read("date,a,b\n2024-01-31,55,7400", soc_column="a", power_column="b")["b"]
    assert (sample["soc_percent"], sample["power_kw"]) == (55, 7.4)


@pytest.mark.parametrize(
    "header", ["Date,Odometer,Geladen,Preis", "Date,Odometer,+kWh,SOC%", "Date,km,Energy (kWh),x"]
)
def test_charges_that_lack_their_soc_get_no_hint_that_stores_them(read, header):
    rows = [(local(c.start), c.km, c.used, c.low) for c in CHARGES]
    refusal = read.refusal(table(header, rows))
    assert (refusal.option, "state of charge" in str(refusal)) == (None, True)


def test_a_capacity_that_never_moves_is_a_rating(read):
    rows = [(local(c.start), 75, 90 - n / 10) for n, c in enumerate(CHARGES)]
    assert read.field("soh_percent", table("Date,Capacity (kWh),SOH", rows))[:2] == [90, 89.9]
    assert ("Capacity (kWh)", "rated_capacity_kwh") in read.columns()
    alone = read.refusal(table("Date,Capacity (kWh)", [row[:2] for row in rows]))
    assert (alone.option, "is a rating" in str(alone)) == (None, True)


def test_an_odometer_with_no_unit_is_asked_about(read):
    assert read.refusal("date,soh,odometer\n2024-01-13,99,100").option == "odometer_unit"
    assert read.field("odometer_km", "date,soh,Kilometerstand\n2024-01-13,99,100") == [100]


def test_a_repeating_word_among_charges_may_be_the_vehicle(read):
    rows = [(local(c.start), c.low, c.high, c.used, "AB"[n % 2]) for n, c in enumerate(CHARGES)]
    header = "Date,Start SOC,End SOC,Grid energy (kWh),"
    assert read.refusal(table(header + "Auto", rows)).candidates == ["Auto", "none"]
    assert list(read(table(header + "Auto", rows), battery_column="Auto")) == ["A", "B"]
    assert list(read(table(header + "Location", rows))) == ["b"]


def test_a_second_vehicle_far_down_the_file_is_asked_about(read):
    rows = [("red" if n < 350 else "blue", 99 - n / 100) for n in range(400)]
    assert read.refusal(table("Wagen,soh", rows)).candidates == ["Wagen", "none"]


def test_a_vehicle_named_only_on_its_first_row_keeps_the_rows_below(read):
    text = "{},date,soh\na,2024-01-13,99\n,2024-02-13,98\nb,2024-01-13,97\n,2024-02-13,96"
    vans = read(text.format("Vehicle"))
    assert {van: [row["soh_percent"] for row in rows] for van, rows in vans.items()} == {
        "a": [99, 98],
        "b": [97, 96],
    }
    assert read.refusal(text.format("Wagen")).candidates == ["Wagen", "none"]
    nightly = "vin,date,soh\na,2024-01-13,99\n,2024-01-13,80\nb,2024-01-13,97"
    assert [len(rows) for rows in read(nightly).values()] == [1, 1]


def test_a_lifetime_total_and_a_preheating_are_skipped_with_their_causes(read):
    rows = [[local(c.start), c.low, c.high, c.used] for c in CHARGES]
    rows[1][3], rows[4][2] = 15_712.4, 26
    text = table("Date,Start SOC,End SOC,Grid energy", rows)
    assert read.field("energy_kwh", text) == [45, 42, 30, 18]
    total, preheating = read.report.skipped
    assert (total.row, "lifetime total" in total.reason) == (3, True)
    assert (preheating.row, "preheating" in preheating.reason) == (6, True)


def test_a_range_and_a_source(read):
    text = "date,Rated range (mi),Battery level (%)\n2024-01-13,100,50"
    assert read(text)["b"] == [
        {"timestamp": at(2024, 1, 13), "range_km": 160.9344, "soc_percent": 50}
    ]
    assert read.refusal("date,Range (km)\n2024-01-13,100").option is None
    text = "date,soh,source\n2024-01-13,95,BMS\n2024-01-13,88,Workshop\n2024-02-13,94,"
    assert read.field("source", text) == ["bms", "test", None]
    assert len(set(read.field("timestamp", text))) == 2
    assert read.field("source", "date,soh,source\n2024-01-13,95,cron", source="test") == ["test"]
