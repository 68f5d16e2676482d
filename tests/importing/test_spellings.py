"""One table, saved in many ways, gives one result."""

import gzip
import json
from datetime import UTC, datetime

import pytest

CLEAN = "cycle,capacity_ah\n1,1.856\n2,1.846\n3,1.835\n"
RECORDS = [{"cycle": c, "capacity_ah": v} for c, v in [(1, 1.856), (2, 1.846), (3, 1.835)]]
BODY = CLEAN.partition("\n")[2]
SEMICOLONS = CLEAN.replace(",", ";")

SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": 'cycle,capacity_ah\n1,"1,856"\n2,"1,846"\n3,"1,835"\n',
    "one decimal comma": 'cycle,capacity_ah\n1,1.8560\n2,"1,846"\n3,1.8350\n',
    "case and spaces": " CYCLE , Capacity  [AH] \n" + BODY.replace(",", " , "),
    "comma and space": "cell, cycle, capacity_ah\n"
    + "".join(f"b, {r['cycle']}, {r['capacity_ah']}\n" for r in RECORDS),
    "title": "Capacity test, cell 5\nRated capacity,2.0\nCell,B5\n\n" + CLEAN,
    "titles with commas": "Test, May\nLab, north\nRoom, 2\n" + SEMICOLONS.replace(".", ","),
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "row of units": "cycle,capacity\n-,mAh\n1,1856\n2,1846\n3,1835\n",
    "row of no units": "note,capacity_ah\n,-\n,1.856\n,1.846\n,1.835\n",
    "column of units": "capacity,unit\n1856,mAh\n1846,mAh\n1835,mAh\n",
    "charge steps": "step,capacity\n"
    + "".join(f"CC Chg,2\nCC DChg,{r['capacity_ah']}\n" for r in RECORDS),
    "lost cell": "cycle,temp_x,capacity_ah,v\n1,5,1.856,3\n2,5,1.846,3\n3,5,1.835,3\n4,1.8,3\n",
    "cut short": "cycle,capacity_ah,v\n1,1.856,3\n2,1.846,3\n3,1.835,3\n4,1",
    "units in cells": "cycle,capacity\n1,1856 mAh\n2,1846mAh\n3,1 835 mAh\n",
    "grouped thousands": "cycle;capacity (mAh)\n1;1.856,0\n2;1.846\n3;1.835,00\n",
    "negative discharge": CLEAN.replace(",1.", ",-1."),
    "newest first": "cycle,capacity_ah\n3,1.835\n2,1.846\n1,1.856\n",
    "repeated header and row": CLEAN + "cycle,capacity_ah\n3,1.835\n",
    "total": "note,cycle,capacity_ah\n,1,1.856\n,2,1.846\n,3,1.835\nTotal,6,5.537\n",
    "total of ids": "cell,cycle,capacity_ah\nb,1,1.856\nb,2,1.846\nb,3,1.835\nTotal,6,5.537\n",
    "unseen spaces in ids": "cell,cycle,capacity_ah\nb,1,1.856\nb\xa0,2,1.846\nb\0,3,1.835\n",
    "no cycle": "Discharge Capacity (Ah)\n1,856\n1,846\n1,835\nMean\n",
    "json": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json page": json.dumps({"items": RECORDS, "next_cursor": None}),
    "json wrapped": json.dumps({"meta": {"v": 1}, "data": {"observations": RECORDS}}),
    "json battery": json.dumps([{"battery_id": "b", "capacity_ah": 2, "readings": RECORDS}]),
    "json columns": json.dumps({name: [r[name] for r in RECORDS] for name in RECORDS[0]}),
    "json rows": json.dumps({"columns": [*RECORDS[0]], "data": [[*r.values()] for r in RECORDS]}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_gives_the_clean_result(read, spelling):
    assert read(SPELLINGS[spelling]) == {"b": RECORDS}


@pytest.mark.parametrize(
    ("cycle", "capacity", "encoding"),
    [
        ("Zyklus", "Entladekapazität (Ah)", "cp1252"),
        ("Numéro de cycle", "Capacité de décharge (Ah)", "cp1252"),
        ("N° cycle", "Capacité déchargée (Ah)", "cp1252"),
        ("Nº do ciclo", "Capacidade de descarga (Ah)", "cp1252"),
        ("Ciclo", "Capacidad de descarga [Ah]", "cp1252"),
        ("Ciclo", "Capacità di scarica (Ah)", "utf-8"),
        ("Numer cyklu", "Pojemność (Ah)", "cp1250"),
        ("Номер цикла", "Ёмкость разряда, Ач", "cp1251"),
        ("循环号", "放电容量(Ah)", "gbk"),
        ("循環次數", "放電容量(Ah)", "cp950"),
        ("サイクル数", "放電容量(Ah)", "cp932"),
        ("사이클", "방전 용량(Ah)", "cp949"),
    ],
)
def test_languages_in_their_code_pages(read, cycle, capacity, encoding):
    content = f"{cycle};{capacity}\n{BODY.replace(',', ';')}".encode(encoding)
    assert read(content) == {"b": RECORDS}
    assert [column.column for column in read.report.columns] == [cycle, capacity]


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("Cycle_Index,Charge_Capacity(Ah),Discharge_Capacity(Ah),Discharge_Energy(Wh)", 1),
        ("Cycle Index,Chg. Cap.(mAh),DChg. Cap.(mAh),DChg. Spec. Cap.(mAh/g)", 1000),
        ("Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh),Net_Cap_DChg(mAh)", 1000),
        ("Cycle ID,Capacitance_Chg(mAh),Capacitance_DChg(mAh),RCap_DChg(mAh/g)", 1000),
        ("Cycle,AH-IN,AH-OUT,WH-OUT", 1),
        ("cycle number,Q charge/mA.h,Q discharge/mA.h,Capacity/mA.h", 1000),
        (
            "Cycle Count / 1,Cycle Charging Capacity / Ah,"
            "Cycle Discharging Capacity / Ah,Discharging Capacity / Ah",
            1,
        ),
        ("cycleNumber,ratedCapacity,capacityAh,capacityLoss", 1),
    ],
)
def test_cycler_headers(read, header, scale):
    rows = [f"{r['cycle']},9,{r['capacity_ah'] * scale:g},7" for r in RECORDS]
    assert read("\n".join([header, *rows])) == {"b": RECORDS}
    assert [column.column for column in read.report.columns] == header.split(",")[:3:2]


