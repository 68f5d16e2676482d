"""The road yardstick's `alone` and `measured` scenarios, on a share of its vehicles."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from app.prognostics.fade.constants import CONSTANTS
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.inputs.readings import MIN_READINGS
from app.prognostics.methods import METHODS
from benchmarks import road_trials
from benchmarks.measured import yardstick
from benchmarks.road_trials import RoadFold
from benchmarks.tables import print_table

MEASURED_CARS = 20


def _simulated() -> Iterator[RoadFold]:
    """Each vehicle is read through one of the sensors, where the yardstick uses all in turn."""
    sensors = yardstick("vehicles").SENSORS
    for index, sensor in enumerate(sensors):
        for eol_soh, cars in road_trials.simulated_fleets(sensor).values():
            share = cars[index : len(cars) // 2 : len(sensors)]
            cases = [(car, years * YEAR) for car in share for years in (1, 2, 4)]
            yield RoadFold(eol_soh, [], [(car, age) for car, age in cases if not age >= car.life])


def _measured() -> Iterator[RoadFold]:
    for cars in road_trials.measured_cars().values():
        cases = [
            (car, np.interp(share, [0, 1], car.log["age_days"][[0, -1]]))
            for car in cars[:: -(-len(cars) // MEASURED_CARS)]
            for share in (0.35, 0.5, 0.65)
        ]
        known = [(car, at) for car, at in cases if len(car.until(at).log["soh"]) >= MIN_READINGS]
        yield RoadFold(road_trials.MEASURED_EOL_SOH, [], known)


def _scores(method: str, fold: RoadFold) -> Any:
    road = yardstick("road")
    if method == "power":
        forecaster = road.PowerLaw(fold.eol_soh, [])
    else:
        forecaster = road_trials.Forecaster(CONSTANTS, fold.eol_soh, [], method)
    return road.mean([road.judge(forecaster, car, age) for car, age in fold.targets])


def report(plots: Path | None) -> None:
    road = yardstick("road")
    for title, folds in (("Simulated", list(_simulated())), ("Measured", list(_measured()))):
        means = (
            (name, road.mean([_scores(name, f) for f in folds])) for name in ["power", *METHODS]
        )
        print_table(
            f"{title} vehicles: {sum(len(fold.targets) for fold in folds)} forecasts",
            ["Method", *road.COLUMNS],
            ([name, *(f"{100 * x:.2f}" for x in row)] for name, row in means),
        )
