"""How the time and memory of the flat export grow from 1,000 batteries to 10,000, over HTTP.

    python -m benchmarks.export [--backends sqlite postgresql]

Each has a route and a term, and the export asks for a date, so every stored forecast is read.
"""

import argparse
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from sqlalchemy import update

from app.services.core.figures import today
from app.storage import tables
from app.storage.schema import open_database
from benchmarks.fleet_queries import fill
from benchmarks.import_scaling import usage
from benchmarks.tables import print_table
from tests.servers import BACKENDS, Server, scratch_database

SIZES = (1_000, 10_000)
REPEATS = 3


def export(server: Server, count: int) -> tuple[float, float, float]:
    """Seconds, the server's CPU seconds, and its peak MiB so far."""
    before = usage(server.process.pid)
    query = {"format": "csv", "on": "today", "limit": count}
    reply = server.client.get("/v1/batteries", params=query).raise_for_status()
    assert reply.text.count("\n") == count + 1
    seconds, cpu, peak = usage(server.process.pid)
    return seconds - before[0], cpu - before[1], peak


def run(backend: str) -> list[object]:
    with tempfile.TemporaryDirectory() as folder, scratch_database(backend, Path(folder)) as url:
        with closing(open_database(url)) as database:
            fill(database, max(SIZES))
            settings = {"rated_range_km": 300, "route": {"km": 200, "temperature_c": 0}}
            with database.write() as connection:
                term_end = today() + timedelta(60)
                connection.execute(update(tables.batteries).values(**settings, term_end=term_end))
        with closing(Server(url, Path(folder), refresh=False, forecast_processes=1)) as server:
            server.start().client.get("/v1/batteries?format=csv&limit=1").raise_for_status()
            few, many = (
                [
                    min(each)
                    for each in zip(*(export(server, size) for _ in range(REPEATS)), strict=True)
                ]
                for size in SIZES
            )
    return [
        backend,
        many[0],
        *(f"{large / small:.2f}" for small, large in zip(few, many, strict=True)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backends", nargs="+", choices=BACKENDS, default=BACKENDS)
    header = ["Database", "Seconds for 10,000", "Time, over 1,000's", "CPU", "Peak memory"]
    print_table("The flat export", header, map(run, parser.parse_args().backends))


if __name__ == "__main__":
    main()
