"""SOH from charges: measured, simulated, and spoilt by faults. And the cost of one more charge.

python -m benchmarks.charges [--method auto] [--every 1]
"""

import argparse
import csv
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.methods import DEFAULT_METHOD, METHODS
from app.services.core.access import FULL_ACCESS
from app.services.forecasts.on_request import ForecastQuery, forecast
from app.services.ingest.batches import RowKind, store_all
from app.services.ingest.charges.writers import CHARGES, SAMPLES
from app.storage.database import Database
from app.storage.schema import open_database
from benchmarks.measured import shared_dir, yardstick
from benchmarks.tables import print_table
from tests import faults
from tests.charging import LONG_AGO, PACK_KWH, charges

# Rated capacity, and the median of a plain count over charges of 25 points or more, in Ah.
MEASURED = {"car_01": (150.0, 138.7), "bus_08": (645.0, 591.3)}

SPOILT_VEHICLES = 200
_COST_COUNTS, _COST_ROUNDS = (1_000, 10_000), 48

Table = dict[str, dict[str, float]]
Meter = Callable[[Floats, Floats, np.random.Generator], dict[str, Any]]
"""From each charge's place in the history (0 to 1) and temperature, arguments for `charges`."""


def at_plug(dc: Any, temperature: Floats, rng: np.random.Generator) -> dict[str, Any]:
    """Each vehicle has efficiencies of its own, and heats a cold pack from the plug."""
    own = np.where(dc, rng.uniform(0.90, 0.97), rng.uniform(0.83, 0.93))
    heating = rng.uniform(0, 0.004) * np.maximum(12 - temperature, 0)
    return {"dc": dc, "efficiency": own - heating}


METERS: dict[str, Meter] = {
    "Pack": lambda place, _, rng: {"dc": rng.random(len(place)) < 0.2},
    "Plug": lambda place, heat, rng: at_plug(rng.random(len(place)) < 0.2, heat, rng),
    "Plug, no temperature": lambda place, heat, rng: (
        at_plug(rng.random(len(place)) < 0.2, heat, rng) | {"temperature_c": None}
    ),
    "Plug, AC and then only DC": lambda place, heat, rng: at_plug(place > 0.7, heat, rng),
}


def forecast_of(
    database: Database, name: str, kind: RowKind, rows: list[Any], **settings: Any
) -> dict[str, Any]:
    store_all(database, FULL_ACCESS, {name: rows}, settings=settings, kind=kind)
    return forecast(database, FULL_ACCESS, name, ForecastQuery())


def measured(database: Database, method: str) -> Table:
    table = {}
    for name, (rating, count) in MEASURED.items():
        with (shared_dir() / "road" / "charging" / f"{name}.csv").open() as file:
            rows = [
                {
                    field: text if field == "timestamp" else float(text)
                    for field, text in row.items()
                }
                for row in csv.DictReader(file)
            ]
        reply = forecast_of(database, name, SAMPLES, rows, rated_capacity_ah=rating, method=method)
        table[f"{name.partition('_')[0].title()}, {rating:g} Ah"] = {
            "Plain count": 100 * count / rating,
            **{bound.title(): 100 * soh for bound, soh in reply["soh"].items()},
        }
    return table


def simulated(database: Database, method: str, every: int) -> Table:
    """Each vehicle charges every few days, from its first day or from later, up to a random age."""
    logs = [
        (name, log)
        for path in sorted((shared_dir() / "road" / "simulated").glob("*.csv"))
        for name, log in yardstick("vehicles").read_logs(path).items()
    ][::every]
    table = {}
    for title, meter in METERS.items():
        outcomes = []
        for name, log in logs:
            rng = np.random.default_rng(list(name.encode()))
            age = rng.uniform(180, min(log["age_days"][-1], 8 * 365))
            first = rng.choice([0, age - rng.uniform(90, min(age, 730))])
            days = np.arange(first, age, rng.uniform(1.5, 5))
            at = {field: np.interp(days, log["age_days"], values) for field, values in log.items()}
            options = {field: at[field].round() for field in ("temperature_c", "odometer_km")}
            options |= meter(np.linspace(0, 1, len(days)), at["temperature_c"], rng)
            rows = charges(days, at["true_soh"], rng, slope=rng.uniform(0, 0.2), **options)
            settings = {"rated_capacity_kwh": PACK_KWH, "in_service_at": LONG_AGO, "method": method}
            soh = forecast_of(database, f"{name} {title}", CHARGES, rows, **settings)["soh"]
            outcomes.append([soh[n] - at["true_soh"][-1] for n in ("estimate", "lower", "upper")])
        error, below, above = 100 * np.array(outcomes).T
        table[title] = {
            "Mean error": np.abs(error).mean(),
            "Covered": 100 * np.mean((below <= 0) & (above >= 0)),
            "Width": np.mean(above - below),
        }
    return table


