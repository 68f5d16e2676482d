"""SIGKILL, which leaves a process no chance to tidy up."""

import os
import random
import signal
import time

import pytest
from sqlalchemy import select

from app.services.batteries import read
from app.services.core.access import FULL_ACCESS
from app.services.forecasts.on_request import ForecastQuery, forecast
from app.services.ingest import batches
from app.services.jobs.status import status
from app.storage.tables import batteries
from tests.api.histories import Battery, fading
from tests.production.processes import children, worker
from tests.production.respawner import KILLED, RESPAWNER, kill_and_restart
from tests.production.traffic import Traffic
from tests.servers import settle, wait_for

KILLS = 20  # benchmarks/soak.py makes a thousand


@pytest.mark.slow("sqlite")
def test_twenty_kills_lose_nothing_acknowledged_and_split_no_batch(start_server, database_url):
    server = start_server(database_url, command=(*RESPAWNER, "serve"))
    traffic, pauses = Traffic(server), random.Random(0)
    for kills in range(1, KILLS + 1):
        # Most kills come before the refresh has had time to start, so some wait for it.
        if kills % 10 == 0:
            wait_for(lambda: "the refresh started" in server.log.rpartition(KILLED)[2])
        with traffic.flowing():
            traffic.await_more(200, 6)
            time.sleep(pauses.uniform(0, 0.02))
            kill_and_restart(server.process, server.log_path)
    server.wait_until_ready()
    assert set(traffic.statuses()) == {200, None}
    assert traffic.statuses()[None] >= KILLS, "the kills did not fall in the middle of requests"
    traffic.audit()


@pytest.mark.slow
def test_another_worker_finishes_a_killed_workers_job(database, database_url, tmp_path):
    rows = {"long": fading(3000, rate=3e-5), "short": fading(40)}
    for name in rows:
        batches.store_all(database, FULL_ACCESS, {name: rows[name]}, settings={"method": "ai-pf"})

    def leased():
        with database.read() as connection:
            held = select(batteries.c.id).where(batteries.c.due_at > time.time() + 1)
            return connection.scalars(held).all()

    with worker(database_url, tmp_path / "log") as first:
        wait_for(leased)
        first.kill()
    assert leased() == ["long"]
    assert read.get(database, FULL_ACCESS, "long").soh is None

    with worker(database_url, tmp_path / "log") as second:
        wait_for(lambda: status(database, FULL_ACCESS).pending == 0)
        second.terminate()
        assert second.wait(60) == 0
    for name in rows:
        view = read.get(database, FULL_ACCESS, name)
        fresh = forecast(database, FULL_ACCESS, name, ForecastQuery(as_of_cycle=len(rows[name])))
        assert view.rul_cycles.model_dump() == fresh["rul_cycles"]


@pytest.mark.slow
def test_a_server_replaces_its_killed_children(start_server, tmp_path):
    server, rows = start_server(f"sqlite:///{tmp_path}/children.db"), fading(50)
    before = Battery(server.client, "before", rows).forecast()
    settle(server.client)

    victims = children(server.process.pid)
    assert len(victims) >= 2
    for pid in victims:
        assert os.getsid(pid) == server.process.pid
        os.kill(pid, signal.SIGKILL)

    after = Battery(server.client, "after", rows)
    assert after.forecast() == before
    settle(server.client)
    assert after.view()["rul_cycles"] == before["rul_cycles"]
