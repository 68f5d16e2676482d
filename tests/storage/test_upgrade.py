"""A database that either release wrote opens, whole."""

import base64
import json
import signal
import subprocess
import sys
from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import LargeBinary, MetaData, insert, text

from app.storage import feature_names
from app.storage.database import Database
from app.storage.schema import alembic_config, open_database
from tests.api.histories import Battery, codes, refused, succeeded
from tests.servers import ROOT, scratch_database, settle
from tests.storage.release import record_0005 as second
from tests.storage.release.record import ADMIN_KEY, BATTERIES, RECORD, SWAP, rows_of

RELEASED = json.loads(RECORD.read_text())
SECOND = json.loads(second.RECORD.read_text())
RELEASES = {"0001": RELEASED, "0005": SECOND}
KEPT = {"0001": ("api_keys", "labels", "observations", "replacements")}
KEPT["0005"] = (*KEPT["0001"], "fleet_settings", "charges", "samples", "webhooks")
MADE_AGAIN = (
    "soh",
    "rul_cycles",
    "rul_km",
    "eol_date",
    "fade_per_cycle",
    "warnings",
    "computed_at",
    *("fade_per_year", "rul_years", "age_years"),
)

# For each line that it reads, a child migrates, and is killed at that many statements.
MIGRATE_AND_DIE = """
import itertools, os, signal, sys
from sqlalchemy import Engine, event
from app.storage.schema import open_database

for line in sys.stdin:
    if not os.fork():
        statements = itertools.count()

        @event.listens_for(Engine, "after_cursor_execute")
        def die(*_):
            if next(statements) == int(line):
                os.kill(os.getpid(), signal.SIGKILL)

        open_database(sys.argv[1])
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def restore_released(url, revision="0001"):
    with closing(Database(url)) as database, database.write() as connection:
        config, schema = alembic_config(), MetaData()
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
        schema.reflect(connection, only=lambda name, _: name != "alembic_version")
        for table in schema.sorted_tables:
            blobs = [each.name for each in table.c if isinstance(each.type, LargeBinary)]
            for row in RELEASES[revision]["tables"][table.name]:
                decoded = {name: base64.b64decode(row[name]) for name in blobs if row[name]}
                present = {name: value for name, value in row.items() if value is not None}
                connection.execute(insert(table), present | decoded)
        if not database.is_sqlite:
            connection.execute(text("SELECT setval('batteries_key_seq', max(key)) FROM batteries"))


def assert_includes(found, released):
    """Everything that the release had, and perhaps more fields."""
    if isinstance(released, dict):
        for name, value in released.items():
            assert_includes(found[name], value)
    elif isinstance(released, list):
        for pair in zip(found, released, strict=True):
            assert_includes(*pair)
    else:
        assert found == released


def assert_kept(url, revision="0001"):
    tables, released = rows_of(url), RELEASES[revision]["tables"]
    for name in KEPT[revision]:
        assert released[name]
        assert_includes(tables[name], released[name])


def test_an_upgraded_database_answers_as_before_and_goes_on(database_url, start_server):
    restore_released(database_url)
    server = start_server(database_url, api_key=ADMIN_KEY)
    client = server.client
    settle(client)
    assert succeeded(client.get("/v1/status"))["failures"] == {}
    assert_kept(database_url)
    for path, answer in RELEASED["answers"].items():
        stored = {name: value for name, value in answer.items() if name not in MADE_AGAIN}
        assert_includes(succeeded(client.get(path)), stored)

    with server.client_with(RELEASED["ingest_key"]) as gateway:
        for name in ("cell", "van", "bus"):
            rows = BATTERIES[name][1]
            assert Battery(gateway, name).add(rows)["duplicates"] == len(rows)
    settings, rows = BATTERIES["van"]
    van, twin = Battery(client, "van"), Battery(client, "twin", rows, **settings)
    succeeded(twin.replace_pack(**SWAP))
    for battery in (van, twin):
        succeeded(battery.patch(fleet=None))
        parked = rows[-1] | {"timestamp": rows[-1]["timestamp"] + 60, "capacity_kwh": 78}
        assert battery.add(parked)["accepted"] == 1
    assert van.forecast() == twin.forecast()


def test_the_second_release_database_answers_as_before_and_goes_on(database_url, start_server):
    restore_released(database_url, "0005")
    server = start_server(database_url, **second.SETTINGS)
    client = server.client
    settle(client)
    assert succeeded(client.get("/v1/status"))["failures"] == {}
    assert_kept(database_url, "0005")
    for path, answer in SECOND["answers"].items():
        found = succeeded(client.get(path))
        stored = {name: value for name, value in answer.items() if name not in MADE_AGAIN}
        assert_includes(found, stored)
        if answer.get("soh"):
            assert found["soh"]["estimate"] == pytest.approx(answer["soh"]["estimate"], abs=0.015)
    # The same events: an alarm that the release raised is not raised again.
    assert {event["type"] for event in SECOND["events"]} >= {"changed", "replaced", "end_of_life"}
    events = succeeded(client.get("/v1/events"))["items"]
    assert_includes(
        [each for each in events if each["battery_id"] != "early"],
        [each for each in SECOND["events"] if each["battery_id"] != "early"],
    )

    with server.client_with(SECOND["ingest_key"]) as gateway:
        for name, rows in (("van", second.VAN), ("bus", second.BUS)):
            for on_conflict in ("error", "replace"):
                assert Battery(gateway, name).add(rows, on_conflict=on_conflict)["accepted"] == 0
        for route, rows in (("charges", second.CHARGES), ("samples", second.SAMPLES)):
            receipt = succeeded(gateway.post(f"/v1/batteries/charged/{route}", json=rows))
            assert receipt["duplicates"] == len(rows)
        refused(Battery(gateway, "early").post(second.VAN), 403, "depot")
        at_once = {"timestamp": second.VAN[-1]["timestamp"], "soh": 0.78}
        assert Battery(gateway, "van").add(at_once)["accepted"] == 1

    tonight = succeeded(client.post("/v1/imports", content=second.FILE + "filed,2026-06-01,91\n"))
    assert (tonight["accepted"], tonight["duplicates"]) == (1, 4)

    early, twin = Battery(client, "early"), Battery(client, "twin", second.VAN, **second.DEFAULTS)
    assert codes(early.forecast()) - codes(twin.forecast()) == {"clock_fault"}
    assert early.forecast()["soh"] == twin.forecast()["soh"]

    bus = Battery(client, "bus")
    succeeded(client.delete(f"{bus.url}/replacements/2"))
    assert bus.view().items() >= {"own_settings": ["fleet"], "rated_capacity_kwh": 60}.items()
    assert bus.add(second.BUS)["duplicates"] == len(bus.readings()) == len(second.BUS)


@pytest.mark.slow
def test_the_stored_forecasts_answer_until_they_are_made_again(start_server, tmp_path):
    with scratch_database("sqlite", tmp_path) as url:
        restore_released(url)
        client = start_server(url, api_key=ADMIN_KEY, refresh=False).client
        van, released = Battery(client, "van").view(), RELEASED["answers"]["/v1/batteries/van"]
        assert (van["stale"], van["rul_km"]) == (True, released["rul_km"])
        warranty = succeeded(client.get("/v1/fleets/depot/warranty?soh=0.8&cycle=500"))
        assert (warranty["batteries"], warranty["stale"]) == (2, 2)
        for report in ("summary", "fleets/depot", "fleets/depot/plan"):
            succeeded(client.get(f"/v1/{report}"))


@pytest.mark.parametrize("revision", RELEASES)
def test_a_kill_part_way_leaves_the_database_as_the_release_wrote_it(database_url, revision):
    restore_released(database_url, revision)
    before, kills = rows_of(database_url), 0
    arguments = [sys.executable, "-c", MIGRATE_AND_DIE, database_url]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, cwd=ROOT, **pipes) as migrator:
        while True:
            print(10 + 15 * kills, file=migrator.stdin, flush=True)
            if (code := int(migrator.stdout.readline())) != -signal.SIGKILL:
                break
            assert rows_of(database_url) == before
            kills += 1
    assert code == 0
    assert kills >= 3
    assert_kept(database_url, revision)


@pytest.mark.parametrize("encoding", [None, "LATIN1"])
def test_feature_names_are_listed_in_any_encoding(tmp_path, encoding):
    with scratch_database(
        "postgresql" if encoding else "sqlite", tmp_path, encoding=encoding
    ) as url:
        restore_released(url)
        with closing(open_database(url)) as database, database.read() as connection:
            assert feature_names.of_battery(connection, 1) == {"車", 'a"b'}
