"""`fadecast import`, against a real server."""

import json
import os
import socket
import subprocess
import sys

import pytest

from tests.servers import ROOT, run_command


@pytest.fixture
def run(shared_servers):
    server = shared_servers("sqlite")
    return lambda *arguments: run_command("", "import", *map(str, arguments), url=server.url)


def test_each_file_is_reported_and_a_refusal_stops_no_other(run, sqlite_client, tmp_path, name):
    unclear, good = tmp_path / "unclear.csv", tmp_path / f"{name}.csv"
    unclear.write_text("cycle,capacity\n1,3296\n")
    good.write_text("cycle,capacity_ah,features.\x1b[2J\n1,1.9,5\n2,,5\n3,1.8,5\n")
    result = run(unclear, good, "--fleet", name)
    assert result.returncode == 1
    assert "[1/2]" in result.stderr
    assert "Set --unit to one of" in result.stderr
    assert "2 readings stored, 0 duplicates, 1 rows skipped" in result.stdout
    assert f"battery '{name}': 2 readings, 1.9 Ah to 1.8 Ah" in result.stdout
    assert "\x1b" not in result.stdout
    assert sqlite_client.get(f"/v1/batteries/{name}").json()["fleet"] == name

    result = run(unclear, "--unit", "mAh", "--dry-run", "--json")
    assert result.returncode == 0
    assert json.loads(result.stdout)["batteries"][0]["first"]["capacity_ah"] == 3.296
    assert sqlite_client.get("/v1/batteries/unclear").status_code == 404


def test_a_missing_file_or_service_gives_one_line(run, tmp_path):
    path = tmp_path / "cell.csv"
    assert "Nothing was sent" in run(path).stderr
    path.write_text("soh\n0.9\n")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(path, "--url", f"http://127.0.0.1:{deaf.getsockname()[1]}")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "fadecast serve" in result.stderr


def test_charges_are_reported_by_their_times(run, tmp_path, name):
    path = tmp_path / f"{name}.csv"
    path.write_text("Date,SoC start (%),SoC end (%),Energy (kWh)\n2026-03-02,22,80,47.1\n")
    assert "1 charges, 2026-03-02T00:00:00" in run(path, "--meter", "plug").stdout


def test_it_tells_what_it_changes_and_what_it_ignores(run, tmp_path, name):
    path = tmp_path / f"{name}.csv"
    path.write_text("date,soh,Driver\n2024-01-13,0.99,Kim\n")
    first = run(path, "--fleet", name).stdout
    assert f"new fleets: '{name}'\n  new batteries: '{name}'" in first
    assert "ignored columns: 'Driver'" in first
    path.write_text("date,soh\n2024-01-13,0.98\n")
    second = run(path, "--in-service-at", "2021-05-01", "--on-conflict", "replace").stdout
    assert "overwrites 1 stored rows" in second
    assert f"changes in_service_at of '{name}' from null to \"2021-05-01T00:00:00Z\"" in second


def test_every_file_is_sent_though_no_one_reads_the_output(
    shared_servers, sqlite_client, tmp_path, name
):
    paths = [tmp_path / f"{name}-{number}.csv" for number in (1, 2)]
    for path in paths:
        path.write_text("soh\n0.9\n")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "app", "import", "--url", shared_servers("sqlite").url, *paths]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=ROOT)
    os.close(writer)
    assert (result.returncode, result.stderr) == (0, b"")
    assert sqlite_client.get(f"/v1/batteries/{name}-2").status_code == 200
