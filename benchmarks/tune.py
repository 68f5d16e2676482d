"""Chooses the constants of `auto`: once from all data, and once without each laboratory or fleet.

Trials use random siblings, ages and gauges, never the yardstick's. Each forecast is taken as linear
in the constants, the best constants are found within a step, and that is done again from there.
The choices that leave a set out are made on the last linearisation. A penalty pulls every choice
toward the round numbers of `GUESS`.

    python -m benchmarks.tune cells|vehicles [rounds]
"""

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants, FleetConstants, ShapeConstants
from app.prognostics.fade.population import population_of
from app.prognostics.fade.prior import prior_of
from app.prognostics.fade.siblings import Siblings
from benchmarks import road_trials, trials
from benchmarks.measured import data_sets, duty_sets

RESULT = Path(__file__).with_name("tuned.json")
GUESS = Constants(
    cell=ShapeConstants(200, 0.4, 4, 1, 0.3, 1, 0.4, 0.5, 1, 0),
    vehicle=ShapeConstants(4500, 0.5, 1, 1, 0.25, 0.25, 0.5, 1, 1, 0),
    fleet=FleetConstants(2, 0.3, 0.7),
    shape_length=2,
    member_length=1,
    member_roughness=1.5,
    residual_sd=0.1,
    use_share=0.4,
    sensor_drift=0.01,
)
_PRIOR = "slope", "level_sd", "slope_sd", "shape_sd", "within_fleet"
NAMES = {
    "cells": [
        *(f"cell.{name}" for name in ("life", *_PRIOR, "knee", "tempering", "median_shift")),
        *(f"fleet.{field.name}" for field in fields(FleetConstants)),
        *("shape_length", "member_length", "member_roughness", "residual_sd"),
    ],
    "vehicles": [*(f"vehicle.{name}" for name in (*_PRIOR, "skew")), "use_share", "sensor_drift"],
}
_ADDED = {"slope": 0.4, "knee": 4.0, "median_shift": 0.5}  # a unit move; the rest move by factors
PROBE, STEP, PENALTY = 0.15, 0.45, 0.01
COVERAGE_WEIGHT, BIAS_WEIGHT = 20.0, 0.5
_LATER = 6  # readings at which a vehicle's band is judged


class Group(NamedTuple):
    """One set in one scenario."""

    source: str
    weight: float
    forecast: Callable[[Constants], Floats]
    loss: Callable[[Floats], float]


def laboratory(name: str) -> str:
    return "tongji" if name.startswith("tongji") else name


def loaded(values: dict[str, Any]) -> Constants:
    cell, vehicle = ShapeConstants(**values["cell"]), ShapeConstants(**values["vehicle"])
    parts = {"cell": cell, "vehicle": vehicle, "fleet": FleetConstants(**values["fleet"])}
    return Constants(**values | parts)


def value(constants: Constants, name: str) -> float:
    part, _, field = name.rpartition(".")
    return getattr(getattr(constants, part) if part else constants, field)


def changed(constants: Constants, values: dict[str, float]) -> Constants:
    for name, new in values.items():
        part, _, field = name.rpartition(".")
        change = {part: replace(getattr(constants, part), **{field: new})} if part else {field: new}
        constants = replace(constants, **change)
    return constants


def chosen(without: str | None = None) -> Constants:
    result = json.loads(RESULT.read_text())
    return changed(loaded(result["shipped"]), result["without"][without] if without else {})


def moved(constants: Constants, names: Sequence[str], moves: Sequence[float]) -> Constants:
    values = {}
    for name, move in zip(names, moves, strict=True):
        unit, old = _ADDED.get(name.rpartition(".")[2]), value(constants, name)
        values[name] = float(f"{old + unit * move if unit else old * np.exp(move):.3g}")
    return changed(constants, values)


def distance(constants: Constants, name: str) -> float:
    """From `GUESS`, in moves."""
    unit, new, old = _ADDED.get(name.rpartition(".")[2]), value(constants, name), value(GUESS, name)
    return (new - old) / unit if unit else float(np.log(new / old))


