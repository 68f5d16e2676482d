import pytest
from sqlalchemy import text
from standardwebhooks import Webhook

from tests.api.histories import Battery, fading, refused, succeeded
from tests.servers import settle, wait_for
from tests.services.alerts.receivers import LOOPBACK, Receiver, serving

WORN = fading(100, rate=0.0025)


def events(client, **query):
    return succeeded(client.get("/v1/events", params=query))["items"]


def test_corrections_are_logged_and_refusals_and_repeats_are_not(client, name):
    battery = Battery(client, name, fading(10), fleet=name)
    for _ in range(2):
        battery.patch(eol_soh=0.7)
        battery.patch(cycle_source="odometer")
        client.delete(f"{battery.url}/observations/3")
        client.patch(f"{battery.url}/observations/4", json={"excluded": True})
        battery.replace_pack(timestamp="2026-06-01T09:00:00Z")
        client.patch(f"/v1/fleets/{name}/settings", json={"pack_cost": 9000})
    logged = events(client, fleet=name, sort="at", type=["changed", "replaced"])
    assert [(each["type"], each["battery_id"], each["message"]) for each in logged] == [
        ("changed", name, "Settings changed: eol_soh from 0.8 to 0.7."),
        ("changed", name, "The reading at cycle 3 was withdrawn."),
        ("changed", name, "The reading at cycle 4 was excluded."),
        ("replaced", name, "A new pack was fitted on 2026-06-01."),
        ("changed", None, "The fleet's settings changed: pack_cost from none to 9000."),
    ]
    assert logged[0]["data"]["changes"] == {"eol_soh": {"from": 0.8, "to": 0.7}}
    succeeded(client.delete(battery.url))
    *kept, deletion = events(client, fleet=name, sort="at", type=["changed", "replaced"])
    assert (kept, deletion["message"]) == (logged, "The battery was deleted.")


@pytest.mark.parametrize("sort", ["at", "-at"])
def test_the_log_pages_and_filters(client, name, sort):
    battery = Battery(client, name, fleet=name)
    for seed in range(1, 6):
        succeeded(battery.patch(seed=seed))
    query, seen = {"battery_id": name, "sort": sort, "limit": 2, "cursor": ""}, []
    while query["cursor"] is not None:
        page = succeeded(client.get("/v1/events", params=query))
        seen, query["cursor"] = seen + page["items"], page["next_cursor"]
    seen = seen if sort == "at" else seen[::-1]
    assert [each["data"]["changes"]["seed"]["to"] for each in seen] == [1, 2, 3, 4, 5]
    for since in (seen[2]["at"], seen[2]["at"].replace("Z", " 00:00")):
        assert events(client, battery_id=name, since=since, sort="at") == seen[2:]
    assert events(client, battery_id=name, type="silent") == []


def test_bad_input_is_explained(sqlite_client):
    """No webhook is registered, so none is called."""
    for query, word in (
        ({"type": "worn"}, "type"),
        ({"cursor": "x"}, "cursor"),
        ({"sinse": 1}, "since"),
    ):
        refused(sqlite_client.get("/v1/events", params=query), 422, word)
    for hook, word in (
        ({"url": "ftp://hooks.test"}, "http"),
        ({"url": "https://me:secret@hooks.test"}, "password"),
        ({"url": "http://127.0.0.1:9"}, "FADECAST_WEBHOOK_ALLOW"),
        ({"url": "http://[::ffff:7f00:1]:9"}, "FADECAST_WEBHOOK_ALLOW"),
        ({"url": "https://hooks.test", "types": ["worn"]}, "types"),
    ):
        refused(sqlite_client.post("/v1/webhooks", json=hook), 422, word)


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.slow
def test_a_delivery_survives_a_kill(start_server, database, database_url):
    with serving(Receiver()) as receiver:
        server = start_server(database_url, webhook_allow=f"::1, {LOOPBACK}")
        client = server.client
        wanted = {"url": f"{receiver.url}/hang", "types": ["end_of_life"], "fleet": "vans"}
        hook = succeeded(client.post("/v1/webhooks", json=wanted))
        deliveries = f"/v1/webhooks/{hook['id']}/deliveries"
        Battery(client, "bus", WORN, fleet="buses")
        Battery(client, "van", WORN, fleet="vans").patch(seed=1)
        wait_for(lambda: receiver.calls)
        server.kill()
        receiver.released.set()
        with database.write() as connection:  # in place of waiting for the lease to lapse
            connection.execute(text("UPDATE deliveries SET due_at = 0"))
        server.start()
        wait_for(lambda: succeeded(client.get(deliveries))["items"][0]["status"] == "delivered")
        settle(client)

        [event] = events(client, battery_id="van", type="end_of_life")
        assert len(receiver.calls) > 1
        for call in receiver.calls:
            assert call.headers["webhook-id"] == event["id"]
            body = Webhook(hook["secret"]).verify(call.body, call.headers)
            assert body == event | {"timestamp": event["at"]}

        test = succeeded(client.post(f"/v1/webhooks/{hook['id']}/test"))
        wait_for(lambda: receiver.calls[-1].event["id"] == test["event_id"])
        succeeded(client.delete(f"/v1/webhooks/{hook['id']}"))
        refused(client.get(deliveries), 404, "no webhook")
        assert hook["secret"] not in server.log
