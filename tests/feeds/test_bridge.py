"""From a real broker, through `fadecast mqtt`, to a real server."""

import gzip
import json
from urllib.parse import quote

import pytest

from tests.charging import charge
from tests.feeds.vehicles import DAY, DIALECTS, PACK_KWH, START, messages, outing
from tests.servers import wait_for

KEY = "the-key-of-the-service"


def listed(server, battery_id, kind):
    reply = server.client.get(f"/v1/batteries/{quote(battery_id)}/{kind}", params={"limit": 5000})
    return [] if reply.status_code == 404 else reply.raise_for_status().json()["items"]


def reading(battery_id, cycle):
    return f"fadecast/{battery_id}/observations", json.dumps({"cycle": cycle, "soh": 0.9})


def pairs(sent):
    return [(each.topic, each.payload) for each in sent]


def last_soc(server, battery_id):
    return [row["soc_percent"] for row in listed(server, battery_id, "samples")[-1:]]


def test_each_feed_ends_in_a_forecast(broker, service, start_bridge, name):
    """Three bridges share the broker, while each car fades from 94% to 90% in 16 months."""
    states = []
    for month in range(5):
        at, km = START + 120 * DAY * month, 50_000 + 3000 * month
        states += outing(at, km=km, soh=0.94 - month / 100, reports=3, step=3600)
    states.append(states[-1]._replace(at=states[-1].at + 600, soc=75))
    sent = {dialect: messages(dialect, f"{name}{dialect}", states) for dialect in DIALECTS}
    bridges = []
    for dialect, own in sent.items():
        times = [each.at for each in own]
        bridges.append(start_bridge(broker.url, service.url, "--format", dialect, times=times))
    for bridge, (dialect, own) in zip(bridges, sent.items(), strict=True):
        battery_id = f"teslamate-{name}{dialect}" if dialect == "teslamate" else name + dialect
        url = f"/v1/batteries/{battery_id}"
        service.client.put(url, json={"rated_capacity_kwh": PACK_KWH}).raise_for_status()
        bridge.logged("subscribed")
        broker.publish(*pairs(own), qos=0 if dialect == "ovms" else 1, retain=dialect != "tesla")
        wait_for(lambda battery_id=battery_id: last_soc(service, battery_id) == [75])

        charges = listed(service, battery_id, "charges")
        assert [each["soh"] for each in charges] == pytest.approx(
            [0.94 - month / 100 for month in range(5)], abs=0.005
        )
        assert charges[-1]["odometer_km"] == pytest.approx(62_200)
        forecast = service.client.get(f"{url}/forecast", params={"horizon": 1}).json()
        assert forecast["status"] == "ok"
        sources = {each["source"] for each in forecast["sources"]}
        assert sources == ({"bms", "charges"} if dialect == "ovms" else {"charges"})
        assert forecast["soh"]["estimate"] == pytest.approx(0.9, abs=0.02)
        assert forecast["eol_date"]["estimate"] > "2026"
    assert [len(bridge.entries("connected")) for bridge in bridges] == [1, 1, 1]
    assert [bridge.stop()["bad"] for bridge in bridges] == [0, 0, 0]


def test_nothing_is_lost_when_the_bridge_the_service_and_the_broker_fail_in_turn(
    broker, start_server, start_bridge, tmp_path
):
    server = start_server(f"sqlite:///{tmp_path}/kills.db", api_key=KEY, refresh=False)
    bridge = start_bridge(broker.url, server.url, api_key=KEY)
    cycles = iter(range(1000))

    def publish(count):
        broker.publish(*(reading("van", next(cycles)) for _ in range(count)))

    def stored():
        return [row["cycle"] for row in listed(server, "van", "observations")]

    first = bridge.logged("connected")
    bridge.logged("subscribed")
    publish(30)
    wait_for(stored)
    bridge.close()
    publish(10)

    again = bridge.start(api_key="a-wrong-key").logged("connected")
    assert (again["client_id"], again["resumed"]) == (first["client_id"], True)
    assert "FADECAST_API_KEY" in bridge.logged("waiting for the service")["cause"]
    bridge.close()  # while it holds messages that it could not store
    assert "a-wrong-key" not in bridge.log

    bridge.start().logged("subscribed")
    publish(30)
    server.kill()
    publish(10)
    bridge.logged("waiting for the service")
    server.start(wait=False)
    broker.close()
    broker.start()
    publish(10)
    server.wait_until_ready()
    wait_for(lambda: 89 in stored())
    assert stored() == list(range(90))
    assert bridge.stop()["bad"] == 0


