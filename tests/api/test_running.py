"""The service as a process: installed, observed, stopped, killed and cut off."""

import http.client
import json
import subprocess
import sys
from contextlib import suppress

import httpx
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import make_url

from tests.api.histories import Battery, fading, measured, refused, succeeded
from tests.servers import (
    POSTGRESQL_URL,
    ROOT,
    run_command,
    scratch_database,
    settle,
    unavailable,
    wait_for,
)


def pip(action, *arguments):
    offline = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
    subprocess.run([sys.executable, "-m", "pip", action, *offline, *arguments], check=True)


@pytest.fixture(params=["wheel", pytest.param("git", marks=pytest.mark.slow)])
def package(request, tmp_path):
    """What pip installs: a wheel of the working tree, or its last commit."""
    if request.param == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, ROOT)
        return next(tmp_path.glob("*.whl"))
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def test_an_installed_copy_forecasts_nasa_cells(package, start_server, shared_dir, tmp_path):
    site = tmp_path / "site"
    pip("install", "--target", site, package)
    assert (site / "fadecast_assets" / "plotly.min.js").is_file()
    assert (site / "app" / "migrations" / "versions").is_dir()
    command = ("env", f"PYTHONPATH={site}", site / "bin" / "fadecast", "serve")
    server = start_server("", command=command, cwd=tmp_path)

    for cell, rows in measured(shared_dir, "nasa").items():
        battery = Battery(server.client, cell, rows[:60], rated_capacity_ah=2, eol_soh=0.7)
        forecast = battery.forecast()
        assert forecast["soh"]["estimate"] == pytest.approx(rows[59]["capacity_ah"] / 2, abs=0.02)
        assert 0 < forecast["rul_cycles"]["estimate"] < 300
    settle(server.client)
    assert server.client.get("/docs").is_success
    assert (tmp_path / "fadecast.db").exists()


@pytest.mark.slow("postgresql")
def test_a_killed_server_goes_on_where_it_stopped(start_server, database_url):
    server = start_server(database_url, command=(sys.executable, "-m", "uvicorn", "app.main:app"))
    rows = fading(80)
    battery = Battery(server.client, "killed", rows[:40], method="ai-pf")
    settle(server.client)
    battery.add(rows[40:60])
    server.kill()
    server.start()
    battery.add(rows[60:])
    assert battery.forecast() == Battery(server.client, "whole", rows, method="ai-pf").forecast()
    refused(server.client.get("/v1/status", headers={"Host": "fleet.example"}), 403, "localhost")


def test_a_request_under_way_outlasts_a_stop(start_server, tmp_path):
    server = start_server(f"sqlite:///{tmp_path}/stop.db")
    body = json.dumps(fading(10)).encode()
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request(
        "POST", "/v1/batteries/a/observations", body[:9], {"Content-Length": len(body)}
    )
    server.client.get("/healthz")
    server.process.terminate()

    def closed():
        with suppress(httpx.TransportError):
            return not server.client.get("/healthz")
        return True

    wait_for(closed)
    connection.send(body[9:])
    assert json.load(connection.getresponse())["accepted"] == 10
    connection.close()
    assert server.process.wait(60) == 0
    assert {json.loads(line)["level"] for line in server.log.splitlines()} == {"info"}


@pytest.mark.slow
def test_an_outage_gives_503_and_mends_itself(start_server, tmp_path):
    with (
        scratch_database("postgresql", tmp_path) as url,
        psycopg.connect(POSTGRESQL_URL, autocommit=True) as admin,
    ):
        server, name = start_server(url, api_key="key"), make_url(url).database
        battery = Battery(server.client, "a", fading(10))
        before = battery.forecast()

        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s",
            [name],
        )
        paths = ("/readyz", "/v1/status", f"{battery.url}/forecast")
        for reply in (battery.post(fading(11)), *map(server.client.get, paths)):
            refused(reply, 503, "database")
            assert int(reply.headers["retry-after"]) > 0
        assert server.client.get("/healthz").is_success
        assert "fadecast_pending_batteries NaN" in server.client.get("/metrics").text

        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        assert battery.forecast() == before
        assert battery.add(fading(11))["accepted"] == 1
        settle(server.client)
        server.stop()


def test_requests_are_logged_under_their_ids(shared_servers, name):
    server = shared_servers("sqlite")
    reply = server.client.put(f"/v1/batteries/{name}", headers={"X-Request-ID": f"trace-{name}"})
    assert reply.headers["x-request-id"] == f"trace-{name}"
    line = wait_for(lambda: [line for line in server.log.splitlines() if f"trace-{name}" in line])
    expected = {"route": "/v1/batteries/{battery_id}", "status": 201, "battery_id": name}
    assert json.loads(line[0]).items() >= expected.items()
    unusable = server.client.get("/v1/status", headers={"X-Request-ID": 'two "words"'})
    assert unusable.headers["x-request-id"].isalnum()


def test_metrics_count_what_happened(sqlite_client, name):
    def totals():
        families = text_string_to_metric_families(sqlite_client.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return {(each.name, *each.labels.values()): each.value for each in samples}

    before = totals()
    battery = Battery(sqlite_client, name, fading(6))
    battery.add(fading(7))
    battery.forecast()
    settle(sqlite_client)
    after = totals()
    route = "/v1/batteries/{battery_id}/observations"
    for key, rise in {
        ("fadecast_readings_total", "accepted"): 7,
        ("fadecast_readings_total", "duplicate"): 6,
        ("fadecast_requests_total", "POST", route, "200"): 2,
        ("fadecast_forecast_seconds_count", "auto"): 1,
    }.items():
        assert after[key] - before.get(key, 0) == rise
    assert after["fadecast_pending_batteries",] == after["fadecast_oldest_pending_seconds",] == 0
    assert succeeded(sqlite_client.get("/v1/status"))["pending"] == 0


def test_a_bad_setting_is_one_line_without_the_password():
    run = run_command("mysql://user:hunter2@127.0.0.1/x", "serve")
    assert run.returncode == 1
    assert len(run.stderr.splitlines()) == 1
    assert "FADECAST_DATABASE_URL" in run.stderr
    assert "hunter2" not in run.stderr
