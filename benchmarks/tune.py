"""Chooses the constants of `auto`: once from all data, and once without each laboratory or fleet.

Trials use random siblings, ages and gauges, never the yardstick's. Each history is fitted once,
since the constants hardly move its likelihood. Each forecast is taken as linear in the constants,
the best constants are found within a step, and that is done again from there. The choices that
leave a set out are made on the last linearisation. A round takes about a minute.

    python -m benchmarks.tune cells|vehicles [rounds]
    python -m benchmarks.tune surveys
"""

import csv
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.curve import Curve
from app.prognostics.fade.population import population_of
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.prior import Gaussian, mean_curve, prior_of
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.stress import log_stress
from benchmarks import road_trials, trials
from benchmarks.measured import data_sets, duty_sets, shared_dir

RESULT = Path(__file__).with_name("tuned.json")
GUESSES = {
    "cells": {
        "cell.slope": 0.5,
        "cell.knee": 3,
        "cell.between.shape": 1.2,
        "cell.between.length": 3,
        "cell.within.level": 0.4,
        "cell.within.shape": 0.4,
        "cell.within.length": 0.4,
        "cell.tempering": 0.4,
        "cell.common_share": 0.2,
        "cell.bandwidth": 0.1,
        "fleet.rate_length": 0.3,
        "fleet.shrinkage": 0.5,
    },
    "vehicles": {
        "vehicle.bandwidth": 0.3,
        "vehicle.common_share": 0.6,
    },
}
"""The tuned constants, each with the round number toward which a penalty draws it."""
_ADDED = {"slope": 0.4, "knee": 3.0}
"""A unit move of each. The rest move by factors."""
PROBE, STEP, PENALTY = 0.15, 0.45, 0.004
COVERAGE_WEIGHT, SHORTFALL_WEIGHT, BIAS_WEIGHT = 20.0, 6.0, 0.5
_LATER = 6  # readings at which a vehicle's band is judged
_TAILS = [0.05, 0.5, 0.95]


class Group(NamedTuple):
    """One set in one scenario."""

    source: str
    scenario: str
    weight: float
    forecast: Callable[[Constants], Floats]
    judge: Callable[[Floats], tuple[float, float]]
    """The loss of such forecasts, and the share that they cover."""


def laboratory(name: str) -> str:
    return "tongji" if name.startswith("tongji") else name


def changed(constants: Any, values: dict[str, float]) -> Any:
    for name, new in values.items():
        part, _, rest = name.partition(".")
        value = changed(getattr(constants, part), {rest: new}) if rest else new
        constants = replace(constants, **{part: value})
    return constants


def chosen(without: str | None = None) -> Constants:
    """A set that the tuning never saw needs no leaving out."""
    result = json.loads(RESULT.read_text())
    return changed(CONSTANTS, result["shipped"] | result["without"].get(without, {}))


def moved(values: dict[str, float], moves: Sequence[float]) -> dict[str, float]:
    def one(name: str, move: float) -> float:
        unit, old = _ADDED.get(name.rpartition(".")[2]), values[name]
        return float(f"{old + unit * move if unit else old * np.exp(move):.3g}")

    return {name: one(name, move) for name, move in zip(values, moves, strict=True)}


def distance(name: str, value: float, guess: float) -> float:
    """In moves."""
    unit = _ADDED.get(name.rpartition(".")[2])
    return (value - guess) / unit if unit else float(np.log(value / guess))


def judged(rows: Floats, truth: Floats | float) -> tuple[float, float]:
    """Log error plus log interval score, and the coverage. `rows` is lower, median, upper."""
    lower, middle, upper = rows
    outside, softness = np.maximum(lower - truth, truth - upper), 0.03 * abs(upper - lower) + 1e-6
    error = np.minimum(np.abs(middle - truth), 1).mean()
    score = (upper - lower + 20 * np.maximum(outside, 0)).mean()
    # Relative error alone would reward a median that is usually short.
    bias = BIAS_WEIGHT * (expit((truth - middle) / softness).mean() - 0.5) ** 2
    return float(np.log(error * score) + bias), float(expit(-outside / softness).mean())


def belief_under(constants: Constants, own: ShapePosterior, siblings: Siblings, duty: Any) -> Any:
    """Gives `own` the prior of other constants, and keeps its likelihood and its roughness."""
    prior = prior_of(own.observed.family, constants, own.prior.pack_type)
    roughness = own.fit.prior.covariance - own.prior.alone.covariance
    own.prior, own.fit.prior = prior, Gaussian(prior.mean, prior.alone.covariance + roughness)
    if not (siblings := siblings.of_family(own.observed.family)).sample:
        return own.fit.likelihood.update(own.fit.prior, prior.constants.tempering)
    return population_of(siblings, constants).posterior(own, duty)[0]


