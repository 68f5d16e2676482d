"""Scores `auto` on each data set, with the constants that were chosen without its source.

Prints the tables of docs/accuracy.md and redraws its plots.

    python -m benchmarks.accuracy [cells|vehicles]
"""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.tracker import Tracker
from benchmarks import road_trials
from benchmarks.measured import data_sets, duty_sets, read_cells, yardstick
from benchmarks.tables import print_table
from benchmarks.trials import (
    COVERED,
    ERROR,
    SCORE,
    SOH_COVERED,
    random_fold,
    score,
    yardstick_folds,
)
from benchmarks.tune import chosen, laboratory

IMAGES = Path(__file__).parents[1] / "docs" / "images"
LEVELS = (0.5, 0.8, 0.9, 0.95)
FLEET_SIZES = (0, 1, 2, 4, 8, 16, 32)


def held_out(data: Any) -> Constants:
    return chosen(without=laboratory(data.name))


def cell_table(title: str, sets: Sequence[Any], scenarios: Sequence[str]) -> dict[str, Floats]:
    """Prints error, coverage and interval score. Returns the means at each of `LEVELS`."""
    tables = {name: np.array([cell_scores(data, name) for data in sets]) for name in scenarios}
    rows = np.stack([table[:, LEVELS.index(0.9)] for table in tables.values()], axis=1)
    print_table(
        title,
        ["Set", *scenarios],
        (
            [name, *(f"{each[ERROR]:.1f}, {each[COVERED]:.0f}, {each[SCORE]:.0f}" for each in row)]
            for name, row in zip(
                [*(data.name for data in sets), "Mean"], [*rows, rows.mean(axis=0)], strict=True
            )
        ),
    )
    return {name: table.mean(axis=0) for name, table in tables.items()}


def cell_scores(data: Any, scenario: str) -> Floats:
    folds = yardstick_folds(data, scenario.removesuffix(", no siblings"))
    if scenario.endswith("no siblings"):
        folds = [replace(fold, siblings=[]) for fold in folds]
    return score(folds, held_out(data), LEVELS, joining=False)


def plot_calibration(means: dict[str, Floats]) -> None:
    figure, stated = Figure(figsize=(9, 4), layout="constrained"), 100 * np.array(LEVELS)
    panels = {"End of life": COVERED, "Later readings": SOH_COVERED}
    for axes, (title, column) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.plot([45, 100], [45, 100], color="grey", linestyle=":", label="ideal")
        for scenario, table in means.items():
            axes.plot(stated, table[:, column], marker="o", label=scenario)
        axes.set(title=title, xlabel="Stated level (%)", ylabel="Held (%)", xticks=stated)
        axes.legend()
    figure.savefig(IMAGES / "calibration.png", dpi=90)
    print_table(
        "calibration: end of life, then later readings",
        ["Scenario", *(f"{level:.0%}" for level in LEVELS * 2)],
        ([name, *table[:, COVERED], *table[:, SOH_COVERED]] for name, table in means.items()),
    )


def by_fleet_size() -> None:
    """On the large sets, at random points of life, with other draws than the tuning's."""
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes, tables = figure.subplots(), []
    for data in (data for data in data_sets() if len(data.cells) > max(FLEET_SIZES)):
        folds = [
            [random_fold(data, "veterans", size, 8, seed) for seed in range(100, 120)]
            for size in FLEET_SIZES
        ]
        tables.append(np.array([score(part, held_out(data), joining=False)[0] for part in folds]))
        axes.plot(tables[-1][:, ERROR], marker="o", label=data.name)
    axes.set_xticks(range(len(FLEET_SIZES)), map(str, FLEET_SIZES))
    axes.set(xlabel="Worn-out siblings", ylabel="Error (% of life)", ylim=(0, None))
    axes.legend()
    figure.savefig(IMAGES / "siblings.png", dpi=90)
    means = np.mean(tables, axis=0)
    print_table(
        "by fleet size",
        ["Siblings", *map(str, FLEET_SIZES)],
        [["Error", *means[:, ERROR]], ["Covered", *means[:, COVERED]]],
    )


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


def vehicle_tables() -> None:
    road = yardstick("road")
    for scenario in ("measured", "alone", "fleet"):
        rows_of = partial(road_rows, scenario)
        if scenario == "measured":
            sets = road_trials.measured_cars().items()
            rows = {name: rows_of(name, cars, road_trials.MEASURED_EOL_SOH) for name, cars in sets}
        else:
            rows = {
                sensor: road.mean(
                    [rows_of(name, cars, eol) for name, (eol, cars) in fleets.items()]
                )
                for sensor in yardstick("vehicles").SENSORS
                if (fleets := road_trials.simulated_fleets(sensor))
            }
        rows["Mean"] = road.mean(list(rows.values()))
        print_table(
            scenario,
            ["", *road.COLUMNS],
            ([name, f"{100 * row[0]:.2f}", *100 * np.array(row[1:])] for name, row in rows.items()),
        )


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


def cell_tables() -> None:
    in_service = "in-service", "in-service, no siblings"
    means = cell_table("eight sets", data_sets(), ["alone", "staggered", "veterans", *in_service])
    cell_table("mixed duties", duty_sets(), ["alone", *in_service])
    del means[in_service[1]]
    plot_calibration(means)
    by_fleet_size()
    print_table("ev_liu_soh", ["Readings seen", "SOH", "Later readings in the band"], field_rows())


if __name__ == "__main__":
    for kind in sys.argv[1:] or ("vehicles", "cells"):
        {"vehicles": vehicle_tables, "cells": cell_tables}[kind]()
