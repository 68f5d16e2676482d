"""Kills servers and workers under load, and checks every acknowledged reading. Linux only.

    python -m benchmarks.soak [--kills 1000] [--backends sqlite]

It keeps to loopback, kills only processes that it started, and ends by itself.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from sqlalchemy import func, select

from app.services.jobs.worker import LEASE_SECONDS
from app.storage.database import Database
from app.storage.tables import batteries
from benchmarks.tables import print_table
from tests import servers
from tests.production.processes import worker
from tests.production.respawner import RESPAWNER, kill_and_restart
from tests.production.traffic import Traffic
from tests.servers import BACKENDS, Server, scratch_database, wait_for

KILLS_PER_DATABASE = 100  # a new one each round keeps the histories, and so the audit, short
# Enough that the leases of killed workers never cover them all.
BATTERIES = tuple(f"van-{number}" for number in range(101))
COLUMNS = ("Servers killed", "Workers killed", "Requests cut off", "503s", "Readings acknowledged")


def await_a_lease(database: Database, since: float) -> None:
    """So that the kill falls on a worker that is at work."""

    def leased() -> bool:
        with database.read() as connection:
            until = connection.scalar(select(func.max(batteries.c.due_at)))
        return (until or 0) > since + LEASE_SECONDS

    wait_for(leased)


def soak(backend: str, kills: int, folder: Path, chance: random.Random) -> Counter[str]:
    """Raises `AssertionError` if anything was lost, half stored or left unrefreshed."""
    counts, worker_log = Counter[str](), folder / "worker.log"
    with (
        scratch_database(backend, folder) as url,
        closing(Server(url, folder, command=(*RESPAWNER, "serve"), refresh=False)) as server,
        closing(Database(url)) as database,
    ):
        traffic, restarted = Traffic(server.start(), BATTERIES), time.time()
        with worker(url, worker_log, RESPAWNER) as refresh:
            with traffic.flowing():
                for number in range(kills):
                    if number % 2:
                        await_a_lease(database, restarted)
                        time.sleep(chance.uniform(0, 0.1))
                        kill_and_restart(refresh, worker_log)
                        restarted = time.time()
                        counts["Workers killed"] += 1
                    else:
                        traffic.await_more(200, 6)
                        time.sleep(chance.uniform(0, 0.02))
                        kill_and_restart(server.process, server.log_path)
                        counts["Servers killed"] += 1
            server.wait_until_ready()
            assert set(traffic.statuses()) <= {200, 503, None}, traffic.statuses()
            traffic.audit()
        if database.is_sqlite:
            with database.read() as connection:
                assert connection.exec_driver_sql("PRAGMA integrity_check").all() == [("ok",)]
    counts["Requests cut off"] = traffic.statuses()[None]
    counts["Readings acknowledged"] = sum(
        len(sent) for sent, reply in traffic.batches if reply and reply.is_success
    )
    counts["503s"] = traffic.statuses()[503]
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000, help="over all the backends")
    parser.add_argument("--backends", nargs="+", choices=BACKENDS, default=BACKENDS)
    arguments = parser.parse_args()
    servers.PATIENCE_SECONDS = 900  # so that it can run niced on a busy machine
    chance, share = random.Random(0), arguments.kills // len(arguments.backends)

    def row(backend: str) -> list[str]:
        counts = Counter[str]()
        for done in range(0, share, KILLS_PER_DATABASE):
            with tempfile.TemporaryDirectory() as folder:
                counts += soak(backend, min(KILLS_PER_DATABASE, share - done), Path(folder), chance)
            print(f"{backend}: {dict(counts)}", file=sys.stderr)
        return [backend, *(f"{counts[column]:,}" for column in COLUMNS)]

    print_table("Kills under load", ["Database", *COLUMNS], map(row, arguments.backends))
    print("\nNo acknowledged reading was lost, and no batch was half stored.")


if __name__ == "__main__":
    main()