def spoilt(database: Database, method: str, every: int) -> Table:
    """Each vehicle has one to three faults, and is compared with its clean twin."""
    outcomes: dict[str, list[tuple[bool, bool, bool]]] = {}
    for seed in range(SPOILT_VEHICLES // every):
        kind, mix = faults.random_mix(seed)
        clean, twin = (
            forecast_of(
                database,
                f"{seed} {len(own)}",
                SAMPLES if kind == "samples" else CHARGES,
                faults.telemetry(seed, kind, own).rows,
                **faults.SETTINGS | {"method": method},
            )
            for own in ([], mix)
        )
        soh = clean["soh"]["estimate"]
        outcome = faults.is_near(twin, soh), faults.is_right(twin, soh), faults.is_false_alarm(twin)
        outcomes.setdefault(kind.title(), []).append(outcome)
    columns = "Within 1.5 points", "Right", "False alarms"
    return {
        kind: dict(zip(columns, 100 * np.mean(own, axis=0), strict=True))
        for kind, own in outcomes.items()
    }


def cost(database: Database, method: str) -> Table:
    """The CPU time of a forecast after one more charge. The two histories take turns."""
    later, seconds = {}, dict[int, list[float]]()
    for count in _COST_COUNTS:
        days = np.linspace(0, 2500, count + _COST_ROUNDS)
        rows = charges(days, 1 - days / 20_000, np.random.default_rng(0), top_ups=0)
        settings = {"rated_capacity_kwh": PACK_KWH, "in_service_at": LONG_AGO, "method": method}
        forecast_of(database, str(count), CHARGES, rows[:count], **settings)
        later[count] = rows[count:]
    for turn in range(_COST_ROUNDS):
        for count, rows in later.items():
            store_all(database, FULL_ACCESS, {str(count): [rows[turn]]}, kind=CHARGES)
            started = time.process_time()
            forecast(database, FULL_ACCESS, str(count), ForecastQuery())
            seconds.setdefault(count, []).append(time.process_time() - started)
    return {
        f"{count:,} charges": {"Median ms": 1000 * np.median(own), "Mean ms": 1000 * np.mean(own)}
        for count, own in seconds.items()
    }


@contextmanager
def _scratch_database() -> Iterator[Database]:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_database(f"sqlite:///{Path(folder) / 'charges.db'}")) as database,
    ):
        yield database


def figures(method: str = DEFAULT_METHOD, every: int = 1) -> dict[str, Table]:
    with _scratch_database() as database:
        tables = {
            "SOH from measured telemetry": measured(database, method),
            "SOH from simulated charges": simulated(database, method, every),
            "Simulated telemetry with faults": spoilt(database, method, every),
        }
    return {
        title: {
            name: {column: round(float(figure), 2) for column, figure in row.items()}
            for name, row in table.items()
        }
        for title, table in tables.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=METHODS, default=DEFAULT_METHOD)
    parser.add_argument("--every", type=int, default=1, help="use every so many vehicles")
    arguments = parser.parse_args()
    tables = figures(arguments.method, arguments.every)
    with _scratch_database() as database:
        tables["A forecast after one more charge"] = cost(database, arguments.method)
    for title, table in tables.items():
        rows = [[name, *(f"{each:.2f}" for each in row.values())] for name, row in table.items()]
        print_table(title, ["", *next(iter(table.values()))], rows)


if __name__ == "__main__":
    main()
