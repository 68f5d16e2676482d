"""Scores the range of a plan's running total on simulated fleets of vehicles in service.

    python -m benchmarks.plan

Each fleet is stopped at some age, every vehicle is forecast with the rest as its siblings, and the
true ends of life are counted up to each of 16 coming quarters. The share of error that a fleet's
vehicles have in common is the one whose coverage is nearest 90% without the set that is scored.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from app.prognostics.analysis.counts import VEHICLES_SHARE, count_crossings, crossing_scores
from app.prognostics.arrays import Floats
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.fade.siblings import Siblings
from app.services.core.figures import LEVEL
from app.services.forecasts.stored import passage_of
from benchmarks.measured import yardstick
from benchmarks.road_trials import simulated_fleets, tracked
from benchmarks.simulated import gauged
from benchmarks.tables import print_figures

SCENARIOS = ("One intake", "Mixed ages")
MOMENTS = (0.3, 0.45, 0.6, 0.75, 0.9)  # the fleet's mean age, in median lives
QUARTERS: Floats = YEAR / 4 * np.arange(1, 17)
SHARES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8)
COLUMNS = ("Covered", "Width", "Interval score", "Bias")
RANDOM_GAUGES = "random"
_THINNED = 3  # to a reading every 12 days


class Trial(NamedTuple):
    """One fleet at one moment. The arrays have a row for each vehicle in service."""

    data_set: str
    scenario: str
    gauge: str
    passages: Floats
    true_days_left: Floats


def read_through(gauge: str, name: str, rng: np.random.Generator) -> tuple[float, list[Any]]:
    eol_soh, cars = simulated_fleets("raw" if gauge == RANDOM_GAUGES else gauge)[name]
    logs = [{key: column[::_THINNED] for key, column in car.log.items()} for car in cars]
    for log in logs if gauge == RANDOM_GAUGES else ():
        log["soh"] = gauged(log["age_days"], log["true_soh"], log["temperature_c"], rng)
    return eol_soh, [replace(car, log=log) for car, log in zip(cars, logs, strict=True)]


def trials(seed: int = 0) -> Iterator[Trial]:
    """The yardstick's sensors take turns, and each fleet is also read through random gauges."""
    sensors = list(yardstick("vehicles").SENSORS)
    cases = product(simulated_fleets("raw"), SCENARIOS, MOMENTS)
    for (number, (name, scenario, moment)), random in product(enumerate(cases), (False, True)):
        rng = np.random.default_rng([seed, number, random])
        gauge = RANDOM_GAUGES if random else sensors[(number + seed) % len(sensors)]
        eol_soh, cars = read_through(gauge, name, rng)
        logged = np.array([car.log["age_days"][-1] for car in cars])
        lives = np.array([car.life for car in cars])
        ages = np.full(len(cars), moment * np.median(np.fmin(lives, logged)))
        if scenario == "Mixed ages":
            ages *= rng.uniform(0.25, 1.75, len(ages))
        # A life that outlasts its log is known only as far as the log goes.
        ages = np.minimum(ages, logged - np.isnan(lives) * QUARTERS[-1])
        trackers = [tracked(car.until(age)) for car, age in zip(cars, ages, strict=True)]
        curves, rows = [tracker.curve() for tracker in trackers], []
        for index, tracker in enumerate(trackers):
            others = [curve for at, curve in enumerate(curves) if curve and at != index]
            prediction = tracker.predict(Siblings.among(others))
            if prediction and not prediction.is_worn_out(eol_soh):
                left = np.nan_to_num(lives[index], nan=np.inf) - prediction.cycle
                rows.append((passage_of(prediction.fan, eol_soh), left))
        if rows:
            yield Trial(name, scenario, gauge, *map(np.array, zip(*rows, strict=True)))


def judge(trial: Trial, shared: float) -> Floats:
    """For each quarter: covered, width, interval score and bias, in percent of the fleet.

    The easy quarters, by which no pack has ended or is expected to, are left out.
    """
    size = len(trial.passages)
    scores = crossing_scores(trial.passages, np.tile(QUARTERS, (size, 1)))
    _, (expected, lower, upper) = count_crossings(
        scores, np.full(size, shared), np.ones(size), LEVEL
    )
    truth = (trial.true_days_left[:, None] <= QUARTERS).sum(axis=0)
    miss, width = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0), upper - lower
    sizes = np.array([width, width + 2 / (1 - LEVEL) * miss, expected - truth]) / size
    return 100 * np.vstack([miss == 0, sizes]).T[np.maximum(expected, truth) >= 1]


def figures() -> dict[str, dict[str, dict[str, float]]]:
    found = list(trials())
    judged = {share: [judge(trial, share) for trial in found] for share in SHARES}

    def best(without: str | None) -> float:
        def covered(share: float) -> float:
            kept = (j for j, t in zip(judged[share], found, strict=True) if t.data_set != without)
            return float(np.vstack(list(kept))[:, 0].mean())

        return min(SHARES, key=lambda share: abs(covered(share) - 100 * LEVEL))

    chosen = {name: best(name) for name in simulated_fleets("raw")}
    print(f"From all sets: {best(None)}. In the service: {VEHICLES_SHARE}. Without each: {chosen}")
    groups = defaultdict(list)
    for at, trial in enumerate(found):
        gauge = "Random gauges" if trial.gauge == RANDOM_GAUGES else "The yardstick's gauges"
        for group in ("All", trial.scenario, gauge):
            groups[group].append(judged[chosen[trial.data_set]][at])
    rows = {
        group: dict(zip(COLUMNS, np.vstack(each).mean(axis=0).round(1).tolist(), strict=True))
        for group, each in groups.items()
    }
    return {"Plans of simulated vehicles": rows}


if __name__ == "__main__":
    print_figures(figures())
