"""Simulated tables with a row for each signal and moment."""

import json
from datetime import timedelta

import pytest

from tests.importing.histories import CHARGES, at, table

SAMPLES = [sample for charge in CHARGES[:2] for sample in charge.samples()]
HISTORY = "entity_id,state,last_changed"


def entity(name, position, late=0):
    return [
        (f"sensor.{name}", each[position], (each[0] + timedelta(seconds=late)).isoformat())
        for each in SAMPLES
    ]


def plain(samples):
    return [(each["timestamp"], each["soc_percent"], each["energy_added_kwh"]) for each in samples]


def test_home_assistants_entities_are_joined_and_each_car_keeps_its_own(read):
    rows = [("sensor.red_state", "asleep", "2026-01-01T00:00:00Z")] * 5
    for car in ("model_3", "van"):
        rows += entity(f"{car}_battery_level", 1) + entity(f"{car}_charge_energy_added", 2, 20)
    rows += entity("phone_battery_level", 2) + entity("van_target_soc", 2)
    cars = read(table(HISTORY, rows))
    assert {car: plain(samples) for car, samples in cars.items()} == {
        "van": SAMPLES,
        "model_3": SAMPLES,
    }
    assert "sensor.phone_battery_level" in read.report.ignored_columns


def test_a_lone_car_takes_its_chargers_energy_and_the_id_that_is_told(read):
    content = table(HISTORY, entity("zoe_soc", 1) + entity("easee_session_energy", 2))
    assert read.refusal(content).option == "meter"
    assert plain(read(content, meter="plug", battery_id="mine")["mine"]) == SAMPLES


def test_signals_with_unknown_names_can_be_named(read):
    content = table(HISTORY, entity("auto_fuellung", 1) + entity("auto_menge", 2))
    assert "'sensor.auto_fuellung', 'sensor.auto_menge'" in str(read.refusal(content))
    names = {"soc_column": "sensor.auto_fuellung", "value_column": "sensor.auto_menge"}
    assert plain(read(content, meter="pack", **names)["b"]) == SAMPLES


def test_a_value_holds_until_it_changes_but_not_through_a_silence(read):
    rows = [
        *(("sensor.a_soc", 20 + n, f"2026-01-14T18:{10 * n:02}:00Z") for n in range(4)),
        ("sensor.a_soc", 10, "2026-01-15T09:00:00Z"),
        ("sensor.a_battery_power", 7, "2026-01-14T18:05:00Z"),
        ("sensor.a_battery_power", "unavailable", "2026-01-14T18:25:00Z"),
        ("sensor.a_battery_power", 5, "2026-01-14T18:35:00Z"),
    ]
    samples = read(table(HISTORY, rows))["a"]
    assert [
        (each["timestamp"].minute, each["soc_percent"], each["power_kw"]) for each in samples
    ] == [
        (5, 20, 7),
        (10, 21, 7),
        (20, 22, 7),
        (35, 23, 5),
    ]


def test_statistics_give_readings_with_the_latest_odometer(read):
    rows = [
        ("sensor.van_state_of_health", "%", "14.01.2026 18:00", 90.5, "", ""),
        ("sensor.van_state_of_health", "%", "14.03.2026 18:00", 90.1, "", ""),
        ("sensor.van_odometer", "mi", "10.03.2026 08:00", "", 1000, 40),
    ]
    assert read(table("statistic_id,unit,start,mean,state,sum", rows))["van"] == [
        {"timestamp": at(2026, 1, 14, 18), "soh_percent": 90.5},
        {"timestamp": at(2026, 3, 14, 18), "soh_percent": 90.1, "odometer_km": 1609.344},
    ]


def test_geotabs_status_data_is_in_watts_and_metres(read):
    values = {"StateOfCharge": 55, "ElectricVehicleBatteryPower": -7400, "Odometer": 52_000_000}
    records = [
        {"data": value, "dateTime": "2026-01-14T18:00:00Z", "id": f"x{value}{device}"}
        | {"device": {"id": device}, "diagnostic": {"id": f"Diagnostic{name}Id"}}
        for device in ("b1", "b2")
        for name, value in values.items()
    ]
    sample = {"timestamp": at(2026, 1, 14, 18), "soc_percent": 55, "power_kw": -7.4}
    assert read(json.dumps({"result": records})) == {
        device: [sample | {"odometer_km": 52_000}] for device in ("b1", "b2")
    }


def ocpp16(moment, soc, kwh, number):
    values = [
        {"value": str(1000 * kwh)},
        {"value": "1", "phase": "L1"},
        {"value": str(soc), "measurand": "SoC", "unit": "Percent"},
    ]
    meter = [{"timestamp": moment.isoformat(), "sampledValue": values}]
    return [
        2,
        "id",
        "MeterValues",
        {"connectorId": 1, "transactionId": number, "meterValue": meter},
    ]


def ocpp201(moment, soc, kwh, number):
    values = [
        {"value": kwh, "unitOfMeasure": {"unit": "Wh", "multiplier": 3}},
        {"value": soc, "measurand": "SoC"},
    ]
    return {
        **{"eventType": "Updated", "transactionInfo": {"transactionId": f"t{number}"}},
        **{"evse": {"id": 1}, "timestamp": "2020-01-01T00:00:00Z"},
        "meterValue": [{"timestamp": moment.isoformat(), "sampledValue": values}],
    }


@pytest.mark.parametrize("version", [ocpp16, ocpp201])
def test_ocpp_meters_at_a_dc_plug(read, version):
    messages = [version(*sample, n // 9) for n, sample in enumerate(SAMPLES)]
    samples = read(json.dumps(messages))["b"]
    assert (plain(samples), samples[0]["meter"], samples[0]["charger"]) == (SAMPLES, "plug", "dc")
    assert read(json.dumps(messages), charger="ac")["b"][0]["charger"] == "ac"


def test_a_transactions_tag_names_its_vehicle(read):
    messages = [ocpp201(*sample, n // 9) for n, sample in enumerate(SAMPLES)]
    messages[0]["idToken"], messages[9]["idToken"] = {"idToken": "A"}, {"idToken": "B"}
    cars = read(json.dumps(messages))
    assert (plain(cars["A"]), plain(cars["B"])) == (SAMPLES[:9], SAMPLES[9:])


def test_several_connectors_are_asked_about_and_never_mixed(read):
    rows = [
        (connector, moment.isoformat(), value, measurand, unit)
        for moment, soc, kwh in SAMPLES
        for connector in (1, 2)
        for value, measurand, unit in [(soc / connector, "SoC", "Percent"), (kwh, "", "kWh")]
    ]
    content = table("connector_pk,value_timestamp,value,measurand,unit", rows)
    assert read.refusal(content).candidates == ["connector_pk", "none"]
    cars = read(content, battery_column="connector_pk")
    assert (plain(cars["1"]), cars["2"][0]["soc_percent"]) == (SAMPLES, 10)


def test_a_long_table_of_cycles(read):
    text = "cell,cycle,what,value\na,1,soh,0.9\na,1,temperature,20\na,2,soh,0.8"
    assert read(text)["a"] == [
        {"cycle": 1, "soh": 0.9, "temperature_c": 20},
        {"cycle": 2, "soh": 0.8},
    ]


def test_a_cyclers_state_and_mode_make_no_long_table(read):
    text = "cycle,capacity_ah,State,Control\n1,1.9,3,Current\n2,1.8,3,Voltage"
    assert read.field("capacity_ah", text) == [1.9, 1.8]
