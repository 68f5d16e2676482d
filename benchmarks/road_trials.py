"""Forecast trials on vehicles, in this process, so that any constants can be scored."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import CONSTANTS, Constants
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.fade.siblings import Siblings
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import MIN_READINGS, Readings
from app.prognostics.tracker import Tracker
from benchmarks.measured import shared_dir, yardstick
from benchmarks.simulated import gauged

MEASURED_EOL_SOH = 0.6
_NEW_HOURS = 400_000.0
_PROFILE = Profile(new_hours=_NEW_HOURS, cycle_source="days")
_checkpoints: dict[tuple[str, str, int, float], bytes] = {}


class RoadFold(NamedTuple):
    """The yardstick's vehicles. Each target is one, and the age in days at which it is forecast."""

    eol_soh: float
    siblings: list[Any]
    targets: list[tuple[Any, float]]


def tracked(vehicle: Any, constants: Constants = CONSTANTS, method: str = "auto") -> Tracker:
    log, tracker = vehicle.log, Tracker(method, constants=constants, profile=_PROFILE)
    key = method, vehicle.name, len(log["soh"]), float(log["soh"].sum())
    if key in _checkpoints:
        tracker.restore(_checkpoints[key])
    else:
        days, meters = log["age_days"], (log.get("odometer_km"), log.get("temperature_c"))
        readings = Readings(days, log["soh"], _NEW_HOURS + 24 * days, *meters)
        tracker.extend(readings[np.diff(days, prepend=-1) > 0])
        _checkpoints[key] = tracker.dumps()
    return tracker


class Forecaster:
    """A method, as the road yardstick wants a forecaster."""

    def __init__(
        self, constants: Constants, eol_soh: float, siblings: Sequence[Any], method: str = "auto"
    ) -> None:
        self._constants, self._eol_soh, self._method = constants, eol_soh, method
        self._siblings = Siblings.among([tracked(each, constants).curve() for each in siblings])

    def forecast(self, seen: Any, later: dict[str, Floats]) -> Any:
        prediction = tracked(seen, self._constants, self._method).predict(self._siblings)
        days = later["age_days"]
        band = prediction.trajectory(int(days.max() - prediction.cycle) + 2, 0.9)
        rows = band.lower, band.estimate, band.upper
        life = prediction.cycle + prediction.fan.passage(self._eol_soh, [0.05, 0.5, 0.95])
        soh = np.array([np.interp(days, band.cycles, row) for row in rows])
        return yardstick("road").Forecast(soh, life)


@cache
def simulated_fleets(sensor: str) -> dict[str, tuple[float, list[Any]]]:
    """By name, each with its threshold."""
    fleets = yardstick("vehicles").simulated_fleets(shared_dir() / "road" / "simulated", sensor)
    return {cars[0].name.rpartition("_")[0]: (eol_soh, cars) for eol_soh, cars in fleets}


@cache
def measured_cars() -> dict[str, list[Any]]:
    vehicles = yardstick("vehicles")
    return {
        path.stem: [vehicles.Vehicle(*each) for each in vehicles.read_logs(path).items()]
        for path in sorted((shared_dir() / "road" / "measured").glob("*.csv"))
    }


def simulated_folds(
    name: str, in_fleet: bool, count: int, first_seed: int = 0
) -> Iterator[RoadFold]:
    """Through gauges of our own, from random ages."""
    eol_soh, cars = simulated_fleets("raw")[name]
    for seed in range(first_seed, first_seed + count):
        rng, regauged = np.random.default_rng([seed, in_fleet, *name.encode()]), []
        for index in rng.permutation(len(cars)):
            log = {key: each[:: 1 + index % 3] for key, each in cars[index].log.items()}
            log["soh"] = gauged(log["age_days"], log["true_soh"], log["temperature_c"], rng)
            regauged.append(replace(cars[index], log=log))
        siblings = regauged[: rng.integers(3, 13) * in_fleet]
        origins = YEAR * np.exp(rng.uniform(np.log(0.6), np.log(6), 12))
        targets = zip(regauged[12:], origins.tolist(), strict=True)
        yield RoadFold(
            eol_soh,
            [car.until(YEAR * rng.uniform(0.5, 9)) for car in siblings],
            [(car, origin) for car, origin in targets if not origin >= car.life],
        )


def measured_fold(name: str, origins: int) -> RoadFold:
    return RoadFold(MEASURED_EOL_SOH, [], _random_origins(measured_cars()[name], origins))


def measured_fleet_folds(name: str, origins: int) -> Iterator[RoadFold]:
    """Random halves of a set, each with the other as siblings, which are stopped at random."""
    rng, cars = np.random.default_rng(1), measured_cars()[name]
    halves = [
        [cars[index] for index in half] for half in np.array_split(rng.permutation(len(cars)), 2)
    ]
    for own, others in (halves, halves[::-1]):
        siblings = [car.until(yardstick("road").age_at(car, rng.uniform(0.3, 1))) for car in others]
        yield RoadFold(MEASURED_EOL_SOH, siblings, _random_origins(own, origins))


def _random_origins(cars: Sequence[Any], origins: int) -> list[tuple[Any, float]]:
    rng, targets = np.random.default_rng(0), []
    for car in cars:
        days = car.log["age_days"]
        for share in 0.15 + 0.7 * (np.arange(origins) + rng.random(origins)) / origins:
            if np.sum(days <= (origin := days[0] + share * np.ptp(days))) >= MIN_READINGS - 1:
                targets.append((car, origin))
    return targets


def yardstick_folds(cars: list[Any], eol_soh: float | None, in_fleet: bool) -> Iterator[RoadFold]:
    """The road yardstick's protocol. Measured cars have no `eol_soh`."""
    if eol_soh is not None:
        own, others = cars[: len(cars) // 2], cars[len(cars) // 2 :] * in_fleet
        ages = YEAR * np.linspace(1, 8, len(others))
        targets = [(car, years * YEAR) for car in own for years in (1, 2, 4)]
        siblings = [car.until(age) for car, age in zip(others, ages, strict=True)]
        yield RoadFold(eol_soh, siblings, [each for each in targets if not each[1] >= each[0].life])
        return
    age_at = yardstick("road").age_at
    for own, others in ((cars[::2], cars[1::2] * in_fleet), (cars[1::2], cars[::2] * in_fleet)):
        shares = np.linspace(0.3, 1, len(others))
        targets = [(car, age_at(car, share)) for car in own for share in (0.35, 0.5, 0.65)]
        yield RoadFold(
            MEASURED_EOL_SOH,
            [car.until(age_at(car, share)) for car, share in zip(others, shares, strict=True)],
            [(car, age) for car, age in targets if np.sum(car.log["age_days"] <= age) >= 4],
        )


def scores(build: Callable[[float, list[Any]], Any], folds: Iterable[RoadFold]) -> Floats:
    """The mean of the yardstick's columns. `build` makes a forecaster for a fold."""
    road, rows = yardstick("road"), []
    for fold in folds:
        forecaster = build(fold.eol_soh, fold.siblings)
        rows += [road.judge(forecaster, car, origin) for car, origin in fold.targets]
    return np.array(road.mean(rows))
