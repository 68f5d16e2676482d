"""Scores `auto` on vehicles, each set or fleet with the constants that were chosen without it.

python -m benchmarks.gauges
"""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.constants import Constants
from app.prognostics.fade.road.logbook import YEAR
from app.prognostics.inputs.charging.calibration import calibrate
from app.prognostics.inputs.charging.capacity import Charges, Efficiencies
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import CHARGES, SOURCES, Readings
from app.prognostics.tracker import Tracker
from benchmarks import road_trials
from benchmarks.measured import yardstick
from benchmarks.road_trials import Forecaster, RoadFold, scores, yardstick_folds
from benchmarks.tune_gauges import chosen

Table = dict[str, dict[str, float]]
_ROAD_COLUMNS = "SOH error", "covered", "score", "life error", "life covered"
_SOURCE_COLUMNS = "error now", "error in three years", "covered", "score"
_SETS = {"deng_monthly": "Deng", "tesla_survey": "Teslas"}
_SCENARIOS = {"alone": False, "in a fleet": True}
_UNSEEN_SEED = 100  # The tuning's gauges are drawn from the first few.


def _row(columns: Sequence[str], values: Iterable[float]) -> dict[str, float]:
    return {
        name: round(100 * float(value), 2) for name, value in zip(columns, values, strict=False)
    }


def _auto(without: str) -> Callable[..., Forecaster]:
    return partial(Forecaster, chosen(without))


def measured() -> Table:
    table, level = {}, yardstick("road").Level
    for name, cars in road_trials.measured_cars().items():
        for scenario, in_fleet in _SCENARIOS.items():
            folds = list(yardstick_folds(cars, None, in_fleet))
            row = _row(_ROAD_COLUMNS[:3], scores(_auto(name), folds))
            table[f"{_SETS[name]}, {scenario}"] = row | _row(
                ["`level` baseline"], scores(level, folds)
            )
    return table


def simulated() -> Table:
    """Through the yardstick's four gauges, and through random ones that the tuning never saw."""

    def mean(folds: list[tuple[str, list[RoadFold]]]) -> dict[str, float]:
        road = yardstick("road")
        ours = road.mean([scores(_auto(name), each) for name, each in folds])
        power = road.mean([scores(road.PowerLaw, each) for _, each in folds])
        return _row(_ROAD_COLUMNS, ours) | _row(["`power` baseline"], power)

    table, sensors = {}, yardstick("vehicles").SENSORS
    fleets = [each for sensor in sensors for each in road_trials.simulated_fleets(sensor).items()]
    for scenario, in_fleet in _SCENARIOS.items():
        table[f"Four gauges, {scenario}"] = mean(
            [(name, list(yardstick_folds(cars, eol, in_fleet))) for name, (eol, cars) in fleets]
        )
        table[f"Random gauges, {scenario}"] = mean(
            [
                (name, list(road_trials.simulated_folds(name, in_fleet, 4, _UNSEEN_SEED)))
                for name in road_trials.simulated_fleets("raw")
            ]
        )
    return table


def _charged(stream: Any, seen: Any) -> tuple[Floats, Floats, float]:
    """SOH, its deviations and that of its scale, from the charges that the yardstick would post."""
    sources = yardstick("sources")
    rows = sources.rows_of(stream, seen)[1]
    names = "soc_start_percent", "soc_end_percent", "energy_kwh"
    start, end, energy = np.array([[row[name] for name in names] for row in rows], float).T
    in_kwh, unknown = np.ones(len(rows), bool), np.full(len(rows), np.nan)
    metered = start, end, end - start, energy, in_kwh, in_kwh & (stream.source == "plug")
    charges = Charges(24 * stream.ages, *metered, 0 * start, unknown, unknown)
    found = calibrate(charges, Efficiencies(), sources.RATED_KWH)
    return found.soh, found.deviation, found.scale_deviation


def fused(constants: Constants, streams: list[Any], seen: Any, ages: list[float]) -> Floats:
    """Quantiles of the true SOH at `ages`, as the sources yardstick wants them."""
    columns, scale_deviation = [], 0.0
    for stream in streams:
        if stream.source in SOURCES:
            source, soh, deviation = SOURCES.index(stream.source), stream.soh, np.nan
        else:
            source, (soh, deviation, scale_deviation) = CHARGES, _charged(stream, seen)
        columns.append(np.broadcast_arrays(stream.ages, source, soh, deviation))
    table = np.concatenate(columns, axis=1)
    days, source, soh, deviation = table[:, np.lexsort(table[1::-1])]
    km = np.interp(days, seen.log["age_days"], seen.log["odometer_km"])
    profile = Profile(new_hours=0.0, cycle_source="days", scale_deviation=scale_deviation)
    tracker = Tracker("auto", constants=constants, profile=profile)
    tracker.extend(Readings(days, soh, 24 * days, km, deviation=deviation, source=source))
    prediction = tracker.predict()
    ahead, fan = np.subtract(ages, prediction.cycle), prediction.fan
    return np.array([np.interp(ahead, fan.ahead, row) for row in fan.curves([0.05, 0.5, 0.95])])


def disagreeing() -> Table:
    sources = yardstick("sources")
    cases = [
        (partial(fused, chosen(name)), car, years * YEAR)
        for name, (_, cars) in road_trials.simulated_fleets("raw").items()
        for car in cars[:8]
        for years in (2.1, 4.1)
        if car.log["age_days"][-1] > (years + sources.AHEAD_YEARS) * YEAR
    ]
    rows = {
        name: np.mean([sources.judge(forecast, feed, *case) for forecast, *case in cases], axis=0)
        for name, feed in sources.FEEDS.items()
    }
    rows["Mean"] = np.mean(list(rows.values()), axis=0)
    return {name: _row(_SOURCE_COLUMNS, row) for name, row in rows.items()}


def figures() -> dict[str, Table]:
    return {
        "Measured vehicles": measured(),
        "Simulated vehicles": simulated(),
        "Sources that disagree": disagreeing(),
    }


if __name__ == "__main__":
    print(json.dumps(figures(), indent=1))
