"""Prints the accuracy tables of docs/charges.md.

python -m benchmarks.charges [--method auto] [--every 1]
"""

import argparse
import csv
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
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
from tests.charging import LONG_AGO, PACK_KWH, charges

# Rated capacity, and the median of a plain count over charges of 25 points or more, in Ah.
MEASURED = {"car_01": (150.0, 138.7), "bus_08": (645.0, 591.3)}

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


def soh_now(
    database: Database, name: str, kind: RowKind, rows: list[Any], **settings: Any
) -> dict[str, float]:
    store_all(database, FULL_ACCESS, {name: rows}, settings=settings, kind=kind)
    soh: dict[str, float] = forecast(database, FULL_ACCESS, name, ForecastQuery())["soh"]
    return soh


def measured(database: Database, method: str) -> Iterator[list[object]]:
    for name, (rating, count) in MEASURED.items():
        with (shared_dir() / "road" / "charging" / f"{name}.csv").open() as file:
            rows = [
                {
                    field: text if field == "timestamp" else float(text)
                    for field, text in row.items()
                }
                for row in csv.DictReader(file)
            ]
        soh = soh_now(database, name, SAMPLES, rows, rated_capacity_ah=rating, method=method)
        yield [name, 100 * count / rating, *(100 * soh[n] for n in ("estimate", "lower", "upper"))]


def simulated(database: Database, method: str, every: int) -> Iterator[list[object]]:
    """Each vehicle charges every few days, from its first day or from later, up to a random age."""
    logs = [
        (name, log)
        for path in sorted((shared_dir() / "road" / "simulated").glob("*.csv"))
        for name, log in yardstick("vehicles").read_logs(path).items()
    ][::every]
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
            soh = soh_now(database, f"{name} {title}", CHARGES, rows, **settings)
            outcomes.append([soh[n] - at["true_soh"][-1] for n in ("estimate", "lower", "upper")])
        error, below, above = 100 * np.array(outcomes).T
        yield [
            *(title, len(error), f"{np.abs(error).mean():.2f}", f"{error.mean():+.2f}"),
            100 * np.mean(np.abs(error) <= 1),
            100 * np.mean((below <= 0) & (above >= 0)),
            np.mean(above - below),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=METHODS, default=DEFAULT_METHOD)
    parser.add_argument("--every", type=int, default=1, help="use every so many vehicles")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_database(f"sqlite:///{Path(folder) / 'charges.db'}")) as database,
    ):
        print_table(
            "Measured telemetry: SOH in percent",
            ["Vehicle", "Plain count", "Fadecast", "Lower", "Upper"],
            measured(database, arguments.method),
        )
        print_table(
            "Simulated charges: SOH now, in points",
            ["Meter", "Vehicles", "Mean error", "Bias", "Within 1 (%)", "Held (%)", "Width"],
            simulated(database, arguments.method, arguments.every),
        )


if __name__ == "__main__":
    main()
