"""One server as its fleet grows tenfold: latency under the backlog, memory, and sizing figures."""

import json
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np

from app.runtime.processes import IDLE_SECONDS
from app.storage.database import Database
from benchmarks.import_scaling import usage
from benchmarks.speed.figures import Row, history, ratio
from benchmarks.speed.load import API_KEY, Request, Source, latencies
from tests.servers import Server, scratch_database, wait_for

BATTERIES = 60
READINGS = 100
SECONDS = 2.0


def pending(server: Server) -> int:
    return server.client.get("/v1/status").raise_for_status().json()["pending"]


def drain(server: Server) -> None:
    wait_for(lambda: time.sleep(0.1) or not pending(server), 900)


def enrol(server: Server, numbers: range) -> None:
    """In requests of one size, so that a large request's memory is not taken for the fleet's."""
    for start in numbers[::BATTERIES]:
        rows = [
            row | {"battery_id": f"van-{van}"}
            for van in range(start, start + BATTERIES)
            for row in history(READINGS, loss=0.04 + van % 100 / 1000, seed=van)
        ]
        server.client.post("/v1/imports?fleet=vans", json=rows).raise_for_status()


def browse(server: Server, batteries: int) -> None:
    forecasts = (f"/v1/batteries/van-{van}/forecast" for van in range(0, batteries, 10))
    for path in ("/v1/batteries?sort=urgency", "/v1/fleets/vans", *forecasts):
        server.client.get(path).raise_for_status()


def database_bytes(server: Server) -> int:
    with closing(Database(server.database_url)) as database, database.read() as connection:
        query = "SELECT pg_database_size(current_database())"
        if database.is_sqlite:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return connection.exec_driver_sql(query).scalar_one()


def measure(backend: str, folder: Path, _peer_python: str | None) -> Iterator[Row]:
    with (
        scratch_database(backend, folder) as url,
        closing(Server(url, folder, api_key=API_KEY, refresh_delay_seconds=0)) as server,
    ):
        cycles = count()

        def reading(_connection: int) -> Request:
            body = json.dumps({"cycle": next(cycles), "soh": 0.95}).encode()
            return Request("/v1/batteries/probe/observations", body)

        def p99(source: Source = reading) -> float:
            return 1000 * float(np.quantile(latencies(server, source, 1, SECONDS), 0.99))

        quick = {
            "Ingest": reading,
            "A one-reading page's": lambda _: Request("/v1/batteries/van-0/observations?limit=1"),
            "An ordinary forecast's": lambda _: Request("/v1/batteries/van-0/forecast"),
        }

        server.start().client.post("/v1/batteries/slow/observations", json=history(170))
        # A forecast as of a past cycle is not stored, so each runs the slowest method from cold.
        slow = Request("/v1/batteries/slow/forecast?method=upf-pso-svr&as_of_cycle=169")
        enrol(server, range(BATTERIES))
        drain(server)
        idle = {work: p99(source) for work, source in quick.items()}
        with ThreadPoolExecutor(1) as pool:
            forecasts = pool.submit(latencies, server, lambda _: slow, 4, len(quick) * SECONDS + 1)
            for work, source in quick.items():
                result = ratio(p99(source), idle[work], "ms", 1)
                yield Row(f"{work} p99, under slow forecasts : idle", "≤ 5", result)
        forecasts.result()
        time.sleep(IDLE_SECONDS + 3)  # the slow lane's memory is not the fleet's
        browse(server, BATTERIES)
        small, small_bytes = usage(server.process.pid), database_bytes(server)

        enrol(server, range(BATTERIES, 10 * BATTERIES))
        busy = p99()
        if not pending(server) > BATTERIES:
            raise RuntimeError("the backlog was gone before the latencies were measured")
        result = ratio(busy, idle["Ingest"], "ms", 1)
        yield Row("Ingest p99, under a backlog : idle", "≤ 5", result)
        drain(server)
        browse(server, 10 * BATTERIES)
        result = ratio(usage(server.process.pid).mebibytes, small.mebibytes, "MiB")
        yield Row(f"Peak memory, {10 * BATTERIES:,} : {BATTERIES} batteries", "≈ 1", result)

        size = (database_bytes(server) - small_bytes) / (9 * BATTERIES) / 1000
        yield Row(f"Database size for a battery of {READINGS} readings", "", f"{size:.0f} KB")
        yield reading_size(server)


def reading_size(server: Server) -> Row:
    before, rows = database_bytes(server), history(50_000)
    server.client.post("/v1/batteries/long/observations", json=rows).raise_for_status()
    size = (database_bytes(server) - before) / len(rows)
    return Row("Database size for a reading with timestamp and odometer", "", f"{size:.0f} B")
