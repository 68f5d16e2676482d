"""Whether attribution finds temperature in simulated fleets, and leaves random columns alone.

Run it with `python -m benchmarks.attribution`. Each trial draws a fleet and random duty
values, and asks about one vehicle that is not among the others.
"""

import json
from dataclasses import replace
from itertools import cycle, product
from typing import Any

import numpy as np

from app.prognostics.analysis.attribution import attribute
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.fade.siblings import FadeCurve
from benchmarks.measured import yardstick
from benchmarks.road_trials import simulated_fleets, tracked

YEARS, SIZES, TRIALS = (1, 3, 6), (8, 12, 23), 24
RANDOM = ("random_a", "random_b", "random_c")
Seen = tuple[FadeCurve, float, float]  # with the error of its SOH, and its true fade


def seen(car: Any, years: float) -> Seen:
    car = car.until(years * YEAR)
    tracker = tracked(car)
    return tracker.curve(), tracker.evidence().level_error, 1 - car.log["true_soh"][-1]


def trial(fleet: list[Seen], size: int, rng: np.random.Generator) -> list[bool]:
    drawn = [fleet[index] for index in rng.permutation(len(fleet))[: size + 1]]
    curves = []
    for curve, _, _ in drawn:
        values = rng.normal(), rng.lognormal(), float(rng.random() < 0.5)
        curves.append(replace(curve, duty={**curve.duty, **dict(zip(RANDOM, values, strict=True))}))
    found = attribute(curves[0], drawn[0][1], curves[1:])
    named = {part.name for part in found.parts if part.associated}
    true = drawn[0][2] - np.exp(np.mean(np.log([max(fade, 1e-4) for _, _, fade in drawn[1:]])))
    return [
        "temperature_c" in named,
        not named.isdisjoint(RANDOM),
        found.difference.lower <= true <= found.difference.upper,
    ]


def figures() -> dict[str, dict[str, dict[str, float]]]:
    """Each fleet is read through another of the yardstick's gauges at each age."""
    rng, rows = np.random.default_rng(0), {size: [] for size in SIZES}
    sensors = cycle(yardstick("vehicles").SENSORS)
    for name, years in product(simulated_fleets("raw"), YEARS):
        cars = simulated_fleets(next(sensors))[name][1]
        fleet = [seen(car, years) for car in cars if car.log["age_days"][-1] >= years * YEAR]
        for size in SIZES:
            rows[size] += [trial(fleet, size, rng) for _ in range(TRIALS)]
    columns = "Warmth found", "False findings", "Gap covered"
    return {
        "Attribution, simulated": {
            f"{size} other packs": dict(
                zip(columns, np.round(100 * np.mean(each, axis=0), 1).tolist(), strict=True)
            )
            for size, each in rows.items()
        }
    }


if __name__ == "__main__":
    print(json.dumps(figures(), indent=1))