def test_a_charge_outlasts_a_kill_and_a_restart_dates_nothing_again(
    broker, service, start_bridge, name
):
    states, car = outing(reports=60), f"teslamate-{name}"
    states += outing(START + DAY, km=50_300, added_kwh=42, reports=6)
    states.append(states[-1]._replace(soc=75))
    sent = pairs(messages("teslamate", name, states))
    bridge = start_bridge(broker.url, service.url, "--format", "teslamate")
    bridge.logged("subscribed")
    broker.publish(*sent[:80], retain=True)
    wait_for(lambda: len(listed(service, car, "samples")) > 15)
    bridge.close()
    broker.publish(*sent[80:], retain=True)
    bridge.start()
    wait_for(lambda: last_soc(service, car) == [75] and len(listed(service, car, "charges")) > 1)
    wait_for(lambda: listed(service, car, "samples")[-1]["odometer_km"] == 50_515)
    bridge.stop()
    reply = service.client.get(f"/v1/batteries/{car}/charges").json()
    found = [
        (c["soc_start_percent"], c["soc_end_percent"], c["energy_kwh"]) for c in reply["items"]
    ]
    assert found == [(20, 80, 42)] * 2
    assert "fast_charge_share" not in reply["duty"]  # a backlog's pace is not the charger's

    before = listed(service, car, "samples")
    bridge.start().logged("subscribed")
    broker.publish((f"teslamate/cars/{name}/charge_energy_added", "0.0"))
    wait_for(lambda: listed(service, car, "samples")[-1]["energy_added_kwh"] == 0)
    *earlier, new = listed(service, car, "samples")
    assert earlier == before
    assert (new["soc_percent"], new["odometer_km"]) == (75, 50_515)


def test_the_environment_sets_the_topic_and_meter_and_silence_is_reported(
    broker, service, start_bridge, name
):
    """As under Compose, which has only variables."""
    settings = {"mqtt_topic": "a/b/c/d/e/f/+, other", "mqtt_meter": "plug", "mqtt_id_prefix": "x-"}
    bridge = start_bridge(broker.url, service.url, "--format", "ovms", **settings)
    bridge.logged("subscribed")
    broker.publish((f"ovms/anna/{name}/metric/v/b/soc", "50"))
    assert "a/b/c/d/e/f/+" in bridge.logged("no message has been understood yet")["expected"]
    values = {"b/soc": "50", "c/kwh": "2", "b/cac": "171"}
    broker.publish(*((f"a/b/c/d/e/f/{name}/metric/v/{k}", v) for k, v in values.items()))
    (reading,) = wait_for(lambda: listed(service, f"x-{name}", "observations"))
    assert reading["capacity_ah"] == 171
    assert [row["meter"] for row in listed(service, f"x-{name}", "samples")] == ["plug"]


def test_bad_messages_are_counted_and_block_nothing(broker, service, start_bridge, name):
    bridge = start_bridge(broker.url, service.url)
    odd, topic = f"{name} é?%2F&=\u2028", f"fadecast/{name}/observations"
    bad = {
        "not JSON": (topic, b'\xff\x1b[2J\n{"level": "forged"}'),
        "soh_percent": (topic, '{"cycle": 2, "soh": 90}'),
        "409": (topic, '{"cycle": 1, "soh": 0.5}'),
        "followed by one of": (topic.removesuffix("s"), "{}"),
        "is not fadecast/+": (f"fadecast/a/{name}/observations", "{}"),
        "dots alone": ("fadecast/../observations", "{}"),
        "at least 1": ("fadecast//observations", "{}"),
        "at most 128": (f"fadecast/{'x' * 5000}/observations", "{}"),
    }
    sample = {"timestamp": START, "soc_percent": 30, "power_kw": 7}
    bridge.logged("subscribed")
    broker.publish(
        reading(name, 1),
        *bad.values(),
        (topic, ""),
        (f"fadecast/{name}/charges", json.dumps([charge(0), charge(1)])),
        (f"fadecast/{name}/samples", gzip.compress(json.dumps(sample).encode())),
        reading(odd, 1),
    )
    wait_for(lambda: listed(service, odd, "observations"))
    kinds = ("observations", "charges", "samples")
    assert [len(listed(service, name, kind)) for kind in kinds] == [1, 2, 1]
    assert bridge.stop()["bad"] == len(bad)
    skipped = bridge.entries("a bad message is skipped")
    for count, (words, entry) in enumerate(zip(bad, skipped, strict=True), 1):
        assert words in entry["cause"]
        assert entry["bad"] == count
    assert all(line.isprintable() and len(line) < 1000 for line in bridge.log.splitlines())

    bridge.start().logged("subscribed")
    broker.publish(reading(name, 2))
    wait_for(lambda: len(listed(service, name, "observations")) == 2)
    assert bridge.stop()["received"] <= 2  # all were acknowledged, but perhaps the last