def judged(rows: Floats, truth: Floats, counts: Floats, *, bias: float = 0.0) -> float:
    """Log error, log interval score and a charge for coverage. `rows` is lower, median, upper."""
    lower, middle, upper = rows
    outside, softness = np.maximum(lower - truth, truth - upper), 0.03 * abs(upper - lower) + 1e-6
    error, score, covered, short = np.average(
        [
            np.minimum(np.abs(middle - truth), 1),
            upper - lower + 20 * np.maximum(outside, 0),
            expit(-outside / softness),
            expit((truth - middle) / softness),
        ],
        axis=1,
        weights=counts,
    )
    # Relative error alone would reward a median that is usually short.
    charges = COVERAGE_WEIGHT * (covered - 0.9) ** 2 + bias * (short - 0.5) ** 2
    return float(np.log(error) + np.log(score) + charges)


def cell_group(data: Any, folds: list[trials.Fold], weight: float, start: Constants) -> Group:
    """Likelihoods are fitted once, at `start`, since the constants hardly move them."""
    prepared = []
    for fold in folds:
        siblings = Siblings.among([trials.tracked(cell, start).curve() for cell in fold.siblings])
        targets = [(cell, trials.tracked(part, start).evidence()) for cell, part in fold.targets]
        prepared.append((siblings, targets))
    ages, lives = np.array([(own.age, c.life) for _, each in prepared for c, own in each]).T

    def forecast(constants: Constants) -> Floats:
        prior, cell_constants, rows = prior_of("cell", constants), constants.cell, []
        for siblings, targets in prepared:
            for cell, own in targets:
                own.fit.prior = prior.alone
                if siblings.sample:
                    population = population_of(siblings, cell.duty, constants)
                    belief = population.posterior(own.fit, cell.duty)[0]
                else:
                    belief = own.fit.likelihood.update(prior.alone, cell_constants.tempering)
                left = np.array([max(own.present(belief)[0] - data.eol_soh, 1e-4)])
                rows.append(np.concatenate(own.log_time_to_lose(left, belief)))
        median, deviation = np.transpose(rows)
        scores = ndtri([0.05, 0.5, 0.95]) - cell_constants.median_shift
        return median + scores[:, None] * np.hypot(deviation, constants.residual_sd)

    def loss(rows: Floats) -> float:
        ends = np.minimum((ages + np.exp(rows.clip(max=50))) / lives, 3)
        return judged(ends, np.ones(len(lives)), np.ones(len(lives)), bias=BIAS_WEIGHT)

    return Group(laboratory(data.name), weight, forecast, loss)


