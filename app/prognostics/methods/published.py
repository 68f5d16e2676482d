"""A published method's prediction. Its figures come from its own filter alone."""

import math
from typing import Any

import numpy as np

from app.prognostics.arrays import Floats
from app.prognostics.fade.road.vehicle import NEAR_DAYS, SEARCH_DAYS, USE_SD, Vehicle
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.warnings import ACCELERATING, Screened, describe_screening
from app.prognostics.filters.measures import is_accelerating, smoothed
from app.prognostics.filters.method import FilterMethod
from app.prognostics.filters.particle_filter import Posterior
from app.prognostics.filters.periods import VehicleRecord
from app.prognostics.inputs.profile import Profile
from app.prognostics.methods.cell import CellRecord
from app.prognostics.protocol import FilterState
from app.prognostics.results.prediction import Interval, Prediction
from app.prognostics.results.quantiles import SohQuantiles, search_grid
from app.prognostics.warnings import ForecastWarning


def predict_cell(
    cell: CellRecord,
    method: FilterMethod[Any],
    siblings: Siblings,
    raw: bool,
    *,
    born: float,
    cycle: float,
    count: int,
) -> Prediction:
    """`cell` is settled. `cycle` is the last reading's, and `count` takes in outliers."""
    history, steps = cell.history, cell.screen.lasting_steps
    age, bins = max(cycle - born, history.age), history.bins()
    ahead = search_grid(age)
    fan = method.cell_quantiles(history, siblings, age - history.age, ahead, raw)
    screened = Screened(count, count - history.count, age > history.age)
    findings = [*describe_screening(steps, screened, dated=False)]
    if is_accelerating(bins, history.noise):
        findings.append(ACCELERATING)
    return Prediction(
        cycle=cycle,
        fan=SohQuantiles(ahead, fan.soh + cell.screen.offset),
        scatter=0.0 if raw else history.noise,
        noise=history.noise,
        fade_rate=fan.fade_rate(max((age - bins.ages[0]) / 20, ahead[1])),
        smoothed=cell.as_sent(_up_to(age, fan, *smoothed(bins)), born),
        findings=tuple(findings),
        steps=tuple(steps),
    )


def predict_filtered_vehicle(
    record: VehicleRecord, vehicle: Vehicle, profile: Profile, cycle: float, raw: bool
) -> Prediction:
    """`record` is settled. `vehicle` tells only of the meters, and of faults in the readings."""
    fan, per_day = record.quantiles(SEARCH_DAYS, raw), vehicle.record.cycles_per_day
    pace_sd = 0.0 if profile.cycle_source == "days" else USE_SD
    (bias, scatter), track = record.gauge(SEARCH_DAYS, per_day, pace_sd), record.track.bins()
    return Prediction(
        cycle=cycle,
        fan=SohQuantiles(per_day * SEARCH_DAYS, fan.soh),
        scatter=0.0 if raw else scatter,
        noise=record.noise,
        fade_rate=fan.fade_rate(NEAR_DAYS) / per_day,
        smoothed=_up_to(cycle, fan, track.ages, track.soh),
        findings=(*vehicle.cautions(), *_unused_options(record.method)),
        steps=tuple(vehicle.steps),
        kind="vehicle",
        pace=vehicle.pace,
        sources=vehicle.sources,
        bias=None if raw else bias,
    )


def _up_to(now: float, fan: SohQuantiles, ages: Floats, soh: Floats) -> tuple[Floats, Floats]:
    """A trend that ends on the present estimate."""
    earlier = ages < now
    return np.append(ages[earlier], now), np.append(soh[earlier], fan.median[0])


def _unused_options(method: FilterMethod[Any]) -> list[ForecastWarning]:
    changed = method.options.model_dump(exclude_defaults=True)
    if not (unused := [f"`{name}`" for name in method.cell_options if name in changed]):
        return []
    message = f"A vehicle has its own curve, so these options do nothing: {', '.join(unused)}."
    return [ForecastWarning("cell_options", message)]


def state_of(posterior: Posterior, level: float, offset: float = 0.0) -> FilterState:
    """`offset` is what a cell's steps add to the SOH that its filter sees."""
    draws = posterior.draws | {"soh": posterior.draws["soh"] + offset}
    quantiles = np.quantile(list(draws.values()), [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
    intervals = (
        Interval(*(value if math.isfinite(value) else None for value in column))
        for column in quantiles.T.tolist()
    )
    parameters = dict(zip(draws, intervals, strict=True))
    return FilterState(posterior.updates, posterior.effective_size, parameters)