def cell_group(data: Any, scenario: str, folds: list[trials.Fold], weight: float) -> Group:
    cases = []
    for fold in folds:
        siblings = Siblings.among([trials.tracked(each).curve() for each in fold.siblings])
        cases += [(cell, trials.tracked(part).evidence(), siblings) for cell, part in fold.targets]
    ages, lives = np.array([(own.age, cell.life) for cell, own, _ in cases]).T

    def forecast(constants: Constants) -> Floats:
        rows = []
        for cell, own, siblings in cases:
            belief = belief_under(constants, own, siblings, cell.duty)
            left = np.array([max(own.present(belief)[0] - data.eol_soh, 1e-4)])
            rows.append(np.concatenate(own.log_time_to_lose(left, belief)))
        median, deviation = np.transpose(rows)
        return median + ndtri(_TAILS)[:, None] * np.hypot(deviation, constants.cell.residual_sd)

    def judge(rows: Floats) -> tuple[float, float]:
        return judged(np.minimum((ages + np.exp(rows.clip(max=50))) / lives, 3), 1.0)

    return Group(laboratory(data.name), scenario, weight, forecast, judge)


def cell_groups() -> list[Group]:
    groups = []
    with_duty = {data.name: data for data in duty_sets()}
    for data in ({data.name: data for data in data_sets()} | with_duty).values():
        count = len(data.cells)
        weight = count / (count + 4)  # A set of four cells is weaker evidence than one of forty.
        sizes = [min(size, count // 2) for size in (2, 5, 12, 20, 20)]
        service = product(trials.IN_SERVICE, np.linspace(0.15, 0.9, 3), range(1 + 8 // count))
        scenarios = {
            "alone": [trials.random_fold(data, "alone", 0, 50, 0)],
            "in service": [
                trials.service_fold(data, kind, moment, seed)
                for seed, (kind, moment, _) in enumerate(service)
            ],
            **{
                kind: [
                    trials.random_fold(data, kind, size, 16, 9 * len(kind) + seed)
                    for seed, size in enumerate(sizes)
                ]
                for kind in ("veterans", "staggered")
            },
        }
        groups += [cell_group(data, name, folds, weight) for name, folds in scenarios.items()]
    return groups


def vehicle_group(source: str, scenario: str, folds: Sequence[Any], weight: float) -> Group:
    cases = []
    for fold in folds:
        curves = [road_trials.tracked(each).curve() for each in fold.siblings]
        siblings = Siblings.among([curve for curve in curves if curve])
        for car, origin in fold.targets:
            days = car.log["age_days"]
            ahead = np.flatnonzero((days > origin) & (days <= origin + 4 * road_trials.YEAR))
            if len(ahead):
                later = ahead[((np.arange(_LATER) + 0.5) / _LATER * len(ahead)).astype(int)]
                tracker = road_trials.tracked(car.until(origin))
                cases.append((car, later, tracker, tracker.predict(), siblings, fold.eol_soh))
    read = np.concatenate([car.log["soh"][later] for car, later, *_ in cases])
    lives = np.array([car.life for car, *_ in cases])
    ended = ~np.isnan(lives)

    def forecast(constants: Constants) -> Floats:
        bands, ends = [], []
        for car, later, tracker, first, siblings, eol_soh in cases:
            own, days = tracker.evidence(), car.log["age_days"][later]
            belief = belief_under(constants, own, siblings, tracker.duty)
            fan = own.forecast(first.fan.ahead, belief=belief)
            band = replace(first, fan=fan).trajectory(days[-1] - first.cycle + 1, 0.9)
            rows = band.lower, band.estimate, band.upper
            bands.append([np.interp(days, band.cycles, row) for row in rows])
            ends.append(first.cycle + fan.passage(eol_soh, _TAILS))
        return np.hstack([*bands, np.log(np.minimum(ends, 1e5)).T])

    def judge(rows: Floats) -> tuple[float, float]:
        loss, covered = judged(rows[:, : len(read)], read)
        if not ended.any():
            return loss, covered
        ends = np.minimum(np.exp(rows[:, len(read) :][:, ended]) / lives[ended], 3)
        life_loss, life_covered = judged(ends, 1.0)
        return (loss + life_loss) / 2, (covered + life_covered) / 2

    return Group(source, scenario, weight, forecast, judge)


def vehicle_groups() -> list[Group]:
    """The measured cars weigh twice as much as all the simulated fleets."""
    groups = []
    for name, in_fleet in product(road_trials.simulated_fleets("raw"), (False, True)):
        folds = list(road_trials.simulated_folds(name, in_fleet, 3))
        groups.append(vehicle_group(name, "fleet" if in_fleet else "alone", folds, 0.2))
    for name, cars in road_trials.measured_cars().items():
        alone, rng, folds = road_trials.measured_fold(name, 5), np.random.default_rng(0), []
        for half in np.array_split(rng.permutation(len(cars)), 2):
            names = {cars[place].name for place in half}
            others = [car for car in cars if car.name not in names]
            siblings = [car.until(np.quantile(car.log["age_days"], rng.random())) for car in others]
            targets = [target for target in alone.targets if target[0].name in names]
            folds.append(alone._replace(siblings=siblings, targets=targets))
        groups.append(vehicle_group(name, "measured", [alone], 1.0))
        groups.append(vehicle_group(name, "measured fleet", folds, 1.0))
    return groups


def surveyed(survey: str, scored: str = "") -> Floats:
    """Rows of exposure and SOH, of first packs that are not among the `scored` cars."""

    def rows_of(name: str) -> list[dict[str, str]]:
        with (shared_dir() / "road" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    left_out = {row["battery_id"] for row in rows_of(scored)} if scored else set()
    cars = [
        [float(row[name] or "nan") for name in ("age_days", "odometer_km", "soh")]
        for row in rows_of(f"surveys/{survey}")
        if row["battery_id"] not in left_out and row.get("battery_replaced") != "True"
    ]
    days, km, soh = np.transpose([car for car in cars if np.isfinite(car).all() and car[0] > 0])
    return np.array([days * np.exp(log_stress({"km_per_day": km / days})), soh])


def median_car(*surveys: Floats) -> tuple[float, float]:
    """The `life` and `slope` with the least absolute error, each survey counting alike."""

    def error(point: Floats) -> float:
        curve = Curve(mean_curve(np.exp(point[0]), point[1], CONSTANTS.vehicle.knee))
        return sum(float(np.abs(curve.soh(exposure) - soh).mean()) for exposure, soh in surveys)

    log_life, slope = minimize(error, [8.0, 0.5], method="Nelder-Mead").x
    return round(float(np.exp(log_life)), -1), round(float(slope), 2)


def print_surveys() -> None:
    teslas = surveyed("tesla", "measured/tesla_survey"), surveyed("tesla_model3")
    print("tesla", median_car(*teslas), "leaf", median_car(surveyed("leaf", "worn/leaf")))


def loss(groups: Sequence[Group], forecasts: Sequence[Floats]) -> float:
    """With a charge for each scenario or set whose intervals do not hold nine times in ten."""
    losses, covered = np.transpose([g.judge(f) for g, f in zip(groups, forecasts, strict=True)])
    weights = np.array([group.weight for group in groups])
    scenarios = np.unique([group.scenario for group in groups], return_inverse=True)[1]
    coverage = np.bincount(scenarios, weights * covered) / np.bincount(scenarios, weights)
    charges = COVERAGE_WEIGHT * (coverage[scenarios] - 0.9) ** 2
    charges += SHORTFALL_WEIGHT * np.minimum(covered - 0.9, 0) ** 2
    return float(np.average(losses + charges, weights=weights))


def best(lines: list[tuple[Group, Floats, Floats]], offsets: Floats, without: str | None) -> Floats:
    """The moves that suit the groups, each with its forecasts and their slopes."""
    kept = [line for line in lines if line[0].source != without]
    groups = [group for group, _, _ in kept]

    def objective(moves: Floats) -> float:
        forecasts = [rows + slopes @ moves for _, rows, slopes in kept]
        return loss(groups, forecasts) + PENALTY * float((offsets + moves) @ (offsets + moves))

    bounds, options = [(-STEP, STEP)] * len(offsets), {"eps": 1e-3, "maxiter": 12}
    return minimize(objective, np.zeros(len(offsets)), bounds=bounds, options=options).x


def main(kind: str, rounds: int) -> None:
    guesses, groups = GUESSES[kind], cell_groups() if kind == "cells" else vehicle_groups()
    values = {name: attrgetter(name)(CONSTANTS) for name in guesses}
    for _ in range(rounds):
        start, lines = values, []
        probes = [changed(CONSTANTS, moved(start, PROBE * row)) for row in np.eye(len(start))]
        for group in groups:
            rows = group.forecast(changed(CONSTANTS, start))
            rises = [group.forecast(probe) - rows for probe in probes]
            lines.append((group, rows, np.stack(rises, axis=-1) / PROBE))
        offsets = np.array([distance(name, start[name], guesses[name]) for name in start])
        search = partial(best, lines, offsets)
        values = moved(start, search(None))
        print(f"From a loss of {loss(groups, [rows for _, rows, _ in lines]):.4f} to {values}")

    sources = dict.fromkeys(group.source for group in groups)
    held_out = {source: moved(start, search(source)) for source in sources}
    result = json.loads(RESULT.read_text())
    result["shipped"] |= values
    result["without"] |= held_out
    RESULT.write_text(json.dumps(result, indent=1) + "\n")
    print(f"Wrote {RESULT.name}. Its shipped values belong in app/prognostics/fade/constants.py.")


if __name__ == "__main__":
    if sys.argv[1] == "surveys":
        print_surveys()
    else:
        main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 2)
