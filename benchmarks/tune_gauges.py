"""Chooses the gauges' constants: once from all vehicles, and once without each set or fleet.

Trials use random ages and siblings, and the random gauges of `simulated`, never the yardstick's.
Each set's loss is measured a step to either side of each constant's round guess. The choice is the
lowest point of the parabola through their weighted mean, with a penalty that draws it to the guess.

    python -m benchmarks.tune_gauges
"""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.road.gauge_constants import GaugeConstants
from benchmarks import road_trials, tune
from benchmarks.road_trials import Forecaster, RoadFold

RESULT = Path(__file__).with_name("tuned_gauges.json")
GUESSES = {"drift": 0.005, "memory": 120, "walk": 0.005, "drift_spread": 0.8, "walk_spread": 1}
STEPS = np.array([0.6, 0.6, 0.6, 0.4, 0.4])  # in their logarithms
FURTHEST, PENALTY = 1.0, 0.02  # in steps
COVERAGE_WEIGHT = 10.0


def chosen(without: str | None = None) -> Constants:
    """The fade model's constants and the gauges', all chosen without that set or fleet."""
    result = json.loads(RESULT.read_text())
    gauges = GaugeConstants(**result["without"].get(without, result["shipped"]))
    return replace(tune.chosen(without), gauges=gauges)


def moved(moves: Floats) -> dict[str, float]:
    values = np.exp(STEPS * moves) * list(GUESSES.values())
    return {name: float(f"{value:.2g}") for name, value in zip(GUESSES, values, strict=True)}


def trials() -> list[tuple[str, float, list[RoadFold]]]:
    """Each with its set and weight. The measured cars weigh as much as all simulated fleets."""
    found = []
    for name in road_trials.simulated_fleets("raw"):
        for in_fleet in (False, True):
            found.append((name, 0.2, list(road_trials.simulated_folds(name, in_fleet, 2))))
    for name in road_trials.measured_cars():
        found.append((name, 0.5, [road_trials.measured_fold(name, 5)]))
        found.append((name, 0.5, list(road_trials.measured_fleet_folds(name, 5))))
    return found


def loss(folds: list[RoadFold], moves: Floats) -> float:
    """Log error plus log interval score, with a charge for a band that does not hold 90%."""
    constants = replace(CONSTANTS, gauges=GaugeConstants(**moved(moves)))
    error, covered, score = road_trials.scores(partial(Forecaster, constants), folds)[:3]
    return float(np.log(error * score) + COVERAGE_WEIGHT * (covered - 0.9) ** 2)


def best(rises: Floats, weights: Floats) -> dict[str, float]:
    """`rises` in the loss have the shape (trials, a step down and up, constants)."""
    down, up = np.average(rises, axis=0, weights=weights)
    curvature = np.maximum(down + up, 0) + 2 * PENALTY
    return moved(np.clip((down - up) / 2 / curvature, -FURTHEST, FURTHEST))


def main() -> None:
    names, weights, groups = zip(*trials(), strict=True)
    ways = np.eye(len(GUESSES))
    rises = np.array(
        [
            np.array([[loss(folds, sign * way) for way in ways] for sign in (-1, 1)])
            - loss(folds, 0 * STEPS)
            for folds in groups
        ]
    )
    without = {name: best(rises, weights * (np.array(names) != name)) for name in names}
    result = {"shipped": best(rises, np.array(weights)), "without": without}
    RESULT.write_text(json.dumps(result, indent=1) + "\n")
    print(f"Wrote {RESULT.name}. These belong in gauge_constants.py: {result['shipped']}")


if __name__ == "__main__":
    main()
