import json
import re
from collections import defaultdict
from contextlib import closing

import httpx
import pytest

from app.services.core import keys
from app.storage.schema import open_database
from tests.api.histories import Battery, fading, refused, succeeded
from tests.servers import BACKENDS, Server, run_command, scratch_database

ADMINISTRATOR = "the-administrator's-secret"
READING = {"cycle": 99, "soh": 0.9}


@pytest.fixture(scope="module", params=BACKENDS)
def locked(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    with (
        scratch_database(request.param, folder) as url,
        closing(Server(url, folder, api_key=ADMINISTRATOR, refresh=False)) as server,
    ):
        yield server.start()


@pytest.fixture
def holder(locked):
    """holder("read", fleet=...): a client with a new key."""
    with closing(open_database(locked.database_url)) as database:

        def make(*scopes, **confinement):
            _, secret = keys.create(database, name="test", scopes=scopes, **confinement)
            return locked.client_with(secret)

        yield make


def operations(client, battery_id="x", fleet="x"):
    """Every method and path that holds data, from the OpenAPI document."""
    names = defaultdict(lambda: 2, battery_id=battery_id, fleet=fleet)
    return [
        (method, path.format_map(names))
        for path, methods in client.get("/openapi.json").json()["paths"].items()
        for method in methods
        if path not in ("/healthz", "/readyz")
    ]


@pytest.mark.parametrize(
    "headers",
    [{"Host": "fleet.example"}, {"Host": "localhost.example"}, {"X-Forwarded-For": "127.0.0.1"}],
)
def test_with_no_key_only_localhost_is_served(sqlite_client, headers):
    for path in ("/v1/status", "/metrics", "/docs"):
        refused(sqlite_client.get(path, headers=headers), 403, "FADECAST_API_KEY")
    assert sqlite_client.get("/readyz", headers=headers).is_success
    assert sqlite_client.get("/v1/status", headers={"Host": "[::1]:8000"}).is_success


def test_with_no_key_other_sites_cannot_write(shared_servers, name):
    server = shared_servers("sqlite")
    battery = Battery(server.client, name)

    def post(**headers):
        return server.client.post(f"{battery.url}/observations", json=READING, headers=headers)

    for origin in ("https://other.example", "null", "http://127.0.0.1:1"):
        refused(post(Origin=origin), 403, "other sites")
    refused(post(**{"Sec-Fetch-Site": "cross-site"}), 403, "other sites")
    assert not battery.exists()
    succeeded(post(Origin=server.url, **{"Sec-Fetch-Site": "same-origin"}))


def test_every_route_needs_a_key(locked):
    for key in (None, "wrong"):
        with locked.client_with(key) as stranger:
            for method, path in operations(stranger):
                reply = stranger.request(method, path)
                refused(reply, 401, "key")
                assert reply.headers["www-authenticate"] == "Bearer"
            assert all(stranger.get(path).is_success for path in ("/docs", "/healthz", "/readyz"))
    assert locked.client.get("/v1/status", headers={"Host": "fleet.example"}).is_success


def test_scopes(locked, holder, name):
    Battery(locked.client, name, fading(5))
    reader, sender = holder("read"), holder("ingest")
    for method, path in operations(reader, name):
        reads = method == "get" or path == "/v1/forecasts"
        if not reads:
            refused(reader.request(method, path), 403, "scope")
        if reads or method != "post":
            refused(sender.request(method, path), 403, "scope")
    Battery(sender, name).add(READING)
    assert Battery(reader, name).forecast()["as_of_cycle"] == 99


@pytest.mark.parametrize("confinement", ["fleet", "battery_id"])
def test_a_confined_key_reaches_nothing_else(locked, holder, name, confinement):
    own = Battery(locked.client, name, fading(5), fleet=name)
    other = Battery(locked.client, f"other-{name}", fading(5), fleet=f"other-{name}")
    before = other.view()
    van = holder("admin", **{confinement: name})

    for method, path in operations(van, other.id, other.id):
        body = READING if path.endswith("observations") else {}
        reply = van.request(method, path, json=None if method == "get" else body)
        if other.id in path:
            assert reply.status_code in (403, 404, 422), (method, path, reply.text)
        else:
            assert other.id not in reply.text
    refused(van.get("/metrics"), 403, "confined")
    assert [item["id"] for item in succeeded(van.get("/v1/batteries"))["items"]] == [name]
    assert succeeded(van.get("/v1/status"))["pending"] == 1

    rows = [{"battery_id": battery.id, **READING} for battery in (other, own)]
    receipt = succeeded(van.post("/v1/observations", json=rows))
    assert receipt["accepted"] == 1
    assert [(row["index"], row["status"]) for row in receipt["rejected"]] == [(0, 403)]
    assert other.view() == before

    for fleet in (other.id, None):
        refused(van.patch(own.url, json={"fleet": fleet}), 403, "fleet")
        refused(van.put(own.url, json={"fleet": fleet}), 403, "fleet")
    assert succeeded(van.put(own.url, json={"eol_soh": 0.7}))["fleet"] == name


def test_a_key_can_see_what_it_may_do(locked, holder, name):
    grant = succeeded(holder("read", fleet=name).get("/v1/access"))
    assert grant.pop("key_id")
    assert grant.pop("may") == [
        "read_batteries",
        "read_fleets",
        "read_whole_fleets",
        "read_webhooks",
    ]
    confinement = {"fleet": name, "battery_id": None, "fleets": [name], "battery_ids": []}
    assert grant == {"scopes": ["read"], "key_name": "test", "labels": {}, **confinement}
    assert succeeded(holder("admin").get("/v1/access"))["scopes"] == ["ingest", "read", "admin"]


def test_a_fleets_key_sees_only_its_own_events_and_webhooks(locked, holder, name):
    """The server runs no worker, so no webhook is called."""
    other, hook = f"other-{name}", {"url": "https://hooks.test/token"}
    own, reader = holder("admin", fleet=name), holder("read", fleet=name)
    refused(holder("read", "ingest").post("/v1/webhooks", json=hook), 403, "admin")
    refused(holder("admin", battery_id=name).post("/v1/webhooks", json=hook), 403, "battery")
    refused(own.post("/v1/webhooks", json=hook | {"fleet": other}), 403, "confined")
    mine = succeeded(own.post("/v1/webhooks", json=hook))["id"]
    everyones = succeeded(locked.client.post("/v1/webhooks", json=hook))["id"]
    for fleet in (name, other):
        Battery(locked.client, fleet, fleet=fleet)
    succeeded(own.patch(f"/v1/batteries/{name}", json={"eol_soh": 0.7}))
    succeeded(Battery(locked.client, other).patch(eol_soh=0.7))

    [event] = succeeded(reader.get("/v1/events"))["items"]
    assert event["data"]["key_id"] == succeeded(own.get("/v1/access"))["key_id"]
    assert succeeded(holder("read", battery_id=name).get("/v1/events"))["items"] == [event]
    assert succeeded(reader.get("/v1/events", params={"battery_id": other}))["items"] == []
    refused(reader.get("/v1/events", params={"fleet": other}), 403, "confined")
    queued = succeeded(reader.get(f"/v1/webhooks/{mine}/deliveries"))["items"]
    assert [delivery["event_id"] for delivery in queued] == [event["id"]]

    for client, url in ((own, hook["url"]), (reader, "https://hooks.test")):
        [listed] = succeeded(client.get("/v1/webhooks"))["items"]
        assert (listed["id"], listed["url"], "secret" in listed) == (mine, url, False)
    for method, end in (("get", ""), ("get", "/deliveries"), ("post", "/test"), ("delete", "")):
        refused(own.request(method, f"/v1/webhooks/{everyones}{end}"), 404, "no webhook")


def test_new_batteries_stay_within_the_key(holder, name):
    assert Battery(holder("ingest", "read", fleet=name), name, [READING]).view()["fleet"] == name
    unborn = Battery(holder("admin", battery_id=f"{name}-2"), f"{name}-2")
    refused(unborn.client.put(unborn.url, json={"fleet": name}), 403, "fleet")
    assert not unborn.exists()


def test_secrets_reach_no_log(locked, holder):
    client = holder("read")
    secret = client.headers["authorization"].removeprefix("Bearer ")
    client.get("/v1/status")
    client.get(f"/v1/status?api_key={secret}")
    client.get(f"/v1/batteries/{secret}")
    locked.client.get("/v1/status")
    assert secret not in locked.log
    assert ADMINISTRATOR not in locked.log
    key_ids = {json.loads(line).get("key_id") for line in locked.log.splitlines()}
    assert secret.split("_")[1] in key_ids


@pytest.mark.slow
def test_the_command_locks_a_running_server_and_revoking_does_not_open_it(start_server, tmp_path):
    file = tmp_path / "keys.db"
    server = start_server(f"sqlite:///{file}", refresh=False)

    def command(*arguments):
        return run_command(server.database_url, "keys", *arguments)

    def status(secret=None):
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        return httpx.get(f"{server.url}/v1/status", headers=headers, trust_env=False).status_code

    assert status() == 200
    created = command("create", "--name", "van 17", "--scope", "read")
    assert str(file) in created.stderr
    secret = created.stdout.strip()
    assert (status(), status(secret)) == (401, 200)
    listing = command("list").stdout
    assert secret not in listing
    assert all(secret.encode() not in part.read_bytes() for part in tmp_path.glob("keys.db*"))

    key_id = re.search(r"^(\w+) +van 17 +read", listing, re.MULTILINE)[1]
    assert command("revoke", key_id).returncode == 0
    assert (status(), status(secret)) == (401, 401)
