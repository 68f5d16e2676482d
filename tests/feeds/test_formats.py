"""Messages become the rows that the service cuts into the right charges."""

import json

import numpy as np
import pytest

from app.feeds.feed import Feed
from app.feeds.formats import FORMATS
from app.feeds.messages import BadMessageError, Message
from app.prognostics.inputs.charging.segmentation import Samples, cut
from app.services.ingest.charges.schemas import Sample
from app.services.ingest.observations.schemas import Observation
from tests.feeds.vehicles import DAY, DIALECTS, EFFICIENCY, PACK_KWH, START, messages, outing

OVMS = "ovms/anna/LEAF/metric"


class Store:
    """A feed, and the rows that a service would hold."""

    def __init__(self, dialect, at_plug=False):
        self._format = FORMATS[dialect].at_plug if at_plug else FORMATS[dialect]
        self.rows, self.now = {"samples": {}, "observations": {}}, START
        self.restart()

    def restart(self):
        self._feed = Feed(self._format)

    def hear(self, topic, payload, *, after=0.001, retained=False):
        self.now += after
        _, posts = self._feed.read(Message(topic, str(payload).encode(), self.now, retained))
        for post in posts:
            row = json.loads(post.body)
            {"samples": Sample, "observations": Observation}[post.route].model_validate(row)
            self.rows[post.route][row["timestamp"], row.get("meter")] = row
        return posts

    def live(self, sent):
        for each in sent:
            self.hear(each.topic, each.payload, after=each.at - self.now)

    def backlog(self, sent):
        for each in sent:
            self.hear(each.topic, each.payload)

    @property
    def observations(self):
        return list(self.rows["observations"].values())

    @property
    def charges(self):
        columns = [
            [at, meter == "plug", row["soc_percent"], *map(row.get, Samples._fields[3:])]
            for (at, meter), row in sorted(self.rows["samples"].items())
        ]
        return cut(Samples(*np.array(columns, float).T)).charges


def capacity(charge):
    return 100 * charge.energy_kwh / (charge.soc_end_percent - charge.soc_start_percent)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("pace", [Store.live, Store.backlog])
