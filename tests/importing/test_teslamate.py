"""`fadecast import postgresql://…`, from a simulated TeslaMate database on a real PostgreSQL."""

import psycopg
import pytest
from sqlalchemy import make_url

from tests.servers import run_command, scratch_database

TABLES = """
CREATE TABLE cars (id smallint PRIMARY KEY, vin text, model text);
CREATE TABLE positions (id integer PRIMARY KEY, odometer double precision);
CREATE TABLE charging_processes (
    id integer PRIMARY KEY, car_id smallint, position_id integer,
    start_date timestamp, end_date timestamp,
    start_battery_level smallint, end_battery_level smallint,
    charge_energy_added numeric(8, 2), charge_energy_used numeric(8, 2),
    end_rated_range_km numeric(6, 2), outside_temp_avg numeric(4, 1));
CREATE TABLE charges (id serial, charging_process_id integer, fast_charger_present boolean);
INSERT INTO cars VALUES (1, 'V1', '3'), (2, 'V2', 'Y');
INSERT INTO positions VALUES (1, 52000.5), (2, NULL);
INSERT INTO charging_processes VALUES
    (1, 1, 1, '2026-01-14 18:00:00.25', '2026-01-14 22:00', 20, 80, 40.5, 45, 360, 6.5),
    (2, 2, 2, '2026-01-15 10:00', '2026-01-15 10:30', 10, 60, 30, NULL, 200, NULL),
    (3, 1, 1, '2026-01-16 07:00', '2026-01-16 07:30', 80, 79, 0.1, 2, 355, -9),
    (4, 1, 1, '2026-01-17 18:00', NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO charges (charging_process_id, fast_charger_present)
    VALUES (1, false), (2, false), (2, true);
"""
FINISH = """
UPDATE charging_processes SET end_date = '2026-01-17 20:00', start_battery_level = 50,
    end_battery_level = 70, charge_energy_added = 13.5 WHERE id = 4
"""


@pytest.fixture
def source(tmp_path):
    with scratch_database("postgresql", tmp_path) as url:
        yield make_url(url).set(drivername="postgresql").render_as_string(hide_password=False)


def execute(source, statements):
    with psycopg.connect(source) as connection:
        connection.execute(statements)


def test_its_charges_go_to_the_bridges_batteries_and_a_second_run_adds_the_new(
    source, shared_servers, name
):
    server = shared_servers("sqlite")

    def run():
        return run_command("", "import", source, "--id-prefix", f"{name}-", url=server.url)

    def charges(car):
        return server.client.get(f"/v1/batteries/{name}-{car}/charges").json()["items"]

    assert "not TeslaMate's database" in run().stderr
    execute(source, TABLES)
    first = run()
    assert "TeslaMate: 2 charges stored, 0 duplicates, 1 rows skipped" in first.stdout
    assert source not in first.stdout + first.stderr
    expected = {
        **{"started_at": "2026-01-14T18:00:00Z", "ended_at": "2026-01-14T22:00:00Z"},
        **{"soc_start_percent": 20, "soc_end_percent": 80, "energy_kwh": 40.5, "meter": "pack"},
        **{"charger": "ac", "odometer_km": 52000.5, "temperature_c": 6.5},
    }
    assert charges(1)[0].items() >= expected.items()
    assert charges(2)[0]["charger"] == "dc"
    execute(source, FINISH)
    assert "1 charges stored, 2 duplicates" in run().stdout


def test_a_forecast_needs_no_service(source):
    execute(source, TABLES)
    assert "teslamate-2 (auto" in run_command("", "forecast", source).stdout


def test_a_url_that_is_misread_does_not_show_its_password():
    result = run_command("", "forecast", "postgresql://me:se%zzcret@127.0.0.1/teslamate")
    assert (result.returncode, "cret" in result.stderr) == (1, False)
    assert "URL is not valid" in result.stderr
