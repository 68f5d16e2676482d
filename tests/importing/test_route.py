"""POST /v1/imports, through a real server."""

import gzip
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import pytest

from app import limits
from app.services.core import keys
from app.storage.schema import open_database
from tests.servers import run_command, wait_for

FILE = "cycle;Capacity (mAh)\n1;1856,5\n2;\n3;1835,5\n"
STORED = [(1, 1.8565), (3, 1.8355)]


def send(client, content, **options):
    return client.post("/v1/imports", content=content, params=options)


def listed(client, battery_id):
    reply = client.get(f"/v1/batteries/{battery_id}/observations")
    return None if reply.status_code == 404 else reply.json()["items"]


def stored(client, battery_id, field="capacity_ah"):
    return [(item["cycle"], item[field]) for item in listed(client, battery_id)]


def test_a_dry_run_previews_and_a_second_import_changes_nothing(client, name):
    options = {"battery_id": name, "fleet": name, "rated_capacity_ah": 2}
    preview = send(client, FILE, dry_run=True, **options).json()
    assert listed(client, name) is None
    receipt = send(client, FILE, **options).json()
    assert receipt == preview | {"dry_run": False}
    assert (receipt["accepted"], receipt["batteries"][0]["last"]["capacity_ah"]) == (2, 1.8355)
    assert [(c["field"], c["unit"]) for c in receipt["columns"]] == [
        ("cycle", None),
        ("capacity_ah", "mAh"),
    ]
    assert receipt["skipped"] == [{"sheet": None, "row": 3, "reason": "'Capacity (mAh)' is empty"}]
    assert stored(client, name, "soh") == [(1, 1.8565 / 2), (3, 1.8355 / 2)]
    assert client.get(f"/v1/batteries/{name}").json()["fleet"] == name
    again = send(client, FILE, **options).json()
    assert (again["accepted"], again["duplicates"]) == (0, 2)


PACKED = gzip.compress(FILE.encode())
WAYS = {
    "as curl sends it": lambda name: {
        "content": FILE,
        "params": {"battery_id": name},
        "headers": {"Content-Type": "application/x-www-form-urlencoded"},
    },
    "gzip encoding": lambda name: {
        "content": PACKED,
        "params": {"battery_id": name},
        "headers": {"Content-Encoding": "gzip"},
    },
    "named by its file": lambda name: {"files": {"file": (f"{name}.CSV.gz", PACKED)}},
    "form fields": lambda name: {
        "files": {"upload": ("x.csv", FILE)},
        "data": {"battery_id": name},
    },
    "form and query": lambda name: {"files": {"file": ("x", FILE)}, "params": {"battery_id": name}},
}


@pytest.mark.parametrize("way", WAYS)
def test_ways_to_send_a_file(sqlite_client, name, way):
    sqlite_client.post("/v1/imports", **WAYS[way](name)).raise_for_status()
    assert stored(sqlite_client, name) == STORED


@pytest.mark.parametrize(
    ("last_row", "status", "cause"),
    [
        ("{0}-z,1,0.5", 409, "In row 4"),
        ("{0}-z,1e9,0.5", 422, "In row 4"),
        ("{0}/z,2,0.5", 422, "in row 4 cannot stand in a URL"),
    ],
)
def test_a_refused_file_stores_nothing(client, name, last_row, status, cause):
    client.post(f"/v1/batteries/{name}-z/observations", json={"cycle": 1, "soh": 0.9})
    content = f"battery_id,cycle,soh\n{{0}}-a,1,0.9\n{{0}}-z,5,0.8\n{last_row}\n".format(name)
    reply = send(client, content, fleet=name)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)
    assert listed(client, f"{name}-a") is None
    assert stored(client, f"{name}-z", "soh") == [(1, 0.9)]
    assert client.get(f"/v1/batteries/{name}-z").json()["fleet"] is None


def test_a_corrected_file_replaces_on_request(sqlite_client, name):
    send(sqlite_client, "soh\n0.9\n0.8", battery_id=name)
    refusal = send(sqlite_client, "soh\n0.9\n0.7", battery_id=name).json()
    assert "counted from 1" in refusal["detail"]
    send(sqlite_client, "soh\n0.9\n0.7", battery_id=name, on_conflict="replace")
    assert stored(sqlite_client, name, "soh") == [(1, 0.9), (2, 0.7)]


def test_the_same_file_at_once_is_stored_once(client, name):
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda _: send(client, FILE, battery_id=name).json(), range(4))
    assert sorted(reply["accepted"] for reply in replies) == [0, 0, 0, 2]


def test_a_cycle_source_comes_before_row_order(client, name):
    send(client, "km,soh\n400,0.99\n1000,0.98", battery_id=name, km_per_cycle=200)
    receipt = send(client, "km,soh\n1500,0.97", battery_id=name).json()
    assert [note["code"] for note in receipt["warnings"]] == ["cycle_derived"]
    assert stored(client, name, "soh") == [(2, 0.99), (5, 0.98), (7.5, 0.97)]


