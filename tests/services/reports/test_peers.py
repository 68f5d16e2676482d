import time
from datetime import UTC, date, datetime, timedelta

import pytest

from app.services.analyses.peers import PeersQuery, of_battery
from app.services.batteries import replacements
from app.services.batteries.replacements import NewPack
from app.services.core.access import FULL_ACCESS
from app.services.ingest import batches
from app.services.jobs.worker import Worker
from app.services.warranty import risk
from app.services.warranty.claims import WarrantyQuery
from tests.api.histories import DAY, Battery, succeeded
from tests.awkward_fleet import readings
from tests.servers import wait_for
from tests.services.reports.depots import KM_PER_CYCLE, RATE


def peers(client, battery_id):
    return succeeded(client.get(f"/v1/batteries/{battery_id}/peers"))


@pytest.mark.parametrize(
    ("band", "axis", "per_cycle"),
    [
        ("by_age", "age_years", 1 / 365.25),
        ("by_distance", "odometer_km", KM_PER_CYCLE),
        ("by_cycles", "cycle", 1),
    ],
)
def test_the_band_follows_the_other_packs(client, band, axis, per_cycle):
    points = peers(client, "van-fast")[band]
    assert points[-1][axis] / per_cycle == pytest.approx(190, abs=1.5)  # the third oldest
    assert points[-1]["batteries"] == 3
    for point in points:
        assert point["lower"] <= point["median"] <= point["upper"]
        assert point["median"] == pytest.approx(1 - RATE * point[axis] / per_cycle, abs=0.01)


def test_ages_are_placed_on_the_batterys_own_calendar(sqlite_client):
    born = date.fromisoformat(Battery(sqlite_client, "van-100").view()["in_service_at"][:10])
    last = peers(sqlite_client, "van-100")["by_age"][-1]
    expected = born + timedelta(last["age_years"] * 365.25)
    assert abs(date.fromisoformat(last["date"]) - expected).days <= 1


def test_a_pack_is_ranked_among_those_that_came_as_far(sqlite_client):
    standing = peers(sqlite_client, "van-fast")["standing"]
    assert (standing["by"], standing["batteries"], standing["healthier_than"]) == ("age", 9, 0)
    assert standing["median"] == pytest.approx(1 - 60 * RATE, abs=0.005)
    assert peers(sqlite_client, "van-230")["standing"] is None
    assert peers(sqlite_client, "cell-fast")["standing"]["by"] == "cycles"


def test_no_fleet_or_a_key_for_one_battery_gives_no_band(client, confined):
    for reply in (peers(client, "twin-a"), peers(confined(battery_id="van-100"), "van-100")):
        assert (reply["by_age"], reply["by_cycles"], reply["standing"]) == ([], [], None)


def test_vans_with_no_set_up_are_compared_at_their_estimated_ages(database):
    """Their cycles are days since 1970, which are neither an age nor a count to judge cover by."""
    now, terms = round(time.time()), {"soh": 0.7, "cycles": 1500}
    rows = {
        f"van-{count}": [
            {"timestamp": now - 10 * DAY * (count - at), "soh": 0.99 - at / 2000}
            for at in range(count)
        ]
        for count in (40, 60, 70, 80)
    }
    batches.store_all(database, FULL_ACCESS, rows, settings={"fleet": "vans", "warranty": terms})
    worker = Worker(database)

    def standing():
        worker.step()
        return of_battery(database, FULL_ACCESS, "van-40", PeersQuery()).standing

    wait_for(standing)
    reply = of_battery(database, FULL_ACCESS, "van-40", PeersQuery())
    assert (reply.standing.by, reply.by_cycles) == ("age", [])
    assert reply.standing.median == pytest.approx(0.97, abs=0.01)
    assert 1.5 < reply.by_age[-1].age_years < 5
    cover = risk.of_battery(database, FULL_ACCESS, "van-40", WarrantyQuery())
    assert (cover.in_cover, [each.code for each in cover.warnings]) == (None, ["no_cycles"])


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_van_with_no_fleet_gets_the_band_of_its_type(depot):
    rows, born = readings(4, 0.9, 60_000)
    for cooling in ("liquid", "none"):
        depot.add(cooling, rows, in_service_at=born, cooling=cooling)
    cooled, uncooled = (
        depot.call(of_battery, van, PeersQuery()).by_type for van in ("liquid", "none")
    )
    assert (cooled[12].age_years, cooled[12].date) == (
        pytest.approx(4, abs=0.01),
        datetime.now(UTC).date(),
    )
    assert cooled[12].lower < 0.9 < cooled[12].upper
    assert uncooled[12].median < cooled[12].median


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_new_pack_is_not_ranked_by_the_old_ones_health(depot):
    for van in range(4):
        rows, born = readings(3, 0.9 - van / 50, 50_000)
        depot.add(f"van-{van}", rows, in_service_at=born, fleet="vans")
    depot.work()
    standing = depot.call(of_battery, "van-3", PeersQuery()).standing
    assert standing.median == pytest.approx(0.88, abs=0.002)
    assert standing.summary.endswith("health. This one is less healthy than all of them.")
    depot.call(replacements.replace_pack, "van-3", NewPack(timestamp=time.time() + 1))
    assert depot.call(of_battery, "van-3", PeersQuery()).standing is None
