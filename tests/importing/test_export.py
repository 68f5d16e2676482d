import csv
import io
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.importing.export import forecast_csv, observations_csv
from app.importing.units import VALUE_FIELDS

NAMES = st.text("=+-@'\",;|# aé1.%", min_size=1, max_size=6).filter(str.strip)
NAMES |= st.sampled_from(["Total", "NA", "null", "soh", "cycle", "007", "features.x"])
AMOUNTS = st.floats(0, 1e6)


@st.composite
def histories(draw):
    optional = {
        "timestamp": st.datetimes(
            datetime(1970, 1, 1), datetime(2199, 1, 1), timezones=st.just(UTC)
        ),
        "temperature_c": st.floats(-50, 90),
        "odometer_km": AMOUNTS,
        "throughput_ah": AMOUNTS,
        "throughput_kwh": AMOUNTS,
        "features": st.dictionaries(NAMES, st.floats(-1e15, 1e15), min_size=1, max_size=3),
    }
    return [
        {"cycle": cycle, draw(st.sampled_from(VALUE_FIELDS)): draw(st.floats(0, 2))}
        | draw(st.fixed_dictionaries({}, optional=optional))
        for cycle in sorted(draw(st.sets(AMOUNTS, min_size=1, max_size=5)))
    ]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(battery_id=NAMES, sent=histories())
def test_exported_observations_import_back_unchanged(read, battery_id, sent):
    listed = [{"soh": 0.5, "outlier": False} | observation for observation in sent]
    assert read(observations_csv(battery_id, listed)) == {battery_id: sent}


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(1)", " =1", "a;=1", 'a;"=1', "a\t=1"])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_text_acts_as_a_formula_under_any_separator(text, separator):
    exports = [
        observations_csv(text, [{"cycle": 1, "soh": 0.9, "features": {text: 1.0}}]),
        forecast_csv({"battery_id": text}),
    ]
    for export in exports:
        rows = csv.reader(io.StringIO(export.decode(), newline=""), delimiter=separator)
        assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]


def test_a_forecast_has_a_row_a_point():
    forecast = {
        "battery_id": "van-17",
        "status": "ok",
        "rul_cycles": {"estimate": 31.0, "lower": 17.0, "upper": None},
        "trajectory": [{"cycle": c, "estimate": 0.75, "lower": 0.7, "upper": 0.8} for c in (6, 7)],
        "warnings": [{"code": "knee", "message": "Fade is accelerating."}],
    }
    first, second = csv.DictReader(forecast_csv(forecast).decode().splitlines())
    assert (first["cycle"], second["cycle"], first["lower"]) == ("6", "7", "0.7")
    assert (first["rul_cycles_lower"], first["rul_cycles_upper"]) == ("17", "")
    assert first["warnings"] == "knee"


READING = {"timestamp": "2026-01-01T10:00:00Z", "odometer_km": 5000, "soh": 0.9}
CHARGE = {"started_at": "2026-01-01T10:00:00Z", "soc_start_percent": 20, "soc_end_percent": 80}
SAMPLE = {"timestamp": "2026-01-01T10:00:00Z", "soc_percent": 1, "power_kw": -7, "meter": "plug"}


@pytest.mark.parametrize(
    ("route", "settings", "rows"),
    [
        ("observations", {}, [READING, READING | {"timestamp": "2026-01-02T10:00:00Z"}]),
        (
            "observations",
            {"cycle_source": "odometer", "km_per_cycle": 300},
            [READING, READING | {"timestamp": "2026-01-02T10:00:00Z", "soh": 0.89}],
        ),
        (
            "observations",
            {"rated_range_km": 400},
            [
                READING,
                READING | {"soh": 0.85, "source": "test"},
                {"timestamp": READING["timestamp"], "range_km": 180, "soc_percent": 50},
                {"timestamp": "2026-01-02T10:00:00Z", "range_km": 355},
            ],
        ),
        ("charges", {}, [CHARGE | {"energy_kwh": 40, "meter": "plug", "charger": "dc"}]),
        ("samples", {}, [SAMPLE]),
    ],
    ids=["dated", "parked", "sources", "charges", "samples"],
)
def test_an_export_restores_a_battery_whose_id_starts_with_a_space(
    sqlite_client, name, route, settings, rows
):
    battery = f"/v1/batteries/%20{name}"
    sqlite_client.put(battery, json=settings).raise_for_status()
    sqlite_client.post(f"{battery}/{route}", json=rows).raise_for_status()
    listed = sqlite_client.get(f"{battery}/{route}").json()
    export = sqlite_client.get(f"{battery}/{route}?format=csv").content
    assert sqlite_client.post("/v1/imports", content=export).json()["duplicates"] == len(rows)
    sqlite_client.delete(battery)
    sqlite_client.put(battery, json=settings)
    assert sqlite_client.post("/v1/imports", content=export).json()["accepted"] == len(rows)
    assert sqlite_client.get(f"{battery}/{route}").json() == listed


def test_an_excluded_reading_does_not_come_back(read):
    listed = [{"cycle": 1, "soh": 0.9}, {"cycle": 2, "soh": 0.1, "excluded": True}]
    assert read.field("soh", observations_csv("b", listed)) == [0.9]