@pytest.mark.parametrize(
    ("request_parts", "cause"),
    [
        ({"content": FILE}, "Set `battery_id`"),
        ({"content": b""}, "empty"),
        ({"content": FILE, "params": {"flet": "x"}}, "did you mean `fleet`"),
        ({"content": FILE, "params": {"battery_id": "a/b"}}, "cannot stand in a URL"),
        ({"content": FILE, "params": {"filename": "x", "rated_capacity_ah": 0.5}}, "twice the"),
        ({"files": {"file": ("x", FILE)}, "data": {"dryrun": "1"}}, "did you mean `dry_run`"),
        ({"files": [("file", ("a", FILE)), ("file", ("b", FILE))]}, "one file"),
        ({"data": {"cycle,soh1,0.9": ""}}, "--data-binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(sqlite_client, request_parts, cause):
    reply = sqlite_client.post("/v1/imports", **request_parts)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_past_a_limit(sqlite_client, name):
    zeros = gzip.compress(b"0" * limits.MIB) * (limits.MAX_IMPORT_BYTES // limits.MIB + 1)
    for content, cause in [
        (zeros, "bytes unpacked"),
        (b"soh\n" + b"1\n" * (limits.MAX_IMPORT_ROWS + 1_000), "rows"),
    ]:
        reply = send(sqlite_client, content, battery_id=name)
        assert (reply.status_code, cause in reply.json()["detail"]) == (413, True)


def test_an_export_imports_back_unchanged(client, name):
    original, copy = f"=A1,{name}", f"copy-{name}"
    sent = [
        {"cycle": 0, "capacity_kwh": 75.123456789012, "timestamp": "2026-01-02T03:04:05.678901Z"},
        {"cycle": 6.283, "soh": 0.99, "temperature_c": -4.5, "features": {"@x;y": -1e-7}},
        {"cycle": 1000, "soh_percent": 97.1, "odometer_km": 1.234, "throughput_kwh": 5e4},
    ]
    client.post(f"/v1/batteries/{original}/observations", json=sent).raise_for_status()
    before = listed(client, original)
    export = client.get(f"/v1/batteries/{original}/observations?format=csv").content
    assert send(client, export).json()["duplicates"] == 3
    client.delete(f"/v1/batteries/{original}")
    send(client, export).raise_for_status()
    send(client, export, battery_id=copy, battery_column="none").raise_for_status()
    assert listed(client, original) == listed(client, copy) == before


def test_a_key_imports_only_what_is_its_own(start_server, tmp_path):
    url = f"sqlite:///{tmp_path}/keys.db"
    with closing(open_database(url)) as database:
        secrets = [
            keys.create(database, name="", scopes=["ingest"], fleet=fleet, battery_id=battery)[1]
            for fleet, battery in [(None, "van"), ("north", None)]
        ]
    server = start_server(url, api_key="a-long-administrator-key", refresh=False)
    van, depot = map(server.client_with, secrets)
    send(server.client, FILE, battery_id="other", fleet="south").raise_for_status()
    both = "battery_id,cycle,soh\nvan,9,0.9\nother,9,0.9"
    for client in (van, depot):
        assert send(client, both).status_code == 403
        assert send(client, FILE, battery_id="other", dry_run=True).status_code == 403
        assert send(client, FILE, battery_id="van", fleet="south").status_code == 403
    assert listed(server.client, "van") is None
    assert stored(server.client, "other") == STORED
    assert send(depot, FILE, battery_id="van").json()["accepted"] == 2
    assert server.client.get("/v1/batteries/van").json()["fleet"] == "north"
    assert send(van, FILE, battery_id="van").json()["duplicates"] == 2
    assert send(van, FILE, battery_id="van", rated_capacity_ah=9).status_code == 403

    path = tmp_path / "van.csv"
    path.write_text(FILE)
    command = ("import", "--url", server.url, str(path))
    assert "FADECAST_API_KEY" in run_command(url, *command).stderr
    assert run_command(url, *command, api_key="a-long-administrator-key").returncode == 0


def test_one_reply_lists_every_open_question(sqlite_client, name):
    content = "Date,Capacity,Mileage\n01/02/2024,3000,100\n02/02/2024,2990,200"
    problem = sqlite_client.post("/v1/imports", content=content).json()
    answers = {"unit": "mAh", "date_order": "dmy", "odometer_unit": "mi", "battery_id": name}
    assert [question["option"] for question in problem["questions"]] == list(answers)
    assert (problem["option"], problem["questions"][2]["candidates"]) == ("unit", ["km", "mi"])
    assert all(f"`{option}`" in problem["detail"] for option in answers)
    receipt = sqlite_client.post("/v1/imports", content=content, params=answers).json()
    assert receipt["accepted"] == 2


@pytest.mark.skipif(sys.platform != "linux", reason="it rests on /proc")
def test_a_kill_leaves_no_upload_behind(start_server, tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    server = start_server(f"sqlite:///{tmp_path}/killed.db", refresh=False)

    def on_disk():
        with suppress(FileNotFoundError):
            held = Path(f"/proc/{server.process.pid}/fd").iterdir()
            return any(path.stat().st_size == len(FILE) for path in held)

    with closing(sqlite3.connect(tmp_path / "killed.db")) as other, ThreadPoolExecutor() as pool:
        other.execute("BEGIN IMMEDIATE")  # so that the import waits
        pool.submit(send, server.client, FILE, battery_id="van")
        wait_for(on_disk)
        server.kill()
    assert [path for path in folder.rglob("*") if path.is_file()] == []
