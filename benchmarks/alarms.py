"""Measures the alarms on the simulated road fleets, through each of the four sensors.

    python -m benchmarks.alarms [drops | fleets] [--sensors raw] [--vehicles N] [--look-days N]

`drops` watches vehicles as simulated, where any `sudden_drop` is false. It then takes 5 points off
the true SOH of every vehicle from a random day on, twice, and looks after each reading. `fleets`
sends small fleets through the service's own ingest and refresh, with one vehicle in six made to
fade three times as fast from its third year.

The service looks after every reading. So does `--look-days 4`, which takes much longer.
"""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from itertools import chain, product
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import Readings
from app.prognostics.methods import DEFAULT_METHOD
from app.prognostics.tracker import Tracker
from app.services.alerts.alarms import Look, judge
from app.services.core.access import FULL_ACCESS
from app.services.core.event_log import Notice
from app.services.core.fields import SECONDS_PER_DAY
from app.services.forecasts.last_seen import LastSeen
from app.services.forecasts.stored import Derivation, Derived
from app.services.ingest import batches
from app.services.settings.thresholds import Thresholds
from app.storage import checkpoints, curves
from app.storage.database import Database
from app.storage.schema import open_database
from benchmarks.measured import shared_dir, yardstick
from benchmarks.tables import print_table

Log = dict[str, Floats]

YEAR, YEARS = 365.25, 8
NEW = datetime(2015, 3, 1, tzinfo=UTC)
DROP, FOUND_WITHIN_DAYS = 0.05, 45
DROP_SEEDS = (2, 3)  # The detector was designed on the drops of seed 1.
FAST_PACE, FAST_FROM_DAY, FAST_ONE_IN = 3, 2 * YEAR, 6


class Watcher:
    """One vehicle's alarms, at the default thresholds."""

    def __init__(self, eol_soh: float = 0.0) -> None:
        self.days: dict[str, list[float]] = defaultdict(list)  # of its events, by type
        self.speedings = 0  # `fading_fast` for its own pace, and not for its fleet's
        self._eol_soh, self._thresholds = eol_soh, Thresholds()
        self._raised: dict[str, Any] = {}

    def look(self, day: float, derived: Derived) -> list[Notice]:
        now = seconds(day)
        hearing = LastSeen(now, math.inf)
        look = Look(now, derived.summary, self._eol_soh, self._thresholds, derived.steps, hearing)
        notices, self._raised = judge(look, self._raised, lambda _: False)
        for notice in notices:
            self.days[notice.type].append(day)
            if notice.type == "fading_fast" and notice.data["ratio"] is None:
                self.speedings += 1
        return notices


def seconds(day: Any) -> Any:
    return NEW.timestamp() + SECONDS_PER_DAY * day


def fleets(sensor: str, size: int | None) -> list[tuple[float, list[Any]]]:
    found = yardstick("vehicles").simulated_fleets(shared_dir() / "road" / "simulated", sensor)
    return [(eol, [each.until(YEARS * YEAR) for each in fleet[:size]]) for eol, fleet in found]


def sensed(vehicle: Any, sensor: str, extra_loss: Floats | float = 0.0) -> Log:
    """Its log, with the same errors of the sensor whatever the loss."""
    log: Log = vehicle.log | {"true_soh": vehicle.log["true_soh"] - extra_loss}
    rng = np.random.default_rng(list(vehicle.name.encode()))
    return log | {"soh": yardstick("vehicles").SENSORS[sensor](log, rng)}


def drop_days(log: Log, looks: Iterable[int]) -> Iterator[float]:
    """When `sudden_drop` is raised, looking after each of these readings. It needs no forecast."""
    days = log["age_days"]
    conditions = log["odometer_km"], log["temperature_c"]
    readings = Readings(days, log["soh"], seconds(days) / 3600, *conditions)
    profile = Profile(new_hours=NEW.timestamp() / 3600, cycle_source="days")
    tracker, watcher = Tracker(DEFAULT_METHOD, profile=profile), Watcher()
    for index in looks:
        tracker.extend(readings[tracker.count : index + 1])
        if watcher.look(days[index], Derived({"cycle": days[index]}, steps=tracker.steps)):
            yield days[index]


def days_to_find_a_drop(vehicle: Any, sensor: str, seed: int) -> float:
    """From the first reading that shows most of it; infinite if it is not found in time."""
    days, rng = vehicle.log["age_days"], np.random.default_rng([seed, *vehicle.name.encode()])
    log = sensed(vehicle, sensor, DROP * (days >= rng.uniform(YEAR / 2, days[-1] - YEAR)))
    shown = int(np.argmax(sensed(vehicle, sensor)["soh"] - log["soh"] > DROP / 2))
    stop = int(np.searchsorted(days, days[shown] + FOUND_WITHIN_DAYS, side="right"))
    # Looking starts a reading early, so that an earlier, false drop is not taken for this one.
    delays = (day - days[shown] for day in drop_days(log, range(shown - 1, stop)))
    return next((delay for delay in delays if delay >= 0), math.inf)


