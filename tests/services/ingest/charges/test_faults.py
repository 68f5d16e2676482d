"""Telemetry with the faults of real feeds, through a running service."""

import csv
import re

import pytest

from tests import faults
from tests.api.histories import codes
from tests.charging import Vehicle

_TEXT = ("timestamp", "started_at", "ended_at", "meter", "charger")


def check(forecast, clean):
    assert faults.is_right(forecast, clean), (clean, forecast["soh"], codes(forecast))
    assert not faults.is_false_alarm(forecast)
    assert not any(re.search(r"\b(nan|inf)\b", each["message"]) for each in forecast["warnings"])


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("soc_one_stale_sample.samples", None),
        ("soc_polled_slowly.samples", None),
        ("energy_counter_drops_to_zero.samples", None),
        ("whole_kwh_counter.samples", None),
        ("solar_stop_start.samples", None),
        ("energy_carried_into_next_segment.charges", "energy_carried_over"),
        ("two_phases_for_three.charges", "charges_disagree"),
        ("energy_from_soc_times_rating.charges", "energy_from_soc"),
    ],
)
def test_a_reported_fault_gets_a_right_answer(sqlite_client, name, shared_dir, file, cause):
    with (shared_dir / "faults" / f"{file}.csv").open() as lines:
        rows = [
            {field: text if field in _TEXT else float(text) for field, text in row.items()}
            for row in csv.DictReader(lines)
        ]
    settings = {"rated_capacity_kwh": 64, "in_service_at": "2022-06-01T00:00:00Z"}
    forecast = Vehicle(sqlite_client, name, **{file.partition(".")[2]: rows}, **settings).forecast()
    check(forecast, 0.882)
    assert faults.CAUSES & set(codes(forecast)) == ({cause} if cause else set())


def test_random_mixes_of_faults_get_right_answers(sqlite_client, name):
    right = 0
    for seed in range(1000, 1040):
        kind, mix = faults.random_mix(seed)
        clean, spoilt = (
            Vehicle(sqlite_client, f"{name}-{seed}-{len(own)}", **{kind: rows}, **faults.SETTINGS)
            for own in ([], mix)
            for rows in [faults.telemetry(seed, kind, own).rows]
        )
        twin, forecast = clean.forecast(horizon=1), spoilt.forecast(horizon=1)
        assert not faults.CAUSES & set(codes(twin)), seed
        assert not faults.is_false_alarm(forecast), seed
        right += faults.is_right(forecast, twin["soh"]["estimate"])
    assert right >= 38
