"""Whether attribution finds temperature in simulated fleets, and leaves random columns alone.

Run it with `python -m benchmarks.attribution [GAUGE...]`. Each trial draws a fleet and random duty
values, and asks about one vehicle that is not among the others.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from app.prognostics.analysis.attribution import attribute
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.fade.siblings import FadeCurve
from benchmarks.measured import yardstick
from benchmarks.road_trials import simulated_fleets, tracked
from benchmarks.tables import print_table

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
    named = {part.name: part for part in found.parts if part.associated}
    warmth = named.get("temperature_c")
    harms = bool(warmth) and warmth.fade.estimate * (warmth.value - warmth.typical) > 0
    true = drawn[0][2] - np.exp(np.mean(np.log([max(fade, 1e-4) for _, _, fade in drawn[1:]])))
    return [
        harms,
        bool(warmth) and not harms,
        "km_per_day" in named,
        not named.keys().isdisjoint(RANDOM),
        found.difference.lower <= true <= found.difference.upper,
    ]


def main() -> None:
    rng, results = np.random.default_rng(0), {}
    for sensor in sys.argv[1:] or yardstick("vehicles").SENSORS:
        for name, (_, cars) in simulated_fleets(sensor).items():
            for years in YEARS:
                old_enough = [car for car in cars if car.log["age_days"][-1] >= years * YEAR]
                fleet = [seen(car, years) for car in old_enough]
                for size in SIZES:
                    trials = [trial(fleet, size, rng) for _ in range(TRIALS)]
                    results[size, years, sensor, name] = np.mean(trials, axis=0)

    def rows(place: int, title: str, size: int | None) -> Iterator[list[object]]:
        for value in dict.fromkeys(key[place] for key in results):
            chosen = [v for k, v in results.items() if k[place] == value and size in (None, k[0])]
            yield [title.format(value), *(100 * np.mean(chosen, axis=0)).tolist()]

    print_table(
        f"Percent of {TRIALS * len(results):,} trials",
        ["Trials", "Warmer is worse", "Warmer is better", "Distance", "A random one", "Covered"],
        [
            *rows(0, "{} other packs", None),
            *rows(1, "23, at {} years", 23),
            *rows(2, "23, `{}` gauge", 23),
            *rows(3, "23, `{}`", 23),
        ],
    )


if __name__ == "__main__":
    main()
