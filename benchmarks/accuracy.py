"""Scores `auto` on each data set, with the constants that were chosen without its source.

python -m benchmarks.accuracy
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.tracker import Tracker
from benchmarks import road_trials, stress_trials
from benchmarks.measured import data_sets, duty_sets, read_cells, yardstick
from benchmarks.trials import COVERED, ERROR, SCORE, score, yardstick_folds
from benchmarks.tune import chosen, laboratory

Table = dict[str, dict[str, float]]


def held_out(data: Any) -> Constants:
    return chosen(without=laboratory(data.name))


def cell_scores(data: Any, scenario: str, *, siblings: bool = True, duty: bool = True) -> Floats:
    """Error, covered and interval score."""
    if not duty:
        data = replace(data, cells=[replace(cell, duty={}) for cell in data.cells])
    folds = yardstick_folds(data, scenario)
    if not siblings:
        folds = [replace(fold, siblings=[]) for fold in folds]
    return score(folds, held_out(data), joining=False)[0, [ERROR, COVERED, SCORE]]


def table(columns: Sequence[str], rows: dict[str, Any], unit: float = 1) -> Table:
    return {
        name: dict(zip(columns, np.round(unit * np.array(row), 2).tolist(), strict=True))
        for name, row in rows.items()
    }


def with_mean(rows: dict[str, Any]) -> dict[str, Any]:
    return rows | {"Mean": np.mean(list(rows.values()), axis=0)}


def cell_tables() -> dict[str, Table]:
    scenarios = "alone", "staggered", "veterans", "in-service"
    scores = {each.name: [cell_scores(each, name) for name in scenarios] for each in data_sets()}
    means = dict(zip(scenarios, np.mean(list(scores.values()), axis=0), strict=True))
    errors = {name: [row[0] for row in rows] for name, rows in scores.items()}
    duties = {
        data.name: [
            *cell_scores(data, "in-service"),
            cell_scores(data, "in-service", duty=False)[0],
            cell_scores(data, "in-service", siblings=False)[0],
        ]
        for data in duty_sets()
    }
    columns = "Error", "Covered", "Score"
    return {
        "Cells' end of life": table(columns, means),
        "Cells by laboratory": table([f"Error, {name}" for name in scenarios], errors),
        "Cells of mixed duties": table(
            [*columns, "Error without duty", "Error without siblings"], with_mean(duties)
        ),
    }


def stress_tables() -> dict[str, Table]:
    what_if = {
        name: np.mean(list(stress_trials.what_if_rows(in_fleet).values()), axis=0)[:4]
        for name, in_fleet in (("Alone", False), ("In a fleet", True))
    }
    worn = {
        "Alone": stress_trials.worn_row(in_fleet=False, typed=False)[:2],
        "Alone, with its type": stress_trials.worn_row(in_fleet=False, typed=True)[:2],
        "In a fleet": stress_trials.worn_row(in_fleet=True, typed=False)[:2],
    }
    typed = with_mean(stress_trials.typed_rows())
    return {
        "A change of duty, simulated": table(
            ["Effect error", "Right way", "SOH error", "Covered"], what_if, 100
        ),
        "Worn Leafs": table(["Life error", "Covered"], worn, 100),
        "Real cars with their type": table(["SOH error", "Covered", "Score"], typed, 100),
    }


def figures() -> dict[str, Table]:
    return cell_tables() | stress_tables()


def road_rows(scenario: str, name: str, cars: list[Any], eol_soh: float) -> list[float]:
    """The road yardstick's protocol, for one fleet or set."""
    road, year, siblings = yardstick("road"), road_trials.YEAR, []
    if scenario == "measured":
        cases = [
            (car, origin)
            for car in cars
            for share in (0.35, 0.5, 0.65)
            if np.sum((days := car.log["age_days"]) <= (origin := days[0] + share * np.ptp(days)))
            > 3
        ]
    else:
        half = len(cars) // 2
        cases = [(car, age) for car in cars[:half] for age in year * np.array([1, 2, 4])]
        cases = [(car, age) for car, age in cases if not age >= car.life]
        if scenario == "fleet":
            ages = year * np.linspace(1, 8, len(cars) - half)
            siblings = [car.until(age) for car, age in zip(cars[half:], ages, strict=True)]
    forecaster = road_trials.Forecaster(chosen(without=name), eol_soh, siblings)
    return road.mean([road.judge(forecaster, car, age) for car, age in cases])


def field_rows() -> Iterable[list[Any]]:
    (readings,) = read_cells("ev_liu_soh", "soh").values()
    tracker = Tracker("auto")
    for share in (0.1, 0.25, 0.5, 0.75, 1.0):
        tracker.extend(readings[tracker.count : round(share * len(readings))])
        prediction, later = tracker.predict(), readings[tracker.count :]
        held = ""
        if len(later):
            band = prediction.trajectory(later.cycles[-1] - prediction.cycle, 0.9)
            lower, upper = (np.interp(later.cycles, band.cycles, edge) for edge in band[2:])
            held = 100 * np.mean((lower <= later.soh) & (later.soh <= upper))
        yield [tracker.count, f"{prediction.soh(0.9).estimate:.3f}", held]


if __name__ == "__main__":
    print(json.dumps(figures(), indent=1))
