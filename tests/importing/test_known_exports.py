"""Simulated histories in the layouts of known programs. None needs an option."""

import json
from datetime import timedelta

import pytest

from tests.importing.histories import CHARGES, at, local, table

FIRST = {"started_at": at(2026, 1, 14, 18), "soc_start_percent": 20, "soc_end_percent": 80}
AT_PACK, AT_PLUG = {"energy_kwh": 40.5, "meter": "pack"}, {"energy_kwh": 45, "meter": "plug"}
ENDED, KM = {"ended_at": at(2026, 1, 14, 22)}, {"odometer_km": 52_000}


def evcc(header, separator=","):
    def row(c):
        energy = str(c.used).replace(".", ",")
        meters = ("", "", energy, "4h0m0s", c.low, c.high, 250, 40, 9)
        return local(c.start), local(c.end), "Garage", "", "red", c.km, *meters

    return table(header, map(row, CHARGES), separator)


def geotab_event(c, measured):
    return {
        **{"id": f"a{c.km}", "device": {"id": "b1"}, "chargeIsEstimated": False},
        **{"startTime": c.start.isoformat(), "tripStop": c.start.isoformat(), "chargeType": "AC"},
        **{"startStateOfCharge": c.low, "endStateOfCharge": c.high},
        **{"energyConsumedKwh": c.used, "measuredBatteryEnergyInKwh": measured},
        "chargingStartedOdometerKm": c.km,
    }


