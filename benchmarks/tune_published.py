"""Chooses the published filters' priors from small grids, and says what that choice is worth.

    python -m benchmarks.tune_published

`ai-pf` is scored, since the others share its priors. Each laboratory or fleet is also scored with
the choice made without it. The yardstick's origins and simulated sensors take no part.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.road.logbook import YEAR
from benchmarks.measured import data_sets, duty_sets
from benchmarks.published.ai_pf import PUBLISHED_ERRORS, b0005_errors
from benchmarks.published.trials import evenly, score_cells, score_vehicles, with_constants
from benchmarks.road_trials import MEASURED_EOL_SOH, measured_cars, simulated_fleets
from benchmarks.simulated import gauged
from benchmarks.tables import print_table

CELL_GRID = {"knee_hazard": (1.4, 2.2), "exponent_memory": (0.4, 0.6), "wander_factor": (3.0, 4.5)}
VEHICLE_GRID = {"lasting_walk": (0.006, 0.01, 0.014), "exponent": (0.62, 0.72)}
_CELLS, _VEHICLES, _ORIGINS = 4, 4, 5
Scores = dict[str, Floats]
"""By group: error, covered and interval score."""


def _shares(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + rng.random(count)) / count


def cell_scores() -> Scores:
    rng, found = np.random.default_rng(0), {}
    for data in {each.name: each for each in (*data_sets(), *duty_sets())}.values():
        cases = [(cell, _shares(rng, 0.05, 0.95, _ORIGINS)) for cell in evenly(data.cells, _CELLS)]
        row = score_cells("ai-pf", data.eol_soh, cases)[[0, 1, 3]]
        found.setdefault(data.name.partition("_")[0], []).append(row)
    return {laboratory: np.mean(rows, axis=0) for laboratory, rows in found.items()}


def vehicle_scores() -> Scores:
    """The simulated fleets, through gauges of our own, count as one group."""
    rng, simulated, found = np.random.default_rng(0), [], {}
    for eol_soh, cars in simulated_fleets("raw").values():
        cases = []
        for car in cars[-_VEHICLES:]:
            soh = gauged(car.log["age_days"], car.log["true_soh"], car.log["temperature_c"], rng)
            cases.append((replace(car, log=car.log | {"soh": soh}), YEAR * _shares(rng, 0.6, 5, 2)))
        simulated.append(score_vehicles("ai-pf", eol_soh, cases)[:3])
    for name, cars in measured_cars().items():
        cases = [
            (car, np.interp(_shares(rng, 0.2, 0.8, 2), [0, 1], car.log["age_days"][[0, -1]]))
            for car in cars
        ]
        found[name] = score_vehicles("ai-pf", MEASURED_EOL_SOH, cases)[:3]
    return found | {"simulated": np.mean(simulated, axis=0)}


def matches_the_paper() -> bool:
    """The defaults must do as well on B0005 as the paper does. That cell is thus not held out."""
    return bool(np.median(b0005_errors({}, seeds=3).mean(axis=1)) <= np.mean(PUBLISHED_ERRORS))


def choose(
    title: str,
    grid: Mapping[str, Sequence[float]],
    score: Callable[[], Scores],
    allowed: Callable[[], bool] = lambda: True,
) -> None:
    """The best has the least error plus a tenth of the interval score."""
    candidates, scores = [], []
    for values in product(*grid.values()):
        with with_constants(candidate := dict(zip(grid, values, strict=True))):
            if allowed():
                candidates.append(candidate)
                scores.append(score())
    groups, table = list(scores[0]), np.array([list(each.values()) for each in scores])
    losses = table @ [1, 0, 0.1]
    without = (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)
    best, held_out = int(losses.sum(axis=1).argmin()), table[without, np.arange(len(groups))]
    rows = [
        *(
            [f"Without {g}", candidates[c], *row]
            for g, c, row in zip(groups, without, held_out, strict=True)
        ),
        ["Mean, each held out", "", *held_out.mean(axis=0)],
        ["Mean, chosen on all", candidates[best], *table[best].mean(axis=0)],
    ]
    header = ["", "Choice", "Error", "Covered", "Interval score"]
    print_table(title, header, ([*row[:2], *(f"{x:.2f}" for x in row[2:])] for row in rows))


if __name__ == "__main__":
    choose("Cells", CELL_GRID, cell_scores, matches_the_paper)
    choose("Vehicles", VEHICLE_GRID, vehicle_scores)
