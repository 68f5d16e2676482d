"""Times of the battery list and the fleet routes, over HTTP, on a large simulated database.

    python -m benchmarks.fleet_queries [--batteries 100000] [--backends sqlite postgresql]

A few simulated vans are forecast for real, and their summaries are copied to all the batteries.
Nine in ten are in one fleet, and the rest in fleets of 100. A tenth have just been refreshed
again, and another tenth lag their data.
"""

import argparse
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from sqlalchemy import update

from app.services.core.access import FULL_ACCESS
from app.services.fleets import settings as fleet_settings
from app.services.forecasts.priority_sample import sampling_columns
from app.services.forecasts.stored import Derivation
from app.services.ingest import batches
from app.services.settings.inheritance import columns_for
from app.storage import batteries, summaries, tables
from app.storage.database import Database, in_chunks
from app.storage.fleet_settings import find
from app.storage.schema import open_database
from benchmarks.tables import print_table
from tests.servers import BACKENDS, Server, scratch_database
from tests.services.reports.depots import PACK_COST, TERMS, driven

MODELS = 60
REPEATS = 15
QUERIES = {
    "One battery, for scale": "batteries/model-0",
    "A page by id": "batteries",
    "Most urgent first": "batteries?sort=urgency",
    "The large fleet by SOH": "batteries?fleet=vans&sort=soh",
    "By RUL, 10,000 rows in": "batteries?sort=-rul&cursor={deep}",
    "A label that a tenth have, by RUL": "batteries?label=depot=depot-3&sort=rul",
    "Fleet, status and an SOH range": "batteries?fleet=vans&status=ok&soh_min=0.85&soh_max=0.9",
    "A warning that none has": "batteries?fleet=vans&warning=sudden_drop&sort=urgency",
    "Those that lag": "batteries?stale=true&sort=urgency",
    "A search that all match": "batteries?search=van&sort=urgency",
    "The same in the large fleet": "batteries?fleet=vans&search=van&sort=urgency",
    "A search that none matches": "batteries?search=zebra&sort=urgency",
    "The status": "status",
    "The list of fleets": "fleets",
    "Summary of a fleet of 100": "fleets/small-0",
    "Summary of the large fleet": "fleets/vans",
    "Summary of everything": "summary",
    "Warranty of the large fleet": "fleets/vans/warranty?soh=0.75&cycle=240&odometer_km=70000",
    "A page of its warranties": "fleets/vans/warranty/batteries",
    "Its plan": "fleets/vans/plan",
    "A page of the packs behind it": "fleets/vans/plan/batteries?due_by=2100-01-01",
    "Its band, for one battery": "batteries/model-30/peers",
    "That battery's health report": "batteries/model-30/report",
}


def model_summaries(database: Database) -> list[dict[str, Any]]:
    rng = np.random.default_rng(0)
    rows = {
        f"model-{n}": driven(2 + 4 * n, rate=0.001 * rng.lognormal(0, 0.15), seed=n)
        for n in range(MODELS)
    }
    priced = {"warranty": TERMS, "pack_cost": PACK_COST}
    fleet_settings.change(database, FULL_ACCESS, "vans", priced, merge=False)
    batches.store_all(database, FULL_ACCESS, rows, settings={"fleet": "vans"})
    with database.read() as connection:
        found = [batteries.find(connection, battery_id) for battery_id in rows]
        return [Derivation(connection, battery).run().summary for battery in found]


def copy_of(model: dict[str, Any], battery_id: str, jitter: float) -> dict[str, Any]:
    """Nudged, so that the indexes hold distinct values."""
    if "soh" not in model:
        return model
    nudged = {name: model[name] * (1 + jitter / 1000) for name in ("soh", "rul", "urgency")}
    fast = {"recent_fade": 0.002, "usual_fade": 0.001, "fade_ratio": 2 + jitter}
    life_left = model["rul_lower"] / (model["rul_lower"] + model["cycle"])
    return (
        model | nudged | sampling_columns(battery_id, life_left) | (fast if jitter < 0.02 else {})
    )


def fill(database: Database, count: int) -> None:
    rng, models, ids = np.random.default_rng(1), model_summaries(database), {}
    numbers = rng.permutation(count).tolist()
    for at, group in enumerate(in_chunks(numbers, 1000)):
        labels = {"depot": f"depot-{at % 10}", "maker": "Volt Works", "batch": f"B{at:05}"}
        for fleet, members in ((f"small-{at}", group[:100]), ("vans", group[100:])):
            with database.write(durable=False) as connection:
                settings = columns_for({"fleet": fleet, "labels": labels}, find(connection, fleet))
                names = [f"van-{number:07}" for number in members]
                made, _ = batteries.lock_or_create(connection, names, settings)
                ids |= {battery.key: battery.id for battery in made.values()}

    def refresh(keys: list[int]) -> None:
        for chunk in in_chunks(keys):
            copies = [
                copy_of(models[rng.integers(MODELS)], ids[key], rng.random()) for key in chunk
            ]
            with database.write(durable=False) as connection:
                summaries.save(connection, list(zip(chunk, copies, strict=True)))

    keys = list(ids)
    refresh(keys)
    if not database.is_sqlite:  # as autovacuum would have by now
        with database.outside_transaction() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql(
                "VACUUM ANALYZE"
            )
    refresh(keys[::10])
    with database.write() as connection:
        lagging = update(tables.batteries).where(tables.batteries.c.key % 10 == 5)
        connection.execute(lagging.values(pending_since=time.time()))


def measure(client: httpx.Client) -> dict[str, float]:
    """The median milliseconds of each query."""
    deep = client.get("/v1/batteries?sort=-rul&limit=10000").json()["next_cursor"] or ""

    def milliseconds(path: str) -> float:
        started = time.perf_counter()
        client.get(f"/v1/{path.format(deep=deep)}").raise_for_status()
        return 1000 * (time.perf_counter() - started)

    return {
        label: float(np.median([milliseconds(path) for _ in range(REPEATS)]))
        for label, path in QUERIES.items()
    }


def run(backend: str, count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, scratch_database(backend, Path(folder)) as url:
        with closing(open_database(url)) as database:
            fill(database, count)
        with closing(Server(url, Path(folder), refresh=False)) as server:
            return measure(server.start().client)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batteries", type=int, default=100_000)
    parser.add_argument("--backends", nargs="+", choices=BACKENDS, default=BACKENDS)
    arguments = parser.parse_args()
    times = {backend: run(backend, arguments.batteries) for backend in arguments.backends}
    print_table(
        f"Fleet queries, {arguments.batteries:,} batteries",
        ["Request", *(f"{backend}, ms" for backend in times)],
        ([label, *(round(each[label]) for each in times.values())] for label in QUERIES),
    )


if __name__ == "__main__":
    main()
