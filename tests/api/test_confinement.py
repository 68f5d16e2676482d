"""Walks every route of the OpenAPI document with confined keys, so a new route is covered too.

Whatever belongs to another customer has "rival" in its name, which no reply may then hold.
"""

import json
import re
from contextlib import closing
from itertools import product

import pytest

from app.services.core import keys
from app.storage.schema import open_database
from tests.api.histories import DAY, NEW_YEAR, Battery, fading, refused, succeeded
from tests.servers import BACKENDS, Server, run_command, scratch_database, settle

OWN, RIVALS = 3, 7
WARRANTY = {"soh": 0.8, "years": 8}
HOOK = {"url": "https://hooks.test/rival"}
# For path parameters that name no owner. A route with a new one fails until it is listed.
PLACES = {"cycle": 5, "life": 2, "started_at": "2026-01-01T00:00:00Z"}
CONFINEMENTS = {
    "label": {"labels": {"customer": "label"}},
    "fleets": {"fleets": ["fleets", "spare"]},
    "batteries": {"battery_ids": [f"batteries-{number}" for number in range(OWN)]},
}


@pytest.fixture(scope="module", params=BACKENDS)
def locked(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("confinement")
    with (
        scratch_database(request.param, folder) as url,
        closing(Server(url, folder, api_key="secret", deliver=False)) as server,
    ):
        yield server.start()


@pytest.fixture
def holder(locked):
    with closing(open_database(locked.database_url)) as database:

        def make(name="test", **confinement):
            _, secret = keys.create(database, name=name, scopes=["admin"], **confinement)
            return locked.client_with(secret)

        yield make


def van(client, name, rate, **settings):
    rows = [
        row
        | {
            "timestamp": NEW_YEAR - DAY * 10 * (31 - row["cycle"]),
            "odometer_km": 900 * row["cycle"],
        }
        for row in fading(30, rate=rate, seed=len(name))
    ]
    return Battery(client, name, rows, warranty=WARRANTY, **settings)


def requests_of(client, names):
    """Every operation with its first example, and as CSV too. Deletions come last."""
    operations = [
        (method, path, operation)
        for path, methods in client.get("/openapi.json").json()["paths"].items()
        for method, operation in methods.items()
    ]
    operations.sort(key=lambda each: (each[0] != "get", each[0] == "delete", -len(each[1])))
    for method, path, operation in operations:
        parameters = {p["name"] for p in operation.get("parameters", ()) if p["in"] == "query"}
        options = {}
        for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
            example = next(iter(content["examples"].values()))["value"]
            body = example if isinstance(example, str) else json.dumps(example)
            body = re.sub(r"van-\d+", names["battery_id"], body)
            body = body.replace('"vans"', json.dumps(names["fleet"]))
            options = {"content": body, "headers": {"Content-Type": media_type}}
            break
        formats = [{}, {"format": "csv"}] if "format" in parameters else [{}]
        filters = [{}, *({name: names[name]} for name in sorted(parameters & names.keys()))]
        for form, narrowed in product(formats, filters):
            url = path.format_map(PLACES | names)
            yield path, client.request(method, url, params=form | narrowed, **options)


def counts_in(document):
    if isinstance(document, dict):
        if isinstance(document.get("batteries"), int):
            yield document["batteries"]
        document = list(document.values())
    for part in document if isinstance(document, list) else ():
        yield from counts_in(part)


@pytest.mark.parametrize("kind", CONFINEMENTS)
def test_no_route_shows_or_changes_another_customers_batteries(locked, holder, kind):
    admin, theirs = holder("rival's key"), {"customer": "rival"}
    beside = "rival-fleet" if kind == "fleets" else kind
    hook_id = succeeded(admin.post("/v1/webhooks", json=HOOK | {"fleet": beside}))["id"]
    van(admin, f"rival-{kind}-apart", 0.008, fleet="rival-fleet", labels=theirs)
    for number in range(RIVALS):
        rate = 0.012 if number == 0 else 0.002 + number / 5000
        van(admin, f"rival-{kind}-{number}", rate, fleet=beside, labels=theirs)
    ours = {"fleet": kind, "labels": {"customer": kind}}
    for number in range(1, OWN):
        van(locked.client, f"{kind}-{number}", 0.003 * number, **ours)
    second_hand = van(admin, f"{kind}-0", 0.004, fleet=beside, labels=theirs)
    succeeded(second_hand.patch(eol_soh=0.75, labels=theirs | {"driver": "rival"}))
    succeeded(second_hand.patch(fleet=kind, labels={"customer": kind}))
    settle(admin)
    client = holder(**CONFINEMENTS[kind])
    rival = {"battery_id": f"rival-{kind}-0", "fleet": "rival-fleet", "webhook_id": hook_id}
    own = {"battery_id": f"{kind}-0", "fleet": kind, "webhook_id": "none"}
    if kind != "batteries":
        own["webhook_id"] = succeeded(client.post("/v1/webhooks", json={"url": "https://a.test"}))[
            "id"
        ]

    def rivals_data():
        battery = f"/v1/batteries/{rival['battery_id']}"
        parts = ("observations", "charges", "samples", "replacements")
        paths = [*(f"{battery}/{part}" for part in parts), f"/v1/webhooks/{hook_id}"]
        log = succeeded(
            admin.get("/v1/events", params={"type": "changed", "battery_id": rival["battery_id"]})
        )
        settings = admin.get(f"/v1/fleets/{beside}/settings").text
        return [succeeded(admin.get(path)) for path in paths], log, settings

    before, faults = rivals_data(), []
    for names in (own | {"label": f"customer={kind}"}, rival | {"label": "customer=rival"}):
        for path, reply in requests_of(client, names):
            request, status, text = reply.request, reply.status_code, reply.text
            named = any(f"{{{name}}}" in path for name in rival) and names["fleet"] != kind
            for name in ("battery_id", "fleet"):  # a refusal may repeat what was asked
                if names[name] in str(request.url) + request.content.decode() and (
                    status >= 400 or request.method == "POST"
                ):
                    text = text.replace(names[name], "")
            is_json = text and reply.headers.get("content-type") == "application/json"
            # A key may be told how many lives its own battery has learnt from.
            counted = is_json and "{battery_id}/attribution" not in path
            checks = {
                "fails": status >= 500,
                "is let in": named and status not in (403, 404),
                "names a rival": "rival" in text,
                "counts rivals": counted and max(counts_in(reply.json()), default=0) > OWN,
            }
            faults += [f"{request.method} {request.url} {c}: {status}" for c in checks if checks[c]]
    assert faults == []
    assert rivals_data() == before
    assert not second_hand.exists()  # so the walk was let in where it should be


def messages(client, **query):
    events = succeeded(client.get("/v1/events", params={"sort": "at", **query}))["items"]
    return [(event["data"]["action"], *event["data"].get("changes", ())) for event in events]


@pytest.mark.parametrize("by", ["label", "fleet"])
def test_events_and_webhooks_stay_with_whoever_had_the_van(locked, holder, name, by):
    def owned_by(owner):
        return {"labels": {name: owner}} if by == "label" else {"fleet": f"{name}-{owner}"}

    former, present = (holder(**owned_by(owner)) for owner in "ab")
    hooks = [succeeded(each.post("/v1/webhooks", json=HOOK))["id"] for each in (former, present)]
    battery = Battery(locked.client, name, **owned_by("a"))
    succeeded(battery.patch(eol_soh=0.7))
    succeeded(battery.patch(**owned_by("b")))
    vans_own = holder(battery_id=name)
    succeeded(battery.patch(seed=2))

    assert messages(former) == [("changed", "eol_soh")]
    assert messages(present) == messages(vans_own) == [("changed", "seed")]
    assert len(messages(locked.client, battery_id=name)) == 3
    for client, hook, other in zip((former, present), hooks, hooks[::-1], strict=True):
        [event] = succeeded(client.get("/v1/events"))["items"]
        [sent] = succeeded(client.get(f"/v1/webhooks/{hook}/deliveries"))["items"]
        assert (sent["event_id"], sent["battery_id"], sent["attempts"]) == (event["id"], name, 0)
        refused(client.get(f"/v1/webhooks/{other}"), 404)
    if by == "label":
        assert len(messages(locked.client, label=f"{name}=b")) == 3
        assert (
            messages(locked.client, label=f"{name}=a") == messages(former, label=f"{name}=b") == []
        )
        refused(former.post("/v1/webhooks", json=HOOK | owned_by("b")), 403, "label")


def test_the_record_outlives_its_battery_until_it_is_erased(locked, holder, name):
    admin, own = locked.client, holder("=depot", labels={"customer": name})
    deliveries = f"/v1/webhooks/{succeeded(own.post('/v1/webhooks', json=HOOK))['id']}/deliveries"
    battery, erase = Battery(own, name, fading(3)), f"/v1/events?battery_id={name}"
    succeeded(own.delete(f"{battery.url}/observations/2"))
    refused(admin.delete(erase), 409, "delete it first")
    succeeded(own.delete(battery.url))

    record = [("withdrawn",), ("deleted",)]
    assert messages(own) == messages(admin, label=f"customer={name}") == record
    assert len(succeeded(own.get(deliveries))["items"]) == 1  # the news of the deletion
    header, deletion, _ = own.get("/v1/events?format=csv").text.splitlines()
    assert header == "id,type,battery_id,fleet,at,message,key_name,data"
    assert ",The battery was deleted.,'=depot," in deletion

    succeeded(Battery(own, name, fading(3)).patch(seed=2))
    refused(own.delete(erase), 403, "confined")
    refused(admin.delete(f"{erase}&type=silent"), 422, "`type` is unknown")
    succeeded(admin.delete(erase))
    assert messages(admin, battery_id=name) == [("changed", "seed")]
    assert len(succeeded(own.get(deliveries))["items"]) == 1
    refused(admin.delete(f"{erase}-never"), 404)


@pytest.mark.parametrize("locked", ["sqlite"], indirect=True)
def test_the_command_keeps_every_fleet_and_label(locked):
    flags = "keys create --scope read --name n --fleet b --fleet a --label k=v=w --label c=d"
    secret = run_command(locked.database_url, *flags.split()).stdout.strip()
    grant = succeeded(locked.client_with(secret).get("/v1/access"))
    assert (grant["fleet"], grant["fleets"], grant["key_name"]) == (None, ["a", "b"], "n")
    assert grant["labels"] == {"k": "v=w", "c": "d"}
    assert "one value" in run_command(locked.database_url, *flags.split(), "--label", "c=e").stderr
