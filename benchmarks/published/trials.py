"""The yardstick's forecasts of lone cells and vehicles, made in this process."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.filters.constants import FILTER_CONSTANTS
from app.prognostics.filters.method import FilterMethod
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import MIN_READINGS, Readings
from app.prognostics.tracker import Tracker
from benchmarks.measured import yardstick

PUBLISHED = ("ai-pf", "basis-pf", "upf-pso-svr")
_NEW_HOURS = 400_000.0


def with_constants(changes: Mapping[str, float]) -> AbstractContextManager[object]:
    return patch.object(FilterMethod, "constants", replace(FILTER_CONSTANTS, **changes))


def evenly(items: Sequence[Any], count: int) -> list[Any]:
    places = np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    return [items[place] for place in places]


def _cell_forecasts(
    method: str, cell: Any, eol_soh: float, shares: Sequence[float], options: Mapping[str, Any]
) -> Iterator[tuple[float, Any]]:
    forecasters = yardstick("forecasters")
    tracker = None if method == "line" else Tracker(method, options)
    for seen in map(cell.until, shares):
        if len(seen.cycles) < MIN_READINGS:
            continue
        now = seen.cycles[-1]
        if tracker is None:
            yield now, forecasters.Line(eol_soh, []).forecast(seen)
            continue
        tracker.extend(Readings(seen.cycles, seen.soh)[tracker.count :])
        prediction = tracker.predict()
        band = prediction.trajectory(max(int(now), 1), 0.9)
        lives = now + prediction.fan.passage(eol_soh, [0.05, 0.5, 0.95])
        yield now, forecasters.Forecast(*lives, np.transpose([band.cycles, *band[2:]]))


def score_cells(
    method: str,
    eol_soh: float,
    cases: Sequence[tuple[Any, Sequence[float]]],
    options: Mapping[str, Any] | None = None,
) -> Floats:
    """The columns of the yardstick's `score.py`. A case is a cell, and shares of its life."""
    score = yardstick("score")
    rows = [
        score.judge(cell, *forecast)
        for cell, shares in cases
        for forecast in _cell_forecasts(method, cell, eol_soh, shares, options or {})
    ]
    return 100 * np.array(list(score.mean_of_known(rows).values()))


class _VehicleForecaster:
    """For one vehicle, at ever later ages."""

    def __init__(self, method: str, eol_soh: float) -> None:
        profile = Profile("vehicle", _NEW_HOURS, cycle_source="days")
        self._tracker, self._eol_soh = Tracker(method, profile=profile), eol_soh

    def forecast(self, seen: Any, later: Mapping[str, Floats]) -> Any:
        ages, days = seen.log["age_days"], later["age_days"]
        readings = Readings(ages, seen.log["soh"], _NEW_HOURS + 24 * ages)
        self._tracker.extend(readings[np.diff(ages, prepend=-1) > 0][self._tracker.count :])
        prediction = self._tracker.predict()
        band = prediction.trajectory(int(days.max() - prediction.cycle) + 2, 0.9)
        rows = band.lower, band.estimate, band.upper
        life = prediction.cycle + prediction.fan.passage(self._eol_soh, [0.05, 0.5, 0.95])
        soh = np.array([np.interp(days, band.cycles, row) for row in rows])
        return yardstick("road").Forecast(soh, life)


def score_vehicles(
    method: str, eol_soh: float, cases: Sequence[tuple[Any, Sequence[float]]]
) -> Floats:
    """The columns of the yardstick's `road.py`. A case is a vehicle, and rising ages in days."""
    road, rows = yardstick("road"), []
    for vehicle, ages in cases:
        forecaster = (
            road.PowerLaw(eol_soh, []) if method == "power" else _VehicleForecaster(method, eol_soh)
        )
        rows += [
            road.judge(forecaster, vehicle, age)
            for age in ages
            if not age >= vehicle.life and np.sum(vehicle.log["age_days"] <= age) >= MIN_READINGS
        ]
    return 100 * np.array(road.mean(rows))