@pytest.mark.parametrize(
    "spelt",
    [
        *("2024-01-31T14:30:00Z", "2024-01-31 15:30+01:00", "2024/1/31 14:30", "31.01.2024 14:30"),
        *("1/31/2024 2:30:00 PM", "31/01/2024 14:30 UTC", "31-Jan-24 02:30:00 PM", "1706711400"),
        *("Wed, 31 Jan 2024 09:30:00 -0500", "January 31, 2024 14:30", "2024年1月31日 14:30"),
        *("31. Jänner 2024 15:30 MEZ", "31 janv. 2024 15:30 CET", "31 de enero de 2024 14:30"),
        *("1706711400000", "45322.6041666667", "20240131143000"),
    ],
)
def test_date_spellings(read, spelt):
    moments = read.field("timestamp", f'date,soh\n"{spelt}",0.9')
    assert moments == [datetime(2024, 1, 31, 14, 30, tzinfo=UTC)]


def test_date_and_time_in_two_columns_and_a_zone(read):
    moments = read.field("timestamp", "Date,Time,SOH\n2024-07-01,14:30,0.9", timezone="Europe/Oslo")
    assert moments == [datetime(2024, 7, 1, 12, 30, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("soh\n95.5%", {"soh_percent": 95.5}),
        ("SoH\n95.5", {"soh_percent": 95.5}),
        ("Capacity retention (%)\n95.5", {"soh_percent": 95.5}),
        ("SOH (%)\n0.955", {"soh": 0.955}),
        ("Usable capacity (Wh)\n71500", {"capacity_kwh": 71.5}),
        ("soh,Odometer (mi),Temp (°F)\n1,100,212", {"odometer_km": 160.9344, "temperature_c": 100}),
    ],
)
def test_units(read, content, expected):
    assert read(content)["b"][0].items() >= expected.items()


