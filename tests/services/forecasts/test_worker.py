import pytest
from sqlalchemy import func, select

from app.prognostics.tracker import Tracker
from app.services.batteries import write
from app.services.core.access import FULL_ACCESS
from app.services.core.errors import Invalid
from app.services.forecasts.stored import Derivation
from app.services.ingest import batches
from app.storage import backlog
from app.storage.tables import batteries, checkpoints, curves, observations
from tests.api.histories import fading

ROWS = fading(60)


def execute(depot, statement):
    with depot.database.write() as connection:
        return connection.execute(statement)


def test_one_more_reading_costs_one_more_step(depot, monkeypatch):
    depot.add("a", ROWS[:-1])
    depot.work()
    taken, extend = [], Tracker.extend
    monkeypatch.setattr(
        Tracker, "extend", lambda self, new: (taken.append(len(new)), extend(self, new))
    )
    depot.add("a", ROWS)
    assert depot.view("a").stale
    assert depot.forecast("a")["as_of_cycle"] == 60
    assert taken == [1]


def test_damaged_state_is_rebuilt(depot):
    depot.add("a", ROWS, fleet="vans")
    depot.add("b", fading(50, seed=1), fleet="vans")
    depot.work()
    expected = depot.forecast("a")
    for column in ("state", "usage"):
        execute(depot, checkpoints.update().values({column: b"damaged" * 9}))
        assert depot.forecast("a") == expected
    execute(depot, curves.update().values(curve=b""))
    assert depot.forecast("a")["status"] == "ok"


@pytest.mark.parametrize("missing", [20, 59], ids=["late", "next"])
def test_a_reading_that_arrives_mid_refresh_is_not_missed(depot, monkeypatch, missing):
    depot.add("a", ROWS[:missing] + ROWS[missing + 1 :])
    run = Derivation.run
    with monkeypatch.context() as patch:
        patch.setattr(Derivation, "run", lambda self: (depot.add("a", ROWS), run(self))[1])
        depot.worker.step()
    assert depot.status().pending == 1
    depot.add("twin", ROWS)
    depot.work()
    assert depot.forecast("a") == depot.forecast("twin")
    assert depot.view("a").rul_cycles == depot.view("twin").rul_cycles


def test_work_on_a_deleted_battery_does_not_land_on_its_successor(depot, monkeypatch):
    depot.add("a", ROWS, fleet="vans")
    run = Derivation.run

    def replace_meanwhile(derivation):
        depot.call(write.delete, "a")
        depot.add("a", ROWS[:2])
        return run(derivation)

    with monkeypatch.context() as patch:
        patch.setattr(Derivation, "run", replace_meanwhile)
        depot.worker.step()
    assert depot.view("a").soh is None
    with depot.database.read() as connection:
        assert connection.scalar(select(func.count()).select_from(curves)) == 0


def test_a_failing_battery_is_reported_and_blocks_no_other(depot):
    for battery_id in "abc":
        depot.add(battery_id, ROWS)
    execute(depot, batteries.update().where(batteries.c.id == "b").values(options={"gone": 1}))
    depot.work()
    assert (depot.status().failing, list(depot.status().failures)) == (1, ["b"])
    assert [depot.view(battery_id).stale for battery_id in "abc"] == [False, True, False]
    assert "gone" in depot.view("b").error

    depot.call(write.patch, "b", {"options": {}})
    depot.work()
    assert depot.status().failing == 0
    assert depot.view("b").status == "ok"


def test_a_lease_keeps_other_workers_off_until_it_lapses(depot):
    depot.add("a", ROWS)
    with depot.database.write() as connection:
        keys = backlog.claim(connection, 1, seconds=3600)
    assert not depot.worker.step()
    assert depot.status().pending == 1
    with depot.database.write() as connection:
        backlog.lease(connection, keys, until=0)
    depot.work()
    assert depot.view("a").status == "ok"


def test_a_bulk_load_is_all_or_nothing(depot):
    rows = {"a": fading(12_000, rate=0), "b": ROWS}
    assert batches.store_all(depot.database, FULL_ACCESS, rows, dry_run=True).accepted == 12_060
    with pytest.raises(Invalid, match="c, line 2"):
        batches.store_all(
            depot.database,
            FULL_ACCESS,
            rows | {"c": [{"cycle": 1, "soh": 95}]},
            place=lambda battery_id, index: f"{battery_id}, line {index + 2}",
        )
    with depot.database.read() as connection:
        for table in (batteries, observations):
            assert connection.scalar(select(func.count()).select_from(table)) == 0
