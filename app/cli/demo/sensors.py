"""What a simulated vehicle reports of its pack's true health."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from app.prognostics.arrays import Floats

WEEKS_A_YEAR = 52
_SCATTER, _DRIFT, _DRIFT_WEEKS = 0.004, 0.004, 26
_SOH_PER_DEGREE = 0.0004  # a cold pack reads low
_WILD_SHARE = 0.01
_CHARGES_KEPT = 80
_LOSS_ADMITTED = 0.5  # by a BMS that flatters

Row = dict[str, Any]


class Weeks(NamedTuple):
    """The truth about one pack, week by week."""

    moments: list[datetime]
    soh: Floats
    rated_capacity_kwh: float
    cycles: Floats
    odometer_km: Floats
    temperature_c: Floats
    fast_charge_share: float


Sensor = Callable[[Weeks, np.random.Generator], list[Row]]


def moments(now: datetime, weeks: np.ndarray) -> list[datetime]:
    return [now + timedelta(weeks=int(week)) for week in weeks]


def whole_percent(truth: Weeks, rng: np.random.Generator) -> list[Row]:
    """Every other week, as a dashboard shows it: rounded, and never above 100."""
    shown = np.minimum(np.round(100 * _estimate(truth, rng)), 100)
    return [_reading(truth, week) | {"soh_percent": shown[week]} for week in _every(2, truth)]


def capacity(truth: Weeks, rng: np.random.Generator) -> list[Row]:
    """Every other week, in kWh, with a cycle count."""
    kwh = np.round(truth.rated_capacity_kwh * _estimate(truth, rng), 1)
    return [
        _reading(truth, week) | {"cycle": round(truth.cycles[week], 1), "capacity_kwh": kwh[week]}
        for week in _every(2, truth)
    ]


def workshop(truth: Weeks, rng: np.random.Generator) -> list[Row]:
    """A test at each yearly service."""
    tested = np.round(100 * rng.normal(truth.soh, 2 * _SCATTER), 1)
    return [
        _reading(truth, week) | {"soh_percent": tested[week], "source": "test"}
        for week in _every(WEEKS_A_YEAR, truth)
    ]


def flattering(truth: Weeks, rng: np.random.Generator) -> list[Row]:
    """A BMS that shows only part of the loss."""
    return whole_percent(truth._replace(soh=1 - _LOSS_ADMITTED * (1 - truth.soh)), rng)


def flattering_and_tested(truth: Weeks, rng: np.random.Generator) -> list[Row]:
    return flattering(truth, rng) + workshop(truth, rng)


def charges(truth: Weeks, rng: np.random.Generator) -> list[Row]:
    """No health at all: a recent charge a week, metered at the pack, with whole-percent SOC."""
    rows = []
    for week in _every(1, truth)[-_CHARGES_KEPT:]:
        start, end = rng.uniform(10, 55), rng.uniform(75, 95)
        kwh = truth.rated_capacity_kwh * truth.soh[week] * (end - start) / 100
        fast = rng.random() < truth.fast_charge_share
        conditions = _reading(truth, week)
        ended = conditions.pop("timestamp")
        rows.append(
            conditions
            | {
                "started_at": ended - timedelta(hours=kwh / (60 if fast else 7)),
                "ended_at": ended,
                "soc_start_percent": round(start),
                "soc_end_percent": round(end),
                "energy_kwh": round(kwh * rng.normal(1, 0.01), 2),
                "meter": "pack",
                "charger": "dc" if fast else "ac",
            }
        )
    return rows


def _every(step: int, truth: Weeks) -> range:
    """Weeks that far apart, ending with the latest."""
    return range((len(truth.soh) - 1) % step, len(truth.soh), step)


def _reading(truth: Weeks, week: int) -> Row:
    return {
        "timestamp": truth.moments[week],
        "odometer_km": round(truth.odometer_km[week]),
        "temperature_c": round(truth.temperature_c[week], 1),
    }


def _estimate(truth: Weeks, rng: np.random.Generator) -> Floats:
    """A BMS's figure: scatter, errors that last for months, the cold, and the odd wild value."""
    count = len(truth.soh)
    weeks = np.arange(count)
    turns = np.arange(0, count + _DRIFT_WEEKS, _DRIFT_WEEKS)
    drift = np.interp(weeks, turns, rng.normal(0, _DRIFT, len(turns)))
    cold = _SOH_PER_DEGREE * (truth.temperature_c - truth.temperature_c.mean())
    wild = (rng.random(count) < _WILD_SHARE) * rng.uniform(0.05, 0.12, count)
    estimate: Floats = rng.normal(truth.soh, _SCATTER) + drift + cold - wild
    return estimate
