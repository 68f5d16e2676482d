"""The yardsticks of a change of duty and of a pack's type, in this process."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.what_if import DutyChange, sensitivity_of
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker
from benchmarks import road_trials
from benchmarks.measured import shared_dir, yardstick
from benchmarks.tune import chosen

_NEW_HOURS = 400_000.0
_TAILS = [0.05, 0.5, 0.95]


def tracked(vehicle: Any, constants: Constants) -> Tracker:
    """With the vehicle's settings: its duty and its type."""
    profile = Profile(new_hours=_NEW_HOURS, cycle_source="days", **vehicle.settings)
    log, tracker = vehicle.log, Tracker("auto", constants=constants, profile=profile)
    days, meters = log["age_days"], (log.get("odometer_km"), log.get("temperature_c"))
    readings = Readings(days, log["soh"], _NEW_HOURS + 24 * days, *meters)
    tracker.extend(readings[np.diff(days, prepend=-1) > 0])
    return tracker


class Forecaster:
    def __init__(self, constants: Constants, eol_soh: float, siblings: Sequence[Any]) -> None:
        self._constants, self._eol_soh = constants, eol_soh
        self._siblings = Siblings.among([tracked(each, constants).curve() for each in siblings])
        self._trackers: dict[str, Tracker] = {}

    def forecast(self, seen: Any, later: dict[str, Floats]) -> Any:
        prediction = tracked(seen, self._constants).predict(self._siblings)
        days = later["age_days"]
        band = prediction.trajectory(int(days.max() - prediction.cycle) + 2, 0.9)
        rows = band.lower, band.estimate, band.upper
        soh = np.array([np.interp(days, band.cycles, row) for row in rows])
        life = prediction.cycle + prediction.fan.passage(self._eol_soh, _TAILS)
        return yardstick("road").Forecast(soh, life)

    def what_if(self, seen: Any, change: tuple[str, float] | None, age: float) -> Floats:
        if seen.name not in self._trackers:
            self._trackers[seen.name] = tracked(seen, self._constants)
        tracker = self._trackers[seen.name]
        prediction = tracker.predict(self._siblings)
        sensitivity = sensitivity_of(tracker.evidence(), tracker.duty, self._siblings)
        fan = sensitivity.quantiles(prediction.fan, DutyChange(dict([change] if change else [])))
        ahead = age - prediction.cycle
        return np.array([np.interp(ahead, fan.ahead, row) for row in fan.curves(_TAILS)])


def what_if_rows(in_fleet: bool) -> dict[str, list[float]]:
    """By the value changed: effect error, right way, SOH error, covered and width."""
    what_if, rows = yardstick("what_if"), defaultdict(list)
    for name, (_, cars) in road_trials.simulated_fleets("whole").items():
        ages = road_trials.YEAR * np.linspace(1, 8, len(cars))
        siblings = [
            replace(car.until(age), settings={"duty": {"charge_limit": car.log["charge_limit"][0]}})
            for car, age in zip(cars, ages, strict=True)
            if in_fleet
        ]
        forecaster = Forecaster(chosen(without=name), 0.6, siblings)
        for car, branches in what_if.forks(shared_dir() / f"road/changes/{name}.csv").items():
            seen = what_if.reported(car, branches["past"])
            for value in what_if.CHANGES:
                rows[value].append(what_if.judge(forecaster.what_if, seen, branches, value))
    return {value: yardstick("road").mean(each) for value, each in rows.items()}


def worn_row(in_fleet: bool, typed: bool) -> list[float]:
    """Life error, covered and width on the Leafs that wore out, over both levels."""
    road, path = yardstick("road"), shared_dir() / "road/worn/leaf.csv"
    settings = road.types_of(path) if typed else {}
    table = yardstick("worn").score(partial(Forecaster, chosen()), path, in_fleet, settings)
    return road.mean(list(table.values()))


def typed_rows() -> dict[str, list[float]]:
    """SOH error, covered and score on each set of real cars, each alone and with its type."""
    road, rows = yardstick("road"), {}
    for name, cars in road_trials.measured_cars().items():
        settings = road.types_of(shared_dir() / f"road/measured/{name}.csv")
        forecaster = Forecaster(chosen(without=name), road_trials.MEASURED_EOL_SOH, [])
        cases = [(car, road.age_at(car, share)) for car in cars for share in (0.35, 0.5, 0.65)]
        judged = [
            road.judge(forecaster, replace(car, settings=settings), age)
            for car, age in cases
            if np.sum(car.log["age_days"] <= age) >= 4
        ]
        rows[name] = road.mean(judged)[:3]
    return rows
