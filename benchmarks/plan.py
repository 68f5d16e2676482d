"""Checks the ranges of the replacement plan on simulated fleets of vehicles.

    python -m benchmarks.plan [--sets nca lfp_large] [--shared 0 0.5]

Each fleet's readings are stored up to a moment that is made to be today, through a sensor of the
yardstick's. The plan is then asked for as a client would, and set against the true lives.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from itertools import product
from typing import Any

import numpy as np
from sqlalchemy import update

from app.prognostics.arrays import Floats
from app.services.batteries import read
from app.services.core.access import FULL_ACCESS
from app.services.core.fields import SECONDS_PER_DAY
from app.services.fleets import settings
from app.services.fleets.outlook import Count
from app.services.forecasts.stored import Derivation
from app.services.ingest import batches
from app.services.planning import plan
from app.storage import batteries, curves, summaries
from app.storage.database import Database
from app.storage.schema import open_database
from benchmarks.measured import shared_dir, yardstick
from benchmarks.tables import print_table

YEAR = 365.25
SCENARIOS = ("One intake", "Mixed ages")
MOMENTS = (0.25, 0.5, 0.75, 1.0)  # the fleet's mean age, in median lives
QUARTERS = 16
WARRANTY_YEARS, WARRANTY_KM = 8, 160_000
HEADER = (
    *("Fleets", "Quarter covered", "Cumulative covered", "Its width", "Its interval score"),
    *("Its bias", "Under warranty: covered"),
)


def stock(database: Database, vehicles: Sequence[Any], ages: Floats, eol_soh: float) -> None:
    terms = {"soh": eol_soh, "years": WARRANTY_YEARS, "km": WARRANTY_KM}
    sent = {"defaults": {"eol_soh": eol_soh}, "warranty": terms}
    settings.change(database, FULL_ACCESS, "fleet", sent, merge=False)
    for vehicle, age in zip(vehicles, ages.tolist(), strict=True):
        log, born = vehicle.until(age).log, time.time() - age * SECONDS_PER_DAY
        columns = {name: log[name] for name in ("soh", "odometer_km", "temperature_c")}
        columns["timestamp"] = born + log["age_days"] * SECONDS_PER_DAY
        table = np.column_stack(list(columns.values())).tolist()
        rows = [dict(zip(columns, row, strict=True)) for row in table]
        own = {"fleet": "fleet", "in_service_at": born, "cycle_source": "days"}
        batches.store_all(database, FULL_ACCESS, {vehicle.name: rows}, settings=own)
    for _ in range(2):  # the second time, each knows its siblings
        with database.write(durable=False) as connection:
            found = batteries.lock(connection, [vehicle.name for vehicle in vehicles]).values()
            derived = {battery.key: Derivation(connection, battery).run() for battery in found}
            summaries.save(connection, [(key, each.summary) for key, each in derived.items()])
            curves.replace(connection, {key: each.curves for key, each in derived.items()})


def cover_days(vehicle: Any) -> float:
    by_distance = np.interp(WARRANTY_KM, vehicle.log["odometer_km"], vehicle.log["age_days"])
    return min(WARRANTY_YEARS * YEAR, float(by_distance))


def judge(database: Database, vehicles: Sequence[Any], ages: Floats) -> Floats:
    """The figures of `HEADER`, in percent. Those found to be worn out already are left out."""
    reply = plan.of_fleet(database, FULL_ACCESS, "fleet", plan.PlanQuery(periods=QUARTERS))
    today = datetime.now(UTC).date()
    edges = np.array([(period.end_date - today).days for period in reply.periods])
    in_service = [read.get(database, FULL_ACCESS, each.name).status == "ok" for each in vehicles]
    lives = np.array([vehicle.life for vehicle in vehicles])
    ended = ((lives - ages)[:, None] <= edges) & np.array(in_service)[:, None]
    cover = np.array([cover_days(vehicle) for vehicle in vehicles])
    claimed = ended[:, -1] & (lives <= cover) & (ages < cover)

    so_far, size = ended.sum(axis=0), sum(in_service)
    each = compare([period.count for period in reply.periods], np.diff(so_far, prepend=0))
    miss, width, bias = compare([period.cumulative for period in reply.periods], so_far)
    claims = np.array([claimed.sum() + round(reply.now.covered.expected)])
    figures = (
        each[0] == 0,
        miss == 0,
        width / size,
        (width + 2 / (1 - reply.level) * miss) / size,
        bias / size,
        compare([reply.total.covered], claims)[0] == 0,
    )
    return np.array([100 * np.mean(values) if len(values) else np.nan for values in figures])


def compare(counts: Sequence[Count], truth: Floats) -> Floats:
    """Miss, width and bias, leaving out the easy cases in which no pack ends or is expected to."""
    expected, lower, upper = np.array([list(dict(count).values()) for count in counts]).T
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return np.array([miss, upper - lower, expected - truth])[:, np.maximum(expected, truth) >= 1]


def trials(wanted: Sequence[str], shares: Sequence[float]) -> Iterator[tuple[str, str, Floats]]:
    """Each trial's set and scenario, and its figures: as served, and then with each share."""
    road, folder = yardstick("vehicles"), shared_dir() / "road" / "simulated"
    names = list(json.loads((folder / "sets.json").read_text()))
    fleets = [road.simulated_fleets(folder, sensor) for sensor in road.SENSORS]
    for (number, name), scenario, (step, moment) in product(
        enumerate(names), SCENARIOS, enumerate(MOMENTS)
    ):
        if wanted and name not in wanted:
            continue
        eol_soh, vehicles = fleets[(number + step) % len(fleets)][number]  # the sensors take turns
        logged = np.array([vehicle.log["age_days"][-1] for vehicle in vehicles])
        lives = np.array([vehicle.life for vehicle in vehicles])
        ages = np.full(len(vehicles), moment * np.median(np.fmin(lives, logged)))
        if scenario == "Mixed ages":
            ages *= np.random.default_rng([number, step]).uniform(0.25, 1.75, len(ages))
        # A life that outlasts its log is known only as far as the log goes.
        ages = np.minimum(ages, logged - np.isnan(lives) * YEAR * QUARTERS / 4)
        with (
            tempfile.TemporaryDirectory() as scratch,
            closing(open_database(f"sqlite:///{scratch}/plan.db")) as database,
        ):
            stock(database, vehicles, ages, eol_soh)
            figures = [judge(database, vehicles, ages)]
            for share in shares:
                with database.write(durable=False) as connection:
                    connection.execute(update(summaries.summaries).values(shared_error=share))
                figures.append(judge(database, vehicles, ages))
        yield name, scenario, np.array(figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", default=[])
    parser.add_argument("--shared", nargs="+", type=float, default=[0], help="shares to compare")
    arguments = parser.parse_args()
    names, scenarios, figures = map(
        np.array, zip(*trials(arguments.sets, arguments.shared), strict=True)
    )
    groups = {
        "All": figures[:, 0],
        **{scenario: figures[scenarios == scenario, 0] for scenario in SCENARIOS},
        **{f"`{name}`": figures[names == name, 0] for name in dict.fromkeys(names)},
        **{
            f"All, if {share:.0%} of the error were shared": figures[:, at]
            for at, share in enumerate(arguments.shared, 1)
        },
    }
    rows = (
        [label, *(f"{each:.0f}" for each in np.nanmean(among, axis=0))]
        for label, among in groups.items()
    )
    print_table("Replacement plans of simulated vehicles", HEADER, rows)


if __name__ == "__main__":
    main()
