"""The cost of filters and forecasts, in this process, taking turns with the peer."""

import dataclasses
import json
import random
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
from sqlalchemy import LargeBinary, func, select

from app.prognostics.fade.siblings import SAMPLE_SIZE, FadeCurve
from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker
from app.services.core.access import FULL_ACCESS
from app.services.forecasts.on_request import ForecastQuery, forecast
from app.services.forecasts.stored import Derivation
from app.services.ingest.batches import store_all
from app.services.jobs.status import status
from app.services.jobs.worker import Worker
from app.storage import batteries, checkpoints, curves
from app.storage.database import Database
from app.storage.schema import metadata, open_database
from benchmarks.speed.figures import Row, history, ratio
from tests.servers import ROOT, scratch_database

METHODS = ("ai-pf", "auto")
SEEN = 100  # readings of the battery that the peer also forecasts, with about as many to go
SHORT, LONG = 500, 5_000
FEW, MANY = 100, 10_000
ROUNDS, REPEATS = 3, 8


def add(database: Database, name: str, rows: list[dict], **settings: object) -> None:
    store_all(database, FULL_ACCESS, {name: rows}, settings=settings)


def ask(database: Database, name: str) -> None:
    assert forecast(database, FULL_ACCESS, name, ForecastQuery())["status"] == "ok"


def ask_each_in_turn(database: Database, method: str) -> Callable[[], None]:
    """In a fleet of this size every member has other siblings, and so pools them afresh."""
    numbers = cycle(range(SAMPLE_SIZE))
    return lambda: ask(database, f"{method}-van-{next(numbers)}")


def milliseconds(*jobs: Callable[[], object], repeats: int = ROUNDS * REPEATS) -> list[float]:
    """The median of each job, run by turns."""
    taken: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats):
        for job, times in zip(jobs, taken, strict=True):
            started = time.perf_counter()
            job()
            times.append(1000 * (time.perf_counter() - started))
    return [statistics.median(times) for times in taken]


def populate(database: Database) -> None:
    for number in range(FEW):
        rows = history(150 + number, loss=0.12 + number / 600, seed=number + 1)
        add(database, f"sibling-{number}", rows, fleet="few")
    for method in METHODS:
        for number in range(SAMPLE_SIZE):
            rows = history(SEEN, loss=0.08 + number / 1000, seed=number)
            add(database, f"{method}-van-{number}", rows, method=method, fleet=method)
        add(database, method, history(SEEN), method=method, fleet="few")
        for count in (SHORT, LONG):
            add(database, f"{method}-{count}", history(count), method=method, fleet="few")
    worker = Worker(database)
    while worker.step() or status(database, FULL_ACCESS).pending:
        pass


def crowd(database: Database) -> None:
    """Adds the fleet "many", whose curves are copies of the few's, each with a draw of its own."""
    names = [f"copy-{number}" for number in range(MANY)]
    store_all(database, FULL_ACCESS, dict.fromkeys(names, ()), settings={"fleet": "many"})
    add(database, "crowded", history(SEEN), fleet="many")
    chance, copies = random.Random(0), {}
    with database.write() as connection:
        models = [FadeCurve.loads(blob) for blob in curves.sample(connection, "few", 0, FEW)]
        for battery in batteries.lock(connection, names).values():
            curve = dataclasses.replace(chance.choice(models), draw=chance.getrandbits(63))
            place = battery.key, 1, "many", curve.draw, curve.lowest_soh
            copies[battery.key] = [curves.StoredCurve(*place, SEEN, curve.dumps())]
        curves.replace(connection, copies)
    with database.write() as connection:  # as the refresh would have left it
        battery = batteries.lock_one(connection, "crowded")
        checkpoints.save(connection, Derivation(connection, battery).run().checkpoints)


def stored_bytes(database: Database, name: str) -> int:
    """Every blob that is kept about the battery, in whichever table."""
    with database.read() as connection:
        key = batteries.find(connection, name).key
        return sum(
            connection.scalar(
                select(func.sum(func.length(column))).where(table.c.battery_key == key)
            )
            for table in metadata.tables.values()
            for column in table.c
            if isinstance(column.type, LargeBinary)
        )


def against_peer(database: Database, peer_python: str) -> Iterator[Row]:
    soh = [[row["soh"] for row in history(count)] for count in (SHORT, SEEN)]
    readings = Readings(np.arange(1.0, SHORT + 1), np.array(soh[0]), np.full(SHORT, np.nan))
    jobs = [ask_each_in_turn(database, method) for method in METHODS]
    command, pipe = (peer_python, "-m", "benchmarks.speed.peer"), subprocess.PIPE
    rounds = []
    with subprocess.Popen(command, cwd=ROOT, stdin=pipe, stdout=pipe, text=True) as peer:
        for _ in range(ROUNDS):
            print(json.dumps(soh), file=peer.stdin, flush=True)
            theirs = json.loads(peer.stdout.readline())
            ours = milliseconds(lambda: Tracker("ai-pf").extend(readings), repeats=3)
            rounds.append(theirs + ours + milliseconds(*jobs, repeats=REPEATS))
    update, prediction, filtering, *forecasts = np.median(rounds, axis=0).tolist()
    yield Row(
        "progpy's update : `ai-pf`'s", "≥ 5", ratio(update / SHORT, filtering / SHORT, "ms", 2)
    )
    for method, taken in zip(METHODS, forecasts, strict=True):
        work = f"progpy's prediction : `{method}`'s forecast from stored state"
        yield Row(work, "≥ 80" if method == "auto" else "≥ 100", ratio(prediction, taken, "ms", 1))


def one_more_reading(database: Database, method: str, count: int) -> Callable[[], None]:
    name, turns = f"{method}-{count}", ROUNDS * REPEATS
    rows = iter(history(count + turns, loss=0.1 * (count + turns) / count)[count:])

    def job() -> None:
        add(database, name, [next(rows)])
        ask(database, name)

    return job


def measure(backend: str, folder: Path, peer_python: str | None) -> Iterator[Row]:
    with scratch_database(backend, folder) as url, closing(open_database(url)) as database:
        populate(database)
        if peer_python:
            yield from against_peer(database, peer_python)

        lengths = f"{LONG:,} : {SHORT} readings"
        taken = milliseconds(*(partial(ask, database, f"auto-{n}") for n in (LONG, SHORT)))
        yield Row(f"An `auto` forecast, {lengths}", "≈ 1", ratio(*taken, "ms", 1))
        crowd(database)
        taken = milliseconds(*(partial(ask, database, name) for name in ("crowded", "auto")))
        yield Row(f"An `auto` forecast, {MANY:,} : {FEW} siblings", "≈ 1", ratio(*taken, "ms", 1))

        size = stored_bytes(database, f"auto-{LONG}") / 1000
        yield Row(f"Stored state of `auto` at {LONG:,} readings", "≤ 32 KB", f"**{size:.1f} KB**")
        for method in METHODS:
            taken = milliseconds(*(one_more_reading(database, method, n) for n in (LONG, SHORT)))
            work = f"One reading plus a forecast by `{method}`, {lengths}"
            yield Row(work, "≤ 1.5", ratio(*taken, "ms", 1))