def cell_groups(start: Constants) -> list[Group]:
    groups = []
    with_duty = {data.name: data for data in duty_sets()}
    for data in ({data.name: data for data in data_sets()} | with_duty).values():
        count = len(data.cells)
        weight = count / (count + 4)  # A set of four cells is weaker evidence than one of forty.
        sizes = [min(size, max(count // 2, 3)) for size in (1, 3, 8, 16, 20, 20)]
        service = product(trials.IN_SERVICE, np.linspace(0.15, 0.9, 4), range(1 + 8 // count))
        scenarios = {
            "alone": [trials.random_fold(data, "alone", 0, 80, 0)],
            "in service": [
                trials.service_fold(data, kind, moment, seed)
                for seed, (kind, moment, _) in enumerate(service)
            ],
            **{
                kind: [trials.random_fold(data, kind, n, 12, 9 * len(kind) + n) for n in sizes[:-1]]
                + [trials.random_fold(data, kind, sizes[-1], 20, 1)]
                for kind in ("veterans", "staggered")
            },
        }
        groups += [cell_group(data, folds, weight, start) for folds in scenarios.values()]
    return groups


def vehicle_group(source: str, folds: Sequence[road_trials.RoadFold], weight: float) -> Group:
    cases = []
    for fold in folds:
        cases.append([])
        for car, origin in fold.targets:
            days = car.log["age_days"]
            ahead = np.flatnonzero((days > origin) & (days <= origin + 4 * road_trials.YEAR))
            if len(ahead):
                picks = ahead[((np.arange(_LATER) + 0.5) / _LATER * len(ahead)).astype(int)]
                later = {key: each[picks] for key, each in car.log.items()}
                cases[-1].append((car.until(origin), later, car.life))
    read = np.concatenate([later["soh"] for each in cases for _, later, _ in each])
    lives = np.array([life for each in cases for *_, life in each])
    ended = ~np.isnan(lives)

    def forecast(constants: Constants) -> Floats:
        made = []
        for fold, each in zip(folds, cases, strict=True):
            forecaster = road_trials.Forecaster(constants, fold.eol_soh, fold.siblings)
            made += [forecaster.forecast(seen, later) for seen, later, _ in each]
        ends = np.log(np.minimum([each.life for each in made], 1e5)).T
        return np.hstack([*(each.soh for each in made), ends])

    def loss(rows: Floats) -> float:
        total = judged(rows[:, : len(read)], read, np.ones(len(read)))
        if not ended.any():
            return total
        ends = np.minimum(np.exp(rows[:, len(read) :][:, ended]) / lives[ended], 3)
        return (total + judged(ends, np.ones(ended.sum()), np.ones(ended.sum()))) / 2

    return Group(source, weight, forecast, loss)


def vehicle_groups(_start: Constants) -> list[Group]:
    """The measured cars weigh twice as much as all the simulated fleets."""
    fleets, measured = road_trials.simulated_fleets("raw"), road_trials.measured_cars()
    return [
        *(
            vehicle_group(name, list(road_trials.simulated_folds(name, in_fleet, 3)), 0.1)
            for name, in_fleet in product(fleets, (False, True))
        ),
        *(vehicle_group(name, [road_trials.measured_fold(name, 6)], 1.0) for name in measured),
    ]


def best(
    groups: list[Group], lines: list[tuple[Floats, Floats]], offsets: Floats, without: str | None
) -> Floats:
    """The moves that suit the groups, whose forecasts are `lines`: values, and slopes."""
    kept = [
        (each, *line) for each, line in zip(groups, lines, strict=True) if each.source != without
    ]

    def objective(moves: Floats) -> float:
        losses = [group.loss(rows + slopes @ moves) for group, rows, slopes in kept]
        mean = np.average(losses, weights=[group.weight for group, *_ in kept])
        return float(mean + PENALTY * (offsets + moves) @ (offsets + moves))

    bounds, options = [(-STEP, STEP)] * len(offsets), {"eps": 1e-3, "maxiter": 20}
    return minimize(objective, np.zeros(len(offsets)), bounds=bounds, options=options).x


def main(kind: str, rounds: int) -> None:
    names, result = NAMES[kind], json.loads(RESULT.read_text())
    constants = loaded(result["shipped"])
    for _ in range(rounds):
        start, lines = constants, []
        groups = (cell_groups if kind == "cells" else vehicle_groups)(start)
        for group in groups:
            rows = group.forecast(start)
            rises = [group.forecast(moved(start, [name], [PROBE])) - rows for name in names]
            lines.append((rows, np.stack(rises, axis=-1) / PROBE))
        search = partial(best, groups, lines, np.array([distance(start, name) for name in names]))
        constants = moved(start, names, search(None))
        losses = [group.loss(rows) for group, (rows, _) in zip(groups, lines, strict=True)]
        print(f"From a loss of {np.average(losses, weights=[g.weight for g in groups]):.4f} to")
        print({name: value(constants, name) for name in names}, flush=True)

    result = json.loads(RESULT.read_text())
    values = {name: value(constants, name) for name in names}
    result["shipped"] = asdict(changed(loaded(result["shipped"]), values))
    for source in dict.fromkeys(group.source for group in groups):
        held_out = moved(start, names, search(source))
        result["without"][source] = {name: value(held_out, name) for name in names}
    RESULT.write_text(json.dumps(result, indent=1) + "\n")
    print(f"Wrote {RESULT.name}. Its shipped values belong in app/prognostics/constants.py.")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 3)
