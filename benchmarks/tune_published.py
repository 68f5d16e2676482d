"""Chooses the published methods' defaults: once from all data sets, and once without each.

Every combination in a grid is tried. Origins are drawn at random along each life, so that nothing
is fitted to the yardstick's five.

    python -m benchmarks.tune_published
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.evaluation import metrics
from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.siblings import NO_SIBLINGS, Siblings
from app.prognostics.inputs.readings import Readings
from app.prognostics.results.model_error import add_model_error
from app.prognostics.results.prediction import Prediction
from app.prognostics.tracker import Tracker
from benchmarks.measured import data_sets, duty_sets
from benchmarks.trials import SCORE, judge, tracked
from benchmarks.tune import laboratory

RESULT = Path(__file__).with_name("tuned_published.json")
GRIDS: dict[str, dict[str, list[float]]] = {
    "ai-pf": {"lull": [0.6, 0.75, 0.9], "momentum": [0.5, 1]},
    "basis-pf": {"window_share": [0.25, 0.5], "knee_scale": [0, 0.03, 0.1]},
    "upf-pso-svr": {"knee_odds": [-3, -1], "lull": [0.2, 0.4]},
}
FAR_SIDE_SHARES = (0.15, 0.3, 0.6, 1.0)
# For speed. These give nearly the same medians as the full sizes.
REDUCED: dict[str, dict[str, float]] = {
    "basis-pf": {"rounds": 30, "particles": 100},
    "upf-pso-svr": {"swarm_rounds": 0},
}
CELLS_A_SET, ORIGINS_A_CELL = 6, 5
WORN_SIBLINGS = 8  # For options that read the fleet.
LEVEL = 0.9

Trial = tuple[Any, Prediction]
"""A whole cell, and a raw forecast from a part of it."""


def chosen(without: str | None = None) -> dict[str, Any]:
    """Each method's options, and `far_side`: as shipped, or without a data set's laboratory."""
    result = json.loads(RESULT.read_text())
    return dict(result["without"][laboratory(without)] if without else result["all"])


def all_sets() -> list[Any]:
    return list({data.name: data for data in (*data_sets(), *duty_sets())}.values())


def forecasts(
    tracker: Tracker, cell: Any, shares: Sequence[float], siblings: Siblings = NO_SIBLINGS
) -> Iterator[Trial]:
    """At each share of the cell's life. `tracker` is new."""
    for seen in map(cell.until, shares):
        tracker.extend(Readings(seen.cycles, seen.soh)[tracker.count :])
        if prediction := tracker.predict(siblings, raw=True):
            yield cell, prediction


def random_trials(
    method: str, options: Mapping[str, Any], data: Any, cells: int = CELLS_A_SET
) -> Iterator[Trial]:
    rng = np.random.default_rng(list(data.name.encode()))
    for index in rng.permutation(len(data.cells))[:cells]:
        shares = 0.05 + 0.9 * (np.arange(ORIGINS_A_CELL) + rng.random()) / ORIGINS_A_CELL
        tracker = Tracker(method, REDUCED.get(method, {}) | dict(options))
        others = np.delete(data.cells, index)[:WORN_SIBLINGS] if tracker.learns_from_fleet else []
        siblings = Siblings.among([tracked(cell, CONSTANTS).curve() for cell in others])
        yield from forecasts(tracker, data.cells[index], shares, siblings)


def calibrated(
    trial: Trial, far_sides: Sequence[float], constants: Constants = CONSTANTS
) -> list[Prediction]:
    """What `Tracker.predict` makes of a raw forecast, at each of `far_sides`."""
    cell, raw = trial
    others = tracked(cell.until((raw.cycle + 1e-6) / cell.life), constants).predict().fan
    fans = (add_model_error(raw.fan, others, far_side) for far_side in far_sides)
    return [replace(raw, fan=fan, scatter=raw.noise) for fan in fans]


def median_errors(trial: Trial, eol_soh: float) -> tuple[float, float]:
    """Of the end of life in % of life, and of the readings until then in points of SOH (RMSE)."""
    cell, raw = trial
    end = raw.cycle + raw.fan.passage(eol_soh, [0.5])[0]
    later = (cell.cycles >= raw.cycle) & (cell.cycles <= cell.life)
    soh = np.interp(cell.cycles[later] - raw.cycle, raw.fan.ahead, np.maximum(raw.fan.median, 0))
    return 100 * min(abs(end / cell.life - 1), 1), 100 * metrics.rmse(soh - cell.soh[later])


def candidates(method: str) -> list[dict[str, float]]:
    grid = GRIDS[method]
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


@cache
def _trials(method: str, candidate: int) -> list[list[Trial]]:
    options = candidates(method)[candidate]
    return [list(random_trials(method, options, data)) for data in all_sets()]


@cache
def _median_losses(method: str, candidate: int) -> Floats:
    """By set. The error of SOH is added to that of the life, because it minds a plunge."""
    sets = zip(all_sets(), _trials(method, candidate), strict=True)
    losses = [np.mean([sum(median_errors(t, data.eol_soh)) for t in ts]) for data, ts in sets]
    print(method, *(f"{x:5.1f}" for x in losses), candidates(method)[candidate], flush=True)
    return np.array(losses)


@cache
def _interval_scores(method: str, candidate: int) -> Floats:
    """By set and far side."""

    def scores(trial: Trial, eol_soh: float) -> list[float]:
        predictions = calibrated(trial, FAR_SIDE_SHARES)
        return [judge(trial[0], each, eol_soh, LEVEL)[SCORE] for each in predictions]

    sets = zip(all_sets(), _trials(method, candidate), strict=True)
    return np.array([np.mean([scores(t, data.eol_soh) for t in ts], axis=0) for data, ts in sets])


def choose(without: str | None) -> dict[str, Any]:
    """By the sum of logs, so that a set with small errors counts as much as one with large."""
    voters = [laboratory(data.name) != without for data in all_sets()]
    best = {}
    for method in GRIDS:
        losses = [_median_losses(method, index) for index in range(len(candidates(method)))]
        best[method] = int(np.log(losses)[:, voters].sum(axis=1).argmin())
    scores = np.log([_interval_scores(*each)[voters] for each in best.items()]).sum(axis=(0, 1))
    options = {method: candidates(method)[index] for method, index in best.items()}
    return options | {"far_side": FAR_SIDE_SHARES[scores.argmin()]}


def main() -> None:
    print("Method", *(data.name for data in all_sets()))
    laboratories = dict.fromkeys(laboratory(data.name) for data in all_sets())
    result = {"all": choose(None), "without": {name: choose(name) for name in laboratories}}
    RESULT.write_text(json.dumps(result, indent=1) + "\n")
    print(f"\nThe defaults should be {result['all']}")


if __name__ == "__main__":
    main()