@pytest.mark.parametrize("mark", ",.")
def test_a_counter_passes_a_thousand(read, mark):
    assert read.field("cycle", f"cycle\tsoh\n999\t98\n1{mark}000\t97") == [999, 1000]


def test_bad_rows_are_skipped_and_listed(read):
    content = CLEAN + "4,\n5,NaN\n6,about 1.8\n,1.7\n8,-1\n9,1,79\n"
    assert read(content) == {"b": RECORDS}
    assert [(skipped.row, skipped.reason) for skipped in read.report.skipped] == [
        (5, "'capacity_ah' is empty"),
        (6, "'capacity_ah' is empty"),
        (7, "'capacity_ah' holds 'about 1.8', not a number from 0"),
        (8, "'cycle' is empty"),
        (9, "'capacity_ah' holds '-1', not a number from 0"),
        (10, "it has more cells than the header"),
    ]


def test_a_bad_optional_cell_costs_no_row(read):
    assert read.field("temperature_c", "soh,temp\n0.9,warm\n0.8,20") == [None, 20]
    assert "cells_ignored" in read.notes
    dates = "cycle,soh,date\n1,0.9,1900-01-01\n2,0.9,2024-01-20\n3,0.9,9999-12-31"
    assert read.field("timestamp", dates) == [None, datetime(2024, 1, 20, tzinfo=UTC), None]
    assert "cells_ignored" in read.notes


def test_vss_signals(read):
    pack = "Vehicle.Powertrain.TractionBattery."
    signals = ["NetCapacity", "GrossCapacity", "Temperature.Average", "AccumulatedConsumedEnergy"]
    header = ["Vehicle.VehicleIdentification.VIN", *(pack + signal for signal in signals)]
    reading = {"cycle": 1, "capacity_kwh": 71, "temperature_c": 18, "throughput_kwh": 9000}
    assert read(",".join(header) + "\nV1,71,82,18,9000") == {"V1": [reading]}


@pytest.mark.parametrize("twin", ["VAN", "van.", "\uff56an"])
def test_ids_that_look_alike_are_pointed_out(read, twin):
    assert list(read(f"vin,cycle,soh\nvan,1,0.9\n{twin},2,0.9")) == ["van", twin]
    assert "similar_ids" in read.notes


def test_counted_rows_run_from_the_oldest_and_keep_their_gaps(read):
    content = "date,soh\n2024-03-01,0.8\n2024-02-01,\n2024-01-01,0.9\n"
    counted = read(content, cycle_column="none")["b"]
    assert [(o["cycle"], o["soh"]) for o in counted] == [(1, 0.9), (3, 0.8)]
    assert {"cycle_from_row_order", "rows_reordered"} <= read.notes


def test_ids_stay_text(read):
    assert list(read("vin,cycle,soh\n007,1,0.9\nNA,1,0.9\n1e5,1,0.9")) == ["007", "NA", "1e5"]
    assert list(read("cell,soh\nZürich,0.9".encode("cp1252"))) == ["Zürich"]


def test_a_row_number_called_id_is_no_battery(read):
    assert list(read("id,cycle,soh\n1,1,0.9\n2,2,0.9")) == ["b"]


def test_a_workbook_passes_over_its_notes(read, workbook):
    rows = [["Test 5"], [], [None, "cycle", "capacity_ah"], *([None, *r.values()] for r in RECORDS)]
    assert read(workbook(notes=[["Cell", "B5"], ["Mass", 45]], data=rows)) == {"b": RECORDS}
    assert read.report.sheets == ["data"]