@pytest.mark.parametrize(("reports", "step"), [(1, 3600), (4, 600), (20, 3)])
def test_charges_are_exact_in_any_order_and_at_any_pace(dialect, pace, reports, step):
    states = outing(reports=reports, step=step)
    states += outing(START + DAY, km=50_300, added_kwh=42, reports=reports, step=step)
    for seed in range(6):
        store = Store(dialect)
        pace(store, messages(dialect, "1", states, seed))
        found = [(c.soc_start_percent, c.soc_end_percent, c.energy_kwh) for c in store.charges]
        assert found == [(20, 80, pytest.approx(42))] * 2, seed
        assert {charge.meter for charge in store.charges} == {"pack"}
        assert [charge.odometer_km for charge in store.charges] == [50_200, 50_500]


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("pace", [Store.live, Store.backlog])
def test_a_kill_costs_at_most_one_report(dialect, pace):
    """With nothing retained, and with the last message delivered again."""
    sent = messages(dialect, "1", outing(reports=60))
    for killed_at in [*range(1, 40, 2), len(sent) // 2, len(sent) - 6]:
        store = Store(dialect)
        store.live(sent[:killed_at])
        store.restart()
        store.backlog(sent[killed_at - 1 : killed_at])
        pace(store, sent[killed_at:])
        (charge,) = store.charges
        assert charge.soc_end_percent - charge.soc_start_percent >= 58, killed_at
        assert capacity(charge) == pytest.approx(PACK_KWH, rel=1.05 / 58), killed_at


@pytest.mark.parametrize("first", ["battery_level", "charge_energy_added"])
@pytest.mark.parametrize("after", [600, 0.001])
def test_a_charge_whose_zero_was_not_seen_starts_at_its_first_report(first, after):
    store = Store("teslamate")
    for soc, added in [(30, 42), (20, 42), (30, 7), (40, 14), (50, 21)]:
        report = {"battery_level": soc, "charge_energy_added": added}
        store.hear(f"teslamate/cars/1/{first}", report.pop(first), after=after)
        ((second, value),) = report.items()
        store.hear(f"teslamate/cars/1/{second}", value)
    (charge,) = store.charges
    assert (charge.soc_start_percent, charge.soc_end_percent, charge.energy_kwh) == (30, 50, 14)


def test_a_first_soc_does_not_go_with_an_earlier_reports_energy():
    store = Store("tesla")
    store.hear("telemetry/VIN/v/DCChargingEnergyIn", 0)
    for soc, added in [(30, 7), (40, 14)]:
        store.hear("telemetry/VIN/v/Soc", soc, after=120)
        store.hear("telemetry/VIN/v/DCChargingEnergyIn", added)
    assert [capacity(charge) for charge in store.charges] == [PACK_KWH]


@pytest.mark.parametrize(
    ("dialect", "pack_topic"), [("ovms", "/v/c/kwh"), ("tesla", "/DCChargingEnergyIn")]
)
def test_energy_from_the_grid_is_metered_at_the_plug(dialect, pack_topic):
    store = Store(dialect)
    store.live(m for m in messages(dialect, "1", outing()) if not m.topic.endswith(pack_topic))
    (charge,) = store.charges
    assert (charge.meter, charge.temperature_c) == ("plug", 18)
    assert capacity(charge) == pytest.approx(PACK_KWH / EFFICIENCY, rel=1e-4)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_retained_values_store_nothing_and_start_the_next_charge(dialect):
    states, store = outing(reports=2), Store(dialect)
    sent = messages(dialect, "1", states)
    parked = {each.topic: each.payload for each in sent if each.at < states[5].at}
    for topic, payload in parked.items():
        assert store.hear(topic, payload, retained=True) == []
    store.live(each for each in sent if each.at >= states[5].at)
    (charge,) = store.charges
    assert (charge.soc_start_percent, charge.energy_kwh, charge.odometer_km) == (20, 42, 50_200)
    assert store.observations == []


def test_soh_is_stored_only_when_it_changes():
    store = Store("ovms")
    store.hear(f"{OVMS}/v/b/soh", 92)
    store.hear(f"{OVMS}/v/p/odometer", 1000)
    store.hear(f"{OVMS}/v/b/soh", 92, after=600)
    store.hear(f"{OVMS}/v/b/soh", 91, after=600)
    for hour in range(50):
        store.hear(f"{OVMS}/v/p/odometer", 1001 + hour, after=3601)
    store.hear(f"{OVMS}/v/b/soh", 91, after=9 * DAY, retained=True)
    readings = [(row["soh_percent"], row["odometer_km"]) for row in store.observations]
    assert readings == [(92, 1000), (91, 1000)]


def test_a_retained_soh_counts_only_after_a_day_of_not_changing():
    store = Store("ovms")
    store.hear(f"{OVMS}/v/b/soh", 92, retained=True)
    assert store.hear(f"{OVMS}/v/b/soc", 50, after=DAY - 1) == []
    store.hear(f"{OVMS}/v/b/soc", 49, after=2)
    assert store.observations == [{"timestamp": store.now, "soh_percent": 92}]


@pytest.mark.parametrize(
    ("dialect", "soc", "energy", "unknown"),
    [
        ("ovms", f"{OVMS}/v/b/soc", f"{OVMS}/v/c/kwh", "0"),
        ("teslamate", "teslamate/cars/1/battery_level", "teslamate/cars/1/charge_energy_added", ""),
        ("tesla", "t/VIN/v/BatteryLevel", "t/VIN/v/DCChargingEnergyIn", "null"),
    ],
)
def test_a_bad_value_is_refused_and_an_unknown_one_forgotten(dialect, soc, energy, unknown):
    store = Store(dialect)
    store.hear(soc, 40)
    for bad in ("forty", "nan", "inf", "101", "-1", "[40]", "true", '{"a": 1}', "\0"):
        with pytest.raises(BadMessageError):
            store.hear(soc, bad)
    assert json.loads(store.hear(energy, 1)[0].body)["soc_percent"] == 40
    assert store.hear(soc, unknown) + store.hear(energy, 2) == []


@pytest.mark.parametrize(
    ("dialect", "roots", "topic", "battery_id"),
    [
        ("json", [], "fadecast/van 1?/charges", "van 1?"),
        ("ovms", [], f"{OVMS}/v/c/kwh/grid", "LEAF"),
        ("ovms", ["garage/zoe"], "garage/zoe/metric/v/b/soh", "zoe"),
        ("teslamate", [], "teslamate/cars/2/odometer", "teslamate-2"),
        ("teslamate", [], "teslamate/home/cars/2/odometer", "teslamate-home-2"),
        ("ovms", [], "zoe/metric/v/b/soh", "zoe"),
        ("ovms", [], "home/garage/ovms/anna/zoe/metric/v/b/soh", "zoe"),
        ("ovms", ["a/b/c/d/e/f/g"], "a/b/c/d/e/f/g/anna/zoe/metric/v/b/soh", "zoe"),
        ("teslamate", [], "teslamate/a/b/cars/2/odometer", "teslamate-a-b-2"),
        ("tesla", [], "a/b/c/VIN/v/Soc", "VIN"),
        ("tesla", ["a/b/+"], "a/b/5YJ3E1EA7KF000001/v/Soc", "5YJ3E1EA7KF000001"),
    ],
)
def test_a_topic_names_its_battery(dialect, roots, topic, battery_id):
    feed = Feed(FORMATS[dialect], roots, "north-")
    assert feed.read(Message(topic, b"1", START))[0] == f"north-{battery_id}"


def test_a_counter_on_the_ac_side_is_stored_as_the_plugs():
    store = Store("ovms", at_plug=True)
    store.live(m for m in messages("ovms", "1", outing()) if not m.topic.endswith("/grid"))
    assert [(each.meter, each.energy_kwh) for each in store.charges] == [("plug", 42)]
    assert not any(each.endswith("/grid") for each in Feed(FORMATS["ovms"].at_plug).filters)


@pytest.mark.parametrize(
    ("retained", "stored"),
    [
        ([], [{"capacity_ah": 171.5}, {"capacity_ah": 171}]),
        ([("capacity", 58)], []),
        ([("soh", 92)], []),
        ([("soh", 0)], [{"capacity_ah": 171.5}, {"capacity_ah": 171}]),
    ],
)
def test_a_capacity_stands_in_where_a_car_has_nothing_better(retained, stored):
    store = Store("ovms")
    for name, value in retained:
        store.hear(f"{OVMS}/v/b/{name}", value, retained=True)
    for value in (171.5, 171.5, 171, 171):
        store.hear(f"{OVMS}/v/b/cac", value, after=1200)
    assert [{"capacity_ah": row["capacity_ah"]} for row in store.observations] == stored


def test_a_range_is_stored_with_the_usable_soc_of_its_report_and_seldom():
    store, car = Store("teslamate"), "teslamate/cars/1"
    store.hear(f"{car}/usable_battery_level", 30, retained=True)
    store.hear(f"{car}/rated_battery_range_km", 180)  # beside no SOC of its own
    reports = [(60, 48, 192), (60, 53, 212), (60, 58, 232), (600, 15, 60), (DAY, 40, 160)]
    for after, usable, km in reports:
        store.hear(f"{car}/battery_level", usable + 2, after=after)
        store.hear(f"{car}/rated_battery_range_km", km)
        store.hear(f"{car}/usable_battery_level", usable)
    found = [(row["soc_percent"], row["range_km"]) for row in store.observations]
    assert found == [(48, 192), (58, 232), (40, 160)]


def test_teslas_range_is_in_miles():
    store = Store("tesla")
    store.hear("t/VIN/v/Soc", 80)
    store.hear("t/VIN/v/RatedRange", '"200"')
    assert store.observations == [{"timestamp": store.now, "soc_percent": 80, "range_km": 321.869}]