EXPORTS = {
    "teslamate table": (
        table(
            "id,start_date,end_date,charge_energy_added,start_battery_level,end_battery_level,"
            "outside_temp_avg,car_id,geofence_id,charge_energy_used",
            [
                (n, local(c.start), local(c.end), c.added, c.low, c.high, 6.5, 2, n % 2, c.used)
                for n, c in enumerate(CHARGES)
            ],
        ),
        "teslamate-2",
        AT_PACK | ENDED | {"temperature_c": 6.5},
    ),
    "teslamate grafana, in miles, with a small charge in Wh": (
        "sep=,\n"
        + table(
            "Date,Location,Type,Energy added,Energy used,Efficiency,Temp,% Start,% End,Odometer",
            [
                (
                    *(local(c.start), ("Home", "Work")[n % 2], "AC"),
                    *(f"{c.added} kWh" if n else "40500 Wh", f"{c.used} kWh", "90%", "50 °F"),
                    *(f"{c.low}%", f"{c.high}%", "1000 mi"),
                )
                for n, c in enumerate(CHARGES)
            ],
        ),
        "b",
        AT_PACK | {"temperature_c": 10, "odometer_km": 1609.344, "charger": "ac"},
    ),
    "evcc in Finnish": (
        evcc(
            "Luotu,Valmis,Latauspiste,Tunniste,Ajoneuvo,Mittari (km),Alku (kWh),Loppu (kWh),"
            "Energia (kWh),Kesto,Varaus alussa (%),Varaus lopussa (%),Kantama (km),Aurinko (%),€"
        ),
        "red",
        AT_PLUG | ENDED | KM,
    ),
    "evcc in Greek": (
        evcc("α,β,γ,δ,ε,ζ (χλμ),η,θ,ι (κιλοβατώρες),κ,λ (%),μ (%),ν,ξ (%),ο", ";"),  # noqa: RUF001
        "red",
        AT_PLUG | ENDED | KM,
    ),
    "tessie": (
        table(
            "Started At (EST),Ended At (EST),Saved Location,Supercharger,Odometer (km),"
            "Starting Battery (%),Ending Battery (%),Energy Added (kWh),Energy Used (kWh)",
            [
                (
                    *(local(each - timedelta(hours=5)) for each in (c.start, c.end)),
                    *(("Home", "Work")[n % 2], ("true", "false")[n % 2], c.km),
                    *(c.low, c.high, c.added, c.used),
                )
                for n, c in enumerate(CHARGES)
            ],
        ),
        "b",
        AT_PACK | ENDED | KM | {"charger": "dc"},
    ),
    "geotab, measured": (
        json.dumps({"result": [geotab_event(c, c.added) for c in CHARGES]}),
        "b1",
        AT_PACK | KM | {"charger": "ac"},
    ),
    "geotab, with the first unmeasured": (
        json.dumps([geotab_event(c, c.added * bool(n)) for n, c in enumerate(CHARGES)]),
        "b1",
        AT_PLUG | KM | {"charger": "ac"},
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_charges(read, export):
    content, battery_id, first = EXPORTS[export]
    charges = read(content)[battery_id]
    assert (len(charges), charges[0]) == (6, FIRST | first)


def test_teslamates_cars_take_the_bridges_ids(read):
    assert list(read(EXPORTS["teslamate table"][0], id_prefix="teslamate-home-")) == [
        "teslamate-home-2"
    ]
    panel = "odometer,kWh,id,title\n52000,67.5,7,2026-01-14\n52700,67.4,9,2026-01-31"
    name = "Battery Capacity by Mileage-data-2026-04-09 18_07_11"
    readings = read(panel, name=name, odometer_unit="km")["teslamate-1"]
    assert readings[0] == {"timestamp": at(2026, 1, 14), "capacity_kwh": 67.5} | KM


def test_geotabs_estimated_charges_are_left_out(read):
    events = [geotab_event(c, c.added) | {"chargeIsEstimated": c.low == 20} for c in CHARGES]
    assert read.field("soc_start_percent", json.dumps(events)) == [35, 18, 41, 27, 50]


def test_teslafi_counts_miles(read):
    rows = [
        (local(moment), 111, "VIN1", "Van", 200, 11, soc, added, 1000, -11)
        for moment, soc, added in CHARGES[0].samples()
    ]
    header = (
        "Date,vehicle_id,vin,vehicle_name,battery_range,charger_power,battery_level,"
        "charge_energy_added,odometer,power"
    )
    assert read(table(header, rows))["VIN1"][-1] == {
        **{"timestamp": at(2026, 1, 14, 22), "soc_percent": 80, "energy_added_kwh": 40.5},
        **{"odometer_km": 1609.344, "meter": "pack"},
    }


def test_only_leafspys_rows_may_outgrow_their_header(read):
    rows = "".join(f"06/21/2025 8:0{n}:10,180,545890,83,0,0\n" for n in range(5))
    assert read.field("soh_percent", "Date/Time,Gids,AHr,SOH\n" + rows) == [83]
    assert read.refusal("Date/Time,x,y,SOH\n" + rows).option == "separator"


# The answers, the kind, and each battery's count.
SHARED = {
    "teslamate_charging_processes_two_cars.csv": ({}, "charges", [6, 6]),
    "teslamate_grafana_charges_km.csv": ({}, "charges", [6]),
    "ha_history_soc_energy.csv": ({}, "samples", [137]),
    "ha_history_soh_odometer.csv": ({"odometer_unit": "km"}, "readings", [6]),
    **{f"evcc_sessions_{code}.csv": ({}, "charges", [6, 6]) for code in ("fr", "nl", "sv")},
    "tessie_charges.csv": ({}, "charges", [6]),
    "tessie_battery_health.csv": ({}, "readings", [6]),
    "teslafi_raw_month.csv": ({}, "samples", [334]),
    "geotab_battery_soh.json": ({}, "readings", [6, 6]),
    "geotab_charge_events_unmeasured.json": ({}, "charges", [6]),
    "steve_connector_meter_value.csv": ({}, "samples", [137]),
    "ocpp16_meter_values.json": ({}, "samples", [48]),
    "leafspy_long_rows.csv": ({}, "readings", [1]),
    "station_sessions.csv": ({"meter": "plug"}, "charges", [20]),
    "enode_flattened.csv": ({"meter": "plug"}, "samples", [269]),
    "maccor_thinned.txt": ({}, "readings", [3]),
    "maccor_stopped.txt": ({}, "readings", [6]),
}


@pytest.mark.parametrize("file", SHARED)
def test_stored_histories(read, shared_dir, file):
    answers, kind, counts = SHARED[file]
    content = (shared_dir / "histories" / file).read_bytes()
    if answers:
        assert [read.refusal(content).option] == list(answers)
    assert list(map(len, read(content, **answers).values())) == counts
    assert (read.report.kind, "partial_discharge" in read.notes) == (kind, "stopped" in file)


@pytest.mark.parametrize("file", ["ocpi_cdrs.json", "charges_end_soc_only.csv"])
def test_stored_histories_that_lack_their_soc(read, shared_dir, file):
    refusal = read.refusal((shared_dir / "histories" / file).read_bytes())
    assert (refusal.option, "no state of charge" in str(refusal)) == (None, True)