def count_false_drops(vehicle: Any, sensor: str, look_days: int) -> int:
    _, looks = np.unique(vehicle.log["age_days"] // look_days, return_index=True)
    return len(list(drop_days(sensed(vehicle, sensor), looks)))


def drop_row(sensor: str, size: int, look_days: int) -> list[object]:
    everyone = [fleet for _, fleet in fleets(sensor, None)]
    watched = [vehicle for fleet in everyone for vehicle in fleet[:size]]
    years = sum(vehicle.log["age_days"][-1] for vehicle in watched) / YEAR
    false = sum(count_false_drops(vehicle, sensor, look_days) for vehicle in watched)
    trials = product(chain(*everyone), DROP_SEEDS)
    delays = [days_to_find_a_drop(vehicle, sensor, seed) for vehicle, seed in trials]
    found = 100 * np.isfinite(delays).mean()
    return [sensor, round(years), 100 * false / years, len(delays), found, np.median(delays)]


def refreshed(database: Database, battery_id: str) -> Derived:
    with database.write(durable=False) as connection:
        battery = FULL_ACCESS.battery(connection, battery_id)
        derived = Derivation(connection, battery).run()
        checkpoints.save(connection, derived.checkpoints)
        curves.replace(connection, {battery.key: derived.curves})
    return derived


def watch_fleet(logs: list[Log], eol_soh: float, look_days: int) -> list[Watcher]:
    settings = {"fleet": "fleet", "eol_soh": eol_soh, "cycle_source": "days", "in_service_at": NEW}
    watchers = [Watcher(eol_soh) for _ in logs]
    with TemporaryDirectory() as folder, closing(open_database(f"sqlite:///{folder}/db")) as db:
        for start in range(0, int(YEARS * YEAR), look_days):
            for index, (log, watcher) in enumerate(zip(logs, watchers, strict=True)):
                days = log["age_days"]
                if len(new := np.flatnonzero((start <= days) & (days < start + look_days))):
                    rows = {str(index): list(as_rows(log, new))}
                    batches.store_all(db, FULL_ACCESS, rows, settings=settings)
                    watcher.look(days[new[-1]], refreshed(db, str(index)))
    return watchers


def as_rows(log: Log, indices: Any) -> Iterator[dict[str, float]]:
    for at in indices:
        sent = {name: float(log[name][at]) for name in ("soh", "odometer_km", "temperature_c")}
        yield sent | {"timestamp": float(seconds(log["age_days"][at]))}


def faster(vehicle: Any) -> Floats:
    days, soh = vehicle.log["age_days"], vehicle.log["true_soh"]
    since = np.maximum(np.interp(FAST_FROM_DAY, days, soh) - soh, 0)
    return np.asarray(np.minimum((FAST_PACE - 1) * since, soh / 2))


def fleet_row(sensor: str, size: int, look_days: int) -> list[object]:
    years, tally, delays = 0.0, Counter[str](), []
    for eol_soh, vehicles in fleets(sensor, size):
        fast = [index % FAST_ONE_IN == 0 for index in range(len(vehicles))]
        logs = [
            sensed(vehicle, sensor, faster(vehicle) if is_fast else 0.0)
            for vehicle, is_fast in zip(vehicles, fast, strict=True)
        ]
        watchers = watch_fleet(logs, eol_soh, look_days)
        for is_fast, log, watcher in zip(fast, logs, watchers, strict=True):
            days = watcher.days
            ended = min([*days["end_of_life"], log["age_days"][-1]])
            if not is_fast:
                years += ended / YEAR
                tally["fading_fast"] += len(days["fading_fast"])
                tally["speedings"] += watcher.speedings
            elif ended > FAST_FROM_DAY:
                later = [day - FAST_FROM_DAY for day in days["fading_fast"] if day > FAST_FROM_DAY]
                delays.append(min(later, default=math.inf))
            tally["ended"] += bool(days["end_of_life"])
            tally["warned"] += bool(days["end_of_life"] and days["due_soon"])
            tally["repeats"] += len(days["end_of_life"][1:] + days["due_soon"][1:])
    found = f"{np.isfinite(delays).sum()} of {len(delays)}"
    ends = [tally[name] for name in ("ended", "warned", "repeats")]
    rates = [100 * tally[name] / years for name in ("fading_fast", "speedings")]
    return [sensor, round(years), *rates, found, np.median(delays), *ends]


class Part(NamedTuple):
    title: str
    header: list[str]
    row: Callable[..., list[object]]
    vehicles: int
    look_days: int


PARTS = {
    "drops": Part(
        "sudden_drop",
        ["False in 100", "Drops", f"Found in {FOUND_WITHIN_DAYS} days, %", "Median days"],
        drop_row,
        vehicles=4,
        look_days=12,
    ),
    "fleets": Part(
        "fading_fast, end_of_life and due_soon",
        [
            *("Unaltered, in 100", "Of which speeding up", "Fast ones found", "Median days"),
            *("end_of_life", "With due_soon", "Repeats"),
        ],
        fleet_row,
        vehicles=6,
        look_days=120,
    ),
}


def main() -> None:
    sensors = list(yardstick("vehicles").SENSORS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(PARTS), help="by default, both")
    parser.add_argument("--sensors", nargs="+", choices=sensors, default=sensors)
    parser.add_argument("--vehicles", type=int, help="of each of the five fleets")
    parser.add_argument("--look-days", type=int, help="between looks at a vehicle")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in [arguments.part] if arguments.part else PARTS:
            title, header, row, vehicles, look_days = PARTS[name]
            size, look_days = arguments.vehicles or vehicles, arguments.look_days or look_days
            rows = pool.map(partial(row, size=size, look_days=look_days), arguments.sensors)
            print_table(title, ["Sensor", "Vehicle-years", *header], rows)


if __name__ == "__main__":
    main()
